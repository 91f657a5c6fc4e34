import dataclasses

import numpy as np
import pytest

from ft_rcdf import InputError
from tests.helpers import dense_hamiltonian, dense_squares, random_squares


@pytest.mark.parametrize("seed", range(4))
def test_integrals_are_the_same_operator_and_lambda_bounds_its_spectrum(seed):
    squares = random_squares(3, (2, 4, 3), seed)
    dense = dense_squares(squares)
    np.testing.assert_allclose(dense_hamiltonian(squares.to_hamiltonian()), dense, atol=1e-12)
    assert np.ptp(np.linalg.eigvalsh(dense)) <= 2 * squares.one_norm


@pytest.mark.parametrize(("field", "cause"), [("bases", "unit vectors"), ("signs", r"\+1 or -1")])
def test_malformed_fields_are_refused(field, cause):
    squares = random_squares(2, (1, 2, 2), 0)
    with pytest.raises(InputError, match=cause):
        dataclasses.replace(squares, **{field: 2 * getattr(squares, field)})
