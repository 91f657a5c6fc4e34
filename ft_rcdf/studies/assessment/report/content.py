"""What the report says: the answer first, and then the sections that support it."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

from ft_rcdf.estimation.algorithm.result import AlgorithmCost
from ft_rcdf.estimation.physical import PhysicalCost
from ft_rcdf.estimation.search_record import Verdict
from ft_rcdf.rendering.blocks import Block, Facts, Items, Paragraph, Report, Section, printable
from ft_rcdf.studies.assessment.comparison import compared
from ft_rcdf.studies.assessment.findings import Findings
from ft_rcdf.studies.assessment.freezing import freezing_notes
from ft_rcdf.studies.assessment.report import details, energies, provenance, words


def overview(findings: Findings) -> Report:
    """The answer and what it leaves out, which is all that a terminal or a notebook shows."""
    opening: list[Block] = [
        answer(_sought(findings), findings.algorithm, findings.physical, findings.limiting_verdict),
        _main_facts(findings),
        *map(Paragraph, notes(findings)),
    ]
    return Report(
        qualified=findings.qualified,
        verdict=_verdict(findings),
        title=f"Quantum cost of {printable(findings.name)}",
        opening=opening,
        sections=caveat_sections(findings.algorithm, freezing_notes(findings.factorization)),
    )


def notes(findings: Findings) -> list[str]:
    """Sentences on the search that a reader of the answer must not miss."""
    search = findings.search
    if search.why_unfinished is None:
        return []
    text = words.sentence(search.why_unfinished)
    if search.out_of_time:
        text = f"The clock cut the list of candidates short after {len(search.candidates)}. {text}"
    return [text]


def caveat_sections(algorithm: AlgorithmCost, inert: Sequence[str]) -> list[Section]:
    lists = {
        "Inert orbitals": inert,
        "What the confidence assumes": algorithm.assumptions,
        "What is left out": algorithm.left_out,
    }
    return [
        Section(heading, [Items(list(map(printable, texts)))]) for heading, texts in lists.items() if texts
    ]


def full_report(findings: Findings) -> Report:
    short = overview(findings)
    sections = [
        *short.sections,
        details.errors(findings),
        details.comparison(findings),
        details.whole_algorithm(
            findings.algorithm, [words.subject([each.spin]) for each in findings.algorithm.states]
        ),
        details.hardware(findings.physical, findings.hardware, details.circuits(findings)),
        details.candidates(findings),
        provenance.repetition(findings),
        provenance.citations(provenance.references(findings), findings.algorithm),
    ]
    return replace(short, sections=sections)


def _verdict(findings: Findings) -> str:
    search = findings.search
    if findings.qualified:
        accuracy = words.limit(search.goal.accuracy)
        return f"Qualified: each error of the operator, plus its uncertainty, is within {accuracy}."
    return unqualified(str(search.why_unqualified))


def unqualified(cause: str) -> str:
    return f"NOT QUALIFIED: {cause}. These costs are those of the nearest miss."


def _sought(findings: Findings) -> str:
    spins = [state.spin for state in findings.algorithm.states]
    if len(spins) == 1:
        return f"the energy of the lowest state with 2S = {spins[0]}"
    if len(spins) == 2:
        return f"the {words.subject(spins)}"
    return f"each gap between the states with 2S = {', '.join(map(str, spins))}"


def answer(sought: str, algorithm: AlgorithmCost, physical: PhysicalCost, worst: Verdict | None) -> Paragraph:
    cost = (
        f"{words.count(algorithm.toffolis)} Toffolis on {algorithm.total_qubits:,} logical qubits, or "
        f"{words.hours(physical.hours)} hours on {physical.physical_qubits:,} physical qubits"
    )
    own = f"±{words.limit(algorithm.error)} at {words.percent(algorithm.confidence)} confidence"
    if worst is None:
        return Paragraph(
            f"Finding {sought} within {own} takes {cost}. An unknown error adds to that interval."
        )
    interval = algorithm.error + worst.margin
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


def surface_code(physical: PhysicalCost) -> str:
    return (
        f"{physical.physical_qubits:,} physical qubits, {words.hours(physical.hours)} hours, for the whole "
        f"algorithm at the error rate {physical.error_rate:g}"
    )


def _main_facts(findings: Findings) -> Facts:
    estimate = findings.estimate
    advice = "Compare this one with published tables."
    if reduction := findings.search.reduction:
        advice = f"It has {reduction.words}, so do not compare it with published tables."
    single = (
        f"{words.count(estimate.toffolis)} Toffolis, {estimate.total_qubits:,} logical qubits, from the "
        f"exact eigenstate at a root-mean-square error of {words.limit(estimate.error)}. {advice}"
    )
    rows = [
        *_energy_facts(findings),
        ("Operator", operator(findings)),
        *_error_facts(findings),
        *details.second_circuit(findings),
        *algorithm_facts(findings.algorithm, findings.repeat),
        ("Squared overlap", _overlap(findings)),
        ("Surface code", surface_code(findings.physical)),
        ("One phase estimation", single),
    ]
    for baseline in compared(findings):
        cost = f"{words.count(baseline.toffolis)} Toffolis, {baseline.total_qubits:,} logical qubits"
        rows.append((f"The same by {baseline.label}", f"{cost} ({words.baseline_standing(baseline)})"))
    return Facts(rows)


def algorithm_facts(algorithm: AlgorithmCost, repeat: AlgorithmCost | None) -> list[tuple[str, str]]:
    rows = [("Whole algorithm", _whole_algorithm(algorithm))]
    if repeat is not None and algorithm.strategy != "repeat":
        rows.append(("Assuming only the overlap", _whole_algorithm(repeat)))
    return rows


def _energy_facts(findings: Findings) -> list[tuple[str, str]]:
    """The judge's value of what is sought: the one state's energy, or each gap."""
    spins = list(findings.accuracies)
    judge = words.judge(findings.search)
    rows = []
    for sought in itertools.combinations(spins, min(len(spins), 2)):
        energy, own_error = energies.judged_sum(findings, sought)
        if not words.is_known(energy):
            continue
        if len(sought) == 1:
            rows.append(("Energy", f"{energy:.6f} Ha by {judge}"))
        else:
            rows.append((f"Gap, 2S = {sought[0]} to {sought[1]}", f"{words.energy(energy)} by {judge}"))
        rows.append(("The judge's own error", own_error))
    return rows


def operator(findings: Findings) -> str:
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
