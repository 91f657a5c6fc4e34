"""The restricted Hartree-Fock determinant of bare integrals."""

from __future__ import annotations

from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
from threadpoolctl import threadpool_limits

from ft_rcdf._support.memory import require_memory
from ft_rcdf.classical.scf.problem import ScfProblem, stored_fields
from ft_rcdf.classical.scf.search import lowest_determinant, polished, symmetric_determinant
from ft_rcdf.classical.scf.starts import annealed_fock, by_level, hinted_starts
from ft_rcdf.errors import InputError
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts, spin_densities

if TYPE_CHECKING:
    from pyscf.scf.hf import SCF

_solved: WeakKeyDictionary[Hamiltonian, dict[tuple[int, int], np.ndarray]] = WeakKeyDictionary()


def as_mean_field(hamiltonian: Hamiltonian, orbitals: np.ndarray, electrons: tuple[int, int]) -> SCF:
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
    packed = hamiltonian.packed_two_body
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
    """The Hamiltonian's own reference determinant, or else the lowest stable Hartree-Fock one found.

    Args:
        hamiltonian: The integrals. Their hints guide the search.
        purpose: What needs the determinant, for the message if the electron counts are unknown.
        electrons: The α and β counts; by default the Hamiltonian's own.

    Returns:
        (n, n) orthonormal columns: the doubly occupied, the singly occupied, then the empty orbitals.
    """
    electrons = electrons or electron_counts(hamiltonian, purpose)
    n = hamiltonian.num_orbitals
    if not 0 <= min(electrons) <= max(electrons) <= n:
        raise InputError(f"impossible electron count: {electrons} α and β electrons in {n} orbitals")
    if hamiltonian.reference is not None and _are_own(hamiltonian, electrons):
        return hamiltonian.reference
    if all(count in (0, n) for count in electrons):
        return np.eye(n)
    # The hints are part of the Hamiltonian, so these counts are the only other setting.
    counts = max(electrons), min(electrons)
    solved = _solved.setdefault(hamiltonian, {})
    if counts not in solved:
        with _one_thread():
            solved[counts] = _hartree_fock(hamiltonian, counts)
        solved[counts].setflags(write=False)
    return solved[counts]


def symmetric_energy(hamiltonian: Hamiltonian, purpose: str) -> float | None:
    """If the reference determinant breaks spatial symmetry, the lowest symmetric one's energy; else None."""
    electrons = electron_counts(hamiltonian, purpose)
    if hamiltonian.reference is not None and hamiltonian.hints.symmetric_energy is not None:
        return hamiltonian.hints.symmetric_energy
    if all(count in (0, hamiltonian.num_orbitals) for count in electrons):
        return None
    orbitals = reference_orbitals(hamiltonian, purpose)
    with _one_thread():
        problem = _problem(hamiltonian, electrons)
        reference = problem.determinant(orbitals)
        starts = hinted_starts(hamiltonian.hints, problem.size)
        symmetric = symmetric_determinant(problem, annealed_fock(problem), starts, reference)
    return None if symmetric is reference else hamiltonian.constant + symmetric.energy


def _one_thread() -> threadpool_limits:
    """One thread gives the same bits every time. The limit reaches only libraries that are loaded."""
    import scipy.linalg  # noqa: F401

    return threadpool_limits(1)


def _are_own(hamiltonian: Hamiltonian, electrons: tuple[int, int]) -> bool:
    return (hamiltonian.num_alpha, hamiltonian.num_beta) in (tuple(electrons), tuple(electrons[::-1]))


def _problem(hamiltonian: Hamiltonian, electrons: tuple[int, int]) -> ScfProblem:
    n = hamiltonian.num_orbitals
    require_memory(f"the Hartree-Fock search in {n} orbitals", 4.5 * n**4)
    fields = stored_fields(hamiltonian.packed_two_body.copy(), electrons[0] != electrons[1])
    return ScfProblem(hamiltonian.one_body, fields, electrons)


def _hartree_fock(hamiltonian: Hamiltonian, electrons: tuple[int, int]) -> np.ndarray:
    hints = hamiltonian.hints
    starts = hinted_starts(hints, hamiltonian.num_orbitals)
    if hamiltonian.num_alpha is not None and not _are_own(hamiltonian, electrons):
        starts.insert(0, reference_orbitals(hamiltonian, "Hartree-Fock"))
    problem = _problem(hamiltonian, electrons)
    fock = annealed_fock(problem)
    found = polished(problem, lowest_determinant(problem, [by_level(fock), *starts]))
    if hints.keep_symmetry:
        found = symmetric_determinant(problem, fock, starts, found)
    return found.orbitals
