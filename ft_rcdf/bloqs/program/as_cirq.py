"""A program as a Cirq circuit."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import cirq

from ft_rcdf.bloqs.onehot.cirq_gates import cirq_operations
from ft_rcdf.bloqs.onehot.placement import placed
from ft_rcdf.bloqs.program.stage import Call, Stage, places
from ft_rcdf.encodings.run import WALK


def outcome_key(bit: int) -> str:
    return f"outcome_{bit}"


def cirq_circuit(calls: Sequence[Call]) -> cirq.Circuit:
    """The stages follow one another. The step is built once, and is repeated without being copied."""
    circuits: dict[Stage, cirq.FrozenCircuit] = {}
    moments: list[cirq.Moment] = []
    for (stage, times), place in zip(calls, places(calls), strict=True):
        if stage not in circuits:
            qubits = cirq.LineQubit.range(1 + max(place.inputs + place.spare))
            key = partial(_key, len(stage.gate_list.outputs))
            circuits[stage] = cirq.FrozenCircuit(
                cirq_operations(placed(stage.gate_list, *place), qubits, key)
            )
        if stage.part == WALK:
            steps = cirq.CircuitOperation(circuits[stage], repetitions=times, use_repetition_ids=False)
            moments.append(cirq.Moment(steps))
        else:
            moments += circuits[stage].moments
    return cirq.Circuit.from_moments(*moments)


def _key(outputs: int, bit: int) -> str:
    return outcome_key(bit) if bit < outputs else f"m_{bit - outputs}"
