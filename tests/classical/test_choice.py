"""What "auto" takes, and how coupled cluster fails."""

import warnings

import numpy as np
import pytest

import ft_rcdf
from ft_rcdf.classical import choice
from tests.helpers import fci_energy


def hubbard(hopping, repulsion):
    n = len(hopping)
    two_body = np.zeros((n, n, n, n))
    two_body[np.diag_indices(n, 4)] = repulsion
    return ft_rcdf.Hamiltonian(0.0, -hopping, two_body, n // 2, n // 2)


def dimer(repulsion):
    return hubbard(1 - np.eye(2), repulsion)


@pytest.fixture
def beyond_fci(monkeypatch):
    monkeypatch.setattr(choice, "fci_is_affordable", lambda *_: False)


# The dimer's one amplitude is (√(U² + 16) − 4) / U, which is 0.12 and 0.62 here.
@pytest.mark.parametrize(("repulsion", "judge", "state"), [(1.0, "ccsd(t)", "ccsd"), (8.0, "dmrg", "dmrg")])
def test_the_accuracy_check_chooses_as_trial_states_do(repulsion, judge, state, beyond_fci):
    exact, other = dimer(repulsion), dimer(1.01 * repulsion)
    check = ft_rcdf.check_accuracy(exact, other)
    assert (check.method, ft_rcdf.trial_state(exact).method) == (judge, state)
    assert check.total_error == pytest.approx(fci_energy(other) - fci_energy(exact), abs=1e-6)


def test_without_dmrg_a_doubtful_check_returns_with_a_warning(beyond_fci, monkeypatch):
    monkeypatch.setattr("ft_rcdf.classical.accuracy.has_block2", lambda: False)
    with pytest.warns(ft_rcdf.InputWarning, match=r"amplitude is 0.62\), so CCSD\(T\) may misjudge"):
        check = ft_rcdf.check_accuracy(dimer(8.0), dimer(8.1))
    assert (check.method, check.converged) == ("ccsd(t)", True)


def test_the_check_before_a_fit_solves_nothing(beyond_fci, monkeypatch):
    monkeypatch.delattr("ft_rcdf.classical.solver.Solver.solution")
    monkeypatch.setattr(choice, "has_block2", lambda: False)
    choice.check_judge(dimer(8.0), "auto")
    with pytest.raises(ft_rcdf.InputError, match="DMRG is needed"):
        choice.check_judge(dimer(8.0), "auto", root=1)


def test_diverging_amplitudes_raise_no_warning_of_pyscf():
    neighbours = np.roll(np.eye(4), 1, axis=0)
    ring = hubbard(neighbours + neighbours.T, 4.0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ft_rcdf.check_accuracy(ring, ring, "ccsd(t)")
    assert [each.message for each in caught if each.category is RuntimeWarning] == []
