"""What a model of hardware is given, and what it gives back."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

from ft_rcdf._support.options import Scheme, checked, optional
from ft_rcdf.encodings.run import T_GATES_PER_TOFFOLI
from ft_rcdf.errors import InputError
from ft_rcdf.estimation.algorithm.result import AlgorithmCost
from ft_rcdf.estimation.logical import ResourceEstimate
from ft_rcdf.estimation.ticks import Operations

Cost = ResourceEstimate | AlgorithmCost

SECONDS_PER_HOUR = 3600
DISTANCES = range(3, 52, 2)
# Runs that the reaction time limits differ only by their rounding to whole steps.
_LEAST_GAIN = 1e-3


@dataclass(frozen=True)
class Workload:
    """A computation, and the machine that is to run it.

    Attributes:
        toffolis: Of the whole computation, with one for each pair of T gates.
        measurements: Its measurements outside the Toffolis.
        ticks: The least time that its gates take, in units of d rounds at the code distance d.
        qubits: The logical qubits at its widest point.
        shortest_time: The seconds that the reaction time alone demands; 0 without that limit.
        error_rate: Of a physical gate.
        cycle_time: Of one round of error correction, in seconds.
        failure_budget: The largest acceptable probability that any part of the computation fails.
    """

    toffolis: int
    measurements: int
    ticks: int
    qubits: int
    shortest_time: float
    error_rate: float
    cycle_time: float
    failure_budget: float

    @classmethod
    def of(
        cls,
        cost: Cost,
        caller: str,
        *,
        scheme: Scheme,
        error_rate: float,
        cycle_time: float,
        reaction_time: float | None,
        failure_budget: float,
    ) -> Workload:
        """From the arguments of the public function `caller`, which are checked."""
        qubits = logical_qubits(cost, caller)
        gates = operations(cost)
        return cls(
            toffolis=gates.toffolis,
            measurements=gates.measurements,
            ticks=gates.ticks(checked("scheme", scheme)),
            qubits=qubits,
            shortest_time=reaction_limit(cost, optional("reaction_time", reaction_time)),
            error_rate=checked("error_rate", error_rate),
            cycle_time=checked("cycle_time", cycle_time),
            failure_budget=checked("failure_budget", failure_budget),
        )


class Layout(NamedTuple):
    """One way to run a workload. `stored_qubits` are the logical qubits in a yoked memory."""

    physical_qubits: int
    hours: float
    failure_probability: float
    code_distance: int
    factories: int
    stored_qubits: int = 0


def logical_qubits(cost: Cost, caller: str) -> int:
    """The qubits that the circuit and phase estimation need. It also checks the type of `cost`."""
    if isinstance(cost, ResourceEstimate):
        return cost.needed_qubits
    if isinstance(cost, AlgorithmCost):
        return cost.total_qubits
    raise InputError(f"{caller} needs a ResourceEstimate or an AlgorithmCost, not {type(cost).__name__}")


def operations(cost: Cost) -> Operations:
    """All that takes time in the whole computation."""
    if isinstance(cost, ResourceEstimate):
        return cost.step.times(cost.steps)
    if cost.parts:
        return reduce(Operations.then, map(operations, cost.parts))
    walk = Operations.unlisted(0, 0) if cost.step is None else cost.step.times(cost.walk_steps)
    rest = cost.toffolis - walk.toffolis + math.ceil(cost.t_gates / T_GATES_PER_TOFFOLI)
    # Outside the walk, a lookup has a Toffoli for each bit that it puts out, and those need no erasure.
    return walk.then(Operations.unlisted(rest, looked_up_bits=0))


def tiles(qubits: int) -> int:
    """The patches with which any product of Paulis takes one tick (Litinski, arXiv:1808.02892)."""
    return 2 * qubits + math.ceil(math.sqrt(8 * qubits)) + 1


def reaction_limit(cost: Cost, reaction_time: float | None) -> float:
    """The seconds spent if each layer of Toffolis waits for the measurements of the one before it."""
    if reaction_time is None:
        return 0.0
    if isinstance(cost, AlgorithmCost):
        return cost.toffoli_depth * reaction_time
    # Where the depth is not known, every Toffoli is taken to wait for the last.
    depth_per_step = cost.toffoli_depth_per_step or cost.toffolis_per_step
    return cost.steps * depth_per_step * reaction_time


def pareto_points(layouts: Iterable[Layout]) -> list[Layout]:
    """The layouts that no other beats in both qubits and hours, from the smallest to the fastest."""
    kept: list[Layout] = []
    for layout in sorted(layouts):
        if not kept or layout.hours < (1 - _LEAST_GAIN) * kept[-1].hours:
            kept.append(layout)
    return kept
