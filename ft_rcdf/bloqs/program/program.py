"""One run of phase estimation, for Qualtran, Cirq and OpenQASM 3."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from qualtran import Bloq

from ft_rcdf._version import __version__
from ft_rcdf.bloqs.onehot.block_encoding import OneHotBlockEncoding
from ft_rcdf.bloqs.program.as_bloq import RunBloq
from ft_rcdf.bloqs.program.as_cirq import cirq_circuit, outcome_key
from ft_rcdf.bloqs.program.as_qasm import qasm_text
from ft_rcdf.bloqs.program.stage import Call, qubits_of
from ft_rcdf.encodings import run
from ft_rcdf.encodings.onehot import Sizes
from ft_rcdf.errors import InputError
from ft_rcdf.rendering.display import Shown

if TYPE_CHECKING:
    import cirq

# How Python, NumPy and qdk spell a measured bit.
_BITS = {"0": 0, "False": 0, "Zero": 0, "1": 1, "True": 1, "One": 1}


class Program(Shown):
    """One run of phase estimation as gates, from zeros to measured bits. `AlgorithmCost.program` builds it.

    It prepares the start state, turns it into the circuit's orbitals, prepares the window, walks, and
    measures the window's Fourier transform. Every count is that of its gates.

    References:
        - Babbush et al. (2018), arXiv:1805.03662, for the control of the walk.
        - Berry et al. (2024), arXiv:2409.11748, for the window.
    """

    _shown = "steps breakdown toffolis rotations rotation_precision t_gates measurements qubits"

    def __init__(
        self, calls: Sequence[Call], encoding: OneHotBlockEncoding, offset: float, tolerance: float
    ) -> None:
        self._calls = tuple(calls)
        self._one_norm = float(encoding.alpha)
        self._centre = float(encoding.shift)
        self._step_toffolis = Sizes.of(encoding.grid).cost(encoding.variant).toffolis
        self._offset = offset
        self._tolerance = tolerance

    def __repr__(self) -> str:
        return f"<Program of {self.steps:,} steps, {self.toffolis:,} Toffolis and {self.qubits} qubits>"

    @property
    def steps(self) -> int:
        """The steps of the walk."""
        return sum(times for stage, times in self._calls if stage.part == run.WALK)

    @property
    def breakdown(self) -> dict[str, int]:
        """The Toffoli gates by part, under the names that `AlgorithmCost.breakdown` has."""
        parts = dict.fromkeys(run.PARTS, 0)
        for stage, times in self._calls:
            parts[stage.part] += times * stage.size.toffolis
        # What the first step takes beyond any other is due to its control.
        controlling = parts[run.WALK] - self.steps * self._step_toffolis
        parts[run.WALK] -= controlling
        parts[run.CONTROL] += controlling
        return parts

    @property
    def toffolis(self) -> int:
        """The Toffoli gates, with each AND as one."""
        return sum(times * stage.size.toffolis for stage, times in self._calls)

    @property
    def measurements(self) -> int:
        """The measurements. Nearly all of them erase a work qubit."""
        return sum(times * stage.size.measurements for stage, times in self._calls)

    @property
    def qubits(self) -> int:
        """The logical qubits at the widest point."""
        return qubits_of(self._calls)

    @property
    def rotations(self) -> int:
        """The gates that are left as an angle. One that waits for an outcome always counts."""
        return sum(times * stage.size.rotations for stage, times in self._calls)

    @property
    def rotation_precision(self) -> float:
        """The error, in the operator norm, that each of the `rotations` may have."""
        return run.Rotations(self.rotations, self._tolerance).precision

    @property
    def t_gates(self) -> int:
        """The T gates that make the `rotations` at that precision. They come on top of the Toffolis."""
        return run.Rotations(self.rotations, self._tolerance).t_gates

    @property
    def keys(self) -> tuple[str, ...]:
        """The Cirq circuit's measurement key for each bit of the outcome, the lowest first."""
        return tuple(outcome_key(bit) for bit, _ in enumerate(self._calls[-1].stage.gate_list.outputs))

    @cached_property
    def bloq(self) -> Bloq:
        """The run for Qualtran. It takes no input, and puts out `outcome` and the walk's registers."""
        return RunBloq(self._calls)

    def to_cirq(self) -> cirq.Circuit:
        """Give the run as a Cirq circuit with measurements and classical control.

        Returns:
            A circuit on as many line qubits as `qubits` says, of which the first 2n hold the system. Each
            block of steps is a repeated `CircuitOperation`. The outcome is under `keys`. The other keys are
            measured many times, so read a result through its `records`.
        """
        return cirq_circuit(self._calls)

    def to_qasm(self) -> str:
        """Give the run as OpenQASM 3, with the step as a subroutine that is called in loops.

        Returns:
            The text. Its only output is the bit array `outcome`, and its first comment gives the counts and
            the rule for the energy.
        """
        bits = len(self.keys)
        notes = [
            f"One run of phase estimation with {self.steps} steps, written by ft-rcdf {__version__}.",
            f"It has {self.toffolis} Toffolis, {self.measurements} measurements and {self.qubits} qubits.",
            f"Its {self.rotations} p gates may each err by {self.rotation_precision:.2e}, "
            f"and then take {self.t_gates} T gates in all.",
            "With k as the sum of outcome[i] * 2^i, the energy in Hartree is",
            f"{self._centre!r} + {self._one_norm!r} * cos(2 * pi * k / 2^{bits}).",
        ]
        return qasm_text(self._calls, self.qubits, notes)

    def energy(self, bits: Iterable[object]) -> float:
        """Convert the outcome of one run to an energy.

        Args:
            bits: As the program puts them out, with `outcome[0]` first. They may be zeros and ones, a string
                of those, or qdk's results.

        Returns:
            The total energy, in Hartree.
        """
        return self._energy_at(self._angle(bits))

    def lowest_energy(self, runs: Iterable[Iterable[object]]) -> float:
        """Give the result of the strategy "repeat", for which the confidence is stated.

        Args:
            runs: The bits of each of the planned repetitions.

        Returns:
            The lowest of their energies, raised by the planned offset that takes out its bias, in Hartree.
        """
        angles = [self._angle(bits) for bits in runs]
        if not angles:
            raise InputError("lowest_energy needs the bits of at least one run")
        return self._energy_at(min(angles) + self._offset)

    def _angle(self, bits: Iterable[object]) -> float:
        """From the bottom of the walk's range, between 0 and π."""
        count = len(self.keys)
        digits = [_BITS.get(str(bit)) for bit in bits] if isinstance(bits, Iterable) else [None]
        if None in digits or len(digits) != count:
            raise InputError(f"an outcome is {count} bits that are each 0 or 1, not {bits!r}")
        outcome = sum(1 << place for place, digit in enumerate(digits) if digit)
        return abs(math.pi - 2 * math.pi * outcome / 2**count)

    def _energy_at(self, angle: float) -> float:
        return self._centre - self._one_norm * math.cos(angle)
