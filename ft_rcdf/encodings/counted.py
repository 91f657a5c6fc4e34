"""The Toffolis of the "shared" and "burg" bloqs, worked out without Qualtran.

Importing Qualtran and building a walk takes longer than all the rest of a small estimate. So the functions
here follow the bloqs part by part, and the tests require that they give Qualtran's count to the digit. A
change to one of those bloqs needs the same change here.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ft_rcdf.encodings.step import erasure, lg, lookup, spread
from ft_rcdf.operators.alias import Distribution
from ft_rcdf.operators.tables import Bits, Tables

# Qualtran charges 11 T gates for a rotation, and four T gates count as one Toffoli.
_TOFFOLIS_PER_ROTATION = 11 / 4


def shared_walk_toffolis(tables: Tables, bits: Bits, copies: tuple[int, ...]) -> int:
    """The Toffolis of `Walk(SharedBlockEncoding(...))`, whose lookups depend on the tables' entries."""
    shape = tables.shape
    row_bits, column_bits, vector_bits = map(lg, shape)
    outer_low_bits = spread(shape[:2], lg(copies[0]))
    inner_low_bits = (0, 0, min(lg(copies[1]), vector_bits - 1))
    outer = _alias_and_inverse(tables.outer, (), shape[:2], outer_low_bits)
    inner = _alias_and_inverse(tables.inner, shape[:2], shape[2:], inner_low_bits)

    spin_swaps = 2 * tables.num_orbitals
    # Each of these tests is a comparison, its inverse and one And.
    has_vector = 2 * vector_bits + 1
    is_square = 2 * row_bits + 1
    select = spin_swaps + has_vector + _rotation_and_inverse(tables, bits.rotation_bits)

    inner_ancillas = vector_bits + bits.coefficient_bits + 1
    ancillas = inner_ancillas + row_bits + column_bits + bits.coefficient_bits
    reflections = (inner_ancillas - 1) + (ancillas - 2)
    return math.ceil(outer + 2 * (inner + select) + is_square + reflections)


def burg_walk_toffolis(orbitals: int, terms: int, vectors: int, bits: Bits, amplification_bits: int) -> int:
    """The Toffolis of `BurgWalk`, with these bits in the inner amplitude amplification."""
    term_bits = lg(terms + 1)
    vector_bits = lg(orbitals)
    entries = vectors + orbitals
    address_bits = lg(entries)
    offset_addition = address_bits - 1

    alias_data = term_bits + bits.coefficient_bits
    outer = 2 * (_uniform(terms + 1) + alias_data) + _sized_lookup_and_erasure(terms + 1, alias_data)
    term_data = _sized_lookup_and_erasure(terms + 1, vector_bits + address_bits + amplification_bits + 1)

    inner_uniform = 7 * vector_bits + 2 * amplification_bits - 6
    inner_data = vector_bits + bits.coefficient_bits
    inner = 2 * (inner_uniform + offset_addition + inner_data)
    inner += _sized_lookup_and_erasure(entries, inner_data + 2)
    rotations = 2 * (offset_addition + 2 * orbitals * (bits.rotation_bits - 2))
    rotations += _sized_lookup_and_erasure(entries, orbitals * bits.rotation_bits)
    spin_swaps = 2 * orbitals
    one_body = inner + rotations + spin_swaps + 1

    reflections = vector_bits + (term_bits + vector_bits + 1)
    return math.ceil(outer + term_data + 2 * one_body + reflections)


def _sized_lookup_and_erasure(entries: int, bits: int) -> int:
    """Of a table whose entries are not known. A short one is read one entry at a time."""
    load = entries - 1 if entries < bits else lookup(entries, bits)
    return load + erasure(entries)


def _uniform(length: int) -> float:
    """A uniform superposition. Only the odd factor of its length takes more than Hadamards."""
    odd_bits = lg(length // (length & -length))
    return 3 * odd_bits - 1 + 2 * _TOFFOLIS_PER_ROTATION if odd_bits else 0


def _alias_and_inverse(
    distribution: Distribution, conditions: Sequence[int], indices: Sequence[int], low_bits: Sequence[int]
) -> float:
    """`AliasPrepare` and its adjoint, for condition and index registers with these numbers of values."""
    assert distribution.bits is not None
    keep, alternate = distribution.alias
    other_negative = np.take_along_axis(distribution.negative, alternate, -1)
    fields = np.stack([keep, distribution.negative, other_negative, alternate], axis=-1)
    table = fields.reshape(*conditions, *indices, -1)

    index_bits = sum(map(lg, indices))
    entry_bits = distribution.bits + 2 + index_bits
    comparison = distribution.bits
    swaps = index_bits + 1
    one_way = sum(map(_uniform, indices)) + comparison + swaps
    return 2 * one_way + _lookup_and_erasure(table, entry_bits, low_bits)


def _rotation_and_inverse(tables: Tables, rotation_bits: int) -> int:
    """`OrbitalRotation` and its adjoint."""
    angles = tables.num_orbitals - 1
    if angles == 0:
        return 0
    table = np.pad(tables.angle_table, ((0, 0), (0, 1), (0, 0)), mode="edge")
    givens = 2 * rotation_bits
    return 2 * angles * givens + _lookup_and_erasure(table, angles * rotation_bits, (0, 0))


def _lookup_and_erasure(table: np.ndarray, entry_bits: int, low_bits: Sequence[int]) -> int:
    """`Lookup` and its adjoint. The table has an axis for each address register, and one for the fields."""
    shape = table.shape[:-1]
    sizes = [2**bits for bits in low_bits]
    swaps = (math.prod(sizes) - 1) * entry_bits
    # Unary iteration takes one And for each branching of its tree, except the first. A table of equal
    # entries is written without any.
    iteration = 0 if _is_constant(table) else _branches(_in_blocks(table, sizes)) - 2

    entries = math.prod(shape)
    fix_up_bits = min(range(entries.bit_length()), key=lambda bits: entries / 2**bits + 2**bits)
    fix_up_copies = 2 ** sum(spread(shape, fix_up_bits))
    fix_up = max(0, -(-entries // fix_up_copies) + fix_up_copies - 4)
    return iteration + swaps + fix_up


def _in_blocks(table: np.ndarray, sizes: Sequence[int]) -> np.ndarray:
    """The table by its high address bits, of shape (*blocks, copies, fields)."""
    padding = [(0, -length % size) for length, size in zip(table.shape[:-1], sizes, strict=True)]
    padded = np.pad(table, [*padding, (0, 0)], mode="edge")
    blocks = [length // size for length, size in zip(padded.shape[:-1], sizes, strict=True)]
    split = padded.reshape(*np.ravel([blocks, sizes], "F"), -1)
    axes = 2 * len(sizes)
    order = [*range(0, axes, 2), *range(1, axes, 2), axes]
    return split.transpose(order).reshape(*blocks, math.prod(sizes), -1)


def _branches(blocks: np.ndarray, span: int | None = None) -> int:
    """The ends of the binary tree over `span` addresses of the first axis, and then over the other axes.

    A branch ends early if all its addresses exist and all their entries are the same.
    """
    if blocks.ndim == 2:
        return 1
    if len(blocks) == 0:
        return 0
    span = span or 2 ** lg(len(blocks))
    if len(blocks) == span and (span == 1 or _is_constant(blocks)):
        return _branches(blocks[0])
    half = span // 2
    return _branches(blocks[:half], half) + _branches(blocks[half:], half)


def _is_constant(table: np.ndarray) -> bool:
    """Whether each field, along the last axis, has one value throughout."""
    entries = table.reshape(-1, table.shape[-1])
    return bool(np.all(entries == entries[0]))
