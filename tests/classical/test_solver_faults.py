"""Solvers under rounding errors, open shells and scarce resources."""

import errno

import numpy as np
import pytest
from pyscf import gto, scf

import ft_rcdf
from ft_rcdf._support.clock import Clock
from ft_rcdf.classical import dmrg, dmrg_process
from ft_rcdf.classical.coupled_cluster import CcsdT
from ft_rcdf.classical.solver import Level


@pytest.mark.parametrize("seed", [2, 7])
def test_rounding_errors_give_cisd_no_false_root(seed):
    molecule = gto.M(atom="O 0 0 0; H 0 .76 .59; H 0 -.76 .59", basis="6-31g", verbose=0)
    water = ft_rcdf.load(scf.RHF(molecule).run(conv_tol=1e-11), active_orbitals=8, active_electrons=8)
    noise = 1e-13 * np.random.default_rng(seed).normal(size=(8, 8))
    one_body = water.one_body + noise + noise.T
    shaken = ft_rcdf.Hamiltonian(water.constant, one_body, water.two_body, 4, 4, reference=np.eye(8))
    assert ft_rcdf.trial_state(shaken, "cisd", 0, 5).energy == pytest.approx(-75.4496154, abs=1e-6)


def test_open_shell_triples_are_semicanonical():
    solved = scf.ROHF(gto.M(atom="O 0 0 0; O 0 0 1.21", basis="6-31g", spin=2, verbose=0)).run(conv_tol=1e-11)
    solution = CcsdT(Level((9, 7), 0)).solution(ft_rcdf.load(solved), Clock())

    unrestricted = solved.to_uhf()
    unrestricted.mo_energy, unrestricted.mo_coeff = unrestricted.canonicalize(
        unrestricted.mo_coeff, unrestricted.mo_occ
    )
    expected = unrestricted.CCSD().run().ccsd_t()
    assert expected == pytest.approx(-6.809e-3, abs=2e-6)
    assert solution.energy - solution.wave_function.cheaper_energy == pytest.approx(expected, abs=1e-6)


def test_block2_may_take_a_share_of_any_memory(monkeypatch):
    monkeypatch.setattr(dmrg_process, "available_memory", lambda: 2**40)
    assert dmrg_process._resources()["memory"] == 2**39


def test_an_overflow_while_doubling_keeps_the_finished_state(monkeypatch):
    chain = ft_rcdf.load("h-chain:6")
    finished = ft_rcdf.trial_state(chain, "dmrg", bond_dimension=25)
    monkeypatch.setattr(dmrg, "_EXACT", -1.0)
    monkeypatch.setattr(dmrg_process, "available_memory", lambda: 2000)
    with pytest.warns(ft_rcdf.InputWarning, match="block2 stopped.*TMPDIR.*bond dimension 25 is kept"):
        kept = ft_rcdf.trial_state(chain, "dmrg", max_time=1e4)
    assert (kept.bond_dimension, kept.energy) == (25, finished.energy)


def test_a_full_disk_names_the_scratch_folder(monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(dmrg_process.tempfile, "mkdtemp", full)
    with pytest.raises(ft_rcdf.InputError, match=r"disk is too full.*TMPDIR"):
        ft_rcdf.trial_state(ft_rcdf.load("h-chain:6"), "dmrg")
