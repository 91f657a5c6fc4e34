"""The start states' overlaps, against PySCF's FCI vectors."""

import itertools

import numpy as np
import pytest
from pyscf import ao2mo, fci

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.coupled_cluster import Ccsd
from ft_rcdf.classical.dmrg import Dmrg
from ft_rcdf.classical.fci import Fci
from ft_rcdf.classical.overlaps import DETERMINANT, MPS, SUM, StartState, start_states
from ft_rcdf.classical.solver import Level
from resource_tables.start_overlaps import chain, compared, molecule, strings
from tests.helpers import system

N = 6


def solved(solver):
    """The start states of a chain of six atoms, and its FCI vector in their orbitals."""
    atoms = system("h-chain:6")
    orbitals = solver.solution(atoms, Clock()).orbitals
    one_body = orbitals.T @ atoms.one_body @ orbitals
    two_body = ao2mo.full(np.array(atoms.two_body), orbitals)
    _, vector = fci.direct_spin1.kernel(one_body, two_body, N, solver.level.electrons, tol=1e-13)
    return start_states(atoms, atoms, solver, Clock()), np.asarray(vector)


def string_pairs(electrons):
    return list(itertools.product(*(fci.cistring.make_strings(range(N), count) for count in electrons)))


def leading(vector, electrons, size):
    """The vector's heaviest configurations, with this many determinants in all."""
    members = {}
    for place, (alpha, beta) in enumerate(string_pairs(electrons)):
        members.setdefault((alpha & beta, alpha | beta), []).append(place)
    ranked = sorted(members.values(), key=lambda places: -np.mean(vector.flat[places] ** 2))
    kept = list(itertools.chain(*ranked))[:size]
    cut = np.zeros(vector.shape)
    cut.flat[kept] = vector.flat[kept]
    return cut / np.linalg.norm(cut)


@pytest.mark.parametrize("electrons", [(3, 3), (4, 2)])
def test_sums_cut_from_fci_have_their_overlap_and_a_pure_spin(electrons):
    starts, vector = solved(Fci(Level(electrons, 0)))
    assert starts.states[0][:3] == (DETERMINANT, 1, pytest.approx(vector[0, 0] ** 2))
    assert starts.states[-1].overlap == pytest.approx(1)
    for state in starts.states[:12]:
        cut = leading(vector, electrons, state.size)
        assert np.vdot(cut, vector) ** 2 == pytest.approx(state.overlap, abs=1e-6)
        assert fci.spin_square(cut, N, electrons)[1] == pytest.approx(electrons[0] - electrons[1] + 1)


@pytest.mark.parametrize(("distance", "electrons"), [(0.8, (3, 3)), (0.8, (4, 2)), (1.3, (3, 3))])
def test_estimates_from_ccsd_are_just_below_the_true_overlaps(distance, electrons):
    starts, true = compared(chain(N, distance), Ccsd(Level(electrons, 0)))
    assert starts.source.startswith("estimated")
    estimated = np.array([state.overlap for state in starts.states])
    assert np.all(estimated < true)
    assert np.all(true - estimated < 0.25 * (1 - true[0]))
    # Singles and doubles alone are 118 of the singlet's determinants.
    assert starts.states[-1].size > 118


def test_a_spin_with_one_determinant_starts_from_it():
    atoms = chain(4, 1.0)
    starts = start_states(atoms, atoms, Ccsd(Level((4, 0), 0)), Clock())
    assert starts.states == [StartState(DETERMINANT, 1, 1.0)]


def schmidt_weights(vector, electrons, cut):
    """Across the bond after `cut` orbitals. Reordering the fermions only signs whole blocks."""
    matrix = np.zeros((4**cut, 4 ** (N - cut)))
    for (alpha, beta), amplitude in zip(string_pairs(electrons), vector.flat, strict=True):
        (alpha_right, alpha_left), (beta_right, beta_left) = divmod(alpha, 2**cut), divmod(beta, 2**cut)
        matrix[alpha_left << cut | beta_left, alpha_right << (N - cut) | beta_right] = amplitude
    return np.linalg.svd(matrix, compute_uv=False) ** 2


def block_ranks(vector, electrons, cut):
    """The Schmidt ranks across that bond, for each count of α and β electrons before it."""
    alpha, beta = (strings(N, count)[:, :cut].sum(axis=1) for count in electrons)
    for counts in itertools.product(set(alpha), set(beta)):
        block = vector * np.outer(alpha == counts[0], beta == counts[1])
        yield np.sum(schmidt_weights(block, electrons, cut) > 1e-9)


def test_states_cut_from_dmrg_have_the_bonds_of_qubits():
    pytest.importorskip("block2")
    electrons = (4, 2)
    starts, vector = solved(Dmrg(Level(electrons, 0), 50))
    schmidt = [schmidt_weights(vector, electrons, cut) for cut in range(N + 1)]
    assert {state.kind for state in starts.states} == {DETERMINANT, SUM, MPS}
    assert 0.999 < max(state.overlap for state in starts.states) < 1
    for state in starts.states:
        if state.kind == MPS:
            # No state with these bonds can keep more than the weight of so many Schmidt vectors.
            lost = [weights[bond:].sum() for weights, bond in zip(schmidt, state.bonds, strict=True)]
            assert max(lost) - 1e-12 <= 1 - state.overlap < 5 * sum(lost) + 0.05
        elif state.size < 100:
            exact = np.vdot(leading(vector, electrons, state.size), vector) ** 2
            assert state.overlap == pytest.approx(exact**1.15, abs=2e-3)
    largest = max((state for state in starts.states if state.kind == MPS), key=lambda state: state.size)
    assert largest.size >= np.sum(schmidt[3] > 1e-9)
    ranks = [max(block_ranks(vector, electrons, cut)) for cut in range(N + 1)]
    assert np.all(np.array(largest.blocks) >= ranks)
    assert max(largest.blocks) < largest.size / 3


def test_a_dmrg_that_has_not_converged_overstates_no_overlap():
    pytest.importorskip("block2")
    nitrogen = molecule("N 0 0 0; N 0 0 1.6", active_orbitals=N, active_electrons=6)
    starts, true = compared(nitrogen, Dmrg(Level((3, 3), 0), 6))
    estimated = np.array([state.overlap for state in starts.states])
    assert true.max() < 0.99
    assert np.all(estimated < true)
    assert estimated.max() > 0.5
