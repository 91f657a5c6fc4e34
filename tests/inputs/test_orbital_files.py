"""Molden files, PySCF checkpoints and TREXIO files, against PySCF's own energies."""

import functools
import json
import math
import re
import sys

import h5py
import numpy as np
import pytest
from pyscf import gto, mcscf, scf
from pyscf.tools import molden

import ft_rcdf
from tests.helpers import fci_energy
from tests.inputs import writers
from tests.inputs.writers import loaded

# No symmetry, and contracted d and f shells, so that any wrong order, sign or norm shows.
ATOMS = "Li 0 0 0; H 0.3 0.5 1.5"
BASIS = {"Li": "sto-3g", "H": [[0, [1.2, 0.4], [0.3, 0.7]], [2, [1.1, 0.5], [0.4, 0.6]], [3, [0.5, 1.0]]]}
ACTIVE = {"active_orbitals": 4, "active_electrons": 2}


@functools.cache
def solved(cartesian=False):
    return scf.RHF(gto.M(atom=ATOMS, basis=BASIS, cart=cartesian, verbose=0)).run(conv_tol=1e-12)


@functools.cache
def casci_energy(cartesian=False):
    return mcscf.CASCI(solved(cartesian), 4, 2).kernel()[0]


def molden_file(tmp_path, mean_field, factors=1.0):
    """The orbitals go in from the highest down."""
    molden.from_mo(
        mean_field.mol,
        str(tmp_path / "a"),
        (mean_field.mo_coeff * np.reshape(factors, (-1, 1)))[:, ::-1],
        ene=mean_field.mo_energy[::-1],
        occ=mean_field.mo_occ[::-1],
    )
    return tmp_path / "a"


def squared_norm(label):
    return math.prod(math.prod(range(1, 2 * label.count(axis), 2)) for axis in "xyz")


@pytest.mark.parametrize("program", ["spherical", "cartesian", "turbomole", "psi4", "cfour", "orca"])
def test_molden_in_each_programs_normalization(tmp_path, program, capfd):
    cartesian = program not in ("spherical", "orca")
    mean_field = solved(cartesian)
    labels = [label for *_, label in mean_field.mol.ao_labels(fmt=False)]
    own = np.sqrt([squared_norm(label) for label in labels])
    axial = np.sqrt([squared_norm("x" * len(label)) for label in labels])
    signs = [-1 if label in ("+3", "-3") else 1 for label in labels]
    factors = {"turbomole": 1 / axial, "psi4": axial / own, "cfour": 1 / own, "orca": signs}
    path = molden_file(tmp_path, mean_field, factors.get(program, 1.0))
    if program == "orca":
        lines = path.read_text().split("\n")
        for place, line in enumerate(lines):
            if shell := re.fullmatch(r" ([spdf]) +(\d+) 1.00", line):
                for row in range(place + 1, place + 1 + int(shell[2])):
                    exponent, value = map(float, lines[row].split())
                    lines[row] = f"{exponent} {value * gto.gto_norm('spdf'.index(shell[1]), exponent)}"
        path.write_text("\n".join(lines))
    hamiltonian, said = loaded(path, **ACTIVE)
    assert fci_energy(hamiltonian) == pytest.approx(casci_energy(cartesian), abs=1e-8)
    assert (said, *capfd.readouterr()) == ("", "", "")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[MO]", "[core]\n1 : 2\n[MO]", "core potential"),
        ("Li   1   3", "Li   1   1", "core potential"),
        ("Alpha", "Beta", "unrestricted"),
        ("H   2   1     0.5", "H   2   1     0.9", "not orthonormal"),
        ("[5d7f]", "[5d10f]", "both spherical and Cartesian"),
        ("[GTO]", "[STO]", r"no \[GTO\]"),
        (" d    2", " q    2", "line .*expected"),
    ],
)
@pytest.mark.filterwarnings("ignore::ft_rcdf.InputWarning")
def test_molden_faults(tmp_path, old, new, cause):
    path = molden_file(tmp_path, solved())
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ft_rcdf.InputError, match=cause):
        ft_rcdf.load(path)


def test_molden_takes_charge_and_spin_from_the_occupations(tmp_path):
    cation = scf.ROHF(gto.M(atom=ATOMS, basis="sto-3g", charge=1, spin=1, verbose=0)).run()
    hamiltonian, said = loaded(molden_file(tmp_path, cation))
    assert (hamiltonian.num_alpha, hamiltonian.num_beta) == (2, 1)
    assert fci_energy(hamiltonian) == pytest.approx(mcscf.CASCI(cation, 6, 3).kernel()[0], abs=1e-8)
    assert "charge of +1" in said


def test_molden_with_avas_and_with_halved_occupations(tmp_path):
    path = molden_file(tmp_path, solved())
    path.write_text(path.read_text().replace("2.00000\n", "1.00000\n"))
    hamiltonian, said = loaded(path, avas=["Li 2s", "H 1s"])
    expected = ft_rcdf.load(solved(), avas=["Li 2s", "H 1s"])
    assert fci_energy(hamiltonian) == pytest.approx(fci_energy(expected), abs=1e-8)
    assert "doubled" in said


def checkpoint(tmp_path, mean_field):
    mean_field.chkfile = str(tmp_path / "a")
    return mean_field.run(conv_tol=1e-12)


@pytest.mark.parametrize(
    "molecule",
    [
        {"atom": ATOMS, "basis": BASIS, "cart": True},
        {"atom": "Li 0 0 0; H1 0 0 1.6; ghost-H 0 1 0", "basis": "sto-3g", "spin": 2},
        {"atom": "Na 0 0 0; H 0 0 1.9", "basis": "lanl2dz", "ecp": {"Na": "lanl2dz"}, "symmetry": True},
        {"atom": "H 0 0 0; H 0 0 0.8", "basis": "gth-dzv", "pseudo": "gth-pade"},
    ],
    ids=["cartesian", "triplet", "core potential", "pseudopotential"],
)
def test_checkpoints_of_an_scf(tmp_path, molecule):
    mean_field = checkpoint(tmp_path, scf.RHF(gto.M(**molecule, verbose=0)))
    hamiltonian, said = loaded(tmp_path / "a", **ACTIVE)
    assert fci_energy(hamiltonian) == pytest.approx(mcscf.CASCI(mean_field, 4, 2).kernel()[0], abs=1e-8)
    assert not said


def test_checkpoint_of_a_casscf(tmp_path):
    mean_field = checkpoint(tmp_path, scf.RHF(gto.M(atom=ATOMS, basis="sto-3g", verbose=0)))
    relaxed = mcscf.CASSCF(mean_field, 2, 2).run()
    hamiltonian, said = loaded(tmp_path / "a")
    assert (hamiltonian.num_orbitals, fci_energy(hamiltonian)) == (2, pytest.approx(relaxed.e_tot, abs=1e-7))
    assert "those of the CASSCF are used" in said


def test_what_a_checkpoint_cannot_hold_is_noticed(tmp_path):
    molecule = gto.M(atom=ATOMS, basis="sto-3g", verbose=0)
    checkpoint(tmp_path, scf.RHF(molecule).x2c())
    assert "X2C" in loaded(tmp_path / "a")[1]
    checkpoint(tmp_path, scf.UHF(molecule))
    with pytest.raises(ft_rcdf.InputError, match="unrestricted"):
        ft_rcdf.load(tmp_path / "a")


@pytest.mark.parametrize("place", ["atom", "basis", "ecp", "_basis", "_atom", "all"])
def test_a_checkpoint_never_runs_code(tmp_path, place):
    checkpoint(tmp_path, scf.RHF(gto.M(atom="He", basis="6-31g", verbose=0)))
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    with h5py.File(tmp_path / "a", "r+") as file:
        stored = json.loads(file["mol"][()])
        stored[place] = {"_basis": {"He": code}, "_atom": [["He", [code, 0, 0]]]}.get(place, code)
        del file["mol"]
        file["mol"] = code if place == "all" else json.dumps(stored)
    if place in ("atom", "basis", "ecp"):
        assert ft_rcdf.load(tmp_path / "a").num_orbitals == 2
    else:
        with pytest.raises(ft_rcdf.InputError, match=r"where numbers belong|not JSON"):
            ft_rcdf.load(tmp_path / "a")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("content", ["spherical basis", "cartesian basis", "ao integrals", "mo integrals"])
def test_trexio_with_an_active_space(tmp_path, content):
    pytest.importorskip("trexio")
    cartesian = content == "cartesian basis"
    mean_field = solved(cartesian)
    if content == "mo integrals":
        items = writers.trexio_integrals(ft_rcdf.load(mean_field))
    elif content == "ao integrals":
        molecule = mean_field.mol
        raw = ft_rcdf.Hamiltonian(
            molecule.energy_nuc(), mean_field.get_hcore(), molecule.intor("int2e"), 2, 2
        )
        items = writers.trexio_integrals(raw, "ao")
        items |= {"mo_num": molecule.nao, "mo_coefficient": np.ascontiguousarray(mean_field.mo_coeff.T)}
    else:
        items = writers.trexio_basis(mean_field)
    hamiltonian, said = loaded(writers.write_trexio_items(tmp_path / "a", items), **ACTIVE)
    assert (fci_energy(hamiltonian), said) == (pytest.approx(casci_energy(cartesian), abs=1e-8), "")


def test_trexio_faults_and_a_missing_library(tmp_path, monkeypatch):
    pytest.importorskip("trexio")
    path = tmp_path / "a"
    with pytest.raises(ft_rcdf.InputError, match="neither two-body integrals nor a basis"):
        ft_rcdf.load(writers.write_trexio_items(path, {"mo_num": 2}))
    with pytest.raises(ft_rcdf.InputError, match="unrestricted"):
        ft_rcdf.load(writers.write_trexio_items(path, {"mo_num": 2, "mo_spin": [0, 1]}))
    monkeypatch.setitem(sys.modules, "trexio", None)
    with pytest.raises(ft_rcdf.InputError, match=r'uv pip install -p \.venv "\.\[formats\]"'):
        ft_rcdf.load(path)
