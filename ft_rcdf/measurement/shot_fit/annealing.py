"""One run of a fit for shots, in which the penalty falls until the bias is small enough.

The order matters. A large penalty soon finds bases in which the trial state varies little, and they survive
as it falls. A fit that starts at the final penalty takes several times as long to find them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from ft_rcdf._support.clock import Clock
from ft_rcdf._support.memory import require_memory
from ft_rcdf.factorization.explicit import Spectrum
from ft_rcdf.factorization.misfit.kernel import precision
from ft_rcdf.measurement.plan import MeasurementPlan, plan_on_a_line
from ft_rcdf.measurement.shot_fit import descent
from ft_rcdf.measurement.shot_fit.bias import sensitivities
from ft_rcdf.measurement.shot_fit.finishing import finished, terms_of
from ft_rcdf.measurement.shot_fit.frames import LayeredFrames
from ft_rcdf.measurement.shot_fit.objective import ShotProblem, model_at, variances_of
from ft_rcdf.measurement.shot_fit.record import ShotCandidate
from ft_rcdf.measurement.shot_fit.trials import Trial
from ft_rcdf.operators import pairs
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.leaves import Leaves

_FIRST_PENALTY = 0.1
# The bias is about proportional to the penalty. Each stage aims at this share of the accuracy, but multiplies
# the penalty by a factor within these limits.
_AIM = 0.8
_LEAST_FACTOR = 0.25
_MOST_FACTOR = 0.6
_MOST_STAGES = 12
# If a lower penalty leaves this share of the residual, the leaves or the layers are what limits it.
_STALLED = 0.97
# The stages for which the first one leaves time.
_USUAL_STAGES = 5

_model_at = jax.jit(model_at)
_variances_of = jax.jit(variances_of)


class Outcome(NamedTuple):
    """A stage's plan and figures, with the variance of each basis in each trial state."""

    plan: MeasurementPlan
    candidate: ShotCandidate
    variances: np.ndarray


class Annealer:
    """Makes runs with different numbers of leaves, and keeps the figures of all their stages."""

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        trials: Sequence[Trial],
        accuracy: float,
        layers: int | None,
        clock: Clock,
    ) -> None:
        self.candidates: list[ShotCandidate] = []
        self._trials = trials
        self._accuracy = accuracy
        self._layers = layers
        self._clock = clock
        self._spectrum = Spectrum.of(hamiltonian, shifted=True)
        problem = ShotProblem.of(hamiltonian, self._spectrum, trials)
        self._sensitivities = sensitivities(trials, problem.mean_field)
        with precision(np.float64):
            self._problem = jax.device_put(problem)

    def run(self, leaves: int, seed: int) -> Outcome:
        """The first stage that meets the accuracy, or else the one that comes closest."""
        n = self._spectrum.num_orbitals
        needed = 100.0 * (pairs.pair_count(n) ** 2 + len(self._trials) * leaves * n**3)
        require_memory(f"a fit for shots with {leaves} leaves", needed)
        fitted = descent.start(self._spectrum, leaves, self._layers, np.random.default_rng(seed))
        outcomes: list[Outcome] = []
        penalty = _FIRST_PENALTY
        stages_left = _USUAL_STAGES
        with precision(np.float64), threadpool_limits(1, "blas"):
            # Compiling comes first, so that it takes no stage's share of the time.
            self._outcome(self._stage(fitted, penalty, 0.0)[0], penalty, 0)
            for _ in range(_MOST_STAGES):
                fitted, iterations = self._stage(fitted, penalty, self._clock.remaining / stages_left)
                outcomes.append(self._outcome(fitted, penalty, iterations))
                self.candidates.append(outcomes[-1].candidate)
                shortfall = outcomes[-1].candidate.bias_estimate / self._accuracy
                if shortfall <= 1 or self._clock.remaining <= 0 or _has_stalled(outcomes):
                    break
                penalty *= min(max(_AIM / shortfall, _LEAST_FACTOR), _MOST_FACTOR)
                stages_left = 1 + math.ceil(math.log(shortfall / _AIM, 1 / _LEAST_FACTOR))
        return min(outcomes, key=lambda outcome: outcome.candidate.bias_estimate)

    def _stage(self, fitted: descent.Fitted, penalty: float, seconds: float) -> tuple[descent.Fitted, int]:
        deadline = self._clock.seconds + seconds
        status = f"{len(fitted.point.cores)} leaves, penalty {penalty:.2g}"

        def is_late() -> bool:
            self._clock.tell(status)
            return self._clock.seconds >= deadline

        return descent.descend(fitted, self._problem, penalty, is_late)

    def _outcome(self, fitted: descent.Fitted, penalty: float, iterations: int) -> Outcome:
        model = jax.device_get(_model_at(fitted.point, fitted.frames, self._problem))
        is_layered = isinstance(fitted.frames, LayeredFrames)
        matched = [trial.state for trial in self._trials]
        matched += [trial.correlated for trial in self._trials if trial.correlated is not trial.state]
        bases, estimator = finished(model.terms, is_layered, matched, self._trials[0].electrons)
        plan = plan_on_a_line(bases, estimator)
        if isinstance(fitted.frames, LayeredFrames):
            plan = replace(plan, angles=fitted.point.angles * fitted.frames.gates)
        variances = np.abs(np.asarray(_variances_of(terms_of(bases, estimator), self._problem)))
        candidate = ShotCandidate(
            leaves=len(bases) - 1,
            penalty=penalty,
            iterations=iterations,
            residual=self._spectrum.residual(Leaves(bases[1:], estimator.cores[1:])),
            bias_estimate=max(each.error(model) for each in self._sensitivities),
            variance=float(np.sqrt(variances).sum() ** 2),
        )
        return Outcome(plan, candidate, variances)


def _has_stalled(outcomes: Sequence[Outcome]) -> bool:
    if len(outcomes) < 2:
        return False
    before = outcomes[-2].candidate
    after = outcomes[-1].candidate
    return (
        after.residual > _STALLED * before.residual and after.bias_estimate > _STALLED * before.bias_estimate
    )
