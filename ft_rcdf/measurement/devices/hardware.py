"""Grid devices: their gates, and the qubits that a plan takes on them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

import cirq
import networkx as nx

from ft_rcdf._support.options import GateSet, Order, checked, optional
from ft_rcdf.errors import InputError, warn
from ft_rcdf.measurement.devices.calibration import error_rates, expected_errors, gate_uses, quietest_qubits

if TYPE_CHECKING:
    from cirq_google import GridDevice

    from ft_rcdf.measurement.devices.calibration import Calibration

# From here on the ladder's 3n − 2 gates are fewer than the line's n(n − 1)/2 swaps.
_LADDER_ORBITALS = 7
# The search for a line takes exponential time where there is none, so it gives up after this many paths.
_SEARCH_STEPS = 200_000


class Placement(NamedTuple):
    """Where a plan lies on a device.

    Attributes:
        qubits: The qubit of each mode.
        graph: The pairs that may share a gate.
        ladder: Whether those form a ladder rather than a line.
        uncalibrated: If a calibration chose the qubits, those that are chosen without one.
    """

    qubits: tuple[cirq.Qid, ...]
    graph: nx.Graph
    ladder: bool
    uncalibrated: tuple[cirq.Qid, ...] = ()


def layout(
    num_orbitals: int,
    order: Order,
    gate_set: GateSet | None = None,
    device: GridDevice | str | None = None,
    qubits: Sequence[cirq.Qid] | None = None,
    calibration: Calibration | Literal[False] | None = None,
) -> tuple[GridDevice | None, GateSet | None, Placement]:
    """The device, the gate set and the placement for the options of `measurement_plan`."""
    calibration = _chosen_calibration(calibration, device, qubits)
    device = grid_device(device)
    gate_set = chosen_gate_set(gate_set, device)
    if calibration is None or device is None or gate_set is None:
        return device, gate_set, place(num_orbitals, order, device, qubits)
    return device, gate_set, _place_by_calibration(num_orbitals, order, device, gate_set, calibration)


def grid_device(device: GridDevice | str | None) -> GridDevice | None:
    """A device, or one of cirq-google's by its name."""
    if isinstance(device, str):
        import cirq_google

        if checked("device", device) == "sycamore":
            return cirq_google.Sycamore
        return cirq_google.engine.create_device_from_processor_id(device)
    if device is not None and not isinstance(getattr(device, "metadata", None), cirq.GridDeviceMetadata):
        raise InputError(f"device must be a cirq_google grid device or its name, not {type(device).__name__}")
    return device


def _native_gates() -> dict[GateSet, cirq.Gate]:
    import cirq_google

    return {"sqrt_iswap": cirq.SQRT_ISWAP, "cz": cirq.CZ, "sycamore": cirq_google.SYC}


def offered_gate_sets(device: GridDevice) -> list[GateSet]:
    return [name for name, gate in _native_gates().items() if gate in device.metadata.gateset]


def chosen_gate_set(gate_set: GateSet | None, device: GridDevice | None) -> GateSet | None:
    gate_set = optional("gate_set", gate_set)
    if device is None:
        return gate_set
    offered = offered_gate_sets(device)
    if not offered or gate_set not in (None, *offered):
        raise InputError(
            f"the device does not offer the gate set {gate_set or ''}; it has: "
            f"{', '.join(offered) or 'none of ours'}"
        )
    return gate_set or offered[0]


def place(
    num_orbitals: int, order: Order, device: GridDevice | None, qubits: Sequence[cirq.Qid] | None
) -> Placement:
    """Check the given qubits, or choose some."""
    count = 2 * num_orbitals
    if device is not None and count > len(device.metadata.qubit_set):
        raise InputError(
            f"the plan needs {count} qubits, and the device has {len(device.metadata.qubit_set)}"
        )
    wants_ladder = order == "interleaved" and num_orbitals >= _LADDER_ORBITALS
    if qubits is None and device is not None:
        whole = device.metadata.nx_graph
        qubits = (wants_ladder and _find_ladder(whole, num_orbitals)) or _find_line(whole, count)
    chosen = tuple(cirq.LineQubit.range(count) if qubits is None else qubits)
    if len(chosen) != count or len(set(chosen)) != count or not all(isinstance(q, cirq.Qid) for q in chosen):
        raise InputError(f"qubits must be {count} different Cirq qubits, one for each spin orbital")
    if device is not None:
        if missing := set(chosen) - device.metadata.qubit_set:
            raise InputError(f"the device has no qubit {min(missing)}")
        graph = nx.Graph(device.metadata.nx_graph.subgraph(chosen))
    elif all(isinstance(qubit, cirq.GridQubit) for qubit in chosen):
        graph = nx.Graph(pair for pair in itertools.combinations(chosen, 2) if pair[0].is_adjacent(pair[1]))  # type: ignore[attr-defined]
    else:
        graph = nx.path_graph(chosen)
    is_line = all(graph.has_edge(*pair) for pair in itertools.pairwise(chosen))
    is_ladder = order == "interleaved" and all(graph.has_edge(*pair) for pair in _ladder_edges(chosen))
    if not (is_line or is_ladder):
        raise InputError(
            "qubits must be a line of neighbours or, in interleaved order, a ladder with α and β rails"
        )
    return Placement(chosen, graph, ladder=not is_line)


def suits(qubits: Sequence[cirq.Qid], order: Order, device: GridDevice | None) -> bool:
    """Whether a plan in this order can lie on these qubits of the device."""
    try:
        place(len(qubits) // 2, order, device, qubits)
    except InputError:
        return False
    return True


def _chosen_calibration(
    calibration: Calibration | Literal[False] | None,
    device: GridDevice | str | None,
    qubits: Sequence[cirq.Qid] | None,
) -> Calibration | None:
    """The calibration that chooses the qubits, or None. A virtual processor's name stands for its own."""
    if calibration is None:
        return device if isinstance(device, str) and device != "sycamore" and qubits is None else None
    if calibration is False:
        return None
    if device is None:
        raise InputError("a calibration chooses qubits on a device, so give the device too")
    if qubits is not None:
        warn("the calibration is ignored, as the qubits are given")
        return None
    return calibration


def _place_by_calibration(
    num_orbitals: int, order: Order, device: GridDevice, gate_set: GateSet, calibration: Calibration
) -> Placement:
    """Choose the qubits on which the fewest errors are expected in a basis change and its measurement."""
    plain = place(num_orbitals, order, device, None)
    rates = error_rates(calibration, gate_set, _native_gates()[gate_set])
    # A ladder has fewer gates than a line, so a line is taken only if no ladder is in working order.
    for ladder in (True, False) if plain.ladder else (False,):
        uses = gate_uses(num_orbitals, order, ladder, gate_set)
        # The search can run into dead ends when the plan fills most of the device.
        candidates = [quietest_qubits(device.metadata.nx_graph, uses, rates), plain.qubits]
        errors = [math.inf if each is None else expected_errors(each, uses, rates) for each in candidates]
        if min(errors) < math.inf:
            chosen = candidates[errors.index(min(errors))]
            return place(num_orbitals, order, device, chosen)._replace(uncalibrated=plain.qubits)
    warn(
        f"found no {2 * num_orbitals} neighbouring qubits for which the calibration has the errors of "
        f"readout and of {gate_set} gates, so the qubits are chosen without it"
    )
    return plain


def _ladder_edges(qubits: Sequence[cirq.Qid]) -> list[tuple[cirq.Qid, cirq.Qid]]:
    return [*zip(qubits[::2], qubits[1::2], strict=True), *zip(qubits, qubits[2:], strict=False)]


def _find_ladder(graph: nx.Graph, rungs: int) -> list[cirq.Qid] | None:
    for start, (down, right) in itertools.product(sorted(graph), [(0, 1), (1, 0)]):
        steps = [
            (down * rung + right * rail, right * rung + down * rail)
            for rung in range(rungs)
            for rail in (0, 1)
        ]
        qubits = [start + step for step in steps]
        if all(graph.has_edge(*pair) for pair in _ladder_edges(qubits)):
            return qubits
    return None


def _find_line(graph: nx.Graph, length: int) -> list[cirq.Qid]:
    """Depth-first search that hugs the boundary, which leaves the rest of the grid in one piece."""

    def paths(path: list[cirq.Qid]) -> Iterator[list[cirq.Qid]]:
        yield path
        free = sorted(set(graph[path[-1]]) - set(path))
        for qubit in sorted(free, key=lambda qubit: len(set(graph[qubit]) - set(path))):
            yield from paths([*path, qubit])

    for start in sorted(sorted(graph), key=graph.degree):
        for path in itertools.islice(paths([start]), _SEARCH_STEPS // len(graph)):
            if len(path) == length:
                return path
    raise InputError(f"found no line of {length} neighbouring qubits on the device; give one as qubits")
