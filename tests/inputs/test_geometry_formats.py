"""Gaussian and ORCA input, SDF, PDB and QCSchema, against PySCF's energy of the same molecule."""

import functools
import json
import sys

import numpy as np
import pytest
from pyscf import gto, scf

import ft_rcdf
from ft_rcdf.classical.hartree_fock import determinant_energy
from tests.inputs.writers import CASES, loaded

pytest.importorskip("ase")
pytest.importorskip("qcelemental")

ROWS = "N 0 0 0\nH 0 0 1.02\nH 0.51 0 -0.883\n"
BOHR_ROWS = "".join(f"{name} {x} {y} {z}\n" for name, (x, y, z) in gto.format_atom(ROWS))
# The second bond and the angle of those rows.
BOND, ANGLE = np.hypot(0.51, 0.883), np.degrees(np.arctan2(0.51, -0.883))


@functools.cache
def solved(atoms=ROWS, charge=1, spin=2):
    return scf.RHF(gto.M(atom=atoms, charge=charge, spin=spin, basis="sto-3g", verbose=0)).run(conv_tol=1e-11)


def gaussian(rows=ROWS, route="#p rohf/sto-3g", state="1 3"):
    return f"%mem=1GB\n{route}\n\n0 1\n\n{state}\n{rows}\n"


def orca(rows=ROWS, keywords="ROHF STO-3G", layout="xyz"):
    return f"# a comment\n\n! {keywords}\n%pal nprocs 2 end\n*{layout} 1 3\n{rows}*\n"


def sdf(properties="M  CHG  1   1   1\nM  RAD  1   1   3\n", code=0, items="", dimensions="3D"):
    rows = [
        f"{x:10.4f}{y:10.4f}{z:10.4f} {name:3} 0{code if name == 'N' else 0:3}\n"
        for name, (x, y, z) in gto.format_atom(ROWS, unit=1)
    ]
    table = f"  3  2  0  0  0  0  0  0  0  0999 V2000\n{''.join(rows)}  1  2  1  0\n  1  3  1  0\n"
    return f"\n{dimensions:>22}\n\n{table}{properties}M  END\n{items}$$$$\n"


def pdb(head="REMARK multiplicity=3\n"):
    rows = [
        f"HETATM{number:5}  {name:3} UNL A   1    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00{name:>12}"
        + ("1+\n" if name == "N" else "\n")
        for number, (name, (x, y, z)) in enumerate(gto.format_atom(ROWS, unit=1), start=1)
    ]
    return f"{head}{''.join(rows)}END\n"


def qcschema(**fields):
    geometry = solved().mol.atom_coords().ravel().tolist()
    state = {"molecular_charge": 1.0, "molecular_multiplicity": 3}
    return json.dumps({"symbols": ["N", "H", "H"], "geometry": geometry, **state, **fields})


FILES = {
    "gaussian": gaussian(),
    "gaussian in bohr": gaussian(BOHR_ROWS, "# HF\n units=(au)", "1,3"),
    "gaussian with flags": gaussian("7 -1 0. 0. 0.\nh-HC 0 0 0 1.02D0 ! bond\nH2,0,0.51,0,-0.883\n"),
    "gaussian z-matrix": gaussian(f"N1\nH1 N1 r\nH2 1 {BOND} H1 a\n\nr=1.02\na {ANGLE}\n"),
    "gaussian dummy": gaussian(
        f"N\nX 1 1.\nH 1 1.02 2 90.\nH 1 {BOND} 2 90. 3 -a 0\nVariables:\na={ANGLE}\n"
    ),
    "gaussian without a title": gaussian().replace("0 1\n", "\n"),
    "gaussian variable named as an atom": gaussian(f"N\nH 1 N\nH 1 {BOND} 2 {ANGLE}\n\nN=1.02\n"),
    "orca": orca(),
    "orca from a web page": orca().replace(" ", "\xa0").replace("-0.8", "\u22120.8"),
    "orca in bohr": orca(BOHR_ROWS, "Bohrs", " XYZ"),
    "orca z-matrix": orca(f"N\nH 1 1.02\nH 1 {BOND} 2 {ANGLE}\n", layout="gzmt"),
    "orca internal": orca(f"N 0 0 0 0 0 0\nH 1 0 0 1.02 0 0\nH 1 2 0 {BOND} {ANGLE} 0\n", layout="int"),
    "sdf": sdf(code=5),
    "sdf with a data item": sdf("M  CHG  1   1   1\nM  RAD  1   1   1\n", items="> <MULTIPLICITY>\n3\n\n"),
    "pdb": pdb(),
    "qcschema": qcschema(),
    "qcschema job": f'{{"molecule": {qcschema(fragments=[[0, 2], [1]])}, "model": {{"method": "hf"}}}}',
}


def read(tmp_path, text, **options):
    """The electrons, the Hartree-Fock energy and the warnings."""
    (tmp_path / "a").write_text(text, encoding="utf-8")
    hamiltonian, said = loaded(tmp_path / "a", basis="sto-3g", **options)
    electrons = (hamiltonian.num_alpha, hamiltonian.num_beta)
    return electrons, determinant_energy(hamiltonian, hamiltonian.reference, electrons), said


@pytest.mark.parametrize("name", FILES)
def test_each_format_keeps_its_charge_and_multiplicity(tmp_path, name, capfd):
    assert read(tmp_path, FILES[name]) == ((5, 3), pytest.approx(solved().e_tot, abs=1e-7), "")
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("code", "electrons"), [(3, (4, 4)), (4, (5, 4)), (5, (5, 5))])
def test_the_codes_of_an_sdfs_atom_block(tmp_path, code, electrons):
    assert read(tmp_path, sdf("", code))[0] == electrons


def test_an_sdf_whose_title_is_a_number(tmp_path):
    expected = solved("H 0 0 0; H 0 0 0.74", 0, 0).e_tot
    assert read(tmp_path, (CASES / "hydrogen.sdf").read_text()) == ((1, 1), pytest.approx(expected), "")


@pytest.mark.parametrize(
    "text",
    [
        gaussian(ROWS.replace("H 0.51", "H-Bq 0.51"), state="0 3"),
        orca(ROWS.replace("H 0.51", "H : 0.51")).replace("1 3", "0 3"),
        qcschema(real=[True, True, False], molecular_charge=0),
    ],
    ids=["gaussian", "orca", "qcschema"],
)
def test_ghost_atoms_keep_their_functions(tmp_path, text):
    expected = solved(ROWS.replace("H 0.51", "ghost-H 0.51"), 0, 2).e_tot
    assert read(tmp_path, text) == ((5, 3), pytest.approx(expected, abs=1e-7), "")


WARNINGS = {
    "not: b3lyp 6-31g* scrf": gaussian(route="#n b3lyp/6-31g* scrf"),
    "not: 0.0 0.0 4.0 -1.0": gaussian() + "0.0 0.0 4.0 -1.0\n",
    "not: --Link1--": gaussian() + "--Link1--\n" + gaussian(),
    "not: (Znuc=6.5)": gaussian(ROWS.replace("N", "N(Znuc=6.5)")),
    "as if they were in bohr; units=au": gaussian(BOHR_ROWS),
    "not: DKH": orca(keywords="DKH"),
    "leave 2 valences free": sdf("", code=3),
    "2D": sdf(dimensions="2D"),
    "not used: M  ALS": sdf("M  CHG  1   1   1\nM  ALS   1  1 F N\n"),
    "unit cell": pdb("CRYST1   10.000   10.000   10.000  90.00  90.00  90.00 P 1\n"),
    "names stand for H2 N1": "\n".join(line[:66] for line in pdb().split("\n")).replace("=3", "=3 charge=1"),
    "no hydrogens": "\n".join(line for line in pdb().split("\n") if not line.endswith("H")),
}


@pytest.mark.parametrize("warning", WARNINGS)
def test_nothing_is_passed_over_in_silence(tmp_path, warning):
    assert warning in read(tmp_path, WARNINGS[warning])[2]


def test_options_override_the_file_aloud(tmp_path):
    electrons, _, said = read(tmp_path, orca(), charge=-1, spin=0)
    assert electrons == (5, 5)
    assert "charge=-1 overrides the file's" in said and "spin=0 overrides the file's" in said


@pytest.mark.parametrize("wrong", [None, "nuclear_repulsion_energy", "scf_total_energy"])
def test_a_qcschema_result_is_held_to_its_energies(tmp_path, wrong):
    anion = solved(ROWS, -1, 0)
    results = {"nuclear_repulsion_energy": anion.energy_nuc(), "scf_total_energy": anion.e_tot}
    job = {
        "molecule": json.loads(qcschema(molecular_charge=-1, molecular_multiplicity=1)),
        "model": {"method": "HF", "basis": "STO-3G"},
        "properties": {key: value + 0.01 * (key == wrong) for key, value in results.items()},
    }
    said = read(tmp_path, json.dumps(job))[2]
    assert f"stated as {job['properties'][wrong]:.6f}" in said if wrong else not said


FAULTS = {
    "in a checkpoint": "%chk=a\n# hf geom=allcheck\n\n",
    "periodic": gaussian(ROWS + "Tv 5 0 0\n"),
    "multiplicity 2, which 8 electrons": gaussian(state="1 2"),
    "or else a Z-matrix": gaussian(ROWS + "H 1 1.0 2 90 3 90\n"),
    "ASE cannot read.*'r'": gaussian("N\nH 1 r\n"),
    "NaN": gaussian(ROWS.replace("1.02", "nan")),
    "atoms 1 and 2.*same place": gaussian(ROWS.replace("1.02", "0")),
    "'Q' is no element": orca(ROWS + "Q 1 1 1\n"),
    "'a.xyz'.*charge=1 and spin=2": "! HF\n* xyzfile 1 3 a.xyz\n",
    "cut short": orca()[:-2],
    "%coords": "! HF\n%coords\nend\n",
    "several molecules": sdf() + sdf(),
    "V2000": sdf().replace("V2000", "V3000"),
    "notes a charge of -1": sdf(items="> <PUBCHEM_TOTAL_CHARGE>\n-1\n\n"),
    "several models": pdb() + pdb(),
    "alternate locations": pdb().replace("H   UNL", "H  AUNL", 1).replace("H   UNL", "H  BUNL"),
    "QCElemental cannot read": qcschema(molecular_multiplicity=2),
    "QCSchema file is damaged": qcschema()[:-3],
}


@pytest.mark.parametrize("cause", FAULTS)
def test_faults_are_named(tmp_path, cause, capfd):
    with pytest.raises(ft_rcdf.InputError, match=cause):
        read(tmp_path, FAULTS[cause])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["gaussian", "orca", "sdf", "pdb", "qcschema"])
def test_without_the_extra_the_format_and_the_remedy_are_named(tmp_path, name, monkeypatch):
    for library in ("ase", "qcelemental"):
        monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ft_rcdf.InputError, match=rf"(?i): {name}.* files are read through.*\[molecules\]"):
        read(tmp_path, FILES[name])
