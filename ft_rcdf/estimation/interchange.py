"""Logical costs in the forms that other resource estimators read."""

from __future__ import annotations

import re
from typing import Any

from ft_rcdf.estimation.logical import ResourceEstimate
from ft_rcdf.estimation.workload import Cost, logical_qubits, operations


def to_logical_counts(cost: Cost) -> dict[str, int]:
    """Give the counts in the form that Microsoft's resource estimator reads.

    Each Toffoli is one CCZ gate, and so is each pair of the whole algorithm's T gates. The measurements are
    exact for one phase estimation under "onehot", and otherwise an upper bound.

    Args:
        cost: What `estimate` or `algorithm_cost` returns.

    Returns:
        A dictionary with `numQubits`, `cczCount` and `measurementCount`, for `qdk.estimator.LogicalCounts`.

    References:
        - Beverland et al. (2022), arXiv:2211.07629, for that estimator.
    """
    return {
        "numQubits": logical_qubits(cost, "to_logical_counts"),
        "cczCount": operations(cost).toffolis,
        "measurementCount": operations(cost).measurements,
    }


def to_qref(cost: Cost) -> dict[str, Any]:
    """Give the counts as a program in QREF, the Quantum Resource Estimation Format.

    Args:
        cost: What `estimate` or `algorithm_cost` returns.

    Returns:
        A dictionary that is ready for `json.dump`. The program states its `toffolis` and `logical_qubits`.
        Its children are the repeated walk step, or each state's repeated run, and theirs give the `toffolis`
        of each part. It has no ports, so it does not say how the parts are wired.
    """
    qubits = logical_qubits(cost, "to_qref")
    if isinstance(cost, ResourceEstimate):
        children = [_repeated("walk", cost.steps, "step", cost.breakdown)]
    else:
        children = [
            _repeated(f"state_{place}_spin_{state.spin}", state.repetitions, "run", state.breakdown)
            for place, state in enumerate(cost.states)
        ]
    resources = [_toffolis(cost.toffolis), {"name": "logical_qubits", "type": "qubits", "value": int(qubits)}]
    return {
        "version": "v1",
        "program": {"name": "phase_estimation", "resources": resources, "children": children},
    }


def _repeated(name: str, count: int, body: str, breakdown: dict[str, int]) -> dict[str, Any]:
    parts = [{"name": _identifier(part), "resources": [_toffolis(each)]} for part, each in breakdown.items()]
    return {
        "name": name,
        "repetition": {"count": int(count), "sequence": {"type": "constant", "multiplier": 1}},
        "children": [{"name": body, "children": parts}],
    }


def _toffolis(count: int) -> dict[str, Any]:
    return {"name": "toffolis", "type": "additive", "value": int(count)}


def _identifier(words: str) -> str:
    """QREF allows only ASCII letters, digits and underscores in a name, and no digit at its start."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", words).strip("_")
    return name if name[:1].isalpha() else f"part_{name}"
