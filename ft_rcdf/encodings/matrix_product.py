"""The closed form for preparing a matrix product state. It equals `bloqs/program/matrix_product.py`."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import lru_cache

from ft_rcdf.encodings.step import lg
from ft_rcdf.encodings.synthesis import Part, Synthesis


def matrix_product_cost(synthesis: Synthesis, bonds: Sequence[int], blocks: Sequence[int]) -> Part:
    """One isometry for each orbital, from the bond before it to its two qubits and the bond after it.

    The bond's register counts as borrowed. The phase gradient is left to the caller.

    Args:
        synthesis: How rotations and tables are made.
        bonds: The n + 1 bond dimensions.
        blocks: For each bond, the most of its states that have the same numbers of α and β electrons. If
            there are none, each bond is one block.
    """
    sizes = zip(bonds, blocks or bonds, strict=True)
    return Part().then(*(_site(synthesis, *before, *after) for before, after in itertools.pairwise(sizes)))


def layer_count(block: int) -> int:
    """The layers of Givens rotations that make any orthogonal matrix of this size, up to signs."""
    return block if block > 1 else 0


def pair_count(dimension: int, shift: int) -> int:
    """The values of a bond's register without its lowest bit, once the shift of 0 or 1 is added to it."""
    # In a full register the last state wraps around, and joins the first.
    return min((dimension + shift + 1) // 2, 2 ** lg(dimension) // 2)


@lru_cache(maxsize=2**14)
def _site(synthesis: Synthesis, before: int, block_before: int, after: int, block_after: int) -> Part:
    old = synthesis.beside(lg(before))
    on_old_bond = old.chosen_rotation(before).then(
        _layers(old, before, block_before, choices=2),
        old.chosen_rotation(2 * before),
        old.lookup(4 * before, lg(after)) if after > 1 else Part(),
    )
    new = synthesis.beside(lg(after))
    on_new_bond = new.signs(4 * after).then(_layers(new, after, block_after, choices=4))
    return on_old_bond.holding(lg(before)).then(on_new_bond.holding(lg(after)))


def _layers(synthesis: Synthesis, dimension: int, block: int, choices: int) -> Part:
    """One of several block-diagonal matrices. The blocks share layers, so the largest sets their number."""
    layers = layer_count(block)
    if not layers:
        return Part()
    even, odd = (synthesis.chosen_rotation(choices * pair_count(dimension, shift)) for shift in (0, 1))
    carries = max(lg(dimension) - 2, 0)
    increment = Part(carries, carries)
    shifted = increment.then(odd, increment)
    return even.times(layers - layers // 2).then(shifted.times(layers // 2))
