"""From wires, which are never used twice, to the qubits and classical bits of a real circuit."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator, Sequence

from ft_rcdf.bloqs.onehot.gates import Gate, GateList


def last_uses(gates: Sequence[Gate]) -> dict[int, int]:
    """For each outcome, the place of the last gate that needs it, or else that of its measurement."""
    places = {gate.target: place for place, gate in enumerate(gates) if gate.kind == "measure"}
    return places | {gate.condition: place for place, gate in enumerate(gates) if gate.condition is not None}


def placed(circuit: GateList, inputs: Sequence[int], spare: Sequence[int]) -> Iterator[Gate]:
    """The gates with qubits in place of wires, and with classical bits in place of outcomes.

    A new wire takes the lowest spare qubit, which must be zero. So whoever writes a "measure" out must also
    reset its qubit. Its `condition` is the bit that takes the outcome. The circuit's `outputs` get the first
    bits, in their order, and all other bits are used again once their outcome is no longer needed.

    Args:
        circuit: The gates.
        inputs: The qubits of all its registers, in their order.
        spare: Enough further qubits for its widest point.
    """
    qubits = dict(zip(itertools.chain(*circuit.registers.values()), inputs, strict=True))
    free_qubits = sorted(spare)
    bits = {wire: bit for bit, wire in enumerate(circuit.outputs)}
    new_bits = itertools.count(len(bits))
    free_bits: list[int] = []
    expiring = {place: wire for wire, place in last_uses(circuit.gates).items() if wire not in bits}
    for place, (kind, target, sources, condition, angle) in enumerate(circuit.gates):
        if kind in ("allocate", "and"):
            qubits[target] = heapq.heappop(free_qubits)
        if kind == "measure":
            condition = target
            if target not in bits:
                bits[target] = heapq.heappop(free_bits) if free_bits else next(new_bits)
        bit = None if condition is None else bits[condition]
        yield Gate(kind, qubits[target], tuple(map(qubits.__getitem__, sources)), bit, angle)
        if kind in ("free", "measure"):
            heapq.heappush(free_qubits, qubits.pop(target))
        if place in expiring:
            heapq.heappush(free_bits, bits.pop(expiring[place]))
