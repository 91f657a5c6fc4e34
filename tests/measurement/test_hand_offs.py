"""Circuits that come from users, and jobs and results that pass through other people's systems."""

import csv
import re

import cirq
import cirq_google
import numpy as np
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm
from cirq_google.engine import engine_validator

import ft_rcdf
from ft_rcdf import InputError, InputWarning, measurement, measurement_plan
from ft_rcdf.measurement.files.qasm import standard_qasm
from ft_rcdf.measurement.sampling import batches
from tests.helpers import fitted, run_python, system

LINE = cirq.LineQubit.range(8)
# The gates of qelib1.inc in the OpenQASM 2 specification, arXiv:1707.03429.
STANDARD_GATES = "u3 u2 u1 cx id x y z h s sdg t tdg rx ry rz cz cy ch ccx crz cu1 cu3"


def h2_plan(**options):
    return measurement_plan(fitted("h2", 2), **options)


def h2_circuit():
    return measurement.hartree_fock_circuit(system("h2"))


def h2_energy():
    return h2_plan().budget(measurement.hartree_fock_state(system("h2"))).energy


@pytest.mark.filterwarnings("error::ft_rcdf.InputWarning")
@pytest.mark.parametrize("qubits", [LINE[::-1], LINE[3:] + LINE[:3], cirq.LineQubit.range(-2, 6)])
@pytest.mark.parametrize("moved", [False, True])
def test_the_hartree_fock_circuit_runs_on_line_qubits_in_any_order(qubits, moved):
    plan = measurement_plan(fitted("h4", 4), qubits=qubits)
    circuit = measurement.hartree_fock_circuit(system("h4"))
    if moved:
        circuit = circuit.transform_qubits(dict(zip(LINE, qubits, strict=True)))
    result = plan.run(circuit, cirq.Simulator(seed=0), 20_000)
    assert result.standard_error < 0.01
    assert result.energy == pytest.approx(-2.0985, abs=4 * result.standard_error)


def test_a_users_circuit_that_could_be_meant_either_way_is_on_the_plans_qubits():
    plan = h2_plan(qubits=LINE[3::-1])
    with pytest.warns(InputWarning, match=r"mode k on plan.qubits\[k\]"):
        result = plan.run(cirq.Circuit(cirq.X.on_each(plan.qubits[:2])), cirq.Simulator(seed=0), 20_000)
    assert result.energy == pytest.approx(h2_energy(), abs=4 * result.standard_error)


def test_results_of_the_virtual_engine_are_read_from_a_folder(tmp_path):
    plan = h2_plan(device="rainbow")
    plan.export(tmp_path, h2_circuit(), 2e3)
    engine = cirq_google.engine.create_noiseless_virtual_engine_from_device("rainbow", plan.device)
    sampler = engine.get_sampler("rainbow")
    bits = []
    for job in csv.DictReader((tmp_path / "shots.csv").read_text().splitlines()):
        circuit = cirq.read_json(tmp_path / job["cirq_json"])
        # The first job is run in two parts, and saved as a list.
        parts = [int(job["shots"])] if bits else [int(job["shots"]) - 5, 5]
        results = [sampler.run(circuit, repetitions=shots) for shots in parts]
        assert isinstance(results[0], cirq_google.EngineResult)
        cirq.to_json(results[0] if bits else results, tmp_path / job["result"])
        bits.append(np.concatenate([result.measurements["m"] for result in results]))
    # This process has imported cirq_google already, which a user's need not have done.
    read = run_python(f"import ft_rcdf; print(ft_rcdf.measurement.read_results({str(tmp_path)!r}).energy)")
    assert float(read.stdout) == pytest.approx(plan.estimate(bits).energy, abs=1e-12), read.stderr


class Repeating(cirq.Sampler):
    """Gives the same bits in every shot, at once."""

    def run_sweep(self, program, params, repetitions=1):
        return [cirq.ResultDict(measurements={"m": np.tile(np.int8([1, 1, 0, 0]), (repetitions, 1))})]


def test_a_run_beyond_the_engines_limit_passes_its_validator():
    plan = h2_plan()
    sampler = cirq_google.ValidatingSampler(
        validator=engine_validator.create_engine_validator(), sampler=Repeating()
    )
    shots = engine_validator.MAX_TOTAL_REPETITIONS + 1000
    with pytest.raises(RuntimeError, match="repetitions"):
        sampler.run_batch(plan.jobs(h2_circuit()), repetitions=plan.allocate(shots).tolist())
    assert list(plan.run(h2_circuit(), sampler, shots).shots) == list(plan.allocate(shots))


@pytest.mark.parametrize("postselect", [False, True])
def test_batches_give_the_estimate_of_all_their_shots_together(postselect, monkeypatch):
    plan = h2_plan()
    circuit = cirq.Circuit(cirq.X(LINE[0]), cirq.H.on_each(LINE[1:4]))
    jobs = plan.jobs(circuit)
    bits = [[] for _ in jobs]

    class Recording(cirq.Sampler):
        simulator = cirq.Simulator(seed=0)

        def run_sweep(self, program, params, repetitions=1):
            result = self.simulator.run(program, repetitions=repetitions)
            bits[jobs.index(program)].append(result.measurements["m"])
            return [result]

    monkeypatch.setattr(batches, "MAX_BATCH_SHOTS", 70)
    pooled = plan.run(circuit, Recording(), 1000, allocation="uniform", postselect=postselect)
    whole = plan.estimate([np.concatenate(parts) for parts in bits], postselect)
    assert min(map(len, bits)) > 1
    assert pooled.shots.sum() == 1000
    for name in ("energy", "standard_error", "discarded", "shots", "variances"):
        np.testing.assert_allclose(getattr(pooled, name), getattr(whole, name), atol=1e-12)


def gate_names(text):
    statements = set(re.findall(r"^\w+", text, re.MULTILINE))
    return statements - {"OPENQASM", "include", "qreg", "creg", "measure"}


@pytest.mark.parametrize("gate_set", [None, "sqrt_iswap", "cz", "sycamore"])
def test_exported_qasm_has_standard_gates_only(gate_set, tmp_path):
    h2_plan(gate_set=gate_set).export(tmp_path, h2_circuit(), 100)
    names = set().union(*(gate_names(path.read_text()) for path in tmp_path.glob("*.qasm")))
    assert "u3" in names
    assert names <= set(STANDARD_GATES.split())


@pytest.mark.parametrize(
    "gate",
    [
        cirq.X**0.5,
        cirq.X**-1,
        cirq.SWAP,
        cirq.CSWAP,
        cirq.CCZ,
        cirq.TOFFOLI**0.5,
        cirq.CZ**0.3,
        cirq.ISWAP,
        cirq.givens(1e-6),
        cirq.givens(0.4),
        cirq.FSimGate(0.2, 0.3),
        cirq.Y.controlled(),
        cirq_google.SYC,
        cirq.MatrixGate(cirq.testing.random_unitary(4, random_state=0)),
    ],
    ids=lambda gate: type(gate).__name__,
)
def test_any_gate_of_a_state_keeps_its_matrix_in_standard_qasm(gate):
    qubits = LINE[: gate.num_qubits()]
    text = standard_qasm(cirq.Circuit(gate.on(*qubits)), qubits, "")
    assert gate_names(text) <= set(STANDARD_GATES.split())
    cirq.testing.assert_allclose_up_to_global_phase(
        circuit_from_qasm(text).unitary(), cirq.unitary(gate), atol=1e-7
    )


@pytest.mark.parametrize("shots", [1e4, np.float32(1e4), np.int64(10_000)])
def test_shots_may_be_a_whole_float(shots):
    plan = h2_plan()
    assert plan.allocate(shots).tolist() == plan.allocate(10_000).tolist()
    for allocation in ("weights", "pilot"):
        runs = [
            plan.run(h2_circuit(), cirq.Simulator(seed=0), each, allocation=allocation)
            for each in (shots, 10_000)
        ]
        assert runs[0].energy == runs[1].energy
    scan = ft_rcdf.scan_rho(system("h2"), shots, rhos=[1e-3], leaves=2)
    budget = measurement_plan(scan.factorization).budget(measurement.hartree_fock_state(system("h2")))
    assert scan.table["deviation"][0] == pytest.approx(budget.deviation(10_000))


@pytest.mark.parametrize(
    ("shots", "cause"),
    [(100.5, "whole"), (np.nan, "whole"), (np.inf, "whole"), (True, "whole"), (10**15, "too many")],
)
def test_other_shots_are_refused(shots, cause):
    with pytest.raises(InputError, match=cause):
        h2_plan().run(h2_circuit(), cirq.Simulator(), shots)
