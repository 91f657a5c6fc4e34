"""Which qubit of a state circuit stands for which mode (spin orbital).

A circuit may hold mode k on the plan's k-th qubit, or on `cirq.LineQubit(k)`. If the plan's qubits are line
qubits in another order, the qubits alone do not tell which is meant. So our own circuits carry tags that say.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import cirq

from ft_rcdf.errors import InputError, warn

_TAG = "modes "


def with_mode_tags(circuit: cirq.Circuit) -> cirq.Circuit:
    """Tag the first gate on each line qubit with its modes, which stay true if the qubits are renamed."""
    seen: set[cirq.Qid] = set()

    def tagged(operation: cirq.Operation) -> cirq.Operation:
        if seen.issuperset(operation.qubits):
            return operation
        seen.update(operation.qubits)
        modes = [str(qubit.x) for qubit in operation.qubits if isinstance(qubit, cirq.LineQubit)]
        return operation.with_tags(_TAG + " ".join(modes))

    return cirq.Circuit(cirq.Moment(map(tagged, moment)) for moment in circuit)


def on_plan_qubits(circuit: cirq.Circuit, qubits: Sequence[cirq.Qid]) -> cirq.Circuit:
    """The circuit with mode k on `qubits[k]`."""
    line = cirq.LineQubit.range(len(qubits))
    used = circuit.all_qubits()
    if not used <= set(line):
        if strangers := used - set(qubits):
            raise InputError(
                f"the state circuit acts on {min(strangers - set(line) or used - set(line))}; it must use "
                f"either the plan's qubits or cirq.LineQubit.range({len(qubits)})"
            )
        return circuit
    doubt = "which is not cirq.LineQubit(k); if it was written for the latter, move it with transform_qubits"
    return _moved(circuit, line, qubits, doubt)


def off_uncalibrated_qubits(
    circuit: cirq.Circuit, uncalibrated: Sequence[cirq.Qid], qubits: Sequence[cirq.Qid]
) -> cirq.Circuit:
    """Move a circuit that holds mode k on `uncalibrated[k]`, where plans lie that use no calibration."""
    if not circuit.all_qubits() <= set(uncalibrated):
        return circuit
    doubt = (
        "which the calibration chose; if it was written for the qubits that are chosen without one, make the "
        "plan with calibration=False"
    )
    return _moved(circuit, uncalibrated, qubits, doubt)


def _moved(
    circuit: cirq.Circuit, origins: Sequence[cirq.Qid], qubits: Sequence[cirq.Qid], doubt: str
) -> cirq.Circuit:
    """Move a circuit from `origins` to the plan's `qubits`, unless it may be meant for those already.

    If its tags do not settle that, it stays where it is, and `doubt` ends the warning.
    """
    moves = dict(zip(origins, qubits, strict=False))
    used = circuit.all_qubits()
    if not used <= set(qubits):
        return circuit.transform_qubits(moves)
    if all(moves[qubit] == qubit for qubit in used):
        return circuit

    tagged = set(_tagged_modes(circuit))
    fits_origins = tagged <= set(enumerate(origins))
    fits_plan = tagged <= set(enumerate(qubits))
    if fits_origins and not fits_plan:
        return circuit.transform_qubits(moves)
    if fits_origins == fits_plan:
        warn(f"the state circuit is read with mode k on plan.qubits[k], {doubt}")
    return circuit


def _tagged_modes(circuit: cirq.Circuit) -> Iterator[tuple[int, cirq.Qid]]:
    """Each mode that a tag names, with the qubit that holds it now."""
    for operation in circuit.all_operations():
        for tag in operation.tags:
            if isinstance(tag, str) and tag.startswith(_TAG):
                modes = [int(word) for word in tag.split() if word.isdecimal()]
                yield from zip(modes, operation.qubits, strict=False)
