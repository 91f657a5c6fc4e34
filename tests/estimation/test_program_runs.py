"""Whole programs from zeros to energies: exactly in our simulator, and from their text in qdk's."""

from functools import cache

import numpy as np
import pytest

from ft_rcdf.bloqs.onehot.gates import Gate, GateList
from ft_rcdf.bloqs.program.as_qasm import qasm_text
from ft_rcdf.bloqs.program.stage import Call, Stage, qubits_of
from ft_rcdf.bloqs.program.tree import Tree
from ft_rcdf.encodings.run import START_STATE
from resource_tables.programs import Case, compared, planned, qdk_runs, sampled
from tests.helpers import fci_energy, needs_qdk


@cache
def short_plan():
    return planned("h2", 2, 1, 3, error=0.09)


@pytest.mark.parametrize(
    ("fit", "options", "start", "has_gradients"),
    [
        (("h2", 2, 1, 6), {"error": 0.09}, "sum of determinants", False),
        (("h2", 2, 2, 6), {"error": 0.01, "overlap": 0.9}, "determinant", True),
        (("h4", 1, 1, 4), {"error": 0.01}, "sum of determinants", True),
    ],
)
def test_the_planned_run_gives_the_fci_energy_with_the_predicted_distribution(
    fit, options, start, has_gradients
):
    case = Case(*planned(*fit, **options))
    row = compared(case, paddings=31 if has_gradients else 256)
    assert row["start"] == start
    assert (row["repetitions"] > 1) == (start == "determinant")
    assert row["steps"].bit_count() > 1
    assert (row["window_toffolis"] > 0) == (row["transform_toffolis"] > 0) == has_gradients

    assert case.energies[0] == pytest.approx(fci_energy(case.operator), abs=1e-9)
    assert row["distance"] < (row["tolerance"] if has_gradients else 1e-10)
    # An eighth of the outcomes gives a sum to about this much.
    assert row["confidence"] > row["planned_confidence"] - 0.003
    assert row["tail"] == pytest.approx(row["planned_tail"], abs=0.003)
    assert row["half_tail"] == pytest.approx(row["planned_half_tail"], abs=0.02)


def spoiled(name, kind):
    """A short program in whose stage of this name the last gate of this kind is followed by an S."""
    case = Case(*short_plan(), steps=5)
    gates = next(stage for stage, _ in case.program._calls if stage.name == name).gate_list.gates
    place = max(place for place, gate in enumerate(gates) if gate.kind == kind)
    gates.insert(place + 1, gates[place]._replace(kind="s", sources=(), condition=None))
    return case


@pytest.mark.parametrize("name", ["Controlled step", "Step", "Reflection"])
def test_a_stray_gate_in_the_walk_is_found(name):
    with pytest.raises(AssertionError, match="does not act as it should"):
        compared(spoiled(name, "h"), paddings=1)


@pytest.mark.parametrize("name", ["Amplitudes", "Window", "Fourier transform"])
def test_a_stray_gate_elsewhere_changes_the_distribution(name):
    assert compared(spoiled(name, "phase"), paddings=1)["distance"] > 0.01


@needs_qdk
def test_qdk_runs_the_text_and_lands_where_it_should():
    row = sampled(Case(*short_plan(), steps=3), shots=4)
    assert 0.001 < row["lowest_rank"] < row["highest_rank"] < 0.999
    assert row["p_value"] > 0.001


def run_stages(circuits, shots):
    calls = [Call(Stage("Stage", START_STATE, each)) for each in circuits]
    text = qasm_text(calls, qubits_of(calls), [])
    return text, [[str(bit) == "One" for bit in bits] for bits in qdk_runs(text, shots)]


def read_out(circuit, wires):
    """In the Z basis, as a measurement is in the X basis."""
    circuit.apply("h", *wires)
    circuit.apply("measure", *wires)
    circuit.outputs.extend(wires)


@needs_qdk
def test_qdk_reads_masked_parities_as_the_gates_that_they_stand_for():
    random = np.random.default_rng(0)
    circuit = GateList(system=150)
    system = np.array(circuit.registers["system"])
    values = random.integers(2, size=150)
    circuit.apply("x", *system[values == 1].tolist())
    outcomes = [circuit.allocate(), circuit.allocate()]
    circuit.apply("x", outcomes[1])
    read_out(circuit, outcomes)
    circuit.outputs.clear()

    expected = []
    for first, end in [(3, 40), (0, 60), (10, 71), (20, 140), (0, 150)] * 3:
        for condition in (None, 0, 1):
            sources = np.array(
                [first, *random.choice(np.arange(first + 1, end - 1), 20, replace=False), end - 1]
            )
            target = circuit.allocate()
            if condition is None:
                circuit.gates.append(Gate("cx", target, tuple(system[sources].tolist())))
            else:
                circuit.apply("h", target)
                circuit.gates.append(Gate("cz", target, tuple(system[sources].tolist()), outcomes[condition]))
                circuit.apply("h", target)
            read_out(circuit, [target])
            expected.append(condition != 0 and values[sources].sum() % 2 == 1)

    text, runs = run_stages([circuit], shots=1)
    assert all(f"{kind}_{masks}(q," in text for kind in ("cx", "{ cz") for masks in (1, 2, 3))
    assert runs == [expected]


@needs_qdk
def test_qdk_walks_a_tree_to_each_keys_value_and_leaves_no_phase():
    random = np.random.default_rng(1)
    sizes = {"system": 7, "index": 3}
    keys = np.arange(8)[:, None] >> np.arange(3)[::-1] & 1
    values = np.sort(random.choice(2**7, 8, replace=False))[:, None] >> np.arange(7)[::-1] & 1
    rows = np.hstack([values, keys]) == 1
    write, clear = Tree.of(sizes, rows, range(7, 10), range(7)), Tree.of(sizes, rows, range(7), range(7, 10))
    spread, reading = GateList(**sizes), GateList(**sizes)
    spread.apply("h", *spread.registers["index"])
    read_out(reading, range(10))

    _, runs = run_stages([spread, write, reading], shots=50)
    assert set(map(tuple, runs)) == set(map(tuple, rows))
    _, runs = run_stages([spread, write, clear, reading], shots=50)
    assert set(map(tuple, runs)) == {(*row[:7], False, False, False) for row in rows}
    # The index returns to zero only if every erasure's sign was corrected.
    _, runs = run_stages([spread, write, clear, clear, write, spread, reading], shots=20)
    assert not np.any(runs)
