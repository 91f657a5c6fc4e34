"""A whole measurement plan in one JSON file."""

from __future__ import annotations

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import cirq
import numpy as np

from ft_rcdf._support.checks import frozen_array
from ft_rcdf._support.files import PathLike, write_text
from ft_rcdf._support.saved import PLAN_FORMAT
from ft_rcdf.errors import InputError
from ft_rcdf.measurement.circuits.rotations import layered_basis
from ft_rcdf.measurement.files.records import estimator_of, read_record
from ft_rcdf.measurement.plan import MeasurementPlan, measurement_plan, plan_on_a_line
from ft_rcdf.measurement.shot_fit.record import ShotCandidate, ShotSearch
from ft_rcdf.operators import pairs
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts, is_orthonormal, require_hamiltonian
from ft_rcdf.operators.leaves import Leaves
from ft_rcdf.operators.origin import TWO_BODY_TOLERANCE

_VERSION = 1


def save_plan(plan: MeasurementPlan, path: PathLike) -> None:
    """Write a plan to a JSON file, with its device, its qubits and the record of its search.

    Args:
        plan: What `fit_for_shots`, `measurement_plan` or `fluid_fragments` returns.
        path: The file to write. An earlier plan there is replaced, but only once the new file is complete.
            Any other file is refused.
    """
    if not isinstance(plan, MeasurementPlan):
        raise InputError(f"save_plan needs a MeasurementPlan, not {type(plan).__name__}")
    record = {
        "format": PLAN_FORMAT,
        "format_version": _VERSION,
        **vars(plan.estimator),
        "bases": plan.bases,
        "angles": plan.angles,
        "search": None if plan.search is None else asdict(plan.search),
        "gate_set": plan.gate_set,
        "device": plan.device,
        "qubits": plan.qubits,
        "uncalibrated_qubits": plan.placement.uncalibrated,
    }
    try:
        text = cirq.to_json(record, indent=None)
    except (TypeError, ValueError) as error:
        raise InputError(f"Cirq cannot write this plan's device or qubits: {error}") from error
    write_text(path, text, "saved plan")


def load_plan(path: PathLike, hamiltonian: Hamiltonian | None = None) -> MeasurementPlan:
    """Read a plan that `save_plan` wrote.

    Args:
        path: The file.
        hamiltonian: Integrals that the plan is checked against. It must have their orbitals and hold for
            their electrons. A plan from `fit_for_shots` must also have been fitted to their two-body part.

    Raises:
        InputError: The file is missing, damaged or of a newer format, or the check fails.
    """
    plan = read_record(
        Path(path).expanduser(), _plan_of, name=PLAN_FORMAT, newest=_VERSION, writer="save_plan"
    )
    if hamiltonian is not None:
        _check_integrals(plan, require_hamiltonian(hamiltonian, "load_plan"))
    return plan


def _check_integrals(plan: MeasurementPlan, hamiltonian: Hamiltonian) -> None:
    n = plan.estimator.num_orbitals
    if hamiltonian.num_orbitals != n:
        raise InputError(f"the plan has {n} orbitals, and the integrals {hamiltonian.num_orbitals}")
    plan.estimator.check_electrons(sum(electron_counts(hamiltonian, "a measurement plan")))
    if plan.search is None:
        return
    leaves = Leaves(plan.bases[1:], plan.estimator.cores[1:]).shifted_to(hamiltonian.coulomb(np.eye(n)))
    distance = leaves.distance(pairs.weighted_pairs(hamiltonian.packed_two_body))
    if abs(distance - plan.search.chosen.residual) > TWO_BODY_TOLERANCE:
        raise InputError(
            f"the plan was fitted to other integrals: its residual is {plan.search.chosen.residual:.6g} on "
            f"its own, and {distance:.6g} on these"
        )


def _plan_of(record: dict[str, Any]) -> MeasurementPlan:
    estimator = estimator_of(record)
    count, n = estimator.linear.shape
    bases = frozen_array("bases", record["bases"], (count, n, n))
    if not is_orthonormal(bases):
        raise InputError("the bases are not orthonormal")
    layout = {name: record[name] for name in ("order", "gate_set", "device", "qubits")}
    plan = measurement_plan(plan_on_a_line(bases, estimator), **layout)
    plan = replace(plan, placement=plan.placement._replace(uncalibrated=tuple(record["uncalibrated_qubits"])))
    if record["angles"] is not None:
        angles = frozen_array("angles", record["angles"], (count, None, n - 1))
        if not np.allclose([layered_basis(each) for each in angles], bases, atol=1e-9):
            raise InputError("the angles do not give the bases")
        plan = replace(plan, angles=angles)
    if record["search"] is not None:
        plan = replace(plan, search=_search_of(record["search"], count))
    return plan


def _search_of(record: dict[str, Any], num_bases: int) -> ShotSearch:
    converted: dict[str, Any] = {
        "chosen": ShotCandidate(**record["chosen"]),
        "candidates": tuple(ShotCandidate(**each) for each in record["candidates"]),
        "variances": frozen_array("variances", record["variances"], (None, num_bases)),
        "variances_from": tuple(record["variances_from"]),
    }
    return ShotSearch(**(record | converted))
