"""Where the formulas come from, what the counts assume, and what they leave out."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ft_rcdf.classical.overlaps import MPS, SUM
from ft_rcdf.estimation.algorithm.result import StateCost
from ft_rcdf.estimation.algorithm.sought import SoughtState

_ALWAYS = {
    "window and repetitions": "Prolate window and sampling, after Berry et al., arXiv:2409.11748",
    "control of the walk": "Blocks of steps or their inverses: Babbush et al., arXiv:1805.03662",
    "window state": "A chosen rotation for each qubit, after Low et al., arXiv:1812.00954",
    "orbital rotation": "Givens rotations between neighbours, as in OpenFermion",
    "Fourier transform": "One rotation for each measured qubit, which the earlier outcomes set",
    "phase gradient": "A rotation for each qubit, with Qualtran's T count for any that is left as an angle",
}
_BY_START = {
    SUM: "An index and a lookup, as in Fomichev et al., arXiv:2310.18410; "
    "the erasure of the index by a decision tree is ft-rcdf's own",
    MPS: "One isometry for each orbital, as in PennyLane's MPSPrep and Berry et al., arXiv:2409.11748; "
    "the count by layers of Givens rotations within blocks is ft-rcdf's own",
}


def sources(states: Sequence[StateCost]) -> dict[str, str]:
    used = {state.preparation for state in states}
    return _ALWAYS | {kind: source for kind, source in _BY_START.items() if kind in used}


def left_out(sought: Sequence[SoughtState]) -> list[str]:
    notes = [
        "The confidence is for the operator in the circuit. The factorization's error comes on top.",
        "Clifford gates, hardware faults and the classical work that finds the angles are not in the counts.",
        "The few T gates of the rotations outside the walk are not in the Toffolis, but are in the hardware.",
    ]
    if any(each.starts.source.startswith("estimated") for each in sought):
        notes.append(
            "The overlap is an estimate from a classical state of the exact Hamiltonian, and no bound. "
            "If it is too high, the confidence is lower than stated and the energy errs upwards."
        )
    return notes + [
        f"The overlap may be far too high, as {each.starts.doubt}." for each in sought if each.starts.doubt
    ]


def assumptions(sought: SoughtState, state: StateCost) -> list[str]:
    """Each figure on which one state's confidence rests, as a sentence with its source."""
    name = f"the lowest state with 2S = {state.spin}"
    sentences = [
        f"The start state's squared overlap with {name} is at least {_rounded_down(state.overlap)} "
        f"({state.overlap_source})."
    ]
    selection, spectrum = state.selection, sought.spectrum
    if selection is None or spectrum is None:
        return sentences
    others = f"Every other state of that spin lies at least {1e3 * selection.separation:.3g} mHa higher"
    if selection.separation > spectrum.separations[0]:
        others += (
            f", but for those on which the start state has the weight {selection.near_weight:.2g} in all"
        )
    doubt = f"; this is doubtful, as {spectrum.doubt}" if spectrum.doubt else ""
    sentences.append(f"{others} ({spectrum.source}{doubt}).")
    if selection.highest_energy is not None:
        assert spectrum.energy is not None and spectrum.energy_margin is not None
        sentences.append(
            f"The energy of {name} is within {1e3 * spectrum.energy_margin:.3g} mHa of "
            f"{spectrum.energy:.6f} Ha ({spectrum.energy_source})."
        )
    return sentences


def _rounded_down(overlap: float) -> str:
    """To three digits, so that no overlap below one reads as one."""
    unit = 10.0 ** (math.floor(math.log10(overlap)) - 2)
    return f"{math.floor(overlap / unit + 1e-9) * unit:.3g}"
