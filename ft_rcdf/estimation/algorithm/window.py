"""Phase estimation with a prolate window, repeated, of which the lowest energy is kept.

S steps give a window of 2S amplitudes, as each step is the walk or its inverse. The prolate window of
bandwidth c = SΔ makes the chance δ of a phase error beyond ±Δ as small as it can be. docs/algorithm.md
derives the bounds.
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

# Beyond this bandwidth δ drowns in rounding errors, and its asymptotic form takes over.
_WIDEST_COMPUTED = 11.0
_SMALLEST_LOG_TAIL = -80.0
# The numbers of repetitions that are tried, from the fewest that can suffice.
_TRIED = 32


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


@cache
def _tails() -> tuple[np.ndarray, np.ndarray]:
    """Rising values of ln δ, and their bandwidths. 1 − δ is the largest eigenvalue of the sinc kernel."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    scale = np.sqrt(np.outer(weights, weights))
    computed = np.linspace(0, _WIDEST_COMPUTED, 551)
    frequency = computed[:, None, None] / np.pi
    kernels = scale * frequency * np.sinc(frequency * np.subtract.outer(nodes, nodes))
    wide = np.linspace(_WIDEST_COMPUTED + 0.1, 50, 200)
    logs = [np.log1p(-np.linalg.eigvalsh(kernels)[:, -1]), np.log(4 * np.sqrt(np.pi * wide)) - 2 * wide]
    return np.concatenate(logs)[::-1], np.concatenate([computed, wide])[::-1]


def bandwidth(tail: ArrayLike) -> np.ndarray:
    """The bandwidth c at which the phase error exceeds c / steps with the probability `tail`."""
    return np.asarray(np.interp(np.log(tail), *_tails()))


def failure_bound(overlap: ArrayLike, repetitions: ArrayLike, tail: ArrayLike) -> np.ndarray:
    """The most probability with which the lowest of the energies misses the interval, for any spectrum.

    A sample lies below the interval with at most δ/2, whichever state it comes from, and within it with at
    least p(1 − δ). The result is right if no sample is below and not all are above.
    """
    below = np.asarray(tail) / 2
    within = np.asarray(overlap) * (1 - 2 * below)
    any_below = -np.expm1(np.asarray(repetitions) * np.log1p(-below))
    return np.asarray(any_below + np.maximum(1 - below - within, 0) ** repetitions)


def schedules(overlap: float, failure: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Numbers of repetitions, and the bandwidth that each needs to fail with at most `failure`.

    Both have the shape of `failure` and one more axis. The bandwidth is infinite where none suffices.
    """
    allowed = np.asarray(failure)[..., None]
    fewest = np.floor(np.log(allowed) / math.log1p(-min(overlap, 1 - 1e-16))) + 1
    repetitions = fewest + np.floor(np.arange(_TRIED) * np.maximum(fewest / _TRIED, 1))
    passing = np.full(repetitions.shape, _SMALLEST_LOG_TAIL)
    failing = np.zeros(repetitions.shape)
    for _ in range(36):
        middle = (passing + failing) / 2
        passes = failure_bound(overlap, repetitions, np.exp(middle)) <= allowed
        passing = np.where(passes, middle, passing)
        failing = np.where(passes, failing, middle)
    return repetitions, np.where(passing > _SMALLEST_LOG_TAIL, bandwidth(np.exp(passing)), np.inf)
