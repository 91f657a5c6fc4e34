"""Hydrogen chains of 10 to 100 atoms, as in the paper's appendix: python resource_tables/hydrogen_chains.py

Each size runs in a process of its own, so that its time and memory are its own.
"""

import json
import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from common import WORK, panels, published, save, write

import ft_rcdf

SIZES = (10, 20, 30, 40, 50, 60, 80, 100)


def measure(atoms):
    chain = ft_rcdf.load(f"h-chain:{atoms}")
    fit = ft_rcdf.factorize(chain, leaves=(atoms + 1) // 2, rho=5e-5, max_iterations=200 + 3 * atoms)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    iterations, seconds = fit.report.history[:, :2].T
    moved = np.diff(iterations) > 0
    judged, cost = ft_rcdf.check_accuracy(chain, fit, "ccsd(t)"), ft_rcdf.estimate(fit)
    return {
        "atoms": atoms,
        "leaves": fit.leaves,
        "residual": fit.report.residual,
        "lambda_burg": fit.lambda_burg,
        "lambda_lcu": fit.lambda_lcu,
        "one_norm": cost.one_norm,
        "toffolis": cost.toffolis,
        "correlation_error_per_atom_uha": 1e6 * judged.correlation_error / atoms,
        "total_error_per_atom_uha": 1e6 * judged.total_error / atoms,
        "ccsd_converged": judged.converged,
        "seconds": fit.report.seconds,
        "setup_seconds": seconds[0],
        "seconds_per_iteration": np.median(np.diff(seconds)[moved] / np.diff(iterations)[moved]),
        "peak_gb": peak / 1e9,
    }


def row_of(atoms):
    WORK.mkdir(exist_ok=True)
    path = WORK / f"chain{atoms}.json"
    if not path.exists():
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            path.write_text(json.dumps(pool.submit(measure, atoms).result()))
        print(path.read_text(), flush=True)
    return json.loads(path.read_text())


def plot(table):
    figure, (norms, errors, effort) = panels(3)
    for column, label in (("lambda_lcu", "λ_LCU"), ("lambda_burg", "λ_Burg")):
        norms.loglog(table["atoms"], table[column], "o-", label=f"{label}, ours")
    for row in published("hydrogen_chains").itertuples():
        norms.loglog(
            [70, 100],
            row.one_norm_at_100 * np.array([0.7, 1]) ** row.exponent,
            ":",
            label=f"{row.method}, published",
        )
    norms.set(ylabel="λ (Ha)")
    for kind in ("correlation", "total"):
        errors.semilogy(table["atoms"], table[f"{kind}_error_per_atom_uha"].abs(), "o-", label=kind)
    errors.axhline(50, color="k", linestyle=":", label="the paper's limit")
    errors.set(ylabel="|CCSD(T) error| per atom (µHa)")
    for column, label in (
        ("seconds", "fit (s)"),
        ("seconds_per_iteration", "one iteration (s)"),
        ("peak_gb", "peak memory (GB)"),
    ):
        effort.loglog(table["atoms"], table[column], "o-", label=label)
    for axes in (norms, errors, effort):
        axes.set(xlabel="atoms", xticks=[10, 20, 40, 70, 100], xticklabels=[10, 20, 40, 70, 100])
        axes.set_xticks([], minor=True)
        axes.legend(fontsize=8)
    save("hydrogen_chains", figure)


if __name__ == "__main__":
    table = write("hydrogen_chains", [row_of(atoms) for atoms in SIZES])
    large = table[table["atoms"] >= 60]
    columns = (
        "lambda_burg",
        "lambda_lcu",
        "one_norm",
        "toffolis",
        "seconds",
        "setup_seconds",
        "seconds_per_iteration",
        "peak_gb",
    )
    slopes = {name: np.polyfit(np.log(large["atoms"]), np.log(large[name]), 1)[0] for name in columns}
    write(
        "hydrogen_exponents",
        [{"quantity": name, "exponent_60_to_100": slope} for name, slope in slopes.items()],
    )
    plot(table)
