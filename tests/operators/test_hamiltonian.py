import numpy as np
import pytest
from pyscf import ao2mo

from ft_rcdf import Hamiltonian, InputError
from tests.helpers import random_hamiltonian

EXAMPLE = random_hamiltonian(4, 0)


@pytest.mark.parametrize("symmetry", [1, 4, 8])
def test_packed_forms_of_pyscf_are_accepted(symmetry):
    packed = ao2mo.restore(symmetry, np.array(EXAMPLE.two_body), 4)
    np.testing.assert_array_equal(Hamiltonian(0, EXAMPLE.one_body, packed).two_body, EXAMPLE.two_body)


def test_arrays_are_copied_and_read_only():
    one_body, two_body = np.eye(2), np.ones((2, 2, 2, 2))
    hamiltonian = Hamiltonian(0, one_body, two_body, 1, 1)
    one_body[:], two_body[:] = 7, 7
    assert hamiltonian.one_body.max() == hamiltonian.two_body.max() == 1
    with pytest.raises(ValueError, match="read-only"):
        hamiltonian.two_body[0] = 0


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"two_body": EXAMPLE.two_body.transpose(0, 2, 1, 3)}, r"physicist.*transpose\(0, 2, 1, 3\)"),
        ({"two_body": EXAMPLE.two_body.transpose(0, 2, 3, 1)}, r"OpenFermion.*transpose\(0, 3, 1, 2\)"),
        ({"two_body": np.random.default_rng(0).random((4,) * 4)}, "non-Hermitian"),
        ({"two_body": np.random.default_rng(0).random((10, 10))}, "non-Hermitian"),
        ({"two_body": EXAMPLE.two_body * (1 + 1j)}, "complex"),
        ({"two_body": EXAMPLE.two_body * np.nan}, "NaN"),
        ({"two_body": np.zeros((3, 4, 4, 4, 4))}, "unrestricted"),
        ({"two_body": np.zeros((3,) * 4)}, "shape"),
        ({"one_body": np.triu(np.ones((4, 4)))}, "non-Hermitian"),
        ({"one_body": np.zeros((2, 4, 4))}, "unrestricted"),
        ({"one_body": "h"}, "numbers"),
        ({"constant": np.inf}, "infinity"),
        ({"num_alpha": 5}, "impossible electron count"),
        ({"num_alpha": 1.5}, "whole number"),
        ({"num_beta": None}, "both"),
        ({"reference": np.ones((4, 4))}, "orthonormal"),
    ],
)
def test_bad_input_names_its_cause(change, cause):
    fields = {
        "constant": 0,
        "one_body": EXAMPLE.one_body,
        "two_body": EXAMPLE.two_body,
        "num_alpha": 2,
        "num_beta": 2,
    }
    with pytest.raises(InputError, match=cause):
        Hamiltonian(**fields | change)


def test_fingerprint_follows_content():
    assert random_hamiltonian(4, 0).fingerprint == EXAMPLE.fingerprint
    assert random_hamiltonian(4, 1).fingerprint != EXAMPLE.fingerprint
    assert random_hamiltonian(4, 0, (3, 1)).fingerprint == EXAMPLE.fingerprint
