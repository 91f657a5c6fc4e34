"""TREXIO files with the HDF5 back end, through the trexio library.

Stored integrals are used. Those that are missing or unusable are computed from the basis and the orbitals.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ft_rcdf._support.extras import how_to_install
from ft_rcdf.classical.evidence import spin_of_scf_energy
from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.arrays import damage_named
from ft_rcdf.inputs.formats.protocol import Format, InputFile
from ft_rcdf.inputs.formats.trexio_data import TrexioData, can_compute_integrals, molecule_and_orbitals
from ft_rcdf.inputs.formats.trexio_integrals import (
    has_two_body,
    stored_hamiltonian,
    stored_one_body,
    sum_of_parts,
)
from ft_rcdf.inputs.integrals import UNRESTRICTED
from ft_rcdf.inputs.orbital_files import (
    ORTHONORMAL_TOLERANCE,
    Orbitals,
    as_mean_field,
    filling,
    from_orbitals,
    occupied_electrons,
    orthonormality_error,
)
from ft_rcdf.inputs.overlap import signs_of_overlap
from ft_rcdf.inputs.pyscf_objects import ActiveSpace
from ft_rcdf.inputs.request import Request
from ft_rcdf.inputs.stated import nuclear_repulsion, stating
from ft_rcdf.operators.hamiltonian import SYMMETRY_TOLERANCE, Hamiltonian, with_same_integrals
from ft_rcdf.operators.hints import ENERGY_TOLERANCE, Figure

_SPEED_OF_LIGHT = 137.036
# The fraction of a Coulomb energy by which density fitting or a loose Cholesky threshold may miss it.
_FITTING_ERROR = 1e-3
# In Hartree: how far another program's one-body integrals over the same basis may lie from PySCF's.
_INTEGRAL_ERROR = 1e-3
# Past this size, one Coulomb matrix from the basis takes more than seconds.
_MOST_CHECKED_FUNCTIONS = 200
_NOT_THE_BASIS = (
    "the stored integrals, which are used, are not those of the file's basis and orbitals: they may be over "
    "other orbitals, or include a frozen core or a field"
)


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
    hamiltonian = None
    if has_two_body(data) and request.active.labels is not None:
        warn("AVAS needs the basis, so the two-body integrals are computed and the stored ones not used")
    elif has_two_body(data):
        try:
            stored = stored_hamiltonian(data)
        except InputError as error:
            if not can_compute_integrals(data):
                raise
            warn(f"the stored two-body integrals are not used, and are computed from the basis: {error}")
        else:
            hamiltonian = _from_stored(data, stored, request)
    return _with_stated(hamiltonian or _from_basis(data, request), data, request)


def _from_stored(data: TrexioData, stored: Hamiltonian, request: Request) -> Hamiltonian:
    total, spin = _electrons(data)
    figures = []
    if total is not None and max(own := filling(total, spin)) <= stored.num_orbitals:
        stored = with_same_integrals(stored, num_alpha=own[0], num_beta=own[1])
        figures = _against_basis(data, stored) or signs_of_overlap(stored)
    if request.active != ActiveSpace():
        return stating(from_orbitals(_bare_mean_field(data, stored), request, spin), figures=figures)
    if counts := request.counts(total, spin):
        stored = with_same_integrals(stored, num_alpha=counts[0], num_beta=counts[1])
    return stating(stored, electrons=total, spin=spin, figures=figures)


def _from_basis(data: TrexioData, request: Request) -> Hamiltonian:
    """A stored core Hamiltonian is kept, as it may be relativistic or hold a field."""
    molecule, coefficients = molecule_and_orbitals(data)
    mean_field = _mean_field(data, molecule, coefficients)
    figures = []
    try:
        one_body = stored_one_body(data)
    except InputError as error:
        warn(f"the stored one-body integrals are not used, and are computed from the basis: {error}")
        one_body = None
    plain = coefficients.T @ mean_field.get_hcore() @ coefficients
    if one_body is not None and not _is_plain(data, one_body, plain):
        overlap = mean_field.get_ovlp()
        dual = overlap @ coefficients @ np.linalg.inv(coefficients.T @ overlap @ coefficients)
        core_hamiltonian = dual @ one_body @ dual.T
        density = (mean_field.mo_coeff * mean_field.mo_occ) @ mean_field.mo_coeff.T
        figures.append(_one_electron_energy(float(np.vdot(density, core_hamiltonian)), molecule, density))
        mean_field.get_hcore = lambda *_: core_hamiltonian
    return stating(from_orbitals(mean_field, request, _electrons(data)[1]), figures=figures)


def _is_plain(data: TrexioData, stored: np.ndarray, computed: np.ndarray) -> bool:
    """Whether the stored matrix is only the kinetic and nuclear terms, with another program's errors.

    Those errors cancel against that program's two-body integrals, but not against computed ones.
    """
    parts = sum_of_parts(data, "mo")
    is_sum = parts is not None and np.abs(stored - parts).max() <= SYMMETRY_TOLERANCE
    return bool(is_sum and np.abs(stored - computed).max() <= _INTEGRAL_ERROR)


def _one_electron_energy(stored: float, molecule: Any, density: np.ndarray) -> Figure:
    computed = float(np.vdot(density, molecule.intor("int1e_kin") + molecule.intor("int1e_nuc")))
    # Relativity changes an atom's energy by less than the fraction (Z/c)².
    relativity = abs(computed) * (molecule.atom_charges().max() / _SPEED_OF_LIGHT) ** 2
    return Figure("one-electron energy", stored, computed, _NOT_THE_BASIS, ENERGY_TOLERANCE + relativity)


def _against_basis(data: TrexioData, stored: Hamiltonian) -> list[Figure]:
    """The α electrons' energies by the stored integrals and by the basis, if that is usable."""
    if not can_compute_integrals(data) or data["ao_num"] > _MOST_CHECKED_FUNCTIONS:
        return []
    from pyscf import scf

    try:
        molecule, coefficients = molecule_and_orbitals(data)
    except InputError:
        return []
    if orthonormality_error(coefficients, molecule.intor("int1e_ovlp")) > ORTHONORMAL_TOLERANCE:
        return []
    filled = np.diag(1.0 * (np.arange(stored.num_orbitals) < (stored.num_alpha or 0)))
    density = coefficients @ filled @ coefficients.T
    coulomb = scf.hf.get_jk(molecule, density, with_k=False)[0]
    found = float(np.vdot(density, coulomb)) / 2
    own = float(np.vdot(filled, stored.coulomb(filled))) / 2
    return [
        _one_electron_energy(float(np.vdot(filled, stored.one_body)), molecule, density),
        Figure("Coulomb energy", own, found, _NOT_THE_BASIS, _FITTING_ERROR * abs(found)),
    ]


def _with_stated(hamiltonian: Hamiltonian, data: TrexioData, request: Request) -> Hamiltonian:
    hamiltonian = stating(hamiltonian, figures=_figures(data))
    if not data.has("state_energy") or (data.has("state_id") and data["state_id"]):
        return hamiltonian
    # The format does not name the method of the ground state's energy.
    energy = float(data["state_energy"])
    cause = "state_energy may be that of another method, or the integrals or nucleus_repulsion are wrong"
    as_scf = stating(hamiltonian, scf_energy=energy, cause=cause)
    if spin_of_scf_energy(as_scf) is not None:
        return as_scf
    # A list of determinants may be a selection, and an active space is one, so then only a bound holds.
    has_selection = data.has("determinant_num") and data["determinant_num"] > 1
    margin = math.inf if has_selection or request.active != ActiveSpace() else 0.0
    return stating(hamiltonian, fci_energy=energy, fci_margin=margin, cause=cause)


def _figures(data: TrexioData) -> list[Figure]:
    figures = []
    if data.has("nucleus_repulsion") and (nuclei := data.nuclei()):
        figures.append(nuclear_repulsion(float(data["nucleus_repulsion"]), *nuclei))
    total = _electrons(data)[0]
    if total is None:
        return figures
    cause = "the file's counts disagree; num_alpha and num_beta set others"
    if data.has("electron_num"):
        figures.append(Figure("electron count", int(data["electron_num"]), int(total), cause))
    # Some programs write zeros for occupations that they do not know.
    if (occupations := data.array("mo_occupation")) is not None and occupations.any():
        figures.append(Figure("sum of the occupations", round(occupations.sum()), int(total), cause))
    return figures


def _electrons(data: TrexioData) -> tuple[int | None, int | None]:
    """The number of electrons and 2S, each None if the file does not say."""
    if data.has("electron_up_num") and data.has("electron_dn_num"):
        alpha = data["electron_up_num"]
        beta = data["electron_dn_num"]
        return alpha + beta, alpha - beta
    if (occupations := data.array("mo_occupation")) is not None:
        return occupied_electrons(occupations)
    return data["electron_num"] if data.has("electron_num") else None, None


def _mean_field(data: TrexioData, molecule: Any, coefficients: np.ndarray) -> Any:
    total, spin = _electrons(data)
    if total is None:
        raise InputError("the file lacks the electron counts electron_up_num and electron_dn_num")
    orbitals = Orbitals(coefficients, data.array("mo_occupation"), data.array("mo_energy")).in_order()
    return as_mean_field(molecule, orbitals, filling(total, spin))


def _bare_mean_field(data: TrexioData, stored: Hamiltonian) -> Any:
    """One without atoms, in which the orbitals of the stored integrals stand in for basis functions."""
    from pyscf import ao2mo, gto

    n = stored.num_orbitals
    empty = gto.M(verbose=0, parse_arg=False)
    empty.nao = n
    empty.incore_anyway = True
    mean_field = _mean_field(data, empty, np.eye(n))
    mean_field.get_hcore = lambda *_: np.array(stored.one_body)
    mean_field.get_ovlp = lambda *_: np.eye(n)
    mean_field.energy_nuc = lambda *_: stored.constant
    mean_field._eri = ao2mo.restore(8, stored.packed_two_body, n)
    return mean_field


FORMAT = Format(
    "TREXIO", lambda file: "metadata/metadata_package_version" in file.names, _read, has_orbitals=True
)
