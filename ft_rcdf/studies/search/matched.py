"""The search with trial states. Each fit keeps their energies, and better states judge it.

No residual is tried twice, so a candidate cannot qualify by a lucky draw among equals. The aim moves in one
direction, and the search ends where the verdict changes.
"""

from __future__ import annotations

import math
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.dmrg import Dmrg
from ft_rcdf.classical.dmrg_process import has_block2, shared_launcher
from ft_rcdf.classical.lowest_state import settled_solution
from ft_rcdf.classical.partners import partner_count, partner_states
from ft_rcdf.classical.solver import Level, Solver, on_threads, repeatable, solver_threads
from ft_rcdf.classical.trial import solver_of, state_of
from ft_rcdf.errors import warn
from ft_rcdf.estimation.bits import lower_bits
from ft_rcdf.estimation.search_record import Candidate, Judgement, Record, Trial
from ft_rcdf.factorization.settings import shape_for
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.forms import residual
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.states import TrialState
from ft_rcdf.operators.tables import DEFAULT_BITS, Bits
from ft_rcdf.studies.cluster import Cluster
from ft_rcdf.studies.search.base import TIME_MARGIN, Search
from ft_rcdf.studies.search.panel import (
    Judge,
    doubt_of,
    judge_for,
    judgement_of,
    levels_of,
    settled_states,
    trial_solvers,
)

# After a candidate that qualifies, the aim rises by a factor within these. Less is not worth a fit.
_LOOSER = (1.1, 2.0)
# After a miss it falls by the root of the miss, within these factors.
_TIGHTER = (0.4, 0.7)
# Each further candidate is another chance to pass by luck.
_MOST_CANDIDATES = 8
# Partners are counted again if the lowest state has changed meanwhile, which seldom happens twice.
_MOST_RECOUNTS = 3
# The ratio of the aims that a cluster tries at once.
_RUNG = 1.4
# The best fit is rounded ever more coarsely, until the judge objects. These are the changes that rounding may
# make to its integrals, as shares of its residual.
_ROUNDING_SHARES = (0.2, 0.4, 0.8, 1.6)


class MatchedSearch(Search):
    first_aim = 0.8
    fit_share = 1 / 12
    iteration_bounds = (3000, 6000)
    _judge_threads = 1

    @cached_property
    def _levels(self) -> list[Level]:
        return levels_of(self.hamiltonian, self.goal)

    @cached_property
    def _clock(self) -> Clock:
        """Solvers are sized for the budget. None is cut short, as that would waste its candidate."""
        return Clock(progress=lambda _, status: self.tell(status))

    def _judge(self) -> Judge:
        record = self.record
        if record.judged_by is None:
            self._appoint(Judge(self.goal.judge or "auto", self.goal.bond_dimension))
        return Judge(str(record.judged_by), record.judge_bond_dimension)

    def _appoint(self, asked: Judge) -> None:
        judge = judge_for(self.hamiltonian, self._levels, asked, self.max_time, self._clock)
        self.record.judged_by, self.record.judge_bond_dimension = judge

    @shared_launcher()
    def _trial_states(self) -> tuple[TrialState, ...]:
        solvers = trial_solvers(self.hamiltonian, self._levels, self._judge(), self._clock)
        if self.best is not None:
            saved = [solver_of(self.hamiltonian, each) for each in self.best.states]
            if [solver for solver in saved if solver is not None] == solvers:
                return self.best.states
        judges = [self._judge().solver(level) for level in self._levels]
        dmrgs = [solver for solver in solvers if isinstance(solver, Dmrg)]
        self._count_partners(judges, solvers)
        spins = self.goal.spins or ()
        states = [state_of(self.hamiltonian, solver, self._clock, spins) for solver in solvers]
        for solver, count in zip(dmrgs, self.record.partners, strict=True):
            states += partner_states(self.hamiltonian, solver, count, self._clock)
        for judge in judges:
            self.record.note(doubt_of(self.hamiltonian, judge, self._clock))
        return tuple(states)

    def _count_partners(self, judges: list[Solver], solvers: list[Solver]) -> None:
        """Solve all that the search will need, before any fit. A partner may prove to be the lowest state."""
        record = self.record
        hamiltonian = self.hamiltonian
        clock = self._clock
        for solver in solvers:
            solver.solution(hamiltonian, clock)
        with on_threads(self._judge_threads):
            for judge in judges:
                judge.solution(hamiltonian, clock)
        solutions = settled_states(hamiltonian, judges + solvers, clock)
        for _ in range(_MOST_RECOUNTS):
            if record.judged_by == Dmrg.name:
                pairs = zip(solutions[: len(judges)], solutions[len(judges) :], strict=True)
                record.judge_gain = max(trial.energy - judged.energy for judged, trial in pairs)
            # Rough states cannot tell which roots are close.
            record.partners = [
                0 if record.judge_is_rough else partner_count(hamiltonian, solver, clock)
                for solver in solvers
                if isinstance(solver, Dmrg)
            ]
            for judge, count in zip(judges, record.partners, strict=False):
                if isinstance(judge, Dmrg):
                    settled_solution(hamiltonian, judge.for_root(count), clock)
            before, solutions = solutions, settled_states(hamiltonian, judges + solvers, clock)
            if solutions == before:
                break

    def matching(self) -> dict[str, Any]:
        states = self._trial_states()
        # Perturbative triples assume the determinant's Fock matrix, so with those that one is kept.
        keeps_fock = self._judge().method.startswith("ccsd") and len(self._levels) == 1
        own_spin = abs((self.hamiltonian.num_alpha or 0) - (self.hamiltonian.num_beta or 0))
        return {
            "match": states,
            "one_body": "fock" if keeps_fock and states[0].spin == own_spin else "states",
        }

    def next_shape(self) -> tuple[tuple[int, int, int], float]:
        return shape_for(self.spectrum, self.record.aim), 1.0

    def judgement(self, rounded: Hamiltonian) -> Judgement:
        with on_threads(self._judge_threads):
            return judgement_of(self.hamiltonian, rounded, self.record, self._clock)

    def run(self, resume: bool) -> Factorization:
        """All that a fit sees is repeatable. The judge only gives verdicts, so it keeps every thread."""
        self._judge_threads = solver_threads()
        with repeatable():
            return super().run(resume)

    def step(self, resume: bool) -> None:
        self._replace_failed_judge()
        if self.cluster is None:
            super().step(resume)
        else:
            self._round(self.cluster)

    def _replace_failed_judge(self) -> None:
        """Only before a candidate, so that a saved search never names a judge that has judged nothing."""
        record = self.record
        has_failed = any(each.trials[0].total_error is None for each in record.candidates)
        if has_failed and not record.qualified and record.judged_by != Dmrg.name and has_block2():
            name = self._judge().method.upper()
            warn(f"{name} does not converge on a fitted operator, so DMRG judges from here on")
            self._appoint(Judge(Dmrg.name))

    def _round(self, cluster: Cluster) -> None:
        """Try one aim on each worker at once, and take the outcomes from the lowest aim upward."""
        record = self.record
        count = min(cluster.workers, _MOST_CANDIDATES - len(record.candidates))
        aims = sorted(record.aim * factor for factor in self._spread()[:count])
        tasks = {}
        for place, aim in enumerate(aims):
            record.aim = aim
            options = self.options() | self.matching()
            options["seed"] += place
            tasks[place] = options, aim
        self.tell(f"{count} at once on the cluster")
        outcomes = dict(cluster.run(partial(_attempt_on_worker, type(self), record), tasks))

        has_failed = False
        for place, aim in enumerate(aims):
            if isinstance(outcomes[place], Exception):
                raise outcomes[place]
            fit, candidate, reason = outcomes[place]
            record.note(reason)
            # Beyond a failure a pass would be luck, so the later candidates are only listed.
            if not has_failed:
                record.aim = aim
                self.consider(fit, candidate)
            self.add(fit, candidate)
            has_failed = has_failed or not self.is_accurate(candidate)

    def _spread(self) -> list[float]:
        """The factors on the aim for one round on a cluster, the most useful first."""
        if not self.record.candidates:
            return [_RUNG**power for power in (0, -1, 1, -2, 2, -3, -4, -5)]
        direction = 1 if self.is_accurate(self.record.candidates[-1]) else -1
        return [_RUNG ** (direction * place) for place in range(_MOST_CANDIDATES)]

    def consider(self, fit: Factorization, candidate: Candidate) -> None:
        record = self.record
        trial = candidate.trials[0]
        if trial.qualified and record.qualified:
            # In a resumed search the best may have its fewer bits already, so a rival is given its own.
            best = record.candidates[record.chosen].trials[0]
            if record.toffolis <= trial.toffolis < best.toffolis:
                trial = self._cheapest_trial(fit, candidate)
        self.keep_if_better(fit, candidate, trial)
        if self.is_accurate(candidate):
            record.aim *= min(self._headroom(candidate), _LOOSER[1])
        else:
            record.aim *= float(np.clip(1 / math.sqrt(self.miss(candidate).worst_ratio), *_TIGHTER))

    def _headroom(self, candidate: Candidate) -> float:
        """The factor on the aim that takes the residual near its limit. It can grow as the aim's cube."""
        return float(np.cbrt(0.9 * self.goal.max_residual / max(candidate.trials[0].residual, 1e-300)))

    def worth_another(self) -> bool:
        record = self.record
        last = record.candidates[-1]
        verdicts = {(each.qualified, self.is_accurate(each)) for each in record.candidates}
        if len(verdicts) > 1 or len(record.candidates) >= _MOST_CANDIDATES:
            return False
        if self.is_accurate(last) and self._headroom(last) < _LOOSER[0]:
            return False
        if record.qualified and record.chosen != len(record.candidates) - 1:
            return False
        # Time is set aside to lower the bits of a candidate that has qualified.
        reserve = 3 * last.trials[0].seconds if record.qualified and not last.grid else 0.0
        return self.has_time_for(TIME_MARGIN * last.seconds + reserve)

    def finish(self) -> None:
        record = self.record
        if record.qualified and self.best is not None:
            record.choose(record.chosen, self._cheapest_trial(self.best, record.candidates[record.chosen]))

    def _cheapest_trial(self, fit: Factorization, candidate: Candidate) -> Trial:
        """Round a candidate that qualifies ever more coarsely, until the judge objects or the time is up."""
        trials = candidate.trials
        for bits in self._coarser_bits(fit):
            if bits not in [trial.bits for trial in trials]:
                if not self.has_time_for(trials[-1].seconds):
                    break
                trials.append(self.trial(fit, bits))
            if not next(trial for trial in trials if trial.bits == bits).qualified:
                break
        return min((trial for trial in trials if trial.qualified), key=lambda trial: trial.toffolis)

    def _coarser_bits(self, fit: Factorization) -> list[Bits]:
        """For each of the rounding shares, the fewest bits that stay within it. No energy enters this."""
        squares = fit.to_sum_of_squares()
        unrounded = squares.to_hamiltonian()

        @cache
        def change(bits: Bits) -> float:
            return residual(unrounded, squares.rounded(*bits))

        # Rounding adds to the residual about in quadrature, and the sum must stay within its limit.
        room = math.sqrt(max((0.99 * self.goal.max_residual) ** 2 - fit.report.residual**2, 0.0))

        def fewest_bits(limit: float) -> Bits:
            return lower_bits(DEFAULT_BITS, lambda bits: change(bits) <= limit)

        return [fewest_bits(min(share * fit.report.residual, room)) for share in _ROUNDING_SHARES]


def _attempt_on_worker(
    kind: type[MatchedSearch], record: Record, hamiltonian: Hamiltonian, task: tuple[dict[str, Any], float]
) -> tuple[Factorization, Candidate, str | None]:
    search = kind(hamiltonian, record.goal, math.inf, None, None, None)
    search.record = record
    search._judge_threads = solver_threads()
    with repeatable():
        fit, candidate = search.attempt(*task)
    return fit, candidate, record.disagreement
