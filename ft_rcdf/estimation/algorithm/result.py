"""What the whole algorithm costs."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import InitVar, dataclass
from typing import TYPE_CHECKING, Literal

from ft_rcdf._support.checks import whole_number
from ft_rcdf.errors import InputError
from ft_rcdf.estimation.ticks import Operations
from ft_rcdf.rendering.display import Shown

if TYPE_CHECKING:
    from ft_rcdf.bloqs.program.program import Program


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
        t_gates: Of one repetition, beside its Toffolis. They make the rotations that are left as angles.
        tolerance: The most by which the angles outside the walk may change any probability in one run.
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
    t_gates: int = 0
    tolerance: float = 0.0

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
    """The cost of finding one energy, each gap between spins, or a reaction energy, at a confidence.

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
        parts: For a reaction, each species' share of this cost, with its own `step` and `program`.

    References:
        - Berry et al. (2024), arXiv:2409.11748, for the window and the repetitions.
    """

    _shown = (
        "strategy error confidence overlap repetitions breakdown toffolis most_toffolis t_gates total_qubits"
    )

    error: float
    confidence: float
    states: tuple[StateCost, ...]
    toffoli_depth: int
    sources: dict[str, str]
    left_out: tuple[str, ...]
    assumptions: tuple[str, ...] = ()
    step: Operations | None = None
    parts: tuple[AlgorithmCost, ...] = ()
    # It holds the integrals, so it is no field: a cost compares, prints and converts as plain data.
    _writer: InitVar[Callable[[StateCost, int, float], Program] | None] = None

    def __post_init__(self, writer: Callable[[StateCost, int, float], Program] | None) -> None:
        object.__setattr__(self, "_writer", writer)

    def program(self, spin: int | None = None, *, coarse: bool = False, steps: int | None = None) -> Program:
        """Build one run as gates, from zeros to measured bits. It needs the "onehot" encoding.

        Args:
            spin: The state's 2S. It may be left out if there is only one state.
            coarse: Whether to build a coarse run of the strategy "select", in place of the fine one.
            steps: Another number of steps than the planned one, such as a few for a simulator. The error
                grows as they shrink.

        Returns:
            The run, for Qualtran, Cirq and OpenQASM 3. It always begins with the start state, which the
            planned fine run of "select" leaves out as it goes on from a coarse run.
        """
        if self.parts:
            raise InputError("each species has its own program: use species[i].algorithm.program()")
        by_spin = {state.spin: state for state in self.states}
        if spin is None and len(by_spin) == 1:
            (spin,) = by_spin
        if spin is None or whole_number("spin", spin) not in by_spin:
            raise InputError(f"spin must be one of the values of 2S in {list(by_spin)}, not {spin!r}")
        state = by_spin[spin]
        run = state.selection if coarse else state
        if run is None:
            raise InputError("only the strategy 'select' has coarse runs: give steps for a shorter run")
        if self._writer is None:  # type: ignore[attr-defined]
            raise InputError(
                "a program needs the start state's amplitudes, and a saved assessment keeps only its size: "
                "call assess with the same integrals and arguments and resume=True"
            )
        steps = run.steps if steps is None else whole_number("steps", steps, 1)
        return self._writer(state, steps, run.bandwidth)  # type: ignore[attr-defined]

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
    def t_gates(self) -> int:
        """The expected T gates of all states and all runs. They come on top of the Toffolis."""
        return sum(state.repetitions * state.t_gates for state in self.states)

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
