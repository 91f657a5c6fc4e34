"""`ft-rcdf estimate`."""

from dataclasses import dataclass, fields
from typing import Annotated, Any

import typer

import ft_rcdf
from ft_rcdf.cli.costs import accuracy_record, cost_record, point_to_assess, print_costs
from ft_rcdf.cli.factorize import LABELS, describe, exact_input, factorized, saved_input
from ft_rcdf.cli.hardware import HardwareOptions
from ft_rcdf.cli.options import (
    Candidates,
    FitOptions,
    InputOptions,
    Integrals,
    Json,
    SaveOptions,
    given,
    option,
)
from ft_rcdf.cli.output import print_grid, print_json, print_text, progress_bar
from ft_rcdf.cli.results import Results, write_results
from ft_rcdf.cli.searches import (
    caveat_of_check,
    is_beyond_accuracy,
    judged_record,
    print_search,
    searched_options,
)
from ft_rcdf.errors import warn

AsSearched = Annotated[
    bool, option("Cost a saved search with its own error, encoding, bits and limits.", "--as-searched")
]


@dataclass(frozen=True)
class CostOptions:
    error: Annotated[float, option("The phase-estimation error in Hartree; 0.001 by default.")] = 1e-3
    encoding: Annotated[
        str | None,
        option("shared (the default for fits), onehot (for fits on a grid), burg (for df and xdf) or thc."),
    ] = None
    coefficient_bits: Annotated[
        int | None, option("Bits of each alias-sampling threshold; by default 10, or the grid's.")
    ] = None
    rotation_bits: Annotated[
        int | None, option("Bits of each rotation angle; by default 16, or the grid's.")
    ] = None
    max_qubits: Annotated[int | None, option("Trade Toffolis for at most this many logical qubits.")] = None
    amplify: Annotated[bool, option("Use spectrum amplification.", "--amplify")] = False
    energy: Annotated[float | None, option("A variational energy for it, in place of the determinant's.")] = (
        None
    )


@dataclass(frozen=True)
class AccuracyOptions:
    accuracy_check: Annotated[
        bool, option("Compute the approximation's energy error.", "--accuracy-check")
    ] = False
    accuracy_method: Annotated[str, option("fci, dmrg, ccsd(t), ccsd, or auto (the default).")] = "auto"
    root: Annotated[
        int, option("The state's place among those of its --spin; 0, the lowest, by default.")
    ] = 0
    bond_dimension: Annotated[int | None, option("That of dmrg; 100 by default.")] = None
    rounded: Annotated[bool, option("Check only the Hamiltonian as rounded to the bits.", "--rounded")] = (
        False
    )
    accuracy: Annotated[float | None, option("Choose the fewest bits whose error is within this.")] = None
    integrals: Integrals = None

    @property
    def state(self) -> dict[str, Any]:
        return {"root": self.root, "bond_dimension": self.bond_dimension}

    @property
    def wanted(self) -> bool:
        return self.accuracy_check or self.rounded or self.accuracy is not None


def estimate(
    context: typer.Context,
    source: InputOptions,
    options: FitOptions,
    saving: SaveOptions,
    cost: CostOptions,
    judging: AccuracyOptions,
    hardware: HardwareOptions,
    as_searched: AsSearched = False,
    output: Results = None,
    candidates: Candidates = False,
    as_json: Json = False,
) -> None:
    """Count Toffolis and qubits. A fit is shown beside truncated DF."""
    hardware.check()
    saved = saved_input(source)
    search = (saved.report.search if saved else None) or {}
    if as_searched:
        cost = _as_searched(saved, context)
    _check_before_loading(saved, options, cost, judging)
    hamiltonian = exact_input(source, saved, judging.integrals)
    if hamiltonian is not None and judging.wanted:
        _check_judge(hamiltonian, judging)
    if candidates and not search and judging.accuracy is None:
        warn("--candidates is ignored: it lists a saved search's fits, or the bits that --accuracy tries")
    if cost.amplify and saved is None and _fits_cores(options):
        typer.echo("warning: --amplify needs positive squares, as --penalty effective-lambda gives", err=True)
    fit = factorized(hamiltonian, saved, options, saving)
    arguments = given(cost)
    # A search's count covers its own states. Only a new check can ask for another.
    keeps_states = as_searched and not judging.wanted
    if keeps_states and (judging.root or given(source).keys() & {"spin", "num_alpha", "num_beta"}):
        warn("--as-searched counts for the search's own states, unless --accuracy-check asks for another")
    if cost.amplify and cost.energy is None and hamiltonian is not None and not keeps_states:
        arguments["states"] = _uncovered_state(hamiltonian, fit, judging.root)
    extra: dict[str, Any] = {}
    if hamiltonian is not None and judging.accuracy is not None:
        choice = ft_rcdf.choose_bits(
            hamiltonian,
            fit,
            judging.accuracy,
            judging.accuracy_method,
            encoding=cost.encoding,
            **judging.state,
        )
        arguments |= {"coefficient_bits": choice.coefficient_bits, "rotation_bits": choice.rotation_bits}
        tried = [{"bits": bits} | accuracy_record(each, True) for bits, each in choice.candidates.items()]
        extra = {"bits_met_accuracy": choice.met, "bit_candidates": tried}
        if not choice.met:
            typer.echo("warning: no number of bits meets --accuracy; the fit itself must be closer", err=True)

    def column(fit: ft_rcdf.Factorization, **arguments: Any) -> dict[str, Any]:
        result = ft_rcdf.estimate(fit, **arguments)
        record = cost_record(fit, result)
        if hamiltonian is not None and judging.wanted:
            record |= _errors(hamiltonian, result, judging, judged.setdefault(fit, {}))
        return record | hardware.record(result)

    judged: dict[ft_rcdf.Factorization, dict[bool, ft_rcdf.Accuracy]] = {}
    record = column(fit, **arguments)
    fits = [fit]
    others = {}
    plain = given(cost, "encoding", "max_qubits", "amplify", "energy")
    check = record.get("rounded_accuracy", record.get("accuracy"))
    caveat = caveat_of_check(fit, check) if search and check else None
    if as_searched:
        # The search's bits were judged for its own circuit only.
        plain = {"error": cost.error}
        if check:
            record["qualified"] = search["qualified"] and not is_beyond_accuracy(search, check)
        else:
            record |= judged_record(search)
        if not search["qualified"]:
            warn("no candidate of this search qualified, and this is the nearest")
    if fit.method in ("cdf", "rcdf") and record["encoding"] != "burg" and not judging.rounded:
        others["burg"] = column(fit, encoding="burg", **plain)
    if fit.method not in ("df", "xdf") and hamiltonian is not None:
        # Truncated DF has neither states nor a one-body term from a file, so it takes the nearest choice.
        one_body = {"states": "fock", "own": "F"}.get(fit.settings["one_body"], fit.settings["one_body"])
        fits.append(ft_rcdf.factorize(hamiltonian, "df", one_body=one_body))
        others["baseline"] = column(fits[1], **plain)
    whole = record | extra | others
    records = [record, *others.values()]
    if as_json:
        print_json(whole)
        if caveat:
            warn(caveat)
    else:
        if extra and candidates:
            _print_bits(extra["bit_candidates"])
        if search and (as_searched or candidates):
            print_search(search, candidates)
        if caveat:
            # It goes with the table, so that a reader of stdout alone cannot miss it.
            print_text(f"Note: {caveat}.\n")
        print_costs(records)
        for each in fits:
            print_text(describe(each))
        if not as_searched:
            _explain_search(fit.report.search, record)
        _explain_burg(others.get("burg", record), others.get("baseline"))
        if "baseline" in others and fit.shift is not None:
            print_text("Only the fit has a symmetry shift. For DF with one, use --method df --shift.")
        point_to_assess()
    write_results(output, whole, records)


def _as_searched(saved: "ft_rcdf.Factorization | None", context: typer.Context) -> CostOptions:
    if saved is None or not saved.report.search:
        raise ft_rcdf.InputError("--as-searched needs as INPUT a file that optimize or assess has saved")
    for name in [*(each.name for each in fields(CostOptions)), "accuracy"]:
        # The value cannot tell whether a flag was typed, as it may equal the default.
        origin = context.get_parameter_source(name)
        if origin is not None and origin.name != "DEFAULT":
            raise ft_rcdf.InputError(
                f"--{name.replace('_', '-')} does not go with --as-searched, which sets it itself"
            )
    return CostOptions(**searched_options(saved))


def _errors(
    hamiltonian: "ft_rcdf.Hamiltonian",
    result: "ft_rcdf.ResourceEstimate",
    judging: AccuracyOptions,
    known: "dict[bool, ft_rcdf.Accuracy]",
) -> dict[str, Any]:
    """The errors of one column. `known` keeps those of its fit, by whether they are rounded."""
    from ft_rcdf.encodings import ENCODINGS

    def error(rounded: bool) -> dict[str, Any]:
        if rounded not in known:
            operator = result.encoded if rounded else result.sum_of_squares
            with progress_bar("judging") as update:
                known[rounded] = ft_rcdf.check_accuracy(
                    hamiltonian, operator, judging.accuracy_method, **judging.state, progress=update
                )
        return accuracy_record(known[rounded], rounded)

    if not ENCODINGS[result.encoding].has_tables:
        return {"accuracy": error(rounded=False)}
    only_rounded = judging.rounded or judging.accuracy is not None
    return {
        "accuracy": error(rounded=only_rounded),
        "rounded_accuracy": error(rounded=True),
        "rounded_residual": ft_rcdf.residual(hamiltonian, result.encoded),
    }


def _check_before_loading(
    saved: "ft_rcdf.Factorization | None", options: FitOptions, cost: CostOptions, judging: AccuracyOptions
) -> None:
    """The options whose meaning depends on a saved input. A slip must not surface only after a long fit."""
    from ft_rcdf.classical.choice import checked_bond_dimension
    from ft_rcdf.encodings import chosen_encoding
    from ft_rcdf.estimation.logical import check_gap_source, chosen_bits
    from ft_rcdf.operators.tables import DEFAULT_BITS

    method = "thc" if options.thc_factors else "dfthc" if options.dfthc_factors else options.method
    method = saved.method if saved else method
    squares = saved.to_sum_of_squares() if saved else None
    has_grid = squares is not None and squares.grid is not None
    encoding = chosen_encoding(cost.encoding, method, cost.amplify, has_grid)
    default_bits = DEFAULT_BITS if squares is None else encoding.default_bits(squares)
    chosen_bits(default_bits, cost.coefficient_bits, cost.rotation_bits)
    check_gap_source(cost.amplify, cost.energy)
    if (judging.rounded or judging.accuracy is not None) and not encoding.has_tables:
        raise ft_rcdf.InputError("this encoding has no tables to round: add --encoding shared or onehot")
    has_integrals = saved is None or judging.integrals is not None
    if judging.wanted:
        if not has_integrals:
            raise ft_rcdf.InputError("the accuracy of a saved factorization needs the exact --integrals")
        checked_bond_dimension(judging.bond_dimension, judging.accuracy_method)
    elif judging.bond_dimension or (judging.root and not (cost.amplify and has_integrals)):
        raise ft_rcdf.InputError("--root and --bond-dimension choose the state of --accuracy-check")


def _check_judge(hamiltonian: "ft_rcdf.Hamiltonian", judging: AccuracyOptions) -> None:
    """Whether the accuracy method can solve this Hamiltonian, which is best known before the fit."""
    from ft_rcdf.classical.choice import check_judge

    check_judge(hamiltonian, judging.accuracy_method, root=judging.root)


def _fits_cores(options: FitOptions) -> bool:
    """Whether a new fit has free cores, whose squares take either sign."""
    has_factors = options.thc_factors or options.dfthc_factors
    is_compressed = options.method in (None, "cdf", "rcdf")
    return not has_factors and is_compressed and options.penalty in (None, "l2", "l1")


def _uncovered_state(hamiltonian: "ft_rcdf.Hamiltonian", fit: "ft_rcdf.Factorization", root: int) -> Any:
    """A variational state that makes amplification cover the state that is asked for, if the fit has none."""
    asked = hamiltonian.num_alpha, hamiltonian.num_beta
    own = fit.num_alpha, fit.num_beta
    if asked == own and not root and not fit.states:
        return None
    if None in own or sum(filter(None, asked)) != sum(filter(None, own)):
        raise ft_rcdf.InputError(
            f"amplification is bounded for the fit's own α and β counts {own}, not for {asked}: fit with "
            "those"
        )
    try:
        state = ft_rcdf.trial_state(hamiltonian, "cisd" if root else "hf", root=root)
    except ft_rcdf.InputError:
        if not root:
            raise
        # CISD can fail on the close levels of an open shell. For an excited state, "auto" is FCI or DMRG.
        state = ft_rcdf.trial_state(hamiltonian, "auto", root=root)
    return None if (state.spin, root) in [(each.spin, each.root) for each in fit.states] else state


def _print_bits(candidates: list[dict[str, Any]]) -> None:
    errors = ("correlation_error", "total_error")
    rows = [
        [
            "{}, {}".format(*each["bits"]),
            *(f"{1e3 * each[name]:+.4f}" if each["converged"] else "" for name in errors),
        ]
        for each in candidates
    ]
    print_grid(["bits tried", "correlation error (mHa)", "total error (mHa)"], rows)


def _explain_search(search: dict[str, Any] | None, record: dict[str, Any]) -> None:
    if search and search["qualified"] and search["toffolis"] != record["toffolis"]:
        print_text(f"The search found {search['toffolis']:.3e} Toffolis. Add --as-searched for its settings.")


def _explain_burg(own: dict[str, Any], baseline: dict[str, Any] | None) -> None:
    if baseline and own["encoding"] == "burg" and own["toffolis"] > baseline["toffolis"]:
        lower = "although its λ is lower" if own["one_norm"] < baseline["one_norm"] else "and its λ is higher"
        print_text(
            f'Under "burg", {LABELS[own["method"]]} costs '
            f"{own['toffolis'] / baseline['toffolis']:.2f} times the Toffolis of "
            f'truncated DF, {lower}: every square stores its own rotations. "shared" stores them once '
            "for each leaf."
        )
