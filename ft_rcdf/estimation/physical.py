"""Physical qubits and run time on a surface code, by Qualtran's model of Gidney and Fowler."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ft_rcdf._support.checks import positive_number, whole_number
from ft_rcdf._support.display import Shown
from ft_rcdf.errors import InputError
from ft_rcdf.estimation.logical import ResourceEstimate

_THRESHOLD = 1e-2
_LARGEST_DISTANCE = 51


@dataclass(frozen=True)
class PhysicalCost(Shown):
    """The layout with the fewest qubit-hours that meets a failure budget.

    Attributes:
        physical_qubits: For the data, its routing (half as much again) and the factories.
        code_distance: Of the data qubits.
        hours: The run time, which the factories set.
        failure_probability: Of the whole run.
        error_rate: The physical error rate, as given.
        cycle_time: One round of error correction in seconds, as given.
        failure_budget: As given.
        factories: The number of CCZ factories, as given.
        factory_distances: The code distances of their two levels, as given or as found.
        toffolis: The count that was costed.
        logical_qubits: The estimate's `needed_qubits`, which cover its bloq and phase estimation.
    """

    _shown = (
        "physical_qubits code_distance hours failure_probability error_rate cycle_time "
        "failure_budget factories factory_distances"
    )

    physical_qubits: int
    code_distance: int
    hours: float
    failure_probability: float
    error_rate: float
    cycle_time: float
    failure_budget: float
    factories: int
    factory_distances: tuple[int, int]
    toffolis: int
    logical_qubits: int


def physical_cost(
    estimate: ResourceEstimate,
    *,
    error_rate: float = 1e-3,
    cycle_time: float = 1e-6,
    failure_budget: float = 0.01,
    factories: int = 4,
    factory_distances: tuple[int, int] | None = None,
) -> PhysicalCost:
    """Cost a logical estimate on a surface code.

    Args:
        estimate: What `estimate` returns.
        error_rate: Of a physical gate; below the threshold of 0.01.
        cycle_time: Of one round of error correction, in seconds.
        failure_budget: The largest acceptable probability that the run fails.
        factories: The number of two-level CCZ factories that work in parallel.
        factory_distances: The code distances of their two levels. By default they are searched.

    Raises:
        InputError: No layout meets the budget.
    """
    if not isinstance(estimate, ResourceEstimate):
        raise InputError(f"physical_cost needs a ResourceEstimate, not {type(estimate).__name__}")
    check_hardware(error_rate, cycle_time, failure_budget, factories, factory_distances)
    from qualtran.resource_counting import GateCounts
    from qualtran.surface_code import CCZ2TFactory, MultiFactory, SimpleDataBlock, get_ccz2t_costs

    def cost(levels: tuple[int, int], distance: int) -> Any:
        return get_ccz2t_costs(
            n_logical_gates=GateCounts(toffoli=estimate.toffolis),
            n_algo_qubits=estimate.needed_qubits,
            phys_err=error_rate,
            cycle_time_us=cycle_time * 1e6,
            factory=MultiFactory(CCZ2TFactory(*levels), factories),
            data_block=SimpleDataBlock(distance),
        )

    distances = range(3, _LARGEST_DISTANCE + 1, 2)
    searched = [(first, second) for first in distances[1:] for second in distances if second > first]
    layouts, lowest = [], 1.0
    for levels in searched if factory_distances is None else [factory_distances]:
        lowest = min(lowest, failure := cost(levels, distances[-1]).failure_prob)
        if failure <= failure_budget:
            distance = next(each for each in distances if cost(levels, each).failure_prob <= failure_budget)
            layouts.append((cost(levels, distance), levels, distance))
    if not layouts:
        raise InputError(
            f"the failure budget {failure_budget:g} cannot be met at the error rate {error_rate:g}: "
            "with two-level "
            f"factories and distances up to {_LARGEST_DISTANCE}, the lowest failure probability is "
            f"{lowest:.2g}"
        )
    best, (first, second), distance = min(
        layouts, key=lambda layout: (layout[0].qubit_hours, layout[0].footprint)
    )
    return PhysicalCost(
        physical_qubits=int(best.footprint),
        code_distance=distance,
        hours=float(best.duration_hr),
        failure_probability=float(best.failure_prob),
        error_rate=float(error_rate),
        cycle_time=float(cycle_time),
        failure_budget=float(failure_budget),
        factories=int(factories),
        factory_distances=(first, second),
        toffolis=estimate.toffolis,
        logical_qubits=estimate.needed_qubits,
    )


def check_hardware(
    error_rate: float = 1e-3,
    cycle_time: float = 1,
    failure_budget: float = 0.5,
    factories: int = 1,
    factory_distances: Any = None,
) -> None:
    """Check whichever are given."""
    if positive_number("error_rate", error_rate) >= _THRESHOLD:
        raise InputError(
            f"error_rate must be below the surface code's threshold of {_THRESHOLD}, not {error_rate}"
        )
    if positive_number("failure_budget", failure_budget) >= 1:
        raise InputError(f"failure_budget is a probability and must be below 1, not {failure_budget}")
    positive_number("cycle_time", cycle_time)
    whole_number("factories", factories, 1)
    if factory_distances is not None:
        if not isinstance(factory_distances, tuple | list) or len(factory_distances) != 2:
            raise InputError("factory_distances must be the code distances of two levels")
        if not all(
            whole_number("a factory distance", distance, 3, 201) % 2 for distance in factory_distances
        ):
            raise InputError("a factory distance must be odd")
