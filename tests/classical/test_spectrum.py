"""What the strategy "select" assumes of the spectrum, against all levels of the dense operator."""

import functools

import numpy as np
import pytest
from pyscf import gto, scf

import ft_rcdf
from ft_rcdf._support.clock import Clock
from ft_rcdf.classical import spectrum
from ft_rcdf.classical.cisd import Cisd
from ft_rcdf.classical.coupled_cluster import Ccsd
from ft_rcdf.classical.dmrg import Dmrg
from ft_rcdf.classical.fci import Fci
from ft_rcdf.classical.overlaps import start_states
from ft_rcdf.classical.solver import Level
from resource_tables.outcomes import eigenstates
from tests.helpers import spin_spectrum, system

# The atoms and 2S. All are in STO-3G, with orbitals of pure symmetry.
MOLECULES = {
    "water": ("O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59", 0),
    "stretched water": ("O 0 0 0; H 0 0.95 0.73; H 0 -0.95 0.73", 0),
    "broken water": ("O 0 0 0; H 0 1.5 1.2; H 0 -1.5 1.2", 0),
    # Its next singlet is a Π state, and that of OH is the other component of its own.
    "BH": ("B 0 0 0; H 0 0 1.5", 0),
    "OH": ("O 0 0 0; H 0 0 0.97", 1),
    "NH2": ("N 0 0 0; H 0 0.8 0.63; H 0 -0.8 0.63", 1),
    "triplet CH2": ("C 0 0 0; H 0 0.99 0.42; H 0 -0.99 0.42", 2),
    "singlet CH2": ("C 0 0 0; H 0 0.86 0.7; H 0 -0.86 0.7", 0),
    # Its next singlet is a triplet on each of two molecules, which is a double excitation.
    "three H2": ("H 0 0 0; H 0 0 1.25; H 3 0 0; H 3 0 1.25; H 6 0 0; H 6 0 1.25", 0),
}


@functools.cache
def case(name):
    """The integrals, an approximation, the level, and all energies of that spin in the approximation."""
    atoms, spin = MOLECULES[name]
    molecule = gto.M(atom=atoms, basis="sto-3g", spin=spin, symmetry="c2v", verbose=0)
    hamiltonian = ft_rcdf.load(scf.RHF(molecule).run())
    encoded = ft_rcdf.factorize(hamiltonian, "df", threshold=3e-3).to_hamiltonian()
    return hamiltonian, encoded, Level.of(hamiltonian, spin, 0, "a test"), spin_spectrum(encoded, spin)


def estimated(name, kind, *settings):
    hamiltonian, encoded, level, energies = case(name)
    return spectrum.spectrum_of(hamiltonian, encoded, kind(level, *settings), Clock()), energies


@pytest.mark.parametrize("is_iterated", [False, True])
@pytest.mark.parametrize("name", ["broken water", "BH", "OH", "triplet CH2"])
def test_fci_gives_the_next_levels_in_every_symmetry(name, is_iterated, monkeypatch):
    monkeypatch.setattr(spectrum, "_fci_roots", {})
    if is_iterated:
        monkeypatch.setattr("ft_rcdf.classical.fci._LARGEST_DENSE_DIMENSION", 0)
    found, energies = estimated(name, Fci)
    heights = energies[1:5] - energies[0]
    assert found.separations == pytest.approx(heights, abs=2e-6)
    assert np.all(found.separations <= heights + 1e-12)
    assert abs(found.energy - energies[0]) < found.energy_margin < 1e-5


@pytest.mark.parametrize("name", ["water", "stretched water", "BH", "NH2", "triplet CH2", "three H2"])
def test_the_margins_of_coupled_cluster_hold(name):
    found, energies = estimated(name, Ccsd)
    height = energies[1] - energies[0]
    assert found.doubt is None
    assert 0.3 * height - 1e-3 <= found.separations[0] <= 0.55 * height + 1e-12
    assert abs(found.energy - energies[0]) < found.energy_margin < 5e-3


@pytest.mark.parametrize(
    ("name", "cause"), [("broken water", "strongly"), ("singlet CH2", "triplet"), ("OH", "below 1 mHa")]
)
def test_coupled_cluster_says_where_it_is_in_doubt(name, cause):
    found, _ = estimated(name, Ccsd)
    assert cause in found.doubt
    assert found.energy_margin is None


def test_the_margins_of_dmrg_hold():
    found, energies = estimated("broken water", Dmrg, 50)
    assert found.doubt is None
    assert found.separations == pytest.approx([(energies[1] - energies[0]) / 2 - 1e-3], abs=1e-3)
    assert abs(found.energy - energies[0]) < found.energy_margin < 3e-3


def test_dmrg_counts_on_no_separation_where_its_roots_can_miss_a_symmetry():
    """The lowest singlet of stretched C2 is a Δ state, whose other component few random starts reach."""
    mean_field = scf.RHF(gto.M(atom="C 0 0 0; C 0 0 1.86", basis="sto-3g", symmetry="c2v", verbose=0)).run()
    carbon = ft_rcdf.load(mean_field, active_orbitals=8, active_electrons=8)
    found, exact = (
        spectrum.spectrum_of(carbon, carbon, solver, Clock())
        for solver in (Dmrg(Level((4, 4), 0), 50), Fci(Level((4, 4), 0)))
    )
    assert found.separations[0] <= exact.separations[0] < 1e-5


def test_each_start_state_has_its_true_weights_on_the_next_levels():
    hamiltonian, encoded, level, singlets = case("broken water")
    states = start_states(hamiltonian, encoded, Fci(level), Clock(), with_near_weights=True).states
    orbitals = Fci(level).solution(hamiltonian, Clock()).orbitals
    energies, vectors = eigenstates(encoded, level.electrons, orbitals)
    vectors = vectors[:, [np.abs(energies - each).argmin() for each in singlets[:5]]]
    # The first start state is the largest determinant.
    weights = vectors[np.argmax(vectors[:, 0] ** 2)] ** 2
    assert (states[0].overlap, *states[0].near_weights) == pytest.approx(
        (weights[0], *np.cumsum(weights[1:])), abs=1e-6
    )
    assert states[0].near_weights[-1] > 1e-3
    assert all(0 <= state.near_weights[-1] <= 1 - state.overlap + 1e-9 for state in states)


def test_a_degenerate_neighbour_without_weight_does_not_forbid_selecting():
    hamiltonian, *_ = case("OH")
    walk = ft_rcdf.estimate(ft_rcdf.factorize(hamiltonian, "df", threshold=1e-6), 2e-3, "shared")
    cost = ft_rcdf.algorithm_cost(hamiltonian, walk, strategy="select")
    assert cost.states[0].selection.separation > 0.1
    assert "but for those on which the start state has the weight" in cost.assumptions[1]


def test_there_is_no_estimate_without_a_method_or_the_memory_for_it(monkeypatch):
    assert estimated("water", Cisd)[0] is None
    monkeypatch.setattr(spectrum, "available_memory", lambda: 1000)
    assert estimated("water", Ccsd)[0] is None


@pytest.mark.parametrize("method", ["fci", "ccsd", "dmrg"])
def test_a_spin_with_a_single_state_can_be_selected(method):
    hydrogen = system("h2")
    walk = ft_rcdf.estimate(ft_rcdf.factorize(hydrogen, "df", threshold=1e-6), 2e-3, "shared")
    assert len(spin_spectrum(hydrogen, 2)) == 1
    cost = ft_rcdf.algorithm_cost(hydrogen, walk, spins=[2], method=method, strategy="select")
    assert cost.strategy == "select"
    assert "there is no other" in cost.assumptions[1]
