"""What the table scripts share."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

HERE = Path(__file__).parent
# Finished fits are kept here, so that an interrupted script goes on where it stopped. Delete it to start
# anew.
WORK = HERE / "work"


def published(name):
    return pd.read_csv(HERE / "published" / f"{name}.csv")


def write(name, rows):
    table = pd.DataFrame(rows)
    table.to_csv(HERE / f"{name}.csv", index=False, float_format="%.6g", lineterminator="\n")
    print(f"{name}.csv\n{table.to_string(index=False)}\n", flush=True)
    return table


def panels(count):
    figure = Figure(figsize=(4.6 * count, 3.9), dpi=100, layout="constrained")
    axes = figure.subplots(1, count, squeeze=False)[0]
    for each in axes:
        each.grid(alpha=0.3)
    return figure, axes


def save(name, figure):
    figure.savefig(HERE / f"{name}.png")
