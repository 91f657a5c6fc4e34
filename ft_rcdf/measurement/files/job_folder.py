"""A folder of circuits for hardware that is not interactive, and the results that come back to it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cirq
import numpy as np

from ft_rcdf._support.checks import flag, frozen_array
from ft_rcdf._support.files import PathLike, guard, write_text
from ft_rcdf.errors import InputError
from ft_rcdf.measurement.corrections.energy import Scheme, estimate_from
from ft_rcdf.measurement.estimator import EnergyEstimate, Estimator, Postselect
from ft_rcdf.measurement.files.qasm import standard_qasm
from ft_rcdf.measurement.files.records import estimator_of, read_json, read_record

_FORMAT = "ft-rcdf measurement jobs"
# Version 2 adds the corrections. A folder without any is written as version 1, which every release reads.
_VERSION = 2


def _names(scheme: Scheme) -> list[str]:
    """The file name of each job, without its ending."""
    return [
        *(f"basis_{basis:03d}" for basis in scheme.state_jobs),
        *(f"determinant_{basis:03d}" for basis in range(len(scheme.determinant_jobs))),
        *(f"readout_{value}" for value in range(len(scheme.readout_jobs))),
    ]


def write_jobs(
    folder: PathLike,
    estimator: Estimator,
    scheme: Scheme,
    circuits: list[cirq.Circuit],
    qubits: Sequence[cirq.Qid],
    shots: np.ndarray,
) -> None:
    target = guard(folder, "empty folder")
    files = {}
    table = ["basis,cirq_json,openqasm,shots,result"]
    for job, (name, circuit) in enumerate(zip(_names(scheme), circuits, strict=True)):
        try:
            files[f"{name}.json"] = cirq.to_json(circuit)
            files[f"{name}.qasm"] = standard_qasm(circuit, qubits, header=name)
        except (TypeError, ValueError) as error:
            raise InputError(f"the state circuit cannot be exported: {error}") from error
        table.append(f"{job},{name}.json,{name}.qasm,{shots[job]},{name}.result.json")
    files["shots.csv"] = "\n".join([*table, ""])
    record = {"format": _FORMAT, "format_version": 1, **vars(estimator)}
    if scheme.corrections:
        record["format_version"] = _VERSION
        record["readout"] = scheme.readout
        record["determinant_energy"] = scheme.determinant_energy
        record["determinant_electrons"] = scheme.determinant_electrons
    files["plan.json"] = json.dumps(record, default=np.ndarray.tolist)
    target.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        write_text(target / name, text)


def read_results(
    folder: PathLike,
    results: Sequence[Any] | None = None,
    *,
    postselect: Postselect = False,
    reverse_bits: bool = False,
    correct: bool = True,
) -> EnergyEstimate:
    """Compute the energy from the results of the jobs that `MeasurementPlan.export` wrote.

    Args:
        folder: The exported folder.
        results: One result for each job, as for `MeasurementPlan.estimate`. By default they are read from the
            files that shots.csv names. Each file holds a `cirq.Result` in Cirq's JSON, or counts by bit
            string such as `{"0110": 512}`, or a list of those.
        postselect: If true, discard each shot whose α and β electron counts differ from the plan's. A pair
            such as (3, 1) keeps the shots with those counts instead.
        reverse_bits: Set this if a bit string ends with classical bit 0, as Qiskit's do.
        correct: Whether to apply the corrections that were exported. If false, only the state's results are
            used.

    Returns:
        The energy with its standard error, in Hartree.
    """
    source = Path(folder).expanduser()
    estimator, exported = read_record(
        source / "plan.json", _plan_of, name=_FORMAT, newest=_VERSION, writer="MeasurementPlan.export"
    )
    scheme = exported if flag("correct", correct) else Scheme(exported.num_bases)
    if isinstance(results, Sequence) and len(results) == exported.num_jobs:
        results = results[: scheme.num_jobs]
    if results is None:
        paths = [source / f"{name}.result.json" for name in _names(scheme)]
        if missing := [path.name for path in paths if not path.is_file()]:
            raise InputError(f"{folder}: results are missing: {', '.join(missing)}")
        results = [read_json(path) for path in paths]
    return estimate_from(results, estimator, scheme, postselect, reverse_bits)


def _plan_of(record: dict[str, Any]) -> tuple[Estimator, Scheme]:
    estimator = estimator_of(record)
    return estimator, _scheme_of(record, len(estimator.linear))


def _scheme_of(record: dict[str, Any], num_bases: int) -> Scheme:
    if record["format_version"] < 2:
        return Scheme(num_bases)
    readout = flag("readout", record["readout"])
    if record["determinant_energy"] is None:
        return Scheme(num_bases, readout)
    energy = float(frozen_array("determinant_energy", record["determinant_energy"], ()))
    return Scheme(num_bases, readout, energy, tuple(record["determinant_electrons"]))
