"""The fewest bits whose rounded Hamiltonian meets an energy budget."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

from ft_rcdf._support.options import JudgeName, SearchEncoding, checked
from ft_rcdf.classical.accuracy import Accuracy, check_accuracy
from ft_rcdf.encodings import chosen_encoding
from ft_rcdf.estimation.logical import sum_of_squares
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian, require_hamiltonian
from ft_rcdf.operators.origin import warn_of_other_origin
from ft_rcdf.operators.squares import SumOfSquares
from ft_rcdf.operators.tables import FEWEST_BITS, Bits

# Two bits are added this often. Ten more make rounding a thousand times finer, so the fit is then at fault.
_RAISES = 5


@dataclass(frozen=True, eq=False)
class BitChoice:
    """The precision that `choose_bits` chose for a circuit's numbers.

    Attributes:
        coefficient_bits: The bits χ with which the circuit holds each term's probability.
        rotation_bits: The bits b_rot of each angle of an orbital rotation.
        met: Whether these bits meet the budget. If not, none that were tried did, and these are the most.
        accuracy: The energy errors of the factorization after it is rounded to these bits.
        candidates: Every pair (χ, b_rot) that was tried, in order, with its errors.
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
    method: JudgeName = "auto",
    *,
    spin: int | None = None,
    root: int = 0,
    bond_dimension: int | None = None,
    encoding: SearchEncoding | None = None,
) -> BitChoice:
    """Find the fewest bits at which the total and the correlation error are both within `budget`.

    A circuit holds the factorization's numbers to a finite precision, and fewer bits make it cheaper. The
    errors that are judged include the factorization's own. They scatter from one count of bits to the next,
    so a low count can pass by luck. The search therefore starts from bits that pass, takes off one at a time,
    and stops at the first failure. It does so for the angles and then for the probabilities.

    Args:
        hamiltonian: The exact integrals, as `load` returns them.
        factorization: What `factorize` returns for them, or its sum of squares.
        budget: The largest energy error that is allowed, in Hartree.
        method: The classical method that computes the errors, as for `check_accuracy`.
        spin: Twice the total spin, 2S, of the state that is judged. The default is the Hamiltonian's own.
        root: That state's place among those of its spin, with 0 for the lowest.
        bond_dimension: The size of the matrices in the state of the method "dmrg".
        encoding: The circuit whose rounding is judged: "shared" or "onehot". The default is "onehot" for a
            fit on a grid, whose own bits are then tried first, and "shared" otherwise.

    Returns:
        The bits to give to `estimate`, and whether they meet the budget.
    """
    squares = sum_of_squares(factorization)
    fitted_by = factorization.method if isinstance(factorization, Factorization) else None
    name = "shared" if encoding is None and squares.grid is None else encoding
    scheme = chosen_encoding(name, fitted_by, False, squares.grid is not None)
    budget = checked("accuracy", budget, called="budget")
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
            bits = lower_bits(bits, passes)
            break
    return BitChoice(*bits, candidates[bits].within(budget), candidates[bits], candidates)


def lower_bits(bits: Bits, passes: Callable[[Bits], bool]) -> Bits:
    """Take off rotation bits, which cost the most, then coefficient bits, each up to the first failure."""
    coefficient_bits, rotation_bits = bits
    while rotation_bits > FEWEST_BITS.rotation_bits and passes(Bits(coefficient_bits, rotation_bits - 1)):
        rotation_bits -= 1
    while coefficient_bits > FEWEST_BITS.coefficient_bits and passes(
        Bits(coefficient_bits - 1, rotation_bits)
    ):
        coefficient_bits -= 1
    return Bits(coefficient_bits, rotation_bits)
