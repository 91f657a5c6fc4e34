"""A spin-adapted matrix product state, and the same state as plain tensors with M_S = S."""

from __future__ import annotations

import itertools
from collections import defaultdict
from typing import NamedTuple, TypeVar

import numpy as np

from ft_rcdf._support.memory import require_memory
from ft_rcdf.classical.spin_coupling import coupling
from ft_rcdf.operators.start_vectors import MatrixProduct

# A bond's state with a smaller Schmidt coefficient is rounding noise, and would only cost gates.
_SMALLEST_SCHMIDT = 1e-7

_Key = TypeVar("_Key")
# The α and β electrons on the sites before a bond.
_Sector = tuple[int, int]
# A site's matrices, by their sectors before and after. The difference of those is the site's own state.
_Site = dict[tuple[_Sector, _Sector], np.ndarray]


class SpinAdapted(NamedTuple):
    """Its matrices multiply to the amplitudes of the couplings that `coupled_amplitudes` describes.

    Attributes:
        labels: (matrices, 7), by rising site: the site, the electrons and 2S of the bond before, the same of
            the bond after, and the numbers of rows and columns.
        entries: Those of all matrices, one after another.
    """

    labels: np.ndarray
    entries: np.ndarray

    def dimensions(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Those of the n + 1 bonds of `plain`, and of each one's largest block."""
        bonds = _bonds(self._sites())
        return tuple(sum(bond.values()) for bond in bonds), tuple(max(bond.values()) for bond in bonds)

    def plain(self, orbitals: np.ndarray) -> MatrixProduct:
        sites = self._sites()
        bonds = _bonds(sites)
        sizes = [sum(bond.values()) for bond in bonds]
        entries = sum(4 * before * after for before, after in itertools.pairwise(sizes))
        require_memory(f"a matrix product state of bond dimension {max(sizes)}", 8.0 * entries)
        spans = [_spans(bond) for bond in bonds]
        tensors = []
        for place, site in enumerate(sites):
            tensor = np.zeros((sizes[place], 2, 2, sizes[place + 1]))
            for (before, after), matrix in site.items():
                alpha, beta = np.subtract(after, before)
                tensor[spans[place][before], alpha, beta, spans[place + 1][after]] = matrix
            tensors.append(tensor)
        electrons = (np.repeat(list(bond), list(bond.values()), axis=0) for bond in bonds)
        return MatrixProduct(orbitals.copy(), tuple(tensors), tuple(electrons))

    def _sites(self) -> list[_Site]:
        """Normalized, with orthonormal rows and the least bond dimensions."""
        sites = self._uncoupled()
        _orthonormalize_columns(sites)
        _orthonormalize_rows(sites)
        return sites

    def _uncoupled(self) -> list[_Site]:
        """Each multiplet becomes its states, as far as the first bond's one state leads to them."""
        labels = self.labels.tolist()
        spin = labels[0][2]
        multiplets: dict[tuple[int, int], dict[int, int]] = defaultdict(dict)
        reduced = defaultdict(list)
        first = 0
        for site, before, spin_before, after, spin_after, rows, columns in labels:
            multiplets[site, before][spin_before] = rows
            multiplets[site + 1, after][spin_after] = columns
            matrix = self.entries[first : first + rows * columns].reshape(rows, columns)
            reduced[site, before, after].append((spin_before, spin_after, matrix))
            first += matrix.size

        def members(bond: int, sector: _Sector) -> dict[int, int]:
            """The multiplets that have a state in this sector."""
            least = abs(sector[0] - sector[1] - spin)
            return {each: count for each, count in multiplets[bond, sum(sector)].items() if each >= least}

        sites: list[_Site] = []
        reached = {(0, 0)}
        for place in range(labels[-1][0] + 1):
            sites.append({})
            for before, (alpha, beta) in itertools.product(sorted(reached), np.ndindex(2, 2)):
                after = before[0] + alpha, before[1] + beta
                old, new = members(place, before), members(place + 1, after)
                if not new:
                    continue
                block = np.zeros((sum(old.values()), sum(new.values())))
                old_spans, new_spans = _spans(old), _spans(new)
                for spin_before, spin_after, matrix in reduced[place, sum(before), sum(after)]:
                    if spin_before in old and spin_after in new:
                        projection = before[0] - before[1] - spin
                        step = spin_after - spin_before
                        factor = coupling(spin_before, projection, step, alpha - beta) if step else 1.0
                        block[old_spans[spin_before], new_spans[spin_after]] = factor * matrix
                sites[-1][before, after] = block
            reached = {after for _, after in sites[-1]}
        return sites


def _spans(sizes: dict[_Key, int]) -> dict[_Key, slice]:
    """Where each part lies, if they follow one another."""
    ends = itertools.accumulate(sizes.values())
    return {key: slice(end - size, end) for (key, size), end in zip(sizes.items(), ends, strict=True)}


def _bonds(sites: list[_Site]) -> list[dict[_Sector, int]]:
    """The dimension of each sector of each bond."""
    later = ({after: matrix.shape[1] for (_, after), matrix in site.items()} for site in sites)
    return [{(0, 0): 1}, *(dict(sorted(bond.items())) for bond in later)]


def _orthonormalize_columns(sites: list[_Site]) -> None:
    """From the left. What remains at the end is the norm, and is dropped."""
    carried = {(0, 0): np.ones((1, 1))}
    for site in sites:
        groups: dict[_Sector, dict[_Sector, np.ndarray]] = defaultdict(dict)
        for (before, after), matrix in site.items():
            groups[after][before] = carried[before] @ matrix
        carried = {}
        for after, group in groups.items():
            isometry, carried[after] = np.linalg.qr(np.vstack(list(group.values())))
            for before, rows in _spans({key: len(matrix) for key, matrix in group.items()}).items():
                site[before, after] = isometry[rows]


def _orthonormalize_rows(sites: list[_Site]) -> None:
    """From the right. The columns must be orthonormal, so that the singular values are Schmidt's."""
    carried = {after: np.ones((1, 1)) for _, after in sites[-1]}
    for site in reversed(sites):
        groups: dict[_Sector, dict[_Sector, np.ndarray]] = defaultdict(dict)
        for (before, after), matrix in site.items():
            if after in carried:
                groups[before][after] = matrix @ carried[after]
        site.clear()
        carried = {}
        for before, group in groups.items():
            left, values, right = np.linalg.svd(np.hstack(list(group.values())), full_matrices=False)
            if rank := np.count_nonzero(values > _SMALLEST_SCHMIDT):
                carried[before] = left[:, :rank] * values[:rank]
                for after, columns in _spans({key: each.shape[1] for key, each in group.items()}).items():
                    site[before, after] = right[:rank, columns]
