"""Fits that minimize ½‖Δ‖² + ρ λ or ρ λ_eff over the vectors and the squares' weights (or THC's core).

The norms have kinks, so the optimizer is Adam. Its rate falls to zero over a set number of iterations.

The few large eigenvalues of V limit the length of a step, while the cost falls along shallow valleys. A long
momentum averages out the swings across a valley and gathers speed along it. It also averages over so many
iterations that the slowly changing terms of the gradient need not be computed in each.
"""

from __future__ import annotations

import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from ft_rcdf._support.memory import require_memory
from ft_rcdf.factorization.cost_aware.cost import AdamState, CostProblem, Factors, Kind, Task, cost_gradient
from ft_rcdf.factorization.cost_aware.starts import squares_start, thc_start
from ft_rcdf.factorization.misfit import kernel
from ft_rcdf.factorization.monitor import Model, Monitor, Stop
from ft_rcdf.operators.leaves import Leaves, cores_of_squares, nearest_orthonormal
from ft_rcdf.operators.weights import Squares

# The share of Adam's momentum that each iteration replaces.
_FRICTION = 0.015
# Adam's β₂. It forgets quickly, as the large gradients of the start would otherwise hold back the steps.
_SECOND_DECAY = 0.975
# A fit with fewer iterations has no time to settle after a high speed. Its friction is higher and its
# vectors' rate lower, in proportion, down to the lowest pace.
_FULL_PACE_ITERATIONS = 2000
_LOWEST_PACE = 0.35
_WINDOW = 50
_RAMP = 50
# The slow terms of the gradient serve this many iterations.
_SLOW_ITERATIONS = 5
# The vectors' peak rate, as a multiple of the problem's `rates`.
_VECTOR_FACTOR = 2.0
# In a leaf with more weights than this, each moves more slowly, so that the leaf as a whole moves no faster.
_FULL_RATE_WEIGHTS = 100
_ENDED = "the schedule ran to its end"


def fit_for_cost(task: Task, earlier: Model | None, monitor: Monitor) -> tuple[Model, Stop]:
    """Run the schedule from the monitor's iteration to `settings.max_iterations`."""
    spectrum = task.spectrum
    settings = task.settings
    n = spectrum.num_orbitals
    leaves = settings.leaves or 1
    width = settings.vectors or n
    rows = leaves * (settings.squares or width)
    require_memory(
        "the fit", 64.0 * (rows * n * (n + width) + rows**2 + leaves * width**2), "use a smaller shape"
    )
    model = (thc_start if settings.method == "thc" else squares_start)(spectrum, settings, earlier)
    squares = model.squares
    problem, state = task.prepared(model)
    with kernel.precision(task.dtype):
        state = state._replace(moments=_adam(1.0).init(state.point))

    began = monitor.iteration
    stop = monitor.limit()
    if began == monitor.max_iterations > 0:
        # This run resumes one that was interrupted after its last iteration.
        stop = monitor.settled(_ENDED)
    while stop is None:
        end = min((monitor.iteration // _WINDOW + 1) * _WINDOW, monitor.max_iterations)
        with kernel.precision(task.dtype):
            state = task.compiled(_advance)(problem, state, began, monitor.iteration, end, task.kind)
        monitor.iteration = end
        misfit, cost = np.asarray(state.values).tolist()
        current = partial(_model, state.point, squares, task.kind.orthonormal)
        monitor.record(misfit, cost, current)
        if monitor.tol is not None and misfit <= monitor.tol:
            stop = monitor.tolerance(spectrum.residual(current().leaves) ** 2 / 2)
        if end == monitor.max_iterations:
            stop = stop or monitor.settled(_ENDED)
        if stop := stop or monitor.limit():
            model = current()
    return model, stop


def _model(point: Factors, start: Squares | None, orthonormal: bool) -> Model:
    vectors, weights, offsets = jax.tree.map(partial(np.array, dtype=np.float64), point)
    bases = (
        nearest_orthonormal(vectors.mT)
        if orthonormal
        else vectors.mT / np.linalg.norm(vectors.mT, axis=1, keepdims=True)
    )
    if start is None:
        return Model(Leaves(bases, (weights + weights.mT) / 2))
    return Model(
        Leaves(bases, cores_of_squares(weights, start.signs)), Squares(weights, offsets, start.signs)
    )


def _adam(pace: Array | float) -> optax.GradientTransformation:
    return optax.scale_by_adam(b1=1 - _FRICTION / pace, b2=_SECOND_DECAY, eps=1e-12)


def _peak_rates(units: Factors, point: Factors, pace: Array) -> Factors:
    vectors = pace * _VECTOR_FACTOR * units.vectors
    if point.offsets is None:
        return units._replace(vectors=vectors)
    slowing = min(1.0, math.sqrt(_FULL_RATE_WEIGHTS / point.weights[0].size))
    return Factors(vectors, slowing * units.weights, slowing * units.offsets)


def _advance(
    problem: CostProblem, state: AdamState, began: int, first: int, end: int, kind: Kind
) -> AdamState:
    pace = jnp.clip(problem.iterations / _FULL_PACE_ITERATIONS, _LOWEST_PACE, 1)
    adam = _adam(pace)
    rates = _peak_rates(problem.rates, state.point, pace)

    def step(iteration: Array, state: AdamState) -> AdamState:
        # The rate rises while Adam's moments are still unreliable, also after a resume.
        ramp = jnp.minimum(1, (iteration - began + 1) / _RAMP)
        share = (ramp * (1 - iteration / problem.iterations)).astype(state.values.dtype)
        # Counting back from the last iteration makes the values that are recorded exact.
        refresh = (iteration == began) | ((end - 1 - iteration) % _SLOW_ITERATIONS == 0)
        state, gradient = cost_gradient(problem, state, kind, iteration - first, share, refresh)
        direction, moments = adam.update(gradient, state.moments)
        point = jax.tree.map(lambda x, d, rate: x - share * rate * d, state.point, direction, rates)
        if kind.orthonormal:
            vectors = kernel.orthonormalized(point.vectors, 3)
        else:
            vectors = point.vectors / jnp.linalg.norm(point.vectors, axis=2, keepdims=True)
        return state._replace(point=point._replace(vectors=vectors), moments=moments)

    return jax.lax.fori_loop(first, end, step, state)
