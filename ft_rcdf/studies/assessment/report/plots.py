"""The report's figures. They are narrow, so that a phone shows their labels at a readable size."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from ft_rcdf.estimation.search_record import Record, Verdict
from ft_rcdf.studies.assessment.comparison import comparison_rows
from ft_rcdf.studies.assessment.findings import Findings
from ft_rcdf.studies.assessment.report import words

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH_INCHES = 4.6
_LEGEND_INCHES = 0.3
_LABEL_WIDTH = 21
_BLUE = "#1f5fa8"
_GREY = "#9aa3ad"
_RED = "#b3261e"
_GREEN = "#dcefdf"


def _canvas(height: float) -> tuple[Figure, Axes]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(_WIDTH_INCHES, height), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _labelled_rows(labels: Sequence[str]) -> tuple[Figure, Axes]:
    """Axes with a row for each label, from the top down."""
    wrapped = ["\n".join(textwrap.fill(line, _LABEL_WIDTH) for line in label.split("\n")) for label in labels]
    lines = max(label.count("\n") + 1 for label in wrapped)
    figure, axes = _canvas(0.7 + len(labels) * (0.15 + 0.16 * lines))
    axes.set_yticks(range(len(labels)), wrapped, parse_math=False)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    return figure, axes


def _bars(
    labels: Sequence[str], values: Sequence[int], texts: Sequence[str], colors: Sequence[str], unit: str
) -> Figure:
    """Bars from zero on a linear scale, so that their lengths compare truly. Each shows its own value."""
    figure, axes = _labelled_rows(labels)
    bars = axes.barh(range(len(labels)), [float(value) for value in values], height=0.6, color=colors)
    axes.bar_label(bars, texts, padding=3)
    # The longest bar leaves room for its text.
    axes.set(xlim=(0, 1.35 * max(values)), xticks=[], xlabel=unit)
    axes.spines["bottom"].set_visible(False)
    return figure


def _budget_label(accuracy: float) -> str:
    return f"accuracy budget, {1e3 * accuracy:g} mHa"


def errors(labels: Sequence[str], verdicts: Sequence[Verdict], accuracy: float) -> Figure:
    figure, axes = _labelled_rows(labels)
    axes.axvspan(-1e3 * accuracy, 1e3 * accuracy, color=_GREEN, label=_budget_label(accuracy))
    axes.axvline(0, color=_GREY, linewidth=0.8)
    for place, verdict in enumerate(verdicts):
        color = _BLUE if verdict.margin <= accuracy else _RED
        axes.errorbar(
            1e3 * verdict.error, place, xerr=1e3 * verdict.uncertainty, fmt="o", color=color, capsize=4
        )
    reach = 1.2e3 * max(accuracy, *(verdict.margin for verdict in verdicts))
    axes.set(xlim=(-reach, reach), xlabel="error (mHa)")
    axes.locator_params(axis="x", nbins=5)
    figure.set_figheight(figure.get_figheight() + _LEGEND_INCHES)
    figure.legend(loc="outside upper right", frameon=False)
    return figure


def levels(labels: Sequence[str], energies: Sequence[float]) -> Figure:
    """A level diagram of energies in Hartree, which shows each one's height above the first."""
    heights = [words.KCAL_PER_MOL * (energy - energies[0]) for energy in energies]
    figure, axes = _canvas(3.2)
    half = 0.3
    for place, height in enumerate(heights):
        axes.plot([place - half, place + half], [height, height], color=_BLUE, linewidth=3)
        axes.annotate(f"{height:z.2f}", (place, height), (0, 5), textcoords="offset points", ha="center")
        if place:
            axes.plot([place - 1 + half, place - half], [heights[place - 1], height], ":", color=_GREY)
    wrapped = [textwrap.fill(label, 2 * _LABEL_WIDTH // len(labels)) for label in labels]
    axes.set_xticks(range(len(labels)), wrapped, parse_math=False)
    axes.set(xlim=(-0.5, len(labels) - 0.5), ylabel="energy (kcal/mol)")
    axes.margins(y=0.15)
    return figure


def _methods(findings: Findings) -> tuple[list[str], list[str]]:
    """The label and the colour of each compared method."""
    rows = comparison_rows(findings)
    labels = [
        row.label if row.qualified else f"{row.label}\n({words.baseline_standing(row)})" for row in rows
    ]
    return labels, [_BLUE if findings.qualified else _RED, *(_GREY for _ in rows[1:])]


def compared_toffolis(findings: Findings) -> Figure:
    labels, colors = _methods(findings)
    values = [row.toffolis for row in comparison_rows(findings)]
    return _bars(labels, values, [words.count(value) for value in values], colors, "Toffolis")


def compared_qubits(findings: Findings) -> Figure:
    labels, colors = _methods(findings)
    values = [row.total_qubits for row in comparison_rows(findings)]
    return _bars(labels, values, [f"{value:,}" for value in values], colors, "logical qubits")


def breakdown(parts: Mapping[str, int]) -> Figure:
    names = sorted(parts, key=lambda name: -parts[name])
    values = [parts[name] for name in names]
    return _bars(names, values, [words.count(value) for value in values], [_BLUE] * len(names), "Toffolis")


def candidates(search: Record) -> Figure:
    figure, axes = _canvas(3.7)
    judged = [trial for candidate in search.candidates for trial in candidate.trials if trial.worst_verdict]
    chosen = search.chosen_trial
    others = [trial for trial in judged if trial is not chosen]
    groups = [
        ("passes", "o", 30, _BLUE, [trial for trial in others if trial.qualified]),
        ("fails", "x", 30, _RED, [trial for trial in others if not trial.qualified]),
        (
            "chosen" if chosen.qualified else "nearest miss",
            "*",
            140,
            "black",
            [trial for trial in judged if trial is chosen],
        ),
    ]
    for label, marker, size, color, trials in groups:
        if trials:
            toffolis = [float(trial.toffolis) for trial in trials]
            margins = [1e3 * trial.worst_error for trial in trials]
            axes.scatter(toffolis, margins, size, color, marker=marker, label=label, clip_on=False)
    accuracy = 1e3 * search.goal.accuracy
    axes.axhline(accuracy, color=_GREY, linestyle="--", label=_budget_label(search.goal.accuracy))
    # The scale turns logarithmic above the accuracy, so that a far miss does not flatten the rest.
    highest = max(accuracy, *(1e3 * trial.worst_error for trial in judged))
    if highest > 10 * accuracy:
        axes.set_yscale("symlog", linthresh=accuracy)
    axes.set(xlabel="Toffolis of one phase estimation", ylabel="worst |error| + uncertainty (mHa)")
    axes.set_ylim(0, 1.2 * highest)
    axes.locator_params(axis="x", nbins=4)
    axes.xaxis.set_major_formatter(lambda value, _: words.count(value))
    figure.legend(loc="outside upper center", ncols=2, frameon=False, columnspacing=0.8, handletextpad=0.3)
    return figure


def frontier(table: pd.DataFrame) -> Figure:
    from ft_rcdf.studies.plots import plot_frontier

    figure = plot_frontier(table)
    figure.set_size_inches(_WIDTH_INCHES, 4.0)
    for legend in figure.legends:
        legend.set_loc("outside upper center")
    return figure
