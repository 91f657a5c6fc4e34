"""The "thc" encoding: Lee et al., arXiv:2011.03494, section III.

This is the model of OpenFermion's `thc.compute_cost`, itemized and extended to the small systems on which
that exits.
"""

from __future__ import annotations

import math

from ft_rcdf.encodings.step import StepCost, amplification_bits, best_copies, erasure, lg, lookup, two_passes


def thc_cost(
    orbitals: int, rank: int, coefficient_bits: int, rotation_bits: int, most_copies: float = math.inf
) -> StepCost:
    """One step for M = `rank` vectors."""
    n, chi, beta = orbitals, coefficient_bits, rotation_bits
    index_bits, terms = lg(rank + 1), rank * (rank + 1) // 2 + n
    alias_data = 2 * index_bits + 2 + chi
    copies, erased = best_copies(terms, alias_data, most_copies), best_copies(rank + n, 1)
    held = 2 * n + 2 * index_bits + chi + 7 + beta + lg(terms)
    temporary = max(alias_data * copies + lg(terms / copies), n * beta + beta - 2 + alias_data)

    def cost(failure_cost: float) -> StepCost:
        uniform = 2 * (
            10 * index_bits + 2 * amplification_bits(math.sqrt(terms) / 2**index_bits, failure_cost) - 9
        )
        address = 2 * (index_bits**2 + index_bits - 1)
        alias = lookup(terms, alias_data, most_copies) + erasure(terms) + 2 * chi + 6 * index_bits + 2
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
            "select": 4 * n + 8 * n * (beta - 2) + 2,
            "reflections": 2 * index_bits + chi + 4,
        }
        return StepCost(parts, held + temporary, (copies,))

    return two_passes(cost)
