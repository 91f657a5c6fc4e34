"""What the report says: the answer first, and then the sections that support it."""

from __future__ import annotations

from dataclasses import replace

from ft_rcdf.estimation.algorithm.result import AlgorithmCost
from ft_rcdf.rendering.blocks import Block, Facts, Items, Paragraph, Report, Section, printable
from ft_rcdf.studies.assessment.comparison import compared
from ft_rcdf.studies.assessment.findings import Findings
from ft_rcdf.studies.assessment.report import details, provenance, words


def overview(findings: Findings) -> Report:
    """The answer and what it leaves out, which is all that a terminal or a notebook shows."""
    opening: list[Block] = [_answer(findings), _main_facts(findings)]
    if unfinished := findings.search.why_unfinished:
        opening.append(Paragraph(words.sentence(unfinished)))
    sections = []
    if findings.algorithm.assumptions:
        sections.append(Section("What the confidence assumes", [Items(findings.algorithm.assumptions)]))
    if findings.algorithm.left_out:
        sections.append(Section("What is left out", [Items(findings.algorithm.left_out)]))
    return Report(
        qualified=findings.qualified,
        verdict=_verdict(findings),
        title=f"Quantum cost of {printable(findings.name)}",
        opening=opening,
        sections=sections,
    )


def full_report(findings: Findings) -> Report:
    short = overview(findings)
    sections = [
        *short.sections,
        details.errors(findings),
        details.comparison(findings),
        details.whole_algorithm(findings),
        details.hardware(findings),
        details.candidates(findings),
        provenance.repetition(findings),
        provenance.citations(findings),
    ]
    return replace(short, sections=sections)


def _verdict(findings: Findings) -> str:
    search = findings.search
    if findings.qualified:
        accuracy = words.limit(search.goal.accuracy)
        return f"Qualified: each error of the operator, plus its uncertainty, is within {accuracy}."
    return f"NOT QUALIFIED: {search.why_unqualified}. These costs are those of the nearest miss."


def _answer(findings: Findings) -> Paragraph:
    algorithm = findings.algorithm
    physical = findings.physical
    spins = [state.spin for state in algorithm.states]
    if len(spins) == 1:
        sought = f"the energy of the lowest state with 2S = {spins[0]}"
    elif len(spins) == 2:
        sought = f"the {words.subject(spins)}"
    else:
        sought = f"each gap between the states with 2S = {', '.join(map(str, spins))}"
    cost = (
        f"{words.count(algorithm.toffolis)} Toffolis on {algorithm.total_qubits:,} logical qubits, or "
        f"{words.hours(physical.hours)} hours on {physical.physical_qubits:,} physical qubits"
    )
    own = f"±{words.limit(algorithm.error)} at {words.percent(algorithm.confidence)} confidence"
    worst, interval = findings.limiting_verdict, findings.interval
    if worst is None or interval is None:
        return Paragraph(
            f"Finding {sought} within {own} takes {cost}. An unknown error adds to that interval."
        )
    return Paragraph(
        f"Finding {sought} within ±{1e3 * interval:.3g} mHa of its true value takes {cost}. That interval is "
        f"phase estimation's {own}, plus {1e3 * abs(worst.error):.3f} mHa for the error of the approximate "
        f"operator in the circuit, and {1e3 * worst.uncertainty:.3f} mHa for that error's uncertainty."
    )


def _whole_algorithm(algorithm: AlgorithmCost) -> str:
    cost = f"{words.count(algorithm.toffolis)} Toffolis, {algorithm.total_qubits:,} logical qubits"
    if algorithm.strategy == "repeat":
        return f"{cost}, with the start state and {words.counted(algorithm.repetitions, 'repetition')}"
    return (
        f"{cost}, expected when coarse runs select the state; {words.count(algorithm.most_toffolis)} if "
        "every try is needed"
    )


def _main_facts(findings: Findings) -> Facts:
    estimate = findings.estimate
    algorithm = findings.algorithm
    physical = findings.physical
    surface_code = (
        f"{physical.physical_qubits:,} physical qubits, {words.hours(physical.hours)} hours, for the whole "
        f"algorithm at the error rate {physical.error_rate:g}"
    )
    single = (
        f"{words.count(estimate.toffolis)} Toffolis, {estimate.total_qubits:,} logical qubits, from the "
        f"exact eigenstate at a root-mean-square error of {words.limit(estimate.error)}. Compare this one "
        "with published tables."
    )
    rows = [
        ("Operator", _operator(findings)),
        *_error_facts(findings),
        *details.second_circuit(findings),
        ("Whole algorithm", _whole_algorithm(algorithm)),
        *_repeat_facts(findings),
        ("Squared overlap", _overlap(findings)),
        ("Surface code", surface_code),
        ("One phase estimation", single),
    ]
    for baseline in compared(findings):
        cost = f"{words.count(baseline.toffolis)} Toffolis, {baseline.total_qubits:,} logical qubits"
        rows.append((f"The same by {baseline.label}", f"{cost} ({words.baseline_standing(baseline)})"))
    return Facts(rows)


def _repeat_facts(findings: Findings) -> list[tuple[str, str]]:
    if findings.repeat is None or findings.algorithm.strategy == "repeat":
        return []
    return [("Assuming only the overlap", _whole_algorithm(findings.repeat))]


def _operator(findings: Findings) -> str:
    search = findings.search
    fit = findings.factorization
    chosen = search.candidates[search.chosen]
    estimate = findings.estimate
    return (
        f"{fit.method.upper()} on {words.counted(fit.num_orbitals, 'orbital')}: "
        f"{words.counted(chosen.leaves, 'leaf', 'leaves')} with {words.counted(chosen.vectors, 'vector')} "
        f"and {words.counted(chosen.squares, 'square')} each, λ = {estimate.one_norm:.4g} Ha, "
        f"{estimate.encoding} encoding"
    )


def _error_facts(findings: Findings) -> list[tuple[str, str]]:
    search = findings.search
    trial = search.chosen_trial
    judge = words.judge(search)
    if trial.worst_verdict is None:
        return [("Its error", f"unknown, as {judge} did not converge")]
    rows = []
    for verdict in trial.verdicts:
        which = " to ".join(map(str, verdict.spins))
        label = f"Its error, 2S = {which}" if len(verdict.spins) == 1 else f"Its error, gap {which}"
        rows.append((label, f"{words.error(verdict.error, verdict.uncertainty)} mHa by {judge}"))
    return rows


def _overlap(findings: Findings) -> str:
    """The overlaps, each with its source, which says whether it was estimated, computed or given."""
    by_source: dict[str, list[str]] = {}
    for state in findings.algorithm.states:
        by_source.setdefault(state.overlap_source, []).append(f"{state.overlap:#.3g} for 2S = {state.spin}")
    return "; ".join(f"{', '.join(values)} ({source})" for source, values in by_source.items())
