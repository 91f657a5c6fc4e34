"""Keeping a geometry's SCF, so that it runs once: in this process, and in a folder if one is named."""

from __future__ import annotations

import hashlib
import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ft_rcdf._support.clock import Clock
from ft_rcdf._support.files import atomic_file
from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.molecular_scf import lowest_scf

# Raise this when the search may end at another determinant, so that earlier entries are not used.
_SEARCH_VERSION = 1
# The SCF of fewer basis functions takes about a second, and is not worth the memory.
_FUNCTIONS_WORTH_MEMORY = 50
_MOST_IN_MEMORY = 8


class _Solution(NamedTuple):
    """A converged SCF. The energies are its own, then the symmetric determinant's if that is another."""

    orbitals: np.ndarray
    occupations: np.ndarray
    levels: np.ndarray
    energies: np.ndarray


_in_memory: dict[str, _Solution] = {}


def solve_once(mean_field: Any, keep_symmetry: bool, folder: Path | None, clock: Clock) -> float | None:
    """As `lowest_scf`, but a solution that was kept is put into the mean field at once."""
    key = _key(mean_field, keep_symmetry)
    path = None if folder is None else folder / f"scf-{key}.npz"
    on_disk = None if path is None else _read(path)
    solution = on_disk or _in_memory.get(key)
    if solution is None:
        symmetric_energy = lowest_scf(mean_field, keep_symmetry, clock)
        energies = [mean_field.e_tot] if symmetric_energy is None else [mean_field.e_tot, symmetric_energy]
        levels = np.asarray(mean_field.mo_energy)
        solution = _Solution(mean_field.mo_coeff, mean_field.mo_occ, levels, np.array(energies))
    else:
        clock.tell("using the SCF that was kept")
    if path is not None and on_disk is None:
        _write(path, solution)
    if mean_field.mol.nao >= _FUNCTIONS_WORTH_MEMORY:
        _in_memory[key] = solution
        for oldest in list(_in_memory)[:-_MOST_IN_MEMORY]:
            _in_memory.pop(oldest, None)
    mean_field.mo_coeff, mean_field.mo_occ, mean_field.mo_energy = solution[:3]
    mean_field.e_tot = float(solution.energies[0])
    mean_field.converged = True
    return float(solution.energies[1]) if len(solution.energies) > 1 else None


def _key(mean_field: Any, keep_symmetry: bool) -> str:
    """A name for all that decides the SCF. The atoms' labels and the names of basis sets do not."""
    from pyscf import gto

    molecule = mean_field.mol
    fitting = getattr(mean_field, "with_df", None)
    auxiliary = {} if fitting is None else gto.format_basis(fitting.auxbasis)
    atoms = []
    for atom, (symbol, position) in enumerate(molecule._atom):
        functions = [table.get(symbol) for table in (molecule._basis, molecule._ecp, auxiliary)]
        atoms.append([molecule.atom_charge(atom), position, functions])
    facts = [_SEARCH_VERSION, atoms, molecule.nelec, keep_symmetry]
    text = json.dumps(facts, default=lambda value: value.tolist())
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _read(path: Path) -> _Solution | None:
    """An entry that is missing, or fails its checksums, is computed anew."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return _Solution(*(arrays[name] for name in _Solution._fields))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        return None


def _write(path: Path, solution: _Solution) -> None:
    """A full disk must not lose the SCF that has just run."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_file(path, "integrals") as file:
            np.savez(file, **solution._asdict())
    except (OSError, InputError) as error:
        warn(f"the SCF is not kept for later runs: {error}")
