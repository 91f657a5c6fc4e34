"""`ft-rcdf factorize`, and the steps up to a factorization, which other commands share."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import ft_rcdf
from ft_rcdf._support.options import TrialMethod
from ft_rcdf.cli.arguments import Typed, flag_of
from ft_rcdf.cli.command import command
from ft_rcdf.cli.options import FACTORS, FIT, FIT_SETTINGS, MATCHING, SAVING
from ft_rcdf.cli.output import Record, attributes, progress_bar, show
from ft_rcdf.cli.source import Source
from ft_rcdf.errors import InputError, warn
from ft_rcdf.rendering.blocks import Paragraph, Row, records_table

LABELS = {"df": "truncated DF", "xdf": "X-DF", "cdf": "C-DF", "rcdf": "RC-DF", "thc": "THC", "dfthc": "DFTHC"}
FIT_ROWS: list[Row] = [
    ("leaves", "leaves", ","),
    ("residual ‖Δ‖", "residual", ".3g"),
    ("the same, rounded", "rounded_residual", ".3g"),
    ("λ_LCU (Ha)", "lambda_lcu", ".5g"),
    ("λ_Burg, complex root (Ha)", "lambda_burg", ".5g"),
    ("λ_Lee (Ha)", "lambda_lee", ".5g"),
]
# The number of orbitals is not known yet, so the settings are checked for more than any input has.
MANY_ORBITALS = 10**6


@command(FIT)
def factorize(source: Source, typed: Typed) -> None:
    """Factorize the two-body integrals, and report the residual and lambda."""
    check_new_fit(source, typed)
    fit = factorization_of(source, typed)
    record = fit_record(fit)
    show(typed, record, [records_table(FIT_ROWS, {LABELS[fit.method]: record}), *describe(fit)])


def check_new_fit(source: Source, typed: Typed, uses_seed: bool = False) -> None:
    """Whether the options of a fit go together. With `uses_seed`, something besides the fit takes --seed."""
    from ft_rcdf.factorization.settings import Settings

    factors = next(iter(typed.among(FACTORS)), None)
    is_resumed = "resume" in typed and Path(typed["save"]).expanduser().exists()
    is_random = source.kind == "integrals" and factors is None
    if factors is not None:
        unused = typed.among(FIT_SETTINGS | FACTORS | MATCHING, but=[factors, "one_body", "seed"])
        typed.refuse(unused, f"does not apply to {flag_of(factors)}")
        typed.ignore(["resume"], f"{flag_of(factors)} makes no fit")
    elif source.kind == "integrals" and not is_resumed:
        # A resumed fit has the settings of its file, and `factorize` holds the typed ones against those.
        settings = Settings.checked(MANY_ORBITALS, **typed.among(FIT_SETTINGS))
        is_matched = bool(typed.among(MATCHING))
        if is_matched and not settings.fitted:
            raise InputError(f"match does not apply to method {settings.method!r}, which is not fitted")
        if settings.one_body == "states" and not is_matched:
            raise InputError("one_body 'states' needs the states of --match or --spins")
        is_random = settings.fitted
    if not is_random and not uses_seed:
        typed.ignore(["seed"], "nothing here is random")


def factorization_of(source: Source, typed: Typed) -> ft_rcdf.Factorization:
    """The saved factorization as it is, the one of given factors, or a new fit."""
    from ft_rcdf.estimation.search_record import record_of

    if source.fit is not None:
        fit = source.fit
    elif "thc_factors" in typed:
        fit = ft_rcdf.load_thc(typed["thc_factors"], source.integrals(), **typed.among(["one_body"]))
    elif "dfthc_factors" in typed:
        fit = ft_rcdf.load_dfthc(typed["dfthc_factors"], source.integrals(), **typed.among(["one_body"]))
    else:
        fit = _new_fit(source.integrals(), typed)
    if "save" in typed and (source.fit is not None or typed.among(FACTORS)):
        ft_rcdf.save(fit, typed["save"])
    search = record_of(fit)
    if search is not None and search.why_unfinished:
        warn(search.why_unfinished)
    elif not fit.report.converged:
        warn(f"the fit stopped short: {fit.report.reason}")
    return fit


def _new_fit(hamiltonian: ft_rcdf.Hamiltonian, typed: Typed) -> ft_rcdf.Factorization:
    arguments = typed.among(FIT_SETTINGS | SAVING)
    if typed.get("start", "xdf") not in ("xdf", "full"):
        arguments["start"] = ft_rcdf.load_factorization(typed["start"])
    if typed.among(MATCHING):
        arguments["match"] = solved_states(
            hamiltonian, typed.get("match", "auto"), typed.get("spins", [None])
        )
    with progress_bar("factorizing") as update:
        return ft_rcdf.factorize(
            hamiltonian,
            **arguments,
            progress=lambda now: update(now.fraction, f"iteration {now.iteration}, ‖Δ‖ {now.residual:.4g}"),
        )


def solved_states(
    hamiltonian: ft_rcdf.Hamiltonian, method: TrialMethod, spins: Sequence[int | None], root: int = 0
) -> list[ft_rcdf.TrialState]:
    from ft_rcdf.classical.trial import trial_states

    with progress_bar("solving") as update:
        return trial_states(hamiltonian, method, spins, root, update)


def fit_record(fit: ft_rcdf.Factorization) -> Record:
    # Each λ is shown for the methods that it was defined for.
    if fit.method == "thc":
        norms = "lambda_lee"
    else:
        norms = "" if "squares" in fit.settings else "lambda_lcu lambda_burg"
    record = attributes(fit, f"method num_orbitals leaves {norms} settings")
    if fit.states:
        names = "method spin root energy variational spin_squared bond_dimension"
        record["states"] = [attributes(state, names) for state in fit.states]
    return record | attributes(fit.report, "residual iterations converged seconds reason")


def describe(fit: ft_rcdf.Factorization) -> list[Paragraph]:
    """The fit's settings, how it ended, and the states that it matches."""
    from ft_rcdf.estimation.search_record import record_of

    values = {name: fit.settings.get(name) for name in ("threshold", "penalty", "rho", "one_body", "shift")}
    # An array, such as a ρ for each entry, is too long to show and has no truth value.
    shown = {name: "array" if getattr(value, "ndim", 0) else value for name, value in values.items()}
    settings = ", ".join(f"{name} {value}" for name, value in shown.items() if value)
    text = f"{LABELS[fit.method]}: {settings}."
    report = fit.report
    search = record_of(fit)
    if search is not None and not search.finished:
        text += " The search is unfinished: this is its best candidate so far."
    elif "max_iterations" in fit.settings:
        outcome = "Converged" if report.converged else "Stopped short"
        text += f" {outcome} after {report.iterations} iterations in {report.seconds:.0f} s: {report.reason}."
    return [Paragraph(text), *describe_states(fit)]


def describe_states(fit: ft_rcdf.Factorization) -> list[Paragraph]:
    lines = []
    partners = [state for state in fit.states if state.method == "partner"]
    for state in (each for each in fit.states if each not in partners):
        size = f" at bond dimension {state.bond_dimension}" if state.bond_dimension else ""
        lines.append(
            f"Matched: {state.method.upper()}{size}, 2S = {state.spin}, root {state.root}, "
            f"⟨S²⟩ = {state.spin_squared:.3f}, {state.energy:.6f} Ha."
        )
    for spin in sorted({state.spin for state in partners}):
        lines.append(
            f"Matched: further states with 2S = {spin} that lie close to the lowest, and their couplings."
        )
    return [Paragraph("\n".join(lines))] if lines else []
