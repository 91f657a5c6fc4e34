"""`assess` from end to end, checked by dense diagonalization."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ft_rcdf
from ft_rcdf.studies.search import matched
from tests.helpers import ROOT, run_command, spin_spectrum, system


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    monkeypatch.setattr(matched.MatchedSearch, "iteration_bounds", (1000, 1000))


def test_one_command_gives_a_true_report_and_resumes(monkeypatch, tmp_path):
    monkeypatch.setattr(matched, "_MOST_CANDIDATES", 1)
    chain, saved = system("h4"), tmp_path / "best.h5"
    files = ("--save", saved, "--resume", "--output", tmp_path / "report.json")
    programs = {spin: tmp_path / f"spin_{spin}.qasm" for spin in (0, 2)}
    first = run_command(
        "assess", "h4", "--spins", "0,2", *files, "--qasm", programs[0], "--qasm", programs[2]
    )
    assert first.stdout.startswith("Qualified")
    assert max(map(len, first.stdout.splitlines())) <= 80
    record = json.loads((tmp_path / "report.json").read_text(encoding="utf-8"))

    seen = []
    result = ft_rcdf.assess(
        chain, spins=(0, 2), save=saved, resume=True, progress=lambda _, text: seen.append(text)
    )
    assert not any(word in text for text in seen for word in ("iteration", "start state", "DF"))
    assert (result.qualified, result.estimate.encoding) == (True, "onehot")
    assert result.estimate.toffolis == record["estimate"]["toffolis"] < result.algorithm.toffolis
    assert result.physical.toffolis == result.algorithm.toffolis == record["algorithm"]["toffolis"]
    for spin in (0, 2):
        energies = (
            spin_spectrum(each, spin)[0] for each in (result.estimate.encoded.to_hamiltonian(), chain)
        )
        assert result.accuracies[spin].total_error == pytest.approx(np.subtract(*energies), abs=1e-9)

    for spin, path in programs.items():
        assert path.read_text(encoding="utf-8") == result.algorithm.program(spin).to_qasm()
    assert result.recost(error=0.01).algorithm.program(2).steps < result.algorithm.states[1].steps / 5
    with pytest.raises(ft_rcdf.InputError, match="resume=True"):
        ft_rcdf.load_assessment(saved).algorithm.program(0)

    df, thc = result.baselines
    assert (df.qualified, thc.qualified) == (True, True)
    assert min(df.toffolis, thc.toffolis) > 3 * result.estimate.toffolis
    truncated = ft_rcdf.factorize(chain, "df", threshold=float(df.setting.split()[1]), one_body="fock")
    assert df.toffolis == ft_rcdf.estimate(truncated).toffolis
    errors = [
        spin_spectrum(truncated.to_hamiltonian(), spin)[0] - spin_spectrum(chain, spin)[0] for spin in (0, 2)
    ]
    assert abs(df.error) == pytest.approx(max(*np.abs(errors), np.ptp(errors)), abs=1e-9)

    leaves, rho = (word.rstrip(",") for word in result.rcdf.setting.split()[::4])
    paper = ft_rcdf.factorize(chain, leaves=int(leaves), rho=float(rho), one_body="fock", max_iterations=1000)
    assert result.rcdf.qualified
    assert result.rcdf.toffolis == pytest.approx(ft_rcdf.estimate(paper).toffolis, rel=0.02)
    for spin in (0, 2):
        assert spin_spectrum(paper.to_hamiltonian(), spin)[0] == pytest.approx(
            spin_spectrum(chain, spin)[0], abs=6e-4
        )

    shifted = result.shifted_df
    assert shifted.qualified
    assert result.estimate.toffolis < shifted.toffolis == record["shifted_df"]["toffolis"] < df.toffolis
    assert f"The same by shifted DF    {shifted.toffolis:.2e}" in first.stdout
    threshold = float(shifted.setting.split()[1])
    truncated = ft_rcdf.factorize(chain, "df", threshold=threshold, one_body="fock", shift=True)
    # These are the terms that the circuit is counted for, with the shift in them.
    counted = ft_rcdf.estimate(truncated).sum_of_squares.to_hamiltonian()
    errors = [spin_spectrum(counted, spin)[0] - spin_spectrum(chain, spin)[0] for spin in (0, 2)]
    assert abs(shifted.error) == pytest.approx(max(*np.abs(errors), np.ptp(errors)), abs=1e-9)


@pytest.fixture
def saved(tmp_path, monkeypatch):
    """The report of a command, whose file is best.h5."""
    monkeypatch.chdir(tmp_path)
    words = [
        "h2",
        "--spins",
        "0,2",
        "--max-time",
        0.001,
        "--save",
        "best.h5",
        "--output",
        "table.csv",
        "--json",
    ]
    return json.loads(run_command("assess", *words).stdout)


def test_a_saved_assessment_opens_whole_and_nothing_is_solved(saved, monkeypatch):
    monkeypatch.delattr("ft_rcdf.classical.solver.Solver.solution")
    result = ft_rcdf.load_assessment("best.h5")
    assert result.to_dict() == saved
    assert "time ran out" in result.summary()
    ft_rcdf.save(result.recost(confidence=0.99).factorization, "copy.h5")
    assert ft_rcdf.load_assessment("copy.h5").algorithm.confidence == 0.99

    table = pd.read_csv("table.csv")
    assert list(table["label"]) == ["this result", "RC-DF", "truncated DF", "shifted DF", "THC"]
    counts = [
        saved["estimate"],
        saved["rcdf"],
        saved["baselines"][0],
        saved["shifted_df"],
        saved["baselines"][1],
    ]
    assert list(table["toffolis"]) == list(result.table["toffolis"]) == [each["toffolis"] for each in counts]


def test_recosting_gives_what_the_public_functions_count(saved):
    result = ft_rcdf.load_assessment("best.h5")
    finer = result.recost(error=1e-5, confidence=0.99)
    cost = ft_rcdf.estimate(result.factorization, 1e-5, "onehot", amplify=True)
    assert finer.estimate.toffolis == cost.toffolis
    options = {"spins": (0, 2), "method": result.search.judged_by, "confidence": 0.99, "strategy": "auto"}
    assert finer.algorithm == ft_rcdf.algorithm_cost(system("h2"), finer.recommended, **options)
    assert finer.physical.toffolis == finer.algorithm.toffolis
    assert "--error 1e-05 --confidence 0.99" in finer.to_dict()["command"]
    df = finer.baselines[0]
    truncated = ft_rcdf.factorize(system("h2"), "df", threshold=float(df.setting.split()[1]), one_body="fock")
    counted = ft_rcdf.estimate(truncated, 1e-5)
    assert (df.toffolis, df.total_qubits) == (counted.toffolis, counted.total_qubits)
    assert finer.recost(error=1e-3, confidence=0.95).to_dict() == result.to_dict() == saved


def test_another_goal_gets_a_fresh_thc_fit_and_each_search_keeps_its_assessment(saved):
    options = {"spins": (0, 2), "max_time": 0.001, "max_residual": 0.002}
    with pytest.warns(ft_rcdf.InputWarning, match="best"):
        second = ft_rcdf.assess(system("h2"), **options, save="best.h5")
    assert second.baselines == ft_rcdf.assess(system("h2"), **options).baselines
    kept = [ft_rcdf.load_assessment(path).settings["max_residual"] for path in Path().glob("best*.h5")]
    assert sorted(kept, key=bool) == [None, 0.002]


def test_a_foreign_file_in_the_place_of_the_thc_fit_is_refused_at_once(tmp_path, monkeypatch):
    monkeypatch.delattr("ft_rcdf.studies.assessment.assess.searched")
    (tmp_path / "best.h5.thc").write_text("notes")
    with pytest.raises(ft_rcdf.InputError, match=r"best\.h5\.thc exists"):
        ft_rcdf.assess(system("h2"), save=tmp_path / "best.h5")


def test_a_search_without_an_assessment_says_how_to_get_one():
    with pytest.raises(ft_rcdf.InputError, match="resume=True"):
        ft_rcdf.load_assessment(ROOT / "tests" / "data" / "search_v2.h5")


def test_without_qdk_the_report_keeps_its_other_rows_and_names_the_extra(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "qdk", None)
    with pytest.warns(ft_rcdf.InputWarning, match="hardware"):
        ft_rcdf.load_assessment("best.h5").write("report.md")
    text = Path("report.md").read_text(encoding="utf-8")
    assert "| distillation |" in text
    assert r"\[hardware\]" in text


def test_a_cluster_tries_several_aims_at_once(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(matched, "_MOST_CANDIDATES", 2)
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": False, "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        best = ft_rcdf.optimize(system("h2"), spins=(0, 2), scheduler=cluster.scheduler_address)
    tighter, looser = best.report.search["candidates"]
    assert (tighter["seed"], looser["seed"], best.report.converged) == (0, 1, True)
    assert looser["rho"] == pytest.approx(1.4**2 * tighter["rho"], rel=0.1)
    assert spin_spectrum(best.to_hamiltonian(), 0)[0] == pytest.approx(
        spin_spectrum(system("h2"), 0)[0], abs=6e-4
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--confidence", 95), "probability"),
        (("--overlap", 2), "squared overlap"),
        (("--spins", "1"), "cannot have spin"),
        (("--output", "report.doc"), ".html"),
    ],
)
def test_a_slip_is_refused_before_the_search(words, cause, monkeypatch):
    monkeypatch.delattr("ft_rcdf.studies.assessment.assess.searched")
    result = run_command("assess", "h2", *words)
    assert (result.exit_code, cause in " ".join(result.stderr.split())) == (2, True)
