"""`ft-rcdf optimize`."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

import ft_rcdf
from ft_rcdf.cli.costs import cost_record, print_costs
from ft_rcdf.cli.factorize import describe_states, exact_or_saved
from ft_rcdf.cli.options import InputOptions, Json, SaveOptions, given, listed_values, option
from ft_rcdf.cli.output import print_grid, print_json, progress_bar
from ft_rcdf.cli.tables import check_outputs

Tradeoff = Annotated[
    str | None,
    option("Write the winner's Toffolis against qubits to this .png, .pdf, .svg, .csv, .md or .tex file."),
]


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
    spins: Annotated[
        list[str] | None, option("Keep the lowest state of each of these 2S, and their gaps, as in 0,2.")
    ] = None
    judge: Annotated[
        str | None, option("Match trial states, and judge by auto, fci, ccsd(t), ccsd or dmrg.")
    ] = None
    bond_dimension: Annotated[
        int | None, option("That of --judge dmrg; by default what the time allows.")
    ] = None
    encoding: Annotated[str | None, option("shared (the default), or onehot for a far cheaper circuit.")] = (
        None
    )


def optimize(
    source: InputOptions,
    options: SearchOptions,
    saving: SaveOptions,
    tradeoff: Tradeoff = None,
    as_json: Json = False,
) -> None:
    """Search for the fewest Toffolis that meet an accuracy."""
    from ft_rcdf.studies.search.records import Record

    check_outputs([tradeoff] if tradeoff else [])
    arguments = given(options) | given(saving)
    if options.spins:
        arguments["spins"] = listed_values("spins", options.spins, int)
    hamiltonian = exact_or_saved(source)
    with progress_bar("searching") as update:
        best = ft_rcdf.optimize(hamiltonian, **arguments, progress=update)
    search = Record.from_mapping(best.report.search or {})
    goal = search.goal
    trial = search.chosen_trial
    max_qubits = goal.max_qubits if search.qualified else None
    cost = ft_rcdf.estimate(
        best, goal.error, goal.encoding, amplify=goal.amplify, max_qubits=max_qubits, **search.bits._asdict()
    )
    record = cost_record(best, cost)
    record["rounded_residual"] = trial.residual
    record["accuracy"] = {
        "correlation_error": trial.correlation_error,
        "total_error": trial.total_error,
        "method": trial.judge,
        "converged": trial.total_error is not None,
        "rounded": True,
    }
    if trial.verdicts:
        first = trial.verdicts[0]
        record["accuracy"] |= {"spin": first.spins[0], "uncertainty": first.uncertainty}
        record["accuracy"]["bond_dimension"] = search.judge_bond_dimension
        record["verdicts"] = [asdict(verdict) for verdict in trial.verdicts]
    if tradeoff:
        table = ft_rcdf.qubit_tradeoff(
            best, goal.error, goal.encoding, amplify=goal.amplify, **search.bits._asdict()
        )
        ft_rcdf.write_table(table, tradeoff)
    if not search.qualified:
        typer.echo(f"warning: {best.report.reason}", err=True)
    if as_json:
        print_json(record | {"qualified": search.qualified, "search": best.report.search})
        return
    print_candidates(best.report.search or {})
    print_costs([record])
    if goal.spins is None:
        typer.echo(
            "Only this one energy was checked, and it selected the fit. To keep states and gaps, add --spins."
        )
    else:
        typer.echo(describe_states(best))


def print_candidates(mapping: dict[str, Any]) -> None:
    """Every candidate of a search, and the judge's findings on the chosen one."""
    from ft_rcdf.studies.search.records import Record

    search = Record.from_mapping(mapping)
    goal = search.goal
    rows = []
    for place, candidate in enumerate(search.candidates):
        shape = f"{candidate.leaves}, {candidate.vectors}, {candidate.squares}"
        fit = [str(place + 1), shape, f"{candidate.rho:g}", str(candidate.seed)]
        for trial in candidate.trials:
            verdict = "qualifies" if trial.qualified else "fails"
            if trial is search.chosen_trial:
                verdict = "chosen" if search.qualified else "nearest, fails"
            rows.append([*fit, *_trial_cells(trial), verdict])
    judge = search.chosen_trial.judge.upper()
    heading = f"{judge} error (mHa)" if goal.spins is None else "worst error (mHa)"
    print_grid(["fit", "T, B, C", "ρ", "seed", "bits", "‖Δ‖", "λ", "Toffolis", "qubits", heading, ""], rows)
    if verdicts := search.chosen_trial.verdicts:
        size = f" at bond dimension {search.judge_bond_dimension}" if search.judge_bond_dimension else ""
        print_grid(
            [f"judged by {judge}{size}", "error (mHa)", "uncertainty (mHa)"],
            [
                [_subject(each.spins), f"{1e3 * each.error:+.3f}", f"{1e3 * each.uncertainty:.3f}"]
                for each in verdicts
            ],
        )
    typer.echo(
        f"Limits on the rounded Hamiltonian: error {goal.accuracy:g} Ha, residual {goal.max_residual:.3g}. "
        f"Toffolis are {'amplified' if goal.amplify else 'not amplified'}.\n"
    )


def _trial_cells(trial: Any) -> list[str]:
    if trial.total_error is None:
        error = "not converged"
    elif trial.verdicts:
        worst = max(trial.verdicts, key=lambda verdict: verdict.margin)
        error = f"{1e3 * worst.error:+.3f} ± {1e3 * worst.uncertainty:.3f}"
    else:
        error = f"{1e3 * trial.total_error:+.3f}"
    return [
        f"{trial.coefficient_bits}, {trial.rotation_bits}",
        f"{trial.residual:.4f}",
        f"{trial.one_norm:.2f}",
        f"{trial.toffolis:.3e}",
        str(trial.logical_qubits),
        error,
    ]


def _subject(spins: list[int]) -> str:
    return f"2S = {spins[0]}" if len(spins) == 1 else f"gap from 2S = {spins[0]} to {spins[1]}"
