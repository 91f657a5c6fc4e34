"""The integrals that a TREXIO file stores, over its molecular orbitals ("mo") or basis functions ("ao")."""

from __future__ import annotations

import numpy as np

from ft_rcdf._support.checks import real_array
from ft_rcdf._support.memory import require_memory, require_orbitals
from ft_rcdf.errors import InputError
from ft_rcdf.inputs.formats.trexio_data import TrexioData, can_compute_integrals, molecule_and_orbitals
from ft_rcdf.inputs.integrals import from_cholesky, from_list, rotated
from ft_rcdf.inputs.orbital_files import ORTHONORMAL_TOLERANCE, orthonormality_error
from ft_rcdf.inputs.stated import point_charge_energy
from ft_rcdf.operators.hamiltonian import SYMMETRY_TOLERANCE, Hamiltonian
from ft_rcdf.operators.hints import ReferenceHints

_TWO_BODY = ("mo_2e_int_eri", "mo_2e_int_eri_cholesky", "ao_2e_int_eri", "ao_2e_int_eri_cholesky")


def has_two_body(data: TrexioData) -> bool:
    return any(map(data.has, _TWO_BODY))


def stored_hamiltonian(data: TrexioData) -> Hamiltonian:
    """Over the molecular orbitals and without electron counts. Missing one-body integrals are computed."""
    name = next(filter(data.has, _TWO_BODY))
    n = data[f"{name[:2]}_num"]
    require_orbitals(n)
    indices, values = data.listed(name)
    if name.endswith("cholesky"):
        two_body = from_cholesky(name, _factors(name, indices, values, data[f"{name}_num"], n), n)
    else:
        if (covered := len(np.unique(indices))) < n and data.has("mo_coefficient"):
            raise InputError(f"{name} covers only {covered} of the {n} orbitals, as for an active space")
        # TREXIO has the physicists' order <pq|rs>.
        two_body = from_list(name, indices[:, [0, 2, 1, 3]], values, n)
    if name.startswith("ao"):
        two_body = rotated(Hamiltonian(0.0, np.zeros((n, n)), two_body).two_body, _coefficients(data))
    one_body = stored_one_body(data)
    if one_body is None:
        one_body = _computed_one_body(data)
    energies = data.array("mo_energy")
    hints = ReferenceHints(orbital_energies=() if energies is None else tuple(energies.tolist()))
    nuclei = None if data.has("nucleus_repulsion") else data.nuclei()
    constant = point_charge_energy(*nuclei) if nuclei else data["nucleus_repulsion"]
    return Hamiltonian(constant, one_body, two_body, hints=hints)


def stored_one_body(data: TrexioData) -> np.ndarray | None:
    """The (m, m) core Hamiltonian over the m molecular orbitals, or None if the file has none."""
    if (one_body := _core_hamiltonian(data, "mo")) is not None:
        covered = np.count_nonzero(one_body.any(axis=0))
        if covered < len(one_body) and data.has("mo_coefficient"):
            raise InputError(f"the core Hamiltonian covers only {covered} of the {len(one_body)} orbitals")
        return one_body
    if (one_body := _core_hamiltonian(data, "ao")) is not None:
        coefficients = _coefficients(data)
        return coefficients.T @ one_body @ coefficients
    return None


def _core_hamiltonian(data: TrexioData, kind: str) -> np.ndarray | None:
    if data.has(f"{kind}_1e_int_core_hamiltonian"):
        return data.array(f"{kind}_1e_int_core_hamiltonian")
    return sum_of_parts(data, kind)


def sum_of_parts(data: TrexioData, kind: str) -> np.ndarray | None:
    """The stored kinetic energy and potentials together, over "mo" or "ao", or None if one is missing."""
    parts = [f"{kind}_1e_int_kinetic", f"{kind}_1e_int_potential_n_e"]
    if not all(map(data.has, parts)):
        return None
    if data.has("ecp_num") or data.has(f"{kind}_1e_int_ecp"):
        parts.append(f"{kind}_1e_int_ecp")
    return np.sum([data[part] for part in parts], axis=0)


def _computed_one_body(data: TrexioData) -> np.ndarray:
    if not can_compute_integrals(data):
        raise InputError(
            "the file has neither one-body integrals (mo_1e_int_core_hamiltonian) nor a Gaussian basis "
            "without core potentials from which to compute them"
        )
    molecule, coefficients = molecule_and_orbitals(data)
    if orthonormality_error(coefficients, molecule.intor("int1e_ovlp")) > ORTHONORMAL_TOLERANCE:
        raise InputError("the orbitals are not orthonormal in the file's basis")
    return coefficients.T @ (molecule.intor("int1e_kin") + molecule.intor("int1e_nuc")) @ coefficients


def _coefficients(data: TrexioData) -> np.ndarray:
    """The molecular orbitals as columns over the file's own basis functions."""
    coefficients = real_array("mo_coefficient", data["mo_coefficient"]).T
    overlap = data.array("ao_1e_int_overlap")
    if overlap is not None and orthonormality_error(coefficients, overlap) > 1e-6:
        raise InputError("the orbitals are not orthonormal by the file's own ao_1e_int_overlap")
    return coefficients


def _factors(name: str, indices: np.ndarray, values: np.ndarray, rank: int, n: int) -> np.ndarray:
    """(rank, n, n) factors. Fortran programs list the factor's number last, and row-major ones first."""
    require_memory(name, 24.0 * rank * n * n)
    for x, p, q in (indices.T[[2, 0, 1]], indices.T):
        if indices.min() < 0 or x.max() >= rank or max(p.max(), q.max()) >= n:
            continue
        factors = np.zeros((rank, n, n))
        if np.all(p >= q) or np.all(p <= q):
            factors[x, q, p] = values
        factors[x, p, q] = values
        if np.abs(factors - factors.swapaxes(1, 2)).max() <= SYMMETRY_TOLERANCE:
            return factors
    raise InputError(f"{name} does not hold {rank} symmetric matrices over {n} orbitals, in any index order")
