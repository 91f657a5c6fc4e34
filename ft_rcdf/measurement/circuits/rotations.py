"""Orbital rotations as circuits of nearest-neighbour gates, under the Jordan-Wigner mapping.

In blocked order the α modes come first, and each spin rotates on its own half of a line. In interleaved
order a β mode lies between any two α modes, and its Jordan-Wigner sign must be dealt with first.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cirq
import numpy as np

from ft_rcdf._support.ffsim import ffsim
from ft_rcdf._support.options import Order, checked


class Rotation(NamedTuple):
    """A rotation that is right up to signs, which no measurement sees.

    Attributes:
        operations: The gates.
        outputs: The qubit on which each mode ends.
        unswap: Further gates that bring each mode back to its own qubit.
    """

    operations: list[cirq.Operation]
    outputs: list[cirq.Qid]
    unswap: list[cirq.Operation]


def mode_places(num_orbitals: int, order: Order) -> np.ndarray:
    """The (2, n) places of the α and the β modes."""
    places = np.arange(2 * num_orbitals)
    return places.reshape(-1, 2).T if checked("order", order) == "interleaved" else places.reshape(2, -1)


def givens_network(
    matrix: np.ndarray, qubits: Sequence[cirq.Qid], signs: bool = False
) -> list[cirq.Operation]:
    """Gates of depth n that take a†_p to Σ_k matrix_kp a†_k, up to a sign on each k unless `signs`."""
    rotations, phases = ffsim.linalg.givens_decomposition(np.array(matrix, dtype=complex))
    operations = [
        cirq.givens(math.atan2(sine.real, cosine) * (j - i)).on(qubits[min(i, j)], qubits[max(i, j)])
        for cosine, sine, i, j in rotations
    ]
    return operations + [
        cirq.Z(qubit) for qubit, phase in zip(qubits, phases, strict=True) if signs and phase.real < 0
    ]


def sorting_swaps(destinations: Sequence[int]) -> Iterator[int]:
    """The left places of the neighbour swaps that send each entry to its destination, in linear depth."""
    line = list(destinations)
    for layer in range(len(line)):
        for left in range(layer % 2, len(line) - 1, 2):
            if line[left] > line[left + 1]:
                line[left], line[left + 1] = line[left + 1], line[left]
                yield left


def layered_network(angles: np.ndarray, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
    """Givens gates in layers. `angles[layer, k]` acts on modes k and k + 1, and zero stands for no gate."""
    return [
        cirq.givens(float(angles[layer, left])).on(qubits[left], qubits[left + 1])
        for layer, left in np.argwhere(angles)
    ]


def layered_basis(angles: np.ndarray) -> np.ndarray:
    """The orbitals, as columns, whose occupations the modes hold after `layered_network`."""
    basis = np.eye(angles.shape[1] + 1)
    for layer, left in np.argwhere(angles):
        cosine = math.cos(angles[layer, left])
        sine = math.sin(angles[layer, left])
        basis[:, left : left + 2] @= np.array([[cosine, -sine], [sine, cosine]])
    return basis


def basis_change(
    basis: np.ndarray,
    qubits: Sequence[cirq.Qid],
    order: Order,
    ladder: bool,
    angles: np.ndarray | None = None,
) -> Rotation:
    """The rotation after which mode k holds the occupation of the orbital `basis[:, k]`.

    If the basis was fitted as a few layers of gates, `angles` gives them, as for `layered_network`.
    """
    n = len(basis)
    qubits = list(qubits)

    def network(line: list[cirq.Qid], alternating_signs: bool = False) -> list[cirq.Operation]:
        if angles is not None:
            return layered_network(-angles if alternating_signs else angles, line)
        signs = (-1.0) ** np.arange(n)[::-1] if alternating_signs else 1.0
        return givens_network(basis.T * signs, line)

    if order == "blocked":
        return Rotation(network(qubits[:n]) + network(qubits[n:]), qubits, [])
    alpha = qubits[::2]
    beta = qubits[1::2]
    if ladder:
        return Rotation(_decouple(alpha, beta) + network(alpha) + network(beta), qubits, [])
    # A Givens rotation by π/2 is a fermionic swap that flips the sign of the mode that moves right.
    destinations = mode_places(n, "blocked").T.ravel()
    swaps = [
        cirq.givens(math.pi / 2).on(*qubits[left : left + 2]) for left in sorting_swaps(destinations.tolist())
    ]
    operations = swaps + network(qubits[:n]) + network(qubits[n:], alternating_signs=True)
    return Rotation(operations, [qubits[place] for place in destinations], swaps[::-1])


def _decouple(alpha: list[cirq.Qid], beta: list[cirq.Qid]) -> list[cirq.Operation]:
    """Turn interleaved signs into blocked ones without a swap, where each α_j is next to its β_j.

    The two orders differ by CZ(α_j, β_k) for all k < j, which at fixed electron counts is the same as for
    all k ≥ j. A chain of CNOTs puts the parity of those β modes next to α_j.
    """
    chain = [cirq.CNOT(later, earlier) for later, earlier in itertools.pairwise(beta[::-1])]
    return [*chain, *map(cirq.CZ, alpha, beta), *chain[::-1]]
