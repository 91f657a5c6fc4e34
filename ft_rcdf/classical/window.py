"""An independent check on CCSD(T): FCI among the most correlated natural orbitals, with the rest frozen.

The error of an approximation within such a window says little, as the other orbitals cancel most of it. But
how far CCSD(T) is from FCI on that error shows what its missing excitations are worth.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.coupled_cluster import Ccsd, CcsdT
from ft_rcdf.classical.determinant import HartreeFock
from ft_rcdf.classical.fci import Fci
from ft_rcdf.classical.solver import Level, Solution, one_blas_thread, transformed
from ft_rcdf.operators.hamiltonian import Hamiltonian

# Ten electrons in ten orbitals, which FCI solves in seconds. Few electrons get at most two orbitals more.
_MOST_DETERMINANTS = 64_000
_MOST_ORBITALS = 12
# In Hartree. Only FCI's energies are needed, and to no more digits than coupled cluster gives.
_SETTLED = 1e-8


class Window(NamedTuple):
    """Some orbitals of a coupled-cluster state. Its determinant is the same in them as in all.

    Attributes:
        frozen: The other filled orbitals, as columns.
        active: The filled, half-filled and empty ones that are kept.
        level: The state's electrons in those.
    """

    frozen: np.ndarray
    active: np.ndarray
    level: Level

    def of(self, hamiltonian: Hamiltonian) -> Hamiltonian:
        """The integrals in the window, in the field of the frozen electrons."""
        integrals = frozen_core(hamiltonian, self.frozen, self.active)
        return Hamiltonian(*integrals, *self.level.electrons, np.eye(self.active.shape[1]))


def frozen_core(
    hamiltonian: Hamiltonian, frozen: np.ndarray, active: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The constant and the integrals of the `active` orbitals, while the `frozen` ones are full."""
    density = 2 * frozen @ frozen.T
    field = hamiltonian.coulomb(density) - hamiltonian.exchange(density) / 2
    constant = hamiltonian.constant + float(np.vdot(density, hamiltonian.one_body + field / 2))
    return constant, *transformed(hamiltonian.one_body + field, hamiltonian.two_body, active)


# With each window, the exact integrals in it, so that their solutions serve every approximation.
_windows: WeakKeyDictionary[Solution, tuple[Window, Hamiltonian]] = WeakKeyDictionary()


def window_miss(exact: Hamiltonian, approximate: Hamiltonian, level: Level, clock: Clock) -> float | None:
    """FCI's error less that of CCSD(T) in the window, over the window's share of the correlation energy.

    It is in Hartree, and None if a calculation does not converge or the window holds no correlation.
    """
    solution = Ccsd(level).solution(exact, clock)
    if solution.wave_function.amplitudes is None:
        return 0.0
    with one_blas_thread():
        if solution not in _windows:
            window = _most_correlated(solution, level)
            _windows[solution] = window, window.of(exact)
        window, exact_part = _windows[solution]
        approximate_part = window.of(approximate)
    by_fci, by_triples = (
        solver.energy_error(exact_part, approximate_part, clock)
        for solver in (Fci(window.level, _SETTLED), CcsdT(window.level))
    )
    within, in_all = (
        HartreeFock(each).solution(integrals, clock).energy - Ccsd(each).solution(integrals, clock).energy
        for integrals, each in ((exact_part, window.level), (exact, level))
    )
    if math.isnan(by_fci - by_triples) or within <= 0:
        return None
    return (by_fci - by_triples) * max(in_all / within, 1.0)


def _most_correlated(solution: Solution, level: Level) -> Window:
    """All half-filled orbitals, a filled and an empty one, and then those furthest from full or empty."""
    alpha, beta = level.electrons
    holes, particles = _moved_electrons(solution.wave_function.amplitudes, level)
    depletions, filled = np.linalg.eigh(holes)
    occupations, empty = np.linalg.eigh(particles)
    filled = solution.orbitals[:, :beta] @ filled[:, ::-1]
    empty = solution.orbitals[:, alpha:] @ empty[:, ::-1]

    def level_with(pairs: int) -> Level:
        return Level((pairs + level.spin, pairs), 0)

    pairs, vacancies = min(len(depletions), 1), min(len(occupations), 1)
    others = [(each, True) for each in depletions[:-1]] + [(each, False) for each in occupations[:-1]]
    for _, is_filled in sorted(others, reverse=True):
        size = pairs + level.spin + vacancies + 1
        determinants = level_with(pairs + is_filled).determinants(size)
        if pairs + vacancies >= _MOST_ORBITALS or determinants > _MOST_DETERMINANTS:
            break
        pairs, vacancies = pairs + is_filled, vacancies + (not is_filled)
    active = np.hstack([filled[:, :pairs], solution.orbitals[:, beta:alpha], empty[:, :vacancies]])
    return Window(filled[:, pairs:], active, level_with(pairs))


def _moved_electrons(amplitudes: Any, level: Level) -> tuple[np.ndarray, np.ndarray]:
    """The density matrices of the holes in the filled orbitals and of the electrons in the empty ones.

    They are to second order in the amplitudes, which is enough to rank orbitals and needs no Λ equations.
    """
    singles, doubles = amplitudes
    if not level.spin:
        same_spin = doubles - doubles.swapaxes(2, 3)
        singles, doubles = (singles, singles), (same_spin, doubles, same_spin)
    mixed = doubles[1], doubles[1].transpose(1, 0, 3, 2)
    holes, particles = [], []
    for one, same, other in zip(singles, doubles[::2], mixed, strict=True):
        holes.append(one @ one.T + _squared(same, 0) / 2 + _squared(other, 0))
        particles.append(one.T @ one + _squared(same, 2) / 2 + _squared(other, 2))
    beta, spin = level.electrons[1], level.spin
    return holes[0][:beta, :beta] + holes[1], particles[0] + particles[1][spin:, spin:]


def _squared(doubles: np.ndarray, kept: int) -> np.ndarray:
    """The product of doubles with themselves, summed over all indices but one."""
    summed = [axis for axis in range(4) if axis != kept]
    return np.tensordot(doubles, doubles, (summed, summed))
