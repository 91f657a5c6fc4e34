"""From the molecule and orbitals of a file to a Hamiltonian, with an active space if one is asked for."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.electrons import Electrons, split_by_spin
from ft_rcdf.inputs.integrals import UNRESTRICTED
from ft_rcdf.inputs.overlap import inverse_root
from ft_rcdf.inputs.pyscf_objects import from_mean_field
from ft_rcdf.inputs.request import Request
from ft_rcdf.inputs.stated import stating
from ft_rcdf.operators.hamiltonian import Hamiltonian, with_same_integrals

# Text files may hold only six decimals of each coefficient. A wrong convention is off by far more.
ORTHONORMAL_TOLERANCE = 1e-3
_OCCUPATION_TOLERANCE = 1e-4
_SUM_TOLERANCE = 0.01


class Orbitals(NamedTuple):
    """m orbitals as columns over PySCF's basis functions, with m occupations and energies if known."""

    coefficients: np.ndarray
    occupations: np.ndarray | None = None
    energies: np.ndarray | None = None

    def in_order(self) -> Orbitals:
        """The fullest first, and then by energy. Some programs list orbitals by symmetry instead."""
        count = self.coefficients.shape[1]
        for name, values in (("occupations", self.occupations), ("energies", self.energies)):
            if values is not None and values.shape != (count,):
                raise InputError(f"the file has {count} orbitals, but {name} of shape {values.shape}")
        occupations = np.zeros(count) if self.occupations is None else self.occupations.round(6)
        energies = np.zeros(count) if self.energies is None else self.energies
        order = np.lexsort((energies, -occupations))
        return self.selected(order)

    def selected(self, which: np.ndarray) -> Orbitals:
        """Those at some places, or those that a mask picks."""
        return Orbitals(*(None if each is None else each[..., which] for each in self))  # type: ignore[arg-type]


def orthonormality_error(coefficients: np.ndarray, overlap: np.ndarray) -> float:
    products = coefficients.T @ overlap @ coefficients
    return float(np.abs(products - np.eye(len(products))).max(initial=0))


def restricted(alpha: Orbitals, beta: Orbitals, overlap: np.ndarray) -> tuple[Orbitals, int]:
    """One set of orbitals and 2S, from a file that lists the same orbitals for each spin.

    Their signs and order may differ. What counts is that the β density is diagonal in the α orbitals.
    """
    assert alpha.occupations is not None and beta.occupations is not None
    shared = alpha.coefficients.T @ overlap @ beta.coefficients
    density = (shared * beta.occupations) @ shared.T
    occupations = density.diagonal()
    is_diagonal = np.abs(density - np.diag(occupations)).max(initial=0) < _OCCUPATION_TOLERANCE
    if not is_diagonal or abs(occupations.sum() - beta.occupations.sum()) > _SUM_TOLERANCE:
        raise InputError(f"the α and β orbitals differ, and {UNRESTRICTED}")
    # Rounding errors of the coefficients must not decide the order of equally full orbitals.
    is_whole = np.abs(occupations - occupations.round()) < ORTHONORMAL_TOLERANCE
    occupations = np.where(is_whole, occupations.round(), occupations)
    spin = abs(round(alpha.occupations.sum() - beta.occupations.sum()))
    return alpha._replace(occupations=alpha.occupations + occupations), spin


def occupied_electrons(occupations: np.ndarray) -> tuple[int, int | None]:
    """The number of electrons, and 2S if whole occupations tell it."""
    total = round(occupations.sum())
    if (
        occupations.min() < -0.01
        or occupations.max() > 2.01
        or abs(occupations.sum() - total) > _SUM_TOLERANCE
    ):
        raise InputError(
            f"the occupations must lie between 0 and 2 and have a whole sum, not {occupations.sum():.4f}"
        )
    if total == 0:
        raise InputError("the file's orbitals hold no electrons")
    if np.abs(occupations - occupations.round()).max() > _OCCUPATION_TOLERANCE:
        return total, None
    return total, int(np.sum(occupations.round() == 1))


def as_mean_field(molecule: Any, orbitals: Orbitals, electrons: Electrons) -> Any:
    """A PySCF RHF or ROHF object that fills the first of these orbitals, made exactly orthonormal."""
    from pyscf import scf

    size, count = orbitals.coefficients.shape
    if max(electrons) > count or min(electrons) < 0:
        raise InputError(f"impossible electron count: {electrons} do not fit in {count} orbitals")
    molecule.spin = abs(electrons[0] - electrons[1])
    molecule.nelectron = sum(electrons)
    mean_field = scf.rohf.ROHF(molecule) if molecule.spin else scf.hf.RHF(molecule)
    overlap = molecule.intor("int1e_ovlp") if molecule.natm else np.eye(size)
    if size != len(overlap):
        raise InputError(f"the orbitals have {size} coefficients, but the basis has {len(overlap)} functions")
    if not (error := orthonormality_error(orbitals.coefficients, overlap)) <= ORTHONORMAL_TOLERANCE:
        raise InputError(
            f"the orbitals are not orthonormal in the file's basis (off by {error:.2g}): the file is "
            "damaged, or its program normalizes or orders the basis functions in a way that is unknown here"
        )
    coefficients = orbitals.coefficients
    mean_field.mo_coeff = coefficients @ inverse_root(coefficients.T @ overlap @ coefficients)
    mean_field.mo_occ = sum(1.0 * (np.arange(count) < each) for each in electrons)
    mean_field.mo_energy = np.zeros(count) if orbitals.energies is None else orbitals.energies
    mean_field.chkfile = None
    mean_field.converged = True
    return mean_field


def from_orbitals(mean_field: Any, request: Request, stated_spin: int | None) -> Hamiltonian:
    """The Hamiltonian over the orbitals of `as_mean_field`, which may be DFT or natural ones.

    Without a stated spin, that of the mean field stands as a guess.
    """
    size, count = mean_field.mo_coeff.shape
    if count < size and request.active.orbitals is None:
        warn(f"the file holds only {count} orbitals for {size} basis functions, and no others are used")
    hamiltonian = from_mean_field(mean_field, request.active)
    assert hamiltonian.num_alpha is not None and hamiltonian.num_beta is not None
    total = hamiltonian.num_alpha + hamiltonian.num_beta
    is_guessed = stated_spin is None and request.spin is None and request.electrons is None
    counts = request.counts(total, mean_field.mol.spin if is_guessed else stated_spin)
    assert counts
    hamiltonian = stating(hamiltonian, electrons=total, spin=stated_spin)
    # A file does not say whether its orbitals solve Hartree-Fock, so they are only a start.
    return with_same_integrals(hamiltonian, num_alpha=counts[0], num_beta=counts[1], reference=None)


def filling(total: int, spin: int | None) -> Electrons:
    """The α and β counts of the file's own determinant, with the lowest spin if it states none."""
    return split_by_spin(total, total % 2 if spin is None else spin)
