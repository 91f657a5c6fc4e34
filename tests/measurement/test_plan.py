import dataclasses
import functools
import json

import cirq
import cirq_google
import numpy as np
import openfermion
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm

import ft_rcdf
from ft_rcdf import InputError, measurement, measurement_plan
from ft_rcdf.measurement.circuits.rotations import mode_places
from tests.helpers import dense_hamiltonian, fitted, random_hamiltonian, run_command, sector, system

LADDER = [cirq.GridQubit(rail, rung) for rung in range(3) for rail in (0, 1)]


@functools.cache
def small_fit():
    """Three orbitals, with a determinant of each sign among the bases."""
    fit = ft_rcdf.factorize(random_hamiltonian(3, 0, indefinite=True), leaves=2)
    bases = np.array(fit.bases)
    bases[:, :, 0] *= (np.linalg.det(bases) * [1, -1])[:, None]
    return dataclasses.replace(fit, bases=bases)


def random_state(n, electrons, seed=0):
    import ffsim

    return measurement.State(
        ffsim.random.random_state_vector(ffsim.dim(n, electrons), seed=seed), n, *electrons
    )


def expectation(plan, circuits, outputs, vector):
    """The estimator's mean over the exact distribution that each circuit gives."""
    count = len(plan.qubits)
    bits = (np.arange(2**count)[:, None] >> np.arange(count)[::-1]) & 1
    total = plan.estimator.constant
    for basis, (circuit, order) in enumerate(zip(circuits, outputs, strict=True)):
        final = circuit.unitary(qubit_order=plan.qubits, qubits_that_should_be_present=plan.qubits) @ vector
        read = bits[:, [plan.qubits.index(qubit) for qubit in order]]
        total += np.abs(final) ** 2 @ plan.estimator._value(
            basis, read[:, mode_places(count // 2, plan.order)].sum(axis=1) - 1.0
        )
    return total


@pytest.mark.parametrize("gate_set", [None, "sqrt_iswap", "cz", "sycamore"])
@pytest.mark.parametrize(
    ("order", "qubits"), [("interleaved", None), ("blocked", None), ("interleaved", LADDER)]
)
def test_circuits_give_openfermions_expectations(gate_set, order, qubits):
    plan = measurement_plan(small_fit(), order=order, gate_set=gate_set, qubits=qubits)
    operator = openfermion.get_fermion_operator(ft_rcdf.export.to_interaction_operator(small_fit()))
    if order == "blocked":
        operator = openfermion.reorder(operator, openfermion.up_then_down)
    matrix, jobs = openfermion.get_sparse_operator(operator), plan.jobs(cirq.Circuit())
    open_shell = random_state(3, (2, 1))
    for vector in (cirq.testing.random_superposition(64, random_state=0), open_shell.qubit_vector(order)):
        expected = pytest.approx(openfermion.expectation(matrix, vector).real, abs=1e-9)
        assert expectation(plan, plan.circuits, 3 * [plan.qubits], vector) == expected
        assert expectation(plan, jobs, [job[-1].operations[0].qubits for job in jobs], vector) == expected
    assert plan.budget(open_shell).energy == expected
    pairs = [
        gate.qubits for circuit in plan.circuits for gate in circuit.all_operations() if len(gate.qubits) == 2
    ]
    assert all(one.is_adjacent(other) for one, other in pairs)


@pytest.mark.parametrize(
    ("options", "gates", "depth"),
    [
        ({"order": "blocked"}, 42, 7),
        ({"order": "blocked", "gate_set": "sqrt_iswap"}, 84, 14),
        ({}, 42 + 21, 13),
        ({"device": "willow_pink"}, 84 + 19, 27),
    ],
)
def test_gate_counts(options, gates, depth):
    counts = measurement_plan(fitted("water", 6), **options).gate_counts()[1]
    assert counts.two_qubit_gates == gates
    assert counts.two_qubit_depth <= depth


@pytest.mark.parametrize(
    ("name", "gate_set"),
    [("sycamore", "sycamore"), ("rainbow", None), ("weber", "sqrt_iswap"), ("willow_pink", "cz")],
)
@pytest.mark.parametrize("order", ["interleaved", "blocked"])
def test_devices_accept_the_jobs(name, gate_set, order):
    plan = measurement_plan(
        ft_rcdf.factorize(system("water"), "xdf", leaves=1), device=name, gate_set=gate_set, order=order
    )
    line = cirq.LineQubit.range(14)
    for job in plan.jobs(cirq.Circuit(cirq.H(line[0]), cirq.CNOT(line[0], line[9]))):
        plan.device.validate_circuit(job)
        assert job.all_qubits() == set(plan.qubits)


@pytest.mark.parametrize("order", ["interleaved", "blocked"])
def test_a_routed_state_is_the_same_state(order):
    hamiltonian = random_hamiltonian(3, 1)
    plan, line = (
        measurement_plan(small_fit(), device=cirq_google.Sycamore, order=order),
        cirq.LineQubit.range(6),
    )
    circuit = measurement.hartree_fock_circuit(hamiltonian, order)
    vector = measurement.hartree_fock_state(hamiltonian).qubit_vector(order)
    assert abs(np.vdot(circuit.unitary(qubit_order=line)[:, 0], vector)) == pytest.approx(1, abs=1e-10)
    circuit += cirq.Circuit(cirq.TOFFOLI(line[0], line[5], line[3]), cirq.ISWAP(line[4], line[0]) ** 0.3)
    placed = plan._placed(circuit).unitary(qubit_order=plan.qubits)
    cirq.testing.assert_allclose_up_to_global_phase(placed, circuit.unitary(qubit_order=line), atol=1e-10)


def test_exact_variances_are_those_of_dense_operators():
    fit, state = small_fit(), random_state(3, (1, 2))
    vector, variances = state.qubit_vector(), measurement_plan(fit).budget(state).variances
    for leaf in range(2):
        basis, (values, vectors) = fit.bases[leaf][None], np.linalg.eigh(fit.cores[leaf])
        weights = (vectors * np.sqrt(np.abs(values))).T[None]
        squares = ft_rcdf.SumOfSquares(
            0, np.zeros((3, 3)), basis, weights, np.zeros((1, 3)), np.sign(values)[None]
        )
        image = dense_hamiltonian(squares.to_hamiltonian()) @ vector
        assert variances[leaf + 1] == pytest.approx(
            np.vdot(image, image).real - np.vdot(vector, image).real ** 2, abs=1e-10
        )


@pytest.mark.parametrize("allocation", ["uniform", "weights", "optimal", "pilot"])
def test_the_standard_error_covers_the_truth_at_its_nominal_rate(allocation):
    plan, state = measurement_plan(fitted("h2", 2), order="blocked"), random_state(2, (1, 1))
    sampler, proxy = measurement.StateSampler(state, plan, 0), state if allocation == "optimal" else None
    results = [
        plan.run(cirq.Circuit(), sampler, 2000, allocation=allocation, proxy=proxy) for _ in range(300)
    ]
    truth = plan.budget(state).energy
    scores = np.abs([(each.energy - truth) / each.standard_error for each in results])
    # Three standard deviations of a share of 300 trials.
    assert np.mean(scores < 1) == pytest.approx(0.683, abs=0.08)
    assert np.mean(scores < 1.96) == pytest.approx(0.95, abs=0.04)
    assert results[0].shots.sum() == 2000
    predicted = plan.budget(state, allocation.replace("pilot", "optimal")).deviation(2000)
    assert np.mean([each.standard_error for each in results]) == pytest.approx(predicted, rel=0.05)


@pytest.mark.parametrize("seed", range(20))
def test_allocations_add_up_and_starve_no_basis(seed):
    from ft_rcdf.measurement.sampling.allocation import whole_shots

    random = np.random.default_rng(seed)
    shares = random.random(random.integers(1, 30)) ** 8
    shots = 2 * len(shares) + int(10 ** random.uniform(-1, 7))
    counts = whole_shots(shares / shares.sum(), shots)
    assert counts.sum() == shots
    assert counts.min() >= min(10, shots // len(shares))


@pytest.mark.parametrize("electrons", [(1, 1), (2, 1), (1, 2), (2, 0), (3, 1)])
def test_spin_squared_is_openfermions(electrons):
    state = random_state(3, electrons)
    operator = openfermion.get_sparse_operator(openfermion.s_squared_operator(3))
    assert state.spin_squared == pytest.approx(openfermion.expectation(operator, state.qubit_vector()).real)


@pytest.mark.filterwarnings("ignore::ft_rcdf.InputWarning")
@pytest.mark.parametrize(("electrons", "spin"), [((1, 1), 0), ((1, 1), 2), ((1, 2), 1), ((2, 1), 1)])
@pytest.mark.parametrize("root", [0, 2])
def test_the_exact_state_has_the_spin_and_root_asked_for(electrons, spin, root):
    hamiltonian = random_hamiltonian(3, 1, electrons)
    state = measurement.ground_state(hamiltonian, spin, root)
    matrix = dense_hamiltonian(hamiltonian)
    spins = openfermion.get_sparse_operator(openfermion.s_squared_operator(3)).toarray().real
    squares, basis = np.linalg.eigh(sector(spins, 3, electrons))
    pure = basis[:, np.isclose(squares, spin * (spin + 2) / 4)]
    expected = np.linalg.eigvalsh(pure.T @ sector(matrix, 3, electrons) @ pure)[root]
    assert (state.energy, state.spin_squared) == pytest.approx((expected, spin * (spin + 2) / 4), abs=1e-9)
    np.testing.assert_allclose(matrix @ state.qubit_vector(), expected * state.qubit_vector(), atol=1e-8)


@pytest.mark.parametrize("electrons", [(2, 2), (2, 1), (0, 2)])
def test_the_hartree_fock_state_has_its_energy(electrons):
    hamiltonian = random_hamiltonian(3, 1, electrons)
    state = measurement.hartree_fock_state(hamiltonian)
    vector = state.qubit_vector()
    assert state.energy == pytest.approx(np.vdot(vector, dense_hamiltonian(hamiltonian) @ vector).real)


def test_a_shifted_plan_refuses_another_number_of_electrons():
    plan = measurement_plan(ft_rcdf.factorize(system("h2"), "xdf", leaves=3, shift=True))
    ion = random_state(2, (1, 0))
    for action in (
        lambda: plan.budget(ion),
        lambda: measurement.StateSampler(ion, plan),
        lambda: measurement.fluid_fragments(plan, ion),
        lambda: plan.run(cirq.Circuit(cirq.X(plan.qubits[0])), cirq.Simulator(), 100),
    ):
        with pytest.raises(InputError, match="shift holds for 2 only"):
            action()
    assert plan.budget(measurement.ground_state(system("h2"), spin=2)).bias == pytest.approx(0, abs=1e-9)


def test_shots_for_an_error():
    state = measurement.ground_state(system("h4"))
    budget = measurement_plan(fitted("h4", 4)).budget(state)
    assert budget.rmse(budget.shots_for(1e-3)) == pytest.approx(1e-3, rel=1e-4)
    assert budget.shots_for(abs(budget.bias)) == np.inf
    assert measurement_plan(fitted("h4", 4)).budget(state, "optimal").variance < budget.variance


def test_postselection_lowers_the_error_on_a_noisy_google_device():
    plan = measurement_plan(fitted("h2", 2), device="rainbow")
    circuit, exact = (
        measurement.hartree_fock_circuit(system("h2")),
        measurement.hartree_fock_state(system("h2")).energy,
    )
    raw, kept = (
        plan.run(circuit, measurement.noisy_simulator("rainbow", 0), 30_000, postselect=flag)
        for flag in (False, True)
    )
    assert raw.discarded == 0 < kept.discarded < 0.7
    assert abs(kept.energy - exact) < abs(raw.energy - exact) / 2


@pytest.mark.parametrize("gate_set", [None, "sqrt_iswap", "sycamore"])
def test_exported_jobs_come_back(tmp_path, gate_set):
    plan, circuit = (
        measurement_plan(fitted("h2", 2), gate_set=gate_set),
        measurement.hartree_fock_circuit(system("h2")),
    )
    plan.export(tmp_path, circuit, 40_000)
    with pytest.raises(InputError, match="missing: basis_000"):
        measurement.read_results(tmp_path)
    simulator, reversed_counts = cirq.Simulator(seed=0), []
    for row in (tmp_path / "shots.csv").read_text().splitlines()[1:]:
        _, as_json, as_qasm, shots, name = row.split(",")
        cirq.to_json(
            simulator.run(cirq.read_json(tmp_path / as_json), repetitions=int(shots)), tmp_path / name
        )
        result = simulator.run(circuit_from_qasm((tmp_path / as_qasm).read_text()), repetitions=int(shots))
        keys = [f"m_m_{bit}" for bit in (3, 2, 1, 0)]
        reversed_counts.append(
            result.multi_measurement_histogram(
                keys=keys, fold_func=lambda bits: "".join(str(bit[0]) for bit in bits)
            )
        )
    expected = plan.budget(measurement.hartree_fock_state(system("h2"))).energy
    for result in (
        measurement.read_results(tmp_path),
        measurement.read_results(tmp_path, reversed_counts, postselect=True, reverse_bits=True),
    ):
        assert (result.shots.sum(), result.discarded) == (40_000, 0)
        assert abs(result.energy - expected) < 4 * result.standard_error
    assert (
        json.loads(run_command("measure", tmp_path, "--json").stdout)["energy"]
        == measurement.read_results(tmp_path).energy
    )
    with pytest.raises(InputError, match="not an empty folder"):
        plan.export(tmp_path, circuit, 100)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda plan: plan.jobs(cirq.Circuit(cirq.X(cirq.LineQubit(6)))), "acts on"),
        (lambda plan: plan.jobs(cirq.Circuit(cirq.measure(cirq.LineQubit(0)))), "no measurements"),
        (lambda plan: plan.run(cirq.Circuit(), cirq.Simulator(), 5), "too few"),
        (lambda plan: plan.run(cirq.Circuit(), cirq.Simulator(), 99, postselect=True), "electron counts"),
        (lambda plan: plan.allocate(99, "optimal"), "proxy"),
        (lambda plan: plan.budget(random_state(2, (1, 1))), "2 orbitals"),
        (lambda plan: plan.estimate([{"000000": 5}]), "each of the 3 bases"),
        (lambda plan: plan.estimate([{"000000": 5}, None, None]), "basis 1.*missing"),
        (lambda plan: plan.estimate(3 * [{"0000": 5}]), "6 bits"),
        (
            lambda _: measurement_plan(small_fit(), device="willow_pink", gate_set="sycamore"),
            "does not offer",
        ),
        (lambda _: measurement_plan(small_fit(), order="blocked", qubits=LADDER), "line of neighbours"),
        (
            lambda _: measurement_plan(ft_rcdf.factorize(system("h-chain:12"), "df"), device="rainbow"),
            "24 qubits",
        ),
    ],
)
def test_misfits_are_named(action, cause):
    with pytest.raises(InputError, match=cause):
        action(measurement_plan(small_fit()))


def test_a_plan_keeps_the_layout_that_is_not_given():
    plan = measurement_plan(fitted("h2", 2), order="blocked", gate_set="sycamore", device="rainbow")
    layout = {name: getattr(plan, name) for name in ("order", "gate_set", "device", "qubits")}
    changes = {"order": "interleaved", "gate_set": "sqrt_iswap", "device": None, "qubits": plan.qubits[::-1]}
    for given in [{}, *({name: value} for name, value in changes.items())]:
        changed = measurement_plan(plan, **given)
        assert {name: getattr(changed, name) for name in layout} == layout | given
    # A state circuit may be written on the qubits that are chosen without a calibration.
    plain = measurement_plan(plan, calibration=False)
    assert plain.qubits != plan.qubits
    state = cirq.Circuit(cirq.X.on_each(plain.qubits[:2]))
    assert measurement_plan(plan).jobs(state) == plan.jobs(state)


def test_what_a_new_layout_rules_out_is_chosen_anew():
    plan = measurement_plan(fitted("h2", 2), order="blocked", gate_set="sycamore")
    moved = measurement_plan(plan, device="willow_pink")
    assert (moved.order, moved.gate_set) == ("blocked", "cz")
    assert moved.qubits == measurement_plan(fitted("h2", 2), order="blocked", device="willow_pink").qubits
    ladder = measurement_plan(fitted("h2", 2), qubits=cirq.GridQubit.rect(2, 2))
    assert measurement_plan(ladder, order="blocked").qubits == tuple(cirq.LineQubit.range(4))
