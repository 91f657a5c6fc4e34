"""The "onehot" encoding, whose angles are parities of a register that stands for the chosen vector.

The one-hot lookups are after arXiv:2611.09822. This is the closed form of the circuit in `bloqs/onehot`, and
it agrees with that circuit's counts exactly. docs/onehot-circuit.md explains each term.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ft_rcdf.encodings.base import Encoding
from ft_rcdf.encodings.shared import SharedEncoding
from ft_rcdf.encodings.step import Control, StepCost, lg, window_bits
from ft_rcdf.operators.grid import EXTRA_OUTER_BITS, Grid, index_bits
from ft_rcdf.operators.squares import SumOfSquares
from ft_rcdf.operators.tables import DEFAULT_BITS, Bits
from ft_rcdf.operators.tree import tree_nodes


class OneHotEncoding(Encoding):
    name = "onehot"
    includes_phase_register = False
    has_tables = True
    limits_total_qubits = True

    def default_bits(self, squares: SumOfSquares) -> Bits:
        return DEFAULT_BITS if squares.grid is None else squares.grid.bits

    def rounded(self, squares: SumOfSquares, bits: Bits) -> SumOfSquares:
        return squares.on_grid(*bits)

    def step_costs(self, squares: SumOfSquares, bits: Bits) -> list[StepCost]:
        return self._sizes(squares, bits).costs()

    def control(self, squares: SumOfSquares, bits: Bits, copies: tuple[int, ...]) -> Control:
        return self._sizes(squares, bits).control(Variant(*copies))

    def phase_register(self, steps: int) -> int:
        return window_bits(steps)

    def stored(self, squares: SumOfSquares) -> tuple[int, int]:
        return SharedEncoding().stored(squares)

    def _sizes(self, squares: SumOfSquares, bits: Bits) -> Sizes:
        grid = self.rounded(squares, bits).grid
        assert grid is not None
        return Sizes.of(grid)


def onehot_costs(
    orbitals: int,
    leaves: int,
    vectors: int,
    squares: int,
    coefficient_bits: int,
    angle_bits: Sequence[int] | np.ndarray,
    right_angles: Sequence[bool] | np.ndarray | bool = False,
) -> list[StepCost]:
    """The variants of one step, from the fewest Toffolis to the fewest qubits.

    Args:
        orbitals: n.
        leaves: T.
        vectors: B.
        squares: C.
        coefficient_bits: χ.
        angle_bits: Of each of the tree's n − 1 nodes.
        right_angles: For each node, or for all, whether one vector has the angle π/2 there and another
            the angle 0. A node over more than two modes is four Toffolis a step cheaper if not.
    """
    bits = tuple(int(each) for each in angle_bits)
    marks = tuple(bool(each) for each in np.broadcast_to(right_angles, len(bits)))
    return Sizes(orbitals, leaves, vectors, squares, coefficient_bits, bits, marks).costs()


def onehot_cost(
    orbitals: int,
    leaves: int,
    vectors: int,
    squares: int,
    coefficient_bits: int,
    angle_bits: Sequence[int] | np.ndarray,
    right_angles: Sequence[bool] | np.ndarray | bool = False,
    most_qubits: int | None = None,
) -> StepCost:
    """The cheapest of `onehot_costs` within `most_qubits`, or the narrowest if none is within it.

    The qubits count the system and the phase gradient, but not the phase-estimation register.
    """
    costs = onehot_costs(orbitals, leaves, vectors, squares, coefficient_bits, angle_bits, right_angles)
    return next((each for each in costs if most_qubits is None or each.qubits <= most_qubits), costs[-1])


class Variant(NamedTuple):
    """Three powers of two, each at least 2. Past their best values they trade Toffolis for qubits.

    Attributes:
        outer_columns: The columns into which the outer table is folded.
        inner_columns: The same for the inner table. They are at least the slots of a square.
        vectors_per_qubit: The vectors that share a qubit of the one-hot register.
    """

    outer_columns: int
    inner_columns: int
    vectors_per_qubit: int


class Turn(NamedTuple):
    """How a node's rotation is made.

    Attributes:
        adder_bits: The bits of its angle below a quarter turn, which are added to the phase gradient.
        has_quarter: Whether the bit for a quarter turn is looked up too. That for a half turn is free.
    """

    adder_bits: int
    has_quarter: bool


@dataclass(frozen=True)
class Sizes:
    """All that the cost depends on, named as the arguments of `onehot_costs`."""

    orbitals: int
    leaves: int
    vectors: int
    squares: int
    coefficient_bits: int
    angle_bits: tuple[int, ...]
    right_angles: tuple[bool, ...]

    @classmethod
    def of(cls, grid: Grid) -> Sizes:
        right_angles = np.any(2 * grid.angles == 2**grid.angle_bits, axis=(0, 1))
        # An adder covers the angles from 0 to just below π/2, or with a carry those from just above 0 to π/2.
        can_carry = np.all(grid.angles > 0, axis=(0, 1)) & (grid.angle_bits > 1)
        return cls(
            grid.num_orbitals,
            *grid.shape,
            grid.coefficient_bits,
            tuple(grid.angle_bits.tolist()),
            tuple((right_angles & ~can_carry).tolist()),
        )

    @property
    def all_squares(self) -> int:
        return self.leaves * self.squares

    @property
    def term_bits(self) -> int:
        return index_bits(self.all_squares + self.orbitals)

    @property
    def slot_bits(self) -> int:
        return index_bits(self.vectors + 1)

    @property
    def outer_coefficient_bits(self) -> int:
        return self.coefficient_bits + EXTRA_OUTER_BITS

    @property
    def ancilla_bits(self) -> int:
        """Both indices with their thresholds, and the spin."""
        return self.term_bits + self.outer_coefficient_bits + self.slot_bits + self.coefficient_bits + 1

    @property
    def inner_rows(self) -> int:
        """The inner table's rows. Without its leading bit, a one-body term's index is one of them too."""
        return max(self.all_squares, 1 << (self.term_bits - 1))

    @cached_property
    def turns(self) -> tuple[Turn, ...]:
        """One for each node. The root's stands for twice its angle, which has one bit fewer."""
        turns = []
        for node, bits, is_right in zip(
            tree_nodes(self.orbitals), self.angle_bits, self.right_angles, strict=True
        ):
            modes = node.end - node.first
            if modes == self.orbitals:
                turns.append(Turn(max(bits - 2, 0), bits > 1))
            else:
                turns.append(Turn(max(bits - 1, 0), bits > 0 and (modes == 2 or is_right)))
        return tuple(turns)

    @property
    def gradient_bits(self) -> int:
        return max((turn.adder_bits for turn in self.turns), default=0)

    def shared_bits(self, vectors_per_qubit: int) -> tuple[int, int]:
        """The low bits of the leaf and of the slot that tell the vectors of a one-hot qubit apart."""
        bits = lg(vectors_per_qubit)
        of_leaf = range(max(bits - self.slot_bits, 0), min(bits, lg(self.leaves)) + 1)
        best = min(of_leaf, key=lambda low: groups(self.leaves, low) * groups(self.vectors, bits - low))
        return best, bits - best

    def variants(self) -> list[Variant]:
        outer = range(1, self.term_bits + 1)
        inner = range(self.slot_bits, self.slot_bits + lg(self.inner_rows) + 1)
        shared = range(1, lg(self.leaves) + self.slot_bits + 1)
        return [Variant(2**a, 2**b, 2**c) for a, b, c in itertools.product(outer, inner, shared)]

    def costs(self) -> list[StepCost]:
        """The variants that no other beats in both Toffolis and qubits, the fewest Toffolis first."""
        ranked = sorted(map(self.cost, self.variants()), key=lambda each: (each.toffolis, each.qubits))
        kept = ranked[:1]
        for each in ranked:
            if each.qubits < kept[-1].qubits:
                kept.append(each)
        return kept

    def cost(self, variant: Variant) -> StepCost:
        n = self.orbitals
        outer = _Alias(self.term_bits, self.outer_coefficient_bits, 1, variant.outer_columns)
        inner = _Alias(self.slot_bits, self.coefficient_bits, self.inner_rows, variant.inner_columns)
        leaf_toffolis, leaf_qubits, products = self._vector_register(variant)
        rotation_toffolis, rotation_qubits = self._rotations(variant.vectors_per_qubit)
        ones = self.vectors.bit_count()
        trailing_zeros = lg(self.all_squares & -self.all_squares)

        # The products of the rows serve the first erasure and the second lookup at once.
        inner_lookups = 2 * inner.lookup + span(inner.columns) + inner.erasure + leaf_toffolis
        parts = {
            "outer prepare and inverse": outer.lookup + outer.erasure + outer.choice,
            "one-body term": n - 1 + 2 * (self.term_bits - trailing_zeros - 1),
            "inner prepare and inverse": inner_lookups + 2 * inner.choice,
            "one-hot register": 2 * (products + ones - 1 + max(ones - 2, 0)),
            "rotations": 2 * rotation_toffolis,
            "spin": 2 * n,
            "reflections": self.slot_bits + self.coefficient_bits + self.ancilla_bits - 2,
        }
        # One flag marks a one-body term, and another a square's offset.
        selecting = inner.held + 1 + products + rotation_qubits
        work = max(outer.width, outer.held + 1 + leaf_qubits + max(inner.width, selecting))
        return StepCost(parts, 2 * n + self.gradient_bits + self.ancilla_bits + work, tuple(variant))

    def control(self, variant: Variant) -> Control:
        """A controlled step looks up the term's sign, and adds its control to four other conditions."""
        controlled_step = variant.outer_columns // 2 + 4
        # The exchange's parity is computed at both ends of a run, and for each further reflection.
        exchange = self.orbitals
        reflection = self.ancilla_bits - 1 + exchange
        return Control(self.ancilla_bits, reflection, controlled_step + 2 * exchange, self.gradient_bits)

    def _vector_register(self, variant: Variant) -> tuple[int, int, int]:
        """The Toffolis and qubits of the leaf's share, which is made once, and the ANDs of the rest."""
        if self.orbitals == 1:
            return 0, 0, 0
        of_leaf, of_slot = self.shared_bits(variant.vectors_per_qubit)
        leaf_groups = groups(self.leaves, of_leaf)
        slot_groups = groups(self.vectors, of_slot)
        # Any function of the term is free if the inner table's rows are whole squares.
        is_free = variant.inner_columns == 2**self.slot_bits
        held = leaf_groups - 1 if is_free else lg(leaf_groups)
        toffolis = 0 if is_free else (of_leaf + held) * variant.inner_columns // 2
        return toffolis, of_leaf + held, leaf_groups * slot_groups - 1 - held - lg(slot_groups)

    def _rotations(self, vectors_per_qubit: int) -> tuple[int, int]:
        """The Toffolis of the tree and its inverse, and the most qubits that a node borrows."""
        if self.orbitals == 1:
            return 0, 0
        looked_up, added, widest = self._turn_totals
        controls = vectors_per_qubit - 1
        count = 2 * self.orbitals - 3
        return count * controls + looked_up * vectors_per_qubit // 2 + added + 1, controls + widest

    @cached_property
    def _turn_totals(self) -> tuple[int, int, int]:
        """The bits that are looked up, those that are added, and the widest adder with the root's control."""
        *others, root = self.turns
        applied = [*others, root, *others]
        added = sum(turn.adder_bits for turn in applied)
        widths = [max(2 * turn.adder_bits, turn.has_quarter) for turn in self.turns]
        widths[-1] += 1
        return added + sum(turn.has_quarter for turn in applied), added, max(widths)


class _Alias(NamedTuple):
    """Alias sampling from a table that has 2^index_bits slots in each of its rows."""

    index_bits: int
    threshold_bits: int
    rows: int
    columns: int

    @property
    def held(self) -> int:
        """The threshold, the change of index, and one qubit: at first the change of sign, then the choice."""
        return self.threshold_bits + self.index_bits + 1

    @property
    def products(self) -> int:
        return both_spans(self.rows << self.index_bits, lg(self.columns))

    @property
    def lookup(self) -> int:
        return self.products + self.held * self.columns // 2

    @property
    def erasure(self) -> int:
        entries = self.rows << self.index_bits
        return both_spans(entries, erasure_bits(entries))

    @property
    def choice(self) -> int:
        """The comparison and the change of index, and their inverses."""
        return 2 * self.threshold_bits - 1 + 2 * self.index_bits

    @property
    def width(self) -> int:
        return self.held + max(self.products + 1, self.threshold_bits)


def groups(count: int, low_bits: int) -> int:
    """The values that an index below `count` takes without its low bits."""
    return -(-count >> low_bits)


def span(count: int) -> int:
    """The ANDs after which every function of an index below `count` is a parity."""
    return count - 1 - (count - 1).bit_length()


def both_spans(entries: int, column_bits: int) -> int:
    return span(groups(entries, column_bits)) + span(1 << column_bits)


@cache
def erasure_bits(entries: int) -> int:
    """The column bits with which a table's phases take the fewest ANDs."""
    return min(range(1, lg(entries) + 1), key=lambda bits: both_spans(entries, bits))
