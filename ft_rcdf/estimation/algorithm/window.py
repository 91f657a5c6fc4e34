"""The error of one phase estimation with a prolate window.

M steps give a window of 2M amplitudes, as each step is the walk or its inverse. The error in the phase,
times M, has a distribution that depends only on the window's bandwidth c. Every "width" and "offset" of a
schedule is in that unit, so a width w takes w / Δ steps for a phase error Δ.
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# The bandwidths that are tried. The widest has tails below 1e-13, where double precision ends.
BANDWIDTHS = np.arange(1, 161) / 10
# With fewer steps than this, a window's errors differ from those of a long one by more than a percent.
FEWEST_STEPS = 16
# The window whose errors stand for all, and the random offsets of its phase that are averaged over.
_LENGTH = 512
_OFFSETS = 128
# Sums over a distribution run over the cells between these errors: fine in the middle, and coarse far out.
_FAR = np.geomspace(18.5, 800, 30)
EDGES = np.concatenate([-_FAR[::-1], np.linspace(-18, 18, 481), _FAR])
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2


def phase_width(one_norm: float, gap: float | None, error: float) -> float:
    """The largest phase error Δ, in radians, that moves no energy up to the height `gap` by over `error`.

    An energy at the height h above the bottom of the walk's range has h = λ(1 − cos φ). That is steepest at
    h = λ, so the worst interval starts at the gap, or without one lies about λ.
    """
    share = error / (2 * one_norm) if one_norm else 1.0
    if share >= 1:
        return math.pi
    lower = (1 - share) / 2 if gap is None else min(gap / (2 * one_norm), (1 - share) / 2)
    middle = math.asin(math.sqrt(lower)) + math.asin(math.sqrt(lower + share))
    # The difference of the two phases, in a form that does not cancel.
    return 2 * math.asin(min(share / math.sin(middle), 1.0))


class Window(NamedTuple):
    """The symmetric distribution of the error, as the logarithm of its upper tail at errors from zero up."""

    errors: np.ndarray
    log_tails: np.ndarray

    def above(self, error: ArrayLike) -> np.ndarray:
        """The probability of an error above this one."""
        tail = np.exp(np.interp(np.abs(error), self.errors, self.log_tails))
        return np.where(np.asarray(error) >= 0, tail, 1 - tail)

    def below(self, error: ArrayLike) -> np.ndarray:
        return self.above(-np.asarray(error))

    def error_with(self, above: ArrayLike) -> np.ndarray:
        """The inverse of `above`, for probabilities up to one half."""
        return np.asarray(np.interp(-np.log(above), -self.log_tails, self.errors))


@cache
def prolate(bandwidth: float) -> Window:
    """The window with the least probability of an error beyond ± its bandwidth."""
    from scipy.signal.windows import dpss

    size = _LENGTH * _OFFSETS
    amplitudes = dpss(_LENGTH, bandwidth / np.pi, norm=2)
    probabilities = np.abs(np.fft.rfft(amplitudes, size)) ** 2 / size
    # The trapezoid rule, summed from the far end, keeps the digits of a small tail.
    cells = (probabilities[1:] + probabilities[:-1]) / 2
    tails = np.cumsum(cells[::-1])[::-1]
    errors = np.arange(len(cells)) * (_LENGTH / 2) * (2 * np.pi / size)
    # Far out the tail is smooth, and a short table is quicker to search.
    kept = (errors < 2 * _FAR[0]) | (np.arange(len(cells)) % _OFFSETS == 0)
    return Window(errors[kept], np.log(tails[kept]))


def nearest_bandwidth(bandwidth: float) -> float:
    return float(BANDWIDTHS[np.abs(BANDWIDTHS - bandwidth).argmin()])


def bandwidth_for(tail: float) -> float:
    """About the bandwidth that leaves this probability outside. It solves tail = 4 √(πc) exp(−2c)."""
    bandwidth = 1.0
    for _ in range(5):
        bandwidth = max(math.log(4 * math.sqrt(math.pi * bandwidth) / tail) / 2, 0.5)
    return nearest_bandwidth(bandwidth)


def steps_for(width: float, phase_error: float) -> int:
    """The steps at which `width` is this error in the phase. If any phase will do, so does one step."""
    return 1 if phase_error >= math.pi else max(math.ceil(width / phase_error), FEWEST_STEPS)
