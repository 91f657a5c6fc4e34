"""OpenQASM 2 that any reader accepts."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
from cirq.circuits.qasm_output import QasmUGate

# Cirq also writes gates such as sx and swap, which are not in the qelib1.inc of the specification.
_STANDARD_GATES = (cirq.X, cirq.Y, cirq.Z, cirq.H, cirq.CZ, cirq.CNOT, cirq.TOFFOLI)


def standard_qasm(circuit: cirq.Circuit, qubits: Sequence[cirq.Qid], header: str) -> str:
    """The circuit, up to a global phase, with `qubits[k]` as q[k]."""
    operations = cirq.decompose(
        circuit, keep=_is_standard, intercepting_decomposer=_as_u3, fallback_decomposer=_by_matrix
    )
    # A global phase acts on no qubit, and OpenQASM 2 cannot hold it.
    gates = [operation for operation in operations if operation.qubits]
    return cirq.Circuit(gates).to_qasm(header=header, precision=16, qubit_order=qubits)


def _is_standard(operation: cirq.Operation) -> bool:
    # Cirq decides how to write a power of a gate by its exact exponent, and so must this.
    is_plain = getattr(operation.gate, "exponent", 1) == 1 and operation.gate in _STANDARD_GATES
    other_kinds = QasmUGate | cirq.MeasurementGate | cirq.ResetChannel | cirq.GlobalPhaseGate
    return is_plain or isinstance(operation.gate, other_kinds)


def _as_u3(operation: cirq.Operation) -> cirq.OP_TREE | None:
    if len(operation.qubits) != 1 or not cirq.has_unitary(operation):
        return None
    return QasmUGate.from_matrix(cirq.unitary(operation)).on(*operation.qubits)


def _by_matrix(operation: cirq.Operation) -> cirq.OP_TREE | None:
    """For the two-qubit gates that have no decomposition of their own, such as a power of CZ."""
    if len(operation.qubits) != 2 or not cirq.has_unitary(operation):
        return None
    first, second = operation.qubits
    return cirq.two_qubit_matrix_to_cz_operations(
        first, second, cirq.unitary(operation), allow_partial_czs=False, atol=1e-12
    )
