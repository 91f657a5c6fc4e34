"""Which size of its lookups lets a circuit run the whole algorithm in the fewest qubit-hours."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from ft_rcdf.encodings import ENCODINGS
from ft_rcdf.encodings.onehot import Sizes
from ft_rcdf.encodings.step import StepCost
from ft_rcdf.errors import InputError
from ft_rcdf.estimation.algorithm.result import AlgorithmCost
from ft_rcdf.estimation.logical import ResourceEstimate
from ft_rcdf.estimation.physical import PhysicalCost, physical_cost
from ft_rcdf.estimation.ticks import TICKS_PER_TOFFOLI
from ft_rcdf.estimation.workload import tiles
from ft_rcdf.operators.tables import Bits

# Counting a circuit's measurements means listing its gates, which takes about a second for 50 orbitals.
_MOST_RIVALS = 5
# A larger code distance costs less than this factor from distance 17 on, so no lower one can make up for it.
_MOST_VOLUME = 1.4
# The models of hardware are far coarser than this, so a smaller saving is not worth a second circuit.
_LEAST_SAVING = 0.01
# In seconds: how long the decoder takes before a gate that depends on a measurement can follow.
REACTION_TIME = 1e-5


def best_machine(algorithm: AlgorithmCost) -> PhysicalCost:
    """The machine by which circuits are compared, with the factories that take the fewest qubit-hours."""
    return physical_cost(algorithm, factories=None, reaction_time=REACTION_TIME)


def recommended_circuit(
    searched: ResourceEstimate, max_qubits: int | None, planned: Callable[[ResourceEstimate], AlgorithmCost]
) -> tuple[ResourceEstimate, AlgorithmCost]:
    """The searched circuit, or the same operator with other lookups if that saves qubit-hours.

    Args:
        searched: The circuit with the fewest Toffolis within `max_qubits`.
        max_qubits: The search's limit.
        planned: Gives a circuit's whole algorithm. It is slow, so rivals are ranked on the first one's plan.

    Returns:
        The circuit and its whole algorithm.
    """
    first = planned(searched)
    to_beat = (1 - _LEAST_SAVING) * _qubit_hours(first)
    widest = math.inf if max_qubits is None else max(max_qubits, first.total_qubits)
    likely = {
        each: _qubit_hours(_with_step(first, searched, each)) for each in _promising(searched, max_qubits)
    }
    for rival in sorted(likely, key=likely.__getitem__):
        if likely[rival] >= to_beat:
            break
        algorithm = planned(rival)
        if _qubit_hours(algorithm) < to_beat and algorithm.total_qubits <= widest:
            return rival, algorithm
    return searched, first


def _qubit_hours(algorithm: AlgorithmCost) -> float:
    """They are infinite if no machine meets the failure budget."""
    try:
        machine = best_machine(algorithm)
    except InputError:
        return math.inf
    return machine.physical_qubits * machine.hours


def _with_step(algorithm: AlgorithmCost, old: ResourceEstimate, new: ResourceEstimate) -> AlgorithmCost:
    """The same runs with another step of the walk."""
    more_toffolis = new.toffolis_per_step - old.toffolis_per_step
    states = tuple(
        replace(
            state,
            breakdown=state.breakdown | {"lookups": more_toffolis * state.walk_steps // state.repetitions},
            total_qubits=state.total_qubits + new.needed_qubits - old.needed_qubits,
        )
        for state in algorithm.states
    )
    return replace(algorithm, states=states, step=new.step)


def _promising(searched: ResourceEstimate, max_qubits: int | None) -> list[ResourceEstimate]:
    """The rivals with the fewest tiles times ticks, if each had the searched circuit's measurements."""

    def volume(circuit: ResourceEstimate) -> int:
        ticks = TICKS_PER_TOFFOLI * circuit.toffolis_per_step + searched.step.measurements
        return tiles(circuit.total_qubits) * ticks

    close = [each for each in rivals(searched, max_qubits) if volume(each) < _MOST_VOLUME * volume(searched)]
    return sorted(close, key=volume)[:_MOST_RIVALS]


def rivals(searched: ResourceEstimate, max_qubits: int | None) -> list[ResourceEstimate]:
    """The same operator with every other size of the lookups that keeps to the limit, as `estimate` does."""
    scheme = ENCODINGS[searched.encoding]
    bits = Bits(searched.coefficient_bits, searched.rotation_bits)
    register = searched.phase_register_qubits if scheme.includes_phase_register else 0
    limited = searched.phase_register_qubits if scheme.limits_total_qubits else register
    found = {}
    for cost in _step_costs(searched, bits):
        qubits = scheme.needed_qubits(searched.sum_of_squares, bits, cost)
        if cost.copies != searched.lookup_copies and (max_qubits is None or qubits + limited <= max_qubits):
            found[cost.copies] = replace(
                searched, breakdown=cost.parts, logical_qubits=qubits + register, lookup_copies=cost.copies
            )
    return list(found.values())


def _step_costs(searched: ResourceEstimate, bits: Bits) -> list[StepCost]:
    if searched.encoding != "onehot":
        return ENCODINGS[searched.encoding].step_costs(searched.sum_of_squares, bits)
    # A variant that another beats in both Toffolis and qubits may still take fewer measurements.
    assert searched.encoded.grid is not None
    sizes = Sizes.of(searched.encoded.grid)
    return [sizes.cost(variant) for variant in sizes.variants()]
