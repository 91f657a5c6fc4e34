"""The heaviest configurations of a coupled-cluster state, with their weights in the normalized state.

A configuration is all the determinants with the same number of electrons in each orbital. It is written as
a row of those n numbers.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.cluster_state import ClusterState
from ft_rcdf.classical.spin_coupling import whole_configurations, with_pure_spin

# The most determinants that are added as products of one, two and three amplitudes. The last take twenty
# times as long each.
_BUDGETS = (2**20, 2**22, 2**18)
# The level that three doubles reach. An open shell's configurations hold higher ones, which add no weight.
_HIGHEST_LEVEL = 2 * len(_BUDGETS)
# Determinants lighter than this, beside the reference's 1, are not worth their preparation.
_LEAST_WEIGHT = 1e-10
# The draws for the norm, and the standard errors by which it is raised.
_DRAWS = 2**18
_STANDARD_ERRORS = 3


class Terms(NamedTuple):
    """Parts of a normalized state.

    Attributes:
        occupations: (terms, n), the electrons in each orbital.
        weights: (terms,), the squared amplitudes.
    """

    occupations: np.ndarray
    weights: np.ndarray


def keys(occupations: np.ndarray) -> np.ndarray:
    """One sortable value for each row."""
    rows = np.ascontiguousarray(occupations, dtype=np.int8)
    return rows.view(f"V{rows.shape[1]}").ravel()


def places(table: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Where each of the (..., n) rows stands in a table that holds them all."""
    known = keys(table)
    order = np.argsort(known)
    found = order[np.searchsorted(known[order], keys(rows.reshape(-1, rows.shape[-1])))]
    return found.reshape(rows.shape[:-1])


def sizes(occupations: np.ndarray, spin: int) -> np.ndarray:
    """The determinants of each configuration, if the α and β counts differ by `spin`."""
    ways = [float(math.comb(count, max(count - spin, 0) // 2)) for count in range(occupations.shape[1] + 1)]
    return np.asarray(np.array(ways)[np.count_nonzero(occupations == 1, axis=1)])


def largest(weights: np.ndarray, count: int) -> np.ndarray:
    """The places of at most so many positive weights, from the largest down."""
    places = np.flatnonzero(weights > 0)
    if len(places) > count:
        places = places[np.argpartition(-weights[places], count)[:count]]
    return places[np.argsort(-weights[places], kind="stable")]


def cluster_terms(state: ClusterState, clock: Clock, seed: int = 0) -> Terms:
    """Each configuration once, with the reference first. The norm is taken at the top of its error bar."""
    occupations, weights = _heaviest(state, clock)
    determinants, shares = state.sample(_DRAWS, np.random.default_rng(seed), clock)
    is_listed = np.isin(keys(determinants.sum(axis=1, dtype=np.int8)), keys(occupations))
    rest = shares[~is_listed | (state.levels(determinants).sum(axis=1) > _HIGHEST_LEVEL)]
    # One more draw in the variance stands for what is too rare to have been drawn.
    variance = rest @ rest - rest.sum() ** 2 / _DRAWS + _DRAWS**-2
    weights = weights * math.exp(-state.squared_amplitudes().sum())
    return Terms(occupations, weights / (weights.sum() + rest.sum() + _STANDARD_ERRORS * math.sqrt(variance)))


def _heaviest(state: ClusterState, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
    """Configurations and their exact weights. Products of lower ones' weights say which are worth trying."""
    spin = state.electrons[0] - state.electrons[1]
    reference = state.reference.sum(axis=0, dtype=np.int8)
    occupations, weights = reference[None], np.ones(1)
    # A configuration of doubles holds several amplitudes, so these nearly fill the first budget.
    excitations = largest(state.squared_amplitudes(), _BUDGETS[0] // 2)
    candidates = reference + state.changes(excitations).sum(axis=1, dtype=np.int8)
    layers: list[Terms] = []
    for budget in _BUDGETS:
        if layers:
            candidates = _products(layers[-1], layers[0], reference, budget)
        _, first = np.unique(keys(np.concatenate([occupations, candidates])), return_index=True)
        new = candidates[np.sort(first[first >= len(occupations)]) - len(occupations)]
        new = new[np.cumsum(sizes(new, spin)) <= budget]
        new_weights = _weights(state, new, clock)
        occupations, weights = np.concatenate([occupations, new]), np.concatenate([weights, new_weights])
        each = new_weights / sizes(new, spin)
        order = largest(each, len(each))
        layers.append(Terms(new[order], each[order]))
    return occupations, weights


def _products(first: Terms, second: Terms, reference: np.ndarray, budget: int) -> np.ndarray:
    """Both excitations at once, from the largest product of weights down. Each list must be falling."""

    def partners(threshold: float) -> np.ndarray:
        return np.searchsorted(-second.weights, -threshold / first.weights)

    # A product has dozens of determinants, but comes up several times.
    most_pairs = budget // 4
    threshold = _LEAST_WEIGHT
    while partners(threshold).sum() > most_pairs:
        threshold *= 1.2
    counts = partners(threshold)
    left = np.repeat(np.arange(len(counts)), counts)
    right = np.arange(len(left)) - np.repeat(np.cumsum(counts) - counts, counts)
    order = np.argsort(-first.weights[left] * second.weights[right], kind="stable")
    rows = first.occupations[left[order]] + second.occupations[right[order]] - reference
    spin = np.count_nonzero(reference == 1)
    is_allowed = np.all((rows >= 0) & (rows <= 2), axis=1) & (np.count_nonzero(rows == 1, axis=1) >= spin)
    return np.asarray(rows[is_allowed])


def _weights(state: ClusterState, occupations: np.ndarray, clock: Clock) -> np.ndarray:
    """Of whole configurations."""
    weights = np.zeros(len(occupations))
    for rows, determinants in whole_configurations(occupations, state.electrons[0] - state.electrons[1]):
        clock.tick("the terms of the coupled-cluster state")
        weights[rows] = np.sum(_coefficients(state, determinants) ** 2, axis=1)
    return weights


def cluster_amplitudes(state: ClusterState, determinants: np.ndarray) -> np.ndarray:
    """For one batch of `whole_configurations`. An open shell's state holds higher spins, which are removed.

    The exact state has none of those, so that can only raise the overlap with it.
    """
    spin = state.electrons[0] - state.electrons[1]
    coefficients = _coefficients(state, determinants)
    return with_pure_spin(determinants, coefficients, spin) if spin else coefficients


def _coefficients(state: ClusterState, determinants: np.ndarray) -> np.ndarray:
    found = state.coefficients(determinants.reshape(-1, *state.reference.shape), _HIGHEST_LEVEL)
    return found.reshape(determinants.shape[:2])
