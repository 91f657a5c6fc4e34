"""A circuit as a compact list of Clifford gates, ANDs, Toffolis and measurements, and its counts."""

from __future__ import annotations

import itertools
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple


class Gate(NamedTuple):
    """One gate, or for "cx" and "cz" one for each source. Wires are numbers, and none is used twice.

    Attributes:
        kind: "x", "z", "h", "s" or "sdg" act on the target alone. "cx" and "cz" act between each source and
            the target. "toffoli" adds the product of two sources to the target, and "and" writes it to a
            new wire. "allocate" starts a wire at zero, and "free" ends one that is zero. "measure" ends a
            wire by a measurement in the X basis, whose outcome keeps the wire's number. "phase" multiplies
            the target's state 1 by exp(i · angle).
        target: A wire.
        sources: Wires.
        condition: For "x", "z", "cz" and "phase", the outcome that must be 1 for the gate to act, or None.
        angle: For "phase", in radians.
    """

    kind: str
    target: int
    sources: tuple[int, ...] = ()
    condition: int | None = None
    angle: float = 0.0


class Parity(NamedTuple):
    """The sum modulo 2 of some wires and a constant."""

    wires: tuple[int, ...]
    constant: bool = False


class Span(NamedTuple):
    """The gates start ≤ i < end, with their job and the wires on which a check can read its result."""

    job: str
    start: int
    end: int
    wires: tuple[int, ...]


class Counts(NamedTuple):
    """What a list of gates takes.

    Attributes:
        toffolis: ANDs and Toffolis.
        cliffords: One-qubit gates, CNOTs and CZs, as if every correction were needed. Those inside an AND or
            a Toffoli are left out.
        measurements: Those inside an AND or a Toffoli are left out too.
        toffoli_depth: The layers of ANDs and Toffolis, if gates on different qubits run at once, Cliffords
            and measurements take no time, and no more than `qubits` are used.
        qubits: The most that are alive at once.
        rotations: The gates that are left as an angle, as if every condition held.
    """

    toffolis: int
    cliffords: int
    measurements: int
    toffoli_depth: int
    qubits: int
    rotations: int = 0


class GateList:
    """A circuit under construction.

    Attributes:
        registers: The wires that enter and leave, by name, the leading bit first.
        gates: In their order.
        spans: The stretches of gates that `verify` looks at.
        parts: The Toffolis so far, by the part in which they were added.
        outputs: The measured wires whose outcomes are the circuit's result.
    """

    def __init__(self, **sizes: int) -> None:
        self._numbers = itertools.count()
        self._part = ""
        self.registers = {
            name: tuple(itertools.islice(self._numbers, size)) for name, size in sizes.items() if size
        }
        self.gates: list[Gate] = []
        self.spans: list[Span] = []
        self.parts: Counter[str] = Counter()
        self.outputs: list[int] = []

    def apply(self, kind: str, *wires: int) -> None:
        """A one-qubit gate on each wire."""
        self.gates += [Gate(kind, wire) for wire in wires]

    def allocate(self) -> int:
        wire = next(self._numbers)
        self.apply("allocate", wire)
        return wire

    def cnot(self, source: int, *targets: int) -> None:
        self.gates += [Gate("cx", target, (source,)) for target in targets]

    def x(self, wire: int, condition: int | None = None) -> None:
        self.gates.append(Gate("x", wire, (), condition))

    def phase(self, wire: int, angle: float, condition: int | None = None) -> None:
        self.gates.append(Gate("phase", wire, (), condition, float(angle)))

    def z(self, wire: int, condition: int | None = None) -> None:
        self.gates.append(Gate("z", wire, (), condition))

    def cz(self, one: int, other: int, condition: int | None = None) -> None:
        self.gates.append(Gate("cz", one, (other,), condition))

    def add_parity(self, target: int, parity: Parity) -> None:
        if parity.wires:
            self.gates.append(Gate("cx", target, parity.wires))
        if parity.constant:
            self.apply("x", target)

    def phase_parity(self, wire: int, parity: Parity, condition: int | None = None) -> None:
        """The sign −1 where both the wire and the parity are 1."""
        if parity.wires:
            self.gates.append(Gate("cz", wire, parity.wires, condition))
        if parity.constant:
            self.z(wire, condition)

    def product(self, one: int, other: int, target: int | None = None) -> int:
        """Add the product of two wires to the target, or write it to a new wire."""
        kind = "and" if target is None else "toffoli"
        wire = next(self._numbers) if target is None else target
        self.gates.append(Gate(kind, wire, (one, other)))
        self.parts[self._part] += 1
        return wire

    def erase_product(self, wire: int, one: int, other: int) -> None:
        """Take away a wire that holds the product of two others, without a Toffoli."""
        self.apply("measure", wire)
        self.cz(one, other, condition=wire)

    @contextmanager
    def negated(self, wires: Iterable[int]) -> Iterator[None]:
        flipped = tuple(wires)
        self.apply("x", *flipped)
        yield
        self.apply("x", *flipped)

    @contextmanager
    def part(self, name: str) -> Iterator[None]:
        """Book the Toffolis under this name."""
        outside = self._part
        self._part = name
        yield
        self._part = outside

    @contextmanager
    def span(self, job: str, wires: Sequence[int]) -> Iterator[None]:
        start = len(self.gates)
        yield
        self.spans.append(Span(job, start, len(self.gates), tuple(wires)))


def tally(gates: Iterable[Gate]) -> Counter[tuple[str, bool]]:
    """The number of elementary gates, by kind and by whether they wait for an outcome."""
    numbers: Counter[tuple[str, bool]] = Counter()
    for gate in gates:
        numbers[gate.kind, gate.condition is not None] += (
            len(gate.sources) if gate.kind in ("cx", "cz") else 1
        )
    return numbers


def widest(gates: Iterable[Gate], inputs: int) -> int:
    """The most wires that are alive at once."""
    changes = ((gate.kind in ("allocate", "and")) - (gate.kind in ("free", "measure")) for gate in gates)
    return max(itertools.accumulate(changes, initial=inputs))


def count(gates: Sequence[Gate], inputs: int) -> Counts:
    """Count gates that start with the wires 0 ≤ i < inputs."""
    kinds: Counter[str] = Counter()
    for (kind, _), number in tally(gates).items():
        kinds[kind] += number
    qubits = widest(gates, inputs)
    return Counts(
        toffolis=kinds["and"] + kinds["toffoli"],
        cliffords=sum(kinds[kind] for kind in ("x", "z", "h", "s", "sdg", "cx", "cz")),
        measurements=kinds["measure"],
        toffoli_depth=_duration(gates, inputs, qubits, {"and": 1, "toffoli": 1}),
        qubits=qubits,
        rotations=kinds["phase"],
    )


def duration(gates: Iterable[Gate], inputs: int, qubits: int, times: Mapping[str, int]) -> int:
    """How long the gates take, if each holds its wires for the time of its kind, or else for no time."""
    return _duration(_with_joined_phases(gates), inputs, qubits, times)


def _with_joined_phases(gates: Iterable[Gate]) -> Iterator[Gate]:
    """In a run of Zs and CZs, those on one target are one gate, whose sources the outcomes decide.

    Only the timing is kept: the target waits for each outcome, and then every source takes part.
    """
    for is_phase, run in itertools.groupby(gates, lambda gate: gate.kind in ("z", "cz")):
        if not is_phase:
            yield from run
            continue
        sources: dict[int, set[int]] = {}
        for gate in run:
            sources.setdefault(gate.target, set()).update(gate.sources)
            yield Gate("z", gate.target, (), gate.condition)
        yield from (Gate("cz", target, tuple(wires)) for target, wires in sources.items() if wires)


def _duration(gates: Iterable[Gate], inputs: int, qubits: int, times: Mapping[str, int]) -> int:
    """Each gate runs as early as it can. A new wire waits for the spare qubit that was released first."""
    ready = dict.fromkeys(range(inputs), 0)
    spare = deque([0] * (qubits - inputs))
    for kind, target, sources, condition, _ in gates:
        if kind in ("allocate", "and"):
            ready[target] = spare.popleft()
        wires = (target, *sources)
        time = max(map(ready.__getitem__, wires))
        if condition is not None:
            time = max(time, ready[condition])
        time += times.get(kind, 0)
        ready.update(dict.fromkeys(wires, time))
        if kind in ("free", "measure"):
            spare.append(time)
    return max(ready.values())
