"""TREXIO files with the HDF5 back end, through the trexio library.

The stored integrals are used if there are any. Otherwise they are computed from the basis and the orbitals.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ft_rcdf._support.checks import real_array
from ft_rcdf._support.extras import how_to_install
from ft_rcdf._support.memory import require_memory, require_orbitals
from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.arrays import damage_named
from ft_rcdf.inputs.formats.protocol import Format, InputFile
from ft_rcdf.inputs.formats.trexio_data import TrexioData, molecule_and_orbitals
from ft_rcdf.inputs.integrals import UNRESTRICTED, from_cholesky, from_list, rotated
from ft_rcdf.inputs.orbital_files import (
    Orbitals,
    as_mean_field,
    filling,
    from_orbitals,
    occupied_electrons,
    orthonormality_error,
)
from ft_rcdf.inputs.pyscf_objects import ActiveSpace
from ft_rcdf.inputs.request import Request
from ft_rcdf.operators.hamiltonian import Hamiltonian, with_same_integrals
from ft_rcdf.operators.hints import ReferenceHints


def _read(file: InputFile, request: Request) -> Hamiltonian:
    try:
        import trexio
    except ImportError as error:
        raise InputError(f"reading TREXIO needs its library: {how_to_install('it', 'formats')}") from error
    try:
        with damage_named("TREXIO"), trexio.File(str(file.path), "r", trexio.TREXIO_HDF5) as opened:
            return _from_data(TrexioData(trexio, opened), request)
    except trexio.Error as error:
        raise InputError(f"the TREXIO file is damaged or incomplete ({error})") from error


def _from_data(data: TrexioData, request: Request) -> Hamiltonian:
    if data.has("mo_spin") and np.any(data["mo_spin"]):
        raise InputError(f"there are β orbitals, and {UNRESTRICTED}")
    for name in ("mo_coefficient_im", "mo_1e_int_core_hamiltonian_im", "ao_1e_int_core_hamiltonian_im"):
        if data.has(name) and np.abs(data[name]).max() > 1e-10:
            raise InputError(f"{name} is not zero: only real orbitals are supported")
    if data.has("mo_class") and {"core", "deleted"} & {name.lower() for name in data["mo_class"]}:
        warn("mo_class is not used: active_orbitals and active_electrons freeze and delete orbitals")
    stored = [kind for kind in ("mo", "ao") if _two_body_name(data, kind)]
    if not stored or request.active.labels is not None:
        if stored:
            warn("AVAS needs the basis, so the integrals are computed from it and the stored ones not used")
        molecule, coefficients = molecule_and_orbitals(data)
        return _from_orbitals(data, molecule, coefficients, request)
    hamiltonian = _stored_integrals(data, stored[0])
    if request.active == ActiveSpace():
        counts = request.counts(*_electrons(data))
        return (
            with_same_integrals(hamiltonian, num_alpha=counts[0], num_beta=counts[1])
            if counts
            else hamiltonian
        )
    return _from_orbitals(data, hamiltonian, np.eye(hamiltonian.num_orbitals), request)


def _electrons(data: TrexioData) -> tuple[int | None, int | None]:
    """The number of electrons and 2S, each None if the file does not say."""
    if data.has("electron_up_num") and data.has("electron_dn_num"):
        alpha = data["electron_up_num"]
        beta = data["electron_dn_num"]
        return alpha + beta, alpha - beta
    if (occupations := data.array("mo_occupation")) is not None:
        return occupied_electrons(occupations)
    return data["electron_num"] if data.has("electron_num") else None, None


def _from_orbitals(data: TrexioData, system: Any, coefficients: np.ndarray, request: Request) -> Hamiltonian:
    """The system is a PySCF molecule, or a Hamiltonian whose orbitals stand in for basis functions."""
    from pyscf import ao2mo, gto

    total, spin = _electrons(data)
    if total is None:
        raise InputError("the file lacks the electron counts electron_up_num and electron_dn_num")
    orbitals = Orbitals(coefficients, data.array("mo_occupation"), data.array("mo_energy")).in_order()
    if not isinstance(system, Hamiltonian):
        return from_orbitals(as_mean_field(system, orbitals, filling(total, spin)), request, spin)
    empty = gto.M(verbose=0, parse_arg=False)
    empty.nao = system.num_orbitals
    empty.incore_anyway = True
    mean_field = as_mean_field(empty, orbitals, filling(total, spin))
    mean_field.get_hcore = lambda *_: np.array(system.one_body)
    mean_field.get_ovlp = lambda *_: np.eye(system.num_orbitals)
    mean_field.energy_nuc = lambda *_: system.constant
    mean_field._eri = ao2mo.restore(8, system.packed_two_body, system.num_orbitals)
    return from_orbitals(mean_field, request, spin)


def _two_body_name(data: TrexioData, kind: str) -> str | None:
    return next(filter(data.has, (f"{kind}_2e_int_eri", f"{kind}_2e_int_eri_cholesky")), None)


def _stored_integrals(data: TrexioData, kind: str) -> Hamiltonian:
    """Over the molecular orbitals, from integrals over those ("mo") or over basis functions ("ao")."""
    n = data[f"{kind}_num"]
    require_orbitals(n)
    if data.has(f"{kind}_1e_int_core_hamiltonian"):
        one_body = data[f"{kind}_1e_int_core_hamiltonian"]
    else:
        one_body = data[f"{kind}_1e_int_kinetic"] + data[f"{kind}_1e_int_potential_n_e"]
        if data.has("ecp_num") or data.has(f"{kind}_1e_int_ecp"):
            one_body += data[f"{kind}_1e_int_ecp"]
    name = str(_two_body_name(data, kind))
    indices, values = data.listed(name)
    if name.endswith("cholesky"):
        rank = data[f"{name}_num"]
        require_memory(name, 24.0 * rank * n * n)
        factors = np.zeros((rank, n, n))
        p, q, x = indices.T
        # The transposes go in first, in case the file lists only one triangle.
        factors[x, q, p] = values
        factors[x, p, q] = values
        two_body = from_cholesky(name, factors, n)
    else:
        # TREXIO has the physicists' order <pq|rs>.
        two_body = from_list(name, indices[:, [0, 2, 1, 3]], values, n)
    hamiltonian = Hamiltonian(_nuclear_repulsion(data), one_body, two_body)
    energies = data.array("mo_energy")
    hints = ReferenceHints(orbital_energies=() if energies is None else tuple(energies.tolist()))
    if kind == "mo":
        return with_same_integrals(hamiltonian, hints=hints)
    coefficients = real_array("mo_coefficient", data["mo_coefficient"]).T
    overlap = data.array("ao_1e_int_overlap")
    if overlap is not None and orthonormality_error(coefficients, overlap) > 1e-6:
        raise InputError("the orbitals are not orthonormal by the file's own ao_1e_int_overlap")
    one_body = coefficients.T @ hamiltonian.one_body @ coefficients
    two_body = rotated(hamiltonian.two_body, coefficients)
    return Hamiltonian(hamiltonian.constant, one_body, two_body, hints=hints)


def _nuclear_repulsion(data: TrexioData) -> float:
    from scipy.spatial.distance import pdist

    if data.has("nucleus_repulsion") or not data.has("nucleus_coord") or data.is_periodic():
        return data["nucleus_repulsion"]
    charges = data["nucleus_charge"]
    products = np.outer(charges, charges)[np.triu_indices(len(charges), 1)]
    return float(np.sum(products / pdist(data["nucleus_coord"])))


FORMAT = Format(
    "TREXIO", lambda file: "metadata/metadata_package_version" in file.names, _read, has_orbitals=True
)
