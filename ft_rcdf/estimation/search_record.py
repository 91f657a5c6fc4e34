"""What a search was asked and what it tried. As plain data it is `report.search`, from which it resumes.

A field that was added after a file format's release has a default, which is what older files meant.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, NamedTuple

from ft_rcdf._support.options import JudgeName, SearchEncoding, SearchMethod
from ft_rcdf.classical.accuracy import Accuracy
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.tables import DEFAULT_BITS, Bits

# In Hartree. If doubling the bond dimension gains more, DMRG has not yet found the state's main structure.
_LARGEST_JUDGE_GAIN = 0.05
# Only some searches have these, so the others do not list them.
_OCCASIONAL = ("verdicts", "accuracies", "grid", "fewest_qubits", "disagreement", "freeze", "reduction")


@dataclass(frozen=True)
class Goal:
    """The arguments of `optimize` that a resumed search must repeat. Unmatched, `spins` is None."""

    accuracy: float
    max_residual: float
    max_qubits: int | None
    error: float
    amplify: bool
    method: SearchMethod
    seed: int
    spins: list[int] | None = None
    judge: JudgeName | None = None
    bond_dimension: int | None = None
    encoding: SearchEncoding = "shared"
    freeze: bool = False

    def accepts(self, check: Accuracy) -> bool:
        """Whether one state's energy passes the test that this search puts to its own states."""
        if self.spins is None:
            return check.within(self.accuracy)
        return check.converged and abs(check.total_error) + check.uncertainty <= self.accuracy


@dataclass(frozen=True)
class Verdict:
    """The judge's finding on one state's energy, or on the gap between two, in Hartree.

    Attributes:
        spins: The state's 2S, or those of the two. A gap is the second's energy less the first's.
        error: In the rounded operator.
        uncertainty: How far that may be from the true error, as in `Accuracy`. Where partners lie close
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

    If a judge did not converge, its accuracy is the only one. `disagreement` is as in `Record`.
    """

    accuracies: list[Accuracy]
    passes: bool
    verdicts: list[Verdict]
    disagreement: str | None = None


@dataclass(frozen=True)
class Reduction:
    """The inert orbitals that were taken out before a search, and what the judge found that to do.

    Attributes:
        frozen: How many are kept full.
        dropped: How many are kept empty.
        correction: What the trial states add to the constant for them, in Hartree.
        corrected_by: Those states' method.
        accuracies: For each state, the error of the smaller Hamiltonian, with that correction.
        verdicts: The same for each state and each gap, in the order of a trial's.
        fingerprint: That of the whole Hamiltonian.
        orbitals: The (n, n) natural orbitals in the whole Hamiltonian's, as columns: first the frozen ones,
            then those of the circuit, then the dropped ones.
    """

    frozen: int
    dropped: int
    correction: float
    corrected_by: str
    accuracies: list[Accuracy]
    verdicts: list[Verdict]
    fingerprint: str
    orbitals: list[list[float]] = field(repr=False)

    @property
    def words(self) -> str:
        return inert_words(self.frozen, self.dropped)

    @property
    def worst_verdict(self) -> Verdict:
        return max(self.verdicts, key=lambda verdict: verdict.margin)

    def whole_accuracy(self, accuracy: Accuracy) -> Accuracy:
        """An accuracy against the smaller Hamiltonian, as one against the whole.

        `cheaper_error` moves with the error, so their distance stays that of the fit, as `window_miss` does.
        """
        own = next(each for each in self.accuracies if each.spin == accuracy.spin)
        return replace(
            accuracy,
            exact_energy=accuracy.exact_energy - own.total_error,
            exact_correlation=accuracy.exact_correlation - own.correlation_error,
            total_error=accuracy.total_error + own.total_error,
            correlation_error=accuracy.correlation_error + own.correlation_error,
            uncertainty=accuracy.uncertainty + own.uncertainty,
            cheaper_error=accuracy.cheaper_error + own.total_error,
        )

    def whole_verdicts(self, verdicts: list[Verdict]) -> list[Verdict]:
        """The same for verdicts."""
        return [
            Verdict(each.spins, each.error + own.error, each.uncertainty + own.uncertainty)
            for each, own in zip(verdicts, self.verdicts, strict=True)
        ]


@dataclass(frozen=True)
class Trial:
    """One fit, rounded to one choice of bits, with its cost and its judgement.

    The two errors are the first state's, and None if the judge did not converge. A matched search has a
    verdict for each state and each gap, and each state's whole accuracy. `fewest_qubits` is what the smallest
    lookups need if that is more than `max_qubits`. The cost is then that without the limit.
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
    fewest_qubits: int | None = None

    @property
    def bits(self) -> Bits:
        return Bits(self.coefficient_bits, self.rotation_bits)

    @property
    def worst_verdict(self) -> Verdict | None:
        """The one furthest from zero with its uncertainty, or None if the judge did not converge."""
        if self.total_error is None:
            return None
        return max(self.verdicts, key=lambda verdict: verdict.margin, default=None)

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
        finished: Whether the search came to its own end. If not, it was interrupted or ran out of time.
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
        out_of_time: Whether the clock ended the last run, while the search had more to try.
        max_time: That run's budget in seconds, or None if the file does not say.
        disagreement: The evidence that a judged state is not the lowest of its spin, as a clause, or None.
        reduction: The orbitals that `freeze` took out, or None. All errors are still against the whole.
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
    out_of_time: bool = False
    max_time: float | None = None
    disagreement: str | None = None
    reduction: Reduction | None = None

    @property
    def bits(self) -> Bits:
        return Bits(self.coefficient_bits, self.rotation_bits)

    @property
    def judge_is_rough(self) -> bool:
        """Whether DMRG is still so far from converged that one doubling says nothing about the rest."""
        return self.judge_gain > _LARGEST_JUDGE_GAIN

    @property
    def can_qualify(self) -> bool:
        """Whether the judge's verdicts count. If not, no fit can help."""
        return not (self.judge_is_rough or self.disagreement or self._reduction_fails)

    @property
    def _reduction_fails(self) -> bool:
        """Whether freezing alone misses the accuracy. A fit could then pass only by a lucky cancellation."""
        return self.reduction is not None and self.reduction.worst_verdict.margin > self.goal.accuracy

    @property
    def chosen_trial(self) -> Trial:
        return next(trial for trial in self.candidates[self.chosen].trials if trial.bits == self.bits)

    @property
    def was_interrupted(self) -> bool:
        """Whether this was saved in the middle of a run. A run that the clock ends has a whole result."""
        return not (self.finished or self.out_of_time)

    @property
    def why_unfinished(self) -> str | None:
        """What stopped the search before its own end, and how to go on. It is None if nothing did."""
        if self.out_of_time:
            return (
                "the time ran out before the search was finished; resume it with a longer max_time to go on"
            )
        return None if self.finished else "the search is unfinished and can be resumed"

    @property
    def why_unqualified(self) -> str | None:
        """The cause for which no candidate qualified, as a clause. It is None if one did."""
        if self.qualified:
            return None
        if self.disagreement:
            return self.disagreement
        if self.judge_is_rough:
            return (
                f"DMRG is too rough to judge: its energy still fell by {1e3 * self.judge_gain:.0f} mHa on "
                f"the way to bond dimension {self.judge_bond_dimension}; start anew with more time or a "
                "larger bond_dimension"
            )
        if self.reduction is not None and self._reduction_fails:
            return (
                f"freezing alone may be off by {1e3 * self.reduction.worst_verdict.margin:.3g} mHa, where "
                f"{1e3 * self.goal.accuracy:g} are allowed; start anew without freeze"
            )
        trial = self.chosen_trial
        if trial.total_error is None:
            return f"{trial.judge.upper().removesuffix('(T)')} did not converge"
        causes = self._inaccuracies(trial)
        if trial.fewest_qubits is not None or not causes:
            needed = trial.fewest_qubits or "more"
            causes.append(f"needs {needed} qubits, where max_qubits is {self.goal.max_qubits}")
        return f"even the best fit {' and '.join(causes)}"

    @property
    def outcome(self) -> str:
        """How the search stands, in words."""
        count = len(self.candidates)
        text = f"the best of {count} candidates"
        if not self.qualified:
            text = f"none of {count} candidates qualified, as {self.why_unqualified}; this is the nearest"
        if self.reduction is not None:
            text += f", with {self.reduction.words}"
        return text if self.finished else f"{self.why_unfinished}; so far, {text}"

    def is_accurate(self, trial: Trial) -> bool:
        """Whether a trial meets every limit, except perhaps that on the qubits."""
        return self.can_qualify and not self._inaccuracies(trial)

    def _inaccuracies(self, trial: Trial) -> list[str]:
        goal = self.goal
        error = trial.worst_error
        if goal.spins is None:
            error = max(error, abs(trial.correlation_error or 0.0))
        causes = []
        if error > goal.accuracy:
            causes.append(f"may be off by {1e3 * error:.3g} mHa, where {1e3 * goal.accuracy:g} are allowed")
        if trial.residual > goal.max_residual:
            causes.append(f"has the residual {trial.residual:.3g}, where {goal.max_residual:.3g} is allowed")
        return causes

    def caveat(self, winner: Factorization, check: Accuracy) -> str | None:
        """Why the search's verdict does not hold for a new check of its winner, or None if it does."""
        spins = self.goal.spins or [abs((winner.num_alpha or 0) - (winner.num_beta or 0))]
        findings = []
        if check.root or check.spin not in spins:
            findings.append(f"is not covered by the search, which judged only {lowest_states(spins)}")
        if check.converged and not self.goal.accepts(check):
            findings.append(
                f"has an error of {1e3 * check.total_error:+.3f} mHa and does not meet the search's accuracy "
                f"of {1e3 * self.goal.accuracy:g} mHa"
            )
        if not findings:
            return None
        return f"the checked state (2S = {check.spin}, root {check.root}) {'; it '.join(findings)}"

    def note(self, disagreement: str | None) -> None:
        """Take in what is known against the judged states. It also voids a verdict that was given before."""
        self.disagreement = self.disagreement or disagreement
        self.qualified = self.qualified and not self.disagreement

    def choose(self, place: int, trial: Trial) -> None:
        self.chosen = place
        self.qualified = trial.qualified and not self.disagreement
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
            Candidate(
                **candidate | {"trials": [Trial(**_with_findings(each)) for each in candidate["trials"]]}
            )
            for candidate in rest.pop("candidates")
        ]
        if "reduction" in rest:
            rest["reduction"] = Reduction(**_with_findings(rest["reduction"]))
        return cls(goal, candidates=candidates, **rest)


def record_of(fit: Factorization) -> Record | None:
    """The record of the search that chose this fit, or None if no search did."""
    return Record.from_mapping(fit.report.search) if fit.report.search else None


def lowest_states(spins: list[int]) -> str:
    """The states that a search of these spins judges, in words."""
    return f"the lowest {'state' if len(spins) == 1 else 'states'} with 2S = {', '.join(map(str, spins))}"


def inert_words(frozen: int, dropped: int) -> str:
    """Such as "10 orbitals frozen and 2 dropped"."""
    (count, done), *rest = [each for each in ((frozen, "frozen"), (dropped, "dropped")) if each[0]]
    first = f"{count} {'orbital' if count == 1 else 'orbitals'} {done}"
    return " and ".join([first, *(f"{count} {done}" for count, done in rest)])


def _without_unused(members: list[tuple[str, object]]) -> dict[str, Any]:
    return {name: value for name, value in members if value or name not in _OCCASIONAL}


def _with_findings(mapping: dict[str, Any]) -> dict[str, Any]:
    verdicts = [Verdict(**each) for each in mapping.get("verdicts", [])]
    accuracies = [Accuracy(**each) for each in mapping.get("accuracies", [])]
    return mapping | {"verdicts": verdicts, "accuracies": accuracies}
