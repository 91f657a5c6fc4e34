"""A search's winner and its candidates, for `optimize`, `estimate` and `inspect`."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import ft_rcdf
from ft_rcdf.cli.output import print_grid, print_text

if TYPE_CHECKING:
    from ft_rcdf.estimation.search_record import Record, Trial


def _parsed(mapping: dict[str, Any]) -> Record:
    from ft_rcdf.estimation.search_record import Record

    return Record.from_mapping(mapping)


def searched_options(best: ft_rcdf.Factorization) -> dict[str, Any]:
    """The arguments of `estimate` that give the search's own count of its winner."""
    search = _parsed(best.report.search or {})
    goal = search.goal
    options: dict[str, Any] = {"error": goal.error, "encoding": goal.encoding, "amplify": goal.amplify}
    options |= search.bits._asdict()
    if goal.max_qubits is not None and not search.qualified:
        try:
            ft_rcdf.estimate(best, max_qubits=goal.max_qubits, **options)
        except ft_rcdf.InputError:
            # A candidate that cannot keep to the limit was counted without it.
            return options
    return options | {"max_qubits": goal.max_qubits}


def judged_record(mapping: dict[str, Any]) -> dict[str, Any]:
    """What the search found out about its winner, as entries of a cost's record."""
    search = _parsed(mapping)
    trial = search.chosen_trial
    accuracy = {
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


def is_beyond_accuracy(mapping: dict[str, Any], check: dict[str, Any]) -> bool:
    """Whether a new check of a search's winner, as an `accuracy_record`, fails the search's own test."""
    goal = _parsed(mapping).goal
    if not check["converged"]:
        return True
    if goal.spins is None:
        return bool(max(abs(check["total_error"]), abs(check["correlation_error"])) > goal.accuracy)
    return bool(abs(check["total_error"]) + check["uncertainty"] > goal.accuracy)


def caveat_of_check(best: ft_rcdf.Factorization, check: dict[str, Any]) -> str | None:
    """Why the search's verdict does not hold for a new check of its winner, or None if it does."""
    mapping = best.report.search or {}
    goal = _parsed(mapping).goal
    spins = goal.spins or [abs((best.num_alpha or 0) - (best.num_beta or 0))]
    findings = []
    if check["root"] or check["spin"] not in spins:
        findings.append(f"is not covered by the search, which judged only {_lowest_states(spins)}")
    if check["converged"] and is_beyond_accuracy(mapping, check):
        findings.append(
            f"has an error of {1e3 * check['total_error']:+.3f} mHa and does not meet the search's accuracy "
            f"of {1e3 * goal.accuracy:g} mHa"
        )
    if not findings:
        return None
    return f"the checked state (2S = {check['spin']}, root {check['root']}) {'; it '.join(findings)}"


def _lowest_states(spins: list[int]) -> str:
    return f"the lowest {'state' if len(spins) == 1 else 'states'} with 2S = {', '.join(map(str, spins))}"


def print_candidates(mapping: dict[str, Any]) -> None:
    """Every candidate of a search, and the judge's findings on the chosen one."""
    search = _parsed(mapping)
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
    print_grid(["fit", "leaves", "vectors", "squares", "ρ", "seed"], fits)
    print_grid(["fit", "bits", "‖Δ‖", "λ", "Toffolis", "walk qubits", error, ""], trials)
    _print_findings(search, "")


def print_search(mapping: dict[str, Any], candidates: bool) -> None:
    """The outcome of a search, with its candidates only if they are asked for."""
    if candidates:
        print_candidates(mapping)
    else:
        _print_findings(_parsed(mapping), " Add --candidates to list them.")


def _print_findings(search: Record, hint: str) -> None:
    goal = search.goal
    trial = search.chosen_trial
    if trial.verdicts:
        size = f" at bond dimension {search.judge_bond_dimension}" if search.judge_bond_dimension else ""
        print_grid(
            [f"judged by {trial.judge.upper()}{size}", "error (mHa)", "uncertainty (mHa)"],
            [
                [_subject(each.spins), f"{1e3 * each.error:+.3f}", f"{1e3 * each.uncertainty:.3f}"]
                for each in trial.verdicts
            ],
        )
    outcome = "The chosen fit qualifies, with" if search.qualified else "No fit qualifies. The nearest has"
    states = _lowest_states(goal.spins) if goal.spins else "the lowest state of the input's spin"
    print_text(
        f"{outcome} {trial.toffolis:.3e} Toffolis, {'amplified' if goal.amplify else 'not amplified'}.\n"
        f"That verdict is only for {states}.\n"
        f"Limits on the rounded Hamiltonian: error {goal.accuracy:g} Ha, residual {goal.max_residual:.3g}.\n"
        f"Fits tried: {len(search.candidates)}.{hint}\n"
    )


def _trial_cells(trial: Trial) -> list[str]:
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
