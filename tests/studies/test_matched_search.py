"""The search with trial states, checked by dense diagonalization."""

import dataclasses
import itertools
import json
import math

import numpy as np
import pytest
from pyscf import gto, lib, scf

import ft_rcdf
from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.accuracy import Accuracy
from ft_rcdf.classical.coupled_cluster import CcsdT
from ft_rcdf.classical.dmrg import Dmrg
from ft_rcdf.classical.partners import partner_count, partner_spread, partner_states
from ft_rcdf.classical.solver import Level
from ft_rcdf.classical.trial import state_of
from ft_rcdf.estimation.search_record import record_of
from ft_rcdf.studies.search import matched, panel
from ft_rcdf.studies.search.panel import Judge
from tests.helpers import run_command, spin_spectrum, system


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    monkeypatch.setattr(matched.MatchedSearch, "iteration_bounds", (600, 600))
    monkeypatch.setattr(matched, "_MOST_CANDIDATES", 2)


def test_both_spins_and_their_gap_hold_by_fci_and_the_search_resumes_with_its_states(tmp_path):
    chain, path = system("h-chain:6"), tmp_path / "best.h5"
    options = {"spins": (0, 2), "judge": "ccsd(t)", "save": path, "resume": True}

    def interrupt(_, status):
        if status.startswith("candidate 2"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ft_rcdf.optimize(chain, **options, progress=interrupt)
    early = ft_rcdf.load_factorization(path)
    assert [(each.method, each.spin) for each in early.states] == [
        ("ccsd", 0),
        ("cisd", 0),
        ("ccsd", 2),
        ("cisd", 2),
    ]
    shown = run_command("inspect", path).stdout
    assert ("unfinished" in shown, "Converged" in shown, early.report.converged) == (True, False, False)
    with pytest.raises(ft_rcdf.InputError, match="another spins"):
        ft_rcdf.optimize(chain, save=path, resume=True)

    best = ft_rcdf.optimize(chain, **options)
    search = best.report.search
    assert (search["qualified"], search["candidates"][0]["seed"]) == (True, 0)
    bits = {name: search[name] for name in ("coefficient_bits", "rotation_bits")}
    cost = ft_rcdf.estimate(ft_rcdf.load_factorization(path), amplify=True, **bits)
    assert cost.toffolis == search["toffolis"] < search["candidates"][0]["trials"][0]["toffolis"]
    encoded = cost.encoded.to_hamiltonian()
    singlet, triplet = (spin_spectrum(encoded, spin)[0] - spin_spectrum(chain, spin)[0] for spin in (0, 2))
    (trial,) = (each for each in search["candidates"][search["chosen"]]["trials"] if each | bits == each)
    assert [each["spins"] for each in trial["verdicts"]] == [[0], [2], [0, 2]]
    for verdict, exact in zip(trial["verdicts"], (singlet, triplet, triplet - singlet), strict=True):
        assert abs(exact) <= 6e-4
        assert verdict["error"] == pytest.approx(exact, abs=1e-4)


def test_the_command_shows_each_verdict_and_keeps_a_better_search(tmp_path):
    path = tmp_path / "best.h5"
    words = ("optimize", "h2", "--spins", "0,2", "--save", path)
    first = run_command(*words)
    assert all(
        part in first.stdout for part in ("judged by FCI", "gap from 2S = 0 to 2", "Matched: CCSD, 2S = 2")
    )
    before = path.read_bytes()
    hopeless = run_command(*words, "--max-qubits", 10, "--json")
    assert not json.loads(hopeless.stdout)["qualified"]
    assert "keeps its earlier search" in hopeless.stderr
    assert path.read_bytes() == before

    toffolis = ft_rcdf.load_factorization(path).report.search["toffolis"]
    assert "the earlier one is in" in run_command(*words, "--error", 1e-2).stderr
    kept = {each.name: ft_rcdf.load_factorization(each).report.search for each in tmp_path.iterdir()}
    assert (kept["best.h5"]["error"], kept["best.3.h5"]["toffolis"], len(kept)) == (1e-2, toffolis, 3)


def test_an_error_within_the_accuracy_fails_by_its_uncertainty_or_by_the_gap():
    def margins(*errors):
        accuracies = [
            Accuracy("dmrg", 0, 0, error, error, True, abs(error - cheaper), cheaper, spin)
            for spin, (error, cheaper) in zip((0, 2), errors, strict=True)
        ]
        return [each.margin for each in panel.verdicts_of(accuracies, [0.0, 0.5])]

    assert margins((4, 1), (4, 1)) == [7, 8, 1]
    assert margins((4, 4), (-4, -4)) == [4, 5, 9]


def test_a_judge_that_does_not_converge_gives_way_to_dmrg(monkeypatch):
    monkeypatch.setattr("ft_rcdf.classical.coupled_cluster._CYCLES", 1)
    with pytest.warns(ft_rcdf.InputWarning, match="DMRG judges instead"):
        best = ft_rcdf.optimize(ft_rcdf.load("h2"), judge="ccsd(t)")
    assert (best.report.converged, best.report.search["judged_by"]) == (True, "dmrg")
    monkeypatch.setattr("ft_rcdf.classical.choice.has_block2", lambda: False)
    with pytest.raises(ft_rcdf.InputError, match="pip install"):
        ft_rcdf.optimize(ft_rcdf.load("h2"), judge="ccsd(t)")


@pytest.mark.parametrize("judge", [Judge("fci"), Judge("ccsd(t)"), Judge("ccsd"), Judge("dmrg", 50)])
def test_no_fit_sees_its_judge(judge):
    level = Level((2, 2), 0)
    solvers = panel.trial_solvers(system("h4"), [level], judge, Clock())
    assert judge.solver(level) not in solvers
    assert any(solver.variational for solver in solvers)


def test_both_components_of_a_pi_state_are_kept():
    solved = scf.RHF(gto.M(atom="C 0 0 0; H 0 0 1.12", basis="sto-3g", charge=1, verbose=0)).run()
    active = ft_rcdf.load(solved, active_orbitals=5, active_electrons=4)
    radical = dataclasses.replace(active, num_alpha=3, reference=None)
    exact = spin_spectrum(radical, 1)[:2]
    assert exact[0] == pytest.approx(exact[1], abs=1e-8)
    solver, clock = Dmrg(Level((3, 2), 0), 25), Clock()
    assert partner_count(radical, solver, clock) == 1

    lowest = state_of(radical, solver, clock)
    options = {"leaves": 2, "max_iterations": 200}
    alone = ft_rcdf.factorize(radical, **options, match=lowest).to_hamiltonian()
    both = ft_rcdf.factorize(radical, **options, match=[lowest, *partner_states(radical, solver, 1, clock)])
    errors_alone, errors_both = (
        spin_spectrum(each, 1)[:2] - exact for each in (alone, both.to_hamiltonian())
    )
    assert np.abs(errors_both).max() < np.abs(errors_alone).max() / 5
    assert partner_spread(radical, alone, solver, 1, clock) == pytest.approx(
        np.abs(errors_alone).max(), rel=0.3
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"spins": (0, 0)}, "different values"),
        ({"spins": ()}, "one or more"),
        ({"spins": 1}, "cannot have spin"),
        ({"judge": "cisd"}, "must be one of"),
        ({"spins": 0, "bond_dimension": 50}, "'dmrg' only"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(ft_rcdf.InputError, match=cause):
        ft_rcdf.optimize(system("h2"), **options)


def test_a_dmrg_that_is_far_from_converged_qualifies_nothing(monkeypatch):
    monkeypatch.setattr("ft_rcdf.estimation.search_record._LARGEST_JUDGE_GAIN", -1.0)
    report = ft_rcdf.optimize(system("h2"), judge="dmrg").report
    (candidate,) = report.search["candidates"]
    assert abs(candidate["trials"][0]["total_error"]) < 1e-4
    assert (report.converged, "too rough to judge" in report.reason) == (False, True)


def test_a_search_tightens_its_aim_until_a_candidate_qualifies(monkeypatch):
    monkeypatch.setattr(matched, "_MOST_CANDIDATES", 8)
    chain = system("h4")
    best = ft_rcdf.optimize(chain, 1e-5, max_residual=1.2, judge="fci")
    candidates = record_of(best).candidates
    assert len(candidates) > 2
    assert [each.qualified for each in candidates] == [False] * (len(candidates) - 1) + [True]
    assert all(later.rho < earlier.rho for earlier, later in itertools.pairwise(candidates))
    encoded = ft_rcdf.estimate(best, as_searched=True).encoded.to_hamiltonian()
    assert abs(spin_spectrum(encoded, 0)[0] - spin_spectrum(chain, 0)[0]) <= 1e-5


def test_a_judge_that_fails_on_the_last_candidate_is_replaced_only_when_another_follows(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(CcsdT, "energy_errors", lambda *_: (math.nan, math.nan))
    molecule = system("h2")
    options = {"judge": "ccsd(t)", "save": tmp_path / "best.h5", "resume": True}
    record = record_of(ft_rcdf.optimize(molecule, max_time=1e-3, **options))
    assert (record.judged_by, record.why_unqualified) == ("ccsd(t)", "CCSD did not converge")
    # The baselines of `assess` come before the judge of such a record, or of one that names DMRG too early.
    assert not panel.judgement_of(molecule, molecule, record, Clock()).passes
    early = dataclasses.replace(record, judged_by="dmrg", judge_bond_dimension=50)
    assert panel.judgement_of(molecule, molecule, early, Clock()).passes

    with pytest.warns(ft_rcdf.InputWarning, match="DMRG judges from here on"):
        record = record_of(ft_rcdf.optimize(molecule, **options))
    assert (record.qualified, record.chosen_trial.judge) == (True, "dmrg")


def test_coupled_cluster_qualifies_nothing_where_its_amplitudes_are_large():
    molecule = gto.M(atom=[("H", (0, 0, 1.9 * k)) for k in range(4)], basis="sto-3g", verbose=0)
    best = ft_rcdf.optimize(ft_rcdf.load(scf.RHF(molecule).run()), 5e-3, max_time=0.001, judge="ccsd(t)")
    assert not best.report.search["qualified"]
    assert "strongly correlated" in best.report.reason


def test_neither_the_clock_nor_threads_change_the_candidates(monkeypatch):
    monkeypatch.setattr(matched.MatchedSearch, "iteration_bounds", (300, 6000))

    def candidates(threads):
        # A copy has no solutions yet.
        water = dataclasses.replace(system("water"))
        with lib.with_omp_threads(threads):
            best = ft_rcdf.optimize(water, judge="ccsd", encoding="onehot", max_time=3)
        first = best.report.search["candidates"][0]
        return first["max_iterations"], first["trials"][0]["residual"], best.states[0].two_rdm.tobytes()

    assert candidates(threads=1) == candidates(threads=3)
