"""What the whole algorithm costs."""

from __future__ import annotations

from dataclasses import dataclass

from ft_rcdf.rendering.display import Shown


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
        """The Toffoli gates of all this state's repetitions."""
        return self.repetitions * sum(self.breakdown.values())


@dataclass(frozen=True)
class AlgorithmCost(Shown):
    """The cost of finding one energy, or with several spins each gap between them, at a stated confidence.

    It covers the preparation of the start states, phase estimation, and all their repetitions.

    Attributes:
        error: The half-width of the confidence interval, in Hartree. It is for the operator in the circuit,
            so the factorization's own error comes on top.
        confidence: The least probability that all results lie within their intervals.
        states: The cost of each state. An entry has the state's `spin` (2S), the kind of start state
            (`preparation`) with its `size` and `overlap`, the `repetitions`, the `steps` of the walk in each,
            and their `toffolis` and `total_qubits`.
        toffoli_depth: The number of Toffolis that must follow one another, if the repetitions run in turn.
        sources: The source of each formula that was used, by what it counts.
        left_out: Sentences that say what the counts assume or do not include.

    References:
        - Berry et al. (2024), arXiv:2409.11748, for the window and the repetitions.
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
        """The Toffoli gates of all states and all repetitions."""
        return sum(state.toffolis for state in self.states)

    @property
    def breakdown(self) -> dict[str, int]:
        """The Toffoli gates of all states and all repetitions, by the name of each part of the circuit."""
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
        """The lowest squared overlap of any start state with the state that it is to find."""
        return min(state.overlap for state in self.states)

    @property
    def repetitions(self) -> int:
        """The number of runs of phase estimation, for all states together."""
        return sum(state.repetitions for state in self.states)
