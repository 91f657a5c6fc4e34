"""Gaussian's formatted checkpoints, written here from PySCF's orbitals and held to its energies."""

import functools
import sys

import numpy as np
import pytest
from pyscf import dft, gto, mcscf, scf

import ft_rcdf
from tests.helpers import fci_energy
from tests.inputs.writers import loaded

pytest.importorskip("iodata")

# No symmetry, and shells up to g, so that any wrong order, sign or norm shows.
ATOMS = "Li 0 0 0; H 0.3 0.5 1.5"
BASIS = {
    "Li": "sto-3g",
    "H": [[0, [1.2, 0.4], [0.3, 0.7]], [2, [1.1, 0.5], [0.4, 0.6]], [3, [0.5, 1]], [4, [0.6, 1]]],
}
MOLECULES = {
    "spherical": {"atom": ATOMS, "basis": BASIS},
    "cartesian": {"atom": ATOMS, "basis": BASIS, "cart": True},
    "triplet cation": {"atom": "O 0 0 0; H 0.1 0.3 1", "basis": "sto-3g", "charge": 1, "spin": 2},
    "ghost": {"atom": ATOMS + "; ghost-H 1 0 0", "basis": "sto-3g"},
    "water": {"atom": "O 0 0 0; H 0.1 0.75 0.6; H 0 -0.8 0.55", "basis": "sto-3g"},
}
# Gaussian's order, as places in PySCF's. From g on it is the reverse.
CARTESIAN = {2: [0, 3, 5, 1, 2, 4], 3: [0, 6, 9, 3, 1, 2, 5, 8, 7, 4], 4: list(range(15))[::-1]}


@functools.cache
def solved(name):
    return scf.RHF(gto.M(**MOLECULES[name], verbose=0)).run(conv_tol=1e-12)


def fields_of(mean_field):
    molecule = mean_field.mol
    shells = range(molecule.nbas)
    momenta = [int(molecule.bas_angular(shell)) for shell in shells]
    rows = []
    for start, momentum in zip(molecule.ao_loc, momenta, strict=False):
        order = range(2 * momentum + 1)
        if momentum > 1:
            by_m = sorted(order, key=lambda place: (abs(place - momentum), -place))
            order = CARTESIAN[momentum] if molecule.cart else by_m
        rows += [start + place for place in order]
    orbitals = (np.sqrt(mean_field.get_ovlp().diagonal())[:, None] * mean_field.mo_coeff)[rows]
    density = (orbitals * mean_field.mo_occ) @ orbitals.T
    return {
        "Number of atoms": molecule.natm,
        "Charge": molecule.charge,
        "Multiplicity": molecule.spin + 1,
        "Number of electrons": molecule.nelectron,
        "Number of alpha electrons": molecule.nelec[0],
        "Number of beta electrons": molecule.nelec[1],
        "Number of basis functions": molecule.nao,
        "Atomic numbers": [gto.charge(name.removeprefix("GHOST-")) for name in molecule.elements],
        "Nuclear charges": 1.0 * molecule.atom_charges(),
        "Current cartesian coordinates": molecule.atom_coords(),
        "Shell types": [each if molecule.cart or each < 2 else -each for each in momenta],
        "Number of primitives per shell": [molecule.bas_nprim(shell) for shell in shells],
        "Shell to atom map": [molecule.bas_atom(shell) + 1 for shell in shells],
        "Primitive exponents": np.concatenate([molecule.bas_exp(shell) for shell in shells]),
        "Contraction coefficients": np.concatenate([molecule.bas_ctr_coeff(shell) for shell in shells]),
        "SCF Energy": mean_field.e_tot,
        "Total Energy": mean_field.e_tot,
        "Alpha Orbital Energies": np.array(mean_field.mo_energy),
        "Alpha MO coefficients": orbitals.T.copy(),
        "Total SCF Density": density[np.tril_indices(len(density))],
    }


def written(tmp_path, fields, method="RHF"):
    lines = ["a title", f"{'SP':10}{method:60}Gen"]
    for label, value in fields.items():
        array = np.asarray(value)
        kind, layout, width = ("I", "12d", 6) if array.dtype.kind == "i" else ("R", "16.8E", 5)
        if array.ndim == 0:
            lines.append(f"{label:43}{kind}     {value:{'12d' if kind == 'I' else '22.15E'}}")
            continue
        words = [format(number, layout) for number in array.flat]
        lines.append(f"{label:43}{kind}   N={array.size:12}")
        lines += ["".join(words[start : start + width]) for start in range(0, len(words), width)]
    (tmp_path / "a").write_text("\n".join(lines) + "\n")
    return tmp_path / "a"


@pytest.mark.parametrize("name", MOLECULES)
def test_orbitals_give_pyscfs_energies(tmp_path, name, capfd):
    mean_field = solved(name)
    path = written(tmp_path, fields_of(mean_field), "ROHF" if mean_field.mol.spin else "RHF")
    hamiltonian, said = loaded(path, active_orbitals=4, active_electrons=4)
    assert hamiltonian.num_alpha - hamiltonian.num_beta == mean_field.mol.spin
    assert fci_energy(hamiltonian) == pytest.approx(mcscf.CASCI(mean_field, 4, 4).kernel()[0], abs=1e-6)
    assert (said, *capfd.readouterr()) == ("", "", "")


@pytest.mark.parametrize("name", ["water", "triplet cation"])
@pytest.mark.parametrize("options", [{"avas": ["O 2p", "H 1s"]}, {}])
def test_a_consistent_file_stays_quiet(tmp_path, name, options):
    hamiltonian, said = loaded(written(tmp_path, fields_of(solved(name))), **options)
    expected = fci_energy(ft_rcdf.load(solved(name), **options))
    assert (fci_energy(hamiltonian), said) == (pytest.approx(expected, abs=1e-6), "")


def damage(fields, kind, random):
    """One physical fault, which leaves the file well formed."""
    if kind == "constant":
        fields["SCF Energy"] += random.choice([-1, 1]) * 10 ** random.uniform(-4, 1)
    elif kind == "unit":
        fields["Current cartesian coordinates"] *= 0.529177 ** random.choice([-1, 1])
    elif kind == "moved atom":
        fields["Current cartesian coordinates"][random.integers(3)] += random.uniform(0.02, 0.2, 3)
    elif kind == "swapped orbitals":
        pair = [random.integers(5), random.integers(5, 7)]
        fields["Alpha MO coefficients"][pair] = fields["Alpha MO coefficients"][pair[::-1]]
    elif kind == "transposed":
        fields["Alpha MO coefficients"] = fields["Alpha MO coefficients"].T
    elif kind == "exponent":
        fields["Primitive exponents"][random.integers(15)] *= random.uniform(1.1, 2)
    elif kind == "nucleus":
        fields[random.choice(["Nuclear charges", "Atomic numbers"])][random.integers(3)] += 1
    else:
        fields[kind] -= 1


COUNTS = ["Charge", "Multiplicity", "Number of electrons", "Number of beta electrons"]


@pytest.mark.parametrize(
    "kind",
    ["constant", "unit", "moved atom", "swapped orbitals", "transposed", "exponent", "nucleus", *COUNTS],
)
def test_a_damaged_file_never_passes_in_silence(tmp_path, kind):
    for seed in range(1 if kind in COUNTS else 3):
        fields = fields_of(solved("water"))
        damage(fields, kind, np.random.default_rng(seed))
        try:
            said = loaded(written(tmp_path, fields))[1]
        except ft_rcdf.InputError as error:
            said = str(error)
        assert any(cause in said for cause in ("is stated as", "not orthonormal", "core potential")), seed


def test_dft_orbitals_are_held_to_the_density_and_not_to_the_energy(tmp_path):
    kohn_sham = dft.RKS(solved("water").mol, xc="lda")
    kohn_sham.grids.level = 0
    fields = fields_of(kohn_sham.run())
    assert loaded(written(tmp_path, fields, "RSVWN"))[1] == ""
    damage(fields, "swapped orbitals", np.random.default_rng(0))
    assert "reordered" in loaded(written(tmp_path, fields, "RSVWN"))[1]


def test_beta_orbitals_must_be_the_alpha_ones(tmp_path):
    fields = fields_of(solved("triplet cation"))
    fields["Beta Orbital Energies"] = fields["Alpha Orbital Energies"]
    fields["Beta MO coefficients"] = -fields["Alpha MO coefficients"]
    hamiltonian, said = loaded(written(tmp_path, fields, "ROHF"))
    assert (hamiltonian.num_alpha, hamiltonian.num_beta, said) == (5, 3, "")
    fields["Beta MO coefficients"][[2, 5]] = [[0.8, 0.6], [-0.6, 0.8]] @ fields["Beta MO coefficients"][
        [2, 5]
    ]
    with pytest.raises(ft_rcdf.InputError, match="unrestricted"):
        ft_rcdf.load(written(tmp_path, fields, "UHF"))


def test_surroundings_faults_and_a_missing_library(tmp_path, monkeypatch):
    fields = fields_of(solved("water"))
    assert (
        "electric field" in loaded(written(tmp_path, fields | {"External E-field": np.eye(35)[3] / 100}))[1]
    )
    assert "point charges" in loaded(written(tmp_path, fields | {"Number of point charges in /Mol/": 2}))[1]
    with pytest.raises(ft_rcdf.InputError, match="periodic"):
        ft_rcdf.load(written(tmp_path, fields | {"Number of translation vectors": 1}))
    path = written(tmp_path, fields | {"External E-field": np.zeros(35)})
    assert loaded(path)[1] == ""
    path.write_text(path.read_text()[:2500])
    with pytest.raises(ft_rcdf.InputError, match="cut short"):
        ft_rcdf.load(path)
    monkeypatch.setitem(sys.modules, "iodata", None)
    with pytest.raises(ft_rcdf.InputError, match=r"Gaussian fchk.*IOData.*\[molecules\]"):
        ft_rcdf.load(path)
