"""DFTHC factors in the layout of dfthcbe, against dense matrices that are built from the arrays alone."""

import json
from dataclasses import replace

import numpy as np
import pytest

import ft_rcdf
from ft_rcdf import InputError, InputWarning
from ft_rcdf.export import write_dfthc
from tests.helpers import (
    dense_hamiltonian,
    dense_squares,
    excitations,
    random_squares,
    run_command,
    sector,
    system,
)

pytestmark = pytest.mark.filterwarnings("error::ft_rcdf.InputWarning")


def outside(electrons=(2, 2), noise=1e-3):
    """A shifted fit on three orbitals as another program would store it, and integrals close to it."""
    random = np.random.default_rng(5)
    one = np.eye(3)
    vectors = random.normal(size=(2, 4, 3))
    vectors /= np.linalg.norm(vectors, axis=2, keepdims=True)
    weights = random.normal(size=(2, 4, 3)) / 2
    offsets = random.normal(size=(2, 3)) / 2
    h_sym, h1, error = (each + each.T for each in random.normal(size=(3, 3, 3)) / 4)
    roots = [(vectors[r].T * weights[r, :, c]) @ vectors[r] for r, c in np.ndindex(2, 3)]
    two_body = sum(np.multiply.outer(root, root) for root in roots)
    two_body -= (np.multiply.outer(h_sym, one) + np.multiply.outer(one, h_sym)) / 2
    two_body += noise * np.multiply.outer(error, error)
    linear = np.tensordot((offsets - weights.sum(axis=1)).ravel(), roots, 1)
    shifted = h1 - sum(electrons) * h_sym / 2 + 0.3 * one - linear
    values, columns = np.linalg.eigh(shifted)
    arrays = {"U": vectors, "W": weights, "w_B": offsets, "h_sym": h_sym, "h1": h1, "h1_shifted": shifted}
    arrays |= {"w_plus": values[values > 0], "u_plus": columns.T[values > 0]}
    arrays |= {"w_minus": -values[values < 0], "u_minus": columns.T[values < 0]}
    return arrays, ft_rcdf.Hamiltonian(1.5, h1 + np.einsum("prrq->pq", two_body) / 2, two_body, *electrons)


def bare(arrays):
    return {name: array for name, array in arrays.items() if not name.startswith("h")}


def walk_matrix(arrays):
    """The sum of O†O over the generators: particles, holes and squares."""
    e = excitations(arrays["U"].shape[2])
    one = np.eye(e.shape[2])

    def count(vector):
        return np.tensordot(np.outer(vector, vector), e, 2)

    total = sum(w * count(u) for w, u in zip(arrays["w_plus"], arrays["u_plus"], strict=True))
    total += sum(w * (2 * one - count(u)) for w, u in zip(arrays["w_minus"], arrays["u_minus"], strict=True))
    for r, c in np.ndindex(arrays["w_B"].shape):
        terms = [count(u) - one for u in arrays["U"][r]]
        root = arrays["w_B"][r, c] * one + np.tensordot(arrays["W"][r, :, c], terms, 1)
        total += root @ root / 2
    return total


def assert_same_walk(arrays, squares):
    lengths = np.abs(arrays["W"]).sum(axis=1) + np.abs(arrays["w_B"])
    one_norm = arrays["w_plus"].sum() + arrays["w_minus"].sum() + np.sum(lengths**2) / 4
    assert squares.one_norm == pytest.approx(one_norm, rel=1e-12)
    matrix = dense_squares(squares)
    bottom = squares.centre - squares.one_norm
    np.testing.assert_allclose(matrix - bottom * np.eye(len(matrix)), walk_matrix(arrays), atol=1e-10)


def rotated(hamiltonian, turn):
    two_body = np.einsum("pqrs,pa,qb,rc,sd->abcd", hamiltonian.two_body, *[turn] * 4, optimize=True)
    one_body = turn.T @ hamiltonian.one_body @ turn
    return ft_rcdf.Hamiltonian(
        hamiltonian.constant, one_body, two_body, hamiltonian.num_alpha, hamiltonian.num_beta
    )


@pytest.mark.parametrize("electrons", [(2, 2), (2, 1), (1, 1)])
def test_the_loaded_operator_is_the_files(electrons, tmp_path):
    arrays, exact = outside(electrons, noise=0)
    np.savez(tmp_path / "factors.npz", **arrays)
    fit = ft_rcdf.load_dfthc(tmp_path / "factors.npz", exact)
    assert_same_walk(arrays, fit.to_sum_of_squares())
    assert fit.report.residual < 1e-12
    right = dense_hamiltonian(exact)
    np.testing.assert_allclose(dense_hamiltonian(fit.to_hamiltonian()), right, atol=1e-10)
    shifted = dense_squares(fit.to_sum_of_squares())
    np.testing.assert_allclose(sector(shifted, 3, electrons), sector(right, 3, electrons), atol=1e-10)


def test_without_its_shift_a_file_keeps_its_walk_and_the_rest_is_inferred():
    arrays, exact = outside(noise=0)
    with pytest.warns(InputWarning, match="up to a constant"):
        fit = ft_rcdf.load_dfthc(bare(arrays), exact)
    assert_same_walk(arrays, fit.to_sum_of_squares())
    np.testing.assert_allclose(dense_hamiltonian(fit.to_hamiltonian()), dense_hamiltonian(exact), atol=1e-10)


def test_another_one_body_term_can_be_asked_for():
    arrays, exact = outside()
    fit = ft_rcdf.load_dfthc(arrays, exact, "h")
    np.testing.assert_allclose(fit.one_body, exact.one_body, atol=1e-12)
    assert np.abs(ft_rcdf.load_dfthc(arrays, exact).one_body - exact.one_body).max() > 1e-5
    fit = ft_rcdf.load_dfthc(arrays, exact, "fock")
    energies = [
        each.determinant_energy(fit.reference)
        for each in (fit.to_sum_of_squares(), ft_rcdf.factorize(exact, "xdf", leaves=6).to_sum_of_squares())
    ]
    assert energies[0] == pytest.approx(energies[1], abs=1e-9)


@pytest.mark.parametrize("shift", [False, True])
@pytest.mark.parametrize("one_body", ["F", "h", "fock"])
def test_writing_and_loading_keeps_the_operator(shift, one_body, tmp_path):
    exact = system("h4")
    fit = ft_rcdf.factorize(exact, "xdf", leaves=4, shift=shift, one_body=one_body)
    write_dfthc(fit, tmp_path / "factors")
    loaded = ft_rcdf.load_dfthc(tmp_path / "factors", exact)
    assert (loaded.shift is not None) == shift
    before, after = fit.to_sum_of_squares(), loaded.to_sum_of_squares()
    np.testing.assert_allclose(dense_squares(after), dense_squares(before), atol=1e-10)
    np.testing.assert_allclose(loaded.one_body, fit.one_body, atol=1e-10)
    with np.load(tmp_path / "factors") as file:
        assert_same_walk(dict(file), before)
        with pytest.warns(InputWarning) as caught:
            inferred = ft_rcdf.load_dfthc(bare({k: file[k] for k in file if k[:2] != "ft"}), exact)
    assert len(caught) == 1
    assert inferred.to_sum_of_squares().one_norm == pytest.approx(before.one_norm)
    if one_body == "fock":
        spaces = [sector(dense_squares(each), 4, (2, 2)) for each in (inferred.to_sum_of_squares(), before)]
        np.testing.assert_allclose(*spaces, atol=1e-9)


@pytest.mark.parametrize("leaves", [3, 7, 14])
@pytest.mark.parametrize("shift", [False, True])
def test_rough_factors_away_from_half_filling_are_accepted(leaves, shift, tmp_path):
    fit = ft_rcdf.factorize(system("water"), "xdf", leaves=leaves, shift=shift)
    write_dfthc(fit, tmp_path / "factors.npz")
    with np.load(tmp_path / "factors.npz") as file, pytest.warns(InputWarning):
        loaded = [ft_rcdf.load_dfthc(arrays, system("water")) for arrays in (file, bare(file))]
    for each in loaded:
        assert each.to_sum_of_squares().one_norm == pytest.approx(fit.to_sum_of_squares().one_norm)


def test_a_loaded_file_is_written_as_it_was(tmp_path):
    arrays, exact = outside()
    write_dfthc(ft_rcdf.load_dfthc(arrays, exact), tmp_path / "again.npz")
    with np.load(tmp_path / "again.npz") as file:
        for name in ("U", "W", "w_B", "h_sym", "h1", "h1_shifted", "w_plus", "w_minus"):
            np.testing.assert_allclose(file[name], arrays[name], atol=1e-12)


def test_a_one_body_term_of_one_sign_leaves_an_array_empty(tmp_path):
    squares = replace(random_squares(3, (2, 2, 2), 0, positive=True), one_body=np.diag([1.0, 2, 3]))
    write_dfthc(squares, tmp_path / "factors.npz")
    loaded = ft_rcdf.load_dfthc(tmp_path / "factors.npz", squares.to_hamiltonian())
    np.testing.assert_allclose(dense_squares(loaded.to_sum_of_squares()), dense_squares(squares), atol=1e-10)


def test_what_the_layout_cannot_hold_is_refused(tmp_path):
    with pytest.raises(InputError, match="2 negative"):
        write_dfthc(random_squares(3, (2, 2, 2), 0), tmp_path / "a.npz")
    with pytest.raises(InputError, match="not Hamiltonian"):
        write_dfthc(system("h4"), tmp_path / "a.npz")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("one_body", ["own", "F", "fock"])
def test_the_result_is_saved_and_knows_its_origin(one_body, tmp_path):
    arrays, exact = outside()
    ft_rcdf.save(ft_rcdf.load_dfthc(arrays, exact, one_body), tmp_path / "fit.h5")
    fit = ft_rcdf.load_factorization(tmp_path / "fit.h5")
    recomputed = ft_rcdf.Hamiltonian(1.5, exact.one_body + 1e-9, exact.two_body * (1 + 1e-10), 2, 2)
    ft_rcdf.check_origin(recomputed, fit)
    with pytest.raises(InputError, match="other integrals"):
        ft_rcdf.check_origin(outside(noise=0.1)[1], fit)
    if one_body == "own":
        assert_same_walk(arrays, fit.to_sum_of_squares())


@pytest.mark.parametrize("kept", [dict, bare])
def test_another_electron_count_is_refused(kept):
    with pytest.raises(InputError, match="for 4 electrons, and the integrals have 3"):
        ft_rcdf.load_dfthc(kept(outside((2, 2))[0]), outside((2, 1))[1])


@pytest.mark.parametrize("one_body", ["F", "fock"])
def test_other_orbitals_are_refused(one_body, tmp_path):
    exact = system("water")
    write_dfthc(ft_rcdf.factorize(exact, "xdf", leaves=14, one_body=one_body), tmp_path / "factors.npz")
    turns = [np.diag([1.0, 1, 1, -1, 1, 1, 1]), np.diag([1.0, -1, 1, -1, 1, -1, 1]), np.eye(7)[::-1]]
    if one_body == "F":
        turns.append(np.eye(7)[[0, 1, 3, 2, 4, 5, 6]])
    for turn in turns:
        with pytest.raises(InputError, match="orbitals"):
            ft_rcdf.load_dfthc(tmp_path / "factors.npz", rotated(exact, turn))


def test_caveats_are_warned_of():
    arrays, exact = outside()
    with pytest.warns(InputWarning, match="not used: loss"):
        ft_rcdf.load_dfthc(arrays | {"loss": [1.0]}, exact)
    other = ft_rcdf.Hamiltonian(1.5, exact.one_body + np.diag([1.0, 0, 0]), exact.two_body, 2, 2)
    with pytest.warns(InputWarning, match="same system"):
        ft_rcdf.load_dfthc(arrays, other)
    cancelling = {f"w_{side}": np.append(arrays[f"w_{side}"], 0.25) for side in ("plus", "minus")}
    cancelling |= {f"u_{side}": np.vstack([arrays[f"u_{side}"], [1, 0, 0]]) for side in ("plus", "minus")}
    with pytest.warns(InputWarning, match="lowers λ by 0.5 Ha"):
        ft_rcdf.load_dfthc(arrays | cancelling, exact)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("U", lambda array: 2 * array, "unit vectors"),
        ("U", lambda array: array[:, :, :2], "2 orbitals"),
        ("W", lambda array: array.swapaxes(1, 2), "W must have shape"),
        ("W", lambda array: array * np.nan, "W"),
        ("w_B", None, "missing: w_B"),
        ("h1", None, "both, or neither"),
        ("w_minus", lambda array: -array, "cannot be negative"),
        ("h1_shifted", lambda array: array + 0.1, "differs from its eigenpairs"),
        ("h1", lambda array: array + 0.1, "contradict themselves"),
    ],
)
def test_malformed_factors_are_refused(name, change, message):
    arrays, exact = outside()
    array = arrays.pop(name)
    with pytest.raises(InputError, match=message):
        ft_rcdf.load_dfthc(arrays | ({name: change(array)} if change else {}), exact)


def test_the_command_takes_the_factors_as_they_are(tmp_path):
    arrays, exact = outside()
    np.savez(tmp_path / "factors.npz", **arrays)
    ft_rcdf.export.write_hdf5(exact, tmp_path / "integrals.h5")
    words = ["factorize", tmp_path / "integrals.h5", "--dfthc-factors", tmp_path / "factors.npz"]
    record = json.loads(run_command(*words, "--save", tmp_path / "fit.h5", "--json").stdout)
    assert (record["method"], record["settings"]["one_body"]) == ("dfthc", "own")
    assert_same_walk(arrays, ft_rcdf.load_factorization(tmp_path / "fit.h5").to_sum_of_squares())
    assert run_command(*words, "--leaves", 3).exit_code == 2
    assert run_command(*words, "--thc-factors", tmp_path / "factors.npz").exit_code == 2
    assert run_command(*words[:3], tmp_path / "integrals.h5").exit_code == 2
