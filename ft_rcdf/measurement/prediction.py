"""The exact mean and variances of a plan's estimator, on a perfect device or on a noisy one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import cirq
import numpy as np

from ft_rcdf.errors import InputError
from ft_rcdf.measurement.corrections.energy import Scheme, Statistics, statistics
from ft_rcdf.measurement.corrections.request import Correction
from ft_rcdf.measurement.devices.noise import NoisySimulator, check_noisy_size, outcome_bits
from ft_rcdf.measurement.protocol import Plan
from ft_rcdf.measurement.states import State, hartree_fock_state, string_occupations, string_probabilities
from ft_rcdf.operators import pairs
from ft_rcdf.operators.states import TrialState

# A state as its parts of fixed α and β counts, each with its probability.
Sectors = Sequence[tuple[float, State]]


def moments(plan: Plan, state: State) -> np.ndarray:
    """The mean and the variance of each basis's term, of shape (2, T + 1)."""
    alpha, beta = string_occupations(state)
    rows = []
    for place, basis in enumerate(plan.bases):
        probabilities = string_probabilities(state, basis)
        values = plan.estimator.values(place, alpha, beta)
        mean = np.sum(probabilities * values)
        rows.append((mean, np.sum(probabilities * (values - mean) ** 2)))
    return np.array(rows).T


def occupation_moments(bases: np.ndarray, state: TrialState) -> tuple[np.ndarray, np.ndarray]:
    """⟨m_k⟩ and ½⟨m_k m_l⟩ in each basis, with m = n − 1: what `linear` and `cores` multiply."""
    numbers = pairs.projectors(bases)
    occupations = np.sum(bases * (state.one_rdm @ bases), axis=1)
    products = numbers @ state.products @ numbers.mT - occupations[:, :, None] - occupations[:, None] + 1
    return occupations - 1, (products + products.mT) / 4


def selected_sectors(sectors: Sectors, electrons: tuple[int, int] | None) -> Sectors:
    """The parts of a state that post-selection keeps."""
    kept = [(weight, state) for weight, state in sectors if electrons in (None, state.electrons)]
    if not kept:
        raise InputError(
            f"post-selection keeps the electron counts {electrons}, which the state does not have: "
            "give its own as postselect=(alpha, beta)"
        )
    return kept


def noiseless_statistics(plan: Plan, sectors: Sectors) -> Statistics:
    """Those of the state's jobs, from the sectors that are kept. No basis change mixes two sectors."""
    weights = np.array([weight for weight, _ in sectors])
    kept = weights.sum()
    means, variances = np.stack([moments(plan, state) for _, state in sectors], axis=1)
    mean = weights @ means / kept
    variance = weights @ (variances + (means - mean) ** 2) / kept
    ones = np.ones(len(mean))
    return Statistics(plan.estimator.constant + float(mean.sum()), variance / kept, ones, kept * ones)


def with_noiseless_corrections(
    found: Statistics, plan: Plan, scheme: Scheme, correct: Correction | None
) -> Statistics:
    """On a perfect device the corrections change no mean. Only the determinant's shots add variance."""
    added = np.zeros(scheme.num_jobs - scheme.num_bases)
    if correct is not None and scheme.determinant_jobs:
        _, added[: scheme.num_bases] = moments(plan, hartree_fock_state(correct.hamiltonian))
    kept = np.append(found.kept, np.ones(len(added)))
    return Statistics(found.energy, np.append(found.variances, added), np.ones(len(kept)), kept)


def simulator_for(plan: Plan, state: Any, noise: Any) -> NoisySimulator:
    """A simulator that is given is used as it is, since it remembers the circuits that it has simulated."""
    import cirq_google

    if not isinstance(state, cirq.AbstractCircuit):
        raise InputError("a noisy prediction needs the state as a circuit, since its gates are noisy too")
    if plan.gate_set is None:
        raise InputError("a noisy prediction needs a device's gates and qubits: make the plan with device=")
    check_noisy_size(len(plan.qubits))
    if isinstance(noise, NoisySimulator):
        return noise
    if not isinstance(noise, str | cirq_google.GoogleNoiseProperties):
        raise InputError(
            "noise must be a processor's name, a cirq_google.GoogleNoiseProperties or a noisy_simulator, "
            f"not {type(noise).__name__}"
        )
    return NoisySimulator(noise)


def noisy_statistics(
    plan: Plan,
    circuits: Sequence[cirq.Circuit],
    scheme: Scheme,
    electrons: tuple[int, int] | None,
    simulator: NoisySimulator,
) -> Statistics:
    """Apply the estimator of a run to the exact output distributions, in place of shots."""
    bits = outcome_bits(len(plan.qubits))

    def source(jobs: range) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        distributions = simulator.distributions([circuits[job] for job in jobs])
        for job, probabilities in zip(jobs, distributions, strict=True):
            yield job, bits, probabilities

    # The noiseless state has had its electrons checked, and what noise does to them is part of the bias.
    return statistics(replace(plan.estimator, shifted=False), scheme, electrons, source)


def exact_energy(sectors: Sectors) -> float | None:
    """The mean of the sectors' exact energies, if they have them."""
    if any(state.energy is None for _, state in sectors):
        return None
    energies = np.array([state.energy for _, state in sectors])
    return float(np.average(energies, weights=[weight for weight, _ in sectors]))
