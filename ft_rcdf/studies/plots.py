"""Plots of error against cost, of Toffolis against qubits, and of physical qubits against hours.

They use no pyplot, and so touch none of its state.
"""

from __future__ import annotations

import io
import itertools
import textwrap

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, Formatter, FuncFormatter, LogLocator, NullFormatter

from ft_rcdf._support.checks import positive_number
from ft_rcdf.errors import InputError

# An exact factorization has no place on a logarithmic axis, so it is drawn at this error, in Hartree.
_SMALLEST = 1e-8
_MARKERS = "osD^vPX*<>h"
# A longer label is wrapped, as its legend would leave the axes no room.
_LABEL_WIDTH = 32


class _Figure(Figure):
    """A figure that Jupyter shows even if no plotting backend was set up."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plot_table(table: pd.DataFrame, accuracy: float = 6e-4) -> Figure:
    """Plot a table of results, in the way that suits its kind.

    For a table of `compare` or `sweep`, two panels show the size of each row's correlation error against the
    one-norm λ and against the Toffolis. If no error was computed, they show the residual instead. The axes
    are logarithmic, so values below 1e-8 Hartree are drawn at that height. A table of `qubit_tradeoff` is
    drawn as Toffolis against logical qubits, and one of `physical_frontier` as physical qubits against hours.

    Args:
        table: What `compare`, `sweep`, `qubit_tradeoff` or `physical_frontier` returns.
        accuracy: The accuracy budget in Hartree, which a plot of errors marks with a dashed line. The default
            is that of `optimize` and `assess`.

    Returns:
        A Matplotlib figure. Jupyter shows it, and its `savefig` writes it to a file.
    """
    accuracy = positive_number("accuracy", accuracy)
    if _is_frontier(table):
        return plot_frontier(table)
    names = set(table) if isinstance(table, pd.DataFrame) else set()
    # A table with physical costs names the qubits that they cover, but is no trade-off.
    if {"label", "needed_qubits", "toffolis"} <= names and "physical_qubits" not in names:
        return _plot_tradeoff(table)
    if not {"label", "residual", "one_norm", "toffolis"} <= names:
        raise InputError("plot_table needs a table of compare, sweep, qubit_tradeoff or physical_frontier")
    if {"correlation_error", "rounded_correlation_error"} <= names:
        # A search's winner, for one, was judged only after rounding.
        known = table["correlation_error"].astype(float).fillna(table["rounded_correlation_error"])
        if known.notna().all() or table["correlation_error"].notna().any():
            table = table.assign(correlation_error=known)
    judged = "correlation_error" in table and table["correlation_error"].notna().any()
    column, scale, name = (
        ("correlation_error", 1e3, "|correlation error| (mHa)") if judged else ("residual", 1, "‖Δ‖ (Ha)")
    )
    rows = table.dropna(subset=[column, "toffolis"])
    labels = rows["label"].fillna("").astype(str)
    if labels.nunique() == 1 and "rho" in rows and rows["rho"].nunique() > 1:
        labels = labels + rows["rho"].map(" ρ = {:g}".format)
    names_in_legend = [textwrap.fill(label, _LABEL_WIDTH) for label in labels.unique()]
    figure = _Figure(figsize=(9.5, _height_for(names_in_legend)), dpi=100, layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    for (_, group), marker in zip(rows.groupby(labels, sort=False), itertools.cycle(_MARKERS)):
        errors = scale * group[column].astype(float).abs().clip(lower=_SMALLEST)
        left.loglog(group["one_norm"].astype(float), errors, marker)
        right.loglog(group["toffolis"].astype(float), errors, marker)
    left.set(xlabel="λ (Ha)", ylabel=name)
    right.set(xlabel="Toffolis")
    lines = list(left.lines)
    if judged:
        _mark_budget(right, scale * accuracy)
        lines.append(_mark_budget(left, scale * accuracy))
        names_in_legend.append(f"accuracy budget, {scale * accuracy:g} mHa")
    for axes in (left, right):
        axes.grid(alpha=0.3)
        axes.tick_params(axis="x", which="both", labelsize=8, labelrotation=30)
    _add_legend(figure, lines, names_in_legend)
    return figure


def _mark_budget(axes: Axes, height: float) -> Line2D:
    line = axes.axhline(height, color="black", linestyle="--", linewidth=1)
    # Otherwise a budget beyond all the errors would lie on the frame.
    axes.autoscale(axis="y")
    return line


def _height_for(labels: list[str]) -> float:
    """A figure's height in inches, with room for a legend of these labels and one more."""
    lines = sum(1 + label.count("\n") for label in labels)
    return max(4.0, 0.8 + 0.22 * lines)


def _plot_tradeoff(table: pd.DataFrame) -> Figure:
    """For each label, the fewest Toffolis that a number of qubits allows."""
    rows = table.dropna(subset=["needed_qubits", "toffolis"])
    labels = rows["label"].fillna("").astype(str)
    names_in_legend = [textwrap.fill(label, _LABEL_WIDTH) for label in labels.unique()]
    figure = _Figure(figsize=(8.0, _height_for(names_in_legend)), dpi=100, layout="constrained")
    axes = figure.subplots()
    for (_, group), marker in zip(rows.groupby(labels, sort=False), itertools.cycle(_MARKERS)):
        points = group[["needed_qubits", "toffolis"]].astype(float).sort_values("needed_qubits")
        # A count holds from its own qubits up to those of the next wider circuit.
        axes.step(points["needed_qubits"], points["toffolis"], marker=marker, where="post")
    axes.set(xlabel="logical qubits, with the phase-estimation register", ylabel="Toffolis", yscale="log")
    axes.locator_params(axis="x", integer=True)
    axes.grid(alpha=0.3, which="both")
    _add_legend(figure, list(axes.lines), names_in_legend)
    return figure


def plot_frontier(table: pd.DataFrame) -> Figure:
    """Physical qubits against hours, with a line for each model in a table of `physical_frontier`."""
    if not _is_frontier(table):
        raise InputError("plot_frontier needs a table of physical_frontier")
    rows = table.dropna(subset=["physical_qubits", "hours"])
    labels = rows["model"].fillna("").astype(str)
    figure = _Figure(figsize=(8.0, 4.0), dpi=100, layout="constrained")
    axes = figure.subplots()
    axes.set(xlabel="run time (hours)", ylabel="physical qubits")
    if rows.empty:
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, "No model meets the failure budget.", ha="center", transform=axes.transAxes)
        return figure
    for (_, group), marker in zip(rows.groupby(labels, sort=False), itertools.cycle(_MARKERS)):
        points = group[["hours", "physical_qubits"]].astype(float).sort_values("hours")
        # A machine serves for any time from its own up to that of the next smaller one.
        axes.step(points["hours"], points["physical_qubits"], marker=marker, where="post")
    axes.set(xscale="log", yscale="log")
    _tick_plainly(axes.xaxis, FuncFormatter(lambda hours, _: f"{hours:g}"))
    _tick_plainly(axes.yaxis, EngFormatter())
    axes.grid(alpha=0.3, which="both")
    _add_legend(figure, list(axes.lines), [textwrap.fill(label, _LABEL_WIDTH) for label in labels.unique()])
    return figure


def _is_frontier(table: object) -> bool:
    return isinstance(table, pd.DataFrame) and {"model", "physical_qubits", "hours"} <= set(table)


def _tick_plainly(axis: Axis, formatter: Formatter) -> None:
    """Label a logarithmic axis at 1, 2 and 5, since a frontier may span less than one power of ten."""
    lowest, highest = axis.get_view_interval()
    is_wide = highest > 1e3 * lowest
    axis.set_major_locator(LogLocator(subs=(1,) if is_wide else (1, 2, 5)))
    axis.set_major_formatter(formatter)
    axis.set_minor_formatter(NullFormatter())


def _add_legend(figure: Figure, lines: list[Line2D], labels: list[str]) -> None:
    if any(labels):
        legend = figure.legend(lines, [" "] * len(lines), loc="outside right center", frameon=False)
        # Set afterwards, a label is neither read as mathematics nor hidden for a leading underscore.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, parse_math=False)
