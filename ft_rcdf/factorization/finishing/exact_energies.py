"""The last step of a matched fit: a small change that gives each trial state its exact energy.

A state relaxes in the fitted operator, which lowers its energy in second order. So each state is solved again
there, by its own method, and the first-order error is set to cancel what that finds.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.trial import solver_of
from ft_rcdf.errors import warn
from ft_rcdf.factorization.misfit.core_solve import projectors_and_gram, solve_by_cg
from ft_rcdf.factorization.monitor import Model
from ft_rcdf.factorization.objectives.base import CorePenalty
from ft_rcdf.factorization.objectives.matching import Constraints
from ft_rcdf.factorization.settings import Settings
from ft_rcdf.operators import pairs
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.leaves import Leaves, cores_of_squares
from ft_rcdf.operators.states import PARTNER, TrialState, expectation

# In Hartree. A correction is right to a few per cent, so one that is this small need not be checked again.
_LAST_CORRECTION = 2e-4
# In Hartree. A fit that leaves a state further off has not matched it.
MATCHED = 5e-5
_ROUNDS = 5
_NEWTON_STEPS = 20
_SMALLEST_RIDGE = 1e-4


def corrected(
    model: Model,
    constraints: Constraints,
    states: Sequence[TrialState],
    exact: Hamiltonian,
    operator_of: Callable[[Model], Hamiltonian],
    settings: Settings,
    clock: Clock,
) -> tuple[Model, float]:
    """The corrected model, and the largest energy error that is known to remain."""
    wanted = np.zeros(len(states))
    model, first_order = _with_first_order(model, constraints, wanted, settings)
    largest = math.inf
    for _ in range(_ROUNDS):
        errors = solved_errors(states, exact, operator_of(model), clock)
        if errors is None:
            return model, math.inf
        wanted = first_order - errors
        model, first_order = _with_first_order(model, constraints, wanted, settings)
        largest = float(np.abs(errors).max())
        if largest < _LAST_CORRECTION:
            return model, float(np.abs(first_order - wanted).max())
    return model, largest


def first_order_errors(states: Sequence[TrialState], approximate: Hamiltonian) -> np.ndarray:
    return np.array([expectation(approximate, each.one_rdm, each.two_rdm) - each.energy for each in states])


def solved_errors(
    states: Sequence[TrialState], exact: Hamiltonian, approximate: Hamiltonian, clock: Clock
) -> np.ndarray | None:
    """Each state's error by its own solver, or to first order if it has none. None means that one failed."""
    first_order = first_order_errors(states, approximate)
    errors = first_order.copy()
    for place, state in enumerate(states):
        if solver := solver_of(exact, state):
            errors[place] = solver.energy_error(exact, approximate, clock)
        elif state.method == PARTNER:
            # It is taken to relax as much as the state that it goes with, which comes earlier.
            lead = next(k for k, each in enumerate(states) if each.spin == state.spin)
            errors[place] += errors[lead] - first_order[lead]
        if math.isnan(errors[place]):
            warn(f"{solver} does not converge on the fitted operator, so its energy is not matched")
            return None
    return errors


def _with_first_order(
    model: Model, constraints: Constraints, wanted: np.ndarray, settings: Settings
) -> tuple[Model, np.ndarray]:
    """A nearby model whose first-order errors are as near to `wanted` as it can reach, and those errors."""
    if not len(constraints.exact):
        return model, np.zeros_like(wanted)
    goal = np.linalg.lstsq(constraints.to_energies, wanted)[0]
    if model.squares is None:
        model, reached = _moved_cores(model.leaves, constraints, goal, settings)
    else:
        model, reached = _moved_weights(model, constraints, goal)
    return model, constraints.to_energies @ reached


def _moved_cores(
    leaves: Leaves, constraints: Constraints, goal: np.ndarray, settings: Settings
) -> tuple[Model, np.ndarray]:
    """The change of the cores that raises the fit's cost the least. The violations are linear in them."""
    projectors, gram = projectors_and_gram(leaves.bases, settings.shift)
    slopes = np.array([projectors @ direction @ projectors.mT for direction in constraints.directions])
    rho = np.broadcast_to(np.asarray(settings.rho), leaves.cores.shape)
    rho = (rho + rho.mT) / 2
    # Under a penalty on |Z|, small entries are stiff, so that zeros stay zero.
    is_smooth = isinstance(settings.objective, CorePenalty) and settings.objective.power == 2
    ridge = _SMALLEST_RIDGE + (2 * rho if is_smooth else rho / (np.abs(leaves.cores) + 1e-12))
    steps = np.array([solve_by_cg(gram, ridge, slope, np.zeros_like(slope), rtol=1e-3) for slope in slopes])

    violations = np.tensordot(slopes, leaves.cores, 3) - constraints.exact
    response = np.einsum("itkl,jtkl->ij", slopes, steps)
    amounts = np.linalg.lstsq(response, goal - violations, rcond=1e-8)[0]
    cores = leaves.cores + np.tensordot(amounts, steps, 1)
    return Model(Leaves(leaves.bases, cores)), violations + response @ amounts


def _moved_weights(model: Model, constraints: Constraints, goal: np.ndarray) -> tuple[Model, np.ndarray]:
    """Newton's method on the weights. Each moves in proportion to its size, so that zeros stay zero."""
    assert model.squares is not None
    bases = model.leaves.bases
    projectors = pairs.weighted_matrix(bases.mT[..., :, None] * bases.mT[..., None, :])
    squares = best = model.squares
    nearest = np.full_like(goal, np.inf)
    for _ in range(_NEWTON_STEPS):
        matrices = squares.weights @ projectors
        violations, by_matrices = constraints.violations(
            matrices.reshape(squares.signs.size, -1), squares.signs.ravel()
        )
        if np.linalg.norm(violations - goal) >= 0.99 * np.linalg.norm(nearest - goal):
            break
        best = squares
        nearest = violations
        if np.linalg.norm(violations - goal) < 1e-10:
            break
        slopes = by_matrices.reshape(-1, *matrices.shape) @ projectors.mT
        steps = slopes * np.abs(squares.weights)
        response = np.einsum("itcb,jtcb->ij", slopes, steps)
        amounts = np.linalg.lstsq(response, goal - violations, rcond=1e-8)[0]
        squares = squares._replace(weights=squares.weights + np.tensordot(amounts, steps, 1))
    return Model(Leaves(bases, cores_of_squares(best.weights, best.signs)), best), nearest
