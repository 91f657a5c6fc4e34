"""Fits that minimize ½‖Δ‖² + ρ λ or ρ λ_eff over the vectors and the squares' weights (or THC's core).

The norms have kinks, so the optimizer is Adam. Its rate falls to zero over a set number of iterations.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from ft_rcdf._support.memory import require_memory
from ft_rcdf.factorization import kernel
from ft_rcdf.factorization.explicit import Spectrum
from ft_rcdf.factorization.monitor import Model, Monitor, Stop
from ft_rcdf.factorization.norms import NormModel
from ft_rcdf.factorization.objectives.base import NormPenalty
from ft_rcdf.factorization.objectives.matching import Constraints, Lagrangian
from ft_rcdf.factorization.settings import Settings
from ft_rcdf.factorization.starts import squares_start, thc_start
from ft_rcdf.operators import pairs
from ft_rcdf.operators.leaves import Leaves, cores_of_squares, nearest_orthonormal
from ft_rcdf.operators.weights import Squares

_ADAM = optax.scale_by_adam(b1=0.95, b2=0.99, eps=1e-12)
_WINDOW = 50
_RAMP = 200
# The peak rates, relative to the size of a unit vector's entries and of the weights.
_VECTOR_RATE = 0.3
_WEIGHT_RATE = 0.1


class Point(NamedTuple):
    """Vectors (T, B, n), weights (T, C, B) and offsets (T, C). THC has a core as weights, and no offsets."""

    vectors: Any
    weights: Any
    offsets: Any


class Problem(NamedTuple):
    """The arrays of a fit.

    Attributes:
        constraints: Of the matched states, or None.
        gap_error: Turns their violations into the error of the state that bounds the gap, or None.
    """

    target: kernel.Target
    norms: NormModel
    signs: Any
    rho: Any
    rates: Point
    iterations: Any
    constraints: Constraints | None
    gap_error: Any


class Kind(NamedTuple):
    """What selects the compiled code."""

    orthonormal: bool
    penalty: NormPenalty


class State(NamedTuple):
    """What each iteration updates. `values` are the misfit and the cost before the last step."""

    point: Point
    moments: Any
    lagrangian: Lagrangian | None
    values: Any


def fit_for_cost(
    spectrum: Spectrum,
    settings: Settings,
    norms: NormModel,
    earlier: Model | None,
    monitor: Monitor,
    constraints: Constraints | None = None,
    gap_state: int | None = None,
) -> tuple[Model, Stop]:
    """Run the schedule from the monitor's iteration to `settings.max_iterations`.

    A fit of squares obeys the `constraints`. `gap_state` is the place among their states of the one whose
    energy bounds the gap.
    """
    n = spectrum.num_orbitals
    kind = Kind(orthonormal=settings.method == "rcdf", penalty=settings.norm)
    leaves = settings.leaves or 1
    width = settings.vectors or n
    rows = leaves * (settings.squares or width)
    require_memory(
        "the fit", 64.0 * (rows * n * (n + width) + rows**2 + leaves * width**2), "use a smaller shape"
    )
    model = (thc_start if settings.method == "thc" else squares_start)(spectrum, settings, earlier)
    norm = float(np.linalg.norm(spectrum.values))
    single = settings.tol is None or settings.tol > (4 * kernel.SINGLE_TAIL * norm) ** 2 / 2
    dtype = np.float32 if single else np.float64
    # The model's rank is at most its rows, so what lies well below that tail cannot matter.
    tail = max(single * kernel.SINGLE_TAIL * norm, 0.3 * float(np.linalg.norm(spectrum.values[rows:])))

    squares = model.squares
    if squares is None or (constraints is not None and not len(constraints.exact)):
        constraints = None
    scale = math.sqrt(norm / n)
    point = Point(model.leaves.bases.mT, *((model.leaves.cores, None) if squares is None else squares[:2]))
    rate = _WEIGHT_RATE * scale * (scale if squares is None else 1)
    with kernel.precision(dtype):
        problem = Problem(
            target=kernel.Target.of(spectrum, 0, dtype, tail),
            norms=norms,
            signs=squares and squares.signs,
            rho=settings.rho,
            rates=Point(_VECTOR_RATE / math.sqrt(n), rate, None if squares is None else rate),
            iterations=monitor.max_iterations,
            constraints=constraints,
            gap_error=None
            if constraints is None or gap_state is None
            else constraints.to_energies[gap_state],
        )
        state = State(
            point, None, None if constraints is None else Lagrangian.start(constraints, rows), np.zeros(2)
        )
        problem, state = jax.tree.map(
            lambda array: jax.device_put(np.asarray(array, dtype)), (problem, state)
        )
        state = state._replace(moments=_ADAM.init(state.point))

    began = monitor.iteration
    stop = monitor.limit()
    while stop is None:
        end = min((monitor.iteration // _WINDOW + 1) * _WINDOW, monitor.max_iterations)
        with kernel.precision(dtype):
            state = _advance(problem, state, began, monitor.iteration, end, kind)
        monitor.iteration = end
        misfit, cost = np.asarray(state.values).tolist()
        current = partial(_model, state.point, squares, kind.orthonormal)
        monitor.record(misfit, cost, current)
        if monitor.tol is not None and misfit <= monitor.tol:
            stop = monitor.tolerance(spectrum.residual(current().leaves) ** 2 / 2)
        if end == monitor.max_iterations:
            stop = stop or monitor.settled("the schedule ran to its end")
        if stop := stop or monitor.limit():
            model = current()
    return model, stop


def _model(point: Point, start: Squares | None, orthonormal: bool) -> Model:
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


def _cost_gradient(
    problem: Problem, point: Point, kind: Kind, violations: Array | None, added_slopes: Array | None
) -> tuple[Array, Point]:
    """The misfit and the cost as one array, and the cost's gradient along the constraint on the vectors."""
    norms = problem.norms
    if problem.gap_error is not None and norms.gap_state is not None:
        # Until the state's energy is matched, its error is part of the gap.
        offset = norms.gap_state.offset + problem.gap_error @ violations
        norms = norms._replace(gap_state=norms.gap_state._replace(offset=offset))

    def norm(point: Point) -> Array:
        squares = None if point.offsets is None else Squares(point.weights, point.offsets, problem.signs)
        cores = (
            (point.weights + point.weights.mT) / 2
            if squares is None
            else cores_of_squares(point.weights, problem.signs)
        )
        leaves = Leaves(point.vectors.mT, cores)
        if norms.electrons is not None:
            leaves = leaves.shifted_to(problem.target.trace)  # type: ignore[arg-type]
        return problem.rho * norms.lowest(leaves, squares, kind.penalty)[0]

    if point.offsets is None:
        misfit = kernel.misfit(problem.target, point.vectors, point.weights)
    else:
        misfit = kernel.misfit_of_squares(
            problem.target, point.vectors, point.weights, problem.signs, added_slopes
        )
    penalty, slope = jax.value_and_grad(norm)(point)
    by_vectors = _tangent(point.vectors, misfit.by_vectors + slope.vectors, kind.orthonormal)
    gradient = Point(by_vectors, misfit.by_cores + slope.weights, slope.offsets)
    return jnp.stack([misfit.value, misfit.value + penalty]), gradient


def _tangent(vectors: Array, change: Array, orthonormal: bool) -> Array:
    if orthonormal:
        products = change @ vectors.mT
        return change - (products + products.mT) / 2 @ vectors
    return change - jnp.sum(change * vectors, axis=2, keepdims=True) * vectors


@partial(jax.jit, static_argnames="kind")
def _advance(problem: Problem, state: State, began: int, first: int, end: int, kind: Kind) -> State:
    def step(iteration: Array, state: State) -> State:
        # The rate rises while Adam's moments are still unreliable, also after a resume.
        ramp = jnp.minimum(1, (iteration - began + 1) / _RAMP)
        share = (ramp * jnp.cos(jnp.pi / 2 * iteration / problem.iterations) ** 2).astype(state.values.dtype)
        lagrangian = violations = added_slopes = None
        if problem.constraints is not None and state.lagrangian is not None:
            scale = pairs.pair_weights(state.point.vectors.shape[2]).astype(share.dtype)
            matrices = kernel.square_matrices(state.point.vectors, state.point.weights) * scale
            lagrangian, violations, slopes = state.lagrangian.advanced(
                problem.constraints, matrices, problem.signs.ravel(), iteration - first, share
            )
            added_slopes = slopes / scale
        values, gradient = _cost_gradient(problem, state.point, kind, violations, added_slopes)
        direction, moments = _ADAM.update(gradient, state.moments)
        point = jax.tree.map(lambda x, d, rate: x - share * rate * d, state.point, direction, problem.rates)
        if kind.orthonormal:
            vectors = kernel.orthonormalized(point.vectors, 3)
        else:
            vectors = point.vectors / jnp.linalg.norm(point.vectors, axis=2, keepdims=True)
        return State(point._replace(vectors=vectors), moments, lagrangian, values)

    return jax.lax.fori_loop(first, end, step, state)
