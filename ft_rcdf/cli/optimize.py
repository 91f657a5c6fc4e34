"""`ft-rcdf optimize`."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

import ft_rcdf
from ft_rcdf.cli.costs import cost_record, print_costs
from ft_rcdf.cli.factorize import exact_or_saved
from ft_rcdf.cli.options import InputOptions, Json, SaveOptions, given, option
from ft_rcdf.cli.output import print_grid, print_json, progress_bar


@dataclass(frozen=True)
class SearchOptions:
    accuracy: Annotated[float | None, option("The largest energy error in Hartree; 0.0006 by default.")] = (
        None
    )
    max_time: Annotated[float | None, option("The budget in seconds; 1800 by default.")] = None
    error: Annotated[float | None, option("The phase-estimation error in Hartree; 0.001 by default.")] = None
    amplify: Annotated[
        bool, option("Count with spectrum amplification (the default).", "--amplify/--no-amplify")
    ] = True
    method: Annotated[str | None, option("dfthc (the default), or rcdf for orthonormal leaves.")] = None
    max_residual: Annotated[float | None, option("The largest residual of the rounded Hamiltonian.")] = None
    max_qubits: Annotated[int | None, option("The most logical qubits.")] = None
    seed: Annotated[int | None, option("The seed; 0 by default.")] = None


def optimize(
    source: InputOptions, options: SearchOptions, saving: SaveOptions, as_json: Json = False
) -> None:
    """Search for the fewest Toffolis that meet an accuracy."""
    hamiltonian = exact_or_saved(source)
    with progress_bar("searching") as update:
        best = ft_rcdf.optimize(hamiltonian, **given(options), **given(saving), progress=update)
    search = best.report.search or {}
    arguments = {name: search[name] for name in ("error", "amplify", "coefficient_bits", "rotation_bits")}
    fits = search["max_qubits"] if search["qualified"] else None
    record = cost_record(best, ft_rcdf.estimate(best, max_qubits=fits, **arguments))
    trial = _chosen_trial(search)
    record["rounded_residual"] = trial["residual"]
    record["accuracy"] = {name: trial[name] for name in ("correlation_error", "total_error")} | {
        "method": trial["judge"],
        "converged": trial["total_error"] is not None,
        "rounded": True,
    }
    if not search["qualified"]:
        typer.echo(f"warning: {best.report.reason}", err=True)
    if as_json:
        print_json(record | {"qualified": search["qualified"], "search": search})
        return
    print_candidates(search)
    print_costs([record])


def _chosen_trial(search: dict[str, Any]) -> Any:
    (trial,) = (
        each
        for each in search["candidates"][search["chosen"]]["trials"]
        if all(each[name] == search[name] for name in ("coefficient_bits", "rotation_bits"))
    )
    return trial


def print_candidates(search: dict[str, Any]) -> None:
    rows, chosen = [], _chosen_trial(search)
    for place, candidate in enumerate(search["candidates"]):
        for trial in candidate["trials"]:
            bits = trial["coefficient_bits"], trial["rotation_bits"]
            verdict = "qualifies" if trial["qualified"] else "fails"
            if trial is chosen:
                verdict = "chosen" if search["qualified"] else "nearest, fails"
            error = "not converged" if trial["total_error"] is None else f"{1e3 * trial['total_error']:+.3f}"
            shape = "{leaves}, {vectors}, {squares}|{rho:g}|{seed}".format(**candidate).split("|")
            cost = "{residual:.4f} {one_norm:.2f} {toffolis:.3e} {logical_qubits}".format(**trial).split()
            rows.append([str(place + 1), *shape, "{}, {}".format(*bits), *cost, error, verdict])
    judge = search["candidates"][0]["trials"][0]["judge"].upper()
    print_grid(
        ["fit", "T, B, C", "ρ", "seed", "bits", "‖Δ‖", "λ", "Toffolis", "qubits", f"{judge} error (mHa)", ""],
        rows,
    )
    typer.echo(
        "Limits on the rounded Hamiltonian: error {accuracy:g} Ha, residual {max_residual:.3g}. "
        "Toffolis are {kind}.\n".format(**search, kind="amplified" if search["amplify"] else "not amplified")
    )
