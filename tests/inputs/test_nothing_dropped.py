"""What an input holds is used, named in a warning, or refused."""

import gzip
import json
import subprocess
import sys

import numpy as np
import openfermion
import pytest
from pyscf import gto, scf
from scipy.linalg import block_diag
from scipy.stats import ortho_group

import ft_rcdf
from ft_rcdf.operators.hints import ReferenceHints
from tests.helpers import fci_energy, random_hamiltonian, run_command, system
from tests.inputs.writers import CASES, H2_FCI, assert_same, loaded, write_fcidump, write_hdf5, write_npz

EXAMPLE = random_hamiltonian(3, 0, (2, 2))
BASIC = {"h1": EXAMPLE.one_body, "eri": EXAMPLE.two_body}


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("06_e_nuc.npz", ""),
        ("06_ao_overlap.npz", "non-orthogonal"),
        ("10_spin_orbitals.fcidump", "spin orbitals"),
        ("12_cholesky.h5", ""),
        ("12_zero_imaginary.fcidump", ""),
    ],
)
def test_hydrogen_in_several_disguises(name, warning):
    hamiltonian, said = loaded(CASES / name, num_alpha=1, num_beta=1)
    assert (hamiltonian.num_orbitals, fci_energy(hamiltonian)) == (2, pytest.approx(H2_FCI, abs=1e-6))
    assert warning in said if warning else not said


@pytest.mark.parametrize("write", [write_hdf5, write_npz])
def test_names_that_may_mean_something_else_only_warn(tmp_path, write):
    hamiltonian, said = loaded(write(tmp_path / "a", BASIC | {"e0": -76.0, "nmo": 24}))
    assert (hamiltonian.constant, hamiltonian.num_orbitals) == (0, 3)
    assert "nmo is 24" in said
    assert "not used: e0" in said


@pytest.mark.parametrize("write", [write_hdf5, write_npz])
def test_every_unused_array_is_named(tmp_path, write):
    extras = {"ecore": 1.0, "e_nuc": 2.0, "H1E": np.eye(3), "more/dipole": np.eye(3), "ms2": 2}
    hamiltonian, said = loaded(write(tmp_path / "a", BASIC | extras))
    assert (hamiltonian.constant, said.partition(": ")[2]) == (1, "H1E, e_nuc, more/dipole, ms2")


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        (BASIC | {"h1_b": np.eye(3)}, "unrestricted"),
        (BASIC | {"overlap": np.ones((3, 3))}, "linearly dependent"),
        ({"h1": np.eye(3), "LXmn": np.arange(18).reshape(2, 3, 3)}, "complex orbitals"),
        ({"h1": np.eye(3), "LXmn": np.ones((2, 4, 4))}, "shape"),
    ],
)
def test_arrays_that_change_the_meaning_are_refused(tmp_path, arrays, cause):
    with pytest.raises(ft_rcdf.InputError, match=cause):
        ft_rcdf.load(write_npz(tmp_path / "a", arrays))


@pytest.mark.parametrize("basis", ["atomic", "molecular"])
def test_an_overlap_is_applied_only_to_integrals_that_have_it(tmp_path, basis):
    molecule = gto.M(atom="Li 0 0 0; H 0 0 1.6", basis="sto-3g", verbose=0)
    mean_field = scf.RHF(molecule).run()
    exact = ft_rcdf.load(mean_field)
    arrays = {"h1": exact.one_body, "eri": exact.two_body}
    if basis == "atomic":
        arrays = {"h1": mean_field.get_hcore(), "eri": molecule.intor("int2e")}
    arrays |= {"enuc": exact.constant, "nelec": 4, "S": mean_field.get_ovlp()}
    hamiltonian, said = loaded(write_npz(tmp_path / "a", arrays))
    assert fci_energy(hamiltonian) == pytest.approx(fci_energy(exact), abs=1e-9)
    assert ("non-orthogonal" if basis == "atomic" else "S is not used") in said


def over_spin_orbitals(orbitals):
    """The example over the columns of a (6, 6) matrix, whose rows are three α and then three β orbitals."""
    halves = orbitals.reshape(2, 3, 6)
    products = np.einsum("xpa,xqb->pqab", halves, halves)
    two_body = np.einsum("pqab,pqrs,rscd->abcd", products, EXAMPLE.two_body, products, optimize=True)
    return ft_rcdf.Hamiltonian(EXAMPLE.constant, np.tensordot(EXAMPLE.one_body, products), two_body, 2, 2)


SPIN_ORBITALS = {
    "blocked": np.eye(6),
    "interleaved": np.eye(6)[:, [0, 3, 1, 4, 2, 5]],
    "unrestricted": block_diag(*ortho_group.rvs(3, 2, random_state=0)),
    "generalized": ortho_group.rvs(6, random_state=0),
}


@pytest.mark.parametrize("kind", SPIN_ORBITALS)
def test_spin_orbitals_without_a_flag_are_made_spatial(tmp_path, kind):
    hamiltonian, said = loaded(write_fcidump(tmp_path / "a", over_spin_orbitals(SPIN_ORBITALS[kind])))
    assert (hamiltonian.num_orbitals, fci_energy(hamiltonian)) == (3, pytest.approx(fci_energy(EXAMPLE)))
    assert "taken as spin orbitals" in said


def test_orbitals_declared_spatial_stay_so(tmp_path):
    doubled = over_spin_orbitals(np.eye(6))
    hamiltonian, said = loaded(write_fcidump(tmp_path / "a", doubled, "UHF=.FALSE.,"))
    assert_same(hamiltonian, doubled)
    assert "as spin orbitals do" in said


def test_two_equal_molecules_are_not_spin_orbitals(tmp_path):
    two_body = np.zeros((6,) * 4)
    two_body[:3, :3, :3, :3] = two_body[3:, 3:, 3:, 3:] = EXAMPLE.two_body
    dimer = ft_rcdf.Hamiltonian(0, block_diag(EXAMPLE.one_body, EXAMPLE.one_body), two_body, 2, 2)
    hamiltonian, said = loaded(write_fcidump(tmp_path / "a", dimer))
    assert (hamiltonian.num_orbitals, said) == (6, "")


def test_a_spin_flip_is_not_blamed_on_the_order_of_indices():
    flip = openfermion.FermionOperator("0^ 1 3^ 2", 0.3)
    with pytest.raises(ft_rcdf.InputError, match="not spin-free"):
        ft_rcdf.load(openfermion.get_interaction_operator(flip + openfermion.hermitian_conjugated(flip)))


def test_the_header_fills_the_hints(tmp_path):
    path = write_fcidump(tmp_path / "a", EXAMPLE, "OCC=1,1,CLOSED=1,1,ISYM=2,ECORE=3.5,")
    text = path.read_text().replace("ORBSYM=1,1,1", "ORBSYM=0,0,1")
    path.write_text(text + "-0.5 1 0 0 0\n0.7 2 0 0 0\n-0.2 3 0 0 0\n")
    hamiltonian, said = loaded(path, reference="symmetric")
    assert hamiltonian.hints == ReferenceHints(
        (-0.5, 0.7, -0.2), (1, 1, 2), (1, 1), (1, 1), keep_symmetry=True
    )
    assert "not used: ECORE" in said
    assert "ISYM=2 is not imposed" in said
    assert ft_rcdf.load(hamiltonian).hints.keep_symmetry
    assert not ft_rcdf.load(hamiltonian, reference="lowest").hints.keep_symmetry


def test_a_faulty_hint_blocks_nothing(tmp_path):
    hamiltonian, said = loaded(write_fcidump(tmp_path / "a", EXAMPLE, "ORBSYM=A1,B2,A1,"))
    assert_same(hamiltonian, EXAMPLE)
    assert "ORBSYM" in said


def test_spin_splits_the_electrons_of_any_source(tmp_path):
    sources = {
        write_fcidump(tmp_path / "stated", EXAMPLE): "spin=2 overrides the input's 2S = 0",
        write_npz(tmp_path / "unstated", BASIC | {"nelec": 4}): "",
        "h4": "",
        system("h4"): "",
    }
    for source, warning in sources.items():
        hamiltonian, said = loaded(source, spin=2)
        assert (hamiltonian.num_alpha, hamiltonian.num_beta, hamiltonian.reference) == (3, 1, None)
        assert said == warning
    result = run_command("inspect", tmp_path / "stated", "--spin", 2, "--reference", "symmetric", "--json")
    assert json.loads(result.stdout)["num_alpha"] == 3
    assert "warning: spin=2 overrides" in result.stderr


@pytest.mark.parametrize(
    ("counts", "options", "cause"),
    [
        ({}, {"spin": 2}, "needs the electron count"),
        ({"nelec": 4}, {"spin": 1}, "impossible electron count"),
        ({"nelec": 4}, {"spin": 4}, "impossible electron count"),
        ({}, {"spin": 2, "num_alpha": 1, "num_beta": 1}, "contradicts"),
        ({}, {"charge": 1}, "apply to an XYZ"),
        ({}, {"reference": "best"}, "reference must be one of"),
    ],
)
def test_options_that_cannot_apply(tmp_path, counts, options, cause):
    with pytest.raises(ft_rcdf.InputError, match=cause):
        ft_rcdf.load(write_npz(tmp_path / "a", BASIC | counts), **options)


@pytest.mark.parametrize("line", [b"0.5 1 1 1 1\n", b"! a note\n"])
def test_more_lines_than_the_orbitals_have_integrals(tmp_path, line):
    member = gzip.compress(line * 2**20)
    (tmp_path / "a").write_bytes(gzip.compress(b"&FCI NORB=2,NELEC=2 /\n") + 300 * member)
    with pytest.raises(ft_rcdf.InputError, match="past the limit for NORB = 2"):
        ft_rcdf.load(tmp_path / "a")


def test_a_file_that_another_process_is_writing_is_in_use(tmp_path):
    fit = ft_rcdf.factorize(EXAMPLE, "df")
    path = tmp_path / "fit.h5"
    ft_rcdf.save(fit, path)
    code = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); input(); file.close()"
    with subprocess.Popen(
        [sys.executable, "-c", code, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as writer:
        writer.stdout.readline()
        for attempt in (ft_rcdf.load, ft_rcdf.load_factorization, lambda path: ft_rcdf.save(fit, path)):
            with pytest.raises(ft_rcdf.InputError, match=r"fit\.h5: the file is in use"):
                attempt(path)
        writer.communicate(b"\n")
    assert ft_rcdf.load_factorization(path).lambda_burg == fit.lambda_burg
