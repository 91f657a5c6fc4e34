"""The sections that support the answer. Each explains its terms, and has a table and a plot."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from ft_rcdf.classical.accuracy import Accuracy
from ft_rcdf.classical.overlaps import MPS, SUM
from ft_rcdf.estimation.algorithm.result import AlgorithmCost, Selection, StateCost
from ft_rcdf.estimation.frontier import why_models_are_missing
from ft_rcdf.estimation.logical import ResourceEstimate
from ft_rcdf.estimation.physical import PhysicalCost
from ft_rcdf.estimation.search_record import Trial
from ft_rcdf.estimation.ticks import SCHEMES
from ft_rcdf.rendering.blocks import Block, Facts, Paragraph, Plot, Section, Table
from ft_rcdf.studies.assessment.comparison import compared, comparison_rows
from ft_rcdf.studies.assessment.findings import Findings
from ft_rcdf.studies.assessment.report import energies, plots, words

if TYPE_CHECKING:
    import pandas as pd

_STRATEGIES = {
    "repeat": (
        "Each repetition prepares a start state and estimates the phase once. The result is the lowest "
        "energy that they give, raised by the known bias of a lowest value."
    ),
    "select": (
        "Coarse runs of phase estimation, each on a fresh start state, go on until one lands on the lowest "
        "level. One fine run on the state that it has left gives the result. The counts are expected ones."
    ),
}
_CHEAPER = {"dmrg": "DMRG at half the bond dimension", "ccsd(t)": "CCSD", "ccsd": "MP2"}


def _about_uncertainty(states: list[Accuracy]) -> str:
    """What the figure after ± is made of."""
    if all(state.method == "fci" for state in states):
        return "FCI is exact, so the uncertainty after ± is zero."
    sentences = ["The uncertainty after ± estimates how far the judge's error is from the true one."]
    for state in states:
        if state.window_miss is None:
            sentences.append(
                f"For 2S = {state.spin} it is the {1e3 * state.uncertainty:.3f} mHa by which the error "
                f"differs from that by {_CHEAPER.get(state.method, 'a cheaper method')}."
            )
        else:
            change = f"{1e3 * (state.total_error - state.cheaper_error):+.3f} mHa"
            sentences.append(
                f"For 2S = {state.spin}, FCI in the most correlated natural orbitals finds that CCSD(T) "
                f"misses {1e3 * state.window_miss:+.3f} mHa of the error, scaled to all orbitals, and the "
                f"triples change the error by {change}. It is twice the size of the first plus half that "
                "of the second."
            )
    if any(state.method == "dmrg" for state in states):
        sentences.append("Close-lying states of the same spin add to it.")
    sentences.append(
        "A fit that matches the cheaper state leaves it almost no error, so that change is about the error "
        "itself. The uncertainty is no bound and no standard deviation."
    )
    return " ".join(sentences)


def errors(findings: Findings) -> Section:
    search = findings.search
    goal = search.goal
    trial = search.chosen_trial
    explanation = (
        "The circuit holds an approximate operator. An error is an energy in that operator less the one in "
        f"the exact Hamiltonian, both by the judge, {words.judge(search)}. "
        "The size of each error plus its uncertainty must be within "
        f"{words.limit(goal.accuracy)}. Other states were not judged, and only the residual ‖Δ‖ protects "
        f"them. It is the norm of the error in the two-body integrals, here {trial.residual:.4g} Ha against "
        f"a limit of {goal.max_residual:.4g} Ha."
    )
    blocks: list[Block] = [Paragraph(explanation)]
    if trial.worst_verdict is None:
        return Section("Errors of the operator", [*blocks, Paragraph("The judge did not converge.")])
    rows = []
    for verdict in trial.verdicts:
        state = findings.accuracies.get(verdict.spins[0]) if len(verdict.spins) == 1 else None
        rows.append(
            [
                words.subject(verdict.spins),
                words.error(verdict.error, verdict.uncertainty),
                "yes" if verdict.margin <= goal.accuracy else "no",
                words.number(state.correlation_error, "+.3f", 1e3) if state else "",
                words.number(energies.judged_sum(findings, verdict.spins)[0], ".6f"),
                words.number(state.spin_squared, "z.3f") if state else "",
            ]
        )
    headings = ["state or gap", "error (mHa)", "within", "correlation error (mHa)", "energy (Ha)", "⟨S²⟩"]
    note = (
        "The energy and ⟨S²⟩ are the judge's in the exact Hamiltonian. The correlation error, which "
        "published tables give, leaves out the change in the energy of the reference determinant."
    )
    caption = "Each error with its uncertainty. The band is the accuracy that was asked for."
    blocks += [
        Table(headings, "lrlrrr", rows),
        Paragraph(note),
        Paragraph(_about_uncertainty(list(findings.accuracies.values()))),
        Plot(caption, partial(plots.errors, [row[0] for row in rows], trial.verdicts, goal.accuracy)),
    ]
    if len(findings.accuracies) > 1:
        labels = [words.subject([spin]) for spin in findings.accuracies]
        blocks += energies.level_diagram(labels, [each.exact_energy for each in findings.accuracies.values()])
    return Section("Errors of the operator", blocks)


def comparison(findings: Findings) -> Section:
    estimate = findings.estimate
    explanation = (
        "These counts are for one phase estimation that starts from the exact eigenstate and has a "
        f"root-mean-square error of ε = {words.limit(estimate.error)}. Published tables count in this way. "
        "It is not the cost of the whole algorithm. Truncated double factorization (DF), its regularized "
        "compression (RC-DF) and tensor hypercontraction (THC) are held to the same accuracy on the same "
        "states, but before rounding to their bits. DF and THC have their published circuits, and RC-DF has "
        'the "shared" one, which is cheaper than that of its paper. This result has a symmetry shift, which '
        "lowers λ by using the known number of electrons. The others have none, as they were published, "
        "except for shifted DF: compare with that to see what the rest of the method gains. The qubits are "
        "logical, and include the phase-estimation register."
    )
    rows = [
        [
            f"{row.label}, {row.setting}" if row.setting else row.label,
            f"{row.residual:.3g}",
            f"{row.one_norm:.4g}",
            words.error(row.error, row.uncertainty),
            words.count(row.toffolis),
            f"{row.total_qubits:,}",
            words.baseline_standing(row),
        ]
        for row in comparison_rows(findings)
    ]
    headings = ["method", "‖Δ‖ (Ha)", "λ (Ha)", "worst error (mHa)", "Toffolis", "qubits", "verdict"]
    blocks: list[Block] = [Paragraph(explanation), Table(headings, "lrrrrrl", rows)]
    notes = [
        f"This result takes {estimate.steps:,} steps of the walk, with {estimate.toffolis_per_step:,} "
        "Toffolis each."
    ]
    if estimate.effective_norm is not None:
        notes.append(
            f"It counts on spectrum amplification, which puts {estimate.effective_norm:.4g} Ha in the place "
            f"of the one-norm λ. Without that it takes {words.count(estimate.plain_toffolis)} Toffolis. "
            "The others are counted without amplification, as they were published."
        )
    if not compared(findings):
        notes.append("Neither DF nor THC was computed.")
    if not all(baseline.qualified for baseline in compared(findings)):
        notes.append("A method that did not qualify or was not judged may cost more at this accuracy.")
    blocks += [
        Paragraph(" ".join(notes)),
        Plot("The Toffolis of one phase estimation.", partial(plots.compared_toffolis, findings)),
        Plot("The logical qubits of one phase estimation.", partial(plots.compared_qubits, findings)),
    ]
    return Section("One phase estimation, beside RC-DF, DF and THC", blocks)


def whole_algorithm(algorithm: AlgorithmCost, labels: Sequence[str]) -> Section:
    """`labels` has what each of its states is called."""
    labelled = list(zip(labels, algorithm.states, strict=True))
    explanation = (
        f"{_STRATEGIES[algorithm.strategy]} With a probability of {words.percent(algorithm.confidence)}, all "
        f"results lie within ±{words.limit(algorithm.error)} of their values in the circuit's operator. That "
        "holds only under the assumptions above. An estimated figure is no bound."
    )
    if algorithm.parts:
        explanation += (
            " Here the one result is the reaction energy. The species' errors are independent and are "
            "convolved, and the error and the confidence are shared among them for the fewest Toffolis."
        )
    elif len(algorithm.states) > 1:
        explanation += (
            " The states' errors are independent, so their own intervals add up to more than a gap's."
        )
    states = [
        [
            label,
            f"{state.overlap:#.3g}",
            f"±{1e3 * state.error:.3g}",
            f"{100 * state.confidence:.6g}%",
            f"{state.repetitions:,}",
            f"{state.steps:,}",
            words.count(state.toffolis),
            f"{state.total_qubits:,}",
        ]
        for label, state in labelled
    ]
    headings = [
        *("state", "squared overlap", "interval (mHa)", "confidence"),
        *("repetitions", "steps in each", "Toffolis", "qubits"),
    ]
    starts = [(f"Start state, {label}", _start(state)) for label, state in labelled]
    starts += [
        (f"Coarse runs, {label}", _coarse_runs(state.selection))
        for label, state in labelled
        if state.selection is not None
    ]
    parts = [
        [name, f"{toffolis:,}", f"{toffolis / algorithm.toffolis:.1%}"]
        for name, toffolis in [*algorithm.breakdown.items(), ("in all", algorithm.toffolis)]
    ]
    blocks: list[Block] = [
        Paragraph(explanation),
        Table(headings, "lrrrrrrr", states),
        Facts(starts),
        Table(["part, over all runs", "Toffolis", "share"], "lrr", parts),
        Paragraph(f"Of these Toffolis, {words.count(algorithm.toffoli_depth)} must follow one another."),
        Plot("The Toffolis of the whole algorithm, by part.", partial(plots.breakdown, algorithm.breakdown)),
    ]
    return Section("The whole algorithm", blocks)


def _coarse_runs(selection: Selection) -> str:
    threshold = "The classical energy sets the threshold"
    if selection.scouts:
        threshold = f"The threshold comes from the first {words.counted(selection.scouts, 'run')}"
    return (
        f"{selection.mean_runs:.3g} on average and at most {selection.scouts + selection.tries:,}, of "
        f"{selection.steps:,} steps each. {threshold}."
    )


def _start(state: StateCost) -> str:
    names = {
        SUM: f"sum of {state.size:,} determinants",
        MPS: f"matrix product state of bond dimension {state.size:,}",
    }
    return f"{names.get(state.preparation, state.preparation)}; its overlap is {state.overlap_source}"


def second_circuit(findings: Findings) -> list[tuple[str, str]]:
    """Which circuit each figure is for, if they are not all for the same."""
    recommended = findings.recommended
    if recommended is None or recommended.lookup_copies == findings.estimate.lookup_copies:
        return []
    text = (
        f"The whole algorithm and its hardware are for {lookups(recommended)}, which take fewer "
        f"qubit-hours. One phase estimation is for {lookups(findings.estimate)}. The operator is the same."
    )
    return [("Two circuits", text)]


def lookups(circuit: ResourceEstimate) -> str:
    return f"the lookups {circuit.lookup_copies}, with {circuit.toffolis_per_step:,} Toffolis a step"


def _timing(physical: PhysicalCost) -> str:
    measurements = f"{words.count(physical.measurements)} measurements"
    if physical.measurements_are_bound:
        measurements = f"at most {measurements}, which is a bound wherever the gates are not listed"
    return (
        f"A tick is {physical.code_distance} rounds. {SCHEMES[physical.scheme]} The circuit takes "
        f"{words.count(physical.ticks)} ticks, with {measurements}."
    )


def circuits(findings: Findings) -> list[tuple[str, str]]:
    return second_circuit(findings) or [("Circuit", f"that of every count: {lookups(findings.estimate)}")]


def hardware(physical: PhysicalCost, table: pd.DataFrame, circuits: Sequence[tuple[str, str]]) -> Section:
    explanation = (
        f"On a surface code of distance {physical.code_distance} with "
        f"{words.counted(physical.factories, 'CCZ factory', 'CCZ factories')}, the whole algorithm takes "
        f"{physical.physical_qubits:,} physical qubits and {words.hours(physical.hours)} hours. That assumes "
        f"a physical error rate of {physical.error_rate:g} and {1e6 * physical.cycle_time:g} μs for a round "
        f"of error correction. A hardware fault spoils the run with a probability of "
        f"{physical.failure_probability:.2g}, which the confidence above does not include."
    )
    blocks: list[Block] = [Paragraph(explanation), Paragraph(_timing(physical)), Facts(circuits)]
    rows = []
    for model, layouts in table.groupby("model", sort=False):
        layouts = layouts.dropna(subset=["physical_qubits", "hours"])
        if layouts.empty:
            continue
        qubits = layouts["physical_qubits"].to_numpy(float)
        hours = layouts["hours"].to_numpy(float)
        aims: dict[int, list[str]] = {}
        for aim, values in {
            "smallest": qubits,
            "fewest qubit-hours": qubits * hours,
            "fastest": hours,
        }.items():
            aims.setdefault(int(values.argmin()), []).append(aim)
        for place, names in aims.items():
            failure = words.number(layouts["failure_probability"].iloc[place], ".2g")
            rows.append(
                [str(model), ", ".join(names), f"{qubits[place]:,.0f}", words.hours(hours[place]), failure]
            )
    if rows:
        note = "More qubits can shorten the run. These are the extreme layouts of each hardware model."
        if "reaction_time" in table and words.is_known(reaction_time := table["reaction_time"].iloc[0]):
            note += f" They allow a reaction time of {1e6 * reaction_time:g} μs for each layer of Toffolis."
        blocks += [
            Paragraph(note),
            Table(["model", "layout", "physical qubits", "hours", "failure probability"], "llrrr", rows),
            Plot("Physical qubits against hours, for the whole algorithm.", partial(plots.frontier, table)),
        ]
    if missing := why_models_are_missing():
        blocks.append(Paragraph(words.sentence(missing)))
    return Section("Physical cost", blocks)


def candidates(findings: Findings) -> Section:
    search = findings.search
    explanation = (
        f"The search made {words.counted(len(search.candidates), 'fit')}. A fit has T leaves with B vectors "
        "and C squares each, and the penalty ρ. It has a row for each choice of coefficient and rotation "
        "bits at which it was judged. The Toffolis are those of one phase estimation, and the qubits here "
        "leave out its register."
    )
    if search.out_of_time:
        explanation += " The clock cut this list short, so more time may find a cheaper circuit."
    rows = []
    for place, candidate in enumerate(search.candidates, start=1):
        for trial in candidate.trials:
            verdict = "passes" if trial.qualified else "fails"
            if trial is search.chosen_trial:
                verdict = "chosen" if trial.qualified else "nearest miss"
            rows.append(
                [
                    str(place),
                    f"{candidate.leaves}, {candidate.vectors}, {candidate.squares}",
                    f"{candidate.rho:g}",
                    f"{trial.coefficient_bits}, {trial.rotation_bits}",
                    f"{trial.residual:.3g}",
                    _worst_error(trial),
                    words.count(trial.toffolis),
                    f"{trial.logical_qubits:,}",
                    verdict,
                ]
            )
    headings = [
        "fit",
        "T, B, C",
        "ρ",
        "bits",
        "‖Δ‖ (Ha)",
        "worst error (mHa)",
        "Toffolis",
        "qubits",
        "verdict",
    ]
    blocks: list[Block] = [Paragraph(explanation), Table(headings, "rrrrrrrrl", rows)]
    if any(trial.worst_verdict for candidate in search.candidates for trial in candidate.trials):
        caption = "The judged candidates. One below the line can still fail by its residual or its qubits."
        blocks.append(Plot(caption, partial(plots.candidates, search)))
    return Section("Candidates", blocks)


def _worst_error(trial: Trial) -> str:
    worst = trial.worst_verdict
    return "unknown" if worst is None else words.error(worst.error, worst.uncertainty)
