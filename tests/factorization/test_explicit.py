import numpy as np
import pytest
from openfermion.resource_estimates import df

import ft_rcdf
from tests.helpers import random_hamiltonian, system


@pytest.mark.parametrize("threshold", [0.1, 0.01, 0.00125])
def test_truncated_df_is_openfermions(threshold):
    two_body, _, rank, vectors = df.factorize(system("water").two_body, threshold)
    fit = ft_rcdf.factorize(system("water"), "df", threshold=threshold)
    assert (fit.leaves, np.count_nonzero(fit.to_sum_of_squares().weights)) == (rank, vectors)
    np.testing.assert_allclose(fit.to_hamiltonian().two_body, two_body, atol=1e-11)


def test_xdf_leaves_out_the_smallest_eigenvalues_of_an_indefinite_tensor():
    hamiltonian = random_hamiltonian(4, 1, indefinite=True)
    sizes = np.sort(np.abs(np.linalg.eigvalsh(hamiltonian.two_body.reshape(16, 16))))[::-1]
    for leaves in (1, 4, 10, 50):
        fit = ft_rcdf.factorize(hamiltonian, "xdf", leaves=leaves)
        assert fit.leaves == min(leaves, 10)
        assert fit.report.residual == pytest.approx(np.linalg.norm(sizes[leaves:]), abs=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_degenerate_eigenvalues_give_one_lambda_whatever_the_noise(seed):
    hopping = -np.roll(np.eye(6), 1, axis=0) - np.roll(np.eye(6), -1, axis=0)
    two_body = 1e-13 * random_hamiltonian(6, seed).two_body
    two_body[*[np.arange(6)] * 4] += 4
    fit = ft_rcdf.factorize(ft_rcdf.Hamiltonian(0, hopping, two_body, 3, 3), "xdf")
    # Each site is a leaf with λ = U/4, and F is the hopping plus U/2.
    assert fit.lambda_burg == pytest.approx(6 + np.abs(np.linalg.eigvalsh(hopping) + 2).sum(), abs=1e-8)


@pytest.mark.parametrize("indefinite", [False, True])
def test_the_cholesky_route_of_large_systems_gives_the_same_leaves(monkeypatch, indefinite):
    hamiltonian = random_hamiltonian(6, 0, indefinite=indefinite, rank=7)
    direct = ft_rcdf.factorize(hamiltonian, "xdf")
    monkeypatch.setattr("ft_rcdf.factorization.explicit._CHOLESKY_PAIRS", 1)
    if not indefinite:
        monkeypatch.delattr("scipy.linalg.eigh")
    np.testing.assert_allclose(ft_rcdf.factorize(hamiltonian, "xdf").cores, direct.cores, atol=1e-10)
