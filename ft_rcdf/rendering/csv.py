"""A pandas table as CSV, at full precision. Text stays text, also in a spreadsheet."""

from __future__ import annotations

import csv
import re

import pandas as pd


def csv_text(table: pd.DataFrame) -> str:
    plain = table.astype(object).apply(
        lambda column: pd.Series([_inert(each) for each in column], column.index, dtype=object)
    )
    return str(
        plain.rename(columns=_inert).to_csv(index=False, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    )


def _inert(value: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value) else value
