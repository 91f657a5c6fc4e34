"""A folder of circuits for hardware that is not interactive, and the results that come back to it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cirq
import numpy as np

from ft_rcdf._support.checks import frozen_array
from ft_rcdf._support.files import PathLike, write_text
from ft_rcdf.errors import InputError
from ft_rcdf.measurement.estimator import EnergyEstimate, Estimator
from ft_rcdf.measurement.qasm import standard_qasm

_FORMAT = "ft-rcdf measurement jobs"
_VERSION = 1


def _name(basis: int) -> str:
    return f"basis_{basis:03d}"


def write_jobs(
    folder: PathLike,
    estimator: Estimator,
    circuits: list[cirq.Circuit],
    qubits: Sequence[cirq.Qid],
    shots: np.ndarray,
) -> None:
    target = Path(folder).expanduser()
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(
            f"{folder} exists and is not an empty folder; results in it would not match new circuits"
        )
    files = {}
    table = ["basis,cirq_json,openqasm,shots,result"]
    for basis, circuit in enumerate(circuits):
        name = _name(basis)
        try:
            files[f"{name}.json"] = cirq.to_json(circuit)
            files[f"{name}.qasm"] = standard_qasm(circuit, qubits, header=name)
        except (TypeError, ValueError) as error:
            raise InputError(f"the state circuit cannot be exported: {error}") from error
        table.append(f"{basis},{name}.json,{name}.qasm,{shots[basis]},{name}.result.json")
    files["shots.csv"] = "\n".join([*table, ""])
    record = {"format": _FORMAT, "format_version": _VERSION, **vars(estimator)}
    files["plan.json"] = json.dumps(record, default=np.ndarray.tolist)
    target.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        write_text(target / name, text)


def read_results(
    folder: PathLike,
    results: Sequence[Any] | None = None,
    *,
    postselect: bool = False,
    reverse_bits: bool = False,
) -> EnergyEstimate:
    """The energy from the jobs that `MeasurementPlan.export` wrote.

    Args:
        folder: The exported folder.
        results: As for `MeasurementPlan.estimate`. By default they are read from the files that shots.csv
            names, each a `cirq.Result` in Cirq's JSON, an object of counts by bit string, or a list of those.
        postselect: Discard shots that lack the α and β electron counts.
        reverse_bits: Set this if the first classical bit is written last, as by Qiskit.
    """
    source = Path(folder).expanduser()
    estimator = _read_estimator(source / "plan.json")
    if results is None:
        paths = [source / f"{_name(basis)}.result.json" for basis in range(len(estimator.linear))]
        if missing := [path.name for path in paths if not path.is_file()]:
            raise InputError(f"{folder}: results are missing: {', '.join(missing)}")
        results = [read_json(path) for path in paths]
    return estimator.estimate(results, postselect, reverse_bits)


def read_json(path: Path) -> Any:
    """Plain JSON or Cirq's."""
    # The import teaches Cirq's reader the types of Google's gates and of the Quantum Engine's results.
    import cirq_google  # noqa: F401

    try:
        return cirq.read_json(json_text=json.dumps(json.loads(path.read_bytes())))
    except (OSError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{path} is missing or damaged ({error})") from error


def _read_estimator(path: Path) -> Estimator:
    record = read_json(path)
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise InputError(f"{path} was not written by MeasurementPlan.export")
    try:
        if record["format_version"] > _VERSION:
            raise InputError(f"{path} has a newer format than this release reads: upgrade ft-rcdf")
        linear = frozen_array("linear", record["linear"], (None, None))
        cores = frozen_array("cores", record["cores"], (*linear.shape, linear.shape[1]))
        electrons = record["electrons"] and tuple(record["electrons"])
        return Estimator(
            float(record["constant"]), linear, cores, record["order"], electrons, record["shifted"]
        )
    except (KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error})") from error
