"""Rotations by any angle. `Synthesis` says how they are made, and has a closed form for each method."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np

from ft_rcdf.bloqs.onehot.arithmetic import add_to_gradient, quarter_turn
from ft_rcdf.bloqs.onehot.gates import GateList
from ft_rcdf.bloqs.onehot.lookups import bits_of
from ft_rcdf.bloqs.program.tables import reader
from ft_rcdf.encodings.onehot import groups
from ft_rcdf.encodings.step import lg
from ft_rcdf.encodings.synthesis import CLIFFORD_BITS, Synthesis

# The job of the spans that add to the gradient. No outcome enters or leaves one.
ADDITION = "addition"


def prepare_gradient(circuit: GateList, gradient: Sequence[int]) -> None:
    """From zeros, the lowest bit first: the usual phase gradient without its two leading qubits."""
    for place, wire in enumerate(reversed(gradient)):
        circuit.apply("h", wire)
        circuit.phase(wire, -math.pi / 2 ** (place + CLIFFORD_BITS))


@dataclass(frozen=True)
class Turner:
    """Writes rotations, each up to a global phase. Angles are in radians.

    Attributes:
        circuit: Where the gates go.
        synthesis: How they are made.
        gradient: The wires of the phase gradient, the lowest bit first, or none.
    """

    circuit: GateList
    synthesis: Synthesis
    gradient: Sequence[int]

    def turn(self, target: int, angle: float, control: int | None = None) -> None:
        """exp(i · angle · Z) on the target, if the control is 1 or None."""
        circuit = self.circuit
        if self.synthesis.bits is None:
            if control is None:
                circuit.phase(target, -2 * angle)
                return
            # Between two CNOTs, the control sets a rotation's direction.
            for half in (angle / 2, -angle / 2):
                self.turn(target, half)
                circuit.cnot(control, target)
            return
        (digits,) = self._digits(np.array([angle]))
        wires = [circuit.allocate() for _ in digits]
        ones = [wire for wire, digit in zip(wires, digits, strict=True) if digit]

        def load() -> None:
            if control is None:
                circuit.apply("x", *ones)
            else:
                circuit.cnot(control, *ones)

        load()
        self._add(wires, target)
        load()
        circuit.apply("free", *wires)

    def turn_back(self, target: int, outcomes: Sequence[int]) -> None:
        """The phase −π · 0.ba… on the target's state 1, where the outcomes are …, a, b."""
        circuit = self.circuit
        if self.synthesis.bits is None:
            for place, outcome in enumerate(reversed(outcomes)):
                circuit.phase(target, -math.pi / 2 ** (place + 1), condition=outcome)
            return
        wires = [circuit.allocate() for _ in range(self.synthesis.bits)]
        # As a rotation about Z the angle is half as large, so its leading digit is an eighth of a turn.
        digits = list(zip(wires[:-CLIFFORD_BITS][::-1], outcomes[::-1], strict=False))
        for wire, outcome in digits:
            circuit.x(wire, outcome)
        self._add(wires, target)
        for wire, outcome in digits:
            circuit.x(wire, outcome)
        circuit.apply("free", *wires)

    def rotate(self, target: int, address: Sequence[int], angles: np.ndarray) -> None:
        """Take the target's 0 to cos θ |0⟩ + sin θ |1⟩ by a real rotation, where θ is angles[address].

        The address has its lowest bit first, and must be below the number of angles.
        """
        circuit = self.circuit
        address = address[: lg(len(angles))]
        circuit.apply("s", target)
        circuit.apply("h", target)
        if not address:
            self.turn(target, angles[0])
        elif self.synthesis.bits is None:
            self._turn_by_halves(target, address, np.pad(angles, (0, 2 ** len(address) - len(angles))))
        else:
            self._turn_by_table(target, address, self._digits(angles))
        circuit.apply("h", target)
        circuit.apply("sdg", target)

    def prepare(self, register: Sequence[int], amplitudes: np.ndarray) -> None:
        """From zeros, any real state of two or more amplitudes. The register has its lowest bit first."""
        padded = np.pad(amplitudes, (0, 2 ** len(register) - len(amplitudes)))
        for place in reversed(range(len(register))):
            halves = padded.reshape(-1, 2, 2**place)[: groups(len(amplitudes), place + 1)]
            # The signs are left to the last qubit.
            if_zero, if_one = (np.linalg.norm(halves, axis=2) if place else halves[..., 0]).T
            self.rotate(register[place], register[place + 1 :], np.arctan2(if_one, if_zero))

    def _turn_by_table(self, target: int, address: Sequence[int], table: np.ndarray) -> None:
        """Look the angle up, add it to the gradient, and erase it by measurement."""
        circuit, synthesis = self.circuit, self.synthesis
        entries, bits = table.shape
        held = synthesis.rotation_paging(entries)
        with ExitStack() as rows:
            read = rows.enter_context(
                reader(circuit, address, held or synthesis.lookup_paging(entries, bits))
            )
            wires = read.look_up(table)
            if held is None:
                rows.close()
            self._add(wires, target)
            circuit.apply("measure", *wires)
            if held is None:
                read = rows.enter_context(reader(circuit, address, synthesis.sign_paging(entries)))
            read.apply_signs(table, wires)

    def _turn_by_halves(self, target: int, address: Sequence[int], angles: np.ndarray) -> None:
        """One rotation for each angle. Between two CNOTs, the leading bit sets the direction of half."""
        if not address:
            self.turn(target, angles[0])
            return
        if_zero, if_one = np.split(angles, 2)
        for half in ((if_zero + if_one) / 2, (if_zero - if_one) / 2):
            self._turn_by_halves(target, address[:-1], half)
            self.circuit.cnot(address[-1], target)

    def _digits(self, angles: np.ndarray) -> np.ndarray:
        """Of each angle as a share of a whole turn, the lowest first."""
        bits = self.synthesis.bits
        assert bits is not None
        return bits_of(np.round(angles / (2 * math.pi) * 2.0**bits).astype(np.int64), bits)

    def _add(self, angle: Sequence[int], target: int) -> None:
        *fine, quarter, half = angle
        self.circuit.z(half)
        quarter_turn(self.circuit, quarter, target)
        with self.circuit.span(ADDITION, fine):
            add_to_gradient(self.circuit, fine, self.gradient, target)


@contextmanager
def turning(circuit: GateList, synthesis: Synthesis) -> Iterator[Turner]:
    """Prepare the gradient, if one is needed, and measure it afterwards to free its qubits."""
    gradient = [circuit.allocate() for _ in range(synthesis.gradient_bits)]
    with circuit.span("gradient", gradient):
        prepare_gradient(circuit, gradient)
    yield Turner(circuit, synthesis, gradient)
    with circuit.span("end of gradient", gradient):
        circuit.apply("measure", *gradient)
