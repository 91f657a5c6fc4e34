"""The "thc" encoding: Lee et al., arXiv:2011.03494, section III.

This is the model of OpenFermion's `thc.compute_cost`, itemized and extended to the small systems on which
that exits.
"""

from __future__ import annotations

import math

from ft_rcdf.encodings.base import Encoding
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
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.squares import SumOfSquares
from ft_rcdf.operators.tables import Bits


class ThcEncoding(Encoding):
    name = "thc"
    default_for = ("thc",)
    includes_phase_register = True
    counts_from_circuit = False

    def check(self, method: str | None, amplify: bool) -> None:
        if method != "thc":
            raise InputError("the thc encoding needs a Factorization of method 'thc'")
        if amplify:
            raise InputError(
                "the thc encoding is no sum of squares, so it cannot be amplified: use method 'dfthc'"
            )

    def one_norm(self, source: Factorization | SumOfSquares, squares: SumOfSquares) -> float:
        assert isinstance(source, Factorization)
        return source.lambda_lee

    def step_costs(self, squares: SumOfSquares, bits: Bits) -> list[StepCost]:
        sizes = squares.num_orbitals, squares.weights.shape[2], *bits
        best = thc_cost(*sizes)
        return [best, *(thc_cost(*sizes, copies) for copies in powers_of_two(best.copies[0]))]

    def control(self, squares: SumOfSquares, bits: Bits, copies: tuple[int, ...]) -> Control:
        return Control.plain(_selection_bits(squares.weights.shape[2], bits))

    def needed_qubits(self, squares: SumOfSquares, bits: Bits, cost: StepCost) -> int:
        n = squares.num_orbitals
        rank = squares.weights.shape[2]
        threshold = bits.coefficient_bits
        # An upper bound on the count of Qualtran's walk, which holds every copy of its lookup throughout.
        selection = _selection_bits(rank, bits)
        entries = self.bloq_copies(squares, bits, cost.copies[0]) * (2 * lg(rank + 1) + threshold + 2)
        address = lg(rank * (rank + 1) // 2 + n)
        comparison = 3 * threshold + 1
        return max(cost.qubits, 2 * n + selection + entries + address + max(comparison, selection + 2))

    def bloq_copies(self, squares: SumOfSquares, bits: Bits, copies: int) -> int:
        """Qualtran's walk cannot be decomposed with one copy, so a limit takes its lookup down to two."""
        (published,) = thc_cost(squares.num_orbitals, squares.weights.shape[2], *bits).copies
        return max(copies, min(published, 2))

    def stored(self, squares: SumOfSquares) -> tuple[None, int]:
        return None, int(squares.weights.any(axis=1).sum())


def _selection_bits(rank: int, bits: Bits) -> int:
    """The two indices, the uniform number, and six single qubits for spins, swaps and flags."""
    return 2 * lg(rank + 1) + bits.coefficient_bits + 6


def thc_cost(
    orbitals: int, rank: int, coefficient_bits: int, rotation_bits: int, most_copies: float = math.inf
) -> StepCost:
    """One step for M = `rank` vectors."""
    n = orbitals
    index_bits = lg(rank + 1)
    terms = rank * (rank + 1) // 2 + n
    alias_data = 2 * index_bits + 2 + coefficient_bits
    copies = best_copies(terms, alias_data, most_copies)
    erased = best_copies(rank + n, 1)
    held = 2 * n + 2 * index_bits + coefficient_bits + 7 + rotation_bits + lg(terms)
    temporary = max(
        alias_data * copies + lg(terms / copies), n * rotation_bits + rotation_bits - 2 + alias_data
    )

    def cost(failure_cost: float) -> StepCost:
        uniform = 2 * (
            10 * index_bits + 2 * amplification_bits(math.sqrt(terms) / 2**index_bits, failure_cost) - 9
        )
        address = 2 * (index_bits**2 + index_bits - 1)
        alias = (
            lookup(terms, alias_data, most_copies)
            + erasure(terms)
            + 2 * coefficient_bits
            + 6 * index_bits
            + 2
        )
        angles = (
            max(2 * rank + n - 4, 0)
            + math.ceil(rank / erased)
            + math.ceil(n / erased)
            + erased
            + erasure(rank)
        )
        parts = {
            "outer prepare and inverse": uniform + address + alias,
            "angle load and erase": angles,
            "select": 4 * n + 8 * n * (rotation_bits - 2) + 2,
            "reflections": 2 * index_bits + coefficient_bits + 4,
        }
        return StepCost(parts, held + temporary, (copies,))

    return two_passes(cost)
