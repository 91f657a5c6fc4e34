"""Integrals that come with an overlap matrix, and so may be over atomic orbitals."""

from __future__ import annotations

import numpy as np

from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.integrals import rotated
from ft_rcdf.operators.hamiltonian import Hamiltonian, symmetric_matrix

# Rounding errors of the integrals grow by the inverse square of the overlap's lowest eigenvalue.
_LOWEST_EIGENVALUE = 1e-5


def inverse_root(overlap: np.ndarray) -> np.ndarray:
    """S^(−1/2), whose columns are the orthonormal orbitals closest to those with overlap S (Löwdin's)."""
    values, vectors = np.linalg.eigh(overlap)
    if values[0] < _LOWEST_EIGENVALUE:
        raise InputError(
            f"the overlap matrix has an eigenvalue of {values[0]:.2g}, so the orbitals are linearly "
            "dependent or nearly so: write the integrals over orthonormal orbitals"
        )
    return (vectors / np.sqrt(values)) @ vectors.T


def orthogonalized(raw: Hamiltonian, name: str, overlap: np.ndarray) -> Hamiltonian:
    """The Hamiltonian over orthonormal orbitals, given the (n, n) overlap that a file holds beside it."""
    overlap = symmetric_matrix(name, overlap)
    if np.abs(overlap - np.eye(len(overlap))).max() < 1e-9:
        return raw
    orbitals = inverse_root(overlap)
    if not _belongs_to(raw, name, overlap):
        warn(f"{name} is not used: the integrals show that their orbitals are orthonormal already")
        return raw
    warn(f"the integrals are over non-orthogonal orbitals, which the array {name} made orthonormal (Löwdin)")
    one_body = orbitals.T @ raw.one_body @ orbitals
    return Hamiltonian(raw.constant, one_body, rotated(raw.two_body, orbitals), raw.num_alpha, raw.num_beta)


def _belongs_to(raw: Hamiltonian, name: str, overlap: np.ndarray) -> bool:
    """Whether the integrals have this overlap, as files also keep it beside molecular-orbital integrals.

    The potential of a spread-out charge is smooth and positive, so its matrix resembles the true overlap.
    """
    identity = np.eye(len(overlap))
    potential = raw.coulomb(identity)
    if np.diag(potential).min() > 0:
        from_overlap = np.linalg.norm(_unit_diagonal(potential) - _unit_diagonal(overlap))
        from_identity = np.linalg.norm(_unit_diagonal(potential) - identity)
        if max(from_overlap, from_identity) > 2 * min(from_overlap, from_identity):
            return bool(from_overlap < from_identity)
    raise InputError(
        f"the file holds an overlap matrix {name}, and it is unclear whether the integrals are over those "
        "orbitals: write them over orthonormal orbitals, and leave the overlap out"
    )


def _unit_diagonal(matrix: np.ndarray) -> np.ndarray:
    norms = np.sqrt(np.diag(matrix))
    return matrix / np.outer(norms, norms)
