"""Where the descents start. A start is a set of (n, n) orthonormal columns, of which the first are filled."""

from __future__ import annotations

import numpy as np

from ft_rcdf.classical.scf.problem import Determinant, ScfProblem
from ft_rcdf.operators.hints import ReferenceHints
from ft_rcdf.operators.leaves import reproducible_columns

# In Hartree. The first spreads the electrons over all valence levels, the last over nearly equal ones only.
_TEMPERATURES = np.geomspace(1.0, 0.02, 24)
_DAMPING = 0.3


def annealed_fock(problem: ScfProblem) -> np.ndarray:
    """The (n, n) Fock matrix of an ensemble that is cooled from equal occupation of all orbitals.

    It has every symmetry of the Hamiltonian, and does not depend on the basis.
    """
    from scipy.optimize import brentq
    from scipy.special import expit

    def excess(level: float, energies: np.ndarray, temperature: float) -> float:
        return float(expit((level - energies) / temperature).sum() - pair_count)

    pair_count = sum(problem.electrons) / 2
    fock = problem.one_body + problem.spin_free_field(np.eye(problem.size) * pair_count / problem.size)
    for temperature in _TEMPERATURES:
        energies, orbitals = np.linalg.eigh(fock)
        level = brentq(excess, energies[0] - 50, energies[-1] + 50, args=(energies, temperature))
        density = (orbitals * expit((level - energies) / temperature)) @ orbitals.T
        fock = fock + _DAMPING * (problem.one_body + problem.spin_free_field(density) - fock)
    return fock


def by_level(matrix: np.ndarray) -> np.ndarray:
    """The start that fills a matrix's lowest eigenvectors. Equal levels are split along the basis's axes."""
    return reproducible_columns(*np.linalg.eigh(matrix), 1e-6)


def hinted_starts(hints: ReferenceHints, size: int) -> list[np.ndarray]:
    """The orders of the given orbitals that an input suggests, and last the order that they came in."""
    ranks = []
    if hints.occupied and len(hints.orbital_symmetries) == size:
        occupied = dict(enumerate(hints.occupied, start=1))
        closed = dict(enumerate(hints.closed, start=1))
        occupations = []
        for orbital, label in enumerate(hints.orbital_symmetries):
            place = hints.orbital_symmetries[:orbital].count(label)
            occupations.append((place < occupied.get(label, 0)) + (place < closed.get(label, 0)))
        ranks.append(-np.array(occupations))
    if len(hints.orbital_energies) == size:
        ranks.append(np.array(hints.orbital_energies))
    ranks.append(np.arange(size))
    orders = dict.fromkeys(tuple(np.argsort(rank, kind="stable")) for rank in ranks)
    return [np.eye(size)[:, order] for order in orders]


def shaken_levels(problem: ScfProblem, point: Determinant, random: np.random.Generator) -> np.ndarray:
    """An (n, n) matrix whose eigenvectors are a determinant's orbitals, shuffled and mixed at random.

    Each orbital's level is its place in the order, so the shuffle changes the occupations near the frontier.
    """
    n = problem.size
    places = np.arange(n)
    reach = random.uniform(1.0, 5.0)
    levels = places + reach * random.laplace(size=n)
    mixing = random.normal(size=(n, n)) * random.uniform(0.05, 0.5) * reach
    mixing *= np.exp(-np.abs(places[:, None] - places) / (2 * reach))
    orbitals = point.orbitals * _signs(point.orbitals.T @ problem.one_body @ point.orbitals)
    return orbitals @ (np.diag(levels) + mixing + mixing.T) @ orbitals.T


def _signs(couplings: np.ndarray) -> np.ndarray:
    """Signs that make each orbital's strongest coupling to an earlier one positive.

    An eigensolver's own signs depend on the basis, and a random start would then too.
    """
    signs = np.ones(len(couplings))
    for orbital in range(1, len(couplings)):
        partner = np.argmax(np.abs(couplings[orbital, :orbital]))
        signs[orbital] = signs[partner] * np.copysign(1.0, couplings[orbital, partner])
    return signs
