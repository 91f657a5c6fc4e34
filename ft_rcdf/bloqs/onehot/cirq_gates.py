"""A list of gates as plain Cirq operations."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import cirq

from ft_rcdf.bloqs.onehot.gates import Gate, GateList, widest
from ft_rcdf.bloqs.onehot.placement import placed

_GATES: dict[str, cirq.Gate] = {
    "x": cirq.X,
    "z": cirq.Z,
    "h": cirq.H,
    "s": cirq.S,
    "sdg": cirq.S**-1,
    "cx": cirq.CNOT,
    "cz": cirq.CZ,
    "and": cirq.TOFFOLI,
    "toffoli": cirq.TOFFOLI,
}


def cirq_operations(
    gates: Iterable[Gate], qubits: Sequence[cirq.Qid], key: Callable[[int], str]
) -> Iterator[cirq.Operation]:
    """The operations of placed gates. An AND is a Toffoli on a qubit that is zero.

    Args:
        gates: From `placement.placed`.
        qubits: Cirq's qubit for each of their numbers.
        key: Gives the name of a classical bit's measurement key. A condition reads its latest outcome.
    """
    for kind, target, sources, bit, angle in gates:
        if kind in ("allocate", "free"):
            continue
        qubit = qubits[target]
        if kind == "measure":
            assert bit is not None
            yield from (cirq.H(qubit), cirq.measure(qubit, key=key(bit)), cirq.reset(qubit))
            continue
        gate = cirq.ZPowGate(exponent=angle / math.pi) if kind == "phase" else _GATES[kind]
        controls = [qubits[source] for source in sources]
        for group in [[control] for control in controls] if kind in ("cx", "cz") else [controls]:
            operation = gate.on(*group, qubit)
            yield operation if bit is None else operation.with_classical_controls(key(bit))


def decomposition(
    circuit: GateList, qubits: Sequence[cirq.Qid], context: cirq.DecompositionContext | None
) -> list[cirq.Operation]:
    """What a Cirq gate on the circuit's registers decomposes into. Its work qubits come from the context."""
    manager = cirq.SimpleQubitManager() if context is None else context.qubit_manager
    inputs = len(qubits)
    total = widest(circuit.gates, inputs)
    spare = manager.qalloc(total - inputs)
    gates = placed(circuit, range(inputs), range(inputs, total))
    operations = list(cirq_operations(gates, [*qubits, *spare], "erased_{}".format))
    manager.qfree(spare)
    return operations
