"""The search without trial states: it tries many fits, and one energy selects among them."""

from __future__ import annotations

from functools import cached_property

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical import choice
from ft_rcdf.classical.accuracy import accuracy_by
from ft_rcdf.classical.lowest_state import disagreement
from ft_rcdf.classical.solver import Level, Solver
from ft_rcdf.estimation.bits import lower_bits
from ft_rcdf.estimation.logical import cost_for_goal
from ft_rcdf.estimation.search_record import Candidate, Judgement
from ft_rcdf.factorization.settings import shape_for
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.tables import DEFAULT_BITS, Bits
from ft_rcdf.studies.search.base import TIME_MARGIN, Search

# The penalties that are tried in turn, relative to the one that balances the misfit.
_PENALTY_FACTORS = (1.0, 2.0, 1.4, 0.7)
# How the aim changes after a candidate that is accurate enough.
_LOOSER = 1.2
# Errors scatter, so a miss by less than the factor `_NARROW` says little about a shape.
_NARROW = 8
_TIGHTER = 0.96
_MUCH_TIGHTER = 0.75
# The search ends early after this many qualifying candidates, or this many in all, without a gain.
_PATIENCE_QUALIFIED = 8
_PATIENCE = 40


class UnmatchedSearch(Search):
    first_aim = 0.7
    fit_share = 1 / 25
    iteration_bounds = (1000, 6000)

    def next_shape(self) -> tuple[tuple[int, int, int], float]:
        n = self.hamiltonian.num_orbitals
        count = len(self.record.candidates)
        # The inner index has a place for the offset too, so one short of a multiple of eight wastes none.
        usual = shape_for(self.spectrum, self.record.aim)[1]
        widths = [usual, min(n, usual | 7), max(min(n, 4), (usual | 7) - 8)]
        shape = shape_for(self.spectrum, self.record.aim, vectors=widths[count % len(widths)])
        return shape, _PENALTY_FACTORS[count % len(_PENALTY_FACTORS)]

    @cached_property
    def _judge(self) -> Solver:
        """Never DMRG, which is too slow for so many fits and needs the uncertainty of a matched search."""
        level = Level.of(self.hamiltonian, None, 0, "optimize")
        advice = "give spins or judge for a search that DMRG can judge"
        method = choice.automatic_method(self.hamiltonian, [level], Clock(), instead_of_dmrg=advice)
        return choice.named_solver(method, level)

    def judgement(self, rounded: Hamiltonian) -> Judgement:
        accuracy = accuracy_by(self._judge, self.hamiltonian, rounded, Clock())
        reason = disagreement(self.hamiltonian, self._judge, Clock())
        return Judgement([accuracy], accuracy.within(self.goal.accuracy), [], reason)

    def consider(self, fit: Factorization, candidate: Candidate) -> None:
        record = self.record
        trials = candidate.trials

        def passes(bits: Bits) -> bool:
            if self.seconds > self.max_time - trials[-1].seconds:
                return False
            trials.append(self.trial(fit, bits))
            return trials[-1].qualified

        bits = DEFAULT_BITS
        cost_at_best_bits = cost_for_goal(fit, self.goal, record.bits).estimate
        if candidate.qualified and (not record.qualified or cost_at_best_bits.toffolis < record.toffolis):
            bits = lower_bits(bits, passes)
        self.keep_if_better(fit, candidate, next(trial for trial in trials if trial.bits == bits))

        # Without an energy there is nothing to say that the shape was too small.
        near = self.miss(candidate).worst_ratio < _NARROW or trials[0].total_error is None
        if self.is_accurate(candidate):
            change = _LOOSER
        elif near and trials[0].residual <= self.goal.max_residual:
            change = _TIGHTER
        else:
            change = _MUCH_TIGHTER
        record.aim = min(record.aim * change, 2 * self.goal.max_residual)

    def worth_another(self) -> bool:
        candidates = self.record.candidates
        since = candidates[self.record.chosen + 1 :]
        stale = sum(each.qualified for each in since) >= _PATIENCE_QUALIFIED or len(since) >= _PATIENCE
        return not stale and self.has_time_for(TIME_MARGIN * candidates[-1].seconds)
