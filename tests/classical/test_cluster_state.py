"""Coefficients and norms of exp(T)|reference⟩, against its power series over all determinants."""

import numpy as np
import pytest
from pyscf import ci, fci
from pyscf.fci import cistring
from scipy import sparse

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical import configurations
from ft_rcdf.classical.cluster_state import ClusterState
from ft_rcdf.classical.configurations import cluster_terms
from ft_rcdf.classical.solver import Level
from resource_tables.start_overlaps import strings


def cluster_vector(state):
    """exp(T)|reference⟩ by its power series, with T from the sparse matrices of a†_a a_i."""
    n = state.reference.shape[1]
    shape = [cistring.num_strings(n, count) for count in state.electrons]
    excite = []
    for spin, count in enumerate(state.electrons):
        links = cistring.gen_linkstr_index(range(n), count)
        matrices = []
        for hole, particle in np.ndindex(count, n - count):
            old, place = np.nonzero((links[..., 0] == count + particle) & (links[..., 1] == hole))
            new, signs = links[old, place, 2:].T
            factors = [sparse.identity(size) for size in shape]
            factors[spin] = sparse.csr_matrix((signs, (new, old)), (shape[spin],) * 2)
            matrices.append(sparse.kron(*factors, "csr"))
        excite.append(matrices)
    total = term = np.eye(1, shape[0] * shape[1])[0]
    for order in range(1, sum(state.electrons) + 1):
        once = [np.reshape([each @ term for each in matrices], (-1, len(term))) for matrices in excite]
        term = sum(state.blocks[spin,].ravel() @ once[spin] for spin in (0, 1))
        for first, second in ((0, 0), (0, 1), (1, 1)):
            doubles = state.blocks[first, second].swapaxes(1, 2).reshape(len(once[first]), len(once[second]))
            inner = doubles @ once[second] / (4 if first == second else 1)
            term = term + sum(each @ row for each, row in zip(excite[first], inner, strict=True))
        term = term / order
        total = total + term
    return total.reshape(shape)


def random_state(n, electrons, scale):
    random = np.random.default_rng(0)
    shapes = [(count, n - count) for count in electrons]
    singles = [scale * random.normal(size=shape) for shape in shapes]
    doubles = []
    for first, second in ((0, 0), (0, 1), (1, 1)):
        block = scale * random.normal(size=shapes[first] + shapes[second]).swapaxes(1, 2)
        if first == second:
            block = (block - block.swapaxes(0, 1)) / 2
            block = block - block.swapaxes(2, 3)
        doubles.append(block)
    if electrons[0] == electrons[1]:
        amplitudes = singles[0], (doubles[1] + doubles[1].transpose(1, 0, 3, 2)) / 2
    else:
        amplitudes = singles, doubles
    return ClusterState.of(amplitudes, Level(electrons, 0))


def all_determinants(n, electrons):
    alpha, beta = (strings(n, count) for count in electrons)
    return np.stack(np.broadcast_arrays(alpha[:, None], beta[None]), axis=2).reshape(-1, 2, n)


def test_the_series_starts_with_pyscfs_singles_and_doubles():
    state = random_state(6, (3, 3), 0.1)
    singles = state.blocks[0,]
    doubles = state.blocks[0, 1] + np.einsum("ia,jb->ijab", singles, singles)
    theirs = ci.cisd.to_fcivec(ci.cisd.amplitudes_to_cisdvec(1, singles, doubles), 6, 6)
    assert cluster_vector(state)[theirs != 0] == pytest.approx(theirs[theirs != 0])


@pytest.mark.parametrize(("n", "electrons"), [(8, (4, 4)), (7, (4, 2)), (4, (4, 1)), (4, (2, 0))])
def test_every_coefficient_is_that_of_the_series(n, electrons):
    state = random_state(n, electrons, 0.2)
    coefficients = state.coefficients(all_determinants(n, electrons), 8)
    assert coefficients == pytest.approx(cluster_vector(state).ravel())


@pytest.mark.parametrize("electrons", [(3, 3), (4, 2)])
def test_natural_orbitals_keep_the_state_and_make_its_density_diagonal(electrons):
    state = random_state(7, electrons, 1e-3)
    orbitals = state.natural_orbitals()
    before, after = cluster_vector(state), cluster_vector(state.rotated(orbitals))
    moved = fci.addons.transform_ci(before, electrons, orbitals)
    assert after == pytest.approx(moved * moved[0, 0], abs=1e-12)
    for shell in (slice(electrons[1]), slice(electrons[0], None)):
        old, new = (fci.direct_spin1.make_rdm1(each, 7, electrons)[shell, shell] for each in (before, after))
        assert np.abs(np.triu(new, 1)).max() < 0.02 * np.abs(np.triu(old, 1)).max()


@pytest.mark.parametrize(("electrons", "scale"), [((4, 4), 0.07), ((5, 3), 0.07)])
def test_the_sampled_norm_is_the_true_one_and_no_weight_is_overstated(electrons, scale, monkeypatch):
    # So few terms are listed that much of the norm must come from the draws.
    monkeypatch.setattr(configurations, "_BUDGETS", (2**9, 2**9, 2**7))
    monkeypatch.setattr(configurations, "_DRAWS", 2**16)
    state = random_state(8, electrons, scale)
    squares = cluster_vector(state).ravel() ** 2
    assert np.exp(state.squared_amplitudes().sum()) > 1.1 * squares.sum()
    digits = 3 ** np.arange(8)
    true = np.bincount(all_determinants(8, electrons).sum(axis=1) @ digits, squares) / squares.sum()
    occupations, weights = cluster_terms(state, Clock())
    assert len(set(occupations @ digits)) == len(weights)
    assert weights.sum() < 0.9
    assert weights == pytest.approx(true[occupations @ digits], rel=0.02)
    assert weights[0] < true[occupations[0] @ digits]
    assert np.array_equal(weights, cluster_terms(state, Clock()).weights)


@pytest.mark.parametrize(
    ("n", "electrons", "scale"), [(2, (1, 1), 0.3), (3, (1, 0), 0.3), (4, (4, 1), 0.3), (4, (2, 2), 0.0)]
)
def test_the_terms_of_a_tiny_state_are_all_of_it(n, electrons, scale):
    state = random_state(n, electrons, scale)
    weights = cluster_terms(state.rotated(state.natural_orbitals()), Clock()).weights
    assert weights.sum() == pytest.approx(1, abs=1e-4)
    assert weights[0] == pytest.approx(1 / np.sum(cluster_vector(state) ** 2), abs=1e-4)
