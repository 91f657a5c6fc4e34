"""The state in which the control register of phase estimation starts."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from qualtran import BloqBuilder, Signature, SoquetT
from qualtran.bloqs.basic_gates import CNOT, Ry
from qualtran.bloqs.phase_estimation import LPResourceState
from qualtran.resource_counting import QubitCount

from ft_rcdf.bloqs.named import NamedBloq
from ft_rcdf.bloqs.wires import Wires
from ft_rcdf.encodings.step import lg


def window_amplitudes(length: int, bandwidth: float | None) -> np.ndarray:
    """The prolate window of a bandwidth, or without one the sine window, which is not normalized."""
    from scipy.signal.windows import dpss

    if bandwidth is None:
        return np.sin(np.pi * np.arange(1, length + 1) / (length + 1))
    return np.asarray(dpss(length, bandwidth / np.pi, norm=2))


@attrs.frozen
class WindowState(NamedBloq):
    """The sine window of any length, or the prolate one of a bandwidth, on the new register `qpe_reg`.

    Each qubit is turned by an angle that those before it select. That takes no work qubit, and an exact
    rotation for each value of the register.
    """

    length: int
    bandwidth: float | None = None

    @property
    def bits(self) -> int:
        return lg(self.length)

    @cached_property
    def signature(self) -> Signature:
        return LPResourceState(self.bits).signature

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        wires = Wires(bb, soqs)
        wires.allocate("qpe_reg", self.bits)
        qubits = wires.split("qpe_reg")
        amplitudes = np.pad(window_amplitudes(self.length, self.bandwidth), (0, 2**self.bits - self.length))
        for place, qubit in enumerate(qubits):
            if_zero, if_one = np.linalg.norm(amplitudes.reshape(2**place, 2, -1), axis=2).T
            _chosen_rotation(wires, qubits[:place], qubit, 2 * np.arctan2(if_one, if_zero))
        wires.join("qpe_reg", qubits)
        return wires.soquets

    def build_call_graph(self, ssa: Any) -> Any:
        rotations = 2**self.bits - 1
        return {Ry(ssa.new_symbol("angle")): rotations, CNOT(): 2 * (rotations - self.bits)}

    def my_static_costs(self, cost_key: Any) -> Any:
        return self.bits if isinstance(cost_key, QubitCount) else NotImplemented


def _chosen_rotation(wires: Wires, controls: Sequence[str], target: str, angles: np.ndarray) -> None:
    """Turn the target by angles[controls]. Between two CNOTs, the control sets a rotation's direction."""
    if not controls:
        wires.apply(Ry(float(angles[0])), q=target)
        return
    if_zero, if_one = np.split(angles, 2)
    for half in ((if_zero + if_one) / 2, (if_zero - if_one) / 2):
        _chosen_rotation(wires, controls[1:], target, half)
        wires.apply(CNOT(), ctrl=controls[0], target=target)
