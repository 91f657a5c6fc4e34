"""The strategy "repeat": the lowest of several runs. It assumes only the start state's overlap."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ft_rcdf.estimation.algorithm.window import EDGES, bandwidth_for, nearest_bandwidth, prolate

# How far above the state that is sought the rest of the start state may lie, in the search for the worst.
_DISTANCES = np.append(EDGES[EDGES >= 0], np.inf)
# The shares of the failure probability that may go to missing the state in every run.
_MISSED_SHARES = (0.9, 0.6, 0.3, 0.1, 0.02)


@dataclass(frozen=True)
class Repeat:
    """Runs on fresh start states, of which the lowest phase is kept. Widths are in the unit of `window`.

    Attributes:
        overlap: The least probability that a run lands on the state that is sought.
        runs: Their number.
        bandwidth: Of each run's window.
        offset: What is added to the lowest phase, since the lowest of several errors is mostly negative.
    """

    overlap: float
    runs: int
    bandwidth: float
    offset: float

    @cached_property
    def lost(self) -> float:
        """The probability that no run lands on the state, so that the result is too high by any amount."""
        return (1 - self.overlap) ** self.runs

    def above(self, error: ArrayLike) -> np.ndarray:
        """The most probability of a larger error, which is reached if all other states lie far above."""
        beyond = prolate(self.bandwidth).above(np.subtract(error, self.offset))
        return np.asarray((1 - self.overlap + self.overlap * beyond) ** self.runs)

    def below(self, error: ArrayLike) -> np.ndarray:
        """The most probability of a lower error, which is reached if all other states lie just above."""
        beyond = prolate(self.bandwidth).below(np.subtract(error, self.offset))
        return _any_of(beyond, self.runs)

    def failure(self, width: float) -> float:
        """The most probability of an error beyond ±`width`, over all spectra.

        The result is wrong if any run is too low or if all are too high, and no one spectrum is the worst for
        both. The first probability is concave in that of one run. With its tangent in its place the sum is
        convex, so the worst spectrum has all the rest of the start state at one distance.
        """
        window = prolate(self.bandwidth)
        rest = 1 - self.overlap
        low = window.below(-width - self.offset - _DISTANCES)
        high = window.above(width - self.offset - _DISTANCES)
        own_low = self.overlap * low[0]
        slope = self.runs * (1 - own_low) ** (self.runs - 1)
        any_low = _any_of(own_low, self.runs) + slope * rest * low
        all_high = (self.overlap * high[0] + rest * high) ** self.runs
        # Between two distances, neither term exceeds its value at one of the ends.
        return float(np.max(any_low[:-1] + all_high[1:]))

    def neighbours(self, stride: float, is_alone: bool) -> Iterator[Repeat]:
        """In a difference the offsets would cancel, and each must go on centring its own state's error."""
        for change in (stride, -stride):
            yield replace(self, bandwidth=nearest_bandwidth(self.bandwidth + change))
            if is_alone:
                yield replace(self, offset=self.offset + change / 2)


def _any_of(probability: ArrayLike, runs: int) -> np.ndarray:
    """1 − (1 − p)^runs, in a form that keeps the digits of a small result."""
    return np.asarray(-np.expm1(runs * np.log1p(-np.minimum(probability, 1 - 1e-16))))


def first_guesses(overlap: float, failure: float) -> list[Repeat]:
    """A schedule for each number of runs that may be the best, with half of what is left for each side."""
    log_missed = math.log1p(-min(overlap, 1 - 1e-16))
    counts = {math.floor(math.log(share * failure) / log_missed) + 1 for share in (1, *_MISSED_SHARES)}
    guesses = []
    for runs in sorted(counts):
        missed = (1 - overlap) ** runs
        side = (failure - missed) / 2
        low_tail = side / runs
        high_tail = min(((missed + side) ** (1 / runs) - (1 - overlap)) / overlap, 0.5)
        bandwidth = bandwidth_for(2 * low_tail)
        low, high = prolate(bandwidth).error_with([low_tail, max(high_tail, low_tail)])
        guesses.append(Repeat(overlap, runs, bandwidth, float(low - high) / 2))
    return guesses
