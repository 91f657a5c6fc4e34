import pickle

import numpy as np
import pytest
import scipy.linalg

import ft_rcdf
from ft_rcdf.operators.split import complex_root_norm, signed_split
from tests.helpers import (
    dense_hamiltonian,
    dense_squares,
    excitations,
    fci_energy,
    fitted,
    random_hamiltonian,
    sector,
    system,
    two_body_of,
)


def paper_terms(hamiltonian):
    h, v = hamiltonian.one_body, hamiltonian.two_body
    offset = hamiltonian.constant + np.trace(h) + np.einsum("ppqq", v) / 2 - np.einsum("pqpq", v) / 4
    return offset, h - np.einsum("prqr->pq", v) / 2 + np.einsum("pqrr->pq", v)


@pytest.mark.parametrize("one_body", ["F", "h", "fock"])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "df", "threshold": 0.05},
        {"method": "xdf", "leaves": 3},
        {"method": "cdf", "leaves": 2},
        {"leaves": 2},
    ],
)
def test_all_three_forms_have_one_fci_energy(options, one_body):
    fit = ft_rcdf.factorize(system("h-chain:4"), one_body=one_body, **options)
    direct = ft_rcdf.Hamiltonian(fit.constant, fit.one_body, two_body_of(fit.bases, fit.cores), 2, 2)
    squares = fit.to_sum_of_squares()
    energies = [
        fci_energy(fit.to_hamiltonian()),
        np.linalg.eigvalsh(sector(dense_squares(squares), 4, (2, 2)))[0],
    ]
    np.testing.assert_allclose(
        [*energies, fci_energy(squares.to_hamiltonian())], fci_energy(direct), rtol=0, atol=1e-9
    )
    assert fit.report.residual == pytest.approx(
        np.linalg.norm(direct.two_body - system("h-chain:4").two_body)
    )


def test_the_papers_form_holds_with_the_exact_f_and_offset():
    exact = random_hamiltonian(3, 0, indefinite=True)
    fit = ft_rcdf.factorize(exact, leaves=2)
    (offset, centred), e, one = paper_terms(exact), excitations(3), np.eye(64)
    dense = (offset - np.trace(centred)) * one + np.tensordot(centred, e, 2)
    for basis, core in zip(fit.bases, fit.cores, strict=True):
        m = np.einsum("pk,qk,pqij->kij", basis, basis, e) - one
        dense += np.einsum("kl,kij,ljm->im", core, m, m) / 2 - np.trace(core) / 4 * one
    np.testing.assert_allclose(dense_hamiltonian(fit.to_hamiltonian()), dense, atol=1e-12)


def test_h_is_kept_on_request():
    fit = ft_rcdf.factorize(system("water"), "xdf", leaves=4, one_body="h")
    np.testing.assert_array_equal(fit.one_body, system("water").one_body)


def test_lambdas_follow_the_papers_definitions():
    fit = fitted("water", 6)
    assert np.linalg.eigvalsh(fit.cores).min() < -1e-4
    one_body = np.abs(np.linalg.eigvalsh(paper_terms(system("water"))[1])).sum()
    lcu = sum(np.abs(np.triu(core, 1)).sum() + np.abs(np.diag(core)).sum() / 4 for core in fit.cores)
    burg = sum(np.sum(np.abs(scipy.linalg.sqrtm(core + 0j)).sum(axis=0) ** 2) / 4 for core in fit.cores)
    assert (fit.lambda_lcu, fit.lambda_burg) == pytest.approx((one_body + lcu, one_body + burg), rel=1e-8)
    assert fit.to_sum_of_squares().one_norm <= fit.lambda_burg + 1e-12


@pytest.mark.parametrize("seed", range(20))
def test_signed_split_keeps_the_cores_and_never_raises_lambda(seed):
    random = np.random.default_rng(seed)
    width, rank = random.integers(1, 7, size=2)
    factors = random.normal(size=(2, width, rank))
    cores = (factors * random.choice([-1, 1, 1], size=rank)) @ factors.swapaxes(1, 2)
    weights, signs = signed_split(cores)
    np.testing.assert_allclose(np.einsum("tc,tck,tcl->tkl", signs, weights, weights), cores, atol=1e-11)
    assert np.sum(np.abs(weights).sum(axis=2) ** 2) / 4 <= complex_root_norm(cores) * (1 + 1e-12)


def test_threshold_drops_weights_and_empty_squares():
    fit = fitted("water", 6)
    whole, cut = fit.to_sum_of_squares(), fit.to_sum_of_squares(threshold=0.3)
    assert whole.weights.shape == (6, 7, 7)
    assert cut.weights.size < whole.weights.size
    np.testing.assert_array_equal(
        np.sort(cut.weights[cut.weights != 0]), np.sort(whole.weights[abs(whole.weights) > 0.3])
    )


def test_settings_are_read_only_and_survive_pickling():
    fit = pickle.loads(pickle.dumps(fitted("water", 6)))
    assert fit.settings["leaves"] == 6
    with pytest.raises(TypeError):
        fit.settings["leaves"] = 7
