import dataclasses

import cirq
import numpy as np
import pytest
from qualtran import CtrlSpec
from qualtran.bloqs.basic_gates import Power
from qualtran.bloqs.block_encoding import BlockEncoding, Product
from qualtran.bloqs.data_loading.qrom import QROM
from qualtran.bloqs.rotations.phase_gradient import PhaseGradientState
from qualtran.drawing import GraphvizCallGraph, PrettyGraphDrawer, get_musical_score_data
from qualtran.resource_counting import QECGatesCost, get_cost_value
from qualtran.testing import assert_valid_bloq_decomposition

import ft_rcdf
from ft_rcdf.bloqs import PhaseEstimation, SharedBlockEncoding, Walk
from ft_rcdf.bloqs.counting import qubit_count, toffoli_count
from ft_rcdf.bloqs.lookup import Lookup, Table
from ft_rcdf.bloqs.rotation import Givens
from tests.bloqs.simulator import is_ours, leaves_of, simulate
from tests.helpers import dense_hamiltonian, dense_squares, fitted, random_hamiltonian, random_squares, system


def target_block(encoding, squares):
    dense = dense_squares(squares, blocked=True)
    return (dense - encoding.shift * np.eye(len(dense))) / encoding.alpha


def ideal(squares):
    return SharedBlockEncoding(squares, None, None)


def random_vector(size):
    return cirq.testing.random_superposition(size, random_state=0)


@pytest.mark.parametrize(
    ("n", "shape"), [(1, (1, 1, 1)), (2, (1, 2, 1)), (2, (2, 3, 3)), (3, (2, 2, 2)), (3, (1, 4, 5))]
)
def test_the_ideal_block_is_the_hamiltonian(n, shape):
    squares = random_squares(n, shape, 0)
    encoding = ideal(squares)
    assert isinstance(encoding, BlockEncoding)
    assert (encoding.alpha, encoding.epsilon) == pytest.approx((squares.one_norm, 0), abs=1e-11)
    for vector in np.eye(4**n) if n < 3 else [random_vector(64)]:
        np.testing.assert_allclose(
            simulate(encoding, system=vector)[:, 0], target_block(encoding, squares) @ vector, atol=1e-11
        )


@pytest.mark.parametrize("n", [2, 3])
def test_the_walks_eigenphases_give_the_fci_spectrum(n):
    from pyscf import fci

    fit = ft_rcdf.factorize(random_hamiltonian(n, 0, indefinite=True), leaves=2)
    walk, exact = Walk(ideal(fit.to_sum_of_squares())), fit.to_hamiltonian()
    assert fit.to_sum_of_squares().signs.min() < 0
    spectrum = fci.direct_spin1.kernel(
        np.array(exact.one_body), np.array(exact.two_body), n, (1, 1), nroots=n * n
    )[0]
    # One α and one β electron. These states and their images span a space that the walk keeps.
    starts = np.eye(4**n)[[2**a + 2**b for a in range(n, 2 * n) for b in range(n)]]
    once = np.array([simulate(walk, system=start) for start in starts])
    twice = np.array([simulate(Power(walk, 2), system=start) for start in starts]).reshape(n * n, -1)
    zero = np.zeros_like(once)
    zero[:, :, 0] = starts
    span, image = (
        np.concatenate([zero, once]).reshape(2 * n * n, -1).T,
        np.concatenate([once.reshape(n * n, -1), twice]).T,
    )
    matrix = np.linalg.lstsq(span, image)[0]
    np.testing.assert_allclose(span @ matrix, image, atol=1e-10)
    energies = sorted(walk.energy(np.angle(value)) for value in np.linalg.eigvals(matrix))
    np.testing.assert_allclose(energies, np.repeat(spectrum, 2) + exact.constant, atol=1e-9)


@pytest.mark.parametrize(
    ("shape", "bits", "copies"), [((1, 2, 2), (1, 3), (1, 1)), ((2, 2, 1), (2, 3), (2, 2))]
)
def test_the_real_circuit_encodes_the_rounded_hamiltonian(shape, bits, copies):
    squares = dataclasses.replace(random_squares(2, shape, 1), reference=np.eye(2))
    encoding, vector = SharedBlockEncoding(squares, *bits, copies), random_vector(16)
    gradient = PhaseGradientState(encoding.resource_bitsize).tensor_contract()
    result = simulate(encoding, system=vector, resource=gradient)[:, 0]
    np.testing.assert_allclose(
        result, np.outer(target_block(encoding, squares.rounded(*bits)) @ vector, gradient), atol=1e-10
    )
    assert np.abs(result @ gradient.conj() - target_block(encoding, squares) @ vector).max() > 1e-3


def test_the_real_circuit_on_four_orbitals():
    """Two orbitals take a single Givens rotation. Four take a chain of three, whose order matters."""
    squares = random_squares(4, (1, 2, 1), 1)
    encoding = SharedBlockEncoding(squares, coefficient_bits=1, rotation_bits=3)
    # Two determinants keep the simulation sparse. Between them they have every orbital and both spins.
    vector = np.zeros(256, dtype=complex)
    vector[0b1000_0110] = 0.6
    vector[0b0101_0001] = 0.8j
    gradient = PhaseGradientState(encoding.resource_bitsize).tensor_contract()
    result = simulate(encoding, system=vector, resource=gradient)[:, 0]
    expected = target_block(encoding, squares.rounded(1, 3)) @ vector
    np.testing.assert_allclose(result, np.outer(expected, gradient), atol=1e-10)


@pytest.mark.parametrize("angle", [0, 3, 7])
def test_givens_by_phase_gradient(angle):
    gradient, vector = PhaseGradientState(5).tensor_contract(), random_vector(2)
    result = simulate(Givens(3), angle=np.eye(8)[angle], left=vector, right=vector[::-1], gradient=gradient)
    expected = cirq.unitary(cirq.givens(angle * np.pi / 8)) @ np.kron(vector, vector[::-1])
    np.testing.assert_allclose(result[angle].reshape(4, -1), np.outer(expected, gradient), atol=1e-12)


def gate_level(bloq, **values):
    """The classical action of a bloq's decomposition, not of the summary that it gives of itself."""
    composite = bloq.decompose_bloq()
    return dict(
        zip(
            (each.name for each in composite.signature.rights()),
            composite.call_classically(**values),
            strict=True,
        )
    )


@pytest.mark.parametrize("low_bits", [(0, 0), (0, 2), (1, 1)])
def test_a_lookup_on_basis_states(low_bits):
    data = np.random.default_rng(0).integers(8, size=(3, 5))
    lookup = Lookup(Table("", (("i", 3), ("j", 5)), {"word": (3, data), "odd": (1, data % 2)}, low_bits))
    gates = lookup.as_composite_bloq().flatten(
        lambda instance: is_ours(instance.bloq) or isinstance(instance.bloq, QROM)
    )
    for i, j in np.ndindex(data.shape):
        found = dict(
            zip((each.name for each in lookup.signature), gates.call_classically(i=i, j=j), strict=True)
        )
        assert (found["i"], found["j"], found["word"], found["odd"]) == (i, j, data[i, j], data[i, j] % 2)
        assert gate_level(lookup.adjoint(), **found) == {"i": i, "j": j}
        with pytest.raises(ValueError, match="uncomputed"):
            gate_level(lookup.adjoint(), **found | {"word": found["word"] ^ 1})


def test_arithmetic_on_basis_states():
    parts = set(
        leaves_of(SharedBlockEncoding(random_squares(2, (2, 3, 2), 2), 3, 3), lambda bloq: not is_ours(bloq))
    )
    named = {
        name: [part for part in parts if type(part).__name__ == name]
        for name in ("LinearDepthGreaterThan", "AddIntoGradient", "LessThanConstant")
    }
    assert all(named.values())
    for a, b in np.ndindex(8, 8):
        assert gate_level(*named["LinearDepthGreaterThan"], a=a, b=b, target=0) == {
            "a": a,
            "b": b,
            "target": a > b,
        }
        for adder in named["AddIntoGradient"]:
            assert adder.call_classically(x=a, phase_grad=4 * b) == (a, (4 * b + adder.sign * a) % 32)
    for bound in named["LessThanConstant"]:
        for x in range(2**bound.bitsize):
            assert gate_level(bound, x=x, target=0) == {"x": x, "target": x < bound.less_than_val}


@pytest.mark.parametrize("seed", range(12))
def test_rounding_stays_within_epsilon_and_every_shape_decomposes(seed):
    random = np.random.default_rng(seed)
    n, *shape = map(int, random.integers(1, [4, 4, 6, 6]))
    squares, bits = random_squares(n, shape, seed), tuple(map(int, random.integers([1, 3], 14)))
    encoding = SharedBlockEncoding(squares, *bits, tuple(2 ** int(k) for k in random.integers(0, 4, 2)))
    change = np.linalg.norm(dense_squares(squares.rounded(*bits)) - dense_squares(squares), 2)
    assert change <= encoding.epsilon + 1e-12 < 40 * encoding.alpha * (2.0 ** -bits[0] + 2.0 ** -bits[1])
    np.testing.assert_allclose(dense_squares(squares.rounded(40, 50)), dense_squares(squares), atol=1e-9)
    assert_valid_bloq_decomposition(encoding)
    assert toffoli_count(encoding) > 0


def test_rounding_keeps_the_reference_energy():
    squares = ft_rcdf.factorize(system("h-chain:3"), leaves=2).to_sum_of_squares()
    determinant = 0b111000
    exact, rounded = (
        dense_squares(each)[determinant, determinant] for each in (squares, squares.rounded(3, 4))
    )
    assert (rounded, squares.determinant_energy(np.eye(3))) == pytest.approx((exact, exact), abs=1e-12)


@pytest.mark.parametrize("value", [0, 1])
def test_the_controlled_walk(value):
    walk, vector = Walk(ideal(random_squares(2, (1, 2, 2), 0))), random_vector(16)
    controlled = walk.controlled(CtrlSpec(cvs=value))
    result = simulate(controlled, ctrl=[1, 1], system=vector)
    np.testing.assert_allclose(result[value], simulate(walk, system=vector), atol=1e-12)
    np.testing.assert_allclose(result[1 - value][:, 0], vector, atol=1e-12)


def test_phase_estimation_finds_the_ground_energy():
    fit = fitted("h2", 2)
    values, vectors = np.linalg.eigh(dense_hamiltonian(fit.to_hamiltonian(), blocked=True))
    estimation = PhaseEstimation(Walk(ideal(fit.to_sum_of_squares())), 5)
    encoding = estimation.walk.block_encoding
    probabilities = np.sum(np.abs(simulate(estimation, system=vectors[:, 0])) ** 2, axis=(1, 2))
    window, phase = (
        np.sin(np.pi * np.arange(1, 33) / 33),
        np.arccos((values[0] - encoding.shift) / encoding.alpha),
    )
    expected = sum(
        np.abs(np.fft.fft(window * np.exp(1j * sign * phase * np.arange(32)))) ** 2 for sign in (1, -1)
    )
    np.testing.assert_allclose(probabilities, expected / expected.sum(), atol=1e-9)
    assert estimation.energy(probabilities.argmax()) == pytest.approx(
        values[0], abs=encoding.alpha * np.pi / 32
    )
    real = Walk(SharedBlockEncoding(fit.to_sum_of_squares()))
    assert toffoli_count(PhaseEstimation(real, 12)) == pytest.approx(2**11 * toffoli_count(real), rel=0.01)
    assert toffoli_count(real.controlled()) == toffoli_count(real) + 1


def test_the_decomposition_counts_as_the_call_graph_does():
    walk = ft_rcdf.estimate(random_squares(3, (2, 3, 3), 0), coefficient_bits=4, rotation_bits=5).bloq
    gates = leaves_of(walk, lambda bloq: type(bloq).__name__ in ("And", "TwoBitCSwap", "Toffoli"))
    counts = [get_cost_value(gate, QECGatesCost()) for gate in gates]
    assert (
        sum(counts[1:], counts[0]).total_t_and_ccz_count()
        == get_cost_value(walk, QECGatesCost()).total_t_and_ccz_count()
    )


@pytest.mark.parametrize(("n", "shape"), [(54, (10, 27, 27)), (20, (14, 15, 5)), (10, (8, 10, 10))])
def test_the_count_is_within_a_tenth_of_the_closed_form(n, shape):
    result = ft_rcdf.estimate(random_squares(n, shape, 0))
    toffolis, qubits = toffoli_count(result.bloq), qubit_count(result.bloq)
    assert toffolis == pytest.approx(result.toffolis_per_step, rel=0.1)
    assert result.logical_qubits <= qubits < 1.6 * result.logical_qubits
    assert (result.bloq_toffolis_per_step, result.bloq_qubits) == (toffolis, qubits)


def test_cirq_circuits_diagrams_and_composition():
    squares = random_squares(2, (1, 1, 2), 0)
    encoding = ideal(squares)
    flat = encoding.as_composite_bloq().flatten(lambda instance: is_ours(instance.bloq))
    circuit, registers = flat.to_cirq_circuit_and_quregs(
        **{
            each.name: np.array(cirq.NamedQubit.range(each.bitsize, prefix=each.name))
            for each in flat.signature
        }
    )
    order = list(registers["system"].ravel())
    order += sorted(circuit.all_qubits() - set(order))
    start = np.kron(random_vector(16), np.eye(1, 2 ** (len(order) - 4))[0])
    final = (
        cirq.Simulator(dtype=np.complex128)
        .simulate(circuit, qubit_order=order, initial_state=start)
        .final_state_vector
    )
    np.testing.assert_allclose(
        final.reshape(16, -1)[:, 0], target_block(encoding, squares) @ random_vector(16), atol=1e-9
    )

    real = ft_rcdf.estimate(squares, coefficient_bits=2, rotation_bits=3).bloq
    assert (
        len(real.as_composite_bloq().flatten(lambda instance: is_ours(instance.bloq)).to_cirq_circuit()) > 50
    )
    assert "LoadAngles" in GraphvizCallGraph(real.call_graph(max_depth=6)[0]).get_graph().to_string()
    assert "InnerEncoding" in PrettyGraphDrawer(real.block_encoding.decompose_bloq()).get_graph().to_string()
    assert get_musical_score_data(real.block_encoding.decompose_bloq()).max_y > 5
    assert Product((encoding, encoding)).alpha == pytest.approx(squares.one_norm**2)
