"""The time of measurements and Clifford gates, against the gates themselves, Qualtran and qdk."""

import dataclasses
import functools
import math

import pytest

import ft_rcdf
from ft_rcdf.bloqs.onehot.arithmetic import carry
from ft_rcdf.bloqs.onehot.gates import GateList, Parity, duration
from ft_rcdf.bloqs.onehot.step import chained_step_gates
from ft_rcdf.encodings.onehot import Variant
from ft_rcdf.estimation.ticks import SURGERY_TICKS, UNLISTED_SURGERY_TICKS, Operations
from ft_rcdf.estimation.workload import tiles
from tests.estimation.costs import algorithm_cost, state_cost
from tests.helpers import needs_qdk, random_squares, system


@functools.cache
def estimate(encoding):
    if encoding == "thc":
        return ft_rcdf.estimate(ft_rcdf.factorize(system("h2"), "thc", vectors=3, max_iterations=5))
    return ft_rcdf.estimate(random_squares(4, (3, 2, 4), 0), encoding=encoding)


@functools.cache
def whole_algorithm():
    cost = ft_rcdf.estimate(ft_rcdf.factorize(system("h2"), "df"), encoding="onehot")
    return ft_rcdf.algorithm_cost(system("h2"), cost, overlap=0.8)


def femoco(steps):
    """The counts of a "onehot" step for FeMoco, which an independent recount confirmed."""
    state = dataclasses.replace(state_cost({"walk": 3736 * steps}, 417), steps=steps)
    return dataclasses.replace(algorithm_cost(state), step=Operations(3736, 3229, 22_844, is_listed=True))


@needs_qdk
@pytest.mark.parametrize("scheme", ["pauli", "surgery"])
@pytest.mark.parametrize("name", ["onehot", "shared", "burg", "thc", "whole algorithm"])
def test_no_row_is_faster_than_the_circuit_or_safer_than_its_run(name, scheme):
    cost = whole_algorithm() if name == "whole algorithm" else estimate(name)
    steps = cost.walk_steps if name == "whole algorithm" else cost.steps
    pauli_ticks = 3 * cost.step.toffolis + cost.step.measurements
    ticks = steps * (pauli_ticks if scheme == "pauli" else cost.step.surgery_ticks)
    ticks += 3 * (cost.toffolis - steps * cost.step.toffolis)
    plenty = ft_rcdf.physical_cost(cost, factories=1000, scheme=scheme)
    assert plenty.ticks >= ticks
    assert plenty.hours == pytest.approx(plenty.ticks * plenty.code_distance / 3600e6)
    assert plenty.measurements_are_bound == (name != "onehot")
    table = ft_rcdf.physical_frontier(cost, reaction_time=None, scheme=scheme)
    assert {"distillation", "cultivation"} <= set(table["model"])
    for row in table.itertuples():
        run_ticks = row.hours * 3600e6 / row.code_distance
        assert run_ticks >= (1 - 1e-9) * plenty.ticks
        # Of the models' chances that a tile fails in one tick, qdk's is the lower.
        per_tick = 0.03 * 0.1 ** ((row.code_distance + 1) / 2)
        active_tiles = 2 * (plenty.logical_qubits - row.stored_qubits)
        assert active_tiles * run_ticks * per_tick < row.failure_probability <= 0.01


def test_femoco_takes_the_hours_of_an_independent_count():
    steps = round(6.0e8 / 3736)
    cost = ft_rcdf.physical_cost(femoco(steps), factories=None)
    assert (cost.ticks, cost.code_distance) == (14_437 * steps, 29)
    assert 18 < cost.hours < 19
    assert cost.physical_qubits == pytest.approx(1.8e6, rel=0.03)
    assert ft_rcdf.physical_cost(femoco(steps), scheme="surgery").hours == pytest.approx(31, rel=0.05)


@needs_qdk
def test_microsofts_estimator_finds_the_same_ticks_and_tiles():
    import ft_rcdf._support.qdk

    # isort: split
    from qdk.estimator import LogicalCounts

    cost = estimate("onehot")
    theirs = LogicalCounts(ft_rcdf.export.to_logical_counts(cost)).estimate()["physicalCounts"]["breakdown"]
    assert theirs["algorithmicLogicalDepth"] == ft_rcdf.physical_cost(cost).ticks
    assert theirs["algorithmicLogicalQubits"] == tiles(cost.needed_qubits)


def test_the_onehot_step_is_timed_from_its_gates():
    cost = estimate("onehot")
    gates = chained_step_gates(cost.encoded.grid, Variant(*cost.lookup_copies)).gates
    assert cost.step.measurements == sum(gate.kind == "measure" for gate in gates)
    assert {gate.kind for gate in gates} - set(SURGERY_TICKS) <= {"x", "z", "allocate", "free"}
    in_turn = sum(SURGERY_TICKS.get(gate.kind, 0) for gate in gates)
    assert 3 * cost.toffoli_depth_per_step < cost.step.surgery_ticks < in_turn


def test_surgery_runs_gates_side_by_side_and_joins_corrections():
    circuit = GateList(x=5)
    circuit.add_parity(0, Parity((1, 2), constant=True))
    circuit.cnot(3, 4)
    assert duration(circuit.gates, 5, 5, SURGERY_TICKS) == 2
    circuit.product(0, 1, 3)
    circuit.apply("measure", 3, 4)
    circuit.cz(0, 1, condition=3)
    circuit.cz(0, 2, condition=4)
    assert duration(circuit.gates, 5, 5, SURGERY_TICKS) == 2 + 3 + 1 + 2


def test_an_unlisted_toffoli_takes_the_ticks_of_an_adders_bit():
    circuit = GateList(one=32, other=32)
    with carry(circuit, circuit.registers["one"], circuit.registers["other"], add=True):
        pass
    assert math.ceil(duration(circuit.gates, 64, 96, SURGERY_TICKS) / 32) == UNLISTED_SURGERY_TICKS


def test_the_bound_covers_the_measurements_of_the_shared_bloq():
    from qualtran.bloqs.data_loading.qroam_clean import QROAMCleanAdjoint
    from qualtran.resource_counting import QECGatesCost, get_cost_value

    cost = estimate("shared")
    _, leaves = cost.bloq.call_graph(keep=lambda bloq: isinstance(bloq, QROAMCleanAdjoint))
    # Qualtran counts the erasure of each AND as a measurement, but not that of a lookup's bits.
    looked_up = sum(
        calls * sum(register.total_bits() for register in bloq.target_registers)
        for bloq, calls in leaves.items()
        if isinstance(bloq, QROAMCleanAdjoint)
    )
    assert looked_up > 0
    assert get_cost_value(cost.bloq, QECGatesCost()).measurement + looked_up <= cost.step.measurements
