"""The one-hot circuit against dense operators, its tables, its closed form and Qualtran's own count."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest
from qualtran import DanglingT
from qualtran.bloqs.bookkeeping import Join, Split
from qualtran.resource_counting import QECGatesCost, get_cost_value
from qualtran.testing import (
    assert_valid_bloq_decomposition,
)

import ft_rcdf
from ft_rcdf.bloqs import OneHotBlockEncoding, PhaseEstimation, Walk
from ft_rcdf.bloqs.counting import qubit_count, toffoli_count
from ft_rcdf.bloqs.onehot.chained import ChainedStep
from ft_rcdf.bloqs.onehot.gates import Gate, GateList, count
from ft_rcdf.bloqs.onehot.step import chained_step_gates, record_gates
from ft_rcdf.bloqs.onehot.verify import TableMismatchError, check_tables
from ft_rcdf.encodings.onehot import Sizes, onehot_cost
from ft_rcdf.operators.grid import Grid
from tests.bloqs.gate_simulator import run
from tests.bloqs.simulator import simulate
from tests.helpers import dense_squares, random_squares


def with_grid(squares, grid):
    return replace(squares.decoded(grid), grid=grid)


def random_on_grid(n, shape, seed, coefficient_bits=1, angle_bits=3, right_angles=False):
    """Random tables whose angles take every value, or else every value but π/2 at the larger nodes."""
    squares = random_squares(n, shape, seed)
    grid = squares.on_grid(coefficient_bits, 3).grid
    bits = np.broadcast_to(angle_bits, n - 1)
    angles = np.random.default_rng(seed).integers(2**bits, size=grid.angles.shape)
    if not right_angles:
        angles[..., 1:] -= (2 * angles == 2**bits)[..., 1:]
    return with_grid(squares, replace(grid, angle_bits=bits, angles=angles))


def dense_block(encoded):
    """(H − centre)/λ in the circuit's orbitals, from the operator's arrays and not from its tables."""
    orbitals = encoded.grid.orbitals
    rotated = ft_rcdf.SumOfSquares(
        encoded.constant - encoded.centre,
        orbitals.T @ encoded.one_body @ orbitals,
        orbitals.T @ encoded.bases,
        encoded.weights,
        encoded.offsets,
        encoded.signs,
    )
    return dense_squares(rotated, blocked=True) / encoded.one_norm


def random_vector(n, seed, electrons=None):
    """A random state of the whole Fock space, or of these α and β counts."""
    random = np.random.default_rng(seed)
    vector = random.normal(size=4**n) + 1j * random.normal(size=4**n)
    if electrons:
        alpha, beta = np.bitwise_count(np.divmod(np.arange(4**n), 2**n))
        vector *= (alpha == electrons[0]) & (beta == electrons[1])
    return vector / np.linalg.norm(vector)


def applied(encoding, gates, vector, control=None, project=True, seed=0):
    """The state after the gates, as (ancilla, system) or only its block. The gradient must be unchanged."""
    registers = encoding.gate_list.registers
    gradient = encoding.resource_state.tensor_contract() if encoding.resource_bitsize else np.ones(1)
    resource = registers.get("resource", ())
    controls = registers.get("ctrl", ())
    setting = [1] if control is None else np.eye(2)[control]
    inputs = [
        (registers["ancilla"], [1]),
        (registers["system"], vector),
        (resource, gradient),
        (controls, setting),
    ]
    state = run(gates, inputs, seed, registers["ancilla"] if project else ())
    ancilla = () if project else registers["ancilla"]
    result = state.dense(ancilla, registers["system"], resource, controls)
    kept = result @ setting @ gradient.conj()
    assert np.linalg.norm(kept) == pytest.approx(np.linalg.norm(result))
    return kept[0] if project else kept


@pytest.mark.parametrize(
    ("n", "shape", "copies", "electrons"),
    [
        (1, (1, 1, 1), None, None),
        (1, (2, 2, 3), (4, 8, 2), None),
        (2, (3, 2, 2), (2, 4, 4), (1, 0)),
        (2, (2, 3, 1), (4, 8, 8), None),
        (3, (2, 1, 1), None, None),
        (4, (2, 3, 2), None, (2, 1)),
        (5, (3, 1, 1), None, (2, 0)),
    ],
)
def test_the_counted_gates_encode_the_operator(n, shape, copies, electrons):
    encoded = random_on_grid(n, shape, n)
    encoding = OneHotBlockEncoding(encoded, copies)
    vector = random_vector(n, 1, electrons)
    found = applied(encoding, encoding.gate_list.gates, vector)
    np.testing.assert_allclose(found, dense_block(encoded) @ vector, atol=1e-10)
    assert (encoding.alpha, encoding.shift) == pytest.approx((encoded.one_norm, encoded.centre))


@pytest.mark.parametrize(("angles", "further"), [((4, 1, 7), 0), ((4, 0, 7), 4)])
def test_a_right_angle_is_free_unless_its_node_also_has_the_angle_zero(angles, further):
    encoded = random_on_grid(5, (3, 1, 1), 0)
    table = encoded.grid.angles.copy()
    table[:, 0, 1] = angles
    changed = with_grid(encoded, replace(encoded.grid, angles=table))
    encoding = OneHotBlockEncoding(changed)
    assert encoding.counts.toffolis == OneHotBlockEncoding(encoded).counts.toffolis + further
    vector = random_vector(5, 0, (1, 0))
    found = applied(encoding, encoding.gate_list.gates, vector)
    np.testing.assert_allclose(found, dense_block(changed) @ vector, atol=1e-10)
    check_tables(encoding)


def test_the_circuit_is_its_own_inverse():
    encoding = OneHotBlockEncoding(random_on_grid(4, (2, 1, 1), 0))
    vector = random_vector(4, 0, (1, 0))
    np.testing.assert_allclose(applied(encoding, 2 * encoding.gate_list.gates, vector), vector, atol=1e-10)


def test_the_walk_gives_chebyshev_polynomials():
    encoded = random_on_grid(2, (1, 2, 2), 0)
    encoding = OneHotBlockEncoding(encoded)
    vector = random_vector(2, 0)
    block = dense_block(encoded)
    cubic = 4 * block @ block @ block - 3 * block
    record = record_gates(Sizes.of(encoding.grid)).gates
    step = chained_step_gates(encoding.grid, encoding.variant).gates
    found = applied(encoding, record + 3 * step + record, vector)
    np.testing.assert_allclose(found, cubic @ vector, atol=1e-10)


@pytest.mark.parametrize("value", [0, 1])
def test_a_control_switches_the_circuit_off(value):
    encoded = random_on_grid(2, (2, 1, 1), 3)
    encoding = OneHotBlockEncoding(encoded, control_value=value)
    vector = random_vector(2, 0)
    gates = encoding.gate_list.gates
    np.testing.assert_allclose(
        applied(encoding, gates, vector, value), dense_block(encoded) @ vector, atol=1e-10
    )
    np.testing.assert_allclose(applied(encoding, gates, vector, 1 - value), vector, atol=1e-10)


def wrong_grid(grid, entry):
    """The tables with one entry wrong by the least amount. A probability takes its unit from a neighbour."""
    name, fault = entry
    table = getattr(grid, name).copy()
    flat = table.reshape(-1)
    if name == "angles":
        flat[-1] ^= 1
    elif fault == "sign":
        flat[np.abs(flat).argmax()] *= -1
    else:
        row = table.reshape(-1, table.shape[-1])[0]
        second, first = np.argsort(np.abs(row))[-2:]
        row[first] -= np.sign(row[first])
        row[second] += np.sign(row[second]) or 1
    return replace(grid, **{name: table})


WRONG_ENTRIES = [
    ("angles", "size"),
    ("inner", "size"),
    ("inner", "sign"),
    ("outer", "size"),
    ("outer", "sign"),
]


@pytest.mark.parametrize("entry", WRONG_ENTRIES)
def test_a_wrong_table_entry_fails_both_checks(entry):
    encoded = random_on_grid(4, (2, 1, 1), 5)
    wrong = OneHotBlockEncoding(with_grid(encoded, wrong_grid(encoded.grid, entry)))
    vector = random_vector(4, 0, (1, 0))
    found = applied(wrong, wrong.gate_list.gates, vector)
    assert np.abs(found - dense_block(encoded) @ vector).max() > 1e-4
    check_tables(wrong)
    with pytest.raises(TableMismatchError, match="differ"):
        check_tables(wrong, encoded.grid)


def test_a_missing_correction_fails_both_checks():
    encoded = random_on_grid(2, (2, 3, 1), 5)
    encoding = OneHotBlockEncoding(encoded)
    gates = encoding.gate_list.gates
    place = next(place for place, gate in enumerate(gates) if gate.condition is not None)
    # An empty parity keeps the places of the other gates.
    gates[place] = Gate("cx", gates[place].target, ())
    with pytest.raises(TableMismatchError, match="leaves a phase"):
        check_tables(encoding)
    vector = random_vector(2, 0)
    errors = [
        applied(encoding, gates, vector, seed=seed) - dense_block(encoded) @ vector for seed in range(3)
    ]
    assert np.abs(errors).max() > 1e-4


@pytest.mark.parametrize("seed", range(40))
def test_the_closed_form_is_the_count_and_the_tables_hold(seed):
    random = np.random.default_rng(seed)
    n = 1 + seed % 3 if seed < 12 else int(random.integers(4, 14))
    shape = tuple(random.integers(1, [8, 10, 6]).tolist())
    bits = int(random.integers(1, 4))
    encoded = random_on_grid(n, shape, seed, bits, random.integers(0, 6, size=n - 1), seed % 2 == 1)
    sizes = Sizes.of(encoded.grid)
    variants = sizes.variants()
    for variant in (None, variants[random.integers(len(variants))]):
        encoding = OneHotBlockEncoding(encoded, variant)
        circuit = chained_step_gates(encoded.grid, encoding.variant)
        cost = sizes.cost(encoding.variant)
        counts = count(circuit.gates, encoding.signature.n_qubits())
        assert {part: circuit.parts[part] for part in cost.parts} == cost.parts
        assert (counts.toffolis, counts.qubits) == (cost.toffolis, cost.qubits)
        assert ChainedStep(encoding, is_controlled=True).counts.qubits == cost.qubits + 1
    check_tables(encoding)


def test_tables_of_femocos_size_hold_on_every_index():
    squares = random_squares(54, (16, 27, 9), 0)
    grid = Grid.rounded(squares.one_body, squares.bases, squares.squares, 5, 4.5)
    encoding = OneHotBlockEncoding(with_grid(squares, grid))
    checked = check_tables(encoding)
    assert checked.outer == 2**16
    assert checked.inner == np.count_nonzero(grid.outer) * 2**10
    assert checked.rotations == 16 * 28 * 4 * 2**encoding.resource_bitsize
    cost = onehot_cost(54, 16, 27, 9, 5, grid.angle_bits, Sizes.of(grid).right_angles)
    # On its own, a step has no neighbour with which to share a parity of the 54 orbitals.
    walk = Walk(encoding)
    assert (toffoli_count(walk), qubit_count(walk)) == (cost.toffolis + 54, cost.qubits)


class ReadBack:
    """Reads a Qualtran decomposition back into gates, in the order in which it was built."""

    KINDS: ClassVar = {"XGate": "x", "ZGate": "z", "Hadamard": "h", "SGate": "s", "CNOT": "cx", "CZ": "cz"}
    KINDS |= {
        "And": "and",
        "Toffoli": "toffoli",
        "Measurement": "measure",
        "Allocate": "allocate",
        "Free": "free",
    }

    def __init__(self, composite, registers):
        self.gates = []
        self.sources = {
            (each.right.binst, each.right.reg.name, each.right.idx): each.left
            for each in composite.connections
        }
        self.registers = registers
        self.wires = {}
        self.fresh = 1000
        for instance in sorted(composite.bloq_instances, key=lambda each: each.i):
            self._read(instance)

    def _wire(self, instance, register, index):
        source = self.sources[instance, register.name, index]
        if isinstance(source.binst, DanglingT):
            wires = self.registers[source.reg.name]
            return wires if len(wires) > 1 else wires[0]
        return self.wires[source.binst, source.reg.name, source.idx]

    def _read(self, instance):
        bloq = instance.bloq
        wires = [
            self._wire(instance, each, index) for each in bloq.signature.lefts() for index in each.all_idxs()
        ]
        if isinstance(bloq, Split):
            wires = list(wires[0])
        elif isinstance(bloq, Join):
            assert tuple(wires) in self.registers.values()
            return
        elif type(bloq).__name__ != "Reset":
            gate = getattr(bloq, "gate", bloq)
            kind = "sdg" if getattr(gate, "is_adjoint", False) else self.KINDS[type(gate).__name__]
            if kind in ("and", "allocate"):
                self.fresh += 1
                wires.append(self.fresh)
            conditional = gate is not bloq
            self.gates.append(
                Gate(kind, wires[-1], tuple(wires[conditional:-1]), wires[0] if conditional else None)
            )
        slots = [
            (instance, each.name, index) for each in bloq.signature.rights() for index in each.all_idxs()
        ]
        self.wires.update(zip(slots, wires, strict=False))


def test_qualtrans_decomposition_is_the_same_circuit():
    encoded = random_on_grid(3, (2, 1, 1), 2)
    encoding = OneHotBlockEncoding(encoded)
    composite = assert_valid_bloq_decomposition(encoding)
    counts = encoding.counts
    for bloq in (composite, encoding):
        found = get_cost_value(bloq, QECGatesCost())
        assert (found.t, found.rotation, found.cswap) == (0, 0, 0)
        assert (found.and_bloq + found.toffoli, found.clifford, found.measurement) == counts[:3]
    gates = ReadBack(composite, encoding.gate_list.registers).gates
    assert count(gates, encoding.signature.n_qubits()).qubits == counts.qubits
    vector = random_vector(3, 0, (1, 1))
    np.testing.assert_allclose(applied(encoding, gates, vector), dense_block(encoded) @ vector, atol=1e-10)


def test_the_walk_takes_a_control_and_goes_into_phase_estimation():
    encoding = OneHotBlockEncoding(random_on_grid(3, (2, 2, 2), 2))
    walk = Walk(encoding)
    controlled = walk.controlled()
    assert controlled.block_encoding.control_value == 1
    assert 0 < toffoli_count(controlled) - toffoli_count(walk) <= 4 + encoding.variant.outer_columns // 2
    assert_valid_bloq_decomposition(controlled)
    estimation = PhaseEstimation(walk, 4)
    assert_valid_bloq_decomposition(estimation)
    counts = get_cost_value(estimation, QECGatesCost())
    assert 8 <= (counts.and_bloq + counts.toffoli) / toffoli_count(ChainedStep(encoding)) < 9


def test_a_step_on_its_own_is_a_chained_one_between_two_records():
    encoding = OneHotBlockEncoding(random_on_grid(2, (1, 2, 1), 3, angle_bits=2))
    record = record_gates(Sizes.of(encoding.grid)).gates
    vector = random_vector(2, 0)
    chained = applied(
        encoding, record + ChainedStep(encoding).gate_list.gates + record, vector, project=False
    )
    np.testing.assert_allclose(simulate(Walk(encoding), system=vector), chained.T, atol=1e-10)


def test_toffoli_depth_follows_the_wires_and_the_spare_qubits():
    circuit = GateList(x=4)
    first = circuit.product(0, 1)
    second = circuit.product(2, 3)
    circuit.product(first, second)
    assert count(circuit.gates, 4) == (3, 0, 0, 2, 7, 0)
    circuit = GateList(x=4)
    circuit.erase_product(circuit.product(0, 1), 0, 1)
    circuit.product(2, 3)
    assert count(circuit.gates, 4) == (2, 1, 1, 2, 5, 0)


def test_bad_arguments_are_refused():
    squares = random_squares(2, (1, 2, 1), 0)
    with pytest.raises(ft_rcdf.InputError, match="on a grid"):
        OneHotBlockEncoding(squares)
    with pytest.raises(ft_rcdf.InputError, match="three powers of two"):
        OneHotBlockEncoding(squares.on_grid(2, 4), (2, 4, 3))
    with pytest.raises(ft_rcdf.InputError, match="limit"):
        check_tables(OneHotBlockEncoding(squares.on_grid(30, 4)))
