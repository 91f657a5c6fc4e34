"""Runs the one-hot circuit's lookups, comparisons and adders classically, and compares with its tables.

Without its Hadamards, the circuit maps a basis state to a basis state times a power of i. So it can be run at
any size, on many inputs at once: a wire is one long integer, with a bit for each input.
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ft_rcdf.bloqs.onehot.block_encoding import OneHotBlockEncoding
from ft_rcdf.bloqs.onehot.gates import Gate, GateList, Span
from ft_rcdf.bloqs.onehot.step import ancilla_fields
from ft_rcdf.encodings.onehot import Sizes
from ft_rcdf.errors import InputError
from ft_rcdf.operators.grid import Grid
from ft_rcdf.operators.tree import wrapped

_MOST_INPUTS = 2**23


class TableMismatchError(AssertionError):
    """The circuit does not do what the tables say."""


class Checked(NamedTuple):
    """The inputs that `check_tables` ran: of the outer preparation, of the inner ones, and of the adders."""

    outer: int
    inner: int
    rotations: int


def check_tables(block_encoding: OneHotBlockEncoding, grid: Grid | None = None, seed: int = 0) -> Checked:
    """Check the gates of a block encoding against integer tables, by default its own.

    The whole circuit is run three times: on every outer slot and uniform number; on every inner slot and
    uniform number of every term; and on every vector with every value of the phase gradient and of a
    rotation's two qubits. Terms and vectors with probability zero cannot be reached, and are left out. Each
    run is repeated with random measurement outcomes, which must change no phase.

    Raises:
        TableMismatchError: A probability, sign or angle differs, or an erasure leaves something behind.
        InputError: The bits are so many that a run would have more than 2²³ inputs.
    """
    if not isinstance(block_encoding, OneHotBlockEncoding) or block_encoding.control_value is not None:
        raise InputError("check_tables needs a OneHotBlockEncoding without a control")
    grid = block_encoding.grid if grid is None else grid
    if (grid.shape, grid.num_orbitals) != (block_encoding.grid.shape, block_encoding.grid.num_orbitals):
        raise InputError("the tables must have the shape of the block encoding's own")
    checker = _Checker(block_encoding.gate_list, Sizes.of(block_encoding.grid), grid, seed)
    terms, outer_inputs = checker.outer()
    vectors, inner_inputs = checker.inner(terms)
    return Checked(outer_inputs, inner_inputs, checker.rotations(vectors))


def _require(holds: bool | np.bool_, fault: str) -> None:
    if not holds:
        raise TableMismatchError(fault)


class _Run:
    """The wires of many basis states, and their phases as two more bits: i^low (−1)^high."""

    def __init__(self, inputs: int, outcomes: random.Random | None) -> None:
        self.inputs = inputs
        self.ones = (1 << inputs) - 1
        self.outcomes = outcomes
        self.wires: dict[int, int] = {}
        self.low = 0
        self.high = 0

    def write(self, wires: Sequence[int], numbers: np.ndarray) -> None:
        for place, wire in enumerate(wires):
            packed = np.packbits(numbers >> place & 1 == 1, bitorder="little")
            self.wires[wire] = int.from_bytes(packed.tobytes(), "little")

    def read(self, wires: Sequence[int]) -> np.ndarray:
        return self._numbers([self.wires[wire] for wire in wires])

    def quarter_turns(self) -> np.ndarray:
        return self._numbers([self.low, self.high])

    def _numbers(self, bits: Sequence[int]) -> np.ndarray:
        numbers = np.zeros(self.inputs, dtype=np.int64)
        for place, bit in enumerate(bits):
            packed = np.frombuffer(bit.to_bytes(-(-self.inputs // 8), "little"), dtype=np.uint8)
            numbers |= np.unpackbits(packed, count=self.inputs, bitorder="little").astype(np.int64) << place
        return numbers

    def apply(self, gate: Gate) -> None:
        kind, target, sources, condition, _ = gate
        wires = self.wires
        active = self.ones if condition is None else wires[condition]
        if kind in ("cx", "cz"):
            if not active:
                return
            parity = 0
            for source in sources:
                parity ^= wires[source]
            if kind == "cx":
                wires[target] ^= parity
            else:
                self.high ^= parity & wires[target] & active
        elif kind in ("allocate", "and", "toffoli"):
            product = wires[sources[0]] & wires[sources[1]] if sources else 0
            wires[target] = wires.get(target, 0) ^ product
        elif kind == "x":
            wires[target] ^= self.ones
        elif kind == "z":
            self.high ^= wires[target] & active
        elif kind in ("s", "sdg"):
            self.high ^= wires[target] & (self.low if kind == "s" else self.low ^ self.ones)
            self.low ^= wires[target]
        elif kind == "measure":
            outcome = self.outcomes.getrandbits(self.inputs) if self.outcomes else 0
            self.high ^= wires[target] & outcome
            wires[target] = outcome
        elif kind == "free":
            _require(not wires.pop(target), "a qubit is freed that is not zero")


class _Seen(NamedTuple):
    """For each input, the number on a span's wires after it, and the phase that it gave in quarter turns."""

    number: np.ndarray
    phase: np.ndarray


class _Checker:
    def __init__(self, circuit: GateList, sizes: Sizes, grid: Grid, seed: int) -> None:
        self.circuit = circuit
        self.sizes = sizes
        self.grid = grid
        self.seed = seed
        term, outer_uniform, slot, inner_uniform, _ = ancilla_fields(circuit, sizes)
        self.outer_wires = term + outer_uniform
        self.inner_wires = slot + inner_uniform
        self.alpha = circuit.registers["system"][: sizes.orbitals]
        self.gradient = circuit.registers.get("resource", ())[::-1]

    def outer(self) -> tuple[dict[int, int], int]:
        """Returns an outer input for each term that is reached, and the number of inputs."""
        inputs = np.arange(_limited(1 << len(self.outer_wires)))
        seen = self._observe(inputs, np.zeros_like(inputs))
        ((terms, phases),) = seen["outer"]
        first = self.sizes.all_squares
        # The circuit applies Z where the operator has m = −Z.
        expected = np.where(np.arange(len(self.grid.outer)) < first, 1, -1) * self.grid.outer
        _compare("the outer table", terms, phases, expected)

        ((modes, phases),) = seen["one-body"]
        occupied = np.where(terms < first, 0, modes[np.arange(len(terms)), np.maximum(terms - first, 0)])
        _require(np.array_equal(phases, 2 * occupied), "a one-body term acts on the wrong orbital")
        return dict(zip(terms.tolist(), inputs.tolist(), strict=True)), len(inputs)

    def inner(self, terms: dict[int, int]) -> tuple[dict[tuple[int, int], tuple[int, int]], int]:
        """Returns the outer and the inner input of each leaf and slot that is reached, and their number."""
        sizes = self.sizes
        per_term = 1 << len(self.inner_wires)
        _limited(len(terms) * per_term)
        outer_inputs = np.repeat(list(terms.values()), per_term)
        seen = self._observe(outer_inputs, np.tile(np.arange(per_term), len(terms)))
        first, second = seen["inner"]
        _require(np.array_equal(first, second), "the two inner preparations differ")
        for active, _ in seen["select"]:
            _require(np.array_equal(active, first.number != sizes.vectors), "an offset is taken for a vector")
        signs = np.where(np.arange(sizes.vectors + 1) < sizes.vectors, -1, 1)
        vectors = {}
        for place, (term, outer_input) in enumerate(terms.items()):
            if term < sizes.all_squares:
                leaf, square = divmod(term, sizes.squares)
                slots, phases = (each[place * per_term : (place + 1) * per_term] for each in first)
                _compare(
                    f"square {square} of leaf {leaf}", slots, phases, signs * self.grid.inner[leaf, square]
                )
                for slot, inner_input in zip(*np.unique(slots, return_index=True), strict=True):
                    vectors[leaf, int(slot)] = outer_input, int(inner_input)
        return vectors, len(outer_inputs)

    def rotations(self, vectors: dict[tuple[int, int], tuple[int, int]]) -> int:
        """Returns the number of inputs."""
        nodes = self.sizes.orbitals - 1
        if not nodes or not vectors:
            return 0
        per_vector = 4 << len(self.gradient)
        _limited(len(vectors) * per_vector)
        outer_inputs, inner_inputs = np.repeat(list(vectors.values()), per_vector, axis=0).T
        trials = np.tile(np.arange(per_vector), len(vectors))
        # Each row is a rotation, and holds each vector's angle in the gradient's units.
        angles = np.array([each.number for each in self._observe(outer_inputs, inner_inputs, trials)["turn"]])
        first, second = np.split(angles, 2)
        _require(np.array_equal(first, second), "the two inner encodings have different angles")
        _require(np.array_equal(first, first[::-1]), "a rotation and its inverse have different angles")

        leaves, slots = np.array(list(vectors)).T
        is_vector = slots < self.sizes.vectors
        _require(not first[nodes - 1, ~is_vector].any(), "the root turns in an offset's slot")
        # A half turn is 2^(bits + 1) of the gradient's units, and the root shows twice its angle.
        half_turns = np.full(nodes, 2 << len(self.gradient))
        half_turns[-1] *= 2
        steps, remainders = np.divmod(first[:nodes, is_vector].T << self.grid.angle_bits, half_turns)
        _require(not remainders.any(), "an angle lies off its grid")
        expected = self.grid.angles[leaves[is_vector], slots[is_vector]]
        _require(
            np.array_equal(wrapped(steps, self.grid.angle_bits), expected), "an angle differs from the table"
        )
        return len(trials)

    def _observe(
        self, outer: np.ndarray, inner: np.ndarray, trials: np.ndarray | None = None
    ) -> dict[str, list[_Seen]]:
        """What the spans do if every outcome is zero, once random outcomes are shown to change nothing."""
        plain = self._started(outer, inner, None)
        start = dict(plain.wires)
        seen: dict[str, list[_Seen]] = defaultdict(list)
        self._run(plain, trials, seen)
        corrected = self._started(outer, inner, random.Random(self.seed + 1))
        self._run(corrected, trials, None)
        _require(
            (plain.low, plain.high) == (corrected.low, corrected.high), "an erasure leaves a phase behind"
        )
        for wire in self.outer_wires + self.inner_wires:
            _require(plain.wires[wire] == start[wire], "an index is not restored")
        return seen

    def _started(self, outer: np.ndarray, inner: np.ndarray, outcomes: random.Random | None) -> _Run:
        run = _Run(len(outer), outcomes)
        source = random.Random(self.seed)
        for wires in self.circuit.registers.values():
            run.wires.update({wire: source.getrandbits(run.inputs) for wire in wires})
        run.write(self.outer_wires, outer)
        run.write(self.inner_wires, inner)
        return run

    def _run(self, run: _Run, trials: np.ndarray | None, seen: dict[str, list[_Seen]] | None) -> None:
        jobs = ("outer", "one-body", "inner", "select") if trials is None else ("turn",)
        position = 0
        for span in sorted(
            (each for each in self.circuit.spans if each.job in jobs), key=lambda each: each.start
        ):
            self._advance(run, position, span.start)
            position = span.end
            if trials is not None:
                self._try_turn(run, span, trials, seen)
                continue
            before = run.quarter_turns()
            self._advance(run, span.start, span.end)
            if seen is not None:
                if span.job == "one-body":
                    number = np.stack([run.read([wire]) == 1 for wire in self.alpha], axis=1)
                else:
                    number = run.read(span.wires)
                seen[span.job].append(_Seen(number, (run.quarter_turns() - before) % 4))
        self._advance(run, position, len(self.circuit.gates))

    def _advance(self, run: _Run, start: int, end: int) -> None:
        for gate in self.circuit.gates[start:end]:
            run.apply(gate)

    def _try_turn(
        self, run: _Run, span: Span, trials: np.ndarray, seen: dict[str, list[_Seen]] | None
    ) -> None:
        """Run one rotation on all values of its two qubits and of the gradient, and find its angle."""
        wires = [*span.wires, *self.gradient]
        kept = {wire: run.wires[wire] for wire in wires}
        run.write(wires, trials)
        before = run.quarter_turns() if seen is not None else 0
        self._advance(run, span.start, span.end)
        if seen is not None:
            after = run.read(wires)
            _require(np.array_equal(after & 3, trials & 3), "a rotation changes its qubits")
            # The gradient's amplitudes fall by one unit of phase for each count, so a shift is a phase.
            quarter = 1 << len(self.gradient)
            phases = ((after >> 2) - (trials >> 2) + quarter * (run.quarter_turns() - before)) % (4 * quarter)
            phases = phases.reshape(-1, quarter, 4)
            angles = phases[:, 0, 1]
            expected = angles[:, None, None] * np.array([0, 1, 0, -1]) % (4 * quarter)
            _require(np.all(phases == expected), "an adder gives a wrong phase")
            seen[span.job].append(_Seen(angles, angles))
        run.wires.update(kept)


def _limited(inputs: int) -> int:
    if inputs > _MOST_INPUTS:
        raise InputError(f"these bits need {inputs:,} inputs in one run, and the limit is {_MOST_INPUTS:,}")
    return inputs


def _compare(name: str, indices: np.ndarray, phases: np.ndarray, counts: np.ndarray) -> None:
    """Each index must come up as often as its count says, and with that count's sign."""
    found = np.bincount(indices, minlength=len(counts))
    _require(np.array_equal(found, np.abs(counts)), f"the probabilities of {name} differ")
    _require(np.array_equal(phases, 2 * (counts[indices] < 0)), f"the signs of {name} differ")
