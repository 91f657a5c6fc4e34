"""`ft-rcdf estimate`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import ft_rcdf
from ft_rcdf._support.options import RULES
from ft_rcdf.cli.arguments import Option, Typed, switch
from ft_rcdf.cli.command import command
from ft_rcdf.cli.cost_files import write_results
from ft_rcdf.cli.costs import POINTER_TO_ASSESS, accuracy_record, cost_blocks, cost_record, physical_record
from ft_rcdf.cli.factorize import LABELS, check_new_fit, describe, factorization_of
from ft_rcdf.cli.options import CANDIDATES, FACTORS, FIT, HARDWARE, INTEGRALS, RESULT_FILES
from ft_rcdf.cli.output import Record, attributes, progress_bar, show
from ft_rcdf.cli.searches import search_blocks, verdict_record
from ft_rcdf.cli.source import Source
from ft_rcdf.errors import InputError, warn
from ft_rcdf.rendering.blocks import Block, Paragraph, Table

if TYPE_CHECKING:
    from ft_rcdf.estimation import search_record

_BITS = {
    "coefficient_bits": Option(int, "Bits of each alias-sampling threshold; by default 10, or the grid's."),
    "rotation_bits": Option(int, "Bits of each rotation angle; by default 16, or the grid's."),
}
# The choices that a search has already made for its winner.
_CIRCUIT = {
    "encoding": Option(
        str, "shared (the default for fits), onehot (for fits on a grid), burg (for df and xdf) or thc."
    ),
    **_BITS,
    "max_qubits": Option(int, "Trade Toffolis for at most this many logical qubits."),
    "amplify": switch("Use spectrum amplification."),
    "energy": Option(float, "A variational energy for it, in place of the determinant's."),
}
_COST = {
    "error": Option(float, "The phase-estimation error in Hartree; 0.001 by default.", default=1e-3),
    **_CIRCUIT,
    "as_searched": switch("Cost a saved search with its own encoding, bits and limits, at any --error."),
}
# Any of these asks for the energy error.
_CHECKS = {
    "accuracy_check": switch("Compute the approximation's energy error."),
    "rounded": switch("Check only the Hamiltonian as rounded to the bits."),
    "accuracy": Option(float, "Choose the fewest bits whose error is within this."),
}
_STATE = {
    "root": Option(int, "The state's place among those of its --spin; 0, the lowest, by default.", default=0),
    "bond_dimension": Option(int, "That of dmrg; 100 by default."),
}
_JUDGE = Option(str, "fci, dmrg, ccsd(t), ccsd, or auto (the default).", default="auto", rule=RULES["judge"])
_OPTIONS = {**FIT, **_COST, **_CHECKS, "accuracy_method": _JUDGE, **_STATE, **INTEGRALS, **HARDWARE}


@command(_OPTIONS | RESULT_FILES | CANDIDATES)
def estimate(source: Source, typed: Typed) -> None:
    """Count Toffolis and qubits. A fit is shown beside truncated DF."""
    from ft_rcdf.classical.choice import check_judge
    from ft_rcdf.estimation.search_record import record_of

    search = record_of(source.fit) if source.fit else None
    check_new_fit(source, typed)
    _check_together(source, typed, search)
    if source.hamiltonian is not None and typed.among(_CHECKS):
        # Whether the method can solve this Hamiltonian is best known before the fit.
        check_judge(source.hamiltonian, typed.value("accuracy_method"), root=typed.value("root"))
    fit = factorization_of(source, typed)

    arguments = typed.among(_COST) | _states_to_cover(source, typed, fit, search)
    blocks: list[Block] = []
    bit_choice: Record = {}
    if "accuracy" in typed:
        bits, bit_choice = _fewest_bits(source.integrals(), fit, typed)
        arguments |= bits
        if "candidates" in typed:
            blocks.append(_bits_table(bit_choice["bit_candidates"]))
    columns = _Columns(source, typed)
    cost = ft_rcdf.estimate(fit, **arguments)
    record = columns.record(fit, cost)
    if search is not None:
        blocks += _against_the_search(search, fit, record, columns.check_of(fit, cost), typed)

    # The other circuits keep their own encodings. A search's bits were judged for its own circuit only.
    plain: Record = typed.among(_BITS) | {"error": cost.error}
    others = {}
    fits = [fit]
    if fit.method in ("cdf", "rcdf") and cost.encoding != "burg" and "rounded" not in typed:
        others["burg"] = columns.record(fit, ft_rcdf.estimate(fit, encoding="burg", **plain))
    if fit.method not in ("df", "xdf") and source.has_integrals:
        baseline = _truncated_df(source.integrals(), fit)
        fits.append(baseline)
        others["baseline"] = columns.record(baseline, ft_rcdf.estimate(baseline, **plain))

    records = [record, *others.values()]
    blocks += cost_blocks(records)
    blocks += [paragraph for each in fits for paragraph in describe(each)]
    blocks += _remarks(source, fit, record, others)
    if search and search.qualified and "as_searched" not in typed and search.toffolis != cost.toffolis:
        text = f"The search found {search.toffolis:.3e} Toffolis. Add --as-searched for its settings."
        blocks.append(Paragraph(text))
    elif (
        search
        and "as_searched" in typed
        and cost.error == search.goal.error
        and cost.toffolis < search.toffolis
    ):
        text = f"The search's {search.toffolis:.3e} Toffolis are as it saved them. The table counts anew."
        blocks.append(Paragraph(text))
    whole = record | bit_choice | others | {"accuracy_checked": "accuracy" in record}
    show(typed, whole, [*blocks, POINTER_TO_ASSESS])
    write_results(typed.get("output", []), whole, records)


def _check_together(source: Source, typed: Typed, search: search_record.Record | None) -> None:
    """A slip must not surface only after Hartree-Fock or a long fit."""
    from ft_rcdf.classical.choice import checked_bond_dimension

    if "as_searched" in typed:
        if search is None:
            raise InputError("--as-searched needs as INPUT a file that optimize or assess has saved")
        typed.refuse([*_CIRCUIT, "accuracy"], "does not go with --as-searched, which sets it itself")
    else:
        _check_circuit(source, typed)
    if typed.among(_CHECKS):
        if not source.has_integrals:
            raise InputError("the accuracy of a saved factorization needs the exact --integrals")
        checked_bond_dimension(typed.get("bond_dimension"), typed.value("accuracy_method"))
    else:
        covers_root = _is_amplified(typed, search) and source.has_integrals
        if "bond_dimension" in typed or (typed.value("root") and not covers_root):
            raise InputError("--root and --bond-dimension choose the state of --accuracy-check")
        typed.ignore(["accuracy_method"], "no energy error is computed without --accuracy-check")
        if "as_searched" in typed and typed.among(["root", "spin", "num_alpha", "num_beta"]):
            warn("--as-searched counts for the search's own states, unless --accuracy-check asks for another")
        elif not covers_root or "energy" in typed:
            typed.ignore(["root"], "it chooses the state of --accuracy-check")
    if "accuracy" in typed and typed.among(_BITS):
        warn("--accuracy chooses the fit's bits, and --coefficient-bits and --rotation-bits do not")
    if search is None and "accuracy" not in typed:
        typed.ignore(["candidates"], "it lists a saved search's fits, or the bits that --accuracy tries")


def _check_circuit(source: Source, typed: Typed) -> None:
    from ft_rcdf.encodings import chosen_encoding
    from ft_rcdf.estimation.logical import check_gap_source, chosen_bits
    from ft_rcdf.operators.tables import DEFAULT_BITS

    factors = [name.removesuffix("_factors") for name in typed.among(FACTORS)]
    method = factors[0] if factors else typed.get("method")
    amplify = typed.value("amplify")
    if source.fit is None:
        encoding = chosen_encoding(typed.get("encoding"), method, amplify, "grid" in typed)
        default_bits = DEFAULT_BITS
    else:
        squares = source.fit.to_sum_of_squares()
        encoding = chosen_encoding(
            typed.get("encoding"), source.fit.method, amplify, squares.grid is not None
        )
        default_bits = encoding.default_bits(squares)
    chosen_bits(default_bits, typed.get("coefficient_bits"), typed.get("rotation_bits"))
    check_gap_source(amplify, typed.get("energy"))
    if typed.among(["rounded", "accuracy"]) and not encoding.has_tables:
        raise InputError("this encoding has no tables to round: add --encoding shared or onehot")
    has_free_cores = method in (None, "cdf", "rcdf") and typed.get("penalty") in (None, "l2", "l1")
    if amplify and source.fit is None and has_free_cores:
        warn("--amplify needs positive squares, as --penalty effective-lambda gives")


def _is_amplified(typed: Typed, search: search_record.Record | None) -> bool:
    return search.goal.amplify if search and "as_searched" in typed else "amplify" in typed


def _states_to_cover(
    source: Source, typed: Typed, fit: ft_rcdf.Factorization, search: search_record.Record | None
) -> Record:
    """The argument of `estimate` with which amplification holds for the state that is asked for."""
    from ft_rcdf.classical.trial import uncovered_state

    # A search's count covers its own states. Only a new check can ask for another.
    keeps_states = "as_searched" in typed and not typed.among(_CHECKS)
    if not _is_amplified(typed, search) or "energy" in typed or keeps_states or not source.has_integrals:
        return {}
    return {"states": uncovered_state(source.integrals(), fit, typed.value("root"))}


def _fewest_bits(
    hamiltonian: ft_rcdf.Hamiltonian, fit: ft_rcdf.Factorization, typed: Typed
) -> tuple[Record, Record]:
    """The bits that meet --accuracy, and the record of those that were tried."""
    method = typed.value("accuracy_method")
    chosen = ft_rcdf.choose_bits(
        hamiltonian, fit, typed["accuracy"], method, **typed.among([*_STATE, "encoding"])
    )
    if not chosen.met:
        warn("no number of bits meets --accuracy; the fit itself must be closer")
    tried = [{"bits": bits} | accuracy_record(each, True) for bits, each in chosen.candidates.items()]
    return attributes(chosen, " ".join(_BITS)), {"bits_met_accuracy": chosen.met, "bit_candidates": tried}


class _Columns:
    """Makes the record of each circuit. No operator is judged twice."""

    def __init__(self, source: Source, typed: Typed) -> None:
        self._source = source
        self._typed = typed
        self._checks: dict[tuple[ft_rcdf.Factorization, bool], ft_rcdf.Accuracy] = {}

    def record(self, fit: ft_rcdf.Factorization, cost: ft_rcdf.ResourceEstimate) -> Record:
        record = cost_record(fit, cost)
        if self._typed.among(_CHECKS):
            only_rounded = _has_tables(cost) and bool(self._typed.among(["rounded", "accuracy"]))
            record["accuracy"] = accuracy_record(self._check(fit, cost, only_rounded), only_rounded)
            if _has_tables(cost):
                record["rounded_accuracy"] = accuracy_record(self._check(fit, cost, True), True)
                record["rounded_residual"] = ft_rcdf.residual(self._source.integrals(), cost.encoded)
        return record | physical_record(cost, self._typed)

    def check_of(self, fit: ft_rcdf.Factorization, cost: ft_rcdf.ResourceEstimate) -> ft_rcdf.Accuracy | None:
        """The error of the operator in the circuit, if it was asked for."""
        return self._checks.get((fit, _has_tables(cost)))

    def _check(
        self, fit: ft_rcdf.Factorization, cost: ft_rcdf.ResourceEstimate, rounded: bool
    ) -> ft_rcdf.Accuracy:
        if (fit, rounded) not in self._checks:
            operator = cost.encoded if rounded else cost.sum_of_squares
            method = self._typed.value("accuracy_method")
            with progress_bar("judging") as update:
                self._checks[fit, rounded] = ft_rcdf.check_accuracy(
                    self._source.integrals(), operator, method, **self._typed.among(_STATE), progress=update
                )
        return self._checks[fit, rounded]


def _has_tables(cost: ft_rcdf.ResourceEstimate) -> bool:
    from ft_rcdf.encodings import ENCODINGS

    return ENCODINGS[cost.encoding].has_tables


def _truncated_df(hamiltonian: ft_rcdf.Hamiltonian, fit: ft_rcdf.Factorization) -> ft_rcdf.Factorization:
    """Truncated DF has neither states nor a one-body term from a file, so it takes the nearest choice."""
    one_body = fit.settings["one_body"]
    return ft_rcdf.factorize(
        hamiltonian, "df", one_body={"states": "fock", "own": "F"}.get(one_body, one_body)
    )


def _against_the_search(
    search: search_record.Record,
    fit: ft_rcdf.Factorization,
    record: Record,
    check: ft_rcdf.Accuracy | None,
    typed: Typed,
) -> list[Block]:
    """Add a saved search's verdict to `record` as far as it holds, and say where it does not."""
    blocks = (
        search_blocks(search, "candidates" in typed) if typed.among(["as_searched", "candidates"]) else []
    )
    if "as_searched" in typed:
        if check is None:
            record |= verdict_record(search)
        else:
            record["qualified"] = search.qualified and search.goal.accepts(check)
        if not search.qualified:
            warn("no candidate of this search qualified, and this is the nearest")
    if check is not None and (caveat := search.caveat(fit, check)):
        # It goes with the table, so that a reader of stdout alone cannot miss it.
        blocks.append(Paragraph(f"Note: {caveat}."))
        if "json" in typed:
            warn(caveat)
    return blocks


def _bits_table(candidates: list[Record]) -> Table:
    rows = []
    for each in candidates:
        errors = [each["correlation_error"], each["total_error"]]
        cells = [f"{1e3 * error:+.4f}" if each["converged"] else "" for error in errors]
        rows.append(["{}, {}".format(*each["bits"]), *cells])
    return Table.labelled(["bits tried", "correlation error (mHa)", "total error (mHa)"], rows)


def _remarks(source: Source, fit: ft_rcdf.Factorization, record: Record, others: Record) -> list[Block]:
    """What a reader could otherwise get wrong about the table."""
    lines = []
    own, baseline = others.get("burg", record), others.get("baseline")
    if baseline and own["encoding"] == "burg" and own["toffolis"] > baseline["toffolis"]:
        lower = "although its λ is lower" if own["one_norm"] < baseline["one_norm"] else "and its λ is higher"
        lines.append(
            f'Under "burg", {LABELS[own["method"]]} costs {own["toffolis"] / baseline["toffolis"]:.2f} times '
            f'the Toffolis of truncated DF, {lower}: every square stores its own rotations. "shared" stores '
            "them once for each leaf."
        )
    if baseline and fit.shift is not None:
        lines.append("Only the fit has a symmetry shift. For DF with one, use --method df --shift.")
    if "accuracy" not in record:
        flags = "--accuracy-check" if source.has_integrals else "--accuracy-check and --integrals"
        lines.append(
            "The energy error was not checked. It comes on top of the error of phase estimation, and can be "
            f"many times larger. Add {flags} to compute it."
        )
    return [Paragraph(line) for line in lines]
