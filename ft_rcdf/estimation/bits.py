"""The fewest bits whose rounded Hamiltonian meets an energy budget."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from ft_rcdf._support.checks import positive_number
from ft_rcdf.classical.accuracy import Accuracy, check_accuracy
from ft_rcdf.encodings import chosen_encoding
from ft_rcdf.estimation.logical import sum_of_squares
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian, require_hamiltonian
from ft_rcdf.operators.origin import warn_of_other_origin
from ft_rcdf.operators.squares import SumOfSquares
from ft_rcdf.operators.tables import FEWEST_BITS, Bits

_RAISES = 5


@dataclass(frozen=True, eq=False)
class BitChoice:
    """The outcome of `choose_bits`.

    Attributes:
        coefficient_bits: χ.
        rotation_bits: b_rot.
        met: Whether these bits meet the budget. If not, no tried bits did, and these are the most.
        accuracy: Of the Hamiltonian rounded to these bits.
        candidates: Every (χ, b_rot) that was tried, in order, with its accuracy.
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
    *,
    spin: int | None = None,
    root: int = 0,
    bond_dimension: int | None = None,
    encoding: str | None = None,
) -> BitChoice:
    """Find the fewest bits at which the total and the correlation error are both within `budget`.

    The errors include the factorization's own. They scatter from one bit count to the next, so a count is
    only taken if those above it pass too.

    Args:
        hamiltonian: The exact integrals.
        factorization: The approximation.
        budget: In Hartree.
        method: The solver that judges, as for `check_accuracy`.
        spin: The judged state's 2S; by default the Hamiltonian's own.
        root: Its place among the states of that spin.
        bond_dimension: Of the method "dmrg".
        encoding: Whose rounding is judged: "shared" or "onehot". The default is "onehot" for a fit on a grid,
            whose own bits are then tried first, and "shared" otherwise.
    """
    squares = sum_of_squares(factorization)
    fitted_by = factorization.method if isinstance(factorization, Factorization) else None
    name = "shared" if encoding is None and squares.grid is None else encoding
    scheme = chosen_encoding(name, fitted_by, False, squares.grid is not None)
    budget = positive_number("budget", budget)
    warn_of_other_origin(require_hamiltonian(hamiltonian, "choose_bits"), factorization)
    candidates: dict[Bits, Accuracy] = {}

    def passes(bits: Bits) -> bool:
        candidates[bits] = check_accuracy(
            hamiltonian,
            scheme.rounded(squares, bits),
            method,
            spin=spin,
            root=root,
            bond_dimension=bond_dimension,
        )
        return candidates[bits].within(budget)

    first = scheme.default_bits(squares)
    for extra in range(0, 2 * _RAISES + 1, 2):
        bits = Bits(first.coefficient_bits + extra, first.rotation_bits + extra)
        if passes(bits):
            bits = lowered(bits, passes)
            break
    return BitChoice(*bits, candidates[bits].within(budget), candidates[bits], candidates)


def lowered(bits: Bits, passes: Callable[[Bits], bool]) -> Bits:
    """Take off rotation bits, which cost the most, then coefficient bits, each up to the first failure."""
    coefficient_bits, rotation_bits = bits
    while rotation_bits > FEWEST_BITS.rotation_bits and passes(Bits(coefficient_bits, rotation_bits - 1)):
        rotation_bits -= 1
    while coefficient_bits > FEWEST_BITS.coefficient_bits and passes(
        Bits(coefficient_bits - 1, rotation_bits)
    ):
        coefficient_bits -= 1
    return Bits(coefficient_bits, rotation_bits)
