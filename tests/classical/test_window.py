"""The check on CCSD(T) in a window of natural orbitals, against PySCF's CASCI and FCI in all orbitals."""

import dataclasses
import functools

import numpy as np
import pytest
from pyscf import gto, mcscf, scf

import ft_rcdf
from ft_rcdf._support.clock import Clock
from ft_rcdf.classical import window
from ft_rcdf.classical.accuracy import Accuracy, gap_uncertainty
from ft_rcdf.classical.coupled_cluster import Ccsd
from ft_rcdf.classical.hartree_fock import as_mean_field
from ft_rcdf.classical.solver import Level
from tests.helpers import fci_energy, system

MOLECULES = {
    "N2": ("N 0 0 0; N 0 0 1.1", 0, 10),
    "CO": ("C 0 0 0; O 0 0 1.3", 0, 10),
    "CN": ("C 0 0 0; N 0 0 1.17", 1, 9),
    "O2": ("O 0 0 0; O 0 0 1.21", 2, 12),
}


@functools.cache
def valence(name):
    atoms, spin, electrons = MOLECULES[name]
    mean_field = scf.RHF(gto.M(atom=atoms, basis="sto-3g", spin=spin, symmetry="c2v", verbose=0)).run()
    return ft_rcdf.load(mean_field, active_orbitals=8, active_electrons=electrons)


def narrowed(name, monkeypatch):
    """Integrals that nothing has solved yet, and their level, with a window of six of the eight orbitals."""
    hamiltonian = dataclasses.replace(valence(name))
    level = Level.of(hamiltonian, None, 0, "a test")
    monkeypatch.setattr(window, "_MOST_ORBITALS", 6 - level.spin)
    return hamiltonian, level


@pytest.mark.parametrize("name", ["N2", "O2"])
def test_the_window_is_an_active_space_that_holds_most_of_the_correlation(name, monkeypatch):
    hamiltonian, level = narrowed(name, monkeypatch)
    chosen = window._most_correlated(Ccsd(level).solution(hamiltonian, Clock()), level)
    orbitals = np.hstack([chosen.frozen, chosen.active])
    mean_field = as_mean_field(hamiltonian, hamiltonian.reference, level.electrons)
    expected = mcscf.CASCI(mean_field, 6, chosen.level.electrons).kernel(orbitals)[0]
    assert fci_energy(chosen.of(hamiltonian)) == pytest.approx(expected, abs=1e-7)
    determinant = mean_field.energy_tot()
    assert 0.7 < (expected - determinant) / (fci_energy(hamiltonian) - determinant) < 0.99


@pytest.mark.parametrize("name", MOLECULES)
def test_the_uncertainty_covers_fci_in_all_orbitals(name, monkeypatch):
    hamiltonian, _ = narrowed(name, monkeypatch)
    fit = ft_rcdf.factorize(hamiltonian, "df", threshold=3e-2)
    judged = ft_rcdf.check_accuracy(hamiltonian, fit, "ccsd(t)")
    true_miss = fci_energy(fit.to_hamiltonian()) - fci_energy(hamiltonian) - judged.total_error
    assert abs(true_miss) < judged.uncertainty
    assert judged.window_miss * true_miss > 0


def test_an_error_that_the_triples_do_not_see_is_not_certain(monkeypatch):
    """Two approximations are mixed so that CCSD and CCSD(T) agree on the error, and both are wrong."""
    hamiltonian, _ = narrowed("CO", monkeypatch)
    changes = [
        ft_rcdf.factorize(hamiltonian, "df", threshold=each).to_hamiltonian().two_body - hamiltonian.two_body
        for each in (3e-2, 5e-3)
    ]

    def judged(change):
        approximate = dataclasses.replace(hamiltonian, two_body=hamiltonian.two_body + 0.1 * change)
        return approximate, ft_rcdf.check_accuracy(hamiltonian, approximate, "ccsd(t)")

    first, second = (each.total_error - each.cheaper_error for _, each in map(judged, changes))
    approximate, mixed = judged(changes[1] - second / first * changes[0])
    true_miss = fci_energy(approximate) - fci_energy(hamiltonian) - mixed.total_error
    assert 5 * abs(mixed.total_error - mixed.cheaper_error) < abs(true_miss) < mixed.uncertainty


def test_without_the_window_the_whole_change_by_the_triples_counts(monkeypatch):
    monkeypatch.setattr(window.Fci, "energy_error", lambda *_: np.nan)
    chain = system("h4")
    judged = ft_rcdf.check_accuracy(chain, ft_rcdf.factorize(chain, "xdf", leaves=3), "ccsd(t)")
    assert judged.window_miss is None
    assert judged.uncertainty == abs(judged.total_error - judged.cheaper_error) > 0


def test_only_what_two_states_miss_alike_cancels_in_their_gap():
    def state(miss):
        return Accuracy("ccsd(t)", 0, 0, 4, 4, True, 3, 0, window_miss=miss)

    assert [gap_uncertainty(state(1), state(other)) for other in (1, -1, None)] == [0, 4, 6]
