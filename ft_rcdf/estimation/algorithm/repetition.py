"""One run of the circuit: the start state, the window, the walk and the Fourier transform."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ft_rcdf.classical.overlaps import DETERMINANT, MPS, StartState
from ft_rcdf.encodings import ENCODINGS, run
from ft_rcdf.encodings.matrix_product import matrix_product_cost
from ft_rcdf.encodings.step import Control, lg, window_bits
from ft_rcdf.encodings.synthesis import Part, Synthesis
from ft_rcdf.estimation.logical import ResourceEstimate
from ft_rcdf.operators.squares import SumOfSquares
from ft_rcdf.operators.tables import Bits

# Half of a run's tolerance goes to the gates that are left as angles. The other half is shared by the three
# parts that may round theirs.
_ROUNDING_SHARE = 1 / 6


def encoded_operator(estimate: ResourceEstimate) -> SumOfSquares:
    """The operator in the circuit. An encoding without tables holds it unrounded."""
    return estimate.encoded if ENCODINGS[estimate.encoding].has_tables else estimate.sum_of_squares


class Repetition(NamedTuple):
    """Its Toffolis by part, its qubits at the widest point, its T gates, and how each part is made."""

    breakdown: dict[str, int]
    qubits: int
    t_gates: int
    syntheses: dict[str, Synthesis]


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
        gradient_bits: Those of its phase gradient, or no fewer if its gates are not listed.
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
        control = ENCODINGS[estimate.encoding].control(estimate.sum_of_squares, bits, estimate.lookup_copies)
        most_gradient_bits = estimate.rotation_bits + max(2, lg(orbitals))
        return cls(
            orbitals=orbitals,
            one_norm=estimate.one_norm,
            bottom=encoded_operator(estimate).centre - estimate.one_norm,
            toffolis=estimate.toffolis_per_step,
            control=control,
            qubits=estimate.needed_qubits - estimate.phase_register_qubits,
            gradient_bits=most_gradient_bits if control.gradient_bits is None else control.gradient_bits,
        )

    def repetition(
        self, start: StartState | None, electrons: tuple[int, int], steps: int, tolerance: float
    ) -> Repetition:
        """The cost, if all rounded angles together may change any probability by `tolerance`.

        Without a start state, the run goes on from the state that an earlier one has left.
        """
        n = self.orbitals
        register = window_bits(steps)
        walking = self.qubits + register
        syntheses: dict[str, Synthesis] = {}
        parts: dict[str, Part] = {}

        def add(name: str, cost: Callable[[Synthesis], Part], held: int) -> None:
            """A part that may borrow all the qubits that the walk needs, but for those that are held."""
            synthesis = Synthesis.fitting(cost, walking - held, _ROUNDING_SHARE * tolerance)
            syntheses[name] = synthesis
            parts[name] = synthesis.with_gradient(cost(synthesis)).holding(held)

        if start is not None:
            if start.kind == MPS:
                blocks = start.blocks or start.bonds
                add(run.START_STATE, lambda each: matrix_product_cost(each, start.bonds, blocks), 2 * n)
            else:
                # The system is still zero, so its qubits are work space for the amplitudes.
                add(run.START_STATE, lambda each: each.amplitudes(start.size), lg(start.size))
                parts[run.START_STATE] = parts[run.START_STATE].then(run.determinants(start.size, n))
            givens = run.givens_rotations(n, electrons if start.kind == DETERMINANT else None)
            add(run.ORBITAL_ROTATION, lambda each: each.rotation(is_controlled=True).times(givens), 2 * n)

        # After an earlier run the walk's index registers are entangled with the system, so they are not lent.
        resting = 2 * n + self.gradient_bits + self.control.index_qubits + register
        add(run.WINDOW, lambda each: each.amplitudes(2 * steps), resting)
        syntheses[run.TRANSFORM] = run.transform_synthesis(register)
        parts[run.TRANSFORM] = run.transform(syntheses[run.TRANSFORM], register).holding(resting)
        parts[run.CONTROL] = Part(self.control.toffolis(steps), run.addition_qubits(steps)).holding(resting)
        parts[run.GRADIENT] = Part(rotations=self.gradient_bits)
        parts[run.WALK] = Part(steps * self.toffolis, walking)

        whole = Part().then(*parts.values())
        breakdown = {name: parts[name].toffolis for name in run.PARTS if name in parts}
        t_gates = run.Rotations(whole.rotations, tolerance).t_gates
        return Repetition(breakdown, whole.qubits, t_gates, syntheses)
