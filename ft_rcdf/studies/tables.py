"""The tables of `compare`, `sweep` and the hardware models: their readable columns, and their files."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from ft_rcdf._support.files import PathLike, atomic_file, guard, write_text
from ft_rcdf.errors import InputError
from ft_rcdf.rendering.blocks import Paragraph, Table
from ft_rcdf.rendering.csv import csv_text
from ft_rcdf.rendering.latex import latex_table
from ft_rcdf.rendering.markdown import markdown_blocks
from ft_rcdf.studies.points import COLUMNS


def significant(value: float) -> str:
    """Three digits, or all of those before the point."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


# The columns for reading: their heading, and the text of a value.
_READABLE: dict[str, tuple[str, Callable[[Any], str]]] = {
    "label": ("", str),
    "setting": ("setting", str),
    "model": ("model", str),
    "leaves": ("leaves", str),
    "rho": ("ρ", "{:g}".format),
    "tol": ("tol", "{:g}".format),
    "seed": ("seed", str),
    "residual": ("‖Δ‖", "{:.3g}".format),
    "correlation_error": ("corr. error (mHa)", lambda value: f"{1e3 * value:+.3f}"),
    "total_error": ("total error (mHa)", lambda value: f"{1e3 * value:+.3f}"),
    "rounded_error": ("rounded (mHa)", lambda value: f"{1e3 * value:+.3f}"),
    "rounded_uncertainty": ("± (mHa)", lambda value: f"{1e3 * value:.3f}"),
    "worst_error": ("worst (mHa)", lambda value: f"{1e3 * value:.3f}"),
    "encoding": ("encoding", str),
    "one_norm": ("λ (Ha)", "{:.4g}".format),
    "toffolis": ("Toffolis", "{:.2e}".format),
    "plain_toffolis": ("unamplified", "{:.2e}".format),
    "total_qubits": ("qubits", str),
    "needed_qubits": ("qubits needed", str),
    "max_qubits": ("limit", str),
    "physical_qubits": ("physical qubits", "{:,.0f}".format),
    "hours": ("hours", significant),
    "failure_probability": ("failure", "{:.2g}".format),
    "code_distance": ("distance", str),
    "factories": ("factories", str),
    "stored_qubits": ("stored", str),
    "seconds": ("fit (s)", "{:.1f}".format),
    "qualified": ("qualified", lambda value: "yes" if value else "no"),
    "note": ("note", str),
}
# Like the settings in `COLUMNS`, these are written to CSV only.
_DETAILS = (
    "rounded_residual",
    "rounded_correlation_error",
    "factory_distances",
    "ticks",
    "measurements",
    "measurements_are_bound",
)
_FACTS = {
    "error": "Phase-estimation error {:g} Ha",
    "coefficient_bits": "{} coefficient bits",
    "rotation_bits": "{} rotation bits",
    "one_body": "one-body term {}",
    "judge": "errors by {} before rounding",
    "error_rate": "physical error rate {:g}",
    "cycle_time": "cycle time {:g} s",
    "reaction_time": "reaction time {:g} s",
    "failure_budget": "failure budget {:g}",
    "scheme": "gates timed by the scheme {}",
}


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table of results to a file, as data, as text or as a plot.

    Args:
        table: What `compare`, `sweep`, `qubit_tradeoff` or `physical_frontier` returns.
        path: The file, whose extension chooses the format. ".csv" has every column at full precision, with
            energies in Hartree. ".md" and ".tex" (for booktabs) have the main columns, rounded. ".png",
            ".pdf" and ".svg" hold the figure of `plot_table`.

    Raises:
        InputError: The extension is none of those, or the file is one that would be lost.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"write_table takes a DataFrame and then a path, not {type(table).__name__}")
    guard(path, "table")
    suffix = Path(path).suffix.lower()
    if suffix == ".csv":
        write_text(path, csv_text(table))
    elif suffix == ".md":
        write_text(path, markdown_blocks(readable(table)))
    elif suffix == ".tex":
        cells, caption = readable(table)
        write_text(path, latex_table(cells, caption.text))
    else:
        from ft_rcdf.studies.plots import plot_table

        figure = plot_table(table)
        with atomic_file(path, "table") as file:
            figure.savefig(file, format=suffix.removeprefix("."))


def readable(table: pd.DataFrame) -> tuple[Table, Paragraph]:
    """The main columns, rounded, and a caption with what holds for all the rows."""
    columns = {
        name: form for name, form in _READABLE.items() if name in table and _tells_something(table, name)
    }
    facts = []
    for name, text in _FACTS.items():
        if name == "judge" and "rounded_error" in columns and "total_error" not in columns:
            text = "errors by {}"
        values = table[name].dropna().unique() if name in table else []
        if len(values) == 1:
            facts.append(text.format(values[0].upper() if name == "judge" else values[0]))
        elif len(values):
            columns[name] = (name.replace("_", " "), str)
    if "rounded_error" in columns:
        facts.append("rounded is the total error at these bits, for circuits that hold tables")
    if "worst_error" in columns:
        facts.append("worst is the largest error of a state or a gap, with its uncertainty added")
    if "plain_toffolis" in columns:
        facts.append("Toffolis count on spectrum amplification where the unamplified count differs")
    if "shift" in table and table["shift"].dropna().any():
        columns["shift"] = ("symmetry shift", lambda value: "yes" if value else "no")
        facts.append("a shifted operator holds for its own number of electrons only")
    known = {*_READABLE, *_FACTS, *_DETAILS, *COLUMNS}
    columns |= {name: (str(name), str) for name in table if name not in known}

    def cell(form: Callable[[Any], str], value: Any) -> str:
        return "" if pd.isna(value) else " ".join((value if isinstance(value, str) else form(value)).split())

    cells = [[cell(form[1], row[name]) for name, form in columns.items()] for row in table.to_dict("records")]
    if "stored_qubits" in columns:
        facts.append("stored counts the logical qubits in a yoked memory")
    if "physical_qubits" not in table:
        facts.append("qubits are logical and include the phase-estimation register")
    elif "total_qubits" in table:
        facts.append("other qubits than physical ones are logical and include the phase-estimation register")
    caption = "; ".join(facts) + "." if facts else ""
    if "model" in table:
        caption = caption[:1].upper() + caption[1:]
    return Table.labelled([heading for heading, _ in columns.values()], cells), Paragraph(caption)


def _tells_something(table: pd.DataFrame, name: str) -> bool:
    column = table[name].dropna()
    if name == "seed":
        return bool(column.nunique() > 1)
    if name == "plain_toffolis":
        return "amplified" in table and bool(table["amplified"].dropna().any())
    return bool((column.astype(str) != "").any())
