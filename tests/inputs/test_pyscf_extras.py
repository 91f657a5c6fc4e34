"""PySCF objects that add to the plain Hamiltonian, or approximate it."""

import numpy as np
import pytest
from pyscf import gto, mcscf, qmmm, scf, sgx, solvent

import ft_rcdf
from ft_rcdf.classical.inspection import inspect
from tests.helpers import fci_energy

pytestmark = pytest.mark.filterwarnings("error::ft_rcdf.InputWarning")
ACTIVE = {"active_orbitals": 4, "active_electrons": 4}


def water(basis="sto-3g", **options):
    return gto.M(atom="O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587", basis=basis, verbose=0, **options)


def exact_casci(mean_field, orbitals=None):
    """The energy of four electrons in four of these orbitals, with plain exact integrals."""
    solver = mcscf.CASCI(scf.RHF(mean_field.mol), 4, 4)
    solver.canonicalization = False
    return solver.kernel(mean_field.mo_coeff if orbitals is None else orbitals)[0]


def test_smearing_leaves_the_avas_space_as_it_is():
    smeared = scf.addons.smearing_(water("def2-svp").RHF(), sigma=0.01).run()
    hamiltonian = ft_rcdf.load(smeared, avas=["O 2p", "H 1s"])
    plain = ft_rcdf.load(water("def2-svp").RHF().run(), avas=["O 2p", "H 1s"])
    assert (hamiltonian.num_alpha, hamiltonian.num_beta, hamiltonian.num_orbitals) == (4, 4, 6)
    assert fci_energy(hamiltonian) == pytest.approx(fci_energy(plain), abs=1e-6)


def test_avas_takes_the_occupied_orbitals_wherever_they_stand():
    solved = water().RHF().run()
    shuffled = solved.copy()
    shuffled.mo_coeff = solved.mo_coeff[:, ::-1]
    shuffled.mo_occ = solved.mo_occ[::-1]
    shuffled.mo_energy = solved.mo_energy[::-1]
    energies = [fci_energy(ft_rcdf.load(each, avas="O 2p")) for each in (solved, shuffled)]
    assert energies[0] == pytest.approx(energies[1], abs=1e-9)


@pytest.mark.parametrize(
    "make",
    [
        lambda molecule: molecule.RKS(xc="pbe").density_fit(),
        lambda molecule: molecule.RKS(xc="pbe").density_fit("def2-universal-jfit"),
        lambda molecule: molecule.RHF().density_fit("weigend", only_dfj=True),
        lambda molecule: molecule.RHF().newton().density_fit(),
        lambda molecule: sgx.sgx_fit(molecule.RHF()),
    ],
)
def test_fitting_that_does_not_cover_exchange_gives_exact_integrals(make):
    solved = make(water("def2-svp")).run()
    assert fci_energy(ft_rcdf.load(solved, **ACTIVE)) == pytest.approx(exact_casci(solved), abs=1e-8)


def test_an_active_space_does_not_inherit_a_coulomb_basis():
    solved = water("def2-svp").RHF().density_fit("weigend", only_dfj=True).run()
    with pytest.warns(ft_rcdf.InputWarning, match="exact ones"):
        hamiltonian = ft_rcdf.load(mcscf.CASCI(solved, 4, 4))
    assert fci_energy(hamiltonian) == pytest.approx(exact_casci(solved), abs=1e-8)


def test_exchange_fitted_in_a_coulomb_basis_is_kept_with_a_warning():
    solved = water().RHF().density_fit("weigend").run()
    with pytest.warns(ft_rcdf.InputWarning, match="Coulomb field alone"):
        assert inspect(ft_rcdf.load(solved)).reference_energy == pytest.approx(solved.e_tot, abs=1e-8)


def test_a_solvent_is_left_out_with_a_warning():
    solvated = water().RHF().PCM().run()
    with pytest.warns(ft_rcdf.InputWarning, match="solvent"):
        hamiltonian = ft_rcdf.load(solvated)
    assert inspect(hamiltonian).reference_energy == pytest.approx(water().RHF().kernel(), abs=1e-8)
    gas = water().RHF().run()
    for solver in (
        mcscf.CASCI(solvated, 4, 4),
        solvent.PCM(mcscf.CASCI(gas, 4, 4)).run(),
        solvent.ddCOSMO(mcscf.CASSCF(gas, 4, 4)).run(),
    ):
        with pytest.warns(ft_rcdf.InputWarning, match="solvent"):
            hamiltonian = ft_rcdf.load(solver)
        assert fci_energy(hamiltonian) == pytest.approx(exact_casci(gas, solver.mo_coeff), abs=1e-8)


def test_point_charges_and_relativity_are_part_of_the_hamiltonian():
    for solved in (qmmm.mm_charge(water().RHF(), [(0, 0, -3)], [0.5]).run(), water().RHF().x2c().run()):
        assert inspect(ft_rcdf.load(solved)).reference_energy == pytest.approx(solved.e_tot, abs=1e-8)
        active = mcscf.CASCI(solved, 4, 4).run()
        assert fci_energy(ft_rcdf.load(active)) == pytest.approx(active.e_tot, abs=1e-8)


def test_dispersion_is_left_out_with_a_warning():
    solved = water().RHF().run()
    solved.disp = "d3bj"
    for source in (solved, mcscf.CASCI(solved, 4, 4)):
        with pytest.warns(ft_rcdf.InputWarning, match="dispersion"):
            ft_rcdf.load(source)


def test_any_other_term_shows_in_the_energy():
    mean_field = water().RHF()
    plain_field = mean_field.get_veff
    mean_field.get_veff = lambda molecule, density, *_: 0.99 * np.asarray(plain_field(molecule, density))
    with pytest.warns(ft_rcdf.InputWarning, match="adds a term"):
        hamiltonian = ft_rcdf.load(mean_field.run())
    assert inspect(hamiltonian).reference_energy == pytest.approx(water().RHF().kernel(), abs=1e-8)


def test_a_valence_basis_without_its_potential_gets_a_warning():
    with pytest.warns(ft_rcdf.InputWarning, match="O has no functions for its core"):
        ft_rcdf.load(water("ccecp-cc-pvdz").RHF().run(), **ACTIVE)
    for molecule in (water("ccecp-cc-pvdz", ecp="ccecp"), water("gth-szv", pseudo="gth-pade")):
        assert ft_rcdf.load(molecule.RHF().run(), avas=["O 2p", "H 1s"]).num_orbitals in (5, 6)
