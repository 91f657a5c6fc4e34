"""TREXIO files whose stored integrals are partial, in another order, or not those of their basis."""

import functools

import numpy as np
import pytest
from pyscf import gto, mcscf, scf

import ft_rcdf
from tests.helpers import random_hamiltonian
from tests.inputs import writers
from tests.inputs.writers import CASES, assert_same, loaded, trexio_basis

pytest.importorskip("trexio")


@functools.cache
def solved(relativistic=False):
    mean_field = scf.RHF(gto.M(atom="Li 0 0 0; H 0.3 0.5 1.5", basis="sto-3g", verbose=0))
    return (mean_field.x2c() if relativistic else mean_field).run(conv_tol=1e-12)


def read(tmp_path, items, **options):
    hamiltonian, said = loaded(writers.write_trexio_items(tmp_path / "a", items), **options)
    return ft_rcdf.inspect(hamiltonian).reference_energy, said


@pytest.mark.parametrize("kind", ["mo", "ao"])
@pytest.mark.parametrize("options", [{}, {"active_orbitals": 3, "active_electrons": 2}, {"avas": "H 1s"}])
def test_a_stored_core_hamiltonian_is_used(tmp_path, kind, options):
    mean_field = solved(relativistic=True)
    items = trexio_basis(mean_field)
    one_body = mean_field.mo_coeff.T @ mean_field.get_hcore() @ mean_field.mo_coeff
    if kind == "ao":
        inverse = np.linalg.inv(items["mo_coefficient"])
        one_body = inverse @ one_body @ inverse.T
    energy, said = read(tmp_path, items | {f"{kind}_1e_int_core_hamiltonian": one_body}, **options)
    assert (energy, said) == (pytest.approx(mean_field.e_tot, abs=1e-7), "")


def test_missing_one_body_integrals_are_computed():
    hamiltonian, said = loaded(CASES / "09_lih_eri_without_one_body.h5")
    assert (ft_rcdf.inspect(hamiltonian).reference_energy, said) == (pytest.approx(-7.863075, abs=1e-6), "")


@pytest.mark.parametrize("rank", [2, 3, 6])
@pytest.mark.parametrize("is_triangle", [False, True])
@pytest.mark.parametrize("axes", [(0, 1, 2), (1, 2, 0)])
def test_cholesky_factors_in_either_order(tmp_path, rank, is_triangle, axes):
    factors = writers.cholesky(random_hamiltonian(3, 0))[-rank:]
    two_body = np.einsum("xpq,xrs->pqrs", factors, factors)
    hamiltonian = ft_rcdf.Hamiltonian(1.0, np.diag([1.0, 2, 3]), two_body, 1, 1)
    listed = (np.tril(factors) if is_triangle else factors).transpose(axes)
    items = writers.trexio_integrals(hamiltonian, factored=True)
    items["mo_2e_int_eri_cholesky"] = (np.argwhere(listed).tolist(), listed[listed != 0])
    assert_same(ft_rcdf.load(writers.write_trexio_items(tmp_path / "a", items)), hamiltonian)


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 2, 1, 3]], ids=["chemist", "physicist"])
def test_integrals_of_an_active_block_alone_are_replaced(tmp_path, order):
    mean_field = solved()
    active = ft_rcdf.load(mcscf.CASCI(mean_field, 2, 2))
    indices = np.argwhere(np.ones((2,) * 4))
    items = trexio_basis(mean_field) | {
        "mo_1e_int_core_hamiltonian": np.pad(active.one_body, (1, 3)),
        "mo_2e_int_eri": ((indices[:, order] + 1).tolist(), active.two_body.flatten()),
    }
    energy, said = read(tmp_path, items)
    assert energy == pytest.approx(mean_field.e_tot, abs=1e-8)
    assert "covers only 2 of the 6 orbitals" in said


@pytest.mark.parametrize("has_overlap", [False, True])
def test_integrals_over_basis_functions_in_another_order_are_replaced(tmp_path, has_overlap):
    """PySCF's p functions run x, y, z, and TREXIO's z, x, y."""
    mean_field = solved()
    raw = ft_rcdf.Hamiltonian(
        mean_field.energy_nuc(), mean_field.get_hcore(), mean_field.mol.intor("int2e"), 2, 2
    )
    items = trexio_basis(mean_field) | writers.trexio_integrals(raw, "ao")
    if has_overlap:
        items["ao_1e_int_overlap"] = mean_field.get_ovlp()
    energy, said = read(tmp_path, items)
    if has_overlap:
        assert energy == pytest.approx(mean_field.e_tot, abs=1e-8)
    assert ("computed from the basis" if has_overlap else "not those of the file's basis") in said


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"nucleus_repulsion": 2.0}, "nuclear repulsion is stated as 2.0"),
        ({"mo_occupation": [2, 1, 0, 0, 0, 0]}, "as 3"),
    ],
)
def test_what_the_file_states_twice_must_agree(tmp_path, change, text):
    assert text in read(tmp_path, trexio_basis(solved()) | change)[1]


@pytest.mark.parametrize("options", [{}, {"active_orbitals": 3}])
def test_the_energy_of_the_state_is_checked(tmp_path, options):
    items = trexio_basis(solved())
    assert read(tmp_path, items | {"state_energy": solved().e_tot}, **options)[1] == ""
    assert "a single determinant" in read(tmp_path, items | {"state_energy": -7.0}, **options)[1]
