"""An assessment's report. `content` builds it once from `blocks`, and each format renders that."""

from __future__ import annotations

import json
from collections.abc import Callable
from pathlib import Path

from ft_rcdf._support.files import PathLike, writable_path, write_text
from ft_rcdf.errors import InputError
from ft_rcdf.studies.assessment.findings import Findings
from ft_rcdf.studies.assessment.report.content import full_report
from ft_rcdf.studies.assessment.report.data import plain_data
from ft_rcdf.studies.assessment.report.html import html_page
from ft_rcdf.studies.assessment.report.latex import latex_document
from ft_rcdf.studies.assessment.report.markdown import markdown_page

_FORMATS: dict[str, Callable[[Findings], str]] = {
    ".html": lambda findings: html_page(full_report(findings)),
    ".md": lambda findings: markdown_page(full_report(findings)),
    ".tex": lambda findings: latex_document(full_report(findings)),
    ".json": lambda findings: json.dumps(plain_data(findings), indent=2, allow_nan=False) + "\n",
}


def checked_report_path(path: PathLike) -> Path:
    """The file behind a path, if its extension names a format of the report and it can be written."""
    target = writable_path(path)
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(
            f"cannot tell the format of {path}: a report's name must end in {', '.join(_FORMATS)}"
        )
    return target


def write_report(findings: Findings, path: PathLike) -> None:
    checked_report_path(path)
    render = _FORMATS[Path(path).suffix.lower()]
    write_text(path, render(findings))
