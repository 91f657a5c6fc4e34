"""Files of named arrays, HDF5 and NPZ: opening them, and reading an array once its size has been judged."""

from __future__ import annotations

import math
import os
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ft_rcdf._support.checks import real_array
from ft_rcdf._support.memory import require_memory
from ft_rcdf._support.saved import DAMAGE, open_hdf5
from ft_rcdf.errors import InputError, warn


class _Entry(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype
    read: Callable[[], Any]


class Arrays:
    """The arrays of an open file, which remembers those that were read.

    An array or attribute inside an HDF5 group has the name "group/name".
    """

    def __init__(self, entries: dict[str, _Entry]) -> None:
        self._entries = entries
        self._used: set[str] = set()

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def find(self, names: Iterable[str]) -> list[str]:
        """Those of these lower-case names that the file has in any case, as the file spells them."""
        return [own for name in names for own in self._entries if own.lower() == name]

    def shape(self, name: str) -> tuple[int, ...]:
        if name not in self._entries:
            raise InputError(f"the file lacks the array {name}")
        return self._entries[name].shape

    def has_numbers(self, name: str) -> bool:
        return name in self._entries and self._entries[name].dtype.kind in "iufc"

    def size(self, name: str) -> int:
        return math.prod(self.shape(name))

    def read(self, name: str) -> np.ndarray:
        """Finite real numbers, as float64."""
        size = self.size(name)
        entry = self._entries[name]
        # Checking takes two bytes an entry, and any type but float64 must be converted too.
        bytes_per_entry = entry.dtype.itemsize + 2 + (0 if entry.dtype == np.float64 else 8)
        require_memory(f"the array {name}", float(bytes_per_entry * size))
        if entry.dtype.kind not in "iufc":
            raise InputError(f"{name} must hold numbers, not values of type {entry.dtype}")
        self._used.add(name)
        return real_array(name, entry.read())

    def numbers(self, name: str, most: int) -> list[float]:
        """The values of an array that may have from 1 to `most` of them."""
        if not 1 <= self.size(name) <= most:
            wanted = "a number" if most == 1 else f"at most {most} numbers"
            raise InputError(f"{name} must be {wanted}, not an array of shape {self.shape(name)}")
        return list(self.read(name).ravel().tolist())

    def number(self, name: str) -> float:
        return self.numbers(name, 1)[0]

    def counts(self, name: str, most: int) -> list[int]:
        """Like `numbers`, for whole ones."""
        numbers = self.numbers(name, most)
        for number in numbers:
            if not number.is_integer():
                raise InputError(f"impossible electron count or size: {name} is {number}")
        return [int(number) for number in numbers]

    def count(self, name: str) -> int:
        return self.counts(name, 1)[0]

    def text(self, name: str) -> str:
        if self.size(name) != 1:
            raise InputError(f"{name} must be one string, not an array of shape {self.shape(name)}")
        self._used.add(name)
        value = np.asarray(self._entries[name].read()).item()
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

    def warn_of_unused(self, *passed_over: str) -> None:
        """Name each array that was not read, unless its name starts with one of `passed_over`."""
        unused = [
            name for name in sorted(self) if name not in self._used and not name.startswith(passed_over)
        ]
        if unused:
            warn(f"these arrays of the file are not used: {', '.join(unused)}")


@contextmanager
def damage_named(kind: str) -> Iterator[None]:
    """Turn what a library raises on a broken file into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except (*DAMAGE, IndexError, AttributeError, OverflowError) as error:
        raise InputError(f"the {kind} file is damaged or cut short ({error})") from error


def arrays_of(found: dict[str, Any]) -> Arrays:
    """From NumPy arrays or HDF5 datasets by name."""
    return Arrays(
        {
            name: _Entry(each.shape or (), each.dtype, partial(each.__getitem__, ()))
            for name, each in found.items()
        }
    )


@contextmanager
def hdf5_arrays(path: Path) -> Iterator[Arrays]:
    import h5py

    found: dict[str, Any] = {}

    def add(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            found[name] = item
        elif isinstance(item, h5py.Group):
            found.update({f"{name}/{key}".lstrip("/"): np.asarray(item.attrs[key]) for key in item.attrs})

    with damage_named("HDF5"), open_hdf5(path) as file:
        add("", file)
        file.visititems(add)
        # The walk leaves out links, and second names of one array.
        found.update({name: item for name, item in file.items() if isinstance(item, h5py.Dataset)})
        yield arrays_of(found)


@contextmanager
def npz_arrays(path: Path) -> Iterator[Arrays]:
    with damage_named("NPZ"), path.open("rb") as stream, np.load(stream, allow_pickle=False) as file:
        members = [name.removesuffix(".npy") for name in file.zip.namelist() if name.endswith(".npy")]
        yield Arrays(
            {name: _Entry(*_npy_header(file.zip, name), partial(file.get, name)) for name in members}
        )


def _npy_header(archive: zipfile.ZipFile, name: str) -> tuple[tuple[int, ...], np.dtype]:
    with archive.open(f"{name}.npy") as member:
        first = np.lib.format.read_magic(member) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        shape, _, dtype = read(member)
    return shape, dtype


def read_thc_factors(source: str | os.PathLike[str]) -> list[np.ndarray]:
    path = Path(source).expanduser()
    names = ("etaPp", "MPQ")
    if not path.is_file():
        raise InputError(f"{source}: no such file")
    with (npz_arrays if zipfile.is_zipfile(path) else hdf5_arrays)(path) as arrays:
        if not all(name in arrays for name in names):
            raise InputError(f"{source}: THC factors need the arrays etaPp and MPQ")
        require_memory("these THC factors", 64.0 * sum(map(arrays.size, names)))
        factors = [arrays.read(name) for name in names]
        arrays.warn_of_unused()
        return factors
