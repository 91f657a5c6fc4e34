"""`estimate`: Toffolis and logical qubits of qubitized phase estimation."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ft_rcdf.errors import InputError, one_of, positive_number, whole_number
from ft_rcdf.estimation import burg
from ft_rcdf.estimation.shared import shared_cost
from ft_rcdf.estimation.step import StepCost, phase_register, walk_steps
from ft_rcdf.factorization.result import Factorization
from ft_rcdf.squares import SumOfSquares

if TYPE_CHECKING:
    from qualtran import Bloq

ENCODINGS = ("shared", "burg")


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
        """One walk step as a Qualtran bloq."""
        from qualtran.bloqs.chemistry.df.double_factorization import DoubleFactorizationBlockEncoding

        from ft_rcdf.bloqs.burg import BurgWalk

        orbitals, terms, vectors = burg_sizes(self.sum_of_squares)
        amplification = burg.amplification_bits(terms, self.toffolis_per_step), burg.INNER_AMPLIFICATION_BITS
        bits = (self.coefficient_bits, self.rotation_bits, *amplification)
        return BurgWalk(DoubleFactorizationBlockEncoding(2 * orbitals, terms, vectors, *bits))

    @cached_property
    def bloq_toffolis_per_step(self) -> int | None:
        """Qualtran's count of `bloq`, or None where its DF bloq cannot be counted, as on H2."""
        from qualtran import BloqError

        from ft_rcdf.bloqs.counting import toffoli_count

        if self.encoding != "burg":
            return None
        try:
            return toffoli_count(self.bloq)
        except (AssertionError, BloqError, ValueError):
            # Its lookups assert that a table has more entries than an entry has bits.
            return None


def estimate(
    factorization: Factorization | SumOfSquares,
    error: float = 1e-3,
    encoding: str | None = None,
    *,
    coefficient_bits: int = 10,
    rotation_bits: int = 16,
) -> ResourceEstimate:
    """Count the Toffolis and logical qubits that phase estimation of the ground energy needs.

    Args:
        factorization: What `factorize` returns, or its sum of squares.
        error: The phase-estimation error ε, in Hartree.
        encoding: "shared" stores each leaf's rotations once, and "burg" once for every square. The default
            is "burg" for "df" and "xdf", whose leaves are single squares, and "shared" otherwise.
        coefficient_bits: The bits χ of each alias-sampling threshold.
        rotation_bits: The bits β of each Givens angle.
    """
    if not isinstance(factorization, Factorization | SumOfSquares):
        kind = type(factorization).__name__
        raise InputError(
            f"estimate needs a Factorization or a SumOfSquares, not {kind}: see ft_rcdf.factorize"
        )
    error, chi, beta = checked_precision(error, coefficient_bits, rotation_bits)
    if encoding is None:
        explicit = isinstance(factorization, Factorization) and factorization.method in ("df", "xdf")
        encoding = "burg" if explicit else "shared"
    one_of("encoding", encoding, ENCODINGS)
    squares = factorization.to_sum_of_squares() if isinstance(factorization, Factorization) else factorization

    cost = _step_cost(squares, encoding, chi, beta)
    steps = walk_steps(squares.one_norm, error)
    included = encoding != "shared"
    return ResourceEstimate(
        encoding=encoding,
        error=error,
        coefficient_bits=chi,
        rotation_bits=beta,
        one_norm=squares.one_norm,
        steps=steps,
        breakdown=cost.parts,
        logical_qubits=cost.qubits + included * phase_register(steps),
        phase_register_qubits=phase_register(steps),
        includes_phase_register=included,
        sum_of_squares=squares,
    )


def checked_precision(error: float, coefficient_bits: int, rotation_bits: int) -> tuple[float, int, int]:
    if positive_number("error", error) < 1e-15:
        raise InputError(f"error must be at least 1e-15, not {error}")
    chi = whole_number("coefficient_bits", coefficient_bits, 1, 40)
    return float(error), chi, whole_number("rotation_bits", rotation_bits, 3, 50)


def burg_sizes(squares: SumOfSquares) -> tuple[int, int, int]:
    """The orbitals, the non-empty squares and the non-zero weights."""
    return (
        squares.num_orbitals,
        int(squares.weights.any(axis=2).sum()),
        int(np.count_nonzero(squares.weights)),
    )


def _step_cost(squares: SumOfSquares, encoding: str, chi: int, beta: int) -> StepCost:
    if encoding == "burg":
        return burg.burg_cost(*burg_sizes(squares), chi, beta)
    leaves, per_leaf, vectors = squares.weights.shape
    return shared_cost(squares.num_orbitals, leaves, vectors, per_leaf, chi, beta)
