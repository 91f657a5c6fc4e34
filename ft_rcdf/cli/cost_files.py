"""`--output` of `estimate` and `optimize`: their records as JSON, or as the rows of a table."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import ft_rcdf
from ft_rcdf._support.files import write_text
from ft_rcdf.cli.costs import NOT_CHECKED, accuracies_of, cost_label
from ft_rcdf.cli.output import Record
from ft_rcdf.rendering.plain import json_text

if TYPE_CHECKING:
    import pandas as pd


def write_results(paths: list[str], whole: Record, records: list[Record]) -> None:
    """A JSON file gets `whole`, which is what --json prints. Any other gets a row for each of `records`."""
    for path in paths:
        if Path(path).suffix.lower() == ".json":
            write_text(path, json_text(whole))
        else:
            ft_rcdf.write_table(_table(records), path)


def _table(records: list[Record]) -> pd.DataFrame:
    """The columns of `compare`, and then those that only these commands have."""
    import pandas as pd

    from ft_rcdf.studies.points import table_of

    further = pd.DataFrame([_further_cells(record) for record in records]).dropna(axis=1, how="all")
    return table_of([_row(record) for record in records]).join(further)


def _row(record: Record) -> Record:
    import numpy as np

    entries = record["settings"] | record
    row: Record = {name: value for name, value in entries.items() if np.isscalar(value)}
    row["label"] = cost_label(record)
    notes = [] if record["converged"] else [record["reason"]]
    if record.get("qualified") is False:
        notes = ["did not qualify"]
    if not accuracies_of(record):
        notes.append(f"energy error {NOT_CHECKED}")
    for accuracy in accuracies_of(record):
        row["judge"] = accuracy["method"]
        row["spin_squared"] = accuracy.get("spin_squared")
        if not accuracy["converged"]:
            notes.append(f"{accuracy['method'].upper()} did not converge")
        elif accuracy["rounded"]:
            row["rounded_error"] = accuracy["total_error"]
        else:
            row |= {name: accuracy[name] for name in ("correlation_error", "total_error", "uncertainty")}
    return row | {"note": "; ".join(dict.fromkeys(notes))}


def _further_cells(record: Record) -> Record:
    cells = {"rounded_residual": record.get("rounded_residual")}
    for accuracy in accuracies_of(record):
        if accuracy["rounded"] and accuracy["converged"]:
            cells["rounded_correlation_error"] = accuracy["correlation_error"]
            cells["rounded_uncertainty"] = accuracy.get("uncertainty") or None
    if verdicts := record.get("verdicts"):
        cells["worst_error"] = max(abs(each["error"]) + each["uncertainty"] for each in verdicts)
    if physical := record.get("physical"):
        cells["needed_qubits"] = record["needed_qubits"]
        left_out = ("toffolis", "logical_qubits", "factory_distances")
        cells |= {name: value for name, value in physical.items() if name not in left_out}
        cells["factory_distances"] = "{}, {}".format(*physical["factory_distances"])
    return cells
