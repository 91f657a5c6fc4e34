"""One walk step of the "burg" encoding, around Qualtran's DF bloq."""

from __future__ import annotations

from collections import Counter
from functools import cached_property

import attrs
from qualtran import AddControlledT, Adjoint, Bloq, BloqBuilder, CtrlSpec, Signature, SoquetT
from qualtran.bloqs.basic_gates import Toffoli
from qualtran.bloqs.chemistry.black_boxes import QROAM
from qualtran.bloqs.chemistry.df.double_factorization import DoubleFactorizationBlockEncoding
from qualtran.bloqs.mcmt import And
from qualtran.bloqs.mcmt.specialized_ctrl import get_ctrl_system_1bit_cv
from qualtran.bloqs.reflections.reflection_using_prepare import ReflectionUsingPrepare
from qualtran.resource_counting import BloqCountDictT, SympySymbolAllocator, get_bloq_callee_counts

from ft_rcdf.bloqs.wires import Wires

# The four qubits of the block encoding's register `ctrl`, by the names that its parts give them.
_FLAGS = ["succ_l", "l_ne_zero", "theta", "succ_p"]


@attrs.frozen
class BurgWalk(Bloq):
    """Qualtran's DF block encoding, then the reflection about zero on its selection registers.

    It knows only sizes, so it can be counted and drawn but not simulated. Its registers are the block
    encoding's. See Lee et al., arXiv:2011.03494, appendix C.

    Attributes:
        block_encoding: Qualtran's bloq.
        control_value: If not None, there is a register `control`, and the walk acts if it has this value.
    """

    block_encoding: DoubleFactorizationBlockEncoding
    control_value: int | None = None

    @cached_property
    def signature(self) -> Signature:
        control = Signature.build(control=int(self.control_value is not None))
        return Signature([*control, *self.block_encoding.signature])

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        wires = Wires(bb, soqs)
        if self.control_value is None:
            wires.apply(self.block_encoding)
        else:
            _apply_controlled(wires, self.block_encoding, self.control_value)
        selection = list(self.block_encoding.selection_registers)
        reflection = ReflectionUsingPrepare.reflection_around_zero(
            [register.total_bits() for register in selection], self.control_value, global_phase=-1
        )
        pairs = zip(reflection.selection_registers, selection, strict=True)
        wires.apply(reflection, **{own.name: register.name for own, register in pairs})
        return wires.soquets

    def build_call_graph(self, ssa: SympySymbolAllocator) -> BloqCountDictT:
        return _countable_callees(self.decompose_bloq())

    def get_ctrl_system(self, ctrl_spec: CtrlSpec) -> tuple[Bloq, AddControlledT]:
        def with_control(value: int) -> tuple[Bloq, str]:
            return attrs.evolve(self, control_value=value), "control"

        return get_ctrl_system_1bit_cv(
            self, ctrl_spec, current_ctrl_bit=self.control_value, get_ctrl_bloq_and_ctrl_reg_name=with_control
        )


def _countable_callees(bloq: Bloq) -> Counter[Bloq]:
    """What a bloq calls. A part that Qualtran cannot count is replaced by what it calls in turn."""
    callees: Counter[Bloq] = Counter()
    for callee, count in get_bloq_callee_counts(bloq):
        parts = Counter([callee])
        if isinstance(callee, QROAM) and _has_short_lookup(callee) and not callee.is_adjoint:
            # Reading one entry at a time is the cheapest way through such a table.
            parts = Counter({Toffoli(): callee.data_size - 1})
        elif _has_short_lookup(callee):
            parts = _countable_callees(callee)
        for part, times in parts.items():
            callees[part] += int(count) * times
    return callees


def _has_short_lookup(bloq: Bloq) -> bool:
    """Qualtran cannot count a lookup with fewer entries than an entry has bits, as small systems have."""
    if isinstance(bloq, QROAM):
        return bloq.data_size < bloq.target_bitsize
    kind = type(bloq.subbloq if isinstance(bloq, Adjoint) else bloq)
    if not kind.__module__.startswith("qualtran.bloqs.chemistry.df"):
        return False
    return any(_has_short_lookup(callee) for callee, _ in get_bloq_callee_counts(bloq))


def _apply_controlled(wires: Wires, encoding: DoubleFactorizationBlockEncoding, value: int) -> None:
    """The parts of the block encoding, which Qualtran itself cannot control.

    The inner encodings and the reflection between them act only if the flag `succ_l` is set, and the other
    parts undo each other. So it is enough to give those three the AND of that flag and the control.
    """
    both = And(cv1=value, cv2=1)
    wires.soquets.update(zip(_FLAGS, wires.take("ctrl"), strict=True))
    parts = [instance.bloq for instance, _, _ in encoding.decompose_bloq().iter_bloqnections()]
    prepare, load, inner, reflection, _, unload, unprepare = parts
    wires.apply(prepare)
    wires.apply(load, rot_data="rot")
    wires.apply(both, ctrl=["control", "succ_l"], target="active")
    wires.apply(inner, succ_l="active")
    wires.apply(reflection, control="active", reg0_="p", reg1_="spin")
    wires.apply(inner, succ_l="active")
    wires.apply(both.adjoint(), ctrl=["control", "succ_l"], target="active")
    wires.apply(unload, rot_data="rot")
    wires.apply(unprepare)
    wires.soquets["ctrl"] = wires.take(_FLAGS)
