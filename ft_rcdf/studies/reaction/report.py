"""What a reaction's report says. Its parts are those of an assessment's, for one signed sum of energies."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ft_rcdf.estimation.algorithm.sums import total
from ft_rcdf.rendering.blocks import Block, Facts, Items, Paragraph, Plot, Report, Section, Table, printable
from ft_rcdf.studies.assessment.freezing import freezing_notes
from ft_rcdf.studies.assessment.report import content, details, energies, plots, provenance, words
from ft_rcdf.studies.reaction.findings import ReactionFindings
from ft_rcdf.studies.reaction.provenance import references, repetition
from ft_rcdf.studies.reaction.species import side_names


def overview(findings: ReactionFindings) -> Report:
    """The answer and what it leaves out, which is all that a terminal or a notebook shows."""
    opening: list[Block] = [
        content.answer("the reaction energy", findings.algorithm, findings.physical, findings.verdict),
        _main_facts(findings),
    ]
    notes = [words.sentence(clause) for clause in findings.caveats]
    notes += [f"{each.name}: {note}" for each in findings.species for note in content.notes(each)]
    opening += [Paragraph(printable(note)) for note in notes]
    inert = [
        f"{each.name}: {note}" for each in findings.species for note in freezing_notes(each.factorization)
    ]
    accuracy = words.limit(findings.settings["accuracy"])
    verdict = (
        f"Qualified: the operators' error in the reaction energy, plus its uncertainty, is within {accuracy}."
    )
    return Report(
        qualified=findings.qualified,
        verdict=content.unqualified(printable(cause)) if (cause := findings.why_unqualified) else verdict,
        title=f"Quantum cost of {printable(findings.name)}",
        opening=opening,
        sections=content.caveat_sections(findings.algorithm, inert),
    )


def full_report(findings: ReactionFindings) -> Report:
    short = overview(findings)
    names = _names(findings)
    circuits = [
        (name, details.lookups(each.recommended or each.estimate))
        for name, each in zip(names, findings.species, strict=True)
    ]
    sections = [
        *short.sections,
        _energy(findings),
        _errors(findings),
        details.whole_algorithm(findings.algorithm, names),
        details.hardware(findings.physical, findings.hardware, circuits),
    ]
    for name, each in zip(names, findings.species, strict=True):
        own = [details.errors(each), details.comparison(each), details.candidates(each)]
        sections += [replace(section, heading=f"{name}: {section.heading}") for section in own]
    sections += [repetition(findings), provenance.citations(references(findings), findings.algorithm)]
    return replace(short, sections=sections)


def _names(findings: ReactionFindings) -> list[str]:
    return [printable(each.name) for each in findings.species]


def _main_facts(findings: ReactionFindings) -> Facts:
    judges = " and ".join(dict.fromkeys(words.judge(each.search) for each in findings.species))
    error = "unknown, as a judge did not converge"
    if findings.verdict is not None:
        error = f"{words.error(findings.total_error, findings.uncertainty)} mHa"
    rows = [
        ("Reaction energy", f"{words.energy(findings.energy)} by {judges}"),
        ("The judge's own error", energies.judges_error(findings.coefficients, findings.states)),
        ("The operators' error", error),
        *content.algorithm_facts(findings.algorithm, findings.repeat),
        ("Surface code", content.surface_code(findings.physical)),
    ]
    for own, each in zip(findings.record.species, findings.species, strict=True):
        kind = "Product" if own.coefficient > 0 else "Reactant"
        times = f", {abs(own.coefficient)} times" if abs(own.coefficient) > 1 else ""
        cost = (
            f"{words.count(each.algorithm.toffolis)} Toffolis, {each.algorithm.total_qubits:,} logical qubits"
        )
        state = f"{words.counted(own.num_alpha + own.num_beta, 'electron')}, 2S = {own.spin}"
        rows.append((f"{kind}{times}", printable(f"{own.name}: {state}; {content.operator(each)}; {cost}")))
    return Facts(rows)


def _energy(findings: ReactionFindings) -> Section:
    explanation = (
        "The reaction energy is the products' energy less the reactants', and a barrier if the product is a "
        "transition state. It is the judge's, in the exact Hamiltonians. It is electronic, with no "
        "zero-point or thermal part, and the errors of the basis and of the active spaces are left out."
    )
    rows = [
        [
            name,
            f"{own.coefficient:+d}",
            "unknown" if own.charge is None else str(own.charge),
            str(own.spin),
            f"{own.num_alpha + own.num_beta}, {own.num_orbitals}",
            words.judge(each.search),
            words.number(state.exact_energy, ".6f"),
            words.number(state.unconverged, ".3f", 1e3),
        ]
        for name, own, each, state in zip(
            _names(findings), findings.record.species, findings.species, findings.states, strict=True
        )
    ]
    headings = [
        *("species", "coefficient", "charge", "2S", "electrons, orbitals"),
        *("judge", "energy (Ha)", "above exact (mHa)"),
    ]
    blocks: list[Block] = [Paragraph(explanation), Table(headings, "lrrrrlrr", rows)]
    if not all(each.atoms for each in findings.record.species):
        blocks.append(Items(["Not every input names its atoms, so atoms and charges were not balanced."]))
    labels = [printable(side) for side in side_names(findings.record.species)]
    return Section("The reaction energy", blocks + energies.level_diagram(labels, [0.0, findings.energy]))


def _errors(findings: ReactionFindings) -> Section:
    accuracy = findings.settings["accuracy"]
    explanation = (
        "Each species has its own approximate operator, which was searched for within its share of the "
        "accuracy and with no regard to the signs of the others' errors. The errors add with their "
        "coefficients, and the uncertainties with the sizes of those. The size of that sum plus its "
        f"uncertainty must be within {words.limit(accuracy)}, and so must each species' own."
    )
    labels = [*_names(findings), "reaction energy"]
    verdicts = [*(each.limiting_verdict for each in findings.species), findings.verdict]
    shares = [*(each.settings["accuracy"] for each in findings.species), accuracy]
    rows = [
        [
            label,
            "unknown" if verdict is None else words.error(verdict.error, verdict.uncertainty),
            f"{1e3 * share:.3f}",
            "yes" if verdict is not None and verdict.margin <= share else "no",
        ]
        for label, verdict, share in zip(labels, verdicts, shares, strict=True)
    ]
    blocks: list[Block] = [
        Paragraph(explanation),
        Table(["", "error (mHa)", "allowed (mHa)", "within"], "lrrl", rows),
    ]
    known = [verdict for verdict in verdicts if verdict is not None]
    if len(known) == len(verdicts):
        worst = total(tuple(map(abs, findings.coefficients)), [verdict.margin for verdict in known[:-1]])
        note = (
            f"With no cancellation, the errors and uncertainties would add up to {1e3 * worst:.3f} mHa. "
            "What a finished search leaves of its share goes to the larger species."
        )
        caption = "Each error with its uncertainty. The band is the accuracy that was asked for."
        blocks += [Paragraph(note), Plot(caption, partial(plots.errors, labels, known, accuracy))]
    return Section("Errors of the operators", blocks)
