"""The one-body term and constant that go with approximate two-body integrals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts, spin_densities
from ft_rcdf.operators.leaves import Leaves


class MeanField(NamedTuple):
    """A density whose spin-averaged Fock matrix and energy stay exact when the two-body integrals change.

    "h" takes the vacuum, "F" half an electron in every spin orbital, and "fock" the reference determinant.

    Attributes:
        total: The α plus the β density.
        spin: The α less the β density.
        fock: h + J − K/2 of the exact integrals.
        energy: Of the exact integrals.
    """

    total: np.ndarray
    spin: np.ndarray
    fock: np.ndarray
    energy: float

    @classmethod
    def of(cls, exact: Hamiltonian, choice: str, reference: np.ndarray | None) -> MeanField:
        if choice == "fock":
            assert reference is not None
            alpha, beta = spin_densities(reference, *electron_counts(exact, "one_body='fock'"))
        else:
            alpha = beta = np.eye(exact.num_orbitals) * (0.5 if choice == "F" else 0.0)
        total, spin = alpha + beta, alpha - beta
        fock = exact.one_body + exact.coulomb(total) - exact.exchange(total) / 2
        energy = (
            exact.constant
            + np.vdot(exact.one_body + fock, total) / 2
            - np.vdot(exact.exchange(spin), spin) / 4
        )
        return cls(total, spin, fock, float(energy))

    def one_body(self, leaves: Leaves) -> np.ndarray:
        """The h that goes with these leaves."""
        return self.fock - leaves.coulomb(self.total) + leaves.exchange(self.total) / 2

    def constant(self, leaves: Leaves) -> float:
        own = (
            np.vdot(self.one_body(leaves) + self.fock, self.total) / 2
            - np.vdot(leaves.exchange(self.spin), self.spin) / 4
        )
        return self.energy - float(own)
