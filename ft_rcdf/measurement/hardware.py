"""Grid devices: their gates and noise, and the qubits that a plan takes on them."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import cirq
import networkx as nx

from ft_rcdf._support.checks import one_of
from ft_rcdf.errors import InputError

GATE_SETS = ("sqrt_iswap", "cz", "sycamore")
# From here on the ladder's 3n − 2 gates are fewer than the line's n(n − 1)/2 swaps.
_LADDER_ORBITALS = 7
_SEARCH_STEPS = 200_000


class Placement(NamedTuple):
    """The qubit of each mode, the pairs that may share a gate, and whether those form a ladder."""

    qubits: tuple[cirq.Qid, ...]
    graph: nx.Graph
    ladder: bool


def grid_device(device: Any) -> Any:
    """A device, or one of cirq-google's by its name."""
    if isinstance(device, str):
        import cirq_google

        if (
            one_of("device", device, ["sycamore", *cirq_google.engine.list_virtual_processors()])
            == "sycamore"
        ):
            return cirq_google.Sycamore
        return cirq_google.engine.create_device_from_processor_id(device)
    if device is not None and not isinstance(getattr(device, "metadata", None), cirq.GridDeviceMetadata):
        raise InputError(f"device must be a cirq_google grid device or its name, not {type(device).__name__}")
    return device


def noisy_simulator(device: str, seed: int | None = None) -> cirq.Sampler:
    """A density-matrix simulator with the median calibration of "rainbow", "weber" or "willow_pink"."""
    import cirq_google

    one_of("device", device, cirq_google.engine.list_virtual_processors())
    noise = cirq_google.NoiseModelFromGoogleNoiseProperties(
        cirq_google.engine.load_device_noise_properties(device)
    )
    return cirq.DensityMatrixSimulator(noise=noise, seed=seed)


def chosen_gate_set(gate_set: str | None, device: Any) -> str | None:
    if gate_set is not None:
        one_of("gate_set", gate_set, GATE_SETS)
    if device is None:
        return gate_set
    import cirq_google

    gates = dict(zip(GATE_SETS, (cirq.SQRT_ISWAP, cirq.CZ, cirq_google.SYC), strict=True))
    offered = [name for name, gate in gates.items() if gate in device.metadata.gateset]
    if not offered or gate_set not in (None, *offered):
        raise InputError(
            f"the device does not offer the gate set {gate_set or ''}; it has: "
            f"{', '.join(offered) or 'none of ours'}"
        )
    return gate_set or offered[0]


def place(num_orbitals: int, order: str, device: Any, qubits: Sequence[cirq.Qid] | None) -> Placement:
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


def _ladder_edges(qubits: Sequence[Any]) -> list[tuple[Any, Any]]:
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
