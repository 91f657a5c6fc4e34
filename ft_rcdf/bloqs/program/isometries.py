"""The tensors of a matrix product state as tables of angles, signs and places.

docs/algorithm.md lists the five gates of a site. A *choice* is the value of the site's qubits that select a
matrix: α, or α + 2β.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cossin
from scipy.linalg.blas import drot

from ft_rcdf.encodings.matrix_product import layer_count
from ft_rcdf.errors import InputError
from ft_rcdf.operators.start_vectors import MatrixProduct

# How far the overlaps of a tensor's rows may be from the identity, and a forbidden entry from zero.
TOLERANCE = 1e-8

# The states of a bond that have each number of α and β electrons.
Blocks = dict[tuple[int, int], range]


class Orthogonal(NamedTuple):
    """A matrix on a bond for each choice: signs, and then layers of Givens rotations between neighbours.

    Attributes:
        signs: (states, choices), each ±1.
        angles: (layers, states, choices). The angle θ takes |i⟩ to cos θ |i⟩ + sin θ |i + 1⟩. It is zero
            unless i and the layer are both even or both odd.
    """

    signs: np.ndarray
    angles: np.ndarray

    @classmethod
    def identity(cls, blocks: Blocks, choices: int) -> Orthogonal:
        sizes = [len(states) for states in blocks.values()]
        return cls(np.ones((sum(sizes), choices)), np.zeros((layer_count(max(sizes)), sum(sizes), choices)))

    def set_block(self, choice: int, first: int, matrix: np.ndarray) -> None:
        """Let the matrix act on the states from `first` on."""
        signs, angles = givens_layers(matrix, first % 2)
        states = slice(first, first + len(matrix))
        self.signs[states, choice] = signs
        self.angles[: len(angles), states, choice] = angles


class Site(NamedTuple):
    """The tables of one orbital, in the order of their gates.

    Attributes:
        alpha: (bond before,), the angles of the α qubit.
        middle: The `Orthogonal.angles` on the bond before. Their signs are part of `alpha`.
        beta: (bond before, α), the angles of the β qubit.
        places: (bond before, choices), where each state goes in the bond after.
        origins: (bond after, choices), where each came from. Both are zero for states without amplitude.
        last: On the bond after.
    """

    alpha: np.ndarray
    middle: np.ndarray
    beta: np.ndarray
    places: np.ndarray
    origins: np.ndarray
    last: Orthogonal


class Split(NamedTuple):
    """An isometry as a matrix on its input, a rotation of a new qubit, and an isometry for each value.

    Attributes:
        inner: The orthogonal matrix that acts first.
        angles: Of the qubit, for each state after that.
        reached: For each value of the qubit, the states that can have it. For the others the angle is 0 or
            π/2, which rounding leaves as it is.
        outer: For each value, the isometry from those states to its rows.
    """

    inner: np.ndarray
    angles: np.ndarray
    reached: tuple[slice, slice]
    outer: tuple[np.ndarray, np.ndarray]


def site_tables(state: MatrixProduct) -> list[Site]:
    """From the first orbital to the last. They give the state up to its sign."""
    _check_shapes(state)
    blocks = [_blocks(electrons) for electrons in state.electrons]
    sites = []
    inner = np.eye(1)
    for place in reversed(range(len(state.tensors))):
        _check_tensor(state, place)
        # Each site leaves the matrix on its incoming bond to the site before.
        site, inner = _site(state.tensors[place] @ inner.T, blocks[place], blocks[place + 1])
        sites.append(site)
    return sites[::-1]


def _site(tensor: np.ndarray, before: Blocks, after: Blocks) -> tuple[Site, np.ndarray]:
    """The tables, and the matrix that must act on the incoming bond before them."""
    size = len(tensor)
    inner = np.zeros((size, size))
    alpha_angles = np.zeros(size)
    middle = Orthogonal.identity(before, choices=2)
    beta_angles = np.zeros((size, 2))
    places = np.zeros((size, 4), dtype=np.int64)
    origins = np.zeros((tensor.shape[-1], 4), dtype=np.int64)
    last = Orthogonal.identity(after, choices=4)

    for (alphas, betas), states in before.items():
        targets = {
            (alpha, beta): after.get((alphas + alpha, betas + beta), range(0))
            for alpha, beta in itertools.product((0, 1), repeat=2)
        }
        isometry = np.vstack([tensor[states, *qubits][:, ends].T for qubits, ends in targets.items()])
        by_alpha = _split(isometry, len(targets[0, 0]) + len(targets[0, 1]))
        inner[np.ix_(states, states)] = by_alpha.inner
        alpha_angles[states] = by_alpha.angles
        for alpha in (0, 1):
            reached = states[by_alpha.reached[alpha]]
            if not reached:
                continue
            by_beta = _split(by_alpha.outer[alpha], len(targets[alpha, 0]))
            middle.set_block(alpha, reached.start, by_beta.inner)
            beta_angles[reached, alpha] = by_beta.angles
            for beta in (0, 1):
                sources = reached[by_beta.reached[beta]]
                if not sources:
                    continue
                choice = alpha + 2 * beta
                ends = targets[alpha, beta][: len(sources)]
                places[sources, choice] = ends
                origins[ends, choice] = sources
                last.set_block(choice, ends.start, _completed(by_beta.outer[beta]))

    if_zero, if_one = middle.signs.T
    signed_angles = np.arctan2(if_one * np.sin(alpha_angles), if_zero * np.cos(alpha_angles))
    return Site(signed_angles, middle.angles, beta_angles, places, origins, last), inner


def _split(isometry: np.ndarray, upper: int) -> Split:
    """The cosine-sine decomposition, where the qubit is 0 in the first `upper` rows."""
    rows, columns = isometry.shape
    lower = rows - upper
    with_zero, with_one = min(upper, columns), min(lower, columns)
    angles = np.where(np.arange(columns) < with_zero, 0, math.pi / 2)
    # LAPACK refuses the first two cases, in which no state has both values.
    if not upper or not lower:
        inner, outer = np.eye(columns), (isometry[:upper], isometry[upper:])
    elif rows == columns:
        inner, outer = isometry, (np.eye(upper), np.eye(lower))
    else:
        (top, bottom), mixed, (inner, _) = cossin(_completed(isometry), upper, columns, separate=True)
        angles[columns - with_one : with_zero] = mixed
        outer = top[:, :with_zero], bottom[:, lower - with_one :]
    return Split(inner, angles, (slice(with_zero), slice(columns - with_one, columns)), outer)


def _completed(isometry: np.ndarray) -> np.ndarray:
    """An orthogonal matrix that starts with these columns."""
    basis, _ = np.linalg.qr(isometry, mode="complete")
    return np.hstack([isometry, basis[:, isometry.shape[1] :]])


def givens_layers(matrix: np.ndarray, parity: int) -> tuple[np.ndarray, np.ndarray]:
    """The signs and (layers, states) angles of a matrix. The first layer pairs states from `parity` on.

    As in Clements et al., arXiv:1603.08788, the diagonals below the main one are cleared from the corner
    inwards, by turning columns and rows in turn. Those become the early and the late layers.
    """
    size = len(matrix)
    entries = np.array(matrix, dtype=float, order="C").ravel()
    early = np.zeros((layer_count(size), size))
    late = np.zeros_like(early)

    def turn(start: int, gap: int, stride: int, angle: float) -> None:
        """Two rows or columns, in place. BLAS is several times as quick at this as NumPy's slices."""
        cosine, sine = math.cos(angle), math.sin(angle)
        drot(entries, entries, cosine, sine, size, start, stride, start + gap, stride, True, True)

    for diagonal in range(size - 1):
        turns_columns = diagonal % 2 == parity
        for step in range(diagonal + 1):
            column = diagonal - step if turns_columns else step
            row = size - 1 - diagonal + column
            place = row * size + column
            if turns_columns:
                angle = math.atan2(entries[place], entries[place + 1])
                turn(column, 1, size, -angle)
                early[step, column] = angle
            else:
                angle = math.atan2(entries[place], entries[place - size])
                turn((row - 1) * size, size, 1, angle)
                late[size - 1 - step, row - 1] = angle

    # The signs are left between the early and the late layers. On their way to the front they reverse each
    # rotation between two states of unlike sign.
    signs = np.sign(entries[:: size + 1])
    return signs, early * signs * np.roll(signs, -1) + late


def _blocks(electrons: np.ndarray) -> Blocks:
    blocks: Blocks = {}
    first = 0
    for (alphas, betas), run in itertools.groupby(electrons.tolist()):
        if (alphas, betas) in blocks:
            raise InputError(f"A bond's states with {alphas} α and {betas} β electrons must stand together.")
        blocks[alphas, betas] = range(first, first + len(list(run)))
        first = blocks[alphas, betas].stop
    return blocks


def _check_shapes(state: MatrixProduct) -> None:
    bonds = [len(electrons) for electrons in state.electrons]
    expected = [(before, 2, 2, after) for before, after in itertools.pairwise(bonds)]
    shapes = [tensor.shape for tensor in state.tensors]
    if shapes != expected:
        raise InputError(f"The tensors have the shapes {shapes}, but their bonds call for {expected}.")
    if bonds[0] != 1 or bonds[-1] != 1:
        raise InputError(f"The first and last bond must have one state, not {bonds[0]} and {bonds[-1]}.")


def _check_tensor(state: MatrixProduct, place: int) -> None:
    tensor = state.tensors[place]
    rows = tensor.reshape(len(tensor), -1)
    if np.iscomplexobj(rows) or not np.allclose(rows @ rows.T, np.eye(len(rows)), rtol=0, atol=TOLERANCE):
        raise InputError(f"The tensor of site {place} must have real, orthonormal rows.")
    added = state.electrons[place + 1] - state.electrons[place][:, None]
    for alpha, beta in itertools.product((0, 1), repeat=2):
        is_forbidden = (added != (alpha, beta)).any(axis=-1)
        if (np.abs(tensor[:, alpha, beta][is_forbidden]) > TOLERANCE).any():
            raise InputError(f"The tensor of site {place} does not keep the electron numbers of its bonds.")
