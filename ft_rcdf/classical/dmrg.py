"""The density-matrix renormalization group, through block2 (Zhai et al., arXiv:2310.03920).

States are spin-adapted, so their spin is exact. Each bond dimension starts from the state at half of it,
and each root is kept orthogonal to those below it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ft_rcdf._support.clock import Clock, OutOfTime
from ft_rcdf.classical.dmrg_process import (
    HOW_TO_INSTALL,
    Block2Failed,
    Run,
    has_block2,
    run_block2,
    shared_launcher,
)
from ft_rcdf.classical.fci import Fci
from ft_rcdf.classical.hartree_fock import reference_orbitals
from ft_rcdf.classical.sites import candidate_sites
from ft_rcdf.classical.solver import Densities, Level, Solution, Solver, transformed
from ft_rcdf.errors import InputError, warn
from ft_rcdf.operators.hamiltonian import Hamiltonian, spin_densities
from ft_rcdf.operators.states import expectation, spin_squared

FIRST_BOND_DIMENSION = 25
DEFAULT_BOND_DIMENSION = 100
_LARGEST_BOND_DIMENSION = 1600
# Doubling the bond dimension takes about this many times as long.
_DOUBLING_COST = 3.5
# A state that discards less weight than this is exact for our purposes.
_EXACT = 1e-10
# With so few states of its spin, any bond dimension is exact, and block2 may not even have a bond to sweep.
_FEWEST_STATES = 25


class Schedule(NamedTuple):
    """The pairs of sweeps of one run.

    Attributes:
        noises: For each pair at most. Noise lets the state reach quantum numbers that it lacks so far.
        settled: A pair without noise that changes the energy by less than this, in Hartree, is the last.
        residual: The squared residual at which each local problem counts as solved.
        sweeps_all_roots: Whether the lower roots are swept too, or are already those of this Hamiltonian.
    """

    noises: tuple[float, ...]
    settled: float
    residual: float
    sweeps_all_roots: bool = False


_BEGINNING = Schedule((1e-3, 1e-4), 0.0, 1e-6)
_SOLVING = Schedule((1e-4, 0, 0, 0), 2e-5, 1e-8)
_FOLLOWING = Schedule((0, 0), 1e-4, 1e-8, sweeps_all_roots=True)


@dataclass(frozen=True)
class Dmrg(Solver):
    """Its wave function is a `Run`. The next cheaper solver has half the bond dimension."""

    bond_dimension: int = DEFAULT_BOND_DIMENSION
    name = "dmrg"
    variational = True

    def check(self, hamiltonian: Hamiltonian) -> None:
        if not has_block2():
            raise InputError(f"DMRG is not installed: {HOW_TO_INSTALL}")

    def cheaper(self) -> Dmrg:
        return replace(self, bond_dimension=max(1, self.bond_dimension // 2))

    @shared_launcher()
    def solve(self, hamiltonian: Hamiltonian, clock: Clock, start: Solution | None = None) -> Solution:
        if self.is_tiny(hamiltonian):
            return Fci(self.level).solve(hamiltonian, clock, start)
        if start is not None:
            return self._run(hamiltonian, start.orbitals, start.wave_function.files, _FOLLOWING, clock)
        earlier = (
            self.cheaper() if self.bond_dimension >= 2 * FIRST_BOND_DIMENSION else _Beginning(self.level)
        )
        start = earlier.solution(hamiltonian, clock)
        files = start.wave_function.files
        if self.level.root:
            own = {name: content for name, content in files.items() if f"ROOT{self.level.root}" in name}
            files = self._below().solution(hamiltonian, clock).wave_function.files | own
        return self._run(hamiltonian, start.orbitals, files, _SOLVING, clock)

    def _below(self) -> Dmrg:
        return replace(self, level=self.level._replace(root=self.level.root - 1))

    def densities(self, hamiltonian: Hamiltonian, solution: Solution, clock: Clock) -> Densities:
        if self.is_tiny(hamiltonian):
            return Fci(self.level).densities(hamiltonian, solution, clock)
        return self.with_one_rdm(solution.wave_function.two_rdm)

    def energy_error(self, exact: Hamiltonian, approximate: Hamiltonian, clock: Clock) -> float:
        """The mean of ⟨H̃ − H⟩ in the state before and after it has relaxed in H̃.

        That is right through second order in H̃ − H. The plain difference of the two energies would also
        count whatever the further sweeps gain on H itself, so it serves only for a state that is exact.
        """
        start = self.solution(exact, clock)
        if self.is_tiny(exact) or start.wave_function.discarded < _EXACT:
            return super().energy_error(exact, approximate, clock)
        relaxed = self.solve(approximate, clock, start)
        changes = []
        for solution in (start, relaxed):
            densities = transformed(*self.with_one_rdm(solution.wave_function.two_rdm), start.orbitals.T)
            changes.append(expectation(approximate, *densities) - expectation(exact, *densities))
        return sum(changes) / 2

    def is_tiny(self, hamiltonian: Hamiltonian) -> bool:
        return (
            self.level.spin_states(hamiltonian.num_orbitals) < _FEWEST_STATES or sum(self.level.electrons) < 2
        )

    def with_one_rdm(self, two_rdm: np.ndarray) -> Densities:
        return np.einsum("pqrr->pq", two_rdm) / (sum(self.level.electrons) - 1), two_rdm

    def _run(
        self,
        hamiltonian: Hamiltonian,
        sites: np.ndarray,
        files: dict[str, bytes],
        schedule: Schedule,
        clock: Clock,
        occupations: list[float] | None = None,
    ) -> Solution:
        """Go on from the states in `files`. One that is missing begins at random, near `occupations`."""
        began = clock.seconds
        job = schedule._asdict() | {
            "electrons": sum(self.level.electrons),
            "spin": self.level.spin,
            "roots": self.level.root + 1,
            "fixed_roots": 0 if schedule.sweeps_all_roots else self.level.root,
            "bond_dimension": self.bond_dimension,
            "occupations": occupations,
        }
        integrals = transformed(hamiltonian.one_body, hamiltonian.two_body, sites)
        run = run_block2(*integrals, job, files, clock, str(self))
        densities = self.with_one_rdm(run.two_rdm)
        energy = expectation(hamiltonian, *transformed(*densities, sites.T))
        return Solution(energy, True, sites, run, spin_squared(*densities), seconds=clock.seconds - began)

    def __str__(self) -> str:
        return f"{super().__str__()} at bond dimension {self.bond_dimension}"


@dataclass(frozen=True)
class _Beginning(Dmrg):
    """A few sweeps from a random state. The lowest root tries several starts, and keeps the best."""

    bond_dimension: int = FIRST_BOND_DIMENSION

    def solve(self, hamiltonian: Hamiltonian, clock: Clock, start: Solution | None = None) -> Solution:
        mean = sum(self.level.electrons) / hamiltonian.num_orbitals

        def begun(sites: np.ndarray, files: dict[str, bytes], occupations: np.ndarray | None) -> Solution:
            # Occupations only lean the start, as they may be far from the state's.
            leaning = None if occupations is None else ((occupations + mean) / 2).tolist()
            return self._run(hamiltonian, sites, files, _BEGINNING, clock, leaning)

        if self.level.root:
            below = Dmrg(self._below().level, self.bond_dimension).solution(hamiltonian, clock)
            one_rdm, _ = self.with_one_rdm(below.wave_function.two_rdm)
            return begun(below.orbitals, below.wave_function.files, np.diag(one_rdm))
        reference = reference_orbitals(hamiltonian, "DMRG", self.level.electrons)
        density = spin_densities(reference, *self.level.electrons).sum(axis=0)
        localized, *by_shell = candidate_sites(hamiltonian, reference, self.level.electrons)
        # Where full localization is best, the determinant misleads: it pairs up electrons that the state
        # keeps apart, and the sweeps would stay in that local minimum.
        tried = [begun(localized, {}, None)]
        tried += [begun(sites, {}, np.sum(sites * (density @ sites), axis=0)) for sites in by_shell]
        return min(tried, key=lambda solution: solution.energy)


@shared_launcher()
def affordable_dmrg(
    hamiltonian: Hamiltonian, level: Level, seconds: float, clock: Clock, lowest: int = FIRST_BOND_DIMENSION
) -> Dmrg:
    """Double the bond dimension from `lowest`, while that can gain and should end within `seconds`."""
    deadline = clock.seconds + seconds
    solver = Dmrg(level, lowest)
    solution = solver.solution(hamiltonian, clock)
    while solver.bond_dimension < _LARGEST_BOND_DIMENSION and isinstance(solution.wave_function, Run):
        if (
            solution.wave_function.discarded < _EXACT
            or clock.seconds + _DOUBLING_COST * solution.seconds > deadline
        ):
            break
        larger = Dmrg(level, 2 * solver.bond_dimension)
        try:
            solution = larger.solution(hamiltonian, clock)
        except OutOfTime:
            break
        except Block2Failed as failure:
            warn(f"{failure}; so the state at bond dimension {solver.bond_dimension} is kept")
            break
        solver = larger
    return solver
