"""Starting a fit for shots, and lowering its cost by preconditioned L-BFGS."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np
import scipy.optimize

from ft_rcdf.factorization.compressed.stages import padded
from ft_rcdf.factorization.explicit import Spectrum, explicit_leaves
from ft_rcdf.measurement.shot_fit.frames import Frames, FreeFrames, LayeredFrames
from ft_rcdf.measurement.shot_fit.objective import ShotProblem, ShotVariables, cost_and_gradient

# Between rounds the bases become the new origins of their rotations, and the scales are found again.
_ROUND = 250
_MOST_ROUNDS = 8
# A round that lowers the cost by less than this share is the last.
_SETTLED = 0.004
_HISTORY = 30
# Small random angles take the start off the saddle point that the molecule's symmetry makes.
_START_NOISE = 0.02
# The share of the mean curvature that is added to each angle's, so that an empty leaf takes no huge steps.
_DAMPING = 0.02
# The linear terms change no residual, so the cost is flatter along them.
_LINEAR_SCALE = 3.0


class Fitted(NamedTuple):
    """A point, with the frames that give its angles a meaning."""

    point: ShotVariables
    frames: Frames


def start(spectrum: Spectrum, leaves: int, layers: int | None, random: np.random.Generator) -> Fitted:
    """The largest leaves of X-DF. Those are out of a limited depth's reach, so it starts at random angles."""
    n = spectrum.num_orbitals
    linear = np.zeros((leaves + 1, n))
    if layers is None:
        explicit = padded(explicit_leaves(spectrum, leaves), leaves, random)
        frames = FreeFrames(np.concatenate([np.eye(n)[None], explicit.bases]))
        angles = _START_NOISE * random.normal(size=(leaves + 1, n, n))
        return Fitted(ShotVariables(angles, explicit.cores, linear), frames)
    angles = random.uniform(-np.pi / 4, np.pi / 4, size=(leaves + 1, layers, n - 1))
    # Much of a Hamiltonian is diagonal in its own orbitals, so two bases start there.
    angles[:2] *= _START_NOISE
    return Fitted(ShotVariables(angles, np.zeros((leaves, n, n)), linear), LayeredFrames.of(n, layers))


def descend(
    fitted: Fitted, problem: ShotProblem, penalty: float, is_late: Callable[[], bool]
) -> tuple[Fitted, int]:
    """Go on until the cost settles or the time is up. Also gives the number of iterations."""
    iterations = 0
    for _ in range(_MOST_ROUNDS):
        fitted, steps, gain = _round(_recentred(fitted), problem, penalty, is_late)
        iterations += steps
        if gain < _SETTLED or is_late():
            break
    return fitted, iterations


def _recentred(fitted: Fitted) -> Fitted:
    point, frames = fitted
    if isinstance(frames, LayeredFrames):
        return fitted
    origins = np.asarray(frames.bases(point.angles))
    return Fitted(point._replace(angles=np.zeros_like(origins)), FreeFrames(origins))


def _scales(fitted: Fitted) -> ShotVariables:
    """One over the root of each variable's curvature in ½‖Δ‖².

    Turning orbital k into orbital l changes a leaf in proportion to the difference of their rows of Z.
    """
    point, frames = fitted
    rows = np.pad((point.cores + point.cores.mT) / 2, ((1, 0), (0, 0), (0, 0)))
    # The symmetry shift takes up the means.
    rows -= rows.mean(axis=2, keepdims=True)
    lengths = np.sum(rows**2, axis=2)
    curvatures = 2 * (lengths[:, :, None] + lengths[:, None] - 2 * rows @ rows.mT)
    if isinstance(frames, LayeredFrames):
        # A gate early in the network turns many orbitals at once.
        curvatures = 2 * curvatures.mean(axis=(1, 2), keepdims=True)
    damped = curvatures + _DAMPING * (curvatures.mean() or 1.0)
    angles = np.broadcast_to(damped**-0.5, point.angles.shape)
    return ShotVariables(angles, np.ones(point.cores.shape), np.full(point.linear.shape, _LINEAR_SCALE))


def _round(
    fitted: Fitted, problem: ShotProblem, penalty: float, is_late: Callable[[], bool]
) -> tuple[Fitted, int, float]:
    """The new point, the iterations taken, and the share by which the cost fell."""
    scales = _flat(_scales(fitted))
    ends = np.cumsum([part.size for part in fitted.point])
    frames = jax.device_put(fitted.frames)
    costs: list[float] = []

    def point_at(scaled: np.ndarray) -> ShotVariables:
        parts = np.split(scaled * scales, ends[:-1])
        return ShotVariables(
            *(part.reshape(old.shape) for part, old in zip(parts, fitted.point, strict=True))
        )

    def scaled_cost(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        cost, gradient = cost_and_gradient(point_at(scaled), frames, problem, penalty)
        costs.append(float(cost))
        return costs[-1], _flat(gradient) * scales

    def stop_if_late(_: np.ndarray) -> None:
        if is_late():
            raise StopIteration

    result = scipy.optimize.minimize(
        scaled_cost,
        _flat(fitted.point) / scales,
        jac=True,
        method="L-BFGS-B",
        callback=stop_if_late,
        options={"maxiter": _ROUND, "maxcor": _HISTORY, "ftol": 0, "gtol": 0},
    )
    return Fitted(point_at(result.x), fitted.frames), result.nit, 1 - result.fun / costs[0]


def _flat(point: ShotVariables) -> np.ndarray:
    return np.concatenate([np.asarray(part).ravel() for part in point])
