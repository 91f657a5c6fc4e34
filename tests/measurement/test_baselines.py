import numpy as np
import openfermion
import pytest
import scipy.optimize

import ft_rcdf
from ft_rcdf import measurement, measurement_plan
from ft_rcdf.measurement.baselines.fluid import TotalDeviation
from ft_rcdf.measurement.plan import with_linear_terms
from tests.helpers import fitted, system


@pytest.fixture(scope="module")
def state():
    return measurement.ground_state(system("h4"))


def test_pauli_variances_are_openfermions(state):
    operator, vector = ft_rcdf.export.to_qubit_operator(system("h4")), state.qubit_vector()
    del operator.terms[()]
    operator.compress(1e-8)
    groups = openfermion.group_into_tensor_product_basis_sets(operator, seed=0).values()
    expected = [
        openfermion.variance(openfermion.get_sparse_operator(group, 8), vector).real for group in groups
    ]
    np.testing.assert_allclose(
        measurement.pauli_budget(system("h4"), state, "tensor-product").variances, expected, atol=1e-10
    )
    termwise, cliques = (
        measurement.pauli_budget(system("h4"), state, name) for name in ("termwise", "clique-cover")
    )
    assert len(termwise.shares) == len(operator.terms) > 2 * len(cliques.shares)
    assert (termwise.bias, cliques.bias) == pytest.approx((0, 0), abs=1e-7)


@pytest.mark.parametrize("method", ["xdf", "rcdf"])
def test_fluid_fragments_keep_the_energy_and_reach_one_optimum_from_every_start(state, method):
    plan = measurement_plan(fitted("h4", 5, method=method))
    before = plan.budget(state, "optimal")
    after = [
        measurement.fluid_fragments(plan, state, start).budget(state, "optimal")
        for start in ("paper", "zero", "random")
    ]
    np.testing.assert_allclose([each.energy for each in after], before.energy, atol=1e-9)
    np.testing.assert_allclose([each.variance for each in after], after[0].variance, rtol=0.02)
    assert after[0].variance < before.variance


def test_the_objective_is_the_plans_total_deviation(state):
    plan = measurement_plan(fitted("h4", 5, method="rcdf"))
    cost, point = TotalDeviation(plan, state), np.random.default_rng(0).normal(size=20)
    variances = with_linear_terms(plan, cost.one_body, point.reshape(5, 4)).budget(state).variances
    assert cost(point)[0] == pytest.approx(np.sqrt(variances).sum(), abs=1e-8)
    np.testing.assert_allclose(
        cost(point)[1], scipy.optimize.approx_fprime(point, lambda x: cost(x)[0]), atol=1e-5
    )


def test_the_scan_takes_the_smallest_rho_that_the_shots_can_pay_for(state):
    options = {"state": state, "rhos": [1e-8, 1e-1, 1e-3], "leaves": 4}
    rich, poor = (ft_rcdf.scan_rho(system("h4"), shots, **options) for shots in (10**9, 100))
    assert (rich.rho, rich.affordable, rich.factorization.settings["rho"]) == (1e-8, True, 1e-8)
    assert not poor.affordable
    assert poor.table.set_index("rho")["deviation"].idxmin() == poor.rho
    assert list(poor.table["rho"]) == [1e-1, 1e-3, 1e-8]


def test_a_hartree_fock_proxy_does_not_starve_the_one_body_basis(state):
    proxy = measurement.hartree_fock_state(system("h4"))
    plan = measurement.fluid_fragments(measurement_plan(fitted("h4", 5, method="rcdf")), proxy)
    assert plan.budget(proxy).variances[0] < 0.01 * plan.budget(state).variances[0]
    assert plan.budget(state, "optimal", proxy).variance < 1.5 * plan.budget(state, "optimal").variance
