"""The one-body term and constant that go with approximate two-body integrals."""

from __future__ import annotations

import numpy as np

from ft_rcdf._leaves import Leaves
from ft_rcdf.hamiltonian import Hamiltonian, electron_counts, spin_densities


def matched_terms(
    exact: Hamiltonian, leaves: Leaves, choice: str, reference: np.ndarray | None
) -> tuple[float, np.ndarray]:
    """The constant and h that keep one mean field exact, when the two-body integrals change by Δ.

    Each choice keeps the spin-averaged Fock matrix and the energy of a density: "h" those of the vacuum,
    "F" those of half an electron in every spin orbital, and "fock" those of the reference determinant.
    """
    if choice == "h":
        return exact.constant, exact.one_body
    if choice == "F":
        alpha = beta = np.eye(exact.num_orbitals) / 2
    else:
        assert reference is not None
        alpha, beta = spin_densities(reference, *electron_counts(exact, "one_body='fock'"))

    def exchange(density: np.ndarray) -> np.ndarray:
        return leaves.exchange(density) - exact._exchange(density)

    total, spin = alpha + beta, alpha - beta
    field = leaves.coulomb(total) - exact._coulomb(total) - exchange(total) / 2
    constant = exact.constant + np.vdot(field, total) / 2 + np.vdot(exchange(spin), spin) / 4
    return float(constant), exact.one_body - field
