"""The baselines: measuring the Jordan-Wigner Pauli terms one by one, or in qubit-wise commuting groups."""

from __future__ import annotations

from collections import defaultdict
from typing import Literal, get_args

import networkx as nx
import numpy as np

from ft_rcdf._support.checks import one_of
from ft_rcdf._support.memory import require_memory
from ft_rcdf._support.options import Allocation
from ft_rcdf.errors import InputError
from ft_rcdf.measurement.sampling.allocation import ErrorBudget, shares_of
from ft_rcdf.measurement.states import State
from ft_rcdf.operators.forms import Operator, to_qubit_operator

Grouping = Literal["termwise", "tensor-product", "clique-cover"]
_Term = tuple[tuple[int, str], ...]


def pauli_budget(
    hamiltonian: Operator,
    state: State,
    grouping: Grouping = "clique-cover",
    allocation: Allocation = "weights",
) -> ErrorBudget:
    """Predict the shots that measuring the Hamiltonian's Pauli strings takes, to compare with a plan.

    The strings are those of the Jordan-Wigner mapping, and the device is taken to be perfect. Strings can
    share a circuit if they commute qubit-wise: on no qubit do they have two different Pauli operators.

    Args:
        hamiltonian: The integrals, or a factorization of them.
        state: The state that is measured.
        grouping: How the strings are grouped into circuits. "termwise" gives each its own. "tensor-product"
            is OpenFermion's greedy grouping. "clique-cover" colours the graph that joins the strings which
            cannot share a circuit, by NetworkX's largest-first rule.
        allocation: The rule for each group's share of the shots: "uniform", "weights" or "optimal", as for
            `MeasurementPlan.allocate`. "optimal" goes by the variances in `state`.

    Returns:
        The predicted statistics, with one variance for each group.

    References:
        - Verteletskyi, Yen and Izmaylov (2019), arXiv:1907.03358, for grouping by a clique cover.
        - Oumarou et al. (2022), arXiv:2212.07957, for the comparison with these three schemes.
    """
    one_of("grouping", grouping, get_args(Grouping))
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
