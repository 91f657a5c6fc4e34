"""Telling the files that this package saves from all others, by their content."""

from __future__ import annotations

import json
import zipfile
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from ft_rcdf.errors import InputError

if TYPE_CHECKING:
    import h5py

# What each file calls itself, under the name "format".
FACTORIZATION_FORMAT = "ft-rcdf factorization"
REACTION_FORMAT = "ft-rcdf reaction"
PLAN_FORMAT = "ft-rcdf measurement plan"
# What h5py and zipfile raise on a damaged file.
DAMAGE = (OSError, KeyError, RuntimeError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)
_IN_USE = "the file is in use: another program has it open for writing, so try again once that has closed it"
# The bytes that show whether a file is JSON.
_HEAD = 200

SavedKind = Literal["saved factorization", "saved plan", "saved reaction"]


def saved_kind(path: Path) -> SavedKind | None:
    """What `save`, `save_plan` or `assess_reaction` wrote to this file, or None if none of them did.

    Raises:
        InputError: The file is in use, as then nobody can tell.
    """
    try:
        if _is_plan(path):
            return "saved plan"
        with open_hdf5(path) as file:
            if _calls_itself(file, REACTION_FORMAT):
                return "saved reaction"
            return "saved factorization" if names_a_factorization(file) else None
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except DAMAGE:
        return None


def names_a_factorization(file: h5py.File) -> bool:
    return _calls_itself(file, FACTORIZATION_FORMAT)


def _calls_itself(file: h5py.File, format_name: str) -> bool:
    name = file.attrs.get("format")
    return isinstance(name, bytes | str) and name in (format_name, format_name.encode())


def _is_plan(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(_HEAD)
    # An editor may have changed the encoding or the order of the keys.
    encoding = json.detect_encoding(head)
    is_json = head.decode(encoding, "ignore").lstrip().startswith("{")
    return is_json and f'"{PLAN_FORMAT}"' in path.read_text(encoding, "ignore")


def open_hdf5(path: Path) -> h5py.File:
    """Open a file to read. One that is still being written is told apart from a damaged one."""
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
