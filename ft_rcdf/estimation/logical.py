"""`estimate`: Toffolis and logical qubits of qubitized phase estimation."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ft_rcdf._tables import checked_bits
from ft_rcdf.errors import InputError, one_of, positive_number, whole_number
from ft_rcdf.estimation import burg
from ft_rcdf.estimation.shared import shared_cost
from ft_rcdf.estimation.step import StepCost, phase_register, walk_steps
from ft_rcdf.factorization.result import Factorization
from ft_rcdf.squares import SumOfSquares

if TYPE_CHECKING:
    from qualtran import Bloq

ENCODINGS = ("shared", "burg")
DEFAULT_BITS = (10, 16)


@dataclass(frozen=True, eq=False)
class ResourceEstimate:
    """The cost of phase estimation on one operator, by the encoding's published closed form.

    Attributes:
        encoding: "shared" or "burg".
        error: The phase-estimation error ε, in Hartree. It leaves out the factorization's own error.
        coefficient_bits: The bits χ of each alias-sampling threshold.
        rotation_bits: The bits β of each Givens angle.
        one_norm: λ, in Hartree.
        steps: ⌈π λ / 2ε⌉ steps of the walk.
        breakdown: The Toffolis of one step, by part.
        logical_qubits: By the convention of the encoding's source: see `includes_phase_register`.
        phase_register_qubits: The qubits of phase estimation's control register.
        includes_phase_register: Whether `logical_qubits` counts those. "burg" does, "shared" does not.
        lookup_copies: The entries read at once: by the outer and the inner lookup under "shared", and by the
            angle lookup under "burg".
        sum_of_squares: The operator that is costed.
    """

    encoding: str
    error: float
    coefficient_bits: int
    rotation_bits: int
    one_norm: float
    steps: int
    breakdown: dict[str, int]
    logical_qubits: int
    phase_register_qubits: int
    includes_phase_register: bool
    lookup_copies: tuple[int, ...]
    sum_of_squares: SumOfSquares = field(repr=False)

    @property
    def toffolis_per_step(self) -> int:
        """The Toffolis of one walk step."""
        return sum(self.breakdown.values())

    @property
    def toffolis(self) -> int:
        """The Toffolis of all the steps."""
        return self.toffolis_per_step * self.steps

    @property
    def total_qubits(self) -> int:
        """The logical qubits with the phase-estimation register, whatever the encoding."""
        return self.logical_qubits + (0 if self.includes_phase_register else self.phase_register_qubits)

    @cached_property
    def bloq(self) -> Bloq:
        """One walk step as a Qualtran bloq. Under "shared" it holds the operator; under "burg" only sizes."""
        from qualtran.bloqs.chemistry.df.double_factorization import DoubleFactorizationBlockEncoding

        from ft_rcdf.bloqs import SharedBlockEncoding, Walk
        from ft_rcdf.bloqs.burg import BurgWalk

        bits = self.coefficient_bits, self.rotation_bits
        if self.encoding == "shared":
            return Walk(SharedBlockEncoding(self.sum_of_squares, *bits, self.lookup_copies))
        orbitals, terms, vectors = _burg_sizes(self.sum_of_squares)
        amplification = burg.amplification_bits(terms, self.toffolis_per_step), burg.INNER_AMPLIFICATION_BITS
        return BurgWalk(DoubleFactorizationBlockEncoding(2 * orbitals, terms, vectors, *bits, *amplification))

    @cached_property
    def bloq_toffolis_per_step(self) -> int | None:
        """Qualtran's count of `bloq`.

        It is None under "burg" where Qualtran's DF bloq cannot follow: on systems as small as H2, and
        with lookups that `max_qubits` has made smaller.
        """
        from qualtran import BloqError

        from ft_rcdf.bloqs.counting import toffoli_count

        if self.encoding == "shared":
            return toffoli_count(self.bloq)
        sizes = *_burg_sizes(self.sum_of_squares), self.coefficient_bits, self.rotation_bits
        try:
            return toffoli_count(self.bloq) if self.lookup_copies == burg.burg_cost(*sizes).copies else None
        except (AssertionError, BloqError, ValueError):
            # Its lookups assert that a table has more entries than an entry has bits.
            return None

    @cached_property
    def bloq_qubits(self) -> int | None:
        """Qualtran's count of the qubits of the "shared" `bloq`, without the phase-estimation register."""
        from ft_rcdf.bloqs.counting import qubit_count

        return qubit_count(self.bloq) if self.encoding == "shared" else None


def estimate(
    factorization: Factorization | SumOfSquares,
    error: float = 1e-3,
    encoding: str | None = None,
    *,
    coefficient_bits: int = DEFAULT_BITS[0],
    rotation_bits: int = DEFAULT_BITS[1],
    max_qubits: int | None = None,
) -> ResourceEstimate:
    """Count the Toffolis and logical qubits that phase estimation of the ground energy needs.

    Args:
        factorization: What `factorize` returns, or its sum of squares.
        error: The phase-estimation error ε, in Hartree.
        encoding: "shared" stores each leaf's rotations once, and "burg" once for every square. The default
            is "burg" for "df" and "xdf", whose leaves are single squares, and "shared" otherwise.
        coefficient_bits: The bits χ of each alias-sampling threshold.
        rotation_bits: The bits β of each Givens angle.
        max_qubits: Make the lookups smaller, and so slower, until `logical_qubits` is at most this.
    """
    squares = sum_of_squares(factorization)
    error, chi, beta = checked_precision(error, coefficient_bits, rotation_bits)
    if encoding is None:
        explicit = isinstance(factorization, Factorization) and factorization.method in ("df", "xdf")
        encoding = "burg" if explicit else "shared"
    included = one_of("encoding", encoding, ENCODINGS) != "shared"
    steps = walk_steps(squares.one_norm, error)
    extra = included * phase_register(steps)

    costs = _step_costs(squares, encoding, chi, beta)
    cost = costs[0]
    if max_qubits is not None and cost.qubits + extra > whole_number("max_qubits", max_qubits, 1):
        if not (fitting := [each for each in costs if each.qubits + extra <= max_qubits]):
            fewest = min(each.qubits for each in costs) + extra
            raise InputError(
                f"max_qubits = {max_qubits} is too few: the smallest lookups need {fewest}; try fewer "
                "rotation_bits"
            )
        cost = min(fitting, key=lambda each: each.toffolis)
    return ResourceEstimate(
        encoding=encoding,
        error=error,
        coefficient_bits=chi,
        rotation_bits=beta,
        one_norm=squares.one_norm,
        steps=steps,
        breakdown=cost.parts,
        logical_qubits=cost.qubits + extra,
        phase_register_qubits=phase_register(steps),
        includes_phase_register=included,
        lookup_copies=cost.copies,
        sum_of_squares=squares,
    )


def sum_of_squares(value: Factorization | SumOfSquares) -> SumOfSquares:
    if not isinstance(value, Factorization | SumOfSquares):
        raise InputError(
            f"expected a Factorization or a SumOfSquares, not {type(value).__name__}: see ft_rcdf.factorize"
        )
    return value.to_sum_of_squares() if isinstance(value, Factorization) else value


def checked_precision(error: float, coefficient_bits: int, rotation_bits: int) -> tuple[float, int, int]:
    if positive_number("error", error) < 1e-15:
        raise InputError(f"error must be at least 1e-15, not {error}")
    return float(error), *checked_bits(coefficient_bits, rotation_bits)


def _burg_sizes(squares: SumOfSquares) -> tuple[int, int, int]:
    """The orbitals, the non-empty squares and the non-zero weights."""
    return (
        squares.num_orbitals,
        int(squares.weights.any(axis=2).sum()),
        int(np.count_nonzero(squares.weights)),
    )


def _step_costs(squares: SumOfSquares, encoding: str, chi: int, beta: int) -> list[StepCost]:
    """The step with the published lookups, and then with all smaller ones."""

    def powers(up_to: int) -> list[int]:
        return [2**power for power in range(up_to.bit_length())]

    if encoding == "burg":
        arguments = *_burg_sizes(squares), chi, beta
        best = burg.burg_cost(*arguments)
        return [best, *(burg.burg_cost(*arguments, most) for most in powers(best.copies[0]))]
    leaves, per_leaf, vectors = squares.weights.shape
    sizes = squares.num_orbitals, leaves, vectors, per_leaf, chi, beta
    best = shared_cost(*sizes)
    return [
        best,
        *(
            shared_cost(*sizes, (outer, inner))
            for outer, inner in itertools.product(*map(powers, best.copies))
        ),
    ]
