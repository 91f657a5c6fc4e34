"""Integrals that come with an overlap matrix, and so may be over atomic orbitals."""

from __future__ import annotations

import numpy as np

from ft_rcdf.classical.evidence import filling_orders, orbital_gradient
from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.integrals import rotated
from ft_rcdf.inputs.stated import stating
from ft_rcdf.operators import pairs
from ft_rcdf.operators.hamiltonian import SYMMETRY_TOLERANCE, Hamiltonian, symmetric_matrix
from ft_rcdf.operators.hints import Figure, Guess

# Rounding errors of the integrals grow by the inverse square of the overlap's lowest eigenvalue.
_LOWEST_EIGENVALUE = 1e-5
# Bonded atoms' orbitals overlap by 0.5 or more. For orthonormal ones, the estimate was seen to reach 0.42.
_SUSPECT_OVERLAP = 0.48
# With fewer orbitals, the integrals of an arbitrary model can pass for a molecule's.
_FEWEST_SUSPECT_ORBITALS = 4
# In Hartree. Natural and Kohn-Sham orbitals come closer than this to solving Hartree-Fock.
_SUSPECT_GRADIENT = 0.15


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
    one_body = orbitals.T @ raw.one_body @ orbitals
    result = Hamiltonian(raw.constant, one_body, rotated(raw.two_body, orbitals), raw.num_alpha, raw.num_beta)
    assumption = (
        f"the integrals are over non-orthogonal orbitals, which the array {name} made orthonormal (Löwdin)"
    )
    return stating(result, guesses=[Guess(assumption, f"to take them as they are, delete {name}")])


def signs_of_overlap(hamiltonian: Hamiltonian) -> list[Figure]:
    """A contradiction if integrals that come without an overlap matrix look like those of atomic orbitals.

    That takes two signs. Molecular orbitals can show the first, and localized ones the second, but not both.
    """
    n = hamiltonian.num_orbitals
    if not hamiltonian.num_alpha or hamiltonian.num_beta is None or n < _FEWEST_SUSPECT_ORBITALS:
        return []
    index = pairs.pair_index(n)
    with_densities = hamiltonian.packed_two_body[index.diagonal()]
    coulomb = with_densities[:, index.diagonal()]
    exchange = hamiltonian.packed_two_body.diagonal()[index]
    repels = coulomb.min() > 0 and exchange.min() > -SYMMETRY_TOLERANCE
    if not (repels and np.all(coulomb >= exchange - SYMMETRY_TOLERANCE) and hamiltonian.one_body.trace() < 0):
        return []
    overlap = float(np.abs(_unit_diagonal(with_densities.sum(axis=0)[index]) - np.eye(n)).max())
    if overlap < _SUSPECT_OVERLAP:
        return []
    electrons = hamiltonian.num_alpha, hamiltonian.num_beta
    gradients = (orbital_gradient(hamiltonian, order, electrons) for order in filling_orders(hamiltonian))
    if all(gradient > _SUSPECT_GRADIENT for gradient in gradients):
        cause = (
            "the format's orbitals are orthonormal, but by this estimate the two-body integrals seem to be "
            "over atomic orbitals, and all results are then wrong: write them over molecular orbitals"
        )
        return [Figure("largest overlap of two orbitals", 0.0, overlap, cause)]
    return []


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
