"""Two-level CCZ factories beside a block of data, by Qualtran's model of Gidney and Fowler.

The model is that of arXiv:1812.01238. The data take half as many tiles again for routing, and accept magic
states as fast as they are made. So the factories set the run time, unless the reaction time does.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ft_rcdf.errors import InputError
from ft_rcdf.estimation.workload import DISTANCES, SECONDS_PER_HOUR, Layout, Workload

Levels = tuple[int, int]

_FACTORY_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_LEVELS = [(first, second) for first in DISTANCES[1:] for second in DISTANCES if second > first]


def layouts(work: Workload) -> list[Layout]:
    """The best layout for each number of factories, until the reaction time makes more of them useless.

    Raises:
        InputError: No layout meets the budget.
    """
    found = []
    refusals = []
    for factories in _FACTORY_COUNTS:
        try:
            layout, _ = best_layout(work, factories)
        except InputError as refusal:
            # More factories shorten the run, and so may still meet the budget.
            refusals.append(refusal)
            continue
        found.append(layout)
        if layout.hours * SECONDS_PER_HOUR <= work.shortest_time + 2 * work.cycle_time:
            break
    if not found:
        raise refusals[-1]
    return found


def best_layout(work: Workload, factories: int, levels: Sequence[int] | None = None) -> tuple[Layout, Levels]:
    """The layout with the fewest qubit-hours, and the code distances of its factories' two levels.

    Raises:
        InputError: No layout meets the budget.
    """
    from qualtran.resource_counting import GateCounts
    from qualtran.surface_code import (
        CCZ2TFactory,
        LogicalErrorModel,
        MultiFactory,
        QECScheme,
        SimpleDataBlock,
    )

    gates = GateCounts(toffoli=work.toffolis)
    errors = LogicalErrorModel(physical_error=work.error_rate, qec_scheme=QECScheme.make_gidney_fowler())
    blocks = [SimpleDataBlock(distance) for distance in DISTANCES]
    reaction_cycles = math.ceil(work.shortest_time / work.cycle_time)
    found = []
    lowest_failure = 1.0
    for first, second in _LEVELS if levels is None else [levels]:
        factory = MultiFactory(CCZ2TFactory(first, second), factories)
        factory_failure = factory.factory_error(gates, errors)
        cycles = max(factory.n_cycles(gates, errors), reaction_cycles)
        for block in blocks:
            # The data decay for the whole run, also while they wait for a reaction.
            failure = float(factory_failure + block.data_error(work.qubits, cycles, errors))
            lowest_failure = min(lowest_failure, failure)
            if failure <= work.failure_budget:
                qubits = int(factory.n_physical_qubits() + block.n_physical_qubits(work.qubits))
                microseconds = work.cycle_time * 1e6 * cycles
                hours = microseconds / (1_000_000 * SECONDS_PER_HOUR)
                found.append((Layout(qubits, hours, failure, block.data_d, int(factories)), (first, second)))
                break
    if not found:
        raise InputError(
            f"the failure budget {work.failure_budget:g} cannot be met at the error rate "
            f"{work.error_rate:g}: with two-level factories and distances up to {DISTANCES[-1]}, the lowest "
            f"failure probability is {lowest_failure:.2g}"
        )
    return min(found, key=lambda each: (each[0].physical_qubits * each[0].hours, each[0].physical_qubits))
