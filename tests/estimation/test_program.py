"""A program's gates against the planner's formulas, and its three forms against one another."""

import pickle
from dataclasses import asdict
from functools import cache

import cirq
import numpy as np
import pytest
from qualtran.resource_counting import QECGatesCost, get_cost_value

import ft_rcdf
from ft_rcdf.bloqs import OneHotBlockEncoding
from ft_rcdf.bloqs.counting import qubit_count
from ft_rcdf.bloqs.program.program import Program
from ft_rcdf.bloqs.program.run import run_calls
from ft_rcdf.classical.overlaps import DETERMINANT, SUM, StartState
from ft_rcdf.estimation.algorithm.planning import COARSE
from ft_rcdf.estimation.algorithm.repetition import WalkCost
from ft_rcdf.rendering.plain import json_text
from tests.bloqs.test_start_circuits import random_sum
from tests.helpers import needs_qdk, random_squares


@cache
def chain_cost(strategy="repeat", encoding="onehot", **options):
    chain = ft_rcdf.load("h4")
    fit = ft_rcdf.factorize(chain, "xdf", leaves=3)
    walk = ft_rcdf.estimate(fit, encoding=encoding, amplify=True, coefficient_bits=5, rotation_bits=5)
    return ft_rcdf.algorithm_cost(chain, walk, strategy=strategy, **options)


@pytest.mark.parametrize("seed", range(16))
def test_the_planners_formulas_are_the_counts_of_the_gates(seed):
    random = np.random.default_rng(seed)
    n = int(random.integers(2, 9))
    electrons = (n // 2 + seed % 2, n // 2)
    shape = tuple(int(each) for each in random.integers(1, 5, size=3))
    bits = {name: int(random.integers(3, 7)) for name in ("coefficient_bits", "rotation_bits")}
    walk = ft_rcdf.estimate(random_squares(n, shape, seed), encoding="onehot", **bits)
    vector = random_sum(n, electrons, 1 if seed % 3 == 0 or n < 4 else min(3**n // 9, 300), seed)
    size = len(vector.amplitudes)
    start = StartState(SUM if size > 1 else DETERMINANT, size, 0.9)
    steps = [1, 2, 3, 16, 37, 128, 700, 5000][seed % 8]

    planned = WalkCost.of(walk).repetition(start, electrons, steps, 1e-4)
    encoding = OneHotBlockEncoding(walk.encoded, walk.lookup_copies)
    program = Program(run_calls(encoding, vector, steps, 2.6, planned.syntheses), encoding, 0.0, 1e-4)
    assert (program.breakdown, program.qubits, program.t_gates) == planned[:3]
    assert program.steps == steps
    assert (
        program.measurements
        <= steps * walk.step.measurements + program.toffolis - planned.breakdown["walk"] + 200
    )


@pytest.mark.parametrize("options", [{}, {"overlap": 0.9}, {"spins": (0, 2)}])
def test_each_repetition_is_the_program(options):
    cost = chain_cost(**options)
    for state in cost.states:
        program = cost.program(state.spin)
        assert (program.breakdown, program.t_gates) == (state.breakdown, state.t_gates)
        assert (program.toffolis * state.repetitions, program.qubits) == (state.toffolis, state.total_qubits)


def test_the_runs_of_select_are_the_program_too():
    cost = chain_cost("select")
    (state,) = cost.states
    coarse = cost.program(coarse=True)
    assert (coarse.steps, coarse.breakdown) == (state.selection.steps, state.selection.breakdown)
    opening = {name: coarse.breakdown[name] for name in ("start state", "orbital rotation")}
    assert cost.program().breakdown | {COARSE: state.breakdown[COARSE]} == state.breakdown | opening


def test_qualtran_and_cirq_count_the_same_gates():
    program = chain_cost().program(steps=5)
    for bloq in (program.bloq, program.bloq.decompose_bloq()):
        gates = get_cost_value(bloq, QECGatesCost())
        assert (gates.and_bloq + gates.toffoli, gates.measurement) == (program.toffolis, program.measurements)
    assert qubit_count(program.bloq) == program.qubits

    circuit = cirq.unroll_circuit_op(program.to_cirq(), tags_to_check=None)
    operations = list(circuit.all_operations())
    assert sum(len(each.qubits) == 3 for each in operations) == program.toffolis
    assert sum(map(cirq.is_measurement, operations)) == program.measurements
    assert len(circuit.all_qubits()) == program.qubits
    assert set(program.keys) < cirq.measurement_key_names(circuit)


@needs_qdk
def test_microsofts_estimator_reads_the_same_counts_and_time_from_the_text():
    from resource_tables.program_counts import row

    found = row("h4", chain_cost(error=0.02))
    for key in ("toffolis", "measurements", "qubits"):
        assert found[f"qdk_{key}"] == found[key]
    # We time a pair of T gates as a Toffoli, and qdk runs rotations side by side.
    assert 0.9 < found["qdk_hours"] / found["hours"] <= 1


def test_the_rule_for_the_energy_is_the_one_that_the_text_states():
    cost = chain_cost(overlap=0.9)
    program = cost.program()
    rule = next(line for line in program.to_qasm().splitlines() if "cos(" in line)[3:-1].replace("^", "**")
    runs = np.random.default_rng(0).integers(2, size=(3, len(program.keys)))
    for bits in runs:
        stated = eval(rule, {"cos": np.cos, "pi": np.pi, "k": bits @ 2 ** np.arange(len(bits))})
        for spelling in (bits, bits == 1, "".join(map(str, bits))):
            assert program.energy(spelling) == pytest.approx(stated, abs=1e-12)
    assert cost.states[0].offset > 0
    assert 0 < program.lowest_energy(runs) - min(map(program.energy, runs)) < 0.01


def test_a_cost_stays_plain_data_and_keeps_its_program_when_pickled():
    cost = chain_cost()
    assert "Hamiltonian" not in json_text(asdict(cost)) + repr(cost)
    assert pickle.loads(pickle.dumps(cost)).program(steps=2).toffolis == cost.program(steps=2).toffolis


def test_bad_requests_are_refused():
    for arguments, cause in [
        ({"spin": 2}, "2S"),
        ({"spin": 0.5}, "spin"),
        ({"coarse": True}, "select"),
        ({"steps": 0}, "steps"),
    ]:
        with pytest.raises(ft_rcdf.InputError, match=cause):
            chain_cost().program(**arguments)
    with pytest.raises(ft_rcdf.InputError, match=r"\[0, 2\]"):
        chain_cost(spins=(0, 2)).program()
    with pytest.raises(ft_rcdf.InputError, match="onehot"):
        chain_cost(encoding="shared").program()
    program = chain_cost().program(steps=2)
    for bits in (5, [0, 1], [2] * len(program.keys)):
        with pytest.raises(ft_rcdf.InputError, match="10 bits"):
            program.energy(bits)
    with pytest.raises(ft_rcdf.InputError, match="at least one"):
        program.lowest_energy([])
