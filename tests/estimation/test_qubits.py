"""No limit and no physical cost promises fewer qubits than the bloq needs."""

import numpy as np
import pytest

import ft_rcdf
from ft_rcdf.bloqs import SharedBlockEncoding, Walk
from ft_rcdf.bloqs.counting import qubit_count
from ft_rcdf.encodings.shared import bloq_width
from ft_rcdf.operators.tables import Bits
from tests.helpers import random_squares, system


@pytest.mark.parametrize("seed", range(8))
def test_the_shared_bloqs_width_has_a_closed_form(seed):
    random = np.random.default_rng(seed)
    n = 1 + seed % 4
    squares = random_squares(n, tuple(random.integers(1, [12, 9, 7])), seed, electrons=(1, 0))
    bits = Bits(int(random.choice([1, 2, 5, 14])), int(random.integers(3, 7)))
    copies = tuple((2 ** random.integers(4, size=2)).tolist())
    encoding = SharedBlockEncoding(squares, *bits, copies)
    assert bloq_width(n, encoding.tables.shape, bits, copies) == qubit_count(Walk(encoding))


def test_the_limit_and_the_physical_cost_cover_the_shared_bloq():
    squares = random_squares(6, (8, 12, 8), 0)
    free = ft_rcdf.estimate(squares, rotation_bits=6)
    assert free.bloq_qubits > free.logical_qubits
    assert free.needed_qubits == free.bloq_qubits + free.phase_register_qubits
    assert ft_rcdf.physical_cost(free).logical_qubits == free.needed_qubits
    limited = ft_rcdf.estimate(squares, rotation_bits=6, max_qubits=free.logical_qubits)
    assert limited.bloq_qubits <= limited.logical_qubits <= free.logical_qubits
    assert limited.needed_qubits == limited.total_qubits


@pytest.mark.parametrize("coefficient_bits", [2, 14])
def test_they_cover_qualtrans_thc_walk(coefficient_bits):
    fit = ft_rcdf.factorize(system("h4"), "thc", vectors=22, max_iterations=5)
    bits = {"coefficient_bits": coefficient_bits, "rotation_bits": 3}
    free = ft_rcdf.estimate(fit, **bits)
    assert qubit_count(free.bloq) + free.phase_register_qubits <= ft_rcdf.physical_cost(free).logical_qubits
    limited = ft_rcdf.estimate(fit, **bits, max_qubits=free.needed_qubits - 1)
    assert qubit_count(limited.bloq) + limited.phase_register_qubits <= limited.total_qubits
    assert limited.total_qubits < free.needed_qubits


def test_they_cover_qualtrans_df_bloq():
    fit = ft_rcdf.factorize(system("h-chain:16"), "df")
    result = ft_rcdf.estimate(fit, max_qubits=ft_rcdf.estimate(fit).total_qubits)
    assert qubit_count(result.bloq) + result.phase_register_qubits <= result.total_qubits
