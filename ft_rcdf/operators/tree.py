"""A unit vector as the angles of a balanced tree of Givens rotations.

Each node covers a range of modes and splits it in two. Its vector is cos θ times the left half's vector plus
sin θ times the right half's. An error in θ counts with the norm of the entries below the node. Those squared
norms add up to log₂ n in a tree, against n/2 along a chain, so a tree needs fewer bits.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from ft_rcdf.operators.arrays import Numeric


class Node(NamedTuple):
    """Covers the modes first ≤ p < end. Its rotation takes cos θ |first⟩ + sin θ |middle⟩ to |first⟩."""

    first: int
    middle: int
    end: int


@cache
def tree_nodes(num_modes: int) -> tuple[Node, ...]:
    """The n − 1 nodes, children before parents. Applied in this order, they gather a vector on mode 0."""

    def below(first: int, end: int) -> list[Node]:
        if end - first < 2:
            return []
        middle = (first + end + 1) // 2
        return [*below(first, middle), *below(middle, end), Node(first, middle, end)]

    return tuple(below(0, num_modes))


def node_bits(num_modes: int, rotation_bits: float) -> np.ndarray:
    """The bits of each node's angle: `rotation_bits` for two modes, and ½ log₂(m/2) more for m, rounded."""
    sizes = np.array([node.end - node.first for node in tree_nodes(num_modes)])
    return np.floor(rotation_bits + np.log2(sizes / 2) / 2 + 0.5).astype(np.int64)


def tree_angles(vectors: np.ndarray) -> np.ndarray:
    """The (..., n − 1) angles in [0, π) of (..., n) unit vectors. Signs pass upward and are lost."""
    gathered = np.array(vectors, dtype=np.float64)
    nodes = tree_nodes(vectors.shape[-1])
    angles = np.zeros((*vectors.shape[:-1], len(nodes)))
    for place, node in enumerate(nodes):
        left = gathered[..., node.first]
        right = gathered[..., node.middle]
        angle = np.arctan2(right, left) % np.pi
        angles[..., place] = angle
        gathered[..., node.first] = np.cos(angle) * left + np.sin(angle) * right
    return angles


def tree_vectors(angles: np.ndarray) -> np.ndarray:
    """The (..., n) unit vectors of (..., n − 1) angles."""
    return vectors_from(np.cos(angles), np.sin(angles))


def vectors_from(cosines: Numeric, sines: Numeric) -> Numeric:
    """The same from the angles' cosines and sines, for NumPy or JAX."""
    arrays = cosines.__array_namespace__()
    ones = arrays.ones((*cosines.shape[:-1], 1), cosines.dtype)
    factors = arrays.concatenate([cosines, sines, ones], axis=-1)
    return factors[..., _paths(cosines.shape[-1] + 1)].prod(axis=-2)


def angle_slopes(cosines: Numeric, sines: Numeric, vectors: Numeric, by_vectors: Numeric) -> Numeric:
    """A gradient by the vectors as one by their angles. No cosine or sine may be exactly zero.

    An entry in a node's left half has the factor cos θ, so its slope is −tan θ times the entry itself.
    """
    modes = np.arange(vectors.shape[-1])[:, None]
    first, middle, end = np.reshape(tree_nodes(len(modes)), (-1, 3)).T
    left = ((first <= modes) & (modes < middle)).astype(vectors.dtype)
    right = ((middle <= modes) & (modes < end)).astype(vectors.dtype)
    products = vectors * by_vectors
    return products @ right * (cosines / sines) - products @ left * (sines / cosines)


def squared_norms_below(vectors: np.ndarray) -> np.ndarray:
    """For each node, the squared norm of the entries that it covers; of shape (..., n − 1)."""
    sums = np.cumsum(np.insert(vectors**2, 0, 0.0, axis=-1), axis=-1)
    nodes = tree_nodes(vectors.shape[-1])
    return sums[..., [node.end for node in nodes]] - sums[..., [node.first for node in nodes]]


def wrapped(steps: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """Whole multiples of π/2^bits, brought into [0, π) without changing their vector but for its sign."""
    nodes = tree_nodes(len(bits) + 1)
    signs = np.ones((*steps.shape[:-1], len(bits) + 1), dtype=np.int64)
    result = np.empty_like(steps)
    for place, node in enumerate(nodes):
        half_turn = 2 ** int(bits[place])
        angle = np.where(signs[..., node.first] < 0, half_turn - steps[..., place], steps[..., place])
        angle = (signs[..., node.middle] * angle) % (2 * half_turn)
        result[..., place] = angle % half_turn
        signs[..., node.first] = np.where(angle < half_turn, 1, -1)
    return result


@cache
def _paths(num_modes: int) -> np.ndarray:
    """For each depth and mode, the place of its factor among the cosines, then the sines, then a one."""
    nodes = tree_nodes(num_modes)
    paths = np.full(((num_modes - 1).bit_length(), num_modes), 2 * len(nodes))
    depths = np.zeros(num_modes, dtype=int)
    for place, node in enumerate(nodes):
        modes = np.arange(node.first, node.end)
        paths[depths[modes], modes] = place + len(nodes) * (modes >= node.middle)
        depths[modes] += 1
    return paths
