"""Σ ρ |Z|, which sets many entries of the cores to zero."""

from ft_rcdf.factorization.objectives.base import CorePenalty

L1 = CorePenalty(name="l1", default_rho=1e-6, power=1, warm_up=(1e-3, 1e-4))
