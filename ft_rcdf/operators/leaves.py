"""Algebra of two-body integrals held as leaves, without any n⁴ tensor.

The contractions that a cost-aware fit differentiates use array methods alone, so they serve JAX too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ft_rcdf.operators import pairs

_VECTORS_PER_BLOCK = 2048


class Leaves(NamedTuple):
    """The integrals Σ_t Σ_kl Z^t_kl (u_tk u_tkᵀ) ⊗ (u_tl u_tlᵀ) − ξ⊗1 − 1⊗ξ.

    Attributes:
        bases: The vectors u as columns, of shape (T, n, B).
        cores: Z, of shape (T, B, B).
        shift: The symmetric (n, n) matrix ξ of a symmetry shift, or None.
    """

    bases: np.ndarray
    cores: np.ndarray
    shift: np.ndarray | None = None

    def coulomb(self, density: np.ndarray) -> np.ndarray:
        """J_pq = Σ (pq|rs) D_rs."""
        occupations = (self.bases * (density @ self.bases)).sum(axis=1)
        result = diagonal_sum(self.bases, (self.cores * occupations[:, None]).sum(axis=2))
        if self.shift is None:
            return result
        return (
            result
            - self.shift * density.trace()
            - (self.shift * density).sum() * np.eye(len(density), dtype=result.dtype)
        )

    def exchange(self, density: np.ndarray) -> np.ndarray:
        """K_pq = Σ (pr|sq) D_rs."""
        result = _leaf_sum(self.bases @ (self.cores * (self.bases.mT @ density @ self.bases)), self.bases)
        return result if self.shift is None else result - self.shift @ density - density @ self.shift

    def shifted_to(self, trace: np.ndarray) -> Leaves:
        """With the ξ that brings these leaves closest to integrals whose Σ_r (pq|rr) is `trace`."""
        identity = np.eye(len(trace), dtype=trace.dtype)
        error = Leaves(self.bases, self.cores).coulomb(identity) - trace
        return self._replace(shift=(error - error.trace() / (2 * len(trace)) * identity) / len(trace))

    def weighted(self) -> np.ndarray:
        """The integrals as a weighted (P, P) matrix."""
        num_leaves, n, width = self.bases.shape
        p, q = np.tril_indices(n)
        result = np.zeros((len(p), len(p)))
        block = max(1, _VECTORS_PER_BLOCK // width)
        for first in range(0, num_leaves, block):
            vectors = self.bases[first : first + block].swapaxes(1, 2)
            projectors = vectors[..., p] * vectors[..., q] * pairs.pair_weights(n)
            mixed = self.cores[first : first + block] @ projectors
            result += projectors.reshape(-1, len(p)).T @ mixed.reshape(-1, len(p))
        if self.shift is not None:
            shift = pairs.weighted_matrix(self.shift)
            result[p == q] -= shift
            result[:, p == q] -= shift[:, None]
        return result

    def packed(self) -> np.ndarray:
        """The integrals as a packed (P, P) matrix, which `Hamiltonian` accepts."""
        weights = pairs.pair_weights(self.bases.shape[1])
        return self.weighted() / weights / weights[:, None]

    def distance(self, weighted: np.ndarray) -> float:
        """The Frobenius distance from the integrals of a weighted (P, P) matrix."""
        difference = self.weighted()
        difference -= weighted
        return float(np.linalg.norm(difference))


def diagonal_sum(bases: np.ndarray, diagonals: np.ndarray) -> np.ndarray:
    """Σ_tb diagonals_tb u_tb u_tbᵀ, of shape (n, n)."""
    return _leaf_sum(bases * diagonals[:, None], bases)


def _leaf_sum(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    n = left.shape[1]
    return left.swapaxes(0, 1).reshape(n, -1) @ right.swapaxes(0, 1).reshape(n, -1).T


def cores_of_squares(weights: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Z^t = Σ_c s_tc w_tc w_tcᵀ, of shape (T, B, B)."""
    return weights.swapaxes(1, 2) @ (signs[:, :, None] * weights)


def trace_norm(matrix: np.ndarray) -> float:
    """The sum of a symmetric matrix's absolute eigenvalues."""
    return float(np.abs(np.linalg.eigvalsh(matrix)).sum())


def nearest_orthonormal(columns: np.ndarray) -> np.ndarray:
    """The closest matrices with orthonormal columns, in float64."""
    left, _, right = np.linalg.svd(np.asarray(columns, dtype=np.float64), full_matrices=False)
    return left @ right


def reproducible_columns(values: np.ndarray, vectors: np.ndarray, tolerance: float) -> np.ndarray:
    """Fix the freedom that an eigensolver leaves: signs, and mixing among equal (sorted) eigenvalues.

    Each degenerate space is resolved by a fixed diagonal operator with distinct entries. That depends
    on the space alone, and picks the sparse combinations where there are any.
    """
    vectors = vectors.copy()
    labels = np.sqrt(np.arange(2.0, len(vectors) + 2))
    for group in np.split(np.arange(len(values)), np.flatnonzero(np.abs(np.diff(values)) > tolerance) + 1):
        if len(group) > 1:
            space = vectors[:, group]
            vectors[:, group] = space @ np.linalg.eigh(space.T @ (labels[:, None] * space))[1]
    return vectors * np.where(np.cos(labels**3) @ vectors < 0, -1.0, 1.0)
