"""The restricted Hartree-Fock determinant of bare integrals."""

from __future__ import annotations

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from threadpoolctl import threadpool_limits

from ft_rcdf.errors import InputError
from ft_rcdf.operators import pairs
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts, spin_densities

_STABILITY_ROUNDS = 5
_solved: WeakKeyDictionary[Hamiltonian, dict[tuple[int, int], np.ndarray]] = WeakKeyDictionary()


def as_mean_field(hamiltonian: Hamiltonian, orbitals: np.ndarray, electrons: tuple[int, int]) -> Any:
    """A PySCF RHF or ROHF object that holds these integrals and this determinant, and has not been run."""
    from pyscf import gto, scf

    n, (more, fewer) = hamiltonian.num_orbitals, sorted(electrons, reverse=True)
    molecule = gto.M(verbose=0, parse_arg=False)
    molecule.nelectron, molecule.spin, molecule.nao = more + fewer, more - fewer, n
    molecule.incore_anyway = True
    mean_field = scf.hf.RHF(molecule) if more == fewer else scf.rohf.ROHF(molecule)
    constant, one_body = hamiltonian.constant, np.array(hamiltonian.one_body)
    mean_field.get_hcore = lambda *_: one_body
    mean_field.get_ovlp = lambda *_: np.eye(n)
    mean_field.energy_nuc = lambda *_: constant
    packed = pairs.packed_tensor(hamiltonian.two_body)
    mean_field._eri = packed[np.tri(len(packed), dtype=bool)]
    mean_field.chkfile, mean_field.mo_coeff = None, np.array(orbitals)
    mean_field.mo_occ = 1.0 * (np.arange(n) < more) + (np.arange(n) < fewer)
    return mean_field


def determinant_energy(hamiltonian: Hamiltonian, orbitals: np.ndarray, electrons: tuple[int, int]) -> float:
    """The energy in Hartree of the determinant that fills the first columns of `orbitals`."""
    densities = spin_densities(orbitals, *electrons)
    total = densities.sum(axis=0)
    direct = np.vdot(total, hamiltonian.one_body + hamiltonian.coulomb(total) / 2)
    exchange = sum(np.vdot(density, hamiltonian.exchange(density)) for density in densities) / 2
    return float(hamiltonian.constant + direct - exchange)


def reference_orbitals(
    hamiltonian: Hamiltonian, purpose: str, electrons: tuple[int, int] | None = None
) -> np.ndarray:
    """The Hamiltonian's own reference determinant, or else the lowest stable Hartree-Fock one found."""
    electrons = electrons or electron_counts(hamiltonian, purpose)
    if hamiltonian.reference is not None and electrons == (hamiltonian.num_alpha, hamiltonian.num_beta):
        return hamiltonian.reference
    solved = _solved.setdefault(hamiltonian, {})
    if electrons not in solved:
        # One thread gives the same bits every time.
        with threadpool_limits(1):
            solved[electrons] = _hartree_fock(hamiltonian, electrons)
    return solved[electrons]


def _hartree_fock(hamiltonian: Hamiltonian, electrons: tuple[int, int]) -> np.ndarray:
    from pyscf import lib

    n = hamiltonian.num_orbitals
    if all(count in (0, n) for count in electrons):
        return np.eye(n)
    # Molecular orbitals usually come occupied first. Sites and localized orbitals need the other start.
    starts = (np.eye(n), np.linalg.eigh(hamiltonian.one_body)[1])
    with lib.with_omp_threads(1):
        for start in starts:
            solution = _stable_solution(as_mean_field(hamiltonian, start, electrons))
            if solution.converged:
                orbitals = solution.mo_coeff[:, np.argsort(-solution.mo_occ, kind="stable")]
                orbitals.setflags(write=False)
                return orbitals
    raise InputError(
        "the SCF of these integrals did not converge: give the Hamiltonian a reference determinant"
    )


def _stable_solution(mean_field: Any) -> Any:
    """Second-order SCF, which keeps the occupations, then downhill along each internal instability."""
    orbitals, occupations = mean_field.mo_coeff, mean_field.mo_occ
    solver = mean_field.newton()
    solver.conv_tol, solver.conv_tol_grad, solver.max_cycle = 1e-10, 1e-5, 100
    for _ in range(_STABILITY_ROUNDS):
        solver.kernel(orbitals, occupations)
        orbitals, _, stable, _ = solver.stability(return_status=True)
        if stable and solver.converged:
            break
    return solver
