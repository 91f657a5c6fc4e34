"""Coupled cluster from RHF or ROHF. It is accurate only where one determinant dominates the state."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.cisd import Cisd
from ft_rcdf.classical.fci import Fci, doubles_are_complete
from ft_rcdf.classical.hartree_fock import determinant_energy
from ft_rcdf.classical.solver import (
    Densities,
    Solution,
    Solver,
    canonical_orbitals,
    one_blas_thread,
    solved_mean_field,
    spin_summed,
)
from ft_rcdf.errors import InputError
from ft_rcdf.operators.hamiltonian import Hamiltonian, spin_densities
from ft_rcdf.operators.states import pure_spin_squared

if TYPE_CHECKING:
    from pyscf.cc.ccsd import CCSDBase
    from pyscf.scf.hf import SCF

_CYCLES = 200
# CCSD is trusted if no amplitude is larger. Beyond it, a second determinant rivals the reference.
LARGEST_AMPLITUDE = 0.2
# Where it is trusted, it lies at most this many Hartree below its state's exact energy,
_OVERSHOOT = 5e-3
# and misses at most this share of the correlation energy, besides as many Hartree.
_MISSED_CORRELATION = 0.15


class Cluster(NamedTuple):
    """A coupled-cluster wave function.

    Attributes:
        amplitudes: PySCF's singles and doubles, or None if there is nothing to excite.
        cheaper_energy: The total energy one level of theory lower, which comes for free.
    """

    amplitudes: tuple[Any, Any] | None
    cheaper_energy: float


class Ccsd(Solver):
    """Singles and doubles. The next cheaper level is second-order perturbation theory."""

    name = "ccsd"
    can_judge = True

    def solve(self, hamiltonian: Hamiltonian, clock: Clock, start: Solution | None = None) -> Solution:
        orbitals = start.orbitals if start else canonical_orbitals(hamiltonian, self.level)
        mean_field = solved_mean_field(hamiltonian, orbitals, self.level)
        energy = mean_field.e_tot
        # Projected on its ROHF determinant, as its energy is, a coupled-cluster state has a pure spin.
        result = Solution(energy, True, orbitals, Cluster(None, energy), pure_spin_squared(self.level.spin))
        if self.level.determinants(hamiltonian.num_orbitals) == 1:
            return result
        solver = self._solver(mean_field, clock)
        try:
            with np.errstate(all="ignore"):
                integrals = solver.ao2mo()
                second_order, *guess = solver.init_amps(integrals)
                guess = start.wave_function.amplitudes if start else guess
                correlation, singles, doubles = solver.kernel(*guess, eris=integrals)
        except (np.linalg.LinAlgError, ValueError) as error:
            # Diverging amplitudes overflow inside DIIS.
            if not (isinstance(error, np.linalg.LinAlgError) or "NaN" in str(error)):
                raise
            return replace(result, energy=math.nan, converged=False)
        return replace(
            result,
            energy=float(energy + correlation),
            converged=bool(solver.converged and np.isfinite(correlation)),
            wave_function=Cluster((singles, doubles), float(energy + second_order)),
        )

    def densities(self, hamiltonian: Hamiltonian, solution: Solution, clock: Clock) -> Densities:
        """Those that give the energy's derivative by the integrals, at fixed orbitals."""
        if doubles_are_complete(self.level, hamiltonian.num_orbitals):
            # PySCF's routines need orbitals of every kind, which such a small system may lack.
            fci = Fci(self.level)
            start = replace(solution, wave_function=None)
            return fci.densities(hamiltonian, fci.solve(hamiltonian, clock, start), clock)
        solver = self._solver(solved_mean_field(hamiltonian, solution.orbitals, self.level), clock)
        solver.t1, solver.t2 = solution.wave_function.amplitudes
        clock.tick(f"{self}: density matrices")
        solver.solve_lambda()
        if not solver.converged_lambda:
            raise InputError(f"the density matrices of {self} did not converge: use 'dmrg'")
        return spin_summed(solver.make_rdm1(), solver.make_rdm2())

    def energy_errors(
        self, exact: Hamiltonian, approximate: Hamiltonian, clock: Clock
    ) -> tuple[float, float]:
        start = self.solution(exact, clock)
        if not start.converged:
            return math.nan, math.nan
        with one_blas_thread():
            other = self.solve(approximate, clock, start)
        if not other.converged:
            return math.nan, math.nan
        cheaper_error = other.wave_function.cheaper_energy - start.wave_function.cheaper_energy
        return other.energy - start.energy, cheaper_error

    def ceiling(self, hamiltonian: Hamiltonian, solution: Solution, clock: Clock) -> float:
        """It is no bound, and with large amplitudes it can lie any distance below the exact energy."""
        is_trusted = Ccsd(self.level).largest_amplitude(hamiltonian, clock) <= LARGEST_AMPLITUDE
        return solution.energy + _OVERSHOOT if is_trusted else math.inf

    def floor(self, hamiltonian: Hamiltonian, solution: Solution, clock: Clock) -> float:
        correlation = (
            determinant_energy(hamiltonian, solution.orbitals, self.level.electrons) - solution.energy
        )
        return solution.energy - _MISSED_CORRELATION * abs(correlation) - _OVERSHOOT

    def witness(self) -> Cisd:
        """The equations can converge to an excited state with small amplitudes. CISD then lies lower."""
        return Cisd(self.level)

    def rough_density(self, hamiltonian: Hamiltonian, solution: Solution, clock: Clock) -> np.ndarray:
        """The determinant's, as the method describes only states that this dominates."""
        return np.asarray(spin_densities(np.eye(hamiltonian.num_orbitals), *self.level.electrons).sum(axis=0))

    def largest_amplitude(self, hamiltonian: Hamiltonian, clock: Clock) -> float:
        """The size of the largest single or double excitation, or infinity if CCSD does not converge."""
        solution = self.solution(hamiltonian, clock)
        if not solution.converged:
            return math.inf
        blocks = solution.wave_function.amplitudes or ()
        if self.level.spin:
            blocks = [block for by_spin in blocks for block in by_spin]
        return max((float(np.abs(block).max(initial=0.0)) for block in blocks), default=0.0)

    def _solver(self, mean_field: SCF, clock: Clock) -> CCSDBase:
        from pyscf import cc

        solver = cc.CCSD(mean_field)
        solver.max_cycle = _CYCLES
        solver.conv_tol = 1e-8
        solver.conv_tol_normt = 1e-5
        solver.diis_space = 12
        solver.incore_complete = True
        # PySCF's background threads would not heed `np.errstate`, and warn when amplitudes diverge.
        solver.async_io = False
        solver.callback = lambda _: clock.tick(str(self))
        return solver


class CcsdT(Ccsd):
    """With perturbative triples, the field's usual judge. The next cheaper level is CCSD."""

    name = "ccsd(t)"

    def solve(self, hamiltonian: Hamiltonian, clock: Clock, start: Solution | None = None) -> Solution:
        from pyscf.cc import uccsd_t_slow

        ccsd = Ccsd(self.level)
        doubles = ccsd.solve(hamiltonian, clock, start) if start else ccsd.solution(hamiltonian, clock)
        amplitudes = doubles.wave_function.amplitudes
        triples = 0.0
        if doubles.converged and amplitudes and sum(self.level.electrons) > 2:
            clock.tick(f"{self}: triples")
            solver = self._solver(solved_mean_field(hamiltonian, doubles.orbitals, self.level), clock)
            solver.t1, solver.t2 = amplitudes
            if self.level.spin:
                _make_semicanonical(solver)
            with np.errstate(all="ignore"):
                # The compiled triples need an empty orbital of each spin.
                if max(self.level.electrons) == hamiltonian.num_orbitals:
                    triples = uccsd_t_slow.kernel(solver, solver.ao2mo())
                else:
                    triples = solver.ccsd_t()
        return replace(
            doubles,
            energy=float(doubles.energy + triples),
            converged=doubles.converged and math.isfinite(triples),
            wave_function=Cluster(amplitudes, doubles.energy),
        )


def _make_semicanonical(solver: CCSDBase) -> None:
    """Turn an open shell's orbitals and amplitudes, so that each spin's filled and empty blocks are diagonal.

    The triples assume that of both Fock matrices, and no one set of ROHF orbitals gives it.
    """
    from scipy.linalg import block_diag

    filled, empty, orbitals = [], [], []
    for fock, old, count in zip(solver._scf.get_fock(), solver.mo_coeff, solver.nocc, strict=True):
        fock = old.T @ fock @ old
        filled.append(np.linalg.eigh(fock[:count, :count])[1])
        empty.append(np.linalg.eigh(fock[count:, count:])[1])
        orbitals.append(old @ block_diag(filled[-1], empty[-1]))
    solver.mo_coeff = orbitals
    solver.t1 = [filled[spin].T @ singles @ empty[spin] for spin, singles in enumerate(solver.t1)]
    doubles = (
        np.einsum("ijab,ik,jl,ac,bd->klcd", block, filled[s], filled[t], empty[s], empty[t], optimize=True)
        for block, (s, t) in zip(solver.t2, ((0, 0), (0, 1), (1, 1)), strict=True)
    )
    solver.t2 = [np.ascontiguousarray(block) for block in doubles]
