"""The "burg" encoding, in which each square has its own rotations: Lee et al., arXiv:2011.03494, appendix C.

This is the model of OpenFermion's `df.compute_cost`, to the digit. It is itemized here, and it covers the
small systems on which OpenFermion exits, where a lookup simply reads one entry at a time.
"""

from __future__ import annotations

import math

import numpy as np

from ft_rcdf.encodings.base import Encoding
from ft_rcdf.encodings.counted import burg_walk_toffolis
from ft_rcdf.encodings.step import (
    Control,
    StepCost,
    amplification_bits,
    best_copies,
    erasure,
    lg,
    lookup,
    powers_of_two,
    two_passes,
)
from ft_rcdf.errors import InputError
from ft_rcdf.operators.squares import SumOfSquares
from ft_rcdf.operators.tables import Bits

INNER_AMPLIFICATION_BITS = 7


class BurgEncoding(Encoding):
    name = "burg"
    default_for = ("df", "xdf")
    includes_phase_register = True
    counts_from_circuit = False

    def operator(self, squares: SumOfSquares) -> SumOfSquares:
        if np.count_nonzero(squares.weights, axis=2).max() > squares.num_orbitals:
            raise InputError(
                "the burg encoding takes at most one vector per orbital in a square: use 'shared'"
            )
        # Its inner sum has no place for an offset.
        return squares.without_offsets() if squares.offsets.any() else squares

    def step_costs(self, squares: SumOfSquares, bits: Bits) -> list[StepCost]:
        sizes = squares.num_orbitals, *self.stored(squares), *bits
        best = burg_cost(*sizes)
        return [best, *(burg_cost(*sizes, copies) for copies in powers_of_two(best.copies[0]))]

    def control(self, squares: SumOfSquares, bits: Bits, copies: tuple[int, ...]) -> Control:
        # Each index has a uniform number and a qubit for its amplification, and one more qubit is the spin.
        indices = lg(self.stored(squares)[0] + 1) + lg(squares.num_orbitals)
        return Control.plain(indices + 2 * (bits.coefficient_bits + 1) + 1)

    def bloq_toffolis(self, squares: SumOfSquares, bits: Bits, copies: tuple[int, ...]) -> int | None:
        orbitals = squares.num_orbitals
        terms, vectors = self.stored(squares)
        published = burg_cost(orbitals, terms, vectors, *bits)
        # Qualtran's bloq cannot be given smaller lookups, nor an index register without qubits.
        if copies != published.copies or orbitals == 1 or terms == 0:
            return None
        return burg_walk_toffolis(orbitals, terms, vectors, bits, INNER_AMPLIFICATION_BITS)

    def stored(self, squares: SumOfSquares) -> tuple[int, int]:
        return int(squares.weights.any(axis=2).sum()), int(np.count_nonzero(squares.weights))


def burg_cost(
    orbitals: int,
    terms: int,
    vectors: int,
    coefficient_bits: int,
    rotation_bits: int,
    most_copies: float = math.inf,
) -> StepCost:
    """One step for L = `terms` squares with `vectors` non-zero weights in all."""
    sizes = orbitals, terms, vectors, coefficient_bits, rotation_bits
    return two_passes(lambda failure_cost: burg_cost_at(*sizes, failure_cost, most_copies))


def burg_cost_at(
    n: int,
    terms: int,
    vectors: int,
    coefficient_bits: int,
    rotation_bits: int,
    failure_cost: float,
    most_copies: float = math.inf,
) -> StepCost:
    """The same, for a given cost of a failure to prepare the uniform superposition over the terms."""
    term_bits = lg(terms + 1)
    vector_bits = lg(n)
    address_bits = lg(vectors + n)
    twos = ((terms + 1) & -(terms + 1)).bit_length() - 1
    uniform = 2 * (3 * term_bits + 2 * outer_amplification_bits(terms, failure_cost) - 3 * twos - 9)
    term_data = vector_bits + address_bits + INNER_AMPLIFICATION_BITS + 1
    alias_data = vector_bits + coefficient_bits + 2
    offset_additions = 4 * max(address_bits - 1, 0)

    def both_passes(bits: int) -> int:
        """The one-body term's n entries are read in the first pass alone."""
        # Every lookup borrows the angles' work space, so a limit on that limits them all.
        most = max(1, most_copies * n * rotation_bits / bits)
        return sum(
            lookup(entries, bits, most) + erasure(entries) for entries in (vectors + n, max(vectors, 1))
        )

    outer = (
        uniform
        + lookup(terms + 1, term_bits + coefficient_bits)
        + erasure(terms + 1)
        + 2 * (coefficient_bits + term_bits)
    )
    inner_uniform = 4 * (7 * vector_bits + 2 * INNER_AMPLIFICATION_BITS - 6)
    parts = {
        "outer prepare and inverse": max(outer, 0),
        "term data load and erase": lookup(terms + 1, term_data) + erasure(terms + 1),
        "inner prepare and inverse": inner_uniform
        + offset_additions
        + both_passes(alias_data)
        + 4 * (vector_bits + coefficient_bits),
        "angle load and erase": offset_additions + both_passes(n * rotation_bits),
        "select": 4 * n + 8 * n * (rotation_bits - 2) + 3,
        "reflections": (vector_bits + coefficient_bits + 2)
        + (term_bits + vector_bits + coefficient_bits + 1),
        "phase-estimation control": 2,
    }
    outer_qubits = (term_bits + 2) + (term_bits + 2 * coefficient_bits + 1) + term_data
    inner_qubits = (vector_bits + 2) + alias_data + (coefficient_bits + 1)
    copies = best_copies(vectors + n, n * rotation_bits, most_copies)
    return StepCost(
        parts, 2 * n + outer_qubits + inner_qubits + copies * n * rotation_bits + rotation_bits + 2, (copies,)
    )


def outer_amplification_bits(terms: int, failure_cost: float) -> int:
    odd_part = (terms + 1) // ((terms + 1) & -(terms + 1))
    return amplification_bits(math.sqrt(odd_part) / 2 ** lg(terms + 1), failure_cost)
