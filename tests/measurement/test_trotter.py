import cirq
import numpy as np
import pytest
import scipy.linalg

import ft_rcdf
from ft_rcdf.measurement import trotter_circuit
from tests.helpers import dense_hamiltonian, random_hamiltonian


@pytest.mark.parametrize("order", ["interleaved", "blocked"])
@pytest.mark.parametrize("trotter_order", [1, 2])
def test_the_error_falls_at_its_order(order, trotter_order):
    fit = ft_rcdf.factorize(random_hamiltonian(3, 2, indefinite=True), leaves=3)
    exact = scipy.linalg.expm(-0.1j * dense_hamiltonian(fit.to_hamiltonian(), order == "blocked"))
    circuits = [trotter_circuit(fit, 0.1, steps, trotter_order, order) for steps in (1, 2, 4)]
    errors = [np.linalg.norm(circuit.unitary() - exact, 2) for circuit in circuits]
    np.testing.assert_allclose(-np.diff(np.log2(errors)), trotter_order, atol=0.1)
    assert all(
        gate.qubits[0].is_adjacent(gate.qubits[1])
        for gate in circuits[0].all_operations()
        if len(gate.qubits) == 2
    )


def test_neighbouring_rotations_are_merged():
    fit = ft_rcdf.factorize(random_hamiltonian(3, 2), "xdf", leaves=2)
    gates = [each.gate for each in trotter_circuit(fit, 0.1, 2, 2, "blocked").all_operations()]
    # The terms come as 0 1 2 1 0 1 2 1 0: ten changes of basis, each three Givens gates for each spin.
    assert sum(isinstance(gate, cirq.PhasedISwapPowGate) for gate in gates) == 10 * 6
