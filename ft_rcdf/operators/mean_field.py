"""The one-body term and constant that go with approximate two-body integrals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ft_rcdf._support.options import OneBody
from ft_rcdf.errors import InputError
from ft_rcdf.operators import pairs
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts, spin_densities
from ft_rcdf.operators.leaves import Leaves
from ft_rcdf.operators.states import TrialState


def kept_densities(
    choice: OneBody, operator: Any, reference: np.ndarray | None, states: Sequence[TrialState]
) -> np.ndarray:
    """The (2, n, n) α and β densities that a choice of `one_body` stands for.

    "h" takes the vacuum, "F" half an electron in every spin orbital, "fock" the reference determinant, and
    "states" the mean density of the matched states. `operator` gives the size and the electron counts.
    """
    if choice == "fock":
        assert reference is not None
        return spin_densities(reference, *electron_counts(operator, "one_body='fock'"))
    if choice == "states":
        if not states:
            raise InputError("one_body='states' needs the trial states of match")
        each_spin = np.mean([state.one_rdm for state in states], axis=0) / 2
    else:
        each_spin = np.eye(operator.num_orbitals) * (0.5 if choice == "F" else 0.0)
    return np.stack([each_spin, each_spin])


class MeanField(NamedTuple):
    """A density whose spin-averaged Fock matrix and energy stay exact when the two-body integrals change.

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
    def of(cls, exact: Hamiltonian, densities: np.ndarray) -> MeanField:
        total = densities[0] + densities[1]
        spin = densities[0] - densities[1]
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

    def sensitivity(self, state: TrialState) -> np.ndarray:
        """The weighted (P, P) matrix ½Λ. To first order, a residual Δ moves the state's energy by ½ Δ·Λ.

        With (A∧B)_pqrs = A_pq B_rs − ½ A_ps B_rq, the total density D and the spin density S,
        Λ = Γ − D∧γ − γ∧D + D∧D + ½ S_ps S_rq. The terms with D and S come from `one_body` and `constant`.
        """
        rest = self.total - 2 * state.one_rdm
        tensor = state.two_rdm + np.multiply.outer(self.total, rest)
        tensor -= np.einsum("ps,rq->pqrs", self.total, rest) / 2
        tensor += np.einsum("ps,rq->pqrs", self.spin, self.spin) / 2
        return pairs.symmetrized(tensor) / 2
