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
from ft_rcdf.factorization.settings import Settings
from ft_rcdf.factorization.starts import squares_start, thc_start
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
    target: kernel.Target
    norms: NormModel
    signs: Any
    rho: Any
    rates: Point
    iterations: Any


def fit_for_cost(
    spectrum: Spectrum, settings: Settings, norms: NormModel, earlier: Model | None, monitor: Monitor
) -> tuple[Model, Stop]:
    """Run the schedule from the monitor's iteration to `settings.max_iterations`."""
    n, orthonormal = spectrum.num_orbitals, settings.method == "rcdf"
    leaves, width = settings.leaves or 1, settings.vectors or n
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

    squares, scale = model.squares, math.sqrt(norm / n)
    point = Point(model.leaves.bases.mT, *((model.leaves.cores, None) if squares is None else squares[:2]))
    rate = _WEIGHT_RATE * scale * (scale if squares is None else 1)
    rates = Point(_VECTOR_RATE / math.sqrt(n), rate, None if squares is None else rate)
    with kernel.precision(dtype):
        target = kernel.Target.of(spectrum, 0, dtype, tail)
        problem = Problem(
            target, norms, squares and squares.signs, settings.rho, rates, monitor.max_iterations
        )
        problem, point = jax.tree.map(
            lambda array: jax.device_put(np.asarray(array, dtype)), (problem, point)
        )
        moments = _ADAM.init(point)

    began, stop = monitor.iteration, monitor.limit()
    while stop is None:
        end = min((monitor.iteration // _WINDOW + 1) * _WINDOW, monitor.max_iterations)
        with kernel.precision(dtype):
            point, moments, values = _advance(
                problem, point, moments, began, monitor.iteration, end, orthonormal, settings.norm
            )
        monitor.iteration, (misfit, cost) = end, np.asarray(values).tolist()
        current = partial(_model, point, squares, orthonormal)
        monitor.record(misfit, cost, current)
        if settings.tol is not None and misfit <= settings.tol:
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


def cost_gradient(
    problem: Problem, point: Point, orthonormal: bool, penalty: NormPenalty
) -> tuple[Array, Point]:
    """The misfit and the cost as one array, and the cost's gradient along the constraint on the vectors."""

    def norm(point: Point) -> Array:
        squares = None if point.offsets is None else Squares(point.weights, point.offsets, problem.signs)
        cores = (
            (point.weights + point.weights.mT) / 2
            if squares is None
            else cores_of_squares(point.weights, problem.signs)
        )
        leaves = Leaves(point.vectors.mT, cores)
        if problem.norms.electrons is not None:
            leaves = leaves.shifted_to(problem.target.trace)  # type: ignore[arg-type]
        return problem.rho * problem.norms.lowest(leaves, squares, penalty)[0]

    if point.offsets is None:
        misfit = kernel.misfit(problem.target, point.vectors, point.weights)
    else:
        misfit = kernel.misfit_of_squares(problem.target, point.vectors, point.weights, problem.signs)
    added, slope = jax.value_and_grad(norm)(point)
    by_vectors = _tangent(point.vectors, misfit.by_vectors + slope.vectors, orthonormal)
    return jnp.stack([misfit.value, misfit.value + added]), Point(
        by_vectors, misfit.by_cores + slope.weights, slope.offsets
    )


def _tangent(vectors: Array, change: Array, orthonormal: bool) -> Array:
    if orthonormal:
        products = change @ vectors.mT
        return change - (products + products.mT) / 2 @ vectors
    return change - jnp.sum(change * vectors, axis=2, keepdims=True) * vectors


@partial(jax.jit, static_argnames=("orthonormal", "penalty"))
def _advance(
    problem: Problem,
    point: Point,
    moments: Any,
    began: int,
    first: int,
    end: int,
    orthonormal: bool,
    penalty: NormPenalty,
) -> tuple[Point, Any, Array]:
    def step(iteration: Array, carry: tuple[Point, Any, Array]) -> tuple[Point, Any, Array]:
        point, moments, _ = carry
        values, gradient = cost_gradient(problem, point, orthonormal, penalty)
        direction, moments = _ADAM.update(gradient, moments)
        # The rate rises while Adam's moments are still unreliable, also after a resume.
        share = (
            jnp.minimum(1, (iteration - began + 1) / _RAMP)
            * jnp.cos(jnp.pi / 2 * iteration / problem.iterations) ** 2
        )
        point = jax.tree.map(
            lambda x, d, rate: x - share.astype(x.dtype) * rate * d, point, direction, problem.rates
        )
        if orthonormal:
            vectors = kernel.orthonormalized(point.vectors, 3)
        else:
            vectors = point.vectors / jnp.linalg.norm(point.vectors, axis=2, keepdims=True)
        return point._replace(vectors=vectors), moments, values

    return jax.lax.fori_loop(first, end, step, (point, moments, jnp.zeros(2, point.weights.dtype)))
