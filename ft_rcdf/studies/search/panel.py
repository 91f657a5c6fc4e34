"""Which states a matched search fits to, and which better ones judge it."""

from __future__ import annotations

import itertools
from typing import NamedTuple

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical import choice
from ft_rcdf.classical.accuracy import Accuracy, accuracy_by, gap_uncertainty
from ft_rcdf.classical.cisd import Cisd
from ft_rcdf.classical.coupled_cluster import Ccsd, CcsdT
from ft_rcdf.classical.dmrg import FIRST_BOND_DIMENSION, Dmrg, affordable_dmrg
from ft_rcdf.classical.dmrg_process import HOW_TO_INSTALL, has_block2, shared_launcher
from ft_rcdf.classical.fci import Fci
from ft_rcdf.classical.lowest_state import disagreement, settled_solution
from ft_rcdf.classical.partners import partner_spread
from ft_rcdf.classical.solver import Level, Solution, Solver
from ft_rcdf.errors import warn
from ft_rcdf.estimation.search_record import Goal, Judgement, Record, Verdict
from ft_rcdf.operators.hamiltonian import Hamiltonian

# Each candidate costs about as much as solving the judges once, so that may take only these shares of the
# time.
_FCI_SHARE = 0.1
_DMRG_SHARE = 0.16
# Up to this many, the first bond dimension gives a good trial state.
_FEW_ORBITALS = 8
# In Hartree. Two runs of one judge that differ by more, and by more than its last gain, found two states.
_REPEATABLE = 2e-3


class Judge(NamedTuple):
    """A method, with its bond dimension if it is DMRG. It is the same for every spin."""

    method: str
    bond_dimension: int | None = None

    def solver(self, level: Level) -> Solver:
        return choice.named_solver(self.method, level, self.bond_dimension)


def judge_for(
    hamiltonian: Hamiltonian, levels: list[Level], asked: Judge, seconds: float, clock: Clock
) -> Judge:
    """The judge that was asked for, or DMRG where coupled cluster fails. `seconds` is the search's budget."""
    each = seconds / len(levels)
    if asked.method == "auto":
        method = choice.automatic_method(hamiltonian, levels, clock, _FCI_SHARE * each)
        if method != Dmrg.name:
            return Judge(method)
    elif asked.method != Dmrg.name:
        solvers = (asked.solver(level) for level in levels)
        failed = next((one for one in solvers if not one.solution(hamiltonian, clock).converged), None)
        if failed is None:
            return asked
        choice.require_dmrg(f"{failed} does not converge")
        warn(f"{failed} does not converge, so DMRG judges instead")
    if asked.bond_dimension is not None:
        return asked
    # The trial states have half the judge's bond dimension.
    largest = affordable_dmrg(hamiltonian, levels[0], _DMRG_SHARE * each, clock, 2 * FIRST_BOND_DIMENSION)
    return Judge(Dmrg.name, largest.bond_dimension)


def trial_solvers(hamiltonian: Hamiltonian, levels: list[Level], judge: Judge, clock: Clock) -> list[Solver]:
    """The best states that are cheaper than the judge's. CISD joins CCSD to bound the gap."""
    single_reference: list[Solver] = [kind(level) for level in levels for kind in (Ccsd, Cisd)]
    if judge.bond_dimension is not None:
        return [Dmrg(level, judge.bond_dimension).cheaper() for level in levels]
    if judge.method == CcsdT.name:
        return single_reference
    if judge.method == Fci.name:
        reason = choice.why_not_ccsd(hamiltonian, levels, clock)
        if reason is None:
            return single_reference
        if has_block2():
            size = FIRST_BOND_DIMENSION * (1 if hamiltonian.num_orbitals <= _FEW_ORBITALS else 2)
            return [Dmrg(level, size) for level in levels]
        warn(f"{reason}, so CISD is a poor trial state; for a cheaper circuit, {HOW_TO_INSTALL}")
    return [Cisd(level) for level in levels]


@shared_launcher()
def judgement_of(
    hamiltonian: Hamiltonian, approximate: Hamiltonian, record: Record, clock: Clock
) -> Judgement:
    """An operator before the judge of a matched search.

    If the record has a reduction, `hamiltonian` is the smaller one, and the errors are against the whole.
    """
    reduction = record.reduction
    judge = Judge(str(record.judged_by), record.judge_bond_dimension)
    accuracies = []
    spreads = []
    reason = None
    for place, level in enumerate(levels_of(hamiltonian, record.goal)):
        solver = judge.solver(level)
        accuracy = accuracy_by(solver, hamiltonian, approximate, clock, record.goal.spins or ())
        if not accuracy.converged:
            return Judgement([accuracy], False, [])
        accuracies.append(accuracy)
        # An earlier release could save DMRG as the judge before it had looked for partners.
        if isinstance(solver, Dmrg) and record.partners:
            spreads.append(partner_spread(hamiltonian, approximate, solver, record.partners[place], clock))
        else:
            spreads.append(0.0)
        whole = reduction.whole_accuracy(accuracy) if reduction else accuracy
        reason = reason or doubt_of(hamiltonian, solver, clock) or _change_of_state(record, place, whole)
    verdicts = verdicts_of(accuracies, spreads)
    if reduction is not None:
        accuracies = [reduction.whole_accuracy(each) for each in accuracies]
        verdicts = reduction.whole_verdicts(verdicts)
    is_within = all(each.margin <= record.goal.accuracy for each in verdicts)
    return Judgement(accuracies, is_within, verdicts, reason)


def doubt_of(hamiltonian: Hamiltonian, judge: Solver, clock: Clock) -> str | None:
    """Why the state that this solver judges may not be the lowest of its spin, as a clause, or else None."""
    if reason := disagreement(hamiltonian, judge, clock):
        return reason
    if isinstance(judge, Ccsd) and (reason := choice.why_not_ccsd(hamiltonian, [judge.level], clock)):
        return f"{reason}, so {judge.name.upper()} may judge another state than the lowest; use judge 'auto'"
    return None


def _change_of_state(record: Record, place: int, accuracy: Accuracy) -> str | None:
    """Whether the judge had another state for earlier candidates, as it can in a search that was resumed."""
    for candidate in record.candidates:
        for earlier in candidate.trials[0].accuracies[place : place + 1]:
            change = accuracy.exact_energy - earlier.exact_energy
            if earlier.method == accuracy.method and abs(change) > max(_REPEATABLE, record.judge_gain):
                return (
                    f"the judge's lowest state with 2S = {accuracy.spin} has moved by {1e3 * change:+.1f} "
                    "mHa since an earlier candidate; start the search anew"
                )
    return None


def settled_states(hamiltonian: Hamiltonian, solvers: list[Solver], clock: Clock) -> list[Solution]:
    """Each solver's solution, once all have been held against one another. The best solvers come first."""
    for solver in solvers:
        solver.solution(hamiltonian, clock)
    return [settled_solution(hamiltonian, solver, clock) for solver in solvers]


def levels_of(hamiltonian: Hamiltonian, goal: Goal) -> list[Level]:
    return [Level.of(hamiltonian, spin, 0, "optimize") for spin in goal.spins or ()]


def verdicts_of(accuracies: list[Accuracy], spreads: list[float]) -> list[Verdict]:
    """One for each state, and then one for each gap between two.

    A state's partners may take its place, with errors that are up to its spread from its own. As the fit set
    that spread to zero in the trial states, it counts a second time as its own uncertainty.
    """
    states = [(each, 2 * spread) for each, spread in zip(accuracies, spreads, strict=True)]
    verdicts = [Verdict([each.spin], each.total_error, each.uncertainty + doubt) for each, doubt in states]
    for (first, first_doubt), (second, second_doubt) in itertools.combinations(states, 2):
        error = second.total_error - first.total_error
        uncertainty = gap_uncertainty(first, second) + first_doubt + second_doubt
        verdicts.append(Verdict([first.spin, second.spin], error, uncertainty))
    return verdicts
