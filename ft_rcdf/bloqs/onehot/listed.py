"""Qualtran bloqs that are defined by a list of gates."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import cirq
import numpy as np
from qualtran import Bloq, BloqBuilder, CBit, QAny, QBit, Register, Side, Signature, SoquetT
from qualtran.bloqs.basic_gates import (
    CNOT,
    CZ,
    Hadamard,
    SGate,
    Toffoli,
    XGate,
    ZGate,
    ZPowGate,
)
from qualtran.bloqs.mcmt import And
from qualtran.resource_counting import QubitCount

from ft_rcdf.bloqs.named import NamedBloq, NamedGate
from ft_rcdf.bloqs.onehot.cirq_gates import decomposition
from ft_rcdf.bloqs.onehot.gates import Counts, Gate, GateList, count, tally
from ft_rcdf.bloqs.onehot.outcomes import Correction, Measurement, Readout, Reset
from ft_rcdf.bloqs.onehot.placement import last_uses

_BLOQS: dict[str, Bloq] = {
    "x": XGate(),
    "z": ZGate(),
    "h": Hadamard(),
    "s": SGate(),
    "sdg": SGate().adjoint(),
    "cx": CNOT(),
    "cz": CZ(),
    "and": And(),
    "toffoli": Toffoli(),
    "measure": Measurement(),
}


class _ListedGate(NamedGate):
    """Decomposes straight from the list, which is quick and takes just the qubits that are counted."""

    def _decompose_with_context_(
        self, qubits: Sequence[cirq.Qid], context: cirq.DecompositionContext | None = None
    ) -> cirq.OP_TREE:
        assert isinstance(self.bloq, ListedBloq)
        return decomposition(self.bloq.gate_list, qubits, context)

    def _unitary_(self) -> Any:
        # Qualtran would contract the whole decomposition, only to find measurements in it.
        return NotImplemented


class ListedBloq(NamedBloq):
    """A bloq whose registers, decomposition and costs are all read from `gate_list`.

    A large one has a million CNOTs, so its call graph and its qubits are counted without decomposing it.
    A register whose wires are all measured only enters. The list's `outputs` leave as the bits `outcome`.
    """

    @property
    @abstractmethod
    def gate_list(self) -> GateList: ...

    @cached_property
    def signature(self) -> Signature:
        circuit = self.gate_list
        ended = {gate.target for gate in circuit.gates if gate.kind in ("measure", "free")}
        registers = []
        for name, wires in circuit.registers.items():
            side = Side.LEFT if ended.issuperset(wires) else Side.THRU
            assert side == Side.LEFT or ended.isdisjoint(wires), f"only a part of {name} is measured"
            registers.append(Register(name, QAny(len(wires)) if len(wires) > 1 else QBit(), side=side))
        if circuit.outputs:
            registers.append(Register("outcome", CBit(), (len(circuit.outputs),), Side.RIGHT))
        return Signature(registers)

    @cached_property
    def counts(self) -> Counts:
        """Its Toffolis, Cliffords, measurements, Toffoli depth and qubits."""
        return count(self.gate_list.gates, sum(map(len, self.gate_list.registers.values())))

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        registers = self.gate_list.registers
        gates = self.gate_list.gates
        held: dict[int, Any] = {}
        for name, wires in registers.items():
            qubits = bb.split(soqs[name]) if len(wires) > 1 else [soqs[name]]
            held.update(zip(wires, qubits, strict=True))
        # An outcome is discarded after the last gate that needs it.
        outputs = self.gate_list.outputs
        expiring = {place: outcome for outcome, place in last_uses(gates).items() if outcome not in outputs}
        for place, gate in enumerate(gates):
            _add_gate(bb, held, gate)
            if place in expiring:
                bb.add(Reset(), c=held.pop(expiring[place]))
        leaving = {
            name: bb.join([held[wire] for wire in wires]) if len(wires) > 1 else held[wires[0]]
            for name, wires in registers.items()
            if self.signature.get_left(name).side == Side.THRU
        }
        if outputs:
            leaving["outcome"] = np.array([bb.add(Readout(), c=held[wire]) for wire in outputs])
        return leaving

    def cirq_gate(self) -> cirq.Gate:
        return _ListedGate(self)

    def build_call_graph(self, ssa: Any) -> Any:
        calls: Counter[Bloq] = Counter()
        for (kind, is_correction), number in tally(self.gate_list.gates).items():
            if kind in _BLOQS:
                calls[Correction(_BLOQS[kind]) if is_correction else _BLOQS[kind]] = number
        calls.update(_bloq_of(gate) for gate in self.gate_list.gates if gate.kind == "phase")
        return calls

    def my_static_costs(self, cost_key: Any) -> Any:
        # Qualtran's own count would take the outcomes, which are classical bits, for qubits.
        return self.counts.qubits if isinstance(cost_key, QubitCount) else NotImplemented


def _bloq_of(gate: Gate) -> Bloq:
    # Qualtran knows a Clifford or a T gate only by an exponent between −1 and 1.
    half_turns = math.remainder(gate.angle / math.pi, 2)
    bloq = ZPowGate(half_turns) if gate.kind == "phase" else _BLOQS[gate.kind]
    return bloq if gate.condition is None else Correction(bloq)


def _add_gate(builder: BloqBuilder, held: dict[int, Any], gate: Gate) -> None:
    """Add one gate of the list. `held` keeps the latest soquet of each wire."""
    kind, target, sources, condition, _ = gate
    if kind == "allocate":
        held[target] = builder.allocate(1)
    elif kind == "free":
        builder.free(held.pop(target))
    elif kind in ("and", "toffoli"):
        existing = {"target": held[target]} if kind == "toffoli" else {}
        controls, held[target] = builder.add_t(
            _BLOQS[kind], ctrl=[held[wire] for wire in sources], **existing
        )
        held.update(zip(sources, controls, strict=True))
    else:
        bloq = _bloq_of(gate)
        names = [register.name for register in bloq.signature.lefts()]
        pairs: list[tuple[int, ...]] = [(source, target) for source in sources]
        for qubits in pairs or [(target,)]:
            wires = qubits if condition is None else (condition, *qubits)
            inputs = {name: held[wire] for name, wire in zip(names, wires, strict=True)}
            held.update(zip(wires, builder.add_t(bloq, **inputs), strict=True))
