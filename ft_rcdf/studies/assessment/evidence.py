"""What an assessment has measured. Every cost follows from it, with no fit and no solver.

A saved file keeps this and not the costs, so a later release can count an old result with its own formulas.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from ft_rcdf.classical.accuracy import Accuracy
from ft_rcdf.estimation.algorithm.sought import SoughtState
from ft_rcdf.estimation.search_record import record_of
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.studies.assessment.findings import Baseline


class Prospect(NamedTuple):
    """The orbitals that `freeze` would take out, and roughly by what factor that would cut the Toffolis."""

    frozen: int
    dropped: int
    saving: float


@dataclass(frozen=True)
class Evidence:
    """The part of an assessment that is not in its search.

    Attributes:
        accuracies: The judge's finding on each state.
        sought: What the planner needs to know of each state.
        baselines: Truncated DF, shifted DF, RC-DF and THC, counted at the search's error.
        prospect: What `freeze` would do, if it was not asked for and anything is inert.
        name: As in `Assessment`, like the rest.
    """

    accuracies: list[Accuracy]
    sought: list[SoughtState]
    baselines: list[Baseline]
    name: str
    settings: dict[str, Any]
    source: dict[str, Any]
    versions: dict[str, str]
    seconds: float
    prospect: Prospect | None = None


def with_evidence(best: Factorization, evidence: Evidence) -> Factorization:
    """A search's winner that carries its assessment, so that every way of saving it keeps both."""
    # JSON has only text for keys, so a figure that is given by 2S is kept as a list of pairs.
    settings = {
        name: list(value.items()) if isinstance(value, dict) else value
        for name, value in evidence.settings.items()
    }
    data = asdict(evidence) | {"settings": settings, "winner": _winner_of(best)}
    return replace(best, report=replace(best.report, assessment=data))


def evidence_of(best: Factorization) -> Evidence | None:
    """None if the fit was never assessed, or if its search has since come to another winner or judge."""
    data = best.report.assessment
    if data is None or data["winner"] != _winner_of(best):
        return None
    settings = {
        name: dict(value) if name in ("overlap", "separation") and isinstance(value, list) else value
        for name, value in data["settings"].items()
    }
    return Evidence(
        accuracies=[Accuracy(**each) for each in data["accuracies"]],
        sought=[SoughtState.from_mapping(each) for each in data["sought"]],
        baselines=[Baseline(**each) for each in data["baselines"]],
        settings=settings,
        prospect=Prospect(*data["prospect"]) if data.get("prospect") else None,
        **{name: data[name] for name in ("name", "source", "versions", "seconds")},
    )


def _winner_of(best: Factorization) -> list[object]:
    record = record_of(best)
    if record is None:
        return []
    return [record.chosen, *record.bits, record.judged_by, record.judge_bond_dimension]
