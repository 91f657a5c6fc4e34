"""The result of `assess`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ft_rcdf._support.files import PathLike, guard, write_text
from ft_rcdf.rendering.csv import csv_text
from ft_rcdf.rendering.html import html_fragment, html_page
from ft_rcdf.rendering.latex import latex_document
from ft_rcdf.rendering.markdown import markdown_page
from ft_rcdf.rendering.plain import json_text
from ft_rcdf.rendering.terminal import terminal_report
from ft_rcdf.studies.assessment.findings import Baseline, Findings
from ft_rcdf.studies.assessment.report.content import full_report, overview
from ft_rcdf.studies.assessment.report.data import plain_data

__all__ = ["Assessment", "Baseline"]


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

    References:
        - Lee et al. (2020), arXiv:2011.03494, for the convention of `estimate`.
        - Berry et al. (2024), arXiv:2409.11748, for the approach of `algorithm`.
    """

    def write(self, path: PathLike) -> None:
        """Write the report to a file.

        Args:
            path: The file, whose extension chooses the format: .html, .md, .tex or .json. A .csv file gets
                `table` alone.

        Raises:
            InputError: The extension is none of those, or the file cannot be written or would be lost.
        """
        guard(path, "report")
        suffix = Path(path).suffix.lower()
        if suffix == ".json":
            text = json_text(self.to_dict())
        elif suffix == ".csv":
            text = csv_text(self.table)
        else:
            render = {".html": html_page, ".md": markdown_page, ".tex": latex_document}[suffix]
            text = render(full_report(self))
        write_text(path, text)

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
