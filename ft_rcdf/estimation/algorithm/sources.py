"""Where the formulas come from, and what the counts leave out."""

from __future__ import annotations

from collections.abc import Sequence

from ft_rcdf.classical.overlaps import MPS, SUM
from ft_rcdf.estimation.algorithm.result import StateCost

_ALWAYS = {
    "window and repetitions": "Prolate window and sampling, after Berry et al., arXiv:2409.11748",
    "control of the walk": "The walk or its inverse in each step: Babbush et al., arXiv:1805.03662",
    "window state": "Qualtran's StatePreparationViaRotations, after Low et al., arXiv:1812.00954",
    "orbital rotation": "Givens rotations, as in OpenFermion, each by Qualtran's AddIntoPhaseGrad",
    "Fourier transform": "One rotation for each measured qubit, by Qualtran's AddIntoPhaseGrad",
    "phase gradient": "Qualtran's PhaseGradientState, with its T count for a synthesized rotation",
}
_BY_START = {
    SUM: "PennyLane's SumOfSlatersPrep, after Fomichev et al., arXiv:2310.18410",
    MPS: "One isometry for each orbital, as in PennyLane's MPSPrep and Berry et al., arXiv:2409.11748; "
    "the count by layers of Givens rotations is ft-rcdf's own",
}


def sources(states: Sequence[StateCost]) -> dict[str, str]:
    used = {state.preparation for state in states}
    return _ALWAYS | {kind: source for kind, source in _BY_START.items() if kind in used}


def left_out(states: Sequence[StateCost]) -> list[str]:
    notes = [
        "The interval is for the operator in the circuit. The factorization's error comes on top.",
        "Clifford gates, hardware faults and the classical work that finds the angles are not counted.",
    ]
    if any(state.overlap_source.startswith("estimated") for state in states):
        notes.append(
            "The overlap is an estimate from a classical state of the exact Hamiltonian, and no bound. "
            "If it is too high, the confidence is lower than stated and the energy errs upwards."
        )
    return notes
