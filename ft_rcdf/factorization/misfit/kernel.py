"""The misfit ½‖Δ‖² of leaves and its gradient, in JAX. Every costly step is a matrix product.

The pair space is split into the direction of the identity matrix and the traceless rest. The first part
of Δ is only an n × n matrix and is formed outright. It holds most of ‖V‖, so taking it out spares the
Gram form most of its cancellation.

Vectors are rows here, of shape (T, B, n). They must have unit length, and only the part of their
gradient that keeps that length is meaningful.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import DTypeLike

from ft_rcdf.factorization.explicit import Spectrum
from ft_rcdf.factorization.misfit.easing import Easing
from ft_rcdf.operators import pairs

# The share of ‖V‖ that a float32 fit leaves out of its target: its square is the rounding error.
SINGLE_TAIL = 3e-4


@contextmanager
def precision(dtype: type[np.floating]) -> Iterator[None]:
    """Compute in this type, in this thread and block only. GPUs would otherwise multiply in fewer bits."""
    with jax.enable_x64(dtype == np.float64), jax.default_matmul_precision("highest"):
        yield


class Target(NamedTuple):
    """The integrals to fit, cut to the rank r that the working precision can see.

    Attributes:
        factors: The traceless parts of V's eigenvectors, scaled by √|g| and such that their product with
            the packed entries of a symmetric matrix is the Frobenius product; (r, P).
        images: The same with the sign of g, as plain packed entries; (P, r).
        signs: The signs of g; (r,).
        dense: The traceless part as a weighted (P, P) matrix where the residual form is the cheaper
            one, else None.
        half_norm: ½‖·‖² of the traceless part.
        left_out: ½‖·‖² of the terms past the rank.
        trace: Σ_r (pq|rr), of shape (n, n).
        trace_weight: 1, or 0 where a symmetry shift absorbs the identity direction.
        easing: The weights K of an eased misfit ½ tr(ΔKΔK), or None for ½‖Δ‖². With them, the factors and
            images are those of the easing's basis, and `coupling` takes the place of the signs.
        coupling: KVK in that basis; (r, r).
    """

    factors: Array
    images: Array
    signs: Array
    dense: Array | None
    half_norm: Array
    left_out: Array
    trace: Array
    trace_weight: Array
    easing: Easing | None = None
    coupling: Array | None = None

    @classmethod
    def of(cls, spectrum: Spectrum, num_vectors: int, dtype: type[np.floating], tail: float) -> Target:
        """Prepare for leaves with `num_vectors` vectors in all, leaving out a norm of at most `tail`.

        With 0 vectors the Gram form is taken in any case.
        """
        n, rank = spectrum.num_orbitals, spectrum.rank_within(tail)
        identity, weights = pairs.weighted_matrix(np.eye(n)), pairs.pair_weights(n)
        values, vectors = spectrum.values[:rank], spectrum.vectors[:rank]
        scaled = (vectors - np.outer(vectors @ identity / n, identity)) * np.sqrt(np.abs(values))[:, None]
        signed = scaled.T * np.sign(values)
        overlaps = scaled @ signed
        # Multiplications per vector. The Gram form's products are thin and run at about half the speed.
        gram_cost, residual_cost = 2 * rank * len(weights) + 8 * num_vectors * n, 2 * len(weights) ** 2
        arrays = cls(
            factors=scaled * weights,
            images=signed / weights[:, None],
            signs=np.sign(values),
            dense=signed @ scaled if num_vectors and residual_cost < gram_cost else None,
            half_norm=np.sum(overlaps * overlaps.T) / 2,
            left_out=np.sum(spectrum.values[rank:] ** 2) / 2,
            trace=spectrum.trace,  # type: ignore[arg-type]
            trace_weight=np.asarray(0.0 if spectrum.shifted else 1.0),  # type: ignore[arg-type]
        )
        return _on_device(arrays, dtype)

    def eased(self, easing: Easing) -> Target:
        """The target of the eased misfit. In the Gram form, V is cut to the span of the easing's basis."""
        scale = pairs.pair_weights(len(self.trace))
        # V's factors in the easing's basis, multiplied by K.
        factors = easing.weigh(np.asarray(self.factors) / scale) @ easing.basis.T
        coupling = (factors.T * np.asarray(self.signs)) @ factors
        weights = np.ones(len(coupling))
        weights[: len(easing.weights)] = easing.weights
        arrays = self._replace(
            factors=easing.basis * scale,
            images=easing.basis.T / scale[:, None],
            half_norm=np.sum(coupling**2 / weights / weights[:, None]) / 2,
            easing=easing,
            coupling=coupling,
        )
        return _on_device(arrays, self.trace.dtype)


def _on_device(target: Target, dtype: DTypeLike) -> Target:
    return jax.tree.map(lambda array: jax.device_put(np.asarray(array, dtype)), target)


class Misfit(NamedTuple):
    """½‖Δ‖² with its gradients by the (T, B, n) vectors and the (T, B, B) cores."""

    value: Array
    by_vectors: Array
    by_cores: Array


def misfit(target: Target, vectors: Array, cores: Array, complete: bool = False) -> Misfit:
    """½‖Σ Z (u uᵀ)⊗(u uᵀ) − V‖² and its gradient, or the eased misfit if the target has an easing.

    `complete` promises that each leaf is and stays an orthonormal basis of all n orbitals. Its projectors
    then add up to the identity, so the cores' row means can be left out of the traceless part, where they
    would only add rounding error.
    """
    centred = cores
    if complete:
        centred = centred - centred.mean(axis=1, keepdims=True)
        centred = centred - centred.mean(axis=2, keepdims=True)
    if target.dense is None:
        parts = _gram_form(target, vectors, centred)
    else:
        parts = [_residual_form(target.dense, target.easing, vectors, centred)]
    value, by_vectors, by_cores = jax.tree.map(
        lambda *terms: sum(terms), *parts, _trace_part(target, vectors, cores)
    )
    return Misfit(value + target.left_out, by_vectors, (by_cores + by_cores.mT) / 2)


def square_matrices(vectors: Array, weights: Array) -> Array:
    """The packed entries of the T·C matrices X = Σ_b w u uᵀ, as rows."""
    leaves, count, _ = weights.shape
    n = vectors.shape[2]
    p, q = np.tril_indices(n)
    return (_spread(vectors, weights) @ vectors).reshape(leaves * count, n * n)[:, p * n + q]


def _spread(vectors: Array, weights: Array) -> Array:
    """Each vector times each of its weights, as columns; (T, C·n, B)."""
    leaves, _, width = weights.shape
    return (weights[:, :, None] * vectors.mT[:, None]).reshape(leaves, -1, width)


def misfit_of_squares(
    target: Target, vectors: Array, weights: Array, signs: Array, added_slopes: Array | None = None
) -> Misfit:
    """The misfit of cores Z = Σ_c s w wᵀ, with `by_cores` standing for the gradient by the (T, C, B) weights.

    The products run over the T·C matrices X, which are far fewer than the vectors. The target must be in the
    Gram form. `added_slopes` is the gradient of a further cost by each X, packed like `square_matrices`. It
    is carried on to the vectors and the weights in the same products.
    """
    leaves, count, _ = weights.shape
    n = vectors.shape[2]
    scale = pairs.pair_weights(n).astype(vectors.dtype)
    p, q = np.tril_indices(n)
    packed = square_matrices(vectors, weights)
    packed -= weights.sum(axis=2).reshape(-1, 1) / n * (p == q).astype(vectors.dtype)
    row_signs = signs.reshape(-1, 1)
    overlaps, projections = row_signs * (packed @ (packed * scale**2).T), packed @ target.factors.T
    value = jnp.sum(overlaps * overlaps.T) / 2 - jnp.sum(row_signs * projections**2 * target.signs)
    slopes = 2 * ((overlaps * row_signs.T) @ packed - (row_signs * projections) @ target.images.T)
    if added_slopes is not None:
        slopes += added_slopes
    unpacked = slopes[:, pairs.pair_index(n).ravel()].reshape(leaves, count * n, n)
    images = (unpacked @ vectors.mT).reshape(leaves, count, n, -1)

    # The trace sees only the sums of the cores' rows, so those stand in for them as a single column.
    signed = signs[:, :, None] * weights
    totals = signed.sum(axis=2, keepdims=True)
    trace = _trace_part(target, vectors, jnp.sum(totals * weights, axis=1)[:, :, None])
    by_sums = trace.by_cores.mT
    by_weights = jnp.sum(images * vectors.mT[:, None], axis=2)
    by_weights += totals * by_sums + jnp.sum(signed * by_sums, axis=2, keepdims=True)
    by_vectors = 2 * _spread(vectors, weights).mT @ unpacked + trace.by_vectors
    return Misfit(value + target.half_norm + target.left_out + trace.value, by_vectors, by_weights)


def orthonormalized(vectors: Array, rounds: int) -> Array:
    """Newton-Schulz steps, each of which squares the rows' distance from being orthonormal."""
    for _ in range(rounds):
        vectors = 1.5 * vectors - 0.5 * (vectors @ vectors.mT) @ vectors
    return vectors


def _trace_part(target: Target, vectors: Array, cores: Array) -> Misfit:
    n = vectors.shape[2]
    rows, sums = vectors.reshape(-1, n), cores.sum(axis=2).reshape(-1, 1)
    error = rows.T @ (sums * rows) - target.trace
    slope = target.trace_weight * _trace_slope(error, target.easing)
    images = rows @ slope
    by_sums = jnp.sum(images * rows, axis=1).reshape(*cores.shape[:2], 1)
    return Misfit(
        jnp.sum(slope * error) / 2,
        (2 * sums * images).reshape(vectors.shape),
        jnp.broadcast_to(by_sums, cores.shape),
    )


def _trace_slope(error: Array, easing: Easing | None) -> Array:
    """The misfit's gradient by the (n, n) error of Σ_r (pq|rr)."""
    n = len(error)
    identity = jnp.eye(n, dtype=error.dtype)
    if easing is None:
        return 2 * error / n - jnp.trace(error) / n**2 * identity
    mean = jnp.trace(error) / n * identity
    scale = pairs.pair_weights(n).astype(error.dtype)
    weighed = easing.weigh((error - mean)[np.tril_indices(n)] * scale)
    traceless = (weighed / scale)[pairs.pair_index(n)]
    return easing.identity_weight * (2 * traceless + easing.identity_weight * mean) / n


def _gram_form(target: Target, vectors: Array, cores: Array) -> list[Misfit]:
    """The two parts ½‖model‖² and ½‖V‖² − ⟨model, V⟩. The second goes through V's factors."""
    leaves, width, _ = vectors.shape
    projections = (target.factors @ _projectors(vectors)).T.reshape(leaves, width, -1)
    if target.easing is None:
        coupled = projections * target.signs
        norm, _ = _model_norm(vectors, cores, None)
        shares = cores @ projections
    else:
        assert target.coupling is not None
        coupled = projections @ target.coupling
        lengths = jnp.sqrt(1 - target.easing.weights)
        norm, eased_shares = _model_norm(vectors, cores, projections[:, :, : len(lengths)] * lengths)
        # The norm too depends on the projections now. One product carries both gradients back.
        shares = (cores @ coupled).at[:, :, : len(lengths)].add(eased_shares * lengths)
    by_cores = -coupled @ projections.mT
    images = target.images @ shares.reshape(leaves * width, -1).T
    overlap = Misfit(target.half_norm + jnp.sum(by_cores * cores), -4 * _apply(images, vectors), by_cores)
    return [norm, overlap]


def _model_norm(vectors: Array, cores: Array, eased: Array | None) -> tuple[Misfit, Any]:
    """½ tr(ZSZS) with S = (u·u')² − 1/n, one leaf's columns of S at a time so that they stay in cache.

    An easing takes q·q' off S, where `eased` holds the (T, B, m) projections q of each u uᵀ on the eased
    directions, times √(1 − weight). The second result is then ZSZq, which is −½ times the gradient by q.
    """
    leaves, width, n = vectors.shape
    rows = vectors.reshape(-1, n)
    eased_rows = None if eased is None else eased.reshape(len(rows), -1)

    def one_leaf(leaf: tuple[Array, Array, Any]) -> tuple[Array, Array, Array | None]:
        own, core, own_eased = leaf
        overlaps = rows @ own.T
        gram = overlaps**2 - 1 / n
        if eased_rows is not None:
            gram -= eased_rows @ own_eased.T
        mixed = (cores @ gram.reshape(leaves, width, width)).reshape(-1, width)
        by_gram = mixed @ core
        eased_shares = None if eased_rows is None else by_gram.T @ eased_rows
        return 4 * (by_gram * overlaps).T @ rows, gram.T @ mixed, eased_shares

    by_vectors, by_cores, eased_shares = jax.lax.map(one_leaf, (vectors, cores, eased))
    return Misfit(jnp.sum(by_cores * cores) / 2, by_vectors, by_cores), eased_shares


def _residual_form(dense: Array, easing: Easing | None, vectors: Array, cores: Array) -> Misfit:
    leaves, width, n = vectors.shape
    weights = pairs.pair_weights(n).astype(vectors.dtype)[:, None]
    identity = pairs.weighted_matrix(np.eye(n)).astype(vectors.dtype)[:, None]
    projectors = _projectors(vectors) * weights - identity / n
    by_leaf = projectors.T.reshape(leaves, width, -1)
    residual = projectors @ (cores @ by_leaf).reshape(leaves * width, -1) - dense
    slope = residual if easing is None else easing.weigh(easing.weigh(residual).T)
    images = (by_leaf.reshape(leaves * width, -1) @ slope).reshape(by_leaf.shape)
    mixed = (cores @ images).reshape(leaves * width, -1).T / weights
    return Misfit(jnp.sum(residual * slope) / 2, 4 * _apply(mixed, vectors), images @ by_leaf.mT)


def _projectors(vectors: Array) -> Array:
    """The packed entries of each u uᵀ as a column, so that whole rows are gathered; (P, T·B)."""
    columns = vectors.reshape(-1, vectors.shape[2]).T
    p, q = np.tril_indices(len(columns))
    return columns[p] * columns[q]


def _apply(matrices: Array, vectors: Array) -> Array:
    """Multiply each vector by its own symmetric matrix, given as a packed column of a (P, T·B) array."""
    n = vectors.shape[2]
    columns, index = vectors.reshape(-1, n).T, jnp.asarray(pairs.pair_index(n), jnp.int32)
    products = jax.lax.fori_loop(
        0, n, lambda q, total: total + matrices[index[q]] * columns[q], jnp.zeros_like(columns)
    )
    return products.T.reshape(vectors.shape)
