"""`physical_cost`: physical qubits and run time on a surface code, with distilled magic states."""

from __future__ import annotations

from dataclasses import dataclass

from ft_rcdf._support.options import Scheme, optional
from ft_rcdf.estimation.distillation import best_layout
from ft_rcdf.estimation.workload import Cost, Workload, operations
from ft_rcdf.rendering.display import Shown


@dataclass(frozen=True)
class PhysicalCost(Shown):
    """The machine with the fewest qubit-hours that runs a computation within a failure budget.

    Each logical qubit is a patch of surface code. Each Toffoli gate uses up a CCZ magic state, which a
    factory distils from noisy states in two levels.

    Attributes:
        physical_qubits: The qubits of the hardware. They hold the logical qubits, a little more than as many
            patches again for routing, and the factories.
        code_distance: The code distance of the logical qubits. A larger one gives fewer faults.
        hours: The run time. It is that of the `ticks`, unless the factories or the reaction time demand more.
        failure_probability: The probability that a fault spoils the run.
        error_rate: The probability of an error in a physical gate, as it was given.
        cycle_time: The seconds that one round of error correction takes, as given.
        failure_budget: The largest failure probability that was allowed.
        factories: The number of factories, as given or as found.
        factory_distances: The code distances of a factory's two levels, as given or as found.
        toffolis: The Toffoli gates that were costed, beside any T gates of the whole algorithm.
        logical_qubits: The number of logical qubits that was costed. It is an estimate's `needed_qubits`, or
            the whole algorithm's `total_qubits`.
        reaction_time: The seconds from a measurement to a gate that depends on it, as given, or None.
        scheme: How the gates take time, as given: "pauli" or "surgery".
        ticks: What the circuit takes by that scheme. A tick is `code_distance` rounds of error correction.
        measurements: The circuit's measurements outside its Toffolis.
        measurements_are_bound: Whether `measurements` is only an upper bound, as some gates are not listed.
            It is exact for one phase estimation under "onehot".

    References:
        - Gidney and Fowler (2018), arXiv:1812.01238, for the factories and the model of their cost.
    """

    _shown = (
        "physical_qubits code_distance hours failure_probability error_rate cycle_time "
        "failure_budget factories factory_distances scheme ticks"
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
    scheme: Scheme = "pauli"
    ticks: int = 0
    measurements: int = 0
    measurements_are_bound: bool = True


def physical_cost(
    estimate: Cost,
    *,
    error_rate: float = 1e-3,
    cycle_time: float = 1e-6,
    failure_budget: float = 0.01,
    factories: int | None = 4,
    factory_distances: tuple[int, int] | None = None,
    reaction_time: float | None = None,
    scheme: Scheme = "pauli",
) -> PhysicalCost:
    """Turn logical counts into physical qubits and hours on a surface code, by Qualtran's model.

    Args:
        estimate: What `estimate` or `algorithm_cost` returns.
        error_rate: The probability of an error in a physical gate. It must be below the code's threshold of
            0.01.
        cycle_time: The seconds that one round of error correction takes.
        failure_budget: The largest acceptable probability that the run fails.
        factories: The number of factories that work in parallel. Each distils, in two levels, the CCZ magic
            states that the Toffoli gates use up. None searches for the best number.
        factory_distances: The code distances of those two levels. By default the best are searched for.
        reaction_time: The seconds from a measurement to a gate that depends on it. The run then takes at
            least this long for each layer of Toffolis. By default there is no such limit.
        scheme: How the gates take time, in ticks of d rounds at the code distance d. "pauli" absorbs the
            Clifford gates into measurements of products of Paulis: three ticks for a Toffoli, and one for a
            measurement. "surgery" carries out every gate by lattice surgery.

    Returns:
        The layout with the fewest qubit-hours that meets the failure budget.

    Raises:
        InputError: No layout meets the budget.

    References:
        - Gidney and Fowler (2018), arXiv:1812.01238, for the factories and the model of their cost.
        - Litinski (2018), arXiv:1808.02892, for the layout of the data.
        - Beverland et al. (2022), arXiv:2211.07629, for the ticks of "pauli".
    """
    work = Workload.of(
        estimate,
        "physical_cost",
        scheme=scheme,
        error_rate=error_rate,
        cycle_time=cycle_time,
        reaction_time=reaction_time,
        failure_budget=failure_budget,
    )
    factories = optional("factories", factories)
    best, levels = best_layout(work, factories, optional("factory_distances", factory_distances))
    return PhysicalCost(
        physical_qubits=best.physical_qubits,
        code_distance=best.code_distance,
        hours=best.hours,
        failure_probability=best.failure_probability,
        error_rate=work.error_rate,
        cycle_time=work.cycle_time,
        failure_budget=work.failure_budget,
        factories=best.factories,
        factory_distances=levels,
        toffolis=estimate.toffolis,
        logical_qubits=work.qubits,
        reaction_time=optional("reaction_time", reaction_time),
        scheme=scheme,
        ticks=work.ticks,
        measurements=work.measurements,
        measurements_are_bound=not operations(estimate).is_listed,
    )
