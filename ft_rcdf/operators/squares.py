"""Von Burg's sum of squares: the operator that the block encodings load."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from ft_rcdf._support.checks import frozen_array, set_fields
from ft_rcdf.errors import InputError
from ft_rcdf.operators.hamiltonian import (
    Hamiltonian,
    check_common_fields,
    electron_counts,
    spin_densities,
    symmetric_matrix,
)
from ft_rcdf.operators.leaves import Leaves, cores_of_squares, diagonal_sum, trace_norm
from ft_rcdf.operators.tables import Tables, checked_bits


@dataclass(frozen=True, eq=False, repr=False)
class SumOfSquares:
    """H = constant + Σ f_pq (E_pq − δ_pq) + ½ Σ_tc s_tc (o_tc + Σ_b w_tcb m(u_tb))².

    Here m(u) = Σ u_p u_q E_pq − 1 counts the electrons in the orbital u, less one. There are T leaves,
    each with B unit vectors and C squares. A leaf that needs fewer has zero weights in their place.

    Attributes:
        constant: In Hartree.
        one_body: f, of shape (n, n).
        bases: The unit vectors u as columns, of shape (T, n, B). They need not be orthogonal.
        weights: w, of shape (T, C, B), in √Hartree.
        offsets: o, of shape (T, C).
        signs: s = ±1, of shape (T, C).
        num_alpha: The number of α electrons, or None.
        num_beta: The number of β electrons, or None.
        reference: The reference determinant as in `Hamiltonian`, or None.
        shift: The symmetry shift that H includes, or None. With one, H is the molecule's Hamiltonian only
            on states with `num_alpha + num_beta` electrons.
    """

    constant: float
    one_body: np.ndarray
    bases: np.ndarray
    weights: np.ndarray
    offsets: np.ndarray
    signs: np.ndarray
    num_alpha: int | None = None
    num_beta: int | None = None
    reference: np.ndarray | None = None
    shift: Shift | None = None

    def __post_init__(self) -> None:
        one_body = symmetric_matrix("one_body", self.one_body)
        bases = unit_bases(self.bases, len(one_body))
        squares = self._squares.checked(bases)
        set_fields(self, one_body=one_body, bases=bases, **squares._asdict())
        check_common_fields(self, len(one_body))
        check_shift(self)

    @property
    def num_orbitals(self) -> int:
        """The number n of spatial orbitals."""
        return len(self.one_body)

    @property
    def one_norm(self) -> float:
        """λ = Σ |eig f| + ¼ Σ_tc (|o_tc| + Σ_b |w_tcb|)², in Hartree."""
        return trace_norm(self.one_body) + float(np.sum(self._squares.norms() ** 2)) / 4

    @property
    def _squares(self) -> Squares:
        return Squares(self.weights, self.offsets, self.signs)

    @property
    def _centre(self) -> float:
        """The constant once each square Λ²A² is written as Λ²(2A² − 1)/2. All of H lies within λ of it."""
        return self.constant + float(np.sum(self.signs * self._squares.norms() ** 2)) / 4

    def rounded(self, coefficient_bits: int = 10, rotation_bits: int = 16) -> SumOfSquares:
        """The operator that the "shared" circuit encodes, rebuilt from its alias and angle tables.

        The constant is in no table. If there is a reference determinant, the constant is set so that
        rounding leaves that determinant's energy unchanged.
        """
        return self._decoded(self._tables(*checked_bits(coefficient_bits, rotation_bits)))

    def _tables(self, coefficient_bits: int | None, rotation_bits: int | None) -> Tables:
        """Built once, so that Qualtran sees bloqs on the same tables as equal."""
        known, bits = vars(self).setdefault("_known_tables", {}), (coefficient_bits, rotation_bits)
        if bits not in known:
            known[bits] = Tables.of(self, *bits)
        return cast(Tables, known[bits])

    def _decoded(self, tables: Tables) -> SumOfSquares:
        (one_body, bases, *parts), count = tables.decoded(), self.weights.shape[1]
        weights, offsets, signs = (part[:, :count] for part in parts)
        result = replace(self, one_body=one_body, bases=bases, weights=weights, offsets=offsets, signs=signs)
        if self.reference is None:
            return result
        change = result._determinant_energy(self.reference) - self._determinant_energy(self.reference)
        return replace(result, constant=self.constant - change)

    def _determinant_energy(self, orbitals: np.ndarray) -> float:
        projectors = spin_densities(orbitals, *electron_counts(self, "a determinant's energy"))
        linear = np.vdot(self.one_body, projectors.sum(axis=0)) - np.trace(self.one_body)
        return float(self.constant + linear + self._squares.expectation(self.bases, projectors))

    def to_hamiltonian(self) -> Hamiltonian:
        """The same operator as integrals, with any shift taken back out."""
        leaves = Leaves(
            self.bases, cores_of_squares(self.weights, self.signs), self.shift and self.shift.matrix
        )
        (constant, linear), (added_constant, added) = self._squares.expanded(self.bases), shift_terms(self)
        return Hamiltonian(
            constant=self.constant - np.trace(self.one_body) + constant - added_constant,
            one_body=self.one_body + linear - added + leaves.exchange(np.eye(self.num_orbitals)) / 2,
            two_body=leaves.packed(),
            num_alpha=self.num_alpha,
            num_beta=self.num_beta,
            reference=self.reference,
        )

    def _without_offsets(self) -> SumOfSquares:
        """The same operator, with the offsets multiplied out into the constant and the one-body term."""
        plain = replace(self, offsets=np.zeros_like(self.offsets))
        (before, linear), (after, kept) = (
            self._squares.expanded(self.bases),
            plain._squares.expanded(self.bases),
        )
        return replace(
            plain,
            constant=self.constant + before - after + np.trace(linear - kept),
            one_body=self.one_body + linear - kept,
        )

    def __repr__(self) -> str:
        leaves, squares, vectors = self.weights.shape
        return (
            f"SumOfSquares(num_orbitals={self.num_orbitals}, leaves={leaves}, vectors={vectors}, "
            f"squares={squares}, one_norm={self.one_norm:.6g})"
        )


class Shift(NamedTuple):
    """The symmetry shift (Σ ξ_pq E_pq + β)(N − η), which vanishes on states with η electrons.

    Attributes:
        matrix: ξ, symmetric and of shape (n, n).
        scalar: β.
    """

    matrix: np.ndarray
    scalar: float


def check_shift(value: Any) -> None:
    if value.shift is not None:
        electron_counts(value, "a symmetry shift")
        matrix = frozen_array("shift", symmetric_matrix("shift", value.shift[0]), value.one_body.shape)
        set_fields(value, shift=Shift(matrix, float(frozen_array("shift", value.shift[1], ()))))


def shift_terms(value: Any) -> tuple[float, np.ndarray | float]:
    """What a value's shift adds to the constant and to the matrix of E, besides ξ⊗1 + 1⊗ξ."""
    if value.shift is None:
        return 0.0, 0.0
    electrons, (matrix, scalar) = value.num_alpha + value.num_beta, value.shift
    return -scalar * electrons, scalar * np.eye(len(matrix)) - electrons * matrix


def effective_norm(one_norm: Any, gap: Any) -> Any:
    """λ_eff = √(g (2λ − g)), the slope of the walk's energy by its phase, g above the bottom of its range."""
    return (gap * (2 * one_norm - gap)) ** 0.5


def unit_bases(value: Any, num_orbitals: int) -> np.ndarray:
    """A read-only copy of (T, n, B) bases whose columns are unit vectors."""
    bases = frozen_array("bases", value, (None, num_orbitals, None))
    if bases.size == 0:
        raise InputError("bases must hold at least one leaf and one vector")
    if np.abs(np.linalg.norm(bases, axis=1) - 1).max() > 1e-9:
        raise InputError("the columns of bases must be unit vectors")
    return bases


class Squares(NamedTuple):
    """The (T, C, B) weights and the (T, C) offsets and signs of `SumOfSquares`."""

    weights: np.ndarray
    offsets: np.ndarray
    signs: np.ndarray

    def norms(self) -> np.ndarray:
        """Λ = |o| + Σ |w|."""
        return abs(self.offsets) + abs(self.weights).sum(axis=2)

    def expanded(self, bases: np.ndarray) -> tuple[Any, np.ndarray]:
        """The constant and the one-body matrix in ½ Σ s (d + X·E)², where d = o − Σ w and X = Σ w u uᵀ."""
        scalars = self.offsets - self.weights.sum(axis=2)
        linear = diagonal_sum(bases, ((self.signs * scalars)[:, :, None] * self.weights).sum(axis=1))
        return (self.signs * scalars**2).sum() / 2, linear

    def expectation(self, bases: np.ndarray, projectors: np.ndarray) -> Any:
        """Of ½ Σ s (d + X·E)² in a determinant: by Wick's theorem, (d + X·D)² + Σ_spin tr(X P X (1 − P))."""
        occupied = bases.mT @ projectors[:, None] @ bases
        counts = occupied.diagonal(axis1=2, axis2=3).sum(axis=0) - 1
        means = self.offsets + (self.weights * counts[:, None]).sum(axis=2)
        variances = (
            self.weights @ (occupied * (bases.mT @ bases - occupied)).sum(axis=0) * self.weights
        ).sum(axis=2)
        return (self.signs * (means**2 + variances)).sum() / 2

    def checked(self, bases: np.ndarray) -> Squares:
        """Read-only copies, if they fit these bases."""
        weights = frozen_array("weights", self.weights, (bases.shape[0], None, bases.shape[2]))
        if weights.size == 0:
            raise InputError("weights must hold at least one square")
        signs = frozen_array("signs", self.signs, weights.shape[:2])
        if np.any(np.abs(signs) != 1):
            raise InputError("signs must be +1 or -1")
        return Squares(weights, frozen_array("offsets", self.offsets, signs.shape), signs)
