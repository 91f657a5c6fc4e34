"""Von Burg's sum of squares: the operator that the block encodings load."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ft_rcdf._support.checks import frozen_array, set_fields
from ft_rcdf.errors import InputError
from ft_rcdf.operators.arrays import Numeric
from ft_rcdf.operators.balancing import balanced, balanced_grid
from ft_rcdf.operators.grid import Grid
from ft_rcdf.operators.hamiltonian import (
    Hamiltonian,
    check_common_fields,
    electron_counts,
    spin_densities,
    symmetric_matrix,
)
from ft_rcdf.operators.leaves import Leaves, cores_of_squares
from ft_rcdf.operators.states import TrialState, checked_states
from ft_rcdf.operators.tables import Tables, checked_bits
from ft_rcdf.operators.weights import Squares


@dataclass(frozen=True, eq=False, repr=False)
class SumOfSquares:
    """A Hamiltonian as a one-body term and a sum of squares, which is the form that a circuit loads.

    It is H = constant + Σ f_pq (E_pq − δ_pq) + ½ Σ_tc s_tc (o_tc + Σ_b w_tcb m(u_tb))². Here E_pq moves an
    electron of either spin from orbital q to orbital p, and m(u) = Σ u_p u_q E_pq − 1 counts the electrons in
    the orbital u, less one. There are n orbitals and T leaves, each with B unit vectors and C squares. A leaf
    that needs fewer has zero weights in their place.

    `Factorization.to_sum_of_squares` gives one, or you can build one from your own arrays.

    Attributes:
        constant: The constant term, in Hartree.
        one_body: The one-body matrix f in Hartree, of shape (n, n).
        bases: The unit vectors u as columns, of shape (T, n, B). They need not be orthogonal.
        weights: The weight w of each vector in each square, in √Hartree, of shape (T, C, B).
        offsets: The constant o inside each square, in √Hartree, of shape (T, C).
        signs: The sign s of each square, which is +1 or −1, of shape (T, C).
        num_alpha: The number of α electrons, or None if unknown.
        num_beta: The number of β electrons, or None if unknown.
        reference: The orbitals of the reference determinant as in `Hamiltonian`, or None.
        shift: The symmetry shift that H includes, or None. With one, H is the molecule's Hamiltonian only on
            states with `num_alpha + num_beta` electrons.
        states: The trial states whose energies are kept when H is rounded. Spectrum amplification also takes
            its upper bound on the energy from them.
        grid: The tables of the "onehot" circuit that hold exactly this operator, or None.

    References:
        - von Burg et al. (2020), arXiv:2007.14460, for the block encoding of a sum of squares and its norm.
        - Low et al. (2025), arXiv:2502.15882, for squares that have offsets and share their vectors.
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
    states: tuple[TrialState, ...] = field(default=(), kw_only=True)
    grid: Grid | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        one_body = symmetric_matrix("one_body", self.one_body)
        bases = unit_bases(self.bases, len(one_body))
        squares = self.squares.checked(bases)
        set_fields(self, one_body=one_body, bases=bases, **squares._asdict())
        check_common_fields(self, len(one_body))
        check_shift(self)
        set_fields(self, states=checked_states("states", self.states, self))
        if self.grid is not None:
            self.grid.require_to_hold(one_body, bases, squares)

    @property
    def num_orbitals(self) -> int:
        """The number n of spatial orbitals."""
        return len(self.one_body)

    @property
    def one_norm(self) -> float:
        """The factor λ by which a circuit scales H down, in Hartree. The cost is proportional to it.

        It is λ = Σ |eig f| + ¼ Σ_tc (|o_tc| + Σ_b |w_tcb|)².
        """
        return self.squares.one_norm(self.one_body)

    @property
    def squares(self) -> Squares:
        """The weights, offsets and signs together."""
        return Squares(self.weights, self.offsets, self.signs)

    @property
    def integrals(self) -> Leaves:
        """The two-body integrals, as leaves."""
        return Leaves(
            self.bases, cores_of_squares(self.weights, self.signs), self.shift and self.shift.matrix
        )

    @property
    def centre(self) -> float:
        """The constant once each square Λ²A² is written as Λ²(2A² − 1)/2. All of H lies within λ of it."""
        return self.constant + float(np.sum(self.signs * self.squares.norms() ** 2)) / 4

    def rounded(self, coefficient_bits: int = 10, rotation_bits: int = 16) -> SumOfSquares:
        """Give the operator that the "shared" circuit really holds, with its numbers at a finite precision.

        The constant is not part of the circuit, so it is free. It is set so that rounding keeps the mean
        energy of `states`, or without those the energy of the reference determinant, if there is one. With
        several states, the rounding is also chosen to keep the differences between their energies.

        Args:
            coefficient_bits: The bits χ with which the circuit holds each term's probability.
            rotation_bits: The bits b_rot of each angle of an orbital rotation.
        """
        return self.decoded(self.tables(*checked_bits(coefficient_bits, rotation_bits)))

    def tables(self, coefficient_bits: int | None, rotation_bits: int | None) -> Tables:
        """What the "shared" circuit looks up. With None for the bits, the numbers are kept exactly."""
        known = _known_tables.setdefault(self, {})
        bits = coefficient_bits, rotation_bits
        if bits not in known:
            tables = Tables.of(self.one_body, self.bases, self.squares, *bits)
            if coefficient_bits is not None and len(self.states) > 1:
                tables = balanced(tables, self.states, [self.state_energy(each) for each in self.states])
            known[bits] = tables
        return known[bits]

    def on_grid(self, coefficient_bits: int, rotation_bits: int) -> SumOfSquares:
        """The operator that the "onehot" circuit encodes at these bits, with its tables as `grid`.

        If this operator lies on such a grid already, it is itself. Otherwise it is rounded plainly.
        """
        if self.grid is not None and self.grid.bits == (coefficient_bits, rotation_bits):
            return self
        grid = Grid.rounded(self.one_body, self.bases, self.squares, coefficient_bits, rotation_bits)
        if len(self.states) > 1:
            grid = balanced_grid(grid, self.states, [self.state_energy(each) for each in self.states])
        return self.held_by(grid)

    def held_by(self, grid: Grid) -> SumOfSquares:
        """The operator that these "onehot" tables of it hold."""
        return self._rounded_to(*grid.decoded(), grid)

    def decoded(self, tables: Tables) -> SumOfSquares:
        """The operator that these "shared" tables of it hold."""
        one_body, bases, padded = tables.decoded()
        squares = Squares(*(part[:, : self.weights.shape[1]] for part in padded))
        return self._rounded_to(one_body, bases, squares, None)

    def _rounded_to(
        self, one_body: np.ndarray, bases: np.ndarray, squares: Squares, grid: Grid | None
    ) -> SumOfSquares:
        result = replace(self, one_body=one_body, bases=bases, **squares._asdict(), grid=grid)
        return replace(result, constant=self.constant - (result._kept_energy() - self._kept_energy()))

    def _kept_energy(self) -> float:
        """What the constant keeps under rounding."""
        if self.states:
            return float(np.mean([self.state_energy(state) for state in self.states]))
        return 0.0 if self.reference is None else self.determinant_energy(self.reference)

    def state_energy(self, state: TrialState) -> float:
        """The energy of a trial state in this operator, without letting it relax."""
        linear = np.vdot(self.one_body, state.one_rdm) - np.trace(self.one_body)
        quadratic = np.sum(self.signs * self.squares.moments(self.bases, state)[1]) / 2
        return float(self.constant + linear + quadratic)

    def determinant_energy(self, orbitals: np.ndarray, electrons: tuple[int, int] | None = None) -> float:
        """The energy in Hartree of the determinant that fills the first columns of `orbitals`.

        `electrons` gives its α and β counts. The default is this operator's own.
        """
        projectors = spin_densities(orbitals, *(electrons or electron_counts(self, "a determinant's energy")))
        linear = np.vdot(self.one_body, projectors.sum(axis=0)) - np.trace(self.one_body)
        return float(self.constant + linear + self.squares.expectation(self.bases, projectors))

    def to_hamiltonian(self) -> Hamiltonian:
        """Multiply the squares out into ordinary integrals, for use in any other program.

        Any symmetry shift is taken back out, so the result holds for every number of electrons.
        """
        leaves = self.integrals
        constant, linear = self.squares.expanded(self.bases)
        added_constant, added = shift_terms(self)
        return Hamiltonian(
            constant=self.constant - np.trace(self.one_body) + constant - added_constant,
            one_body=self.one_body + linear - added + leaves.exchange(np.eye(self.num_orbitals)) / 2,
            two_body=leaves.packed(),
            num_alpha=self.num_alpha,
            num_beta=self.num_beta,
            reference=self.reference,
        )

    def without_offsets(self) -> SumOfSquares:
        """The same operator, with the offsets multiplied out into the constant and the one-body term."""
        plain = replace(self, offsets=np.zeros_like(self.offsets), grid=None)
        before, linear = self.squares.expanded(self.bases)
        after, kept = plain.squares.expanded(self.bases)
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


# Tables are built once, so that Qualtran sees bloqs on the same operator and bits as equal.
_known_tables: WeakKeyDictionary[SumOfSquares, dict[tuple[int | None, int | None], Tables]] = (
    WeakKeyDictionary()
)


class Shift(NamedTuple):
    """The symmetry shift (Σ ξ_pq E_pq + ξ₀)(N − η), which vanishes on states with η electrons.

    Attributes:
        matrix: ξ, symmetric and of shape (n, n).
        scalar: ξ₀.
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
    electrons = value.num_alpha + value.num_beta
    matrix, scalar = value.shift
    return -scalar * electrons, scalar * np.eye(len(matrix)) - electrons * matrix


def effective_norm(one_norm: Numeric, gap: Numeric) -> Numeric:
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
