"""The overview as plain text within 80 columns."""

from __future__ import annotations

import io
from collections.abc import Sequence

from ft_rcdf.studies.assessment.report.blocks import Block, Facts, Items, Paragraph, Report

_COLUMNS = 80


def terminal_text(report: Report) -> str:
    parts = [_laid_out([[report.verdict], [""], [report.title]]), *map(_block, report.opening)]
    for section in report.sections:
        parts.append("\n".join([f"{section.heading}:", *map(_block, section.blocks)]))
    return "\n\n".join(parts)


def _block(block: Block) -> str:
    match block:
        case Paragraph(text):
            return _laid_out([[text]])
        case Items(texts):
            return _laid_out([["-", text] for text in texts], gap=1)
        case Facts(rows):
            return _laid_out(rows)
    raise TypeError(f"the terminal shows no {type(block).__name__}")


def _laid_out(rows: Sequence[Sequence[str]], gap: int = 2) -> str:
    """Columns of which the last is wrapped. Rich knows which characters take two places."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    grid = Table.grid(padding=(0, gap, 0, 0))
    for _ in rows[0][:-1]:
        grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for row in rows:
        grid.add_row(*map(Text, row))
    output = io.StringIO()
    console = Console(
        file=output,
        width=_COLUMNS,
        color_system=None,
        force_terminal=False,
        force_jupyter=False,
        legacy_windows=False,
    )
    console.print(grid)
    return "\n".join(line.rstrip() for line in output.getvalue().splitlines())
