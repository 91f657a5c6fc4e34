"""Fits on the grid of the "onehot" circuit."""

import dataclasses
import functools
import json

import h5py
import numpy as np
import pytest

import ft_rcdf
from ft_rcdf.studies.search import matched
from tests.helpers import run_command, spin_spectrum, system

OPTIONS = {"leaves": 4, "vectors": 5, "squares": 3, "rho": 1e-3, "max_iterations": 1000, "shift": True}
OPTIONS |= {"method": "dfthc", "penalty": "effective-lambda"}


@functools.cache
def fit_on(grid):
    chain = system("h-chain:6")
    states = [ft_rcdf.trial_state(chain, "fci", spin) for spin in (0, 2)]
    return ft_rcdf.factorize(chain, **OPTIONS, match=states, grid=grid)


def test_the_fit_is_what_the_circuit_holds_and_keeps_its_states():
    chain, fit = system("h-chain:6"), fit_on((3, 4))
    cost = ft_rcdf.estimate(fit, amplify=True)
    assert (cost.encoding, cost.coefficient_bits, cost.rotation_bits) == ("onehot", 3, 4)
    assert cost.one_norm == pytest.approx(fit.grid.one_norm)
    encoded, own = cost.encoded.to_hamiltonian(), fit.to_hamiltonian()
    for name in ("constant", "one_body", "two_body"):
        np.testing.assert_allclose(getattr(encoded, name), getattr(own, name), atol=1e-11)
    assert fit.report.residual == pytest.approx(np.linalg.norm(encoded.two_body - chain.two_body))
    assert fit.report.converged
    for spin in (0, 2):
        assert spin_spectrum(encoded, spin)[0] == pytest.approx(spin_spectrum(chain, spin)[0], abs=5e-5)


def test_fitting_on_the_grid_beats_plain_rounding_whose_norm_is_reported_too():
    chain = system("h-chain:6")
    plain = ft_rcdf.estimate(
        fit_on(None), encoding="onehot", coefficient_bits=3, rotation_bits=4, amplify=True
    )
    assert fit_on((3, 4)).report.residual < 0.5 * ft_rcdf.residual(chain, plain.encoded)
    assert plain.one_norm == pytest.approx(plain.encoded.one_norm, rel=1e-12)


def test_the_file_holds_the_integer_tables(tmp_path):
    fit = fit_on((3, 4))
    ft_rcdf.save(fit, tmp_path / "fit.h5")
    with h5py.File(tmp_path / "fit.h5") as file:
        assert file.attrs["format_version"] == 2
    loaded = ft_rcdf.load_factorization(tmp_path / "fit.h5")
    for name in ("angles", "angle_bits", "inner", "outer", "orbitals", "one_norm"):
        np.testing.assert_array_equal(getattr(loaded.grid, name), getattr(fit.grid, name))
    assert ft_rcdf.estimate(loaded, amplify=True).toffolis == ft_rcdf.estimate(fit, amplify=True).toffolis


def test_tables_of_another_operator_are_refused():
    squares = fit_on((3, 4)).to_sum_of_squares()
    with pytest.raises(ft_rcdf.InputError, match="do not hold this operator"):
        dataclasses.replace(squares, weights=1.01 * squares.weights)
    for options, cause in (({"grid": (3, 4)}, "only to 'dfthc'"), ({"method": "dfthc", "grid": 4}, "pair")):
        with pytest.raises(ft_rcdf.InputError, match=cause):
            ft_rcdf.factorize(system("h2"), **options)


def test_the_search_stays_within_its_qubits_and_its_accuracy(monkeypatch, tmp_path):
    monkeypatch.setattr(matched.MatchedSearch, "iteration_bounds", (1000, 1000))
    monkeypatch.setattr(matched, "_MOST_CANDIDATES", 1)
    files = ("--save", tmp_path / "best.h5", "--tradeoff", tmp_path / "trade.csv")
    result = run_command(
        "optimize", "h4", "--encoding", "onehot", "--spins", "0,2", "--max-qubits", 110, *files, "--json"
    )
    record = json.loads(result.stdout)
    assert (record["qualified"], record["encoding"]) == (True, "onehot")
    cost = ft_rcdf.estimate(ft_rcdf.load_factorization(tmp_path / "best.h5"), amplify=True, max_qubits=110)
    assert cost.bloq_toffolis_per_step * cost.steps == record["toffolis"] == record["search"]["toffolis"]
    assert cost.bloq_qubits + cost.phase_register_qubits == record["total_qubits"] <= 110
    for spin in (0, 2):
        energies = (spin_spectrum(each, spin)[0] for each in (cost.encoded.to_hamiltonian(), system("h4")))
        assert abs(np.subtract(*energies)) < 6e-4
    assert str(record["toffolis"]) in (tmp_path / "trade.csv").read_text()
