"""An eased misfit, on which a large fit takes far longer steps than on ½‖Δ‖² itself.

Each leaf spans n of the P directions of the pair space. Some directions, such as the identity and the
smooth densities, lie in nearly every leaf. All T leaves then correct an error there at once, which makes
the misfit up to T times as steep as any one leaf expects, and keeps every step short. Yet those crowded
directions are the easiest to fit. So the eased misfit ½ tr(ΔKΔK) gives them a weight below 1 in K. Its
minimum lies near the true one, and a fit ends on the true misfit.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ft_rcdf.operators import pairs
from ft_rcdf.operators.arrays import Numeric

# How many directions are eased, for each orbital. Each adds to the cost of an iteration.
DIRECTIONS_PER_ORBITAL = 3


class Easing(NamedTuple):
    """The weights K of the pair space's directions. Those that are not listed have the weight 1.

    Attributes:
        basis: Orthonormal, traceless directions as weighted rows, the most crowded first; (r, P).
        weights: The weights of the first m of them; (m,).
        identity_weight: The weight of the identity matrix's direction.
    """

    basis: np.ndarray
    weights: np.ndarray
    identity_weight: np.ndarray

    @classmethod
    def of(cls, bases: np.ndarray, terms: np.ndarray, relief: float) -> Easing:
        """Weights under which no direction is shared by more than about T / `relief` leaves.

        Args:
            bases: The leaves' orthonormal bases, of shape (T, n, n).
            terms: V's leading eigenvectors as weighted rows. The crowded directions are sought in their
                span, as an iteration projects the leaves on it anyway.
            relief: The factor by which the misfit is to be less steep. No weight is below its inverse.
        """
        count, n, _ = bases.shape
        sharing, basis = crowded_directions(bases, terms)
        sharing = sharing[: DIRECTIONS_PER_ORBITAL * n]
        # The later directions keep their full weight, so a limit below theirs would gain nothing.
        limit = max(count / relief, sharing[-1], 1.0)
        return cls(basis, limit / np.maximum(sharing, limit), np.asarray(limit / count))

    def weigh(self, rows: Numeric) -> Numeric:
        """Multiply traceless, weighted (..., P) rows by K. They may be NumPy's or JAX's arrays."""
        eased = self.basis[: len(self.weights)]
        return rows - ((rows @ eased.T) * (1 - self.weights)) @ eased


def crowded_directions(bases: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many leaves share each direction, and the directions, which span the terms' traceless parts.

    With A the packed projectors u uᵀ as rows, AᵀA is the sum of the projectors onto each leaf's span. So its
    eigenvalues lie between 0 and T, and count the leaves that hold each eigenvector.
    """
    identity = pairs.weighted_matrix(np.eye(bases.shape[1]))
    # The identity goes first and is then dropped, which leaves the others orthogonal to it.
    span = np.linalg.qr(np.vstack([identity, terms]).T)[0][:, 1:]
    gram = np.zeros((span.shape[1], span.shape[1]))
    for basis in bases:
        projections = pairs.projectors(basis) @ span
        gram += projections.T @ projections
    sharing, mixing = np.linalg.eigh(gram)
    return sharing[::-1], mixing.T[::-1] @ span.T
