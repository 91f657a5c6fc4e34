"""A program as a Qualtran bloq."""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from typing import Any

import attrs
from qualtran import Bloq, BloqBuilder, Side, Signature, SoquetT
from qualtran.resource_counting import QubitCount

from ft_rcdf.bloqs.named import NamedBloq, Repeated
from ft_rcdf.bloqs.onehot.gates import GateList
from ft_rcdf.bloqs.onehot.listed import ListedBloq
from ft_rcdf.bloqs.program.stage import Call, Stage, qubits_of
from ft_rcdf.bloqs.wires import Wires


@attrs.frozen(repr=False)
class StageBloq(ListedBloq):
    stage: Stage

    @property
    def gate_list(self) -> GateList:
        return self.stage.gate_list

    def __repr__(self) -> str:
        return self.stage.name

    __str__ = __repr__


@attrs.frozen(repr=False)
class RunBloq(NamedBloq):
    """All its registers are new: `outcome`, with the lowest bit first, and those that the walk leaves."""

    calls: tuple[Call, ...]

    @cached_property
    def signature(self) -> Signature:
        step = next(
            stage for stage, _ in self.calls if "ctrl" in stage.registers and "system" in stage.registers
        )
        left = [each for each in StageBloq(step).signature if each.name != "ctrl"]
        outcome = StageBloq(self.calls[-1].stage).signature.get_right("outcome")
        return Signature([outcome, *(attrs.evolve(each, side=Side.RIGHT) for each in left)])

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        wires = Wires(bb, soqs)
        for stage, times in self.calls:
            if "index" in wires.soquets and "index" not in stage.registers:
                wires.free("index")
            for name, size in stage.registers.items():
                if name not in wires.soquets:
                    wires.allocate(name, size)
            wires.apply(StageBloq(stage) if times == 1 else Repeated(StageBloq(stage), times))
        return wires.soquets

    def build_call_graph(self, ssa: Any) -> Any:
        calls: Counter[Bloq] = Counter()
        for stage, times in self.calls:
            calls[StageBloq(stage)] += times
        return calls

    def my_static_costs(self, cost_key: Any) -> Any:
        # Qualtran's own count would take the outcomes, which are classical bits, for qubits.
        return qubits_of(self.calls) if isinstance(cost_key, QubitCount) else NotImplemented

    def __repr__(self) -> str:
        return "Run"

    __str__ = __repr__
