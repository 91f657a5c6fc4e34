"""DMRG in a whole basis set, and its size without a clock."""

import numpy as np
import pytest
from pyscf import gto, mp, scf

import ft_rcdf
from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.dmrg import affordable_dmrg
from ft_rcdf.classical.dmrg_process import shared_launcher
from ft_rcdf.classical.sites import has_many_weak_orbitals, perturbed_density
from ft_rcdf.classical.solver import Level


def mean_field(atoms, basis):
    return scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0)).run()


def test_the_rough_density_is_that_of_mp2_where_the_gap_is_wide():
    solved = mean_field("H 0 0 0; F 0 0 0.92", "cc-pvdz")
    fluoride = ft_rcdf.load(solved)
    expected = np.linalg.eigvalsh(mp.MP2(solved).run().make_rdm1())
    assert np.linalg.eigvalsh(perturbed_density(fluoride, (5, 5))) == pytest.approx(expected, abs=2e-4)
    assert has_many_weak_orbitals(fluoride, (5, 5))
    assert not has_many_weak_orbitals(ft_rcdf.load("h-chain:8"), (4, 4))


@pytest.mark.parametrize("spin", [0, 2])
@shared_launcher()
def test_brief_sweeps_give_the_energy_and_the_relaxed_error_of_fci(spin):
    hydride = ft_rcdf.load(mean_field("Li 0 0 0; H 0 0 3", {"Li": "6-31g", "H": "cc-pvdz"}))
    level = Level.of(hydride, spin, 0, "a test")
    assert has_many_weak_orbitals(hydride, level.electrons)
    fit = ft_rcdf.factorize(hydride, "xdf", leaves=5)
    size = affordable_dmrg(hydride, level, 0.0, Clock(), 50).bond_dimension
    assert size == 50
    exact = ft_rcdf.check_accuracy(hydride, fit, "fci", spin=spin)
    dmrg = ft_rcdf.check_accuracy(hydride, fit, "dmrg", spin=spin, bond_dimension=size)
    assert -1e-8 < dmrg.exact_energy - exact.exact_energy < 1e-5
    state = ft_rcdf.trial_state(hydride, "fci", spin=spin)
    unrelaxed = ft_rcdf.operators.states.expectation(fit.to_hamiltonian(), state.one_rdm, state.two_rdm)
    relaxation = unrelaxed - state.energy - exact.total_error
    assert abs(dmrg.total_error - exact.total_error) < 0.3 * relaxation
