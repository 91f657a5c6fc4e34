"""From a finished fit to the integer tables of the "onehot" circuit, with its trial states still matched."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ft_rcdf._support.clock import Clock
from ft_rcdf.factorization.cost_aware.cost import Task
from ft_rcdf.factorization.finishing.exact_energies import first_order_errors, solved_errors
from ft_rcdf.factorization.finishing.freezing import Freezer
from ft_rcdf.factorization.monitor import Model, Monitor
from ft_rcdf.operators.balancing import retargeted_grid
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.grid import Grid, terms_of
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.squares import SumOfSquares


def on_grid(
    task: Task,
    model: Model,
    exact: Hamiltonian,
    result_of: Callable[[Model], Factorization],
    monitor: Monitor,
) -> tuple[SumOfSquares, float]:
    """The operator on the grid, and the largest error that remains in the energy of a matched state."""
    clock = Clock(progress=lambda *_: monitor.repeat())
    freezer = Freezer(task, model, monitor)
    freezer.freeze_angles()
    # The residual is now nearly final, and so is the second order that the first is to cancel.
    freezer.freeze_weights(_wanted_violations(task, result_of(freezer.model), exact, clock))

    model = freezer.model
    assert model.squares is not None and task.settings.grid is not None
    unrounded = result_of(model).to_sum_of_squares()
    # What the fit has left off the diagonal of f is dropped here.
    diagonal = np.diag(freezer.orbitals.T @ unrounded.one_body @ freezer.orbitals)
    terms = terms_of(model.squares, diagonal)
    grid = Grid.of(
        terms, freezer.orbitals, task.settings.grid[0], freezer.angle_bits, freezer.angles, freezer.inner
    )
    operator = unrounded.held_by(grid)
    return _matched(operator, exact, clock) if operator.states else (operator, 0.0)


def _wanted_violations(task: Task, fit: Factorization, exact: Hamiltonian, clock: Clock) -> np.ndarray | None:
    if task.constraints is None or not len(task.constraints.exact):
        return None
    approximate = fit.to_hamiltonian()
    errors = solved_errors(fit.states, exact, approximate, clock)
    if errors is None:
        return None
    wanted = first_order_errors(fit.states, approximate) - errors
    return np.asarray(np.linalg.lstsq(task.constraints.to_energies, wanted)[0])


def _matched(operator: SumOfSquares, exact: Hamiltonian, clock: Clock) -> tuple[SumOfSquares, float]:
    """The constant takes back the states' mean error, and the outer table the differences between them."""
    states = operator.states
    errors = solved_errors(states, exact, operator.to_hamiltonian(), clock)
    if errors is None:
        return operator, math.inf
    wanted = [operator.state_energy(state) - error for state, error in zip(states, errors, strict=True)]
    if len(states) > 1 and operator.grid is not None:
        operator = operator.held_by(retargeted_grid(operator.grid, states, wanted))
    remaining = np.array([operator.state_energy(state) for state in states]) - wanted
    operator = replace(operator, constant=operator.constant - remaining.mean())
    return operator, float(np.abs(remaining - remaining.mean()).max())
