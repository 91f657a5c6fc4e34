import jax
import jax.numpy as jnp
import numpy as np
import pytest
from openfermion.resource_estimates import thc

import ft_rcdf
from ft_rcdf import factorize
from ft_rcdf.encodings.step import phase_register, walk_steps
from ft_rcdf.encodings.thc import thc_cost
from ft_rcdf.factorization.cost_aware.cost import Task, cost_gradient
from ft_rcdf.factorization.cost_aware.starts import squares_start
from ft_rcdf.factorization.explicit import Spectrum
from ft_rcdf.factorization.misfit.kernel import Target, misfit_of_squares, precision
from ft_rcdf.factorization.objectives.norm_model import NormModel
from ft_rcdf.factorization.settings import Settings
from ft_rcdf.inputs.builtin import openfermion_file
from ft_rcdf.operators.mean_field import MeanField
from tests.factorization.test_kernel import HAMILTONIAN, example, plain_misfit
from tests.helpers import fitted, system

SHAPE = {"vectors": 5, "squares": 3, "shift": True, "one_body": "fock", "max_iterations": 1500}


@pytest.mark.parametrize("shift", [False, True])
def test_the_gradient_by_the_weights_matches_autodiff(shift):
    random = np.random.default_rng(0)
    vectors, weights, signs = (
        example(4)[0],
        random.normal(size=(3, 2, 4)),
        np.array([[1.0, -1], [1, 1], [-1, 1]]),
    )

    def reference(vectors, weights):
        cores = jnp.einsum("tc,tck,tcl->tkl", signs, weights, weights)
        return plain_misfit(vectors / jnp.linalg.norm(vectors, axis=2, keepdims=True), cores, shift)

    with precision(np.float64):
        value, (by_vectors, by_weights) = jax.jit(jax.value_and_grad(reference, (0, 1)))(vectors, weights)
        target = Target.of(Spectrum.of(HAMILTONIAN, shift), 0, np.float64, 0.0)
        own, slope, by_own = map(np.asarray, jax.jit(misfit_of_squares)(target, vectors, weights, signs))
    np.testing.assert_allclose(own, value, rtol=1e-12)
    np.testing.assert_allclose(
        slope - vectors * np.sum(slope * vectors, axis=2, keepdims=True), by_vectors, atol=1e-10
    )
    np.testing.assert_allclose(by_own, by_weights, atol=1e-10)


def test_the_strong_and_weak_eigenvalues_add_up_to_the_whole_misfit():
    hamiltonian = system("h-chain:6")
    spectrum = Spectrum.of(hamiltonian)
    # With rho = 0 the cost is the misfit alone, and tol = 0 asks for float64 and for all of V that matters.
    settings = Settings.checked(6, method="dfthc", leaves=7, vectors=4, squares=3, rho=0.0, tol=0.0)
    task = Task(spectrum, settings, NormModel(MeanField.of(hamiltonian, np.zeros((2, 6, 6))), None, None))
    problem, state = task.prepared(squares_start(spectrum, settings, None))
    assert len(problem.target.signs) > 0 and len(problem.weak_target.signs) > 0

    def reference(vectors, weights):
        units = vectors / jnp.linalg.norm(vectors, axis=2, keepdims=True)
        matrices = jnp.einsum("tcb,tbp,tbq->tcpq", weights, units, units)
        model = jnp.einsum("tc,tcpq,tcrs->pqrs", problem.signs, matrices, matrices)
        return jnp.sum((model - hamiltonian.two_body) ** 2) / 2

    with precision(np.float64):
        value, (by_vectors, by_weights) = jax.jit(jax.value_and_grad(reference, (0, 1)))(*state.point[:2])
        evaluate = jax.jit(lambda state, refresh: cost_gradient(problem, state, task.kind, 0, 1.0, refresh))
        # At the same point, the slow terms that were kept serve as well as new ones.
        for refresh in (True, False):
            state, gradient = evaluate(state, refresh)
            np.testing.assert_allclose(state.values, value, rtol=1e-10)
            np.testing.assert_allclose(gradient.vectors, by_vectors, atol=1e-10)
            np.testing.assert_allclose(gradient.weights, by_weights, atol=1e-10)


@pytest.mark.parametrize("method", ["rcdf", "dfthc"])
@pytest.mark.parametrize("penalty", ["lambda", "effective-lambda"])
def test_the_fit_minimizes_the_norm_that_estimate_reports(method, penalty):
    fit = fitted("water", 10, method=method, penalty=penalty, rho=1e-4, **SHAPE)
    result = ft_rcdf.estimate(fit, amplify=penalty != "lambda", coefficient_bits=30, rotation_bits=30)
    norm = result.effective_norm or result.one_norm
    assert fit.report.converged
    # The history is in float32, whose rounding error here is about 1e-5.
    assert fit.report.history[-1, 3] == pytest.approx(fit.report.residual**2 / 2 + 1e-4 * norm, abs=2e-5)
    assert fit.report.residual < 0.06
    assert result.one_norm < 0.8 * fitted("water", 6).lambda_burg
    assert result.sum_of_squares.weights.shape == (10, 3, 5)
    assert (np.abs(fit.bases.mT @ fit.bases - np.eye(5)).max() < 1e-12) == (method == "rcdf")


def test_a_fit_resumes_its_schedule(tmp_path):
    def interrupt(now):
        if now.iteration == 700:
            raise KeyboardInterrupt

    options = {"method": "dfthc", "penalty": "lambda", "rho": 1e-4, **SHAPE}
    with pytest.raises(KeyboardInterrupt):
        factorize(system("water"), leaves=10, **options, save=tmp_path / "a", progress=interrupt)
    assert ft_rcdf.load_factorization(tmp_path / "a").report.iterations == 700
    resumed = factorize(system("water"), save=tmp_path / "a", resume=True).report
    assert (resumed.iterations, resumed.converged) == (1500, True)
    assert resumed.history[-1, 3] == pytest.approx(
        fitted("water", 10, **options).report.history[-1, 3], rel=0.1
    )


def test_thc_is_fitted_and_costed_as_by_openfermion():
    from tests.test_df import mean_field

    fit = factorize(system("h-chain:6"), "thc", vectors=18, rho=1e-5, max_iterations=3000)
    result = ft_rcdf.estimate(fit)
    assert fit.report.residual < 0.01
    assert (result.encoding, result.includes_phase_register) == ("thc", True)
    assert result.one_norm == pytest.approx(
        thc.compute_lambda(mean_field("h-chain:6"), fit.bases[0].T, fit.cores[0])[0]
    )
    select = result.bloq.block_encoding.select
    prepare = result.bloq.block_encoding.prepare
    assert (select.num_mu, select.num_spin_orb, select.num_bits_theta, prepare.keep_bitsize) == (
        18,
        12,
        16,
        10,
    )
    # Qualtran computes its own λ and signs from the coefficients that it was given.
    assert prepare.sum_of_l1_coeffs == pytest.approx(result.one_norm)
    assert list(prepare.theta[: 18 * 19 // 2]) == list(fit.cores[0][np.triu_indices(18)] < 0)
    with pytest.raises(ft_rcdf.InputError, match="orthonormal"):
        ft_rcdf.measurement_plan(fit)


@pytest.mark.parametrize(
    ("n", "rank", "one_norm", "beta"),
    [(54, 350, 306.3, 16), (76, 450, 1201.5, 20), (10, 63, 20.0, 9), (20, 32, 7.0, 12)],
)
def test_the_thc_cost_is_openfermions(n, rank, one_norm, beta):
    cost, steps = thc_cost(n, rank, 10, beta), walk_steps(one_norm, 1e-3)
    arguments = 2 * n, one_norm, 1e-3, 10, beta, rank
    expected = thc.compute_cost(*arguments, thc.compute_cost(*arguments, 20_000)[0])
    assert (cost.toffolis, cost.toffolis * steps, cost.qubits + phase_register(steps)) == expected


def test_openfermions_thc_factors_give_the_published_lambda():
    path = openfermion_file("M_250_beta_16_eta_10.h5")
    fit = ft_rcdf.load_thc(path, system("femoco"))
    assert (fit.method, fit.bases.shape, round(fit.lambda_lee)) == ("thc", (1, 54, 250), 294)
    with pytest.raises(ft_rcdf.InputError, match="etaPp must have shape"):
        ft_rcdf.load_thc(path, system("h2"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"squares": 2}, "apply only"),
        ({"penalty": "lambda", "vectors": 3}, "cannot be orthonormal"),
        ({"penalty": "lambda", "solver": "two-step"}, "do not apply"),
        ({"method": "thc", "penalty": "l2"}, "penalty of method 'thc'"),
        ({"shift": "yes"}, "True or False"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(ft_rcdf.InputError, match=cause):
        factorize(system("h2"), **options)
