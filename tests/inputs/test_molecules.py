import numpy as np
import pytest
from pyscf import fci, gto, mcscf, scf
from pyscf.mcscf import avas

import ft_rcdf
from ft_rcdf.classical.hartree_fock import as_mean_field, reference_orbitals
from tests.helpers import fci_energy, system

ATOMS = "O 0 0 0.1\nH 0 0.76 -0.48\nH 0 -0.76 -0.48\n"


def mean_field(kind=scf.RHF, basis="sto-3g", **options):
    return kind(gto.M(atom=ATOMS, basis=basis, verbose=0, **options))


def reference_energy(hamiltonian):
    electrons = hamiltonian.num_alpha, hamiltonian.num_beta
    return as_mean_field(hamiltonian, reference_orbitals(hamiltonian, ""), electrons).energy_tot()


@pytest.fixture
def geometry(tmp_path):
    (tmp_path / "water").write_text("3\n\n" + ATOMS)
    return tmp_path / "water"


@pytest.mark.parametrize("options", [{}, {"charge": 1, "spin": 1}, {"spin": 2}])
def test_geometries_and_mean_fields_give_pyscfs_energies(geometry, options, capfd):
    solved = mean_field(**options).run(conv_tol=1e-12)
    expected = fci.FCI(solved).kernel()[0]
    for hamiltonian in (ft_rcdf.load(geometry, basis="sto-3g", **options), ft_rcdf.load(solved)):
        assert fci_energy(hamiltonian) == pytest.approx(expected, abs=1e-8)
        assert reference_energy(hamiltonian) == pytest.approx(solved.e_tot, abs=1e-8)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("options", [{}, {"spin": 2}])
def test_density_fitting_and_active_spaces(options):
    solved = mean_field(basis="6-31g", **options).density_fit().run()
    assert reference_energy(ft_rcdf.load(solved)) == pytest.approx(solved.e_tot, abs=1e-8)
    active = mcscf.CASCI(solved, 4, 4).run()
    for hamiltonian in (ft_rcdf.load(active), ft_rcdf.load(solved, active_orbitals=4, active_electrons=4)):
        assert fci_energy(hamiltonian) == pytest.approx(active.e_tot, abs=1e-8)


def test_casscf_and_avas(geometry):
    solved = mean_field(basis="6-31g").run(conv_tol=1e-12)
    relaxed = mcscf.CASSCF(solved, 2, 2).run()
    assert fci_energy(ft_rcdf.load(relaxed)) == pytest.approx(relaxed.e_tot, abs=1e-7)
    size, electrons, orbitals = avas.kernel(solved, ["O 2p", "H 1s"])
    expected = mcscf.CASCI(solved, size, electrons).kernel(orbitals)[0]
    assert fci_energy(ft_rcdf.load(geometry, basis="6-31g", avas=["O 2p", "H 1s"])) == pytest.approx(
        expected, abs=1e-7
    )


def test_a_heavy_element_gets_the_core_potential_of_its_basis(tmp_path):
    (tmp_path / "xe").write_text("Xe 0 0 0")
    expected = gto.M(atom="Xe", basis="def2-svp", ecp="def2-svp", verbose=0).RHF().kernel()
    hamiltonian = ft_rcdf.load(tmp_path / "xe", basis="def2-svp", active_orbitals=4, active_electrons=8)
    assert reference_energy(hamiltonian) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: mean_field(scf.UHF).run(), "unrestricted"),
        (lambda: mean_field(scf.GHF).run(), "spin-dependent"),
        (lambda: mcscf.UCASCI(mean_field(scf.UHF).run(), 2, 2), "unrestricted"),
        (mean_field, "not been run"),
        (lambda: mean_field().run(max_cycle=1), "did not converge"),
        (lambda: mcscf.CASCI(mean_field().run(max_cycle=1), 2, 2), "did not converge"),
        (lambda: mcscf.CASSCF(mean_field().run(), 2, 2), "did not converge"),
        (lambda: 7, "cannot load"),
    ],
)
def test_unusable_objects(make, cause):
    with pytest.raises(ft_rcdf.InputError, match=cause):
        ft_rcdf.load(make())


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (ATOMS, {"basis": None}, "needs a basis"),
        (ATOMS, {"basis": "nonsense"}, "no basis set"),
        (ATOMS, {"spin": 1}, "impossible electron count"),
        (ATOMS, {"active_orbitals": 2, "active_electrons": 3}, "impossible electron count"),
        (ATOMS, {"active_orbitals": 9}, "exceed"),
        (ATOMS, {"avas": "Fe 3d"}, "matches no"),
        ("4\n\n" + ATOMS, {}, "announces 4 atoms"),
        (2 * ("3\n\n" + ATOMS), {}, "line 6.*one geometry"),
        ("3\n\n" + ATOMS[:-8], {}, "line 5: expected"),
        (ATOMS + "Qq 0 0 2", {}, "line 4.*no element"),
        (ATOMS + "H 0 0 nan", {}, "line 4.*NaN"),
        (ATOMS + "H 0 0 0.1", {}, "lines 1 and 4"),
    ],
)
def test_bad_geometries(tmp_path, text, options, cause):
    (tmp_path / "a").write_text(text)
    with pytest.raises(ft_rcdf.InputError, match=cause):
        ft_rcdf.load(tmp_path / "a", **{"basis": "sto-3g"} | options)


@pytest.mark.parametrize(
    ("name", "orbitals", "electrons"),
    [
        ("h2", 2, 2),
        ("h4", 4, 4),
        ("hf", 6, 10),
        ("water", 7, 10),
        ("nh3", 8, 10),
        ("h-chain:5", 5, 5),
        ("para-benzyne", 6, 6),
        ("naphthalene", 10, 10),
    ],
)
def test_builtin_systems_have_the_papers_sizes(name, orbitals, electrons):
    assert (system(name).num_orbitals, system(name).num_alpha + system(name).num_beta) == (
        orbitals,
        electrons,
    )


def test_builtin_systems_are_the_same_every_time():
    assert ft_rcdf.load("nh3").fingerprint == system("nh3").fingerprint
    assert np.allclose(system("h-chain:2").constant, 1 / 1.4)


def test_hartree_fock_is_found_in_a_scrambled_basis():
    water, turn = system("water"), np.linalg.qr(np.random.default_rng(0).normal(size=(7, 7)))[0]
    two_body = np.einsum("pqrs,pi,qj,rk,sl->ijkl", water.two_body, *[turn] * 4, optimize=True)
    scrambled = ft_rcdf.Hamiltonian(water.constant, turn.T @ water.one_body @ turn, two_body, 5, 5)
    assert reference_energy(scrambled) == pytest.approx(reference_energy(water), abs=1e-8)
