import csv
import json
from collections import Counter

import cirq
import pytest

from tests.helpers import run_command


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
