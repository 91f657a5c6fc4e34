"""The density-matrix renormalization group, through block2 (Zhai et al., arXiv:2310.03920).

States are spin-adapted, so their spin is exact. Each bond dimension starts from the state at half of it,
and each root is kept orthogonal to those below it.

Sweeps keep a state's spatial symmetry, and a small bond dimension can rank two symmetries wrongly. So the
lowest root begins as several states, and carries along those that may still overtake it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from ft_rcdf._support.clock import Clock, OutOfTime
from ft_rcdf.classical.dmrg_process import (
    HOW_TO_INSTALL,
    Block2Failed,
    has_block2,
    run_block2,
    shared_launcher,
)
from ft_rcdf.classical.dmrg_schedule import (
    BEGINNING,
    BRIEF_BEGINNING,
    BRIEF_FOLLOWING,
    BRIEF_SOLVING,
    FOLLOWING,
    SOLVING,
    Schedule,
    solving_seconds,
)
from ft_rcdf.classical.fci import Fci
from ft_rcdf.classical.hartree_fock import reference_orbitals
from ft_rcdf.classical.sites import (
    candidate_sites,
    grouped_sites,
    has_many_weak_orbitals,
    natural_sites,
    perturbed_density,
)
from ft_rcdf.classical.solver import (
    Densities,
    Level,
    Solution,
    Solver,
    all_solutions,
    replace_solutions,
    transformed,
)
from ft_rcdf.errors import InputError, warn
from ft_rcdf.operators.hamiltonian import Hamiltonian, spin_densities
from ft_rcdf.operators.states import expectation, pure_spin_squared, spin_squared

FIRST_BOND_DIMENSION = 25
DEFAULT_BOND_DIMENSION = 100
_LARGEST_BOND_DIMENSION = 1600
# The ratio of a bond dimension between two doublings to the lower one.
_BETWEEN = 1.4
# In Hartree. A state this near to converged needs no larger bond dimension that takes this share of the time,
_CLOSE_ENOUGH = 1e-3
_DEAR_SHARE = 0.1
# and one this near needs none at all.
_NOTHING_LEFT = 2e-5
# With brief sweeps, a state's relaxation is taken at its bond dimension halved up to so many times.
_MOST_HALVINGS = 2
# The state's own is taken to differ from that by this share.
_MISSED_RELAXATION = 0.5
# A state that discards less weight than this is exact for our purposes.
_EXACT = 1e-10
# With so few states of its spin, any bond dimension is exact, and block2 may not even have a bond to sweep.
_FEWEST_STATES = 25
# In Hartree. A state that lies this high at the first bond dimension is not worth a larger one.
CLEARLY_ABOVE = 0.05
# The fewest and the most further states that the beginning seeks. A Π and a Δ state make four.
_PROBES = (2, 4)
# The most rivals that go on from the beginning, and from any bond dimension.
_MOST_FIRST_RIVALS = 4
_MOST_RIVALS = 2
# In Hartree. Rivals that are this close have become one state, or components of a degenerate one.
_SAME_STATE = 1e-5
# In Hartree, a generous ratio of what truncation costs in energy to the weight that it discards.
_ENERGY_PER_DISCARDED = 100.0
# If each doubling gains at most three quarters of the one before, all further ones gain this many of it.
_GAINS_TO_COME = 3.0
# In Hartree. Sweeps can stall this far above a state, and then gain nothing by a doubling.
_STALLED = 1e-3
# The weight of given occupations in a random start, beside even ones. A determinant's may be far from the
# state's, so most starts only lean on them. With a weight of 1, the sweeps could not leave it.
_LEANING = 0.5
_CLOSE = 0.97
# A first state leaves the weakest orbitals empty. This share of MP2's density tells them apart.
_ROUGH_SHARE = 0.1


# By a solution: what one more sweep in its own Hamiltonian makes of it, and its relaxation in each other one.
_controls: WeakKeyDictionary[Solution, Solution] = WeakKeyDictionary()
_relaxations: WeakKeyDictionary[Solution, WeakKeyDictionary[Hamiltonian, float]] = WeakKeyDictionary()


@dataclass(frozen=True)
class Dmrg(Solver):
    """Its wave function is a `Run`. The next cheaper solver has half the bond dimension."""

    bond_dimension: int = DEFAULT_BOND_DIMENSION
    name = "dmrg"
    variational = True
    can_judge = True
    advice = "give a larger bond_dimension"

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
            return self._run(hamiltonian, start.orbitals, start.wave_function.files, FOLLOWING, clock)
        if self.level.root:
            # The lower roots come first, as solving them can change the sites.
            below = self.for_root(self.level.root - 1).solution(hamiltonian, clock).wave_function.files
            start = self._earlier().solution(hamiltonian, clock)
            files = below | _files_of(start, self.level.root)
            return self._run(hamiltonian, start.orbitals, files, self._solving(hamiltonian), clock)
        start = self._earlier().solution(hamiltonian, clock)
        found = self._race(hamiltonian, start, clock)
        if found.earlier is not start:
            self._adopt(hamiltonian, found)
        return found

    def _earlier(self) -> Dmrg:
        """The solver whose state this one goes on from."""
        if self.bond_dimension >= 2 * FIRST_BOND_DIMENSION:
            return self.cheaper()
        if self.bond_dimension == FIRST_BOND_DIMENSION:
            return _Beginning(self.level)
        return Dmrg(self.level, FIRST_BOND_DIMENSION)

    def _ladder(self) -> list[Dmrg]:
        """The solvers from the first bond dimension to this one."""
        earlier = self._earlier()
        return [self] if isinstance(earlier, _Beginning) else [*earlier._ladder(), self]

    def _race(self, hamiltonian: Hamiltonian, start: Solution, clock: Clock) -> Solution:
        """Sweep a state and its rivals at this bond dimension, and give the lowest."""
        # A smaller bond dimension than the first only cuts that one's state down.
        rivals = start.rivals if self.bond_dimension >= FIRST_BOND_DIMENSION else ()
        swept = (
            replace(self._as_lowest(hamiltonian, each, clock), earlier=each) for each in (start, *rivals)
        )
        ranked = sorted(swept, key=_energy)
        best = ranked[0]
        close = [
            each
            for before, each in itertools.pairwise(ranked)
            if before.energy + _SAME_STATE < each.energy < best.energy + self._catching_up(each, best)
        ]
        return replace(best, rivals=tuple(close[:_MOST_RIVALS]))

    def _catching_up(self, rival: Solution, best: Solution) -> float:
        """The most that a rival may still gain on the best state, in Hartree."""
        most = min(CLEARLY_ABOVE, _ENERGY_PER_DISCARDED * float(rival.wave_function.discarded))
        if self.bond_dimension < 2 * FIRST_BOND_DIMENSION:
            return most
        return min(most, _GAINS_TO_COME * (_gain(rival) - _gain(best)))

    def _as_lowest(self, hamiltonian: Hamiltonian, start: Solution, clock: Clock) -> Solution:
        """Sweep a solution's state, whichever root it was, with none below it."""
        root = start.wave_function.root
        return self._run(
            hamiltonian,
            start.orbitals,
            _files_of(start, root),
            self._solving(hamiltonian),
            clock,
            from_root=root,
        )

    def _adopt(self, hamiltonian: Hamiltonian, found: Solution) -> None:
        """Make another state the lowest root, also at the smaller bond dimensions that it is held to."""
        new: dict[Solver, Solution] = {}
        solution: Solution | None = found
        for solver in reversed(self._ladder()):
            assert solution is not None
            new[solver] = solution
            solution = solution.earlier
        outdated = [
            solver
            for solver, old in all_solutions(hamiltonian, self.level.electrons)
            if isinstance(solver, Dmrg)
            and (
                solver.bond_dimension <= self.bond_dimension
                or not np.array_equal(old.orbitals, found.orbitals)
            )
        ]
        replace_solutions(hamiltonian, new, outdated)

    @shared_launcher()
    def restart(self, hamiltonian: Hamiltonian, other: Solver, lower: Solution, clock: Clock) -> None:
        """From a DMRG state itself, or else from the other state's natural orbitals and occupations."""
        if self.is_tiny(hamiltonian):
            return
        found = None
        if isinstance(other, Dmrg):
            for solver in self._ladder():
                found = replace(solver._as_lowest(hamiltonian, lower, clock), earlier=found)
        else:
            density = lower.orbitals @ other.rough_density(hamiltonian, lower, clock) @ lower.orbitals.T
            sites = natural_sites(hamiltonian, density)
            beginning = _Beginning(self.level)
            first = beginning.begun(hamiltonian, sites, density, _CLOSE, clock)
            found = beginning.with_rivals(hamiltonian, first, density, clock)
            for solver in self._ladder():
                found = solver._race(hamiltonian, found, clock)
            if found.energy > self.solution(hamiltonian, clock).energy:
                return
        assert found is not None
        self._adopt(hamiltonian, found)

    def floor(self, hamiltonian: Hamiltonian, solution: Solution, clock: Clock) -> float:
        if self.is_tiny(hamiltonian) or solution.wave_function.discarded < _EXACT:
            return solution.energy
        if self.bond_dimension < 2 * FIRST_BOND_DIMENSION:
            return -math.inf
        return solution.energy - _GAINS_TO_COME * max(_gain(solution), 0.0) - _STALLED

    def unconverged(self, hamiltonian: Hamiltonian, clock: Clock) -> float | None:
        """How far the energy lies above that at no discarded weight, on the line through the cheaper state.

        It is None if the two states give no such line.
        """
        solution = self.solution(hamiltonian, clock)
        if self.is_tiny(hamiltonian) or solution.wave_function.discarded < _EXACT:
            return 0.0
        cheaper = self.cheaper().solution(hamiltonian, clock)
        gain = cheaper.energy - solution.energy
        weight = float(solution.wave_function.discarded)
        saved_weight = float(cheaper.wave_function.discarded) - weight
        if gain <= 0 or saved_weight <= 0:
            return None
        return gain * min(weight / saved_weight, _GAINS_TO_COME)

    def should_reach(self, other: Solver) -> bool:
        return isinstance(other, Dmrg) and other.bond_dimension <= self.bond_dimension

    def densities(self, hamiltonian: Hamiltonian, solution: Solution, clock: Clock) -> Densities:
        if self.is_tiny(hamiltonian):
            return Fci(self.level).densities(hamiltonian, solution, clock)
        return self.with_one_rdm(solution.wave_function.two_rdm)

    def energy_error(self, exact: Hamiltonian, approximate: Hamiltonian, clock: Clock) -> float:
        """⟨H̃ − H⟩ in the state, and what the state gains by relaxing in H̃.

        The plain difference of the two energies would also count whatever the further sweeps gain on H
        itself, so it serves only for a state that is exact.
        """
        start = self.solution(exact, clock)
        if self._is_exact(exact, start):
            return super().energy_error(exact, approximate, clock)
        relaxation = self._relaxing(exact)._relaxation(exact, approximate, clock)
        return _change(exact, approximate, self, start) + relaxation

    def unseen_relaxation(self, exact: Hamiltonian, approximate: Hamiltonian, clock: Clock) -> float:
        """How much of the relaxation may be missed that a comparison with the cheaper solver cannot show."""
        relaxing = self._relaxing(exact)
        if relaxing == self or self._is_exact(exact, self.solution(exact, clock)):
            return 0.0
        return _MISSED_RELAXATION * abs(relaxing._relaxation(exact, approximate, clock))

    def _relaxing(self, hamiltonian: Hamiltonian) -> Dmrg:
        """The solver whose relaxation stands for this one's. It is small, and would cost the most."""
        solver = self
        for _ in range(_MOST_HALVINGS if self.is_brief(hamiltonian) else 0):
            if solver.cheaper().bond_dimension > FIRST_BOND_DIMENSION:
                solver = solver.cheaper()
        return solver

    @shared_launcher()
    def _relaxation(self, exact: Hamiltonian, approximate: Hamiltonian, clock: Clock) -> float:
        """The term of second order in H̃ − H."""
        start = self.solution(exact, clock)
        known = _relaxations.setdefault(start, WeakKeyDictionary())
        if approximate in known:
            return known[approximate]
        sites, files = start.orbitals, start.wave_function.files
        if self.is_brief(exact):
            # A sweep of one site gives its state's own energy. The same in H shows what is not due to H̃.
            if start not in _controls:
                _controls[start] = self._run(exact, sites, files, BRIEF_FOLLOWING, clock)
            control = _controls[start]
            relaxed = self._run(approximate, sites, files, BRIEF_FOLLOWING._replace(densities=False), clock)
            difference = relaxed.energy - (control.wave_function.energy + exact.constant)
            known[approximate] = difference - _change(exact, approximate, self, control)
        else:
            # Through second order, the error is the mean of ⟨H̃ − H⟩ before and after.
            before, after = (
                _change(exact, approximate, self, each)
                for each in (start, self.solve(approximate, clock, start))
            )
            known[approximate] = (after - before) / 2
        return known[approximate]

    def _is_exact(self, hamiltonian: Hamiltonian, solution: Solution) -> bool:
        """Brief sweeps can leave a state short of its energy even where they discard nothing."""
        if self.is_tiny(hamiltonian):
            return True
        return solution.wave_function.discarded < _EXACT and not self.is_brief(hamiltonian)

    def is_brief(self, hamiltonian: Hamiltonian) -> bool:
        """Whether it takes natural orbitals as its sites, and few sweeps at each bond dimension."""
        return has_many_weak_orbitals(hamiltonian, self.level.electrons)

    def _solving(self, hamiltonian: Hamiltonian) -> Schedule:
        return BRIEF_SOLVING if self.is_brief(hamiltonian) else SOLVING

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
        from_root: int = 0,
    ) -> Solution:
        """Go on from the states in `files`. One that is missing begins at random, near `occupations`.

        A lowest root goes on from the state that was `from_root` there.
        """
        began = clock.seconds
        job = schedule._asdict() | {
            "electrons": sum(self.level.electrons),
            "spin": self.level.spin,
            "roots": self.level.root + 1,
            "fixed_roots": 0 if schedule.sweeps_all_roots else self.level.root,
            "bond_dimension": self.bond_dimension,
            "occupations": occupations,
            "from_root": from_root,
        }
        integrals = transformed(hamiltonian.one_body, hamiltonian.two_body, sites)
        run = run_block2(*integrals, job, files, clock, str(self))
        if not schedule.densities:
            return Solution(
                run.energy + hamiltonian.constant, True, sites, run, pure_spin_squared(self.level.spin)
            )
        densities = self.with_one_rdm(run.two_rdm)
        energy = expectation(hamiltonian, *transformed(*densities, sites.T))
        return Solution(energy, True, sites, run, spin_squared(*densities), seconds=clock.seconds - began)

    def __str__(self) -> str:
        return f"{super().__str__()} at bond dimension {self.bond_dimension}"


@dataclass(frozen=True)
class _Beginning(Dmrg):
    """A few sweeps from a random state. Its energies serve only to rank the starts of the lowest root."""

    bond_dimension: int = FIRST_BOND_DIMENSION
    variational = False

    def solve(self, hamiltonian: Hamiltonian, clock: Clock, start: Solution | None = None) -> Solution:
        if self.level.root:
            below = (
                Dmrg(self.level, self.bond_dimension)
                .for_root(self.level.root - 1)
                .solution(hamiltonian, clock)
            )
            one_rdm, _ = self.with_one_rdm(below.wave_function.two_rdm)
            density = below.orbitals @ one_rdm @ below.orbitals.T
            return self.begun(
                hamiltonian, below.orbitals, density, _LEANING, clock, below.wave_function.files
            )
        if self.is_brief(hamiltonian):
            return self._in_natural_orbitals(hamiltonian, clock)
        reference = reference_orbitals(hamiltonian, "DMRG", self.level.electrons)
        density = spin_densities(reference, *self.level.electrons).sum(axis=0)
        localized, *by_shell = candidate_sites(hamiltonian, reference, self.level.electrons)
        # Where full localization is best, the determinant misleads: it pairs up electrons that the state
        # keeps apart, and the sweeps would stay in that local minimum.
        free = self.begun(hamiltonian, localized, density, 0.0, clock)
        leaning = min(
            (self.begun(hamiltonian, sites, density, _LEANING, clock) for sites in by_shell), key=_energy
        )
        # A random start can take any symmetry. This one has the determinant's.
        close = self.begun(hamiltonian, leaning.orbitals, density, _CLOSE, clock)
        best = min(free, leaning, close, key=_energy)
        others = [] if best is close else [close]
        return self.with_rivals(hamiltonian, best, None if best is free else density, clock, others)

    def _in_natural_orbitals(self, hamiltonian: Hamiltonian, clock: Clock) -> Solution:
        """In MP2's, and then in that state's own, localized. Other symmetries are left to further states."""
        rough = perturbed_density(hamiltonian, self.level.electrons)
        sites = natural_sites(hamiltonian, rough)
        schedule = BRIEF_BEGINNING._replace(densities=True)
        natural = self._run(hamiltonian, sites, {}, schedule, clock, self._occupations(sites, rough, _CLOSE))
        one_rdm, _ = self.with_one_rdm(natural.wave_function.two_rdm)
        density = (1 - _ROUGH_SHARE) * sites @ one_rdm @ sites.T + _ROUGH_SHARE * rough
        grouped = self.begun(hamiltonian, grouped_sites(hamiltonian, density), density, _CLOSE, clock)
        # The sweeps' own energies are compared, as only the first state has density matrices.
        best = min(natural, grouped, key=lambda each: each.wave_function.energy)
        best = replace(best, energy=best.wave_function.energy + hamiltonian.constant)
        return self.with_rivals(hamiltonian, best, density, clock)

    def _occupations(self, sites: np.ndarray, density: np.ndarray, weight: float) -> list[float]:
        even = sum(self.level.electrons) / len(sites)
        own = np.clip(np.sum(sites * (density @ sites), axis=0), 0, 2)
        return [float(each) for each in weight * own + (1 - weight) * even]

    def begun(
        self,
        hamiltonian: Hamiltonian,
        sites: np.ndarray,
        density: np.ndarray | None,
        weight: float,
        clock: Clock,
        below: dict[str, bytes] | None = None,
    ) -> Solution:
        """From a random state whose occupations have this weight of the density's."""
        occupations = self._occupations(sites, density, weight) if density is not None and weight else None
        schedule = BRIEF_BEGINNING if self.is_brief(hamiltonian) else BEGINNING
        return self._run(hamiltonian, sites, below or {}, schedule, clock, occupations)

    def with_rivals(
        self,
        hamiltonian: Hamiltonian,
        first: Solution,
        density: np.ndarray | None,
        clock: Clock,
        others: Iterable[Solution] = (),
    ) -> Solution:
        """Seek further states, each orthogonal to all before it, and give the lowest with the close ones."""
        fewest, most = _PROBES
        found = [first]
        for root in range(1, most + 1):
            probe = self.for_root(root)
            found.append(
                probe.begun(
                    hamiltonian, first.orbitals, density, _LEANING, clock, found[-1].wave_function.files
                )
            )
            if root >= fewest and found[-1].energy > min(map(_energy, found)) + CLEARLY_ABOVE:
                break
        best, *rest = sorted([*found, *others], key=_energy)
        close = [each for each in rest if each.energy < best.energy + CLEARLY_ABOVE]
        return replace(best, rivals=tuple(close[:_MOST_FIRST_RIVALS]))


def _energy(solution: Solution) -> float:
    return solution.energy


def _gain(solution: Solution) -> float:
    """How far its energy lies below that at the bond dimension before."""
    assert solution.earlier is not None
    return solution.earlier.energy - solution.energy


def _files_of(solution: Solution, root: int) -> dict[str, bytes]:
    return {name: content for name, content in solution.wave_function.files.items() if f"ROOT{root}" in name}


def _change(exact: Hamiltonian, approximate: Hamiltonian, solver: Dmrg, solution: Solution) -> float:
    """⟨H̃ − H⟩ in a solution's state."""
    densities = transformed(*solver.with_one_rdm(solution.wave_function.two_rdm), solution.orbitals.T)
    return expectation(approximate, *densities) - expectation(exact, *densities)


@shared_launcher()
def affordable_dmrg(
    hamiltonian: Hamiltonian, level: Level, seconds: float, clock: Clock, lowest: int = FIRST_BOND_DIMENSION
) -> Dmrg:
    """The largest bond dimension from `lowest` that should take at most `seconds`, or the last that gains.

    The time is that of a fixed model, so the result depends on the inputs alone, unless `clock` runs out.
    """
    solver = Dmrg(level, lowest)
    if solver.is_tiny(hamiltonian):
        solver.solution(hamiltonian, clock)
        return solver
    is_brief = solver.is_brief(hamiltonian)

    def needed(each: Dmrg) -> float:
        return solving_seconds(hamiltonian.num_orbitals, sum(level.electrons), each.bond_dimension, is_brief)

    sizes = [lowest * 2**power for power in range(_LARGEST_BOND_DIMENSION.bit_length())]
    # Only where sweeps are dear is a size between two doublings worth its longer ladder.
    sizes += [round(_BETWEEN * size) for size in sizes if is_brief and size >= 2 * FIRST_BOND_DIMENSION]
    ladders = (Dmrg(level, size)._ladder() for size in sorted(sizes) if size <= _LARGEST_BOND_DIMENSION)
    affordable = [each for each in ladders if (level.root + 1) * sum(map(needed, each[1:])) <= seconds]
    ladder = [each for each in affordable[-1] if each.bond_dimension >= lowest] if affordable else [solver]
    solver = ladder[0]
    solution = solver.solution(hamiltonian, clock)
    for larger in ladder[1:]:
        if solution.wave_function.discarded < _EXACT:
            break
        if is_brief and solver.bond_dimension >= 2 * FIRST_BOND_DIMENSION:
            left = solver.unconverged(hamiltonian, clock)
            enough = _CLOSE_ENOUGH if needed(larger) > _DEAR_SHARE * seconds else _NOTHING_LEFT
            if left is not None and left < enough:
                break
        try:
            solution = larger.solution(hamiltonian, clock)
        except OutOfTime:
            break
        except Block2Failed as failure:
            warn(f"{failure}; so the state at bond dimension {solver.bond_dimension} is kept")
            break
        solver = larger
    return solver
