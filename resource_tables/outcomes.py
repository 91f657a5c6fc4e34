"""Sampling what each strategy of `algorithm_cost` would give, from the true spectrum of a small operator.

Nothing here comes from the planner but its schedule. Each run draws from the exact distribution of SciPy's
window of that length, over both eigenvectors of the walk for each energy, and the state collapses after it.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from pyscf import ao2mo, fci
from scipy.signal.windows import dpss

# The random phase that is added before the Fourier transform takes this many values between two outcomes.
OFFSETS = 16


class Levels(NamedTuple):
    """The energies of one spin, each state's weight in the start state, and the range of the walk."""

    energies: np.ndarray
    weights: np.ndarray
    bottom: float
    one_norm: float

    def angle(self, energy):
        return np.arccos(np.clip(1 - (energy - self.bottom) / self.one_norm, -1, 1))

    def energy(self, angle):
        return self.bottom + self.one_norm * (1 - np.cos(angle))


def eigenstates(operator, electrons, orbitals):
    """All energies and vectors of these α and β counts, over the determinants of the orbitals."""
    n = operator.num_orbitals
    one_body = orbitals.T @ operator.one_body @ orbitals
    two_body = ao2mo.full(np.array(operator.two_body), orbitals)
    absorbed = fci.direct_spin1.absorb_h1e(one_body, two_body, n, electrons, 0.5)
    units = np.eye(math.comb(n, electrons[0]) * math.comb(n, electrons[1]))
    matrix = [fci.direct_spin1.contract_2e(absorbed, unit, n, electrons).ravel() for unit in units]
    energies, vectors = np.linalg.eigh(matrix)
    return energies + operator.constant, vectors


def levels_of(estimate, energies, weights):
    """Only the states that the start state holds. That leaves out other spins and symmetries."""
    encoding = estimate.bloq.block_encoding
    held = weights > 1e-10
    return Levels(energies[held], weights[held], encoding.shift - encoding.alpha, encoding.alpha)


@functools.lru_cache(maxsize=8)
def error_probabilities(steps, bandwidth):
    """The probability of each error in the phase, on an even grid from 0 to 2π."""
    size = OFFSETS * 2 ** math.ceil(math.log2(2 * steps))
    return np.abs(np.fft.fft(dpss(2 * steps, bandwidth / np.pi, norm=2), size)) ** 2 / size


def fresh_states(levels, count):
    """Each energy has the phases +φ and −φ, with half of its weight each."""
    return np.tile(np.tile(levels.weights / levels.weights.sum(), 2) / 2, (count, 1))


def run(levels, states, steps, bandwidth, random):
    """One phase estimation on each row of weights: the measured angles, and the weights that are left."""
    angles = levels.angle(levels.energies)
    phases = np.concatenate([angles, -angles])
    probabilities = error_probabilities(steps, bandwidth)
    spacing = 2 * np.pi / len(probabilities)
    found = (states.cumsum(axis=1)[:, :-1] < random.random((len(states), 1))).sum(axis=1)
    errors = (
        random.choice(len(probabilities), len(states), p=probabilities) + random.random(len(states)) - 0.5
    )
    measured = phases[found] + spacing * errors
    distances = np.round((measured[:, None] - phases) / spacing).astype(int) % len(probabilities)
    left = states * probabilities[distances]
    return np.abs((measured + np.pi) % (2 * np.pi) - np.pi), left / left.sum(axis=1, keepdims=True)


def sampled(levels, state, error, trials, seed):
    """Each trial's error in the lowest energy, and its Toffolis, for an entry of `AlgorithmCost.states`."""
    random = np.random.default_rng(seed)
    if state.selection is not None:
        return selected(levels, state, error, trials, random)
    start = fresh_states(levels, trials)
    runs = [run(levels, start, state.steps, state.bandwidth, random)[0] for _ in range(state.repetitions)]
    energies = levels.energy(np.min(runs, axis=0) + state.offset)
    return energies - levels.energies[0], np.full(trials, state.toffolis)


def selected(levels, state, error, trials, random):
    coarse = state.selection

    def coarse_run(count):
        return run(levels, fresh_states(levels, count), coarse.steps, coarse.bandwidth, random)

    if coarse.scouts:
        lowest = np.min([coarse_run(trials)[0] for _ in range(coarse.scouts)], axis=0)
    else:
        highest = (
            coarse.highest_energy
            if state.gap is None
            else min(coarse.highest_energy, levels.bottom + state.gap)
        )
        lowest = np.full(trials, levels.angle(highest))
    angles, states = np.empty(trials), fresh_states(levels, trials)
    runs = np.full(trials, coarse.scouts)
    waiting = np.arange(trials)
    for _ in range(coarse.tries):
        angles[waiting], states[waiting] = coarse_run(len(waiting))
        runs[waiting] += 1
        waiting = waiting[angles[waiting] > lowest[waiting] + coarse.threshold]

    # The fine run is as long as the steepest part of the cosine up to the state's highest angle demands.
    lower = np.full(trials, levels.bottom + levels.one_norm - error / 2)
    if state.gap is not None:
        highest = levels.energy(np.minimum(angles + coarse.reach, np.pi))
        lower = np.minimum(lower, np.minimum(highest, levels.bottom + state.gap))
    steps = np.ceil(coarse.fine_width / (levels.angle(lower + error) - levels.angle(lower))).astype(int)
    for count in np.unique(steps):
        rows = steps == count
        angles[rows] = run(levels, states[rows], int(count), state.bandwidth, random)[0]

    per_step = (state.breakdown["walk"] + state.breakdown["control of the walk"]) / state.steps
    fine = state.toffolis - state.breakdown["coarse runs"] + per_step * (steps - state.steps)
    return levels.energy(angles) - levels.energies[0], fine + runs * sum(coarse.breakdown.values())
