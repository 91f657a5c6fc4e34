"""`estimate`: Toffolis and logical qubits of qubitized phase estimation."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from ft_rcdf._support.checks import flag, one_of, positive_number, whole_number
from ft_rcdf._support.display import Shown
from ft_rcdf.encodings import burg
from ft_rcdf.encodings.shared import shared_cost
from ft_rcdf.encodings.step import StepCost, phase_register, walk_steps
from ft_rcdf.encodings.thc import thc_cost
from ft_rcdf.errors import InputError
from ft_rcdf.estimation.amplification import gap_bound
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.squares import SumOfSquares, effective_norm
from ft_rcdf.operators.tables import checked_bits

if TYPE_CHECKING:
    from qualtran import Bloq

ENCODINGS = ("shared", "burg", "thc")
DEFAULT_BITS = (10, 16)


@dataclass(frozen=True, eq=False)
class ResourceEstimate(Shown):
    """The cost of phase estimation on one operator, by the encoding's published closed form.

    Attributes:
        encoding: "shared", "burg" or "thc".
        error: The phase-estimation error ε, in Hartree. It leaves out the factorization's own error.
        coefficient_bits: The bits χ of each alias-sampling threshold.
        rotation_bits: The bits β of each Givens angle.
        one_norm: λ, in Hartree.
        steps: ⌈π λ / 2ε⌉ steps of the walk, with λ_eff for λ if amplified.
        breakdown: The Toffolis of one step, by part.
        logical_qubits: By the convention of the encoding's source: see `includes_phase_register`.
        phase_register_qubits: The qubits of phase estimation's control register.
        includes_phase_register: Whether `logical_qubits` counts those. Only "shared" does not.
        lookup_copies: The entries read at once: by the outer and the inner lookup under "shared", and by the
            one large lookup of the others.
        gap: With spectrum amplification, the bound g on the ground energy's height above the lowest
            energy that the walk can show; else None.
        effective_norm: With it, λ_eff = √(g (2λ − g)); else None.
        sum_of_squares: The operator that is costed.
    """

    _shown = (
        "encoding error coefficient_bits rotation_bits one_norm amplified effective_norm "
        "steps breakdown toffolis_per_step toffolis plain_toffolis logical_qubits "
        "includes_phase_register"
    )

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
    gap: float | None
    effective_norm: float | None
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
    def amplified(self) -> bool:
        """Whether `steps` and `toffolis` count on spectrum amplification."""
        return self.effective_norm is not None

    @property
    def plain_steps(self) -> int:
        """The steps without amplification."""
        return walk_steps(self.one_norm, self.error)

    @property
    def plain_toffolis(self) -> int:
        """The Toffolis without amplification."""
        return self.toffolis_per_step * self.plain_steps

    @property
    def total_qubits(self) -> int:
        """The logical qubits with the phase-estimation register, whatever the encoding."""
        return self.logical_qubits + (0 if self.includes_phase_register else self.phase_register_qubits)

    @cached_property
    def bloq(self) -> Bloq:
        """One walk step as a Qualtran bloq. Under "shared" it holds the operator; under "burg" only sizes.

        Under "thc" it is Qualtran's THC walk.
        """
        from qualtran.bloqs.chemistry.df.double_factorization import DoubleFactorizationBlockEncoding

        from ft_rcdf.bloqs import SharedBlockEncoding, Walk
        from ft_rcdf.bloqs.burg import BurgWalk
        from ft_rcdf.bloqs.thc import thc_walk

        bits = self.coefficient_bits, self.rotation_bits
        if self.encoding == "shared":
            return Walk(SharedBlockEncoding(self.sum_of_squares, *bits, self.lookup_copies))
        if self.encoding == "thc":
            return thc_walk(self.sum_of_squares, *bits)
        orbitals, terms, vectors = _burg_sizes(self.sum_of_squares)
        amplification = (
            burg.outer_amplification_bits(terms, self.toffolis_per_step),
            burg.INNER_AMPLIFICATION_BITS,
        )
        return BurgWalk(DoubleFactorizationBlockEncoding(2 * orbitals, terms, vectors, *bits, *amplification))

    @cached_property
    def bloq_toffolis_per_step(self) -> int | None:
        """Qualtran's count of `bloq`.

        It is None under "thc", and under "burg" where Qualtran's DF bloq cannot follow: on systems as small
        as H2, and with lookups that `max_qubits` has made smaller.
        """
        from qualtran import BloqError

        from ft_rcdf.bloqs.counting import toffoli_count

        if self.encoding != "burg":
            return toffoli_count(self.bloq) if self.encoding == "shared" else None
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
    amplify: bool = False,
    energy: float | None = None,
) -> ResourceEstimate:
    """Count the Toffolis and logical qubits that phase estimation of the ground energy needs.

    Args:
        factorization: What `factorize` returns, or its sum of squares.
        error: The phase-estimation error ε, in Hartree.
        encoding: "shared" stores each leaf's rotations once, and "burg" once for every square. The default
            is "burg" for "df" and "xdf", whose leaves are single squares, Lee's "thc" for THC, and
            "shared" otherwise.
        coefficient_bits: The bits χ of each alias-sampling threshold.
        rotation_bits: The bits β of each Givens angle.
        max_qubits: Make the lookups smaller, and so slower, until `logical_qubits` is at most this.
        amplify: Use spectrum amplification, which needs "shared" or "burg" and positive squares. It holds
            for the ground state, and others no higher than the variational energy.
        energy: That energy, of this operator and with the core energy. By default the reference
            determinant's.
    """
    squares = sum_of_squares(factorization)
    error, chi, beta = checked_precision(error, coefficient_bits, rotation_bits)
    method = factorization.method if isinstance(factorization, Factorization) else None
    encoding = chosen_encoding(method, encoding, amplify, energy)
    included, one_norm = encoding != "shared", squares.one_norm
    if encoding == "thc":
        assert isinstance(factorization, Factorization)
        one_norm = factorization.lambda_lee
    elif encoding == "burg":
        if np.count_nonzero(squares.weights, axis=2).max() > squares.num_orbitals:
            raise InputError(
                "the burg encoding takes at most one vector per orbital in a square: use 'shared'"
            )
        # Its inner sum has no place for an offset.
        squares = squares._without_offsets() if squares.offsets.any() else squares
        one_norm = squares.one_norm
    gap = gap_bound(squares, (chi, beta), energy) if amplify else None
    effective = None if gap is None else float(effective_norm(one_norm, gap))
    steps = walk_steps(one_norm if effective is None else effective, error)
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
        one_norm=one_norm,
        steps=steps,
        breakdown=cost.parts,
        logical_qubits=cost.qubits + extra,
        phase_register_qubits=phase_register(steps),
        includes_phase_register=included,
        lookup_copies=cost.copies,
        gap=gap,
        effective_norm=effective,
        sum_of_squares=squares,
    )


def chosen_encoding(method: str | None, encoding: str | None, amplify: bool, energy: float | None) -> str:
    if encoding is None:
        encoding = {"df": "burg", "xdf": "burg", "thc": "thc"}.get(method or "", "shared")
    if one_of("encoding", encoding, ENCODINGS) == "thc" and method != "thc":
        raise InputError("the thc encoding needs a Factorization of method 'thc'")
    if flag("amplify", amplify) and encoding == "thc":
        raise InputError(
            "the thc encoding is no sum of squares, so it cannot be amplified: use method 'dfthc'"
        )
    if energy is not None and not amplify:
        raise InputError("energy applies only with amplify")
    return encoding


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

    leaves, per_leaf, vectors = squares.weights.shape
    if encoding != "shared":
        cost = (
            partial(thc_cost, squares.num_orbitals, vectors, chi, beta)
            if encoding == "thc"
            else partial(burg.burg_cost, *_burg_sizes(squares), chi, beta)
        )
        return [cost(), *map(cost, powers(cost().copies[0]))]
    sizes = squares.num_orbitals, leaves, vectors, per_leaf, chi, beta
    best = shared_cost(*sizes)
    return [
        best,
        *(
            shared_cost(*sizes, (outer, inner))
            for outer, inner in itertools.product(*map(powers, best.copies))
        ),
    ]
