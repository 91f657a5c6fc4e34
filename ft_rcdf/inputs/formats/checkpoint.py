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
from ft_rcdf.inputs.stated import SPIN_OPTION, stating
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.hints import Figure, Guess

_LABEL = re.compile(r"[A-Za-z][\w@^:*+-]{0,20}")
# The file does not name its method, so its energies are the only trace of a changed Hamiltonian.
_CAUSE = (
    "exact, non-relativistic integrals are used, as a checkpoint keeps no functional, density fitting, X2C, "
    "solvent or field; to keep those, pass the PySCF object"
)


def _recognizes(file: InputFile) -> bool:
    return "mol" in file.names and any(name.startswith(("scf/", "mcscf/")) for name in file.names)


def _read(file: InputFile, request: Request) -> Hamiltonian:
    with hdf5_arrays(file.path) as arrays:
        molecule = _molecule(arrays.text("mol"))
        read = _casscf if "mcscf/mo_coeff" in arrays else _scf
        hamiltonian = read(arrays, molecule, request)
        arrays.warn_of_unused("scf/", "mcscf/")
    return hamiltonian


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
    molecule.charge = int(stored.get("charge") or 0)
    molecule.nelectron = int(stored.get("_nelectron") or molecule.nelectron)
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


def _is_restricted(arrays: Arrays, name: str, molecule: Any) -> bool:
    return name in arrays and len(arrays.shape(name)) == 2 and arrays.shape(name)[0] != 2 * molecule.nao


def _coefficients(arrays: Arrays, name: str, molecule: Any) -> np.ndarray:
    if not _is_restricted(arrays, name, molecule):
        raise InputError("the orbitals are unrestricted or spin-dependent: only RHF and ROHF are supported")
    return arrays.read(name)


def _scf(arrays: Arrays, molecule: Any, request: Request) -> Hamiltonian:
    mean_field, figures = _mean_field(arrays, molecule)
    return stating(from_orbitals(mean_field, request, mean_field.mol.spin), figures=figures)


def _mean_field(arrays: Arrays, molecule: Any) -> tuple[Any, list[Figure]]:
    """The stored SCF, and its electron count and energy as stated and as found."""
    coefficients = _coefficients(arrays, "scf/mo_coeff", molecule)
    occupations = arrays.read("scf/mo_occ")
    has_energies = "scf/mo_energy" in arrays and arrays.shape("scf/mo_energy") == occupations.shape
    orbitals = Orbitals(coefficients, occupations, arrays.read("scf/mo_energy") if has_energies else None)
    total, spin = occupied_electrons(occupations)
    figures = [Figure("electron count", int(molecule.nelectron), total, "that of the occupations is used")]
    electrons = filling(total, molecule.spin if spin is None else spin)
    mean_field = as_mean_field(molecule.copy(), orbitals.in_order(), electrons)
    if "scf/e_tot" in arrays:
        cause = _CAUSE if spin is not None else f"its occupations are fractional; also, {_CAUSE}"
        figures.append(
            Figure("SCF energy", arrays.number("scf/e_tot"), float(mean_field.energy_tot()), cause)
        )
    return mean_field, figures


def _casscf(arrays: Arrays, molecule: Any, request: Request) -> Hamiltonian:
    """Over the orbitals as they stand (core, active, virtual), by default in the stored active space."""
    orbitals = Orbitals(_coefficients(arrays, "mcscf/mo_coeff", molecule))
    core = arrays.count("mcscf/ncore")
    guesses = []
    if counts := [name for name in arrays if name.startswith("mcscf/nelecas")]:
        alpha, beta = (count for name in sorted(counts) for count in arrays.counts(name, 2))
    else:
        alpha, beta = filling(round(arrays.read("mcscf/mo_occ").sum()) - 2 * core, molecule.spin)
        if request.spin is None and request.electrons is None:
            assumption = f"the CASSCF has its molecule's 2S = {alpha - beta}, as the file lacks nelecas"
            guesses.append(Guess(assumption, SPIN_OPTION))
    mean_field = as_mean_field(molecule.copy(), orbitals, (core + alpha, core + beta))
    if "scf/mo_coeff" in arrays:
        warn("the checkpoint holds both SCF and CASSCF orbitals, and those of the CASSCF are used")
    stored = ActiveSpace(arrays.count("mcscf/ncas"), alpha + beta)
    if request.active == ActiveSpace():
        request = replace(request, active=stored)
    hamiltonian = from_orbitals(mean_field, request, alpha - beta)
    energy = arrays.number("mcscf/e_tot") if "mcscf/e_tot" in arrays else None
    figures = []
    if core and energy is not None and "mcscf/e_cas" in arrays:
        # Unlike the total, this holds for any state or average of states, and costs the same at any size.
        found = hamiltonian.constant if request.active == stored else _core_energy(mean_field, core)
        figures.append(Figure("core energy", energy - arrays.number("mcscf/e_cas"), found, _CAUSE))
    # A right core energy clears the CASSCF, whatever method gave the orbitals that it started from.
    if not (figures and figures[0].agrees) and _is_restricted(arrays, "scf/mo_coeff", molecule):
        figures += _mean_field(arrays, molecule)[1]
    if request.active == stored:
        hamiltonian = stating(hamiltonian, casscf_energy=energy, electrons=alpha + beta, spin=alpha - beta)
    return stating(hamiltonian, figures=figures, guesses=guesses, cause=_CAUSE)


def _core_energy(mean_field: Any, core: int) -> float:
    orbitals = mean_field.mo_coeff[:, :core]
    density = 2 * orbitals @ orbitals.T
    coulomb, exchange = mean_field.get_jk(mean_field.mol, density)
    return float(
        mean_field.energy_nuc() + np.vdot(density, mean_field.get_hcore() + coulomb / 2 - exchange / 4)
    )


FORMAT = Format("PySCF checkpoint", _recognizes, _read, has_orbitals=True)
