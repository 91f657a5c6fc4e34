"""What the whole algorithm costs."""

from __future__ import annotations

from dataclasses import dataclass

from ft_rcdf._support.display import Shown


@dataclass(frozen=True)
class StateCost:
    """Finding one state's energy. Each repetition prepares the start state and estimates the phase once.

    Attributes:
        spin: The state's 2S.
        preparation: The start state: "determinant", "sum of determinants" or "matrix product state".
        size: Its number of determinants, or its largest bond dimension on qubits.
        overlap: The squared overlap of the start state with the state that is sought.
        overlap_source: In words: the classical state against which it was estimated, or that it was given.
        error: The half-width of the energy's confidence interval, in Hartree.
        confidence: The probability that the energy lies within it.
        repetitions: Of the whole circuit. The lowest energy that they give is the result.
        steps: Of the walk, in one repetition.
        breakdown: The Toffolis of one repetition, by part.
        total_qubits: At the widest point.
        bandwidth: The parameter c of the prolate window, which has 2 × `steps` amplitudes.
        gap: With amplification, the bound on this state's height that `steps` rests on; else None.
    """

    spin: int
    preparation: str
    size: int
    overlap: float
    overlap_source: str
    error: float
    confidence: float
    repetitions: int
    steps: int
    breakdown: dict[str, int]
    total_qubits: int
    bandwidth: float = 0.0
    gap: float | None = None

    @property
    def toffolis(self) -> int:
        """Of all repetitions."""
        return self.repetitions * sum(self.breakdown.values())


@dataclass(frozen=True)
class AlgorithmCost(Shown):
    """Finding one energy, or with several spins each gap between them, within `error` at a stated confidence.

    Attributes:
        error: The half-width of the confidence interval in Hartree, for the operator in the circuit.
        confidence: The probability that all results lie within it.
        states: The cost of each state.
        toffoli_depth: The Toffolis that must follow one another, in all repetitions run in turn.
        sources: The source of each formula that was used, by what it counts.
        left_out: In words, what the counts do not include or assume.
    """

    _shown = "error confidence overlap repetitions breakdown toffolis total_qubits"

    error: float
    confidence: float
    states: tuple[StateCost, ...]
    toffoli_depth: int
    sources: dict[str, str]
    left_out: tuple[str, ...]

    @property
    def toffolis(self) -> int:
        """Of all states and repetitions."""
        return sum(state.toffolis for state in self.states)

    @property
    def breakdown(self) -> dict[str, int]:
        """Those Toffolis by part."""
        parts: dict[str, int] = {}
        for state in self.states:
            for name, count in state.breakdown.items():
                parts[name] = parts.get(name, 0) + state.repetitions * count
        return parts

    @property
    def total_qubits(self) -> int:
        """The logical qubits at the widest point of any circuit."""
        return max(state.total_qubits for state in self.states)

    @property
    def overlap(self) -> float:
        """The lowest squared overlap of any start state."""
        return min(state.overlap for state in self.states)

    @property
    def repetitions(self) -> int:
        """Of all states together."""
        return sum(state.repetitions for state in self.states)
