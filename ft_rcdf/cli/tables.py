"""`ft-rcdf compare` and `ft-rcdf sweep`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import typer

import ft_rcdf
from ft_rcdf._support.options import ComparedMethod, choice
from ft_rcdf.cli.arguments import Option, Typed
from ft_rcdf.cli.command import command
from ft_rcdf.cli.factorize import MANY_ORBITALS
from ft_rcdf.cli.options import ERROR, FIT_SETTINGS, SCHEDULER, SEED
from ft_rcdf.cli.output import progress_bar, show
from ft_rcdf.cli.source import Source
from ft_rcdf.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_COMMON = {
    "max_iterations": Option(int, "The most iterations of each fit."),
    "max_time": Option(float, "The most seconds of each fit."),
    "one_body": Option(
        str, "F (the default of sweep), h, or fock (that of compare).", rule=choice(Literal["F", "h", "fock"])
    ),
    **ERROR,
    "accuracy_check": Option(
        bool,
        "Compute energy errors; on for compare, off for sweep.",
        flags=("--accuracy-check/--no-accuracy-check",),
    ),
    "save": Option(str, "The folder of finished points; sweep has one by default.", writes="folder"),
    **SCHEDULER,
}
_COMPARE = {
    "methods": Option(
        str,
        "Some of df, xdf, cdf, rcdf, thc, rcdf-lambda and dfthc, with commas.",
        many="commas",
        rule=choice(ComparedMethod),
    ),
    "leaves": Option(int, "The leaves of X-DF, C-DF and RC-DF."),
    **SEED,
    **_COMMON,
}
_AXES = {
    "leaves": Option(int, "Numbers of leaves, with commas.", many="commas"),
    "rho": Option(float, "Penalty strengths, with commas.", many="commas"),
    "tol": Option(float, "Tolerances, with commas.", many="commas"),
    "seed": Option(int, "Seeds, with commas.", many="commas", flags=("--seed", "--seeds")),
}
_SWEEP = {
    **_AXES,
    **{name: FIT_SETTINGS[name] for name in ("method", "penalty", "vectors", "squares", "shift")},
    "encoding": Option(str, "The encoding."),
    "amplify": Option(bool, "Use spectrum amplification."),
    "label": Option(str, "The label of the rows."),
    **_COMMON,
}
_OUTPUT = Option(
    str, "Write a .csv, .md, .tex, .png, .pdf or .svg file; may be repeated.", many="repeated", writes="table"
)
_SYSTEM = Option(str, "A name of the system, put before each row's label.")


@command({**_COMPARE, "label": _SYSTEM, "output": _OUTPUT})
def compare(source: Source, typed: Typed) -> None:
    """Compare the methods in one table."""
    hamiltonian = source.integrals()
    if hamiltonian.num_alpha is None and "methods" not in typed:
        raise InputError(
            "compare needs the electron counts, which this input lacks: give --num-alpha and --num-beta"
        )
    with progress_bar("comparing") as update:
        table = ft_rcdf.compare(hamiltonian, **typed.among(_COMPARE), progress=update)
    if typed.get("label"):
        table["label"] = f"{typed['label']}: " + table["label"]
    _report(table, typed)


@command({**_SWEEP, "output": _OUTPUT})
def sweep(source: Source, typed: Typed) -> None:
    """Run a grid of leaves, rho, tolerances and seeds."""
    from ft_rcdf.encodings import chosen_encoding
    from ft_rcdf.factorization.settings import Settings

    # Options that do not go together for the first point would fail every point.
    first_point = typed.among(FIT_SETTINGS) | {name: values[0] for name, values in typed.among(_AXES).items()}
    settings = Settings.checked(MANY_ORBITALS, **first_point)
    chosen_encoding(typed.get("encoding"), settings.method, typed.get("amplify", False))

    hamiltonian = source.integrals()
    folder = typed.setdefault("save", f"sweep-{hamiltonian.fingerprint[:8]}")
    with progress_bar("sweeping") as update:
        table = ft_rcdf.sweep(hamiltonian, **typed.among(_SWEEP), progress=update)
    typer.echo(f"Finished points are kept in {folder}.", err=True)
    _report(table, typed)


def _report(table: pd.DataFrame, typed: Typed) -> None:
    from ft_rcdf.studies.tables import readable

    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    show(typed, {"rows": rows}, readable(table))
    for path in typed.get("output", []):
        ft_rcdf.write_table(table, path)
    if table["toffolis"].isna().all():
        raise InputError(f"every point {table['note'].iloc[0]}")
