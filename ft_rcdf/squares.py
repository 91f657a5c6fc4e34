"""Von Burg's sum of squares: the operator that the block encodings load."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from ft_rcdf._leaves import Leaves, cores_of_squares, diagonal_sum, trace_norm
from ft_rcdf._tables import Tables, checked_bits
from ft_rcdf.errors import InputError, frozen_array
from ft_rcdf.hamiltonian import (
    Hamiltonian,
    check_common_fields,
    electron_counts,
    set_fields,
    spin_densities,
    symmetric_matrix,
)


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

    def __post_init__(self) -> None:
        one_body = symmetric_matrix("one_body", self.one_body)
        bases = unit_bases(self.bases, len(one_body))
        squares = Squares(self.weights, self.offsets, self.signs).checked(bases)
        set_fields(self, one_body=one_body, bases=bases, **squares._asdict())
        check_common_fields(self, len(one_body))

    @property
    def num_orbitals(self) -> int:
        """The number n of spatial orbitals."""
        return len(self.one_body)

    @property
    def one_norm(self) -> float:
        """λ = Σ |eig f| + ¼ Σ_tc (|o_tc| + Σ_b |w_tcb|)², in Hartree."""
        return trace_norm(self.one_body) + float(np.sum(self._square_norms**2)) / 4

    @property
    def _square_norms(self) -> np.ndarray:
        return np.abs(self.offsets) + np.abs(self.weights).sum(axis=2)

    @property
    def _centre(self) -> float:
        """The constant once each square Λ²A² is written as Λ²(2A² − 1)/2. All of H lies within λ of it."""
        return self.constant + float(np.sum(self.signs * self._square_norms**2)) / 4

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
        """By Wick's theorem, ⟨(d + X·E)²⟩ = (d + X·D)² + Σ_spin tr(X P X (1 − P))."""
        projectors, rows = (
            spin_densities(orbitals, *electron_counts(self, "a determinant's energy")),
            self.bases.swapaxes(1, 2),
        )
        occupied = rows @ projectors[:, None] @ self.bases
        means = self.offsets + np.einsum("tcb,tb->tc", self.weights, np.einsum("stbb->tb", occupied) - 1)
        variances = np.sum(
            self.weights @ np.sum(occupied * (rows @ self.bases - occupied), axis=0) * self.weights, axis=2
        )
        linear = np.vdot(self.one_body, projectors.sum(axis=0)) - np.trace(self.one_body)
        return float(self.constant + linear + np.sum(self.signs * (means**2 + variances)) / 2)

    def to_hamiltonian(self) -> Hamiltonian:
        """The same operator as integrals."""
        leaves = Leaves(self.bases, cores_of_squares(self.weights, self.signs))
        constant, linear = expand_squares(self.bases, self.weights, self.offsets, self.signs)
        return Hamiltonian(
            constant=self.constant - np.trace(self.one_body) + constant,
            one_body=self.one_body + linear + leaves.exchange(np.eye(self.num_orbitals)) / 2,
            two_body=leaves.packed(),
            num_alpha=self.num_alpha,
            num_beta=self.num_beta,
            reference=self.reference,
        )

    def __repr__(self) -> str:
        leaves, squares, vectors = self.weights.shape
        return (
            f"SumOfSquares(num_orbitals={self.num_orbitals}, leaves={leaves}, vectors={vectors}, "
            f"squares={squares}, one_norm={self.one_norm:.6g})"
        )


def expand_squares(
    bases: np.ndarray, weights: np.ndarray, offsets: np.ndarray, signs: np.ndarray
) -> tuple[float, np.ndarray]:
    """The constant and the one-body matrix in ½ Σ s (d + X·E)², where d = o − Σ w and X = Σ w u uᵀ."""
    scalars = offsets - weights.sum(axis=2)
    linear = diagonal_sum(bases, np.einsum("tc,tcb->tb", signs * scalars, weights))
    return float(np.sum(signs * scalars**2)) / 2, linear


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

    def checked(self, bases: np.ndarray) -> Squares:
        """Read-only copies, if they fit these bases."""
        weights = frozen_array("weights", self.weights, (bases.shape[0], None, bases.shape[2]))
        if weights.size == 0:
            raise InputError("weights must hold at least one square")
        signs = frozen_array("signs", self.signs, weights.shape[:2])
        if np.any(np.abs(signs) != 1):
            raise InputError("signs must be +1 or -1")
        return Squares(weights, frozen_array("offsets", self.offsets, signs.shape), signs)
