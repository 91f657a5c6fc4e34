"""The parts of a report or of a command's output.

All their strings are plain text, which each format escapes in its own way.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Items:
    """A list with bullets."""

    texts: Sequence[str]


@dataclass(frozen=True)
class Facts:
    """Labels with their values, which may be whole sentences."""

    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    """Cells under headings. `alignment` has a letter for each column: "l" for words and "r" for numbers."""

    headings: Sequence[str]
    alignment: str
    rows: Sequence[Sequence[str]]

    @classmethod
    def labelled(cls, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
        """A column of labels, and then numbers."""
        return cls(headings, "l" + "r" * (len(headings) - 1), rows)


# A row of `records_table`: its label, the key of its value, and the value's format.
Row = tuple[str, str, str]


def records_table(rows: Sequence[Row], columns: Mapping[str, Mapping[str, object]]) -> Table:
    """One column for each record. A row that no record has a value for is left out."""
    lines = []
    for label, key, form in rows:
        cells = ["" if record.get(key) is None else format(record[key], form) for record in columns.values()]
        if any(cells):
            lines.append([label, *cells])
    return Table.labelled(["", *columns], lines)


@dataclass(frozen=True)
class Code:
    """One line to copy into a shell or into Python."""

    text: str


@dataclass(frozen=True)
class Plot:
    """A figure, which is drawn only for a format that shows it. A table beside it has its numbers."""

    caption: str
    draw: Callable[[], Figure]


Block = Paragraph | Items | Facts | Table | Code | Plot


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Report:
    """A whole report. Every format opens with `verdict`, which says whether the result qualified."""

    qualified: bool
    verdict: str
    title: str
    opening: Sequence[Block]
    sections: Sequence[Section]


def printable(text: str) -> str:
    """The text on one line, with control characters and undecodable bytes spelled out as Python does."""
    return "".join(symbol if symbol.isprintable() else ascii(symbol)[1:-1] for symbol in text)
