"""Spatial symmetry, found from the integrals alone and in any orbitals.

A symmetry of the Hamiltonian commutes with h and with every field of a symmetric density. So the matrices
that commute with a few of those span the symmetry operations, with no need for a point group or labels.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ft_rcdf.classical.scf.problem import ScfProblem

# An operation is a symmetry if its commutators are smaller than this, in Hartree.
_TOLERANCE = 3e-5
# An operation can mix only levels that are closer than this, in Hartree.
_SAME_LEVEL = 1e-3
# More pairs of equal levels than this are not searched, as the work grows with their cube.
_MAX_UNKNOWNS = 3000


class Symmetry:
    """The span of the operations that commute with some symmetric (n, n) matrices.

    The first matrix should have few equal eigenvalues, as a Fock matrix has.
    """

    def __init__(self, matrices: Sequence[np.ndarray]) -> None:
        self._operations = _commuting_operations(matrices)
        self._normalizer = np.linalg.inv((self._operations @ self._operations.mT).sum(axis=0))

    def averaged(self, matrix: np.ndarray) -> np.ndarray:
        """The totally symmetric part of an (n, n) matrix."""
        return self._normalizer @ (self._operations @ matrix @ self._operations.mT).sum(axis=0)

    def holds_for(self, densities: np.ndarray) -> bool:
        """Whether these (2, n, n) densities are totally symmetric."""
        return all(np.linalg.norm(self.averaged(density) - density) < 1e-3 for density in densities)


def symmetry_of(problem: ScfProblem, fock: np.ndarray, densities: Sequence[np.ndarray] = ()) -> Symmetry:
    """The symmetry that a problem shares with these densities. `fock` must have all of the problem's."""
    # Core levels would drown the valence ones in rounding errors, so each matrix is flattened.
    matrices = [_function_of(matrix, np.arcsinh) for matrix in (fock, problem.one_body)]
    probes = [_function_of(matrices[0], np.cos), _function_of(matrices[1], np.sin), *densities]
    matrices += [_function_of(problem.spin_free_field(probe), np.arcsinh) for probe in probes]
    return Symmetry([*matrices, *densities])


def _function_of(matrix: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * function(values)) @ vectors.T


def _commuting_operations(matrices: Sequence[np.ndarray]) -> np.ndarray:
    """An orthonormal basis, of shape (K, n, n), of the matrices X for which Σ ‖XM − MX‖² vanishes."""
    levels, frame = np.linalg.eigh(matrices[0])
    n = len(levels)
    p, q = np.nonzero(np.abs(levels[:, None] - levels) < _SAME_LEVEL)
    if len(p) > _MAX_UNKNOWNS:
        return np.eye(n)[None]
    rows = np.ix_(p, p)
    columns = np.ix_(q, q)
    identity = np.eye(n)
    form = np.zeros((len(p), len(p)))
    for matrix in matrices:
        turned = frame.T @ matrix @ frame
        square = turned @ turned
        form += identity[rows] * square[columns] + square[rows] * identity[columns]
        form -= 2 * turned[rows] * turned[columns]
    values, vectors = np.linalg.eigh(form)
    entries = vectors[:, values < _TOLERANCE**2].T
    operations = np.zeros((len(entries), n, n))
    operations[:, p, q] = entries
    return frame @ operations @ frame.T
