import dataclasses
import json

import numpy as np
import pytest
from pyscf import cc, gto, scf

import ft_rcdf
from ft_rcdf.classical.hartree_fock import as_mean_field
from tests.helpers import fci_energy, run_command, system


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
