"""The one-body term and constant that go with approximate two-body integrals."""

from __future__ import annotations

import numpy as np

from ft_rcdf._leaves import Leaves
from ft_rcdf.hamiltonian import Hamiltonian


def matched_terms(exact: Hamiltonian, leaves: Leaves, choice: str) -> tuple[float, np.ndarray]:
    """The constant and h that keep one mean field exact, when the integrals change by Δ.

    Each choice keeps the Fock matrix and the energy of a density: "h" those of the vacuum, and "F" those
    of half an electron in every spin orbital.
    """
    if choice == "h":
        return exact.constant, exact.one_body
    total = np.eye(exact.num_orbitals)
    field = (
        leaves.coulomb(total) - exact._coulomb(total) - (leaves.exchange(total) - exact._exchange(total)) / 2
    )
    return exact.constant + float(np.vdot(field, total)) / 2, exact.one_body - field
