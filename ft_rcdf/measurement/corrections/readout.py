"""Undoing the errors of reading each qubit, in a time that is polynomial in the number of qubits.

If a qubit's 0 is read as 1 at the rate a and its 1 as 0 at the rate b, then t = (bit − a) / (1 − a − b) is an
unbiased estimate of the true bit. Inverting the qubits' confusion matrices amounts to replacing each shot by
independent bits that are 1 with the "probability" t, which lies just outside [0, 1]. Post-selection must come
after that inversion, since a misread shot has the wrong electron count. It is a Fourier sum, in each term of
which the bits are still independent:

    [count = K] = Σ_j ω_j^(count − K) / (n + 1),  where the ω_j are the n + 1 roots of unity.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cirq
import numpy as np

from ft_rcdf.errors import InputError
from ft_rcdf.measurement.estimator import KEY

# A qubit whose two error rates add up to more than this tells next to nothing.
_WORST_READOUT = 0.9


def calibration_circuits(qubits: Sequence[cirq.Qid]) -> list[cirq.Circuit]:
    """Prepare all zeros, and all ones, and measure them."""
    flip = cirq.PhasedXZGate(x_exponent=1, z_exponent=0, axis_phase_exponent=0)
    measurement = cirq.measure(*qubits, key=KEY)
    return [cirq.Circuit(measurement), cirq.Circuit(flip.on_each(qubits), measurement)]


def check_levels(levels: np.ndarray) -> None:
    """`levels[v, k]` is the mean of bit k in the calibration circuit that prepares the value v."""
    errors = levels[0] + 1 - levels[1]
    if errors.max() > _WORST_READOUT:
        raise InputError(
            f"bit {errors.argmax()} reads much the same in the two readout circuits, or the wrong way round: "
            "were their results exchanged?"
        )


class _Spin(NamedTuple):
    """The terms of the Fourier sum for one spin. The axes are the shot, the root ω and the orbital.

    Attributes:
        roots: ω, with an axis for the orbital.
        factors: 1 − t + tω, which is the mean of ω^bit.
        weights: Of each term: the product of the factors, times ω^(−K) over the number of roots.
        bits: The mean of each bit within a term, tω / factors.
        fields: The derivative of `energies` by `bits`.
        energies: The part of the energy that involves this spin alone, within a term.
    """

    roots: np.ndarray
    factors: np.ndarray
    weights: np.ndarray
    bits: np.ndarray
    fields: np.ndarray
    energies: np.ndarray

    def total(self, terms: np.ndarray) -> np.ndarray:
        """The Fourier sum of terms whose first two axes are the shot and the root."""
        return np.einsum("sj,sj...->s...", self.weights, terms).real


def _spin(estimates: np.ndarray, count: int | None, linear: np.ndarray, core: np.ndarray) -> _Spin:
    n = len(linear)
    roots = np.ones(1) if count is None else np.exp(2j * np.pi * np.arange(n + 1) / (n + 1))
    tilted = estimates[:, None] * roots[:, None]
    # These never vanish: they are at least 1 in size, as t is not between 0 and 1.
    factors = 1 - estimates[:, None] + tilted
    weights = factors.prod(axis=2) * roots ** -(count or 0) / len(roots)
    bits = tilted / factors
    # The square of a bit is the bit itself, so the core's diagonal joins the linear terms.
    own = linear - core.sum(axis=1) + np.diag(core) / 2
    coupled = bits @ (core - np.diag(np.diag(core)))
    return _Spin(roots[:, None], factors, weights, bits, own + coupled, np.sum((own + coupled / 2) * bits, 2))


def unfolded(
    occupations: np.ndarray,
    levels: np.ndarray,
    electrons: tuple[int, int] | None,
    linear: np.ndarray,
    core: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """What each shot adds to the numerator and the denominator of one basis's corrected mean.

    Args:
        occupations: The bits that were read, of shape (shots, 2, n), by spin and orbital.
        levels: The mean bit when 0 and when 1 was prepared, of shape (2, 2, n).
        electrons: The α and β counts to post-select, or None.
        linear: The basis's coefficients, as in `Estimator`, of shape (n,).
        core: The basis's core matrix, as in `Estimator`, of shape (n, n).

    Returns:
        The numerators and denominators, of shape (2, shots), and their derivatives by the levels, of shape
        (2, shots, 2, 2, n).
    """
    contrast = levels[1] - levels[0]
    estimates = (occupations - levels[0]) / contrast
    core = (core + core.T) / 2
    offset = core.sum() / 2 - linear.sum()
    spins = [
        _spin(estimates[:, spin], count, linear, core) for spin, count in enumerate(electrons or (None, None))
    ]
    by_estimate = np.empty((2, *estimates.shape))
    for place, (spin, other) in enumerate((spins, spins[::-1])):
        # With the other spin summed up, these are the two sums' terms for this one.
        share = other.weights.sum(axis=1).real[:, None]
        field = (other.total(other.bits) @ core)[:, None]
        numerators = (
            share * (offset + spin.energies)
            + other.total(other.energies)[:, None]
            + np.sum(field * spin.bits, axis=2)
        )
        weight_slopes = (spin.roots - 1) / spin.factors
        bit_slopes = spin.roots / spin.factors**2
        by_estimate[0, :, place] = spin.total(
            weight_slopes * numerators[..., None] + bit_slopes * (share[..., None] * spin.fields + field)
        )
        by_estimate[1, :, place] = share * spin.total(weight_slopes)
    sums = np.array([spin.total(numerators), spin.total(share * np.ones_like(spin.weights))])
    estimate_slopes = np.stack([estimates - 1, -estimates], axis=1) / contrast
    return sums, by_estimate[:, :, None] * estimate_slopes
