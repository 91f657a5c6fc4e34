"""Probabilities on a grid, as alias sampling prepares them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Distribution:
    """Signed weights along the last axis, and their alias table (Babbush et al., arXiv:1805.03662).

    Attributes:
        weights: Of shape (..., L). Only their ratios and signs matter.
        bits: Of a threshold. With None the weights are kept exactly, and there is no table.
    """

    weights: np.ndarray
    bits: int | None

    @property
    def negative(self) -> np.ndarray:
        return self.weights < 0

    @cached_property
    def _exact(self) -> np.ndarray:
        return _shares(np.abs(self.weights))

    @cached_property
    def counts(self) -> np.ndarray:
        """Each probability as a whole number of units of 1 / (2^bits L), with one row for each sum of 1."""
        assert self.bits is not None
        length = self.weights.shape[-1]
        return whole_shares(np.abs(self.weights), 2**self.bits * length).reshape(-1, length)

    @cached_property
    def alias(self) -> tuple[np.ndarray, np.ndarray]:
        """`keep` and `alternate`: a uniform index i stays if σ < keep_i, and else becomes alternate_i."""
        assert self.bits is not None
        rows = [alias_row(row, 2**self.bits) for row in self.counts.tolist()]
        keep, alternate = np.array(rows).swapaxes(0, 1)
        return keep.reshape(self.weights.shape), alternate.reshape(self.weights.shape)

    @cached_property
    def probabilities(self) -> np.ndarray:
        """What the circuit prepares, read back from the table."""
        if self.bits is None:
            return self._exact
        unit = 2**self.bits
        length = self.weights.shape[-1]
        keep, alternate = (table.reshape(-1, length) for table in self.alias)
        counts = keep.copy()
        np.add.at(counts, (np.arange(len(keep))[:, None], alternate), unit - keep)
        return counts.reshape(self.weights.shape) / (unit * length)

    @property
    def signed(self) -> np.ndarray:
        return np.where(self.negative, -1, 1) * self.probabilities


def _shares(sizes: np.ndarray) -> np.ndarray:
    """The sizes over their sum along the last axis. Where all are zero, the first takes everything."""
    sizes = np.array(sizes, dtype=np.float64)
    sizes[..., 0] += ~sizes.any(axis=-1)
    return sizes / sizes.sum(axis=-1, keepdims=True)


def whole_shares(sizes: np.ndarray, total: int) -> np.ndarray:
    """Whole numbers in the ratios of the sizes, which add up to `total` along the last axis."""
    scaled = _shares(sizes).reshape(-1, sizes.shape[-1]) * total
    counts = np.floor(scaled).astype(np.int64)
    # The units that are left over go to the largest remainders.
    ranks = np.argsort(np.argsort(counts - scaled, axis=1, kind="stable"), axis=1)
    missing = total - counts.sum(axis=1, keepdims=True)
    counts += ranks < missing
    # With many bits the scaled weights can round up past their sum.
    counts[np.arange(len(counts)), counts.argmax(axis=1)] += total - counts.sum(axis=1)
    return counts.reshape(sizes.shape)


def alias_row(counts: list[int], unit: int) -> tuple[list[int], list[int]]:
    """Walker's method: each index that is short of a unit is filled up from one with a surplus."""
    keep = [0] * len(counts)
    alternate = list(range(len(counts)))
    short = [index for index, count in enumerate(counts) if count < unit]
    surplus = [index for index, count in enumerate(counts) if count > unit]
    while short:
        index = short.pop()
        donor = surplus[-1]
        keep[index] = counts[index]
        alternate[index] = donor
        counts[donor] -= unit - counts[index]
        if counts[donor] <= unit:
            surplus.pop()
            if counts[donor] < unit:
                short.append(donor)
    return keep, alternate
