"""Holding a solver's lowest state against every other solution of the same spin.

An iterative solver keeps the symmetry of its start, so it can converge to an excited state. A lower energy
from a better method does not show that by itself, as it may belong to the same state.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ft_rcdf._support.clock import Clock, OutOfTime
from ft_rcdf.classical.solver import Solution, Solver, all_solutions, one_blas_thread
from ft_rcdf.errors import InputError, warn
from ft_rcdf.operators.hamiltonian import Hamiltonian

# In Hartree, half of the default accuracy. Truncation alone splits degenerate states by about as much.
_SAME_ENERGY = 3e-4
# Moving an electron changes a natural occupation by about 1, and a better method by far less.
_SAME_OCCUPATION = 0.6
# Each restart finds a lower state, and few lie close enough to have been taken for the lowest.
_MOST_RESTARTS = 3

_occupations: WeakKeyDictionary[Solution, np.ndarray] = WeakKeyDictionary()
_restarted_from: WeakKeyDictionary[Solution, set[Solver]] = WeakKeyDictionary()


class _Lower(NamedTuple):
    """A solution that contradicts a solver's lowest state, and by how many Hartree."""

    solver: Solver
    solution: Solution
    depth: float


def settled_solution(hamiltonian: Hamiltonian, solver: Solver, clock: Clock) -> Solution:
    """The solver's solution, once its lowest root has started again from any lower state that is known."""
    lowest = solver.for_root(0)
    for _ in range(_MOST_RESTARTS):
        solver.solution(hamiltonian, clock)
        lower = _contradiction(hamiltonian, lowest, clock)
        if lower is None or lowest in _restarted_from.setdefault(lower.solution, set()):
            break
        # Without the time for it, the contradiction stays and is reported.
        with suppress(OutOfTime), one_blas_thread():
            lowest.restart(hamiltonian, lower.solver, lower.solution, clock)
            _restarted_from[lower.solution].add(lowest)
    return solver.solution(hamiltonian, clock)


def disagreement(hamiltonian: Hamiltonian, solver: Solver, clock: Clock) -> str | None:
    """Why the solver's lowest root cannot be taken for the lowest state, as a clause, or else None."""
    lowest = solver.for_root(0)
    lower = _contradiction(hamiltonian, lowest, clock)
    if lower is None:
        return None
    return (
        f"{lowest} has not reached the lowest state: {lower.solver} finds one {1e3 * lower.depth:.1f} mHa "
        f"lower; {lowest.advice}"
    )


def warn_of_lower_state(hamiltonian: Hamiltonian, solver: Solver, clock: Clock) -> None:
    if reason := disagreement(hamiltonian, solver, clock):
        warn(reason)


def _contradiction(hamiltonian: Hamiltonian, solver: Solver, clock: Clock) -> _Lower | None:
    """The lowest solution of the solver's spin, unless that can be the solver's own state, better solved."""

    def converged() -> list[tuple[Solver, Solution]]:
        return [each for each in all_solutions(hamiltonian, solver.level.electrons) if each[1].converged]

    own = next((solution for each, solution in converged() if each == solver), None)
    if own is None:
        return None
    if witness := solver.witness():
        # One that cannot reach this spin has nothing to say.
        with suppress(InputError):
            witness.solution(hamiltonian, clock)
    solutions = converged()
    ceilings = [each.ceiling(hamiltonian, solution, clock) for each, solution in solutions]
    ceiling = min(ceilings)
    if ceiling > own.energy - _SAME_ENERGY:
        return None
    other, lower = solutions[ceilings.index(ceiling)]
    if not (solver.should_reach(other) or ceiling < solver.floor(hamiltonian, own, clock)):
        if not solver.can_judge or other.level.root:
            return None
        ours, theirs = (
            _natural_occupations(hamiltonian, *each, clock) for each in ((solver, own), (other, lower))
        )
        if np.abs(ours - theirs).max() < _SAME_OCCUPATION:
            return None
    return _Lower(other, lower, own.energy - lower.lowest_energy)


def _natural_occupations(
    hamiltonian: Hamiltonian, solver: Solver, solution: Solution, clock: Clock
) -> np.ndarray:
    """In rising order. They depend neither on the orbitals nor on which component of a Π state was found."""
    if solution not in _occupations:
        _occupations[solution] = np.linalg.eigvalsh(solver.rough_density(hamiltonian, solution, clock))
    return _occupations[solution]
