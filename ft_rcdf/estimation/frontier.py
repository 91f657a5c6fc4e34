"""`physical_frontier`: physical qubits against hours, by each model of the hardware."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ft_rcdf.errors import InputError, warn
from ft_rcdf.estimation import cultivation, distillation, yoked
from ft_rcdf.estimation.physical import check_hardware
from ft_rcdf.estimation.workload import Cost, Layout, Workload, logical_qubits, pareto_points, reaction_limit

if TYPE_CHECKING:
    import pandas as pd

# A model gives the layouts that meet the budget, or raises an InputError that says why there are none.
MODELS: dict[str, Callable[[Workload], list[Layout]]] = {
    "distillation": distillation.layouts,
    "cultivation": cultivation.layouts,
    "cultivation, yoked": yoked.layouts,
}


def physical_frontier(
    cost: Cost,
    *,
    error_rate: float = 1e-3,
    cycle_time: float = 1e-6,
    reaction_time: float | None = 1e-5,
    failure_budget: float = 0.01,
) -> pd.DataFrame:
    """For each model, the layouts that no other of that model beats in both qubits and hours.

    A model that cannot meet the budget gives a warning and no rows.

    Args:
        cost: What `estimate` returns, or the cost of the whole algorithm.
        error_rate: Of a physical gate; below the threshold of 0.01.
        cycle_time: Of one round of error correction, in seconds.
        reaction_time: The seconds from a measurement to a gate that depends on it. None sets no limit.
        failure_budget: The largest acceptable probability that any part of the computation fails.

    Returns:
        A row for each layout, from each model's smallest to its fastest. `model` is "distillation" (that of
        `physical_cost`), "cultivation" or "cultivation, yoked". Then come `physical_qubits`, `hours`,
        `failure_probability`, the `code_distance` of the data, the number of `factories`, the logical
        `stored_qubits` in a yoked memory, and the four settings.
    """
    import pandas as pd

    qubits = logical_qubits(cost, "physical_frontier")
    check_hardware(error_rate, cycle_time, failure_budget, reaction_time=reaction_time)
    shortest_time = reaction_limit(cost, reaction_time)
    work = Workload(cost.toffolis, qubits, shortest_time, error_rate, cycle_time, failure_budget)
    rows = []
    for name, layouts in MODELS.items():
        try:
            rows += [(name, *layout) for layout in pareto_points(layouts(work))]
        except InputError as refusal:
            warn(f'the model "{name}" gives no physical cost: {refusal}')
    return pd.DataFrame(rows, columns=["model", *Layout._fields]).assign(
        error_rate=error_rate,
        cycle_time=cycle_time,
        reaction_time=reaction_time,
        failure_budget=failure_budget,
    )
