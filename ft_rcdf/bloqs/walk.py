"""The qubitization walk and its phase estimation: Babbush et al., arXiv:1805.03662, figure 2."""

from __future__ import annotations

import math
from functools import cached_property

import attrs
from qualtran import AddControlledT, Bloq, BloqBuilder, CtrlSpec, Register, Side, Signature, SoquetT
from qualtran.bloqs.basic_gates import Power, XGate
from qualtran.bloqs.phase_estimation import LPResourceState
from qualtran.bloqs.qft import QFTTextBook

from ft_rcdf._support.checks import whole_number
from ft_rcdf.bloqs.block_encoding import SharedBlockEncoding
from ft_rcdf.bloqs.onehot.block_encoding import OneHotBlockEncoding
from ft_rcdf.bloqs.self_inverse import own_control_system
from ft_rcdf.bloqs.wires import Wires
from ft_rcdf.errors import InputError

Walkable = SharedBlockEncoding | OneHotBlockEncoding


@attrs.frozen
class Walk(Bloq):
    """One step W = (2|0⟩⟨0| − 1) U, whose eigenphases are ±arccos((E − shift) / λ).

    Its registers are those of the block encoding U. `controlled()` costs only a few Toffolis more.
    """

    block_encoding: Walkable

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.block_encoding, Walkable):
            raise InputError(
                "a walk needs a SharedBlockEncoding or a OneHotBlockEncoding, "
                f"not {type(self.block_encoding).__name__}"
            )

    @cached_property
    def signature(self) -> Signature:
        return self.block_encoding.signature

    def energy(self, phase: float) -> float:
        """The energy of an eigenphase in radians."""
        return self.block_encoding.shift + self.block_encoding.alpha * math.cos(phase)

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        wires = Wires(bb, soqs)
        wires.apply(self.block_encoding)
        _reflect(wires, self.block_encoding, "ctrl", self.block_encoding.control_value)
        return wires.soquets

    def get_ctrl_system(self, ctrl_spec: CtrlSpec) -> tuple[Bloq, AddControlledT]:
        def with_control(value: int) -> tuple[Bloq, str]:
            return Walk(attrs.evolve(self.block_encoding, control_value=value)), "ctrl"

        return own_control_system(self, ctrl_spec, self.block_encoding.control_value, with_control)


def _reflect(wires: Wires, encoding: Walkable, control: str, value: int | None) -> None:
    if value == 0:
        wires.apply(XGate(), q=control)
    wires.apply(encoding.reflection(value is not None), ctrl=control, x="ancilla")
    if value == 0:
        wires.apply(XGate(), q=control)


@attrs.frozen
class PhaseEstimation(Bloq):
    """Estimates the walk's phase to `bits` bits with 2^(bits − 1) steps, from the optimal sine window.

    Reflections on both sides turn W into its inverse. So each control qubit but the last chooses between
    the two, which doubles the phase that a step gives.

    Registers:
        phase: The output k, for a phase of 2πk / 2^bits. The others are the walk's.
    """

    walk: Walk
    bits: int

    def __attrs_post_init__(self) -> None:
        whole_number("bits", self.bits, 2, 62)
        if not isinstance(self.walk, Walk) or self.walk.block_encoding.control_value is not None:
            raise InputError("phase estimation needs a Walk without a control")

    @cached_property
    def signature(self) -> Signature:
        (window,) = LPResourceState(self.bits).signature
        return Signature([Register("phase", window.dtype, side=Side.RIGHT), *self.walk.signature])

    def energy(self, outcome: int) -> float:
        """The energy of a measured value of `phase`."""
        return self.walk.energy(2 * math.pi * outcome / 2**self.bits)

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        wires, encoding, window = Wires(bb, soqs), self.walk.block_encoding, LPResourceState(self.bits)
        wires.apply(window, qpe_reg="phase")
        controls = wires.split("phase")
        wires.apply(Walk(attrs.evolve(encoding, control_value=1)), ctrl=controls[-1])
        for power, control in enumerate(controls[-2::-1]):
            _reflect(wires, encoding, control, 0)
            wires.apply(Power(self.walk, 2**power))
            _reflect(wires, encoding, control, 0)
        wires.join("phase", controls)
        wires.apply(QFTTextBook(self.bits).adjoint(), q="phase")
        return wires.soquets
