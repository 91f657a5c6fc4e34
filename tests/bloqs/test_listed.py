"""A list of gates with phases, conditions and outputs, as a bloq and as Cirq operations."""

import attrs
import cirq
import numpy as np
import pytest
from qualtran import Side
from qualtran.bloqs.basic_gates import XGate, ZGate, ZPowGate
from qualtran.resource_counting import QECGatesCost, get_cost_value
from qualtran.testing import assert_registers_match_parent, assert_soquets_used_exactly_once

from ft_rcdf.bloqs.onehot.cirq_gates import cirq_operations
from ft_rcdf.bloqs.onehot.gates import GateList
from ft_rcdf.bloqs.onehot.listed import ListedBloq
from ft_rcdf.bloqs.onehot.outcomes import Correction
from ft_rcdf.bloqs.onehot.placement import placed


@attrs.frozen
class Reader(ListedBloq):
    """Writes the phase 3/4 of a turn to two qubits, reads its bits, and copies the last to `copy`."""

    @property
    def gate_list(self):
        circuit = GateList(phase=2, copy=1)
        (low, high), (copy,) = circuit.registers.values()
        circuit.apply("h", low, high)
        circuit.phase(low, 3 * np.pi)
        circuit.phase(high, 1.5 * np.pi - 0.3)
        circuit.apply("measure", low)
        circuit.phase(high, 0.3 - np.pi / 2, condition=low)
        circuit.apply("measure", high)
        circuit.x(copy, condition=high)
        circuit.outputs = [high, low]
        return circuit


def test_outputs_leave_as_classical_bits():
    bloq = Reader()
    sides = {register.name: register.side for register in bloq.signature}
    assert sides == {"phase": Side.LEFT, "copy": Side.THRU, "outcome": Side.RIGHT}
    assert_soquets_used_exactly_once(assert_registers_match_parent(bloq))
    gates = get_cost_value(bloq, QECGatesCost())
    assert (gates.rotation, gates.measurement, bloq.counts.qubits) == (2, 2, 3)


def test_cirq_reads_the_phase():
    qubits = cirq.LineQubit.range(3)
    operations = cirq_operations(placed(Reader().gate_list, range(3), []), qubits, "bit{}".format)
    result = cirq.Simulator(seed=0).simulate(cirq.Circuit(operations), qubit_order=qubits)
    assert {name: list(bits) for name, bits in result.measurements.items()} == {"bit0": [1], "bit1": [1]}
    assert abs(result.final_state_vector[0b001]) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("gate", [XGate(), ZGate(), ZPowGate(0.3)])
def test_a_correction_acts_where_its_outcome_is_one(gate):
    correction = Correction(gate)
    for outcome, value in np.ndindex(2, 2):
        after = correction.on_classical_vals(outcome=outcome, q=value)["q"]
        matrix = gate.tensor_contract() if outcome else np.eye(2)
        assert correction.basis_state_phase(outcome=outcome, q=value) == pytest.approx(matrix[after, value])
