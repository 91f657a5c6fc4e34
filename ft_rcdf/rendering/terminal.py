"""Blocks as plain text within 80 columns. Rich knows which characters take two places."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Iterable, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as Grid

from ft_rcdf.rendering.blocks import Block, Code, Facts, Items, Paragraph, Plot, Report, Table

_COLUMNS = 80
# The spaces between two columns.
_GAP = 2
# A table's labels are wrapped to no less than this, and to this if the table must be split.
_LABEL_WIDTH = 28


def terminal_text(blocks: Iterable[Block]) -> str:
    return "\n\n".join(filter(None, map(_block, blocks)))


def terminal_report(report: Report) -> str:
    parts = [terminal_text([Paragraph(report.verdict), Paragraph(report.title), *report.opening])]
    parts += [f"{section.heading}:\n{terminal_text(section.blocks)}" for section in report.sections]
    return "\n\n".join(parts)


def _block(block: Block) -> str:
    match block:
        case Paragraph(text):
            return _laid_out([[text]])
        case Items(texts):
            return _laid_out([["-", text] for text in texts], gap=1)
        case Facts(rows):
            return _laid_out(rows)
        case Code(text):
            return f"  {text}"
        case Table():
            return _table(block)
        case Plot():
            return ""


def _laid_out(rows: Sequence[Sequence[str]], gap: int = _GAP) -> str:
    """Columns of which the last is wrapped at its spaces, so that no number or flag is cut."""
    grid = Grid.grid(padding=(0, gap, 0, 0))
    for _ in rows[0][:-1]:
        grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for row in rows:
        grid.add_row(*row)
    return _text_of(grid)


def _table(table: Table) -> str:
    """The first column holds the labels.

    If the table is too wide, its headings are wrapped, and then its labels. If that is not enough, it is
    split into several tables, each of which repeats the labels.
    """
    columns = [list(column) for column in zip(table.headings, *table.rows, strict=True)]
    widths = [max(map(cell_len, column)) for column in columns]
    if _span(widths) > _COLUMNS:
        widths = [max(map(cell_len, ["", *column[0].split(), *column[1:]])) for column in columns]
    excess = max(0, _span(widths) - _COLUMNS)
    if excess == 0 or widths[0] - excess >= _LABEL_WIDTH:
        return _columns(columns, [widths[0] - excess, *widths[1:]])

    labels = columns[0][1:]
    if len(set(labels)) < len(labels):
        # The reader must be able to find the same row in each part.
        columns.insert(0, ["row", *(str(place + 1) for place in range(len(labels)))])
        widths.insert(0, max(map(len, columns[0])))
    widths[0] = min(widths[0], _LABEL_WIDTH)
    # Only prose, such as a note, is longer than this.
    widths[1:] = [min(width, _COLUMNS - widths[0] - _GAP) for width in widths[1:]]
    parts = [[0]]
    for place in range(1, len(columns)):
        if _span([widths[each] for each in (*parts[-1], place)]) > _COLUMNS:
            parts.append([0])
        parts[-1].append(place)
    return "\n\n".join(
        _columns([columns[each] for each in part], [widths[each] for each in part], skip_empty=True)
        for part in parts
    )


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _columns(columns: list[list[str]], widths: list[int], skip_empty: bool = False) -> str:
    """Each column starts with its heading."""
    headings, *rows = zip(*columns, strict=True)
    # The box draws one space between two columns, and each column but the first has room for the other.
    grid = Grid(box=box.SIMPLE_HEAD, padding=0, show_edge=False, show_header=any(headings))
    grid.add_column(headings[0], width=widths[0], overflow="fold")
    for name, width in zip(headings[1:], widths[1:], strict=True):
        heading = textwrap.fill(name, max(width, 1))
        grid.add_column(heading, width=width + _GAP - 1, justify="right", overflow="fold")
    for row in rows:
        if any(row[1:]) or not skip_empty:
            grid.add_row(*row)
    return _text_of(grid)


def _text_of(grid: Grid) -> str:
    """The same text in any terminal or notebook. No word of a cell is taken for markup."""
    output = io.StringIO()
    console = Console(
        file=output,
        width=_COLUMNS,
        color_system=None,
        force_terminal=False,
        force_jupyter=False,
        legacy_windows=False,
        markup=False,
        highlight=False,
        emoji=False,
    )
    console.print(grid)
    return "\n".join(line.rstrip() for line in output.getvalue().splitlines())
