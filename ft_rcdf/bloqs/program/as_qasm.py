"""A program as OpenQASM 3.

Tables would be tens of millions of lines if each CNOT had its own. So a wide parity is a call with bit
masks, a tree is an array of its moves with a loop that carries them out, and equal adders share a subroutine.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from ft_rcdf.bloqs.onehot.gates import Gate
from ft_rcdf.bloqs.onehot.placement import placed
from ft_rcdf.bloqs.program import tree
from ft_rcdf.bloqs.program.stage import Call, Place, Stage, places
from ft_rcdf.bloqs.program.turning import ADDITION
from ft_rcdf.encodings.run import WALK

# A mask is a whole number of hexadecimal digits, and fits a signed 64-bit integer.
_MASK_BITS = 60
# From this many sources on, masks are shorter than a gate for each.
_FEWEST_MASKED = 6
_MOVES_PER_LINE = 400
_INDENT = "  "

_MASKED = """\
// {kind} from q[first + i] to q[target], for each bit i of the mask.
def {kind}_1(qubit[{qubits}] q, int target, int first, int mask) {{
  for int i in [0:{last}] {{
    if (((mask >> i) & 1) == 1) {{ {kind} q[first + i], q[target]; }}
  }}
}}"""

_TREE = """\
array[int, {stack_end}] asked_{number};
int top_{number} = {root};
x q[{root}];
for int move in moves_{number} {{
  int top = top_{number};
  int wire = (move - {tree.FLIP}) >> 1;
  if (move == {tree.OTHER_BRANCH}) {{
    cx q[top - 1], q[top];
  }} else if (move == {tree.BACK}) {{
    cx q[top - 1], q[top];
    h q[top]; m[0] = measure q[top]; reset q[top];
    if (m[0]) {{ cz q[top - 1], q[asked_{number}[top]]; }}
    top_{number} = top - 1;
  }} else if (move % 2 == {tree.FLIP} % 2) {{
    cx q[top], q[wire];
  }} else {{
    ccx q[top], q[wire], q[top + 1];
    asked_{number}[top + 1] = wire;
    top_{number} = top + 1;
  }}
}}
x q[{root}];"""


def qasm_text(calls: Sequence[Call], qubits: int, notes: Sequence[str]) -> str:
    writer = _Writer(qubits)
    body = []
    for (stage, times), place in zip(calls, places(calls), strict=True):
        body += ["", f"// {stage.name}", *writer.call(stage, times, place)]
    head = [
        "OPENQASM 3.0;",
        *(f"// {note}" for note in notes),
        'include "stdgates.inc";',
        *writer.definitions(),
        "",
        f"qubit[{qubits}] q;",
        f"bit[{writer.bits}] m;",
        f"output bit[{len(calls[-1].stage.gate_list.outputs)}] outcome;",
    ]
    return "\n".join([*head, *body, ""])


@dataclass
class _Writer:
    """Writes statements, and notes what they need to be declared.

    Attributes:
        qubits: Of the one register, `q`.
        bits: Of the array `m`, for the outcomes that erase qubits.
        masked: Each kind of gate and number of masks that is called.
        subroutines: The name of each, by its statements.
        steps: The call of each stage of the walk.
        trees: How many have been written.
    """

    qubits: int
    bits: int = 1
    masked: set[tuple[str, int]] = field(default_factory=set)
    subroutines: dict[tuple[str, ...], str] = field(default_factory=dict)
    steps: dict[Stage, str] = field(default_factory=dict)
    trees: int = 0

    def call(self, stage: Stage, times: int, place: Place) -> list[str]:
        if isinstance(stage.gates, tree.Tree):
            return self._tree(stage.gates, place)
        if stage.part != WALK:
            return list(self._statements(stage, place))
        if stage not in self.steps:
            name = stage.name.lower().replace(" ", "_")
            self.steps[stage] = self._subroutine(name, self._statements(stage, place))
        return [self.steps[stage] if times == 1 else f"for int i in [1:{times}] {{ {self.steps[stage]} }}"]

    def _subroutine(self, name: str, statements: Iterable[str]) -> str:
        """The call of these statements. They keep their name if they have one already."""
        return f"{self.subroutines.setdefault(tuple(statements), name)}(q);"

    def definitions(self) -> Iterator[str]:
        for kind in sorted({kind for kind, _ in self.masked}):
            yield from ("", _MASKED.format(kind=kind, qubits=self.qubits, last=_MASK_BITS - 1))
        for kind, count in sorted(self.masked):
            if count > 1:
                numbers = ["target", "first", *(f"mask_{word}" for word in range(count))]
                calls = [
                    f"{kind}_1(q, target, first + {_MASK_BITS * word}, mask_{word});" for word in range(count)
                ]
                yield from ("", self._definition(f"{kind}_{count}", numbers, calls))
        for statements, name in self.subroutines.items():
            yield from ("", self._definition(name, [], [f"bit[{self.bits}] m;", *statements]))

    def _definition(self, name: str, numbers: Sequence[str], statements: Sequence[str]) -> str:
        parameters = ", ".join([f"qubit[{self.qubits}] q", *(f"int {number}" for number in numbers)])
        return "\n".join([f"def {name}({parameters}) {{", *(_INDENT + each for each in statements), "}"])

    def _tree(self, walk: tree.Tree, place: Place) -> list[str]:
        """Its registers are the first qubits, so its wires need no translation. The stack follows them."""
        assert place.inputs + place.spare == list(range(len(place.inputs) + walk.height))
        self.trees += 1
        moves = walk.moves.tolist()
        rows = (moves[start : start + _MOVES_PER_LINE] for start in range(0, len(moves), _MOVES_PER_LINE))
        return [
            f"array[int, {len(moves)}] moves_{self.trees} = {{",
            ",\n".join(",".join(map(str, row)) for row in rows),
            "};",
            _TREE.format(number=self.trees, root=place.spare[0], stack_end=place.spare[-1] + 1, tree=tree),
        ]

    def _statements(self, stage: Stage, place: Place) -> Iterator[str]:
        outputs = len(stage.gate_list.outputs)
        gates = placed(stage.gate_list, *place)
        done = 0
        for span in stage.gate_list.spans:
            if span.job == ADDITION:
                yield from self._lines(islice(gates, span.start - done), outputs)
                adder = self._lines(islice(gates, span.end - span.start), outputs)
                yield self._subroutine(f"add_{len(self.subroutines)}", adder)
                done = span.end
        yield from self._lines(gates, outputs)

    def _lines(self, gates: Iterable[Gate], outputs: int) -> Iterator[str]:
        for gate in gates:
            if gate.kind in ("allocate", "free"):
                continue
            if gate.condition is None:
                yield self._gate(gate)
                continue
            bit = (
                f"outcome[{gate.condition}]" if gate.condition < outputs else f"m[{gate.condition - outputs}]"
            )
            if gate.kind == "measure":
                self.bits = max(self.bits, gate.condition - outputs + 1)
                qubit = f"q[{gate.target}]"
                yield f"h {qubit}; {bit} = measure {qubit}; reset {qubit};"
            else:
                yield f"if ({bit}) {{ {self._gate(gate)} }}"

    def _gate(self, gate: Gate) -> str:
        kind, target, sources, _, angle = gate
        if kind == "phase":
            return f"p({angle!r}) q[{target}];"
        if kind in ("and", "toffoli"):
            return f"ccx q[{sources[0]}], q[{sources[1]}], q[{target}];"
        if not sources:
            return f"{kind} q[{target}];"
        if len(sources) < _FEWEST_MASKED:
            return " ".join(f"{kind} q[{source}], q[{target}];" for source in sources)
        first = min(sources)
        mask = sum(1 << source for source in sources) >> first
        words = [mask >> start & (1 << _MASK_BITS) - 1 for start in range(0, mask.bit_length(), _MASK_BITS)]
        self.masked.add((kind, len(words)))
        return f"{kind}_{len(words)}(q,{target},{first},{','.join(map(hex, words))});"
