"""λ, to which the steps of phase estimation are proportional."""

from __future__ import annotations

from typing import Any

from ft_rcdf.factorization.objectives.base import NormParts, NormPenalty


class OneNorm(NormPenalty):
    name = "lambda"
    default_rho = 1e-4

    def norms(self, parts: NormParts) -> Any:
        return parts.one_norms
