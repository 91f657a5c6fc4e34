"""The coefficients and the norm of the coupled-cluster state exp(T)|reference⟩, at any excitation level.

Determinants come as an array of the shape (count, 2, n), which says for each spin which orbitals are filled.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.solver import Level

# The spins of the electrons that each block of amplitudes moves, with 0 for α.
_SPINS = ((0,), (1,), (0, 0), (0, 1), (1, 1))
# So many determinants are handled at once, which keeps their partial results in the processor's cache.
_BATCH = 2**14
# The work for a coefficient grows twentyfold with every two levels, so no sample's is computed beyond this.
_HIGHEST_SAMPLED_LEVEL = 8


@dataclass(frozen=True)
class ClusterState:
    """The reference has the coefficient 1.

    Attributes:
        electrons: The α and β counts. The reference fills the first orbitals.
        blocks: PySCF's unrestricted t_ia and t_ijab, by the spins of the electrons that they move.
    """

    electrons: tuple[int, int]
    blocks: dict[tuple[int, ...], np.ndarray]

    @classmethod
    def of(cls, amplitudes: tuple[Any, Any], level: Level) -> ClusterState:
        singles, doubles = amplitudes
        if not level.spin:
            same_spin = doubles - doubles.swapaxes(2, 3)
            singles, doubles = (singles, singles), (same_spin, doubles, same_spin)
        return cls(level.electrons, dict(zip(_SPINS, (*singles, *doubles), strict=True)))

    @property
    def reference(self) -> np.ndarray:
        """Of the shape (2, n)."""
        return np.arange(sum(self.blocks[0,].shape)) < np.array(self.electrons)[:, None]

    def natural_orbitals(self) -> np.ndarray:
        """As columns, from the density matrix to second order in T. They make the fewest terms count.

        Full, half-filled and empty orbitals are not mixed with one another, so the reference stays.
        """
        n = self.reference.shape[1]
        density = np.zeros((n, n))
        for spins, block in self.blocks.items():
            repeats = 4 if spins in ((0, 0), (1, 1)) else 1
            for axis, (orbitals, sign) in enumerate(self._axes(spins)):
                others = [each for each in range(block.ndim) if each != axis]
                density[orbitals, orbitals] += sign * np.tensordot(block, block, (others, others)) / repeats
        shells = itertools.starmap(slice, itertools.pairwise((0, *sorted(self.electrons), n)))
        return np.asarray(block_diag(*(np.linalg.eigh(-density[each, each])[1] for each in shells)))

    def rotated(self, orbitals: np.ndarray) -> ClusterState:
        """The same state in other orbitals, which must keep the reference."""
        blocks = {}
        for spins, block in self.blocks.items():
            for part, _ in self._axes(spins):
                block = np.tensordot(block, orbitals[part, part], (0, 0))
            blocks[spins] = block
        return ClusterState(self.electrons, blocks)

    def _axes(self, spins: tuple[int, ...]) -> list[tuple[slice, int]]:
        """For each axis of a block, its orbitals and the electrons that they gain."""
        filled = [(slice(self.electrons[spin]), -1) for spin in spins]
        return filled + [(slice(self.electrons[spin], None), 1) for spin in spins]

    def squared_amplitudes(self) -> np.ndarray:
        """Of all blocks in a row. An excitation that a block holds several times counts in one place."""
        squares = []
        for spins, block in self.blocks.items():
            once: np.ndarray | float = 1.0
            if spins in ((0, 0), (1, 1)):
                once = np.multiply.outer(np.tri(block.shape[0], k=-1), np.tri(block.shape[2], k=-1))
            squares.append((once * block**2).ravel())
        return np.concatenate(squares)

    def changes(self, excitations: np.ndarray) -> np.ndarray:
        """The electrons that each spin orbital gains, for these places in `squared_amplitudes`."""
        changes = np.zeros((len(excitations), *self.reference.shape), dtype=np.int8)
        first = 0
        for spins, block in self.blocks.items():
            rows = np.flatnonzero((first <= excitations) & (excitations < first + block.size))
            if len(rows):
                indices = np.unravel_index(excitations[rows] - first, block.shape)
                for spin, index, (part, gain) in zip(2 * spins, indices, self._axes(spins), strict=True):
                    changes[rows, spin, (part.start or 0) + index] = gain
            first += block.size
        return changes

    def levels(self, determinants: np.ndarray) -> np.ndarray:
        """How many electrons of each spin are excited, of the shape (count, 2)."""
        return np.asarray(np.count_nonzero(determinants & ~self.reference, axis=2))

    def coefficients(self, determinants: np.ndarray, highest_level: int) -> np.ndarray:
        """With 0 beyond a level. The signs are for all α electrons first, and each spin's in rising order."""
        coefficients = np.zeros(len(determinants))
        for rows, (holes, particles, spins) in self._by_level(determinants, highest_level):
            # Each excited electron takes its hole's place, and from there passes those that have stayed.
            last_places = sum(
                sum(range(self.electrons[s] - spins.count(s), self.electrons[s])) for s in (0, 1)
            )
            signs = np.where((last_places - holes.sum(axis=0)) % 2, -1.0, 1.0)
            coefficients[rows] = signs * self._sum_of_products(holes, particles, spins, squared=False)
        return coefficients

    def sample(self, count: int, random: np.random.Generator, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
        """Random determinants, and their shares of the squared norm in units of exp(Σt²).

        Each of `count` draws takes every excitation a Poisson number of times, with the mean t². So it gives
        a determinant with the probability exp(−Σt²) Σ Πt², summed over the same products of amplitudes as
        the coefficient is. The squared coefficient over that is an unbiased share. Draws that break Pauli's
        principle have none, and are left out.
        """
        cumulative = np.cumsum(self.squared_amplitudes())
        factors, counts = np.unique(random.poisson(cumulative[-1], count), return_counts=True)
        batches = []
        for size, draws in zip(factors.tolist(), counts.tolist(), strict=True):
            filled = np.tile(self.reference.astype(np.int16), (draws, 1, 1))
            for _ in range(size):
                filled += self.changes(np.searchsorted(cumulative, cumulative[-1] * random.random(draws)))
            batches.append(filled[np.all((filled == 0) | (filled == 1), axis=(1, 2))].astype(bool))
        determinants = np.concatenate(batches)
        shares = np.zeros(len(determinants))
        for rows, indices in self._by_level(determinants, _HIGHEST_SAMPLED_LEVEL):
            clock.tick("the norm of the coupled-cluster state")
            coefficients = self._sum_of_products(*indices, squared=False)
            shares[rows] = coefficients**2 / self._sum_of_products(*indices, squared=True)
        # A share is 1 if the products do not interfere. Higher levels get that, or the last two's if more.
        levels = self.levels(determinants).sum(axis=1)
        is_beyond = levels > _HIGHEST_SAMPLED_LEVEL
        last = shares[~is_beyond & (levels >= _HIGHEST_SAMPLED_LEVEL - 1)]
        shares[is_beyond] = max(1.0, last.sum() / max(len(last), 1))
        return determinants, shares / count

    def _by_level(
        self, determinants: np.ndarray, highest_level: int
    ) -> Iterator[tuple[np.ndarray, tuple[np.ndarray, np.ndarray, tuple[int, ...]]]]:
        """Batches with equal levels: their rows, then their holes, particles and those electrons' spins."""
        levels = self.levels(determinants)
        for alpha, beta in itertools.product(range(highest_level + 1), repeat=2):
            if alpha + beta > highest_level:
                continue
            matching = np.flatnonzero((levels[:, 0] == alpha) & (levels[:, 1] == beta))
            spins = (0,) * alpha + (1,) * beta
            first_empty = np.array([self.electrons[spin] for spin in spins], dtype=int)
            for first in range(0, len(matching), _BATCH):
                rows = matching[first : first + _BATCH]
                shape = len(rows), len(spins)
                holes = np.nonzero(self.reference & ~determinants[rows])[2].reshape(shape)
                particles = np.nonzero(determinants[rows] & ~self.reference)[2].reshape(shape) - first_empty
                yield rows, (holes.T.copy(), particles.T.copy(), spins)

    def _sum_of_products(
        self, holes: np.ndarray, particles: np.ndarray, spins: tuple[int, ...], squared: bool
    ) -> np.ndarray:
        """Over all ways to split an excitation into singles and doubles: Σ ±Πt, or else Σ Πt².

        Like a determinant along its first row, it is expanded in the amplitudes that fill the first hole.
        """

        @cache
        def amplitude(emptied: tuple[int, ...], filled: tuple[int, ...]) -> np.ndarray:
            block = self.blocks[tuple(spins[each] for each in emptied)]
            values = block[*(holes[each] for each in emptied), *(particles[each] for each in filled)]
            return np.asarray(values**2 if squared else values)

        @cache
        def total(emptied: tuple[int, ...], filled: tuple[int, ...]) -> np.ndarray:
            if not emptied:
                return np.ones(holes.shape[1])
            result = np.zeros(holes.shape[1])
            for (own_holes, other_holes, swaps), (own, others, more_swaps) in _splits(emptied, filled, spins):
                term = amplitude(own_holes, own) * total(other_holes, others)
                result += term if squared or (swaps + more_swaps) % 2 == 0 else -term
            return result

        everything = tuple(range(len(spins)))
        result = total(everything, everything)
        # A recursive function refers to itself, so its arrays would stay until the next garbage collection.
        total.cache_clear()
        amplitude.cache_clear()
        return result


# The places that are taken, those that are left, and the swaps that bring the first to the front.
_Choice = tuple[tuple[int, ...], tuple[int, ...], int]


@cache
def _choices(places: tuple[int, ...], count: int) -> list[_Choice]:
    return [
        (
            taken,
            tuple(each for each in places if each not in taken),
            sum(map(places.index, taken)) - math.comb(count, 2),
        )
        for taken in itertools.combinations(places, count)
    ]


def _splits(
    holes: tuple[int, ...], particles: tuple[int, ...], spins: tuple[int, ...]
) -> Iterator[tuple[_Choice, _Choice]]:
    """The singles and doubles that include the first hole and keep each electron's spin."""
    for count in (1, 2):
        by_betas: dict[int, list[_Choice]] = {}
        for choice in _choices(particles, count):
            by_betas.setdefault(sum(spins[each] for each in choice[0]), []).append(choice)
        for choice in _choices(holes, count):
            if choice[0][0] == holes[0]:
                for partner in by_betas.get(sum(spins[each] for each in choice[0]), ()):
                    yield choice, partner
