"""Integrals of a molecule, through PySCF."""

from __future__ import annotations

from typing import Any

import numpy as np

from ft_rcdf._leaves import reproducible_columns
from ft_rcdf.errors import InputError, require_orbitals
from ft_rcdf.hamiltonian import Hamiltonian


def converged_scf(mean_field: Any) -> Any:
    """Run a PySCF mean field so that the same input gives the same bits, and hence the same fit."""
    from pyscf import lib

    molecule = mean_field.mol
    mean_field.chkfile, mean_field.conv_tol, mean_field.max_cycle = None, 1e-11, 200
    if mean_field._eri is None and mean_field._is_mem_enough():
        mean_field._eri = molecule.intor("int2e", aosym="s8")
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


def molecule_hamiltonian(
    atoms: list[tuple[str, Any]], basis: str, unit: str = "angstrom", spin: int = 0
) -> Hamiltonian:
    """All orbitals of a molecule, in its restricted Hartree-Fock basis."""
    from pyscf import ao2mo, gto, scf

    molecule = gto.M(atom=atoms, basis=basis, unit=unit, spin=spin, verbose=0, parse_arg=False)
    require_orbitals(molecule.nao)
    mean_field = converged_scf(scf.RHF(molecule))
    orbitals = mean_field.mo_coeff
    return Hamiltonian(
        molecule.energy_nuc(),
        orbitals.T @ mean_field.get_hcore() @ orbitals,
        ao2mo.full(molecule if mean_field._eri is None else mean_field._eri, orbitals),
        *molecule.nelec,
        reference=np.eye(orbitals.shape[1]),
    )
