"""What the whole algorithm costs."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

from ft_rcdf.estimation.ticks import Operations
from ft_rcdf.rendering.display import Shown


@dataclass(frozen=True)
class Selection:
    """The coarse runs that find a state under the strategy "select". Angles are in radians.

    Attributes:
        scouts: The runs whose lowest angle sets the threshold. With none, `highest_energy` does.
        tries: The most runs that follow them. The first that lands below the threshold is the last.
        mean_runs: The expected number of scouts and tries together.
        steps: Of the walk, in each of them.
        bandwidth: Of their window.
        threshold: How far it lies above the scouts' lowest angle, or above that of `highest_energy`.
        reach: The state's angle is taken to be at most this far above the passing try's.
        fine_width: The fine run's steps times the error in the angle that is allowed at that height.
        separation: The distance up to the other states that is assumed, in Hartree.
        near_weight: The most weight that the start state is assumed to have on states nearer than that.
        highest_energy: The most that the state's energy is assumed to be, in Hartree, or None.
        breakdown: The Toffolis of one coarse run, by part.
        most_toffolis: Of all the scouts and tries, and the longest fine run.
    """

    scouts: int
    tries: int
    mean_runs: float
    steps: int
    bandwidth: float
    threshold: float
    reach: float
    fine_width: float
    separation: float
    near_weight: float
    highest_energy: float | None
    breakdown: dict[str, int]
    most_toffolis: int


@dataclass(frozen=True)
class StateCost:
    """Finding one state's energy, by several equal runs, or by coarse runs and then one fine run.

    Attributes:
        spin: The state's 2S.
        preparation: The start state: "determinant", "sum of determinants" or "matrix product state".
        size: Its number of determinants, or its largest bond dimension on qubits.
        overlap: The squared overlap of the start state with the state that is sought.
        overlap_source: In words: the classical state against which it was estimated, or that it was given.
        error: The half-width of this energy's own confidence interval, in Hartree.
        confidence: The probability that the energy lies within it.
        repetitions: The fine runs. The lowest energy that they give is the result.
        steps: Of the walk, in one repetition. After coarse runs, it is the expected number.
        breakdown: The Toffolis of one repetition, by part. The expected coarse runs are one part.
        total_qubits: At the widest point.
        bandwidth: The parameter c of the prolate window, which has 2 × `steps` amplitudes.
        gap: With amplification, the bound on this state's height that `steps` rests on; else None.
        offset: The angle, in radians, that is added to the lowest of the runs' to take out its bias.
        selection: The coarse runs of the strategy "select", or None.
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
    offset: float = 0.0
    selection: Selection | None = None

    @property
    def toffolis(self) -> int:
        """The Toffoli gates of all this state's repetitions."""
        return self.repetitions * sum(self.breakdown.values())

    @property
    def most_toffolis(self) -> int:
        """The Toffoli gates if every try is needed."""
        return self.toffolis if self.selection is None else self.selection.most_toffolis

    @property
    def walk_steps(self) -> int:
        """The expected steps of the walk in all runs together."""
        coarse = 0.0 if self.selection is None else self.selection.mean_runs * self.selection.steps
        return self.repetitions * self.steps + math.ceil(coarse)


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
        left_out: Sentences that say what the counts do not include.
        assumptions: Sentences that give each figure on which the confidence rests, with its source.
        step: What takes time in one step of the walk, as in `ResourceEstimate.step`.

    References:
        - Berry et al. (2024), arXiv:2409.11748, for the window and the repetitions.
    """

    _shown = "strategy error confidence overlap repetitions breakdown toffolis most_toffolis total_qubits"

    error: float
    confidence: float
    states: tuple[StateCost, ...]
    toffoli_depth: int
    sources: dict[str, str]
    left_out: tuple[str, ...]
    assumptions: tuple[str, ...] = ()
    step: Operations | None = None

    @property
    def strategy(self) -> Literal["repeat", "select"]:
        """Whether the lowest of several runs is kept, or coarse runs select the state for one fine run."""
        return "repeat" if self.states[0].selection is None else "select"

    @property
    def most_toffolis(self) -> int:
        """The Toffoli gates if every try is needed. Under "repeat" they are `toffolis`."""
        return sum(state.most_toffolis for state in self.states)

    @property
    def walk_steps(self) -> int:
        """The expected steps of the walk, for all states and runs together."""
        return sum(state.walk_steps for state in self.states)

    @property
    def toffolis(self) -> int:
        """The expected Toffoli gates of all states and all runs."""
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
        """The number of fine runs of phase estimation, for all states together."""
        return sum(state.repetitions for state in self.states)
