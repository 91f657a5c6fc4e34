"""Files that other programs wrote. They are not ours to ship, so these tests skip without their folder."""

import pytest

import ft_rcdf
from ft_rcdf.classical.hartree_fock import determinant_energy, reference_orbitals
from tests.helpers import PUBLIC_FCIDUMPS, fci_energy

FOLDER = PUBLIC_FCIDUMPS.parent / "public"
pytestmark = [
    pytest.mark.skipif(not FOLDER.is_dir(), reason="the public files are absent"),
    pytest.mark.filterwarnings("ignore::ft_rcdf.InputWarning"),
]


# Each energy is stored in the file, listed in the folder's manifest, or PySCF's for the same molecule.
@pytest.mark.parametrize(
    ("name", "options", "energy"),
    [
        ("accdb_o2_triplet.xyz", {"basis": "sto-3g", "reference": "symmetric"}, -147.63218155),
        ("quest_n2_cation.xyz", {"basis": "sto-3g", "reference": "symmetric"}, -106.96751842),
        ("block2_n2_ghf.fcidump", {}, -107.49650051),
        ("broombridge_boron.yaml", {}, -24.51934801),
        ("broombridge_lih.yaml", {}, -7.86099161),
        ("chemps2_h2o_631g.fcidump", {}, -75.98015789),
        ("elemco_ch2_triplet.fcidump", {}, -38.92682737),
        ("gsee_h_atom.fcidump.gz", {}, -0.49927840),
        ("iodata_h2o.molden", {}, -76.01095464),
        ("ipie_generic_integrals.h5", {"num_alpha": 5, "num_beta": 5}, -5.27608463),
        ("ipie_neon_cholesky.h5", {}, -5.25628159),
        ("opencap_n2_ghost.molden", {}, -108.81168686),
        ("psi4_f_rohf.molden", {}, -99.40093527),
        ("pyscf_water.chk", {"active_orbitals": 4}, -16.93587952),
        ("qdk_f2.hamiltonian.json", {}, -198.50845419),
        ("qdk_h2.hamiltonian.h5", {}, -1.11675931),
        ("trexio_tools_no_one_body.h5", {}, -5.71032163),
        ("trexio_h2o.h5", {}, -76.02677205),
        ("trexio_h2o.h5", {"avas": "O 2p"}, -76.02677205),
    ],
)
def test_hartree_fock_energies(name, options, energy):
    if name.startswith("trexio"):
        pytest.importorskip("trexio")
    hamiltonian = ft_rcdf.load(FOLDER / name, **options)
    orbitals = reference_orbitals(hamiltonian, "this test")
    electrons = (hamiltonian.num_alpha, hamiltonian.num_beta)
    assert determinant_energy(hamiltonian, orbitals, electrons) == pytest.approx(energy, abs=1e-6)


def test_molecular_data_gives_the_lowest_state_of_any_spin():
    hamiltonian = ft_rcdf.load(FOLDER / "openfermion_h4_ring.hdf5")
    assert fci_energy(hamiltonian) == pytest.approx(-1.63076208, abs=1e-7)


@pytest.mark.parametrize(("name", "energy"), [("caffeine", -667.72572623), ("ozone", -224.31557772)])
def test_broombridge_files_without_the_field_of_their_frozen_core(name, energy):
    with pytest.warns(ft_rcdf.InputWarning, match="field of a frozen core"):
        hamiltonian = ft_rcdf.load(FOLDER / f"broombridge_{name}.yaml")
    assert ft_rcdf.inspect(hamiltonian).checks[0].found == pytest.approx(energy, abs=1e-6)


def test_a_crystal_is_refused():
    with pytest.raises(ft_rcdf.InputError, match="periodic"):
        ft_rcdf.load(FOLDER / "iodata_mgo_periodic.xyz", basis="sto-3g")
