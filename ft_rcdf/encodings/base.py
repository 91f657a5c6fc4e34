"""What every circuit construction provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar

from ft_rcdf.encodings.step import Control, StepCost, phase_register
from ft_rcdf.errors import InputError
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.squares import SumOfSquares
from ft_rcdf.operators.tables import DEFAULT_BITS, Bits


class Encoding(ABC):
    """One way to turn an operator into a block encoding: its norm, its rounding and its closed-form cost.

    Attributes:
        name: As users give it.
        default_for: The factorization methods that get this encoding unless another is asked for.
        includes_phase_register: Whether its source counts phase estimation's qubits as logical qubits.
        has_tables: Whether its circuit holds the operator's numbers, so that `rounded` gives an operator.
        limits_total_qubits: Whether `max_qubits` counts the phase-estimation register although
            `logical_qubits` does not.
        counts_from_circuit: Whether the counts of its bloq come from building that bloq, which imports
            Qualtran. If not, `bloq_toffolis` and `bloq_qubits` give them, and it has no counts of gates.
    """

    name: ClassVar[str]
    default_for: ClassVar[tuple[str, ...]] = ()
    includes_phase_register: ClassVar[bool]
    has_tables: ClassVar[bool] = False
    limits_total_qubits: ClassVar[bool] = False
    counts_from_circuit: ClassVar[bool] = True

    def check(self, method: str | None, amplify: bool) -> None:  # noqa: B027
        """Refuse a factorization method, or amplification, that this encoding cannot serve."""

    def operator(self, squares: SumOfSquares) -> SumOfSquares:
        """The same operator in the form that the circuit takes."""
        return squares

    def one_norm(self, source: Factorization | SumOfSquares, squares: SumOfSquares) -> float:
        """λ, where `squares` is what `operator` made of `source`."""
        return squares.one_norm

    def default_bits(self, squares: SumOfSquares) -> Bits:
        """The bits that are used unless others are asked for."""
        return DEFAULT_BITS

    def rounded(self, squares: SumOfSquares, bits: Bits) -> SumOfSquares:
        """The operator that the circuit's tables hold."""
        raise InputError(f"the {self.name} encoding has no tables to round: use 'shared' or 'onehot'")

    @abstractmethod
    def step_costs(self, squares: SumOfSquares, bits: Bits) -> list[StepCost]:
        """One walk step with the published lookups, and then with all smaller ones."""

    @abstractmethod
    def control(self, squares: SumOfSquares, bits: Bits, copies: tuple[int, ...]) -> Control:
        """What the whole algorithm needs to control the step that has these lookups."""

    def phase_register(self, steps: int) -> int:
        """The qubits that an estimate gives to phase estimation, by default as in the published tables."""
        return phase_register(steps)

    def needed_qubits(self, squares: SumOfSquares, bits: Bits, cost: StepCost) -> int:
        """The qubits of the closed form or of the bloq, whichever are more, without phase estimation's."""
        return cost.qubits

    def bloq_toffolis(self, squares: SumOfSquares, bits: Bits, copies: tuple[int, ...]) -> int | None:
        """The Toffolis of one step of the bloq, worked out without building it, or None if not known."""
        return None

    def bloq_qubits(self, squares: SumOfSquares, bits: Bits, copies: tuple[int, ...]) -> int | None:
        """The qubits of the bloq, worked out without building it, or None if not known."""
        return None

    @abstractmethod
    def stored(self, squares: SumOfSquares) -> tuple[int | None, int]:
        """The squares that the circuit holds, if it works with squares, and its vectors with rotations."""
