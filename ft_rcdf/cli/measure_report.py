"""What `ft-rcdf measure` reports: the parts of its JSON record, and its table."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import TYPE_CHECKING

from ft_rcdf.cli.output import Record, attributes
from ft_rcdf.rendering.blocks import Block, Paragraph, Row, Table, records_table

if TYPE_CHECKING:
    from ft_rcdf.measurement import EnergyEstimate, ErrorBudget, MeasurementPlan
    from ft_rcdf.studies.measuring import Experiment

_COMPARED = {"fitted": "this fit for shots", "rcdf": "RC-DF", "rcdf_fluid": "RC-DF with fluid fragments"}
_ROWS: list[Row] = [
    ("measurement bases", "bases", ""),
    ("qubits", "qubits", ""),
    ("order", "order", ""),
    ("gate set", "gate_set", ""),
    ("depth, at most", "depth", ""),
    ("two-qubit depth, at most", "two_qubit_depth", ""),
    ("two-qubit gates, at most", "two_qubit_gates", ""),
    ("one-qubit gates, at most", "one_qubit_gates", ""),
    ("state", "state", ""),
    ("its root", "root", ""),
    ("its ⟨S²⟩", "spin_squared", ".4f"),
    ("shots", "shots", ","),
    ("allocation", "allocation", ""),
    ("exact energy of the state (Ha)", "exact_energy", ".6f"),
    ("prediction", "prediction", ""),
    ("bias (Ha)", "bias", "+.2e"),
    ("bias from the noise (Ha)", "noise_bias", "+.2e"),
    ("predicted standard deviation (Ha)", "deviation", ".2e"),
    ("predicted √MSE (Ha)", "rmse", ".2e"),
    ("predicted shots discarded", "predicted_discarded", ".1%"),
    ("shots for the corrections", "correction_share", ".1%"),
    ("target error (Ha)", "error", "g"),
    ("shots for that deviation", "shots_for_deviation", ","),
    ("shots for that √MSE", "shots_for_error", ""),
    ("post-selection", "postselect", ""),
    ("corrections", "corrections", ""),
    ("measured energy (Ha)", "energy", ".6f"),
    ("standard error (Ha)", "standard_error", ".2e"),
    ("shots discarded", "discarded", ".1%"),
]


def plan_record(plan: MeasurementPlan) -> Record:
    counts = [each._asdict() for each in plan.gate_counts()]
    record = {name: max(each[name] for each in counts) for name in counts[0]}
    return (
        record | attributes(plan, "order gate_set") | {"bases": len(plan.bases), "qubits": len(plan.qubits)}
    )


def search_record(plan: MeasurementPlan) -> Record:
    record = {"num_orbitals": plan.bases.shape[1], "leaves": len(plan.bases) - 1}
    return record if plan.search is None else record | {"search": asdict(plan.search)}


def prediction_record(experiment: Experiment, budget: ErrorBudget, error: float) -> Record:
    record = attributes(budget, "noiseless noise bias noise_bias correction_share")
    record["predicted_discarded"] = budget.discarded
    record["error"] = error
    record["deviation"] = budget.deviation(experiment.shots)
    record["shots_for_deviation"] = budget.shots_for(error, with_bias=False)
    record["verdict"] = budget.verdict(error)
    if budget.bias is not None:
        needed = budget.shots_for(error)
        record["exact_energy"] = budget.energy - budget.bias
        record["rmse"] = budget.rmse(experiment.shots)
        record["reachable"] = math.isfinite(needed)
        record["shots_for_error"] = needed if record["reachable"] else None
    if isinstance(experiment.state, str):
        state = experiment.molecule.state(experiment.state)
        record |= {"exact_energy": state.energy, "spin_squared": state.spin_squared}
        record["root"] = experiment.molecule.root if experiment.state == "exact" else None
    return record


def comparison_record(budgets: dict[str, ErrorBudget], error: float) -> Record:
    return {
        name: {
            "bases": len(each.variances),
            "bias": each.bias,
            "shots": each.shots_for(error, with_bias=False),
        }
        for name, each in budgets.items()
    }


def estimate_record(result: EnergyEstimate) -> Record:
    record = attributes(result, "energy standard_error discarded corrections correction_shots")
    return record | {"shots": result.shots.sum() + result.correction_shots}


def measurement_blocks(record: Record) -> list[Block]:
    """The table, and what the prediction means."""
    shown = record | {"corrections": ", ".join(record.get("corrections", ())) or None}
    shown["postselect"] = "yes" if record.get("postselect") else None
    for key in ("noise_bias", "predicted_discarded", "correction_share"):
        shown[key] = record.get(key) or None
    if "noiseless" in record:
        shown["prediction"] = "noiseless" if record["noiseless"] else f"with {record['noise']} noise"
    if "reachable" in record:
        shown["shots_for_error"] = f"{record['shots_for_error']:,}" if record["reachable"] else "none suffice"
    table = records_table(_ROWS, {"": shown})
    if "verdict" not in record:
        return [table]
    lines = [record["verdict"]]
    if record["bias"] is not None and abs(record["bias"] - record["noise_bias"]) >= record["error"]:
        remedy = (
            "more leaves, a lower --rho or --one-body fock" if "method" in record else "a lower --accuracy"
        )
        lines.append(f"The bias alone exceeds the target error: use {remedy}.")
    if abs(record["noise_bias"]) >= record["error"]:
        lines.append("Fewer gates, --postselect and --correct readout,determinant lower the noise's bias.")
    return [table, Paragraph("\n".join(lines))]


def search_blocks(plan: MeasurementPlan, error: float) -> list[Block]:
    """Every fit for shots that was tried, and what the chosen one rests on."""
    search = plan.search
    if search is None:
        return []
    headings = ["leaves", "penalty", "‖Δ‖", "estimated bias (mHa)", f"shots for {1e3 * error:g} mHa", ""]
    rows = [
        [
            str(each.leaves),
            f"{each.penalty:.2g}",
            f"{each.residual:.2g}",
            f"{1e3 * each.bias_estimate:.3f}",
            f"{each.variance / error**2:.3g}",
            "chosen" if each == search.chosen else "",
        ]
        for each in search.candidates
    ]
    states = "the trial state" if len(search.variances) == 1 else "the trial states together"
    sources = " and ".join(sorted(set(search.variances_from)))
    outcome = "meets" if search.qualified else "misses"
    text = (
        f"These are the fits that were tried, in {search.seconds:.0f} s. Their shots are noiseless, for "
        f"{states}, with variances from a {sources}. The chosen fit {outcome} the accuracy of "
        f"{1e3 * search.accuracy:g} mHa."
    )
    return [Table.labelled(headings, rows), Paragraph(text)]


def comparison_blocks(comparison: Record, error: float) -> list[Block]:
    """What the fit for shots saves over the plans that `measure` makes without --optimize."""
    own = max(comparison["fitted"]["shots"], 1)
    headings = ["", "bases", "bias (mHa)", f"shots for {1e3 * error:g} mHa", "times this fit's"]
    rows = [
        [
            _COMPARED[name],
            str(each["bases"]),
            f"{1e3 * each['bias']:+.3f}",
            f"{each['shots']:,}",
            f"{each['shots'] / own:.3g}",
        ]
        for name, each in comparison.items()
    ]
    text = (
        "These shots give that standard deviation in the exact state, without noise. RC-DF has its default "
        "settings, and its fluid fragments are tuned on the exact state itself."
    )
    return [Table.labelled(headings, rows), Paragraph(text)]
