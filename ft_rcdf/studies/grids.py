"""`compare` and `sweep`."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from ft_rcdf._support.checks import one_of
from ft_rcdf._support.clock import Reporter
from ft_rcdf._support.files import PathLike
from ft_rcdf.errors import InputError, warn
from ft_rcdf.factorization.explicit import Spectrum
from ft_rcdf.factorization.settings import default_leaves
from ft_rcdf.operators.hamiltonian import Hamiltonian, require_hamiltonian
from ft_rcdf.studies.points import RowTask, run_points

# The label and the options of each row that `compare` knows by name.
STANDARD: dict[str, tuple[str, dict[str, Any]]] = {
    "df": ("truncated DF", {"method": "df"}),
    "xdf": ("X-DF", {"method": "xdf"}),
    "cdf": ("C-DF", {"method": "cdf"}),
    "rcdf": ("RC-DF", {"method": "rcdf"}),
    "thc": ("THC", {"method": "thc"}),
    "rcdf-lambda": ("RC-DF for λ", {"method": "rcdf", "penalty": "lambda", "shift": True}),
    "dfthc": (
        "DFTHC, amplified",
        {"method": "dfthc", "penalty": "effective-lambda", "shift": True, "amplify": True},
    ),
}
# The rows that take `leaves`, and the methods that make no fit.
_SIZED = ("xdf", "cdf", "rcdf")
_EXPLICIT = ("df", "xdf")


def compare(
    hamiltonian: Hamiltonian,
    methods: Sequence[str] | Mapping[str, Mapping[str, Any]] = tuple(STANDARD),
    *,
    leaves: int | None = None,
    max_iterations: int | None = None,
    max_time: float | None = None,
    one_body: str = "fock",
    seed: int = 0,
    error: float = 1e-3,
    accuracy_check: bool = True,
    save: PathLike | None = None,
    scheduler: str | None = None,
    progress: Reporter | None = None,
) -> pd.DataFrame:
    """Factorize one Hamiltonian by several methods, and tabulate their errors and costs.

    Each method runs at its own defaults, so the rows differ in accuracy. Read cost and error together.

    Args:
        hamiltonian: The exact integrals, as `load` returns them.
        methods: The rows, which may be any of "df", "xdf", "cdf", "rcdf", "thc", "rcdf-lambda" and "dfthc".
            For rows of your own, map each label to a dict of arguments of `factorize` and `estimate`.
        leaves: The number of leaves in the rows "xdf", "cdf" and "rcdf". The default is that of RC-DF.
        max_iterations: The most iterations of each fit. By default each method has its own limit.
        max_time: The most seconds for each fit. By default there is no limit.
        one_body: The choice of the one-body term, as in `factorize`, for each row that does not make its own.
        seed: The random seed of each row that does not give its own.
        error: The root-mean-square error of phase estimation, in Hartree.
        accuracy_check: Whether to compute energy errors. They are those before rounding to bits. Where the
            encoding holds the operator's numbers, `rounded_error` is the total error after rounding.
        save: A folder that keeps each finished row and its factorization. A rerun then does only the rest.
        scheduler: The address of a Dask scheduler. By default the rows run here, one after another.
        progress: A function that is called with the share of the rows that is done, from 0 to 1, and a line
            of status.

    Returns:
        A row for each method, with its residual, energy error, λ, Toffolis, qubits and fitting time.
        Energies are in Hartree, and times in seconds.

    References:
        - Motta et al. (2018), arXiv:1808.02625, and von Burg et al. (2020), arXiv:2007.14460, for DF.
        - Cohn, Motta and Parrish (2021), arXiv:2104.08957, for C-DF.
        - Oumarou et al. (2022), arXiv:2212.07957, for RC-DF.
        - Lee et al. (2020), arXiv:2011.03494, for THC and the costs of DF and THC.
        - Low et al. (2025), arXiv:2502.15882, for DFTHC and spectrum amplification.
    """
    require_hamiltonian(hamiltonian, "compare")
    is_sized = False
    if not isinstance(methods, Mapping):
        names = [one_of("a method", name, STANDARD) for name in _listed("methods", methods)]
        is_sized = any(name in _SIZED for name in names)
        if leaves is None and is_sized:
            leaves = default_leaves(Spectrum.of(hamiltonian))
        sized = dict.fromkeys(_SIZED, leaves)
        methods = {STANDARD[name][0]: STANDARD[name][1] | {"leaves": sized.get(name)} for name in names}
    if not methods or not all(isinstance(options, Mapping) for options in methods.values()):
        raise InputError("methods must map each label to a dict of arguments")
    limits = {"max_iterations": max_iterations, "max_time": max_time}
    if leaves is not None and not is_sized:
        warn(f"leaves is ignored, as it is for the methods {', '.join(_SIZED)} by name")
    if all(options.get("method") in _EXPLICIT for options in methods.values()):
        for name, value in (limits | {"seed": seed or None}).items():
            if value is not None:
                warn(f"{name} is ignored, as no row is fitted")
    points = []
    for label, options in methods.items():
        common = {"one_body": one_body, "seed": seed} | ({} if options.get("method") in _EXPLICIT else limits)
        points.append(RowTask(str(label), common | dict(options), error, accuracy_check))
    return run_points(hamiltonian, points, save, scheduler, progress)


def sweep(
    hamiltonian: Hamiltonian,
    *,
    leaves: int | Iterable[int] | None = None,
    rho: float | Iterable[float] | None = None,
    tol: float | Iterable[float] | None = None,
    seed: int | Iterable[int] = 0,
    label: str = "",
    error: float = 1e-3,
    accuracy_check: bool = False,
    save: PathLike | None = None,
    scheduler: str | None = None,
    progress: Reporter | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit a Hamiltonian at each combination of leaves, ρ, tolerance and seed, and tabulate the results.

    Each combination is a point. One that fails becomes a row with its cause under `note`, and is tried
    again on a rerun.

    Args:
        hamiltonian: The exact integrals, as `load` returns them.
        leaves: The number of leaves, as one value or several. None takes the default of `factorize`.
        rho: The strength ρ of the penalty, as one value or several. None takes the default of `factorize`.
        tol: The value of ½‖Δ‖² at which a fit stops, in Hartree², as one value or several. Here ‖Δ‖ is the
            residual. None sets no such value.
        seed: The random seed of a fit's start, as one value or several.
        label: The text in the column `label` of every row.
        error: The root-mean-square error of phase estimation, in Hartree.
        accuracy_check: Whether to compute the energy error of each fit.
        save: A folder that keeps each finished point and its factorization. A rerun then does only the rest.
        scheduler: The address of a Dask scheduler. By default the points run here, one after another.
        progress: A function that is called with the share of the points that is done, from 0 to 1, and a
            line of status.
        **options: Further arguments of `factorize` and `estimate`, which are the same for every point.

    Returns:
        A row for each point, with the same columns as `compare` gives.

    References:
        - Oumarou et al. (2022), arXiv:2212.07957, for RC-DF, which is the default method.
    """
    axes = {
        name: _listed(name, values)
        for name, values in {"leaves": leaves, "rho": rho, "tol": tol, "seed": seed}.items()
    }
    grid = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    return run_points(
        hamiltonian,
        [RowTask(str(label), options | each, error, accuracy_check) for each in grid],
        save,
        scheduler,
        progress,
    )


def _listed(name: str, values: Any) -> list[Any]:
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not listed:
        raise InputError(f"{name} is empty")
    return [value.item() if getattr(value, "shape", None) == () else value for value in listed]
