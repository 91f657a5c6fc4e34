"""Bringing a fit's angles and weights onto the grid of the "onehot" circuit, a few at a time.

Rounding all at once adds every rounding error to the residual. Here some values are frozen
on the grid, the others are fitted again to make up for it, and so on until all are frozen.
"""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from ft_rcdf.factorization.cost_aware.cost import (
    AdamState,
    CostProblem,
    Factors,
    Kind,
    Task,
    cost_gradient,
    model_at,
)
from ft_rcdf.factorization.misfit import kernel
from ft_rcdf.factorization.monitor import Model, Monitor
from ft_rcdf.operators.arrays import Numeric
from ft_rcdf.operators.grid import signed_counts
from ft_rcdf.operators.leaves import Leaves, cores_of_squares
from ft_rcdf.operators.tree import (
    angle_slopes,
    node_bits,
    squared_norms_below,
    tree_angles,
    tree_vectors,
    vectors_from,
    wrapped,
)
from ft_rcdf.operators.weights import Squares

# A stage is short, so its momentum is shorter than that of a fit from scratch.
_ADAM = optax.scale_by_adam(b1=0.95, b2=0.99, eps=1e-12)
_STAGE_ITERATIONS = 50
# The angles take about as many iterations as the fit before them, in a number of stages within these bounds.
_ANGLE_STAGES = (10, 200)
_WEIGHT_STAGES = 3
# Adam's rate at the start of a stage, as a share of the problem's `rates`.
_ANGLE_SHARE = 0.12
_WEIGHT_SHARE = 0.05
# The weights' rate is lower again by this factor.
_WEIGHT_DAMPING = 0.3
# The share of the angles that is still free falls as this power of the share of the stages that is left.
_PACE = 0.6
# A stage moves so little that the slow terms of the gradient serve this many iterations.
_SLOW_ITERATIONS = 10
# Relative to ½‖Δ‖². In second order, an error in f moves an energy about this much more than one in V.
_OFF_DIAGONAL_WEIGHT = 10.0
# Keeps the sine of an angle that is exactly zero from dividing by zero.
_TINY = 1e-18


class Free(NamedTuple):
    """The (T, B, n − 1) angles, and the (T, C, B + 1) weights with the offsets last."""

    angles: Numeric
    entries: Numeric


class Frozen(NamedTuple):
    """Which angles are fixed, and the direction of each square's entries, or zeros while that is free."""

    angles: Numeric
    patterns: Numeric


class Freezer:
    """A fit on its way to the grid, in the eigenbasis of its one-body term."""

    def __init__(self, task: Task, model: Model, monitor: Monitor) -> None:
        assert model.squares is not None and task.settings.grid is not None
        self._task = task
        self._monitor = monitor
        self._signs = model.squares.signs
        self._coefficient_bits, rotation_bits = task.settings.grid
        one_body = task.norms.one_body(task.spectrum.completed(model.leaves), model.squares)
        self.orbitals = np.linalg.eigh(one_body)[1]
        self.angle_bits = node_bits(len(one_body), rotation_bits)
        self._steps = np.pi / 2.0**self.angle_bits

        self._free = Free(tree_angles(model.leaves.bases.mT @ self.orbitals), model.squares.entries)
        self._frozen = Frozen(np.zeros(self._free.angles.shape, bool), np.zeros_like(self._free.entries))
        self.inner = signed_counts(self._free.entries, self._coefficient_bits)
        self._problem, state = task.prepared(model)
        with kernel.precision(task.dtype):
            self._state = state._replace(moments=_ADAM.init(task.on_device(self._free)))

    @property
    def angles(self) -> np.ndarray:
        """As whole multiples of their steps."""
        return wrapped(np.round(self._free.angles / self._steps).astype(np.int64), self.angle_bits)

    @property
    def model(self) -> Model:
        bases = self.orbitals @ tree_vectors(self._free.angles).mT
        squares = Squares(self._free.entries[..., :-1], self._free.entries[..., -1], self._signs)
        return Model(Leaves(bases, cores_of_squares(squares.weights, squares.signs)), squares)

    def freeze_angles(self) -> None:
        """Sensitive angles go first, while many others can make up for them. So do those near their grid."""
        total = self._free.angles.size
        stages = int(np.clip((self._task.settings.max_iterations or 0) // _STAGE_ITERATIONS, *_ANGLE_STAGES))
        for stage in range(1, stages + 1 if total else 0):
            nearest = np.round(self._free.angles / self._steps) * self._steps
            distances = np.abs(self._free.angles - nearest) / self._steps
            ranks = np.where(self._frozen.angles, -1, distances / self._sensitivities() ** 1.5)
            count = round(total * (1 - (1 - stage / stages) ** _PACE))
            self._frozen.angles.flat[np.argsort(ranks, axis=None, kind="stable")[:count]] = True
            self._free = self._free._replace(angles=np.where(self._frozen.angles, nearest, self._free.angles))
            self._refit(_ANGLE_SHARE)

    def freeze_weights(self, violations: np.ndarray | None) -> None:
        """The largest squares go first, each with a free scale. The constraints now aim at `violations`."""
        constraints = self._problem.constraints
        if constraints is not None and violations is not None:
            exact = self._task.on_device(np.asarray(constraints.exact) + violations)
            self._problem = self._problem._replace(constraints=constraints._replace(exact=exact))
        self._refit(_WEIGHT_SHARE)
        order = np.argsort(-np.abs(self._free.entries).sum(axis=2), axis=None, kind="stable")
        for batch in np.array_split(order, _WEIGHT_STAGES):
            places = np.unravel_index(batch, self._signs.shape)
            self.inner[places] = signed_counts(self._free.entries, self._coefficient_bits)[places]
            self._frozen.patterns[places] = self.inner[places] / np.linalg.norm(
                self.inner[places], axis=1, keepdims=True
            )
            self._free = self._free._replace(entries=_allowed(self._free.entries, self._frozen.patterns))
            self._refit(_WEIGHT_SHARE)

    def _sensitivities(self) -> np.ndarray:
        """What one step of each angle adds to the squared residual, up to a factor."""
        squares = np.sum(self._free.entries[..., :-1] ** 2, axis=2, keepdims=True)
        importance = np.sum(self._free.entries[..., :-1] ** 2 * squares, axis=1)
        below = squared_norms_below(tree_vectors(self._free.angles))
        return importance[..., None] * below * self._steps**2 + 1e-30

    def _refit(self, share: float) -> None:
        task = self._task
        arrays = task.on_device((self.orbitals, self._free, self._frozen, share))
        with kernel.precision(task.dtype):
            free, self._state = task.compiled(_stage)(self._problem, self._state, *arrays, task.kind)
        angles, entries = (np.array(array, np.float64) for array in free)
        # What is frozen keeps its exact value, which the working precision lacks.
        self._free = Free(
            np.where(self._frozen.angles, self._free.angles, angles), _allowed(entries, self._frozen.patterns)
        )
        self._monitor.record_extra(*np.asarray(self._state.values).tolist())


def _allowed(entries: Numeric, patterns: Numeric) -> Numeric:
    """The part of each square's entries, or of their change, that keeps its frozen ratios."""
    is_free = (patterns == 0).all(axis=2, keepdims=True)
    return is_free * entries + (entries * patterns).sum(axis=2, keepdims=True) * patterns


def _stage(
    problem: CostProblem,
    state: AdamState,
    orbitals: Array,
    free: Free,
    frozen: Frozen,
    peak: Array,
    kind: Kind,
) -> tuple[Free, AdamState]:
    def off_diagonal(point: Factors) -> Array:
        one_body = orbitals.T @ problem.norms.one_body(*model_at(problem, point)) @ orbitals
        return (
            _OFF_DIAGONAL_WEIGHT
            / 2
            * jnp.sum((one_body * (1 - jnp.eye(len(orbitals), dtype=peak.dtype))) ** 2)
        )

    def restricted(change: Free) -> Free:
        return Free(change.angles * (1 - frozen.angles), _allowed(change.entries, frozen.patterns))

    def step(count: Array, carry: tuple[Free, AdamState]) -> tuple[Free, AdamState]:
        free, state = carry
        share = (peak * jnp.cos(jnp.pi / 2 * count / _STAGE_ITERATIONS) ** 2).astype(peak.dtype)
        cosines, sines = jnp.cos(free.angles), jnp.sin(free.angles) + _TINY
        vectors = vectors_from(cosines, sines)
        point = Factors(vectors @ orbitals.T, free.entries[..., :-1], free.entries[..., -1])
        refresh = (count == 0) | ((_STAGE_ITERATIONS - 1 - count) % _SLOW_ITERATIONS == 0)
        state, gradient = cost_gradient(problem, state._replace(point=point), kind, count, share, refresh)
        # This term is stiff, so a gradient that is even one iteration old spoils the fit.
        gradient = jax.tree.map(jnp.add, gradient, jax.grad(off_diagonal)(point))
        by_angles = angle_slopes(cosines, sines, vectors, gradient.vectors @ orbitals)
        by_entries = jnp.concatenate([gradient.weights, gradient.offsets[..., None]], axis=2)
        direction, moments = _ADAM.update(restricted(Free(by_angles, by_entries)), state.moments)
        direction = restricted(direction)
        angles = free.angles - share * problem.rates.vectors * direction.angles
        entries = free.entries - share * _WEIGHT_DAMPING * problem.rates.weights * direction.entries
        return Free(angles, entries), state._replace(moments=moments)

    return jax.lax.fori_loop(0, _STAGE_ITERATIONS, step, (free, state))
