"""The qubitization walk and its phase estimation: Babbush et al., arXiv:1805.03662, figure 2."""

from __future__ import annotations

import math
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import attrs
from qualtran import (
    AddControlledT,
    Bloq,
    BloqBuilder,
    CompositeBloq,
    CtrlSpec,
    QUInt,
    Register,
    Side,
    Signature,
    SoquetT,
)
from qualtran.bloqs.arithmetic import AddK
from qualtran.bloqs.basic_gates import XGate
from qualtran.bloqs.phase_estimation import LPResourceState
from qualtran.bloqs.qft import QFTTextBook

from ft_rcdf._support.checks import whole_number
from ft_rcdf.bloqs.block_encoding import SharedBlockEncoding
from ft_rcdf.bloqs.examples import example
from ft_rcdf.bloqs.named import NamedBloq, Repeated
from ft_rcdf.bloqs.onehot.block_encoding import OneHotBlockEncoding, onehot_example
from ft_rcdf.bloqs.onehot.chained import ChainedReflection, ChainedStep, ExchangeRecord
from ft_rcdf.bloqs.self_inverse import own_control_system
from ft_rcdf.bloqs.window import WindowState
from ft_rcdf.bloqs.wires import Wires
from ft_rcdf.encodings.onehot import Sizes
from ft_rcdf.encodings.step import step_blocks, window_bits
from ft_rcdf.errors import InputError

Walkable = SharedBlockEncoding | OneHotBlockEncoding
# An outcome then fits a signed 64-bit integer.
_MOST_BITS = 62


@attrs.frozen
class Walk(NamedBloq):
    """One step W = (2|0⟩⟨0| − 1) U of the walk: a block encoding U, then a reflection about its block.

    An eigenstate of the Hamiltonian with the energy E gives W the eigenphases ±arccos((E − shift) / λ).
    The registers are those of U. The bloq from `controlled()` costs only a few Toffolis more.

    Under "onehot", steps in a row share some work, as they do in `PhaseEstimation`. A step on its own takes
    one Toffoli an orbital more than an estimate's `toffolis_per_step`.

    Attributes:
        block_encoding: U, which is a `SharedBlockEncoding` or a `OneHotBlockEncoding`.

    References:
        - Babbush et al. (2018), arXiv:1805.03662, for the walk and its use in phase estimation.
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
        """Convert an eigenphase of the walk to an energy.

        Args:
            phase: The eigenphase, in radians. Both signs give the same energy.

        Returns:
            The total energy shift + λ cos(phase), in Hartree.
        """
        return self.block_encoding.shift + self.block_encoding.alpha * math.cos(phase)

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        wires = Wires(bb, soqs)
        wires.apply(self.block_encoding)
        value = self.block_encoding.control_value
        _reflect(wires, self.block_encoding.reflection(value is not None), "ctrl", value)
        return wires.soquets

    def get_ctrl_system(self, ctrl_spec: CtrlSpec) -> tuple[Bloq, AddControlledT]:
        def with_control(value: int) -> tuple[Bloq, str]:
            return Walk(attrs.evolve(self.block_encoding, control_value=value)), "ctrl"

        return own_control_system(self, ctrl_spec, self.block_encoding.control_value, with_control)

    def __str__(self) -> str:
        return "Walk" if self.block_encoding.control_value is None else "C[Walk]"


class _Chain(NamedTuple):
    """The bloqs from which many steps in a row are made.

    Attributes:
        step: One of them.
        controlled_step: The same, if `ctrl` is 1.
        reflection: The walk's reflection between two steps, if `ctrl` is 1.
        ends: What stands before the first step, and again after the last.
    """

    step: Bloq
    controlled_step: Bloq
    reflection: Bloq
    ends: tuple[Bloq, ...] = ()

    @classmethod
    def of(cls, walk: Walk) -> _Chain:
        encoding = walk.block_encoding
        if isinstance(encoding, SharedBlockEncoding):
            return cls(walk, Walk(attrs.evolve(encoding, control_value=1)), encoding.reflection(True))
        sizes = Sizes.of(encoding.grid)
        return cls(
            ChainedStep(encoding),
            ChainedStep(encoding, is_controlled=True),
            ChainedReflection(sizes),
            (ExchangeRecord(sizes),),
        )


def _most_steps(estimation: PhaseEstimation) -> int:
    return 1 << (whole_number("bits", estimation.bits, 2, _MOST_BITS) - 1)


@attrs.frozen
class PhaseEstimation(NamedBloq):
    """Phase estimation of a walk, with any number of steps, on no more qubits than its outcome has bits.

    Reflections on both sides turn a block of steps into its inverse. So each control qubit but the last
    chooses between a block and its inverse, which doubles the phase that a step gives. The blocks have 1, 2,
    4, … steps, and the leading qubit's has those that are left. The last qubit switches one step on or off.

    Attributes:
        walk: The walk, which must not have a control of its own.
        bits: The number of qubits in the register `phase`, from 2 to 62.
        steps: Their number, which is above 2^(bits − 2) and at most 2^(bits − 1), the default. `with_steps`
            works out the bits.
        bandwidth: If None, the register starts in the sine window, which has the least root-mean-square
            error. Otherwise it starts in the prolate window of this bandwidth, as in `algorithm_cost`.

    Registers:
        - `phase`: The output k, which stands for the phase 2πk / 2^bits.
        - The other registers are those of the walk.

    References:
        - Babbush et al. (2018), arXiv:1805.03662, figure 2, for this circuit and the sine window.
    """

    walk: Walk
    bits: int
    steps: int = attrs.field(default=attrs.Factory(_most_steps, takes_self=True))
    bandwidth: float | None = None

    def __attrs_post_init__(self) -> None:
        most = _most_steps(self)
        whole_number(f"steps for {self.bits} bits", self.steps, most // 2 + 1, most)
        if not isinstance(self.walk, Walk) or self.walk.block_encoding.control_value is not None:
            raise InputError("phase estimation needs a Walk without a control")
        bandwidth = self.bandwidth
        if bandwidth is not None and not (
            isinstance(bandwidth, Real) and 0 < bandwidth < math.pi * self.steps
        ):
            raise InputError(f"bandwidth must lie between 0 and π times the steps, not {bandwidth!r}")

    @classmethod
    def with_steps(cls, walk: Walk, steps: int, bandwidth: float | None = None) -> PhaseEstimation:
        """Build the phase estimation that has this many steps.

        Args:
            walk: The walk, which must not have a control of its own.
            steps: At least 2, such as the `steps` of an estimate.
            bandwidth: That of a prolate window, or None for the sine window.

        Returns:
            The bloq, with ⌈log₂(2 · steps)⌉ bits.
        """
        steps = whole_number("steps", steps, 2, 2 ** (_MOST_BITS - 1))
        return cls(walk, window_bits(steps), steps, bandwidth)

    @cached_property
    def signature(self) -> Signature:
        (window,) = self._window.signature
        return Signature([Register("phase", window.dtype, side=Side.RIGHT), *self.walk.signature])

    @property
    def _window(self) -> Bloq:
        if self.bandwidth is None and self.steps == _most_steps(self):
            return LPResourceState(self.bits)
        return WindowState(2 * self.steps, self.bandwidth)

    def energy(self, outcome: int) -> float:
        """Convert a measured value of the register `phase` to an energy.

        Args:
            outcome: The measured whole number k, from 0 to 2^bits − 1.

        Returns:
            The total energy, in Hartree.
        """
        return self.walk.energy(2 * math.pi * outcome / 2**self.bits)

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        wires = Wires(bb, soqs)
        chain = _Chain.of(self.walk)
        blocks, missing = step_blocks(self.steps)

        wires.apply(self._window, qpe_reg="phase")
        controls = wires.split("phase")
        # The leading qubit's block is too short, so where that qubit is 1, the others make up for it.
        _add_if_leading(wires, controls, 2 * missing)
        for end in chain.ends:
            wires.apply(end)
        wires.apply(chain.controlled_step, ctrl=controls[-1])
        for steps, control in zip(blocks, controls[-2::-1], strict=True):
            _reflect(wires, chain.reflection, control, 0)
            wires.apply(Repeated(chain.step, steps))
            _reflect(wires, chain.reflection, control, 0)
        for end in chain.ends:
            wires.apply(end)
        _add_if_leading(wires, controls, -2 * missing)
        wires.join("phase", controls)
        wires.apply(QFTTextBook(self.bits).adjoint(), q="phase")
        return wires.soquets


@example
def walk_example() -> Walk:
    """One step of a "onehot" walk on two orbitals."""
    return Walk(onehot_example())


@example
def phase_estimation_example() -> PhaseEstimation:
    """Three steps of that walk, in the sine window."""
    return PhaseEstimation.with_steps(walk_example(), 3)


@attrs.frozen
class _ControlledAddition(NamedBloq):
    """The parts of Qualtran's controlled `AddK`. As a whole, it reaches Cirq as controlled measurements."""

    bits: int
    number: int

    @cached_property
    def _whole(self) -> Bloq:
        return AddK(QUInt(self.bits), self.number).controlled()

    @cached_property
    def signature(self) -> Signature:
        return self._whole.signature

    def decompose_bloq(self) -> CompositeBloq:
        return self._whole.decompose_bloq()

    def __str__(self) -> str:
        return f"C[+{self.number}]"


def _reflect(wires: Wires, reflection: Bloq, control: str, value: int | None) -> None:
    if value == 0:
        wires.apply(XGate(), q=control)
    wires.apply(reflection, ctrl=control, x="ancilla")
    if value == 0:
        wires.apply(XGate(), q=control)


def _add_if_leading(wires: Wires, qubits: list[str], number: int) -> None:
    """If the first qubit is 1, add a number to that which the others hold."""
    if not number:
        return
    leading, *others = qubits
    addition = _ControlledAddition(len(others), number % 2 ** len(others))
    wires.join("others", others)
    wires.apply(addition, ctrl=leading, x="others")
    wires.soquets.update(zip(others, wires.builder.split(wires.take("others")), strict=True))
