"""Running many fits, here or on a Dask cluster, and keeping each as a row of one table."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ft_rcdf import storage
from ft_rcdf._support.clock import Reporter
from ft_rcdf._support.files import PathLike, guard, write_text
from ft_rcdf._support.options import checked
from ft_rcdf.classical.accuracy import check_accuracy
from ft_rcdf.classical.choice import check_judge
from ft_rcdf.encodings import ENCODINGS
from ft_rcdf.errors import InputError
from ft_rcdf.estimation.logical import estimate
from ft_rcdf.fitting import factorize
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian, require_hamiltonian
from ft_rcdf.operators.states import TrialState
from ft_rcdf.studies.cluster import connected

_SETTINGS = (
    "method",
    "vectors",
    "squares",
    "threshold",
    "penalty",
    "rho",
    "tol",
    "seed",
    "shift",
    "one_body",
)
_COSTS = (
    "encoding",
    "error",
    "coefficient_bits",
    "rotation_bits",
    "amplified",
    "one_norm",
    "toffolis_per_step",
    "toffolis",
    "plain_toffolis",
    "logical_qubits",
    "total_qubits",
)
_ESTIMATE_OPTIONS = (
    "encoding",
    "coefficient_bits",
    "rotation_bits",
    "max_qubits",
    "amplify",
    "energy",
    "states",
)
COLUMNS = [
    "label",
    "method",
    "leaves",
    *_SETTINGS[1:],
    "residual",
    "judge",
    "correlation_error",
    "total_error",
    *_COSTS,
    "iterations",
    "seconds",
    "converged",
    "note",
    "rounded_error",
    "uncertainty",
    "spin_squared",
]
_WHOLE = (
    "leaves",
    "vectors",
    "squares",
    "seed",
    "coefficient_bits",
    "rotation_bits",
    "toffolis_per_step",
    "toffolis",
    "plain_toffolis",
    "logical_qubits",
    "total_qubits",
    "iterations",
)
# Part of a kept row's name. Raise it if a row's meaning changes, so that old rows are left alone.
_ROW_VERSION = 1

Outcome = tuple[dict[str, Any], Factorization | None]


@dataclass(frozen=True)
class RowTask:
    """One row to compute. `options` go to `factorize`, and those that `estimate` takes go there."""

    label: str
    options: Mapping[str, Any]
    error: float
    accuracy_check: bool

    def name(self, hamiltonian: Hamiltonian) -> str:
        """The same for the same work, whatever the label."""
        given = {name: value for name, value in self.options.items() if value is not None}
        facts = [
            _ROW_VERSION,
            hamiltonian.fingerprint,
            hamiltonian.num_alpha,
            hamiltonian.num_beta,
            given,
            self.error,
            self.accuracy_check,
        ]
        return hashlib.sha256(json.dumps(facts, sort_keys=True, default=_plain).encode()).hexdigest()[:16]

    def failed(self, error: BaseException) -> Outcome:
        given = {
            name: value for name, value in self.options.items() if name in COLUMNS and np.isscalar(value)
        }
        return given | {"converged": False, "note": f"failed: {type(error).__name__}: {error}"}, None


def _plain(value: Any) -> Any:
    if isinstance(value, TrialState):
        return [*value.kind, value.energy]
    return (
        value.cores.tolist() if isinstance(value, Factorization) else np.asarray(value).astype(float).tolist()
    )


def evaluate(hamiltonian: Hamiltonian, point: RowTask) -> Outcome:
    try:
        fit = factorize(hamiltonian, **{k: v for k, v in point.options.items() if k not in _ESTIMATE_OPTIONS})
        return row_of(hamiltonian, fit, point), fit
    except Exception as error:
        # One point's fault must not cost the others.
        return point.failed(error)


def row_of(hamiltonian: Hamiltonian, fit: Factorization, point: RowTask) -> dict[str, Any]:
    cost = estimate(fit, point.error, **{k: v for k, v in point.options.items() if k in _ESTIMATE_OPTIONS})
    row: dict[str, Any] = {
        name: value for name in _SETTINGS if np.isscalar(value := fit.settings.get(name))
    } | {"leaves": fit.leaves}
    row |= {name: getattr(cost, name) for name in _COSTS}
    row |= {name: getattr(fit.report, name) for name in ("residual", "iterations", "seconds", "converged")}
    notes = [] if fit.report.converged else [fit.report.reason]
    if point.accuracy_check:
        judged = check_accuracy(hamiltonian, cost.sum_of_squares)
        row["judge"] = judged.method
        row["spin_squared"] = judged.spin_squared
        if judged.converged:
            row |= {"correlation_error": judged.correlation_error, "total_error": judged.total_error}
            row["uncertainty"] = judged.uncertainty
            if ENCODINGS[cost.encoding].has_tables:
                rounded = check_accuracy(hamiltonian, cost.encoded)
                row["rounded_error"] = rounded.total_error if rounded.converged else None
        else:
            notes.append(f"{judged.method.upper()} did not converge")
    return row | {"note": "; ".join(notes)}


def run_points(
    hamiltonian: Hamiltonian,
    points: Sequence[RowTask],
    save: PathLike | None,
    scheduler: str | None,
    progress: Reporter | None,
) -> pd.DataFrame:
    """Compute the rows that the folder `save` does not hold yet, and keep each as soon as it is done."""
    require_hamiltonian(hamiltonian, "a table")
    for point in points:
        checked("error", point.error)
        if point.accuracy_check:
            check_judge(hamiltonian, "auto")
    folder = None if save is None else guard(save, "folder")
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
    names = [point.name(hamiltonian) for point in points]
    rows = {name: row for name in names if folder and (row := _kept_row(folder / f"{name}.json"))}
    for name, point in zip(names, points, strict=True):
        if folder is not None and name in rows and point.accuracy_check and "spin_squared" not in rows[name]:
            rows[name] = _judged_anew(hamiltonian, point, folder / name)
    rows = {name: row for name, row in rows.items() if row}
    missing = {name: point for name, point in zip(names, points, strict=True) if name not in rows}

    def tell() -> None:
        if progress:
            progress(len(rows) / len(set(names)), f"{len(rows)} of {len(set(names))} done")

    outcomes = (
        _run_on_cluster(hamiltonian, missing, scheduler)
        if scheduler and missing
        else _run_here(hamiltonian, missing, tell)
    )
    with closing(outcomes):  # type: ignore[type-var]
        for name, (rows[name], fit) in outcomes:
            if folder is not None and fit is not None:
                storage.save(fit, folder / f"{name}.h5")
                write_text(folder / f"{name}.json", json.dumps(rows[name]))
            tell()
    return table_of([rows[name] | {"label": point.label} for name, point in zip(names, points, strict=True)])


def table_of(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=COLUMNS, dtype=object)
    for name in _WHOLE:
        # A failed point may have been given something that is no count.
        table[name] = pd.array(
            [
                value if isinstance(value, int | np.integer) and abs(int(value)) < 2**63 else None
                for value in table[name]
            ],
            dtype="Int64",
        )
    return table.infer_objects()


def _judged_anew(hamiltonian: Hamiltonian, point: RowTask, stem: Path) -> dict[str, Any]:
    """A row that does not state its spin may have been judged in another. Its kept fit still serves."""
    try:
        row = row_of(hamiltonian, storage.load_factorization(stem.with_suffix(".h5")), point)
    except InputError:
        return {}
    write_text(stem.with_suffix(".json"), json.dumps(row))
    return row


def _kept_row(path: Path) -> dict[str, Any] | None:
    """A row that is missing or damaged is simply computed again."""
    try:
        row = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    return row if isinstance(row, dict) and "toffolis" in row else None


def _run_here(
    hamiltonian: Hamiltonian, points: dict[str, RowTask], starting: Callable[[], None]
) -> Iterator[tuple[str, Outcome]]:
    starting()
    for name, point in points.items():
        yield name, evaluate(hamiltonian, point)


def _run_on_cluster(
    hamiltonian: Hamiltonian, points: dict[str, RowTask], address: str
) -> Iterator[tuple[str, Outcome]]:
    with connected(address, hamiltonian) as cluster:
        for name, outcome in cluster.run(evaluate, points):
            # A point may have killed every worker that it was given to.
            yield name, points[name].failed(outcome) if isinstance(outcome, Exception) else outcome
