"""Qualtran's count of a bloq's non-Clifford gates."""

from __future__ import annotations

from qualtran import Bloq
from qualtran.resource_counting import QECGatesCost, get_cost_value


def toffoli_count(bloq: Bloq) -> int:
    """The Toffoli, And and controlled-swap gates in the bloq's call graph."""
    counts = get_cost_value(bloq, QECGatesCost())
    return int(counts.toffoli + counts.and_bloq + counts.cswap)
