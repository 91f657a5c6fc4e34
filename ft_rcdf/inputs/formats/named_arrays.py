"""Integrals or Cholesky factors under their common names in an HDF5 or NPZ file, ipie's among them."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ft_rcdf._support.saved import saved_kind
from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.arrays import Arrays, hdf5_arrays, npz_arrays
from ft_rcdf.inputs.electrons import Electrons
from ft_rcdf.inputs.formats.protocol import Format, InputFile
from ft_rcdf.inputs.integrals import UNRESTRICTED, from_cholesky, orbital_count
from ft_rcdf.inputs.overlap import orthogonalized, signs_of_overlap
from ft_rcdf.inputs.request import Request
from ft_rcdf.inputs.spin_orbitals import over_spatial_orbitals
from ft_rcdf.inputs.stated import stating
from ft_rcdf.operators.hamiltonian import Hamiltonian, check_two_body_shape
from ft_rcdf.operators.hints import ReferenceHints

# Each quantity's names, in order of preference.
_ONE_BODY = (
    *("h0", "hcore", "h1", "h1e", "h_core", "mo_onee", "oei", "int1e"),
    *("one_body", "one_body_integrals"),
)
_TWO_BODY = (
    *("eri", "h2", "h2e", "g2e", "mo_eri", "eri_mo", "tei", "int2e"),
    *("two_body", "two_body_integrals"),
)
_CHOLESKY = ("lxmn", "chol", "cholesky", "cderi")
_CONSTANT = (
    *("ecore", "enuc", "h0", "e_core", "core_energy", "constant"),
    *("e_nuc", "energy_nuc", "nuclear_repulsion", "nuclear_repulsion_energy"),
)
_OVERLAP = ("overlap", "ovlp", "ao_overlap", "s1e", "s")
_COUNTS = (
    ("active_nalpha", "active_nbeta"),
    ("num_alpha", "num_beta"),
    ("nalpha", "nbeta"),
    ("n_alpha", "n_beta"),
    ("neleca", "nelecb"),
)
_TOTAL = ("nelec", "nelecas", "nelectron", "n_electrons", "num_electrons")
_SIZE = ("norb", "nmo", "n_orbitals", "num_orbitals")
_ENERGIES = {
    "scf_energy": ("scf_energy", "hf_energy", "e_scf", "e_hf", "e_rhf", "escf", "ehf"),
    "casscf_energy": ("casscf_energy", "casci_energy", "e_casscf", "e_casci"),
    "fci_energy": ("fci_energy", "e_fci", "efci"),
}
_BETA_ENDINGS = ("b", "_b", "_bb", "_ab", "_ba", "_beta")


def read_hdf5(path: Path, electrons: Electrons | None = None) -> Hamiltonian:
    return _read(InputFile(path, "HDF5"), Request(electrons))


def _read(file: InputFile, request: Request) -> Hamiltonian:
    if file.container == "HDF5" and saved_kind(file.path) == "saved factorization":
        raise InputError("this is a saved factorization, not integrals: open it with load_factorization")
    with (hdf5_arrays if file.container == "HDF5" else npz_arrays)(file.path) as arrays:
        one_body_name, two_body_name = _integral_names(arrays)
        n = orbital_count(one_body_name, arrays.shape(one_body_name))
        for name in arrays.find(_SIZE):
            if arrays.count(name) != n:
                warn(f"{name} is {arrays.count(name)}, but the {n} orbitals of {one_body_name} are used")
        total, spin = _stated_electrons(arrays)
        hamiltonian = Hamiltonian(
            _constant(arrays, one_body_name, two_body_name),
            arrays.read(one_body_name),
            _two_body(arrays, two_body_name, n),
            *request.counts(total, spin),
            hints=_hints(arrays, n),
        )
        overlaps = [name for name in arrays.find(_OVERLAP) if arrays.shape(name) == (n, n)]
        if overlaps:
            hamiltonian = orthogonalized(hamiltonian, overlaps[0], arrays.read(overlaps[0]))
        energies = {kind: _energy(arrays, names) for kind, names in _ENERGIES.items()}
        arrays.warn_of_unused()
    hamiltonian = over_spatial_orbitals(hamiltonian, "pass the arrays to ft_rcdf.Hamiltonian")
    figures = [] if overlaps else signs_of_overlap(hamiltonian)
    return stating(hamiltonian, electrons=total, spin=spin, figures=figures, guesses=(), **energies)


def _energy(arrays: Arrays, names: tuple[str, ...]) -> float | None:
    numbers = [name for name in arrays.find(names) if arrays.has_numbers(name) and arrays.size(name) == 1]
    return arrays.number(numbers[0]) if numbers else None


def _integral_names(arrays: Arrays) -> tuple[str, str]:
    candidates = arrays.find(_ONE_BODY)
    # Some programs call the constant h0 and the one-body term h1. With one orbital, both are one number.
    one_body = [name for name in candidates if arrays.size(name) > 1] or candidates[::-1]
    two_body = arrays.find(_TWO_BODY + _CHOLESKY)
    if not one_body or not two_body:
        found = ", ".join(sorted(arrays)[:20]) or "nothing"
        raise InputError(
            "integrals need the arrays eri (or h2e, mo_eri, LXmn, …) and one of h0, hcore or h1 "
            f"(or h1e, …); found {found}"
        )
    chosen = one_body[0], two_body[0]
    for name in arrays.find(stem.lower() + ending for stem in chosen for ending in _BETA_ENDINGS):
        if arrays.size(name) > 1:
            raise InputError(f"{name} holds integrals of the β electrons: {UNRESTRICTED}")
    return chosen


def _constant(arrays: Arrays, one_body_name: str, two_body_name: str) -> float:
    # ipie calls the constant e0. Elsewhere that name is as likely to mean a ground-state energy.
    names = (*_CONSTANT, "e0") if two_body_name.lower() in _CHOLESKY else _CONSTANT
    for name in arrays.find(names):
        if name != one_body_name:
            return arrays.number(name)
    return 0.0


def _two_body(arrays: Arrays, name: str, n: int) -> np.ndarray:
    if name.lower() in _CHOLESKY:
        return from_cholesky(name, arrays.read(name), n)
    check_two_body_shape(arrays.shape(name), n)
    return arrays.read(name)


def _stated_electrons(arrays: Arrays) -> tuple[int | None, int | None]:
    """The number of electrons and 2S, each None if the file does not say."""
    for pair in _COUNTS:
        if all(arrays.find([name]) for name in pair):
            alpha, beta = (arrays.count(arrays.find([name])[0]) for name in pair)
            return alpha + beta, alpha - beta
    totals = arrays.find(_TOTAL)
    if not totals:
        return None, None
    counts = arrays.counts(totals[0], 2)
    if len(counts) == 2:
        return counts[0] + counts[1], counts[0] - counts[1]
    if spins := arrays.find(("ms2", "spin")):
        return counts[0], arrays.count(spins[0])
    if multiplicities := arrays.find(("multiplicity", "mult")):
        return counts[0], arrays.count(multiplicities[0]) - 1
    return counts[0], None


def _hints(arrays: Arrays, n: int) -> ReferenceHints:
    for name in arrays.find(("mo_energy", "orbital_energies")):
        if arrays.shape(name) == (n,):
            return ReferenceHints(orbital_energies=tuple(arrays.numbers(name, n)))
    return ReferenceHints()


HDF5 = Format("HDF5", lambda file: file.container == "HDF5", _read)
NPZ = Format("NPZ", lambda file: file.container == "NPZ", _read)
