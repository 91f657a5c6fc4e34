"""Results go to stdout, and progress to stderr."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from ft_rcdf.cli.arguments import Typed
from ft_rcdf.rendering.blocks import Block
from ft_rcdf.rendering.plain import json_text
from ft_rcdf.rendering.terminal import terminal_text

_SECONDS_PER_LOG_LINE = 10

# A command's result as plain data, which is what --json prints.
Record = dict[str, Any]


def attributes(value: object, names: str) -> Record:
    """The attributes of a result that are named, separated by spaces."""
    return {name: getattr(value, name) for name in names.split()}


def show(typed: Typed, record: Record, blocks: Sequence[Block]) -> None:
    """Print a command's result, for a program or for a reader."""
    typer.echo(json_text(record).rstrip() if "json" in typed else terminal_text(blocks))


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


@contextmanager
def waiting(status: str) -> Iterator[Callable[[float, str], None]]:
    """Show that work of unknown length goes on. A terminal gets a spinner, and a log gets lines.

    It yields a function like that of `progress_bar`, whose status is shown after this one.
    """
    console = Console(stderr=True, markup=False, highlight=False)
    if console.is_terminal:
        columns = SpinnerColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as spinner:
            task = spinner.add_task(status)
            yield lambda _, step: spinner.update(task, description=f"{status}: {step}")
        return
    done = threading.Event()
    line = status

    def update(_: float, step: str) -> None:
        nonlocal line
        line = f"{status}: {step}"

    def log() -> None:
        seconds = 0
        while not done.wait(_SECONDS_PER_LOG_LINE):
            seconds += _SECONDS_PER_LOG_LINE
            console.print(f"{seconds:.0f} s: {line}", soft_wrap=True)

    logger = threading.Thread(target=log, daemon=True)
    logger.start()
    try:
        yield update
    finally:
        done.set()
        logger.join()
