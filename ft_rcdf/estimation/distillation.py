"""Two-level CCZ factories beside a block of data, by Qualtran's model of Gidney and Fowler.

The factories are those of arXiv:1812.01238. The data lie in Litinski's fast block (arXiv:1808.02892), whose
routing lets any product of Paulis be measured in one tick. The run takes as long as the slowest of the
circuit's ticks, the factories and the reaction time.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from ft_rcdf.errors import InputError
from ft_rcdf.estimation.workload import DISTANCES, SECONDS_PER_HOUR, Layout, Workload

Levels = tuple[int, int]

_FACTORY_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
# The relative error that turning cycles into hours and back may leave.
_ROUNDING = 1e-12
_LEVELS = [(first, second) for first in DISTANCES[1:] for second in DISTANCES if second > first]


def layouts(work: Workload) -> list[Layout]:
    """The best layout for each number of factories, until more of them would only wait.

    Raises:
        InputError: No layout meets the budget.
    """
    return [layout for layout, _ in _by_factory_count(work, None)]


def best_layout(
    work: Workload, factories: int | None, levels: Sequence[int] | None = None
) -> tuple[Layout, Levels]:
    """The layout with the fewest qubit-hours, and the code distances of its factories' two levels.

    What is None is searched for.

    Raises:
        InputError: No layout meets the budget.
    """
    found = _by_factory_count(work, levels) if factories is None else _feasible(work, factories, levels)
    return min(found, key=lambda each: (each[0].physical_qubits * each[0].hours, each[0].physical_qubits))


def _by_factory_count(work: Workload, levels: Sequence[int] | None) -> list[tuple[Layout, Levels]]:
    found = []
    refusals = []
    for factories in _FACTORY_COUNTS:
        try:
            found.append(best_layout(work, factories, levels))
        except InputError as refusal:
            # More factories shorten the run, and so may still meet the budget.
            refusals.append(refusal)
            continue
        layout, _ = found[-1]
        cycles = layout.hours * SECONDS_PER_HOUR / work.cycle_time
        if cycles <= (1 + _ROUNDING) * _fewest_cycles(work, layout.code_distance):
            break
    if not found:
        raise refusals[-1]
    return found


def _fewest_cycles(work: Workload, distance: int) -> int:
    """What the run takes if it never waits for a magic state."""
    return max(work.ticks * distance, math.ceil(work.shortest_time / work.cycle_time))


def _feasible(work: Workload, factories: int, levels: Sequence[int] | None) -> list[tuple[Layout, Levels]]:
    """For each design of the factories, the layout with the least code distance that meets the budget.

    Raises:
        InputError: No layout meets the budget.
    """
    from qualtran.resource_counting import GateCounts
    from qualtran.surface_code import (
        CCZ2TFactory,
        FastDataBlock,
        LogicalErrorModel,
        MultiFactory,
        QECScheme,
    )

    gates = GateCounts(toffoli=work.toffolis)
    errors = LogicalErrorModel(physical_error=work.error_rate, qec_scheme=QECScheme.make_gidney_fowler())
    blocks = [FastDataBlock(distance) for distance in DISTANCES]
    found = []
    lowest_failure = 1.0
    for first, second in _LEVELS if levels is None else [levels]:
        factory = MultiFactory(CCZ2TFactory(first, second), factories)
        factory_failure = factory.factory_error(gates, errors)
        factory_cycles = factory.n_cycles(gates, errors)
        for block in blocks:
            cycles = max(factory_cycles, _fewest_cycles(work, block.data_d))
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
    return found
