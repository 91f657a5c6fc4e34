"""`optimize` from scratch, with every candidate that it tried.

python resource_tables/searches.py femoco
python resource_tables/searches.py molecules
"""

import sys

import numpy as np
from common import ACCURACY, HERE, chosen_trial, searched, trials, write
from plots import redraw

import ft_rcdf

FEMOCO = {"max_time": 900, "max_residual": 0.238}
THRESHOLDS = np.geomspace(0.1, 1e-4, 22)


def femoco():
    hamiltonian = ft_rcdf.load("femoco")
    fits = {f"seed {seed}": searched(f"femoco{seed}", hamiltonian, seed=seed, **FEMOCO) for seed in range(3)}
    best = min(fits.values(), key=lambda fit: (not fit.report.converged, fit.report.search["toffolis"]))
    fits["orthonormal"] = searched("orthonormal", hamiltonian, method="rcdf", amplify=False, **FEMOCO)
    ft_rcdf.save(best, HERE / "femoco_record.h5")
    ft_rcdf.save(fits["orthonormal"], HERE / "femoco_orthonormal.h5")
    write("femoco_searches", [row for name, fit in fits.items() for row in trials(name, fit)])
    redraw("femoco_searches")


def cheapest_df(hamiltonian, cap, judge):
    """The highest threshold within the same limits and judge. Its rounding is not counted against it."""
    for threshold in THRESHOLDS:
        fit = ft_rcdf.factorize(hamiltonian, "df", threshold=threshold, one_body="fock")
        if fit.report.residual > cap:
            continue
        judged = ft_rcdf.check_accuracy(hamiltonian, fit, judge)
        if judged.within(ACCURACY):
            toffolis = ft_rcdf.estimate(fit).toffolis
            return {"df_threshold": threshold, "df_error": judged.total_error, "df_toffolis": toffolis}
    raise SystemExit("no threshold meets the accuracy")


def molecules():
    sources = {"naphthalene": "naphthalene", "H10": "h-chain:10", "H20": "h-chain:20"}
    summary, tried = [], []
    for name, source in sources.items():
        hamiltonian = ft_rcdf.load(source)
        fit = searched(name, hamiltonian, max_time=150)
        tried += trials(name, fit)
        row = chosen_trial(name, fit)
        row = {key: value for key, value in row.items() if key not in ("chosen", "seconds", "max_iterations")}
        row |= cheapest_df(hamiltonian, fit.report.search["max_residual"], row["judge"])
        summary.append(
            row
            | {
                "gain": row["df_toffolis"] / row["toffolis"],
                "plain_gain": row["df_toffolis"] / row["plain_toffolis"],
            }
        )
    write("molecule_searches", tried)
    write("molecules", summary)
    redraw("molecules")


if __name__ == "__main__":
    if sys.argv[1:] not in (["femoco"], ["molecules"]):
        raise SystemExit(__doc__)
    {"femoco": femoco, "molecules": molecules}[sys.argv[1]]()
