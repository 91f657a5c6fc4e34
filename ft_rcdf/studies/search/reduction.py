"""Taking inert orbitals out before a search. The trial states choose and correct, and the judge only tests.

The judge sees one reduction, so none can pass by being the luckiest of several.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.accuracy import Accuracy
from ft_rcdf.classical.determinant import HartreeFock
from ft_rcdf.classical.dmrg import Dmrg
from ft_rcdf.classical.dmrg_process import shared_launcher
from ft_rcdf.classical.inert import Partition, coupling_rises, inert_orbitals, pair_rise
from ft_rcdf.classical.lowest_state import settled_solution
from ft_rcdf.classical.solver import Solver
from ft_rcdf.classical.trial import state_of
from ft_rcdf.errors import warn
from ft_rcdf.estimation.search_record import Goal, Record, Reduction, Verdict
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.states import TrialState, by_level
from ft_rcdf.studies.search.panel import Judge, doubt_of, judge_for, levels_of, settled_states, trial_solvers

# DMRG's rise is right to second order. This share of it is the uncertainty for the higher ones.
_HIGHER_ORDERS = 0.1
# In Hartree. DMRG has found two states if its energies with and without the inert orbitals disagree by more,
# and by more than so many times its last gain.
_SAME_STATE = 2e-3
_GAINS_TO_COME = 3.0


@shared_launcher()
def frozen_start(
    hamiltonian: Hamiltonian, goal: Goal, max_time: float, clock: Clock
) -> tuple[Hamiltonian, Record]:
    """The Hamiltonian to search, and a record with its judge and with the reduction, if anything is inert."""
    levels = levels_of(hamiltonian, goal)
    judge = judge_for(hamiltonian, levels, Judge(goal.judge or "auto", goal.bond_dimension), max_time, clock)
    record = Record(goal, judged_by=judge.method, judge_bond_dimension=judge.bond_dimension)
    judges = [judge.solver(level) for level in levels]
    solvers = trial_solvers(hamiltonian, levels, judge, clock)
    settled_states(hamiltonian, judges + solvers, clock)
    trials = [next(solver for solver in solvers if solver.level == level) for level in levels]
    states = [state_of(hamiltonian, solver, clock, goal.spins or ()) for solver in trials]
    partition = inert_orbitals(hamiltonian, states, goal.accuracy)
    if partition is None:
        return hamiltonian, record

    uncorrected = partition.reduced(hamiltonian)
    rises = [_rise(solver, hamiltonian, uncorrected, partition, clock) for solver in trials]
    # The middle leaves the least for the worst state. The gaps do not depend on it.
    correction = -(max(rises) + min(rises)) / 2
    if not np.isfinite(rises).all():
        warn(f"{trials[0].name.upper()} does not converge without the inert orbitals, so none is frozen")
        return hamiltonian, record
    reduced = partition.reduced(hamiltonian, correction)
    accuracies = [_accuracy(each, hamiltonian, reduced, partition, correction, clock) for each in judges]
    if not all(accuracy.converged for accuracy in accuracies):
        warn(f"{judge.method.upper()} does not converge without the inert orbitals, so none is frozen")
        return hamiltonian, record

    record.reduction = Reduction(
        frozen=partition.frozen,
        dropped=partition.dropped,
        correction=correction,
        corrected_by=trials[0].name,
        accuracies=accuracies,
        verdicts=_verdicts(accuracies),
        fingerprint=hamiltonian.fingerprint,
        orbitals=partition.orbitals.tolist(),
    )
    for solver, accuracy in zip(judges, accuracies, strict=True):
        record.note(doubt_of(hamiltonian, solver, clock))
        if isinstance(solver, Dmrg):
            record.note(_doubt_of_dmrg(solver, hamiltonian, reduced, partition, accuracy, goal, clock))
    return reduced, record


def reduced_again(hamiltonian: Hamiltonian, reduction: Reduction) -> Hamiltonian:
    """The Hamiltonian that a saved search was run on."""
    partition = Partition(np.array(reduction.orbitals), reduction.frozen, reduction.dropped)
    return partition.reduced(hamiltonian, reduction.correction)


@shared_launcher()
def whole_trial_states(hamiltonian: Hamiltonian, record: Record, clock: Clock) -> tuple[TrialState, ...]:
    """The trial states that go with a search's judge, in all the orbitals."""
    judge = Judge(str(record.judged_by), record.judge_bond_dimension)
    solvers = trial_solvers(hamiltonian, levels_of(hamiltonian, record.goal), judge, clock)
    return tuple(state_of(hamiltonian, solver, clock, record.goal.spins or ()) for solver in solvers)


def leading_states(states: Sequence[TrialState]) -> list[TrialState]:
    """Of a search's trial states, those from which it would choose the inert orbitals."""
    return [each[0] for (_, root), each in by_level(states).items() if not root]


def _within(solver: Solver, partition: Partition) -> Solver:
    return replace(solver, level=partition.level_of(solver.level))


def _rise(
    solver: Solver,
    whole: Hamiltonian,
    reduced: Hamiltonian,
    partition: Partition,
    clock: Clock,
    correction: float = 0.0,
) -> float:
    """The energy in `reduced`, whose constant has this correction, less that in `whole`; or else NaN."""
    before = settled_solution(whole, solver, clock)
    if isinstance(solver, Dmrg):
        # Two runs in different orbitals differ by their truncations, which can be far more than the rise.
        state = state_of(whole, solver, clock, range(whole.num_orbitals + 1))
        return float(coupling_rises(whole, state, [partition])[0]) + correction
    after = settled_solution(reduced, _within(solver, partition), clock)
    return after.energy - before.energy if before.converged and after.converged else math.nan


def _accuracy(
    judge: Solver,
    whole: Hamiltonian,
    reduced: Hamiltonian,
    partition: Partition,
    correction: float,
    clock: Clock,
) -> Accuracy:
    """What the judge finds that the corrected reduction does to one state."""
    solution = settled_solution(whole, judge, clock)
    error = cheaper_error = _rise(judge, whole, reduced, partition, clock, correction)
    unseen = 0.0
    if isinstance(judge, Dmrg):
        cheaper_error = _rise(judge.cheaper(), whole, reduced, partition, clock, correction)
        state = state_of(whole, judge, clock, range(whole.num_orbitals + 1))
        rise = error - correction
        truncated = pair_rise(whole, state, partition) - rise
        unseen = _HIGHER_ORDERS * abs(rise) + max(truncated, 0.0)
    elif not judge.is_exact:
        after = _within(judge, partition).solution(reduced, clock)
        cheaper_error = after.wave_function.cheaper_energy - solution.wave_function.cheaper_energy
    determinant = HartreeFock(judge.level)
    mean_field = determinant.solution(whole, clock).energy
    mean_field_error = _within(determinant, partition).solution(reduced, clock).energy - mean_field
    return Accuracy(
        method=judge.name,
        exact_energy=solution.energy,
        exact_correlation=solution.energy - mean_field,
        total_error=error,
        correlation_error=error - mean_field_error,
        converged=not math.isnan(error),
        uncertainty=abs(error - cheaper_error) + unseen,
        cheaper_error=cheaper_error,
        spin=judge.level.spin,
        spin_squared=solution.spin_squared,
        bond_dimension=judge.bond_dimension if isinstance(judge, Dmrg) else None,
    )


def _verdicts(accuracies: list[Accuracy]) -> list[Verdict]:
    """In the order of a search's. In a gap, only the change since the cheaper method can cancel."""
    verdicts = [Verdict([each.spin], each.total_error, each.uncertainty) for each in accuracies]
    for first, second in itertools.combinations(accuracies, 2):
        changes = [each.total_error - each.cheaper_error for each in (first, second)]
        unseen = max(first.uncertainty + second.uncertainty - sum(map(abs, changes)), 0.0)
        error = second.total_error - first.total_error
        verdicts.append(Verdict([first.spin, second.spin], error, abs(changes[1] - changes[0]) + unseen))
    return verdicts


def _doubt_of_dmrg(
    judge: Dmrg,
    whole: Hamiltonian,
    reduced: Hamiltonian,
    partition: Partition,
    accuracy: Accuracy,
    goal: Goal,
    clock: Clock,
) -> str | None:
    """DMRG's rise comes from the whole Hamiltonian alone, so the search must go on with that very state."""
    gain = max(judge.cheaper().solution(whole, clock).energy - accuracy.exact_energy, 0.0)
    if Record(goal, judge_gain=gain).judge_is_rough:
        return (
            f"DMRG is too rough to judge the freezing: its energy still fell by {1e3 * gain:.0f} mHa; start "
            "anew with more time or a larger bond_dimension"
        )
    after = settled_solution(reduced, _within(judge, partition), clock)
    change = after.energy - accuracy.total_error - accuracy.exact_energy
    if abs(change) <= _SAME_STATE + _GAINS_TO_COME * gain:
        return None
    return (
        f"{judge} moves by {1e3 * change:+.1f} mHa more than freezing explains, so it may have found another "
        "state; start anew without freeze or with a larger bond_dimension"
    )
