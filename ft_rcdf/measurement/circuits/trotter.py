"""Trotter steps that alternate between the one-body term and the leaves."""

from __future__ import annotations

import math
from collections.abc import Sequence

import cirq
import numpy as np

from ft_rcdf._support.checks import frozen_array, whole_number
from ft_rcdf._support.options import Order
from ft_rcdf.measurement.circuits.modes import with_mode_tags
from ft_rcdf.measurement.circuits.rotations import givens_network, mode_places, sorting_swaps
from ft_rcdf.operators.factorization import Factorization, orthonormal_form


def trotter_circuit(
    factorization: Factorization,
    time: float,
    steps: int = 1,
    trotter_order: int = 1,
    order: Order = "interleaved",
) -> cirq.Circuit:
    """Build a circuit for the time evolution exp(−i H time) of a factorization, by Trotter steps.

    A step applies the one-body term and each leaf in turn, each in its own orbitals. The terms do not
    commute, so the result has an error, which falls as the steps get shorter. A single network of Givens
    gates leads from each term's orbitals to the next one's.

    Args:
        factorization: What `factorize` returns. Its leaves must be orthonormal, as those of DF and RC-DF are.
        time: The whole time of the evolution, in atomic units (ħ / Hartree).
        steps: The number of Trotter steps into which that time is divided.
        trotter_order: With 1, a step goes through the terms once. With 2, it goes forwards and then
            backwards, which has a smaller error.
        order: The order of the spin orbitals: "interleaved" (α and β alternate) or "blocked" (α first).

    Returns:
        A circuit on `cirq.LineQubit.range(2n)` for n orbitals, whose gates join only neighbours. It includes
        the global phase.

    References:
        - Motta et al. (2018), arXiv:1808.02625, for Trotter steps of a double factorization.
        - Kivlichan et al. (2017), arXiv:1711.04789, for the networks of Givens gates and of swaps.
    """
    form = orthonormal_form(factorization, "a Trotter step")
    time = float(frozen_array("time", time, ()))
    steps = whole_number("steps", steps, 1)
    n = len(form.kinetic)
    qubits = cirq.LineQubit.range(2 * n)
    places = mode_places(n, order).ravel()
    # The leaves hold products of m = n − 1, which are far smaller than those of n, and so is the error.
    sums = form.cores.sum(axis=2)
    energies, orbitals = np.linalg.eigh(
        form.kinetic + np.einsum("tpk,tk,tqk->pq", form.bases, sums, form.bases)
    )
    bases = [orbitals, *form.bases]

    operations = reordering(np.argsort(places).tolist(), qubits)
    frame = np.eye(n)
    alpha_first = True
    for term, share in _sequence(len(bases), steps, whole_number("trotter_order", trotter_order, 1, 2)):
        for half in (qubits[:n], qubits[n:]):
            operations += givens_network(bases[term].T @ frame, half, signs=True)
        frame = bases[term]
        duration = share * time / steps
        if term == 0:
            operations += _phases(np.tile(energies, 2) * duration, qubits)
        else:
            core = form.cores[term - 1]
            operations += _phases(np.tile(np.diag(core) / 2 - sums[term - 1], 2) * duration, qubits)
            operations += _swap_network(np.tile(core, (2, 2)) * duration, qubits)
            frame = frame[:, ::-1]
            alpha_first = not alpha_first
    for half in (qubits[:n], qubits[n:]):
        operations += givens_network(frame, half, signs=True)
    operations += reordering((places if alpha_first else np.roll(places, n)).tolist(), qubits)
    phase = cirq.global_phase_operation(np.exp(-1j * form.constant * time))
    return with_mode_tags(cirq.Circuit(phase, operations))


def _sequence(terms: int, steps: int, trotter_order: int) -> list[tuple[int, float]]:
    """Each term in turn with its share of a step, where equal neighbours are merged."""
    step = [*range(terms)] if trotter_order == 1 else [*range(terms), *range(terms)[::-1]]
    merged: list[tuple[int, float]] = []
    for term in steps * step:
        earlier = merged.pop()[1] if merged and merged[-1][0] == term else 0.0
        merged.append((term, earlier + 1 / trotter_order))
    return merged


def _phases(angles: np.ndarray, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
    """exp(−i Σ angle n)."""
    return [cirq.Z(qubit) ** (-angle / math.pi) for angle, qubit in zip(angles, qubits, strict=True)]


def _swap(left: cirq.Qid, right: cirq.Qid, angle: float = 0.0) -> list[cirq.Operation]:
    """A fermionic swap times exp(−i angle n n)."""
    return [cirq.FSimGate(math.pi / 2, angle).on(left, right), *cirq.S.on_each(left, right)]


def reordering(destinations: list[int], qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
    """Fermionic swaps that send the mode at each place to its destination."""
    return [gate for left in sorting_swaps(destinations) for gate in _swap(qubits[left], qubits[left + 1])]


def _swap_network(angles: np.ndarray, qubits: Sequence[cirq.Qid]) -> list[cirq.Operation]:
    """exp(−i Σ_i<j angle_ij n_i n_j). Every pair meets once while the line of modes is reversed."""
    modes = list(range(len(qubits)))
    operations = []
    for left in sorting_swaps(modes[::-1]):
        operations += _swap(qubits[left], qubits[left + 1], angles[modes[left], modes[left + 1]])
        modes[left], modes[left + 1] = modes[left + 1], modes[left]
    return operations
