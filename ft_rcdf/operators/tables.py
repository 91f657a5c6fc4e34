"""The integer tables that the "shared" block encoding looks up, and the numbers that they stand for.

Terms lie on a grid of rows and columns. Row t < T holds the squares of leaf t. The rows after those hold
the eigenvectors of the one-body term, each as a "square" with a single vector. A term's inner index runs
over the B vectors of its row, and then one more place for the offset.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ft_rcdf._support.checks import whole_number
from ft_rcdf.operators.leaves import diagonal_sum, reproducible_columns

if TYPE_CHECKING:
    from ft_rcdf.operators.squares import SumOfSquares


def checked_bits(coefficient_bits: int, rotation_bits: int) -> tuple[int, int]:
    return whole_number("coefficient_bits", coefficient_bits, 1, 40), whole_number(
        "rotation_bits", rotation_bits, 3, 50
    )


@dataclass(frozen=True, eq=False)
class Distribution:
    """Signed weights along the last axis, and their alias table (Babbush et al., arXiv:1805.03662).

    Attributes:
        weights: Of shape (..., L). Only their ratios and signs matter.
        bits: Of a threshold. With None the weights are kept exactly, and there is no table.
    """

    weights: np.ndarray
    bits: int | None

    @property
    def negative(self) -> np.ndarray:
        return self.weights < 0

    @cached_property
    def _exact(self) -> np.ndarray:
        sizes = np.abs(self.weights)
        sizes[..., 0] += ~sizes.any(axis=-1)
        return sizes / sizes.sum(axis=-1, keepdims=True)

    @cached_property
    def alias(self) -> tuple[np.ndarray, np.ndarray]:
        """`keep` and `alternate`: a uniform index i stays if σ < keep_i, and else becomes alternate_i."""
        assert self.bits is not None
        unit, length = 2**self.bits, self.weights.shape[-1]
        scaled = self._exact.reshape(-1, length) * (unit * length)
        counts = np.floor(scaled).astype(np.int64)
        # The units that are left over go to the largest remainders.
        ranks = np.argsort(np.argsort(counts - scaled, axis=1, kind="stable"), axis=1)
        missing = unit * length - counts.sum(axis=1, keepdims=True)
        counts += ranks < missing
        # With many bits the scaled weights can round up past their sum.
        counts[np.arange(len(counts)), counts.argmax(axis=1)] += unit * length - counts.sum(axis=1)
        keep, alternate = np.array([_alias_row(row, unit) for row in counts.tolist()]).swapaxes(0, 1)
        return keep.reshape(self.weights.shape), alternate.reshape(self.weights.shape)

    @cached_property
    def probabilities(self) -> np.ndarray:
        """What the circuit prepares, read back from the table."""
        if self.bits is None:
            return self._exact
        unit, length = 2**self.bits, self.weights.shape[-1]
        keep, alternate = (table.reshape(-1, length) for table in self.alias)
        counts = keep.copy()
        np.add.at(counts, (np.arange(len(keep))[:, None], alternate), unit - keep)
        return counts.reshape(self.weights.shape) / (unit * length)

    @property
    def signed(self) -> np.ndarray:
        return np.where(self.negative, -1, 1) * self.probabilities


def _alias_row(counts: list[int], unit: int) -> tuple[list[int], list[int]]:
    """Walker's method: each index that is short of a unit is filled up from one with a surplus."""
    keep, alternate = [0] * len(counts), list(range(len(counts)))
    short = [index for index, count in enumerate(counts) if count < unit]
    surplus = [index for index, count in enumerate(counts) if count > unit]
    while short:
        index, donor = short.pop(), surplus[-1]
        keep[index], alternate[index] = counts[index], donor
        counts[donor] -= unit - counts[index]
        if counts[donor] <= unit:
            surplus.pop()
            if counts[donor] < unit:
                short.append(donor)
    return keep, alternate


@dataclass(frozen=True, eq=False)
class Tables:
    """Everything that the circuit knows of an operator.

    Attributes:
        leaves: T, the number of rows that hold squares.
        one_norm: λ.
        outer: Over the flattened grid: s Λ²/4 for a square of norm Λ, and the eigenvalue for the others.
        inner: Of shape (rows, columns, B + 1): a term's weights, then its offset.
        exact_vectors: Of shape (rows, B, n).
        rotation_bits: Of an angle, or None to keep the vectors exactly.
    """

    leaves: int
    one_norm: float
    outer: Distribution
    inner: Distribution
    exact_vectors: np.ndarray
    rotation_bits: int | None

    @classmethod
    def of(cls, squares: SumOfSquares, coefficient_bits: int | None, rotation_bits: int | None) -> Tables:
        (leaves, per_leaf, width), n = squares.weights.shape, squares.num_orbitals
        # A register needs at least one qubit.
        columns = max(per_leaf, 2)
        per_row = min(columns, width)
        rows = leaves + -(-n // per_row)
        outer, inner, vectors = (
            np.zeros((rows, columns)),
            np.zeros((rows, columns, width + 1)),
            np.zeros((rows, width, n)),
        )
        outer[:leaves, :per_leaf] = squares.signs * squares._squares.norms() ** 2 / 4
        inner[:leaves, :per_leaf] = np.concatenate([squares.weights, squares.offsets[:, :, None]], axis=2)
        vectors[:leaves] = squares.bases.swapaxes(1, 2)
        values, orbitals = np.linalg.eigh(squares.one_body)
        row, column = np.divmod(np.arange(n), per_row)
        outer[leaves + row, column], inner[leaves + row, column, column] = values, 1
        # Unused places repeat their neighbour, which a lookup passes over for free.
        source = np.arange(rows - leaves)[:, None] * per_row + np.minimum(np.arange(width), per_row - 1)
        vectors[leaves:] = reproducible_columns(values, orbitals, 1e-13).T[np.minimum(source, n - 1)]
        distributions = Distribution(outer.ravel(), coefficient_bits), Distribution(inner, coefficient_bits)
        return cls(leaves, squares.one_norm, *distributions, vectors, rotation_bits)

    @property
    def shape(self) -> tuple[int, ...]:
        """The rows, the columns and B + 1."""
        return self.inner.weights.shape

    @property
    def num_orbitals(self) -> int:
        return self.exact_vectors.shape[2]

    @cached_property
    def _exact_angles(self) -> np.ndarray:
        """u = ±(cos θ₀, sin θ₀ cos θ₁, …). The sign, on which m(u) does not depend, keeps each θ below π."""
        vectors = np.where(np.abs(self.exact_vectors) > 1e-14, self.exact_vectors, 0.0)
        last = self.num_orbitals - 1 - np.argmax(vectors[..., ::-1] != 0, axis=2, keepdims=True)
        vectors = vectors * np.sign(np.take_along_axis(vectors, last, 2)) + 0.0
        tails = np.sqrt(np.cumsum(vectors[..., ::-1] ** 2, axis=2))[..., ::-1]
        return np.arctan2(tails[..., 1:], vectors[..., :-1])

    @cached_property
    def angle_table(self) -> np.ndarray:
        """Whole multiples of π/2^β, of shape (rows, B, n − 1)."""
        assert self.rotation_bits is not None
        steps = 2**self.rotation_bits
        return np.minimum(np.round(self._exact_angles * (steps / np.pi)), steps - 1).astype(np.int64)

    @property
    def angles(self) -> np.ndarray:
        return (
            self._exact_angles
            if self.rotation_bits is None
            else self.angle_table * (np.pi / 2**self.rotation_bits)
        )

    def decoded(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The one-body matrix, bases, weights, offsets and signs that the tables stand for."""
        ends = np.ones((*self.angles.shape[:2], 1))
        sines = np.cumprod(np.concatenate([ends, np.sin(self.angles)], axis=2), axis=2)
        bases = (sines * np.concatenate([np.cos(self.angles), ends], axis=2)).swapaxes(1, 2)
        terms, count = self.one_norm * self.outer.signed.reshape(self.shape[:2]), self.leaves
        one_body = diagonal_sum(
            bases[count:], np.einsum("tc,tcb->tb", terms[count:], self.inner.signed[count:, :, :-1])
        )
        weights = 2 * np.sqrt(np.abs(terms[:count, :, None])) * self.inner.signed[:count]
        return (
            one_body,
            bases[:count],
            weights[..., :-1],
            weights[..., -1],
            np.where(terms[:count] < 0, -1.0, 1.0),
        )
