"""Rounding that keeps the energy differences between trial states.

Rounding moves each state's energy a little. The operator's constant takes back what all states share. The
rest is taken back here, by rounding some terms' probabilities the other way, which costs no gate.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ft_rcdf.operators.alias import Distribution
from ft_rcdf.operators.states import TrialState
from ft_rcdf.operators.tables import Tables
from ft_rcdf.operators.weights import Squares

# An error in the differences, in Hartree, that is not worth a further move.
_NEGLIGIBLE = 1e-6
# No probability ends further than this many units from its plainly rounded value.
_FURTHEST = 3


def balanced(tables: Tables, states: Sequence[TrialState], energies: Sequence[float]) -> Tables:
    """Move single units of the outer distribution until the states have these energies, up to a constant."""
    plain = tables.outer.counts[0]
    signs = np.where(tables.outer.negative, -1.0, 1.0)
    # What one unit of each term adds to each state's energy, apart from what it adds to all of them.
    effects = (
        np.array([_term_values(tables, state) for state in states]) * signs * tables.one_norm / plain.sum()
    )
    effects -= effects.mean(axis=0)
    errors = effects @ plain - (np.array(energies) - np.mean(energies))

    counts = plain.copy()
    for _ in range(_FURTHEST * len(counts)):
        # A term keeps at least one unit, which holds its sign.
        givers = np.flatnonzero((counts > 1) & (counts > plain - _FURTHEST))
        takers = np.flatnonzero((counts > 0) & (counts < plain + _FURTHEST))
        if np.linalg.norm(errors) < _NEGLIGIBLE or not (len(givers) and len(takers)):
            break
        outcomes = errors[:, None, None] - effects[:, givers, None] + effects[:, None, takers]
        sizes = np.linalg.norm(outcomes, axis=0)
        giver, taker = np.unravel_index(sizes.argmin(), sizes.shape)
        if sizes[giver, taker] > np.linalg.norm(errors) - _NEGLIGIBLE / 10:
            break
        counts[givers[giver]] -= 1
        counts[takers[taker]] += 1
        errors = outcomes[:, giver, taker]
    return replace(tables, outer=Distribution(signs * counts, tables.outer.bits))


def _term_values(tables: Tables, state: TrialState) -> np.ndarray:
    """The expectation of each term of the flattened grid: 2A² for a square, and A for a one-body term."""
    inner = tables.inner.signed
    terms = Squares(inner[..., :-1], inner[..., -1], np.ones(inner.shape[:2]))
    first, second = terms.moments(tables.bases, state)
    return np.concatenate([2 * second[: tables.leaves], first[tables.leaves :]]).ravel()
