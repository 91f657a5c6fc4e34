"""The parts of one run of phase estimation, and the closed forms that `Synthesis` does not have."""

from __future__ import annotations

import math
from typing import NamedTuple

from ft_rcdf.encodings.step import lg, window_bits
from ft_rcdf.encodings.synthesis import CLIFFORD_BITS, MOST_DIRECT_ROTATIONS, Part, Synthesis

WALK = "walk"
CONTROL = "control of the walk"
START_STATE = "start state"
ORBITAL_ROTATION = "orbital rotation"
WINDOW = "window state"
TRANSFORM = "Fourier transform"
GRADIENT = "phase gradient"
PARTS = (WALK, CONTROL, START_STATE, ORBITAL_ROTATION, WINDOW, TRANSFORM, GRADIENT)

# The outcome has this many more bits than the window has qubits. They are random, and shift the grid of
# outcomes, so that the error does not depend on where a phase lies between two of them.
RANDOM_BITS = 8
# One CCZ state can be turned into two T states (Gidney and Fowler, arXiv:1812.01238).
T_GATES_PER_TOFFOLI = 2


class Rotations(NamedTuple):
    """The gates of a run that are left as angles. They may use half of its tolerance."""

    number: int
    tolerance: float

    @property
    def precision(self) -> float:
        """The error that each may have, in the operator norm."""
        return self.tolerance / (2 * self.number)

    @property
    def t_gates(self) -> int:
        """Of all of them, by the mean count of repeat-until-success circuits that Qualtran uses too."""
        return self.number * math.ceil(1.149 * math.log2(1 / self.precision) + 9.2)


def determinants(count: int, orbitals: int) -> Part:
    """The two trees that write determinants and clear their index. Its qubits are all that are in use.

    The second tree's height depends on the determinants, so this has its bound.
    """
    if count == 1:
        return Part(qubits=2 * orbitals)
    stack = 1 + min(count - 1, 2 * orbitals)
    return Part(2 * (count - 1), stack).holding(2 * orbitals + lg(count))


def givens_rotations(orbitals: int, electrons: tuple[int, int] | None) -> int:
    """Of both spins. A determinant, whose `electrons` are given, only mixes filled orbitals with empty."""
    if electrons is None:
        return orbitals * (orbitals - 1)
    return sum(count * (orbitals - count) for count in electrons)


def transform_synthesis(register: int) -> Synthesis:
    """Its angles are binary fractions, so a gradient with a bit for each earlier outcome rounds nothing."""
    direct = Synthesis(None, room=0)
    if transform(direct, register).rotations <= MOST_DIRECT_ROTATIONS:
        return direct
    return Synthesis(RANDOM_BITS + register - 1 + CLIFFORD_BITS, room=0)


def transform(synthesis: Synthesis, register: int) -> Part:
    """Each qubit is measured in turn, after a rotation that the earlier outcomes set."""
    rotations = (synthesis.rotation_by_outcomes(RANDOM_BITS + place) for place in range(register))
    return synthesis.with_gradient(Part().then(*rotations)).then(Part(qubits=1))


def addition_qubits(steps: int) -> int:
    """The constant and the carries that an addition to the window's register borrows."""
    return 0 if steps.bit_count() == 1 else 2 * window_bits(steps) - 3
