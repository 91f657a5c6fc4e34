"""Every hand-written gradient against autodiff of a plain n⁴ contraction."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from ft_rcdf import factorize
from ft_rcdf.factorization.compressed import lbfgs, two_step
from ft_rcdf.factorization.explicit import Spectrum
from ft_rcdf.factorization.misfit import compiling
from ft_rcdf.factorization.misfit.kernel import Target, misfit, precision
from ft_rcdf.operators.leaves import Leaves, nearest_orthonormal
from tests.helpers import random_hamiltonian

N = 7
HAMILTONIAN = random_hamiltonian(N, 0, indefinite=True, rank=5)
SPECTRUM = Spectrum.of(HAMILTONIAN)


@pytest.fixture(autouse=True)
def double_precision():
    with precision(np.float64):
        yield


def plain_misfit(vectors, cores, shift=False):
    model = jnp.einsum(
        "tkp,tkq,tkl,tlr,tls->pqrs", vectors, vectors, (cores + cores.mT) / 2, vectors, vectors
    )
    residual = (model - HAMILTONIAN.two_body).reshape(N * N, N * N)
    if shift:
        projector = np.eye(N * N) - np.outer(np.eye(N), np.eye(N)) / N
        residual = projector @ residual @ projector
    return jnp.sum(residual**2) / 2


def example(width):
    random = np.random.default_rng(width)
    vectors, cores = random.normal(size=(3, width, N)), random.normal(size=(3, width, width))
    return vectors / np.linalg.norm(vectors, axis=2, keepdims=True), cores + cores.swapaxes(1, 2)


def target_in(form, shift=False):
    target = Target.of(Spectrum.of(HAMILTONIAN, shift), {"gram": 0, "residual": 10**6}[form], np.float64, 0.0)
    assert (target.dense is None) == (form == "gram")
    return target


@pytest.mark.parametrize("form", ["gram", "residual"])
@pytest.mark.parametrize(("width", "shift"), [(3, False), (9, True)])
def test_misfit_of_free_unit_vectors(form, width, shift):
    def reference(vectors, cores):
        return plain_misfit(vectors / jnp.linalg.norm(vectors, axis=2, keepdims=True), cores, shift)

    vectors, cores = example(width)
    value, (by_vectors, by_cores) = jax.jit(jax.value_and_grad(reference, (0, 1)))(vectors, cores)
    result = jax.jit(misfit)(target_in(form, shift), vectors, cores)
    tangent = result.by_vectors - vectors * np.sum(result.by_vectors * vectors, axis=2, keepdims=True)
    np.testing.assert_allclose(result.value, value, rtol=1e-12)
    np.testing.assert_allclose(tangent, by_vectors, atol=1e-10)
    np.testing.assert_allclose(result.by_cores, by_cores, atol=1e-10)


@pytest.mark.parametrize("form", ["gram", "residual"])
def test_joint_gradient_by_rotations_and_cores(form):
    vectors, cores = example(N)
    vectors, rho = nearest_orthonormal(vectors), np.abs(cores) / 10

    def reference(step):
        moved = cores + (step + step.mT) / 2
        return plain_misfit(vectors + (step - step.mT) / 2 @ vectors, moved) + jnp.sum(rho * moved**2)

    value, gradient = jax.jit(jax.value_and_grad(reference))(np.zeros_like(cores))
    _, cost, own = jax.jit(lbfgs.smooth_cost)(target_in(form), rho, vectors, cores)
    np.testing.assert_allclose(cost, value, rtol=1e-12)
    np.testing.assert_allclose(own, gradient, atol=1e-10)


@pytest.mark.parametrize("dense", [True, False])
def test_two_step_cores_are_stationary_and_its_gradient_matches(dense):
    vectors, cores = example(N)
    start, rho = Leaves(nearest_orthonormal(vectors), cores), np.abs(cores) / 10
    angles = np.random.default_rng(0).normal(size=3 * N * (N - 1) // 2) / 3
    objective = two_step.Objective(SPECTRUM, start, rho, l1=False, dense=dense)
    cost, gradient = objective(angles)

    def reference(angles, cores):
        lower = jnp.zeros((3, N, N)).at[:, *np.tril_indices(N, -1)].set(angles.reshape(3, -1))
        bases = start.bases @ jax.vmap(jax.scipy.linalg.expm)(lower - lower.mT)
        return plain_misfit(bases.mT, cores) + jnp.sum(rho * cores**2)

    value, (by_angles, by_cores) = jax.value_and_grad(reference, (0, 1))(angles, objective.leaves.cores)
    np.testing.assert_allclose(cost, value, rtol=1e-11)
    np.testing.assert_allclose(gradient, by_angles, atol=1e-9)
    np.testing.assert_allclose(by_cores, 0, atol=1e-8)


@pytest.mark.parametrize(
    ("option", "is_used"),
    [
        ({"xla_cpu_enable_fast_min_max": False}, True),
        ({"xla_cpu_no_such_option": True}, False),
        (None, None),
    ],
)
def test_the_loop_for_large_fits_gives_the_same_fit_whatever_xla_offers(
    option, is_used, monkeypatch, request
):
    """NumPy is made to report AVX-512, so that the option is tried on any machine. None is our own."""

    def residual():
        return factorize(random_hamiltonian(4, 0), leaves=2, max_iterations=10).report.residual

    expected = residual()
    monkeypatch.setattr(np, "show_config", lambda mode: {"SIMD Extensions": {"found": ["X86_V4"]}})
    monkeypatch.setattr(lbfgs, "_QUICK_COMPILE_ENTRIES", 0)
    if option is not None:
        monkeypatch.setattr(compiling, "_EIGEN_PRODUCTS", option)
        assert all(compiling._is_known(*each) for each in option.items()) == is_used
    compiling._compiled.cache_clear()
    request.addfinalizer(compiling._compiled.cache_clear)
    assert residual() == pytest.approx(expected, rel=1e-8)
