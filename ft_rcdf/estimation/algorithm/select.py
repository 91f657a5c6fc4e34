"""The strategy "select": coarse runs find the state, and one fine run on that very state refines its energy.

Phase estimation leaves the state that it measured. So a few coarse runs, the scouts, first show where the
lowest level lies, unless its energy is known well enough. Further coarse runs, the tries, follow until one
lands below a threshold just above that level. The fine run then starts from what that try has left.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ft_rcdf.estimation.algorithm.window import EDGES, MIDDLES, bandwidth_for, nearest_bandwidth, prolate

# The share of the failure probability for which every try may miss. A further try costs almost nothing, as
# it is seldom needed.
_EXHAUSTED_SHARE = 0.005
# The shares of the failure probability for which every scout may miss.
_MISSED_SHARES = (0.6, 0.2, 0.05)
# A first guess gives this share of the failure probability to each tail of a coarse run.
_COARSE_SHARE = 0.03


@dataclass(frozen=True)
class Coarse:
    """The runs that find the state. Widths are in the unit of `window`, for a coarse run's steps.

    Attributes:
        overlap: The least probability that a run lands on the state that is sought.
        near_weight: The most probability that it lands on another one within `separation`.
        scouts: The runs whose lowest phase sets the threshold. With none, the classical energy does.
        tries: The most runs that may follow them.
        bandwidth: Of each run's window.
        separation: The least distance up to the other states.
        threshold: How far above the scouts' lowest phase, or the state's highest possible one, a try passes.
    """

    overlap: float
    near_weight: float
    scouts: int
    tries: int
    bandwidth: float
    separation: float
    threshold: float

    @cached_property
    def lost(self) -> float:
        """The most probability, over all spectra, that the fine run starts on another state or is too short.

        A threshold that came out too high lets other states pass, and one too low lets no try pass. Each of
        the two is bounded with the spectrum that is the worst for it.
        """
        window = prolate(self.bandwidth)
        thresholds = self._thresholds
        own = self.overlap * window.below(thresholds)
        far_weight = max(1 - self.overlap - self.near_weight, 0.0)
        other = self.near_weight * window.below(thresholds)
        other = other + far_weight * window.below(thresholds - self.separation)
        # The fine run is sized for the passing phase plus the separation, so it is too short after this.
        too_low = self.overlap * window.below(-self.separation)
        wrong = (other + too_low) * _mean_tries(own + other, self.tries)
        exhausted = (1 - own) ** self.tries
        if not self.scouts:
            return float(wrong[0] + exhausted[0])
        highest = self._higher_than_edges
        # If every scout lands on the state, the threshold is at its lowest.
        lowest = -np.diff(window.above(EDGES) ** self.scouts)
        wrong = np.maximum.accumulate(wrong)
        unseen = highest[-1] * max(1 - self.overlap, wrong[-1])
        return float(-np.diff(highest) @ wrong + unseen + lowest @ exhausted)

    @cached_property
    def mean_runs(self) -> float:
        """The scouts and the tries, at exactly this overlap and if no other state passes."""
        passing = self.overlap * prolate(self.bandwidth).below(self._thresholds)
        tries = _mean_tries(passing, self.tries)
        if not self.scouts:
            return float(tries[0])
        higher = self._higher_than_edges
        return float(self.scouts - np.diff(higher) @ tries + higher[-1] * tries[-1])

    @property
    def _thresholds(self) -> np.ndarray:
        """The values that the threshold can take, above the state's phase."""
        return self.threshold + (MIDDLES if self.scouts else np.zeros(1))

    @cached_property
    def _higher_than_edges(self) -> np.ndarray:
        """The probability that the scouts' lowest phase is above each edge, if the others lie far up."""
        return np.asarray((1 - self.overlap * prolate(self.bandwidth).below(EDGES)) ** self.scouts)

    def neighbours(self, stride: float) -> Iterator[Coarse]:
        for change in (stride, -stride):
            yield replace(self, bandwidth=nearest_bandwidth(self.bandwidth + change))
            yield replace(self, threshold=self.threshold + change)
            if self.separation + 2 * change > 0:
                yield replace(
                    self,
                    bandwidth=nearest_bandwidth(self.bandwidth + change),
                    separation=self.separation + 2 * change,
                    threshold=self.threshold + change,
                )


def _mean_tries(passing: np.ndarray, most: int) -> np.ndarray:
    """How many are made, if each passes with this probability and the first that does is the last."""
    passing = np.clip(passing, 1e-300, 1 - 1e-16)
    return np.asarray(-np.expm1(most * np.log1p(-passing)) / passing)


@dataclass(frozen=True)
class Select:
    """The coarse runs, and the bandwidth of the fine run after them. Its methods are those of `Repeat`."""

    coarse: Coarse
    bandwidth: float

    @property
    def lost(self) -> float:
        return self.coarse.lost

    def above(self, error: ArrayLike) -> np.ndarray:
        return self.lost + (1 - self.lost) * prolate(self.bandwidth).above(error)

    def below(self, error: ArrayLike) -> np.ndarray:
        """Any other state lies higher, so landing on one makes a low result no likelier."""
        return prolate(self.bandwidth).below(error)

    def failure(self, width: float) -> float:
        return float(self.lost + (1 - self.lost) * 2 * prolate(self.bandwidth).above(width))

    def neighbours(self, stride: float, is_alone: bool) -> Iterator[Select]:
        for change in (stride, -stride):
            yield replace(self, bandwidth=nearest_bandwidth(self.bandwidth + change))
        for coarse in self.coarse.neighbours(stride):
            yield replace(self, coarse=coarse)


def first_guesses(overlap: float, near_weight: float, failure: float, knows_energy: bool) -> list[Select]:
    """A schedule without scouts if the energy is known, and else one for each number that may be the best."""
    log_missed = math.log1p(-min(overlap, 1 - 1e-16))
    # A try can also miss because the threshold came out low. That is allowed for as a lower overlap.
    tries = math.ceil(math.log(_EXHAUSTED_SHARE * failure) / math.log1p(-0.8 * overlap))
    counts = {max(math.ceil(math.log(share * failure) / log_missed) - 1, 1) for share in _MISSED_SHARES}
    guesses = []
    for scouts in [0] if knows_energy else sorted(counts):
        bandwidth = bandwidth_for(2 * _COARSE_SHARE * failure * overlap)
        # A scout's own error widens both sides of the threshold.
        side = bandwidth * (1.3 if scouts else 1)
        coarse = Coarse(overlap, near_weight, scouts, tries, bandwidth, 2 * side, side)
        if coarse.lost < failure:
            guesses.append(Select(coarse, bandwidth_for(failure - coarse.lost)))
    return guesses
