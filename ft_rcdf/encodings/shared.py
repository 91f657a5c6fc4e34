"""The "shared" encoding, in which a leaf's squares share its rotations: Low et al., arXiv:2502.15882."""

from __future__ import annotations

import itertools
import math

from ft_rcdf.encodings.base import Encoding
from ft_rcdf.encodings.counted import shared_walk_toffolis
from ft_rcdf.encodings.step import (
    Control,
    StepCost,
    best_copies,
    lg,
    lookup,
    lookup_toffolis,
    powers_of_two,
    spread,
)
from ft_rcdf.operators.squares import SumOfSquares
from ft_rcdf.operators.tables import Bits


class SharedEncoding(Encoding):
    name = "shared"
    includes_phase_register = False
    has_tables = True
    counts_from_circuit = False

    def rounded(self, squares: SumOfSquares, bits: Bits) -> SumOfSquares:
        return squares.rounded(*bits)

    def step_costs(self, squares: SumOfSquares, bits: Bits) -> list[StepCost]:
        leaves, per_leaf, vectors = squares.weights.shape
        sizes = squares.num_orbitals, leaves, vectors, per_leaf, *bits
        best = shared_cost(*sizes)
        smaller = itertools.product(*map(powers_of_two, best.copies))
        return [best, *(shared_cost(*sizes, (outer, inner)) for outer, inner in smaller)]

    def control(self, squares: SumOfSquares, bits: Bits, copies: tuple[int, ...]) -> Control:
        return Control.plain(_ancilla_bits(squares.tables(None, None).shape, bits))

    def needed_qubits(self, squares: SumOfSquares, bits: Bits, cost: StepCost) -> int:
        return max(cost.qubits, self.bloq_qubits(squares, bits, cost.copies))

    def bloq_toffolis(self, squares: SumOfSquares, bits: Bits, copies: tuple[int, ...]) -> int:
        return shared_walk_toffolis(squares.tables(*bits), bits, copies)

    def bloq_qubits(self, squares: SumOfSquares, bits: Bits, copies: tuple[int, ...]) -> int:
        return bloq_width(squares.num_orbitals, squares.tables(None, None).shape, bits, copies)

    def stored(self, squares: SumOfSquares) -> tuple[int, int]:
        used = squares.weights != 0
        return int(used.any(axis=2).sum()), int(used.any(axis=1).sum())


def _ancilla_bits(shape: tuple[int, ...], bits: Bits) -> int:
    """The indices of `Tables` of this shape, their two uniform numbers, and the spin."""
    return sum(map(lg, shape)) + 2 * bits.coefficient_bits + 1


def bloq_width(orbitals: int, shape: tuple[int, ...], bits: Bits, copies: tuple[int, ...]) -> int:
    """The qubits of our walk's bloq, for `Tables` of this shape. The tests hold it to Qualtran's count.

    It is mostly above the published form, as the bloq holds every copy of a lookup until it erases them.
    """
    row, column, vector = map(lg, shape)
    threshold = bits.coefficient_bits
    outer_copies = 2 ** sum(spread(shape[:2], lg(copies[0])))
    inner_copies = min(copies[1], 2 ** (vector - 1))
    gradient = bits.rotation_bits + 2 if orbitals > 1 else 0
    registers = 2 * orbitals + gradient + _ancilla_bits(shape, bits)
    # An entry has a threshold, two signs and an alternate index. One more qubit holds the comparison.
    outer = outer_copies * (threshold + 2 + row + column) + 1
    inner = inner_copies * (threshold + 2 + vector) + 1
    flags = 3
    angle_iteration = row + vector - 1 if orbitals > 1 else 0
    select = (orbitals - 1) * bits.rotation_bits + max(angle_iteration, vector + 2)
    comparison = threshold + 2
    inner_iteration = row + column + vector - lg(inner_copies) - 2
    return registers + outer + inner + flags + max(select, comparison, inner_iteration)


def shared_cost(
    orbitals: int,
    leaves: int,
    vectors: int,
    squares: int,
    coefficient_bits: int,
    rotation_bits: int,
    most_copies: tuple[float, float] = (math.inf, math.inf),
) -> StepCost:
    """One step for T leaves of B vectors and C squares each."""
    n = orbitals
    all_squares = leaves * squares
    terms = orbitals + all_squares
    outer_data = lg(terms) + coefficient_bits
    inner_data = lg(vectors) + coefficient_bits + 1
    outer_copies = best_copies(terms, outer_data, most_copies[0])
    inner_copies = best_copies(all_squares * vectors, inner_data, min(vectors, most_copies[1]))
    inner_rows = all_squares * -(-(vectors + 1) // inner_copies)
    inner_index = lg(vectors + 1)

    outer = (
        8 * lg(terms)
        + lookup_toffolis(terms, outer_data, outer_copies)
        + lookup(terms, 1)
        + 2 * outer_data
        + 1
    )
    inner = 8 * inner_index + inner_rows + (inner_copies + 1) * inner_data
    inner += lookup(all_squares, vectors + 1) + vectors + 1 + n
    parts = {
        "outer prepare and inverse": outer,
        "inner prepare and inverse": 2 * inner,
        "angle load and erase": 2 * (n + leaves * vectors + leaves + vectors),
        "select": 2 * (4 * (n - 1) * rotation_bits + 2 * n + 7),
        "reflections": lg(terms) + 2 * inner_index + 3 * coefficient_bits + 3,
    }
    held = (
        (lg(terms) + 2 + outer_data + coefficient_bits)
        + (inner_index + inner_data + coefficient_bits + lg(leaves) + 4)
        + n * rotation_bits
        + 2 * n
    )
    temporary = max(
        lg(terms / outer_copies) + outer_copies * outer_data + lg(terms) - 2,
        lg(leaves * vectors),
        # The inner lookup borrows the angle register, which is still empty.
        lg(inner_rows) + (inner_copies - 1) * inner_data - (n - 1) * rotation_bits,
    )
    return StepCost(parts, held + temporary, (outer_copies, inner_copies))
