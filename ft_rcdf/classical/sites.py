"""Orbitals for DMRG, whose matrix product state is compact only if correlated orbitals are neighbours.

Everything here works from the integrals alone, as a file of integrals has no atoms.
"""

from __future__ import annotations

import itertools
from weakref import WeakKeyDictionary

import numpy as np

from ft_rcdf.classical.hartree_fock import reference_orbitals
from ft_rcdf.classical.solver import transformed
from ft_rcdf.operators import pairs
from ft_rcdf.operators.hamiltonian import Hamiltonian

_SWEEPS = 60
# A sweep that gains less self-repulsion than this, in Hartree, is the last.
_SETTLED = 1e-5
# Eigenvalues of the integrals below this share of the largest do not affect the orbitals' shape.
_NEGLIGIBLE = 1e-5
# A natural orbital with fewer electrons than this is weak: it only adds dynamical correlation.
_WEAK = 0.02
# A whole basis set has at least so many weak orbitals, and at least this share. An active space has fewer.
_MANY_WEAK = 8
_WEAK_SHARE = 0.4
# The occupations that part the core, the filled, the strongly correlated, the weak and the weakest orbitals.
_GROUP_EDGES = (1.999, 1.9, 0.1, 0.001)

_densities: WeakKeyDictionary[Hamiltonian, dict[tuple[int, int], np.ndarray]] = WeakKeyDictionary()


def perturbed_density(hamiltonian: Hamiltonian, electrons: tuple[int, int]) -> np.ndarray:
    """A rough one-particle density matrix, from MP2 with amplitudes that stay below 1/2 as a gap closes.

    Half-filled orbitals are excited like filled ones, and keep their one electron.
    """
    known = _densities.setdefault(hamiltonian, {})
    if electrons in known:
        return known[electrons]
    orbitals = np.array(reference_orbitals(hamiltonian, "DMRG", electrons))
    n, closed, filled = hamiltonian.num_orbitals, min(electrons), max(electrons)
    occupations = np.sum(np.arange(n) < np.array(electrons)[:, None], axis=0, dtype=float)
    density = (orbitals * occupations) @ orbitals.T
    two_body = hamiltonian.two_body
    fock = (
        hamiltonian.one_body + np.tensordot(two_body, density) - np.einsum("prsq,rs", two_body, density) / 2
    )
    for shell in (slice(closed), slice(closed, filled), slice(filled, n)):
        orbitals[:, shell] = (
            orbitals[:, shell] @ np.linalg.eigh(orbitals[:, shell].T @ fock @ orbitals[:, shell])[1]
        )
    fock, two_body = transformed(fock, two_body, orbitals)
    gaps = fock.diagonal()[filled:] - fock.diagonal()[:filled, None]
    couplings = two_body[:filled, filled:, :filled, filled:]
    amplitudes = couplings / np.maximum(np.hypot(np.add.outer(gaps, gaps), 2 * couplings), _SETTLED)
    partners = 2 * amplitudes - amplitudes.transpose(0, 3, 2, 1)
    density = np.diag(occupations)
    density[:closed, :closed] -= 2 * np.einsum("iakb,jakb->ij", amplitudes[:closed], partners[:closed])
    density[filled:, filled:] += 2 * np.einsum("iajc,ibjc->ab", amplitudes, partners)
    known[electrons] = orbitals @ density @ orbitals.T
    return known[electrons]


def has_many_weak_orbitals(hamiltonian: Hamiltonian, electrons: tuple[int, int]) -> bool:
    """Whether most of the correlation is dynamical, as in a whole basis set."""
    n = hamiltonian.num_orbitals
    needed = max(_MANY_WEAK, _WEAK_SHARE * n)
    if n - max(electrons) < needed or sum(electrons) < 2:
        return False
    return bool(np.sum(np.linalg.eigvalsh(perturbed_density(hamiltonian, electrons)) < _WEAK) >= needed)


def natural_sites(hamiltonian: Hamiltonian, density: np.ndarray) -> np.ndarray:
    """A density's natural orbitals, in the order of the chain."""
    natural = np.linalg.eigh(density)[1]
    return np.asarray(natural[:, chain_order(_factors(hamiltonian), natural)])


def grouped_sites(hamiltonian: Hamiltonian, density: np.ndarray) -> np.ndarray:
    """The same, localized among like occupations. That suits several stretched bonds."""
    factors = _factors(hamiltonian)
    values, natural = np.linalg.eigh(-density)
    edges = [0, *(int(np.sum(-values > edge)) for edge in _GROUP_EDGES), len(values)]
    grouped = localized(factors, natural, [range(first, end) for first, end in itertools.pairwise(edges)])
    return grouped[:, chain_order(factors, grouped)]


def candidate_sites(
    hamiltonian: Hamiltonian, reference: np.ndarray, electrons: tuple[int, int]
) -> list[np.ndarray]:
    """Three sets of orbitals as columns, each in the order of the chain.

    Fully localized orbitals suit stretched bonds and metal clusters. Localizing the filled, half-filled and
    empty orbitals separately suits molecules that are close to one determinant, and the smallest of those
    do best in the determinant's own orbitals.
    """
    n = hamiltonian.num_orbitals
    factors = _factors(hamiltonian)
    edges = [0, min(electrons), max(electrons), n]
    shells = [range(first, end) for first, end in itertools.pairwise(edges)]
    by_shell = localized(factors, reference, shells)
    fully = localized(factors, by_shell, [range(n)])
    return [orbitals[:, chain_order(factors, orbitals)] for orbitals in (fully, by_shell, reference)]


def _factors(hamiltonian: Hamiltonian) -> np.ndarray:
    """Matrices L with (pq|rs) ≈ Σ L_pq L_rs, of shape (n, n, rank), for the integrals' repulsive part."""
    values, vectors = np.linalg.eigh(pairs.weighted_pairs(hamiltonian.packed_two_body))
    kept = values > _NEGLIGIBLE * np.abs(values).max()
    return pairs.full_matrix((vectors[:, kept] * np.sqrt(values[kept])).T).transpose(1, 2, 0)


def _rotated(factors: np.ndarray, orbitals: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.einsum("pi,pqk,qj->ijk", orbitals, factors, orbitals, optimize=True))


def localized(factors: np.ndarray, start: np.ndarray, groups: list[range]) -> np.ndarray:
    """Mix orbitals within each group for the largest Σ (ii|ii), after Edmiston and Ruedenberg.

    Each pair is turned by its best angle in turn, which also leaves the saddle points of symmetric orbitals.
    """
    orbitals = np.array(start)
    factors = _rotated(factors, orbitals)
    mixable = [list(pair) for group in groups for pair in itertools.combinations(group, 2)]
    for _ in range(_SWEEPS):
        gain = 0.0
        for pair in mixable:
            i, j = pair
            difference = factors[i, i] - factors[j, j]
            curvature = factors[i, j] @ factors[i, j] - difference @ difference / 4
            slope = factors[i, j] @ difference
            pair_gain = curvature + np.hypot(curvature, slope)
            if pair_gain < _SETTLED / len(mixable):
                continue
            gain += pair_gain
            angle = np.arctan2(slope, -curvature) / 4
            turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            orbitals[:, pair] = orbitals[:, pair] @ turn.T
            factors[pair] = np.tensordot(turn, factors[pair], 1)
            factors[:, pair] = turn @ factors[:, pair]
        if gain < _SETTLED:
            break
    return orbitals


def chain_order(factors: np.ndarray, orbitals: np.ndarray) -> np.ndarray:
    """The order that keeps Σ (ij|ij) (place of i − place of j)² low.

    The Fiedler vector of the exchange integrals gives the start, and single moves improve on it.
    """
    exchange = np.sum(_rotated(factors, orbitals) ** 2, axis=2)
    n = len(exchange)
    laplacian = np.diag(exchange.sum(axis=1)) - exchange
    order = np.argsort(np.linalg.eigh(laplacian)[1][:, min(1, n - 1)], kind="stable")
    distances = np.subtract.outer(np.arange(n), np.arange(n)) ** 2

    def cost(order: np.ndarray) -> float:
        return float(np.vdot(exchange[np.ix_(order, order)], distances))

    lowest = cost(order)
    for _ in range(_SWEEPS):
        before = lowest
        for source, place in itertools.permutations(range(n), 2):
            moved = np.insert(np.delete(order, source), place, order[source])
            if (moved_cost := cost(moved)) < lowest * (1 - 1e-9):
                order = moved
                lowest = moved_cost
        if lowest == before:
            break
    return order
