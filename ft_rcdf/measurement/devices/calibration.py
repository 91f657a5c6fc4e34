"""A processor's measured error rates, and the qubits on which a plan suffers least from them."""

from __future__ import annotations

import functools
import heapq
import math
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import cirq
import numpy as np

from ft_rcdf._support.checks import one_of
from ft_rcdf._support.options import GateSet, Order
from ft_rcdf.errors import InputError
from ft_rcdf.measurement.circuits.rotations import basis_change

if TYPE_CHECKING:
    import cirq_google
    import networkx as nx

    # Error rates, or the name of a virtual processor, which stands for its median ones.
    Calibration: TypeAlias = cirq_google.Calibration | cirq_google.GoogleNoiseProperties | str

# The search keeps this many partial placements at each step.
_BEAM = 2000
_GATES_PER_GIVENS = {"cz": 2, "sqrt_iswap": 2, "sycamore": 4}
_GATES_PER_CZ = {"cz": 1, "sqrt_iswap": 2, "sycamore": 2}


def noise_properties(device: cirq_google.GoogleNoiseProperties | str) -> cirq_google.GoogleNoiseProperties:
    """The `GoogleNoiseProperties` of a virtual processor by its name, or those that are given."""
    import cirq_google

    if isinstance(device, cirq_google.GoogleNoiseProperties):
        return device
    return _median_properties(one_of("device", device, cirq_google.engine.list_virtual_processors()))


@functools.cache
def _median_properties(name: str) -> cirq_google.GoogleNoiseProperties:
    import cirq_google

    return cirq_google.engine.load_device_noise_properties(name)


class ErrorRates(NamedTuple):
    """Probabilities of an error. A qubit or pair that has no entry is taken to be out of order.

    Attributes:
        readout: Of reading each qubit, averaged over 0 and 1.
        pairs: Of one cycle of cross-entropy benchmarking (XEB), by the pair in either order. A cycle is a
            two-qubit gate together with a one-qubit gate on each of its qubits, so those are counted.
    """

    readout: dict[cirq.Qid, float]
    pairs: dict[tuple[cirq.Qid, ...], float]


def error_rates(calibration: Any, gate_set: str, gate: cirq.Gate) -> ErrorRates:
    """From a processor's name, its `GoogleNoiseProperties` or its `Calibration`, for this two-qubit gate."""
    import cirq_google

    if isinstance(calibration, cirq_google.Calibration):
        return _measured_rates(calibration, gate_set)
    if not isinstance(calibration, str | cirq_google.GoogleNoiseProperties):
        raise InputError(
            "calibration must be a cirq_google.Calibration, a cirq_google.GoogleNoiseProperties, a "
            f"processor's name or False, not {type(calibration).__name__}"
        )
    properties = noise_properties(calibration)
    errors = properties.gate_pauli_errors
    pairs = {key.qubits: errors[key] for key in errors if isinstance(gate, key.gate_type)}
    readout = {qubit: float(np.mean(rates)) for qubit, rates in properties.readout_errors.items()}
    return ErrorRates(readout, pairs)


def _measured_rates(calibration: Any, gate_set: str) -> ErrorRates:
    """Cirq's conversion would take a missing readout error for zero, and fail on other missing figures."""

    def metric(name: str) -> dict[tuple[cirq.Qid, ...], float]:
        entries = calibration[name] if name in calibration else {}  # noqa: SIM401
        values = {tuple(qubits): float(value[0]) for qubits, value in entries.items() if len(value) == 1}
        return {qubits: value for qubits, value in values.items() if 0 <= value <= 1}

    zeros, ones = metric("single_qubit_p00_error"), metric("single_qubit_p11_error")
    readout = {key[0]: (zeros[key] + ones[key]) / 2 for key in zeros.keys() & ones.keys()}
    cycles = metric(f"two_qubit_parallel_{gate_set}_gate_xeb_pauli_error_per_cycle")
    return ErrorRates(readout, {pair[::-1]: error for pair, error in cycles.items()} | cycles)


def gate_uses(num_orbitals: int, order: Order, ladder: bool, gate_set: GateSet) -> Counter[tuple[int, int]]:
    """The native gates on each pair of modes (lower first) in a change to a general basis.

    They do not depend on the leaves, so that all plans of one size take the same qubits, and can share a
    state circuit that is written on those.
    """
    basis, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(num_orbitals, num_orbitals)))
    line: list[cirq.Qid] = list(cirq.LineQubit.range(2 * num_orbitals))
    uses: Counter[tuple[int, int]] = Counter()
    for operation in basis_change(basis, line, order, ladder).operations:
        low, high = sorted(map(line.index, operation.qubits))
        is_givens = isinstance(operation.gate, cirq.PhasedISwapPowGate)
        uses[low, high] += (_GATES_PER_GIVENS if is_givens else _GATES_PER_CZ)[gate_set]
    if not ladder:
        # A state circuit needs the whole line, even where the basis change has no gate.
        for low in range(len(line) - 1):
            uses[low, low + 1] = max(uses[low, low + 1], 1)
    return uses


def expected_errors(qubits: Sequence[cirq.Qid], uses: Counter[tuple[int, int]], rates: ErrorRates) -> float:
    """The mean number of errors in one shot on these qubits."""
    gates = sum(count * rates.pairs.get((qubits[a], qubits[b]), math.inf) for (a, b), count in uses.items())
    return gates + sum(rates.readout.get(qubit, math.inf) for qubit in qubits)


def quietest_qubits(
    graph: nx.Graph, uses: Counter[tuple[int, int]], rates: ErrorRates
) -> list[cirq.Qid] | None:
    """The qubits with the fewest expected errors that a beam search finds, placing one mode at a time."""
    qubits = sorted(set(graph) & set(rates.readout))
    number = {qubit: place for place, qubit in enumerate(qubits)}
    readout = [rates.readout[qubit] for qubit in qubits]
    links = [
        {
            number[other]: rates.pairs[qubit, other]
            for other in sorted(graph[qubit])
            if other in number and (qubit, other) in rates.pairs
        }
        for qubit in qubits
    ]
    beam: list[tuple[float, tuple[int, ...]]] = [(error, (place,)) for place, error in enumerate(readout)]
    for mode in range(1, max(high for _, high in uses) + 1):
        partners = [(low, count) for (low, high), count in uses.items() if high == mode]
        longer = []
        for errors, path in beam:
            for place in links[path[partners[0][0]]]:
                if place not in path and all(path[low] in links[place] for low, _ in partners):
                    added = readout[place] + sum(count * links[place][path[low]] for low, count in partners)
                    longer.append((errors + added, (*path, place)))
        beam = heapq.nsmallest(_BEAM, longer)
    return [qubits[place] for place in beam[0][1]] if beam else None
