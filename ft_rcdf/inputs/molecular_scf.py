"""The SCF of a geometry: PySCF's own iteration, then a search for a lower determinant."""

from __future__ import annotations

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ft_rcdf._support.memory import available_memory
from ft_rcdf.classical.scf.problem import Determinant, Fields, ScfProblem, stored_fields
from ft_rcdf.classical.scf.search import SAME_ENERGY, lowest_determinant, polished, symmetric_determinant
from ft_rcdf.classical.scf.starts import annealed_fock, by_level
from ft_rcdf.errors import InputError
from ft_rcdf.operators.leaves import reproducible_columns

# Beyond this many basis functions the search is shorter, as it may have to do with PySCF's own Fock builds.
# That goes by size and not by memory, so that every machine makes the same search.
_FEW_FUNCTIONS = 100
# Those builds take about this many times longer than ours, which keep the sorted integrals in 4 n⁴ bytes.
_DIRECT_SLOWNESS = 6.0


def converged_scf(mean_field: Any) -> Any:
    """Run a PySCF mean field so that the same input gives the same bits, and hence the same fit."""
    _iterate(mean_field)
    if not mean_field.converged:
        raise InputError("the SCF did not converge: converge it in PySCF and pass that object instead")
    _fix_gauge(mean_field)
    return mean_field


def lowest_scf(molecule: Any, keep_symmetry: bool) -> tuple[Any, float | None]:
    """A mean field that holds the lowest determinant found, or the lowest symmetric one.

    Returns:
        The RHF or ROHF object, and the symmetric determinant's energy if the object's breaks symmetry.
    """
    from pyscf import lib, scf

    mean_field = scf.RHF(molecule)
    _iterate(mean_field)
    with threadpool_limits(1), lib.with_omp_threads(1):
        overlap = mean_field.get_ovlp()
        basis = _orthonormal_basis(overlap, mean_field.mo_coeff)
        dual = overlap @ basis
        problem = _problem(mean_field, basis)
        # The sum of the free atoms' densities has all the symmetry of the molecule.
        atoms = scf.hf.init_guess_by_minao(molecule)
        fock = problem.one_body + problem.spin_free_field(dual.T @ atoms @ dual / 2)
        iterated = dual.T @ mean_field.mo_coeff[:, np.argsort(-mean_field.mo_occ, kind="stable")]
        starts = [iterated, by_level(fock)]
        if molecule.nao <= _FEW_FUNCTIONS or molecule.spin or not mean_field.converged:
            starts.append(by_level(annealed_fock(problem)))
        lowest = lowest_determinant(problem, starts)
        symmetric = symmetric_determinant(problem, fock, starts, lowest)
        chosen = symmetric if keep_symmetry else lowest
        constant = mean_field.energy_nuc()
        # PySCF's orbitals stay where they are right, as saved fits know their integrals to the bit.
        if not mean_field.converged or abs(constant + chosen.energy - mean_field.e_tot) > SAME_ENERGY:
            _adopt(mean_field, problem, basis, polished(problem, lowest) if chosen is lowest else chosen)
    _fix_gauge(mean_field)
    return mean_field, None if chosen is symmetric else float(constant + symmetric.energy)


def _iterate(mean_field: Any) -> None:
    from pyscf import lib

    mean_field.chkfile = None
    mean_field.conv_tol = 1e-11
    mean_field.max_cycle = 200
    if mean_field._is_mem_enough():
        mean_field._eri = mean_field.mol.intor("int2e", aosym="s8")
    # Threads add up the Coulomb and exchange matrices in no fixed order.
    with lib.with_omp_threads(1):
        mean_field.kernel()


def _fix_gauge(mean_field: Any) -> None:
    """Fix the orbitals' signs, and their mixing within degenerate levels."""
    for occupation in np.unique(mean_field.mo_occ):
        shell = mean_field.mo_occ == occupation
        energies = np.asarray(mean_field.mo_energy)[shell]
        mean_field.mo_coeff[:, shell] = reproducible_columns(energies, mean_field.mo_coeff[:, shell], 1e-9)


def _orthonormal_basis(overlap: np.ndarray, orbitals: np.ndarray) -> np.ndarray:
    """Löwdin's basis, which keeps the molecule's axes, unless PySCF has dropped dependent functions."""
    if orbitals.shape[1] < len(overlap):
        return np.array(orbitals)
    values, vectors = np.linalg.eigh(overlap)
    return (vectors / np.sqrt(values)) @ vectors.T


def _problem(mean_field: Any, basis: np.ndarray) -> ScfProblem:
    """The Hartree-Fock problem in an orthonormal basis, whose vectors are the columns of `basis`."""
    from pyscf import ao2mo

    molecule = mean_field.mol
    n = int(molecule.nao)

    def direct(densities: np.ndarray) -> np.ndarray:
        if molecule.spin == 0:
            coulomb, exchange = mean_field.get_jk(molecule, densities[0])
            return np.stack(2 * [2 * coulomb - exchange])
        coulomb, exchange = mean_field.get_jk(molecule, densities)
        return coulomb.sum(axis=0) - exchange

    atomic: Fields = direct
    if mean_field._eri is not None and 6 * n**4 < available_memory():
        atomic = stored_fields(np.array(ao2mo.restore(4, mean_field._eri, n)), molecule.spin != 0)

    def fields(densities: np.ndarray) -> np.ndarray:
        return basis.T @ atomic(basis @ densities @ basis.T) @ basis

    slowness = _DIRECT_SLOWNESS if n > _FEW_FUNCTIONS else 1.0
    return ScfProblem(basis.T @ mean_field.get_hcore() @ basis, fields, molecule.nelec, slowness)


def _adopt(mean_field: Any, problem: ScfProblem, basis: np.ndarray, determinant: Determinant) -> None:
    mean_field.mo_coeff = basis @ determinant.orbitals
    mean_field.mo_occ = problem.occupations.sum(axis=0)
    mean_field.mo_energy = np.diagonal(determinant.focks.mean(axis=0)).copy()
    mean_field.e_tot = mean_field.energy_nuc() + determinant.energy
    mean_field.converged = True
