import json

import numpy as np
import pytest

import ft_rcdf
from ft_rcdf.studies.search import unmatched
from tests.helpers import fci_energy, run_command, system


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    """Patience ends these searches, not the clock, so they are the same on any machine."""
    monkeypatch.setattr(unmatched.UnmatchedSearch, "iteration_bounds", (1000, 1000))
    monkeypatch.setattr(unmatched, "_PATIENCE_QUALIFIED", 1)
    monkeypatch.setattr(unmatched, "_PATIENCE", 3)


def test_an_interrupted_search_resumes_and_its_result_meets_the_limits(tmp_path):
    chain, path = system("h-chain:6"), tmp_path / "best.h5"

    def interrupt(_, status):
        if status.startswith("candidate 2") and "iteration 500" in status:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ft_rcdf.optimize(chain, save=path, progress=interrupt)
    (first,) = ft_rcdf.load_factorization(path).report.search["candidates"]
    with pytest.raises(ft_rcdf.InputError, match="another accuracy"):
        ft_rcdf.optimize(
            chain, 1e-3, save=path, resume=True, max_residual=0.02 * np.linalg.norm(chain.two_body)
        )
    seen = []
    best = ft_rcdf.optimize(chain, save=path, resume=True, progress=lambda _, status: seen.append(status))
    record = best.report.search
    assert "iteration 550" in seen[0]
    assert record["candidates"][0] == first
    assert record == ft_rcdf.load_factorization(path).report.search
    assert list(tmp_path.iterdir()) == [path]

    bits = {name: record[name] for name in ("coefficient_bits", "rotation_bits")}
    for rounded in (best.to_sum_of_squares().rounded(**each).to_hamiltonian() for each in (bits, {})):
        assert abs(fci_energy(rounded) - fci_energy(chain)) <= 6e-4
        assert np.linalg.norm(rounded.two_body - chain.two_body) <= record["max_residual"]
    assert (best.report.converged, record["qualified"]) == (True, True)
    assert record["toffolis"] == ft_rcdf.estimate(best, amplify=True, **bits).toffolis
    assert "--as-searched" in run_command("estimate", path).stdout
    again = json.loads(run_command("estimate", path, "--as-searched", "--json").stdout)
    assert again["toffolis"] == record["toffolis"]
    assert 4 * record["toffolis"] < ft_rcdf.estimate(ft_rcdf.factorize(chain, "df")).toffolis


def test_if_none_qualifies_the_nearest_is_marked():
    result = run_command(
        "optimize",
        "h2",
        "--accuracy",
        1e-13,
        "--max-residual",
        0.01,
        "--no-amplify",
        "--method",
        "rcdf",
        "--json",
    )
    record = json.loads(result.stdout)
    errors = [abs(each["trials"][0]["total_error"]) for each in record["search"]["candidates"]]
    assert (record["qualified"], record["converged"], record["amplified"]) == (False, False, False)
    assert record["search"]["chosen"] == np.argmin(errors)
    assert abs(record["accuracy"]["total_error"]) == min(errors)
    assert "this is the nearest" in result.stderr


def test_a_judge_that_does_not_converge_passes_nothing(monkeypatch):
    monkeypatch.setattr("ft_rcdf.classical.fci.MAX_FCI_DIMENSION", 1)
    monkeypatch.setattr("ft_rcdf.classical.coupled_cluster._CYCLES", 1)
    report = ft_rcdf.optimize(ft_rcdf.load("h2")).report
    assert not report.converged
    assert "CCSD did not converge" in report.reason
    assert report.search["toffolis"] == min(
        each["trials"][0]["toffolis"] for each in report.search["candidates"]
    )
