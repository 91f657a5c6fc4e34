"""What both searches share: fitting a candidate, costing it, and keeping the best on disk."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from ft_rcdf import storage
from ft_rcdf._support.clock import Reporter
from ft_rcdf.estimation.logical import cost_for_goal, estimate
from ft_rcdf.estimation.search_record import Candidate, Goal, Judgement, Record, Trial, record_of
from ft_rcdf.factorization.explicit import Spectrum
from ft_rcdf.factorization.methods import GridChoice
from ft_rcdf.factorization.monitor import Progress
from ft_rcdf.fitting import factorize, fit_with
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.forms import residual
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.tables import DEFAULT_BITS, Bits
from ft_rcdf.studies.cluster import Cluster

# Enough for the norm to settle to its order of size.
_PILOT_ITERATIONS = 300
# The seconds of an iteration on two cores: a fixed part, and one for each n⁴. A fit is sized by this and not
# by the clock, so that the candidates do not depend on the machine's speed or load.
_ITERATION_SECONDS = (3e-4, 2e-9)
# The next candidate may be larger than the last, so it is given this multiple of the last one's time.
TIME_MARGIN = 1.2


class Miss(NamedTuple):
    """How far a candidate is from qualifying. The fields are in the order by which candidates are ranked.

    Attributes:
        worst_ratio: The largest factor by which it exceeds a limit. It is infinite without an energy.
        size_ratio: The same for the residual and the qubits alone, and at least 1.
        toffolis: Its count.
    """

    worst_ratio: float
    size_ratio: float
    toffolis: int


class Search(ABC):
    """Walks a ladder of residuals: each gives a shape and a penalty, and the outcome gives the next.

    Attributes:
        first_aim: The first candidate's residual, as a share of `max_residual`.
        fit_share: One fit takes about this share of the time.
        iteration_bounds: But its iterations stay within these.
    """

    first_aim: ClassVar[float]
    fit_share: ClassVar[float]
    iteration_bounds: ClassVar[tuple[int, int]]

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        goal: Goal,
        max_time: float,
        saved: Factorization | None,
        save: Path | None,
        progress: Reporter | None,
        cluster: Cluster | None = None,
        start: Record | None = None,
    ) -> None:
        """A search goes on from `saved`. Otherwise it begins with `start`, if freezing has made one."""
        self.hamiltonian = hamiltonian
        self.goal = goal
        self.max_time = max_time
        self.best = saved
        self.cluster = cluster
        earlier = None if saved is None else record_of(saved)
        self.record = record = earlier or replace(
            start or Record(goal), aim=self.first_aim * goal.max_residual
        )
        if saved is not None and earlier is not None:
            # The circuit may have become cheaper since, and new rivals are counted with today's.
            record.toffolis = cost_for_goal(saved, goal, record.bits).estimate.toffolis
        # Earlier runs count against the budget and may have overrun it, but a longer one must buy something.
        self._owes_a_step = record.out_of_time and max_time > (record.max_time or 0.0)
        record.max_time = max_time
        record.out_of_time = False
        self._working_on = len(self.record.candidates)
        self._save = save
        self._progress = progress
        self._began = time.perf_counter() - self.record.seconds
        self.spectrum = Spectrum.of(hamiltonian, shifted=True)

    @abstractmethod
    def next_shape(self) -> tuple[tuple[int, int, int], float]:
        """The next candidate's leaves, vectors and squares, and its penalty relative to the balanced one."""

    @abstractmethod
    def judgement(self, rounded: Hamiltonian) -> Judgement: ...

    @abstractmethod
    def consider(self, fit: Factorization, candidate: Candidate) -> None:
        """Make the last candidate the best if it is, and set the next aim."""

    @abstractmethod
    def worth_another(self) -> bool: ...

    def matching(self) -> dict[str, Any]:
        """The arguments of `factorize` that say what a fit keeps exact."""
        return {"one_body": "fock"}

    def grid_choice(self, aim: float) -> GridChoice | None:
        """What chooses the grid of a fit that has one, once its residual is known."""
        return None

    def most_iterations(self) -> int:
        return self.iteration_bounds[1]

    def learn_from(self, pilot: Factorization) -> None:  # noqa: B027
        """Record whatever else the pilot fit tells."""

    def first_bits(self, fit: Factorization) -> Bits:
        """The bits at which a candidate must qualify."""
        return DEFAULT_BITS

    def finish(self) -> None:  # noqa: B027
        """Any work after the last candidate."""

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def has_time_for(self, seconds: float) -> bool:
        """Whether to begin work of this length. If not, the record says that the clock ended the search."""
        has_time = self._owes_a_step or self.seconds + seconds < self.max_time
        self._owes_a_step = False
        self.record.out_of_time |= not has_time
        return has_time

    def tell(self, status: str) -> None:
        best = f", best {self.record.toffolis:.3e}" if self.record.qualified else ""
        if self._progress:
            share = min(self.seconds / self.max_time, 1.0)
            self._progress(share, f"candidate {self._working_on + 1}{best}: {status}")

    def run(self, resume: bool) -> Factorization:
        record = self.record
        if not record.iterations:
            self._pilot()
        while not record.candidates or (record.can_qualify and self.worth_another()):
            self._working_on = len(record.candidates)
            self.step(resume)
            resume = False
            self._keep(finished=False)
        self._working_on = record.chosen
        self.finish()
        return self._keep(finished=not record.out_of_time)

    def step(self, resume: bool) -> None:
        """Try the next candidate."""
        options = self.options() | self.matching()
        fit, candidate = self.attempt(options, self.record.aim, resume and self._was_running(options))
        self.consider(fit, candidate)
        self.add(fit, candidate)

    def attempt(
        self, options: dict[str, Any], aim: float, resume: bool = False
    ) -> tuple[Factorization, Candidate]:
        """Fit with these arguments of `factorize`, or go on with the running fit, and judge the result."""
        began = self.seconds

        def progress(now: Progress) -> None:
            self.tell(f"iteration {now.iteration}, ‖Δ‖ {now.residual:.4g}")

        arguments = {} if resume else options
        fit = fit_with(
            self.hamiltonian, arguments, self._running_fit, resume, progress, self.grid_choice(aim)
        )
        first = self.trial(fit, self.first_bits(fit))
        names = ("leaves", "vectors", "squares", "rho", "max_iterations", "seed")
        settings = {name: fit.settings[name] for name in names}
        return fit, Candidate(
            **settings, seconds=self.seconds - began, trials=[first], grid=fit.settings.get("grid")
        )

    def add(self, fit: Factorization, candidate: Candidate) -> None:
        self.record.candidates.append(candidate)
        self.record.norm = self._norm(fit)

    def _pilot(self) -> None:
        """A short fit gives the size of the norm, which scales the penalty."""
        options: dict[str, Any] = self.options() | {"rho": None, "max_iterations": _PILOT_ITERATIONS}
        fit = factorize(self.hamiltonian, **options, one_body="fock")
        self.record.norm = self._norm(fit)
        self.learn_from(fit)
        fixed, growing = _ITERATION_SECONDS
        affordable = self.fit_share * self.max_time / (fixed + growing * self.hamiltonian.num_orbitals**4)
        self.record.iterations = int(
            min(max(round(affordable, -2), self.iteration_bounds[0]), self.most_iterations())
        )

    def _norm(self, fit: Factorization) -> float:
        result = estimate(fit, amplify=self.goal.amplify)
        return max(result.one_norm if result.effective_norm is None else result.effective_norm, 1e-6)

    def options(self) -> dict[str, Any]:
        record = self.record
        (leaves, vectors, squares), penalty_factor = self.next_shape()
        # At the balanced penalty, ρ times the norm is the square of the residual that is aimed at.
        rho = penalty_factor * record.aim**2 / (record.norm or 1)
        return {
            "method": self.goal.method,
            "leaves": leaves,
            "vectors": vectors,
            "squares": squares,
            "penalty": "effective-lambda" if self.goal.amplify else "lambda",
            "rho": float(f"{rho:.2g}"),
            "max_iterations": record.iterations,
            "seed": 1000 * self.goal.seed + len(record.candidates),
            "shift": True,
        }

    @property
    def _running_fit(self) -> Path | None:
        return None if self._save is None else Path(f"{self._save}.trial")

    def _was_running(self, options: dict[str, Any]) -> bool:
        """Whether the file of the running fit holds this candidate, from a run that was interrupted."""
        if self._running_fit is None or not self._running_fit.exists():
            return False
        fit = storage.load_factorization(self._running_fit)
        same = all(fit.settings.get(name) == options[name] for name in ("method", "penalty", "seed"))
        same_states = [each.kind for each in fit.states] == [each.kind for each in options.get("match", ())]
        return same and same_states and fit.fingerprint == self.hamiltonian.fingerprint

    def trial(self, fit: Factorization, bits: Bits) -> Trial:
        self.tell(f"judging at {bits.coefficient_bits} and {bits.rotation_bits} bits")
        began = self.seconds
        cost, fewest_qubits = cost_for_goal(fit, self.goal, bits)
        rounded = cost.encoded.to_hamiltonian()
        distance = residual(self.hamiltonian, rounded)
        judgement = self.judgement(rounded)
        self.record.note(judgement.disagreement)
        passes = judgement.passes and self.record.can_qualify
        accuracy = judgement.accuracies[0]
        return Trial(
            *bits,
            one_norm=cost.one_norm,
            toffolis=cost.toffolis,
            plain_toffolis=cost.plain_toffolis,
            logical_qubits=cost.logical_qubits,
            residual=distance,
            judge=accuracy.method,
            total_error=accuracy.total_error if accuracy.converged else None,
            correlation_error=accuracy.correlation_error if accuracy.converged else None,
            qualified=fewest_qubits is None and distance <= self.goal.max_residual and passes,
            seconds=self.seconds - began,
            verdicts=judgement.verdicts,
            accuracies=judgement.accuracies if judgement.verdicts else [],
            fewest_qubits=fewest_qubits,
        )

    def miss(self, candidate: Candidate) -> Miss:
        trial = candidate.trials[0]
        goal = self.goal
        qubits = trial.fewest_qubits or trial.logical_qubits
        size_ratio = max(trial.residual / goal.max_residual, qubits / (goal.max_qubits or math.inf))
        return Miss(max(trial.worst_error / goal.accuracy, size_ratio), max(size_ratio, 1), trial.toffolis)

    def is_accurate(self, candidate: Candidate) -> bool:
        """Whether it qualifies, or misses only `max_qubits`. In both cases a smaller circuit is next."""
        return self.record.is_accurate(candidate.trials[0])

    def keep_if_better(self, fit: Factorization, candidate: Candidate, trial: Trial) -> None:
        """For the newest candidate: the cheapest that qualifies wins, or until there is one, the nearest."""
        record = self.record
        if trial.qualified:
            better = not record.qualified or trial.toffolis < record.toffolis
        else:
            better = not record.qualified and all(
                self.miss(candidate) < self.miss(each) for each in record.candidates
            )
        if better:
            self.best = fit
            record.choose(len(record.candidates), trial)

    def _keep(self, finished: bool) -> Factorization:
        record = self.record
        assert self.best is not None
        record.seconds = self.seconds
        record.finished = finished
        report = replace(
            self.best.report,
            converged=record.qualified and not record.was_interrupted,
            reason=record.outcome,
            search=record.to_mapping(),
        )
        result = replace(self.best, report=report)
        if self._save is not None and self._running_fit is not None:
            storage.save(result, self._save)
            self._running_fit.unlink(missing_ok=True)
        return result
