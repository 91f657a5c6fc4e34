"""`ft-rcdf estimate`."""

from __future__ import annotations

from typing import Any

import typer

import ft_rcdf
from ft_rcdf.cli.factorize import FIT_ROWS, LABELS, describe, factorized, fit_record
from ft_rcdf.cli.options import CostOptions, FitOptions, InputOptions, Json, given
from ft_rcdf.cli.output import Row, attributes, print_json, print_table

_ROWS: list[Row] = [
    *FIT_ROWS,
    ("squares", "squares", ","),
    ("vectors with rotations", "vectors", ","),
    ("λ of the circuit (Ha)", "one_norm", ".5g"),
    ("walk steps", "steps", ","),
    ("Toffolis per step, closed form", "toffolis_per_step", ","),
    ("Toffolis per step, Qualtran's count", "bloq_toffolis_per_step", ","),
    ("total Toffolis, closed form", "toffolis", ".3e"),
    ("logical qubits, as the source counts", "logical_qubits", ","),
    ("logical qubits with phase estimation", "total_qubits", ","),
]


def estimate(source: InputOptions, options: FitOptions, cost: CostOptions, as_json: Json = False) -> None:
    """Count Toffolis and logical qubits. A fit is shown beside truncated DF."""
    from ft_rcdf.errors import one_of
    from ft_rcdf.estimation.logical import ENCODINGS, checked_precision

    # A slip in these options must not surface only after a long fit.
    checked_precision(cost.error, cost.coefficient_bits, cost.rotation_bits)
    one_of("encoding", cost.encoding or "shared", ENCODINGS)
    hamiltonian, fit = factorized(source, options)
    record = cost_record(fit, ft_rcdf.estimate(fit, **given(cost)))
    fits, others = [fit], {}
    if fit.method not in ("df", "xdf"):
        shared = given(cost, "encoding")
        if record["encoding"] != "burg":
            others["burg"] = cost_record(fit, ft_rcdf.estimate(fit, encoding="burg", **shared))
        fits.append(ft_rcdf.factorize(hamiltonian, "df", one_body=fit.settings["one_body"]))
        others["baseline"] = cost_record(fits[1], ft_rcdf.estimate(fits[1], **shared))
    if as_json:
        print_json(record | others)
        return
    print_costs([record, *others.values()])
    for each in fits:
        typer.echo(describe(each))
    own = others.get("burg", record)
    if "baseline" in others and (ratio := own["toffolis"] / others["baseline"]["toffolis"]) > 1:
        lower = (
            "although its λ is lower"
            if own["one_norm"] < others["baseline"]["one_norm"]
            else "and its λ is higher"
        )
        typer.echo(
            f'Under "burg", {LABELS[fit.method]} costs {ratio:.2f} times the Toffolis of truncated DF, '
            f'{lower}: every square stores its own rotations. "shared" stores them once for each leaf.'
        )


def cost_record(fit: ft_rcdf.Factorization, result: ft_rcdf.ResourceEstimate) -> dict[str, Any]:
    names = (
        "encoding error coefficient_bits rotation_bits one_norm steps toffolis_per_step toffolis logical_qubits "
        "includes_phase_register phase_register_qubits total_qubits breakdown bloq_toffolis_per_step"
    )
    used = result.sum_of_squares.weights != 0
    vectors = used if result.encoding == "burg" else used.any(axis=1)
    return (
        fit_record(fit)
        | attributes(result, names)
        | {"squares": used.any(axis=2).sum(), "vectors": vectors.sum()}
    )


def print_costs(records: list[dict[str, Any]]) -> None:
    columns = {f"{LABELS[record['method']]}, {record['encoding']}": record for record in records}
    print_table(_ROWS, columns)
    parts = dict.fromkeys(part for record in records for part in record["breakdown"])
    typer.echo("Toffolis of one step:")
    print_table(
        [(part, part, ",") for part in parts], {name: record["breakdown"] for name, record in columns.items()}
    )
    typer.echo(
        "Phase-estimation error {error:g} Ha, {coefficient_bits} coefficient bits, "
        "{rotation_bits} rotation bits.".format(**records[0])
    )
