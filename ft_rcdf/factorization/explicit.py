"""Double factorization by diagonalizing twice: X-DF and truncated DF."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from ft_rcdf import _pairs
from ft_rcdf._leaves import Leaves, reproducible_columns
from ft_rcdf.hamiltonian import Hamiltonian

# Both are relative to the largest eigenvalue.
_NOISE = 1e-14
_DEGENERATE = 1e-11


class Spectrum(NamedTuple):
    """Two-body integrals and their first factorization V = Σ_t g_t L_t ⊗ L_t.

    Attributes:
        weighted: V as a weighted (P, P) matrix.
        values: The non-zero g, by falling magnitude. A zero tensor keeps one, so that there is a leaf.
        vectors: The L as weighted rows, of shape (rank, P).
    """

    weighted: np.ndarray
    values: np.ndarray
    vectors: np.ndarray

    @classmethod
    def of(cls, hamiltonian: Hamiltonian) -> Spectrum:
        weighted = _pairs.weighted_tensor(hamiltonian.two_body)
        values, vectors = scipy.linalg.eigh(weighted, driver="evd", check_finite=False)
        largest = np.abs(values).max()
        kept = np.abs(values) > _NOISE * largest
        if not kept.any():
            return cls(weighted, np.zeros(1), np.eye(1, len(weighted)))
        values = values[kept]
        vectors = reproducible_columns(values, vectors[:, kept], _DEGENERATE * largest)
        order = np.argsort(-np.abs(values), kind="stable")
        # Members of a degenerate group keep their fixed order, whatever the noise in their values.
        group = np.cumsum(np.abs(np.diff(np.abs(values[order]), prepend=0)) > _DEGENERATE * largest)
        order = order[np.lexsort((order, group))]
        return cls(weighted, values[order], np.ascontiguousarray(vectors[:, order].T))

    @property
    def num_orbitals(self) -> int:
        return _pairs.orbital_count(len(self.weighted))

    def rank_within(self, tail: float) -> int:
        """The fewest terms that leave out a Frobenius norm of at most `tail`."""
        tails = np.sqrt(np.cumsum(self.values[::-1] ** 2))
        return max(1, int(np.sum(tails > tail)))

    def second_factorization(self, leaf: int) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues and eigenvectors of √|g| L for one leaf."""
        values, vectors = np.linalg.eigh(_pairs.full_matrix(self.vectors[leaf]))
        return values * np.sqrt(abs(self.values[leaf])), reproducible_columns(values, vectors, _DEGENERATE)


def explicit_leaves(spectrum: Spectrum, count: int | None = None) -> Leaves:
    """X-DF: the `count` largest leaves, or all of them if there are no more."""
    return _rank_one(
        spectrum, [spectrum.second_factorization(t) for t in range(len(spectrum.values))[:count]]
    )


def truncated_leaves(spectrum: Spectrum, threshold: float) -> Leaves:
    """Truncated DF by the rule of Lee et al.

    A leaf keeps the eigenvalues e with |e| Σ|e| above the threshold, and the first leaf that keeps
    none ends the factorization.
    """
    terms = []
    for leaf in range(len(spectrum.values)):
        values, vectors = spectrum.second_factorization(leaf)
        kept = np.abs(values) * np.abs(values).sum() > threshold
        if kept.any() or leaf == 0:
            terms.append((values * kept, vectors))
        if not kept.any():
            break
    return _rank_one(spectrum, terms)


def _rank_one(spectrum: Spectrum, terms: list[tuple[np.ndarray, np.ndarray]]) -> Leaves:
    cores = [np.sign(g) * np.outer(e, e) for g, (e, _) in zip(spectrum.values, terms, strict=False)]
    return Leaves(np.stack([vectors for _, vectors in terms]), np.stack(cores))
