"""QMCPACK's AFQMC Hamiltonian, which ipie writes too: dense or sparse Cholesky factors in HDF5."""

from __future__ import annotations

import numpy as np

from ft_rcdf._support.checks import real_array
from ft_rcdf._support.memory import require_memory, require_orbitals
from ft_rcdf.errors import InputError
from ft_rcdf.inputs.arrays import Arrays, hdf5_arrays
from ft_rcdf.inputs.formats.protocol import Format, InputFile
from ft_rcdf.inputs.integrals import from_cholesky, from_list
from ft_rcdf.inputs.request import Request
from ft_rcdf.inputs.stated import stating
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.hints import Figure

_DENSE = "Hamiltonian/DenseFactorized/L"
_SPARSE = "Hamiltonian/Factorized"
_TRIAL_SIZES = ("Wavefunction/NOMSD/dims", "Wavefunction/PHMSD/dims")
# The trial state, the orbitals' coefficients, and a flag that the arrays' shapes repeat.
_NOT_THE_OPERATOR = ("Wavefunction/", "Hamiltonian/occups", "Hamiltonian/X", "Hamiltonian/ComplexIntegrals")


def _read(file: InputFile, request: Request) -> Hamiltonian:
    with hdf5_arrays(file.path) as arrays:
        if _DENSE not in arrays and f"{_SPARSE}/block_sizes" not in arrays:
            raise InputError(
                "only dense and sparse Cholesky factors are supported, not k-point or THC ones; "
                f"found {', '.join(sorted(arrays)[:10]) or 'nothing'}"
            )
        _, _, _, n, alpha, beta, _, rank = arrays.counts("Hamiltonian/dims", 8)
        require_orbitals(n)
        if _DENSE in arrays:
            factors = _real(arrays, _DENSE, (n * n, rank))
        else:
            factors = _sparse_factors(arrays, n, rank)
        hamiltonian = Hamiltonian(
            # The nuclear repulsion and the energy of the frozen core.
            sum(arrays.numbers("Hamiltonian/Energies", 2)),
            _one_body(arrays, n),
            from_cholesky("L", factors.T.reshape(rank, n, n), n),
            *(request.counts_from(alpha, beta) if alpha or beta else request.counts()),
        )
        figures = _trial_counts(arrays, alpha, beta) if alpha or beta else []
        arrays.warn_of_unused(*_NOT_THE_OPERATOR)
    return stating(hamiltonian, figures=figures)


def _trial_counts(arrays: Arrays, alpha: int, beta: int) -> list[Figure]:
    """The format states no energy, but a trial state repeats the electron counts after its orbital count."""
    names = [name for name in _TRIAL_SIZES if name in arrays and arrays.shape(name) == (5,)]
    cause = "the trial state belongs to another system; num_alpha and num_beta set other counts"
    return [Figure("electron count", sum(arrays.counts(name, 5)[1:3]), alpha + beta, cause) for name in names]


def _real(arrays: Arrays, name: str, shape: tuple[int, ...]) -> np.ndarray:
    """An array of this shape. A complex one has its real and imaginary parts on one more axis."""
    if arrays.shape(name) == (*shape, 2):
        parts = arrays.read(name)
        return real_array(name, parts[..., 0] + 1j * parts[..., 1])
    if arrays.shape(name) != shape:
        raise InputError(f"{name} has shape {arrays.shape(name)}, but the file's sizes ask for {shape}")
    return arrays.read(name)


def _index_pairs(arrays: Arrays, name: str) -> np.ndarray:
    return arrays.read(name).astype(np.int64).reshape(-1, 2)


def _one_body(arrays: Arrays, n: int) -> np.ndarray:
    if "Hamiltonian/H1" not in arrays:
        return _real(arrays, "Hamiltonian/hcore", (n, n))
    # Older files list one triangle.
    indices = _index_pairs(arrays, "Hamiltonian/H1_indx")
    return from_list("H1", indices, _real(arrays, "Hamiltonian/H1", (len(indices),)), n)


def _sparse_factors(arrays: Arrays, n: int, rank: int) -> np.ndarray:
    """The (n², rank) factors, from blocks of (row, column) indices and values."""
    require_memory("these Cholesky factors", 24.0 * n * n * rank)
    factors = np.zeros((n * n, rank))
    for block, size in enumerate(arrays.counts(f"{_SPARSE}/block_sizes", 2**20)):
        indices = _index_pairs(arrays, f"{_SPARSE}/index_{block}")
        if len(indices) != size or (indices < 0).any() or (indices >= factors.shape).any():
            raise InputError(f"{_SPARSE}/index_{block} does not fit the file's sizes")
        factors[tuple(indices.T)] = _real(arrays, f"{_SPARSE}/vals_{block}", (size,))
    return factors


FORMAT = Format("QMCPACK", lambda file: "Hamiltonian/dims" in file.names, _read)
