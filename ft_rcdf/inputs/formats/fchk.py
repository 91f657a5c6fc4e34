"""Gaussian's formatted checkpoints, which Q-Chem and Psi4 also write. IOData reads them."""

from __future__ import annotations

import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ft_rcdf._support.checks import real_array
from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.arrays import damage_named
from ft_rcdf.inputs.formats.libraries import read_by
from ft_rcdf.inputs.formats.protocol import Format, InputFile
from ft_rcdf.inputs.geometries import PERIODIC
from ft_rcdf.inputs.orbital_files import (
    ORTHONORMAL_TOLERANCE,
    Orbitals,
    as_mean_field,
    filling,
    from_orbitals,
    occupied_electrons,
    restricted,
)
from ft_rcdf.inputs.request import Request
from ft_rcdf.inputs.shells import GHOST, MIXED_SHELLS, Shell, cartesian_order, molecule_of, spherical_order
from ft_rcdf.inputs.stated import stating
from ft_rcdf.inputs.streams import plain_text, whole_text
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.hints import Figure

if TYPE_CHECKING:
    from iodata import IOData
    from pyscf.gto import Mole
    from pyscf.scf.hf import RHF

_NAME = "Gaussian fchk"
_START = re.compile(r"^Number of (?:atoms|electrons|basis functions)[ \t]+I[ \t]+\d", re.MULTILINE)
# The methods whose stored orbitals and SCF energy are Hartree-Fock's. "HFS" and "HFB" are functionals.
_HARTREE_FOCK = re.compile(r"(?:RO|R|U)?(?:HF|SCF)")
_AFTER_HARTREE_FOCK = re.compile(r"(?:RO|R|U)?(?:MP\d|CC|Q?CI).*")
_CAUSE = (
    "the SCF may have had a solvent, a field, density fitting or a relativistic correction, all of which are "
    "left out, or the file is damaged"
)


def _read(file: InputFile, request: Request) -> Hamiltonian:
    _, _, text = plain_text(whole_text(file.path, 8.0)).partition("\n")
    job, _, fields = text.partition("\n")
    method = "".join(job.upper().split()[1:2])
    data = _loaded(fields)
    with damage_named(_NAME):
        _check_surroundings(fields)
        molecule, rows = _molecule(data)
        overlap = molecule.intor("int1e_ovlp")
        # The file's functions are all normalized, and PySCF's Cartesian ones are not.
        to_pyscf = np.eye(len(rows))[:, rows] / np.sqrt(overlap.diagonal())[:, None]
        orbitals, spin = _orbitals(data, to_pyscf, overlap)
        total, _ = occupied_electrons(np.asarray(orbitals.occupations))
        mean_field = as_mean_field(molecule, orbitals, filling(total, spin))
        figures = _counts(fields, int(molecule.atom_charges().sum()), total, spin)
        # For ROHF Gaussian stores a faulty density, and for CASSCF that of many determinants.
        if "scf" in data.one_rdms and spin == 0 and "CAS" not in method:
            figures.append(_density_figure(to_pyscf @ data.one_rdms["scf"] @ to_pyscf.T, mean_field, overlap))
        hamiltonian = from_orbitals(mean_field, request, spin)
    return stating(hamiltonian, figures=figures, scf_energy=_scf_energy(fields, method), cause=_CAUSE)


def _loaded(fields: str) -> IOData:
    with read_by("IOData", _NAME), tempfile.TemporaryDirectory() as folder:
        from iodata import load_one

        # IOData takes only a path, Python's exponents, and a second line of exactly three words.
        numbers = re.sub(r"(?<=\d)[Dd](?=[-+]\d)|(?<=\.\d{8})(?=-\d{3}\b)", "E", fields)
        path = Path(folder) / "copy.fchk"
        path.write_text(f"title\njob method basis\n{numbers}", encoding="ascii", errors="replace")
        return load_one(str(path))


def _scalar(fields: str, label: str) -> float | None:
    """One of the single numbers that IOData passes over."""
    match = re.search(rf"^{re.escape(label)}[ \t]+[IR][ \t]+(\S+)[ \t]*$", fields, re.MULTILINE)
    if match is None:
        return None
    with damage_named(_NAME):
        return float(real_array(label, float(match[1].upper().replace("D", "E"))))


def _check_surroundings(fields: str) -> None:
    if _scalar(fields, "Number of translation vectors"):
        raise InputError(PERIODIC)
    if _scalar(fields, "Number of point charges in /Mol/"):
        warn("the file's point charges are not used: the integrals are those of the molecule alone")
    field = re.search(r"^External E-field.*\n([-+.\dED\s]*)\n", fields, re.MULTILINE)
    if field and re.search(r"[1-9]\d*\.", field[1]):
        warn("the file's electric field is not used: the integrals are those of the molecule alone")


def _molecule(data: IOData) -> tuple[Mole, np.ndarray]:
    """The molecule, and PySCF's place of each of the file's basis functions."""
    from pyscf.data.elements import ELEMENTS

    symbols = []
    for number, charge in zip(data.atnums, data.atcorenums, strict=True):
        if charge not in (0, number):
            raise InputError(
                f"{ELEMENTS[number]} has the charge {charge:g}, so the molecule has a core potential, which "
                "is not read from an fchk file: use a PySCF checkpoint or an FCIDUMP file"
            )
        symbols.append(ELEMENTS[number] if charge == number else GHOST + ELEMENTS[number])
    shells = []
    kinds = set()
    for shell in data.obasis.shells:
        for momentum, kind, column in zip(shell.angmoms, shell.kinds, shell.coeffs.T, strict=True):
            shells.append(Shell(int(shell.icenter), int(momentum), shell.exponents, column))
            kinds |= {kind} if momentum > 1 else set()
    if len(kinds) > 1:
        raise InputError(f"{MIXED_SHELLS}: run Gaussian with 5D 7F")
    cartesian = kinds == {"c"}
    molecule, places = molecule_of(symbols, data.atcoords, shells, cartesian)
    rows = [
        own[cartesian_order(data.obasis.conventions[shell.momentum, "c"])]
        if cartesian or shell.momentum < 2
        else own[spherical_order(shell.momentum)]
        for shell, own in zip(shells, places, strict=True)
    ]
    return molecule, np.concatenate(rows)


def _orbitals(data: IOData, to_pyscf: np.ndarray, overlap: np.ndarray) -> tuple[Orbitals, int]:
    """The orbitals and 2S. The file's order stands, as a CASSCF's active orbitals have no energies."""
    coefficients = to_pyscf @ real_array("the orbitals", data.mo.coeffs)
    listed = Orbitals(coefficients, data.mo.occs, real_array("the orbital energies", data.mo.energies))
    if data.mo.kind == "restricted":
        return listed, round(data.mo.spinpol)
    is_beta = np.arange(data.mo.norb) >= data.mo.norba
    orbitals, spin = restricted(listed.selected(~is_beta), listed.selected(is_beta), overlap)
    return orbitals.selected(np.argsort(-np.asarray(orbitals.occupations), kind="stable")), spin


def _counts(fields: str, protons: int, total: int, spin: int) -> list[Figure]:
    cause = "the file's numbers of α and β electrons are used"
    found = {"Number of electrons": total, "Charge": protons - total, "Multiplicity": spin + 1}
    return [
        Figure(label.lower(), round(stated), value, cause)
        for label, value in found.items()
        if (stated := _scalar(fields, label)) is not None
    ]


def _density_figure(density: np.ndarray, mean_field: RHF, overlap: np.ndarray) -> Figure:
    """This shows orbitals in the wrong order even after DFT, whose energy is not recomputed."""
    filled = overlap @ mean_field.mo_coeff[:, mean_field.mo_occ > 0]
    return Figure(
        "SCF density's electron count in the filled orbitals",
        float(np.vdot(filled, density @ filled)),
        float(mean_field.mo_occ.sum()),
        "the orbitals were reordered or replaced after the SCF, and the first ones are taken as filled",
        ORTHONORMAL_TOLERANCE * mean_field.mo_occ.sum(),
    )


def _scf_energy(fields: str, method: str) -> float | None:
    """The Hartree-Fock energy, if the file holds one."""
    if _HARTREE_FOCK.fullmatch(method):
        return _scalar(fields, "SCF Energy") or _scalar(fields, "Total Energy")
    return _scalar(fields, "SCF Energy") if _AFTER_HARTREE_FOCK.fullmatch(method) else None


FORMAT = Format(_NAME, lambda file: bool(_START.search(file.head)), _read, has_orbitals=True)
