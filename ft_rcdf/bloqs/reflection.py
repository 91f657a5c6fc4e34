"""The reflection about the all-zero state."""

from __future__ import annotations

from functools import cached_property

import attrs
import cirq
from qualtran import BloqBuilder, Signature, SoquetT
from qualtran.bloqs.basic_gates import GlobalPhase, XGate, ZGate
from qualtran.bloqs.mcmt import MultiControlZ

from ft_rcdf.bloqs.named import NamedBloq
from ft_rcdf.bloqs.onehot.block_encoding import ListedReflection
from ft_rcdf.bloqs.wires import Wires


@attrs.frozen
class Reflection(NamedBloq):
    """2|0⟩⟨0| − 1 on the register `x`, or only if `ctrl` is 1. It takes about one Toffoli a qubit."""

    bits: int
    is_controlled: bool = False

    @cached_property
    def signature(self) -> Signature:
        return Signature.build(ctrl=int(self.is_controlled), x=self.bits)

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        wires = Wires(bb, soqs)
        qubits = wires.split("x")
        if self.is_controlled:
            wires.apply(MultiControlZ((0,) * self.bits), controls=qubits, target="ctrl")
            wires.apply(ZGate(), q="ctrl")
        else:
            wires.apply(XGate(), q=qubits[0])
            wires.apply(MultiControlZ((0,) * (self.bits - 1)), controls=qubits[1:], target=qubits[0])
            wires.apply(XGate(), q=qubits[0])
            wires.apply(GlobalPhase(exponent=1))
        wires.join("x", qubits)
        return wires.soquets

    def cirq_gate(self) -> cirq.Gate:
        # Cirq would write the Z with many controls as rotations, and not as the ANDs that are counted.
        return ListedReflection(self.bits, self.is_controlled).cirq_gate()

    def adjoint(self) -> Reflection:
        return self
