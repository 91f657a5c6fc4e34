"""Every command fits 80 columns, and a result reaches a file and a physical cost without retyped flags."""

import json
import shutil
import threading
from dataclasses import replace

import pandas as pd
import pytest

import ft_rcdf
from ft_rcdf.cli import output
from ft_rcdf.rendering.blocks import Table
from ft_rcdf.rendering.terminal import terminal_text
from tests.helpers import ROOT, run_command, spin_spectrum
from tests.interface import flags
from tests.test_formats import SOURCE

DATA = ROOT / "tests" / "data"


@pytest.fixture(autouse=True)
def saved_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("search_v1.h5", "search_v2.h5", "factorization_v1.h5"):
        shutil.copy(DATA / name, tmp_path)


def shown(line):
    """The command's stdout, which must fit."""
    result = run_command(*line.split())
    assert result.exit_code == 0, result.stderr
    assert [each for each in result.stdout.splitlines() if len(each) > 80 or "…" in each] == []
    return result.stdout


def saved_json(path):
    with open(path, encoding="utf-8") as file:
        return json.load(file)


@pytest.mark.parametrize(
    "line",
    [
        "inspect h2",
        "inspect factorization_v1.h5",
        "factorize h4 --method xdf",
        "estimate factorization_v1.h5 --physical",
        "measure h2 --method xdf --no-sample",
        "sweep h2 --method xdf --leaves 1,2",
    ],
)
def test_a_command_fits(line):
    assert shown(line)


def test_each_help_fits():
    for command in flags():
        assert "--help" in shown(f"{command.removeprefix('ft-rcdf')} --help")


def test_compare_fits_and_shows_every_cell_of_its_table():
    text = shown("compare h2 --methods df,xdf --output table.md")
    with open("table.md", encoding="utf-8") as file:
        rows = [line for line in file if line.startswith("| ")][1:]
    assert len(rows) == 2
    assert {word for row in rows for word in row.replace("|", " ").split()} <= set(text.split())


def test_a_split_table_keeps_each_number_with_its_row():
    numbers = [[f"{row}{column:02d},456,789,012" for column in range(12)] for row in (1, 2)]
    note = "a note that runs on " * 8
    table = Table.labelled(["", *"abcdefghijkl", "note"], [["水" * 50, *row, note] for row in numbers])
    lines = terminal_text([table]).splitlines()
    assert max(len(line) + line.count("水") for line in lines) <= 80
    for label, row in zip("12", numbers, strict=True):
        words = [word for line in lines if line.startswith(label) for word in line.split()]
        assert [word for word in words if "," in word] == row


@pytest.mark.parametrize(
    ("line", "heading"),
    [
        ("inspect search_v1.h5", "seed"),
        ("inspect search_v2.h5", "worst error"),
        ("estimate h2 --method xdf --encoding shared --accuracy 1e-3", "bits tried"),
    ],
)
def test_candidates_are_listed_only_on_request(line, heading):
    assert heading not in shown(line)
    assert heading in shown(f"{line} --candidates")


@pytest.mark.parametrize(("name", "saving"), [("search_v1.h5", 0), ("search_v2.h5", 2)])
def test_a_saved_search_reaches_a_table_and_a_physical_cost(name, saving):
    """The "onehot" step has lost a Toffoli for each of the two orbitals since its search was saved."""
    outputs = " ".join(f"--output best.{suffix}" for suffix in ("json", "csv", "md", "tex", "svg"))
    text = shown(f"estimate {name} --as-searched --reaction-time 1e-3 {outputs}")
    assert text.endswith("ft-rcdf assess INPUT\n")
    search = ft_rcdf.load_factorization(name).report.search
    record = saved_json("best.json")
    (row,) = pd.read_csv("best.csv").to_dict("records")
    assert row["toffolis"] == record["toffolis"] == record["physical"]["toffolis"]
    assert record["toffolis"] == search["toffolis"] - saving * record["steps"]
    assert ("as it saved them" in text) == (saving > 0)
    trials = search["candidates"][search["chosen"]]["trials"]
    (trial,) = (each for each in trials if each["toffolis"] == search["toffolis"])
    assert row["rounded_error"] == pytest.approx(trial["total_error"])
    layers = record["steps"] * (record["toffoli_depth_per_step"] or record["toffolis_per_step"])
    assert row["hours"] == pytest.approx(layers * 1e-3 / 3600)


def test_optimize_writes_its_winner_with_its_physical_cost():
    ft_rcdf.export.write_fcidump(SOURCE, "source.fcidump")
    line = "optimize source.fcidump --save search_v1.h5 --resume --max-time 0.001"
    text = shown(f"{line} --factories 2 --output best.json --output best.csv")
    assert "seed" not in text
    assert text.endswith("ft-rcdf assess INPUT\n")
    record = saved_json("best.json")
    (row,) = pd.read_csv("best.csv").to_dict("records")
    assert (row["toffolis"], row["factories"]) == (record["search"]["toffolis"], 2)
    assert f"{row['physical_qubits']:,}" in text
    assert "reaction_time" not in record["physical"]
    hopeless = run_command(*line.split(), "--error-rate", 9e-3)
    assert (hopeless.exit_code, "no physical cost" in hopeless.stderr) == (0, True)


def test_estimate_writes_a_row_for_each_circuit():
    shown("estimate h2 --method rcdf --leaves 2 --accuracy-check --physical --output a.json --output a.csv")
    record = saved_json("a.json")
    records = [record, record["burg"], record["baseline"]]
    table = pd.read_csv("a.csv")
    assert list(table["toffolis"]) == [each["toffolis"] for each in records]
    assert list(table["physical_qubits"]) == [each["physical"]["physical_qubits"] for each in records]
    assert list(table["total_error"]) == pytest.approx([each["accuracy"]["total_error"] for each in records])
    assert list(table["rounded_error"].notna()) == [True, False, False]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("estimate h2 --as-searched", "optimize or assess has saved"),
        ("estimate search_v1.h5 --as-searched --rotation-bits 16", "--rotation-bits does not go with"),
        ("estimate h2 --output cost.txt", "must end in .json"),
        ("optimize h2 --output cost.txt", "must end in .json"),
        ("optimize h2 --reaction-time 0", "reaction_time"),
    ],
)
def test_a_slip_is_refused_before_any_work(line, cause):
    result = run_command(*line.split())
    assert (result.exit_code, result.stdout, cause in result.stderr) == (2, "", True)


def test_a_check_of_another_state_does_not_inherit_the_verdict():
    ft_rcdf.export.write_fcidump(SOURCE, "source.fcidump")
    line = "estimate search_v2.h5 --as-searched --accuracy-check --integrals source.fcidump"
    assert "Note:" not in shown(line)
    assert "(2S = 0, root 1) is not covered by the search" in " ".join(shown(f"{line} --root 1").split())

    # The same fit, as if it had been sought for an accuracy that its excited state misses.
    best = ft_rcdf.load_factorization("search_v2.h5")
    encoded = ft_rcdf.estimate(best, as_searched=True).encoded.to_hamiltonian()
    error = spin_spectrum(encoded, 0)[1] - spin_spectrum(SOURCE, 0)[1]
    for accuracy, qualifies in ((2 * abs(error), True), (abs(error) / 2, False)):
        report = replace(best.report, search=best.report.search | {"accuracy": accuracy})
        ft_rcdf.save(replace(best, report=report), "search_v2.h5")
        result = run_command(*line.split(), "--root", 1, "--json")
        assert json.loads(result.stdout)["qualified"] is qualifies
        assert (f"{1e3 * error:+.3f} mHa and does not meet" in result.stderr) is not qualifies


def test_a_long_hartree_fock_run_is_logged(monkeypatch, tmp_path):
    logged = threading.Event()
    print_line = output.Console.print

    def print_and_tell(*arguments, **options):
        print_line(*arguments, **options)
        logged.set()

    def slow_load(*_, **__):
        logged.wait(60)
        return SOURCE

    monkeypatch.setattr(output, "_SECONDS_PER_LOG_LINE", 0.01)
    monkeypatch.setattr(output.Console, "print", print_and_tell)
    monkeypatch.setattr(ft_rcdf, "load", slow_load)
    (tmp_path / "h2.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.74\n")
    result = run_command("factorize", "h2.xyz", "--basis", "sto-3g", "--method", "xdf", "--json")
    assert "running Hartree-Fock on h2.xyz" in result.stderr
    assert json.loads(result.stdout)["num_orbitals"] == SOURCE.num_orbitals


def test_an_excited_state_is_covered_although_cisd_fails_on_it(monkeypatch):
    def failed(*_):
        raise ft_rcdf.InputError("CISD did not converge")

    monkeypatch.setattr("ft_rcdf.classical.cisd.Cisd.solve", failed)
    ft_rcdf.export.write_fcidump(SOURCE, "source.fcidump")
    line = "estimate search_v2.h5 --as-searched --accuracy-check --integrals source.fcidump --json --root"
    ground, excited = (json.loads(run_command(*line.split(), root).stdout) for root in (0, 1))
    assert excited["accuracy"]["exact_energy"] == pytest.approx(spin_spectrum(SOURCE, 0)[1])
    assert excited["gap"] > ground["gap"]
