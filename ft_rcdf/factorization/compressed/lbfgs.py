"""Preconditioned L-BFGS on the rotations and cores of all leaves at once, as one compiled loop.

A step rotates each leaf by an antisymmetric X in its current frame and adds to its symmetric core Z. As
the two symmetries are complementary, one (T, B, B) array X + Z holds a step or a gradient.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from ft_rcdf.factorization.misfit.compiling import compiled
from ft_rcdf.factorization.misfit.kernel import Target, misfit, orthonormalized
from ft_rcdf.operators.leaves import Leaves

PAIRS = 15
MAX_REJECTIONS = 12
# A step must gain this share of what its slope promises. This is the usual value for quasi-Newton methods.
_ARMIJO = 1e-4
_LARGEST_ANGLE = 0.7
# A small fit spends most of its time compiling, and runs as fast with fewer optimization passes.
_QUICK_COMPILE_ENTRIES = 20_000


class _Scaling(NamedTuple):
    """The factors of the first guess at the inverse Hessian, which were found by trial.

    Attributes:
        stiffness: Times ‖Z_k − Z_l‖², the curvature that a rotation of vectors k and l is taken to have.
        damping: The share of the mean curvature that is added to each, as some are nearly zero.
        reach: Times the usual scale s·y / y·Hy, which suits the steepest directions only.
    """

    stiffness: float
    damping: float
    reach: float


_PLAIN = _Scaling(stiffness=4, damping=0.01, reach=1)
_EASED = _Scaling(stiffness=2, damping=0.001, reach=2)


class LbfgsState(NamedTuple):
    """An accepted point and the curvature pairs that led to it.

    Attributes:
        vectors: The bases as rows, of shape (T, n, n).
        cores: Of shape (T, n, n).
        gradient: Of the smooth part of the cost: the misfit and an L2 penalty.
        misfit: ½‖Δ‖².
        cost: The misfit plus the penalty.
        fall: How far the cost fell since the caller last reset this. Unlike a difference of two costs,
            it is free of cancellation.
        steps: The stored steps s, flattened, in a ring.
        changes: The stored changes y of the gradient.
        curvatures: 1 / s·y of each pair, and 0 for an empty place.
        stored: How many pairs were ever stored.
        length: The share of the quasi-Newton step to try next.
        iteration: The number of accepted steps. It is −1 before the first evaluation.
        rejections: The number of steps refused in a row.
    """

    vectors: Array
    cores: Array
    gradient: Array
    misfit: Array
    cost: Array
    fall: Array
    steps: Array
    changes: Array
    curvatures: Array
    stored: Array
    length: Array
    iteration: Array
    rejections: Array

    @classmethod
    def at(cls, leaves: Leaves, dtype: type[np.floating]) -> LbfgsState:
        def real(value: ArrayLike) -> Array:
            return jax.device_put(np.array(value, dtype, order="C"))

        def whole(value: int) -> Array:
            return jax.device_put(np.int32(value))

        ring = np.zeros((PAIRS, leaves.cores.size), dtype)
        return cls(
            vectors=real(leaves.bases.swapaxes(1, 2)),
            cores=real(leaves.cores),
            gradient=real(np.zeros_like(leaves.cores)),
            misfit=real(np.inf),
            cost=real(np.inf),
            fall=real(0),
            steps=real(ring),
            changes=real(ring),
            curvatures=real(np.zeros(PAIRS)),
            stored=whole(0),
            length=real(1),
            iteration=whole(-1),
            rejections=whole(0),
        )


def advance(
    state: LbfgsState, target: Target, rho: np.ndarray, until: np.int32, goal: np.floating, l1: bool
) -> LbfgsState:
    """Iterate up to iteration `until`, or until the misfit is at most `goal` or no step is accepted."""
    is_small = state.cores.size < _QUICK_COMPILE_ENTRIES
    loop = compiled(_loop, is_small, static_argnames="l1", donate_argnames="state")
    return loop(state, target, rho, until, goal, l1=l1)


def _loop(state: LbfgsState, target: Target, rho: Array, until: Array, goal: Array, l1: bool) -> LbfgsState:
    def unfinished(state: LbfgsState) -> Array:
        return (state.iteration < until) & (state.misfit > goal) & (state.rejections < MAX_REJECTIONS)

    return jax.lax.while_loop(unfinished, partial(_try_step, target, rho, l1), state)


def smooth_cost(
    target: Target, rho: Array | float, vectors: Array, cores: Array
) -> tuple[Array, Array, Array]:
    """The misfit, the misfit plus Σ ρ Z², and the gradient of that sum by X + Z."""
    value, by_vectors, by_cores = misfit(target, vectors, cores, complete=True)
    gradient = _antisymmetric(by_vectors @ vectors.mT) + by_cores + 2 * rho * cores
    return value, value + jnp.sum(rho * cores**2), gradient


def _try_step(target: Target, rho: Array, l1: bool, state: LbfgsState) -> LbfgsState:
    """Evaluate one trial point. The first is the start itself, so the kernel is compiled only once."""
    first = state.iteration < 0
    gradient = _steepest(state.gradient, state.cores, rho) if l1 else state.gradient
    step = jnp.where(first, 0, state.length) * _direction(state, gradient, 0.0 if l1 else rho, target)
    generator = _antisymmetric(step)
    # This norm bounds the largest rotation angle. Early steps can be far too long.
    squared = generator @ generator
    angle = jnp.max(jnp.sum(squared**2, axis=(1, 2))) ** 0.25
    share = jnp.minimum(1, _LARGEST_ANGLE / angle)
    generator, squared, cores = share * generator, share**2 * squared, _symmetric(state.cores + share * step)
    if l1:
        # Orthant-wise step (OWL-QN): an entry that would change sign stops at zero.
        orthant = jnp.sign(jnp.where(state.cores == 0, -_symmetric(gradient), state.cores))
        cores = jnp.where((cores * orthant > 0) | (rho == 0), cores, 0)
    step = generator + (cores - state.cores)
    vectors = _rotate(state.vectors, generator, squared)

    value, cost, new_gradient = smooth_cost(target, 0.0 if l1 else rho, vectors, cores)
    estimate = jnp.vdot(state.gradient + new_gradient, step) / 2
    if l1:
        cost += jnp.sum(rho * jnp.abs(cores))
        estimate += jnp.sum(rho * (jnp.abs(cores) - jnp.abs(state.cores)))
    # Near the end two costs differ by less than their rounding error. The trapezoid rule on the two
    # gradients has no such error, so it decides wherever the costs cannot contradict it.
    noise = 32 * jnp.finfo(cost.dtype).eps * (target.half_norm + jnp.abs(cost))
    change = jnp.where(jnp.abs(cost - state.cost - estimate) < noise, estimate, cost - state.cost)
    slope = jnp.vdot(gradient, step)
    accept = first | ((change < _ARMIJO * slope) & (change < 0))

    difference = (new_gradient - state.gradient).ravel()
    curvature = jnp.vdot(step.ravel(), difference)
    store = accept & (curvature > jnp.finfo(cost.dtype).tiny ** 0.9)
    place = state.stored % PAIRS

    def kept(new: Array, old: Array) -> Array:
        return jnp.where(accept, new, old)

    def ring(new: Array, old: Array) -> Array:
        return old.at[place].set(jnp.where(store, new, old[place]))

    rejections = kept(jnp.zeros_like(state.rejections), state.rejections + 1)
    shorter = jnp.clip(jnp.nan_to_num(slope / (2 * (slope - change))), 0.1, 0.5) * share * state.length
    # Pairs that keep giving bad directions are forgotten.
    forget = rejections == MAX_REJECTIONS // 2
    return LbfgsState(
        vectors=kept(vectors, state.vectors),
        cores=kept(cores, state.cores),
        gradient=kept(new_gradient, state.gradient),
        misfit=kept(value, state.misfit),
        cost=kept(cost, state.cost),
        fall=state.fall - jnp.where(accept & ~first, change, 0),
        steps=ring(step.ravel(), state.steps),
        changes=ring(difference, state.changes),
        curvatures=jnp.where(forget, 0, ring(1 / curvature, state.curvatures)),
        stored=state.stored + store,
        length=jnp.where(accept | forget, 1, shorter),
        iteration=state.iteration + accept,
        rejections=rejections,
    )


def _direction(state: LbfgsState, gradient: Array, rho: Array | float, target: Target) -> Array:
    """The two-loop recursion, around the inverse of the Hessian's diagonal."""
    scaling = _PLAIN if target.easing is None else _EASED
    cores = state.cores - (1 - target.trace_weight) * state.cores.mean(axis=2, keepdims=True)
    products = cores @ cores.mT
    norms = jnp.sum(cores**2, axis=2)
    stiffness = scaling.stiffness * jnp.maximum(norms[:, :, None] + norms[:, None, :] - 2 * products, 0)
    by_rotation = 1 / (stiffness + scaling.damping * jnp.mean(stiffness) + 1e-12)

    def precondition(flat: Array) -> Array:
        array = flat.reshape(gradient.shape)
        return (by_rotation * _antisymmetric(array) + _symmetric(array) / (1 + 2 * rho)).ravel()

    def newest_first(age: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        rest, shares = carry
        place = (state.stored - 1 - age) % PAIRS
        share = state.curvatures[place] * jnp.vdot(state.steps[place], rest)
        return rest - share * state.changes[place], shares.at[place].set(share)

    def oldest_first(age: Array, total: Array) -> Array:
        place = (state.stored + age) % PAIRS
        correction = shares[place] - state.curvatures[place] * jnp.vdot(state.changes[place], total)
        return total + correction * state.steps[place]

    rest, shares = jax.lax.fori_loop(
        0, PAIRS, newest_first, (gradient.ravel(), jnp.zeros_like(state.curvatures))
    )
    newest = (state.stored - 1) % PAIRS
    inverse_scale = state.curvatures[newest] * jnp.vdot(
        state.changes[newest], precondition(state.changes[newest])
    )
    # Without a pair, the step is the safe one for T leaves that all make the same correction.
    scale = scaling.reach / jnp.where(inverse_scale > 0, inverse_scale, len(cores))
    return -jax.lax.fori_loop(0, PAIRS, oldest_first, scale * precondition(rest)).reshape(gradient.shape)


def _steepest(gradient: Array, cores: Array, rho: Array) -> Array:
    """The shortest subgradient once Σ ρ |Z| is added to the cost."""
    smooth = _symmetric(gradient)
    return gradient + jnp.where(cores == 0, -jnp.clip(smooth, -rho, rho), rho * jnp.sign(cores))


def _rotate(vectors: Array, generator: Array, squared: Array) -> Array:
    """Apply exp(X) by matrix products alone, which are faster than a batched solve on any device.

    1 + X + X²/2 + X³/8 is orthogonal to sixth order. Newton-Schulz steps remove the rest, and with it
    the rounding error that would otherwise build up.
    """
    return orthonormalized(vectors + (generator + squared / 2 + generator @ squared / 8) @ vectors, 2)


def _symmetric(array: Array) -> Array:
    return (array + array.mT) / 2


def _antisymmetric(array: Array) -> Array:
    return (array - array.mT) / 2
