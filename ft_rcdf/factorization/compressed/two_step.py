"""The paper's solver: L-BFGS on the rotations, with the cores solved for at every evaluation."""

from __future__ import annotations

import jax
import numpy as np
import scipy.linalg
import scipy.optimize
from threadpoolctl import threadpool_limits

from ft_rcdf._support.memory import require_memory
from ft_rcdf.factorization.explicit import Spectrum
from ft_rcdf.factorization.misfit.core_solve import projectors_and_gram, solve_by_cg, solve_dense
from ft_rcdf.factorization.misfit.kernel import Target, misfit, precision
from ft_rcdf.factorization.monitor import PLATEAU_ITERATIONS, Model, Monitor, Stop
from ft_rcdf.operators import pairs
from ft_rcdf.operators.leaves import Leaves, nearest_orthonormal

_L1_ROUNDS = 30
_L1_SMALLEST = 1e-9
_compiled_misfit = jax.jit(misfit, static_argnames="complete")


class TwoStepSolver:
    """Minimizes over U = U₀ exp(X) in float64. The cores come from a pseudo-inverse or from CG."""

    def __init__(self, spectrum: Spectrum, l1: bool, monitor: Monitor, dense: bool) -> None:
        self._spectrum, self._l1, self._monitor, self._dense = spectrum, l1, monitor, dense

    def run(self, leaves: Leaves, rho: np.ndarray, until: int | None) -> tuple[Leaves, Stop | None]:
        """Fit up to iteration `until`, or with None until a stopping rule ends the whole fit."""
        monitor = self._monitor
        count, n, _ = leaves.bases.shape
        if self._dense:
            unknowns = count * pairs.pair_count(n)
            require_memory("the dense core solve", 48.0 * unknowns**2, "use solver='two-step-cg' or 'joint'")
        require_memory("the two-step solver", 32.0 * (count * n) ** 2, "use solver='joint'")
        objective = Objective(self._spectrum, leaves, rho, self._l1, self._dense)
        angles = np.zeros(count * n * (n - 1) // 2)
        costs = [objective(angles)[0]]
        accepted = objective.leaves
        stop = monitor.tolerance(objective.exact_misfit()) or monitor.limit()

        def after_iteration(_: np.ndarray) -> None:
            nonlocal accepted, stop
            accepted = objective.leaves
            monitor.iteration += 1
            monitor.record(objective.misfit, objective.cost, lambda: Model(accepted))
            costs.append(objective.cost)
            if monitor.tol is not None and objective.misfit <= monitor.tol + 1e-12:
                stop = monitor.tolerance(objective.exact_misfit())
            if not stop and until is None and len(costs) > PLATEAU_ITERATIONS:
                stop = monitor.plateau(costs[-1 - PLATEAU_ITERATIONS] - costs[-1], costs[-1])
            stop = stop or monitor.limit()
            if stop or monitor.iteration == until:
                raise StopIteration

        if not stop and angles.size:
            options = {"maxiter": 2**31 - 1, "maxfun": 2**31 - 1, "ftol": 0.0, "gtol": 1e-14}
            # The products are small, and idle BLAS threads would spin against JAX's.
            with threadpool_limits(1 if n < 32 else None, "blas"):
                scipy.optimize.minimize(
                    objective, angles, jac=True, method="L-BFGS-B", callback=after_iteration, options=options
                )
        if not stop and until is None:
            stop = monitor.settled()
        return Leaves(nearest_orthonormal(accepted.bases), accepted.cores), stop


class Objective:
    """The cost and its gradient by the entries of X below the diagonal, with the best cores for that X."""

    def __init__(self, spectrum: Spectrum, start: Leaves, rho: np.ndarray, l1: bool, dense: bool) -> None:
        self._spectrum, self._start, self._rho, self._l1, self._dense = spectrum, start, rho, l1, dense
        with precision(np.float64):
            self._target = Target.of(spectrum, rho.shape[0] * rho.shape[1], np.float64, tail=0.0)
        self.leaves, self.misfit, self.cost = start, np.inf, np.inf

    def __call__(self, angles: np.ndarray) -> tuple[float, np.ndarray]:
        below = np.tril_indices(self._rho.shape[1], -1)
        generators = np.zeros_like(self._rho)
        generators[:, *below] = angles.reshape(len(generators), -1)
        generators = generators - generators.swapaxes(1, 2)
        bases = self._start.bases @ scipy.linalg.expm(generators)
        cores = self._best_cores(bases)
        with precision(np.float64):
            value, by_vectors, _ = _compiled_misfit(self._target, bases.swapaxes(1, 2), cores, complete=True)
        self.leaves, self.misfit = Leaves(bases, cores), float(value)
        self.cost = self.misfit + float(np.sum(self._rho * (np.abs(cores) if self._l1 else cores**2)))
        # The cores are stationary, so only the explicit dependence on the rotations counts.
        by_exponential = (np.asarray(by_vectors) @ self._start.bases).swapaxes(1, 2)
        gradient = np.stack(
            [
                scipy.linalg.expm_frechet(generator.T, slope, compute_expm=False)
                for generator, slope in zip(generators, by_exponential, strict=True)
            ]
        )
        return self.cost, (gradient - gradient.swapaxes(1, 2))[:, *below].ravel()

    def exact_misfit(self) -> float:
        return self._spectrum.residual(self.leaves) ** 2 / 2

    def _best_cores(self, bases: np.ndarray) -> np.ndarray:
        projectors, gram = projectors_and_gram(bases, self._spectrum.shifted)
        right = projectors @ self._spectrum.weighted @ projectors.swapaxes(1, 2)
        solve = solve_dense if self._dense else solve_by_cg
        cores = self.leaves.cores
        if not self._l1:
            return solve(gram, 2 * self._rho, right, cores)
        # ρ sign(Z) = (ρ/|Z|) Z, so the L1 condition is the same linear system with weights from the last Z.
        # The first round allows for larger entries, or one that is zero could never grow.
        for round_ in range(_L1_ROUNDS):
            smallest = max(_L1_SMALLEST, 1e-4 * 0.3**round_)
            cores = solve(gram, self._rho / np.maximum(np.abs(cores), smallest), right, cores)
        return cores
