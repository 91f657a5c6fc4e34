"""Matched fits, judged by dense diagonalization."""

import dataclasses
import functools

import numpy as np
import pytest

import ft_rcdf
from ft_rcdf import TrialState, factorize, trial_state
from ft_rcdf.operators.states import expectation
from tests.helpers import random_squares, spin_spectrum, system

SPINS = (0, 2)
SQUARES = {"leaves": 3, "vectors": 4, "squares": 2, "max_iterations": 800, "rho": 1e-3, "shift": True}
OPTIONS = {
    "cdf": {"method": "cdf", "leaves": 2, "max_iterations": 100},
    "rcdf, F": {"leaves": 2, "max_iterations": 150, "one_body": "F"},
    "l1, shifted": {"leaves": 2, "penalty": "l1", "rho": 1e-4, "max_iterations": 150, "shift": True},
    "thc": {"method": "thc", "vectors": 11, "max_iterations": 500, "one_body": "fock"},
    "dfthc": {"method": "dfthc", "penalty": "effective-lambda", **SQUARES},
}


@functools.cache
def exact_states():
    return [trial_state(system("h-chain:6"), "fci", spin) for spin in SPINS]


@functools.cache
def matched(name):
    return factorize(system("h-chain:6"), **OPTIONS[name], match=exact_states())


def errors_of(operator):
    approximate = operator.to_hamiltonian()
    return np.array([spin_spectrum(approximate, each.spin)[0] - each.energy for each in exact_states()])


def first_order(operator, state):
    return expectation(operator.to_hamiltonian(), state.one_rdm, state.two_rdm) - state.energy


@pytest.mark.parametrize("name", OPTIONS)
def test_each_method_keeps_the_energies_with_second_order(name):
    fit = matched(name)
    assert np.abs(errors_of(fit)).max() < 3e-5
    assert np.abs(errors_of(fit.to_sum_of_squares().rounded())).max() < 3e-5
    # Without the second order there would be nothing left here to cancel.
    cancelled = min(first_order(fit, state) for state in exact_states())
    assert cancelled > max(1e-5, 2 * np.abs(errors_of(fit)).max())
    assert fit.report.residual == pytest.approx(
        np.linalg.norm(fit.to_hamiltonian().two_body - system("h-chain:6").two_body)
    )


def test_matching_removes_a_large_error_at_a_small_cost():
    plain = factorize(system("h-chain:6"), **OPTIONS["dfthc"], one_body="fock")
    fit = matched("dfthc")
    assert np.abs(errors_of(plain)).max() > 2e-3
    assert fit.report.residual < 1.3 * plain.report.residual
    assert fit.to_sum_of_squares().one_norm < 1.1 * plain.to_sum_of_squares().one_norm


def test_the_fit_minimizes_the_effective_norm_that_estimate_reports():
    fit = matched("dfthc")
    norm = ft_rcdf.estimate(fit, amplify=True).effective_norm
    # The history ends before the last correction of the energies, which moves the residual a little.
    *_, residual, cost = fit.report.history[-1]
    assert cost - residual**2 / 2 == pytest.approx(1e-3 * norm, rel=0.01)


@pytest.mark.parametrize("bits", [(5, 9), (7, 7), (10, 16)])
def test_rounding_keeps_each_energy_where_plain_rounding_does_not(bits):
    squares = matched("dfthc").to_sum_of_squares()

    def changes(rounded):
        return np.array([first_order(rounded, each) - first_order(squares, each) for each in exact_states()])

    kept = np.abs(changes(squares.rounded(*bits))).max()
    assert kept < 3e-6
    assert kept < np.abs(changes(dataclasses.replace(squares, states=()).rounded(*bits))).max() / 5


def test_given_density_matrices_are_kept_to_first_order_and_a_tolerance_still_holds():
    chain = system("h-chain:6")
    state = TrialState.from_density_matrices(chain, exact_states()[1].one_rdm, exact_states()[1].two_rdm)
    fit = factorize(chain, leaves=3, tol=2e-3, match=state, one_body="h")
    assert abs(first_order(fit, state)) < 1e-9
    assert (fit.report.converged, fit.report.residual**2 / 2 <= 2e-3) == (True, True)


@pytest.mark.parametrize("method", ["hf", "cisd", "ccsd"])
def test_an_open_shell_state_keeps_its_energy_by_its_own_method(method):
    chain = system("h-chain:5")
    state = trial_state(chain, method)
    fit = factorize(chain, leaves=2, max_iterations=100, one_body="fock", match=state)
    if method == "hf":
        assert abs(first_order(fit, state)) < 1e-9
    else:
        assert trial_state(fit.to_hamiltonian(), method).energy == pytest.approx(state.energy, abs=1e-5)


def test_the_gap_is_the_highest_states_on_the_rounded_operator():
    fit = matched("dfthc")
    cost = ft_rcdf.estimate(fit, amplify=True, coefficient_bits=6, rotation_bits=8)
    bottom = cost.bloq.block_encoding.shift - cost.one_norm
    triplet = spin_spectrum(cost.encoded.to_hamiltonian(), 2)[0]
    assert triplet - bottom <= cost.gap < triplet - bottom + 0.01
    quintet = trial_state(system("h-chain:6"), "ccsd", spin=4)
    wider = ft_rcdf.estimate(fit, amplify=True, states=quintet)
    assert 0 < wider.gap - (spin_spectrum(wider.encoded.to_hamiltonian(), 4)[0] - bottom) < 0.1


def test_a_correlated_state_tightens_the_gap_and_a_coupled_cluster_state_does_not():
    chain = system("h-chain:6")
    fit = factorize(chain, "xdf", shift=True)
    plain, by_ccsd, by_cisd = (
        ft_rcdf.estimate(fit, amplify=True, states=states, coefficient_bits=30, rotation_bits=30).gap
        for states in (None, trial_state(chain, "ccsd"), trial_state(chain, "cisd"))
    )
    assert by_ccsd == pytest.approx(plain, abs=1e-9)
    assert plain - by_cisd == pytest.approx(
        trial_state(chain, "hf").energy - trial_state(chain, "cisd").energy, abs=1e-6
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_states_energy_in_any_sum_of_squares(seed):
    squares = random_squares(6, (2, 4, 3), seed, electrons=(3, 3))
    state = exact_states()[seed % 2]
    assert squares.state_energy(state) == pytest.approx(first_order(squares, state) + state.energy)


def test_an_interrupted_fit_resumes_with_the_states_of_its_file(tmp_path):
    def interrupt(now):
        if now.iteration == 400:
            raise KeyboardInterrupt

    chain, path = system("h-chain:6"), tmp_path / "fit.h5"
    with pytest.raises(KeyboardInterrupt):
        factorize(chain, **OPTIONS["dfthc"], match=exact_states(), save=path, progress=interrupt)
    with pytest.raises(ft_rcdf.InputError, match="another match"):
        factorize(chain, match=exact_states()[0], save=path, resume=True)
    fit = factorize(chain, save=path, resume=True)
    assert np.abs(errors_of(fit)).max() < 3e-5
    loaded = ft_rcdf.load_factorization(path)
    for state, original in zip(loaded.states, exact_states(), strict=True):
        np.testing.assert_array_equal(state.two_rdm, original.two_rdm)
    assert loaded.to_sum_of_squares().rounded(5, 6).constant == fit.to_sum_of_squares().rounded(5, 6).constant


def test_a_fit_that_is_too_small_to_match_says_so():
    states = [trial_state(system("h4"), "fci", 0, root) for root in range(5)]
    report = factorize(system("h4"), "thc", vectors=1, max_iterations=50, match=states).report
    assert not report.converged
    assert "not matched" in report.reason


def test_refusals():
    chain, state = system("h-chain:6"), exact_states()[0]
    for hamiltonian, options, cause in (
        (chain, {"method": "xdf", "match": state}, "not fitted"),
        (chain, {"one_body": "states"}, "needs the trial states"),
        (chain, {"match": "fci"}, "TrialState"),
        (system("h4"), {"match": state}, "6 orbitals"),
        (dataclasses.replace(chain, num_beta=2), {"match": state}, "6 electrons"),
        (dataclasses.replace(chain, one_body=2 * chain.one_body), {"match": state}, "other integrals"),
    ):
        with pytest.raises(ft_rcdf.InputError, match=cause):
            factorize(hamiltonian, **options)
