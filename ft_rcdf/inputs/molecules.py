"""From atoms to integrals, through PySCF."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ft_rcdf._support.checks import whole_number
from ft_rcdf._support.memory import require_memory
from ft_rcdf.errors import InputError
from ft_rcdf.inputs.electrons import split_by_spin
from ft_rcdf.inputs.pyscf_objects import ActiveSpace, from_mean_field
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.leaves import reproducible_columns

# Element symbols with positions in Ångström.
Atoms = Sequence[tuple[str, Sequence[float]]]
ALL_ORBITALS = ActiveSpace()


def molecule_hamiltonian(
    atoms: Atoms,
    basis: str,
    active: ActiveSpace = ALL_ORBITALS,
    charge: int = 0,
    spin: int | None = None,
    keep_symmetry: bool = False,
) -> Hamiltonian:
    """The Hamiltonian in RHF or ROHF orbitals. The spin 2S is by default the lowest possible."""
    from pyscf import scf

    molecule = build_molecule(atoms, basis, charge, spin)
    if active.labels is None:
        active.size(molecule.nao, molecule.nelectron, molecule.spin)
    require_memory(f"an SCF with {molecule.nao} basis functions", 400.0 * molecule.nao**2)
    return from_mean_field(converged_scf(scf.RHF(molecule)), active)


def build_molecule(atoms: Atoms, basis: str, charge: int = 0, spin: int | None = None) -> Any:
    from pyscf import gto

    if not isinstance(basis, str):
        raise InputError(f"basis must be the name of a basis set, not {basis!r}")
    shells, potentials = {}, {}
    for element in sorted({element for element, _ in atoms}):
        try:
            with warnings.catch_warnings(action="ignore"):
                shells[element] = gto.format_basis({element: basis})[element]
        except (RuntimeError, KeyError, OSError, ValueError, AssertionError) as error:
            raise InputError(f"PySCF has no basis set {basis!r} for {element}") from error
        if potential := _core_potential(basis, element):
            potentials[element] = potential
    molecule = gto.M(atom=list(atoms), basis=shells, ecp=potentials, spin=None, verbose=0, parse_arg=False)
    total = molecule.nelectron - whole_number("charge", charge, -1000, 1000)
    molecule.charge, molecule.spin = charge, total % 2 if spin is None else whole_number("spin", spin)
    if total == 0 or max(split_by_spin(total, molecule.spin)) > molecule.nao:
        raise InputError(f"impossible electron count: {total} electrons in {molecule.nao} basis functions")
    return molecule


def _core_potential(basis: str, element: str) -> Any:
    """The effective core potential that a basis such as def2 assumes for a heavy element."""
    from pyscf import gto

    try:
        with warnings.catch_warnings(action="ignore"):
            return gto.basis.load_ecp(basis, element)
    except (RuntimeError, KeyError, OSError, ValueError, TypeError):
        return None


def converged_scf(mean_field: Any) -> Any:
    """Run a PySCF mean field so that the same input gives the same bits, and hence the same fit."""
    from pyscf import lib

    mean_field.chkfile, mean_field.conv_tol, mean_field.max_cycle = None, 1e-11, 200
    if mean_field._is_mem_enough():
        mean_field._eri = mean_field.mol.intor("int2e", aosym="s8")
    # Threads add up the Coulomb and exchange matrices in no fixed order.
    with lib.with_omp_threads(1):
        mean_field.kernel()
    if not mean_field.converged:
        raise InputError("the SCF did not converge: converge it in PySCF and pass that object instead")
    for occupation in np.unique(mean_field.mo_occ):
        shell = mean_field.mo_occ == occupation
        energies, orbitals = np.asarray(mean_field.mo_energy)[shell], mean_field.mo_coeff[:, shell]
        mean_field.mo_coeff[:, shell] = reproducible_columns(energies, orbitals, 1e-9)
    return mean_field
