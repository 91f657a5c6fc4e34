"""The default solver: drives the compiled joint fit, and raises its precision when it must."""

from __future__ import annotations

import math
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import numpy as np

from ft_rcdf.factorization.compressed import lbfgs
from ft_rcdf.factorization.explicit import Spectrum
from ft_rcdf.factorization.misfit.easing import DIRECTIONS_PER_ORBITAL, Easing
from ft_rcdf.factorization.misfit.kernel import SINGLE_TAIL, Target, precision
from ft_rcdf.factorization.monitor import Model, Monitor, Stop
from ft_rcdf.operators.leaves import Leaves, nearest_orthonormal

# Decisions are taken only at multiples of this many iterations and never by the clock, so that the
# iteration count alone determines the result.
_WINDOW = 25
_SECONDS_PER_CALL = 0.5
# Below this many core entries, compiling a second time costs more than float32 saves.
_SMALL = 2000
# An eased stage keeps this many terms of V for each leaf. The later ones would hardly steer it.
_EASED_TERMS_PER_LEAF = 7


class JointSolver:
    """Fits rotations and cores together, in float32 while the residual is far above its rounding error."""

    def __init__(self, spectrum: Spectrum, l1: bool, monitor: Monitor) -> None:
        self._spectrum, self._l1, self._monitor = spectrum, l1, monitor
        self._norm = float(np.linalg.norm(spectrum.values))
        self._dtype: type[np.floating] = np.float32
        self._target: tuple[tuple[type[np.floating], int], Target] | None = None
        self._per_call = 1

    def run(self, leaves: Leaves, rho: np.ndarray, until: int | None) -> tuple[Leaves, Stop | None]:
        """Fit up to iteration `until`, or with None until a stopping rule ends the whole fit."""
        if leaves.cores.size < _SMALL:
            self._dtype = np.float64
        leaves, stop, needs_double = self._run_in_precision(leaves, rho, until)
        if needs_double:
            self._dtype = np.float64
            leaves, stop, _ = self._run_in_precision(leaves, rho, until)
        return leaves, stop

    def run_eased(
        self, leaves: Leaves, rho: np.ndarray, until: int, relief: float
    ) -> tuple[Leaves, Stop | None]:
        """Fit up to iteration `until` on a misfit eased by `relief`. Only true figures are recorded."""
        monitor = self._monitor
        first = monitor.iteration
        rho = rho.astype(self._dtype)
        with precision(self._dtype):
            target = self._eased_target(leaves, relief)
            state = lbfgs.LbfgsState.at(leaves, self._dtype)
        if monitor.latest is None:
            # The true misfit's loop and the eased one's each compile on one core, so they do so side by side.
            with ThreadPoolExecutor(1) as pool:
                at_start = pool.submit(self._measured, leaves, rho)
                state = self._advance(state, target, rho, 0, -math.inf)
            monitor.record(*at_start.result(), partial(Model, leaves))

        # The true figures cost more than an iteration, and only a tolerance needs them often.
        window = _WINDOW if monitor.tol is not None else until
        while True:
            window_end = (monitor.iteration // window + 1) * window
            end = min(monitor.iteration + self._per_call, window_end, until, monitor.max_iterations)
            state = self._advance(state, target, rho, end - first, -math.inf)
            monitor.iteration = first + int(state.iteration)
            current = partial(_polished, np.array(state.vectors), np.array(state.cores, dtype=np.float64))
            stop = monitor.limit()
            ended = stop or monitor.iteration >= until or int(state.rejections) >= lbfgs.MAX_REJECTIONS
            if not ended and monitor.iteration < window_end:
                monitor.latest = current
                monitor.repeat()
                continue
            leaves = current().leaves
            misfit, cost = self._measured(leaves, rho)
            monitor.record(misfit, cost, current)
            if monitor.tolerance(misfit):
                stop = monitor.tolerance(self._spectrum.residual(leaves) ** 2 / 2) or stop
            if stop or ended:
                return leaves, stop

    def _eased_target(self, leaves: Leaves, relief: float) -> Target:
        count, n, _ = leaves.bases.shape
        rank = min(self._spectrum.rank_within(self._tail()), _EASED_TERMS_PER_LEAF * count)
        terms = self._spectrum.vectors[: max(rank, DIRECTIONS_PER_ORBITAL * n)]
        return self._prepared_target(count * n).eased(Easing.of(leaves.bases, terms, relief))

    def _measured(self, leaves: Leaves, rho: np.ndarray) -> tuple[float, float]:
        """The true misfit and cost, from the compiled loop's first evaluation."""
        with precision(self._dtype):
            target = self._prepared_target(rho.shape[0] * rho.shape[1])
            state = lbfgs.LbfgsState.at(leaves, self._dtype)
            state = lbfgs.advance(state, target, rho, np.int32(0), self._dtype(-math.inf), l1=self._l1)
        return float(state.misfit), float(state.cost)

    def _tail(self) -> float:
        if self._dtype == np.float32:
            return SINGLE_TAIL * self._norm
        tol = self._monitor.tol
        return min(1e-7 * self._norm, math.inf if tol is None else 0.05 * math.sqrt(2 * tol))

    def _prepared_target(self, num_vectors: int) -> Target:
        key = (self._dtype, num_vectors)
        if self._target is None or self._target[0] != key:
            self._target = key, Target.of(self._spectrum, num_vectors, self._dtype, self._tail())
        return self._target[1]

    def _run_in_precision(
        self, leaves: Leaves, rho: np.ndarray, until: int | None
    ) -> tuple[Leaves, Stop | None, bool]:
        """Also returns whether the fit should go on in float64."""
        monitor, dtype = self._monitor, self._dtype
        single, first, last = dtype == np.float32, monitor.iteration, until or monitor.max_iterations
        with precision(dtype):
            target = self._prepared_target(rho.shape[0] * rho.shape[1])
            state = lbfgs.LbfgsState.at(leaves, dtype)
        rho = rho.astype(dtype)
        floor = (4 * self._tail()) ** 2 / 2
        noise = 32 * float(np.finfo(dtype).eps) * self._norm**2
        goal = -math.inf if monitor.tol is None else monitor.tol
        judged = first

        while True:
            window_end = (monitor.iteration // _WINDOW + 1) * _WINDOW
            end = min(monitor.iteration + self._per_call, window_end, last, monitor.max_iterations)
            state = self._advance(state, target, rho, end - first, goal)
            monitor.iteration = first + int(state.iteration)
            misfit, cost = float(state.misfit), float(state.cost)
            # The next call overwrites the state, so these are copies.
            current = partial(_polished, np.array(state.vectors), np.array(state.cores, dtype=np.float64))
            monitor.record(misfit, cost, current)
            stalled = int(state.rejections) >= lbfgs.MAX_REJECTIONS
            deciding = monitor.iteration == window_end or stalled

            if monitor.tol is not None and (misfit <= goal or (deciding and misfit <= monitor.tol + noise)):
                leaves = current().leaves
                exact = self._spectrum.residual(leaves) ** 2 / 2
                if stop := monitor.tolerance(exact):
                    return leaves, stop, False
                if misfit <= goal:
                    goal = misfit - max(exact - monitor.tol, 1e-3 * abs(misfit), 1e-6 * noise)

            stop = None
            if stalled or (deciding and not single and cost < floor):
                stop = monitor.settled()
            elif deciding and monitor.iteration >= judged + monitor.plateau_rule.iterations:
                stop, judged = monitor.plateau(float(state.fall), cost), monitor.iteration
                with precision(dtype):
                    state = state._replace(fall=jax.device_put(dtype(0)))
            if single and deciding and (stalled or misfit < floor or (stop and not stop.converged)):
                return current().leaves, monitor.limit(), monitor.limit() is None
            if until is not None and (stop or monitor.iteration >= until):
                return current().leaves, monitor.limit(), False
            if stop := stop or monitor.limit():
                return current().leaves, stop, False

    def _advance(
        self, state: lbfgs.LbfgsState, target: Target, rho: np.ndarray, end: int, goal: float
    ) -> lbfgs.LbfgsState:
        """One call of the compiled loop, after which the next call's length is set from its duration."""
        began, before = time.perf_counter(), int(state.iteration)
        with precision(self._dtype):
            state = lbfgs.advance(state, target, rho, np.int32(end), self._dtype(goal), l1=self._l1)
        done = max(1, int(state.iteration) - before)
        self._per_call = max(1, int(_SECONDS_PER_CALL * done / (time.perf_counter() - began)))
        return state


def _polished(vectors: np.ndarray, cores: np.ndarray) -> Model:
    return Model(Leaves(nearest_orthonormal(vectors.mT), (cores + cores.mT) / 2))
