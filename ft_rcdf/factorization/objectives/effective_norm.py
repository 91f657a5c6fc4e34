"""λ_eff = √(g (2λ − g)), which takes the place of λ under spectrum amplification."""

from __future__ import annotations

from ft_rcdf.factorization.objectives.base import NormParts, NormPenalty
from ft_rcdf.operators.arrays import Numeric
from ft_rcdf.operators.squares import effective_norm

# Keeps the root's slope finite.
_SMALLEST = 1e-9


class EffectiveNorm(NormPenalty):
    name = "effective-lambda"
    default_rho = 2e-4
    amplifies = True

    def norms(self, parts: NormParts) -> Numeric:
        arrays = parts.one_body.__array_namespace__()
        one_norms = parts.one_norms + _SMALLEST
        return effective_norm(one_norms, arrays.clip(_gaps(parts), _SMALLEST, one_norms))


def _gaps(parts: NormParts) -> Numeric:
    """g = ⟨H⟩ − (constant − Σ |eig f|) for each ξ₀."""
    assert parts.gap_state is not None and parts.squares is not None
    densities, electrons, offset = parts.gap_state
    density = densities.sum(axis=0)
    mean = (parts.one_body * density).sum() - parts.one_body.trace()
    mean = mean + parts.scalars * (density.trace() - len(density))
    gaps = mean + parts.one_body_norms + parts.squares.expectation(parts.leaves.bases, densities)
    if electrons is None:
        return gaps
    if parts.leaves.shift is not None:
        # The shift vanishes on the state, but not on a mixture, whose number of electrons varies.
        surplus = density.trace() - electrons
        fluctuation = (densities - densities @ densities).sum(axis=0)
        gaps = gaps - (parts.leaves.shift * (fluctuation + surplus * density)).sum() - parts.scalars * surplus
    return gaps + offset
