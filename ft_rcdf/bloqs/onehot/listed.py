"""Qualtran bloqs that are defined by a list of gates."""

from __future__ import annotations

from abc import abstractmethod
from collections import Counter
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from qualtran import Bloq, BloqBuilder, CBit, Register, Signature, SoquetT
from qualtran.bloqs.basic_gates import CNOT, CZ, Discard, Hadamard, MeasureX, SGate, Toffoli, XGate, ZGate
from qualtran.bloqs.mcmt import And
from qualtran.resource_counting import GateCounts, QECGatesCost, QubitCount

from ft_rcdf.bloqs.onehot.gates import Counts, Gate, GateList, count, tally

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
    "measure": MeasureX(),
}


@attrs.frozen
class Correction(Bloq):
    """A Z or a CZ that acts only if the classical bit `outcome` is 1. It counts as one Clifford gate."""

    gate: Bloq

    @cached_property
    def signature(self) -> Signature:
        return Signature([Register("outcome", CBit()), *self.gate.signature])

    def on_classical_vals(self, **values: Any) -> dict[str, Any]:
        return values

    def basis_state_phase(self, **values: Any) -> complex:
        return -1 if all(values.values()) else 1

    def my_tensors(self, incoming: Any, outgoing: Any) -> Any:
        import quimb.tensor

        names = [register.name for register in self.signature]
        signs = np.ones(2 ** len(names))
        signs[-1] = -1
        indices = [(side[name], 0) for side in (outgoing, incoming) for name in names]
        return [quimb.tensor.Tensor(np.diag(signs).reshape((2,) * len(indices)), indices, [str(self)])]

    def my_static_costs(self, cost_key: Any) -> Any:
        return GateCounts(clifford=1) if isinstance(cost_key, QECGatesCost) else NotImplemented

    def adjoint(self) -> Correction:
        return self

    def __str__(self) -> str:
        return f"{self.gate} if 1"


class ListedBloq(Bloq):
    """A bloq whose registers, decomposition and costs are all read from `gate_list`.

    A large one has a million CNOTs, so its call graph and its qubits are counted without decomposing it.
    """

    @property
    @abstractmethod
    def gate_list(self) -> GateList: ...

    @cached_property
    def signature(self) -> Signature:
        return Signature.build(**{name: len(wires) for name, wires in self.gate_list.registers.items()})

    @cached_property
    def counts(self) -> Counts:
        """Its Toffolis, Cliffords, measurements, Toffoli depth and qubits."""
        return count(self.gate_list.gates, self.signature.n_qubits())

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        registers = self.gate_list.registers
        gates = self.gate_list.gates
        held: dict[int, Any] = {}
        for name, wires in registers.items():
            qubits = bb.split(soqs[name]) if len(wires) > 1 else [soqs[name]]
            held.update(zip(wires, qubits, strict=True))
        # An outcome is discarded after the last gate that needs it.
        last_uses = {gate.target: place for place, gate in enumerate(gates) if gate.kind == "measure"}
        last_uses |= {gate.condition: place for place, gate in enumerate(gates) if gate.condition is not None}
        expiring = {place: outcome for outcome, place in last_uses.items()}
        for place, gate in enumerate(gates):
            _add_gate(bb, held, gate)
            if place in expiring:
                bb.add(Discard(), c=held.pop(expiring[place]))
        return {
            name: bb.join([held[wire] for wire in wires]) if len(wires) > 1 else held[wires[0]]
            for name, wires in registers.items()
        }

    def build_call_graph(self, ssa: Any) -> Any:
        calls: Counter[Bloq] = Counter()
        for (kind, is_correction), number in tally(self.gate_list.gates).items():
            if kind in _BLOQS:
                calls[Correction(_BLOQS[kind]) if is_correction else _BLOQS[kind]] = number
        return calls

    def my_static_costs(self, cost_key: Any) -> Any:
        # Qualtran's own count would take the outcomes, which are classical bits, for qubits.
        return self.counts.qubits if isinstance(cost_key, QubitCount) else NotImplemented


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
        bloq = _BLOQS[kind] if condition is None else Correction(_BLOQS[kind])
        names = [register.name for register in bloq.signature.lefts()]
        pairs: list[tuple[int, ...]] = [(source, target) for source in sources]
        for qubits in pairs or [(target,)]:
            wires = qubits if condition is None else (condition, *qubits)
            inputs = {name: held[wire] for name, wire in zip(names, wires, strict=True)}
            held.update(zip(wires, builder.add_t(bloq, **inputs), strict=True))
