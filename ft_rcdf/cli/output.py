"""Results go to stdout, and progress to stderr."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Table

_SECONDS_PER_LOG_LINE = 10

# A table's row: its label, the key of its value, and the value's format.
Row = tuple[str, str, str]


def attributes(value: Any, names: str) -> dict[str, Any]:
    """The attributes of a result that are named, separated by spaces."""
    return {name: getattr(value, name) for name in names.split()}


def print_json(record: Mapping[str, Any]) -> None:
    typer.echo(json.dumps(record, indent=2, allow_nan=False, default=lambda value: value.tolist()))


def print_table(rows: Sequence[Row], columns: Mapping[str, Mapping[str, Any]]) -> None:
    """One column for each record. A row that no record has a value for is left out."""
    cells = [
        [
            label,
            *("" if record.get(key) is None else format(record[key], form) for record in columns.values()),
        ]
        for label, key, form in rows
    ]
    print_grid(["", *columns], [row for row in cells if any(row[1:])])


def print_grid(header: Sequence[str], cells: Sequence[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, show_header=any(header))
    for place, name in enumerate(header):
        table.add_column(name, justify="right" if place else "left")
    for row in cells:
        table.add_row(*row)
    # A narrow terminal would cut numbers short.
    console = Console(width=1000, markup=False, highlight=False, emoji=False)
    console.print(table)
    console.print()


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, str], None]]:
    """Yield a function of the share done and a status. A log that is no terminal gets a line now and then."""
    console = Console(stderr=True, markup=False, highlight=False)
    columns = (
        TextColumn(title, markup=False),
        BarColumn(20),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    bar = Progress(*columns, console=console, refresh_per_second=2, redirect_stdout=False)
    task, logged = bar.add_task("", total=1.0), 0.0
    with ExitStack() as stack:

        def update(fraction: float, status: str) -> None:
            nonlocal logged
            # Work that is refused, or done at once, shows no bar.
            if not bar.live.is_started:
                stack.enter_context(bar)
            bar.update(task, completed=min(fraction, 0.999), description=status)
            elapsed = bar.tasks[0].elapsed or 0.0
            if not console.is_terminal and elapsed > logged + _SECONDS_PER_LOG_LINE:
                logged = elapsed
                console.print(f"{title} {elapsed:.0f} s: {status}", soft_wrap=True)

        yield update
        bar.update(task, completed=1.0)
