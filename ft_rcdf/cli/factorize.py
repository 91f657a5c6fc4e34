"""`ft-rcdf factorize`, and the steps up to a factorization, which other commands share."""

from __future__ import annotations

from typing import Any

import typer

import ft_rcdf
from ft_rcdf.cli.options import FitOptions, InputOptions, Json, given
from ft_rcdf.cli.output import Row, attributes, print_json, print_table, progress_bar

LABELS = {"df": "truncated DF", "xdf": "X-DF", "cdf": "C-DF", "rcdf": "RC-DF"}
FIT_ROWS: list[Row] = [
    ("leaves", "leaves", ","),
    ("residual ‖Δ‖", "residual", ".3g"),
    ("λ_LCU (Ha)", "lambda_lcu", ".5g"),
    ("λ_Burg, complex root (Ha)", "lambda_burg", ".5g"),
]


def factorize(source: InputOptions, options: FitOptions, as_json: Json = False) -> None:
    """Factorize the two-body integrals, and report the residual and lambda."""
    _, fit = factorized(source, options)
    if as_json:
        print_json(fit_record(fit))
    else:
        print_table(FIT_ROWS, {LABELS[fit.method]: fit_record(fit)})
        typer.echo(describe(fit))


def factorized(
    source: InputOptions, options: FitOptions
) -> tuple[ft_rcdf.Hamiltonian, ft_rcdf.Factorization]:
    hamiltonian = ft_rcdf.load(**given(source))
    with progress_bar("factorizing") as update:
        fit = ft_rcdf.factorize(
            hamiltonian,
            **given(options),
            progress=lambda now: update(now.fraction, f"iteration {now.iteration}, ‖Δ‖ {now.residual:.4g}"),
        )
    if not fit.report.converged:
        typer.echo(f"warning: the fit stopped short: {fit.report.reason}", err=True)
    return hamiltonian, fit


def fit_record(fit: ft_rcdf.Factorization) -> dict[str, Any]:
    return attributes(fit, "method num_orbitals leaves lambda_lcu lambda_burg settings") | attributes(
        fit.report, "residual iterations converged seconds reason"
    )


def describe(fit: ft_rcdf.Factorization) -> str:
    shown = (name for name in ("threshold", "penalty", "rho", "one_body") if name in fit.settings)
    settings = ", ".join(
        f"{name} {'array' if hasattr(fit.settings[name], 'shape') else fit.settings[name]}" for name in shown
    )
    text, report = f"{LABELS[fit.method]}: {settings}.", fit.report
    if "max_iterations" in fit.settings:
        outcome = "Converged" if report.converged else "Stopped short"
        text += f" {outcome} after {report.iterations} iterations in {report.seconds:.0f} s: {report.reason}."
    return text
