"""The SCF of a geometry: PySCF's own iteration, then a search for a lower determinant."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ft_rcdf._support.clock import Clock
from ft_rcdf._support.memory import available_memory
from ft_rcdf.classical.scf.newton import BRIEF, LOOSE, descend, stabilized
from ft_rcdf.classical.scf.problem import Determinant, Fields, ScfProblem, stored_fields
from ft_rcdf.classical.scf.search import SAME_ENERGY, lowest_determinant, polished, symmetric_determinant
from ft_rcdf.classical.scf.starts import annealed_fock, by_level
from ft_rcdf.classical.scf.symmetry import symmetry_of
from ft_rcdf.errors import InputError
from ft_rcdf.operators.leaves import reproducible_columns

# Beyond this many basis functions the search is shorter, as it may have to do with PySCF's own Fock builds.
# That goes by size and not by memory, so that every machine makes the same search.
_FEW_FUNCTIONS = 100
# Those builds take about this many times longer than ours, which keep the sorted integrals in 4 n⁴ bytes.
_DIRECT_SLOWNESS = 6.0
# A metal complex converges in fewer iterations if DIIS remembers more than PySCF's eight.
_LONG_HISTORY = 20
# Until the gradient is this small, single precision steers as well as double, in half the time.
_ROUGH_GRADIENT = 3e-3
# An iteration that has not converged by then leaves the rest to the second-order descent.
_CYCLES_BEFORE_DESCENT = 50
# Enough to rank two fillings: the last change of the energy in Hartree, the gradient, and the iterations.
_ROUGH_ENERGY = 1e-3
_RANKING_GRADIENT = 0.03
_ROUGH_CYCLES = 20
# In Hartree. It is more than an orbital relaxes around a hole, so no electron changes its orbital.
_LEVEL_SHIFT = 1.0

_CoulombAndExchange = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def converged_scf(mean_field: Any) -> Any:
    """Run a PySCF mean field so that the same input gives the same bits, and hence the same fit."""
    _iterate(mean_field, Clock())
    if not mean_field.converged:
        raise InputError("the SCF did not converge: converge it in PySCF and pass that object instead")
    _fix_gauge(mean_field)
    return mean_field


def new_mean_field(molecule: Any, basis_names: Mapping[str, str], density_fit: bool) -> Any:
    """An RHF or ROHF object that has not run."""
    from pyscf import scf

    mean_field = scf.RHF(molecule)
    if not density_fit:
        return mean_field
    from ft_rcdf.inputs.density_fitting import FittedIntegrals

    return mean_field.density_fit(with_df=FittedIntegrals(molecule, basis_names))


def lowest_scf(mean_field: Any, keep_symmetry: bool, clock: Clock) -> float | None:
    """Put the lowest determinant found, or the lowest symmetric one, into a new mean field.

    Returns:
        The symmetric determinant's energy, if the mean field's breaks symmetry.
    """
    from pyscf import lib, scf

    molecule = mean_field.mol
    _iterate(mean_field, clock)
    with threadpool_limits(1), lib.with_omp_threads(1):
        overlap = mean_field.get_ovlp()
        basis = _orthonormal_basis(overlap, mean_field.mo_coeff)
        dual = overlap @ basis
        problem = _problem(mean_field, basis, clock)
        # The sum of the free atoms' densities has all the symmetry of the molecule.
        atoms = scf.hf.init_guess_by_minao(molecule)
        fock = problem.one_body + problem.spin_free_field(dual.T @ atoms @ dual / 2)
        iterated = dual.T @ mean_field.mo_coeff[:, np.argsort(-mean_field.mo_occ, kind="stable")]
        starts = [iterated, by_level(fock)]
        is_brief = _is_large_and_fitted(mean_field) and not keep_symmetry
        found = _nearest_minimum(problem, fock, iterated) if is_brief else None
        if found is None:
            if molecule.nao <= _FEW_FUNCTIONS or molecule.spin or not mean_field.converged:
                starts.append(by_level(annealed_fock(problem)))
            lowest = lowest_determinant(problem, starts)
            symmetric = symmetric_determinant(problem, fock, starts, lowest)
        else:
            lowest, symmetric = found
        chosen = symmetric if keep_symmetry else lowest
        constant = mean_field.energy_nuc()
        # PySCF's orbitals stay where they are right, as saved fits know their integrals to the bit.
        if not mean_field.converged or abs(constant + chosen.energy - mean_field.e_tot) > SAME_ENERGY:
            is_rough = chosen is lowest and found is None
            _adopt(mean_field, problem, basis, polished(problem, lowest) if is_rough else chosen)
    _fix_gauge(mean_field)
    return None if chosen is symmetric else float(constant + symmetric.energy)


def _nearest_minimum(
    problem: ScfProblem, fock: np.ndarray, start: np.ndarray
) -> tuple[Determinant, Determinant] | None:
    """The stable determinant downhill of one start, and the last on the way that has the symmetry.

    The second is the first if the start has no symmetry to lose. None means that the descent failed.
    """
    stationary = descend(problem, start, LOOSE)
    if stationary is None:
        return None
    stable = stabilized(problem, stationary, test=BRIEF)
    if stable.energy > stationary.energy - SAME_ENERGY:
        return stationary, stationary
    symmetry = symmetry_of(problem, fock)
    had_it, has_it = (symmetry.holds_for(problem.densities(each.orbitals)) for each in (stationary, stable))
    return stable, stationary if had_it and not has_it else stable


def _is_large_and_fitted(mean_field: Any) -> bool:
    return hasattr(mean_field, "with_df") and mean_field.mol.nao > _FEW_FUNCTIONS


def _iterate(mean_field: Any, clock: Clock) -> None:
    def tell(state: dict[str, Any]) -> None:
        clock.tell(f"SCF iteration {state['cycle'] + 1}, {state['e_tot']:.6f} Ha")
        if _is_large_and_fitted(mean_field) and state["norm_gorb"] < _ROUGH_GRADIENT:
            mean_field.with_df.precision = np.float64

    mean_field.chkfile = None
    mean_field.callback = tell
    mean_field.conv_tol = 1e-11
    mean_field.max_cycle = 200
    if _is_large_and_fitted(mean_field):
        # Such an energy is rounded at about 1e-11 Ha, so the gradient decides. PySCF's is half of ours.
        mean_field.conv_tol = 1e-8
        mean_field.conv_tol_grad = LOOSE / 2
        mean_field.conv_check = False
        mean_field.diis_space = _LONG_HISTORY
        mean_field.max_cycle = _CYCLES_BEFORE_DESCENT
        mean_field.with_df.precision = np.float32
    clock.tell(f"the integrals of {mean_field.mol.nao} basis functions")
    store_integrals(mean_field)
    # Threads add up PySCF's Coulomb and exchange matrices in no fixed order.
    with threadpool_limits(1, None if hasattr(mean_field, "with_df") else "openmp"):
        has_rival = _is_large_and_fitted(mean_field) and mean_field.mol.spin
        mean_field.kernel(_lower_filling(mean_field, clock) if has_rival else None)
    # The callback refers to the mean field, and such a cycle would hold on to the integrals.
    mean_field.callback = None
    if _is_large_and_fitted(mean_field):
        mean_field.level_shift = 0.0
        mean_field.with_df.precision = np.float64


def _lower_filling(mean_field: Any, clock: Clock) -> np.ndarray:
    """The densities of the lower of two rough solutions of an open shell. Its level shift stays set.

    The plain iteration puts a hole into the highest orbital. A metal's d orbitals lie deeper than that, but
    relax so much around a hole that they often give the lower state. In the field of the free atoms they are
    on top, so the second solution keeps the filling of that field, through a level shift.
    """

    def rough(level_shift: float, start: np.ndarray | None) -> Any:
        trial = mean_field.copy()
        trial.level_shift = level_shift
        trial.conv_tol, trial.conv_tol_grad, trial.max_cycle = _ROUGH_ENERGY, _RANKING_GRADIENT, _ROUGH_CYCLES
        trial.callback = lambda state: clock.tell(f"trying a filling, {state['e_tot']:.6f} Ha")
        trial.kernel(start)
        return trial

    fock = mean_field.get_fock(dm=mean_field.get_init_guess())
    levels, orbitals = mean_field.eig(fock, mean_field.get_ovlp())
    atomic_filling = mean_field.make_rdm1(orbitals, mean_field.get_occ(levels, orbitals))
    lower = min(rough(0.0, None), rough(_LEVEL_SHIFT, atomic_filling), key=lambda each: each.e_tot)
    mean_field.level_shift = lower.level_shift
    return lower.make_rdm1()


def store_integrals(mean_field: Any) -> None:
    """Compute the fitted integrals, or the exact ones if they fit in memory, unless they are there."""
    if hasattr(mean_field, "with_df"):
        if mean_field.with_df._cderi is None:
            mean_field.with_df.build()
    elif mean_field._eri is None and mean_field._is_mem_enough():
        mean_field._eri = mean_field.mol.intor("int2e", aosym="s8")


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


def _problem(mean_field: Any, basis: np.ndarray, clock: Clock) -> ScfProblem:
    """The Hartree-Fock problem in an orthonormal basis, whose vectors are the columns of `basis`."""
    from pyscf import ao2mo

    molecule = mean_field.mol
    n = int(molecule.nao)
    builds = itertools.count(1)

    def direct(get_jk: _CoulombAndExchange, densities: np.ndarray) -> np.ndarray:
        if molecule.spin == 0:
            coulomb, exchange = get_jk(densities[0])
            return np.stack(2 * [2 * coulomb - exchange])
        coulomb, exchange = get_jk(densities)
        return coulomb.sum(axis=0) - exchange

    def in_basis(atomic: Fields, densities: np.ndarray) -> np.ndarray:
        clock.tell(f"seeking a lower determinant, Fock matrix {next(builds)}")
        return basis.T @ atomic(basis @ densities @ basis.T) @ basis

    fields: Fields = partial(direct, partial(mean_field.get_jk, molecule))
    responses = fields
    is_fitted = hasattr(mean_field, "with_df")
    if _is_large_and_fitted(mean_field):
        responses = partial(direct, partial(mean_field.with_df.coulomb_and_exchange, precision=np.float32))
    elif (is_fitted or mean_field._eri is not None) and 6 * n**4 < available_memory():
        integrals = mean_field.with_df.get_eri() if is_fitted else mean_field._eri
        fields = responses = stored_fields(np.array(ao2mo.restore(4, integrals, n)), molecule.spin != 0)

    one_body = basis.T @ mean_field.get_hcore() @ basis
    slowness = _DIRECT_SLOWNESS if n > _FEW_FUNCTIONS else 1.0
    return ScfProblem(
        one_body, partial(in_basis, fields), molecule.nelec, slowness, partial(in_basis, responses)
    )


def _adopt(mean_field: Any, problem: ScfProblem, basis: np.ndarray, determinant: Determinant) -> None:
    mean_field.mo_coeff = basis @ determinant.orbitals
    mean_field.mo_occ = problem.occupations.sum(axis=0)
    mean_field.mo_energy = np.diagonal(determinant.focks.mean(axis=0)).copy()
    mean_field.e_tot = mean_field.energy_nuc() + determinant.energy
    mean_field.converged = True
