"""What a report says of inert orbitals: what freezing did, or what it would save."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg.lapack import dpstrf

from ft_rcdf.classical.inert import fock_matrix, inert_orbitals
from ft_rcdf.estimation.search_record import Reduction, inert_words, record_of
from ft_rcdf.operators import pairs
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.studies.assessment.evidence import Prospect, evidence_of
from ft_rcdf.studies.search.reduction import leading_states

# Searches with two seeds can differ by nearly as much, so a smaller saving is not worth a sentence.
_WORTHWHILE = 1.2
# In Hartree. The rest of the integrals adds little to a norm.
_CHOLESKY_TOLERANCE = 1e-3


def prospect_of(hamiltonian: Hamiltonian, best: Factorization, accuracy: float) -> Prospect | None:
    """What `freeze` would do, from the trial states of a search without it. Nothing is solved or fitted."""
    states = leading_states(best.states)
    partition = inert_orbitals(hamiltonian, states, accuracy)
    if partition is None:
        return None
    reduced = partition.reduced(hamiltonian)
    active = partition.orbitals[:, partition.active]
    density = states[0].one_rdm
    norms = _rough_norm(hamiltonian, density) / _rough_norm(reduced, active.T @ density @ active)
    # With amplification the steps go as √λ, and a step's Toffolis go as the orbitals.
    saving = math.sqrt(norms) * hamiltonian.num_orbitals / reduced.num_orbitals
    return Prospect(partition.frozen, partition.dropped, saving)


def _rough_norm(hamiltonian: Hamiltonian, density: np.ndarray) -> float:
    """A stand-in for λ: the spread of the orbital energies, and that of each Cholesky factor squared."""
    triangle, pivots, rank, _ = dpstrf(hamiltonian.packed_two_body, tol=_CHOLESKY_TOLERANCE)
    factors = np.triu(triangle[:rank])[:, np.argsort(pivots)]
    matrices = factors[:, pairs.pair_index(hamiltonian.num_orbitals)]
    norm = _spread(fock_matrix(hamiltonian, density)) + np.sum(_spread(matrices) ** 2) / 4
    return max(float(norm), _CHOLESKY_TOLERANCE)


def _spread(matrices: np.ndarray) -> np.ndarray:
    """The trace norm that is left after the best symmetry shift."""
    values = np.linalg.eigvalsh(matrices)
    return np.abs(values - np.median(values, axis=-1, keepdims=True)).sum(axis=-1)


def freezing_notes(best: Factorization) -> list[str]:
    """The sentences for an assessment's winner. There are none if freezing was neither asked nor of use."""
    record = record_of(best)
    if record is None:
        return []
    if record.reduction is not None:
        return _what_was_done(record.reduction, best)
    if record.goal.freeze:
        return ["No orbital could be frozen or dropped at this accuracy, so the circuit has them all."]
    evidence = evidence_of(best)
    prospect = evidence and evidence.prospect
    if not prospect or prospect.saving < _WORTHWHILE:
        return []
    inert = inert_words(prospect.frozen, prospect.dropped)
    return [
        f"With freeze=True (--freeze), the circuit would have {inert}, and by a rough estimate "
        f"{prospect.saving:.1f} times fewer Toffolis. That result could not be compared with published "
        "tables."
    ]


def _what_was_done(reduction: Reduction, best: Factorization) -> list[str]:
    worst = reduction.worst_verdict
    spins = " to ".join(map(str, worst.spins))
    subject = f"the energy with 2S = {spins}" if len(worst.spins) == 1 else f"the gap from 2S = {spins}"
    return [
        f"The circuit has {best.num_orbitals} of the {len(reduction.orbitals)} orbitals, with "
        f"{reduction.words}. These are natural orbitals that the trial states leave all but full or empty.",
        f"A constant of {1e3 * reduction.correction:+.3f} mHa from {reduction.corrected_by.upper()} corrects "
        f"for them. By {reduction.accuracies[0].method.upper()}, the worst error that is left is "
        f"{1e3 * worst.error:+.3f} ± {1e3 * worst.uncertainty:.3f} mHa, in {subject}. Every error of this "
        "result includes its part of that, and so is against the whole Hamiltonian.",
        "RC-DF, DF and THC keep all orbitals, as published tables do. Part of the gain over them is thus "
        "from freezing, which they could use too. For a like comparison, assess without freeze.",
    ]
