"""Phase estimation with any number of steps: its simulated state, and its counts against the formulas."""

import numpy as np
import pytest
from qualtran.resource_counting import QECGatesCost, get_cost_value
from qualtran.testing import assert_valid_bloq_decomposition
from scipy.signal.windows import dpss

import ft_rcdf
from ft_rcdf.bloqs import OneHotBlockEncoding, PhaseEstimation, SharedBlockEncoding, Walk
from ft_rcdf.bloqs.counting import qubit_count
from ft_rcdf.bloqs.window import WindowState
from ft_rcdf.classical.overlaps import DETERMINANT, SUM, StartState
from ft_rcdf.encodings.run import CONTROL, WALK
from ft_rcdf.estimation.algorithm.repetition import WalkCost
from tests.bloqs.simulator import simulate
from tests.bloqs.test_onehot import dense_block, random_on_grid, random_vector
from tests.helpers import ROOT, random_squares


def window(steps, bandwidth):
    if bandwidth is None:
        return np.sin(np.pi * np.arange(1, 2 * steps + 1) / (2 * steps + 1)) / np.sqrt(steps + 0.5)
    return dpss(2 * steps, bandwidth / np.pi, norm=2)


@pytest.mark.parametrize(("steps", "bandwidth"), [(2, 1.5), (3, None), (5, 2.6), (7, None), (11, 3.5)])
def test_each_value_of_the_register_gets_its_power_of_the_walk(steps, bandwidth):
    """The ancillas start in any state, as they do in the fine run of "select"."""
    walk = Walk(SharedBlockEncoding(random_squares(1, (1, 1, 1), 0), None, None))
    matrix = walk.tensor_contract()
    system = random_vector(1, 0)
    ancilla = np.random.default_rng(1).normal(size=len(matrix) // 4)
    estimation = PhaseEstimation.with_steps(walk, steps, bandwidth)
    start = np.kron(system, ancilla)
    powers = np.array(
        [np.linalg.matrix_power(matrix, power) @ start for power in range(1 - steps, steps + 1)]
    )
    expected = np.fft.fft(
        window(steps, bandwidth)[:, None] * powers, 2**estimation.bits, axis=0, norm="ortho"
    )
    found = simulate(estimation, system=system, ancilla=ancilla)
    np.testing.assert_allclose(found.reshape(expected.shape), expected, atol=1e-10)


@pytest.mark.parametrize(("steps", "electrons"), [(3, (1, 1)), (5, (1, 0))])
def test_the_onehot_gates_give_the_outcomes_of_the_dense_operator(steps, electrons):
    """Neither state has a definite parity under the exchange of the spins."""
    encoded = random_on_grid(2, (1, 2, 1), 3, angle_bits=2)
    estimation = PhaseEstimation.with_steps(Walk(OneHotBlockEncoding(encoded)), steps, 2.6)
    vector = random_vector(2, 0, electrons)
    values, vectors = np.linalg.eigh(dense_block(encoded))
    phases = np.outer(np.arange(1 - steps, steps + 1), np.arccos(values))
    up, down = (
        np.fft.fft(window(steps, 2.6)[:, None] * np.exp(sign * phases), 2**estimation.bits, 0, "ortho")
        * (vectors.conj().T @ vector)
        for sign in (1j, -1j)
    )
    found = simulate(estimation, system=vector)
    np.testing.assert_allclose(found[..., 0], (up + down) / 2 @ vectors.T, atol=1e-10)
    probabilities = np.sum(np.abs(up) ** 2 + np.abs(down) ** 2, axis=1) / 2
    np.testing.assert_allclose(np.sum(np.abs(found) ** 2, axis=(1, 2)), probabilities, atol=1e-10)


@pytest.mark.parametrize("encoding", ["onehot", "shared"])
@pytest.mark.parametrize("steps", [3, 8, 37])
def test_the_formula_of_the_control_is_qualtrans_count(encoding, steps):
    squares = random_squares(3, (2, 3, 2), 0)
    cost = ft_rcdf.estimate(squares, encoding=encoding, coefficient_bits=3, rotation_bits=4)
    estimation = PhaseEstimation.with_steps(cost.bloq, steps, 2.6)
    assert_valid_bloq_decomposition(estimation)
    gates = get_cost_value(estimation, QECGatesCost())
    # Qualtran's Fourier transform has an AND for each pair of qubits.
    transform = estimation.bits * (estimation.bits - 1) // 2
    walking = gates.and_bloq + gates.toffoli + gates.cswap - transform
    assert walking == steps * cost.bloq_toffolis_per_step + WalkCost.of(cost).control.toffolis(steps)
    assert qubit_count(estimation) == cost.bloq_qubits + estimation.bits


def test_the_windows_call_graph_is_its_decomposition():
    state = WindowState(10, 2.6)
    parts = [type(each.bloq).__name__ for each in state.decompose_bloq().bloq_instances]
    calls = {type(bloq).__name__: number for bloq, number in state.bloq_counts().items()}
    assert calls == {name: parts.count(name) for name in ("Ry", "CNOT")}


def test_the_estimate_the_algorithm_and_the_bloq_have_the_same_qubits():
    squares = random_squares(12, (6, 7, 3), 0)
    options = {"encoding": "onehot", "coefficient_bits": 6, "rotation_bits": 6}
    cost = ft_rcdf.estimate(squares, **options)
    for steps in (64, 65):
        estimation = PhaseEstimation.with_steps(cost.bloq, steps)
        for start in (StartState(DETERMINANT, 1, 0.9), None):
            assert WalkCost.of(cost).repetition(start, (6, 6), steps, 1e-3).qubits == qubit_count(estimation)
    assert cost.total_qubits == cost.bloq_qubits + PhaseEstimation.with_steps(cost.bloq, cost.steps).bits


def test_femoco_needs_no_qubit_beyond_its_walk_and_its_window():
    fit = ft_rcdf.load_factorization(ROOT / "resource_tables" / "femoco_onehot.h5")
    cost = ft_rcdf.estimate(fit, amplify=True)
    assert (cost.phase_register_qubits, cost.total_qubits) == (16, 377)
    for start in (StartState(SUM, 500_000, 0.8), None):
        run = WalkCost.of(cost).repetition(start, (27, 27), 45_000, 1e-4)
        assert run.qubits == cost.logical_qubits + 17
        assert run.breakdown[CONTROL] < 1e-4 * run.breakdown[WALK]


def test_bad_arguments_are_refused():
    walk = Walk(SharedBlockEncoding(random_squares(1, (1, 1, 1), 0), None, None))
    assert PhaseEstimation(walk, 5) == PhaseEstimation.with_steps(walk, 16)
    for steps in (8, 17, 9.5):
        with pytest.raises(ft_rcdf.InputError, match="steps for 5 bits"):
            PhaseEstimation(walk, 5, steps)
    with pytest.raises(ft_rcdf.InputError, match="steps"):
        PhaseEstimation.with_steps(walk, 1)
    for bandwidth in (0, 10, "wide", np.nan):
        with pytest.raises(ft_rcdf.InputError, match="bandwidth"):
            PhaseEstimation.with_steps(walk, 3, bandwidth)
