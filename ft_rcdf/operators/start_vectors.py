"""A start state with all the numbers that its circuit needs. Every state here is real."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Determinants(NamedTuple):
    """One determinant, or a sum of them.

    Each is a product of creation operators: the α ones to the left of the β ones, and each spin's in rising
    order from the left. So its amplitude is that of the basis state under the Jordan-Wigner mapping.

    Attributes:
        orbitals: The state's own orbitals as (n, n) columns, in those of the Hamiltonian.
        occupations: (determinants, 2n) truth values, with all α first. No two rows are equal.
        amplitudes: (determinants,), normalized.
    """

    orbitals: np.ndarray
    occupations: np.ndarray
    amplitudes: np.ndarray


class MatrixProduct(NamedTuple):
    """A normalized matrix product state with a site for each orbital.

    The product of its tensors is the amplitude of the creation operators in the order of the sites from the
    left, with α before β on each.

    Attributes:
        orbitals: The sites' orbitals as (n, n) columns, in those of the Hamiltonian.
        tensors: For each site, (bond before, α, β, bond after). As a matrix with a row for each state of the
            bond before, each has orthonormal rows.
        electrons: For each of the n + 1 bonds, (its dimension, 2): the α and β electrons on the sites before
            it, for each of its states. Equal rows stand together.
    """

    orbitals: np.ndarray
    tensors: tuple[np.ndarray, ...]
    electrons: tuple[np.ndarray, ...]


StartVector = Determinants | MatrixProduct
