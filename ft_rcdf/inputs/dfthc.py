"""Reading DFTHC factors in the NPZ layout of the package dfthcbe. `export.write_dfthc` writes it."""

from __future__ import annotations

import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ft_rcdf._support.checks import frozen_array
from ft_rcdf._support.memory import require_memory
from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.arrays import Arrays, arrays_of, npz_arrays
from ft_rcdf.operators.hamiltonian import symmetric_matrix
from ft_rcdf.operators.leaves import trace_norm
from ft_rcdf.operators.weights import Squares

# The layout has no place for a constant, so ours goes into an array that other programs pass over.
CONSTANT_ARRAY = "ft_rcdf_constant"
_REQUIRED = ("U", "W", "w_B", "w_plus", "u_plus", "w_minus", "u_minus")
# Numbers that were stored in single precision still agree to this.
_TOLERANCE = 1e-6


class DfthcFactors(NamedTuple):
    """What such a file holds, in the axes and symbols of `SumOfSquares`.

    Attributes:
        bases: The unit vectors as columns, of shape (T, n, B).
        squares: Their weights and offsets. Every sign is +1.
        one_body: f, of shape (n, n).
        shift: The matrix ξ of the symmetry shift, or None if the file does not say.
        kinetic: The κ in H = constant + κ·E + ½ Σ V E E without the shift, or None likewise.
        constant: That constant, in Hartree, or None likewise.
    """

    bases: np.ndarray
    squares: Squares
    one_body: np.ndarray
    shift: np.ndarray | None
    kinetic: np.ndarray | None
    constant: float | None


def read_dfthc_factors(source: Any, num_orbitals: int) -> DfthcFactors:
    """From an NPZ file, or from a mapping of the same names to arrays."""
    if isinstance(source, Mapping):
        try:
            found = {str(name): np.asarray(value) for name, value in source.items()}
        except ValueError as error:
            raise InputError(f"DFTHC factors must be arrays of numbers ({error})") from error
        return _factors(arrays_of(found), num_orbitals)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"DFTHC factors must be a file or a mapping of arrays, not {type(source).__name__}")
    path = Path(source).expanduser()
    if not path.is_file():
        raise InputError(f"{source}: no such file")
    if not zipfile.is_zipfile(path):
        raise InputError(f"{source}: this is no NPZ file, or it is cut short")
    try:
        with npz_arrays(path) as arrays:
            return _factors(arrays, num_orbitals)
    except InputError as error:
        raise InputError(f"{source}: {error}") from error


def _factors(arrays: Arrays, n: int) -> DfthcFactors:
    if missing := [name for name in _REQUIRED if name not in arrays]:
        raise InputError(f"these arrays of DFTHC factors are missing: {', '.join(missing)}")
    if ("h_sym" in arrays) != ("h1" in arrays):
        raise InputError("h_sym and h1 undo the symmetry shift together: give both, or neither")
    shape = arrays.shape("U")
    if len(shape) == 3 and shape[2] != n:
        raise InputError(f"the factors have {shape[2]} orbitals, and the integrals have {n}")

    vectors = _unit_rows(arrays, "U", (None, None, n))
    leaves, width, _ = vectors.shape
    require_memory("these DFTHC factors", 64.0 * leaves * width**2)
    weights = _shaped(arrays, "W", (leaves, width, None)).swapaxes(1, 2)
    if weights.size == 0:
        raise InputError("the factors hold no square")
    offsets = _shaped(arrays, "w_B", weights.shape[:2])
    one_body = _one_body(arrays, n)
    shift = kinetic = constant = None
    if "h_sym" in arrays:
        # The layout's shift of the integrals is half of h_sym⊗1 + 1⊗h_sym.
        shift = symmetric_matrix("h_sym", _shaped(arrays, "h_sym", (n, n))) / 2
        kinetic = symmetric_matrix("h1", _shaped(arrays, "h1", (n, n)))
        constant = arrays.number(CONSTANT_ARRAY) if CONSTANT_ARRAY in arrays else None
    arrays.warn_of_unused()
    squares = Squares(weights, offsets, np.ones_like(offsets))
    return DfthcFactors(vectors.swapaxes(1, 2), squares, one_body, shift, kinetic, constant)


def _one_body(arrays: Arrays, n: int) -> np.ndarray:
    """f, which the file holds as its positive and its negative eigenpairs."""
    matrix = np.zeros((n, n))
    total_weight = 0.0
    for side, sign in (("plus", 1), ("minus", -1)):
        sizes = _shaped(arrays, f"w_{side}", (None,))
        if np.any(sizes < 0):
            raise InputError(f"w_{side} holds the sizes of eigenvalues, and so cannot be negative")
        vectors = _unit_rows(arrays, f"u_{side}", (len(sizes), n))
        matrix += sign * (vectors.T * sizes) @ vectors
        total_weight += sizes.sum()
    scale = 1 + total_weight
    if "h1_shifted" in arrays:
        difference = np.abs(_shaped(arrays, "h1_shifted", (n, n)) - matrix).max()
        if difference > _TOLERANCE * scale:
            raise InputError(f"h1_shifted differs from its eigenpairs u_plus and u_minus by {difference:.2g}")
    if (saved := total_weight - trace_norm(matrix)) > _TOLERANCE * scale:
        warn(
            "u_plus and u_minus are not orthogonal: the operator is kept, but its one-body term is "
            f"diagonalized anew, which lowers λ by {saved:.2g} Ha"
        )
    return matrix


def _shaped(arrays: Arrays, name: str, shape: tuple[int | None, ...]) -> np.ndarray:
    return frozen_array(name, arrays.read(name), shape)


def _unit_rows(arrays: Arrays, name: str, shape: tuple[int | None, ...]) -> np.ndarray:
    vectors = _shaped(arrays, name, shape)
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    if np.any(np.abs(lengths - 1) > _TOLERANCE):
        raise InputError(f"{name} must hold unit vectors along its last axis")
    return vectors / lengths
