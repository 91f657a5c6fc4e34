"""The baselines: measuring the Jordan-Wigner Pauli terms one by one, or in qubit-wise commuting groups."""

from __future__ import annotations

from collections import defaultdict

import networkx as nx
import numpy as np

from ft_rcdf._support.checks import one_of
from ft_rcdf._support.memory import require_memory
from ft_rcdf.errors import InputError
from ft_rcdf.measurement.shots import ErrorBudget, shares_of
from ft_rcdf.measurement.states import State
from ft_rcdf.operators.forms import Operator, to_qubit_operator

GROUPINGS = ("termwise", "tensor-product", "clique-cover")
_Term = tuple[tuple[int, str], ...]


def pauli_budget(
    hamiltonian: Operator, state: State, grouping: str = "clique-cover", allocation: str = "weights"
) -> ErrorBudget:
    """The exact statistics of a Pauli measurement scheme in a state.

    Args:
        hamiltonian: The operator to measure.
        state: The state.
        grouping: "termwise"; "tensor-product", by OpenFermion's greedy grouping; or "clique-cover", by
            NetworkX's largest-first colouring of the terms that do not commute qubit-wise.
        allocation: "uniform", "weights" or "optimal", as for a `MeasurementPlan`.
    """
    one_of("grouping", grouping, GROUPINGS)
    if not isinstance(state, State) or state.num_orbitals != getattr(hamiltonian, "num_orbitals", None):
        raise InputError("the state must be a State with as many orbitals as the Hamiltonian")
    vector, count = state.qubit_vector(), 2 * state.num_orbitals
    operator = to_qubit_operator(hamiltonian)
    constant = operator.terms.pop((), 0.0)
    # Integrals that symmetry forbids are rounding noise, and must not cost a basis of their own.
    operator.compress(1e-8)
    if grouping == "tensor-product":
        from openfermion import group_into_tensor_product_basis_sets

        groups = [
            list(group.terms) for group in group_into_tensor_product_basis_sets(operator, seed=0).values()
        ]
    else:
        groups = (
            [[term] for term in operator.terms]
            if grouping == "termwise"
            else _cliques(list(operator.terms), count)
        )

    support = np.flatnonzero(vector)
    amplitudes, image, rows = vector[support], np.zeros_like(vector), []
    for group in groups or [[]]:
        by_flip: dict[int, np.ndarray] = defaultdict(lambda: np.zeros_like(amplitudes))
        for term in group:
            flip, phase = _masks(term, count)
            signs = 1.0 - 2 * (np.bitwise_count(support & phase) & 1)
            by_flip[flip] += operator.terms[term] * 1j ** (flip & phase).bit_count() * signs
        for flip, factors in by_flip.items():
            image[support ^ flip] += factors * amplitudes
        mean, square = np.vdot(amplitudes, image[support]).real, 0.0
        for flip in by_flip:
            square += np.sum(np.abs(image[support ^ flip]) ** 2)
            image[support ^ flip] = 0
        rows.append(
            (mean, max(square - mean**2, 0.0), np.linalg.norm([operator.terms[term] for term in group]))
        )
    means, variances, weights = np.array(rows).T
    energy = float(constant + means.sum())
    bias = None if state.energy is None else energy - state.energy
    return ErrorBudget(energy, bias, variances, shares_of(allocation, weights, variances))


def _masks(term: _Term, count: int) -> tuple[int, int]:
    """The bits that a Pauli string flips, and those that give it a sign."""
    flip, phase = (
        sum(1 << (count - 1 - qubit) for qubit, name in term if name in names) for names in ("XY", "YZ")
    )
    return flip, phase


def _cliques(terms: list[_Term], count: int) -> list[list[_Term]]:
    require_memory(f"the graph of {len(terms)} Pauli terms", 200.0 * len(terms) ** 2, "use 'tensor-product'")
    flips, phases = np.array([_masks(term, count) for term in terms], dtype=np.int64).reshape(-1, 2).T
    used = flips | phases
    clashes = ((flips[:, None] ^ flips) | (phases[:, None] ^ phases)) & used[:, None] & used
    groups = defaultdict(list)
    for place, colour in nx.greedy_color(
        nx.from_numpy_array(clashes != 0, edge_attr=None), "largest_first"
    ).items():
        groups[colour].append(terms[place])
    return list(groups.values())
