"""Signed sums of energies, such as a gap or a reaction energy, and the tails of their errors."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ft_rcdf.estimation.algorithm.repeat import Repeat
from ft_rcdf.estimation.algorithm.select import Select

Schedule = Repeat | Select
# A coefficient for each state. A gap is (−1, 1), and the reaction 2 A → B is (−2, 1).
Sum = tuple[int, ...]

# The errors of a sum are convolved on this grid, in units of the sum of its weights' sizes.
_GRID, _SPACING = np.linspace(-18, 18, 961, retstep=True)
# A state that lies below its bound has a smaller error in energy. A sum is checked for these shares of it.
_SLOPES = (1.0, 0.75, 0.5, 1e-3)


def gaps(count: int) -> list[Sum]:
    """The one state's energy, or else each later state's less each earlier one's."""
    if count == 1:
        return [(1,)]
    return [
        tuple((place == later) - (place == earlier) for place in range(count))
        for earlier, later in itertools.combinations(range(count), 2)
    ]


def total(coefficients: Sum, values: Sequence[float]) -> float:
    return sum(each * value for each, value in zip(coefficients, values, strict=True) if each)


class Term(NamedTuple):
    """One state's error, in the unit of `window`, times a signed weight."""

    schedule: Schedule
    weight: float

    def above(self, value: np.ndarray) -> np.ndarray:
        """The most probability of a larger term, without that of losing the state."""
        if self.weight < 0:
            return self.schedule.below(value / self.weight)
        return np.maximum(self.schedule.above(value / self.weight) - self.schedule.lost, 0.0)

    @property
    def mass(self) -> float:
        """The limit of `above` far below zero."""
        return 1.0 if self.weight < 0 else 1 - self.schedule.lost


def tail_of(terms: Sequence[Term]) -> Callable[[float], float]:
    """A bound on the probability that no state is lost and the sum of independent terms is above a value.

    The sum grows with each term, so each may be replaced by the distribution that bounds it from above. What
    lies beyond the grid's top counts as infinite, and what lies beyond its bottom is raised to that.
    """
    *others, last = sorted(terms, key=lambda term: abs(term.weight))
    unit = sum(abs(term.weight) for term in terms)
    values = unit * _GRID
    middle = len(values) // 2
    cells: np.ndarray | None = None
    beyond = 0.0
    for term in others:
        tails = term.above(values + unit * _SPACING / 2)
        own = -np.diff(tails, prepend=term.mass)
        if cells is None:
            cells, beyond = own, tails[-1]
            continue
        wide = np.convolve(cells, own)
        beyond += cells.sum() * tails[-1] + wide[-middle:].sum()
        cells = wide[middle:-middle]
        cells[0] += wide[:middle].sum()
    if cells is None:
        return lambda value: float(last.above(np.asarray(value)))
    return lambda value: float(beyond + cells @ last.above(value - values))


def worst_tail_of(terms: Sequence[Term]) -> Callable[[float], float]:
    """The same, if any terms may be smaller than planned. That matters where their biases had cancelled."""

    @cache
    def tail_at(slopes: tuple[float, ...]) -> Callable[[float], float]:
        pairs = zip(terms, slopes, strict=True)
        return tail_of([term._replace(weight=slope * term.weight) for term, slope in pairs])

    def worst(value: float) -> float:
        """Climb by one term's slope at a time."""
        slopes = (1.0,) * len(terms)
        while True:
            changed = [
                (*slopes[:place], slope, *slopes[place + 1 :])
                for place in range(len(terms))
                for slope in _SLOPES
            ]
            highest = max([slopes, *changed], key=lambda each: tail_at(each)(value))
            if highest == slopes:
                return tail_at(slopes)(value)
            slopes = highest

    return worst
