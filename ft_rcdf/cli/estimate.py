"""`ft-rcdf estimate`."""

from __future__ import annotations

from typing import Any

import typer

import ft_rcdf
from ft_rcdf.cli.factorize import FIT_ROWS, LABELS, describe, factorized, fit_record, opened
from ft_rcdf.cli.options import (
    AccuracyOptions,
    CostOptions,
    FitOptions,
    InputOptions,
    Json,
    SaveOptions,
    given,
)
from ft_rcdf.cli.output import Row, attributes, print_json, print_table

_ROWS: list[Row] = [
    *FIT_ROWS,
    ("energy judged by", "judge", ""),
    ("correlation error (mHa)", "correlation_error", ""),
    ("total error (mHa)", "total_error", ""),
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


def estimate(
    source: InputOptions,
    options: FitOptions,
    saving: SaveOptions,
    cost: CostOptions,
    judging: AccuracyOptions,
    as_json: Json = False,
) -> None:
    """Count Toffolis and logical qubits. A fit is shown beside truncated DF."""
    from ft_rcdf.accuracy import chosen_method
    from ft_rcdf.errors import one_of
    from ft_rcdf.estimation.logical import ENCODINGS, checked_precision

    # A slip in these options must not surface only after a long fit.
    checked_precision(cost.error, cost.coefficient_bits, cost.rotation_bits)
    one_of("encoding", cost.encoding or "shared", ENCODINGS)
    hamiltonian, saved = opened(source, judging.integrals)
    if judging.accuracy_check:
        if hamiltonian is None:
            raise ft_rcdf.InputError("--accuracy-check on a saved factorization needs the exact --integrals")
        chosen_method(hamiltonian, judging.accuracy_method)

    def judged(fit: ft_rcdf.Factorization) -> dict[str, Any]:
        if hamiltonian is None or not judging.accuracy_check:
            return {}
        return accuracy_record(
            ft_rcdf.check_accuracy(hamiltonian, fit.to_sum_of_squares(), judging.accuracy_method)
        )

    fit = factorized(hamiltonian, saved, options, saving)
    accuracy = judged(fit)
    record = cost_record(fit, ft_rcdf.estimate(fit, **given(cost))) | accuracy
    fits, others = [fit], {}
    if fit.method not in ("df", "xdf"):
        shared = given(cost, "encoding")
        if record["encoding"] != "burg":
            others["burg"] = cost_record(fit, ft_rcdf.estimate(fit, encoding="burg", **shared)) | accuracy
        if hamiltonian is not None:
            fits.append(ft_rcdf.factorize(hamiltonian, "df", one_body=fit.settings["one_body"]))
            others["baseline"] = cost_record(fits[1], ft_rcdf.estimate(fits[1], **shared)) | judged(fits[1])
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
        "encoding error coefficient_bits rotation_bits one_norm steps toffolis_per_step toffolis "
        "logical_qubits "
        "includes_phase_register phase_register_qubits total_qubits breakdown bloq_toffolis_per_step"
    )
    used = result.sum_of_squares.weights != 0
    vectors = used if result.encoding == "burg" else used.any(axis=1)
    return (
        fit_record(fit)
        | attributes(result, names)
        | {"squares": used.any(axis=2).sum(), "vectors": vectors.sum()}
    )


def accuracy_record(accuracy: ft_rcdf.Accuracy) -> dict[str, Any]:
    if not accuracy.converged:
        typer.echo(
            f"warning: {accuracy.method.upper()} did not converge, so no energy error is given", err=True
        )
    names = "exact_energy exact_correlation correlation_error total_error"
    values = attributes(accuracy, names) if accuracy.converged else dict.fromkeys(names.split())
    return {"accuracy": attributes(accuracy, "method converged") | values}


def _accuracy_cells(record: dict[str, Any]) -> dict[str, str]:
    if (accuracy := record.get("accuracy")) is None:
        return {}
    errors = {
        name: f"{1e3 * accuracy[name]:+.4f}" if accuracy["converged"] else "not converged"
        for name in ("correlation_error", "total_error")
    }
    return errors | {"judge": accuracy["method"].upper()}


def print_costs(records: list[dict[str, Any]]) -> None:
    columns = {f"{LABELS[record['method']]}, {record['encoding']}": record for record in records}
    print_table(_ROWS, {name: record | _accuracy_cells(record) for name, record in columns.items()})
    parts = dict.fromkeys(part for record in records for part in record["breakdown"])
    typer.echo("Toffolis of one step:")
    print_table(
        [(part, part, ",") for part in parts], {name: record["breakdown"] for name, record in columns.items()}
    )
    typer.echo(
        "Phase-estimation error {error:g} Ha, {coefficient_bits} coefficient bits, "
        "{rotation_bits} rotation bits.".format(**records[0])
    )
