"""The best cores for fixed vectors, which solve the linear system (S Z S)_tt + ridge ∘ Z = right."""

from __future__ import annotations

import numpy as np
import scipy.linalg
import scipy.sparse.linalg

from ft_rcdf.operators import pairs


def projectors_and_gram(bases: np.ndarray, shifted: bool) -> tuple[np.ndarray, np.ndarray]:
    """The weighted u uᵀ, of shape (T, B, P), traceless if shifted, and their products S."""
    vectors = bases.swapaxes(1, 2)
    n = vectors.shape[2]
    rows = vectors.reshape(-1, n)
    gram = (rows @ rows.T) ** 2
    projectors = pairs.weighted_matrix(vectors[..., :, None] * vectors[..., None, :])
    if shifted:
        return projectors - pairs.weighted_matrix(np.eye(n)) / n, gram - 1 / n
    return projectors, gram


def solve_dense(gram: np.ndarray, ridge: np.ndarray, right: np.ndarray, _: object) -> np.ndarray:
    """Solve it through the six-index matrix."""
    count, n, _ = right.shape
    k, m = (np.ravel(index + n * np.arange(count)[:, None]) for index in np.tril_indices(n))
    weights = np.tile(pairs.pair_weights(n), count)
    matrix = gram[np.ix_(k, k)] * gram[np.ix_(m, m)] + gram[np.ix_(k, m)] * gram[np.ix_(m, k)]
    matrix *= np.outer(weights, weights) / 2
    matrix[np.diag_indices_from(matrix)] += ridge[:, *np.tril_indices(n)].ravel()
    vector = pairs.weighted_matrix(right).ravel()
    if ridge.min() > 1e-10:
        solution = scipy.linalg.cho_solve(scipy.linalg.cho_factor(matrix), vector)
    else:
        solution = scipy.linalg.pinvh(matrix, atol=1e-11) @ vector
    return pairs.full_matrix(solution.reshape(count, -1))


def solve_by_cg(
    gram: np.ndarray, ridge: np.ndarray, right: np.ndarray, guess: np.ndarray, rtol: float = 1e-10
) -> np.ndarray:
    """Solve it by conjugate gradients, from its products and its diagonal alone."""
    count, n, _ = right.shape
    blocks = gram.reshape(count, n, -1)

    def product(flat: np.ndarray) -> np.ndarray:
        cores = flat.reshape(right.shape)
        mixed = (cores @ blocks).reshape(-1, count, n).swapaxes(0, 1)
        return (blocks @ mixed + ridge * cores).ravel()

    shape = (right.size, right.size)
    solution, _ = scipy.sparse.linalg.cg(
        scipy.sparse.linalg.LinearOperator(shape, product, dtype=np.float64),
        right.ravel(),
        x0=guess.ravel(),
        rtol=rtol,
        maxiter=2000,
        M=scipy.sparse.diags_array(1 / (1 + ridge.ravel())),
    )
    cores = solution.reshape(right.shape)
    return (cores + cores.swapaxes(1, 2)) / 2
