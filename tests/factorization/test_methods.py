import numpy as np
import pytest

import ft_rcdf
from ft_rcdf import InputError, factorize
from tests.helpers import fci_energy, fitted, random_hamiltonian, system, two_body_of


def core_gradient(hamiltonian, fit):
    residual = two_body_of(fit.bases, fit.cores) - hamiltonian.two_body
    return np.einsum("pqrs,tpk,tqk,trl,tsl->tkl", residual, *[fit.bases] * 4, optimize=True)


def test_rcdf_beats_xdf_in_residual_and_cdf_in_lambda():
    chain = system("h-chain:8")
    rcdf, xdf, cdf = (
        fitted("h-chain:8", 4),
        factorize(chain, "xdf", leaves=4),
        fitted("h-chain:8", 4, method="cdf"),
    )
    assert rcdf.report.converged
    assert rcdf.report.residual < xdf.report.residual / 10
    assert rcdf.lambda_burg < cdf.lambda_burg


@pytest.mark.parametrize("solver", ["joint", "two-step", "two-step-cg"])
@pytest.mark.parametrize("penalty", ["l2", "l1"])
def test_fits_satisfy_the_optimality_conditions_for_a_penalty_tensor(solver, penalty):
    hamiltonian = random_hamiltonian(3, 0, indefinite=True)
    rho = np.random.default_rng(0).uniform(0.005, 0.05, size=(2, 3, 3))
    fit = factorize(hamiltonian, rho=rho, penalty=penalty, solver=solver, tol=0, max_iterations=300)
    gradient, rho = core_gradient(hamiltonian, fit), (rho + rho.swapaxes(1, 2)) / 2
    if penalty == "l2":
        np.testing.assert_allclose(gradient + 2 * rho * fit.cores, 0, atol=1e-6)
    else:
        used = np.abs(fit.cores) > 1e-4
        np.testing.assert_allclose((gradient + rho * np.sign(fit.cores))[used], 0, atol=1e-3)
        assert not used.all()
        assert np.all(np.abs(gradient) <= rho + 1e-3)
    assert fit.report.residual < factorize(hamiltonian, "xdf", leaves=2).report.residual


def test_two_step_without_a_penalty_uses_the_pseudo_inverse():
    fit = factorize(system("h-chain:4"), "cdf", leaves=3, solver="two-step", max_iterations=30)
    np.testing.assert_allclose(core_gradient(system("h-chain:4"), fit), 0, atol=1e-8)


def test_a_tight_tolerance_goes_on_in_double_precision():
    hamiltonian = random_hamiltonian(12, 0, rank=16)
    fit = factorize(hamiltonian, "cdf", leaves=15, tol=1e-8, max_iterations=4000)
    assert fit.report.converged
    assert np.linalg.norm(two_body_of(fit.bases, fit.cores) - hamiltonian.two_body) ** 2 / 2 <= 1e-8
    assert fit.bases.dtype == fit.cores.dtype == np.float64


def test_the_iteration_count_determines_a_single_precision_fit():
    hamiltonian = system("h-chain:16")
    first = factorize(hamiltonian, leaves=8, tol=2e-4, seed=3)
    assert first.report.converged
    assert 1e-4 < first.report.residual**2 / 2 <= 2e-4
    again = factorize(hamiltonian, leaves=8, max_iterations=first.report.iterations, seed=3)
    other = factorize(hamiltonian, leaves=8, max_iterations=first.report.iterations, seed=4)
    np.testing.assert_array_equal(again.cores, first.cores)
    np.testing.assert_array_equal(again.bases, first.bases)
    assert np.abs(other.cores - first.cores).max() > 1e-4
    np.testing.assert_allclose(first.bases @ first.bases.swapaxes(1, 2) - np.eye(16), 0, atol=1e-12)


@pytest.mark.parametrize(
    ("limit", "reason"),
    [
        ({"max_iterations": 5}, "max_iterations"),
        ({"max_time": 1e-9}, "max_time"),
        ({"tol": 1e-12}, "short of tol"),
    ],
)
def test_a_fit_that_stops_short_says_so(limit, reason, capfd):
    report = factorize(system("h-chain:4"), leaves=2, **limit).report
    assert not report.converged
    assert reason in report.reason
    assert capfd.readouterr() == ("", "")


def test_starts():
    chain, earlier = system("h-chain:4"), fitted("h-chain:4", 2)
    full = factorize(chain, leaves=2, start="full")
    assert full.leaves == 2
    assert full.report.residual < factorize(chain, "xdf", leaves=2).report.residual / 2
    np.testing.assert_array_equal(factorize(chain, start=earlier, max_iterations=0).cores, earlier.cores)
    assert factorize(chain, leaves=3, start=earlier).report.residual < earlier.report.residual / 2


def test_progress_is_told_the_history():
    seen = []
    report = factorize(system("h-chain:4"), leaves=2, progress=seen.append).report
    np.testing.assert_array_equal([step[:4] for step in seen], report.history)
    assert seen[-1].residual == pytest.approx(report.residual, rel=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "df", "threshold": 0},
        {"method": "xdf"},
        {"method": "cdf", "leaves": 5},
        {"leaves": 5, "rho": 1e-9},
        {"leaves": 5, "rho": 1e-9, "solver": "two-step"},
    ],
)
@pytest.mark.parametrize(
    "hamiltonian",
    [
        ft_rcdf.Hamiltonian(0.5, np.diag([-1.0, 2]), np.zeros((2,) * 4), 1, 1),
        ft_rcdf.Hamiltonian(0, [[0.0]], [[[[0.0]]]], 1, 1),
        random_hamiltonian(1, 0, (1, 1)),
        random_hamiltonian(2, 0, indefinite=True),
    ],
    ids=["no two-body part", "nothing", "one orbital", "indefinite"],
)
def test_edge_cases_with_more_leaves_than_the_rank(hamiltonian, options):
    fit = factorize(hamiltonian, **options)
    assert fit.report.converged
    assert fci_energy(fit.to_sum_of_squares().to_hamiltonian()) == pytest.approx(
        fci_energy(hamiltonian), abs=1e-6
    )
    for encoding in ("burg", "shared"):
        result = ft_rcdf.estimate(fit, encoding=encoding)
        assert min(result.breakdown.values()) >= 0
        assert 0 <= result.toffolis < 1e8


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "svd"}, "method must be one of"),
        ({"leaves": 0}, "leaves must be between"),
        ({"leaves": 2.5}, "whole number"),
        ({"rho": -1}, "negative"),
        ({"rho": np.ones((3, 2, 2)), "leaves": 2}, "shape"),
        ({"tol": float("nan")}, "finite"),
        ({"method": "cdf", "rho": 1}, "does not apply"),
        ({"method": "df", "leaves": 1}, "does not apply"),
        ({"penalty": "l3"}, "penalty"),
        ({"start": "random"}, "start must be"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(InputError, match=cause):
        factorize(system("h2"), **options)


@pytest.mark.parametrize("options", [{}, {"penalty": "lambda"}])
def test_a_shape_past_the_memory_is_refused(monkeypatch, options):
    monkeypatch.setattr("ft_rcdf._support.memory.available_memory", lambda: 10**8)
    with pytest.raises(InputError, match="GB of memory"):
        factorize(system("water"), leaves=10**6, **options)
