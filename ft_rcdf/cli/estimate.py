"""`ft-rcdf estimate`."""

from dataclasses import asdict, dataclass
from typing import Annotated, Any

import typer

import ft_rcdf
from ft_rcdf.cli.costs import accuracy_record, cost_record, print_costs
from ft_rcdf.cli.factorize import LABELS, describe, factorized, opened
from ft_rcdf.cli.options import FitOptions, InputOptions, Integrals, Json, SaveOptions, given, option
from ft_rcdf.cli.output import print_grid, print_json, progress_bar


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


@dataclass(frozen=True)
class HardwareOptions:
    physical: Annotated[bool, option("Add the cost on a surface code.", "--physical")] = False
    error_rate: Annotated[float | None, option("Its physical error rate; 0.001 by default.")] = None
    cycle_time: Annotated[float | None, option("Its cycle time in seconds; 1e-6 by default.")] = None
    failure_budget: Annotated[float | None, option("Its failure probability; 0.01 by default.")] = None
    factories: Annotated[int | None, option("Its number of CCZ factories; 4 by default.")] = None
    factory_distances: Annotated[
        tuple[int, int] | None, option("Their two distances; by default searched.")
    ] = None


def estimate(
    source: InputOptions,
    options: FitOptions,
    saving: SaveOptions,
    cost: CostOptions,
    judging: AccuracyOptions,
    hardware: HardwareOptions,
    as_json: Json = False,
) -> None:
    """Count Toffolis and qubits. A fit is shown beside truncated DF."""
    hamiltonian, saved = opened(source, judging.integrals)
    _check_before_fitting(hamiltonian, saved, options, cost, judging, hardware)
    fit = factorized(hamiltonian, saved, options, saving)
    arguments = given(cost)
    if cost.amplify and cost.energy is None and hamiltonian is not None:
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
        if hardware.physical or given(hardware, "physical"):
            record["physical"] = asdict(ft_rcdf.physical_cost(result, **given(hardware, "physical")))
        return record

    judged: dict[ft_rcdf.Factorization, dict[bool, ft_rcdf.Accuracy]] = {}
    record = column(fit, **arguments)
    fits = [fit]
    others = {}
    plain = given(cost, "encoding", "max_qubits", "amplify", "energy")
    if fit.method in ("cdf", "rcdf") and record["encoding"] != "burg" and not judging.rounded:
        others["burg"] = column(fit, encoding="burg", **plain)
    if fit.method not in ("df", "xdf") and hamiltonian is not None:
        # Truncated DF has neither states nor a one-body term from a file, so it takes the nearest choice.
        one_body = {"states": "fock", "own": "F"}.get(fit.settings["one_body"], fit.settings["one_body"])
        fits.append(ft_rcdf.factorize(hamiltonian, "df", one_body=one_body))
        others["baseline"] = column(fits[1], **plain)
    if as_json:
        print_json(record | extra | others)
        return
    if extra:
        _print_bits(extra["bit_candidates"])
    print_costs([record, *others.values()])
    for each in fits:
        typer.echo(describe(each))
    _explain_search(fit.report.search, record)
    _explain_burg(others.get("burg", record), others.get("baseline"))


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


def _check_before_fitting(
    hamiltonian: Any,
    saved: Any,
    options: FitOptions,
    cost: CostOptions,
    judging: AccuracyOptions,
    hardware: HardwareOptions,
) -> None:
    """A slip in these options must not surface only after a long fit."""
    from ft_rcdf._support.checks import positive_number
    from ft_rcdf.classical.choice import checked_bond_dimension, chosen_judge
    from ft_rcdf.encodings import chosen_encoding
    from ft_rcdf.estimation.logical import check_gap_source, checked_error, chosen_bits
    from ft_rcdf.estimation.physical import check_hardware
    from ft_rcdf.operators.tables import DEFAULT_BITS

    checked_error(cost.error)
    check_hardware(**given(hardware, "physical"))
    method = "thc" if options.thc_factors else "dfthc" if options.dfthc_factors else options.method
    method = saved.method if saved else method
    squares = saved.to_sum_of_squares() if saved else None
    has_grid = squares is not None and squares.grid is not None
    encoding = chosen_encoding(cost.encoding, method, cost.amplify, has_grid)
    default_bits = DEFAULT_BITS if squares is None else encoding.default_bits(squares)
    chosen_bits(default_bits, cost.coefficient_bits, cost.rotation_bits)
    check_gap_source(cost.amplify, cost.energy)
    fits_cores = method in (None, "cdf", "rcdf") and options.penalty in (None, "l2", "l1")
    if cost.amplify and fits_cores and saved is None:
        typer.echo("warning: --amplify needs positive squares, as --penalty effective-lambda gives", err=True)
    if judging.accuracy is not None:
        positive_number("accuracy", judging.accuracy)
    if (judging.rounded or judging.accuracy is not None) and not encoding.has_tables:
        raise ft_rcdf.InputError("this encoding has no tables to round: add --encoding shared or onehot")
    if judging.wanted:
        if hamiltonian is None:
            raise ft_rcdf.InputError("the accuracy of a saved factorization needs the exact --integrals")
        chosen_judge(hamiltonian, judging.accuracy_method, root=judging.root)
        checked_bond_dimension(judging.bond_dimension, judging.accuracy_method)
    elif judging.bond_dimension or (judging.root and not (cost.amplify and hamiltonian is not None)):
        raise ft_rcdf.InputError("--root and --bond-dimension choose the state of --accuracy-check")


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
    state = ft_rcdf.trial_state(hamiltonian, "cisd" if root else "hf", root=root)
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
        names = ("error", "coefficient_bits", "rotation_bits", "max_qubits")
        words = [f"--{name.replace('_', '-')} {search[name]}" for name in names if search[name] is not None]
        typer.echo(
            f"The search's {search['toffolis']:.3e} Toffolis are with "
            f"{' '.join(words)}{' --amplify' * search['amplify']}."
        )


def _explain_burg(own: dict[str, Any], baseline: dict[str, Any] | None) -> None:
    if baseline and own["encoding"] == "burg" and own["toffolis"] > baseline["toffolis"]:
        lower = "although its λ is lower" if own["one_norm"] < baseline["one_norm"] else "and its λ is higher"
        typer.echo(
            f'Under "burg", {LABELS[own["method"]]} costs '
            f"{own['toffolis'] / baseline['toffolis']:.2f} times the Toffolis of "
            f'truncated DF, {lower}: every square stores its own rotations. "shared" stores them once '
            "for each leaf."
        )
