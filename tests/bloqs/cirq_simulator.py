"""A sparse state vector that runs Cirq's own operations, knowing only their matrices."""

import functools

import cirq
import numpy as np

unitary = functools.cache(cirq.unitary)


class SparseState:
    """Distinct basis states as 64-bit keys. A qubit holds one of the bits only while it may be 1."""

    def __init__(self, qubits, vector, seed):
        values = np.flatnonzero(vector)
        self.keys = values.astype(np.uint64)
        self.amplitudes = np.asarray(vector, dtype=complex)[values]
        self.places = {qubit: place for place, qubit in enumerate(reversed(qubits))}
        self.outcomes = {}
        self.random = np.random.default_rng(seed)

    def numbers(self, qubits):
        result = np.zeros(len(self.keys), dtype=np.uint64)
        for qubit in qubits:
            result <<= 1
            if qubit in self.places:
                result |= self.keys >> self.places[qubit] & 1
        return result.astype(np.int64)

    def apply(self, operation):
        if not all(self.outcomes[str(condition.key)] for condition in operation.classical_controls):
            return
        operation = operation.without_classical_controls()
        if isinstance(operation.gate, cirq.MeasurementGate):
            self.outcomes[operation.gate.key] = self._measure(*operation.qubits)
        elif isinstance(operation.gate, cirq.ResetChannel):
            if self._measure(*operation.qubits):
                self.apply(cirq.X(*operation.qubits))
        else:
            self._multiply(unitary(operation.gate), operation.qubits)

    def _measure(self, qubit):
        values = self.numbers([qubit])
        outcome = self.random.random() < np.sum(np.abs(self.amplitudes[values == 1]) ** 2)
        self.keys = self.keys[values == outcome]
        self.amplitudes = self.amplitudes[values == outcome]
        self.amplitudes /= np.linalg.norm(self.amplitudes)
        return outcome

    def _make_room(self, qubits):
        used = int(np.bitwise_or.reduce(self.keys))
        self.places = {qubit: place for qubit, place in self.places.items() if used >> place & 1}
        spare = sorted(set(range(64)) - set(self.places.values()))
        for qubit in qubits:
            if qubit not in self.places:
                self.places[qubit] = spare.pop()

    def _multiply(self, matrix, qubits):
        if not all(qubit in self.places for qubit in qubits):
            self._make_room(qubits)
        patterns = np.zeros(1, dtype=np.uint64)
        for qubit in qubits:
            patterns = np.ravel(patterns[:, None] | np.array([0, 1 << self.places[qubit]], dtype=np.uint64))
        values = self.numbers(qubits)
        others = self.keys & ~patterns[-1]
        is_entry = np.abs(matrix) > 1e-13
        if is_entry.sum() == len(matrix):
            images = is_entry.argmax(axis=0)
            self.keys = others | patterns[images][values]
            self.amplitudes *= matrix[images, np.arange(len(matrix))][values]
            return
        others, owners = np.unique(others, return_inverse=True)
        table = np.zeros((len(others), len(matrix)), dtype=complex)
        table[owners, values] = self.amplitudes
        table = table @ matrix.T
        rows, images = np.nonzero(np.abs(table) > 1e-11)
        self.keys = others[rows] | patterns[images]
        self.amplitudes = table[rows, images]


def final_state(operations, inputs, vector, outputs, seed=0):
    """The dense state of the qubits `outputs`. All others must end in zero."""
    state = SparseState(inputs, vector, seed)
    for operation in operations:
        state.apply(operation)
    assert not any(state.numbers([qubit]).any() for qubit in set(state.places) - set(outputs))
    result = np.zeros(2 ** len(outputs), dtype=complex)
    result[state.numbers(outputs)] = state.amplitudes
    return result
