"""Density fitting, mixed basis sets, labelled atoms, and the SCF that is kept."""

import json

import numpy as np
import pytest
from pyscf import gto, mcscf, scf
from pyscf.mcscf import avas
from threadpoolctl import threadpool_limits

import ft_rcdf
from ft_rcdf.classical.hartree_fock import determinant_energy
from ft_rcdf.inputs import density_fitting, kept_scf, molecular_scf
from ft_rcdf.inputs.basis_sets import checked_basis
from tests.helpers import fci_energy, run_command

pytestmark = pytest.mark.filterwarnings("error::ft_rcdf.InputWarning")
WATER = "O 0 0 0; H@1 0 0.76 0.59; H@2 0 -0.8 0.62"
MIXED = {"O": "6-31g(d,p)", "H@2": "6-31g", "default": "sto-3g"}


@pytest.fixture
def geometry(tmp_path):
    def write(text=WATER):
        (tmp_path / "a.xyz").write_text(text.replace("; ", "\n"))
        return tmp_path / "a.xyz"

    return write


def scf_energy(hamiltonian):
    electrons = hamiltonian.num_alpha, hamiltonian.num_beta
    return determinant_energy(hamiltonian, hamiltonian.reference, electrons)


def runs_an_scf(path, **options):
    lines = []
    hamiltonian = ft_rcdf.load(path, progress=lambda _, line: lines.append(line), **options)
    return any("SCF iteration" in line for line in lines), hamiltonian


@pytest.mark.parametrize(("charge", "few"), [(0, 100), (0, 0), (1, 0)])
def test_the_whole_recipe_gives_pyscfs_energy(geometry, charge, few, monkeypatch):
    monkeypatch.setattr(molecular_scf, "_FEW_FUNCTIONS", few)
    labels = ["O 2p", "H@2 1s", "H@1 1s"]
    molecule = gto.M(atom=WATER, basis=MIXED, charge=charge, spin=charge, verbose=0)
    mean_field = scf.RHF(molecule).density_fit().run(conv_tol=1e-11)
    count, electrons, orbitals = avas.kernel(mean_field, labels, minao="sto-3g", openshell_option=3)
    ours = ft_rcdf.load(
        geometry(), basis=MIXED, charge=charge, density_fit=True, avas=labels, avas_basis="sto-3g"
    )
    assert scf_energy(ours) == pytest.approx(mean_field.e_tot, abs=1e-8)
    assert fci_energy(ours) == pytest.approx(
        mcscf.CASCI(mean_field, count, electrons).kernel(orbitals)[0], abs=2e-6
    )


@pytest.mark.parametrize("memory", [10**12, 0])
def test_fitted_fields_are_pyscfs_whatever_the_threads(memory, monkeypatch):
    monkeypatch.setattr(density_fitting, "available_memory", lambda: memory)
    molecule = gto.M(atom="Li 0 0 0; H 0 0 1.6", basis="6-31g", verbose=0)
    densities = np.random.default_rng(0).normal(size=(2, molecule.nao, molecule.nao))
    densities += densities.mT
    fitted = density_fitting.FittedIntegrals(molecule, {"Li": "6-31g", "H": "6-31g"}).build()
    expected = scf.RHF(molecule).density_fit(fitted.auxbasis).with_df.get_jk(densities)
    fitted._threads = 1
    alone = np.array(fitted.get_jk(densities))
    assert alone == pytest.approx(np.array(expected), abs=1e-9)
    assert np.array(fitted.coulomb_and_exchange(densities, np.float32)) == pytest.approx(alone, abs=1e-4)
    fitted._threads = 3
    assert np.array_equal(fitted.get_jk(densities), alone)


def test_the_brief_search_leaves_a_saddle_point(geometry, monkeypatch):
    monkeypatch.setattr(molecular_scf, "_FEW_FUNCTIONS", 0)
    atoms = "N 0 0 0; N 0 0 2"
    plain = gto.M(atom=atoms, basis="sto-3g", symmetry=True, verbose=0).RHF().density_fit().kernel()
    with pytest.warns(ft_rcdf.InputWarning, match=f"symmetric one, at {plain:.6f}"):
        ours = ft_rcdf.load(geometry(atoms), basis="sto-3g", spin=0, density_fit=True)
    assert scf_energy(ours) < plain - 0.1


def test_the_scf_runs_once_for_all_active_spaces(geometry, tmp_path):
    options = {"basis": "sto-3g", "density_fit": True, "cache": tmp_path / "kept"}
    ran, first = runs_an_scf(geometry(), avas="O 2p", **options)
    assert ran
    assert not runs_an_scf(geometry(), active_orbitals=6, **options)[0]
    with threadpool_limits(1):
        assert runs_an_scf(geometry(), avas="O 2p", **options)[1].fingerprint == first.fingerprint
    (entry,) = options["cache"].iterdir()
    entry.write_bytes(entry.read_bytes()[:500])
    assert runs_an_scf(geometry(), **options)[0]
    assert not runs_an_scf(geometry(), **options)[0]


def test_another_problem_gets_its_own_scf(geometry, monkeypatch, tmp_path):
    monkeypatch.setattr(kept_scf, "_FUNCTIONS_WORTH_MEMORY", 0)
    monkeypatch.setattr(kept_scf, "_in_memory", {})
    changes = [
        {},
        {"density_fit": True},
        {"spin": 2},
        {"charge": -1},
        {"basis": "3-21g"},
        {"reference": "symmetric"},
    ]
    for expected in (True, False):
        for change in changes:
            assert runs_an_scf(geometry("H 0 0 0; H 0 0 0.7"), **{"basis": "6-31g"} | change)[0] == expected
    assert runs_an_scf(geometry("H 0 0 0; H 0 0 0.700001"), basis="6-31g")[0]
    assert [path.name for path in tmp_path.iterdir()] == ["a.xyz"]


def test_the_command_takes_the_same_options_and_keeps_the_scf(geometry, tmp_path, monkeypatch):
    monkeypatch.setenv("FT_RCDF_CACHE", str(tmp_path / "cache"))
    flags = ["--basis", "O=6-31g(d,p)", "--basis", "H@2=6-31g,sto-3g"]
    flags += ["--density-fit", "--avas-basis", "sto-3g"]
    result = run_command("inspect", str(geometry()), *flags, "--avas", "O 2p")
    assert result.exit_code == 0, result.stderr
    options = {"basis": MIXED, "density_fit": True, "active_orbitals": 5}
    assert not runs_an_scf(geometry(), cache=tmp_path / "cache" / "scf", **options)[0]


def test_a_comma_within_a_name_does_not_split_it():
    assert checked_basis("6-31G(d,p)") == "6-31G(d,p)"
    assert checked_basis("fe=def2-tzvp, 6-31G(d,p)") == {"Fe": "def2-tzvp", "default": "6-31G(d,p)"}


def test_another_minimal_basis_loses_the_shells_of_a_core_potential(geometry):
    path = geometry("Cl@1 0 0 0; H 0 0 1.28")
    options = {"basis": {"Cl": "lanl2dz", "H": "6-31g"}, "avas": ["Cl@1 3p", "H 1s"], "avas_basis": "sto-3g"}
    hamiltonian = ft_rcdf.load(path, **options)
    assert (hamiltonian.num_alpha, hamiltonian.num_orbitals) == (4, 5)


def test_labels_that_go_unused_are_named(geometry):
    with pytest.warns(ft_rcdf.InputWarning, match="leave out H@2"):
        ft_rcdf.load(geometry(WATER.replace("H@1", "H")), basis="sto-3g", avas="H 1s")
    with pytest.warns(ft_rcdf.InputWarning, match="names H@3, but no atom"):
        ft_rcdf.load(geometry(), basis={"H@3": "6-31g", "Fe": "6-31g", "default": "sto-3g"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"basis": {"O": "sto-3g"}}, "no set for H@1"),
        ({"basis": {"oxygen": "sto-3g"}}, "the key 'oxygen'"),
        ({"basis": {"O": 3}}, "must be the name"),
        ({"basis": "sto-3g,6-31g"}, "two sets for default"),
        ({"density_fit": "yes"}, "density_fit"),
        ({"avas_basis": "sto-3g"}, "avas_basis needs avas"),
        ({"avas": "O 2p", "avas_basis": "none"}, "no basis set 'none'"),
        ({"avas": "H@3 1s"}, "matches no atomic orbital"),
        ({"cache": __file__}, "must be a folder"),
    ],
)
def test_bad_options_are_refused_before_the_scf(geometry, options, message):
    with pytest.raises(ft_rcdf.InputError, match=message):
        ft_rcdf.load(geometry(), progress=lambda _, line: pytest.fail(line), **{"basis": "sto-3g"} | options)


def test_density_fitting_needs_a_geometry():
    with pytest.raises(ft_rcdf.InputError, match="density_fit applies to an XYZ"):
        ft_rcdf.load("h2", density_fit=True)


def test_of_two_plain_basis_sets_the_last_counts(tmp_path):
    path = tmp_path / "h2.xyz"
    path.write_text("2\ncharge=0 multiplicity=1\nH 0 0 0\nH 0 0 0.74\n")
    result = run_command("inspect", path, "--basis", "sto-3g", "--basis", "6-31g", "--json")
    assert json.loads(result.stdout)["num_orbitals"] == 4
    assert "only the last counts" in result.stderr
