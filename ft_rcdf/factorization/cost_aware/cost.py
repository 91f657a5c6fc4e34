"""The cost ½‖Δ‖² + ρ λ of vectors and weights, with its gradient, which the Adam fits descend on."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ft_rcdf.factorization.explicit import Spectrum
from ft_rcdf.factorization.misfit import kernel
from ft_rcdf.factorization.misfit.compiling import compiled
from ft_rcdf.factorization.monitor import Model
from ft_rcdf.factorization.objectives.base import NormPenalty
from ft_rcdf.factorization.objectives.matching import Constraints, Lagrangian
from ft_rcdf.factorization.objectives.norm_model import NormModel
from ft_rcdf.factorization.settings import Settings
from ft_rcdf.operators import pairs
from ft_rcdf.operators.arrays import Numeric
from ft_rcdf.operators.leaves import Leaves, cores_of_squares
from ft_rcdf.operators.weights import Squares

# The units of an optimizer's rates, relative to the size of a unit vector's entries and of the weights.
_VECTOR_RATE = 0.3
_WEIGHT_RATE = 0.1
# An eigenvalue of V is weak if it is below this share of the largest.
_WEAK_SHARE = 0.02
# Up to this many, the loops' faster code would not make up for its longer compilation.
_QUICK_COMPILE_ORBITALS = 48


class Factors(NamedTuple):
    """Vectors (T, B, n), weights (T, C, B) and offsets (T, C). THC has a core as weights, and no offsets."""

    vectors: Numeric
    weights: Numeric
    offsets: Numeric


class WeakTarget(NamedTuple):
    """The terms of V with weak eigenvalues. The fields are those of `kernel.Target`."""

    factors: Numeric
    images: Numeric
    signs: Numeric


class CostProblem(NamedTuple):
    """The arrays of a fit.

    Attributes:
        target: The integrals to fit, without the factors that `weak_target` holds.
        weak_target: For a fit of squares; None for THC.
        constraints: Of the matched states, or None.
        gap_error: Turns their violations into the error of the state that bounds the gap, or None.
    """

    target: kernel.Target
    weak_target: WeakTarget | None
    norms: NormModel
    signs: Numeric
    rho: Numeric
    rates: Factors
    iterations: Numeric
    constraints: Constraints | None
    gap_error: Numeric


class Kind(NamedTuple):
    """What selects the compiled code."""

    orthonormal: bool
    penalty: NormPenalty


class SlowTerms(NamedTuple):
    """The terms of the cost whose gradients change so slowly that they can serve several iterations.

    Attributes:
        penalty: ρ times the norm.
        by_point: Its gradient.
        weak_misfit: What the weak eigenvalues of V add to the misfit, or None for THC.
        by_matrices: Its gradient by the squares' packed matrices, of shape (T·C, P), or None for THC.
    """

    penalty: Numeric
    by_point: Factors
    weak_misfit: Numeric
    by_matrices: Numeric


class AdamState(NamedTuple):
    """What each iteration updates. `values` are the misfit and the cost before the last step."""

    point: Factors
    moments: Any
    lagrangian: Lagrangian | None
    slow: SlowTerms
    values: Numeric


def model_at(problem: CostProblem, point: Factors) -> tuple[Leaves, Squares | None]:
    """The leaves, with their best symmetry shift if there is one, and their squares."""
    if point.offsets is None:
        squares = None
        cores = (point.weights + point.weights.mT) / 2
    else:
        squares = Squares(point.weights, point.offsets, problem.signs)
        cores = cores_of_squares(point.weights, problem.signs)
    leaves = Leaves(point.vectors.mT, cores)
    if problem.norms.electrons is not None:
        leaves = leaves.shifted_to(problem.target.trace)  # type: ignore[arg-type]
    return leaves, squares


def _penalty(
    problem: CostProblem, point: Factors, kind: Kind, violations: Array | None
) -> tuple[Array, Factors]:
    """What the cost adds to the misfit, and its gradient."""
    norms = problem.norms
    if problem.gap_error is not None and norms.gap_state is not None:
        # Until the state's energy is matched, its error is part of the gap.
        offset = norms.gap_state.offset + problem.gap_error @ violations
        norms = norms._replace(gap_state=norms.gap_state._replace(offset=offset))

    def norm(point: Factors) -> Array:
        return problem.rho * norms.lowest(*model_at(problem, point), kind.penalty)[0]

    value, gradient = jax.value_and_grad(norm)(point)
    return value, gradient


def _slow_terms(
    problem: CostProblem, point: Factors, kind: Kind, matrices: Array | None, violations: Array | None
) -> SlowTerms:
    """The slow terms at a point whose squares have these packed (T·C, P) matrices."""
    penalty, by_point = _penalty(problem, point, kind, violations)
    weak = problem.weak_target
    if weak is None:
        return SlowTerms(penalty, by_point, None, None)
    projections = matrices @ weak.factors.T
    signed = problem.signs.reshape(-1, 1) * projections
    overlap = jnp.sum(signed * projections * weak.signs)
    return SlowTerms(penalty, by_point, -overlap, -2 * signed @ weak.images.T)


def _tangent(vectors: Array, change: Array, orthonormal: bool) -> Array:
    if orthonormal:
        products = change @ vectors.mT
        return change - (products + products.mT) / 2 @ vectors
    return change - jnp.sum(change * vectors, axis=2, keepdims=True) * vectors


class Task(NamedTuple):
    """What a fit is to do, in NumPy.

    Attributes:
        constraints: Of the matched states, or None. Only a fit of squares obeys them as it runs.
        gap_state: The place among those states of the one whose energy bounds the gap, or None.
    """

    spectrum: Spectrum
    settings: Settings
    norms: NormModel
    constraints: Constraints | None = None
    gap_state: int | None = None

    @property
    def kind(self) -> Kind:
        return Kind(orthonormal=self.settings.method == "rcdf", penalty=self.settings.norm)

    @property
    def dtype(self) -> type[np.floating]:
        """float32, unless the tolerance lies below its rounding error."""
        tol = self.settings.tol
        floor = (4 * kernel.SINGLE_TAIL * float(np.linalg.norm(self.spectrum.values))) ** 2 / 2
        return np.float32 if tol is None or tol > floor else np.float64

    def compiled(self, loop: Callable[..., Any]) -> Callable[..., Any]:
        """A loop that takes `kind`."""
        is_small = self.spectrum.num_orbitals <= _QUICK_COMPILE_ORBITALS
        return compiled(loop, is_small, static_argnames="kind")

    def on_device(self, arrays: Any) -> Any:
        with kernel.precision(self.dtype):
            return jax.tree.map(lambda array: jax.device_put(np.asarray(array, self.dtype)), arrays)

    def prepared(self, model: Model) -> tuple[CostProblem, AdamState]:
        """The arrays on the device, and the state at this model, as yet without an optimizer's moments."""
        spectrum = self.spectrum
        squares = model.squares
        leaves, n, width = model.leaves.bases.shape
        rows = leaves * width if squares is None else squares.signs.size
        norm = float(np.linalg.norm(spectrum.values))
        # The model's rank is at most its rows, so what lies well below that tail cannot matter.
        tail = 0.3 * float(np.linalg.norm(spectrum.values[rows:]))
        if self.dtype == np.float32:
            tail = max(tail, kernel.SINGLE_TAIL * norm)
        constraints = self.constraints
        if squares is None or constraints is None or not len(constraints.exact):
            constraints = None

        scale = math.sqrt(norm / n)
        point = Factors(
            model.leaves.bases.mT, *((model.leaves.cores, None) if squares is None else squares[:2])
        )
        rate = _WEIGHT_RATE * scale * (scale if squares is None else 1)
        has_gap_state = constraints is not None and self.gap_state is not None
        with kernel.precision(self.dtype):
            target = kernel.Target.of(spectrum, 0, self.dtype, tail)
            weak_target = None
            slow = SlowTerms(0.0, jax.tree.map(np.zeros_like, point), None, None)
            if squares is not None:
                target, weak_target = _split_target(target, spectrum.values)
                by_matrices = np.zeros((rows, pairs.pair_count(n)))
                slow = slow._replace(weak_misfit=0.0, by_matrices=by_matrices)
            problem = CostProblem(
                target=target,
                weak_target=weak_target,
                norms=self.norms,
                signs=squares and squares.signs,
                rho=self.settings.rho,
                rates=Factors(_VECTOR_RATE / math.sqrt(n), rate, None if squares is None else rate),
                iterations=self.settings.max_iterations,
                constraints=constraints,
                gap_error=constraints.to_energies[self.gap_state] if constraints and has_gap_state else None,
            )
            lagrangian = None if constraints is None else Lagrangian.start(constraints, rows)
            problem, state = self.on_device((problem, AdamState(point, None, lagrangian, slow, np.zeros(2))))
            return problem, state


def _split_target(target: kernel.Target, eigenvalues: np.ndarray) -> tuple[kernel.Target, WeakTarget]:
    """The target with its strong eigenvalues alone, and the weak ones, which are most of them."""
    sizes = np.abs(eigenvalues)
    count = int(np.sum(sizes >= _WEAK_SHARE * sizes[0]))
    factors, images, signs = map(np.asarray, (target.factors, target.images, target.signs))
    strong: dict[str, Any] = {"factors": factors[:count], "images": images[:, :count], "signs": signs[:count]}
    return target._replace(**strong), WeakTarget(factors[count:], images[:, count:], signs[count:])


def cost_gradient(
    problem: CostProblem,
    state: AdamState,
    kind: Kind,
    count: Array,
    share: Array,
    refresh: Array | None = None,
) -> tuple[AdamState, Factors]:
    """The state with its new values and multipliers, and the gradient along the constraint on the vectors.

    `count` runs from 0 in each compiled call, and `share` is the optimizer's rate over its peak. Where
    `refresh` is false, the state's slow terms serve again, and the values are only approximate.
    """
    point = state.point
    matrices = None if point.offsets is None else kernel.square_matrices(point.vectors, point.weights)
    lagrangian = violations = None
    constraint_slopes = 0.0
    if problem.constraints is not None and state.lagrangian is not None:
        scale = pairs.pair_weights(point.vectors.shape[2]).astype(point.vectors.dtype)
        lagrangian, violations, slopes = state.lagrangian.advanced(
            problem.constraints, matrices * scale, problem.signs.ravel(), count, share
        )
        constraint_slopes = slopes / scale

    fresh = partial(_slow_terms, problem, point, kind, matrices, violations)
    slow = fresh() if refresh is None else jax.lax.cond(refresh, fresh, lambda: state.slow)
    if point.offsets is None:
        misfit = kernel.misfit(problem.target, point.vectors, point.weights)
        value = misfit.value
    else:
        added_slopes = slow.by_matrices + constraint_slopes
        misfit = kernel.misfit_of_squares(
            problem.target, point.vectors, point.weights, problem.signs, added_slopes
        )
        value = misfit.value + slow.weak_misfit

    by_vectors = _tangent(point.vectors, misfit.by_vectors + slow.by_point.vectors, kind.orthonormal)
    gradient = Factors(by_vectors, misfit.by_cores + slow.by_point.weights, slow.by_point.offsets)
    values = jnp.stack([value, value + slow.penalty])
    return state._replace(lagrangian=lagrangian, slow=slow, values=values), gradient
