"""The walks as Cirq circuits, run gate by gate against dense operators. Their diagrams and examples."""

import cirq
import numpy as np
import pytest
import qualtran.testing
from qualtran import CtrlSpec
from qualtran.bloqs.rotations.phase_gradient import PhaseGradientState
from qualtran.cirq_interop import BloqAsCirqGate
from qualtran.drawing import GraphvizCallGraph, PrettyGraphDrawer, get_musical_score_data

from ft_rcdf.bloqs import OneHotBlockEncoding, PhaseEstimation, SharedBlockEncoding, Walk
from ft_rcdf.bloqs.block_encoding import shared_example
from ft_rcdf.bloqs.completed import QROAMErasure
from ft_rcdf.bloqs.counting import qubit_count, toffoli_count
from ft_rcdf.bloqs.onehot.block_encoding import onehot_example
from ft_rcdf.bloqs.walk import phase_estimation_example, walk_example
from tests.bloqs.cirq_simulator import final_state
from tests.bloqs.test_onehot import dense_block, random_on_grid, random_vector
from tests.helpers import dense_squares, random_squares

pytestmark = pytest.mark.filterwarnings("ignore:OpenQASM 2.0 does not support global phase")


def tiny(name, orbitals=2):
    """An encoding, its dense block and its phase gradient."""
    if name == "onehot":
        encoding = OneHotBlockEncoding(random_on_grid(orbitals, (1, 2, 1), 3, angle_bits=2))
        block, gradient = dense_block(encoding.encoded), encoding.resource_state
    else:
        encoding = SharedBlockEncoding(random_squares(orbitals, (1, 1, 1), 1), 1, 3, (2, 1))
        dense = dense_squares(encoding.encoded, blocked=True)
        block = (dense - encoding.shift * np.eye(len(dense))) / encoding.alpha
        gradient = PhaseGradientState(encoding.resource_bitsize)
    return encoding, block, gradient.tensor_contract() if encoding.resource_bitsize else np.ones(1)


def is_small(operation):
    gate = operation.gate
    is_cirqs = type(gate).__module__.startswith("cirq.")
    is_compound = isinstance(gate, cirq.PauliMeasurementGate | cirq.ControlledGate)
    return len(operation.qubits) <= 3 and is_cirqs and not is_compound


def converted(bloq, route):
    """The circuit, with the qubits that enter and those that leave."""
    registers = {
        each.name: np.array(cirq.NamedQubit.range(each.bitsize, prefix=each.name))
        for each in bloq.signature.lefts()
    }
    inputs = [qubit for qubits in registers.values() for qubit in qubits]
    if route == "gate":
        return cirq.Circuit(BloqAsCirqGate(bloq).on(*inputs)), inputs, inputs
    composite = bloq.decompose_bloq() if route == "parts" else bloq.as_composite_bloq()
    circuit, leaving = composite.to_cirq_circuit_and_quregs(**registers)
    return circuit, inputs, [qubit for qubits in leaving.values() for qubit in qubits]


def run(bloq, route, front, gradient, ancilla_bits):
    """The final state as (all before the ancillas, ancillas). The gradient must be unchanged."""
    circuit, inputs, outputs = converted(bloq, route)
    operations = cirq.decompose(circuit, keep=lambda each: is_small(each.without_classical_controls()))
    start = np.kron(np.kron(front, np.eye(1, 2**ancilla_bits)[0]), gradient)
    final = final_state(operations, inputs, start, outputs).reshape(-1, 2**ancilla_bits, len(gradient))
    final = final @ gradient.conj()
    assert np.linalg.norm(final) == pytest.approx(1)
    return final


def assert_same_state(found, expected):
    cirq.testing.assert_allclose_up_to_global_phase(found.ravel(), expected.ravel(), atol=1e-8)


@pytest.mark.parametrize(
    ("name", "route"), [("onehot", "whole"), ("onehot", "parts"), ("onehot", "gate"), ("shared", "gate")]
)
def test_the_block_is_the_dense_operator(name, route):
    encoding, block, gradient = tiny(name)
    vector = random_vector(2, 0, (1, 1))
    assert_same_state(run(encoding, route, vector, gradient, encoding.ancilla_bitsize)[:, 0], block @ vector)


@pytest.mark.parametrize(("name", "value"), [("onehot", 0), ("onehot", 1), ("shared", 1)])
def test_the_controlled_walk_has_the_right_sign(name, value):
    encoding, block, gradient = tiny(name)
    vector = random_vector(2, 1, (1, 0))
    walk = Walk(encoding).controlled(CtrlSpec(cvs=value))
    found = run(walk, "whole", np.tile(vector, 2) / np.sqrt(2), gradient, encoding.ancilla_bitsize)
    halves = [vector, block @ vector] if value else [block @ vector, vector]
    assert_same_state(found[:, 0], np.concatenate(halves) / np.sqrt(2))


@pytest.mark.parametrize(
    ("name", "orbitals", "steps"), [("onehot", 2, 3), ("shared", 1, 2), ("shared", 1, 3)]
)
def test_phase_estimation_gives_the_outcomes_of_the_dense_operator(name, orbitals, steps):
    encoding, block, gradient = tiny(name, orbitals)
    estimation = PhaseEstimation.with_steps(Walk(encoding), steps)
    vector = random_vector(orbitals, 2, (1, 0) if orbitals > 1 else None)
    values, vectors = np.linalg.eigh(block)
    window = np.sin(np.pi * np.arange(1, 2 * steps + 1) / (2 * steps + 1)) / np.sqrt(steps + 0.5)
    # The block of the walk's power k is the Chebyshev polynomial cos(k arccos).
    powers = np.cos(np.outer(np.arange(1 - steps, steps + 1), np.arccos(np.clip(values, -1, 1))))
    amplitudes = np.fft.fft(window[:, None] * powers, 2**estimation.bits, 0, "ortho")
    found = run(estimation, "whole", vector, gradient, encoding.ancilla_bitsize)
    assert_same_state(found[:, 0], amplitudes * (vectors.conj().T @ vector) @ vectors.T)


@pytest.mark.parametrize(("shape", "low_bits"), [((3, 5), (0, 1)), ((3, 2, 5), (1, 1, 0)), ((5, 6), (1, 2))])
def test_an_erasure_leaves_no_sign(shape, low_bits):
    data = np.random.default_rng(0).integers(8, size=(*shape, 2))
    erasure = QROAMErasure.build_from_data(
        data, target_bitsizes=(3,), target_shapes=((2,),), log_block_sizes=low_bits
    )
    qubits = cirq.LineQubit.range(cirq.num_qubits(erasure))
    start = np.zeros([2 ** (length - 1).bit_length() for length in shape] + [8, 8])
    start[(*np.indices(shape), data[..., 0], data[..., 1])] = np.prod(shape) ** -0.5
    for seed in range(3):
        found = final_state(
            cirq.decompose_once(erasure.on(*qubits)), qubits, start.ravel(), qubits[:-6], seed
        )
        assert_same_state(found, start.sum(axis=(-2, -1)))


def test_cirq_finds_the_toffolis_and_qubits_of_the_onehot_count():
    encoding = OneHotBlockEncoding(random_on_grid(3, (2, 2, 2), 2))
    circuit = encoding.as_composite_bloq().to_cirq_circuit()
    operations = cirq.decompose(circuit, keep=lambda each: each.gate == cirq.TOFFOLI, on_stuck_raise=None)
    assert sum(each.gate == cirq.TOFFOLI for each in operations) == toffoli_count(encoding)
    assert len({qubit for each in operations for qubit in each.qubits}) == qubit_count(encoding)


@pytest.mark.parametrize("name", ["onehot", "shared"])
def test_qasm_has_every_measurement_and_condition(name):
    circuit = cirq.Circuit(cirq.decompose(Walk(tiny(name)[0]).as_composite_bloq().to_cirq_circuit()))
    operations = list(circuit.all_operations())
    assert max(len(each.qubits) for each in operations) == 2
    lines = cirq.qasm(cirq.map_clean_and_borrowable_qubits(circuit)).splitlines()
    for word, is_kind in (("measure ", cirq.is_measurement), ("if (", cirq.control_keys)):
        assert sum(line.startswith(word) for line in lines) == sum(map(bool, map(is_kind, operations))) > 0


@pytest.mark.parametrize(("example", "step"), [(onehot_example, "Step^2"), (shared_example, "Walk^2")])
def test_diagrams_have_short_names(example, step):
    walk = Walk(example())
    estimation = PhaseEstimation(walk, 3)
    graph, _ = estimation.call_graph()
    assert max(len(str(bloq)) for bloq in graph) < 45
    assert "array" not in GraphvizCallGraph(graph).get_graph().to_string()
    for bloq, name in ((estimation, step), (walk, "B[H]")):
        parts = bloq.decompose_bloq()
        titles = [each.label.text for each in get_musical_score_data(parts).vlines]
        assert name in titles
        for drawing in (str(parts.to_cirq_circuit()), PrettyGraphDrawer(parts).get_graph().to_string()):
            assert name in drawing
            assert "array" not in drawing


@pytest.mark.parametrize("example", [shared_example, onehot_example, walk_example, phase_estimation_example])
def test_the_examples_pass_qualtrans_checks(example):
    qualtran.testing.assert_bloq_example_make(example)
    qualtran.testing.assert_bloq_example_decompose(example)
    # Qualtran calls a check unverified where there is no second count, or only a loose match of types.
    results = qualtran.testing.BloqCheckResult
    counts, _ = qualtran.testing.check_equivalent_bloq_example_counts(example)
    assert counts == (results.PASS if example is onehot_example else results.UNVERIFIED)
    assert qualtran.testing.check_bloq_example_qtyping(example)[0] in (results.PASS, results.UNVERIFIED)
