"""Σ ρ Z², the regularization of RC-DF: Oumarou et al., arXiv:2212.07957."""

from ft_rcdf.factorization.objectives.base import CorePenalty

L2 = CorePenalty(name="l2", default_rho=1e-4, power=2, warm_up=(1e-1, 1e-2, 1e-3))
