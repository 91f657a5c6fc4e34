"""Spectrum amplification: Low et al., arXiv:2502.15882.

If every square is positive, no energy lies below the bottom of the walk's range, and near that bottom the
phase arccos((E − shift)/λ) is steep. Phase estimation then needs λ_eff = √(g (2λ − g)) in place of λ, where
g is the energy's height above the bottom.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ft_rcdf._support.checks import frozen_array
from ft_rcdf.classical.hartree_fock import reference_orbitals
from ft_rcdf.errors import InputError
from ft_rcdf.operators.hamiltonian import electron_counts
from ft_rcdf.operators.squares import SumOfSquares
from ft_rcdf.operators.states import TrialState, by_level


def gap_bound(
    squares: SumOfSquares, rounded: SumOfSquares, energy: float | None, states: Sequence[TrialState]
) -> float:
    """An upper bound on g, for the operator and for its rounded form alike.

    It covers every spin and root among `states`, or without those the lowest state of the operator's own
    spin. Past λ, amplification gains nothing, so that is the most returned.
    """
    if negative := int(np.sum((squares.signs < 0) & (squares.squares.norms() > 0))):
        raise InputError(
            f"amplification needs positive squares, and {negative} here are negative: "
            "fit with penalty='effective-lambda', or use optimize"
        )
    operators = squares, rounded
    bottoms = np.array([each.centre - squares.one_norm for each in operators])
    if energy is not None:
        energies = np.full(2, float(frozen_array("energy", energy, ())))
        if energy <= bottoms[0]:
            raise InputError(
                f"energy = {energy} is not variational: no state lies below {bottoms[0]:.6f} Ha, "
                "core energy included"
            )
    else:
        alpha, beta = electron_counts(squares, "amplification without an energy")
        levels = by_level(states) or {(abs(alpha - beta), 0): []}
        bounds = [_upper_bounds(operators, *level, members) for level, members in levels.items()]
        energies = np.max(bounds, axis=0)
    return float(np.clip(np.max(energies - bottoms), 0, squares.one_norm))


def _upper_bounds(
    operators: Sequence[SumOfSquares], spin: int, root: int, states: list[TrialState]
) -> np.ndarray:
    """The lowest variational energy of one level in each operator. The last resort is a determinant."""
    energies = [[each.state_energy(state) for each in operators] for state in states if state.variational]
    if energies:
        return np.min(energies, axis=0)
    if root:
        raise InputError(f"amplification needs a variational state for root {root}, or an energy above it")
    squares = operators[0]
    alpha, beta = electron_counts(squares, "amplification without an energy")
    electrons = (alpha + beta + spin) // 2, (alpha + beta - spin) // 2
    orbitals = squares.reference
    if orbitals is None or spin != abs(alpha - beta):
        orbitals = reference_orbitals(squares.to_hamiltonian(), "amplification without an energy", electrons)
    return np.array([each.determinant_energy(orbitals, electrons) for each in operators])
