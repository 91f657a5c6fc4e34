"""One walk step of the "burg" encoding, around Qualtran's DF bloq."""

from __future__ import annotations

from functools import cached_property

import attrs
from qualtran import Bloq, BloqBuilder, Signature, SoquetT
from qualtran.bloqs.chemistry.df.double_factorization import DoubleFactorizationBlockEncoding
from qualtran.bloqs.reflections.reflection_using_prepare import ReflectionUsingPrepare


@attrs.frozen
class BurgWalk(Bloq):
    """Qualtran's DF block encoding, then the reflection about zero on its selection registers.

    It knows only sizes, so it can be counted and drawn but not simulated. Its registers are the block
    encoding's. See Lee et al., arXiv:2011.03494, appendix C.
    """

    block_encoding: DoubleFactorizationBlockEncoding

    @cached_property
    def signature(self) -> Signature:
        return self.block_encoding.signature

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        soqs = bb.add_d(self.block_encoding, **soqs)
        selection = list(self.block_encoding.selection_registers)
        reflection = ReflectionUsingPrepare.reflection_around_zero(
            [register.total_bits() for register in selection], global_phase=-1
        )
        pairs = list(zip(reflection.signature, selection, strict=True))
        reflected = bb.add_d(reflection, **{own.name: soqs[register.name] for own, register in pairs})
        return soqs | {register.name: reflected[own.name] for own, register in pairs}
