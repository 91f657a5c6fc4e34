"""The integer tables of the "onehot" block encoding, and the operator that they stand for.

The circuit works in the eigenbasis of the one-body term f, so that f needs no rotations. Its terms are the
T·C squares, leaf by leaf, and then the n eigenvalues of f. With the signed probabilities p of the terms and q
of a square's entries, and with m_k the occupation of the circuit's orbital k less one,

    H = constant + λ Σ_tc p_tc 2 A_tc² + λ Σ_k p_k m_k,    A_tc = q_tcB + Σ_b q_tcb m(u_tb).

Every probability is a whole number over a power of two, which Clifford gates and Toffolis prepare exactly.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ft_rcdf._support.checks import frozen_array, positive_number, set_fields
from ft_rcdf.errors import InputError
from ft_rcdf.operators.alias import whole_shares
from ft_rcdf.operators.hamiltonian import is_orthonormal
from ft_rcdf.operators.leaves import reproducible_columns
from ft_rcdf.operators.tables import FEWEST_BITS, Bits
from ft_rcdf.operators.tree import node_bits, tree_angles, tree_vectors, wrapped
from ft_rcdf.operators.weights import Squares

# The outer distribution is looked up once a step, and it holds the one-body term, so it gets finer
# thresholds.
EXTRA_OUTER_BITS = 3


def index_bits(count: int) -> int:
    """The qubits of a register that indexes `count` things; at least one."""
    return max(1, (count - 1).bit_length())


@dataclass(frozen=True, eq=False)
class Grid:
    """Everything that the "onehot" circuit knows of an operator, but for the constant.

    Attributes:
        one_norm: λ, in Hartree.
        orbitals: The circuit's orbitals as (n, n) columns, in those of the Hamiltonian.
        coefficient_bits: χ, the bits of an inner alias threshold. An outer one has `EXTRA_OUTER_BITS` more.
        angle_bits: The bits of each tree node's angle, of shape (n − 1,).
        angles: Of shape (T, B, n − 1), in multiples of π/2^angle_bits within [0, π).
        inner: Signed whole numbers of shape (T, C, B + 1): a square's weights, then its offset. Each
            square's sizes add up to `inner_total`.
        outer: Signed whole numbers of shape (T·C + n,), whose sizes add up to `outer_total`.
    """

    one_norm: float
    orbitals: np.ndarray
    coefficient_bits: int
    angle_bits: np.ndarray
    angles: np.ndarray
    inner: np.ndarray
    outer: np.ndarray

    def __post_init__(self) -> None:
        orbitals = frozen_array("orbitals", self.orbitals, (None, None))
        n = len(orbitals)
        angles = _whole_array("angles", self.angles, (None, None, n - 1))
        inner = _whole_array("inner", self.inner, (len(angles), None, angles.shape[1] + 1))
        set_fields(
            self,
            one_norm=positive_number("one_norm", self.one_norm, or_zero=True),
            orbitals=orbitals,
            angle_bits=_whole_array("angle_bits", self.angle_bits, (n - 1,)),
            angles=angles,
            inner=inner,
            outer=_whole_array("outer", self.outer, (inner[..., 0].size + n,)),
        )
        if orbitals.shape != (n, n) or not is_orthonormal(orbitals):
            raise InputError("the circuit's orbitals must be orthonormal")
        if np.any((angles < 0) | (angles >> self.angle_bits > 0)):
            raise InputError("an angle does not fit in its bits")
        inner_is_whole = np.all(np.abs(inner).sum(axis=2) == self.inner_total)
        if not inner_is_whole or np.abs(self.outer).sum() != self.outer_total:
            raise InputError("the probabilities in the tables do not add up to one")

    @classmethod
    def rounded(
        cls,
        one_body: np.ndarray,
        bases: np.ndarray,
        squares: Squares,
        coefficient_bits: int,
        rotation_bits: float,
    ) -> Grid:
        """The tables that are nearest to the arrays of a `SumOfSquares`, entry by entry."""
        values, orbitals = np.linalg.eigh(one_body)
        orbitals = reproducible_columns(values, orbitals, 1e-13)
        bits = node_bits(len(one_body), rotation_bits)
        steps = np.round(tree_angles(bases.mT @ orbitals) * 2.0**bits / np.pi).astype(np.int64)
        inner = signed_counts(squares.entries, coefficient_bits)
        return cls.of(
            terms_of(squares, values), orbitals, coefficient_bits, bits, wrapped(steps, bits), inner
        )

    @classmethod
    def of(
        cls,
        terms: np.ndarray,
        orbitals: np.ndarray,
        coefficient_bits: int,
        angle_bits: np.ndarray,
        angles: np.ndarray,
        inner: np.ndarray,
    ) -> Grid:
        """With λ and the outer table from the terms' coefficients."""
        outer = signed_counts(terms, coefficient_bits + EXTRA_OUTER_BITS)
        return cls(float(np.abs(terms).sum()), orbitals, coefficient_bits, angle_bits, angles, inner, outer)

    @property
    def num_orbitals(self) -> int:
        return len(self.orbitals)

    @property
    def shape(self) -> tuple[int, int, int]:
        """T, B and C."""
        leaves, squares, entries = self.inner.shape
        return leaves, entries - 1, squares

    @property
    def bits(self) -> Bits:
        """The rotation bits are the fewest of any angle, or the fewest possible if there is no angle."""
        return Bits(self.coefficient_bits, int(min(self.angle_bits, default=FEWEST_BITS.rotation_bits)))

    @property
    def inner_total(self) -> int:
        """The slots of the inner index register, times the values of a threshold."""
        return int(2 ** (index_bits(self.inner.shape[2]) + self.coefficient_bits))

    @property
    def outer_total(self) -> int:
        """The same for the outer register."""
        return int(2 ** (index_bits(len(self.outer)) + self.coefficient_bits + EXTRA_OUTER_BITS))

    @cached_property
    def bases(self) -> np.ndarray:
        """The vectors as columns in the Hamiltonian's orbitals, of shape (T, n, B)."""
        return self.orbitals @ tree_vectors(self.angles * np.pi / 2.0**self.angle_bits).mT

    def decoded(self) -> tuple[np.ndarray, np.ndarray, Squares]:
        """The one-body matrix, the bases and the squares, in the Hamiltonian's orbitals."""
        terms = self.one_norm * (self.outer / self.outer_total)
        of_squares = terms[: -self.num_orbitals].reshape(self.inner.shape[:2])
        one_body = (self.orbitals * terms[-self.num_orbitals :]) @ self.orbitals.T
        entries = 2 * np.sqrt(np.abs(of_squares))[:, :, None] * (self.inner / self.inner_total)
        signs = np.where(of_squares < 0, -1.0, 1.0)
        return one_body, self.bases, Squares(entries[..., :-1], entries[..., -1], signs)

    def require_to_hold(self, one_body: np.ndarray, bases: np.ndarray, squares: Squares) -> None:
        """Tables that were left over from another operator would give a circuit for that one."""
        own_one_body, own_bases, own_squares = self.decoded()
        for own, other in zip(
            (own_one_body, own_bases, *own_squares), (one_body, bases, *squares), strict=True
        ):
            if own.shape != other.shape or not np.allclose(own, other, rtol=1e-9, atol=1e-9):
                raise InputError("the grid's tables do not hold this operator: set grid to None")


def terms_of(squares: Squares, eigenvalues: np.ndarray) -> np.ndarray:
    """The coefficients λ p of the squares and then of the eigenvalues of f."""
    return np.concatenate([np.ravel(squares.signs * squares.norms() ** 2 / 4), eigenvalues])


def signed_counts(values: np.ndarray, threshold_bits: int) -> np.ndarray:
    """Signed whole numbers in the ratios of the values along the last axis, for an index padded to qubits."""
    total = 2 ** (index_bits(values.shape[-1]) + threshold_bits)
    return np.where(values < 0, -1, 1) * whole_shares(np.abs(values), total)


def _whole_array(name: str, value: np.ndarray, shape: tuple[int | None, ...]) -> np.ndarray:
    frozen_array(name, value, shape)
    array = np.asarray(value).astype(np.int64)
    if np.any(array != value):
        raise InputError(f"{name} must hold whole numbers")
    array.setflags(write=False)
    return array
