"""From what is known of each state to the cheapest start state and runs, counted exactly."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

from ft_rcdf.classical.overlaps import StartState
from ft_rcdf.encodings.run import T_GATES_PER_TOFFOLI, WALK
from ft_rcdf.estimation.algorithm import repeat, select
from ft_rcdf.estimation.algorithm.repeat import Repeat
from ft_rcdf.estimation.algorithm.repetition import Repetition, WalkCost
from ft_rcdf.estimation.algorithm.result import Selection, StateCost
from ft_rcdf.estimation.algorithm.search import Option, cheapest_plan, width_alone
from ft_rcdf.estimation.algorithm.select import Select
from ft_rcdf.estimation.algorithm.sought import SoughtState
from ft_rcdf.estimation.algorithm.sums import Schedule, Sum
from ft_rcdf.estimation.algorithm.window import FEWEST_STEPS, phase_width, steps_for

COARSE = "coarse runs"
# The share of the failure probability that is set aside for rounded angles outside the walk.
SYNTHESIS_SHARE = 0.01
# A phase and its negative give the same energy. A coarse run that resolves no more than so many times the
# state's height keeps the two apart, so no larger separation is made use of.
_MOST_HEIGHTS = 10


class _Cut(NamedTuple):
    """One way to tell the state from those above it.

    Attributes:
        separation: In Hartree: the distance that is assumed up to the other states.
        resolved: The part of it that a coarse run must resolve.
        near_weight: The start state's weight on other states within that distance.
        highest_energy: The most that the state's energy can be, if that sets the threshold; else None.
    """

    separation: float
    resolved: float
    near_weight: float
    highest_energy: float | None


@dataclass(frozen=True)
class Target:
    """One energy that is sought, with the walk that finds it and the error that is allowed, in Hartree."""

    sought: SoughtState
    walk: WalkCost
    error: float

    def repeating(self, failure: float) -> list[Option]:
        return [
            Option(schedule, partial(self._price, start, None), (start, None))
            for start in self.sought.starts.states
            for schedule in repeat.first_guesses(start.overlap, failure)
        ]

    def selecting(self, failure: float) -> list[Option]:
        return [
            Option(schedule, partial(self._price, start, cut), (start, cut))
            for start in self.sought.starts.states
            for cut in self._cuts(start)
            for schedule in select.first_guesses(
                start.overlap, cut.near_weight, failure, knows_energy=cut.highest_energy is not None
            )
        ]

    def _cuts(self, start: StartState) -> Iterator[_Cut]:
        spectrum = self.sought.spectrum
        if spectrum is None:
            return
        largest = _MOST_HEIGHTS * (
            (self.walk.one_norm if self.sought.gap is None else self.sought.gap) + self.error
        )
        near_weights = [0.0, *start.near_weights]
        for separation, near_weight in zip(spectrum.separations, near_weights, strict=False):
            if separation > 0:
                yield _Cut(separation, min(separation, largest), near_weight, None)
            if spectrum.energy is not None and spectrum.energy_margin is not None:
                clear = separation - 2 * spectrum.energy_margin
                if clear > 0:
                    highest = spectrum.energy + spectrum.energy_margin
                    yield _Cut(separation, min(clear, largest), near_weight, highest)

    def _phase(self, energy: float, height: float | None = None) -> float:
        """The phase that stands for this difference of energies, at this height or else at its bound."""
        return phase_width(self.walk.one_norm, self.sought.gap if height is None else height, energy)

    def _likely_height(self, cut: _Cut | None) -> float | None:
        """What a fine run is sized for: the coarse energy plus what was resolved, if that beats the bound."""
        spectrum, bound = self.sought.spectrum, self.sought.gap
        if cut is None or bound is None or spectrum is None or spectrum.energy is None:
            return bound
        one_norm = self.walk.one_norm
        # One electron in one orbital has a constant for its operator.
        if not one_norm:
            return bound
        height = min(max(spectrum.energy - self.walk.bottom, 0.0), bound)
        angle = math.acos(1 - height / one_norm) + self._phase(cut.resolved)
        return min(one_norm * (1 - math.cos(min(angle, math.pi))), bound)

    def _price(self, start: StartState, cut: _Cut | None, schedule: Schedule) -> tuple[float, float]:
        step = self.walk.toffolis
        fine_phase = self._phase(self.error, self._likely_height(cut))
        if isinstance(schedule, Repeat):
            overhead = _overhead(self.walk, start, self.sought.level.electrons, fine_phase)
            return schedule.runs * overhead, schedule.runs * step / fine_phase
        assert cut is not None
        coarse_phase = self._phase(cut.resolved)
        coarse_run = step * max(schedule.coarse.separation / coarse_phase, FEWEST_STEPS)
        coarse_run += _overhead(self.walk, start, self.sought.level.electrons, coarse_phase)
        return schedule.coarse.mean_runs * coarse_run, step / fine_phase

    def counted(self, option: Option, width: float, failure: float, tolerance: float) -> StateCost:
        """The exact counts, if rounded angles may change a probability by `tolerance` in all the runs."""
        start, cut = option.choice
        schedule = option.schedule
        height = self._likely_height(cut)
        steps = steps_for(width, self._phase(self.error, height))
        electrons = self.sought.level.electrons
        if isinstance(schedule, Repeat):
            tolerance /= schedule.runs
            run = self.walk.repetition(start, electrons, steps, tolerance)
            runs, offset, selection = schedule.runs, schedule.offset / steps, None
        else:
            tolerance /= schedule.coarse.scouts + schedule.coarse.tries + 1
            run, selection = self._selected(schedule, start, cut, width, steps, tolerance)
            runs, offset = 1, 0.0
        return StateCost(
            spin=self.sought.level.spin,
            preparation=start.kind,
            size=start.size,
            overlap=start.overlap,
            overlap_source=self.sought.starts.source,
            error=self.error * width_alone(schedule, failure) / width,
            confidence=1 - failure / (1 - SYNTHESIS_SHARE),
            repetitions=runs,
            steps=steps,
            breakdown=run.breakdown,
            total_qubits=run.qubits,
            bandwidth=schedule.bandwidth,
            gap=self.sought.gap,
            offset=offset,
            selection=selection,
            t_gates=run.t_gates,
            tolerance=tolerance,
        )

    def _selected(
        self, schedule: Select, start: StartState, cut: _Cut, width: float, steps: int, tolerance: float
    ) -> tuple[Repetition, Selection]:
        """The fine run with the mean of the coarse runs before it, and what those are."""
        coarse = schedule.coarse
        most_runs = coarse.scouts + coarse.tries
        electrons = self.sought.level.electrons
        coarse_steps = max(math.ceil(coarse.separation / self._phase(cut.resolved)), FEWEST_STEPS)
        most_steps = steps_for(width, self._phase(self.error))
        coarse_run = self.walk.repetition(start, electrons, coarse_steps, tolerance)
        fine = self.walk.repetition(None, electrons, steps, tolerance)
        longest = self.walk.repetition(None, electrons, most_steps, tolerance)
        selection = Selection(
            scouts=coarse.scouts,
            tries=coarse.tries,
            mean_runs=coarse.mean_runs,
            steps=coarse_steps,
            bandwidth=coarse.bandwidth,
            threshold=coarse.threshold / coarse_steps,
            reach=coarse.separation / coarse_steps,
            fine_width=width,
            separation=cut.separation,
            near_weight=cut.near_weight,
            highest_energy=cut.highest_energy,
            breakdown=coarse_run.breakdown,
            most_toffolis=most_runs * sum(coarse_run.breakdown.values()) + sum(longest.breakdown.values()),
        )
        breakdown = fine.breakdown | {
            COARSE: math.ceil(coarse.mean_runs * sum(coarse_run.breakdown.values()))
        }
        qubits = max(coarse_run.qubits, fine.qubits, longest.qubits)
        t_gates = fine.t_gates + math.ceil(coarse.mean_runs * coarse_run.t_gates)
        return fine._replace(breakdown=breakdown, qubits=qubits, t_gates=t_gates), selection


@lru_cache(maxsize=1024)
def _overhead(walk: WalkCost, start: StartState, electrons: tuple[int, int], phase: float) -> int:
    """The Toffolis of a typical run outside the walk. They hardly depend on its steps or its tolerance."""
    run = walk.repetition(start, electrons, math.ceil(math.pi / phase), 1e-4 * start.overlap)
    return sum(run.breakdown.values()) - run.breakdown[WALK] + run.t_gates // T_GATES_PER_TOFFOLI


def planned(
    targets: Sequence[Target], confidence: float, selects: bool, sums: Sequence[Sum] | None = None
) -> tuple[StateCost, ...] | None:
    """Each sum within the error, all at once with this confidence. By default: one energy, or all gaps.

    It is None if selecting cannot reach the confidence. Repeating always can.
    """
    failure = (1 - SYNTHESIS_SHARE) * (1 - confidence)
    tolerance = SYNTHESIS_SHARE * (1 - confidence) / len(targets)
    found = cheapest_plan([each.selecting if selects else each.repeating for each in targets], failure, sums)
    if found is None:
        return None
    return tuple(
        target.counted(option, width, failure, tolerance)
        for target, option, width in zip(targets, *found, strict=True)
    )
