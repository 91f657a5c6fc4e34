"""λ and λ_eff as functions of the leaves, for NumPy and for JAX to differentiate."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ft_rcdf.factorization.one_body import MeanField
from ft_rcdf.operators.leaves import Leaves
from ft_rcdf.operators.squares import Squares, effective_norm


class NormModel(NamedTuple):
    """What λ depends on besides the leaves.

    Attributes:
        mean_field: Which one-body term stays exact.
        electrons: η if there is a symmetry shift, else None.
        projectors: The reference's (2, n, n) spin densities if λ_eff is wanted, else None for λ.
    """

    mean_field: MeanField
    electrons: Any
    projectors: Any

    def one_body(self, leaves: Leaves, squares: Squares | None) -> Any:
        """f, but for the shift's β. Without squares it is the F that goes with products of m."""
        identity = np.eye(leaves.bases.shape[1], dtype=leaves.bases.dtype)
        kinetic = self.mean_field.one_body(leaves) - leaves.exchange(identity) / 2
        if leaves.shift is not None:
            kinetic = kinetic - self.electrons * leaves.shift
        if squares is None:
            return kinetic + leaves._replace(shift=None).coulomb(identity)
        return kinetic - squares.expanded(leaves.bases)[1]

    def lowest(self, leaves: Leaves, squares: Squares | None) -> tuple[Any, Any]:
        """The lowest λ or λ_eff, and the β that gives it. Without squares, λ is Lee's.

        Both are least at a kink, where β cancels one of f's eigenvalues, so all n of those are tried.
        """
        one_body, arrays = self.one_body(leaves, squares), leaves.bases.__array_namespace__()
        values = arrays.linalg.eigvalsh(one_body)
        scalars = -values if leaves.shift is not None else arrays.zeros_like(values[:1])
        linear = abs(values + scalars[:, None]).sum(axis=1)
        norms = linear + (
            abs(leaves.cores).sum() / 2 if squares is None else (squares.norms() ** 2).sum() / 4
        )
        if self.projectors is not None and squares is not None:
            density = self.projectors.sum(axis=0)
            mean = (one_body * density).sum() - one_body.trace() + scalars * (density.trace() - len(values))
            gaps = mean + linear + squares.expectation(leaves.bases, self.projectors)
            norms = effective_norm(norms + 1e-9, arrays.clip(gaps, 1e-9, norms + 1e-9))
        return norms.min(), scalars[norms.argmin()]
