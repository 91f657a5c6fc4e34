"""`physical_frontier`: physical qubits against hours, by each model of the hardware."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ft_rcdf._support.extras import has_qdk, how_to_install
from ft_rcdf._support.options import Scheme, optional
from ft_rcdf.errors import InputError, warn
from ft_rcdf.estimation import cultivation, distillation, yoked
from ft_rcdf.estimation.workload import Cost, Layout, Workload, pareto_points

if TYPE_CHECKING:
    import pandas as pd

# A model gives the layouts that meet the budget, or raises an InputError that says why there are none.
MODELS: dict[str, Callable[[Workload], list[Layout]]] = {
    "distillation": distillation.layouts,
    "cultivation": cultivation.layouts,
    "cultivation, yoked": yoked.layouts,
}
_MODELS_OF_QDK = ("cultivation", "cultivation, yoked")


def why_models_are_missing() -> str | None:
    """A clause that says which models this installation lacks and how to get them, or None if it has all."""
    if has_qdk():
        return None
    return (
        "the two models of hardware with cultivation are left out, as they need qdk 1.33.1 or a later 1.x: "
        f"{how_to_install('it', 'hardware')} (on Linux it needs glibc 2.35 or later)"
    )


def physical_frontier(
    cost: Cost,
    *,
    error_rate: float = 1e-3,
    cycle_time: float = 1e-6,
    reaction_time: float | None = 1e-5,
    failure_budget: float = 0.01,
    scheme: Scheme = "pauli",
) -> pd.DataFrame:
    """List the trade-offs between physical qubits and run time, under three models of the hardware.

    The models differ in how they make the magic states that Toffoli gates use up, and in how they store idle
    qubits. For each model, this keeps the layouts that no other beats in both qubits and hours. A model that
    cannot meet the failure budget gives a warning and no rows. So do the two models with cultivation, unless
    the extra `hardware` is installed.

    Args:
        cost: What `estimate` or `algorithm_cost` returns.
        error_rate: The probability of an error in a physical gate. It must be below the code's threshold of
            0.01.
        cycle_time: The seconds that one round of error correction takes.
        reaction_time: The seconds from a measurement to a gate that depends on it. The run takes at least
            this long for each layer of Toffolis. None sets no such limit.
        failure_budget: The largest acceptable probability that any part of the computation fails.
        scheme: How the gates take time, in ticks of d rounds at the code distance d. "pauli" absorbs the
            Clifford gates into measurements of products of Paulis: three ticks for a Toffoli, and one for a
            measurement. "surgery" carries out every gate by lattice surgery.

    Returns:
        A pandas table with a row for each layout, from each model's smallest to its fastest. `model` is
        "distillation" (that of `physical_cost`), "cultivation" or "cultivation, yoked". Then come
        `physical_qubits`, `hours`, `failure_probability`, the `code_distance` of the logical qubits, and the
        number of `factories`. `stored_qubits` is the number of logical qubits that are kept in a dense, yoked
        memory. The last columns repeat the five settings.

    References:
        - Gidney and Fowler (2018), arXiv:1812.01238, for distillation.
        - Gidney, Shutty and Jones (2024), arXiv:2409.17595, for cultivation.
        - Gidney, Newman, Brooks and Jones (2023), arXiv:2312.04522, for yoked surface codes.
        - Beverland et al. (2022), arXiv:2211.07629, for the layout and the ticks of "pauli".
    """
    import pandas as pd

    work = Workload.of(
        cost,
        "physical_frontier",
        scheme=scheme,
        error_rate=error_rate,
        cycle_time=cycle_time,
        reaction_time=reaction_time,
        failure_budget=failure_budget,
    )
    models = MODELS
    if missing := why_models_are_missing():
        warn(missing)
        models = {name: layouts for name, layouts in MODELS.items() if name not in _MODELS_OF_QDK}
    rows = []
    for name, layouts in models.items():
        try:
            rows += [(name, *layout) for layout in pareto_points(layouts(work))]
        except InputError as refusal:
            warn(f'the model "{name}" gives no physical cost: {refusal}')
    return pd.DataFrame(rows, columns=["model", *Layout._fields]).assign(
        error_rate=work.error_rate,
        cycle_time=work.cycle_time,
        reaction_time=optional("reaction_time", reaction_time),
        failure_budget=work.failure_budget,
        scheme=scheme,
    )
