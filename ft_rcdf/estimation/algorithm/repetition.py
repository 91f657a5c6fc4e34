"""One run of the circuit: the start state, the window, the walk and the Fourier transform."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from ft_rcdf.classical.overlaps import StartState
from ft_rcdf.encodings import ENCODINGS
from ft_rcdf.encodings.step import lg, phase_register
from ft_rcdf.estimation.algorithm.preparation import Part, Synthesis, phase_gradient
from ft_rcdf.estimation.logical import ResourceEstimate
from ft_rcdf.operators.squares import SumOfSquares

WALK = "walk"
CONTROL = "control of the walk"


def encoded_operator(estimate: ResourceEstimate) -> SumOfSquares:
    """The operator in the circuit. An encoding without tables holds it unrounded."""
    return estimate.encoded if ENCODINGS[estimate.encoding].has_tables else estimate.sum_of_squares


class Repetition(NamedTuple):
    """Its Toffolis by part, and its qubits at the widest point."""

    breakdown: dict[str, int]
    qubits: int


@dataclass(frozen=True)
class WalkCost:
    """What the rest of the circuit needs to know of the walk.

    Attributes:
        orbitals: n.
        one_norm: λ, in Hartree.
        bottom: The lowest energy that the walk can show, in Hartree.
        toffolis: Of one step.
        control: The further Toffolis of a step that choose between the walk and its inverse.
        qubits: Without the control register.
        gradient_bits: No fewer than its phase gradient has.
    """

    orbitals: int
    one_norm: float
    bottom: float
    toffolis: int
    control: int
    qubits: int
    gradient_bits: int

    @classmethod
    def of(cls, estimate: ResourceEstimate) -> WalkCost:
        orbitals = estimate.sum_of_squares.num_orbitals
        return cls(
            orbitals=orbitals,
            one_norm=estimate.one_norm,
            bottom=encoded_operator(estimate).centre - estimate.one_norm,
            toffolis=estimate.toffolis_per_step,
            # The models that count the control register also count its two Toffolis in each step.
            control=0 if estimate.includes_phase_register else 2,
            qubits=estimate.needed_qubits - estimate.phase_register_qubits,
            gradient_bits=estimate.rotation_bits + max(2, lg(orbitals)),
        )

    def repetition(
        self, start: StartState | None, electrons: tuple[int, int], steps: int, tolerance: float
    ) -> Repetition:
        """The cost, if all rounded angles together may change any probability by `tolerance`.

        Without a start state, the run goes on from the state that an earlier one has left.
        """
        register = lg(2 * steps)

        def parts(bits: int) -> dict[str, Part]:
            synthesis = Synthesis(bits, self.qubits - 2 * self.orbitals - bits)
            opening = {}
            if start is not None:
                opening["start state"] = synthesis.start_state(start)
                opening["orbital rotation"] = synthesis.orbital_rotation(start, self.orbitals, electrons)
            return opening | {
                "window state": synthesis.amplitudes(2 * steps),
                # Each qubit is measured in turn, after one rotation that the earlier outcomes set.
                "Fourier transform": synthesis.rotation().times(register),
            }

        # Half of the tolerance goes to the angles, each within π / 2^bits, and half to the two gradients.
        rotations = Part().then(*parts(self.gradient_bits).values()).rotations
        bits = max(self.gradient_bits, lg(2 * math.pi * rotations / tolerance))
        around = parts(bits)
        # The qubits that the walk does not need are given up for it, and prepared again afterwards.
        around["phase gradient"] = phase_gradient(bits, tolerance / 4).times(2)
        breakdown = {WALK: steps * self.toffolis, CONTROL: steps * self.control}
        breakdown |= {name: part.toffolis for name, part in around.items()}

        walking = self.qubits + phase_register(steps) + 1
        preparing = 2 * self.orbitals + bits + register + max(part.qubits for part in around.values())
        return Repetition(breakdown, max(walking, preparing))
