"""The result of `assess`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from ft_rcdf._support.files import PathLike, guard, write_text
from ft_rcdf._support.options import checked
from ft_rcdf.estimation.algorithm.cost import Addend, cost_of
from ft_rcdf.estimation.algorithm.programs import Origin
from ft_rcdf.estimation.frontier import physical_frontier
from ft_rcdf.estimation.logical import estimate
from ft_rcdf.estimation.recommendation import REACTION_TIME, best_machine, recommended_circuit
from ft_rcdf.estimation.search_record import record_of
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.rendering.blocks import Report
from ft_rcdf.rendering.csv import csv_text
from ft_rcdf.rendering.html import html_fragment, html_page
from ft_rcdf.rendering.latex import latex_document
from ft_rcdf.rendering.markdown import markdown_page
from ft_rcdf.rendering.plain import json_text
from ft_rcdf.rendering.terminal import terminal_report
from ft_rcdf.studies.assessment.comparison import comparison_table
from ft_rcdf.studies.assessment.evidence import Evidence, evidence_of, with_evidence
from ft_rcdf.studies.assessment.findings import Findings
from ft_rcdf.studies.assessment.report.content import full_report, overview
from ft_rcdf.studies.assessment.report.data import plain_data

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Assessment(Findings):
    """The result of `assess`: the cheapest circuit that was found, its errors, and its costs.

    There are two counts of Toffolis. `estimate.toffolis` counts one phase estimation from the exact
    eigenstate, as published tables do. `algorithm.toffolis` counts the whole algorithm at its confidence.

    Attributes:
        qualified: Whether the size of the error plus its uncertainty is within the accuracy, for each state
            and each gap, and the limits on the residual and the qubits are met.
        factorization: The chosen fit. Its `report.search` lists all candidates and the judge's verdicts.
        estimate: The cost of one phase estimation from the exact eigenstate.
        accuracies: The energy errors of the operator in the circuit, as a mapping from 2S to an `Accuracy`.
        algorithm: The cost with the start state, the repetitions and a confidence interval.
        physical: The physical qubits and hours of the whole algorithm on a surface code.
        hardware: The table of `physical_frontier`, with qubits against hours for each model of hardware.
        baselines: The errors and costs of truncated DF and of THC, each with its own `qualified`.
        name: What the report calls the system.
        settings: The arguments of `assess` that repeat this assessment.
        source: What is known of the input: its fingerprint and, from the command line, the options of
            `load`.
        versions: The versions of Python and of the libraries, by name.
        seconds: The wall time of this run and of any that it resumed.
        shifted_df: The same as an entry of `baselines`, for truncated DF with a symmetry shift. Our fit has a
            shift too, and the two `baselines` have none.
        rcdf: The same for the paper's RC-DF, which has orthonormal leaves, the "l2" penalty and no shift.
        repeat: The whole algorithm by the strategy "repeat", which assumes only the overlap.
        recommended: The circuit that `algorithm`, `repeat`, `physical` and `hardware` are for. It is
            `estimate`, unless the same operator with other `lookup_copies` takes fewer qubit-hours.

    References:
        - Lee et al. (2020), arXiv:2011.03494, for the convention of `estimate`.
        - Berry et al. (2024), arXiv:2409.11748, for the approach of `algorithm`.
    """

    _origin: Origin | None = field(default=None, repr=False, kw_only=True)

    @property
    def table(self) -> pd.DataFrame:
        """One phase estimation by this result, RC-DF, truncated DF, shifted DF and THC, with a row for each.

        `total_error` is the judge's worst error over the states and gaps, and `error` that of phase
        estimation. Energies are in Hartree. `write_table` takes it too.
        """
        return comparison_table(self)

    def recost(self, error: float | None = None, confidence: float | None = None) -> Assessment:
        """Count the same operator at another precision. Nothing is fitted or solved again.

        Args:
            error: The error of phase estimation, in Hartree. None keeps this assessment's.
            confidence: The least probability that all results lie within it. None keeps this assessment's.

        Returns:
            A new assessment with the same operator, energy errors and verdict.
        """
        evidence = evidence_of(self.factorization)
        assert evidence is not None
        changes = {"error": error, "confidence": confidence}
        settings = self.settings | {
            name: checked(name, new) for name, new in changes.items() if new is not None
        }
        evidence = replace(evidence, settings=settings)
        return assessment_of(with_evidence(self.factorization, evidence), evidence, self._origin)

    def write(self, path: PathLike) -> None:
        """Write the report to a file.

        Args:
            path: The file, whose extension chooses the format: .html, .md, .tex or .json. A .csv file gets
                `table` alone.

        Raises:
            InputError: The extension is none of those, or the file cannot be written or would be lost.
        """
        write_report(path, self, lambda: full_report(self))

    def to_dict(self) -> dict[str, Any]:
        """Give the report as plain data for JSON, keyed by the attribute names.

        Energies are in Hartree, and a number that is not known is None.
        """
        return plain_data(self)

    def summary(self) -> str:
        """Give the main results and what they leave out, as text of at most 80 columns."""
        return terminal_report(overview(self))

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return html_fragment(overview(self))


class _Result(Protocol):
    @property
    def table(self) -> pd.DataFrame: ...

    def to_dict(self) -> dict[str, Any]: ...


def write_report(path: PathLike, result: _Result, report: Callable[[], Report]) -> None:
    """Write a result in the format that the file's name asks for."""
    guard(path, "report")
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        text = json_text(result.to_dict())
    elif suffix == ".csv":
        text = csv_text(result.table)
    else:
        render = {".html": html_page, ".md": markdown_page, ".tex": latex_document}[suffix]
        text = render(report())
    write_text(path, text)


def addend_of(result: Assessment, coefficient: int) -> Addend:
    """An assessment's one state, as a term of a sum that is planned as a whole."""
    evidence = evidence_of(result.factorization)
    assert evidence is not None
    (sought,) = evidence.sought
    return Addend(result.name, coefficient, sought, result.recommended or result.estimate, result._origin)


def assessment_of(best: Factorization, evidence: Evidence, origin: Origin | None = None) -> Assessment:
    """Count every cost, at the error and the confidence of the evidence's settings."""
    record = record_of(best)
    assert record is not None
    error = evidence.settings["error"]
    cost = estimate(best, error, as_searched=True)
    confidence = evidence.settings["confidence"]
    strategy = evidence.settings.get("strategy", "auto")
    planned = partial(
        cost_of, evidence.sought, error=error, confidence=confidence, strategy=strategy, origin=origin
    )
    recommended, algorithm = recommended_circuit(cost, record.goal.max_qubits, planned)
    is_repeated = algorithm.strategy == "repeat"
    df, shifted_df, rcdf, thc = (each.recounted(record.goal.error, error) for each in evidence.baselines)
    return Assessment(
        qualified=record.qualified,
        factorization=best,
        estimate=cost,
        accuracies={accuracy.spin: accuracy for accuracy in evidence.accuracies},
        algorithm=algorithm,
        physical=best_machine(algorithm),
        hardware=physical_frontier(algorithm, reaction_time=REACTION_TIME),
        baselines=(df, thc),
        name=evidence.name,
        settings=evidence.settings,
        source=evidence.source,
        versions=evidence.versions,
        seconds=evidence.seconds,
        shifted_df=shifted_df,
        rcdf=rcdf,
        repeat=algorithm if is_repeated else planned(recommended, strategy="repeat"),
        recommended=recommended,
        _origin=origin,
    )
