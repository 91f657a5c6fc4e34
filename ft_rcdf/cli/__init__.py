"""The `ft-rcdf` command. It parses, calls the library and prints; heavy imports wait until a command runs."""

from __future__ import annotations

import gc
import logging
import signal
import sys
from typing import Annotated

import typer

from ft_rcdf import __version__
from ft_rcdf.cli.assess import assess
from ft_rcdf.cli.assess_reaction import assess_reaction
from ft_rcdf.cli.cache import kernel_cache
from ft_rcdf.cli.command import Terminated
from ft_rcdf.cli.estimate import estimate
from ft_rcdf.cli.factorize import factorize
from ft_rcdf.cli.inspect import inspect
from ft_rcdf.cli.measure import measure
from ft_rcdf.cli.optimize import optimize
from ft_rcdf.cli.tables import compare, sweep

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for function in (assess, assess_reaction, inspect, factorize, estimate, optimize, measure, sweep, compare):
    app.command()(function)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(__version__)
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Factorize a molecule's integrals, and count what simulating it costs on a quantum computer."""


def _terminate(*_: object) -> None:
    raise Terminated


def main() -> None:
    signal.signal(signal.SIGTERM, _terminate)
    # With a read-only home, Matplotlib logs that it keeps its cache elsewhere, which changes no result.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    for stream in (sys.stdout, sys.stderr):
        # A console or pipe in a legacy code page cannot hold λ.
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        with kernel_cache():
            app(prog_name="ft-rcdf")
    finally:
        # The process ends here. Python would still search every object of JAX and PySCF for garbage.
        gc.freeze()
