"""Bloqs that show their name in Qualtran's and in Cirq's diagrams."""

from __future__ import annotations

from typing import Any

import cirq
from qualtran import Bloq, Register
from qualtran.bloqs.basic_gates import Power
from qualtran.cirq_interop import BloqAsCirqGate
from qualtran.drawing import Text, WireSymbol


class NamedGate(BloqAsCirqGate):
    """Qualtran's gate for a bloq, which on its own would draw only the names of the registers."""

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        first, *others = super()._circuit_diagram_info_(args).wire_symbols
        return cirq.CircuitDiagramInfo((f"{self.bloq}:{first}", *others))


class NamedBloq(Bloq):
    """A bloq whose whole name stands in a musical score, and on its first qubit in a Cirq circuit."""

    def cirq_gate(self) -> cirq.Gate:
        return NamedGate(self)

    def as_cirq_op(self, qubit_manager: cirq.QubitManager, **cirq_quregs: Any) -> Any:
        operation, leaving = super().as_cirq_op(qubit_manager, **cirq_quregs)
        assert operation is not None
        return self.cirq_gate().on(*operation.qubits), leaving

    def wire_symbol(self, reg: Register | None, idx: tuple[int, ...] = ()) -> WireSymbol:
        return Text(str(self)) if reg is None else super().wire_symbol(reg, idx)


class Repeated(Power):
    """Qualtran's `Power`, under the name of what it repeats."""

    def wire_symbol(self, reg: Register | None, idx: tuple[int, ...] = ()) -> WireSymbol:
        return Text(str(self)) if reg is None else self.bloq.wire_symbol(reg, idx)

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> cirq.CircuitDiagramInfo:
        first, *others = (register.name for register in self.signature for _ in range(register.total_bits()))
        return cirq.CircuitDiagramInfo((f"{self}:{first}", *others))

    def __str__(self) -> str:
        return f"{self.bloq}^{self.power}"
