"""`load`: finds out what an input is, and hands it to its reader."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ft_rcdf.errors import InputError
from ft_rcdf.inputs import operators, pyscf_objects
from ft_rcdf.inputs.arrays import read_hdf5, read_npz
from ft_rcdf.inputs.builtin import NAMES, builtin
from ft_rcdf.inputs.electrons import Electrons
from ft_rcdf.inputs.fcidump import read_fcidump
from ft_rcdf.inputs.fcidump_text import BLOCK, HEADER_START
from ft_rcdf.inputs.molecules import molecule_hamiltonian
from ft_rcdf.inputs.pyscf_objects import ActiveSpace
from ft_rcdf.inputs.streams import is_gzip, open_bytes, open_text
from ft_rcdf.inputs.xyz import XYZ_START, read_xyz
from ft_rcdf.operators.hamiltonian import Hamiltonian

_GEOMETRY, _MEAN_FIELD, _BUILTIN = "XYZ geometry", "PySCF mean field", "built-in system"
# Objects are known by the name of a base class, which spares the import of libraries that are not in use.
_CLASSES = {
    "ft_rcdf.Hamiltonian": "Hamiltonian",
    "openfermion.InteractionOperator": "InteractionOperator",
    "openfermion.MolecularData": "MolecularData",
    "pyscf.CASBase": "PySCF active space",
    "pyscf.SCF": _MEAN_FIELD,
}
_FILE_READERS = {"FCIDUMP": read_fcidump, "HDF5": read_hdf5, "NPZ": read_npz}


def load(
    source: Any,
    *,
    num_alpha: int | None = None,
    num_beta: int | None = None,
    basis: str | None = None,
    charge: int | None = None,
    spin: int | None = None,
    active_orbitals: int | None = None,
    active_electrons: int | None = None,
    avas: str | Sequence[str] | None = None,
) -> Hamiltonian:
    """Read or compute a Hamiltonian.

    Args:
        source: A built-in name; the path of an FCIDUMP, HDF5, NPZ, MolecularData or XYZ file, which is
            recognized by its content; a PySCF RHF, ROHF, CASCI or CASSCF object; or an OpenFermion
            InteractionOperator or MolecularData.
        num_alpha: With `num_beta`, the electron counts. They replace any that the source holds.
        num_beta: See `num_alpha`.
        basis: The basis set of an XYZ geometry.
        charge: Its charge; 0 by default.
        spin: Its 2S, the number of unpaired electrons; by default the lowest possible.
        active_orbitals: For a geometry or a mean field: keep this many orbitals above the frozen core.
        active_electrons: Keep this many electrons, and freeze the others in the lowest orbitals.
        avas: Choose the active space by AVAS from atomic orbital labels such as "C 2pz".

    Raises:
        InputError: The source is malformed, too large, or not a real spin-restricted Hamiltonian.
    """
    if (num_alpha is None) != (num_beta is None):
        raise InputError("give both num_alpha and num_beta, or neither")
    electrons = None if num_alpha is None or num_beta is None else (num_alpha, num_beta)
    active = ActiveSpace(active_orbitals, active_electrons, [avas] if isinstance(avas, str) else avas)
    try:
        kind = kind_of(source)
        if kind != _GEOMETRY and (basis, charge, spin) != (None, None, None):
            raise InputError(f"basis, charge and spin apply to an XYZ geometry, not to this {kind}")
        if kind not in (_GEOMETRY, _MEAN_FIELD) and active != ActiveSpace():
            raise InputError(f"an active space needs an XYZ geometry or a mean field, not this {kind}")
        if kind == _GEOMETRY:
            atoms = read_xyz(_path(source))
            if basis is None:
                raise InputError("an XYZ geometry needs a basis set, such as basis='cc-pvdz' (--basis)")
            hamiltonian = molecule_hamiltonian(atoms, basis, active, charge or 0, spin)
        elif kind in _FILE_READERS:
            hamiltonian = _read_file(kind, _path(source), electrons)
        else:
            hamiltonian = _read_object(kind, source, electrons, active)
    except (InputError, OSError) as error:
        if not isinstance(source, str | os.PathLike):
            raise
        cause = error.strerror or error if isinstance(error, OSError) else error
        raise InputError(f"{os.fspath(source)}: {cause}") from error
    if electrons in (None, (hamiltonian.num_alpha, hamiltonian.num_beta)):
        return hamiltonian
    return replace(hamiltonian, num_alpha=num_alpha, num_beta=num_beta, reference=None)


def kind_of(source: Any) -> str:
    """What a source is, in words. A built-in name wins over a file of that name."""
    if isinstance(source, str) and builtin(source):
        return _BUILTIN
    if isinstance(source, str | os.PathLike):
        return _kind_of_file(_path(source))
    for base in type(source).__mro__:
        if kind := _CLASSES.get(f"{base.__module__.partition('.')[0]}.{base.__name__}"):
            return kind
    raise InputError(
        f"cannot load a {type(source).__name__}: give a path, a built-in name, a PySCF RHF, ROHF, CASCI or "
        "CASSCF object, or an OpenFermion InteractionOperator or MolecularData"
    )


def _path(source: str | os.PathLike[str]) -> Path:
    return Path(source).expanduser()


def _kind_of_file(path: Path) -> str:
    import h5py

    if not path.exists():
        raise InputError(f"no such file, and no built-in system ({', '.join(NAMES)})")
    if not path.is_file():
        raise InputError("this is a folder, not a file" if path.is_dir() else "this is not a regular file")
    with open_bytes(path) as stream:
        start = stream.read(8)
    if start == b"\x89HDF\r\n\x1a\n" or h5py.is_hdf5(path):
        return "HDF5"
    if start.startswith(b"PK\x03\x04"):
        return "NPZ"
    with open_text(path) as lines:
        text = lines.read(BLOCK)
    if HEADER_START.search(text):
        return "FCIDUMP"
    if XYZ_START.match(text[:10_000]):
        return _GEOMETRY
    if not start:
        raise InputError("the file is empty")
    raise InputError("this is not an FCIDUMP (no &FCI header in its first megabyte), HDF5, NPZ or XYZ file")


def _read_file(kind: str, path: Path, electrons: Electrons | None) -> Hamiltonian:
    if kind == "FCIDUMP" or not is_gzip(path):
        return _FILE_READERS[kind](path, electrons)
    # The binary formats need to seek.
    with tempfile.TemporaryDirectory() as folder:
        with open_bytes(path) as packed, (Path(folder) / "unpacked").open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked)
        return _FILE_READERS[kind](Path(unpacked.name), electrons)


def _read_object(kind: str, source: Any, electrons: Electrons | None, active: ActiveSpace) -> Hamiltonian:
    readers: dict[str, Callable[[], Any]] = {
        _BUILTIN: lambda: builtin(source)(),  # type: ignore[misc]
        _MEAN_FIELD: lambda: pyscf_objects.from_mean_field(source, active),
        "PySCF active space": lambda: pyscf_objects.from_active_space(source),
        "InteractionOperator": lambda: operators.from_interaction_operator(source, electrons),
        "MolecularData": lambda: operators.from_molecular_data(source, electrons),
        "Hamiltonian": lambda: source,
    }
    return readers[kind]()
