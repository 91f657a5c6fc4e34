"""FeMoco by every method, beside the published figures: python resource_tables/femoco.py"""

import pandas as pd
from common import HERE, WORK, panels, published, save

import ft_rcdf

METHODS = {
    "truncated DF": {"method": "df"},
    "X-DF": {"method": "xdf", "leaves": 200},
    "C-DF": {"method": "cdf", "leaves": 30, "tol": 0.066**2 / 2, "max_iterations": 2500},
    "RC-DF": {"leaves": 30, "rho": 1e-4, "tol": 0.066**2 / 2, "max_iterations": 2500},
    "THC": {"method": "thc", "vectors": 350, "max_iterations": 4000},
    "RC-DF for λ": {"penalty": "lambda", "shift": True, "max_iterations": 4000},
    "DFTHC, amplified": {
        "method": "dfthc",
        "penalty": "effective-lambda",
        "shift": True,
        "amplify": True,
        "max_iterations": 4000,
    },
}


def plot(ours):
    record = pd.concat(pd.read_csv(HERE / f"femoco_{name}.csv") for name in ("record", "orthonormal"))
    record = record[(record["one_body"] == "fock") & (record["bits"] == "chosen")]
    theirs = published("resources").query("system == 'FeMoco (Reiher)'")
    counts = [
        ("published", "0.6", zip(theirs["method"], theirs["toffolis"], strict=True)),
        ("ours, one fit", "C0", zip(ours["label"], ours["toffolis"], strict=True)),
        ("ours, searched", "C1", zip(record["label"], record["toffolis"], strict=True)),
    ]
    figure, (bars, errors) = panels(2)
    figure.set_size_inches(11, 5)
    bars.grid(axis="y", visible=False)
    names = []
    for label, colour, pairs in counts:
        methods, toffolis = zip(*pairs, strict=True)
        bars.barh(range(len(names), len(names) + len(methods)), toffolis, color=colour, label=label, log=True)
        names += methods
    bars.set(
        yticks=range(len(names)), yticklabels=names, xlabel="Toffolis for a phase-estimation error of 1 mHa"
    )
    bars.invert_yaxis()
    bars.legend(loc="lower right")
    for table, colour in ((ours, "C0"), (record, "C1")):
        for row in table.itertuples():
            point = row.toffolis, 1e3 * abs(row.correlation_error)
            errors.loglog(*point, "o", color=colour)
            errors.annotate(row.label, point, xytext=(5, 3), textcoords="offset points", fontsize=8)
    errors.axhline(0.6, color="k", linestyle=":")
    errors.set(xlabel="Toffolis", ylabel="|CCSD(T) error| (mHa), ours", xlim=(1e8, 1e11))
    save("femoco", figure)


if __name__ == "__main__":
    table = ft_rcdf.compare(
        ft_rcdf.load("femoco"),
        METHODS,
        save=WORK / "femoco",
        progress=lambda _, text: print(text, flush=True),
    )
    ft_rcdf.write_table(table, HERE / "femoco.csv")
    plot(table)
