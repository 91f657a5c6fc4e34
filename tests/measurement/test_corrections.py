"""The readout and determinant corrections, against dense tables, state vectors and repeated runs."""

import csv
import functools
import itertools
import json
import shutil
from collections import Counter

import cirq
import numpy as np
import pytest

import ft_rcdf
from ft_rcdf import InputError, measurement, measurement_plan
from ft_rcdf.errors import InputWarning
from ft_rcdf.measurement import Correction
from ft_rcdf.measurement.circuits.rotations import mode_places
from ft_rcdf.measurement.corrections.request import scheme_of
from ft_rcdf.measurement.devices.calibration import noise_properties
from tests.helpers import ROOT, fitted, random_hamiltonian, system
from tests.measurement.circuits import pair_circuit

STATE = pair_circuit(-0.11)


@functools.cache
def hydrogen_plan():
    return measurement_plan(fitted("h2", 2), device="rainbow")


@functools.cache
def device():
    return measurement.noisy_simulator("rainbow", 0)


def both():
    return Correction(readout=True, determinant=system("h2"), circuit=pair_circuit(0))


def all_bits(width):
    return np.array(list(itertools.product((0, 1), repeat=width)))


def as_counts(counts, width):
    return {"".join(map(str, row)): int(count) for row, count in zip(all_bits(width), counts, strict=True)}


@pytest.mark.parametrize("order", ["interleaved", "blocked"])
@pytest.mark.parametrize("postselect", [False, (2, 1)])
def test_readout_correction_inverts_the_whole_confusion_matrix(order, postselect):
    plan = measurement_plan(ft_rcdf.factorize(random_hamiltonian(3, 0), "xdf", leaves=1), order=order)
    bits = all_bits(6)
    occupations = bits[:, mode_places(3, order)]
    passes = np.all(occupations.sum(axis=2) == postselect, axis=1) | (not postselect)
    random = np.random.default_rng(0)
    tables = [random.integers(100, 1000, 64) for _ in range(4)]
    tables[2][0] = 150_000
    tables[3][-1] = 100_000

    def energy(tables):
        zeros, ones = (table @ bits / table.sum() for table in tables[2:])
        matrices = [np.array([[1 - a, 1 - b], [a, b]]) for a, b in zip(zeros, ones, strict=True)]
        total = plan.estimator.constant
        for basis in range(2):
            kept = np.linalg.solve(functools.reduce(np.kron, matrices), tables[basis]) * passes
            total += kept @ plan.estimator.term(basis, occupations.sum(axis=1)) / kept.sum()
        return total

    # The delta method, with each count taken as an independent Poisson variable.
    variance = 0.0
    for job, row in itertools.product(range(4), range(64)):
        moved = [table + 0.01 * (place == job) * np.eye(64)[row] for place, table in enumerate(tables)]
        variance += tables[job][row] * ((energy(moved) - energy(tables)) / 0.01) ** 2

    result = plan.estimate([as_counts(table, 6) for table in tables], postselect, correct=Correction(True))
    assert result.energy == pytest.approx(energy(tables), abs=1e-10)
    assert result.standard_error == pytest.approx(np.sqrt(variance), rel=1e-3)


def test_readout_correction_works_on_forty_qubits():
    plan = measurement_plan(ft_rcdf.factorize(random_hamiltonian(20, 0, rank=2), "xdf", leaves=1))
    true = np.arange(40) < 12
    random = np.random.default_rng(0)
    rates = random.uniform(0.005, 0.04, (2, 40))
    results = [
        (random.random((3000, 40)) < np.where(row, 1 - rates[1], rates[0])).astype(int)
        for row in (true, true, np.zeros(40), np.ones(40))
    ]
    exact = plan.estimate(2 * [np.tile(true, (2, 1)).astype(int)]).energy
    raw = plan.estimate(results[:2])
    assert abs(raw.energy - exact) > 8 * raw.standard_error
    for postselect in (False, (6, 6)):
        result = plan.estimate(results, postselect, correct=Correction(readout=True))
        assert abs(result.energy - exact) < 4 * result.standard_error


@pytest.mark.parametrize("postselect", [False, True])
def test_readout_errors_alone_are_removed_entirely(postselect):
    whole = noise_properties("rainbow")
    noise = whole.with_params(
        t1_ns=1e15, tphi_ns=1e15, gate_pauli_errors=0.0, fsim_errors=cirq.PhasedFSimGate(0)
    )
    simulator = measurement.noisy_simulator(noise)
    raw, corrected = (
        hydrogen_plan().budget(STATE, noise=simulator, postselect=postselect, correct=each)
        for each in (None, Correction(readout=True))
    )
    assert abs(raw.noise_bias) > 1e-4
    assert corrected.noise_bias == pytest.approx(0, abs=1e-7)


def test_the_determinants_exact_energy_needs_no_vector():
    hamiltonian = random_hamiltonian(4, 3, electrons=(3, 1))
    plan = measurement_plan(ft_rcdf.factorize(hamiltonian, "xdf", leaves=3))
    by_wick = scheme_of(plan, Correction(determinant=hamiltonian)).determinant_energy
    assert by_wick == pytest.approx(
        plan.budget(measurement.hartree_fock_state(hamiltonian)).energy, abs=1e-10
    )


def test_each_correction_recovers_more_of_a_correlated_state():
    def bias(**options):
        return abs(hydrogen_plan().budget(STATE, noise=device(), **options).noise_bias)

    assert bias(correct=Correction(readout=True)) < 0.7 * bias()
    assert bias(postselect=True, correct=Correction(readout=True)) < bias(postselect=True) < bias() / 2
    assert 1e-6 < bias(postselect=True, correct=both()) < bias(postselect=True) / 3


@pytest.mark.parametrize("determinant", [False, True])
def test_standard_errors_and_predictions_match_repeated_runs(determinant):
    plan = hydrogen_plan()
    correct = both() if determinant else Correction(readout=True)
    postselect = determinant
    budget = plan.budget(STATE, noise=device(), postselect=postselect, correct=correct)
    distributions = device().distributions(plan.jobs(STATE, correct=correct))
    shots = plan.allocate(50_000, correct=correct)
    random = np.random.default_rng(0)
    runs = []
    for _ in range(200):
        tables = [as_counts(random.multinomial(*job), 4) for job in zip(shots, distributions, strict=True)]
        runs.append(plan.estimate(tables, postselect, correct=correct))
    energies = [run.energy for run in runs]
    deviation = budget.deviation(50_000)
    assert np.mean(energies) == pytest.approx(budget.energy, abs=4 * deviation / np.sqrt(200))
    assert np.std(energies) == pytest.approx(deviation, rel=0.15)
    assert np.mean([run.standard_error for run in runs]) == pytest.approx(deviation, rel=0.02)
    assert runs[0].correction_shots / 50_000 == pytest.approx(budget.correction_share, abs=1e-3)


@pytest.mark.parametrize("allocation", ["weights", "pilot"])
def test_a_corrected_run_spends_its_budget_as_predicted(allocation):
    options = {"allocation": allocation, "postselect": True, "correct": both()}
    budget = hydrogen_plan().budget(STATE, noise=device(), **options)
    result = hydrogen_plan().run(STATE, device(), 200_000, **options)
    assert result.shots.sum() + result.correction_shots == 200_000
    assert result.energy == pytest.approx(budget.energy, abs=4 * result.standard_error)
    assert result.standard_error == pytest.approx(budget.deviation(200_000), rel=0.1)
    assert result.discarded == pytest.approx(budget.discarded, abs=0.01)


def test_a_noiseless_prediction_counts_the_shots_of_the_corrections():
    plan = measurement_plan(fitted("h2", 2))
    result = plan.run(STATE, cirq.Simulator(seed=0), 100_000, correct=both())
    assert result.standard_error == pytest.approx(
        plan.budget(STATE, correct=both()).deviation(100_000), rel=0.05
    )


def test_exported_corrections_are_read_back(tmp_path):
    plan = hydrogen_plan()
    plan.export(tmp_path, STATE, 20_000, correct=both())
    results = []
    for job in csv.DictReader((tmp_path / "shots.csv").read_text().splitlines()):
        results.append(
            device().run(cirq.read_json(tmp_path / job["cirq_json"]), repetitions=int(job["shots"]))
        )
        counts = Counter("".join(map(str, bits[::-1])) for bits in results[-1].measurements["m"])
        (tmp_path / job["result"]).write_text(json.dumps(counts))
    read = measurement.read_results(tmp_path, postselect=True, reverse_bits=True)
    direct = plan.estimate(results, True, correct=both())
    assert (read.energy, read.standard_error) == pytest.approx((direct.energy, direct.standard_error))
    assert read.corrections == ("readout", "determinant")
    raw = measurement.read_results(tmp_path, results, correct=False)
    assert raw.energy == pytest.approx(plan.estimate(results[:3]).energy)

    plan.export(tmp_path / "plain", STATE, 100)
    assert json.loads((tmp_path / "plain" / "plan.json").read_text())["format_version"] == 1


def test_a_folder_of_version_2_is_read(tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "data" / "jobs_v2", tmp_path / "jobs")
    exact = measurement.ground_state(system("h2")).energy
    result = measurement.read_results(folder, postselect=True)
    assert abs(result.energy - exact) < 0.01
    assert measurement.read_results(folder, correct=False).energy - exact > 0.05
    shutil.copy(folder / "readout_0.result.json", folder / "readout_1.result.json")
    with pytest.raises(InputError, match="two readout circuits"):
        measurement.read_results(folder)


def test_correcting_the_determinant_with_itself_is_flagged():
    with pytest.warns(InputWarning, match="reference determinant itself"):
        hydrogen_plan().jobs(pair_circuit(0), correct=Correction(determinant=system("h2")))


def test_corrections_that_would_be_wrong_are_refused():
    plan = hydrogen_plan()
    with pytest.raises(InputError, match="does not prepare"):
        plan.jobs(STATE, correct=Correction(determinant=system("h2"), circuit=pair_circuit(0.01)))
    with pytest.raises(InputError, match="determinant has"):
        plan.run(STATE, device(), 1000, postselect=(2, 0), correct=both())
    with pytest.raises(InputError, match="4 orbitals"):
        plan.jobs(STATE, correct=Correction(determinant=system("h4")))
    with pytest.raises(InputError, match="StateSampler"):
        sampler = measurement.StateSampler(measurement.ground_state(system("h2")), plan)
        plan.run(cirq.Circuit(), sampler, 1000, correct=Correction(readout=True))
    with pytest.raises(InputError, match="Correction"):
        plan.jobs(STATE, correct="readout")
