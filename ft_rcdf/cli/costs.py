"""Resource estimates as records and as tables."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import typer

import ft_rcdf
from ft_rcdf.cli.factorize import FIT_ROWS, LABELS, fit_record
from ft_rcdf.cli.output import Row, attributes, print_table, print_text

_ROWS: list[Row] = [
    *FIT_ROWS,
    ("energy judged by", "judge", ""),
    ("its state's 2S and root", "level", ""),
    ("its state's ⟨S²⟩", "spin_squared", ".4f"),
    ("correlation error before rounding (mHa)", "correlation_error", ""),
    ("total error before rounding (mHa)", "total_error", ""),
    ("correlation error, rounded (mHa)", "rounded_correlation_error", ""),
    ("total error, rounded (mHa)", "rounded_total_error", ""),
    ("squares", "squares", ","),
    ("vectors with rotations", "vectors", ","),
    ("coefficient and rotation bits", "bits", ""),
    ("λ of the circuit (Ha)", "one_norm", ".5g"),
    ("gap bound g (Ha)", "gap", ".4g"),
    ("λ_eff, amplified (Ha)", "effective_norm", ".5g"),
    ("walk steps", "steps", ","),
    ("Toffolis per step, closed form", "toffolis_per_step", ","),
    ("Toffolis per step, Qualtran's count", "bloq_toffolis_per_step", ","),
    ("Toffoli depth per step", "toffoli_depth_per_step", ","),
    ("Cliffords per step", "cliffords_per_step", ","),
    ("total Toffolis, closed form", "toffolis", ".3e"),
    ("total Toffolis, Qualtran's count", "bloq_toffolis", ".3e"),
    ("total Toffolis without amplification", "unamplified", ".3e"),
    ("logical qubits without phase estimation", "walk_qubits", ","),
    ("the same, Qualtran's count", "bloq_qubits", ","),
    ("logical qubits with phase estimation", "total_qubits", ","),
    ("the same, as the bloq needs them", "wider_qubits", ","),
    ("physical qubits", "physical_qubits", ","),
    ("code distance", "code_distance", ""),
    ("run time (hours)", "hours", ".3g"),
    ("failure probability", "failure_probability", ".2g"),
]
_NAMES = (
    "encoding error coefficient_bits rotation_bits one_norm steps toffolis_per_step toffolis logical_qubits "
    "includes_phase_register phase_register_qubits total_qubits breakdown bloq_toffolis_per_step bloq_qubits "
    "lookup_copies amplified gap effective_norm plain_steps plain_toffolis needed_qubits "
    "cliffords_per_step toffoli_depth_per_step"
)


def cost_record(fit: ft_rcdf.Factorization, result: ft_rcdf.ResourceEstimate) -> dict[str, Any]:
    from ft_rcdf.encodings import ENCODINGS

    squares, vectors = ENCODINGS[result.encoding].stored(result.sum_of_squares)
    return fit_record(fit) | attributes(result, _NAMES) | {"squares": squares, "vectors": vectors}


def accuracy_record(accuracy: ft_rcdf.Accuracy, rounded: bool) -> dict[str, Any]:
    record = asdict(accuracy) | {"rounded": rounded}
    if accuracy.converged:
        return record
    advice = "; try --accuracy-method dmrg" if accuracy.method.startswith("ccsd") else ""
    typer.echo(
        f"warning: {accuracy.method.upper()} did not converge, so no energy error is given{advice}", err=True
    )
    return {name: None if isinstance(value, float) else value for name, value in record.items()}


def cost_label(record: dict[str, Any]) -> str:
    return f"{LABELS[record['method']]}, {record['encoding']}{', amplified' * record['amplified']}"


def point_to_assess() -> None:
    print_text(
        "\nThese counts start from the exact state. For the cheapest circuit at an accuracy and the cost of "
        "the whole algorithm, run:\n  ft-rcdf assess INPUT"
    )


def print_costs(records: list[dict[str, Any]]) -> None:
    columns = {cost_label(each): each for each in records}
    print_table(_ROWS, {name: _cells(record) for name, record in columns.items()})
    parts = dict.fromkeys(part for record in records for part in record["breakdown"])
    print_text("Toffolis of one step, closed form:")
    print_table(
        [(part, part, ",") for part in parts], {name: record["breakdown"] for name, record in columns.items()}
    )
    print_text(
        "Phase-estimation error {error:g} Ha, {coefficient_bits} coefficient bits, "
        "{rotation_bits} rotation bits.".format(**records[0])
    )
    if "physical" in records[0]:
        print_text(
            "Physical error rate {error_rate:g}, cycle {cycle_time:g} s, failure budget {failure_budget:g}, "
            "{factories} CCZ factories of distances {factory_distances}.".format(**records[0]["physical"])
        )
        if reaction_time := records[0]["physical"].get("reaction_time"):
            print_text(f"Each layer of Toffolis takes at least the reaction time of {reaction_time:g} s.")


def _cells(record: dict[str, Any]) -> dict[str, Any]:
    counted = record["bloq_toffolis_per_step"]
    cells = (
        record
        | record.get("physical", {})
        | {
            "bits": "{coefficient_bits}, {rotation_bits}".format(**record),
            "bloq_toffolis": counted and counted * record["steps"],
            "unamplified": record["plain_toffolis"] if record["amplified"] else None,
            "wider_qubits": record["needed_qubits"]
            if record["needed_qubits"] > record["total_qubits"]
            else None,
            "walk_qubits": record["total_qubits"] - record["phase_register_qubits"],
        }
    )
    for accuracy in filter(None, (record.get("rounded_accuracy"), record.get("accuracy"))):
        cells |= _accuracy_cells(accuracy)
    return cells


def _accuracy_cells(accuracy: dict[str, Any]) -> dict[str, Any]:
    size = f"({accuracy['bond_dimension']})" if accuracy.get("bond_dimension") else ""
    cells = {
        "judge": accuracy["method"].upper() + size + ", rounded" * accuracy["rounded"],
        "level": f"{accuracy['spin']}, {accuracy.get('root', 0)}" if "spin" in accuracy else None,
        "spin_squared": accuracy.get("spin_squared"),
    }
    prefix = "rounded_" * accuracy["rounded"]
    for name in ("correlation_error", "total_error"):
        cells[prefix + name] = f"{1e3 * accuracy[name]:+.4f}" if accuracy["converged"] else "not converged"
    if accuracy.get("uncertainty"):
        cells[prefix + "total_error"] += f" ± {1e3 * accuracy['uncertainty']:.4f}"
    return cells
