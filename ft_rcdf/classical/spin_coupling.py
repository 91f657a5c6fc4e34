"""The determinants of whole configurations, and their total spin.

A configuration is a row of n numbers: the electrons in each orbital. Determinants come as an array of the
shape (..., 2, n), which says for each spin which orbitals are filled.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ft_rcdf.operators.states import pure_spin_squared

# So many determinants are written out at once.
_AT_ONCE = 2**18


def whole_configurations(occupations: np.ndarray, spin: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches with equally many open shells: their rows, and their determinants as (rows, ways, 2, n).

    Each way to give the open shells their spins is one determinant. The α and β counts differ by `spin`.
    """
    open_shells = np.count_nonzero(occupations == 1, axis=1)
    for count in np.unique(open_shells).tolist():
        is_beta = np.array([[shell in way for shell in range(count)] for way in _ways(count, spin)], bool)
        matching = np.flatnonzero(open_shells == count)
        batches = min(math.ceil(len(matching) * len(is_beta) / _AT_ONCE), len(matching))
        for rows in np.array_split(matching, batches):
            shells = np.nonzero(occupations[rows] == 1)[1].reshape(len(rows), count)
            determinants = np.tile((occupations[rows] == 2)[:, None, None], (1, len(is_beta), 2, 1))
            for shell, beta in zip(shells.T, is_beta.T, strict=True):
                determinants[np.arange(len(rows)), :, :, shell] = np.stack([~beta, beta], axis=1)
            yield rows, determinants


@lru_cache(maxsize=16)
def _ways(open_shells: int, spin: int) -> list[tuple[int, ...]]:
    """Each choice of the open shells that hold a β electron."""
    return list(itertools.combinations(range(open_shells), (open_shells - spin) // 2))


def site_order_signs(determinants: np.ndarray) -> np.ndarray:
    """The signs between the order with all α electrons first and that by orbitals, with α before β."""
    alpha, beta = determinants[..., 0, :], determinants[..., 1, :]
    is_odd_before = np.logical_xor.accumulate(beta, axis=-1) ^ beta
    return np.where(np.logical_xor.reduce(alpha & is_odd_before, axis=-1), -1.0, 1.0)


def coupling(spin: ArrayLike, projection: ArrayLike, step: ArrayLike, added: ArrayLike) -> np.ndarray:
    """The Clebsch-Gordan coefficient for adding one electron, whose 2S_z is `added`, to a 2S and a 2M.

    `step` is the change of 2S, +1 or −1. The result has no meaning if 2M lies beyond ±2S.
    """
    aligned = np.multiply(step, added)
    squared = (np.add(spin, aligned * projection) + 1 + step) / (2 * np.add(spin, 1))
    return np.asarray(np.where(np.less(step, 0) & np.greater(added, 0), -1, 1) * np.sqrt(squared.clip(0)))


def coupled_amplitudes(
    occupations: np.ndarray, steps: np.ndarray, values: np.ndarray, spin: int, determinants: np.ndarray
) -> np.ndarray:
    """The amplitudes of one batch of `whole_configurations` in a sum of spin-adapted terms.

    As in block2, a term starts from an imagined spin S before the first orbital, and couples the open shells
    to it one by one, which ends in a singlet. Where that spin has M = −S, the electrons have M = S.

    Args:
        occupations: (terms, n), the electrons in each orbital.
        steps: (terms, n), by how much each orbital changes 2S.
        values: (terms,), the amplitudes.
        spin: 2S.
        determinants: (rows, ways, 2, n).
    """
    row_of = {each[0].sum(axis=0, dtype=np.int8).tobytes(): row for row, each in enumerate(determinants)}
    added = determinants[0, :, 0].astype(int) - determinants[0, :, 1]
    added = added[:, added[0] != 0]
    projections = np.cumsum(added, axis=1) - added - spin
    amplitudes = np.zeros(determinants.shape[:2])
    for filled, path, value in zip(occupations.astype(np.int8), steps.astype(int), values, strict=True):
        if (row := row_of.get(filled.tobytes())) is not None:
            path = path[filled == 1]
            spins = spin + np.cumsum(path) - path
            amplitudes[row] += value * coupling(spins, projections, path, added).prod(axis=1)
    return np.asarray(math.sqrt(spin + 1) * amplitudes * site_order_signs(determinants))


def with_pure_spin(determinants: np.ndarray, amplitudes: np.ndarray, spin: int) -> np.ndarray:
    """Löwdin's projection of the (rows, ways) amplitudes of one batch of `whole_configurations`."""
    from scipy import sparse

    open_shells = int(np.count_nonzero(determinants[0, 0, 0] ^ determinants[0, 0, 1]))
    if open_shells == spin:
        return amplitudes
    # In the order by orbitals, S₊ turns one β electron into an α one without any sign.
    raised = {way: place for place, way in enumerate(_ways(open_shells, spin + 2))}
    entries = [
        (raised[way[:turned] + way[turned + 1 :]], place)
        for place, way in enumerate(_ways(open_shells, spin))
        for turned in range(len(way))
    ]
    raising = sparse.csr_matrix((np.ones(len(entries)), tuple(np.transpose(entries))))
    signs = site_order_signs(determinants)
    columns = (signs * amplitudes).T
    # From the highest spin down, no step enlarges what is left of the others.
    for higher in range(open_shells, spin, -2):
        surplus = pure_spin_squared(higher) - pure_spin_squared(spin)
        columns = columns - raising.T @ (raising @ columns) / surplus
    return np.asarray(signs * columns.T)
