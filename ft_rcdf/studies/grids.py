"""`compare` and `sweep`."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from ft_rcdf._support.checks import one_of
from ft_rcdf._support.clock import Reporter
from ft_rcdf._support.files import PathLike
from ft_rcdf.errors import InputError
from ft_rcdf.factorization.explicit import Spectrum
from ft_rcdf.factorization.settings import default_leaves
from ft_rcdf.operators.hamiltonian import Hamiltonian, require_hamiltonian
from ft_rcdf.studies.points import Point, run_points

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
    """One row for each method, with its residual, energy error, λ, Toffolis, qubits and fitting time.

    Args:
        hamiltonian: What `load` returns.
        methods: Any of "df", "xdf", "cdf", "rcdf", "thc", "rcdf-lambda" and "dfthc"; or a mapping from your
            own labels to the arguments of `factorize` and `estimate`.
        leaves: Of the standard X-DF, C-DF and RC-DF rows; by default RC-DF's own.
        max_iterations: Of each fit.
        max_time: Of each fit, in seconds.
        one_body: For every row that does not choose its own.
        seed: For every row that does not choose its own.
        error: The phase-estimation error.
        accuracy_check: Whether to compute energy errors. They are those before rounding to bits, and
            `rounded_error` is the total error after it, where the encoding has tables.
        save: As for `sweep`.
        scheduler: As for `sweep`.
        progress: As for `sweep`.
    """
    require_hamiltonian(hamiltonian, "compare")
    if not isinstance(methods, Mapping):
        names = [one_of("a method", name, STANDARD) for name in _listed("methods", methods)]
        if leaves is None and {"xdf", "cdf", "rcdf"} & set(names):
            leaves = default_leaves(Spectrum.of(hamiltonian))
        sized = dict.fromkeys(("xdf", "cdf", "rcdf"), leaves)
        methods = {STANDARD[name][0]: STANDARD[name][1] | {"leaves": sized.get(name)} for name in names}
    if not methods or not all(isinstance(options, Mapping) for options in methods.values()):
        raise InputError("methods must map each label to a dict of arguments")
    limits, points = {"max_iterations": max_iterations, "max_time": max_time}, []
    for label, options in methods.items():
        common = {"one_body": one_body, "seed": seed} | (
            {} if options.get("method") in ("df", "xdf") else limits
        )
        points.append(Point(str(label), common | dict(options), error, accuracy_check))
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
    """One row for each combination of leaves, ρ, tolerance and seed.

    A point that fails becomes a row with its cause under `note`, and is tried again on a rerun.

    Args:
        hamiltonian: What `load` returns.
        leaves: One value or several.
        rho: The penalty's strength: one value or several.
        tol: The tolerance on ½‖Δ‖²: one value or several.
        seed: Of each fit's start: one value or several.
        label: For every row.
        error: The phase-estimation error.
        accuracy_check: Whether to compute energy errors.
        save: A folder that keeps each finished point and its factorization. A rerun does only the rest.
        scheduler: The address of a Dask scheduler. By default the points run here, one after another.
        progress: Called with the share of the points that is done, and a status.
        options: Further arguments of `factorize` and `estimate`, the same for every point.
    """
    axes = {
        name: _listed(name, values)
        for name, values in {"leaves": leaves, "rho": rho, "tol": tol, "seed": seed}.items()
    }
    grid = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    return run_points(
        hamiltonian,
        [Point(str(label), options | each, error, accuracy_check) for each in grid],
        save,
        scheduler,
        progress,
    )


def _listed(name: str, values: Any) -> list[Any]:
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not listed:
        raise InputError(f"{name} is empty")
    return [value.item() if getattr(value, "shape", None) == () else value for value in listed]
