"""What the table scripts share."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import ft_rcdf

ACCURACY = 6e-4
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


def searched(name, hamiltonian, **options):
    """The search of this name in the work folder, which is run or resumed unless it has run to its end."""
    WORK.mkdir(exist_ok=True)
    path = WORK / f"{name}.h5"
    if path.exists():
        fit = ft_rcdf.load_factorization(path)
        if fit.report.search["finished"] or fit.report.search.get("out_of_time"):
            return fit
    return ft_rcdf.optimize(hamiltonian, ACCURACY, save=path, resume=True, **options)


def trials(name, fit):
    """A row for each candidate of a search at each choice of bits."""
    search = fit.report.search
    for place, candidate in enumerate(search["candidates"]):
        names = ("leaves", "vectors", "squares", "rho", "max_iterations", "seed")
        shape = {key: candidate[key] for key in names}
        for trial in candidate["trials"]:
            has_chosen_bits = all(trial[key] == search[key] for key in ("coefficient_bits", "rotation_bits"))
            shape |= {"grid_rotation_bits": candidate["grid"][1]} if candidate.get("grid") else {}
            row = {"search": name, "candidate": place + 1} | shape | trial
            row["chosen"] = place == search["chosen"] and has_chosen_bits
            verdicts = row.pop("verdicts", [])
            row.pop("accuracies", None)
            for label, verdict in zip(("first", "second", "gap"), verdicts, strict=False):
                row |= {f"{label}_error": verdict["error"], f"{label}_uncertainty": verdict["uncertainty"]}
            yield row


def chosen_trial(name, fit):
    (row,) = (row for row in trials(name, fit) if row["chosen"])
    return row


def chosen_cost(fit):
    """The estimate that a search chose. Its `encoded` is the operator that was judged."""
    return ft_rcdf.estimate(fit, as_searched=True)
