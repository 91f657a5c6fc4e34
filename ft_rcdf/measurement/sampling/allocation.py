"""Dividing shots among the measurement bases, and the error that results."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ft_rcdf._support.checks import positive_number, set_fields, shot_count
from ft_rcdf._support.options import Allocation, checked
from ft_rcdf.errors import InputError
from ft_rcdf.rendering.display import Shown

# A proxy or a pilot run can show no variance where the real state has some, so this share of the shots
# goes by the weights.
_HEDGE = 0.05
# A determinant is nearly an eigenstate of the one-body term, and so misses most of that variance.
_DETERMINANT_HEDGE = 0.5
# Each basis needs a few shots for an estimate of its variance.
_FEWEST_SHOTS = 10
# A pilot run spends this share of the shots on finding the variances.
PILOT_SHARE = 0.05


def shares_of(
    allocation: Allocation, weights: np.ndarray, variances: np.ndarray | None, determinant: bool = False
) -> np.ndarray:
    """The share of the shots that each basis gets. `weights` are the L2 norms of its Pauli coefficients."""
    if checked("allocation", allocation) == "pilot":
        raise InputError(
            "allocation='pilot' takes its shares from a run, so it applies to run and budget only"
        )
    if allocation == "uniform" or not weights.any():
        return np.full(len(weights), 1 / len(weights))
    by_weight = weights / weights.sum()
    if allocation == "weights":
        return by_weight
    if variances is None:
        raise InputError("the optimal allocation needs a proxy state; a pilot run is allocation='pilot'")
    deviations = np.sqrt(np.maximum(variances, 0))
    hedge = _DETERMINANT_HEDGE if determinant else _HEDGE
    return (1 - hedge) * deviations / deviations.sum() + hedge * by_weight if deviations.any() else by_weight


def whole_shots(shares: np.ndarray, shots: float) -> np.ndarray:
    """Shot counts that add up to `shots`, with ten or more in each basis if the budget allows."""
    shots = shot_count(shots)
    if shots < 2 * len(shares):
        raise InputError(
            f"{shots} shots are too few: each of the {len(shares)} circuits needs 2 for its variance"
        )
    fewest = min(_FEWEST_SHOTS, shots // len(shares))
    surplus = np.maximum(shares * shots - fewest, 0)
    # Rounding the running total keeps the sum.
    totals = np.cumsum(surplus if surplus.any() else shares)
    return fewest + np.diff(np.round(totals / totals[-1] * (shots - fewest * len(shares))), prepend=0).astype(
        np.int64
    )


@dataclass(frozen=True, eq=False)
class ErrorBudget(Shown):
    """The predicted bias and shot noise of a measurement in one state.

    The bias is the error that infinitely many shots would leave. The root-mean-square error, written √MSE,
    combines it with the standard deviation.

    Attributes:
        energy: The mean of the measured energy, in Hartree.
        bias: That mean less the state's exact energy, in Hartree. It is None if the exact energy is unknown.
        variances: The variance of a single shot in each basis, and then in each circuit of the corrections,
            in Hartree². Discarded shots count as shots.
        shares: The share of all shots that each of those circuits gets. A pilot run's shots are in none.
        noiseless: Whether the prediction is for a perfect device.
        noise: The name of the device whose noise is included, "custom" for your own, or None.
        noise_bias: The part of the bias that is due to that noise, in Hartree.
        discarded: The share of the state's shots that post-selection throws away.
        correction_share: The share of all the shots that the circuits of the corrections take.
    """

    _shown = "energy bias variance noiseless noise noise_bias discarded correction_share"

    energy: float
    bias: float | None
    variances: np.ndarray = field(repr=False)
    shares: np.ndarray = field(repr=False)
    noiseless: bool = field(init=False)
    noise: str | None = None
    noise_bias: float = 0.0
    discarded: float = 0.0
    correction_share: float = 0.0

    def __post_init__(self) -> None:
        set_fields(self, noiseless=self.noise is None)

    @property
    def variance(self) -> float:
        """The variance of the measured energy times the total number of shots, in Hartree²."""
        used = self.shares > 0
        return float(np.sum(self.variances[used] / self.shares[used]))

    def deviation(self, shots: float) -> float:
        """The standard deviation of the measured energy in Hartree, with this many `shots` in all."""
        return math.sqrt(self.variance / positive_number("shots", shots))

    def rmse(self, shots: float) -> float:
        """The root-mean-square error √(bias² + deviation²) in Hartree, with this many `shots` in all.

        Raises:
            InputError: The bias is unknown.
        """
        return math.hypot(self._known_bias(), self.deviation(shots))

    def shots_for(self, error: float = 1e-3, with_bias: bool = True) -> float:
        """Count the shots that bring the error down to a target.

        Args:
            error: The target, in Hartree.
            with_bias: If true, the target is for the root-mean-square error, so the bias must be known. If
                false, it is for the standard deviation alone.

        Returns:
            The shots of all circuits together. It is infinite if the bias counts and is at least `error`.
        """
        room = positive_number("error", error) ** 2 - (self._known_bias() ** 2 if with_bias else 0.0)
        return max(math.ceil(self.variance / room), 2 * len(self.shares)) if room > 0 else math.inf

    def verdict(self, error: float = 1e-3) -> str:
        """Say in words how many shots reach a √MSE of `error` Hartree, or that no number does."""
        where = "Without device noise" if self.noiseless else f"With {self.noise} noise"
        target = f"{positive_number('error', error):g} Ha"
        if self.bias is None:
            if abs(self.noise_bias) >= error:
                return (
                    f"{where}, no number of shots reaches the factorized energy within {target}: the noise "
                    f"shifts it by {self.noise_bias:+.2e} Ha."
                )
            return (
                f"{where}, {self.shots_for(error, with_bias=False):,} shots reach a standard deviation of "
                f"{target}. The bias is unknown, since the state has no exact energy."
            )
        shots = self.shots_for(error)
        if math.isfinite(shots):
            return f"{where}, {shots:,} shots reach a √MSE of {target}."
        bias = f"the bias is {self.bias:+.2e} Ha"
        cause = "" if self.noiseless else f", of which the noise causes {self.noise_bias:+.2e} Ha"
        return f"{where}, no number of shots reaches a √MSE of {target}: {bias}{cause}."

    def _known_bias(self) -> float:
        if self.bias is None:
            raise InputError(
                "the bias is unknown, as the state has no exact energy: give budget the hamiltonian, or use "
                "deviation(), which does without it"
            )
        return self.bias
