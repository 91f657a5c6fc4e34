"""Spectrum amplification: Low et al., arXiv:2502.15882.

If every square is positive, no energy lies below the bottom of the walk's range, and near that bottom the
phase arccos((E − shift)/λ) is steep. Phase estimation then needs λ_eff = √(g (2λ − g)) in place of λ, where
g is the energy's height above the bottom.
"""

from __future__ import annotations

import numpy as np

from ft_rcdf._support.checks import frozen_array
from ft_rcdf.classical.hartree_fock import reference_orbitals
from ft_rcdf.errors import InputError
from ft_rcdf.operators.squares import SumOfSquares


def gap_bound(squares: SumOfSquares, bits: tuple[int, int], energy: float | None) -> float:
    """An upper bound on the ground state's g, for the operator and for its rounded form alike.

    Any variational energy gives one. Past λ, amplification gains nothing, so that is the most returned.
    """
    if negative := int(np.sum((squares.signs < 0) & (squares.squares.norms() > 0))):
        raise InputError(
            f"amplification needs positive squares, and {negative} here are negative: "
            "fit with penalty='effective-lambda', or use optimize"
        )
    operators = squares, squares.rounded(*bits)
    if energy is None:
        orbitals = squares.reference
        if orbitals is None:
            orbitals = reference_orbitals(squares.to_hamiltonian(), "amplification without an energy")
        energies = [each.determinant_energy(orbitals) for each in operators]
    else:
        energies = 2 * [float(frozen_array("energy", energy, ()))]
    bottoms = [each.centre - squares.one_norm for each in operators]
    if energy is not None and energy <= bottoms[0]:
        raise InputError(
            f"energy = {energy} is not variational: no state lies below {bottoms[0]:.6f} Ha, "
            "core energy included"
        )
    return float(np.clip(np.max(np.subtract(energies, bottoms)), 0, squares.one_norm))
