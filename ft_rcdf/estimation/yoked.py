"""Cultivation, with part of the qubits stored in two-dimensional yoked surface codes, by `qdk.qre`.

A yoked code (Gidney, Newman, Brooks and Jones, arXiv:2312.04522) stores qubits densely, but no gate can act
on them there. The counts of a circuit do not say which qubits are idle. So each qubit of a Toffoli or a
measurement is taken to be in the memory as often as any other, and then to be read, while another is written
in its place. Reads for the further qubits that Clifford gates draw in are left out.
"""

from __future__ import annotations

import math

from ft_rcdf.estimation.cultivation import Machine, counted_trace
from ft_rcdf.estimation.workload import DISTANCES, Layout, Workload

_STORED_SHARES = (0.25, 0.5, 0.75)
_QUBITS_PER_TOFFOLI = 3
# In a smaller block the yokes outnumber the qubits that they protect.
_SMALLEST_SIDE = 5


def layouts(work: Workload) -> list[Layout]:
    """Layouts with about a quarter, a half and three quarters of the qubits in the memory.

    Raises:
        InputError: No layout meets the budget.
    """
    from ft_rcdf._support.qdk import instruction_ids, models

    sizes = {_block_size(share * work.qubits) for share in _STORED_SHARES}
    sizes = {size for size in sizes if size >= _SMALLEST_SIDE**2}
    if not sizes:
        # Nothing has failed: so few qubits have no use for a memory.
        return []
    machine = Machine(work)
    memories = machine.offered(models.TwoDimensionalYokedSurfaceCode.q(source=machine.code(list(DISTANCES))))
    operands = _QUBITS_PER_TOFFOLI * work.toffolis + work.measurements
    found = []
    for stored in sorted(sizes):
        active = work.qubits - stored
        exchanges = math.ceil(operands * stored / work.qubits)
        trace = counted_trace(active, work)
        trace.memory_qubits = stored
        for operation in (instruction_ids.READ_FROM_MEMORY, instruction_ids.WRITE_TO_MEMORY):
            trace.add_block(repetitions=exchanges).add_operation(operation, [0, active])
        found += machine.layouts(trace, memories)
    return machine.required(found)


def _block_size(most: float) -> int:
    """The qubits of a nearly square block. qdk fills a rectangle exactly, so a prime would be one row."""
    rows = max(1, math.isqrt(int(most)))
    return rows * (int(most) // rows)
