"""What a fit adds to ½‖Δ‖². A new penalty is a file of its own, listed here and under its methods."""

from __future__ import annotations

from ft_rcdf.factorization.objectives.base import CorePenalty, NormPenalty
from ft_rcdf.factorization.objectives.effective_norm import EffectiveNorm
from ft_rcdf.factorization.objectives.l1 import L1
from ft_rcdf.factorization.objectives.l2 import L2
from ft_rcdf.factorization.objectives.one_norm import OneNorm

Penalty = CorePenalty | NormPenalty

# The penalties that each fitted method takes, with its default first.
METHOD_PENALTIES: dict[str, tuple[Penalty, ...]] = {
    "cdf": (L2,),
    "rcdf": (L2, L1, OneNorm(), EffectiveNorm()),
    "thc": (OneNorm(),),
    "dfthc": (OneNorm(), EffectiveNorm()),
}
PENALTIES = {penalty.name: penalty for penalties in METHOD_PENALTIES.values() for penalty in penalties}
