"""The result of every factorization method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ft_rcdf._support.checks import frozen_array, set_fields
from ft_rcdf._support.options import checked
from ft_rcdf.errors import InputError
from ft_rcdf.operators.grid import Grid
from ft_rcdf.operators.hamiltonian import Hamiltonian, check_common_fields, is_orthonormal, symmetric_matrix
from ft_rcdf.operators.leaves import Leaves, cores_of_squares, trace_norm
from ft_rcdf.operators.report import FitReport
from ft_rcdf.operators.split import compacted, complex_root_norm, signed_split
from ft_rcdf.operators.squares import Shift, SumOfSquares, check_shift, shift_terms, unit_bases
from ft_rcdf.operators.states import TrialState, checked_states
from ft_rcdf.operators.weights import Squares
from ft_rcdf.rendering.display import Shown

_NEGLIGIBLE_WEIGHT = 1e-11


class FrozenSettings(dict[str, Any]):
    """A dict that cannot be changed, and that unlike a mapping proxy can be sent to another process."""

    def _refuse(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError("the settings of a factorization are read-only")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


@dataclass(frozen=True, eq=False, repr=False)
class Factorization(Shown):
    """An approximate Hamiltonian whose two-body integrals are a sum of T simple terms, called leaves.

    Leaf t has B unit vectors u, each of which is an orbital, and a core matrix Z that couples their
    occupations. The integrals over n orbitals are (pq|rs) = Σ_t Σ_kl Z^t_kl u^t_pk u^t_qk u^t_rl u^t_sl. With
    its constant and its one-body term this is one whole operator, from which every cost and every error is
    computed. `factorize` builds it.

    Attributes:
        constant: The approximate operator's core energy, in Hartree.
        one_body: Its one-body integrals h in Hartree, of shape (n, n). They can differ from the exact ones,
            to make up for the error of the leaves: see the argument `one_body` of `factorize`.
        bases: The vectors u as columns, of shape (T, n, B).
        cores: The symmetric matrices Z in Hartree, of shape (T, B, B).
        report: The error in the integrals, and how the fit went.
        settings: The arguments of `factorize`, with the defaults filled in.
        num_alpha: The number of α electrons, or None if unknown.
        num_beta: The number of β electrons, or None if unknown.
        reference: The orbitals of the reference determinant as in `Hamiltonian`, or None.
        fingerprint: The hash of the integrals that were factorized, which is `Hamiltonian.fingerprint`.
        squares: The weights, offsets and signs of the squares that add up to the cores, as in `SumOfSquares`.
            If it is None, they are found when they are needed.
        shift: The symmetry shift, with its `matrix` ξ and its `scalar` ξ₀, or None. It adds an operator that
            is zero for `num_alpha + num_beta` electrons, so λ and the circuits then hold only for that
            number. The leaves then stand for (pq|rs) + ξ_pq δ_rs + δ_pq ξ_rs.
        states: The trial states that were matched, which means that the fit keeps their energies.
        grid: If the fit ended on the numbers that the "onehot" circuit can hold, that circuit's tables.
            Otherwise it is None.

    References:
        - Motta et al. (2018), arXiv:1808.02625, for double factorization.
        - Oumarou et al. (2022), arXiv:2212.07957, for this form, `lambda_lcu` and `lambda_burg`.
        - von Burg et al. (2020), arXiv:2007.14460, for the norm of a sum of squares.
        - Lee et al. (2020), arXiv:2011.03494, for THC and `lambda_lee`.
    """

    _shown = (
        "method num_orbitals leaves report.residual report.iterations report.seconds "
        "report.converged report.reason"
    )

    constant: float
    one_body: np.ndarray
    bases: np.ndarray
    cores: np.ndarray
    report: FitReport
    settings: Mapping[str, Any] = field(default_factory=dict)
    num_alpha: int | None = None
    num_beta: int | None = None
    reference: np.ndarray | None = None
    fingerprint: str = ""
    squares: tuple[np.ndarray, ...] | None = None
    shift: Shift | None = None
    states: tuple[TrialState, ...] = ()
    grid: Grid | None = None

    def __post_init__(self) -> None:
        one_body = symmetric_matrix("one_body", self.one_body)
        bases = unit_bases(self.bases, len(one_body))
        count, _, width = bases.shape
        cores = frozen_array("cores", self.cores, (count, width, width))
        if np.abs(cores - cores.swapaxes(1, 2)).max() > 1e-9:
            raise InputError("cores must be symmetric")
        set_fields(self, one_body=one_body, bases=bases, cores=cores, settings=FrozenSettings(self.settings))
        check_common_fields(self, len(one_body))
        check_shift(self)
        set_fields(self, states=checked_states("states", self.states, self))
        if self.squares is not None:
            squares = Squares(*self.squares).checked(bases)
            if np.abs(cores_of_squares(squares.weights, squares.signs) - cores).max() > 1e-9 * (
                1 + np.abs(cores).max()
            ):
                raise InputError("the squares do not add up to the cores")
            set_fields(self, squares=squares)

    @property
    def method(self) -> str:
        """The name of the method that made it, such as "rcdf". `factorize` lists them."""
        return str(self.settings.get("method", "rcdf"))

    @property
    def num_orbitals(self) -> int:
        """The number n of spatial orbitals."""
        return len(self.one_body)

    @property
    def leaves(self) -> int:
        """The number T of leaves."""
        return len(self.cores)

    @property
    def lambda_lcu(self) -> float:
        """The one-norm in Hartree if each product of two occupations is a term of its own.

        This is the RC-DF paper's λ_LCU = Σ |eig F| + Σ_t (Σ_k<l |Z_kl| + ¼ Σ_k |Z_kk|). F is the one-body
        matrix that remains when each occupation in the leaves is counted from one.
        """
        sizes = np.abs(self.cores)
        return trace_norm(self._centred_one_body()) + float(sizes.sum() / 2 - np.einsum("tkk->", sizes) / 4)

    @property
    def lambda_burg(self) -> float:
        """The one-norm in Hartree if each leaf is written as squares by the matrix square root of its core.

        This is the RC-DF paper's λ_Burg = Σ |eig F| + ¼ Σ_ti (Σ_k |W_ki|)², with F as for `lambda_lcu`. The
        root W of Z may be complex. The circuits need real weights, so their norm is
        `to_sum_of_squares().one_norm` instead. That is never higher, unless the squares were fitted directly
        or shifted.
        """
        return trace_norm(self._centred_one_body()) + complex_root_norm(self.cores)

    @property
    def lambda_lee(self) -> float:
        """The one-norm of Lee et al. for THC, Σ |eig F| + ½ Σ |Z_kl| in Hartree. F is as for `lambda_lcu`."""
        return trace_norm(self._centred_one_body()) + float(np.abs(self.cores).sum()) / 2

    @property
    def integrals(self) -> Leaves:
        """The two-body integrals, as leaves."""
        return Leaves(self.bases, self.cores, self.shift and self.shift.matrix)

    @cached_property
    def split(self) -> Squares:
        """The squares that add up to the cores: the stored ones, or else ones with a low λ."""
        if self.squares is not None:
            return Squares(*self.squares)
        weights, signs = signed_split(self.cores)
        return Squares(weights, np.zeros_like(signs), signs).checked(self.bases)

    def _kinetic(self) -> tuple[float, np.ndarray]:
        """The c and κ with which H, plus any shift, is c + κ·E + ½ Σ Z n n."""
        constant, linear = shift_terms(self)
        return self.constant + constant, self.one_body - self.integrals.exchange(
            np.eye(self.num_orbitals)
        ) / 2 + linear

    def _centred_one_body(self) -> np.ndarray:
        """F, the one-body matrix that goes with products of m = n − 1 in place of n."""
        return self._kinetic()[1] + Leaves(self.bases, self.cores).coulomb(np.eye(self.num_orbitals))

    def to_hamiltonian(self) -> Hamiltonian:
        """Multiply the leaves out into ordinary integrals, for use in any other program.

        Any symmetry shift is taken back out, so the result holds for every number of electrons.
        """
        packed = self.integrals.packed()
        return Hamiltonian(
            self.constant, self.one_body, packed, self.num_alpha, self.num_beta, self.reference
        )

    def to_sum_of_squares(self, threshold: float = _NEGLIGIBLE_WEIGHT) -> SumOfSquares:
        """Write the same operator as a sum of squares with real weights, which is what a circuit loads.

        Args:
            threshold: Weights up to this size, in √Hartree, are dropped. So are the squares, vectors and
                leaves that are then empty. The default changes energies by less than 1e-9 Hartree.
        """
        threshold = checked("threshold", threshold)
        constant, kinetic = self._kinetic()
        own_constant, linear = self.split.expanded(self.bases)
        parts = compacted(self.bases, *self.split, threshold)
        grid = self.grid if threshold <= _NEGLIGIBLE_WEIGHT else None
        if grid is not None:
            # The tables keep their shape, empty places included.
            parts = (self.bases, *self.split)
        return SumOfSquares(
            constant - own_constant + np.trace(kinetic - linear),
            kinetic - linear,
            *parts,
            self.num_alpha,
            self.num_beta,
            self.reference,
            self.shift,
            states=self.states,
            grid=grid,
        )

    def __repr__(self) -> str:
        return (
            f"Factorization(method={self.method!r}, num_orbitals={self.num_orbitals}, leaves={self.leaves}, "
            f"residual={self.report.residual:.3g}, converged={self.report.converged})"
        )


class OrthonormalForm(NamedTuple):
    """H = constant + Σ κ_pq E_pq + ½ Σ_t Σ_kl Z^t_kl n^t_k n^t_l, each leaf a basis of all n orbitals."""

    constant: float
    kinetic: np.ndarray
    bases: np.ndarray
    cores: np.ndarray


def orthonormal_form(factorization: Factorization, purpose: str) -> OrthonormalForm:
    """The form in which each leaf is diagonal after one orbital rotation."""
    if not isinstance(factorization, Factorization):
        raise InputError(f"{purpose} needs a Factorization, not {type(factorization).__name__}")
    if not is_orthonormal(factorization.bases):
        raise InputError(
            f"{purpose} needs orthonormal leaves, which method {factorization.method!r} does not give"
        )
    bases = factorization.bases
    _, n, width = bases.shape
    completed = np.concatenate([bases, np.linalg.svd(bases)[0][:, :, width:]], axis=2)
    cores = np.pad(factorization.cores, ((0, 0), (0, n - width), (0, n - width)))
    return OrthonormalForm(*factorization._kinetic(), completed, cores)
