"""What is particular to QMCPACK, qdk-chemistry and Broombridge. test_any_spelling.py has their layouts."""

import json

import h5py
import numpy as np
import pytest
import yaml

import ft_rcdf
from tests.helpers import random_hamiltonian
from tests.inputs import writers
from tests.inputs.writers import assert_same, loaded

EXAMPLE = random_hamiltonian(3, 0)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("hcore", np.ones((3, 3, 2)), "complex"),
        ("hcore", np.ones((6, 3)), "shape"),
        ("Factorized/index_0", [99, 0], "does not fit"),
        ("Factorized/block_sizes", None, "k-point or THC"),
        ("Energies", None, "lacks the array"),
    ],
)
def test_qmcpack_faults(tmp_path, name, value, cause):
    with h5py.File(writers.write_qmcpack(tmp_path / "a", EXAMPLE, sparse=True), "r+") as file:
        del file["Hamiltonian"][name]
        if value is not None:
            file["Hamiltonian"][name] = value
    with pytest.raises(ft_rcdf.InputError, match=cause):
        ft_rcdf.load(tmp_path / "a")


def qdk_file(tmp_path, changes):
    (tmp_path / "a").write_text(json.dumps({"container": writers.qdk_container(EXAMPLE) | changes}))
    return tmp_path / "a"


def test_qdk_electrons_follow_from_the_nuclei_with_a_warning(tmp_path):
    orbitals = {
        "basis_set": {"structure": {"elements": [53, 1]}, "ecp_electrons": [46, 0]},
        "inactive_space_indices": {"alpha": [0, 1], "beta": [0, 1]},
        "active_space_indices": {"alpha": [2, 3, 4], "beta": [2, 3, 4]},
        "energies": {"alpha": [-5, -4, -3, -2, -1, 0]},
    }
    hamiltonian, said = loaded(qdk_file(tmp_path, {"orbitals": orbitals, "dipole": [1, 2]}))
    assert (hamiltonian.num_alpha, hamiltonian.num_beta) == (2, 2)
    assert hamiltonian.hints.orbital_energies == (-3, -2, -1)
    assert "neutral molecule" in said
    assert "not used: container/dipole" in said


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"is_restricted": False}, "unrestricted"),
        ({"one_body_integrals_beta": np.eye(3).tolist()}, "unrestricted"),
        ({"container_type": "sparse"}, "not supported"),
        ({"two_body_integrals": {"aaaa": [1, 2]}}, "shape"),
        ({"one_body_integrals_alpha": [[1], [2, 3]]}, "damaged"),
    ],
)
def test_qdk_faults(tmp_path, changes, cause):
    with pytest.raises(ft_rcdf.InputError, match=cause):
        ft_rcdf.load(qdk_file(tmp_path, changes))


def test_broombridge_names_what_it_leaves_out(tmp_path):
    document = writers.broombridge_document(EXAMPLE)
    document["problem_description"][0]["field"] = 0.1
    document["problem_description"].append({})
    (tmp_path / "a").write_text(yaml.safe_dump(document))
    hamiltonian, said = loaded(tmp_path / "a")
    assert_same(hamiltonian, EXAMPLE)
    assert "2 problems" in said
    assert "not used: field" in said


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("mulliken", "dirac", "index_convention"),
        ("mulliken", "mulliken\n      symmetry: {permutation: fourfold}", "8-fold symmetry"),
        ("n_orbitals: 3", "n_orbitals: 2", "outside its 2 orbitals"),
        ("coulomb_repulsion", "repulsion", "lacks its entry 'coulomb_repulsion'"),
        ("units: hartree", "units: kcal", "units"),
        ("n_orbitals: 3", "n_orbitals: !!python/object/apply:int [3]", "malformed"),
        ("n_orbitals: 3", "n_orbitals: " + "[" * 100, "nested"),
    ],
    ids=lambda text: text[:20],
)
def test_broombridge_faults(tmp_path, old, new, cause):
    path = writers.write_broombridge(tmp_path / "a", EXAMPLE)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ft_rcdf.InputError, match=cause):
        ft_rcdf.load(path)


def test_broombridge_with_capitals_and_quoted_numbers(tmp_path):
    path = writers.write_broombridge(tmp_path / "a", EXAMPLE)
    text = path.read_text().replace("sparse", "SPARSE").replace("mulliken", "Mulliken")
    path.write_text(text.replace("n_orbitals: 3", "n_orbitals: '3'").replace("[1, 1,", "['1', '1',"))
    assert_same(loaded(path)[0], EXAMPLE)
