"""Costs of whole algorithms, made from bare counts."""

from ft_rcdf.estimation.algorithm.result import AlgorithmCost, StateCost


def state_cost(breakdown, qubits, repetitions=1, spin=0):
    return StateCost(spin, "determinant", 1, 1.0, "given", 1e-3, 0.95, repetitions, 1, breakdown, qubits)


def algorithm_cost(*states, depth=None):
    depth = depth or sum(state.toffolis for state in states)
    return AlgorithmCost(1e-3, 0.95, states, depth, {}, ())
