"""Plots of error against cost. They use no pyplot, and so touch none of its state."""

from __future__ import annotations

import io
import itertools
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from ft_rcdf._support.files import PathLike, atomic_file
from ft_rcdf.errors import InputError

# An exact factorization has no place on a logarithmic axis, so it is drawn at this error, in Hartree.
_SMALLEST = 1e-8


class _Figure(Figure):
    """A figure that Jupyter shows even if no plotting backend was set up."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def plot_table(table: pd.DataFrame) -> Figure:
    """The correlation error of each row against λ and against Toffolis; the residual if there is no error.

    Values below 1e-8 Hartree are drawn at that height.
    """
    if not isinstance(table, pd.DataFrame) or not {"label", "residual", "one_norm", "toffolis"} <= set(table):
        raise InputError("plot_table needs a table of compare or sweep")
    judged = "correlation_error" in table and table["correlation_error"].notna().any()
    column, scale, name = (
        ("correlation_error", 1e3, "|correlation error| (mHa)") if judged else ("residual", 1, "‖Δ‖ (Ha)")
    )
    rows = table.dropna(subset=[column, "toffolis"])
    labels = rows["label"].fillna("").astype(str)
    if labels.nunique() == 1 and "rho" in rows and rows["rho"].nunique() > 1:
        labels = labels + rows["rho"].map(" ρ = {:g}".format)
    figure = _Figure(figsize=(9.5, 3.6), dpi=100, layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    for (_, group), marker in zip(rows.groupby(labels, sort=False), itertools.cycle("osD^vPX*<>h")):
        errors = scale * group[column].astype(float).abs().clip(lower=_SMALLEST)
        left.loglog(group["one_norm"].astype(float), errors, marker)
        right.loglog(group["toffolis"].astype(float), errors, marker)
    left.set(xlabel="λ (Ha)", ylabel=name)
    right.set(xlabel="Toffolis")
    for axes in (left, right):
        axes.grid(alpha=0.3)
        axes.tick_params(axis="x", which="both", labelsize=8, labelrotation=30)
    if any(labels):
        legend = figure.legend(left.lines, [" "] * len(left.lines), loc="outside right center", frameon=False)
        # Set afterwards, a label is neither read as mathematics nor hidden for a leading underscore.
        for text, label in zip(legend.get_texts(), labels.unique(), strict=True):
            text.set(text=label, parse_math=False)
    return figure


def save_figure(figure: Figure, path: PathLike) -> None:
    with atomic_file(path) as file:
        figure.savefig(file, format=Path(path).suffix[1:].lower())
