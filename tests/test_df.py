import inspect
import re

import numpy as np
import pytest
from openfermion.resource_estimates import df as theirs
from openfermion.resource_estimates.molecule import cas_to_pyscf

import ft_rcdf
from ft_rcdf import df
from tests.helpers import fitted, system


def mean_field(name):
    hamiltonian = system(name)
    arrays = np.array(hamiltonian.one_body), np.array(hamiltonian.two_body)
    return cas_to_pyscf(*arrays, hamiltonian.constant, hamiltonian.num_alpha, hamiltonian.num_beta)[1]


@pytest.mark.parametrize("name", df.__all__)
def test_arguments_are_openfermions(name):
    own, other = (
        list(inspect.signature(getattr(module, name)).parameters.values()) for module in (df, theirs)
    )
    for ours, parameter in zip(own, other, strict=False):
        assert ours.name == parameter.name
        assert parameter.default in (ours.default, inspect.Parameter.empty)
    assert len(own) >= len(other)


def test_return_values_are_openfermions():
    water = mean_field("water")
    own, other = df.factorize(water._eri, 0.01), theirs.factorize(water._eri, 0.01)
    np.testing.assert_allclose(own[0], other[0], atol=1e-11)
    np.testing.assert_allclose(np.abs(own[1]), np.abs(other[1]), atol=1e-9)
    assert own[2:] == other[2:]
    assert df.compute_lambda(water, own[1]) == pytest.approx(theirs.compute_lambda(water, other[1]), abs=1e-9)
    assert df.compute_cost(152, 1171.2, 0.001, 394, 20115, 10, 20, 35_011) == theirs.compute_cost(
        152, 1171.2, 0.001, 394, 20115, 10, 20, 35_011
    )


def test_rcdf_by_keyword():
    water, fit = mean_field("water"), fitted("water", 6)
    two_body, factors, rank, vectors = df.factorize(water._eri, 0, method="rcdf", leaves=6)
    np.testing.assert_allclose(two_body, fit.to_hamiltonian().two_body, atol=1e-9)
    np.testing.assert_allclose(np.einsum("pql,rsl->pqrs", factors, factors), two_body, atol=1e-12)
    expected = ft_rcdf.estimate(fit, encoding="burg")
    cost = df.compute_cost(
        14, df.compute_lambda(water, factors), 1e-3, rank, vectors, 10, 16, expected.toffolis_per_step
    )
    assert cost == (expected.toffolis_per_step, expected.toffolis, expected.logical_qubits)


def test_costing_table_has_openfermions_numbers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = []
    for module in (df, theirs):
        assert (
            module.generate_costing_table(mean_field("h-chain:12"), "chain", [0.002, 0.0005], beta=8) is None
        )
        rows = re.findall(
            r"^\s*0\.00\d+ .*", (tmp_path / "double_factorization_chain.txt").read_text(), re.MULTILINE
        )
        tables.append([row.replace("-0.00", "0.00").split() for row in rows])
    assert len(tables[0]) == 2
    assert tables[0] == tables[1]
