import re
import warnings

import numpy as np
import pytest
from pyscf import gto
from pyscf.data.nist import BOHR

import ft_rcdf
from ft_rcdf.classical.hartree_fock import determinant_energy
from ft_rcdf.inputs.formats.xyz import read_xyz
from tests.helpers import fci_energy
from tests.inputs.writers import CASES, H2_FCI, loaded

HYDROGEN = "H 0 0 0\nH 0 0 1.2\n"


def parsed(tmp_path, text, **options):
    (tmp_path / "a").write_text(text, encoding="utf-8")
    with warnings.catch_warnings(record=True, action="always") as caught:
        geometry = read_xyz(tmp_path / "a", **options)
    return geometry, "\n".join(map(str, [*(each.message for each in caught), *geometry.guesses]))


@pytest.mark.parametrize(
    ("name", "electrons", "energy"), [("hydroxide", (5, 5), -74.055567), ("nh_triplet", (5, 3), -54.257840)]
)
def test_the_titles_charge_and_multiplicity_are_used(name, electrons, energy):
    hamiltonian, said = loaded(CASES / f"05_{name}.xyz", basis="sto-3g")
    assert (hamiltonian.num_alpha, hamiltonian.num_beta, said) == (*electrons, "")
    assert determinant_energy(hamiltonian, hamiltonian.reference, electrons) == pytest.approx(
        energy, abs=1e-6
    )


@pytest.mark.filterwarnings("ignore::ft_rcdf.InputWarning")
@pytest.mark.parametrize(
    ("name", "repulsion"), [("gaussian_flag", 9.194), ("gamess", 9.194), ("columns", 5.194)]
)
def test_columns_before_the_coordinates(name, repulsion):
    atoms = read_xyz(CASES / f"05_{name}.xyz").atoms
    assert gto.M(atom=atoms).energy_nuc() == pytest.approx(repulsion, abs=1e-3)


@pytest.mark.parametrize(("name", "warning"), [("exponent", ""), ("trailer", "lines after the atoms")])
def test_the_spellings_of_qm9(name, warning):
    hamiltonian, said = loaded(CASES / f"12_{name}.xyz", basis="sto-3g")
    assert fci_energy(hamiltonian) == pytest.approx(H2_FCI, abs=1e-6)
    assert warning in said


@pytest.mark.parametrize(
    ("title", "charge", "spin", "unit", "warning"),
    [
        ("hydrogen, E = -1.1 a.u., frame 3", 0, None, 1, ""),
        ("1,2", 1, 1, 1, ""),
        ("0 3 hydrogen", 0, 2, 1, "read as charge 0"),
        ("1 -1.137", 0, None, 1, ""),
        ("H2+ at CCSD level, Charge: +1", 1, None, 1, ""),
        ("charge 2-", -2, None, 1, ""),
        ("The charge is unknown", 0, None, 1, "hints at a charge"),
        ("Charge = 1. Multiplicity = 2.", 1, 1, 1, ""),
        ("the cation", 0, None, 1, "hints at a charge"),
        ("triplet hydrogen", 0, 2, 1, ""),
        ("singlet-triplet gap", 0, None, 1, "several"),
        ("spin=2", 0, 2, 1, "2S = 2"),
        ("spin=3", 0, 2, 1, "2S = 2"),
        ("charge=1 spin=0.5", 1, 1, 1, "2S = 1"),
        ("charge=1 S=1/2", 1, 1, 1, ""),
        ("S = 1", 0, 2, 1, ""),
        ("in Bohr", 0, None, BOHR, ""),
        ("h2_minimum_in_bohr", 0, None, BOHR, ""),
        ("cutoff_bohr=12", 0, None, 1, ""),
        ("h2_cation", 0, None, 1, "hints at a charge"),
        ("H2 bohr", 0, None, BOHR, ""),
        ("R = 1.2 bohr", 0, None, BOHR, ""),
        ("R = 2.268 bohr", 0, None, 1, ""),
        ("a box of 30 bohr", 0, None, 1, "read in Ångström"),
        ("units=furlong", 0, None, 1, "no known length"),
    ],
)
def test_titles(tmp_path, title, charge, spin, unit, warning):
    geometry, said = parsed(tmp_path, f"2\n{title}\n{HYDROGEN}")
    assert (geometry.charge, geometry.spin) == (charge, spin)
    np.testing.assert_allclose(geometry.atoms[1][1], [0, 0, 1.2 * unit])
    assert warning in said if warning else not said


@pytest.mark.parametrize(
    ("options", "expected", "warning"),
    [
        ({"charge": 0, "spin": 2}, (0, 2), ""),
        ({"spin": 0}, (0, 0), "spin=0 overrides"),
        ({"charge": 1}, (1, None), "charge=1 overrides"),
    ],
)
def test_an_option_that_overrides_the_title_says_so(tmp_path, options, expected, warning):
    geometry, said = parsed(tmp_path, "0 3\n" + HYDROGEN, **options)
    assert (geometry.charge, geometry.spin) == expected
    assert warning in said if warning else not said


def test_a_unit_within_a_name_is_read():
    hamiltonian, said = loaded(CASES / "water_in_bohr.xyz", basis="sto-3g")
    energy = determinant_energy(hamiltonian, hamiltonian.reference, (5, 5))
    assert (energy, said) == (pytest.approx(-74.963083, abs=1e-6), "")


# At equilibrium, in Ångström.
MOLECULES = [
    "O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587",
    "H 0 0 0; H 0 0 0.741",
    "N 0 0 0; N 0 0 1.098",
    "Li 0 0 0; H 0 0 1.595",
    "H 0 0 -1.066; C 0 0 0; N 0 0 1.153; Ar 0 0 5",
]


@pytest.mark.parametrize("molecule", MOLECULES)
def test_bond_lengths_betray_the_unit(tmp_path, molecule):
    def said(title, factor):
        atoms = gto.format_atom(molecule, unit=factor)
        rows = "".join(f"{element} {x} {y} {z}\n" for element, (x, y, z) in atoms)
        return parsed(tmp_path, f"{len(atoms)}\n{title}\n{rows}")[1]

    angstrom, bohr = 1.0, BOHR
    assert "were in bohr; units=bohr" in said("", bohr)
    assert "taken for bohr" in said("units=bohr", angstrom)
    assert "taken for bohr" in said("", 1 / BOHR)
    assert said("", angstrom) == said("units=bohr", bohr) == said("stretched, in Angstrom", bohr) == ""


@pytest.mark.parametrize(("element", "length"), [("Ar", 3.76), ("Cr", 1.68), ("F", 1.41), ("Mg", 3.89)])
def test_unusual_true_bonds_stay_quiet(tmp_path, element, length):
    assert parsed(tmp_path, f"{element} 0 0 0\n{element} 0 0 {length}\n")[1] == ""


def test_the_lowest_spin_is_called_a_guess_where_it_is_doubtful(tmp_path):
    (tmp_path / "a").write_text("N 0 0 0\nH 0 0 1.04\n")
    assert re.search("guessed that 2S = 0.*2S = 2 lies.*--spin", loaded(tmp_path / "a", basis="sto-3g")[1])
    assert "guess" not in loaded(tmp_path / "a", basis="sto-3g", spin=0)[1]
    (tmp_path / "a").write_text("H 0 0 0\nH 0 0 3\n")
    assert loaded(tmp_path / "a", basis="sto-3g")[1] == ""


def test_unused_columns_are_named(tmp_path):
    text = "1\nProperties=species:S:1:forces:R:3:pos:R:3\nHe 9 9 9 1 2 3\n"
    geometry, said = parsed(tmp_path, text)
    assert (geometry.atoms, said) == (
        [("He", [1, 2, 3])],
        "these columns of the geometry are not used: forces",
    )


FAULTS = {
    "periodic": (CASES / "05_periodic.xyz").read_text(),
    "is periodic": HYDROGEN + "TV 2 0 0\n",
    "multiplicity 2, which 2 electrons": "2\n0 2\n" + HYDROGEN,
    "both bohr and": "2\nfrom bohr to angstrom\n" + HYDROGEN,
    "contradicts itself": "2\ncharge=1 charge=0\n" + HYDROGEN,
    "not a whole number": "2\ncharge=0.5\n" + HYDROGEN,
    "ambiguous": "O 0 0 0 0.1\nH 0 0 0.7 -0.4\n",
    "announce 5 columns": "2\nProperties=species:S:1:Z:I:1:pos:R:3\n" + HYDROGEN,
    "line 4.*one geometry": "1\n\n" + HYDROGEN,
    "exceeds the limit": "H 0 0 1e308\nH 0 0 -1e308\n",
    "at most 10000 atoms": "H 0 0 0\n" * 100_000,
}


@pytest.mark.parametrize("cause", FAULTS)
def test_faults_are_named(tmp_path, cause):
    (tmp_path / "a").write_text(FAULTS[cause])
    with pytest.raises(ft_rcdf.InputError, match=cause):
        ft_rcdf.load(tmp_path / "a", basis="sto-3g")
