"""What our block encodings share: each is its own inverse, and has a cheap control of its own."""

from __future__ import annotations

from typing import Any, Self

import attrs
from qualtran import AddControlledT, Bloq, CtrlSpec, QAny, Register
from qualtran.bloqs.block_encoding import BlockEncoding
from qualtran.bloqs.mcmt.specialized_ctrl import get_ctrl_system_1bit_cv
from qualtran.bloqs.reflections.prepare_identity import PrepareIdentity
from qualtran.bloqs.state_preparation.black_box_prepare import BlackBoxPrepare

from ft_rcdf.bloqs.named import NamedBloq


def own_control_system(
    bloq: Bloq, spec: CtrlSpec, value: Any, with_control: Any
) -> tuple[Bloq, AddControlledT]:
    """Have `controlled()` use a bloq's own cheap control in place of one on every gate."""
    return get_ctrl_system_1bit_cv(
        bloq, spec, current_ctrl_bit=value, get_ctrl_bloq_and_ctrl_reg_name=with_control
    )


class SelfInverseEncoding(NamedBloq, BlockEncoding):
    """Zero in `ancilla` marks the block. A subclass is an attrs class with the field `control_value`."""

    control_value: int | None

    @property
    def signal_state(self) -> BlackBoxPrepare:
        return BlackBoxPrepare(PrepareIdentity([Register("ancilla", QAny(self.ancilla_bitsize))]))

    def adjoint(self) -> Self:
        return self

    def get_ctrl_system(self, ctrl_spec: CtrlSpec) -> tuple[Bloq, AddControlledT]:
        def with_control(value: int) -> tuple[Bloq, str]:
            return attrs.evolve(self, control_value=value), "ctrl"  # type: ignore[misc]

        return own_control_system(self, ctrl_spec, self.control_value, with_control)

    def __str__(self) -> str:
        return "B[H]" if self.control_value is None else "C[B[H]]"
