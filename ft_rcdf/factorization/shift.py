"""The part of a symmetry shift that a fit of the cores leaves open, chosen for the lowest λ.

In a leaf that is a whole orthonormal basis, taking μ off all the weights of a square X takes μ·1 off X,
which the shift makes up for. The one-body term then changes by (η − n) s μ X. λ is convex in the μ.
"""

from __future__ import annotations

import numpy as np
import scipy.optimize
from threadpoolctl import threadpool_limits

from ft_rcdf.factorization.explicit import Spectrum
from ft_rcdf.factorization.monitor import Model
from ft_rcdf.factorization.objectives.norm_model import NormModel
from ft_rcdf.operators.leaves import Leaves, cores_of_squares, diagonal_sum
from ft_rcdf.operators.split import lower_norm, signed_split
from ft_rcdf.operators.weights import Squares


def lowest_shift(spectrum: Spectrum, leaves: Leaves, norms: NormModel, keep_zeros: bool) -> Model:
    """Split the cores into squares, and move each by its best μ.

    With `keep_zeros`, a square that truncation has thinned out stays as it is.
    """
    weights, signs = signed_split(leaves.cores)
    movable = np.count_nonzero(weights, axis=2) >= (weights.shape[2] - 1 if keep_zeros else 1)
    surplus = norms.electrons - leaves.bases.shape[1]

    def model(weights: np.ndarray) -> Model:
        return Model(
            Leaves(leaves.bases, cores_of_squares(weights, signs)),
            Squares(weights, np.zeros_like(signs), signs),
        )

    def moved(weights: np.ndarray) -> np.ndarray:
        start = model(weights)
        one_body = norms.one_body(spectrum.completed(start.leaves), start.squares)
        return weights - _best_moves(leaves.bases, weights, surplus * signs, one_body, movable)[:, :, None]

    with threadpool_limits(1, "blas"):
        candidates = [weights, moved(weights)]
        if weights.shape[1] > 1:
            # The medians are the best μ but for the one-body term, which the second mixing then allows for.
            for less_medians in (True, False):
                mixed = lower_norm(candidates[-1], signs * weights.any(axis=2), less_medians)
                candidates.append(moved(mixed))
    return min(
        map(model, candidates),
        key=lambda each: norms.lowest(spectrum.completed(each.leaves), each.squares)[0],
    )


def _best_moves(
    bases: np.ndarray, weights: np.ndarray, slopes: np.ndarray, one_body: np.ndarray, movable: np.ndarray
) -> np.ndarray:
    """Minimize λ over the μ and over ξ₀, with its kinks rounded off less and less."""
    scale = np.abs(weights).sum(axis=2) + 1e-300

    def norm(point: np.ndarray, width: float) -> tuple[float, np.ndarray]:
        moves = movable * point[:-1].reshape(movable.shape)
        values, vectors = np.linalg.eigh(
            one_body + diagonal_sum(bases, np.einsum("tc,tcb->tb", slopes * moves, weights))
        )
        values, rest = values + point[-1], weights - moves[:, :, None]
        sizes, lengths = np.hypot(values, width), np.hypot(rest, width * scale[:, :, None] / weights.shape[2])
        by_diagonal = np.sum(bases * ((vectors * (values / sizes)) @ vectors.T @ bases), axis=1)
        by_moves = (
            slopes * np.einsum("tcb,tb->tc", weights, by_diagonal)
            - lengths.sum(axis=2) * np.sum(rest / lengths, axis=2) / 2
        )
        total = sizes.sum() + np.sum(lengths.sum(axis=2) ** 2) / 4
        return total, np.append(movable * by_moves, np.sum(values / sizes))

    point = np.append(np.median(weights, axis=2), -np.median(np.linalg.eigvalsh(one_body)))
    for width in (1e-1, 1e-2, 1e-3):
        point = scipy.optimize.minimize(
            norm, point, (width,), "L-BFGS-B", jac=True, options={"maxiter": 150}
        ).x
    return np.asarray(movable * point[:-1].reshape(movable.shape))
