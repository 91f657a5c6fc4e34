import dataclasses
import json

import numpy as np
import pytest
from pyscf import cc, gto, scf

import ft_rcdf
from ft_rcdf.classical.hartree_fock import as_mean_field
from tests.helpers import ROOT, fci_energy, run_command, spin_spectrum, system

CASES = ROOT / "tests" / "data" / "cases"
CHECK = ("--method", "df", "--accuracy-check", "--json")


def test_femoco_gives_the_published_errors():
    femoco = system("femoco")
    for threshold, published in ((0.00125, 0.44e-3), (0.01, -0.18e-3)):
        result = ft_rcdf.check_accuracy(
            femoco, ft_rcdf.factorize(femoco, "df", threshold=threshold, one_body="h")
        )
        assert (result.method, result.converged) == ("ccsd(t)", True)
        assert result.correlation_error == pytest.approx(published, abs=0.03e-3)
    assert result.exact_correlation == pytest.approx(-0.506893, abs=2e-6)
    assert result.exact_energy - result.exact_correlation == pytest.approx(-13481.668509, abs=1e-6)


@pytest.mark.parametrize("electrons", [(4, 4), (4, 3), (2, 4), (8, 8), (1, 0)])
def test_fci_is_used_where_it_fits(electrons):
    hamiltonian = ft_rcdf.load(system("h-chain:8"), num_alpha=electrons[0], num_beta=electrons[1])
    fit = ft_rcdf.factorize(hamiltonian, "xdf", leaves=8)
    result, exact = ft_rcdf.check_accuracy(hamiltonian, fit), fci_energy(hamiltonian)
    assert (result.method, result.converged) == ("fci", True)
    assert (result.exact_energy, result.total_error) == pytest.approx(
        (exact, fci_energy(fit.to_hamiltonian()) - exact), abs=1e-8
    )


@pytest.mark.parametrize(
    ("atoms", "spin"),
    [("O 0 0 0; H 0 0 0.97", 1), ("Li 0 0 0; H 0 0 1.6", 0), ("H 0 0 0; H 0 0 1; H 0 1 3", 3)],
)
def test_coupled_cluster_is_pyscfs_and_fock_keeps_the_reference_energy(atoms, spin, capfd):
    solved = scf.RHF(gto.M(atom=atoms, basis="6-31g", spin=spin, verbose=0)).run(conv_tol=1e-12)
    expected = cc.GCCSD(scf.addons.convert_to_ghf(solved)).run()
    hamiltonian = dataclasses.replace(ft_rcdf.load(solved), reference=None)
    result = ft_rcdf.check_accuracy(
        hamiltonian, ft_rcdf.factorize(hamiltonian, "xdf", leaves=8, one_body="fock"), "ccsd(t)"
    )
    assert result.converged
    assert result.exact_energy == pytest.approx(expected.e_tot + expected.ccsd_t(), abs=2e-6)
    assert abs(result.total_error - result.correlation_error) < 1e-10 < abs(result.total_error)
    assert capfd.readouterr() == ("", "")


def test_fock_keeps_the_fock_matrix():
    water = system("water")
    approximate = ft_rcdf.factorize(water, "xdf", leaves=4, one_body="fock").to_hamiltonian()
    np.testing.assert_allclose(
        *(as_mean_field(each, np.eye(7), (5, 5)).get_fock() for each in (water, approximate)), atol=1e-11
    )


def test_the_command_says_when_ccsd_did_not_converge(monkeypatch):
    words = ("estimate", "water", "--method", "df", "--threshold", 0.05, "--accuracy-check")
    accuracy = json.loads(run_command(*words, "--json").stdout)["accuracy"]
    approximate = ft_rcdf.factorize(system("water"), "df", threshold=0.05).to_hamiltonian()
    assert accuracy["total_error"] == pytest.approx(
        fci_energy(approximate) - fci_energy(system("water")), abs=1e-8
    )
    monkeypatch.setattr("ft_rcdf.classical.coupled_cluster._CYCLES", 2)
    result = run_command(*words, "--accuracy-method", "ccsd(t)")
    assert "CCSD(T) did not converge" in result.stderr
    assert "not converged" in result.stdout


@pytest.mark.parametrize("electrons", [(4, 2), (1, 1), (3, 0), (1, 0)])
def test_ccsd_t_is_exact_for_two_electrons_or_holes(electrons):
    hamiltonian = ft_rcdf.load(system("h4"), num_alpha=electrons[0], num_beta=electrons[1])
    result = ft_rcdf.check_accuracy(hamiltonian, hamiltonian, "ccsd(t)")
    assert (result.exact_energy, result.total_error) == pytest.approx((fci_energy(hamiltonian), 0), abs=1e-6)


def test_the_judged_state_has_the_spin_that_was_asked_for():
    result = run_command("estimate", CASES / "09_two_sites.fcidump", *CHECK)
    accuracy = json.loads(result.stdout)["accuracy"]
    assert (accuracy["exact_energy"], accuracy["spin_squared"]) == pytest.approx((-1.204499, 0), abs=1e-6)
    assert "warning: a state with 2S = 2 lies 195.501 mHa below" in result.stderr
    result = run_command("estimate", CASES / "09_two_sites.fcidump", *CHECK, "--spin", 2)
    accuracy = json.loads(result.stdout)["accuracy"]
    assert (accuracy["exact_energy"], accuracy["spin_squared"]) == pytest.approx((-1.4, 2))


def test_singlet_methylene_is_not_judged_by_its_triplet():
    methylene = ft_rcdf.load(
        CASES / "09_methylene.xyz", basis="cc-pvdz", spin=0, active_orbitals=6, active_electrons=6
    )
    with pytest.warns(ft_rcdf.InputWarning, match="2S = 2"):
        singlet = ft_rcdf.check_accuracy(methylene, methylene)
    triplet = ft_rcdf.check_accuracy(methylene, methylene, spin=2)
    assert (singlet.exact_energy, triplet.exact_energy) == pytest.approx((-38.877145, -38.897777), abs=2e-6)


@pytest.mark.parametrize(("spin", "root"), [(0, 1), (2, 0), (2, 2), (6, 0)])
def test_errors_of_other_spins_and_roots(spin, root):
    chain = system("h-chain:6")
    fit = ft_rcdf.factorize(chain, "xdf", leaves=7)
    expected = spin_spectrum(fit.to_hamiltonian(), spin)[root] - spin_spectrum(chain, spin)[root]
    result = ft_rcdf.check_accuracy(chain, fit, spin=spin, root=root)
    assert (result.total_error, result.uncertainty) == pytest.approx((expected, 0), abs=1e-9)


def test_each_uncertainty_covers_fci():
    chain = system("h-chain:8")
    fit = ft_rcdf.factorize(chain, "xdf", leaves=9, one_body="fock")
    exact, triples, doubles = (
        ft_rcdf.check_accuracy(chain, fit, each) for each in ("fci", "ccsd(t)", "ccsd")
    )
    assert triples.cheaper_error == pytest.approx(doubles.total_error, abs=1e-8)
    # The window holds all eight orbitals.
    assert triples.window_miss == pytest.approx(exact.total_error - triples.total_error, abs=1e-7)
    assert exact.window_miss is doubles.window_miss is None
    dmrg = ft_rcdf.check_accuracy(chain, fit, "dmrg", bond_dimension=16)
    assert dmrg.exact_energy - exact.exact_energy > 1e-5
    assert exact.unconverged == 0
    assert 0.1 < dmrg.unconverged / (dmrg.exact_energy - exact.exact_energy) < 10
    for result in (triples, doubles, dmrg):
        assert abs(result.total_error - exact.total_error) < result.uncertainty
    assert max(triples.uncertainty, dmrg.uncertainty) < abs(exact.total_error) / 2


def test_a_check_that_runs_out_of_time_gives_no_number():
    water = ft_rcdf.load("water")
    with pytest.warns(ft_rcdf.InputWarning, match="ran out"):
        result = ft_rcdf.check_accuracy(water, water, "ccsd", max_time=1e-6)
    assert not result.within(1.0)
    assert np.isnan(result.total_error)
    assert ft_rcdf.check_accuracy(water, water, "ccsd").converged


def test_a_fit_of_other_integrals_is_noticed():
    water = system("water")
    fit = ft_rcdf.factorize(water, "xdf", leaves=8)
    ft_rcdf.check_origin(dataclasses.replace(water, two_body=water.two_body * (1 + 1e-13)), fit)
    for change, cause in (
        ({"two_body": 1.01 * water.two_body}, "residual"),
        ({"one_body": 1.01 * water.one_body}, "one-body"),
        ({"constant": 0.0}, "core energies"),
    ):
        other = dataclasses.replace(water, **change)
        with pytest.warns(ft_rcdf.InputWarning, match=f"other integrals.*{cause}"):
            ft_rcdf.check_accuracy(other, fit)
        with pytest.raises(ft_rcdf.InputError, match=cause):
            ft_rcdf.check_origin(other, fit)


@pytest.mark.parametrize("shift", [False, True])
def test_a_circuit_is_not_judged_at_another_number_of_electrons(shift, tmp_path):
    fit = ft_rcdf.factorize(system("water"), "xdf", shift=shift, save=tmp_path / "fit.h5")
    counts = ("--num-alpha", 5, "--num-beta", 4)
    result = run_command(
        "estimate", tmp_path / "fit.h5", "--integrals", "water", *counts, "--accuracy-check", "--amplify"
    )
    assert (result.exit_code, "10 electrons only" in result.stderr) == (2, shift)
    if shift:
        cation = dataclasses.replace(system("water"), num_beta=4, reference=None)
        with pytest.raises(ft_rcdf.InputError, match="10 electrons only"):
            ft_rcdf.check_accuracy(cation, fit.to_sum_of_squares().rounded())


def test_the_error_beside_the_bits_is_the_rounded_operators_and_the_gap_covers_its_state(tmp_path):
    chain = system("h4")
    fit = ft_rcdf.factorize(chain, "xdf", leaves=6, shift=True, save=tmp_path / "fit.h5")
    words = ["estimate", tmp_path / "fit.h5", "--integrals", "h4", "--encoding", "shared", "--accuracy-check"]
    words += ["--coefficient-bits", 3, "--rotation-bits", 4, "--amplify", "--spin", 2, "--root", 1]
    record = json.loads(run_command(*words, "--json").stdout)
    squares = fit.to_sum_of_squares()
    text = run_command(*words).stdout
    for key, operator, label in (
        ("accuracy", squares, "total error before rounding"),
        ("rounded_accuracy", squares.rounded(3, 4), "total error, rounded"),
    ):
        energy = spin_spectrum(operator.to_hamiltonian(), 2)[1]
        error = energy - spin_spectrum(chain, 2)[1]
        assert record[key]["total_error"] == pytest.approx(error, abs=1e-9)
        assert f"{1e3 * error:+.4f}" in text.partition(label)[2].splitlines()[0]
        assert record["gap"] > energy - (operator.centre - squares.one_norm)


@pytest.mark.parametrize("command", ["optimize", "factorize"])
def test_a_lower_spin_is_a_warning_only_if_it_was_not_named(command, monkeypatch):
    monkeypatch.setattr("ft_rcdf.studies.search.matched.MatchedSearch.iteration_bounds", (20, 20))
    words = command, CASES / "09_two_sites.fcidump", "--max-time", 0.01, "--spins"
    both = run_command(*words, "0,2")
    assert (both.exit_code, "mHa below" in both.stderr) == (0, False)
    singlet = run_command(*words, "0")
    assert "2S = 2 lies 195.501 mHa below" in singlet.stderr
    assert "--spins 0,2" in singlet.stderr
