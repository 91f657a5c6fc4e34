import gzip
from pathlib import Path

import h5py
import numpy as np
import openfermion
import pytest
from pyscf import ao2mo

import ft_rcdf
from tests.helpers import fci_energy, random_hamiltonian

EXAMPLE = random_hamiltonian(3, 0)
BASIC = {"h1": EXAMPLE.one_body, "eri": EXAMPLE.two_body}


def write(path, kind, arrays):
    with path.open("w+b") as stream:
        if kind == "npz":
            np.savez_compressed(stream, **arrays)
        else:
            with h5py.File(stream, "w") as file:
                file.update(arrays)
    if kind == "gzip":
        path.write_bytes(gzip.compress(path.read_bytes()))
    return path


@pytest.mark.parametrize("kind", ["hdf5", "npz", "gzip"])
@pytest.mark.parametrize(
    ("one_body", "constant", "symmetry", "counts"),
    [
        ("h0", "ecore", 1, {"active_nalpha": 2, "active_nbeta": 1}),
        ("hcore", "enuc", 4, {"nelec": [2, 1]}),
        ("h1", "h0", 8, {"nelec": 3, "ms2": 1}),
    ],
)
def test_names_and_packings(tmp_path, kind, one_body, constant, symmetry, counts):
    arrays = {
        one_body: EXAMPLE.one_body,
        constant: EXAMPLE.constant,
        "eri": ao2mo.restore(symmetry, EXAMPLE.two_body, 3),
    }
    hamiltonian = ft_rcdf.load(write(tmp_path / "a.fcidump", kind, arrays | counts))
    assert (hamiltonian.fingerprint, hamiltonian.num_alpha, hamiltonian.num_beta) == (
        EXAMPLE.fingerprint,
        2,
        1,
    )


def test_counts_may_be_given_or_unknown(tmp_path):
    path = write(tmp_path / "a", "npz", BASIC)
    assert ft_rcdf.load(path, num_alpha=3, num_beta=0).num_alpha == 3
    with pytest.raises(ft_rcdf.InputError, match="give num_alpha and num_beta"):
        ft_rcdf.factorize(ft_rcdf.load(path), "df", one_body="fock")


@pytest.mark.parametrize("kind", ["hdf5", "npz"])
@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"h1": np.eye(3)}, "need the arrays eri.*found h1"),
        (BASIC | {"eri": EXAMPLE.two_body.transpose(0, 2, 1, 3)}, "physicist"),
        (BASIC | {"h1": np.zeros((2, 3, 3))}, "unrestricted"),
        (BASIC | {"h1": 1j * np.eye(3)}, "complex"),
        (BASIC | {"ecore": np.nan}, "NaN"),
        (BASIC | {"nelec": 7}, "impossible electron count"),
    ],
)
def test_faults_are_named(tmp_path, kind, arrays, cause):
    with pytest.raises(ft_rcdf.InputError, match=f"a: .*{cause}"):
        ft_rcdf.load(write(tmp_path / "a", kind, arrays))


@pytest.mark.parametrize("kind", ["hdf5", "npz"])
def test_a_file_cut_short(tmp_path, kind):
    path = write(tmp_path / "a", kind, BASIC)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ft_rcdf.InputError, match="damaged or cut short"):
        ft_rcdf.load(path)


def test_pickles_are_not_loaded(tmp_path):
    with pytest.raises(ft_rcdf.InputError, match="must hold numbers"):
        ft_rcdf.load(write(tmp_path / "a", "npz", BASIC | {"h1": np.eye(3).astype(object)}))


@pytest.mark.parametrize(("size", "cause"), [(3, "shape"), (5000, "5000 orbitals")])
def test_huge_arrays_are_refused_unread(tmp_path, size, cause):
    with h5py.File(tmp_path / "a", "w") as file:
        file.create_dataset("h0", (size, size), "f8", chunks=True)
        file.create_dataset("eri", (5000,) * 4, "f8", chunks=True)
    with pytest.raises(ft_rcdf.InputError, match=cause):
        ft_rcdf.load(tmp_path / "a")


def test_molecular_data_as_file_object_and_operator(tmp_path):
    path = Path(openfermion.config.DATA_DIRECTORY) / "H1-Li1_sto-3g_singlet_1.45.hdf5"
    data = openfermion.MolecularData(filename=str(path))
    operator = data.get_molecular_hamiltonian()
    ordered = openfermion.get_interaction_operator(
        openfermion.normal_ordered(openfermion.get_fermion_operator(operator))
    )
    for source in (path, data, operator, ordered):
        counts = {"num_alpha": 2, "num_beta": 2} if hasattr(source, "two_body_tensor") else {}
        assert fci_energy(ft_rcdf.load(source, **counts)) == pytest.approx(data.fci_energy, abs=1e-7)
    empty = openfermion.MolecularData([("H", (0, 0, 0))], "sto-3g", 2, filename=str(tmp_path / "h"))
    empty.save()
    for source in (empty, tmp_path / "h.hdf5"):
        with pytest.raises(ft_rcdf.InputError, match="no integrals"):
            ft_rcdf.load(source)


@pytest.mark.parametrize("term", [((0, 1), (0, 0)), ((0, 1), (2, 1), (2, 0), (0, 0))])
def test_spin_dependent_operators_are_refused(term):
    operator = ft_rcdf.export.to_interaction_operator(EXAMPLE)
    operator[term] += 0.1
    with pytest.raises(ft_rcdf.InputError, match="spin-dependent"):
        ft_rcdf.load(operator)
