"""The result of `assess`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ft_rcdf._support.files import PathLike
from ft_rcdf.studies.assessment.findings import Baseline, Findings
from ft_rcdf.studies.assessment.report import write_report
from ft_rcdf.studies.assessment.report.content import overview
from ft_rcdf.studies.assessment.report.data import plain_data
from ft_rcdf.studies.assessment.report.html import html_fragment
from ft_rcdf.studies.assessment.report.terminal import terminal_text

__all__ = ["Assessment", "Baseline"]


@dataclass(frozen=True, eq=False)
class Assessment(Findings):
    """The cheapest circuit that was found for a Hamiltonian, its errors, and the cost of the whole algorithm.

    `Findings` describes the attributes. `algorithm.toffolis` counts the whole algorithm at its confidence.
    `estimate.toffolis` counts one phase estimation from the exact eigenstate, as published tables do.
    """

    def write(self, path: PathLike) -> None:
        """Write the report in the format of the path's extension: .html, .md, .tex or .json.

        Raises:
            InputError: The extension is another, or the path cannot be written.
        """
        write_report(self, path)

    def to_dict(self) -> dict[str, Any]:
        """The JSON object, keyed by the attribute names. Energies are in Hartree, and None is unknown."""
        return plain_data(self)

    def summary(self) -> str:
        """The answer and what it leaves out, within 80 columns."""
        return terminal_text(overview(self))

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return html_fragment(overview(self))
