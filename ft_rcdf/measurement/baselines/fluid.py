"""Fluid fermionic fragments (Choi et al.): one-body terms move to where they add least variance."""

from __future__ import annotations

from typing import Literal, get_args

import numpy as np
import scipy.optimize
from threadpoolctl import threadpool_limits

from ft_rcdf._support.checks import one_of
from ft_rcdf._support.ffsim import ffsim
from ft_rcdf._support.options import checked
from ft_rcdf.errors import InputError
from ft_rcdf.measurement.plan import MeasurementPlan, with_linear_terms
from ft_rcdf.measurement.states import State, check_state, string_occupations, string_probabilities
from ft_rcdf.operators.leaves import diagonal_sum

Start = Literal["paper", "zero", "random"]


def fluid_fragments(
    plan: MeasurementPlan, proxy: State, start: Start = "paper", seed: int = 0, max_iterations: int = 2000
) -> MeasurementPlan:
    """Move one-body terms between a plan's bases, so that the same operator takes fewer shots.

    A term Σ_k c_tk n_tk in the occupations of leaf t can be measured either in that leaf's basis or with the
    one-body term. Under optimal allocation, the shots are proportional to the square of the sum of the bases'
    standard deviations. This finds the coefficients c that minimize that sum, by L-BFGS.

    Args:
        plan: The plan of any factorization. One whose layers were limited by `fit_for_shots` is refused.
        proxy: The state in which the standard deviations are computed. It may be the exact state, or a
            cheaper one such as the Hartree-Fock state.
        start: The first coefficients. "paper" takes c_tk = −Σ_l Z_tkl from the leaf's core Z, as
            `measurement_plan` does. "zero" takes zeros, and "random" draws them from [0, 1).
        seed: The seed of the random start.
        max_iterations: The most iterations of L-BFGS. With 0, the plan of the start itself is returned.

    Returns:
        A new plan. Run it with the allocation "optimal".

    References:
        - Choi, Loaiza and Izmaylov (2022), arXiv:2208.14490, for fluid fermionic fragments.
        - Oumarou et al. (2022), arXiv:2212.07957, for combining them with RC-DF.
    """
    if not isinstance(plan, MeasurementPlan):
        raise InputError(f"fluid_fragments needs a MeasurementPlan, not {type(plan).__name__}")
    if plan.angles is not None:
        raise InputError(
            "fluid_fragments would undo this plan's limit on the layers; fit_for_shots has already moved "
            "its one-body terms"
        )
    check_state(proxy, plan.estimator)
    cost = TotalDeviation(plan, proxy)
    sums = plan.estimator.cores[1:].sum(axis=2)
    # These multiply m = n − 1, and so are c + Σ_l Z_kl.
    coefficients = np.zeros_like(sums) if one_of("start", start, get_args(Start)) == "paper" else sums
    if start == "random":
        coefficients = sums + np.random.default_rng(checked("seed", seed)).random(sums.shape)
    if checked("max_iterations", max_iterations):
        with threadpool_limits(1, "blas"):
            options = {"maxiter": max_iterations, "ftol": 1e-10}
            result = scipy.optimize.minimize(
                cost, coefficients.ravel(), jac=True, method="L-BFGS-B", options=options
            )
        coefficients = result.x.reshape(sums.shape)
    return with_linear_terms(plan, cost.one_body, coefficients)


class TotalDeviation:
    """Σ_g √Var_g and its gradient. Each variance is a quadratic form in the coefficients."""

    def __init__(self, plan: MeasurementPlan, proxy: State) -> None:
        n = proxy.num_orbitals
        estimator = plan.estimator
        self.one_body = diagonal_sum(plan.bases, estimator.linear)
        self._bases = plan.bases[1:]
        first, second = ffsim.rdms(
            np.array(proxy.vector), n, proxy.electrons, rank=2, spin_summed=True, reorder=False
        )
        self._excitations = np.real(second - np.multiply.outer(first, first))
        alpha, beta = string_occupations(proxy)
        m = (alpha[:, None] + beta - 1.0).reshape(-1, n)
        # For each leaf, the covariance of m_1 … m_n and of its quadratic part.
        self._covariances = np.stack(
            [
                np.cov(
                    m.T,
                    np.sum(m @ core * m, axis=1) / 2,
                    aweights=string_probabilities(proxy, basis).ravel(),
                    bias=True,
                )
                for basis, core in zip(self._bases, estimator.cores[1:], strict=True)
            ]
        )

    def __call__(self, flat: np.ndarray) -> tuple[float, np.ndarray]:
        coefficients = flat.reshape(len(self._bases), -1)
        extended = np.pad(coefficients, ((0, 0), (0, 1)), constant_values=1)
        images = np.einsum("tkl,tl->tk", self._covariances, extended)
        rest = self.one_body - diagonal_sum(self._bases, coefficients)
        image = np.tensordot(self._excitations, rest, 2)
        # The small constant rounds off the cusp where a variance vanishes.
        deviations = np.sqrt(np.abs([np.vdot(rest, image), *np.sum(extended * images, axis=1)]) + 1e-12)
        gradient = (
            images[:, :-1] / deviations[1:, None]
            - np.sum(self._bases * (image @ self._bases), axis=1) / deviations[0]
        )
        return float(deviations.sum()), gradient.ravel()
