"""Exact evolution of a noisy register, with the density matrix in the basis of Pauli strings.

A state of N qubits is the real tensor of its 4ᴺ Pauli expectations, with an axis (I, X, Y, Z) for each qubit.
A gate or a noise channel is then a real matrix, and all that happens in a row to one pair of qubits is a
single matrix. An axis has length 1 before its qubit's first gate, and length 2 (the probabilities of 0 and 1)
after its last, so the tensor is seldom at its full size.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import cirq
import numpy as np

_ONE_QUBIT_PAULIS = np.array([cirq.unitary(gate) for gate in (cirq.I, cirq.X, cirq.Y, cirq.Z)])
_PAULIS = {
    1: _ONE_QUBIT_PAULIS,
    2: np.array([np.kron(first, second) for first in _ONE_QUBIT_PAULIS for second in _ONE_QUBIT_PAULIS]),
}
# The expectations of I, X, Y and Z in |0⟩, and the probabilities of 0 and 1 from such expectations.
_ZERO = np.array([[1.0], [0.0], [0.0], [1.0]])
_READ = np.array([[0.5, 0.0, 0.0, 0.5], [0.5, 0.0, 0.0, -0.5]])
# With fewer entries than this behind an axis, one wide product is faster than many narrow ones.
_NARROW = 8


def transfer_matrix(gate: cirq.Gate) -> np.ndarray:
    """How a gate or channel on k = 1 or 2 qubits maps Pauli expectations, of shape (4ᵏ, 4ᵏ)."""
    return _remembered_matrix(gate) if isinstance(gate, Hashable) else _matrix(gate)


def _matrix(gate: cirq.Gate) -> np.ndarray:
    count = cirq.num_qubits(gate)
    paulis = _PAULIS[count].reshape(4**count, -1)
    kraus = np.array(cirq.kraus(gate))
    superoperator = np.einsum("kac,kbd->abcd", kraus, kraus.conj()).reshape(paulis.shape)
    return (paulis.conj() @ superoperator @ paulis.T).real / 2**count


_remembered_matrix = functools.lru_cache(maxsize=4096)(_matrix)


@dataclass
class _Block:
    """A fused map on one or two axes.

    Attributes:
        axes: In rising order.
        matrix: It has an index for each axis's new entry, and a last one for their old entries together.
        past: A bit for this block and for each that must come before it.
    """

    axes: tuple[int, ...]
    matrix: np.ndarray
    past: int


@dataclass(frozen=True, eq=False)
class Register:
    """The state of some qubits.

    Attributes:
        qubits: The qubit of each axis. Gates between neighbouring axes are the fastest.
        tensor: The Pauli expectations, before `waiting`.
        waiting: For each axis, the product of the one-qubit maps that are not applied yet.
    """

    qubits: tuple[cirq.Qid, ...]
    tensor: np.ndarray
    waiting: tuple[np.ndarray, ...]

    @classmethod
    def zeros(cls, qubits: Sequence[cirq.Qid]) -> Register:
        """Every qubit in |0⟩."""
        return cls(tuple(qubits), np.ones((1,) * len(qubits)), (_ZERO,) * len(qubits))

    def after(self, operations: Iterable[cirq.Operation]) -> Register:
        """The state after gates and channels on one or two qubits."""
        blocks, waiting = self._fused(operations)
        return Register(self.qubits, _evolved(self.tensor, blocks), tuple(waiting))

    def probabilities(self, operations: Iterable[cirq.Operation], order: Sequence[cirq.Qid]) -> np.ndarray:
        """Those of the 2ᴺ outcomes after further operations, with `order[0]` as the leading bit."""
        blocks, waiting = self._fused(operations)
        last = {axis: block for block in blocks for axis in block.axes}
        for axis, matrix in enumerate(waiting):
            reading = _READ @ matrix
            if axis in last:
                block = last[axis]
                place = block.axes.index(axis)
                block.matrix = np.moveaxis(np.tensordot(reading, block.matrix, (1, place)), 0, place)
            else:
                blocks.append(_Block((axis,), reading, 1 << len(blocks)))
        table = _evolved(self.tensor, blocks).transpose([self.qubits.index(qubit) for qubit in order])
        # Rounding can leave an impossible outcome slightly below zero.
        probabilities = np.maximum(table.ravel(), 0)
        return probabilities / probabilities.sum()

    def _fused(self, operations: Iterable[cirq.Operation]) -> tuple[list[_Block], list[np.ndarray]]:
        """One block for each run of gates on a pair, and the one-qubit maps that are left over."""
        axis_of = {qubit: axis for axis, qubit in enumerate(self.qubits)}
        waiting = list(self.waiting)
        blocks: list[_Block] = []
        last: dict[int, _Block] = {}
        for operation in operations:
            matrix = transfer_matrix(operation.gate)  # type: ignore[arg-type]
            axes = [axis_of[qubit] for qubit in operation.qubits]
            if len(axes) == 1:
                waiting[axes[0]] = matrix @ waiting[axes[0]]
                continue
            low, high = sorted(axes)
            if axes[0] == high:
                matrix = matrix.reshape(4, 4, 4, 4).transpose(1, 0, 3, 2).reshape(16, 16)
            matrix = matrix @ np.kron(waiting[low], waiting[high])
            waiting[low] = waiting[high] = np.eye(4)
            if low in last and last[low] is last.get(high):
                last[low].matrix = (matrix @ last[low].matrix.reshape(16, -1)).reshape(4, 4, -1)
                continue
            past = 1 << len(blocks)
            for axis in last.keys() & {low, high}:
                past |= last[axis].past
            blocks.append(_Block((low, high), matrix.reshape(4, 4, -1), past))
            last[low] = last[high] = blocks[-1]
        return blocks, waiting


def _evolved(tensor: np.ndarray, blocks: list[_Block]) -> np.ndarray:
    """Apply the blocks, always finishing next the qubit that needs the fewest, as its axis then shrinks."""
    needs = list({axis: block.past for block in blocks for axis in block.axes}.values())
    while needs:
        chosen = min(needs, key=int.bit_count)
        for place, block in enumerate(blocks):
            if chosen >> place & 1:
                tensor = _applied(tensor, block)
        needs = [each & ~chosen for each in needs if each & ~chosen]
    return tensor


def _applied(tensor: np.ndarray, block: _Block) -> np.ndarray:
    low = block.axes[0]
    high = block.axes[-1]
    new_shape = list(tensor.shape)
    for axis, length in zip(block.axes, block.matrix.shape, strict=False):
        new_shape[axis] = length
    before = math.prod(tensor.shape[:low])
    behind = math.prod(tensor.shape[high + 1 :])
    if high - low > 1:
        grouped = tensor.reshape(before, tensor.shape[low], -1, tensor.shape[high], behind)
        split = block.matrix.reshape(new_shape[low], new_shape[high], tensor.shape[low], -1)
        return np.tensordot(split, grouped, ((2, 3), (1, 3))).transpose(2, 0, 3, 1, 4).reshape(new_shape)
    matrix = block.matrix.reshape(-1, block.matrix.shape[-1])
    if behind < _NARROW:
        return (tensor.reshape(before, -1) @ np.kron(matrix, np.eye(behind)).T).reshape(new_shape)
    return (matrix @ tensor.reshape(before, -1, behind)).reshape(new_shape)
