"""States of the same spin that lie so close to the lowest that an approximation may mix or swap them.

The two components of a Π state are the usual case. If a fit keeps the energy of one, the other, or a mixture
of the two, can still drop below it, and a DMRG that follows the first would not notice.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.dmrg import CLEARLY_ABOVE, FIRST_BOND_DIMENSION, Dmrg
from ft_rcdf.classical.lowest_state import settled_solution
from ft_rcdf.classical.solver import Level, all_solutions, transformed
from ft_rcdf.errors import warn
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.states import PARTNER, TrialState, expectation

# In Hartree. A fit moves a state that it does not match by a few mHa.
WINDOW = 0.01
_MOST_PARTNERS = 4


def partner_count(hamiltonian: Hamiltonian, solver: Dmrg, clock: Clock) -> int:
    """How many further roots lie within the window above the solver's state."""
    if solver.is_tiny(hamiltonian):
        # It is solved exactly, so a change of state is seen.
        return 0
    rough = replace(solver, bond_dimension=min(solver.bond_dimension, FIRST_BOND_DIMENSION))

    def height(solver: Dmrg, root: int) -> float:
        # A root that proves lower than the first takes its place.
        energy = settled_solution(hamiltonian, solver.for_root(root), clock).energy
        return energy - solver.solution(hamiltonian, clock).energy

    for count in range(_MOST_PARTNERS + 1):
        if height(rough, count + 1) > CLEARLY_ABOVE or height(solver, count + 1) > WINDOW:
            if not count and (probed := probed_height(hamiltonian, solver.level)) < WINDOW:
                warn(
                    f"DMRG's first sweeps saw a state {1e3 * probed:.2g} mHa above the lowest with "
                    f"{solver.level}, which its further roots miss; that state is neither matched nor judged"
                )
            return count
    warn(
        f"more than {_MOST_PARTNERS} states lie within {1e3 * WINDOW:g} mHa of the lowest with "
        f"{solver.level}; "
        "the others are neither matched nor judged"
    )
    return _MOST_PARTNERS


def probed_height(hamiltonian: Hamiltonian, level: Level) -> float:
    """The least height among the orthogonal states with which the lowest root began, or else infinity.

    They come from other random starts than the further roots, and so can have a symmetry that those miss.
    """
    heights = [math.inf]
    for _, solution in all_solutions(hamiltonian, level.electrons):
        # Two starts for the same root may be one state.
        others = (each for each in solution.rivals if each.wave_function.root != solution.wave_function.root)
        heights += [each.energy - solution.energy for each in others]
    return min(heights)


def partner_states(hamiltonian: Hamiltonian, solver: Dmrg, count: int, clock: Clock) -> list[TrialState]:
    """The further roots, and the even superposition of each pair of roots, which shows their coupling."""
    matrices = _manifold(hamiltonian, solver, count, clock)
    electrons = sum(solver.level.electrons)
    states = []
    for first, second in sorted(matrices)[1:]:
        two_rdm = matrices[first, first] + matrices[second, second] + 2 * matrices[first, second]
        one_rdm, two_rdm = solver.with_one_rdm(
            two_rdm * electrons * (electrons - 1) / np.einsum("ppqq->", two_rdm)
        )
        energy = expectation(hamiltonian, one_rdm, two_rdm)
        states.append(TrialState(PARTNER, energy, False, one_rdm, two_rdm, solver.level.spin))
    return states


def partner_spread(
    exact: Hamiltonian, approximate: Hamiltonian, solver: Dmrg, count: int, clock: Clock
) -> float:
    """How far the error of any mixture of the roots can be from that of the lowest root, to first order."""
    if not count:
        return 0.0
    electrons = sum(solver.level.electrons)
    changes = np.zeros((count + 1, count + 1))
    overlaps = np.zeros_like(changes)
    for (first, second), two_rdm in _manifold(exact, solver, count, clock).items():
        one_rdm, _ = solver.with_one_rdm(two_rdm)
        change = np.vdot(approximate.one_body - exact.one_body, one_rdm)
        change += np.vdot(approximate.two_body - exact.two_body, two_rdm) / 2
        changes[first, second] = changes[second, first] = change
        overlaps[first, second] = overlaps[second, first] = np.trace(one_rdm) / electrons
    return float(np.linalg.norm(changes - changes[0, 0] * overlaps, 2))


def _manifold(
    hamiltonian: Hamiltonian, solver: Dmrg, count: int, clock: Clock
) -> dict[tuple[int, int], np.ndarray]:
    """The two-particle matrices between each pair of roots, in the Hamiltonian's orbitals."""
    matrices = {}
    for first, second in itertools.combinations_with_replacement(range(count + 1 if count else 0), 2):
        solution = solver.for_root(second).solution(hamiltonian, clock)
        run = solution.wave_function
        two_rdm = run.two_rdm if first == second else run.transitions[first]
        matrices[first, second] = transformed(*solver.with_one_rdm(two_rdm), solution.orbitals.T)[1]
    return matrices
