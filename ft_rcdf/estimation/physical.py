"""`physical_cost`: physical qubits and run time on a surface code, with distilled magic states."""

from __future__ import annotations

from dataclasses import dataclass

from ft_rcdf._support.options import checked, optional
from ft_rcdf.estimation.distillation import best_layout
from ft_rcdf.estimation.workload import Cost, Workload, logical_qubits, reaction_limit
from ft_rcdf.rendering.display import Shown


@dataclass(frozen=True)
class PhysicalCost(Shown):
    """The machine with the fewest qubit-hours that runs a computation within a failure budget.

    Each logical qubit is a patch of surface code. Each Toffoli gate uses up a CCZ magic state, which a
    factory distils from noisy states in two levels.

    Attributes:
        physical_qubits: The qubits of the hardware. They hold the logical qubits, half as many patches again
            for routing, and the factories.
        code_distance: The code distance of the logical qubits. A larger one gives fewer faults.
        hours: The run time. The factories' speed sets it, unless the reaction time demands more.
        failure_probability: The probability that a fault spoils the run.
        error_rate: The probability of an error in a physical gate, as it was given.
        cycle_time: The seconds that one round of error correction takes, as given.
        failure_budget: The largest failure probability that was allowed.
        factories: The number of factories, as given.
        factory_distances: The code distances of a factory's two levels, as given or as found.
        toffolis: The number of Toffoli gates that was costed.
        logical_qubits: The number of logical qubits that was costed. It is an estimate's `needed_qubits`, or
            the whole algorithm's `total_qubits`.
        reaction_time: The seconds from a measurement to a gate that depends on it, as given, or None.

    References:
        - Gidney and Fowler (2018), arXiv:1812.01238, for the factories and the model of their cost.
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
    reaction_time: float | None = None


def physical_cost(
    estimate: Cost,
    *,
    error_rate: float = 1e-3,
    cycle_time: float = 1e-6,
    failure_budget: float = 0.01,
    factories: int = 4,
    factory_distances: tuple[int, int] | None = None,
    reaction_time: float | None = None,
) -> PhysicalCost:
    """Turn logical counts into physical qubits and hours on a surface code, by Qualtran's model.

    Args:
        estimate: What `estimate` or `algorithm_cost` returns.
        error_rate: The probability of an error in a physical gate. It must be below the code's threshold of
            0.01.
        cycle_time: The seconds that one round of error correction takes.
        failure_budget: The largest acceptable probability that the run fails.
        factories: The number of factories that work in parallel. Each distils, in two levels, the CCZ magic
            states that the Toffoli gates use up.
        factory_distances: The code distances of those two levels. By default the best are searched for.
        reaction_time: The seconds from a measurement to a gate that depends on it. The run then takes at
            least this long for each layer of Toffolis. By default there is no such limit.

    Returns:
        The layout with the fewest qubit-hours that meets the failure budget.

    Raises:
        InputError: No layout meets the budget.

    References:
        - Gidney and Fowler (2018), arXiv:1812.01238, for the factories and the model of their cost.
    """
    qubits = logical_qubits(estimate, "physical_cost")
    error_rate = checked("error_rate", error_rate)
    cycle_time = checked("cycle_time", cycle_time)
    failure_budget = checked("failure_budget", failure_budget)
    factories = checked("factories", factories)
    factory_distances = optional("factory_distances", factory_distances)
    reaction_time = optional("reaction_time", reaction_time)
    shortest_time = reaction_limit(estimate, reaction_time)
    work = Workload(estimate.toffolis, qubits, shortest_time, error_rate, cycle_time, failure_budget)
    best, levels = best_layout(work, factories, factory_distances)
    return PhysicalCost(
        physical_qubits=best.physical_qubits,
        code_distance=best.code_distance,
        hours=best.hours,
        failure_probability=best.failure_probability,
        error_rate=error_rate,
        cycle_time=cycle_time,
        failure_budget=failure_budget,
        factories=factories,
        factory_distances=levels,
        toffolis=estimate.toffolis,
        logical_qubits=qubits,
        reaction_time=reaction_time,
    )
