"""A search's winner and its candidates, for `optimize`, `assess`, `estimate` and `inspect`."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

from ft_rcdf.cli.arguments import Typed
from ft_rcdf.cli.output import Record
from ft_rcdf.errors import InputError
from ft_rcdf.rendering.blocks import Block, Paragraph, Table

if TYPE_CHECKING:
    from ft_rcdf.estimation import search_record


def check_search(typed: Typed) -> None:
    """What `optimize` and `assess` would otherwise refuse only after Hartree-Fock."""
    from ft_rcdf.classical.choice import checked_bond_dimension

    spins = typed.get("spins", [])
    if len(set(spins)) < len(spins):
        raise InputError(f"spins must list one or more different values of 2S, not {spins!r}")
    checked_bond_dimension(typed.get("bond_dimension"), typed.get("judge", "auto"))
    if typed.get("encoding") == "onehot" and typed.get("method", "dfthc") != "dfthc":
        raise InputError("the onehot grid does not keep leaves orthonormal, so it needs the method 'dfthc'")


def verdict_record(search: search_record.Record) -> Record:
    """What the search found out about its winner, as entries of a cost's record."""
    trial = search.chosen_trial
    accuracy: Record = {
        "correlation_error": trial.correlation_error,
        "total_error": trial.total_error,
        "method": trial.judge,
        "converged": trial.total_error is not None,
        "rounded": True,
    }
    record = {"rounded_residual": trial.residual, "accuracy": accuracy, "qualified": search.qualified}
    if trial.verdicts:
        first = trial.verdicts[0]
        accuracy |= {"spin": first.spins[0], "uncertainty": first.uncertainty}
        accuracy["bond_dimension"] = search.judge_bond_dimension
        record["verdicts"] = [asdict(verdict) for verdict in trial.verdicts]
    return record


def search_blocks(search: search_record.Record, with_candidates: bool) -> list[Block]:
    """The judge's findings on the chosen fit, after every candidate if those are asked for."""
    from ft_rcdf.estimation.search_record import lowest_states

    goal = search.goal
    trial = search.chosen_trial
    blocks = _candidate_tables(search) if with_candidates else []
    if trial.verdicts:
        size = f" at bond dimension {search.judge_bond_dimension}" if search.judge_bond_dimension else ""
        headings = [f"judged by {trial.judge.upper()}{size}", "error (mHa)", "uncertainty (mHa)"]
        rows = [
            [_subject(each.spins), f"{1e3 * each.error:+.3f}", f"{1e3 * each.uncertainty:.3f}"]
            for each in trial.verdicts
        ]
        blocks.append(Table.labelled(headings, rows))
    outcome = "The chosen fit qualifies, with"
    if not search.qualified:
        outcome = f"No fit qualifies, as {search.why_unqualified}. The nearest has"
    states = lowest_states(goal.spins) if goal.spins else "the lowest state of the input's spin"
    hint = "" if with_candidates else " Add --candidates to list them."
    lines = [
        f"{outcome} {trial.toffolis:.3e} Toffolis, {'amplified' if goal.amplify else 'not amplified'}.",
        f"That verdict is only for {states}.",
        f"Limits on the rounded Hamiltonian: error {goal.accuracy:g} Ha, residual {goal.max_residual:.3g}.",
        f"Fits tried: {len(search.candidates)}.{hint}",
    ]
    if search.why_unfinished:
        lines.append(f"Note: {search.why_unfinished}.")
    return [*blocks, Paragraph("\n".join(lines))]


def _candidate_tables(search: search_record.Record) -> list[Block]:
    fits = []
    trials = []
    for number, candidate in enumerate(search.candidates, start=1):
        shape = (candidate.leaves, candidate.vectors, candidate.squares)
        fits.append([str(number), *map(str, shape), f"{candidate.rho:g}", str(candidate.seed)])
        for trial in candidate.trials:
            outcome = "passes" if trial.qualified else "fails"
            if trial is search.chosen_trial:
                outcome = "chosen" if search.qualified else "nearest, fails"
            trials.append([str(number), *_trial_cells(trial), outcome])
    judge = search.chosen_trial.judge.upper()
    error = f"{judge} error (mHa)" if search.goal.spins is None else "worst error (mHa)"
    return [
        Table.labelled(["fit", "leaves", "vectors", "squares", "ρ", "seed"], fits),
        Table.labelled(["fit", "bits", "‖Δ‖", "λ", "Toffolis", "walk qubits", error, ""], trials),
    ]


def _trial_cells(trial: search_record.Trial) -> list[str]:
    if trial.total_error is None:
        error = "not converged"
    elif worst := trial.worst_verdict:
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
