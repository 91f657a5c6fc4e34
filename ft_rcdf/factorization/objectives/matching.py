"""The condition that a fit keeps the energies of trial states.

To first order a state's energy moves by ½ Δ·Λ, which is linear in the residual. So each state asks that Δ be
orthogonal to one direction. A fit of squares obeys that as it runs, through a Lagrange multiplier.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ft_rcdf.factorization.explicit import Spectrum
from ft_rcdf.operators import pairs
from ft_rcdf.operators.arrays import Numeric
from ft_rcdf.operators.mean_field import MeanField
from ft_rcdf.operators.states import TrialState

# Along a direction in which the ½Λ are smaller than this, a residual of 0.1 moves no energy by 0.01 mHa.
_INSENSITIVE = 1e-4
# The curvature that is added along each direction, relative to that of ½‖Δ‖².
_STIFFNESS = 4.0
# The share of the present violation that each iteration adds to the multiplier.
_MULTIPLIER_RATE = 0.05
# The slopes cost as much as all the rest of an iteration, and change slowly, so they serve this many.
_TANGENT_ITERATIONS = 5


class Constraints(NamedTuple):
    """J orthonormal directions that span the ½Λ of K states, as arrays for NumPy or JAX.

    Attributes:
        directions: Weighted matrices, of shape (J, P, P).
        exact: The exact integrals along them, of shape (J,).
        to_energies: Of shape (K, J). It turns the residual along them into the states' first-order errors.
    """

    directions: Numeric
    exact: Numeric
    to_energies: Numeric

    @classmethod
    def of(cls, spectrum: Spectrum, mean_field: MeanField, states: Sequence[TrialState]) -> Constraints:
        matrices = [mean_field.sensitivity(state) for state in states]
        if spectrum.shifted:
            # The shift makes the residual vanish along the identity.
            matrices = [pairs.without_identity(matrix) for matrix in matrices]
        rows = np.reshape(matrices, (len(states), -1))
        squared_sizes, mixtures = np.linalg.eigh(rows @ rows.T)
        kept = squared_sizes > _INSENSITIVE**2
        sizes = np.sqrt(squared_sizes[kept])
        directions = (mixtures[:, kept] / sizes).T @ rows
        return cls(
            directions=directions.reshape(-1, *spectrum.weighted.shape),
            exact=directions @ spectrum.weighted.ravel(),
            to_energies=mixtures[:, kept] * sizes,
        )

    def violations(self, matrices: Numeric, signs: Numeric) -> tuple[Numeric, Numeric]:
        """The residual of Σ s x xᵀ along each direction, and its (J, rows, P) slopes by the rows x."""
        signed = signs[:, None] * matrices
        images = matrices.__array_namespace__().stack([signed @ each for each in self.directions])
        return (images * matrices).sum(axis=(1, 2)) - self.exact, 2 * images


class Tangent(NamedTuple):
    """The violations as linear functions of the squares' matrices, near the point where they were taken.

    Each direction's slopes are one flat row. With more axes, XLA spends half an iteration on reordering them.
    """

    slopes: Numeric
    intercepts: Numeric

    @classmethod
    def at(cls, constraints: Constraints, matrices: Numeric, signs: Numeric) -> Tangent:
        violations, slopes = constraints.violations(matrices, signs)
        slopes = slopes.reshape(len(slopes), -1)
        return cls(slopes, violations - slopes @ matrices.ravel())

    def violations(self, matrices: Numeric) -> Numeric:
        return self.intercepts + self.slopes @ matrices.ravel()


class Lagrangian(NamedTuple):
    """What a fit carries from one iteration to the next for its constraints."""

    multipliers: Numeric
    tangent: Tangent

    @classmethod
    def start(cls, constraints: Constraints, rows: int) -> Lagrangian:
        count, size, _ = constraints.directions.shape
        return cls(np.zeros(count), Tangent(np.zeros((count, rows * size)), np.zeros(count)))

    def advanced(
        self, constraints: Constraints, matrices: Numeric, signs: Numeric, iteration: Numeric, share: Numeric
    ) -> tuple[Lagrangian, Numeric, Numeric]:
        """The next state, the violations, and the augmented Lagrangian's slopes by the weighted matrices.

        The multipliers move in step with the optimizer, whose rate is `share` of its peak.
        """
        import jax

        tangent = jax.lax.cond(
            iteration % _TANGENT_ITERATIONS == 0,
            lambda: Tangent.at(constraints, matrices, signs),
            lambda: self.tangent,
        )
        violations = tangent.violations(matrices)
        forces = self.multipliers + _STIFFNESS * violations
        multipliers = self.multipliers + _MULTIPLIER_RATE * share * violations
        return Lagrangian(multipliers, tangent), violations, (forces @ tangent.slopes).reshape(matrices.shape)
