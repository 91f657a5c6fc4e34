"""The gates of the "onehot" block encoding, in their order. docs/onehot-circuit.md explains them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from ft_rcdf.bloqs.onehot import arithmetic
from ft_rcdf.bloqs.onehot.gates import GateList
from ft_rcdf.bloqs.onehot.lookups import bits_of, crossed, look_up_rows, products, single_bits
from ft_rcdf.bloqs.onehot.rotations import Rotator, angle_tables
from ft_rcdf.bloqs.onehot.sampling import Sampler
from ft_rcdf.bloqs.onehot.spin import record_exchange, reflect_between_records
from ft_rcdf.encodings.onehot import Sizes, Variant, groups
from ft_rcdf.operators.grid import Grid


def block_encoding_gates(grid: Grid, variant: Variant, control_value: int | None = None) -> GateList:
    """The self-inverse circuit whose block is (H − centre)/λ, in the grid's orbitals."""
    writer = _Writer(grid, variant, control_value is not None)
    record_exchange(writer.circuit)
    with writer.circuit.negated(writer.controls if control_value == 0 else ()):
        writer.write()
    record_exchange(writer.circuit)
    return writer.circuit


def chained_step_gates(grid: Grid, variant: Variant, is_controlled: bool = False) -> GateList:
    """One of many steps in a row, which is the step that is counted.

    The record of the exchange that ends one block encoding shares its parity with that which opens the next.
    So M steps of the walk are `record_gates`, M of these, and `record_gates` again.
    """
    writer = _Writer(grid, variant, is_controlled)
    writer.write()
    reflect_between_records(writer.circuit, writer.circuit.registers["ancilla"], writer.controls)
    return writer.circuit


def record_gates(sizes: Sizes) -> GateList:
    """What stands before the first chained step, and after the last."""
    circuit = GateList(system=2 * sizes.orbitals, ancilla=sizes.ancilla_bits)
    record_exchange(circuit)
    return circuit


def chained_reflection_gates(sizes: Sizes) -> GateList:
    """The walk's reflection between two chained steps, if `ctrl` is 1."""
    circuit = GateList(ctrl=1, system=2 * sizes.orbitals, ancilla=sizes.ancilla_bits)
    reflect_between_records(circuit, circuit.registers["ancilla"], circuit.registers["ctrl"])
    return circuit


def reflection_gates(bits: int, is_controlled: bool) -> GateList:
    """2|0⟩⟨0| − 1 on the register `x`."""
    circuit = GateList(ctrl=int(is_controlled), x=bits)
    with circuit.part("reflections"):
        arithmetic.reflect(circuit, circuit.registers["x"], circuit.registers.get("ctrl", [None])[0])
    return circuit


def ancilla_fields(circuit: GateList, sizes: Sizes) -> list[list[int]]:
    """The wires of the term, its uniform number, the slot, its uniform number and the spin, lowest first."""
    widths = [sizes.term_bits, sizes.outer_coefficient_bits, sizes.slot_bits, sizes.coefficient_bits]
    return [
        field[::-1].tolist() for field in np.split(np.array(circuit.registers["ancilla"]), np.cumsum(widths))
    ]


class _Writer:
    def __init__(self, grid: Grid, variant: Variant, is_controlled: bool) -> None:
        sizes = Sizes.of(grid)
        n = sizes.orbitals
        circuit = GateList(
            ctrl=int(is_controlled), system=2 * n, ancilla=sizes.ancilla_bits, resource=sizes.gradient_bits
        )
        self.sizes = sizes
        self.circuit = circuit
        self.controls = circuit.registers.get("ctrl", ())
        self.alpha = circuit.registers["system"][:n]
        self.gradient = circuit.registers.get("resource", ())[::-1]
        self.term, outer_uniform, self.slot, self.inner_uniform, (self.spin,) = ancilla_fields(circuit, sizes)

        # The circuit applies Z where the operator has m = −Z, so those entries change sign.
        outer = grid.outer.copy()
        outer[sizes.all_squares :] *= -1
        inner = grid.inner.reshape(sizes.all_squares, -1).copy()
        inner[:, :-1] *= -1
        inner = np.pad(inner, ((0, sizes.inner_rows - len(inner)), (0, 0)), mode="edge")
        self.outer = Sampler(
            circuit, outer[None], self.term, outer_uniform, (), variant.outer_columns, *self.controls
        )
        self.inner = Sampler(circuit, inner, self.slot, self.inner_uniform, self.term, variant.inner_columns)

        self.leaf_bits, self.slot_bits = sizes.shared_bits(variant.vectors_per_qubit)
        self.angles = angle_tables(grid, self.leaf_bits, self.slot_bits)
        self.leaf_is_free = variant.inner_columns == 1 << sizes.slot_bits
        self.leaf_groups = groups(sizes.leaves, self.leaf_bits)
        numbers = range(1, self.leaf_groups)
        self.leaf_products = [number for number in numbers if self.leaf_is_free or number.bit_count() == 1]

    def write(self) -> None:
        """The block encoding, without the records of the exchange at its two ends."""
        circuit = self.circuit
        with circuit.part("outer prepare and inverse"):
            self.outer.spread()
            with circuit.span("outer", self.term):
                with self.outer.rows() as rows:
                    self.outer.load(rows)
                self.outer.choose()
            with self._one_body_term() as is_square, circuit.part("inner prepare and inverse"):
                self._square(is_square)
            self.outer.undo_choice()
            self.outer.erase()
            self.outer.spread()

    @contextmanager
    def _one_body_term(self) -> Iterator[int]:
        """Apply Z to the orbital of a one-body term, and give a wire that says if the term is a square."""
        circuit = self.circuit
        first = self.sizes.all_squares
        # A one-body term goes through both inner encodings, which cancel. It needs a row of their table.
        leading = self.term[-1:] if first > 1 << (len(self.term) - 1) else []
        with circuit.part("one-body term"):
            flag = circuit.allocate()
            with circuit.span("one-body", []):
                arithmetic.flip_if_at_least(circuit, self.term, first, flag)
                with arithmetic.all_of(circuit, [flag, *self.controls]) as control:
                    arithmetic.select_z(circuit, control, self.term, first, self.alpha)
            circuit.cnot(flag, *leading)
            with circuit.negated([flag]):
                yield flag
            circuit.cnot(flag, *leading)
            arithmetic.flip_if_at_least(circuit, self.term, first, flag)
            circuit.apply("free", flag)

    def _square(self, is_square: int) -> None:
        """Two encodings of A with a reflection between them, which give 2A² − 1."""
        circuit = self.circuit
        inner = self.inner
        leaf_table = self._leaf_table()
        inner.spread()
        with circuit.span("inner", self.slot):
            with inner.rows() as rows:
                if self.leaf_is_free:
                    leaf = look_up_rows(circuit, rows, leaf_table)
                    inner.load(rows)
                else:
                    leaf = inner.load(rows, leaf_table)
            inner.choose()
        self._select(leaf)
        inner.undo_choice()
        with ExitStack() as second:
            with inner.rows() as rows:
                inner.correct(rows)
                inner.spread()
                reflected = [*self.slot, *self.inner_uniform, self.spin]
                reflect_between_records(circuit, reflected, [is_square, *self.controls])
                inner.spread()
                second.enter_context(circuit.span("inner", self.slot))
                inner.load(rows)
            inner.choose()
        self._select(leaf)
        inner.undo_choice()
        inner.erase(leaf_table, leaf)
        inner.spread()

    def _leaf_table(self) -> np.ndarray:
        """For each row of the inner table, the leaf's low bits and then the held products of its others."""
        sizes = self.sizes
        if sizes.orbitals == 1:
            return np.zeros((sizes.inner_rows, 0), dtype=bool)
        leaves = np.minimum(np.arange(sizes.inner_rows) // sizes.squares, sizes.leaves - 1)
        numbers = np.array(self.leaf_products, dtype=np.int64)
        return np.hstack(
            [bits_of(leaves, self.leaf_bits), leaves[:, None] >> self.leaf_bits & numbers == numbers]
        )

    def _select(self, leaf: list[int]) -> None:
        """Z on the α orbital of the slot's vector, or nothing in the offset's slot."""
        circuit = self.circuit
        # The offset has the last slot, B, so no other slot has all the bits of B.
        marks = [wire for place, wire in enumerate(self.slot) if self.sizes.vectors >> place & 1]
        with circuit.part("one-hot register"):
            is_offset = arithmetic.flag_if_all(circuit, marks)
            # The offset borrows the first vector, whose rotations cancel without the Z between them.
            circuit.cnot(is_offset, *marks)
            with circuit.negated([is_offset]), circuit.span("select", [is_offset]):
                self._z_on_vector(leaf, active=is_offset)
            circuit.cnot(is_offset, *marks)
            circuit.apply("measure", is_offset)
            arithmetic.phase_if_all(circuit, marks, condition=is_offset)

    def _z_on_vector(self, leaf: list[int], active: int) -> None:
        circuit = self.circuit
        if self.sizes.orbitals == 1:
            circuit.cz(active, self.alpha[0])
            return
        slot_groups = groups(self.sizes.vectors, self.slot_bits)
        held = dict(zip(self.leaf_products, leaf[self.leaf_bits :], strict=True))
        shared = [*self.slot[: self.slot_bits], *leaf[: self.leaf_bits]]
        with (
            products(circuit, held, self.leaf_groups) as of_leaf,
            products(circuit, single_bits(self.slot[self.slot_bits :], slot_groups), slot_groups) as of_slot,
            crossed(circuit, of_leaf, of_slot) as rows,
            circuit.part("rotations"),
        ):
            rotator = Rotator(circuit, self.alpha, self.gradient, rows, shared)
            rotator.apply_z(active, self.sizes.turns, self.angles)
