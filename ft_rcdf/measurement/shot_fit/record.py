"""What `fit_for_shots` tried, and what it chose."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ft_rcdf.rendering.display import Shown


@dataclass(frozen=True)
class ShotCandidate(Shown):
    """One fit that `fit_for_shots` tried.

    Attributes:
        leaves: The number T of leaves. The plan has T + 1 circuits.
        penalty: The weight μ of the standard deviations in the cost ½‖Δ‖² + μ Σ_g σ_g, in Hartree.
        iterations: The number of the optimizer's iterations.
        residual: ‖Δ‖, the distance of the fitted two-body integrals from the exact ones, in Hartree.
        bias_estimate: How far off the energies and gaps may be in the true states, in Hartree. It comes from
            the trial states alone, and is no bound.
        variance: The measured energy's variance times the number of shots, in Hartree², under optimal
            allocation and without noise. A standard deviation ε takes `variance` / ε² shots. With several
            states, it is that of the sum or difference of their energies.
    """

    _shown = "leaves penalty residual bias_estimate variance"

    leaves: int
    penalty: float
    iterations: int
    residual: float
    bias_estimate: float
    variance: float


@dataclass(frozen=True, eq=False)
class ShotSearch(Shown):
    """The record of how `fit_for_shots` arrived at a plan.

    Attributes:
        qualified: Whether the chosen fit's `bias_estimate` is within `accuracy`.
        accuracy: The limit on the bias that was asked for, in Hartree.
        chosen: The fit that the plan holds.
        candidates: Every fit that was tried, in order.
        variances: The variance of one shot in each trial state and each of the T + 1 bases, in Hartree². Its
            shape is (states, T + 1).
        variances_from: For each state, what its variances were computed from: a state "vector", or a
            "determinant", which gives only rough ones.
        layers: The limit on the layers of Givens gates, or None if there was none.
        seconds: The time that the search took.
    """

    _shown = "qualified accuracy chosen.leaves chosen.penalty chosen.bias_estimate chosen.variance seconds"

    qualified: bool
    accuracy: float
    chosen: ShotCandidate
    candidates: tuple[ShotCandidate, ...] = field(repr=False)
    variances: np.ndarray = field(repr=False)
    variances_from: tuple[str, ...]
    layers: int | None
    seconds: float
