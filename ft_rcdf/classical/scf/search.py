"""The lowest determinant that several starts lead to, with or without the Hamiltonian's symmetry.

The Hartree-Fock energy has many minima where levels lie close. So after the given starts, the best
determinant's frontier orbitals are shuffled and relaxed again and again, which is called basin hopping.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ft_rcdf.classical.scf.newton import LOOSE, TIGHT, Expansion, descend, stabilized
from ft_rcdf.classical.scf.problem import Determinant, ScfProblem
from ft_rcdf.classical.scf.starts import by_level, shaken_levels
from ft_rcdf.classical.scf.symmetry import Symmetry, symmetry_of
from ft_rcdf.errors import InputError

# Determinants whose energies differ by less, in Hartree, count as the same.
SAME_ENERGY = 1e-7
# The hops end after so many in a row gain nothing: few if all descents agree, and more if they do not.
_PATIENCE_IF_SMOOTH = 8
_PATIENCE_PER_ORBITAL = 2
# They also end when they have added this much to `ScfProblem.work`.
_WORK = 25_000
# If there is more than one minimum, so many hops are made whatever they cost.
_LEAST_HOPS = 3


def lowest_determinant(
    problem: ScfProblem, starts: Sequence[np.ndarray], symmetry: Symmetry | None = None
) -> Determinant:
    """The lowest stable determinant found. With a symmetry, only determinants that have it are tried."""
    minima = _Minima(problem, symmetry)
    for start in starts:
        minima.try_start(start)
    random = np.random.default_rng(0)
    work_limit = problem.work + _WORK
    # A symmetry leaves far fewer minima to choose among.
    patience = _PATIENCE_IF_SMOOTH + problem.size * (_PATIENCE_PER_ORBITAL if symmetry is None else 1)
    hops = 0
    failures = 0
    while failures < (patience if minima.differ else _PATIENCE_IF_SMOOTH):
        if problem.work > work_limit and (hops >= _LEAST_HOPS or not minima.differ):
            break
        centre = minima.best or problem.determinant(starts[0])
        gained = minima.try_start(_hop(problem, centre, symmetry, random))
        failures = 0 if gained else failures + 1
        hops += 1
    if minima.best is None:
        raise InputError(
            "the SCF did not converge from any start: converge it in PySCF and pass that object, "
            "or give the Hamiltonian a reference determinant"
        )
    return minima.best


def polished(problem: ScfProblem, point: Determinant, symmetry: Symmetry | None = None) -> Determinant:
    """The same determinant, converged as far as rounding allows."""
    return descend(problem, point.orbitals, TIGHT, symmetry) or point


def symmetric_determinant(
    problem: ScfProblem, fock: np.ndarray, starts: Sequence[np.ndarray], known: Determinant
) -> Determinant:
    """The lowest determinant found that has the Hamiltonian's symmetry. That is `known`, if it has it.

    `fock` is any totally symmetric (n, n) Fock matrix. If filling its lowest levels leaves a degenerate one
    partly filled, as in OH, then no determinant of that state has all the symmetry. In that case the
    symmetry that this filling leaves is kept.
    """
    symmetry = symmetry_of(problem, fock)
    if symmetry.holds_for(problem.densities(known.orbitals)):
        return known
    filling = by_level(fock)
    if not symmetry.holds_for(problem.densities(filling)):
        symmetry = symmetry_of(problem, fock, list(problem.densities(filling)))
        if symmetry.holds_for(problem.densities(known.orbitals)):
            return known
    found = lowest_determinant(problem, [filling, *starts], symmetry)
    if abs(found.energy - known.energy) < 10 * SAME_ENERGY:
        return known
    found = polished(problem, found, symmetry)
    # A model can have operations that pass the test for a symmetry and are none. They leave a gradient.
    is_stationary = np.linalg.norm(Expansion(problem, found).gradient) < 100 * LOOSE
    return found if is_stationary else known


class _Minima:
    """Keeps the lowest stable determinant so far, and notes whether any descent ended at another energy."""

    def __init__(self, problem: ScfProblem, symmetry: Symmetry | None) -> None:
        self.best: Determinant | None = None
        self.differ = False
        self._problem = problem
        self._symmetry = symmetry

    def try_start(self, start: np.ndarray) -> bool:
        """Descend from a start, and tell whether that led to a new lowest energy."""
        if self._symmetry is not None and not self._symmetry.holds_for(self._problem.densities(start)):
            return False
        found = descend(self._problem, start, LOOSE, self._symmetry)
        if found is None:
            return False
        is_lower = self.best is None or found.energy < self.best.energy - SAME_ENERGY
        if self.best is not None and abs(found.energy - self.best.energy) > SAME_ENERGY:
            self.differ = True
        if is_lower:
            self.best = stabilized(self._problem, found, self._symmetry)
            self.differ |= self.best is not found
        return is_lower


def _hop(
    problem: ScfProblem, centre: Determinant, symmetry: Symmetry | None, random: np.random.Generator
) -> np.ndarray:
    """A random start near a determinant. Under a symmetry, one that splits no degenerate level is sought."""
    for _ in range(10):
        levels = shaken_levels(problem, centre, random)
        start = np.linalg.eigh(levels if symmetry is None else symmetry.averaged(levels))[1]
        if symmetry is None or symmetry.holds_for(problem.densities(start)):
            break
    return start
