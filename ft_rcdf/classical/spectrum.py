"""Estimates of where the lowest state of a spin lies, and how far above it the next ones do."""

from __future__ import annotations

from typing import NamedTuple

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.fci import Fci
from ft_rcdf.classical.solver import Solver
from ft_rcdf.operators.hamiltonian import Hamiltonian


class Spectrum(NamedTuple):
    """What the strategy "select" assumes of one spin's levels, in Hartree and with every margin in it.

    Attributes:
        separations: Rising lower bounds on how far the next states of this spin lie above the lowest. All
            states that are not listed lie at least as high as the last.
        source: In words: the method that gave them and its margin, or that they were given.
        energy: An estimate of the lowest energy of the operator in the circuit, or None.
        energy_margin: The most by which that can be off, or None if it is not trusted to set a threshold.
        energy_source: In words, where the energy and its margin come from.
        doubt: A reason to distrust the separations, or None.
    """

    separations: tuple[float, ...]
    source: str
    energy: float | None = None
    energy_margin: float | None = None
    energy_source: str = ""
    doubt: str | None = None


def spectrum_of(
    hamiltonian: Hamiltonian, encoded: Hamiltonian, solver: Solver, clock: Clock
) -> Spectrum | None:
    """The levels of the solver's spin in the operator `encoded`, or None if the solver cannot tell."""
    if not isinstance(solver, Fci):
        return None
    lowest, second = (
        Fci(solver.level._replace(root=root)).solution(encoded, clock).energy for root in (0, 1)
    )
    source = "computed by FCI of the encoded operator"
    return Spectrum((second - lowest,), source, lowest, 0.0, source)
