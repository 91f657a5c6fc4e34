"""PySCF's mean-field and active-space objects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ft_rcdf._support.checks import real_array, whole_number
from ft_rcdf._support.memory import require_memory, require_orbitals
from ft_rcdf.classical.hartree_fock import determinant_energy
from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs import pyscf_extras
from ft_rcdf.inputs.avas import avas_orbitals
from ft_rcdf.inputs.electrons import split_by_spin
from ft_rcdf.inputs.stated import stating
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts, with_same_integrals
from ft_rcdf.operators.hints import Figure
from ft_rcdf.operators.pairs import pair_count


@dataclass(frozen=True)
class ActiveSpace:
    """Which orbitals of a mean field to keep: by size, by AVAS labels, or by default all."""

    orbitals: int | None = None
    electrons: int | None = None
    labels: Sequence[str] | None = None
    minimal_basis: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.minimal_basis, str | None):
            raise InputError(f"avas_basis must be the name of a basis set, not {self.minimal_basis!r}")
        if self.minimal_basis is not None and self.labels is None:
            raise InputError("avas_basis needs avas, the labels of the atomic orbitals")
        if self.labels is not None and (self.orbitals, self.electrons) != (None, None):
            raise InputError(
                "choose the active space by avas or by active_orbitals and active_electrons, not both"
            )
        if self.orbitals is not None:
            require_orbitals(whole_number("active_orbitals", self.orbitals, 1))
        if self.electrons is not None:
            whole_number("active_electrons", self.electrons)

    def size(self, orbitals: int, electrons: int, spin: int) -> tuple[int, int]:
        """The active orbitals and electrons of a molecule that has so many in all."""
        active = electrons if self.electrons is None else self.electrons
        frozen, odd = divmod(electrons - active, 2)
        if frozen < 0 or odd or active < abs(spin):
            raise InputError(
                f"impossible electron count: {active} active electrons of {electrons}, with 2S = {spin}, "
                "leave no closed-shell core"
            )
        count = orbitals - frozen if self.orbitals is None else self.orbitals
        if frozen + count > orbitals:
            raise InputError(f"{count} active and {frozen} core orbitals exceed the {orbitals} of the basis")
        if max(split_by_spin(active, spin)) > count:
            raise InputError(f"impossible electron count: {active} electrons do not fit in {count} orbitals")
        require_orbitals(count)
        return count, active


def from_mean_field(mean_field: Any, active: ActiveSpace) -> Hamiltonian:
    """From RHF or ROHF. A density-fitted one gives the fitted integrals, which match its energy."""
    from pyscf import scf

    _check_mean_field(mean_field)
    mean_field = _quiet(mean_field)
    occupations = np.asarray(mean_field.mo_occ)
    order = np.argsort(-occupations, kind="stable")
    orbitals = real_array("mo_coeff", mean_field.mo_coeff)[:, order]
    alpha, beta = (
        mean_field.nelec
        if isinstance(mean_field, scf.rohf.ROHF)
        else split_by_spin(round(occupations.sum()), 0)
    )
    if active.labels is None:
        count, electrons = active.size(orbitals.shape[1], alpha + beta, alpha - beta)
    else:
        count, electrons, orbitals = avas_orbitals(
            mean_field, order, (alpha, beta), active.labels, active.minimal_basis
        )
    pyscf_extras.warn_of_missing_potentials(mean_field.mol)
    has_other_terms = pyscf_extras.warn_of_left_out(mean_field)
    exact = pyscf_extras.has_unfit_integrals(mean_field)
    if not exact:
        _warn_of_coulomb_basis(mean_field)
    is_determinant = np.array_equal(occupations, np.round(occupations))
    is_hartree_fock = mean_field.converged and is_determinant and not hasattr(mean_field, "xc")
    frozen = (alpha + beta - electrons) // 2
    integrals = _active_integrals(mean_field, orbitals, frozen, count, exact)
    # Orbitals of another energy expression are only a start for the Hartree-Fock search.
    reference = np.eye(count) if is_hartree_fock and not (has_other_terms or exact) else None
    hamiltonian = Hamiltonian(*integrals, alpha - frozen, beta - frozen, reference=reference)
    return _with_molecule(_with_scf_energy(hamiltonian, mean_field.e_tot), mean_field.mol, 2 * frozen)


def _with_molecule(hamiltonian: Hamiltonian, molecule: Any, frozen_electrons: int) -> Hamiltonian:
    """Keep what a reaction is balanced by. A ghost atom has no charge, and a model has no atoms."""
    charges = [int(molecule.atom_charge(place)) for place in range(molecule.natm)]
    atoms = tuple(molecule.atom_pure_symbol(place) for place, charge in enumerate(charges) if charge)
    if not atoms:
        return hamiltonian
    return stating(hamiltonian, atoms=atoms, neutral_electrons=sum(charges) - frozen_electrons)


def _with_scf_energy(hamiltonian: Hamiltonian, scf_energy: float) -> Hamiltonian:
    """Catch whatever else a mean field adds to its energy. PySCF's energy is zero until it is computed."""
    if hamiltonian.reference is None or not scf_energy:
        return hamiltonian
    electrons = electron_counts(hamiltonian, "a reference determinant")
    energy = determinant_energy(hamiltonian, hamiltonian.reference, electrons)
    cause = "either the mean field adds a term that is left out, or its orbitals were changed after the SCF"
    figure = Figure("mean field's energy", float(scf_energy), energy, cause)
    if not figure.agrees:
        hamiltonian = with_same_integrals(hamiltonian, reference=None)
    return stating(hamiltonian, figures=[figure])


def _warn_of_coulomb_basis(solver: Any) -> None:
    if pyscf_extras.has_coulomb_basis(solver):
        warn(
            "the integrals are fitted in an auxiliary basis made for the Coulomb field alone, which can cost "
            "a millihartree: use one for exchange, such as def2-universal-jkfit"
        )


def from_active_space(solver: Any) -> Hamiltonian:
    """From CASCI or CASSCF, in its current orbitals."""
    from pyscf import mcscf

    if isinstance(solver, mcscf.ucasci.UCASBase):
        raise InputError("unrestricted active spaces are not supported: use CASCI or CASSCF on RHF or ROHF")
    if isinstance(solver, mcscf.mc1step.CASSCF):
        if not solver.converged:
            raise InputError("the CASSCF was not run or did not converge")
    elif solver.mo_coeff is solver._scf.mo_coeff:
        _check_mean_field(solver._scf)
    require_orbitals(solver.ncas)
    solver = _quiet(solver)
    solver._scf = _quiet(solver._scf)
    orbitals = real_array("mo_coeff", solver.mo_coeff)
    pyscf_extras.warn_of_missing_potentials(solver.mol)
    pyscf_extras.warn_of_left_out(solver, solver._scf)
    if hasattr(solver, "undo_solvent"):
        # A solvated CASCI adds the reaction field to h, but not its part of the constant.
        solver = solver.undo_solvent()
    fitting = getattr(solver, "with_df", None)
    is_inherited = fitting is None or fitting is getattr(solver._scf, "with_df", None)
    if is_inherited and pyscf_extras.has_unfit_integrals(solver._scf):
        warn(
            "the density fitting of this active space's SCF does not suit all integrals: exact ones are used"
        )
        integrals = _active_integrals(solver, orbitals, solver.ncore, solver.ncas, exact=True)
        return _with_molecule(Hamiltonian(*integrals, *solver.nelecas), solver.mol, 2 * solver.ncore)
    _warn_of_coulomb_basis(solver)
    one_body, constant = solver.get_h1eff(orbitals)
    hamiltonian = Hamiltonian(constant, one_body, solver.get_h2eff(orbitals), *solver.nelecas)
    return _with_molecule(hamiltonian, solver.mol, 2 * solver.ncore)


def _quiet(solver: Any) -> Any:
    """A shallow copy that prints nothing, and takes whatever PySCF caches in place of the user's object."""
    solver = solver.copy()
    solver.verbose = 0
    return solver


def _check_mean_field(mean_field: Any) -> None:
    from pyscf import scf

    kind = type(mean_field).__name__
    if hasattr(mean_field, "cell"):
        raise InputError(
            f"{kind} is periodic, which is not supported: write its integrals to an FCIDUMP file"
        )
    if not isinstance(mean_field, scf.hf.RHF):
        raise InputError(
            f"{kind} is unrestricted or spin-dependent: only RHF and ROHF orbitals are supported"
        )
    if mean_field.mo_coeff is None:
        raise InputError("the SCF has not been run: call its run() first")
    # OpenFermion wraps bare integrals in a mean field without atoms that it never runs.
    holds_integrals = mean_field.mol.natm == 0 and not mean_field.cycles
    if not (mean_field.converged or holds_integrals):
        raise InputError("the SCF did not converge")


def _active_integrals(
    solver: Any, orbitals: np.ndarray, frozen: int, count: int, exact: bool
) -> tuple[float, np.ndarray, np.ndarray]:
    """The core energy, h and packed (pq|rs) of `count` orbitals above a frozen core.

    With `exact`, the solver's density fitting is bypassed.
    """
    from pyscf import ao2mo, lib, scf

    core = orbitals[:, :frozen]
    active = orbitals[:, frozen : frozen + count]
    constant = solver.energy_nuc()
    one_body = solver.get_hcore()
    if frozen:
        density = 2 * core @ core.T
        get_jk = scf.hf.get_jk if exact else solver.get_jk
        # Threads add up these matrices in no fixed order, and the integrals' bits decide a fit.
        with lib.with_omp_threads(1):
            coulomb, exchange = get_jk(solver.mol, density)
        field = coulomb - exchange / 2
        constant = constant + np.vdot(density, one_body + field / 2)
        one_body = one_body + field
    if not exact and getattr(solver, "with_df", None) is not None:
        two_body = solver.with_df.ao2mo(active)
    elif not exact and solver._eri is not None:
        # PySCF holds the half-transformed integrals whole.
        needed = 8.0 * pair_count(count) * (pair_count(len(orbitals)) + pair_count(count))
        require_memory(f"transforming the integrals to {count} orbitals", needed)
        two_body = ao2mo.full(ao2mo.restore(8, real_array("_eri", solver._eri), len(orbitals)), active)
    else:
        two_body = ao2mo.full(solver.mol, active, verbose=0)
    return constant, active.T @ one_body @ active, two_body
