"""λ, to which the steps of phase estimation are proportional."""

from __future__ import annotations

from ft_rcdf.factorization.objectives.base import NormParts, NormPenalty
from ft_rcdf.operators.arrays import Numeric


class OneNorm(NormPenalty):
    name = "lambda"
    default_rho = 1e-4

    def norms(self, parts: NormParts) -> Numeric:
        return parts.one_norms
