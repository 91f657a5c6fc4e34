"""Where the cost-aware fits start."""

from __future__ import annotations

import math

import numpy as np

from ft_rcdf.factorization.compressed.stages import START_NOISE, padded
from ft_rcdf.factorization.explicit import Spectrum, explicit_leaves
from ft_rcdf.factorization.monitor import Model
from ft_rcdf.factorization.settings import Settings
from ft_rcdf.operators import pairs
from ft_rcdf.operators.leaves import Leaves, cores_of_squares, nearest_orthonormal
from ft_rcdf.operators.split import signed_split
from ft_rcdf.operators.weights import Squares

_WEIGHT_NOISE = 0.01


def squares_start(spectrum: Spectrum, settings: Settings, earlier: Model | None) -> Model:
    """The largest squares and vectors of an earlier fit or of X-DF, with random ones where those run out."""
    assert settings.leaves and settings.squares and settings.vectors
    shape, n = (settings.leaves, settings.squares, settings.vectors), spectrum.num_orbitals
    random = np.random.default_rng(settings.seed)
    source = earlier or Model(explicit_leaves(spectrum, shape[0]))
    old_weights, old_signs = (
        signed_split(source.leaves.cores) if source.squares is None else source.squares[::2]
    )
    old_offsets = np.zeros_like(old_signs) if source.squares is None else source.squares.offsets

    bases = random.normal(size=(shape[0], n, shape[2])) / np.sqrt(n)
    weights = _WEIGHT_NOISE * np.sqrt(np.linalg.norm(spectrum.values) / n) * random.normal(size=shape)
    offsets, signs = np.zeros(shape[:2]), np.ones(shape[:2])
    for leaf, old in enumerate(old_weights[: shape[0]]):
        sizes = old**2
        if settings.norm.amplifies:
            sizes = sizes * (old_signs[leaf, :, None] > 0)
        squares = np.sort(
            np.argsort(-sizes.sum(axis=1), kind="stable")[: min(shape[1], sizes.any(axis=1).sum())]
        )
        vectors = np.sort(np.argsort(-sizes.sum(axis=0), kind="stable")[: shape[2]])
        noise = (earlier is None) * START_NOISE * bases[leaf, :, : len(vectors)]
        bases[leaf, :, : len(vectors)] = source.leaves.bases[leaf][:, vectors] + noise
        weights[leaf, : len(squares), : len(vectors)] = old[np.ix_(squares, vectors)]
        offsets[leaf, : len(squares)], signs[leaf, : len(squares)] = (
            old_offsets[leaf, squares],
            old_signs[leaf, squares],
        )
    bases = (
        nearest_orthonormal(bases)
        if settings.method == "rcdf"
        else bases / np.linalg.norm(bases, axis=1, keepdims=True)
    )
    return Model(Leaves(bases, cores_of_squares(weights, signs)), Squares(weights, offsets, signs))


def thc_start(spectrum: Spectrum, settings: Settings, earlier: Model | None) -> Model:
    """The heaviest vectors of an earlier fit or of X-DF, with the core that fits them best."""
    assert settings.vectors
    count, n, random = settings.vectors, spectrum.num_orbitals, np.random.default_rng(settings.seed)
    if earlier is not None and earlier.leaves.bases.shape == (1, n, count):
        return Model(earlier.leaves)
    source = explicit_leaves(spectrum, count) if earlier is None else earlier.leaves
    source = padded(source, max(len(source.cores), math.ceil(count / source.bases.shape[2])), random)
    heaviest = np.argsort(-np.abs(np.einsum("tkk->tk", source.cores)).ravel(), kind="stable")[:count]
    rows = source.bases.mT.reshape(-1, n)[heaviest] + START_NOISE / np.sqrt(n) * random.normal(
        size=(count, n)
    )
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    projectors = pairs.weighted_matrix(rows[:, :, None] * rows[:, None] - spectrum.shifted * np.eye(n) / n)
    inverse = np.linalg.solve(projectors @ projectors.T + 0.1 * np.eye(count), projectors)
    core = inverse @ spectrum.weighted @ inverse.T
    return Model(Leaves(rows.T[None], (core + core.T)[None] / 2))
