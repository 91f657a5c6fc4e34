"""The variances that a fit for shots minimizes, against probabilities from rotated state vectors."""

import ffsim
import numpy as np
import pytest
from pyscf import fci

from ft_rcdf import measurement
from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.cisd import Cisd
from ft_rcdf.classical.solver import Level
from ft_rcdf.factorization.misfit.kernel import precision
from ft_rcdf.measurement.estimator import Estimator
from ft_rcdf.measurement.plan import plan_on_a_line
from ft_rcdf.measurement.shot_fit import covariance
from ft_rcdf.measurement.shot_fit.completion import with_products
from ft_rcdf.measurement.shot_fit.finishing import terms_of
from ft_rcdf.measurement.shot_fit.variances import DeterminantVariance, VectorVariance
from ft_rcdf.operators.hamiltonian import spin_densities
from tests.helpers import system


def random_plan(n, random):
    bases = np.linalg.qr(random.normal(size=(3, n, n)))[0]
    cores = random.normal(size=(3, n, n))
    estimator = Estimator(0.0, random.normal(size=(3, n)), cores + cores.mT, "blocked", None, False)
    return plan_on_a_line(bases, estimator)


def assert_same_variances(variance, plan, state):
    with precision(np.float64):
        found = np.asarray(variance.of(terms_of(plan.bases, plan.estimator)))
    assert found == pytest.approx(plan.budget(state).variances, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize(("n", "electrons"), [(4, (2, 2)), (5, (3, 2)), (4, (3, 0)), (2, (2, 1))])
def test_the_covariances_give_the_variances_of_any_vector(n, electrons, monkeypatch):
    monkeypatch.setattr(covariance, "_ENTRIES_PER_BLOCK", 1e4)
    random = np.random.default_rng(n)
    vector = ffsim.random.random_state_vector(ffsim.dim(n, electrons), seed=n)
    orbitals = np.linalg.qr(random.normal(size=(n, n)))[0]
    state = measurement.State(ffsim.apply_orbital_rotation(vector, orbitals, n, electrons), n, *electrons)
    factor = covariance.covariance_factor(vector, n, electrons, Clock())
    assert_same_variances(VectorVariance(orbitals, factor), random_plan(n, random), state)


@pytest.mark.parametrize("electrons", [(2, 2), (4, 1)])
def test_wicks_theorem_gives_the_variances_of_a_determinant(electrons):
    random = np.random.default_rng(1)
    orbitals = np.linalg.qr(random.normal(size=(5, 5)))[0]
    vector = ffsim.apply_orbital_rotation(ffsim.hartree_fock_state(5, electrons), orbitals, 5, electrons)
    variance = DeterminantVariance(spin_densities(orbitals, *electrons))
    assert_same_variances(variance, random_plan(5, random), measurement.State(vector, 5, *electrons))


@pytest.mark.parametrize("electrons", [(3, 3), (4, 2)])
def test_a_cisd_vector_has_the_cisd_energy(electrons):
    hamiltonian = system("h-chain:6")
    solver = Cisd(Level(electrons, 0))
    solution = solver.solution(hamiltonian, Clock())
    orbitals = solution.orbitals
    two_body = np.einsum("pqrs,pi,qj,rk,sl->ijkl", hamiltonian.two_body, *[orbitals] * 4, optimize=True)
    one_body = orbitals.T @ hamiltonian.one_body @ orbitals
    energy = fci.direct_spin1.energy(one_body, two_body, solver.vector(solution), 6, electrons)
    assert energy + hamiltonian.constant == pytest.approx(solution.energy, abs=1e-8)


def test_the_products_of_double_excitations_are_those_of_the_exponential():
    n, electrons = 7, (3, 3)
    doubles = np.zeros((n,) * 4)
    doubles[3:, :3, 3:, :3] = 0.03 * np.random.default_rng(0).normal(size=(4, 3, 4, 3))
    reference = np.eye(1, 35**2)[0]
    once = fci.direct_nosym.contract_2e(doubles, reference, n, electrons).ravel()
    twice = fci.direct_nosym.contract_2e(doubles, once, n, electrons).ravel()
    expected = reference + once + twice / 2
    found = with_products((reference + once) / np.linalg.norm(reference + once), n, electrons)
    assert found == pytest.approx(expected / np.linalg.norm(expected), abs=1e-12)
    assert np.linalg.norm(twice) > 0.05


def test_thirty_orbitals_are_beyond_a_vector_and_twelve_are_not():
    assert covariance.vector_fits(12, (6, 6))
    assert not covariance.vector_fits(30, (15, 15))
