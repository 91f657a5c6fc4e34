"""Inputs are held to what they state: a consistent file is quiet, and a damaged one never is."""

import functools
import json
from dataclasses import replace

import h5py
import numpy as np
import pytest
import yaml
from pyscf import ao2mo, fci, gto, lo, mcscf, scf
from pyscf.data.nist import HARTREE2EV
from typer.testing import CliRunner

import ft_rcdf
from ft_rcdf.classical import evidence
from ft_rcdf.cli import app
from tests.inputs import writers
from tests.inputs.writers import CASES, loaded


@functools.cache
def solved(seed, spin=0):
    """Four hydrogen atoms with no symmetry."""
    positions = np.outer(range(4), [0, 0, 0.9]) + np.random.default_rng(seed).uniform(-0.15, 0.15, (4, 3))
    molecule = gto.M(atom=[("H", place) for place in positions], basis="sto-3g", spin=spin, verbose=0)
    return scf.RHF(molecule).run(conv_tol=1e-12)


def over(mean_field, orbitals):
    one_body = orbitals.T @ mean_field.get_hcore() @ orbitals
    two_body = ao2mo.full(mean_field.mol.intor("int2e", aosym="s8"), orbitals)
    return ft_rcdf.Hamiltonian(mean_field.energy_nuc(), one_body, two_body, *mean_field.mol.nelec)


@functools.cache
def example(seed, spin=0):
    """The Hamiltonian, and PySCF's SCF and FCI energies."""
    mean_field = solved(seed, spin)
    return (
        over(mean_field, mean_field.mo_coeff),
        float(mean_field.e_tot),
        float(fci.FCI(mean_field).kernel()[0]),
    )


def write_broombridge(path, hamiltonian, scf_energy, fci_energy):
    document = writers.broombridge_document(hamiltonian)
    for name, energy in (("scf_energy", scf_energy), ("fci_energy", fci_energy)):
        document["problem_description"][0][name] = {"units": "hartree", "value": energy}
    path.write_text(yaml.safe_dump(document))
    return path


def write_molecular_data(path, hamiltonian, scf_energy, fci_energy):
    arrays = {
        "nuclear_repulsion": hamiltonian.constant,
        "one_body_integrals": hamiltonian.one_body,
        "two_body_integrals": hamiltonian.two_body.transpose(0, 2, 3, 1),
        "n_electrons": hamiltonian.num_alpha + hamiltonian.num_beta,
        "multiplicity": hamiltonian.num_alpha - hamiltonian.num_beta + 1,
    }
    return writers.write_hdf5(path, arrays | {"hf_energy": scf_energy, "fci_energy": fci_energy})


def named_arrays(hamiltonian):
    arrays = {"ecore": hamiltonian.constant, "h1": hamiltonian.one_body, "eri": hamiltonian.two_body}
    return arrays | {"nelec": [hamiltonian.num_alpha, hamiltonian.num_beta]}


def write_npz(path, hamiltonian, scf_energy, fci_energy):
    return writers.write_npz(path, named_arrays(hamiltonian) | {"e_hf": scf_energy, "e_fci": fci_energy})


def write_trexio(path, hamiltonian, scf_energy, fci_energy):
    pytest.importorskip("trexio")
    return writers.write_trexio_items(
        path, writers.trexio_integrals(hamiltonian) | {"state_energy": fci_energy}
    )


def swapped(array, first, second):
    order = np.arange(len(array))
    order[[first, second]] = second, first
    return array[np.ix_(*[order] * array.ndim)]


DAMAGES = {
    "a shifted constant": lambda h, rng: replace(
        h, constant=h.constant + rng.choice([-1, 1]) * rng.uniform(1e-3, 0.1)
    ),
    "no constant": lambda h, rng: replace(h, constant=0.0),
    "a constant from Ångström": lambda h, rng: replace(h, constant=h.constant / 0.529177),
    "h in eV": lambda h, rng: replace(h, one_body=h.one_body * HARTREE2EV),
    "a halved two-body term": lambda h, rng: replace(h, two_body=h.two_body / 2),
    "two orbitals swapped in h": lambda h, rng: replace(
        h, one_body=swapped(h.one_body, *rng.permutation(4)[:2])
    ),
    "empty orbitals swapped in V": lambda h, rng: replace(h, two_body=swapped(h.two_body, 2, 3)),
    "an electron lost": lambda h, rng: replace(h, num_beta=1),
}


@pytest.mark.parametrize("write", [write_broombridge, write_molecular_data, write_npz, write_trexio])
@pytest.mark.parametrize("seed", range(2))
def test_damage_is_never_accepted_in_silence(tmp_path, write, seed):
    hamiltonian, *energies = example(seed)
    found, said = loaded(write(tmp_path / "a", hamiltonian, *energies))
    assert said == ""
    assert {check.outcome for check in ft_rcdf.inspect(found).checks} == {"agrees"}
    rng = np.random.default_rng(seed)
    for name, damage in DAMAGES.items():
        said = loaded(write(tmp_path / "a", damage(hamiltonian, rng), *energies))[1]
        assert any(f"{energy:.6f}" in said for energy in energies), name


def moved_atom(file, rng):
    stored = json.loads(file["mol"][()])
    # So small a step leaves the orbitals orthonormal enough to be read.
    stored["_atom"][0][1][2] += rng.uniform(5e-4, 1e-3)
    del file["mol"]
    file["mol"] = json.dumps(stored)


def swapped_orbitals(file, rng):
    for name in {"scf/mo_coeff", "mcscf/mo_coeff"} & {f"{group}/mo_coeff" for group in file}:
        file[name][...] = file[name][()][:, ::-1]


def energy_in_rydberg(file, rng):
    for name in {"scf/e_tot", "mcscf/e_tot"} & {f"{group}/e_tot" for group in file}:
        file[name][...] = 2 * file[name][()]


@pytest.mark.parametrize("damage", [moved_atom, swapped_orbitals, energy_in_rydberg])
@pytest.mark.parametrize("method", ["scf", "casscf", "averaged casscf"])
def test_a_damaged_checkpoint_is_never_accepted_in_silence(tmp_path, method, damage):
    path = tmp_path / "a"
    if method == "scf":
        scf.RHF(solved(0).mol).run(chkfile=str(path))
    else:
        solver = mcscf.CASSCF(solved(0), 2, 2)
        solver = solver if method == "casscf" else solver.state_average([0.5, 0.5])
        solver.run(chkfile=str(path))
    assert loaded(path)[1] == ""
    with h5py.File(path, "r+") as file:
        damage(file, np.random.default_rng(0))
    assert "energy is stated as" in loaded(path)[1]


@pytest.mark.parametrize("options", [{}, {"active_orbitals": 3, "active_electrons": 4}])
def test_a_relativistic_casscf_is_noticed(options):
    said = loaded(CASES / "01_hcl_x2c_casscf.chk", **options)[1]
    assert all(text in said for text in ("-456.214529", "-455.135102", "X2C"))


def test_a_checkpoint_without_nelecas_says_that_its_spin_is_a_guess(tmp_path):
    mcscf.CASSCF(solved(0), 2, 2).run(chkfile=str(tmp_path / "a"))
    with h5py.File(tmp_path / "a", "r+") as file:
        del file["mcscf/nelecas"]
    assert "guessed that the CASSCF has its molecule's 2S = 0" in loaded(tmp_path / "a")[1]
    assert loaded(tmp_path / "a", spin=0)[1] == ""


@pytest.mark.parametrize(
    ("name", "energy"),
    [("02_lih_offset_in_scf_only.yaml", -7.863075), ("02_li_spurious_offset.yaml", -7.315526)],
)
def test_broombridge_takes_the_offset_that_gives_its_scf_energy(name, energy):
    hamiltonian, said = loaded(CASES / name)
    assert ft_rcdf.inspect(hamiltonian).reference_energy == pytest.approx(energy, abs=1e-6)
    assert "guessed that the offset" in said


def test_integrals_without_the_field_of_their_frozen_core(tmp_path):
    """The offset makes the SCF energy right, so only the orbital gradient shows the fault."""
    whole, scf_energy, _ = example(0)
    one_body, two_body = whole.one_body[1:, 1:], whole.two_body[1:, 1:, 1:, 1:]
    bare = ft_rcdf.Hamiltonian(
        scf_energy - 2 * one_body[0, 0] - two_body[0, 0, 0, 0], one_body, two_body, 1, 1
    )
    said = loaded(write_broombridge(tmp_path / "a", bare, scf_energy, 0.0))[1]
    assert "field of a frozen core" in said
    assert "SCF energy" not in said


def test_a_determinant_below_the_fci_energy(tmp_path, monkeypatch):
    monkeypatch.setattr(evidence, "_MOST_DETERMINANTS", 0)
    hamiltonian, scf_energy, fci_energy = example(0)
    assert loaded(write_npz(tmp_path / "a", hamiltonian, scf_energy, fci_energy))[1] == ""
    said = loaded(write_npz(tmp_path / "a", hamiltonian, scf_energy, scf_energy + 0.01))[1]
    assert f"read as {scf_energy:.6f}: a single determinant" in said


def test_other_orbitals_are_solved_for_at_once_if_few_and_else_by_inspect(tmp_path, monkeypatch):
    mean_field = solved(0)
    path = write_npz(tmp_path / "a", over(mean_field, lo.orth.lowdin(mean_field.get_ovlp())), *example(0)[1:])
    assert loaded(path)[1] == ""
    monkeypatch.setattr(evidence, "_MOST_SEARCHED_ORBITALS", 0)
    hamiltonian, said = loaded(path)
    assert "inspect solves" in said
    assert ft_rcdf.inspect(hamiltonian).evidence["SCF energy"] == "agrees"


def test_a_large_consistent_file_needs_no_solver(tmp_path, monkeypatch):
    monkeypatch.setattr(evidence, "_MOST_SEARCHED_ORBITALS", 0)
    monkeypatch.delattr(evidence, "reference_orbitals")
    hamiltonian, said = loaded(write_npz(tmp_path / "a", *example(0)))
    assert (hamiltonian.num_orbitals, said) == (4, "")


def test_a_guessed_spin_names_its_option_and_the_spin_that_the_energy_proves(tmp_path):
    path = write_broombridge(tmp_path / "a", *example(0, spin=2))
    assert "guessed that 2S = 0, as the input states no spin" in loaded(path)[1]
    assert "give spin=2" in loaded(path)[1]
    assert loaded(path, spin=2)[1] == ""
    path = writers.write_npz(tmp_path / "b", named_arrays(example(0)[0]) | {"nelec": 4})
    hamiltonian, said = loaded(path)
    assert "--spin" in said
    assert ft_rcdf.inspect(hamiltonian).guesses == (said,)
    assert loaded(hamiltonian)[1] == loaded(path, spin=0)[1] == ""


def test_options_do_not_change_what_the_file_is_held_to(tmp_path):
    said = loaded(write_npz(tmp_path / "a", *example(0)), num_alpha=2, num_beta=1)[1]
    assert "override" in said
    assert "energy" not in said


def test_atomic_orbitals_are_noticed_without_an_overlap_matrix(tmp_path):
    mean_field = solved(0)
    assert (
        "over atomic orbitals"
        in loaded(writers.write_fcidump(tmp_path / "a", over(mean_field, np.eye(4))))[1]
    )
    pytest.importorskip("trexio")
    assert "over atomic orbitals" in loaded(CASES / "05_lih_ao_in_mo_slot.h5")[1]


def test_nuclear_repulsion_in_the_wrong_unit(tmp_path):
    hamiltonian = example(0)[0]
    structure = {"elements": [1] * 4, "coordinates": solved(0).mol.atom_coords().tolist()}
    orbitals = {"basis_set": {"structure": structure}, "num_molecular_orbitals": 4}
    for scale in (1, 1 / 0.529177):
        container = writers.qdk_container(replace(hamiltonian, constant=scale * hamiltonian.constant))
        (tmp_path / "a").write_text(json.dumps({"container": container | {"orbitals": orbitals}}))
        said = loaded(tmp_path / "a", num_alpha=2, num_beta=2)[1]
        assert said == "" if scale == 1 else "wrong unit" in said


def test_qmcpack_with_another_systems_trial_state(tmp_path):
    with h5py.File(writers.write_qmcpack(tmp_path / "a", example(0)[0]), "r+") as file:
        file["Wavefunction/NOMSD/dims"] = [4, 2, 1, 2, 1]
    assert "electron count is stated as 3 but read as 4" in loaded(tmp_path / "a")[1]


def test_the_command_shows_the_checks_or_that_there_are_none(tmp_path):
    def shown(path, *flags):
        return CliRunner().invoke(app, ["inspect", str(path), *flags]).stdout

    hamiltonian, scf_energy, fci_energy = example(0)
    assert "Nothing could be checked" in shown(writers.write_fcidump(tmp_path / "a", hamiltonian))
    path = write_npz(tmp_path / "b", hamiltonian, scf_energy, fci_energy - 1)
    assert "contradicts" in shown(path)
    check = json.loads(shown(path, "--json"))["checks"][-1]
    assert (check["quantity"], check["found"]) == ("FCI energy", pytest.approx(fci_energy))
