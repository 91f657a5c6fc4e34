"""Spending a budget of shots on a sampler, with or without a pilot run."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import cirq
import numpy as np

from ft_rcdf.errors import InputError
from ft_rcdf.measurement.corrections.energy import (
    Scheme,
    Statistics,
    corrected_estimate,
    measured_source,
    statistics,
)
from ft_rcdf.measurement.estimator import EnergyEstimate, Estimator
from ft_rcdf.measurement.sampling.allocation import PILOT_SHARE, shares_of, whole_shots
from ft_rcdf.measurement.sampling.batches import sampled
from ft_rcdf.measurement.states import StateSampler

_FEWEST_PILOT_SHOTS = 10


@dataclass(frozen=True, eq=False)
class Experiment:
    """The circuits of a scheme on a sampler.

    Attributes:
        estimator: The plan's.
        scheme: Says which circuit is which.
        electrons: The α and β counts to post-select, or None.
        circuits: One for each job.
        sampler: Runs them.
    """

    estimator: Estimator
    scheme: Scheme
    electrons: tuple[int, int] | None
    circuits: Sequence[cirq.Circuit]
    sampler: cirq.Sampler

    def __post_init__(self) -> None:
        if self.scheme.corrections and isinstance(self.sampler, StateSampler):
            raise InputError(
                "a StateSampler starts every circuit from its state, so it cannot run those of a correction; "
                "it has no errors to correct either"
            )

    def run(self, basis_shares: np.ndarray, shots: int) -> EnergyEstimate:
        """The energy from this many shots in all."""
        counts = whole_shots(self.scheme.shares(basis_shares), shots)
        if self.scheme.corrections:
            return corrected_estimate(self.scheme, self._statistics(counts))
        results = self._results(self.scheme.state_jobs, counts)
        return self.estimator.estimate_from_parts(results, self.electrons or False)

    def run_with_pilot(self, pilot_shares: np.ndarray, shots: int) -> EnergyEstimate:
        """Find the variances with a few of the shots, and divide the rest by them."""
        spent = int(PILOT_SHARE * shots)
        fewest = _FEWEST_PILOT_SHOTS * len(self.circuits)
        if spent < fewest:
            raise InputError(f"a pilot run needs a budget of at least {fewest / PILOT_SHARE:.0f} shots")
        found = self._statistics(whole_shots(self.scheme.shares(pilot_shares), spent))
        pilot = corrected_estimate(self.scheme, found)
        shares = shares_of("optimal", self.estimator.weights, self.scheme.by_basis(found.variances))
        result = self.run(shares, shots - spent)
        return replace(
            result,
            shots=result.shots + pilot.shots,
            correction_shots=result.correction_shots + pilot.correction_shots,
        )

    def _statistics(self, counts: np.ndarray) -> Statistics:
        source = measured_source(lambda jobs: self._results(jobs, counts), 2 * self.estimator.num_orbitals)
        return statistics(self.estimator, self.scheme, self.electrons, source)

    def _results(self, jobs: range, counts: np.ndarray) -> Iterator[tuple[int, cirq.Result]]:
        circuits = [self.circuits[job] for job in jobs]
        for place, result in sampled(self.sampler, circuits, counts[jobs].tolist()):
            yield jobs[place], result
