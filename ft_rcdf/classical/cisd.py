"""Configuration interaction with singles and doubles: the cheapest correlated state that is variational."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.fci import Fci, doubles_are_complete
from ft_rcdf.classical.solver import (
    Densities,
    Solution,
    Solver,
    canonical_orbitals,
    solved_mean_field,
    spin_summed,
)
from ft_rcdf.errors import InputError
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.states import nearest_spin, spin_squared

if TYPE_CHECKING:
    from pyscf.ci.cisd import CISD

# With an excited state, this many more roots are followed, as some have other spins or symmetries.
_SPARE_ROOTS = 3
# In Hartree above the reference: further than any root that is sought.
_OUT_OF_REACH = 100.0


class Cisd(Solver):
    """From RHF or ROHF. Its wave function is the vectors that were followed, and the wanted one's place."""

    name = "cisd"
    variational = True

    def check(self, hamiltonian: Hamiltonian) -> None:
        """It takes every spin and root."""

    def solve(self, hamiltonian: Hamiltonian, clock: Clock, start: Solution | None = None) -> Solution:
        if doubles_are_complete(self.level, hamiltonian.num_orbitals):
            return Fci(self.level).solve(hamiltonian, clock, start)
        orbitals = start.orbitals if start else canonical_orbitals(hamiltonian, self.level)
        solver = self._solver(hamiltonian, orbitals)
        contract = type(solver).contract

        def timed_contract(vector: np.ndarray, integrals: object) -> np.ndarray:
            clock.tick(str(self))
            if self.level.spin:
                return np.asarray(contract(solver, vector, integrals))
            # Rounding errors outside the allowed vectors would grow into roots that are no states.
            allowed = _allowed(solver, vector)
            return _allowed(solver, contract(solver, allowed, integrals)) + _OUT_OF_REACH * (vector - allowed)

        solver.contract = timed_contract
        integrals = solver.ao2mo()
        guesses = start.wave_function[0] if start else self._guesses(solver, integrals)
        solver.nroots = len(guesses)
        solver.kernel(guesses if len(guesses) > 1 else guesses[0], integrals)
        vectors = [self._normalized(solver, each) for each in np.reshape(solver.ci, (len(guesses), -1))]

        spins = [spin_squared(*_densities(solver, vector)) for vector in vectors]
        electrons = sum(self.level.electrons)
        places = [k for k, squared in enumerate(spins) if nearest_spin(squared, electrons) == self.level.spin]
        if len(places) <= self.level.root:
            raise InputError(f"CISD does not reach {self.level}: use 'fci' or 'dmrg'")
        place = places[self.level.root]
        energies = np.ravel(solver.e_tot).tolist()
        converged = bool(np.ravel(solver.converged)[place])
        return Solution(
            energies[place],
            converged,
            orbitals,
            (vectors, place),
            spins[place],
            first_root=energies[places[0]],
        )

    def densities(self, hamiltonian: Hamiltonian, solution: Solution, clock: Clock) -> Densities:
        if doubles_are_complete(self.level, hamiltonian.num_orbitals):
            return Fci(self.level).densities(hamiltonian, solution, clock)
        vectors, place = solution.wave_function
        return _densities(self._solver(hamiltonian, solution.orbitals), vectors[place])

    def vector(self, solution: Solution) -> np.ndarray:
        """The amplitudes of all determinants of the solution's orbitals, in PySCF's order."""
        from pyscf.ci import cisd, ucisd

        n = len(solution.orbitals)
        if doubles_are_complete(self.level, n):
            return Fci(self.level).vector(solution)
        vectors, place = solution.wave_function
        module = ucisd if self.level.spin else cisd
        return np.ravel(module.to_fcivec(vectors[place], n, self.level.electrons))

    def _solver(self, hamiltonian: Hamiltonian, orbitals: np.ndarray) -> CISD:
        from pyscf import ci

        solver = ci.CISD(solved_mean_field(hamiltonian, orbitals, self.level))
        solver.conv_tol = 1e-9
        solver.max_cycle = 300
        solver.max_space = 20
        return solver

    def _normalized(self, solver: CISD, vector: np.ndarray) -> np.ndarray:
        """Davidson's method leaves a trace outside the allowed vectors, which would change the norm."""
        from pyscf.ci import cisd

        if self.level.spin:
            return vector
        allowed = _allowed(solver, vector)
        return np.asarray(allowed / np.sqrt(cisd.dot(allowed, allowed, solver.nmo, solver.nocc)))

    def _guesses(self, solver: CISD, integrals: object) -> list[np.ndarray]:
        """MP2 for the lowest state, and for the others the lowest excitations in a seeded mixture."""
        guesses = [np.asarray(solver.get_init_guess(integrals, 1)[1])]
        if self.level.root:
            diagonal = solver.make_diagonal(integrals)
            count = min(2 * self.level.root + _SPARE_ROOTS, len(diagonal) // 2)
            lowest = np.argsort(diagonal[1:], kind="stable")[: 4 * count] + 1
            for mixture in np.random.default_rng(0).normal(size=(count, len(lowest))):
                guess = np.zeros_like(diagonal)
                guess[lowest] = mixture
                guesses.append(_allowed(solver, guess) if self.level.spin == 0 else guess)
        return guesses


def _allowed(solver: CISD, vector: np.ndarray) -> np.ndarray:
    """A closed shell's vector lists each double excitation twice, and the two entries must agree."""
    reference, singles, doubles = solver.cisdvec_to_amplitudes(vector)
    doubles = (doubles + doubles.transpose(1, 0, 3, 2)) / 2
    return np.asarray(solver.amplitudes_to_cisdvec(reference, singles, doubles))


def _densities(solver: CISD, vector: np.ndarray) -> Densities:
    return spin_summed(solver.make_rdm1(vector), solver.make_rdm2(vector))
