"""The circuit with the fewest qubit-hours, against a count of every size of the lookups."""

import dataclasses

import pytest

import ft_rcdf
from ft_rcdf.estimation.recommendation import best_machine, recommended_circuit, rivals
from tests.estimation.costs import algorithm_cost, state_cost
from tests.helpers import random_squares

STEPS = 10_000


def planned(circuit):
    state = state_cost({"walk": STEPS * circuit.toffolis_per_step}, circuit.needed_qubits)
    return dataclasses.replace(algorithm_cost(dataclasses.replace(state, steps=STEPS)), step=circuit.step)


def qubit_hours(circuit):
    machine = best_machine(planned(circuit))
    return machine.physical_qubits * machine.hours


def onehot(orbitals, shape, **options):
    squares = random_squares(orbitals, shape, 0)
    return ft_rcdf.estimate(squares, encoding="onehot", coefficient_bits=4, rotation_bits=4, **options)


def test_more_toffolis_win_where_they_save_qubit_hours():
    searched = onehot(3, (8, 2, 7))
    circuit, algorithm = recommended_circuit(searched, None, planned)
    assert algorithm == planned(circuit)
    assert circuit.toffolis > searched.toffolis
    assert qubit_hours(circuit) < 0.99 * qubit_hours(searched)
    assert qubit_hours(circuit) == min(map(qubit_hours, rivals(searched, None)))
    assert circuit.encoded.to_hamiltonian().two_body == pytest.approx(
        searched.encoded.to_hamiltonian().two_body
    )
    assert circuit.bloq_toffolis_per_step == circuit.toffolis_per_step


def test_the_searched_circuit_stays_unless_another_is_better():
    searched = onehot(2, (2, 2, 2))
    assert recommended_circuit(searched, None, planned)[0] is searched
    assert min(map(qubit_hours, rivals(searched, None))) > 0.99 * qubit_hours(searched)


def test_no_rival_passes_the_limit_on_the_qubits():
    limit = onehot(3, (8, 2, 7)).total_qubits - 1
    searched = onehot(3, (8, 2, 7), max_qubits=limit)
    within = rivals(searched, limit)
    assert 0 < len(within) < len(rivals(searched, None))
    assert max(each.total_qubits for each in within) <= limit
    assert min(each.toffolis for each in within) >= searched.toffolis
