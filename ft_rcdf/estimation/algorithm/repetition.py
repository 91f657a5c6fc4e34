"""One run of the circuit: the start state, the window, the walk and the Fourier transform."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from ft_rcdf.classical.overlaps import StartState
from ft_rcdf.encodings import ENCODINGS
from ft_rcdf.encodings.step import Control, lg, window_bits
from ft_rcdf.estimation.algorithm.preparation import Part, Synthesis, phase_gradient
from ft_rcdf.estimation.logical import ResourceEstimate
from ft_rcdf.operators.squares import SumOfSquares
from ft_rcdf.operators.tables import Bits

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
        control: What chooses between the walk and its inverse.
        qubits: Without the control register.
        gradient_bits: No fewer than its phase gradient has.
    """

    orbitals: int
    one_norm: float
    bottom: float
    toffolis: int
    control: Control
    qubits: int
    gradient_bits: int

    @classmethod
    def of(cls, estimate: ResourceEstimate) -> WalkCost:
        orbitals = estimate.sum_of_squares.num_orbitals
        bits = Bits(estimate.coefficient_bits, estimate.rotation_bits)
        return cls(
            orbitals=orbitals,
            one_norm=estimate.one_norm,
            bottom=encoded_operator(estimate).centre - estimate.one_norm,
            toffolis=estimate.toffolis_per_step,
            control=ENCODINGS[estimate.encoding].control(
                estimate.sum_of_squares, bits, estimate.lookup_copies
            ),
            qubits=estimate.needed_qubits - estimate.phase_register_qubits,
            gradient_bits=estimate.rotation_bits + max(2, lg(orbitals)),
        )

    def repetition(
        self, start: StartState | None, electrons: tuple[int, int], steps: int, tolerance: float
    ) -> Repetition:
        """The cost, if all rounded angles together may change any probability by `tolerance`.

        Without a start state, the run goes on from the state that an earlier one has left.
        """
        register = window_bits(steps)
        system = 2 * self.orbitals
        walking = self.qubits + register
        index = self.control.index_qubits

        def parts(bits: int) -> dict[str, Part]:
            """Each part's qubits are all that are in use beside the system and the phase gradient."""

            def beside(held: int) -> Synthesis:
                return Synthesis(bits, walking - system - bits - held)

            opening = {}
            if start is not None:
                # The window comes later, so its qubits are work space too.
                opening["start state"] = beside(0).start_state(start, self.orbitals)
                opening["orbital rotation"] = beside(0).orbital_rotation(start, self.orbitals, electrons)
            # Once a walk has begun, its index registers are entangled with the system.
            after = register + index
            before = after if start is None else register
            return opening | {
                "window state": beside(before).amplitudes(2 * steps).holding(before),
                # Each qubit is measured in turn, after one rotation that the earlier outcomes set.
                "Fourier transform": beside(after).rotation().times(register).holding(after),
            }

        # Half of the tolerance goes to the angles, each within π / 2^bits, and half to the two gradients.
        rotations = Part().then(*parts(self.gradient_bits).values()).rotations
        bits = max(self.gradient_bits, lg(2 * math.pi * rotations / tolerance))
        around = parts(bits)
        # The qubits that the walk does not need are given up for it, and prepared again afterwards.
        around["phase gradient"] = phase_gradient(bits, tolerance / 4).times(2)
        breakdown = {WALK: steps * self.toffolis, CONTROL: self.control.toffolis(steps)}
        breakdown |= {name: part.toffolis for name, part in around.items()}

        preparing = system + bits + max(part.qubits for part in around.values())
        # The additions to the control register borrow a constant and the carries.
        adding = system + self.gradient_bits + index + register + 2 * (register - 1)
        return Repetition(breakdown, max(walking, preparing, adding))
