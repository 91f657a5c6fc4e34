import json

import numpy as np
import pytest

import ft_rcdf
from tests.helpers import ROOT, fci_energy, fitted, run_command, system


def test_json_holds_the_librarys_figures():
    record = json.loads(run_command("estimate", "water", "--leaves", 6, "--json").stdout)
    expected = ft_rcdf.estimate(fitted("water", 6))
    for name in ("encoding", "one_norm", "toffolis", "logical_qubits", "breakdown", "error", "rotation_bits"):
        assert record[name] == getattr(expected, name)
    assert (record["baseline"]["method"], record["burg"]["encoding"]) == ("df", "burg")


def test_tables_show_that_a_lower_lambda_can_cost_more():
    text = " ".join(run_command("estimate", "water", "--leaves", 10).stdout.split())
    for part in (
        "RC-DF, shared",
        "truncated DF, burg",
        "angle load",
        "10 coefficient bits",
        "although its λ is lower",
    ):
        assert part in text


def test_rounded_judges_the_operator_that_the_tables_hold():
    bits = ["--coefficient-bits", 3, "--rotation-bits", 4]
    record = json.loads(run_command("estimate", "h4", "--leaves", 4, *bits, "--rounded", "--json").stdout)
    exact = system("h4")
    fit = fitted("h4", 4)
    walk = ft_rcdf.estimate(fit, coefficient_bits=3, rotation_bits=4).bloq
    encoded = walk.block_encoding.encoded.to_hamiltonian()
    error = fci_energy(encoded) - fci_energy(exact)
    assert record["accuracy"]["rounded"]
    assert record["accuracy"]["total_error"] == pytest.approx(error, abs=1e-8)
    assert record["rounded_residual"] == pytest.approx(np.linalg.norm(encoded.two_body - exact.two_body))
    assert abs(error) > 10 * abs(fci_energy(fit.to_hamiltonian()) - fci_energy(exact))


def test_thc_factors_are_taken_as_they_are(tmp_path):
    random = np.random.default_rng(0)
    vectors = random.normal(size=(6, 4))
    core = np.cov(random.normal(size=(6, 9))) / 50
    two_body = np.einsum("Pp,Pq,PQ,Qr,Qs->pqrs", vectors, vectors, core, vectors, vectors)
    exact = ft_rcdf.Hamiltonian(0.0, np.diag([-2.0, -1, 0, 1]), two_body, 1, 1)
    ft_rcdf.export.write_hdf5(exact, tmp_path / "integrals.h5")
    np.savez(tmp_path / "factors.npz", etaPp=vectors, MPQ=1.01 * core)
    words = ["estimate", tmp_path / "integrals.h5", "--thc-factors", tmp_path / "factors.npz"]

    record = json.loads(run_command(*words, "--json").stdout)
    assert (record["method"], record["encoding"], record["vectors"]) == ("thc", "thc", 6)
    assert record["residual"] == pytest.approx(0.01 * np.linalg.norm(two_body))
    # Equations 19 and 20 of Lee et al., arXiv:2011.03494.
    one_body = exact.one_body - np.einsum("prrq->pq", two_body) / 2 + np.einsum("pqrr->pq", two_body)
    lengths = np.sum(vectors**2, axis=1)
    one_norm = np.abs(np.linalg.eigvalsh(one_body)).sum() + lengths @ np.abs(1.01 * core) @ lengths / 2
    assert record["one_norm"] == pytest.approx(one_norm)
    assert "--leaves does not apply" in run_command(*words, "--leaves", 2).stderr


def test_a_fit_that_stops_short_is_flagged():
    result = run_command("factorize", "water", "--leaves", 6, "--max-iterations", 3)
    assert "stopped short" in result.stderr
    assert "Stopped short after 3 iterations" in result.stdout


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nothing"], "no such file"),
        (["h-chain:x"], "whole number"),
        (["h2", "--error", "-1"], "positive"),
        (["h2", "--encoding", "x"], "encoding"),
        (["h2", "--leaves", "0"], "leaves"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(words, cause):
    result = run_command("estimate", *words)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
    assert len(result.stderr.splitlines()) == 1


def test_an_energy_error_that_was_not_checked_is_said_to_be_so(tmp_path):
    words = ["estimate", "h2", "--method", "df"]
    assert "The energy error was not checked" in run_command(*words, "--output", tmp_path / "a.md").stdout
    assert "energy error not checked" in (tmp_path / "a.md").read_text()
    assert "not checked" not in run_command(*words, "--accuracy-check").stdout
    checked = [json.loads(run_command(*words, *more, "--json").stdout) for more in ([], ["--accuracy-check"])]
    assert [each["accuracy_checked"] for each in checked] == [False, True]


@pytest.mark.parametrize("name", ["search_v1.h5", "search_v2.h5"])
def test_a_saved_search_is_recosted_at_another_error(name):
    words = ["estimate", ROOT / "tests" / "data" / name, "--as-searched", "--json"]
    own = json.loads(run_command(*words).stdout)
    finer = json.loads(run_command(*words, "--error", own["error"] / 2).stdout)
    assert finer["toffolis_per_step"] == own["toffolis_per_step"]
    assert finer["steps"] == pytest.approx(2 * own["steps"], abs=1)


def test_an_accuracy_in_the_wrong_unit_is_questioned():
    assert "did you mean mHa?" in run_command("estimate", "h2", "--method", "df", "--error", 1.6).stderr


@pytest.mark.parametrize(
    ("line", "stopped", "saves", "advice"),
    [
        ("factorize h2 --save fit.h5", "factorize", True, "; add --resume to go on from fit.h5"),
        ("factorize h2 --save fit.h5", "factorize", False, "; nothing was saved in fit.h5"),
        ("factorize h2", "factorize", False, ""),
        ("measure h2 --optimize --save plan.json", "load", False, "; nothing was saved in plan.json"),
    ],
)
def test_an_interruption_gives_only_advice_that_works(line, stopped, saves, advice, tmp_path, monkeypatch):
    fit = fitted("h2", 2)

    def interrupted(*_, **__):
        if saves:
            ft_rcdf.save(fit, "fit.h5")
        raise KeyboardInterrupt

    monkeypatch.chdir(tmp_path)
    # The file of an earlier run is nothing to go on from.
    ft_rcdf.save(fit, "fit.h5")
    monkeypatch.setitem(vars(ft_rcdf), stopped, interrupted)
    result = run_command(*line.split())
    assert (result.exit_code, result.stderr) == (130, f"interrupted{advice}\n")
