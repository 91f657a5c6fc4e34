"""Noisy simulation, predictions and the choice of qubits, against Cirq's simulator and noise data."""

import functools
import itertools

import cirq
import cirq_google
import networkx as nx
import numpy as np
import pytest
import scipy.stats

import ft_rcdf
from ft_rcdf import InputError, measurement, measurement_plan
from ft_rcdf.errors import InputWarning
from ft_rcdf.measurement.devices.calibration import noise_properties
from tests.helpers import dense_hamiltonian, fitted, random_hamiltonian, system
from tests.measurement.circuits import pair_circuit


@functools.cache
def hydrogen_plan(device):
    return measurement_plan(fitted("h2", 2), device=device)


def cirq_simulator(device, seed=None):
    noise = cirq_google.NoiseModelFromGoogleNoiseProperties(noise_properties(device))
    return cirq.DensityMatrixSimulator(noise=noise, seed=seed, dtype=np.complex128)


def cirq_distribution(device, circuit):
    """The diagonal of Cirq's density matrix just before the measurement, after its readout noise."""
    (last,) = circuit[-1]
    noisy = circuit.with_noise(cirq_simulator(device).noise)[:-1]
    final = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(noisy, qubit_order=last.qubits)
    return np.diag(final.final_density_matrix).real


@pytest.mark.parametrize(("device", "gate"), [("rainbow", cirq_google.SYC), ("willow_pink", cirq.CZ)])
def test_distributions_are_cirqs_on_a_ring_with_an_idle_qubit_and_a_virtual_z(device, gate):
    ring = [cirq.GridQubit(*place) for place in ((5, 3), (5, 4), (6, 4), (6, 3))]
    random = np.random.default_rng(0)

    def layer(first):
        turns = [
            cirq.PhasedXZGate.from_matrix(
                cirq.testing.random_unitary(2, random_state=int(random.integers(99)))
            )(q)
            for q in ring
        ]
        return [turns, gate(ring[first], ring[first - 1]), cirq.Z(ring[first]) ** 0.3]

    start = cirq.Circuit(map(layer, (0, 2, 1, 1)))
    last = cirq.Circuit(cirq.measure(*ring[::-1], cirq.GridQubit(7, 4), key="m"))
    circuits = [start + cirq.Circuit(map(layer, more)) + last for more in ((3, 0, 2), ())]
    together = measurement.noisy_simulator(device).distributions(circuits)
    for circuit, found in zip(circuits, together, strict=True):
        assert found == pytest.approx(cirq_distribution(device, circuit), abs=1e-9)


def test_the_sampler_draws_from_the_distribution_that_cirqs_does():
    job = hydrogen_plan("rainbow").jobs(pair_circuit(-0.11))[1]
    samplers = measurement.noisy_simulator("rainbow", 3), cirq_simulator("rainbow", 3)
    ours, theirs = (sampler.run(job, repetitions=20_000).histogram(key="m") for sampler in samplers)
    table = [[counts[outcome] for outcome in ours | theirs] for counts in (ours, theirs)]
    assert scipy.stats.chi2_contingency(table).pvalue > 0.001


def test_a_circuit_that_measures_some_qubits_is_left_to_cirq():
    plan = hydrogen_plan("rainbow")
    circuit = plan.jobs(pair_circuit(-0.11))[1][:-1] + cirq.Circuit(cirq.measure(plan.qubits[0]))
    ours = measurement.noisy_simulator("rainbow", 3).run(circuit, repetitions=200)
    assert ours == cirq_simulator("rainbow", 3).run(circuit, repetitions=200)


def test_twelve_qubits_are_simulated_and_fourteen_refused():
    plan = measurement_plan(
        ft_rcdf.factorize(random_hamiltonian(6, 0), "xdf", leaves=1), device="willow_pink"
    )
    line = plan.qubits
    hadamard = cirq.PhasedXZGate.from_matrix(cirq.unitary(cirq.H))
    chain = [[cirq.CZ(a, b), hadamard(b)] for a, b in itertools.pairwise(line)]
    circuit = cirq.Circuit(hadamard.on_each(line), chain, cirq.Moment(cirq.measure(*line, key="m")))
    (found,) = measurement.noisy_simulator("willow_pink").distributions([circuit])
    assert min(found[0], found[-1]) > 0.35
    # Later gates cannot change what the first two qubits show, so a circuit on three qubits gives that too.
    short = cirq.Circuit(
        cirq.Moment(each for each in moment if set(each.qubits) <= set(line[:3])) for moment in circuit[:-1]
    )
    short += cirq.Circuit(cirq.measure(*line[:3], key="m"))
    expected = cirq_distribution("willow_pink", short).reshape(4, -1).sum(axis=1)
    assert found.reshape(4, -1).sum(axis=1) == pytest.approx(expected, abs=0.01)

    large = measurement_plan(ft_rcdf.factorize(random_hamiltonian(7, 0), "xdf", leaves=1), device="weber")
    with pytest.raises(InputError, match="14 qubits are more than the 12"):
        large.budget(cirq.Circuit(), noise="weber")
    with pytest.raises(InputError, match="14 qubits are more than the 12"):
        large.run(cirq.Circuit(), measurement.noisy_simulator("weber"), 100)


@pytest.mark.parametrize("postselect", [False, True])
def test_a_noisy_prediction_is_the_mean_and_variance_over_cirqs_distribution(postselect):
    plan = hydrogen_plan("willow_pink")
    circuit = pair_circuit(-0.11)
    bits = np.array(list(itertools.product((0, 1), repeat=4)))
    passes = (bits[:, ::2].sum(axis=1) == 1) & (bits[:, 1::2].sum(axis=1) == 1) | (not postselect)
    energy = plan.estimator.constant
    variance = 0.0
    for basis, job in enumerate(plan.jobs(circuit)):
        kept = cirq_distribution("willow_pink", job) * passes
        values = plan.estimator.term(basis, bits[:, ::2] + bits[:, 1::2])
        energy += np.average(values, weights=kept)
        variance += 3 * np.cov(values, aweights=kept, bias=True) / kept.sum()

    budget = plan.budget(
        circuit, "uniform", hamiltonian=system("h2"), noise="willow_pink", postselect=postselect
    )
    vector = circuit.final_state_vector(dtype=np.complex128)
    exact = np.vdot(vector, dense_hamiltonian(system("h2")) @ vector).real
    assert (budget.energy, budget.bias, budget.variance) == pytest.approx((energy, energy - exact, variance))
    assert (budget.noiseless, budget.noise, budget.discarded > 0.01) == (False, "willow_pink", postselect)
    assert budget.shots_for(1e-4) == np.inf
    assert "no number of shots" in budget.verdict(1e-4)

    ideal = plan.budget(circuit, hamiltonian=system("h2"))
    assert ideal.noiseless
    assert budget.bias - budget.noise_bias == pytest.approx(ideal.bias, abs=1e-10)
    assert f"Without device noise, {ideal.shots_for(1e-3):,} shots" in ideal.verdict(1e-3)


@pytest.mark.parametrize("order", ["interleaved", "blocked"])
def test_a_circuit_that_mixes_electron_counts_is_predicted(order):
    hamiltonian = random_hamiltonian(2, 1)
    plan = measurement_plan(ft_rcdf.factorize(hamiltonian, "xdf", leaves=3), order=order)
    unitary = cirq.testing.random_unitary(16, random_state=0)
    circuit = cirq.Circuit(cirq.MatrixGate(unitary).on(*plan.qubits))
    matrix = dense_hamiltonian(hamiltonian, order == "blocked")
    budget = plan.budget(circuit, hamiltonian=hamiltonian)
    assert (budget.energy, budget.bias) == pytest.approx(
        (np.vdot(unitary[:, 0], matrix @ unitary[:, 0]).real, 0)
    )

    selected = plan.budget(circuit, postselect=(1, 2))
    result = plan.run(circuit, cirq.Simulator(seed=0), 30_000, postselect=(1, 2))
    assert result.energy == pytest.approx(selected.energy, abs=4 * result.standard_error)
    assert result.standard_error == pytest.approx(selected.deviation(30_000), rel=0.1)
    assert result.discarded == pytest.approx(selected.discarded, abs=0.01)


def test_one_plan_post_selects_a_singlet_and_a_triplet():
    plan = measurement_plan(fitted("h2", 2))
    triplet = measurement.ground_state(system("h2"), spin=2)
    sampler = measurement.StateSampler(triplet, plan, 0)
    result = plan.run(cirq.Circuit(), sampler, 100, postselect=(2, 0))
    assert (result.energy, result.discarded) == pytest.approx((triplet.energy, 0), abs=1e-3)
    with pytest.raises(InputError, match=r"postselect=\(alpha, beta\)"):
        plan.budget(triplet, postselect=True)
    for bad in [(1, 1, 1), (3, 0), "11"]:
        with pytest.raises(InputError, match="postselect"):
            plan.run(cirq.Circuit(), sampler, 100, postselect=bad)


def test_a_prediction_counts_the_pilots_shots():
    plan = measurement_plan(fitted("h2", 2))
    state = measurement.ground_state(system("h2"))
    assert 0.95 * plan.budget(state, "pilot").variance == pytest.approx(
        plan.budget(state, "optimal").variance
    )


def test_noise_that_does_not_fit_the_plan_is_refused():
    with pytest.raises(InputError, match="as a circuit"):
        hydrogen_plan("rainbow").budget(measurement.ground_state(system("h2")), noise="rainbow")
    with pytest.raises(InputError, match="device="):
        hydrogen_plan(None).budget(pair_circuit(0.1), noise="rainbow")
    with pytest.raises(InputError, match="has no qubit"):
        measurement_plan(fitted("h2", 2), gate_set="cz").budget(pair_circuit(0.1), noise="rainbow")


def counted_errors(plan, properties):
    """The summed error rates of one leaf's XEB cycles and of the readout."""
    errors = properties.gate_pauli_errors
    total = sum(np.mean(properties.readout_errors[qubit]) for qubit in plan.qubits)
    for gate in plan.jobs(cirq.Circuit())[1].all_operations():
        if len(gate.qubits) == 2:
            total += errors[cirq.OpIdentifier(cirq.ISwapPowGate, *gate.qubits)]
    return total


def test_the_calibration_chooses_the_best_line_of_all():
    fit = fitted("h2", 2)
    plan = hydrogen_plan("rainbow")
    graph = plan.device.metadata.nx_graph
    lines = [
        path for start in graph for path in nx.all_simple_paths(graph, start, set(graph), 3) if len(path) == 4
    ]
    properties = noise_properties("rainbow")

    def cost(line):
        rates = properties.gate_pauli_errors
        # Cirq's rate is that of a whole XEB cycle, which includes the one-qubit gates.
        gates = [rates[cirq.OpIdentifier(cirq.ISwapPowGate, *pair)] for pair in itertools.pairwise(line)]
        # Each pair has a swap or a Givens rotation, which is two gates.
        return 2 * sum(gates) + sum(np.mean(properties.readout_errors[qubit]) for qubit in line)

    assert counted_errors(plan, properties) == pytest.approx(min(map(cost, lines)))
    assert measurement_plan(fit, device="rainbow", qubits=lines[0]).qubits == tuple(lines[0])
    with pytest.warns(InputWarning, match="calibration is ignored"):
        measurement_plan(fit, device="rainbow", qubits=lines[0], calibration=properties)


def test_a_users_calibration_steers_the_plan_off_a_bad_qubit():
    plan = hydrogen_plan("rainbow")
    spoiled = noise_properties("rainbow").with_params(readout_errors={plan.qubits[1]: [0.4, 0.4]})
    assert plan.qubits[1] not in measurement_plan(plan, device=plan.device, calibration=spoiled).qubits
    engines = cirq_google.engine.load_median_device_calibration("rainbow")
    assert measurement_plan(plan, device=plan.device, calibration=engines).qubits == plan.qubits
    with pytest.warns(InputWarning, match="chosen without it"):
        measurement_plan(plan, device="willow_pink", calibration=spoiled)
    with pytest.raises(InputError, match="calibration must be"):
        measurement_plan(plan, device=plan.device, calibration={})


@pytest.mark.parametrize(
    ("metric", "is_avoided"),
    [("single_qubit_p11_error", True), ("single_qubit_rb_incoherent_error_per_gate", False)],
)
def test_a_missing_figure_costs_only_the_qubit_that_needs_it(metric, is_avoided):
    plan = hydrogen_plan("rainbow")
    whole = cirq_google.engine.load_median_device_calibration("rainbow")
    metrics = {name: dict(whole[name]) for name in whole}
    del metrics[metric][plan.qubits[1],]
    placed = measurement_plan(plan, device=plan.device, calibration=cirq_google.Calibration(metrics=metrics))
    assert (plan.qubits[1] not in placed.qubits) == is_avoided


def test_a_ladder_is_placed_by_the_calibration_too():
    fit = ft_rcdf.factorize(random_hamiltonian(7, 0), "xdf", leaves=1)
    plans = [measurement_plan(fit, device="weber", calibration=each) for each in (None, False)]
    assert plans[0].gate_counts() == plans[1].gate_counts()
    calibrated, plain = (counted_errors(plan, noise_properties("weber")) for plan in plans)
    assert calibrated < plain


def test_a_circuit_on_the_uncalibrated_qubits_still_runs():
    plan = hydrogen_plan("willow_pink")
    plain = measurement_plan(plan, device="willow_pink", calibration=False)
    assert plain.qubits == measurement_plan(plan, device=plan.device, qubits=None).qubits != plan.qubits
    on_line = pair_circuit(0.3)
    on_plain = on_line.transform_qubits(lambda qubit: plain.qubits[qubit.x])
    assert plan.jobs(on_plain) == plan.jobs(on_line)
