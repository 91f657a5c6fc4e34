"""Files of every released format version must keep opening. The samples in data/ are never rewritten."""

import shutil

import numpy as np
import pytest

import ft_rcdf
from ft_rcdf.studies import points
from ft_rcdf.studies.search.reduction import reduced_again
from tests.helpers import ROOT, fci_energy

DATA = ROOT / "tests" / "data"
# Exact in binary, so that its fingerprint is the same on every machine.
SOURCE = ft_rcdf.Hamiltonian(0.75, [[-1.25, 0.125], [0.125, -0.5]], np.array([10, 1, 3, 9, 0, 11]) / 16, 1, 1)


def test_a_factorization_of_version_1(tmp_path):
    fit = ft_rcdf.load_factorization(DATA / "factorization_v1.h5")
    assert (fit.fingerprint, fit.num_alpha, fit.num_beta, fit.settings["one_body"]) == (
        SOURCE.fingerprint,
        1,
        1,
        "fock",
    )
    assert (fit.settings["rho"].shape, fit.reference.shape, fit.shift.matrix.shape) == (
        (2, 2, 2),
        (2, 2),
        (2, 2),
    )
    assert fit.report.history[-1, 0] == fit.report.iterations == 100
    assert fit.report.residual == pytest.approx(
        np.linalg.norm(fit.to_hamiltonian().two_body - SOURCE.two_body)
    )
    assert fci_energy(fit.to_sum_of_squares().to_hamiltonian()) == pytest.approx(fci_energy(SOURCE), abs=1e-4)
    shutil.copy(DATA / "factorization_v1.h5", tmp_path / "fit")
    assert (
        ft_rcdf.factorize(SOURCE, max_iterations=125, save=tmp_path / "fit", resume=True).report.iterations
        > 100
    )


def test_a_search_of_version_1(tmp_path):
    shutil.copy(DATA / "search_v1.h5", tmp_path / "best")
    before = ft_rcdf.load_factorization(tmp_path / "best").report.search
    after = ft_rcdf.optimize(SOURCE, max_time=1e-3, save=tmp_path / "best", resume=True).report.search
    assert after["candidates"] == before["candidates"]
    assert (after["qualified"], after["toffolis"]) == (True, before["toffolis"])


def test_an_assessment_of_version_3():
    result = ft_rcdf.load_assessment(DATA / "assessment_v3.h5")
    assert (result.name, result.qualified, result.settings["overlap"]) == ("sample", True, {2: 0.5})
    assert result.source == {"fingerprint": SOURCE.fingerprint}
    error = fci_energy(result.estimate.encoded.to_hamiltonian()) - fci_energy(SOURCE)
    assert result.accuracies[0].total_error == pytest.approx(error, abs=1e-9)
    assert [state.overlap_source == "given" for state in result.algorithm.states] == [False, True]
    assert list(result.table["qualified"]) == [True] * 5
    assert result.recost(error=5e-4).estimate.steps == pytest.approx(2 * result.estimate.steps, abs=1)


def test_a_frozen_assessment_of_version_4():
    factors = np.array(
        [[[32, 1, 0], [1, 16, 0], [0, 0, 16]], [[0, 0, 1], [0, 0, 12], [1, 12, 0]], np.diag([0, 16, 16])]
    )
    one_body = [[-4, 0.0625, 0], [0.0625, -1.25, 0.125], [0, 0.125, -0.5]]
    whole = ft_rcdf.Hamiltonian(0.75, one_body, np.einsum("tpq,trs->pqrs", factors, factors) / 1024, 2, 2)
    result = ft_rcdf.load_assessment(DATA / "frozen_v4.h5")
    assert (result.qualified, result.search.reduction.words) == (True, "1 orbital frozen")
    assert result.source == {"fingerprint": whole.fingerprint}
    error = fci_energy(result.estimate.encoded.to_hamiltonian()) - fci_energy(whole)
    assert result.accuracies[0].total_error == pytest.approx(error, abs=1e-9)
    rebuilt = reduced_again(whole, result.search.reduction)
    assert rebuilt.num_orbitals == 2
    ft_rcdf.check_origin(rebuilt, result.factorization)


def test_a_reaction_of_version_1():
    """2 H2 → H4+ in STO-3G. The energy is that of PySCF's FCI."""
    step = ft_rcdf.load_assessment(DATA / "reaction_v1.h5")
    assert (step.qualified, step.coefficients) == (True, (-2, 1))
    assert step.energy == pytest.approx(0.50947714, abs=1e-8)
    first, second = (fci_energy(each.estimate.encoded.to_hamiltonian()) for each in step.species)
    assert step.total_error == pytest.approx(second - 2 * first - step.energy, abs=1e-8)
    assert "the electrons do not balance" in step.caveats[0]


def test_measurement_jobs_of_version_1():
    result = ft_rcdf.measurement.read_results(DATA / "jobs_v1")
    assert result.shots.sum() == 100_000
    assert abs(result.energy - fci_energy(SOURCE)) < 4 * result.standard_error < 0.01


def test_a_kept_point_of_version_1(tmp_path, monkeypatch):
    shutil.copytree(DATA / "points_v1", tmp_path, dirs_exist_ok=True)
    monkeypatch.delattr(points, "evaluate")
    assert (
        ft_rcdf.sweep(SOURCE, leaves=1, save=tmp_path)["residual"][0]
        == ft_rcdf.load_factorization(*tmp_path.glob("*.h5")).report.residual
    )


def test_a_matched_search_on_a_grid_of_version_2(tmp_path):
    best = ft_rcdf.load_factorization(DATA / "search_v2.h5")
    search = best.report.search
    kinds = [(state.method, state.spin, state.variational) for state in best.states]
    assert kinds == [("ccsd", 0, False), ("cisd", 0, True), ("ccsd", 2, False), ("cisd", 2, True)]
    assert (best.states[1].energy, best.states[3].spin_squared) == pytest.approx((fci_energy(SOURCE), 2))
    cost = ft_rcdf.estimate(best, amplify=True)
    # The release that saved it computed the parity of the spins' exchange once more in each step.
    searched_step = cost.toffolis_per_step + SOURCE.num_orbitals
    assert (cost.encoding, cost.steps * searched_step) == ("onehot", search["toffolis"])
    assert fci_energy(cost.encoded.to_hamiltonian()) == pytest.approx(fci_energy(SOURCE), abs=1e-5)
    shutil.copy(DATA / "search_v2.h5", tmp_path / "best")
    options = {
        "spins": (0, 2),
        "judge": "fci",
        "encoding": "onehot",
        "save": tmp_path / "best",
        "resume": True,
    }
    resumed = ft_rcdf.optimize(SOURCE, max_time=1e-3, **options).report.search
    assert (resumed["candidates"], resumed["toffolis"]) == (search["candidates"], cost.toffolis)
