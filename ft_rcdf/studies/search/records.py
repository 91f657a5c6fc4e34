"""What a search was asked and what it tried. As plain data it is `report.search`, from which it resumes.

A field that was added after a file format's release has a default, which is what older files meant.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, NamedTuple

from ft_rcdf.classical.accuracy import Accuracy
from ft_rcdf.operators.tables import DEFAULT_BITS, Bits

# In Hartree.
_LARGEST_JUDGE_GAIN = 0.05


@dataclass(frozen=True)
class Goal:
    """The arguments of `optimize` that a resumed search must repeat. Unmatched, `spins` is None."""

    accuracy: float
    max_residual: float
    max_qubits: int | None
    error: float
    amplify: bool
    method: str
    seed: int
    spins: list[int] | None = None
    judge: str | None = None
    bond_dimension: int | None = None
    encoding: str = "shared"


@dataclass(frozen=True)
class Verdict:
    """The judge's finding on one state's energy, or on the gap between two, in Hartree.

    Attributes:
        spins: The state's 2S, or those of the two. A gap is the second's energy less the first's.
        error: In the rounded operator.
        uncertainty: How far that is from the error by the next cheaper state. Where partners lie close
            to a state, twice the furthest that their errors can be from its own is added.
    """

    spins: list[int]
    error: float
    uncertainty: float

    @property
    def margin(self) -> float:
        """What must be within the accuracy."""
        return abs(self.error) + self.uncertainty


class Judgement(NamedTuple):
    """Each state's accuracy, whether all the energies pass, and in a matched search the verdicts behind that.

    If a judge did not converge, its accuracy is the only one.
    """

    accuracies: list[Accuracy]
    passes: bool
    verdicts: list[Verdict]


@dataclass(frozen=True)
class Trial:
    """One fit, rounded to one choice of bits, with its cost and its judgement.

    The two errors are the first state's, and None if the judge did not converge. A matched search has a
    verdict for each state and each gap, and each state's whole accuracy.
    """

    coefficient_bits: int
    rotation_bits: int
    one_norm: float
    toffolis: int
    plain_toffolis: int
    logical_qubits: int
    residual: float
    judge: str
    total_error: float | None
    correlation_error: float | None
    qualified: bool
    seconds: float
    verdicts: list[Verdict] = field(default_factory=list)
    accuracies: list[Accuracy] = field(default_factory=list)

    @property
    def bits(self) -> Bits:
        return Bits(self.coefficient_bits, self.rotation_bits)

    @property
    def worst_error(self) -> float:
        if self.total_error is None:
            return math.inf
        return max((verdict.margin for verdict in self.verdicts), default=abs(self.total_error))


@dataclass
class Candidate:
    """One fit, with the arguments of `factorize` that repeat it. Its first trial is at its own bits."""

    leaves: int
    vectors: int
    squares: int
    rho: float
    max_iterations: int
    seed: int
    seconds: float
    trials: list[Trial]
    grid: list[float] | None = None

    @property
    def qualified(self) -> bool:
        return self.trials[0].qualified


@dataclass
class Record:
    """All that a search knows.

    Attributes:
        goal: What was asked.
        qualified: Whether the chosen candidate meets it.
        chosen: That candidate's place.
        coefficient_bits: With `rotation_bits`, its chosen bits.
        rotation_bits: See `coefficient_bits`.
        toffolis: Its count at those bits.
        seconds: Of all runs together.
        finished: Whether the search came to its end.
        aim: The residual that the next candidate is shaped for.
        norm: The last candidate's λ or λ_eff, which scales the next one's penalty.
        iterations: Of each fit.
        candidates: All of them, in order.
        judged_by: In a matched search, the judge's method.
        judge_bond_dimension: Its bond dimension, if it is DMRG.
        partners: With DMRG trial states, for each spin the further roots that lie close to its lowest.
        judge_gain: For DMRG, the most that the judge's energy lies below its trial state's, in Hartree.
        rounding_noise: For "onehot", the residuals that plain rounding of the weights and of the angles adds,
            times 2^bits.
    """

    goal: Goal
    qualified: bool = False
    chosen: int = 0
    coefficient_bits: int = DEFAULT_BITS.coefficient_bits
    rotation_bits: int = DEFAULT_BITS.rotation_bits
    toffolis: int = 0
    seconds: float = 0.0
    finished: bool = False
    aim: float = 0.0
    norm: float = 0.0
    iterations: int = 0
    candidates: list[Candidate] = field(default_factory=list)
    judged_by: str | None = None
    judge_bond_dimension: int | None = None
    partners: list[int] = field(default_factory=list)
    judge_gain: float = 0.0
    rounding_noise: list[float] = field(default_factory=list)

    @property
    def bits(self) -> Bits:
        return Bits(self.coefficient_bits, self.rotation_bits)

    @property
    def judge_is_rough(self) -> bool:
        """Whether DMRG is still so far from converged that one doubling says nothing about the rest."""
        return self.judge_gain > _LARGEST_JUDGE_GAIN

    @property
    def chosen_trial(self) -> Trial:
        return next(trial for trial in self.candidates[self.chosen].trials if trial.bits == self.bits)

    def choose(self, place: int, trial: Trial) -> None:
        self.chosen = place
        self.qualified = trial.qualified
        self.toffolis = trial.toffolis
        self.coefficient_bits, self.rotation_bits = trial.bits

    def to_mapping(self) -> dict[str, Any]:
        mapping = asdict(self, dict_factory=_without_unused)
        return {**mapping.pop("goal"), **mapping}

    @classmethod
    def from_mapping(cls, mapping: Mapping[str, Any]) -> Record:
        rest = dict(mapping)
        goal = Goal(**{each.name: rest.pop(each.name) for each in fields(Goal) if each.name in rest})
        candidates = [
            Candidate(**candidate | {"trials": [_trial(each) for each in candidate["trials"]]})
            for candidate in rest.pop("candidates")
        ]
        return cls(goal, candidates=candidates, **rest)


def _without_unused(members: list[tuple[str, Any]]) -> dict[str, Any]:
    """A candidate or a trial lists what only some searches have, such as verdicts, only if it has them."""
    return {name: value for name, value in members if value or name not in ("verdicts", "accuracies", "grid")}


def _trial(mapping: dict[str, Any]) -> Trial:
    members = dict(mapping)
    verdicts = [Verdict(**each) for each in members.pop("verdicts", [])]
    accuracies = [Accuracy(**each) for each in members.pop("accuracies", [])]
    return Trial(**members, verdicts=verdicts, accuracies=accuracies)
