"""The determinant, core potentials and active space that a geometry gets."""

import warnings
from dataclasses import replace

import pytest
from pyscf import gto, mcscf, scf

import ft_rcdf
from ft_rcdf.classical.inspection import inspect
from ft_rcdf.inputs import molecular_scf
from ft_rcdf.inputs.molecules import build_molecule
from tests.helpers import ROOT, fci_energy, system

CASES = ROOT / "tests" / "data" / "cases"
pytestmark = pytest.mark.filterwarnings("error::ft_rcdf.InputWarning")


@pytest.fixture
def geometry(tmp_path):
    def write(text):
        (tmp_path / "a.xyz").write_text(text.replace("; ", "\n"))
        return tmp_path / "a.xyz"

    return write


def size(hamiltonian):
    return hamiltonian.num_alpha + hamiltonian.num_beta, hamiltonian.num_orbitals


def test_square_h4_warns_and_offers_the_symmetric_determinant():
    with pytest.warns(ft_rcdf.InputWarning, match="-1.932719 Ha, breaks.*-1.897479"):
        lowest = ft_rcdf.load(CASES / "04_h4_square.xyz", basis="6-31g", spin=0)
    kept = ft_rcdf.load(CASES / "04_h4_square.xyz", basis="6-31g", spin=0, reference="symmetric")
    assert inspect(lowest).reference_energy == pytest.approx(-1.932719, abs=1e-6)
    assert inspect(kept).reference_energy == pytest.approx(-1.897479, abs=1e-6)
    assert (inspect(lowest).breaks_symmetry, inspect(kept).breaks_symmetry) == (True, False)
    assert fci_energy(lowest) == pytest.approx(fci_energy(kept), abs=1e-8)


@pytest.mark.parametrize(("few", "memory"), [(100, 10**9), (0, 10**9), (0, 0)])
def test_stretched_nitrogen_has_the_better_active_space_with_symmetry(geometry, few, memory, monkeypatch):
    monkeypatch.setattr(molecular_scf, "_FEW_FUNCTIONS", few)
    monkeypatch.setattr(molecular_scf, "available_memory", lambda: memory)
    atoms = "N 0 0 0; N 0 0 2"
    options = {"basis": "6-31g", "active_orbitals": 6, "active_electrons": 6}
    symmetric = gto.M(atom=atoms, basis="6-31g", symmetry=True, verbose=0).RHF().run(conv_tol=1e-11)
    kept = ft_rcdf.load(geometry(atoms), reference="symmetric", **options)
    assert fci_energy(kept) == pytest.approx(mcscf.CASCI(symmetric, 6, 6).run().e_tot, abs=1e-6)
    with pytest.warns(ft_rcdf.InputWarning, match="breaks"):
        broken = inspect(ft_rcdf.load(geometry(atoms), **options))
    assert broken.symmetric_energy == pytest.approx(symmetric.e_tot, abs=1e-7)
    assert broken.reference_energy < symmetric.e_tot - 0.1


@pytest.mark.parametrize(
    ("atoms", "basis", "spin", "energy"),
    [
        ("Fe 0 0 0; Cl 0 0 2.19", "6-31g", 5, -1721.800947),
        ("Co 0 0 0; H 0 0 1.531", "def2-svp", 2, -1381.674742),
    ],
)
def test_open_d_shells(geometry, atoms, basis, spin, energy):
    with warnings.catch_warnings(action="ignore", category=ft_rcdf.InputWarning):
        shell = ft_rcdf.load(
            geometry(atoms), basis=basis, spin=spin, active_orbitals=spin, active_electrons=spin
        )
    assert inspect(shell).reference_energy == pytest.approx(energy, abs=1e-6)


def test_the_manganese_atom():
    options = {"basis": "def2-svp", "spin": 5, "active_orbitals": 16, "active_electrons": 15}
    atom = ft_rcdf.load(CASES / "04_mn.xyz", **options)
    assert ft_rcdf.check_accuracy(atom, atom, "ccsd(t)").exact_energy == pytest.approx(-1149.778, abs=1e-3)


def test_a_radical_with_a_degenerate_level_gets_no_warning(geometry, monkeypatch):
    monkeypatch.setattr(molecular_scf, "_FEW_FUNCTIONS", 0)
    monkeypatch.setattr(molecular_scf, "available_memory", lambda: 0)
    atoms = "O 0 0 0; H 0 0 0.97"
    expected = gto.M(atom=atoms, basis="6-31g", spin=1, verbose=0).ROHF().kernel()
    assert inspect(ft_rcdf.load(geometry(atoms), basis="6-31g")).reference_energy == pytest.approx(expected)


@pytest.mark.parametrize("name", ["h2", "h4", "hf", "water", "nh3", "h-chain:5", "h-chain:12"])
def test_the_builtin_molecules_need_no_search(name):
    searched = inspect(replace(system(name), reference=None))
    assert inspect(system(name)).reference_energy == pytest.approx(searched.reference_energy, abs=1e-8)


def test_energies_with_a_core_potential():
    water = ft_rcdf.load(CASES / "03_water.xyz", basis="ccecp-cc-pvdz")
    assert size(water) == (8, 23)
    correlated = ft_rcdf.check_accuracy(water, water, "ccsd(t)")
    assert correlated.exact_energy == pytest.approx(-17.139133, abs=1e-6)
    zinc = ft_rcdf.load(CASES / "03_zn.xyz", basis="aug-cc-pvdz-pp", active_orbitals=10)
    assert size(zinc) == (20, 10)
    assert inspect(zinc).reference_energy == pytest.approx(-225.952569, abs=1e-6)


@pytest.mark.parametrize(
    ("basis", "element", "potential"),
    [
        ("ccECP_aug-cc-pVTZ", "H", "ccecp"),
        ("ccecp-he-cc-pvdz", "Cl", "ccecp-he"),
        ("ccecp-reg-cc-pvdz", "Li", "ccecp-reg"),
        ("bfd-vdz", "C", "bfd"),
        ("bfd-vdz", "H", "bfd"),
        ("cc-pwcvdz-pp", "Cu", "cc-pvtz-pp"),
        ("aug-cc-pvtz-pp", "Ag", "cc-pvtz-pp"),
        ("def2-mtzvp", "I", "def2-tzvp"),
        ("unc-def2-svp", "Xe", "def2-svp"),
        ("def2-svp@3s3p1d", "Xe", "def2-svp"),
        ("qavg-vszps", "O", "ecp-q-vszp"),
        ("lanl2dz", "Cl", "lanl2dz"),
        ("qavg-vszps", "H", None),
        ("def2-mtzvp", "Kr", None),
        ("lanl2dz", "O", None),
        ("sto-3g", "I", None),
        ("ano-rcc", "Au", None),
        ("cc-pvtz-dk", "U", None),
    ],
)
def test_basis_sets_get_their_potentials(basis, element, potential):
    molecule = build_molecule([(element, (0, 0, 0))], basis)
    expected = gto.M(atom=element, basis=basis, ecp=potential, spin=None, verbose=0)
    assert bool(molecule.has_ecp()) == (potential is not None)
    assert molecule.nelectron == expected.nelectron
    assert scf.hf.get_hcore(molecule) == pytest.approx(scf.hf.get_hcore(expected))


@pytest.mark.parametrize(
    ("basis", "element"),
    [
        ("gth-dzvp", "O"),
        ("gth-szv", "H"),
        ("DZVP-MOLOPT-SR-GTH", "C"),
        ("cc-pvdz-pp-nr", "Cu"),
        ("pob-tzvp-rev2", "Ag"),
        ("pob-tzvp-rev2", "Ce"),
        ("minao", "I"),
        ("def2-mtzvp", "U"),
    ],
)
def test_a_valence_basis_without_a_known_potential_is_refused(basis, element):
    with pytest.raises(ft_rcdf.InputError, match=f"needs a core potential for {element}"):
        build_molecule([(element, (0, 0, 0))], basis)


@pytest.mark.parametrize("basis", ["lanl2dz", "cc-pvdz", "ccecp-cc-pvdz"])
def test_avas_finds_the_valence_shell_with_or_without_a_potential(basis):
    assert size(ft_rcdf.load(CASES / "07_hcl.xyz", basis=basis, avas=["Cl 3p", "H 1s"])) == (8, 5)


@pytest.mark.parametrize(
    ("atoms", "basis", "labels", "expected"),
    [
        ("K 0 0 0; H 0 0 2.24", "def2-svp", ["K 4s", "H 1s"], (2, 2)),
        ("K 0 0 0; H 0 0 2.24", "def2-svp", ["K 3p"], (6, 3)),
        ("Xe 0 0 0", "def2-svp", ["Xe 4d"], (10, 5)),
        ("Xe 0 0 0", "lanl2dz", ["Xe 5p"], (6, 3)),
        ("Xe 0 0 0", "3-21g", ["Xe 5p"], (6, 3)),
    ],
)
def test_avas_on_heavier_elements(geometry, atoms, basis, labels, expected):
    assert size(ft_rcdf.load(geometry(atoms), basis=basis, avas=labels)) == expected


@pytest.mark.parametrize(("basis", "label"), [("cc-pvdz", "Cl 3d"), ("lanl2dz", "Cl 2p")])
def test_an_avas_label_that_selects_nothing_is_named(basis, label):
    with pytest.raises(ft_rcdf.InputError, match=label):
        ft_rcdf.load(CASES / "07_hcl.xyz", basis=basis, avas=["Cl 3p", "H 1s", label])


def test_a_huge_geometry_is_refused_before_its_scf(geometry):
    atoms = "; ".join(f"H 0 0 {place}" for place in range(5000))
    with pytest.raises(ft_rcdf.InputError, match="5000 basis functions"):
        ft_rcdf.load(geometry(atoms), basis="sto-3g", active_orbitals=4, active_electrons=4)
