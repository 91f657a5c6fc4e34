"""How the report writes numbers and names things."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ft_rcdf.estimation.search_record import Record
from ft_rcdf.studies.assessment.findings import Baseline

# One Hartree, with the thermochemical calorie.
KCAL_PER_MOL = 627.509474


def count(value: float) -> str:
    """A count, to three digits if it is large."""
    return f"{value:.2e}" if value >= 10_000 else f"{value:,.0f}"


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def hours(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def percent(probability: float) -> str:
    """With all its digits, so that a high confidence is never rounded to 100%."""
    return f"{100 * probability:.10g}%"


def limit(energy: float) -> str:
    """An energy in Hartree that was asked for, in mHa."""
    return f"{1e3 * energy:.4g} mHa"


def is_known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def number(value: float | None, form: str, scale: float = 1.0) -> str:
    return format(scale * value, form) if value is not None and is_known(value) else "unknown"


def error(value: float | None, uncertainty: float | None) -> str:
    """An error and its uncertainty, given in Hartree and written in mHa."""
    if not is_known(value):
        return "unknown"
    return f"{number(value, '+.3f', 1e3)} ± {number(uncertainty, '.3f', 1e3)}"


def energy(value: float) -> str:
    """A difference of energies, given in Hartree."""
    return f"{value:+z.6f} Ha ({KCAL_PER_MOL * value:+z.2f} kcal/mol)" if is_known(value) else "unknown"


def subject(spins: Sequence[int]) -> str:
    """A state, or the gap between two."""
    return f"2S = {spins[0]}" if len(spins) == 1 else f"gap from 2S = {spins[0]} to {spins[1]}"


def judge(search: Record) -> str:
    method = search.chosen_trial.judge.upper()
    if search.judge_bond_dimension:
        return f"{method} at bond dimension {search.judge_bond_dimension}"
    return method


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def baseline_standing(baseline: Baseline) -> str:
    if not is_known(baseline.error):
        return "not judged"
    return "qualified" if baseline.qualified else "not qualified"
