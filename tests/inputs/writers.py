"""Small files in the layout of each format, and the checks that the readers' tests share."""

import itertools
import json
import math
import warnings

import h5py
import numpy as np
import yaml
from pyscf import gto

import ft_rcdf
from tests.helpers import ROOT

CASES = ROOT / "tests" / "data" / "cases"
# H2 in STO-3G at 0.74 Å, by PySCF's FCI.
H2_FCI = -1.137284


def loaded(source, **options):
    """The Hamiltonian, and the text of all of its `InputWarning`s."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        hamiltonian = ft_rcdf.load(source, **options)
    return hamiltonian, "\n".join(str(w.message) for w in caught if w.category is ft_rcdf.InputWarning)


def assert_same(found, expected, tolerance=1e-10):
    assert (found.num_alpha, found.num_beta) == (expected.num_alpha, expected.num_beta)
    for name in ("constant", "one_body", "two_body"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), rtol=0, atol=tolerance)


def cholesky(hamiltonian):
    """(rank, n, n) factors."""
    n = hamiltonian.num_orbitals
    values, vectors = np.linalg.eigh(hamiltonian.two_body.reshape(n * n, n * n))
    kept = values > 1e-13
    return (vectors[:, kept] * np.sqrt(values[kept])).T.reshape(-1, n, n)


def write_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)
    return path


def write_npz(path, arrays):
    with path.open("wb") as file:
        np.savez(file, **arrays)
    return path


def write_fcidump(path, hamiltonian, keys=""):
    from pyscf.tools import fcidump

    counts = (hamiltonian.num_alpha, hamiltonian.num_beta)
    one_body, two_body = np.array(hamiltonian.one_body), np.array(hamiltonian.two_body)
    fcidump.from_integrals(str(path), one_body, two_body, len(one_body), counts, hamiltonian.constant)
    path.write_text(path.read_text().replace("ISYM=1,", keys))
    return path


def write_qmcpack(path, hamiltonian, sparse=False, as_complex=False, old=False):
    def stored(array):
        return np.stack([array, 0 * array], axis=-1) if as_complex else array

    n = hamiltonian.num_orbitals
    factors = cholesky(hamiltonian).reshape(-1, n * n).T
    arrays = {
        "Energies": [hamiltonian.constant - 0.25, 0.25],
        "dims": [0, 0, 2 * sparse, n, hamiltonian.num_alpha, hamiltonian.num_beta, 0, factors.shape[1]],
    }
    if old:
        triangle = np.tril_indices(n)
        arrays |= {"H1": stored(hamiltonian.one_body[triangle]), "H1_indx": np.column_stack(triangle).ravel()}
    else:
        arrays["hcore"] = stored(hamiltonian.one_body)
    if sparse:
        blocks = np.array_split(np.argwhere(factors), 2)
        arrays["Factorized/block_sizes"] = [len(block) for block in blocks]
        for number, block in enumerate(blocks):
            arrays[f"Factorized/index_{number}"] = block.ravel()
            arrays[f"Factorized/vals_{number}"] = stored(factors[tuple(block.T)])
    else:
        arrays["DenseFactorized/L"] = stored(factors)
    return write_hdf5(path, {f"Hamiltonian/{name}": array for name, array in arrays.items()})


def qdk_container(hamiltonian, blocked=False, three_center=False):
    def tensor(stem, spin, array):
        if blocked:
            return {stem: {"blocks": [{"block": {"data": array.ravel().tolist()}, "keys": [[{}]]}]}}
        if spin == "alpha":
            return {f"{stem}_alpha": array.tolist()}
        return {stem: {spin: array.tolist()}}

    container = {
        "container_type": "cholesky" if three_center else "canonical_four_center",
        "core_energy": hamiltonian.constant,
        "is_restricted": True,
    } | tensor("one_body_integrals", "alpha", hamiltonian.one_body)
    if not three_center:
        return container | tensor("two_body_integrals", "aaaa", hamiltonian.two_body.ravel())
    factors = cholesky(hamiltonian).reshape(-1, hamiltonian.num_orbitals**2)
    return container | tensor("three_center_integrals", "aa", factors if blocked else factors.T)


def write_qdk_json(path, hamiltonian, blocked=False, three_center=False):
    container = qdk_container(hamiltonian, blocked, three_center)
    path.write_text(json.dumps({"container": container, "version": "0.1.0"}, indent=1))
    return path


def write_qdk_hdf5(path, hamiltonian, blocked=False):
    with h5py.File(path, "w") as file:
        container = file.create_group("container")
        container.attrs["container_type"] = "canonical_four_center"
        container.create_group("metadata").attrs.update(core_energy=hamiltonian.constant, is_restricted=1)
        container["one_body_integrals" + ("/block_0" if blocked else "_alpha")] = hamiltonian.one_body
        container["two_body_integrals" + ("/block_0" if blocked else "_aaaa")] = hamiltonian.two_body.ravel()
    return path


def unique_indices(n):
    return [
        (*a, *b) for a, b in itertools.combinations_with_replacement(zip(*np.tril_indices(n), strict=True), 2)
    ]


def broombridge_document(hamiltonian, version="0.2", units="hartree"):
    from pyscf.data.nist import HARTREE2EV

    scale = HARTREE2EV if units == "ev" else 1.0

    def listed(array, indices):
        rows = [([int(i) + 1 for i in index], float(scale * array[index])) for index in indices]
        values = [{"key": key, "value": value} if version == "0.3" else [*key, value] for key, value in rows]
        return {"format": "sparse", "units": units, "values": values}

    n = hamiltonian.num_orbitals
    two_electron = listed(hamiltonian.two_body, unique_indices(n)) | {"index_convention": "mulliken"}
    problem = {
        "coulomb_repulsion": {"units": units, "value": scale * (hamiltonian.constant + 2)},
        "energy_offset": {"units": "hartree", "value": -2.0},
        "n_electrons": hamiltonian.num_alpha + hamiltonian.num_beta,
        "n_orbitals": n,
        "hamiltonian": {
            "one_electron_integrals": listed(hamiltonian.one_body, zip(*np.tril_indices(n), strict=True)),
            "two_electron_integrals": two_electron,
        },
    }
    return {
        "format": {"version": version},
        "integral_sets" if version == "0.1" else "problem_description": [problem],
    }


def write_broombridge(path, hamiltonian, **options):
    path.write_text(yaml.safe_dump(broombridge_document(hamiltonian, **options), default_flow_style=None))
    return path


def write_trexio_items(path, items):
    import trexio

    path.unlink(missing_ok=True)
    with trexio.File(str(path), "w", trexio.TREXIO_HDF5) as file:
        for name, value in items.items():
            arguments = (
                (0, len(value[1]), np.int32(value[0]).ravel(), value[1])
                if isinstance(value, tuple)
                else (value,)
            )
            getattr(trexio, f"write_{name}")(file, *arguments)
    return path


def trexio_integrals(hamiltonian, kind="mo", factored=False):
    n = hamiltonian.num_orbitals
    items = {
        "nucleus_repulsion": hamiltonian.constant,
        "electron_up_num": hamiltonian.num_alpha,
        "electron_dn_num": hamiltonian.num_beta,
        f"{kind}_num": n,
        f"{kind}_1e_int_core_hamiltonian": np.array(hamiltonian.one_body),
    }
    if factored:
        factors = cholesky(hamiltonian).transpose(1, 2, 0)
        items[f"{kind}_2e_int_eri_cholesky_num"] = factors.shape[2]
        items[f"{kind}_2e_int_eri_cholesky"] = (np.argwhere(factors).tolist(), factors[factors != 0])
    else:
        indices = np.array(unique_indices(n))
        physicist = indices[:, [0, 2, 1, 3]].tolist()
        items[f"{kind}_2e_int_eri"] = (physicist, hamiltonian.two_body[tuple(indices.T)])
    return items


def write_trexio(path, hamiltonian, factored=False):
    return write_trexio_items(path, trexio_integrals(hamiltonian, factored=factored))


def trexio_basis(mean_field):
    """PySCF's functions are a radial part times x^a y^b z^c, or times a normalized spherical harmonic."""
    molecule = mean_field.mol
    shells = range(molecule.nbas)
    momenta = [int(molecule.bas_angular(shell)) for shell in shells]
    rows, owners, factors = [], [], []
    for shell, momentum in enumerate(momenta):
        start, stop = molecule.ao_loc[shell : shell + 2]
        order = range(stop - start)
        if not molecule.cart:
            order = [2, 0, 1] if momentum == 1 else sorted(order, key=lambda i: (abs(i - momentum), -i))
        rows += [start + place for place in order]
        owners += [shell] * len(order)
        factor = 1.0 if molecule.cart and momentum > 1 else math.sqrt((2 * momentum + 1) / (4 * math.pi))
        factors += [factor] * len(order)
    primitives = [(shell, exponent) for shell in shells for exponent in molecule.bas_exp(shell)]
    return {
        "nucleus_num": molecule.natm,
        "nucleus_charge": molecule.atom_charges().astype(float),
        "nucleus_coord": molecule.atom_coords(),
        "electron_up_num": 2,
        "electron_dn_num": 2,
        "basis_type": "Gaussian",
        "basis_shell_num": molecule.nbas,
        "basis_prim_num": len(primitives),
        "basis_nucleus_index": [int(molecule.bas_atom(shell)) for shell in shells],
        "basis_shell_ang_mom": momenta,
        "basis_shell_factor": np.ones(molecule.nbas),
        "basis_shell_index": [shell for shell, _ in primitives],
        "basis_exponent": [exponent for _, exponent in primitives],
        "basis_coefficient": np.concatenate([molecule.bas_ctr_coeff(shell)[:, 0] for shell in shells]),
        "basis_prim_factor": [gto.gto_norm(momenta[shell], exponent) for shell, exponent in primitives],
        "ao_cartesian": int(molecule.cart),
        "ao_num": molecule.nao,
        "ao_shell": owners,
        "ao_normalization": factors,
        "mo_num": molecule.nao,
        "mo_coefficient": np.ascontiguousarray(mean_field.mo_coeff[rows].T),
    }
