"""The file formats. A new one is a module that defines a `Format`, and an entry in `FORMATS`."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ft_rcdf.errors import InputError
from ft_rcdf.inputs.arrays import hdf5_arrays
from ft_rcdf.inputs.formats import (
    broombridge,
    checkpoint,
    fchk,
    fcidump,
    job_inputs,
    molden,
    molecular_data,
    named_arrays,
    qcschema,
    qdk,
    qmcpack,
    structures,
    trexio,
    xyz,
)
from ft_rcdf.inputs.formats.protocol import Format, InputFile
from ft_rcdf.inputs.streams import is_gzip, open_bytes, open_text, plain_text

# The first that recognizes a file reads it, so the more particular formats come first.
FORMATS = (
    molecular_data.FORMAT,
    qmcpack.FORMAT,
    trexio.FORMAT,
    checkpoint.FORMAT,
    qdk.FORMAT,
    named_arrays.HDF5,
    named_arrays.NPZ,
    fcidump.FORMAT,
    molden.FORMAT,
    broombridge.FORMAT,
    fchk.FORMAT,
    qcschema.FORMAT,
    structures.SDF,
    xyz.FORMAT,
    structures.PDB,
    job_inputs.ORCA,
    job_inputs.GAUSSIAN,
)
_HEAD = 2**20


def format_of(file: InputFile) -> Format:
    for candidate in FORMATS:
        if candidate.recognizes(file):
            return candidate
    others = dict.fromkeys(each.name for each in FORMATS if each is not fcidump.FORMAT)
    raise InputError(
        f"this is not an FCIDUMP (no &FCI header in its first megabyte), nor any of: {', '.join(others)}"
    )


@contextmanager
def opened(path: Path) -> Iterator[InputFile]:
    """Take the first look at a file."""
    import h5py

    if not path.is_file():
        raise InputError("this is a folder, not a file" if path.is_dir() else "this is not a regular file")
    with open_bytes(path) as stream:
        start = stream.read(8)
    if not start:
        raise InputError("the file is empty")
    if start.startswith(b"PK\x03\x04"):
        with _unpacked(path) as plain:
            yield InputFile(plain, "NPZ")
    elif start == b"\x89HDF\r\n\x1a\n" or h5py.is_hdf5(path):
        with _unpacked(path) as plain:
            with hdf5_arrays(plain) as arrays:
                names = frozenset(arrays)
            yield InputFile(plain, "HDF5", names=names)
    else:
        with open_text(path) as lines:
            head = plain_text(lines.read(_HEAD))
        yield InputFile(path, "text", head=head)


@contextmanager
def _unpacked(path: Path) -> Iterator[Path]:
    """The binary formats need to seek, which a gzip stream cannot do."""
    if not is_gzip(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "unpacked"
        with open_bytes(path) as packed, plain.open("wb") as target:
            shutil.copyfileobj(packed, target)
        yield plain
