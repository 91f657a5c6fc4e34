"""The fitter's speed and memory, as ratios to peers in one run. Use an otherwise idle machine.

    pip install --no-deps cudaq-algorithms==0.1.0
    pip install ffsim pennylane optax
    python benchmarks/fitting.py FE2S2_FCIDUMP [--only cudaq ffsim pennylane iteration memory]

Every case runs in a process of its own, so that a cold time includes compiling. No time includes imports,
ours or a peer's; ours are reported apart.
"""

import argparse
import importlib.util
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np

import ft_rcdf


def isolated(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def timed(function, *arguments, **options):
    began = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - began


def cost_of(hamiltonian, bases, cores, rho):
    """The one measure by which every fitter is judged: ½‖Δ‖² + ρ Σ Z², from the full tensor."""
    bases, cores = np.asarray(bases), np.asarray(cores)
    model = np.einsum("tpk,tqk,tkl,trl,tsl->pqrs", bases, bases, cores, bases, bases, optimize=True)
    return np.sum((model - hamiltonian.two_body) ** 2) / 2 + rho * np.sum(cores**2)


def cudaq_peer(hamiltonian, leaves, rho):
    # The package itself imports CUDA-Q, which its plain NumPy factorization does not need.
    folder = Path(importlib.util.find_spec("cudaq_algorithms").origin).parent / "double_factorization"
    spec = importlib.util.spec_from_file_location("cudaq_factorization", folder / "__init__.py")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    options = {"max_iterations": 200, "regularization": rho, "inner_solver": "cg", "backend": "numpy"}
    fit, seconds = timed(
        module.compressed_double_factorization, np.array(hamiltonian.two_body), leaves, **options
    )
    return cost_of(hamiltonian, fit.leaf_rotations, fit.leaf_cores, rho), seconds


def ffsim_peer(hamiltonian, leaves, rho):
    from ffsim.linalg import double_factorized

    options = {"max_vecs": leaves, "optimize": True, "options": {"maxiter": 600}}
    (cores, bases), seconds = timed(double_factorized, np.array(hamiltonian.two_body), **options)
    return cost_of(hamiltonian, bases.real, cores, rho), seconds


def pennylane_peer(hamiltonian, leaves, rho):
    import jax
    from pennylane.qchem import factorize

    jax.config.update("jax_enable_x64", True)
    options = {"compressed": True, "cholesky": True, "num_factors": leaves}
    (_, cores, bases), seconds = timed(factorize, np.array(hamiltonian.two_body), **options)
    return cost_of(hamiltonian, bases, cores, rho), seconds


def own_fit(hamiltonian, leaves, rho, iterations):
    options = {"rho": rho} if rho else {"method": "cdf"}
    fit, seconds = timed(
        ft_rcdf.factorize, hamiltonian, leaves=leaves, max_iterations=iterations, tol=0, **options
    )
    return cost_of(hamiltonian, fit.bases, fit.cores, rho), seconds


def iterations_to(goal, hamiltonian, leaves, rho):
    for iterations in [*range(5, 200, 5), *range(200, 5001, 50)]:
        if own_fit(hamiltonian, leaves, rho, iterations)[0] <= goal:
            return iterations
    raise SystemExit(f"the cost {goal:.3e} was not reached")


def cold_and_warm(*case):
    _, imports = timed(
        lambda: (ft_rcdf.factorize, importlib.import_module("ft_rcdf.factorization.compressed.joint"))
    )
    runs = [own_fit(*case) for _ in range(6)]
    return runs[0][0], runs[0][1], np.median([seconds for _, seconds in runs[1:]]), imports


def race(label, peer, *case):
    goal, theirs = isolated(peer, *case)
    iterations = isolated(iterations_to, goal, *case)
    cost, cold, warm, imports = isolated(cold_and_warm, *case, iterations)
    print(
        f"{label}: peer {goal:.3e} in {theirs:.1f} s; ours {cost:.3e} after {iterations} iterations, "
        f"warm {warm:.3f} s ({theirs / warm:.0f}x), cold {cold:.2f} s ({theirs / cold:.1f}x), imports "
        f"{imports:.2f} s",
        flush=True,
    )


def iteration_against_product(eased):
    """Fits and products take turns, as a shared machine's speed drifts."""
    femoco, rounds = ft_rcdf.load("femoco"), []
    left, right = (np.random.default_rng(0).random((rows, 1485), dtype=np.float32) for rows in (1620, 1485))
    for _ in range(3):
        # A fit this short would have no eased stages.
        with mock.patch("ft_rcdf.factorization.compressed.stages._EASED_ITERATIONS", 0 if eased else np.inf):
            history = ft_rcdf.factorize(femoco, leaves=30, max_iterations=200).report.history
        (first, began), (last, ended) = history[history[:, 0] >= 100][[0, -1], :2]
        product = np.median([timed(np.matmul, left, right)[1] for _ in range(30)])
        rounds.append(((ended - began) / (last - first), product))
    (each, product), ratios = 1e3 * np.median(rounds, axis=0), np.divide(*np.transpose(rounds))
    misfit = "eased" if eased else "true"
    return (
        f"one FeMoco iteration on the {misfit} misfit: "
        f"{each:.1f} ms, {np.median(ratios):.2f} products of {product:.1f} ms "
        f"(from {ratios.min():.2f} to {ratios.max():.2f} in {len(ratios)} rounds)"
    )


def peak_memory(name, leaves):
    """Loading, fitting in both precisions, and costing."""
    hamiltonian = ft_rcdf.load(name)
    fit = ft_rcdf.factorize(hamiltonian, leaves=leaves, max_iterations=3)
    with mock.patch("ft_rcdf.factorization.compressed.joint._SMALL", np.inf):
        ft_rcdf.estimate(ft_rcdf.factorize(hamiltonian, start=fit, max_iterations=3))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return f"peak memory, {name} with {leaves} leaves: {peak / 1e9:.2f} GB"


def main():
    parts = ["cudaq", "ffsim", "pennylane", "iteration", "memory"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("fe2s2", help="the FCIDUMP file of the [2Fe-2S] (30e, 20o) active space")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    iron, chain = ft_rcdf.load(arguments.fe2s2), ft_rcdf.load("h-chain:20")
    if "cudaq" in arguments.only:
        race("cudaq-algorithms, Fe2S2", cudaq_peer, iron, 14, 1e-5)
        race("cudaq-algorithms, H20", cudaq_peer, chain, 10, 5e-5)
    if "ffsim" in arguments.only:
        race("ffsim, Fe2S2", ffsim_peer, iron, 14, 0)
    if "pennylane" in arguments.only:
        race("PennyLane, Fe2S2", pennylane_peer, iron, 14, 0)
    if "iteration" in arguments.only:
        for eased in (False, True):
            print(isolated(iteration_against_product, eased), flush=True)
    if "memory" in arguments.only:
        print(isolated(peak_memory, "femoco", 30), flush=True)
        print(isolated(peak_memory, "h-chain:100", 50), flush=True)


if __name__ == "__main__":
    main()
