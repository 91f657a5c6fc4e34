"""Resource estimates as records and as tables."""

from __future__ import annotations

from dataclasses import asdict

import ft_rcdf
from ft_rcdf.cli.arguments import Typed
from ft_rcdf.cli.factorize import FIT_ROWS, LABELS, fit_record
from ft_rcdf.cli.options import HARDWARE, MACHINE
from ft_rcdf.cli.output import Record, attributes
from ft_rcdf.errors import warn
from ft_rcdf.estimation.ticks import SCHEMES
from ft_rcdf.rendering.blocks import Block, Paragraph, Row, records_table

NOT_CHECKED = "not checked"
POINTER_TO_ASSESS = Paragraph(
    "These counts start from the exact state. For the cheapest circuit at an accuracy and the cost of the "
    "whole algorithm, run:\n  ft-rcdf assess INPUT"
)
_ROWS: list[Row] = [
    *FIT_ROWS,
    ("energy error", "unchecked", ""),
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
    ("Toffolis per step, the bloq's count", "bloq_toffolis_per_step", ","),
    ("Toffoli depth per step", "toffoli_depth_per_step", ","),
    ("Cliffords per step", "cliffords_per_step", ","),
    ("total Toffolis, closed form", "toffolis", ".3e"),
    ("total Toffolis, the bloq's count", "bloq_toffolis", ".3e"),
    ("total Toffolis without amplification", "unamplified", ".3e"),
    ("logical qubits without phase estimation", "walk_qubits", ","),
    ("the same, the bloq's count", "bloq_qubits", ","),
    ("logical qubits with phase estimation", "total_qubits", ","),
    ("the same, as the bloq needs them", "wider_qubits", ","),
    ("measurements", "measurement_count", ""),
    ("ticks of d cycles", "ticks", ".3e"),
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


def cost_record(fit: ft_rcdf.Factorization, result: ft_rcdf.ResourceEstimate) -> Record:
    from ft_rcdf.encodings import ENCODINGS

    squares, vectors = ENCODINGS[result.encoding].stored(result.sum_of_squares)
    return fit_record(fit) | attributes(result, _NAMES) | {"squares": squares, "vectors": vectors}


def accuracy_record(accuracy: ft_rcdf.Accuracy, rounded: bool) -> Record:
    record = asdict(accuracy) | {"rounded": rounded}
    if accuracy.converged:
        return record
    advice = "; try --accuracy-method dmrg" if accuracy.method.startswith("ccsd") else ""
    warn(f"{accuracy.method.upper()} did not converge, so no energy error is given{advice}")
    return {name: None if isinstance(value, float) else value for name, value in record.items()}


def physical_record(cost: ft_rcdf.ResourceEstimate, typed: Typed) -> Record:
    """The entry "physical" of a cost's record, if any option asks for it."""
    if not typed.among(HARDWARE):
        return {}
    physical = asdict(ft_rcdf.physical_cost(cost, **typed.among(MACHINE)))
    return {"physical": {name: value for name, value in physical.items() if value is not None}}


def accuracies_of(record: Record) -> list[Record]:
    return [record[name] for name in ("accuracy", "rounded_accuracy") if name in record]


def cost_label(record: Record) -> str:
    label = f"{LABELS[record['method']]}, {record['encoding']}"
    return f"{label}, amplified" if record["amplified"] else label


def cost_blocks(records: list[Record]) -> list[Block]:
    """A column for each circuit, and the settings of the first."""
    first = records[0]
    parts = dict.fromkeys(part for record in records for part in record["breakdown"])
    settings = [
        "Phase-estimation error {error:g} Ha, {coefficient_bits} coefficient bits, "
        "{rotation_bits} rotation bits.".format(**first)
    ]
    if "physical" in first:
        settings.append(
            "Physical error rate {error_rate:g}, cycle {cycle_time:g} s, failure budget {failure_budget:g}, "
            "{factories} CCZ factories of distances {factory_distances}.".format(**first["physical"])
        )
        settings.append(SCHEMES[first["physical"]["scheme"]])
        if reaction_time := first["physical"].get("reaction_time"):
            settings.append(
                f"Each layer of Toffolis takes at least the reaction time of {reaction_time:g} s."
            )
    return [
        records_table(_ROWS, {cost_label(each): _cells(each) for each in records}),
        Paragraph("Toffolis of one step, closed form:"),
        records_table(
            [(part, part, ",") for part in parts], {cost_label(each): each["breakdown"] for each in records}
        ),
        Paragraph("\n".join(settings)),
    ]


def _cells(record: Record) -> Record:
    cells = record | record.get("physical", {})
    cells["bits"] = "{coefficient_bits}, {rotation_bits}".format(**record)
    cells["walk_qubits"] = record["total_qubits"] - record["phase_register_qubits"]
    if record["bloq_toffolis_per_step"]:
        cells["bloq_toffolis"] = record["bloq_toffolis_per_step"] * record["steps"]
    if "physical" in record:
        bound = "at most " if cells["measurements_are_bound"] else ""
        cells["measurement_count"] = f"{bound}{cells['measurements']:.3e}"
    if record["amplified"]:
        cells["unamplified"] = record["plain_toffolis"]
    if record["needed_qubits"] > record["total_qubits"]:
        cells["wider_qubits"] = record["needed_qubits"]
    if not accuracies_of(record):
        cells["unchecked"] = NOT_CHECKED
    for accuracy in reversed(accuracies_of(record)):
        cells |= _accuracy_cells(accuracy)
    return cells


def _accuracy_cells(accuracy: Record) -> Record:
    judge = accuracy["method"].upper()
    if accuracy.get("bond_dimension"):
        judge += f"({accuracy['bond_dimension']})"
    cells: Record = {
        "judge": f"{judge}, rounded" if accuracy["rounded"] else judge,
        "level": f"{accuracy['spin']}, {accuracy.get('root', 0)}" if "spin" in accuracy else None,
        "spin_squared": accuracy.get("spin_squared"),
    }
    prefix = "rounded_" if accuracy["rounded"] else ""
    for name in ("correlation_error", "total_error"):
        cells[prefix + name] = f"{1e3 * accuracy[name]:+.4f}" if accuracy["converged"] else "not converged"
    if accuracy.get("uncertainty"):
        cells[prefix + "total_error"] += f" ± {1e3 * accuracy['uncertainty']:.4f}"
    return cells
