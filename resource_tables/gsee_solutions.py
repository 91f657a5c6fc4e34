"""Assessments as the solution files of isi-usc-edu/qb-gsee-benchmark."""

import json
import math
import uuid
from datetime import UTC, datetime

from jsonschema import Draft202012Validator
from referencing import Registry, Resource

import ft_rcdf
from resource_tables.gsee_tasks import T_GATES_PER_TOFFOLI

_SCHEMA = "solution.schema.0.0.1.json"
_SCHEMAS_ADDRESS = "https://raw.githubusercontent.com/isi-usc-edu/qb-gsee-benchmark/main/schemas/"
_CONVENTIONS = [
    "The error bound is that of phase estimation, plus the operator's error and its uncertainty as a "
    "classical judge estimates them.",
    "Counts are expected values. A shot is a fine run, with its start state and any coarse runs before it.",
    f"The T gates include the Toffolis, at {T_GATES_PER_TOFFOLI} each.",
    "The confidence is for perfect hardware. The machine's probability of a fault comes on top.",
]


def solution_entry(task, result):
    """A qualified assessment, as one item of a solution's data."""
    algorithm = result.algorithm
    shots = algorithm.repetitions
    t_gates = T_GATES_PER_TOFFOLI * algorithm.toffolis + algorithm.t_gates
    quantum_seconds = 3600 * result.physical.hours
    return {
        "task_uuid": task.uuid,
        "error_bound": result.interval,
        "confidence_level": algorithm.confidence,
        "quantum_resources": {
            "logical": {
                "num_logical_qubits": algorithm.total_qubits,
                "num_T_gates_per_shot": math.ceil(t_gates / shots),
                "num_toffoli_gates_per_shot": math.ceil(algorithm.toffolis / shots),
                "num_shots": shots,
            },
            "physical": {"num_physical_qubits": result.physical.physical_qubits},
        },
        "run_time": {
            "preprocessing_time": {"seconds": result.seconds},
            "algorithm_run_time": {"seconds": quantum_seconds},
            "overall_time": {"seconds": result.seconds + quantum_seconds},
        },
        "solution_details": {
            "strategy": algorithm.strategy,
            "most_toffolis": algorithm.most_toffolis,
            "assumptions": list(algorithm.assumptions),
            "left_out": list(algorithm.left_out),
            "physical_error_rate": result.physical.error_rate,
            "cycle_time_seconds": result.physical.cycle_time,
            "hardware_failure_probability": result.physical.failure_probability,
            "versions": result.versions,
        },
    }


def solution(instance_uuid, entries):
    """A whole solution. Whoever submits it adds their own contact details."""
    solver = f"ft-rcdf {ft_rcdf.__version__}"
    return {
        "$schema": _SCHEMAS_ADDRESS + _SCHEMA,
        "solution_uuid": str(uuid.uuid5(uuid.UUID(instance_uuid), json.dumps(entries))),
        "problem_instance_uuid": instance_uuid,
        "creation_timestamp": datetime.now(UTC).isoformat(),
        "contact_info": [],
        "is_resource_estimate": True,
        "solution_data": entries,
        "solver_details": {
            "solver_uuid": str(uuid.uuid5(uuid.NAMESPACE_OID, solver)),
            "solver_short_name": "ft-rcdf",
            "compute_hardware_type": "quantum_computer",
            "algorithm_details": {
                "description": "Phase estimation of a fitted sum of squares, with spectrum amplification.",
                "conventions": _CONVENTIONS,
            },
            "software_details": {"name": "ft-rcdf", "version": ft_rcdf.__version__},
        },
        "digital_signature": None,
    }


def validator(folder):
    """The benchmark's check of a solution. Its schemas refer to one another, and nothing is fetched."""
    schemas = folder / "schemas" if (folder / "schemas").is_dir() else folder
    registry = Registry(retrieve=lambda address: Resource.from_contents(_schema(schemas, address)))
    return Draft202012Validator(
        _schema(schemas, _SCHEMA), registry=registry, format_checker=Draft202012Validator.FORMAT_CHECKER
    )


def _schema(schemas, address):
    return json.loads((schemas / address.rpartition("/")[2]).read_text(encoding="utf-8"))
