"""Natural orbitals that are all but full or empty in every state, and what it takes to leave them out.

All of this comes from the states' density matrices. Nothing is solved here.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ft_rcdf.classical.coupled_cluster import Ccsd
from ft_rcdf.classical.dmrg import Dmrg
from ft_rcdf.classical.hartree_fock import reference_orbitals
from ft_rcdf.classical.solver import Level, one_blas_thread, transformed
from ft_rcdf.classical.window import frozen_core
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts
from ft_rcdf.operators.states import TrialState

# No orbital is inert whose occupation is further than this from 0 or 2 in any state.
_LARGEST_DEVIATION = 2e-3
# Deviations within this ratio belong to one degenerate shell, and to split that would break a symmetry.
_SAME_DEVIATION = 1.001
# Freezing is expected to use at most this share of the accuracy, and leaves the rest to the fit.
_ACCURACY_SHARE = 0.5
# The error and uncertainty that a correction is expected to leave, as a share of itself. CCSD misses only the
# triples. DMRG and CISD miss weak correlation first, which is just what inert orbitals have.
_LEFT_BY_CCSD = 0.125
_LEFT_BY_OTHERS = 0.5
# In Hartree. Partly filled orbitals have about equal energies, but no excitation among them is free.
_SMALLEST_EXCITATION = 0.3
# The solvers and the circuit need this many electrons, and as many empty places.
_FEWEST_LEFT = 2


class Partition(NamedTuple):
    """All orbitals, as columns: first those that are frozen, then the active ones, then those dropped."""

    orbitals: np.ndarray
    frozen: int
    dropped: int

    @property
    def active(self) -> slice:
        return slice(self.frozen, len(self.orbitals) - self.dropped)

    def level_of(self, level: Level) -> Level:
        """The same state among the active orbitals."""
        alpha, beta = level.electrons
        return Level((alpha - self.frozen, beta - self.frozen), level.root)

    def reduced(self, hamiltonian: Hamiltonian, correction: float = 0.0) -> Hamiltonian:
        """The Hamiltonian of the active orbitals, with `correction` added to its constant."""
        alpha, beta = (count - self.frozen for count in electron_counts(hamiltonian, "freezing"))
        active = self.orbitals[:, self.active]
        with one_blas_thread():
            constant, one_body, two_body = frozen_core(hamiltonian, self.orbitals[:, : self.frozen], active)
            reference = self._nearest_determinant(hamiltonian)
        return Hamiltonian(constant + correction, one_body, two_body, alpha, beta, reference)

    def _nearest_determinant(self, hamiltonian: Hamiltonian) -> np.ndarray:
        """The reference determinant within the active orbitals. A new search might find another state's."""
        paired, occupied = sorted(electron_counts(hamiltonian, "freezing"))
        projected = self.orbitals[:, self.active].T @ reference_orbitals(hamiltonian, "freezing")
        occupations = sum(projected[:, :count] @ projected[:, :count].T for count in (paired, occupied))
        return np.linalg.eigh(occupations)[1][:, ::-1]


def inert_orbitals(
    hamiltonian: Hamiltonian, states: Sequence[TrialState], accuracy: float
) -> Partition | None:
    """The most orbitals that can go within the accuracy, or None if none can. There is one state a spin.

    They go in the order of how near to full or empty they are, until the error that the correction is
    expected to leave is too large. One constant serves all states, so their differences count in full.
    """
    orbitals = np.linalg.eigh(sum(state.one_rdm for state in states))[1][:, ::-1]
    choices = _choices(hamiltonian, states, orbitals)
    if not choices:
        return None
    rises = np.array([coupling_rises(hamiltonian, state, choices) for state in states])
    left = _LEFT_BY_CCSD if states[0].method == Ccsd.name else _LEFT_BY_OTHERS
    chosen = None
    for choice, by_state in zip(choices, rises.T, strict=True):
        sizes = list(np.abs(by_state))
        if states[0].method == Dmrg.name:
            sizes += [pair_rise(hamiltonian, state, choice) for state in states]
        if left * max(sizes) + np.ptp(by_state) > _ACCURACY_SHARE * accuracy:
            break
        chosen = choice
    return chosen


def _choices(hamiltonian: Hamiltonian, states: Sequence[TrialState], orbitals: np.ndarray) -> list[Partition]:
    """Ever more of the natural orbitals, which are in falling order of their mean occupation."""
    n = hamiltonian.num_orbitals
    alpha, beta = electron_counts(hamiltonian, "freezing")
    electrons = alpha + beta
    highest_spin = max(abs(alpha - beta), *(state.spin for state in states))
    most_frozen = (electrons - max(highest_spin, _FEWEST_LEFT)) // 2
    most_dropped = (2 * n - electrons - max(highest_spin, _FEWEST_LEFT)) // 2

    occupations = np.array([np.diag(orbitals.T @ state.one_rdm @ orbitals) for state in states])
    # CCSD's occupations can lie a little outside of 0 to 2.
    holes = np.maximum.accumulate(np.abs(2 - occupations).max(axis=0))
    particles = np.maximum.accumulate(np.abs(occupations).max(axis=0)[::-1])
    holes, particles = holes[: max(most_frozen, 0)], particles[: max(most_dropped, 0)]
    deviations = np.sort(np.concatenate([holes, particles, [np.inf]]))
    ends_a_shell = deviations[1:] > _SAME_DEVIATION * deviations[:-1]
    return [
        Partition(orbitals, int(np.sum(holes <= limit)), int(np.sum(particles <= limit)))
        for limit in deviations[:-1][ends_a_shell]
        if limit <= _LARGEST_DEVIATION
    ]


def coupling_rises(hamiltonian: Hamiltonian, state: TrialState, choices: Sequence[Partition]) -> np.ndarray:
    """How far the state's energy rises in each of some partitions of the same orbitals, in Hartree.

    Let V be the terms that move electrons between the frozen, the active and the dropped orbitals. To second
    order in V, the energy rises by −⟨V⟩/2 when they are taken out.
    """
    orbitals = choices[0].orbitals
    one_body, two_body = transformed(hamiltonian.one_body, hamiltonian.two_body, orbitals)
    one_rdm, two_rdm = transformed(state.one_rdm, state.two_rdm, orbitals)
    singles, doubles = one_body * one_rdm, two_body * two_rdm / 2
    p, q, r, s = np.indices((3,) * 4)
    stays = ((p == q) & (r == s)) | ((p == s) & (r == q))
    rises = []
    for choice in choices:
        by_one, by_two = transformed(singles, doubles, _membership(choice))
        rises.append(-(by_one.sum() - np.trace(by_one) + by_two[~stays].sum()) / 2)
    return np.array(rises)


def pair_rise(hamiltonian: Hamiltonian, state: TrialState, partition: Partition) -> float:
    """The same for one partition by MP2's formula with the state's occupations, which is rougher.

    It needs no weak excitation to be in the state, so it also sees those that DMRG has truncated.
    """
    whole, active = partition.orbitals, partition.orbitals[:, partition.active]
    return _pair_gain(hamiltonian, state.one_rdm, whole) - _pair_gain(hamiltonian, state.one_rdm, active)


def _pair_gain(hamiltonian: Hamiltonian, density: np.ndarray, natural: np.ndarray) -> float:
    """The size of MP2's correlation energy within some natural orbitals."""
    fock = fock_matrix(hamiltonian, density)
    # The formula needs a diagonal Fock matrix among the empty, the half-filled and the full orbitals.
    electrons = np.rint(np.diag(natural.T @ density @ natural))
    blocks = [natural[:, electrons == count] for count in np.unique(electrons)]
    orbitals = np.hstack([block @ np.linalg.eigh(block.T @ fock @ block)[1] for block in blocks])
    fock, integrals = transformed(fock, hamiltonian.two_body, orbitals)
    filled = np.diag(orbitals.T @ density @ orbitals) / 2
    # An electron goes only to an emptier orbital, and as often as the occupations differ.
    chances = np.maximum(filled[:, None] - filled[None, :], 0)
    steps = np.diag(fock)[None, :] - np.diag(fock)[:, None]
    gains = integrals * (2 * integrals - integrals.transpose(0, 3, 2, 1))
    gains /= np.maximum(np.add.outer(steps, steps), _SMALLEST_EXCITATION)
    return float(np.einsum("pq,pqrs,rs->", chances, gains, chances))


def fock_matrix(hamiltonian: Hamiltonian, density: np.ndarray) -> np.ndarray:
    """That of a spin-summed density matrix."""
    return hamiltonian.one_body + hamiltonian.coulomb(density) - hamiltonian.exchange(density) / 2


def _membership(partition: Partition) -> np.ndarray:
    """An (n, 3) matrix that sums over the frozen, the active and the dropped orbitals."""
    active = len(partition.orbitals) - partition.frozen - partition.dropped
    return np.repeat(np.eye(3), (partition.frozen, active, partition.dropped), axis=0)
