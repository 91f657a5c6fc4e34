import json

import numpy as np
import pytest

import ft_rcdf
from tests.helpers import fci_energy, fitted, run_command, system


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
