import csv
import json
from collections import Counter

import cirq
import cirq_google
import numpy as np
import pytest

import ft_rcdf
from tests.helpers import ROOT, dense_hamiltonian, fci_energy, run_command, sector, system
from tests.measurement.circuits import pair_circuit

CASES = ROOT / "tests" / "data" / "cases"


def measured(*words):
    result = run_command("measure", *words, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize(
    "words", [[], ["--state", "hf", "--device", "weber", "--fff", "--allocation", "optimal"]]
)
def test_the_command_measures_the_energy(words):
    record = measured("h4", "--shots", 50_000, *words)
    assert abs(record["energy"] - record["exact_energy"] - record["bias"]) < 4 * record["standard_error"]
    assert record["standard_error"] == pytest.approx(record["deviation"], rel=0.2)


def test_noisy_adds_errors_that_postselection_partly_removes():
    words = ["h2", "--leaves", 2, "--device", "rainbow", "--state", "hf", "--shots", 20_000]
    clean = measured(*words, "--postselect")
    noisy = measured(*words, "--noisy")
    selected = measured(*words, "--noisy", "--postselect")
    assert clean["discarded"] == 0 < selected["discarded"]
    error = noisy["energy"] - noisy["exact_energy"]
    assert error > 10 * noisy["standard_error"]
    assert abs(selected["energy"] - noisy["exact_energy"]) < error / 2
    assert "needs a --device" in run_command("measure", "h2", "--noisy").stderr


def test_exported_jobs_are_read_back_in_qiskits_bit_order(tmp_path):
    planned = measured("h2", "--leaves", 2, "--shots", 20_000, "--export", tmp_path)
    assert "energy" not in planned
    simulator = cirq.Simulator(seed=0)
    for job in csv.DictReader((tmp_path / "shots.csv").read_text().splitlines()):
        result = simulator.run(cirq.read_json(tmp_path / job["cirq_json"]), repetitions=int(job["shots"]))
        counts = Counter("".join(map(str, bits[::-1])) for bits in result.measurements["m"])
        (tmp_path / job["result"]).write_text(json.dumps(counts))

    expected = planned["exact_energy"] + planned["bias"]
    record = measured(tmp_path, "--reverse-bits")
    assert record["shots"] == 20_000
    assert abs(record["energy"] - expected) < 4 * record["standard_error"]
    assert abs(measured(tmp_path)["energy"] - expected) > 0.1


def test_shots_may_be_written_with_an_exponent():
    record = measured("h2", "--method", "df", "--shots", "1e4")
    assert record["energy"] == measured("h2", "--method", "df", "--shots", 10_000)["energy"]
    assert repr(measured("h2", "--method", "df", "--shots", "1e15", "--no-sample")["shots"]) == str(10**15)


@pytest.mark.parametrize(("shots", "cause"), [(10**15, "too many"), (100.5, "whole"), ("inf", "whole")])
def test_shots_that_cannot_be_run_are_refused(shots, cause):
    result = run_command("measure", "h2", "--shots", shots)
    assert (result.exit_code, len(result.stderr.splitlines())) == (2, 1)
    assert cause in result.stderr


def assert_measures(record, energy, spin_squared):
    assert (record["exact_energy"], record["spin_squared"]) == pytest.approx((energy, spin_squared), abs=1e-6)
    assert record["energy"] == pytest.approx(energy + record["bias"], abs=4 * record["standard_error"] + 1e-9)
    assert abs(record["bias"]) < 1e-3


def test_a_singlet_is_measured_although_a_triplet_lies_lower():
    path = CASES / "09_two_sites.fcidump"
    words = [path, "--method", "df", "--shots", 20_000]
    assert_measures(measured(*words), -1.204499, 0)
    assert_measures(measured(*words, "--spin", 2), -1.4, 2)
    # The triplet is the lowest of these four states, and the singlets follow.
    spectrum = np.linalg.eigvalsh(sector(dense_hamiltonian(ft_rcdf.load(path)), 2, (1, 1)))
    assert_measures(measured(*words, "--root", 1), spectrum[2], 0)
    result = run_command("measure", *words)
    assert "⟨S²⟩" in result.stdout
    assert "2S = 2 lies 195.501 mHa below" in result.stderr


@pytest.mark.parametrize(("state", "energy"), [("exact", -1.137284), ("hf", -1.116759)])
def test_pyscfs_plain_file_of_h2_is_measured(state, energy):
    assert_measures(measured(CASES / "02_h2.fcidump", "--state", state, "--shots", 20_000), energy, 0)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--root", 3], "no root 3"),
        (["--root", -1], "root"),
        (["--root", 1, "--state", "hf"], "exact states"),
    ],
)
def test_a_root_that_cannot_be_measured_is_refused(words, cause):
    result = run_command("measure", "h2", *words)
    assert result.exit_code == 2
    assert cause in result.stderr


def test_a_shifted_fit_is_measured_at_any_spin_but_only_with_its_own_electrons(tmp_path):
    ft_rcdf.factorize(system("h2"), "xdf", leaves=3, shift=True, save=tmp_path / "fit.h5")
    words = [tmp_path / "fit.h5", "--integrals", "h2", "--num-beta", 0, "--shots", 1000]
    triplet = measured(*words, "--num-alpha", 2, "--postselect")
    assert_measures(triplet, fci_energy(system("h2"), (2, 0)), 2)

    cirq.to_json(cirq.Circuit(cirq.X(cirq.LineQubit(0))), tmp_path / "ion.json")
    for more in ([], ["--state", tmp_path / "ion.json", "--export", tmp_path / "jobs"]):
        result = run_command("measure", *words, "--num-alpha", 1, *more)
        assert result.exit_code == 2
        assert "shift" in result.stderr


def test_options_that_a_folder_of_results_has_no_use_for_are_named():
    result = run_command("measure", ROOT / "tests" / "data" / "jobs_v1", "--root", 1, "--postselect")
    assert result.stderr == "warning: --root is ignored, as INPUT is a folder of results\n"


def test_the_noisy_prediction_for_lih_is_what_is_measured(tmp_path):
    (tmp_path / "lih.xyz").write_text("2\nLiH\nLi 0 0 0\nH 0 0 1.595\n")
    words = [tmp_path / "lih.xyz", "--basis", "sto-3g", "--active-orbitals", 3, "--active-electrons", 2]
    words += ["--method", "xdf", "--leaves", 4, "--device", "willow_pink"]
    record = measured(*words, "--noisy")
    error = record["energy"] - record["exact_energy"]
    assert error > 10 * record["standard_error"]
    assert error == pytest.approx(record["bias"], abs=4 * record["standard_error"])
    assert record["standard_error"] == pytest.approx(record["deviation"], rel=0.1)
    assert (record["reachable"], record["shots_for_error"]) == (False, None)
    assert (record["noiseless"], record["noise"]) == (False, "willow_pink")

    result = run_command("measure", *words, "--noisy", "--no-sample", "--postselect", "--error", 1e-4)
    assert "no number of shots" in result.stdout
    assert "predicted shots discarded" in result.stdout
    assert "which --noisy needs, so the state is the Hartree-Fock determinant" in result.stderr
    assert "noiseless" in run_command("measure", *words, "--no-sample").stdout


def test_every_change_of_the_default_state_is_announced(tmp_path):
    exported = ["measure", "h2", "--method", "df", "--export"]
    assert "Hartree-Fock determinant instead" in run_command(*exported, tmp_path / "a").stderr
    assert run_command(*exported, tmp_path / "b", "--state", "hf").stderr == ""
    large = run_command("measure", "h-chain:14", "--method", "xdf", "--leaves", 1, "--no-sample")
    assert "at most 24 qubits, so the state is the Hartree-Fock determinant" in large.stderr


def test_corrections_and_a_calibration_are_given_as_files(tmp_path):
    cirq.to_json(pair_circuit(-0.11), tmp_path / "state.json")
    cirq.to_json(pair_circuit(0), tmp_path / "zero.json")
    cirq.to_json(cirq_google.engine.load_median_device_calibration("rainbow"), tmp_path / "today.json")
    words = ["h2", "--method", "df", "--device", "rainbow", "--noisy", "--state", tmp_path / "state.json"]
    words += ["--calibration", tmp_path / "today.json", "--postselect", "--correct", "readout,determinant"]
    record = measured(*words, "--determinant-circuit", tmp_path / "zero.json")
    assert (record["shots"], record["corrections"]) == (300_000, ["readout", "determinant"])
    assert record["exact_energy"] == pytest.approx(fci_energy(system("h2")), abs=1e-4)
    assert abs(record["energy"] - record["exact_energy"] - record["bias"]) < 4 * record["standard_error"]
    assert abs(record["bias"]) < 0.01


def test_a_folder_is_read_with_its_corrections_or_with_none():
    folder = ROOT / "tests" / "data" / "jobs_v2"
    assert measured(folder)["energy"] < measured(folder, "--correct", "none")["energy"] - 0.05
    assert "exported with" in run_command("measure", folder, "--correct", "readout").stderr
    other = measured(folder, "--correct", "none", "--postselect", "--num-alpha", 1, "--num-beta", 0)
    assert other["discarded"] > 0.8


@pytest.fixture
def blocked_plan(tmp_path):
    plan = ft_rcdf.measurement_plan(ft_rcdf.factorize(system("h4"), "df"), order="blocked")
    ft_rcdf.measurement.save_plan(plan, tmp_path / "plan.json")
    return [tmp_path / "plan.json", "--integrals", "h4"]


@pytest.mark.parametrize(
    ("words", "order"),
    [
        (["--gate-set", "cz"], "blocked"),
        (["--device", "rainbow"], "blocked"),
        (["--order", "interleaved"], "interleaved"),
    ],
)
def test_only_what_was_typed_overrides_a_saved_plan(blocked_plan, tmp_path, words, order):
    determinant = ft_rcdf.measurement.hartree_fock_circuit(system("h4"), order)
    cirq.to_json(determinant, tmp_path / "state.json")
    record = measured(*blocked_plan, *words, "--state", tmp_path / "state.json", "--no-sample")
    assert record["order"] == order
    assert record["exact_energy"] == pytest.approx(ft_rcdf.inspect(system("h4")).reference_energy)


def test_a_fit_for_shots_shows_what_it_saves_and_what_it_saved(tmp_path):
    path = tmp_path / "plan.json"
    record = measured("h4", "--optimize", "--leaves", 6, "--save", path, "--no-sample")
    shots = {name: each["shots"] for name, each in record["comparison"].items()}
    assert shots["fitted"] == record["shots_for_deviation"]
    assert shots["rcdf"] == measured("h4", "--no-sample")["shots_for_deviation"]
    assert shots["fitted"] < shots["rcdf_fluid"] < shots["rcdf"]

    inspected = json.loads(run_command("inspect", path, "--json").stdout)
    assert (inspected["format"], inspected["search"]) == ("saved plan", record["search"])
    assert "chosen" in run_command("inspect", path).stdout
    assert measured(path, "--integrals", "h4", "--fff", "--no-sample")["allocation"] == "weights"


def test_an_empty_folder_does_not_hide_a_built_in_system(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "h2").mkdir()
    assert (
        "--rho does not apply to --optimize" in run_command("measure", "h2", "--optimize", "--rho", 1).stderr
    )
