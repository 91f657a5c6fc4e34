import dataclasses

import cirq
import numpy as np
import pytest

import ft_rcdf
from ft_rcdf import factorize
from tests.helpers import dense_hamiltonian, dense_squares, random_hamiltonian, sector, system

SHORT = {"max_iterations": 200}
METHODS = [
    {"method": "df", "threshold": 0.3},
    {"method": "xdf", "leaves": 2},
    {"method": "cdf", "leaves": 1},
    {"leaves": 1, "one_body": "fock"},
    {"leaves": 1, "solver": "two-step", "one_body": "h", **SHORT},
    {"penalty": "lambda", "leaves": 2, "vectors": 2, "squares": 2, **SHORT},
    {"method": "dfthc", "penalty": "effective-lambda", "leaves": 2, "vectors": 4, "squares": 2, **SHORT},
    {"method": "thc", "vectors": 3, **SHORT},
]


@pytest.mark.parametrize("options", METHODS)
@pytest.mark.parametrize("electrons", [(1, 1), (3, 2)])
def test_a_shifted_operator_is_the_same_on_its_own_electron_count_only(options, electrons):
    exact = random_hamiltonian(3, 0, electrons, indefinite=True)
    fit = factorize(exact, shift=True, **options)
    squares, plain = fit.to_sum_of_squares(), dense_hamiltonian(fit.to_hamiltonian())
    difference = dense_squares(squares) - plain
    np.testing.assert_allclose(sector(difference, 3, electrons), 0, atol=1e-10)
    assert np.abs(sector(difference, 3, (2, 1))).max() > 1e-2
    np.testing.assert_allclose(dense_hamiltonian(squares.to_hamiltonian()), plain, atol=1e-10)
    np.testing.assert_allclose(dense_squares(squares.without_offsets()), dense_squares(squares), atol=1e-10)
    assert fit.report.residual == pytest.approx(
        np.linalg.norm(fit.to_hamiltonian().two_body - exact.two_body)
    )


@pytest.mark.parametrize("electrons", [(5, 5), (4, 3), (2, 1)])
def test_the_shift_lowers_lambda_to_a_minimum(electrons):
    water = ft_rcdf.load(system("water"), num_alpha=electrons[0], num_beta=electrons[1])
    fit = factorize(water, "xdf", shift=True)
    squares = fit.to_sum_of_squares()
    assert fit.report.residual < 1e-10
    assert squares.one_norm < 0.9 * factorize(water, "xdf").lambda_burg
    random = np.random.default_rng(0)
    for _ in range(20):
        # Any other shift of the squares, with the one-body term that keeps the operator.
        moves = 0.02 * random.normal(size=squares.signs.shape)
        change = np.einsum(
            "tc,tcb,tpb,tqb->pq", (sum(electrons) - 7) * moves, squares.weights, *2 * [squares.bases]
        )
        one_body = squares.one_body + change + 0.1 * random.normal() * np.eye(7)
        assert (
            dataclasses.replace(
                squares, weights=squares.weights - moves[..., None], one_body=one_body
            ).one_norm
            > squares.one_norm
        )


@pytest.mark.parametrize("atoms", [10, 16])
def test_the_shift_lowers_lambda_of_a_chain(atoms):
    # Its plain squares are local. Taking the mean off each, as the fit does, gives them long tails.
    chain, options = system(f"h-chain:{atoms}"), {"leaves": atoms // 2, "max_iterations": 400}
    plain, shifted = (factorize(chain, shift=each, **options).to_sum_of_squares() for each in (False, True))
    assert shifted.one_norm < 0.85 * plain.one_norm


def test_beta_alone_halves_the_one_body_norm_of_femoco():
    squares = factorize(system("femoco"), "xdf", leaves=1, shift=True).to_sum_of_squares()
    assert np.abs(np.linalg.eigvalsh(squares.one_body)).sum() == pytest.approx(19.5, abs=0.05)


def test_shifted_fits_with_few_vectors_are_saved_measured_and_exported(tmp_path):
    import ffsim

    ion = ft_rcdf.load(system("h4"), num_alpha=2, num_beta=1)
    fit = factorize(
        ion, penalty="lambda", leaves=4, vectors=3, squares=2, shift=True, save=tmp_path / "a", **SHORT
    )
    np.testing.assert_equal(
        *(vars(each.to_sum_of_squares()) for each in (fit, ft_rcdf.load_factorization(tmp_path / "a")))
    )
    state, plan = ft_rcdf.measurement.ground_state(fit), ft_rcdf.measurement_plan(fit)
    assert plan.budget(state).bias == pytest.approx(0, abs=1e-10)
    result = plan.run(cirq.Circuit(), ft_rcdf.measurement.StateSampler(state, plan, 0), 20_000)
    assert abs(result.energy - state.energy) < 4 * result.standard_error
    image = ffsim.linear_operator(ft_rcdf.export.to_ffsim(fit), 4, (2, 1)) @ np.array(state.vector)
    np.testing.assert_allclose(image, state.energy * state.vector, atol=1e-8)
    with pytest.raises(ft_rcdf.InputError, match="holds for 3 only"):
        plan.run(cirq.Circuit(), cirq.Simulator(), 100)
