"""The eased misfit against dense matrices, and the fits that start on it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from ft_rcdf import factorize
from ft_rcdf.factorization.compressed import lbfgs, stages
from ft_rcdf.factorization.explicit import Spectrum
from ft_rcdf.factorization.misfit.easing import DIRECTIONS_PER_ORBITAL, Easing, crowded_directions
from ft_rcdf.factorization.misfit.kernel import precision
from ft_rcdf.operators import pairs
from ft_rcdf.operators.leaves import nearest_orthonormal
from tests.factorization.test_kernel import HAMILTONIAN, SPECTRUM, N, example, target_in
from tests.helpers import random_hamiltonian, system, two_body_of

CHAIN = "h-chain:8"
LEAVES = 5


@pytest.fixture
def eased(monkeypatch):
    """Small fits take the stages of large ones."""
    monkeypatch.setattr(stages, "_EASED_ENTRIES", 0)
    monkeypatch.setattr(stages, "_EASED_ITERATIONS", 0)


def cost_of(fit):
    residual = two_body_of(fit.bases, fit.cores) - system(CHAIN).two_body
    return np.sum(residual**2) / 2 + fit.settings["rho"] * np.sum(fit.cores**2)


@pytest.mark.parametrize(("form", "shift"), [("gram", False), ("gram", True), ("residual", False)])
def test_the_eased_cost_and_its_gradient(form, shift):
    vectors, cores = example(N)
    vectors = nearest_orthonormal(vectors)
    rho = np.abs(cores) / 10
    _, basis = crowded_directions(vectors.mT, Spectrum.of(HAMILTONIAN, shift).vectors)
    easing = Easing(basis, np.array([0.2, 0.5, 0.9]), np.asarray(0.1))
    directions = [np.eye(N) / np.sqrt(N), *pairs.full_matrix(basis[:3])]
    metric = np.eye(N * N)
    for direction, weight in zip(directions, [0 if shift else 0.1, 0.2, 0.5, 0.9], strict=True):
        metric -= (1 - weight) * np.outer(direction, direction)

    def reference(step):
        moved = cores + (step + step.mT) / 2
        turned = vectors + (step - step.mT) / 2 @ vectors
        model = jnp.einsum("tkp,tkq,tkl,tlr,tls->pqrs", turned, turned, moved, turned, turned)
        weighed = metric @ (model - HAMILTONIAN.two_body).reshape(N * N, N * N)
        return jnp.trace(weighed @ weighed) / 2 + jnp.sum(rho * moved**2)

    with precision(np.float64):
        value, gradient = jax.jit(jax.value_and_grad(reference))(np.zeros_like(cores))
        _, cost, own = jax.jit(lbfgs.smooth_cost)(target_in(form, shift).eased(easing), rho, vectors, cores)
    np.testing.assert_allclose(cost, value, rtol=1e-12)
    np.testing.assert_allclose(own, gradient, atol=1e-10)


def test_equal_leaves_all_share_their_directions_and_no_others():
    bases = np.tile(nearest_orthonormal(example(N)[0])[0], (8, 1, 1))
    every_direction = np.eye(pairs.pair_count(N))
    sharing, _ = crowded_directions(bases, every_direction)
    np.testing.assert_allclose(sharing, [8] * (N - 1) + [0] * (len(every_direction) - N), atol=1e-12)
    easing = Easing.of(bases, every_direction, relief=4)
    np.testing.assert_allclose(
        easing.weights, [1 / 4] * (N - 1) + [1] * (DIRECTIONS_PER_ORBITAL * N - (N - 1))
    )
    assert easing.identity_weight == pytest.approx(1 / 4)


def test_the_basis_is_traceless_even_if_the_terms_hold_the_identity():
    identity = pairs.weighted_matrix(np.eye(N))
    _, basis = crowded_directions(nearest_orthonormal(example(N)[0]), np.vstack([identity, SPECTRUM.vectors]))
    np.testing.assert_allclose(basis @ identity, 0, atol=1e-12)
    np.testing.assert_allclose(basis @ basis.T, np.eye(len(basis)), atol=1e-12)


def test_eased_stages_lead_to_as_good_a_minimum(request):
    options = {"leaves": LEAVES, "tol": 0, "max_iterations": 650}
    plain = factorize(system(CHAIN), **options)
    request.getfixturevalue("eased")
    fit = factorize(system(CHAIN), **options)
    assert not np.allclose(fit.cores, plain.cores)
    # Which local minimum a fit finds hangs on last digits. Over ten seeds, their costs lie within 9%.
    assert cost_of(fit) == pytest.approx(cost_of(plain), rel=0.15)


def test_a_large_fit_is_eased_by_default():
    chain = system("h-chain:20")
    fit = factorize(chain, leaves=50)
    assert fit.report.converged
    # Only a fit that went through the eased stages ends by this rule.
    assert "less than 2% in 50 iterations" in fit.report.reason
    np.testing.assert_allclose(fit.bases.mT @ fit.bases - np.eye(20), 0, atol=1e-10)
    residual = np.linalg.norm(two_body_of(fit.bases, fit.cores) - chain.two_body)
    assert fit.report.residual == pytest.approx(residual, rel=1e-4)
    # It is about as accurate as X-DF with as many leaves, with far smaller cores.
    explicit = factorize(chain, "xdf", leaves=50)
    assert residual < 3 * explicit.report.residual
    assert np.sum(fit.cores**2) < np.sum(explicit.cores**2) / 20


def test_a_fit_that_ends_in_an_eased_stage_reports_true_figures(eased):
    seen = []
    fit = factorize(system(CHAIN), leaves=LEAVES, max_iterations=260, progress=seen.append)
    assert not fit.report.converged
    assert "opening stages" in fit.report.reason
    iteration, _, residual, cost = fit.report.history[-1]
    assert iteration == seen[-1].iteration == 260
    # The history is in float32, whose rounding error here is some 1e-6.
    assert residual**2 / 2 == pytest.approx(fit.report.residual**2 / 2, abs=1e-5)
    assert cost == pytest.approx(cost_of(fit), abs=1e-5)


def test_a_fit_that_may_be_cut_short_is_not_eased(monkeypatch):
    plain = factorize(system(CHAIN), leaves=LEAVES, max_iterations=100)
    monkeypatch.setattr(stages, "_EASED_ENTRIES", 0)
    short = factorize(system(CHAIN), leaves=LEAVES, max_iterations=100)
    assert short.report.residual == plain.report.residual
    timed = factorize(system(CHAIN), leaves=LEAVES, max_time=1e6)
    assert "in 100 iterations" in timed.report.reason


def test_a_tolerance_can_be_met_in_an_eased_stage(eased):
    fit = factorize(system(CHAIN), leaves=LEAVES, tol=1e-3)
    assert fit.report.converged
    assert fit.report.iterations < 500
    assert np.sum((two_body_of(fit.bases, fit.cores) - system(CHAIN).two_body) ** 2) / 2 <= 1e-3
    again = factorize(system(CHAIN), leaves=LEAVES, max_iterations=fit.report.iterations)
    np.testing.assert_array_equal(again.cores, fit.cores)


def test_a_fit_resumes_in_an_eased_stage(eased, tmp_path):
    whole = factorize(system(CHAIN), leaves=LEAVES)
    factorize(system(CHAIN), leaves=LEAVES, max_iterations=100, save=tmp_path / "fit.h5")
    resumed = factorize(system(CHAIN), max_iterations=10_000, save=tmp_path / "fit.h5", resume=True)
    assert resumed.report.converged
    assert cost_of(resumed) == pytest.approx(cost_of(whole), rel=0.02)


def test_eased_stages_with_more_leaves_than_the_rank(eased):
    fit = factorize(random_hamiltonian(2, 0, indefinite=True), leaves=5, rho=1e-9)
    assert fit.report.converged
    assert fit.report.residual < 1e-6
