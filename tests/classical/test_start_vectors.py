"""The start states' numbers, against PySCF's FCI vectors."""

import itertools

import numpy as np
import pytest
from pyscf import ao2mo, fci

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.coupled_cluster import Ccsd
from ft_rcdf.classical.dmrg import Dmrg
from ft_rcdf.classical.fci import Fci
from ft_rcdf.classical.overlaps import DETERMINANT, MPS, SUM, StartState, offer, start_states
from ft_rcdf.classical.solver import Level
from ft_rcdf.classical.start_vectors import start_vector
from ft_rcdf.errors import InputError
from resource_tables.start_overlaps import chain, written_out
from tests.helpers import system


def true_overlap(hamiltonian, level, vector):
    """With FCI's state in the vector's own orbitals. It must be normalized, and of a pure spin."""
    n, orbitals = hamiltonian.num_orbitals, vector.orbitals
    assert np.allclose(orbitals.T @ orbitals, np.eye(n))
    one_body = orbitals.T @ hamiltonian.one_body @ orbitals
    two_body = ao2mo.full(np.array(hamiltonian.two_body), orbitals)
    _, exact = fci.direct_spin1.kernel(one_body, two_body, n, level.electrons, tol=1e-13)
    amplitudes = written_out(vector, level.electrons)
    assert np.linalg.norm(amplitudes) == pytest.approx(1)
    assert fci.spin_square(amplitudes, n, level.electrons)[1] == pytest.approx(level.spin + 1, abs=1e-9)
    return np.vdot(amplitudes, exact) ** 2


def assert_rows(vector, start, level):
    assert len(np.unique(vector.occupations, axis=0)) == len(vector.amplitudes) == start.size
    assert np.all(vector.occupations.reshape(start.size, 2, -1).sum(axis=2) == level.electrons)


@pytest.mark.parametrize(("electrons", "near"), [((2, 2), False), ((3, 1), True), ((3, 2), True)])
def test_sums_from_fci_have_the_stated_overlap_with_the_encoded_state(electrons, near):
    n, level = sum(electrons), Level(electrons, 0)
    exact = system("h-chain:4" if n == 4 else "h-chain:6")
    encoded = chain(exact.num_orbitals, 1.1)
    for start in start_states(exact, encoded, Fci(level), Clock(), near).states[::2]:
        vector = start_vector(exact, encoded, level, Fci(level), start, Clock())
        assert_rows(vector, start, level)
        assert true_overlap(encoded, level, vector) == pytest.approx(start.overlap, abs=1e-7)


@pytest.mark.parametrize("electrons", [(3, 3), (4, 2), (3, 2), (6, 0)])
def test_sums_from_ccsd_have_a_pure_spin_and_just_over_the_stated_overlap(electrons):
    atoms, level = system("h-chain:6"), Level(electrons, 0)
    starts = start_states(atoms, atoms, Ccsd(level), Clock()).states
    for start in starts[::-3]:
        vector = start_vector(atoms, atoms, level, Ccsd(level), start, Clock())
        assert_rows(vector, start, level)
        excess = true_overlap(atoms, level, vector) - start.overlap
        assert -1e-9 < excess < 0.25 * (1 - starts[0].overlap) + 1e-9


def assert_tensors(vector, start):
    assert tuple(map(len, vector.electrons)) == start.bonds
    for counts, block in zip(vector.electrons, start.blocks, strict=True):
        runs = [len(list(run)) for _, run in itertools.groupby(counts.tolist())]
        assert (len(runs), max(runs)) == (len(np.unique(counts, axis=0)), block)
    for tensor, (before, after) in zip(vector.tensors, itertools.pairwise(vector.electrons), strict=True):
        assert tensor.shape == (len(before), 2, 2, len(after))
        matrix = tensor.reshape(len(before), -1)
        assert np.allclose(matrix @ matrix.T, np.eye(len(before)), rtol=0, atol=1e-12)
        row, alpha, beta, column = np.nonzero(tensor)
        assert np.array_equal(before[row] + np.transpose([alpha, beta]), after[column])


@pytest.mark.parametrize("electrons", [(3, 3), (4, 2), (3, 2)])
def test_states_from_dmrg_have_their_bonds_and_the_stated_overlap_before_its_margin(electrons):
    pytest.importorskip("block2")
    atoms, level = system("h-chain:6"), Level(electrons, 0)
    # Even half of this bond dimension is exact here, which leaves only the least margins.
    solver = Dmrg(level, 50)
    starts = start_states(atoms, atoms, solver, Clock()).states
    for start in [*starts[::4], *(each for each in starts if each.kind == MPS)]:
        vector = start_vector(atoms, atoms, level, solver, start, Clock())
        if start.kind == MPS:
            assert_tensors(vector, start)
        else:
            assert_rows(vector, start, level)
        assert 0.9999 * true_overlap(atoms, level, vector) ** 1.15 == pytest.approx(start.overlap, abs=3e-4)


@pytest.mark.parametrize("electrons", [(2, 2), (3, 1)])
def test_a_given_overlap_is_that_of_the_reference_determinant(electrons):
    atoms, level = system("h-chain:4"), Level(electrons, 0)
    start = StartState(DETERMINANT, 1, 0.5)
    vector = start_vector(atoms, atoms, level, None, start, Clock())
    assert_rows(vector, start, level)
    best = offer(atoms, atoms, Fci(level), Clock(), False).cuts[0].state
    assert true_overlap(atoms, level, vector) == pytest.approx(best.overlap)


def test_a_state_that_the_solver_does_not_give_is_refused():
    atoms, level = system("h-chain:4"), Level((2, 2), 0)
    for solver, start, cause in [
        (Fci(level), StartState(SUM, 37, 0.9), "no sum of determinants of size 37"),
        (Fci(level), StartState(DETERMINANT, 1, 1.0), "an overlap of 0.9"),
        (Fci(Level((3, 1), 0)), StartState(DETERMINANT, 1, 0.5), "no start state for 2S = 0"),
        (None, StartState(SUM, 2, 0.9), "reference determinant"),
    ]:
        with pytest.raises(InputError, match=cause):
            start_vector(atoms, atoms, level, solver, start, Clock())
