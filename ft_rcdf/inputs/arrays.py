"""Integrals in OpenFermion's HDF5 layout."""

from __future__ import annotations

from pathlib import Path

from ft_rcdf.errors import InputError, require_orbitals
from ft_rcdf.hamiltonian import Hamiltonian


def read_hdf5(path: Path, electrons: tuple[int, int] | None = None) -> Hamiltonian:
    import h5py

    with h5py.File(path, "r") as file:
        if "h0" not in file or "eri" not in file:
            raise InputError("an HDF5 file of integrals needs the datasets h0 and eri")
        require_orbitals(len(file["h0"]))
        counts = [int(file[key][()]) for key in ("active_nalpha", "active_nbeta") if key in file]
        constant = file["ecore"][()] if "ecore" in file else 0.0
        return Hamiltonian(constant, file["h0"][()], file["eri"][()], *(electrons or counts))
