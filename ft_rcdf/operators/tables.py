"""The integer tables that the "shared" block encoding looks up, and the numbers that they stand for.

Terms lie on a grid of rows and columns. Row t < T holds the squares of leaf t. The rows after those hold
the eigenvectors of the one-body term, each as a "square" with a single vector. A term's inner index runs
over the B vectors of its row, and then one more place for the offset.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ft_rcdf._support.checks import whole_number
from ft_rcdf.operators.alias import Distribution
from ft_rcdf.operators.leaves import diagonal_sum, reproducible_columns
from ft_rcdf.operators.weights import Squares


class Bits(NamedTuple):
    """The bits of each alias-sampling threshold, and of each Givens angle."""

    coefficient_bits: int
    rotation_bits: int


DEFAULT_BITS = Bits(10, 16)
FEWEST_BITS = Bits(1, 3)


def checked_bits(coefficient_bits: int, rotation_bits: int) -> Bits:
    return Bits(
        whole_number("coefficient_bits", coefficient_bits, FEWEST_BITS.coefficient_bits, 40),
        whole_number("rotation_bits", rotation_bits, FEWEST_BITS.rotation_bits, 50),
    )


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
    def of(
        cls,
        one_body: np.ndarray,
        bases: np.ndarray,
        squares: Squares,
        coefficient_bits: int | None,
        rotation_bits: int | None,
    ) -> Tables:
        """Lay out the arrays of a `SumOfSquares` on the grid."""
        leaves, per_leaf, width = squares.weights.shape
        n = len(one_body)
        # A register needs at least one qubit.
        columns = max(per_leaf, 2)
        per_row = min(columns, width)
        rows = leaves + math.ceil(n / per_row)
        outer = np.zeros((rows, columns))
        inner = np.zeros((rows, columns, width + 1))
        vectors = np.zeros((rows, width, n))

        outer[:leaves, :per_leaf] = squares.signs * squares.norms() ** 2 / 4
        inner[:leaves, :per_leaf] = squares.entries
        vectors[:leaves] = bases.swapaxes(1, 2)

        values, orbitals = np.linalg.eigh(one_body)
        row, column = np.divmod(np.arange(n), per_row)
        outer[leaves + row, column] = values
        inner[leaves + row, column, column] = 1
        # Unused places repeat their neighbour, which a lookup passes over for free.
        source = np.arange(rows - leaves)[:, None] * per_row + np.minimum(np.arange(width), per_row - 1)
        vectors[leaves:] = reproducible_columns(values, orbitals, 1e-13).T[np.minimum(source, n - 1)]
        return cls(
            leaves=leaves,
            one_norm=squares.one_norm(one_body),
            outer=Distribution(outer.ravel(), coefficient_bits),
            inner=Distribution(inner, coefficient_bits),
            exact_vectors=vectors,
            rotation_bits=rotation_bits,
        )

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
        """Whole multiples of π/2^b_rot, of shape (rows, B, n − 1)."""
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

    @cached_property
    def bases(self) -> np.ndarray:
        """The vectors that the angles stand for, as columns, of shape (rows, n, B)."""
        ends = np.ones((*self.angles.shape[:2], 1))
        sines = np.cumprod(np.concatenate([ends, np.sin(self.angles)], axis=2), axis=2)
        return (sines * np.concatenate([np.cos(self.angles), ends], axis=2)).swapaxes(1, 2)

    def decoded(self) -> tuple[np.ndarray, np.ndarray, Squares]:
        """The one-body matrix, the bases and the squares that the tables stand for."""
        count = self.leaves
        terms = self.one_norm * self.outer.signed.reshape(self.shape[:2])
        diagonals = np.einsum("tc,tcb->tb", terms[count:], self.inner.signed[count:, :, :-1])
        one_body = diagonal_sum(self.bases[count:], diagonals)
        weights = 2 * np.sqrt(np.abs(terms[:count, :, None])) * self.inner.signed[:count]
        signs = np.where(terms[:count] < 0, -1.0, 1.0)
        return one_body, self.bases[:count], Squares(weights[..., :-1], weights[..., -1], signs)
