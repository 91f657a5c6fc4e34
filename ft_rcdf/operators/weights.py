"""The weights, offsets and signs of a sum of squares, in array methods that serve NumPy and JAX alike."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ft_rcdf._support.checks import frozen_array
from ft_rcdf.errors import InputError
from ft_rcdf.operators import pairs
from ft_rcdf.operators.arrays import Numeric
from ft_rcdf.operators.leaves import diagonal_sum, trace_norm
from ft_rcdf.operators.states import TrialState


class Squares(NamedTuple):
    """The (T, C, B) weights and the (T, C) offsets and signs of `SumOfSquares`."""

    weights: np.ndarray
    offsets: np.ndarray
    signs: np.ndarray

    @property
    def entries(self) -> np.ndarray:
        """Each square's weights and then its offset, of shape (T, C, B + 1)."""
        return np.concatenate([self.weights, self.offsets[:, :, None]], axis=2)

    def norms(self) -> np.ndarray:
        """Λ = |o| + Σ |w|."""
        return abs(self.offsets) + abs(self.weights).sum(axis=2)

    def one_norm(self, one_body: np.ndarray) -> float:
        """λ of these squares with the one-body matrix f."""
        return trace_norm(one_body) + float(np.sum(self.norms() ** 2)) / 4

    def expanded(self, bases: np.ndarray) -> tuple[Numeric, np.ndarray]:
        """The constant and the one-body matrix in ½ Σ s (d + X·E)², where d = o − Σ w and X = Σ w u uᵀ."""
        scalars = self.offsets - self.weights.sum(axis=2)
        linear = diagonal_sum(bases, ((self.signs * scalars)[:, :, None] * self.weights).sum(axis=1))
        return (self.signs * scalars**2).sum() / 2, linear

    def expectation(self, bases: np.ndarray, projectors: np.ndarray) -> Numeric:
        """Of ½ Σ s (d + X·E)² in a determinant: by Wick's theorem, (d + X·D)² + Σ_spin tr(X P X (1 − P))."""
        occupied = bases.mT @ projectors[:, None] @ bases
        counts = occupied.diagonal(axis1=2, axis2=3).sum(axis=0) - 1
        means = self.offsets + (self.weights * counts[:, None]).sum(axis=2)
        variances = (
            self.weights @ (occupied * (bases.mT @ bases - occupied)).sum(axis=0) * self.weights
        ).sum(axis=2)
        return (self.signs * (means**2 + variances)).sum() / 2

    def matrices(self, bases: np.ndarray) -> np.ndarray:
        """Each square's X = Σ_b w u uᵀ as a weighted vector, of shape (T, C, P)."""
        return pairs.weighted_matrix((bases[:, None] * self.weights[:, :, None]) @ bases.mT[:, None])

    def moments(self, bases: np.ndarray, state: TrialState) -> tuple[np.ndarray, np.ndarray]:
        """⟨A⟩ and ⟨A²⟩ in a state for each A = o + Σ w m(u) = d + X·E, both of shape (T, C)."""
        scalars = self.offsets - self.weights.sum(axis=2)
        matrices = self.matrices(bases)
        linear = matrices @ pairs.weighted_matrix(state.one_rdm)
        flat = matrices.reshape(scalars.size, -1)
        quadratic = np.sum(flat @ state.products * flat, axis=1).reshape(scalars.shape)
        return scalars + linear, scalars**2 + 2 * scalars * linear + quadratic

    def checked(self, bases: np.ndarray) -> Squares:
        """Read-only copies, if they fit these bases."""
        weights = frozen_array("weights", self.weights, (bases.shape[0], None, bases.shape[2]))
        if weights.size == 0:
            raise InputError("weights must hold at least one square")
        signs = frozen_array("signs", self.signs, weights.shape[:2])
        if np.any(np.abs(signs) != 1):
            raise InputError("signs must be +1 or -1")
        return Squares(weights, frozen_array("offsets", self.offsets, signs.shape), signs)
