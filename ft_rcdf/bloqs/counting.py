"""Qualtran's counts of a bloq's non-Clifford gates and qubits."""

from __future__ import annotations

from qualtran import Bloq
from qualtran.resource_counting import QECGatesCost, QubitCount, get_cost_value


def toffoli_count(bloq: Bloq) -> int:
    """The Toffoli, And and controlled-swap gates in the call graph, plus one for every four T gates."""
    counts = get_cost_value(bloq, QECGatesCost()).total_t_and_ccz_count()
    return int(counts["n_ccz"] + -(-counts["n_t"] // 4))


def qubit_count(bloq: Bloq) -> int:
    """The widest point of the decomposition."""
    return int(get_cost_value(bloq, QubitCount()))
