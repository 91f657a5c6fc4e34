"""A solver's lowest state is held against all other solutions of its spin."""

import dataclasses

import pytest
from pyscf import gto, scf

import ft_rcdf
from ft_rcdf import InputWarning, trial_state
from ft_rcdf._support.clock import Clock
from ft_rcdf.classical import solver as solvers
from ft_rcdf.classical.choice import why_not_ccsd
from ft_rcdf.classical.coupled_cluster import Ccsd
from ft_rcdf.classical.dmrg import Dmrg
from ft_rcdf.classical.dmrg_process import shared_launcher
from ft_rcdf.classical.solver import Level
from ft_rcdf.estimation.search_record import record_of
from ft_rcdf.studies.search import matched, panel
from tests.helpers import spin_spectrum


@pytest.fixture(scope="module", autouse=True)
def one_launcher():
    with shared_launcher():
        yield


def molecule(atoms, basis, orbitals, electrons, **options):
    solved = scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0, **options)).run()
    return ft_rcdf.load(solved, active_orbitals=orbitals, active_electrons=electrons)


def excited_hydroxyl():
    """Its reference determinant is that of the ²Σ state, far above the ²Π ground state."""
    radical = gto.M(atom="O 0 0 0; H 0 0 0.97", basis="sto-3g", spin=1, symmetry="c2v", verbose=0)
    solved = scf.ROHF(radical).set(irrep_nelec={"A1": (3, 2), "B1": (1, 1), "B2": (1, 1)}).run()
    return ft_rcdf.load(solved)


def test_dmrg_finds_the_lowest_symmetry_of_stretched_carbon():
    carbon = molecule("C 0 0 0; C 0 0 1.7", "sto-3g", 8, 8, symmetry="d2h")
    assert trial_state(carbon, "dmrg", bond_dimension=100).energy == pytest.approx(-74.5579477, abs=1e-6)


@pytest.mark.parametrize("witness", ["dmrg", "fci"])
def test_dmrg_starts_again_from_a_lower_state(witness):
    chloride = molecule("H 0 0 -2.27447; Cl 0 0 0.13379", "6-31g", 5, 6)
    exact = spin_spectrum(chloride, 0)
    solver = Dmrg(Level((3, 3), 0), 25)
    excited = solver.for_root(1).solution(chloride, Clock())
    assert excited.energy > exact[0] + 5e-3
    if witness == "fci":
        del solvers._solutions[chloride]
        trial_state(chloride, "fci", spin=0)
    solvers.replace_solutions(chloride, {solver: excited})
    assert solver.solution(chloride, Clock()) is excited
    assert trial_state(chloride, "dmrg", bond_dimension=25).energy == pytest.approx(exact[0], abs=1e-6)
    assert trial_state(chloride, "dmrg", root=1, bond_dimension=25).energy == pytest.approx(
        exact[1], abs=1e-5
    )


def test_coupled_cluster_in_an_excited_state_is_not_trusted_for_its_small_amplitudes():
    stretched = molecule("C 0 0 0; O 0 0 2.034", "sto-3g", 8, 10, symmetry="c2v")
    stretched = ft_rcdf.Hamiltonian(stretched.constant, stretched.one_body, stretched.two_body, 5, 5)
    level = Level((5, 5), 0)
    assert Ccsd(level).solution(stretched, Clock()).energy > -111.082087 + 0.2
    assert "lower state" in why_not_ccsd(stretched, [level], Clock())


def test_cisd_starts_again_from_a_lower_root():
    radical = excited_hydroxyl()
    trapped = trial_state(radical, "cisd").energy
    trial_state(radical, "cisd", root=1)
    assert spin_spectrum(radical, 1)[0] - 1e-8 < trial_state(radical, "cisd").energy < trapped - 0.05


@pytest.mark.parametrize("method", ["hf", "cisd", "ccsd"])
def test_a_better_energy_of_the_same_state_is_no_contradiction(method, recwarn):
    radical = molecule("O 0 0 0; H 0 0 0.97", "6-31g", 8, 7, spin=1)
    assert trial_state(radical, "fci").energy < trial_state(radical, method).energy
    assert [str(each.message) for each in recwarn if each.category is InputWarning] == []


def test_a_state_that_cannot_start_again_warns_and_qualifies_nothing(monkeypatch):
    monkeypatch.setattr(matched.MatchedSearch, "iteration_bounds", (300, 300))
    radical = excited_hydroxyl()
    trial_state(radical, "fci")
    assert "lower state" in why_not_ccsd(radical, [Level((5, 4), 0)], Clock())
    cause = "has not reached the lowest state: FCI for 2S = 1 finds one"
    with pytest.warns(InputWarning, match=cause):
        trial_state(radical, "ccsd")
    with pytest.warns(InputWarning, match=cause):
        best = ft_rcdf.optimize(radical, judge="ccsd(t)")
    with pytest.warns(InputWarning, match=cause):
        ft_rcdf.check_accuracy(radical, best, "ccsd(t)")
    with pytest.warns(InputWarning, match=cause):
        ft_rcdf.algorithm_cost(radical, ft_rcdf.estimate(best), method="ccsd")
    record = record_of(best)
    assert (record.qualified, best.report.converged, len(record.candidates)) == (False, False, 1)
    assert cause in record.why_unqualified

    # A verdict that was given before does not outlive such evidence, nor a change of the judge's state.
    earlier = dataclasses.replace(record, qualified=True, disagreement=None)
    judged = record.chosen_trial.accuracies[0]
    earlier.note(panel._change_of_state(earlier, 0, judged))
    assert earlier.qualified
    lower = dataclasses.replace(judged, exact_energy=judged.exact_energy - 0.035)
    earlier.note(panel._change_of_state(earlier, 0, lower))
    assert "moved by -35.0 mHa" in earlier.why_unqualified
