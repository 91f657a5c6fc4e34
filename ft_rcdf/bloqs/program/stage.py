"""A program is a row of stages, which act on registers that they share by name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ft_rcdf.bloqs.onehot.gates import GateList, widest
from ft_rcdf.bloqs.program.tree import Tree

# In the order of their qubits. `phase` and `ctrl` are the leading qubits and the last of the window.
REGISTERS = ("system", "index", "ancilla", "resource", "phase", "ctrl")


class Size(NamedTuple):
    """What one pass through a stage takes. `borrowed` are the most qubits beside its registers."""

    toffolis: int
    measurements: int
    rotations: int
    borrowed: int


@dataclass(frozen=True, eq=False)
class Stage:
    """A piece of a program.

    Attributes:
        name: What drawings and comments call it.
        part: The entry of the cost's breakdown to which it belongs.
        gates: What it does.
    """

    name: str
    part: str
    gates: GateList | Tree

    @property
    def registers(self) -> dict[str, int]:
        if isinstance(self.gates, Tree):
            return self.gates.sizes
        return {name: len(wires) for name, wires in self.gates.registers.items()}

    @cached_property
    def gate_list(self) -> GateList:
        return self.gates.written_out() if isinstance(self.gates, Tree) else self.gates

    @cached_property
    def size(self) -> Size:
        if isinstance(self.gates, Tree):
            return Size(self.gates.questions, self.gates.questions, 0, self.gates.height)
        gates = self.gates.gates
        kinds = Counter(gate.kind for gate in gates)
        return Size(kinds["and"] + kinds["toffoli"], kinds["measure"], kinds["phase"], widest(gates, 0))


class Call(NamedTuple):
    """A stage, and how often it runs in a row."""

    stage: Stage
    times: int = 1


class Place(NamedTuple):
    """The qubits of a stage's registers, in their order, and those that it may borrow."""

    inputs: list[int]
    spare: list[int]


def places(calls: Sequence[Call]) -> Iterator[Place]:
    """For each call. A register's qubits are spare before its first stage, and the index's after its last."""
    sizes = {name: size for call in calls for name, size in call.stage.registers.items()}
    qubits = {}
    first = 0
    for name in (name for name in REGISTERS if name in sizes):
        qubits[name] = range(first, first + sizes[name])
        # The index is gone before the walk's registers are needed.
        first += 0 if name == "index" else sizes[name]
    held: set[str] = set()
    for stage, _ in calls:
        held = (held - {"index"}) | stage.registers.keys()
        taken = {qubit for name in held for qubit in qubits[name]}
        spare = [qubit for qubit in range(len(taken) + stage.size.borrowed) if qubit not in taken]
        inputs = [qubit for name in stage.registers for qubit in qubits[name]]
        yield Place(inputs, spare[: stage.size.borrowed])


def qubits_of(calls: Sequence[Call]) -> int:
    return 1 + max(qubit for place in places(calls) for qubit in place.inputs + place.spare)
