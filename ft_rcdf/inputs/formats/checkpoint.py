"""PySCF's checkpoint file of an SCF or a CASSCF.

PySCF's own loader evaluates parts of the file as Python. Here the molecule is built anew from the plain
numbers that the file holds beside them, so that a file can never run code.
"""

from __future__ import annotations

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np

from ft_rcdf._support.memory import require_memory
from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.arrays import Arrays, hdf5_arrays
from ft_rcdf.inputs.formats.protocol import Format, InputFile
from ft_rcdf.inputs.orbital_files import Orbitals, as_mean_field, filling, from_orbitals, occupied_electrons
from ft_rcdf.inputs.pyscf_objects import ActiveSpace
from ft_rcdf.inputs.request import Request
from ft_rcdf.operators.hamiltonian import Hamiltonian

_LABEL = re.compile(r"[A-Za-z][\w@^:*+-]{0,20}")


def _recognizes(file: InputFile) -> bool:
    return "mol" in file.names and any(name.startswith(("scf/", "mcscf/")) for name in file.names)


def _read(file: InputFile, request: Request) -> Hamiltonian:
    with hdf5_arrays(file.path) as arrays:
        molecule = _molecule(arrays.text("mol"))
        if "mcscf/mo_coeff" in arrays:
            mean_field, active = _casscf(arrays, molecule)
            if request.active == ActiveSpace():
                request = replace(request, active=active)
        else:
            mean_field = _scf(arrays, molecule)
        arrays.warn_of_unused("scf/", "mcscf/")
    return from_orbitals(mean_field, request, molecule.spin)


def _molecule(text: str) -> Any:
    from pyscf import gto

    try:
        stored = json.loads(text)
    except ValueError as error:
        raise InputError(
            "its molecule is not JSON, as in very old PySCF, and reading it would mean running it as code: "
            "if you trust the file, load it in PySCF and pass the object"
        ) from error
    if stored.get("a") is not None:
        raise InputError("the system is periodic, which is not supported: write it to an FCIDUMP file")
    if stored.get("nucmod") or stored["_env"][gto.PTR_RANGE_OMEGA]:
        raise InputError("finite nuclei and range separation are not supported: pass the PySCF object")
    molecule = gto.M(
        atom=[(_label(label), _numbers(position)) for label, position in stored["_atom"]],
        basis=_by_atom(stored["_basis"]),
        ecp=_by_atom(stored.get("_ecp") or {}),
        pseudo=_by_atom(stored.get("_pseudo") or {}) or None,
        unit="Bohr",
        cart=bool(stored.get("cart")),
        spin=None,
        verbose=0,
        parse_arg=False,
    )
    if molecule.atom_charges().tolist() != [atom[gto.CHARGE_OF] for atom in stored["_atm"]]:
        raise InputError("the nuclear charges were changed by hand: pass the PySCF object")
    require_memory(f"{molecule.nao} basis functions", 400.0 * molecule.nao**2)
    molecule.spin = abs(int(stored.get("spin") or 0))
    return molecule


def _label(label: Any) -> str:
    if not isinstance(label, str) or not _LABEL.fullmatch(label):
        raise InputError(f"{str(label)[:40]!r} is not the label of an atom")
    return label


def _numbers(value: Any) -> list[Any]:
    """Nested lists of numbers. PySCF would take a string among them for a file name or an expression."""
    if not isinstance(value, list):
        raise InputError(f"the molecule holds {str(value)[:40]!r} where numbers belong")
    return [item if isinstance(item, int | float) else _numbers(item) for item in value]


def _by_atom(table: dict[str, Any]) -> dict[str, list[Any]]:
    return {_label(label): _numbers(value) for label, value in table.items()}


def _coefficients(arrays: Arrays, name: str, molecule: Any) -> np.ndarray:
    if name not in arrays or len(arrays.shape(name)) != 2 or arrays.shape(name)[0] == 2 * molecule.nao:
        raise InputError("the orbitals are unrestricted or spin-dependent: only RHF and ROHF are supported")
    return arrays.read(name)


def _scf(arrays: Arrays, molecule: Any) -> Any:
    coefficients = _coefficients(arrays, "scf/mo_coeff", molecule)
    occupations = arrays.read("scf/mo_occ")
    has_energies = "scf/mo_energy" in arrays and arrays.shape("scf/mo_energy") == occupations.shape
    orbitals = Orbitals(coefficients, occupations, arrays.read("scf/mo_energy") if has_energies else None)
    total, spin = occupied_electrons(occupations)
    electrons = filling(total, molecule.spin if spin is None else spin)
    mean_field = as_mean_field(molecule, orbitals.in_order(), electrons)
    # The file does not name its method, so its energy is the only trace of a changed Hamiltonian.
    if "scf/e_tot" in arrays:
        stored = arrays.number("scf/e_tot")
        exact = mean_field.energy_tot()
        if abs(exact - stored) > 1e-6:
            warn(
                f"the checkpoint's energy is {stored:.6f}, but its orbitals give {exact:.6f} with exact, "
                "non-relativistic integrals, which are used: a checkpoint keeps no functional, density "
                "fitting, X2C, solvent or field"
            )
    return mean_field


def _casscf(arrays: Arrays, molecule: Any) -> tuple[Any, ActiveSpace]:
    """The orbitals as they stand (core, active, virtual), and the stored active space."""
    orbitals = Orbitals(_coefficients(arrays, "mcscf/mo_coeff", molecule))
    core = arrays.count("mcscf/ncore")
    size = arrays.count("mcscf/ncas")
    if counts := [name for name in arrays if name.startswith("mcscf/nelecas")]:
        alpha, beta = (count for name in sorted(counts) for count in arrays.counts(name, 2))
    else:
        alpha, beta = filling(round(arrays.read("mcscf/mo_occ").sum()) - 2 * core, molecule.spin)
    mean_field = as_mean_field(molecule, orbitals, (core + alpha, core + beta))
    if "scf/mo_coeff" in arrays:
        warn("the checkpoint holds both SCF and CASSCF orbitals, and those of the CASSCF are used")
    return mean_field, ActiveSpace(size, alpha + beta)


FORMAT = Format("PySCF checkpoint", _recognizes, _read, has_orbitals=True)
