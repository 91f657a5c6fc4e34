"""The HDF5 file of OpenFermion's MolecularData."""

from __future__ import annotations

from functools import partial

import numpy as np

from ft_rcdf.errors import InputError
from ft_rcdf.inputs.arrays import Arrays, hdf5_arrays
from ft_rcdf.inputs.formats.protocol import Format, InputFile
from ft_rcdf.inputs.integrals import orbital_count
from ft_rcdf.inputs.operators import NO_INTEGRALS, molecular_hamiltonian
from ft_rcdf.inputs.request import Request
from ft_rcdf.operators.hamiltonian import Hamiltonian, check_two_body_shape

# OpenFermion writes these into every file. They describe the molecule, or are results of calculations.
_NOT_THE_OPERATOR = (
    *("atoms", "basis", "charge", "description", "geometry", "name", "n_atoms", "n_orbitals", "n_qubits"),
    *("protons", "canonical_orbitals", "overlap_integrals", "orbital_energies"),
    *("hf_", "mp2_", "cisd_", "ccsd_", "fci_", "general_calculations_"),
)


def _recognizes(file: InputFile) -> bool:
    return {"two_body_integrals", "multiplicity"} <= file.names


def _read(file: InputFile, request: Request) -> Hamiltonian:
    with hdf5_arrays(file.path) as arrays:
        # OpenFermion stores False for what was never computed.
        if not (arrays.shape("one_body_integrals") and arrays.shape("two_body_integrals")):
            raise InputError(NO_INTEGRALS)
        n = orbital_count("one_body_integrals", arrays.shape("one_body_integrals"))
        check_two_body_shape(arrays.shape("two_body_integrals"), n)
        hamiltonian = molecular_hamiltonian(partial(_item, arrays), request)
        arrays.warn_of_unused(*_NOT_THE_OPERATOR)
    return hamiltonian


def _item(arrays: Arrays, name: str) -> np.ndarray | float | None:
    if name in ("n_electrons", "multiplicity"):
        return arrays.count(name)
    if name in ("hf_energy", "fci_energy", "orbital_energies") and not arrays.has_numbers(name):
        return None
    return arrays.read(name) if arrays.shape(name) else arrays.number(name)


FORMAT = Format("HDF5", _recognizes, _read)
