"""How DMRG sweeps, and a fixed model of how long that takes."""

from __future__ import annotations

import math
from typing import NamedTuple


class Schedule(NamedTuple):
    """The sweeps of one run: pairs that optimize two sites at a time, and then single sweeps of one site.

    Attributes:
        noises: For both sweeps of each pair at most. Noise lets the state reach quantum numbers that it lacks
            so far.
        settled: A pair without noise that changes the energy by less than this, in Hartree, is the last.
        residual: The squared residual at which each local problem counts as solved.
        iterations: The most that each local problem gets.
        one_site_sweeps: They cut nothing off, and win back some of what the pairs' truncation cost.
        sweeps_all_roots: Whether the lower roots are swept too, or are already those of this Hamiltonian.
        densities: Whether to compute the density matrices, which give the truncated state's own energy.
    """

    noises: tuple[tuple[float, float], ...]
    settled: float
    residual: float
    iterations: int = 12
    one_site_sweeps: int = 0
    sweeps_all_roots: bool = False
    densities: bool = True


_LOUD, _SOFT, _SILENT = (1e-3, 1e-4), (1e-4, 1e-5), (0.0, 0.0)

BEGINNING = Schedule((_LOUD, _SOFT), 0.0, 1e-6, densities=False)
SOLVING = Schedule((_SOFT, _SILENT, _SILENT, _SILENT), 2e-5, 1e-8)
FOLLOWING = Schedule((_SILENT, _SILENT), 1e-4, 1e-8, sweeps_all_roots=True)

# Among many weak orbitals, a larger bond dimension gains more than as long a time of further sweeps.
BRIEF_BEGINNING = BEGINNING._replace(iterations=5)
BRIEF_SOLVING = Schedule(((1e-4, 0.0),), 0.0, 1e-7, iterations=4, one_site_sweeps=1)
BRIEF_FOLLOWING = Schedule((), 0.0, 1e-9, iterations=4, one_site_sweeps=1, sweeps_all_roots=True)

# The work of one bond dimension, with its density matrices, in sweeps.
_SWEEPS = 7.0
_BRIEF_SWEEPS = 3.3
# The model's one measured point: a sweep of so many orbitals and electrons, at this bond dimension.
_ORBITALS, _ELECTRONS, _BOND_DIMENSION, _SECONDS = 24, 10, 50, 1.4
# There, this share of the time goes into arithmetic. The rest is spent on handling many small blocks.
_ARITHMETIC_SHARE = 0.15


def sweep_seconds(num_orbitals: int, electrons: int, bond_dimension: int) -> float:
    """On one core. No clock enters, so what is sized by this depends on the inputs alone."""
    size = bond_dimension / _BOND_DIMENSION
    by_size = (1 - _ARITHMETIC_SHARE) * size**1.25 + _ARITHMETIC_SHARE * size**2.5
    # More particles or holes spread a bond over more quantum numbers, up to a limit.
    particles = min(electrons, 2 * num_orbitals - electrons, _ELECTRONS)
    return float(_SECONDS * (num_orbitals / _ORBITALS) ** 3.5 * math.sqrt(particles / _ELECTRONS) * by_size)


def solving_seconds(num_orbitals: int, electrons: int, bond_dimension: int, is_brief: bool) -> float:
    """For one bond dimension, from the state at the one before."""
    return (_BRIEF_SWEEPS if is_brief else _SWEEPS) * sweep_seconds(num_orbitals, electrons, bond_dimension)
