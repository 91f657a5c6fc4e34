"""Some of Qualtran's bloqs, with what they lack in Cirq and in diagrams: gates, or a short name.

To Qualtran they are what they were, with its costs.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import cirq
import numpy as np
from qualtran.bloqs.basic_gates import CNOT, CSwap, XGate
from qualtran.bloqs.data_loading.qroam_clean import QROAMCleanAdjoint
from qualtran.bloqs.data_loading.qrom import QROM
from qualtran.bloqs.rotations.phase_gradient import AddIntoPhaseGrad
from qualtran.cirq_interop import BloqAsCirqGate

from ft_rcdf.bloqs.onehot.arithmetic import carry
from ft_rcdf.bloqs.onehot.cirq_gates import decomposition
from ft_rcdf.bloqs.onehot.gates import GateList
from ft_rcdf.bloqs.onehot.lookups import CONSTANT, Rows, bits_of, columns_of, crossed, phase_table, rows_of


def in_blocks(data: np.ndarray, low_bits: Sequence[int]) -> np.ndarray:
    """A table by the high bits of each index, then by all their low bits together, then by any other axes."""
    sizes = [2**bits for bits in low_bits]
    shape, others = data.shape[: len(sizes)], data.shape[len(sizes) :]
    padding = [(0, -length % size) for length, size in zip(shape, sizes, strict=True)]
    counts = [-(-length // size) for length, size in zip(shape, sizes, strict=True)]
    padded = np.pad(data, padding + [(0, 0)] * len(others), mode="edge")
    split = padded.reshape(*np.ravel([counts, sizes], "F"), *others)
    axes = 2 * len(sizes)
    order = [*range(0, axes, 2), *range(1, axes, 2), *range(axes, split.ndim)]
    return split.transpose(order).reshape(*counts, -1, *others)


class NamedQROM(QROM):
    """Qualtran's name lists the shape and the bits of every field, which is one for each orbital."""

    def decompose_from_registers(
        self, *, context: cirq.DecompositionContext, **quregs: Any
    ) -> Iterator[cirq.Operation]:
        # Qualtran's iteration wraps its own X and CNOT, which Cirq would know only as matrices.
        own: dict[object, cirq.Gate] = {BloqAsCirqGate(XGate()): cirq.X, BloqAsCirqGate(CNOT()): cirq.CNOT}
        for operation in cirq.flatten_to_ops(super().decompose_from_registers(context=context, **quregs)):
            gate = own.get(operation.gate)
            yield operation if gate is None else gate.on(*operation.qubits)

    def __str__(self) -> str:
        return "QROM"


class FredkinCSwap(CSwap):
    """Qualtran's controlled swap ends in a bloq that Cirq does not know as its own Fredkin gate."""

    def _decompose_with_context_(
        self, qubits: Sequence[cirq.Qid], context: cirq.DecompositionContext | None = None
    ) -> cirq.OP_TREE:
        control, *swapped = qubits
        pairs = zip(swapped[: int(self.bitsize)], swapped[int(self.bitsize) :], strict=True)
        return [cirq.FREDKIN(control, *pair) for pair in pairs]

    def __str__(self) -> str:
        return "CSwap"


class QROAMErasure(QROAMCleanAdjoint):
    """Measures a lookup's outputs, and takes back the signs that this leaves: arXiv:1902.02134."""

    def _gate_list(self) -> GateList:
        circuit = GateList(**{register.name: register.total_bits() for register in self.signature})
        addresses = [circuit.registers[register.name][::-1] for register in self.selection_registers]
        outputs = [wire for register in self.target_registers for wire in circuit.registers[register.name]]
        fields = [
            bits_of(data, int(bits))[..., ::-1].reshape(*self.data_shape, -1)
            for data, bits in zip(self.data, self.target_bitsizes, strict=True)
        ]
        low_bits = [int(bits) for bits in self.log_block_sizes]
        table = in_blocks(np.concatenate(fields, axis=-1), low_bits)

        circuit.apply("measure", *outputs)
        with ExitStack() as stack:
            rows = [CONSTANT]
            low: list[int] = []
            for address, length, bits in zip(addresses, self.data_shape, low_bits, strict=True):
                own = stack.enter_context(rows_of(circuit, address, int(length), bits))
                rows = stack.enter_context(crossed(circuit, rows, own.wires.tolist())).wires.ravel().tolist()
                low = [*address[:bits], *low]
            columns = stack.enter_context(columns_of(circuit, low))
            phase_table(circuit, Rows(np.reshape(rows, table.shape[:-2])), columns, table, outputs)
        return circuit

    def _decompose_with_context_(
        self, qubits: Sequence[cirq.Qid], context: cirq.DecompositionContext | None = None
    ) -> cirq.OP_TREE:
        return decomposition(self._gate_list(), qubits, context)

    def __str__(self) -> str:
        return "QROAM†"


class AddIntoGradient(AddIntoPhaseGrad):
    """Adds or subtracts a number that lacks the gradient's two leading bits, for one AND a bit.

    The gates rely on the gradient's leading qubit being |−⟩, so that a carry into it is a sign.
    """

    def _gate_list(self) -> GateList:
        assert self.controlled_by is None
        assert self.phase_bitsize - self.x_bitsize == self.right_shift == 2
        circuit = GateList(x=int(self.x_bitsize), gradient=int(self.phase_bitsize))
        number, gradient = (wires[::-1] for wires in circuit.registers.values())
        *low, second, _ = gradient
        with (
            circuit.negated(gradient if self.sign < 0 else ()),
            carry(circuit, number, low, add=True) as overflow,
        ):
            assert overflow is not None
            circuit.cz(overflow, second)
            circuit.cnot(overflow, second)
        return circuit

    def _decompose_with_context_(
        self, qubits: Sequence[cirq.Qid], context: cirq.DecompositionContext | None = None
    ) -> cirq.OP_TREE:
        return decomposition(self._gate_list(), qubits, context)
