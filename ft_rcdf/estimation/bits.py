"""The fewest bits whose rounded Hamiltonian meets an energy budget."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from ft_rcdf._support.checks import positive_number
from ft_rcdf.classical.accuracy import Accuracy, check_accuracy
from ft_rcdf.estimation.logical import DEFAULT_BITS, sum_of_squares
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.squares import SumOfSquares

Bits = tuple[int, int]
_FEWEST: Bits = (1, 3)
_RAISES = 5


@dataclass(frozen=True, eq=False)
class BitChoice:
    """The outcome of `choose_bits`.

    Attributes:
        coefficient_bits: χ.
        rotation_bits: β.
        met: Whether these bits meet the budget. If not, no tried bits did, and these are the most.
        accuracy: Of the Hamiltonian rounded to these bits.
        candidates: Every (χ, β) that was tried, in order, with its accuracy.
    """

    coefficient_bits: int
    rotation_bits: int
    met: bool
    accuracy: Accuracy
    candidates: dict[Bits, Accuracy] = field(repr=False)


def choose_bits(
    hamiltonian: Hamiltonian,
    factorization: Factorization | SumOfSquares,
    budget: float = 6e-4,
    method: str = "auto",
) -> BitChoice:
    """Find the fewest bits at which the total and the correlation error are both within `budget`.

    The errors include the factorization's own. They scatter from one bit count to the next, so a count is
    only taken if those above it pass too.

    Args:
        hamiltonian: The exact integrals.
        factorization: The approximation.
        budget: In Hartree.
        method: As for `check_accuracy`.
    """
    squares, budget = sum_of_squares(factorization), positive_number("budget", budget)
    candidates: dict[Bits, Accuracy] = {}

    def passes(bits: Bits) -> bool:
        candidates[bits] = check_accuracy(hamiltonian, squares.rounded(*bits), method)
        return candidates[bits].within(budget)

    for extra in range(0, 2 * _RAISES + 1, 2):
        if passes(bits := (DEFAULT_BITS[0] + extra, DEFAULT_BITS[1] + extra)):
            bits = lowered(bits, passes)
            break
    return BitChoice(*bits, candidates[bits].within(budget), candidates[bits], candidates)


def lowered(bits: Bits, passes: Callable[[Bits], bool]) -> Bits:
    """Take off rotation bits, which cost the most, then coefficient bits, each up to the first failure."""
    chi, beta = bits
    while beta > _FEWEST[1] and passes((chi, beta - 1)):
        beta -= 1
    while chi > _FEWEST[0] and passes((chi - 1, beta)):
        chi -= 1
    return chi, beta
