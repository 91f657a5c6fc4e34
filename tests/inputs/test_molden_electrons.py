"""The electrons, spin and ghost centres of Molden files, against PySCF's energies."""

import numpy as np
import pytest
from pyscf import gto, mcscf, scf
from pyscf.tools import molden

import ft_rcdf
from ft_rcdf.classical.hartree_fock import determinant_energy
from tests.helpers import fci_energy
from tests.inputs.writers import CASES, loaded


def electrons_and_energy(hamiltonian):
    """The energy is that of the file's own determinant."""
    electrons = (hamiltonian.num_alpha, hamiltonian.num_beta)
    return electrons, determinant_energy(hamiltonian, np.eye(hamiltonian.num_orbitals), electrons)


def written(tmp_path, molecule, *blocks):
    """Each block is a spin, orbitals, their occupations and their energies."""
    with (tmp_path / "a").open("w") as file:
        molden.header(molecule, file)
        for spin, orbitals, occupations, energies in blocks:
            molden.orbital_coeff(molecule, file, orbitals, spin=spin, occ=occupations, ene=energies)
    return tmp_path / "a"


@pytest.mark.parametrize(
    ("name", "electrons", "energy", "warning"),
    [
        ("hydroxide_half_occupations", (5, 5), -74.055567, "doubled to 10 electrons"),
        ("h2_half_occupations", (1, 1), -1.126545, "--num-alpha"),
        ("oh_rohf_both_spins", (5, 4), -74.361562, ""),
        ("h2_ghost_centre", (1, 1), -1.119363, ""),
    ],
)
def test_known_energies(name, electrons, energy, warning):
    hamiltonian, said = loaded(CASES / f"{name}.molden")
    assert electrons_and_energy(hamiltonian) == (electrons, pytest.approx(energy, abs=1e-6))
    assert warning in said if warning else not said


def test_a_stated_count_settles_what_the_occupations_mean(tmp_path):
    with pytest.raises(ft_rcdf.InputError, match="states 9 electrons, but its occupations give 5"):
        ft_rcdf.load(CASES / "water_cation_alpha_only.molden")
    text = (CASES / "hydroxide_half_occupations.molden").read_text()
    (tmp_path / "a").write_text(text.replace("[Atoms]", "[Molpro variables]\n_NELEC= 10.0\n[Atoms]"))
    hamiltonian, said = loaded(tmp_path / "a")
    assert (*electrons_and_energy(hamiltonian), said) == ((5, 5), pytest.approx(-74.055567, abs=1e-6), "")


@pytest.mark.parametrize(
    ("atoms", "charge", "spin"),
    [("H 0 0 0; H 0 0 1", 1, 1), ("He", 1, 1), ("Li", 1, 2), ("He", 0, 0), ("Li", 1, 0), ("Li", -1, 0)],
)
def test_orbital_energies_tell_a_cation_from_halved_occupations(tmp_path, atoms, charge, spin):
    solved = scf.RHF(gto.M(atom=atoms, basis="6-31g", charge=charge, spin=spin, verbose=0)).run()
    block = ("Alpha", solved.mo_coeff, solved.mo_occ.clip(max=1), solved.mo_energy)
    hamiltonian, said = loaded(written(tmp_path, solved.mol, block))
    assert electrons_and_energy(hamiltonian) == (solved.mol.nelec, pytest.approx(solved.e_tot, abs=1e-8))
    assert "guess" in said


def test_the_spin_of_natural_orbitals_is_a_guess():
    options = {"active_orbitals": 4, "active_electrons": 4}
    triplet, said = loaded(CASES / "nh_triplet_natural.molden", **options)
    assert (triplet.num_alpha, triplet.num_beta) == (3, 1)
    assert "guessed that 2S = 2" in said and "--spin" in said
    for spin, alpha in ((0, 2), (2, 3)):
        chosen, said = loaded(CASES / "nh_triplet_natural.molden", spin=spin, **options)
        assert (chosen.num_alpha, said) == (alpha, "")


def test_singlet_oxygen_looks_like_the_triplet(tmp_path):
    triplet = scf.RHF(gto.M(atom="O 0 0 0; O 0 0 1.21", basis="sto-3g", spin=2, verbose=0)).run()
    path = written(tmp_path, triplet.mol, ("Alpha", triplet.mo_coeff, triplet.mo_occ, np.zeros(10)))
    assert "guessed that 2S = 2" in loaded(path)[1]
    singlet, said = loaded(path, spin=0, active_orbitals=2, active_electrons=2)
    assert (singlet.num_alpha, singlet.num_beta, said) == (1, 1, "")


def test_both_spins_may_differ_in_sign_and_order_only(tmp_path):
    molecule = gto.M(atom="N 0 0 0; H 0 0 1.04", basis="sto-3g", spin=2, verbose=0)
    rohf = scf.ROHF(molecule).run()
    alpha = ("Alpha", rohf.mo_coeff, 1.0 * (rohf.mo_occ > 0), rohf.mo_energy)
    beta = ("Beta", -rohf.mo_coeff[:, 2::-1], np.ones(3), np.zeros(3))
    hamiltonian, said = loaded(written(tmp_path, molecule, alpha, beta))
    assert (*electrons_and_energy(hamiltonian), said) == ((5, 3), pytest.approx(rohf.e_tot, abs=1e-8), "")
    molden.from_scf(scf.UHF(molecule).run(), str(tmp_path / "a"))
    with pytest.raises(ft_rcdf.InputError, match="α and β orbitals differ"):
        ft_rcdf.load(tmp_path / "a")


@pytest.mark.parametrize("name", ["GHOST-H", "X-H", "Gh(H)", "H-Bq", "Bq", "X", "H"])
def test_ghost_centres_and_dummy_atoms(tmp_path, name):
    solved = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 0.8; ghost-H 0 0.7 0", basis="6-31g", verbose=0)).run()
    path = written(tmp_path, solved.mol, ("Alpha", solved.mo_coeff, solved.mo_occ, solved.mo_energy))
    assert "GHOST-H" in path.read_text()
    path.write_text(path.read_text().replace("GHOST-H", name).replace("[GTO]", "X 4 0 1.0 2.0 3.0\n[GTO]"))
    hamiltonian, said = loaded(path)
    assert (fci_energy(hamiltonian), said) == (pytest.approx(mcscf.CASCI(solved, 6, 2).kernel()[0]), "")
