"""λ and λ_eff as functions of the leaves, for NumPy and for JAX to differentiate."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ft_rcdf.factorization.objectives.base import GapState, NormParts, NormPenalty
from ft_rcdf.factorization.objectives.one_norm import OneNorm
from ft_rcdf.operators.arrays import Numeric
from ft_rcdf.operators.leaves import Leaves
from ft_rcdf.operators.mean_field import MeanField
from ft_rcdf.operators.weights import Squares

_ONE_NORM = OneNorm()


class NormModel(NamedTuple):
    """What λ depends on besides the leaves.

    Attributes:
        mean_field: Which one-body term stays exact.
        electrons: η if there is a symmetry shift, else None.
        gap_state: For a penalty that amplifies; else None.
    """

    mean_field: MeanField
    electrons: Numeric
    gap_state: GapState | None

    def one_body(self, leaves: Leaves, squares: Squares | None) -> Numeric:
        """f, but for the shift's ξ₀. Without squares it is the F that goes with products of m."""
        identity = np.eye(leaves.bases.shape[1], dtype=leaves.bases.dtype)
        # The mean field's h less half the exchange with the identity, with both exchanges in one.
        total = self.mean_field.total
        kinetic = self.mean_field.fock - leaves.coulomb(total) + leaves.exchange(total - identity) / 2
        if leaves.shift is not None:
            kinetic = kinetic - self.electrons * leaves.shift
        if squares is None:
            return kinetic + leaves._replace(shift=None).coulomb(identity)
        return kinetic - squares.expanded(leaves.bases)[1]

    def lowest(
        self, leaves: Leaves, squares: Squares | None, penalty: NormPenalty = _ONE_NORM
    ) -> tuple[Numeric, Numeric]:
        """The penalty's lowest norm, and the ξ₀ that gives it. Without squares, λ is Lee's.

        A norm is least at a kink, where ξ₀ cancels one of f's eigenvalues, so all n of those are tried.
        """
        arrays = leaves.bases.__array_namespace__()
        one_body = self.one_body(leaves, squares)
        values = arrays.linalg.eigvalsh(one_body)
        scalars = -values if leaves.shift is not None else arrays.zeros_like(values[:1])
        linear = abs(values + scalars[:, None]).sum(axis=1)
        quadratic = abs(leaves.cores).sum() / 2 if squares is None else (squares.norms() ** 2).sum() / 4
        parts = NormParts(leaves, squares, one_body, scalars, linear, linear + quadratic, self.gap_state)
        norms = penalty.norms(parts)
        return norms.min(), scalars[norms.argmin()]
