"""A measurement, the gates that wait for its outcome, and the end of that outcome.

Qualtran converts no classical wire to Cirq, and its checks of a decomposition refuse one. So here an outcome
stays on the wire of the measured qubit, and in Cirq its key is that qubit's name, as with Qualtran's `And`.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import attrs
import cirq
import numpy as np
from qualtran import Bloq, CBit, QBit, Register, Side, Signature
from qualtran.bloqs.basic_gates import Discard, MeasureX, XGate, ZPowGate
from qualtran.drawing import Circle, Text, WireSymbol
from qualtran.resource_counting import GateCounts, QECGatesCost, get_cost_value


class Measurement(MeasureX):
    """A measurement in the X basis."""

    @cached_property
    def signature(self) -> Signature:
        return Signature([Register("q", QBit(), side=Side.LEFT), Register("c", QBit(), side=Side.RIGHT)])

    def as_cirq_op(self, qubit_manager: cirq.QubitManager, **cirq_quregs: Any) -> Any:
        (qubit,) = cirq_quregs["q"]
        return cirq.PauliMeasurementGate([cirq.X], key=str(qubit)).on(qubit), {"c": cirq_quregs["q"]}

    def __str__(self) -> str:
        return "MeasureX"


class Reset(Discard):
    """Ends an outcome, and gives its qubit back."""

    @cached_property
    def signature(self) -> Signature:
        return Signature([Register("c", QBit(), side=Side.LEFT)])

    def as_cirq_op(self, qubit_manager: cirq.QubitManager, **cirq_quregs: Any) -> Any:
        (qubit,) = cirq_quregs["c"]
        qubit_manager.qfree([qubit])
        return cirq.reset(qubit), {}


@attrs.frozen
class Readout(Bloq):
    """Hands an outcome on as a classical bit."""

    @cached_property
    def signature(self) -> Signature:
        return Signature([Register("c", QBit(), side=Side.LEFT), Register("bit", CBit(), side=Side.RIGHT)])

    def on_classical_vals(self, **values: Any) -> dict[str, Any]:
        return {"bit": values["c"]}

    def my_tensors(self, incoming: Any, outgoing: Any) -> Any:
        import quimb.tensor

        return [quimb.tensor.Tensor(np.eye(2), [(outgoing["bit"], 0), (incoming["c"], 0)], [str(self)])]

    def my_static_costs(self, cost_key: Any) -> Any:
        return GateCounts() if isinstance(cost_key, QECGatesCost) else NotImplemented


@attrs.frozen
class Correction(Bloq):
    """An X, Z, CZ or phase that acts only if `outcome` is 1. It counts as that gate."""

    gate: Bloq

    @cached_property
    def signature(self) -> Signature:
        return Signature([Register("outcome", QBit()), *self.gate.signature])

    def on_classical_vals(self, **values: Any) -> dict[str, Any]:
        if self.gate == XGate():
            return values | {"q": values["q"] ^ values["outcome"]}
        return values

    def basis_state_phase(self, **values: Any) -> complex:
        if self.gate == XGate() or not all(values.values()):
            return 1
        return complex(np.exp(1j * np.pi * self.gate.exponent)) if isinstance(self.gate, ZPowGate) else -1

    def my_tensors(self, incoming: Any, outgoing: Any) -> Any:
        import quimb.tensor

        names = [register.name for register in self.signature]
        action = self.gate.tensor_contract()
        matrix = np.kron(np.diag([1, 0]), np.eye(len(action))) + np.kron(np.diag([0, 1]), action)
        indices = [(side[name], 0) for side in (outgoing, incoming) for name in names]
        return [quimb.tensor.Tensor(matrix.reshape((2,) * len(indices)), indices, [str(self)])]

    def my_static_costs(self, cost_key: Any) -> Any:
        return get_cost_value(self.gate, cost_key) if isinstance(cost_key, QECGatesCost) else NotImplemented

    def as_cirq_op(self, qubit_manager: cirq.QubitManager, **cirq_quregs: Any) -> Any:
        outcome = cirq_quregs.pop("outcome")
        operation, leaving = self.gate.as_cirq_op(qubit_manager, **cirq_quregs)
        assert operation is not None
        return operation.with_classical_controls(str(outcome[0])), {"outcome": outcome, **leaving}

    def wire_symbol(self, reg: Register | None, idx: tuple[int, ...] = ()) -> WireSymbol:
        if reg is None:
            return Text("if")
        return Circle() if reg.name == "outcome" else self.gate.wire_symbol(reg, idx)

    def adjoint(self) -> Correction:
        return Correction(self.gate.adjoint())

    def __str__(self) -> str:
        return f"{self.gate} if 1"
