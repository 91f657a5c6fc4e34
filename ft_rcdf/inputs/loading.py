"""`load`: finds out what an input is, and hands it to its reader."""

from __future__ import annotations

import os
from pathlib import Path

from ft_rcdf.errors import InputError
from ft_rcdf.hamiltonian import Hamiltonian
from ft_rcdf.inputs.arrays import read_hdf5
from ft_rcdf.inputs.builtin import NAMES, builtin
from ft_rcdf.inputs.fcidump import read_fcidump


def load(source: str | os.PathLike[str]) -> Hamiltonian:
    """Read a built-in system, an FCIDUMP file or OpenFermion's HDF5 layout."""
    import h5py

    if isinstance(source, str) and (system := builtin(source)):
        return system
    path = Path(source)
    if not path.is_file():
        raise InputError(f"{source}: no such file, and no built-in system ({', '.join(NAMES)})")
    return read_hdf5(path) if h5py.is_hdf5(path) else read_fcidump(path)
