"""Full configuration interaction for one spin and root."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ft_rcdf._support.clock import Clock
from ft_rcdf._support.memory import require_memory
from ft_rcdf.classical.solver import (
    Densities,
    Level,
    Solution,
    Solver,
    canonical_orbitals,
    transformed,
    warn_of_lower_spin,
)
from ft_rcdf.classical.spin_raising import raising_matrix
from ft_rcdf.errors import InputError
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts
from ft_rcdf.operators.states import nearest_spin, pure_spin_squared

# Twelve electrons in twelve orbitals.
MAX_FCI_DIMENSION = 10**6
# Up to this many determinants, the matrix is diagonalized outright.
_DENSE_DIMENSION = 500
# Up to this many, it is if iteration proves slow.
_LARGEST_DENSE_DIMENSION = 5000
# That takes as long as this many products with the Hamiltonian, times (determinants / orbitals²)².
_DENSE_PRODUCTS = 3
# PySCF builds the matrix from strings of 64 bits.
_MOST_DENSE_ORBITALS = 63
_PURE = 1e-6
# States of two spins that are closer than this, in Hartree, count as degenerate.
_DEGENERATE = 1e-7
_PENALTY_ROUNDS = 6


@dataclass(frozen=True)
class Fci(Solver):
    """Its wave function is the CI vectors of all roots up to the one that is asked for.

    Attributes:
        settled: Iteration ends when the energy changes by less, in Hartree. Densities need the default.
    """

    settled: float = 1e-11
    name = "fci"
    variational = True
    is_exact = True
    can_judge = True
    advice = "use 'dmrg'"

    def check(self, hamiltonian: Hamiltonian) -> None:
        dimension = self.level.determinants(hamiltonian.num_orbitals)
        needed = 240.0 * dimension * (1 + self.level.root)
        require_memory(f"FCI with {dimension:.3g} determinants", needed, "use 'ccsd(t)' or 'dmrg'")

    def solve(self, hamiltonian: Hamiltonian, clock: Clock, start: Solution | None = None) -> Solution:
        orbitals = start.orbitals if start else canonical_orbitals(hamiltonian, self.level)
        sector = _Sector(hamiltonian, orbitals, self, lambda: clock.tick(str(self)))
        vectors = start.wave_function if start else None
        lowest, wanted = sector.roots(vectors and vectors[: self.level.root + 1])
        energy = wanted.energies[-1]
        other_spin = nearest_spin(sector.spin_squared(lowest.vectors[0]), sum(self.level.electrons))
        is_lower = lowest.energies[0] < wanted.energies[0] - _DEGENERATE and other_spin != self.level.spin
        return Solution(
            energy=float(energy + hamiltonian.constant),
            converged=wanted.converged,
            orbitals=orbitals,
            wave_function=wanted.vectors,
            spin_squared=sector.spin_squared(wanted.vectors[-1]),
            lower=(other_spin, float(lowest.energies[0] + hamiltonian.constant)) if is_lower else None,
            first_root=float(wanted.energies[0] + hamiltonian.constant),
        )

    def densities(self, hamiltonian: Hamiltonian, solution: Solution, clock: Clock) -> Densities:
        from pyscf.fci import direct_spin1

        vector = solution.wave_function[-1]
        one_rdm, two_rdm = direct_spin1.make_rdm12(vector, hamiltonian.num_orbitals, self.level.electrons)
        return one_rdm, two_rdm

    def vector(self, solution: Solution) -> np.ndarray:
        """The amplitudes of all determinants of the solution's orbitals, in PySCF's order."""
        return np.asarray(solution.wave_function[-1])


class _Roots(NamedTuple):
    """Rising energies without the constant, and their flat CI vectors."""

    energies: np.ndarray
    vectors: list[np.ndarray]
    converged: bool = True


class _TooSlow(Exception):
    """Ends Davidson's method from within its iteration."""


class _Sector:
    """The determinants with a level's α and β counts. They span its spin and all higher ones."""

    def __init__(
        self, hamiltonian: Hamiltonian, orbitals: np.ndarray, solver: Fci, tick: Callable[[], None]
    ) -> None:
        from pyscf.fci import cistring, direct_spin1

        self._solver: Any = direct_spin1.FCI()
        self._solver.verbose = 0
        self._level = level = solver.level
        self._settled = solver.settled
        self._tick = tick
        self._sizes = hamiltonian.num_orbitals, level.electrons
        self._integrals = transformed(hamiltonian.one_body, hamiltonian.two_body, orbitals)
        self._diagonal = self._solver.make_hdiag(*self._integrals, *self._sizes).ravel()
        self._operator = self._solver.absorb_h1e(*self._integrals, *self._sizes, 0.5)
        orbital_numbers = range(hamiltonian.num_orbitals)
        self._links = tuple(
            cistring.gen_linkstr_index_trilidx(orbital_numbers, each) for each in level.electrons
        )
        self._raising = raising_matrix(*self._sizes)
        self._products_left = math.inf
        self.dimension = len(self._diagonal)

    def _hamiltonian_times(self, vector: np.ndarray) -> np.ndarray:
        self._tick()
        self._products_left -= 1
        if self._products_left < 0:
            raise _TooSlow
        return np.ravel(self._solver.contract_2e(self._operator, vector, *self._sizes, self._links))

    def _surplus_times(self, vector: np.ndarray) -> np.ndarray:
        """S² less its wanted value: zero on the wanted spin, and at least 2 on the others."""
        return np.asarray(self._raising.T @ (self._raising @ vector))

    def spin_squared(self, vector: np.ndarray) -> float:
        return pure_spin_squared(self._level.spin) + max(0.0, float(vector @ self._surplus_times(vector)))

    def roots(self, start: list[np.ndarray] | None) -> tuple[_Roots, _Roots]:
        """The lowest roots of any spin, and those of the wanted one."""
        n = self._sizes[0]
        if n > _MOST_DENSE_ORBITALS or self.dimension > _LARGEST_DENSE_DIMENSION:
            return self._iterated_roots(start)
        if self.dimension > _DENSE_DIMENSION:
            # Close levels, as in a d shell, can take thousands of iterations. So these stop when they have
            # cost as much as diagonalizing the whole matrix would.
            self._products_left = _DENSE_PRODUCTS * (self.dimension / n**2) ** 2
            with suppress(_TooSlow):
                return self._iterated_roots(start)
        return self._dense_roots()

    def _dense_roots(self) -> tuple[_Roots, _Roots]:
        from scipy.linalg import eigh

        def roots(matrix: np.ndarray) -> _Roots:
            self._tick()
            energies, vectors = eigh(matrix, subset_by_index=(0, self._level.root))
            return _Roots(energies, list(vectors.T.copy()))

        require_memory(f"FCI with {self.dimension} determinants", 32.0 * self.dimension**2)
        _, matrix = self._solver.pspace(*self._integrals, *self._sizes, self._diagonal, self.dimension)
        lowest = roots(matrix)
        # No energy is further than this from the mean, so the penalty lifts other spins above all of ours.
        mean = self._diagonal.mean()
        reach = np.abs(matrix - mean * np.eye(self.dimension)).sum(axis=1).max()
        matrix += (reach + 1) * (self._raising.T @ self._raising).toarray()
        return lowest, roots(matrix)

    def _iterated_roots(self, start: list[np.ndarray] | None) -> tuple[_Roots, _Roots]:
        """By Davidson's method. Where a higher spin gets in the way, a penalty on S² lifts it."""
        lowest = wanted = self._davidson(start or self._guesses(), 0.0)
        if not start and lowest.energies[0] > self._diagonal.min() + _DEGENERATE:
            # No lowest root lies above a determinant, so the mixed start has led to an excited state.
            determinant = np.eye(1, self.dimension, int(self._diagonal.argmin()))[0]
            lowest = wanted = self._davidson([determinant, *self._guesses()[1:]], 0.0)
        penalty = 0.05
        for _ in range(_PENALTY_ROUNDS):
            if all(vector @ self._surplus_times(vector) < _PURE for vector in wanted.vectors):
                return lowest, wanted
            wanted = self._davidson([self._projected(each) for each in start or self._guesses()], penalty)
            penalty *= 4
        return lowest, wanted._replace(converged=False)

    def _guesses(self) -> list[np.ndarray]:
        """One determinant has a symmetry that need not be the state's, so others are mixed in."""
        random = np.random.default_rng(0)
        lowest = np.argsort(self._diagonal, kind="stable")[: 100 + self._level.root]
        guesses = np.zeros((self._level.root + 1, self.dimension))
        for place, guess in enumerate(guesses):
            guess[lowest] = 0.02 * random.normal(size=len(lowest))
            guess[lowest[place]] = 1
        return [guess / np.linalg.norm(guess) for guess in guesses]

    def _projected(self, vector: np.ndarray) -> np.ndarray:
        """Löwdin's projection, which removes one higher spin after another."""
        n, (alpha, beta) = self._sizes
        spin = self._level.spin
        for higher in range(spin + 2, min(alpha + beta, 2 * n - alpha - beta) + 1, 2):
            vector = vector - self._surplus_times(vector) / (
                pure_spin_squared(higher) - pure_spin_squared(spin)
            )
        return vector / np.linalg.norm(vector)

    def _davidson(self, guesses: list[np.ndarray], penalty: float) -> _Roots:
        from pyscf import lib

        def times(vector: np.ndarray) -> np.ndarray:
            image = self._hamiltonian_times(vector)
            return image + penalty * self._surplus_times(vector) if penalty else image

        converged, energies, vectors = lib.davidson1(
            lambda vectors: [times(vector) for vector in vectors],
            guesses,
            lib.make_diag_precond(self._diagonal, 1e-3),
            tol=self._settled,
            max_cycle=1000,
            max_space=24,
            nroots=len(guesses),
            verbose=0,
        )
        return _Roots(np.asarray(energies), list(vectors), bool(np.all(converged)))


class Eigenstate(NamedTuple):
    """An exact state.

    Attributes:
        energy: In Hartree.
        vector: The flat CI vector in PySCF's order, over the determinants of `orbitals` and `electrons`.
        orbitals: As columns.
        electrons: The α and β counts: the Hamiltonian's own if they differ by 2S, and else those with α − β =
            2S.
        spin_squared: ⟨S²⟩.
    """

    energy: float
    vector: np.ndarray
    orbitals: np.ndarray
    electrons: tuple[int, int]
    spin_squared: float


def eigenstate(hamiltonian: Hamiltonian, spin: int | None = None, root: int = 0) -> Eigenstate:
    """The FCI state of a spin 2S and a root. It warns if a state of another spin is seen to lie lower."""
    level = Level.of(hamiltonian, spin, root, "an exact state")
    solution = Fci(level).solution(hamiltonian, Clock())
    if not solution.converged:
        raise InputError("FCI did not converge on this Hamiltonian")
    warn_of_lower_spin(level, solution)
    vector = solution.wave_function[-1].copy()
    electrons = level.electrons
    if electron_counts(hamiltonian, "an exact state") == electrons[::-1] != electrons:
        alpha_strings = Level((electrons[0], 0), 0).determinants(hamiltonian.num_orbitals)
        vector = vector.reshape(alpha_strings, -1).T.ravel()
        electrons = electrons[::-1]
    return Eigenstate(solution.energy, vector, solution.orbitals, electrons, solution.spin_squared)


def doubles_are_complete(level: Level, num_orbitals: int) -> bool:
    """Whether no determinant is more than a double excitation from the reference, so that FCI is as cheap."""
    return sum(min(count, num_orbitals - count) for count in level.electrons) <= 2
