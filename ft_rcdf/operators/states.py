"""A classical state, known through its density matrices."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ft_rcdf._support.checks import flag, frozen_array, set_fields
from ft_rcdf._support.options import checked
from ft_rcdf.errors import InputError, warn
from ft_rcdf.operators import pairs
from ft_rcdf.operators.hamiltonian import Hamiltonian, require_hamiltonian
from ft_rcdf.rendering.display import Shown

# The method of a state that the user gave as density matrices.
GIVEN = "given"
# That of a state that lies so close to its spin's lowest one that a search matches it along with that.
PARTNER = "partner"
# Density matrices from files and from truncated solvers obey their sum rules only this well.
_TOLERANCE = 1e-4
_SAME_ENERGY = 1e-6
# The orders of indices in which a real two-particle density matrix is the same, besides its own.
PARTNER_AXES = ((2, 3, 0, 1), (1, 0, 3, 2), (3, 2, 1, 0))


@dataclass(frozen=True, eq=False)
class TrialState(Shown):
    """A classical approximation of a state, kept as its energy and its density matrices.

    The matrices give its energy in any Hamiltonian over the same n orbitals, as E = constant + Σ h_pq γ_pq +
    ½ Σ (pq|rs) Γ_pqrs. A fit uses that to keep the energy exact. `trial_state` computes one, and
    `from_density_matrices` takes one from another program.

    Attributes:
        method: What found it: "hf", "cisd", "ccsd", "dmrg" or "fci". It is "given" for your own matrices. A
            search may add a "partner", which is a state of the same spin just above the lowest.
        energy: Its total energy in the exact Hamiltonian, in Hartree.
        variational: Whether the matrices belong to a wave function, so that its energy in any operator is an
            upper bound on the lowest one. Those of CCSD do not.
        one_rdm: The one-particle density matrix γ_pq = ⟨E_pq⟩, of shape (n, n). It is summed over spin, and
            is in the Hamiltonian's orbitals.
        two_rdm: The two-particle density matrix Γ_pqrs = ⟨E_pq E_rs − δ_qr E_ps⟩, of shape (n, n, n, n). This
            is PySCF's order.
        spin: Twice the total spin, 2S, that was asked for. `spin_squared` shows what the state has.
        root: Its place among the states of that spin, with 0 for the lowest.
        bond_dimension: The size of the matrices in a DMRG state. It is None for any other.
    """

    _shown = "method spin root energy variational spin_squared bond_dimension"

    method: str
    energy: float
    variational: bool
    one_rdm: np.ndarray = field(repr=False)
    two_rdm: np.ndarray = field(repr=False)
    spin: int
    root: int = 0
    bond_dimension: int | None = None

    def __post_init__(self) -> None:
        one_rdm = frozen_array("one_rdm", self.one_rdm, (None, None))
        two_rdm = frozen_array("two_rdm", self.two_rdm, (len(one_rdm),) * 4)
        one_rdm = (one_rdm + one_rdm.T) / 2
        # Averaging twice in this way makes all four partners equal to the bit.
        for axes in PARTNER_AXES[:2]:
            two_rdm = (two_rdm + two_rdm.transpose(axes)) / 2
        for array in (one_rdm, two_rdm):
            array.setflags(write=False)
        set_fields(self, one_rdm=one_rdm, two_rdm=two_rdm)

    @classmethod
    def from_density_matrices(
        cls,
        hamiltonian: Hamiltonian,
        one_rdm: Any,
        two_rdm: Any,
        *,
        variational: bool = False,
        root: int = 0,
    ) -> TrialState:
        """Make a trial state from spin-summed density matrices in PySCF's order, as `make_rdm12` gives them.

        Such a state cannot be solved again in the fitted Hamiltonian. So a fit keeps its energy only to first
        order in the error of the integrals.

        Args:
            hamiltonian: The exact integrals, in the n orbitals of the matrices.
            one_rdm: The one-particle density matrix, of shape (n, n).
            two_rdm: The two-particle density matrix, of shape (n, n, n, n).
            variational: Set this only if they come from a wave function, as those of CI or DMRG do. That
                cannot be checked, and spectrum amplification then relies on it.
            root: The state's place among those of its spin, with 0 for the lowest.

        Returns:
            The state. Its energy and its spin are computed from the matrices.
        """
        n = require_hamiltonian(hamiltonian, "from_density_matrices").num_orbitals
        one_rdm = frozen_array("one_rdm, summed over spin,", one_rdm, (n, n))
        two_rdm = frozen_array("two_rdm, summed over spin,", two_rdm, (n, n, n, n))
        electrons = _checked_electrons(hamiltonian, one_rdm)
        _check_order(one_rdm, two_rdm, electrons)
        squared = spin_squared(one_rdm, two_rdm)
        spin = nearest_spin(squared, electrons)
        if abs(squared - pure_spin_squared(spin)) > 0.1:
            warn(
                f"these density matrices have ⟨S²⟩ = {squared:.3f}, a mixture of spins; 2S is taken as {spin}"
            )
        energy = expectation(hamiltonian, one_rdm, two_rdm)
        return cls(
            GIVEN,
            energy,
            flag("variational", variational),
            one_rdm,
            two_rdm,
            spin,
            checked("root", root),
        )

    @property
    def kind(self) -> tuple[str, int, int, int | None]:
        """The method, spin, root and bond dimension, which together say how to compute it again."""
        return self.method, self.spin, self.root, self.bond_dimension

    @property
    def num_orbitals(self) -> int:
        """The number n of spatial orbitals."""
        return len(self.one_rdm)

    @property
    def num_electrons(self) -> int:
        """The number of electrons of both spins."""
        return round(float(np.trace(self.one_rdm)))

    @property
    def spin_squared(self) -> float:
        """⟨S²⟩, which is S(S + 1) for a pure spin."""
        return spin_squared(self.one_rdm, self.two_rdm)

    @cached_property
    def products(self) -> np.ndarray:
        """The (P, P) matrix M with ⟨(X·E)²⟩ = xᵀ M x, where x holds the weighted entries of a symmetric X."""
        contracted = np.einsum("qr,ps->pqrs", np.eye(self.num_orbitals), self.one_rdm)
        return pairs.symmetrized(self.two_rdm + contracted)


def expectation(hamiltonian: Hamiltonian, one_rdm: np.ndarray, two_rdm: np.ndarray) -> float:
    """The energy of density matrices."""
    linear = np.vdot(hamiltonian.one_body, one_rdm)
    return float(hamiltonian.constant + linear + np.vdot(hamiltonian.two_body, two_rdm) / 2)


def spin_squared(one_rdm: np.ndarray, two_rdm: np.ndarray) -> float:
    """⟨S²⟩ = −N(N − 4)/4 − ½ Σ Γ_pqqp."""
    electrons = np.trace(one_rdm)
    return max(0.0, float(-electrons * (electrons - 4) / 4 - np.einsum("pqqp->", two_rdm) / 2))


def pure_spin_squared(spin: int) -> float:
    """S(S + 1), for spin = 2S."""
    return spin * (spin + 2) / 4


def nearest_spin(squared: float, electrons: int) -> int:
    """The 2S that these electrons can have and that is nearest to this ⟨S²⟩."""
    odd = electrons % 2
    return max(odd, odd + 2 * round((math.sqrt(1 + 4 * max(squared, 0)) - 1 - odd) / 2))


def checked_states(name: str, value: Any, operator: Any) -> tuple[TrialState, ...]:
    """One state or several as a tuple, if they have the operator's orbitals and number of electrons."""
    states = tuple(value) if isinstance(value, Sequence) and not isinstance(value, str) else (value,)
    for state in states:
        if not isinstance(state, TrialState):
            raise InputError(
                f"{name} takes TrialState values, not {type(state).__name__}: see ft_rcdf.trial_state"
            )
        if state.num_orbitals != operator.num_orbitals:
            raise InputError(
                f"a state in {name} has {state.num_orbitals} orbitals, and the operator "
                f"{operator.num_orbitals}"
            )
        if operator.num_alpha is None:
            raise InputError(
                f"{name} needs the electron counts, which this input lacks: give num_alpha and num_beta"
            )
        if state.num_electrons != (total := operator.num_alpha + operator.num_beta):
            raise InputError(
                f"a state in {name} has {state.num_electrons} electrons, and the operator {total}"
            )
    return states


def states_of_hamiltonian(name: str, value: Any, hamiltonian: Hamiltonian) -> tuple[TrialState, ...]:
    """`checked_states`, which must also have been computed for these very integrals."""
    states = checked_states(name, value, hamiltonian)
    for state in states:
        energy = expectation(hamiltonian, state.one_rdm, state.two_rdm)
        if abs(energy - state.energy) > _SAME_ENERGY:
            raise InputError(
                f"a state in {name} belongs to other integrals or orbitals: its energy is "
                f"{state.energy:.6f} Ha there, and {energy:.6f} Ha here"
            )
    return states


def _checked_electrons(hamiltonian: Hamiltonian, one_rdm: np.ndarray) -> int:
    trace = float(np.trace(one_rdm))
    electrons = round(trace)
    if hamiltonian.num_alpha is not None and hamiltonian.num_beta is not None:
        electrons = hamiltonian.num_alpha + hamiltonian.num_beta
    if abs(trace - electrons) > _TOLERANCE:
        raise InputError(
            f"one_rdm has the trace {trace:.6g}, not {electrons} electrons: it must be summed over spin, "
            "in the Hamiltonian's orthonormal orbitals"
        )
    return electrons


def _check_order(one_rdm: np.ndarray, two_rdm: np.ndarray, electrons: int) -> None:
    """Σ_r Γ_pqrr = (N − 1) γ_pq tells PySCF's order and normalization from the others in use."""

    def obeys(tensor: np.ndarray) -> bool:
        gap = np.einsum("pqrr->pq", tensor) - (electrons - 1) * one_rdm
        return bool(np.abs(gap + gap.T).max() < 2 * _TOLERANCE * max(electrons, 1))

    if obeys(two_rdm):
        return
    for axes in ((0, 2, 1, 3), (0, 3, 1, 2)):
        if obeys(two_rdm.transpose(axes)):
            raise InputError(f"two_rdm is not in PySCF's order: pass two_rdm.transpose{axes}")
    raise InputError(
        "two_rdm does not go with one_rdm: Σ_r two_rdm[p, q, r, r] must be (N − 1) one_rdm[p, q], "
        f"so that its trace is N(N − 1) = {electrons * (electrons - 1)}"
    )


def by_level(states: Sequence[TrialState]) -> dict[tuple[int, int], list[TrialState]]:
    """The states that approximate each pair of a spin and a root."""
    levels: dict[tuple[int, int], list[TrialState]] = {}
    for state in states:
        levels.setdefault((state.spin, state.root), []).append(state)
    return levels
