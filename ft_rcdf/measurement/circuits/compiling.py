"""Routing a circuit on a graph of qubits, and compiling it to a gate set."""

from __future__ import annotations

import itertools
import math
from typing import Any

import cirq
import networkx as nx

from ft_rcdf._support.options import GateSet
from ft_rcdf.errors import InputError


def routed(circuit: cirq.AbstractCircuit, graph: nx.Graph | None) -> cirq.Circuit:
    """Split large gates, and swap qubits that are distant in the graph together and back again."""
    operations: list[cirq.Operation] = []
    for operation in cirq.decompose(circuit, keep=_is_small, on_stuck_raise=None):
        if len(operation.qubits) == 2 and graph is not None:
            path = nx.shortest_path(graph, *operation.qubits)
            swaps = [cirq.SWAP(*pair) for pair in itertools.pairwise(path[:-1])]
            operations += [*swaps, operation.with_qubits(*path[-2:]), *swaps[::-1]]
        elif operation.qubits:
            operations.append(operation)
    return cirq.Circuit(operations)


def _is_small(operation: cirq.Operation) -> bool:
    return len(operation.qubits) <= 2 and not isinstance(operation.untagged, cirq.CircuitOperation)


def compiled(circuit: cirq.Circuit, gate_set: GateSet | None) -> cirq.Circuit:
    """The circuit in alternating layers of PhasedXZ gates and the set's two-qubit gate."""
    if gate_set is None:
        return circuit
    pending: dict[cirq.Qid, Any] = {}
    depth = dict.fromkeys(circuit.all_qubits(), 0)
    layers: dict[int, list[cirq.Operation]] = {}

    def flush(qubit: cirq.Qid, layer: int) -> None:
        if qubit in pending:
            layers.setdefault(2 * layer, []).append(
                cirq.PhasedXZGate.from_matrix(pending.pop(qubit)).on(qubit)
            )

    for operation in cirq.flatten_to_ops(_native(each, gate_set) for each in circuit.all_operations()):
        qubits = operation.qubits
        if len(qubits) == 1:
            matrix = cirq.unitary(operation)
            pending[qubits[0]] = matrix @ pending[qubits[0]] if qubits[0] in pending else matrix
        elif qubits:
            layer = max(depth[qubit] for qubit in qubits)
            for qubit in qubits:
                flush(qubit, layer)
                depth[qubit] = layer + 1
            layers.setdefault(2 * layer + 1, []).append(operation)
    for qubit in sorted(pending):
        flush(qubit, max(depth.values()))
    return cirq.Circuit(cirq.Moment(layers[layer]) for layer in sorted(layers))


def _native(operation: cirq.Operation, gate_set: GateSet) -> cirq.OP_TREE:
    """Our own gates have exact identities. Cirq's numerical synthesis, good to 1e-8, does the others."""
    gate = operation.gate
    if len(operation.qubits) > 2 or not cirq.has_unitary(operation):
        raise InputError(f"cannot compile {operation} to {gate_set}: give the state as unitary gates")
    if len(operation.qubits) < 2:
        return operation
    a, b = operation.qubits
    if gate == cirq.CZ:
        return _native_cz(a, b, gate_set)
    if gate == cirq.CNOT:
        return [cirq.H(b), _native_cz(a, b, gate_set), cirq.H(b)]
    if gate == cirq.SWAP and gate_set == "sqrt_iswap":
        # S and H cycle the three axes, so the roots add up to exp(iπ (XX + YY + ZZ) / 4).
        return 3 * [cirq.SQRT_ISWAP(a, b), cirq.S.on_each(a, b), cirq.H.on_each(a, b)]
    if isinstance(gate, cirq.PhasedISwapPowGate) and gate.phase_exponent == 0.25:
        angle = float(gate.exponent) * math.pi / 2
        if gate_set == "sqrt_iswap":
            root = cirq.SQRT_ISWAP(a, b)
            return [root, cirq.rz(math.pi - angle)(a), cirq.rz(angle)(b), root, cirq.Z(a)]
        cnot = _native(cirq.CNOT(a, b), gate_set)
        return [cirq.H(a), cnot, cirq.ry(-angle).on_each(a, b), cnot, cirq.H(a)]
    if gate_set == "sqrt_iswap":
        return cirq.two_qubit_matrix_to_sqrt_iswap_operations(a, b, cirq.unitary(operation))
    parts = cirq.two_qubit_matrix_to_cz_operations(a, b, cirq.unitary(operation), allow_partial_czs=False)
    return [_native_cz(a, b, gate_set) if len(part.qubits) == 2 else part for part in parts]


def _native_cz(a: cirq.Qid, b: cirq.Qid, gate_set: GateSet) -> cirq.OP_TREE:
    if gate_set == "sqrt_iswap":
        # The X gates cancel the YY halves of the two roots, which leaves exp(iπ XX / 4).
        core = 2 * [cirq.X(a), cirq.SQRT_ISWAP(a, b)]
        return [cirq.H.on_each(a, b), core, cirq.H.on_each(a, b), cirq.S.on_each(a, b)]
    if gate_set == "sycamore":
        import cirq_google

        return list(cirq.flatten_to_ops(cirq_google.known_2q_op_to_sycamore_operations(cirq.CZ(a, b)) or []))
    return cirq.CZ(a, b)
