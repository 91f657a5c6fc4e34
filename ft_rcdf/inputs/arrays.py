"""Integrals stored as named arrays: HDF5, NPZ, and OpenFermion's MolecularData files."""

from __future__ import annotations

import math
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ft_rcdf._support.checks import real_array
from ft_rcdf._support.memory import require_memory, require_orbitals
from ft_rcdf.errors import InputError
from ft_rcdf.inputs.electrons import Electrons, split_by_spin
from ft_rcdf.inputs.operators import molecular_hamiltonian
from ft_rcdf.operators.hamiltonian import Hamiltonian, check_two_body_shape

# The `format` attribute of a saved factorization.
SAVED_FORMAT = "ft-rcdf factorization"
# What h5py and zipfile raise on a damaged file.
DAMAGE = (OSError, KeyError, RuntimeError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)
_IN_USE = "the file is in use: another program has it open for writing, so try again once that has closed it"

_ONE_BODY = ("h0", "hcore", "h1")
_COUNTS = (("active_nalpha", "active_nbeta"), ("num_alpha", "num_beta"), ("nalpha", "nbeta"))


class _Entry(NamedTuple):
    """An array that is not read until its size has been judged."""

    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[], Any]


def open_hdf5(path: Path) -> Any:
    """An `h5py.File` to read. A file that is still being written is told apart from a damaged one."""
    import h5py

    try:
        return h5py.File(path, "r")
    except OSError as error:
        # A writer holds a lock. Newer layouts also mark the file itself, and a crash leaves that mark.
        if isinstance(error, BlockingIOError):
            raise InputError(_IN_USE) from error
        if "already open for write" in str(error):
            raise InputError(f"{_IN_USE}; if that program crashed, 'h5clear -s' frees the file") from error
        raise


def is_saved_factorization(path: Path) -> bool:
    """Whether `save` wrote this file. Raises `InputError` if it is in use, as then nobody can tell."""
    try:
        with open_hdf5(path) as file:
            return np.bytes_(file.attrs["format"]) == SAVED_FORMAT.encode()
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except DAMAGE:
        return False


@contextmanager
def _hdf5_entries(path: Path) -> Iterator[dict[str, _Entry]]:
    import h5py

    with _damage_named("HDF5"), open_hdf5(path) as file:
        arrays = {name: np.asarray(value) for name, value in file.attrs.items()}
        arrays |= {name: value for name, value in file.items() if isinstance(value, h5py.Dataset)}
        yield {
            name: _Entry(each.shape or (), each.dtype, partial(each.__getitem__, ()))
            for name, each in arrays.items()
        }


@contextmanager
def _npz_entries(path: Path) -> Iterator[dict[str, _Entry]]:
    with _damage_named("NPZ"), path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
        members = [name.removesuffix(".npy") for name in file.zip.namelist() if name.endswith(".npy")]
        yield {name: _Entry(*_npy_header(file.zip, name), partial(file.get, name)) for name in members}


@contextmanager
def _damage_named(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(f"the {kind} file is damaged or cut short ({error})") from error


def read_hdf5(path: Path, electrons: Electrons | None = None) -> Hamiltonian:
    if is_saved_factorization(path):
        raise InputError("this is a saved factorization, not integrals: open it with load_factorization")
    with _hdf5_entries(path) as entries:
        if "two_body_integrals" in entries and "multiplicity" in entries:
            return _from_molecular_data(entries, electrons)
        return _from_entries(entries, electrons)


def read_npz(path: Path, electrons: Electrons | None = None) -> Hamiltonian:
    with _npz_entries(path) as entries:
        return _from_entries(entries, electrons)


def read_thc_factors(source: str | os.PathLike[str]) -> list[np.ndarray]:
    path, names = Path(source).expanduser(), ("etaPp", "MPQ")
    if not path.is_file():
        raise InputError(f"{source}: no such file")
    with (_npz_entries if zipfile.is_zipfile(path) else _hdf5_entries)(path) as entries:
        if not all(name in entries for name in names):
            raise InputError(f"{source}: THC factors need the arrays etaPp and MPQ")
        require_memory("these THC factors", 64.0 * sum(math.prod(entries[name].shape) for name in names))
        return [_read(entries, name) for name in names]


def _npy_header(archive: zipfile.ZipFile, name: str) -> tuple[tuple[int, ...], np.dtype]:
    with archive.open(f"{name}.npy") as member:
        first = np.lib.format.read_magic(member) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        shape, _, dtype = read(member)
    return shape, dtype


def _from_entries(entries: dict[str, _Entry], electrons: Electrons | None) -> Hamiltonian:
    entries = {name.lower(): entry for name, entry in entries.items()}
    matrices = [name for name in _ONE_BODY if name in entries and math.prod(entries[name].shape) > 1]
    one_body = next(iter(matrices or [name for name in _ONE_BODY[::-1] if name in entries]), None)
    if one_body is None or "eri" not in entries:
        found = ", ".join(sorted(entries)[:20]) or "nothing"
        raise InputError(f"integrals need the arrays eri and one of h0, hcore or h1; found {found}")
    # Some programs call the constant h0 and the one-body term h1.
    constants = [
        name for name in ("ecore", "enuc", "h0") if name in entries and name not in (one_body, *matrices)
    ]
    return Hamiltonian(
        _numbers(entries, constants[0], 1)[0] if constants else 0.0,
        *_integrals(entries, one_body, "eri"),
        *(electrons or _stored_counts(entries) or ()),
    )


def _from_molecular_data(entries: dict[str, _Entry], electrons: Electrons | None) -> Hamiltonian:
    names = ("one_body_integrals", "two_body_integrals")
    # OpenFermion stores False for what was never computed.
    one_body, two_body = (
        _integrals(entries, *names) if all(entries[name].shape for name in names) else (None, None)
    )
    total, multiplicity = (_whole(entries, name, 1)[0] for name in ("n_electrons", "multiplicity"))
    constant = _numbers(entries, "nuclear_repulsion", 1)[0] if one_body is not None else 0.0
    return molecular_hamiltonian(
        constant, one_body, two_body, electrons or split_by_spin(total, multiplicity - 1)
    )


def _integrals(entries: dict[str, _Entry], one_body: str, two_body: str) -> tuple[np.ndarray, np.ndarray]:
    shape = entries[one_body].shape
    if len(shape) == 3 and shape[0] == 2:
        raise InputError(f"{one_body} has a block for each spin: unrestricted integrals are not supported")
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"{one_body} must be a square matrix, not of shape {shape}")
    require_orbitals(shape[0])
    check_two_body_shape(entries[two_body].shape, shape[0])
    return _read(entries, one_body), _read(entries, two_body)


def _read(entries: dict[str, _Entry], name: str) -> np.ndarray:
    if entries[name].dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers, not values of type {entries[name].dtype}")
    return real_array(name, entries[name].read())


def _numbers(entries: dict[str, _Entry], name: str, most: int) -> list[float]:
    if not 1 <= math.prod(entries[name].shape) <= most:
        raise InputError(f"{name} must be a number, not an array of shape {entries[name].shape}")
    return list(_read(entries, name).ravel().tolist())


def _whole(entries: dict[str, _Entry], name: str, most: int) -> list[int]:
    numbers = _numbers(entries, name, most)
    if not all(number.is_integer() for number in numbers):
        raise InputError(f"impossible electron count: {name} is {numbers[0]}")
    return [int(number) for number in numbers]


def _stored_counts(entries: dict[str, _Entry]) -> Electrons | None:
    for alpha, beta in _COUNTS:
        if alpha in entries and beta in entries:
            return _whole(entries, alpha, 1)[0], _whole(entries, beta, 1)[0]
    if "nelec" not in entries:
        return None
    counts = _whole(entries, "nelec", 2)
    if len(counts) == 2:
        return counts[0], counts[1]
    spins = [_whole(entries, name, 1)[0] for name in ("ms2", "spin") if name in entries]
    return split_by_spin(counts[0], spins[0] if spins else counts[0] % 2)
