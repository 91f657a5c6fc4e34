"""Second-order descent to a Hartree-Fock minimum.

Orbitals move as C exp(κ), with κ antisymmetric. Each step minimizes the energy's quadratic model inside
a trust region, so the energy never rises. PySCF's second-order solver is not used: it fails on the
smallest systems, cannot be held to a symmetry of bare integrals, and is too slow for dozens of starts.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ft_rcdf.classical.scf.problem import Determinant, ScfProblem
from ft_rcdf.classical.scf.symmetry import Symmetry

# Norms of the gradient, in Hartree per radian. The loose one fixes the energy well enough to rank minima.
LOOSE = 2e-5
TIGHT = 1e-8
_MAX_STEPS = 150
_MAX_INNER_STEPS = 40
_MAX_RADIUS = 2.0
# The preconditioner's floor, in Hartree, as a difference of orbital energies can be zero or negative.
_LEAST_STIFFNESS = 0.2
# A gain in Hartree below this is lost in the rounding of the energy.
_ROUNDING = 1e-10
# A curvature below this marks a saddle point. Turning a whole determinant about a symmetry axis gives zero.
_UNSTABLE = -1e-5


class StabilityTest(NamedTuple):
    """How an instability is sought.

    Attributes:
        most_products: With the Hessian, each of which costs more than an iteration of the SCF.
        leaning: The random start falls with this power of a rotation's stiffness.
    """

    most_products: int
    leaning: int


THOROUGH = StabilityTest(2 * _MAX_INNER_STEPS, leaning=2)
# A large basis has thousands of stiff rotations, which the first products would only go to damp.
BRIEF = StabilityTest(18, leaning=8)


class Expansion:
    """The energy to second order around a determinant, in the angles κ_pq between its shells."""

    def __init__(self, problem: ScfProblem, point: Determinant, symmetry: Symmetry | None = None) -> None:
        self._problem = problem
        self._point = point
        self._symmetry = symmetry
        # For each spin, the occupation of q less that of p.
        self._drops = problem.occupations[:, None, :] - problem.occupations[:, :, None]
        self._free = self._drops.sum(axis=0) > 0
        levels = np.diagonal(point.focks, axis1=1, axis2=2)
        gaps = (self._drops * (levels[:, :, None] - levels[:, None, :])).sum(axis=0)
        self.stiffness = np.maximum(2 * np.abs(gaps[self._free]), _LEAST_STIFFNESS)
        self.gradient = self.allowed(2 * (self._drops * point.focks).sum(axis=0)[self._free])

    def allowed(self, angles: np.ndarray) -> np.ndarray:
        """The part of a rotation that keeps the symmetry."""
        if self._symmetry is None:
            return angles
        orbitals = self._point.orbitals
        averaged = self._symmetry.averaged(orbitals @ self._generator(angles) @ orbitals.T)
        return (orbitals.T @ averaged @ orbitals)[self._free]

    def hessian_times(self, angles: np.ndarray) -> np.ndarray:
        orbitals = self._point.orbitals
        focks = self._point.focks
        generator = self._generator(angles)
        changes = self._drops * generator
        response = orbitals.T @ self._problem.responses(orbitals @ changes @ orbitals.T) @ orbitals
        turned = focks @ generator
        moved = focks @ changes
        product = self._drops * (2 * response + turned + turned.mT) + moved - moved.mT
        return self.allowed((product[0] + product[1])[self._free])

    def moved(self, angles: np.ndarray) -> Determinant:
        """The determinant after a rotation. Cayley's form is orthogonal, and is exp(κ) to second order."""
        half = self._generator(angles) / 2
        identity = np.eye(len(half))
        rotation = np.linalg.solve(identity - half, identity + half)
        return self._problem.determinant(self._point.orbitals @ rotation)

    def _generator(self, angles: np.ndarray) -> np.ndarray:
        lower = np.zeros(self._free.shape)
        lower[self._free] = angles
        return lower - lower.T


def descend(
    problem: ScfProblem, orbitals: np.ndarray, tolerance: float, symmetry: Symmetry | None = None
) -> Determinant | None:
    """The stationary determinant downhill of these orbitals, or None if none is reached."""
    point = problem.determinant(orbitals)
    radius = _MAX_RADIUS / 2
    for _ in range(_MAX_STEPS):
        expansion = Expansion(problem, point, symmetry)
        slope = np.linalg.norm(expansion.gradient)
        if slope < tolerance:
            return point
        step, promised = _trust_region_step(expansion, radius, tolerance)
        trial = expansion.moved(step)
        gained = point.energy - trial.energy
        if promised < _ROUNDING and slope < LOOSE:
            # The energy can no longer judge a step, so the gradient does.
            if np.linalg.norm(Expansion(problem, trial, symmetry).gradient) > slope / 2:
                return point
            point = trial
            continue
        if gained > -_ROUNDING:
            point = trial
        if gained + _ROUNDING < promised / 4:
            radius = math.sqrt(step @ (expansion.stiffness * step)) / 3
        elif gained > 3 * promised / 4:
            radius = min(2 * radius, _MAX_RADIUS)
    return point if slope < LOOSE else None


def _trust_region_step(expansion: Expansion, radius: float, tolerance: float) -> tuple[np.ndarray, float]:
    """Steihaug's truncated conjugate gradients: a step, and the gain in energy that the model promises."""
    stiffness = expansion.stiffness
    residual = -expansion.gradient
    slope = float(np.linalg.norm(residual))
    target = max(slope * min(0.3, math.sqrt(slope)), tolerance / 3)
    step = np.zeros_like(residual)
    direction = residual / stiffness
    size = residual @ direction
    promised = 0.0
    for _ in range(_MAX_INNER_STEPS):
        product = expansion.hessian_times(direction)
        curvature = direction @ product
        to_edge = _length_to_edge(step, direction, stiffness, radius)
        reaches_edge = curvature * to_edge <= size
        length = to_edge if reaches_edge else size / curvature
        step = step + length * direction
        promised += length * size - length**2 * curvature / 2
        residual = residual - length * product
        if reaches_edge or np.linalg.norm(residual) < target:
            break
        previous_size = size
        size = residual @ (residual / stiffness)
        direction = residual / stiffness + size / previous_size * direction
    return step, promised


def _length_to_edge(step: np.ndarray, direction: np.ndarray, metric: np.ndarray, radius: float) -> float:
    """The t ≥ 0 at which step + t · direction has the norm `radius`."""
    a = direction @ (metric * direction)
    b = direction @ (metric * step)
    c = step @ (metric * step) - radius**2
    return float((math.sqrt(max(b * b - a * c, 0.0)) - b) / a)


def stabilized(
    problem: ScfProblem,
    point: Determinant,
    symmetry: Symmetry | None = None,
    test: StabilityTest = THOROUGH,
) -> Determinant:
    """Go downhill from a stationary determinant along each instability, until there is none."""
    for _ in range(_MAX_STEPS):
        expansion = Expansion(problem, point, symmetry)
        direction = _instability(expansion, test)
        if direction is None:
            break
        trials = [expansion.moved(angle * direction) for angle in (0.6, -0.6, 0.2, -0.2, 0.03, -0.03)]
        lowest = min(trials, key=lambda trial: trial.energy)
        lower = descend(problem, lowest.orbitals, LOOSE, symmetry)
        if lower is None or lower.energy > point.energy - _ROUNDING:
            break
        point = lower
    return point


def _instability(expansion: Expansion, test: StabilityTest) -> np.ndarray | None:
    """A unit rotation of negative curvature, by Davidson's method, or None at a minimum."""
    stiffness = expansion.stiffness
    # A random start has a part in every symmetry. The gradient would have the determinant's own only.
    vector = np.random.default_rng(0).normal(size=len(stiffness)) / stiffness**test.leaning
    basis = np.empty((0, len(stiffness)))
    products = np.empty_like(basis)
    for _ in range(min(len(stiffness), test.most_products)):
        vector = expansion.allowed(vector / np.linalg.norm(vector))
        for _ in range(2):
            vector -= (basis @ vector) @ basis
        if np.linalg.norm(vector) < 1e-4:
            break
        basis = np.vstack([basis, vector / np.linalg.norm(vector)])
        products = np.vstack([products, expansion.hessian_times(basis[-1])])
        curvatures, mixtures = np.linalg.eigh(basis @ products.T)
        softest = mixtures[:, 0] @ basis
        residual = mixtures[:, 0] @ products - curvatures[0] * softest
        error = np.linalg.norm(residual)
        if curvatures[0] < _UNSTABLE and error < -curvatures[0]:
            return softest
        if error < max(1e-5, 0.01 * curvatures[0]):
            break
        vector = residual / stiffness
    return softest if len(basis) and curvatures[0] < _UNSTABLE else None
