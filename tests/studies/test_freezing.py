"""Freezing inert orbitals, held against PySCF's FCI of the whole Hamiltonian."""

import functools
from dataclasses import replace

import h5py
import numpy as np
import pytest
from pyscf import fci, gto, scf

import ft_rcdf
from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.dmrg_process import has_block2
from ft_rcdf.classical.inert import coupling_rises, inert_orbitals, pair_rise
from ft_rcdf.estimation.search_record import Goal, Record, Verdict
from ft_rcdf.studies.assessment import assess
from ft_rcdf.studies.assessment.findings import Baseline
from ft_rcdf.studies.assessment.freezing import freezing_notes, prospect_of
from ft_rcdf.studies.search import matched
from ft_rcdf.studies.search.panel import judgement_of
from ft_rcdf.studies.search.reduction import frozen_start
from tests.helpers import system

ATOMS = {
    "lih": "Li 0 0 0; H 0 0 1.6",
    "water": "O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587",
    "nh2": "N 0 0 0; H 0 0.8 0.63; H 0 -0.8 0.63",
}


@functools.cache
def molecule(name, basis="sto-3g"):
    return ft_rcdf.load(scf.RHF(gto.M(atom=ATOMS[name], basis=basis, spin=None, verbose=0)).run())


def lowest(hamiltonian, spin):
    electrons = hamiltonian.num_alpha + hamiltonian.num_beta
    solver = fci.addons.fix_spin_(fci.direct_spin1.FCI(), ss=spin * (spin + 2) / 4)
    counts = (electrons + spin) // 2, (electrons - spin) // 2
    integrals = hamiltonian.one_body, hamiltonian.two_body, hamiltonian.num_orbitals
    return solver.kernel(*integrals, counts, ecore=hamiltonian.constant, tol=1e-12)[0]


def reduce(hamiltonian, spins, judge, accuracy=6e-4):
    size = 50 if judge == "dmrg" else None
    goal = Goal(accuracy, 0.1, None, 1e-3, True, "dfthc", 0, spins, judge, size, "onehot", freeze=True)
    return frozen_start(hamiltonian, goal, 400, Clock())


@pytest.mark.parametrize(
    ("name", "basis", "spins", "judge"),
    [
        ("water", "sto-3g", [0], "fci"),
        ("water", "sto-3g", [0], "ccsd(t)"),
        ("nh2", "sto-3g", [1], "ccsd(t)"),
        ("lih", "sto-3g", [0, 2], "ccsd(t)"),
        ("lih", "6-31g", [0], "ccsd(t)"),
        pytest.param(
            "water", "sto-3g", [0], "dmrg", marks=pytest.mark.skipif(not has_block2(), reason="DMRG")
        ),
    ],
)
def test_the_judged_error_covers_the_true_one(name, basis, spins, judge):
    whole = molecule(name, basis)
    reduced, record = reduce(whole, spins, judge)
    reduction = record.reduction
    assert reduction.frozen > 0
    assert (reduction.dropped > 0) >= (basis == "6-31g")
    assert reduced.num_orbitals == whole.num_orbitals - reduction.frozen - reduction.dropped
    errors = [lowest(reduced, spin) - lowest(whole, spin) for spin in spins]
    # The gap comes last, if there is one.
    for verdict, true in zip(reduction.verdicts, [*errors, *np.diff(errors)], strict=True):
        assert abs(verdict.error - true) <= verdict.uncertainty + 1e-7
        assert verdict.margin < 3e-4
    assert record.can_qualify


def test_the_choice_grows_with_the_accuracy_and_does_not_depend_on_the_judge():
    def inert(judge, accuracy):
        reduction = reduce(molecule("lih", "6-31g"), [0], judge, accuracy)[1].reduction
        return reduction and (reduction.frozen + reduction.dropped, reduction.correction)

    assert inert("fci", 1e-9) is None
    assert inert("fci", 1e-4)[0] < inert("fci", 6e-4)[0]
    assert inert("fci", 6e-4) == pytest.approx(inert("ccsd(t)", 6e-4))


def test_density_matrices_give_the_rise_in_energy():
    whole = molecule("lih", "6-31g")
    state = ft_rcdf.trial_state(whole, "fci")
    partition = inert_orbitals(whole, [state], 1.6e-3)
    true = lowest(partition.reduced(whole), 0) - lowest(whole, 0)
    assert coupling_rises(whole, state, [partition])[0] == pytest.approx(true, rel=0.05)
    assert 0.5 < pair_rise(whole, state, partition) / true < 2


def test_no_fit_qualifies_if_freezing_alone_fails():
    record = reduce(molecule("water"), [0], "fci")[1]
    record.reduction = replace(record.reduction, verdicts=[Verdict([0], 5e-4, 2e-4)])
    record = Record.from_mapping(record.to_mapping())
    assert not record.can_qualify
    assert "freezing alone may be off by 0.7 mHa" in record.why_unqualified


def test_the_saving_is_foreseen_only_where_orbitals_are_inert():
    def prospect(whole):
        fit = replace(ft_rcdf.factorize(whole, "df"), states=(ft_rcdf.trial_state(whole, "ccsd"),))
        return prospect_of(whole, fit, 6e-4)

    assert prospect(system("h4")) is None
    assert prospect(molecule("water")).saving > 1.5
    whole, record = reduce(system("h4"), [0], "fci")
    assert (whole, record.reduction) == (system("h4"), None)


def test_a_frozen_assessment_is_true_and_resumes(monkeypatch, tmp_path):
    monkeypatch.setattr(matched.MatchedSearch, "iteration_bounds", (1000, 1000))
    monkeypatch.setattr(matched, "_MOST_CANDIDATES", 1)
    whole, saved = molecule("lih"), tmp_path / "best.h5"

    def exact_baselines(hamiltonian, states, record, *_):
        """The real ones take most of the time. They must get all orbitals, and none of freezing's error."""
        assert hamiltonian is whole
        assert {state.num_orbitals for state in states} == {6}
        worst = max(each.margin for each in judgement_of(whole, whole, record, Clock()).verdicts)
        return [Baseline("exact", "", 0.0, 10.0, 10**8, 100, worst, 0.0, True)] * 4

    monkeypatch.setattr(assess, "baselines_of", exact_baselines)
    options = {"spins": (0, 2), "save": saved, "resume": True}
    result = ft_rcdf.assess(whole, freeze=True, **options)
    assert (result.qualified, result.factorization.num_orbitals) == (True, 5)
    encoded = result.estimate.encoded.to_hamiltonian()
    errors = [lowest(encoded, spin) - lowest(whole, spin) for spin in (0, 2)]
    verdicts = result.search.chosen_trial.verdicts
    assert [each.error for each in verdicts] == pytest.approx([*errors, *np.diff(errors)], abs=1e-7)
    for spin, error in zip((0, 2), errors, strict=True):
        assert result.accuracies[spin].total_error == pytest.approx(error, abs=1e-7)
        assert result.accuracies[spin].exact_energy == pytest.approx(lowest(whole, spin), abs=1e-7)
    mean_field = scf.RHF(gto.M(atom=ATOMS["lih"], basis="sto-3g", verbose=0)).kernel()
    assert result.accuracies[0].exact_correlation == pytest.approx(lowest(whole, 0) - mean_field, abs=1e-7)

    assert result.baselines[0].error < 1e-7
    assert "5 of the 6 orbitals" in freezing_notes(result.factorization)[0]

    with h5py.File(saved) as file:
        assert file.attrs["format_version"] == 4
    loaded = ft_rcdf.load_assessment(saved).recost(error=5e-4)
    assert loaded.search.reduction == result.search.reduction
    assert loaded.source["fingerprint"] == whole.fingerprint
    resumed = ft_rcdf.assess(whole, freeze=True, **options)
    assert resumed.search.candidates == result.search.candidates
    assert resumed.recost(error=0.05).algorithm.program(2).toffolis > 0
    with pytest.raises(ft_rcdf.InputError, match="another freeze"):
        ft_rcdf.assess(whole, **options)
    with pytest.raises(ft_rcdf.InputError, match="other integrals"):
        ft_rcdf.assess(molecule("water"), freeze=True, **options)
    with pytest.raises(ft_rcdf.InputError, match="freeze"):
        ft_rcdf.assess(whole, freeze="yes")
