"""The cheapest start state, steps and repetitions for one energy, and the shares of several in a gap."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ft_rcdf.classical.overlaps import Starts, StartState
from ft_rcdf.classical.solver import Level
from ft_rcdf.estimation.algorithm.repetition import CONTROL, WALK, WalkCost
from ft_rcdf.estimation.algorithm.result import StateCost
from ft_rcdf.estimation.algorithm.window import phase_width, schedules

# The share of the failure probability that is set aside for rounded angles outside the walk.
SYNTHESIS_SHARE = 0.01
# The error is shared out in hundredths, and the failure probability in so many parts for each state.
_ERROR_PARTS = 100
_FAILURE_PARTS = 20


@dataclass(frozen=True)
class SoughtState:
    """What is known of a state whose energy is sought.

    Attributes:
        level: Which state it is.
        starts: The start states to choose from.
        gap: With amplification, a bound on the state's height in Hartree; else None.
    """

    level: Level
    starts: Starts
    gap: float | None

    @classmethod
    def from_mapping(cls, data: Mapping[str, Any]) -> SoughtState:
        """The inverse of `asdict`, also after a way through JSON, where every tuple becomes a list."""
        (alpha, beta), root = data["level"]
        states, *about = data["starts"]
        starts = [StartState(kind, size, overlap, tuple(bonds)) for kind, size, overlap, bonds in states]
        return cls(Level((alpha, beta), root), Starts(starts, *about), data["gap"])


@dataclass(frozen=True)
class Target(SoughtState):
    """A state that is sought, with the cost of a step of the walk."""

    walk: WalkCost

    def cheapest(self, error: float, confidence: float) -> StateCost:
        """The fewest Toffolis in all, over the start states and the numbers of repetitions."""
        failure = 1 - confidence
        width = phase_width(self.walk.one_norm, self.gap, error)
        options = []
        for start in self.starts.states:
            repetitions, bandwidths = schedules(start.overlap, (1 - SYNTHESIS_SHARE) * failure)
            rough = repetitions * (self._overhead(start, width, failure) + self._step * bandwidths / width)
            for place in np.argsort(rough)[:2]:
                count = int(repetitions[place])
                steps = max(math.ceil(bandwidths[place] / width), 1)
                tolerance = SYNTHESIS_SHARE * failure / count
                run = self.walk.repetition(start, self.level.electrons, steps, tolerance)
                option = StateCost(
                    spin=self.level.spin,
                    preparation=start.kind,
                    size=start.size,
                    overlap=start.overlap,
                    overlap_source=self.starts.source,
                    error=error,
                    confidence=confidence,
                    repetitions=count,
                    steps=steps,
                    breakdown=run.breakdown,
                    total_qubits=run.qubits,
                    bandwidth=steps * width,
                    gap=self.gap,
                )
                options.append(option)
        return min(options, key=lambda option: option.toffolis)

    def rough_costs(self, errors: np.ndarray, failures: np.ndarray) -> np.ndarray:
        """The Toffolis of `cheapest` for each error and failure probability, with a typical overhead."""
        widths = np.array([phase_width(self.walk.one_norm, self.gap, error) for error in errors])
        lowest = np.full((len(errors), len(failures)), np.inf)
        for start in self.starts.states:
            repetitions, bandwidths = schedules(start.overlap, (1 - SYNTHESIS_SHARE) * failures)
            overhead = self._overhead(start, float(np.median(widths)), float(np.median(failures)))
            costs = repetitions * (overhead + self._step * bandwidths / widths[:, None, None])
            lowest = np.minimum(lowest, costs.min(axis=2))
        return lowest

    @property
    def _step(self) -> int:
        return self.walk.toffolis + self.walk.control

    def _overhead(self, start: StartState, width: float, failure: float) -> int:
        """The Toffolis of a typical repetition outside the walk. They hardly depend on its steps."""
        steps = math.ceil(math.pi / width)
        tolerance = SYNTHESIS_SHARE * failure * start.overlap
        breakdown = self.walk.repetition(start, self.level.electrons, steps, tolerance).breakdown
        return sum(breakdown.values()) - breakdown[WALK] - breakdown[CONTROL]


def planned(targets: Sequence[Target], error: float, confidence: float) -> tuple[StateCost, ...]:
    """One energy within `error`, or of several each difference, all at once with this confidence.

    Any two half-widths must add up to at most the error, so only one state can have more than half of it.
    The runs are independent, so their confidences multiply.
    """
    if len(targets) == 1:
        return (targets[0].cheapest(error, confidence),)
    parts = _FAILURE_PARTS * len(targets)
    errors = error * np.arange(1, _ERROR_PARTS) / _ERROR_PARTS
    confidences = confidence ** (np.arange(1, parts + 1) / parts)
    tables = [target.rough_costs(errors, 1 - confidences) for target in targets]

    splits = []
    for favoured in range(len(targets)):
        for share in range(_ERROR_PARTS // 2, _ERROR_PARTS):
            rows = [_ERROR_PARTS - share - 1] * len(targets)
            rows[favoured] = share - 1
            total, columns = _allotted([table[row] for table, row in zip(tables, rows, strict=True)])
            splits.append((total, rows, columns))
    _, rows, columns = min(splits)
    return tuple(
        target.cheapest(float(errors[row]), float(confidences[column]))
        for target, row, column in zip(targets, rows, columns, strict=True)
    )


def _allotted(costs: list[np.ndarray]) -> tuple[float, list[int]]:
    """Share out all parts for the least total, where `costs[i][k]` is state i's cost with k + 1 parts.

    Returns that total and each state's k. It adds one state at a time, by dynamic programming.
    """
    places = np.arange(len(costs[0]))
    left = places[:, None] - places - 1
    totals = costs[0]
    choices = []
    for cost in costs[1:]:
        combined = np.where(left >= 0, totals[left] + cost, np.inf)
        choices.append(combined.argmin(axis=1))
        totals = combined.min(axis=1)
    place = len(places) - 1
    columns: list[int] = []
    for choice in reversed(choices):
        columns.insert(0, int(choice[place]))
        place -= columns[0] + 1
    return float(totals[-1]), [place, *columns]
