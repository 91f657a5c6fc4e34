"""The cheapest schedules that meet a confidence, for one energy or for signed sums of several.

Only the choice is heuristic. Whatever is chosen, its steps come from a bound on its failure probability.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ft_rcdf.estimation.algorithm.sums import Schedule, Sum, Term, gaps, tail_of, worst_tail_of

# The descent changes each parameter by these amounts in turn. The last is the spacing of the bandwidths.
_STRIDES = (0.8, 0.4, 0.2, 0.1)
# So many of the first guesses are refined, from the cheapest on.
_REFINED = 3
# A width is sought from the usual one on, up to the widest and to within the tolerance.
_USUAL_WIDTH = 4.0
_WIDEST = 300.0
_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Option:
    """A schedule for one state, with a model of its cost.

    Attributes:
        schedule: The runs.
        price: Gives a schedule's Toffolis at no width, and those for each unit of its width.
        choice: What the caller needs to know to count it exactly, such as the start state.
        share: In a sum, this state's width relative to the others'.
    """

    schedule: Schedule
    price: Callable[[Schedule], tuple[float, float]]
    choice: Any
    share: float = 1.0


# The options of one state that are worth trying, at a probability of failure.
Guesses = Callable[[float], list[Option]]
Plan = tuple[Option, ...]


@dataclass(frozen=True)
class _Demand:
    """The sums that must all be within the allowed error, but for this probability."""

    sums: tuple[Sum, ...]
    failure: float


def cheapest_plan(
    guesses: Sequence[Guesses], failure: float, sums: Sequence[Sum] | None = None
) -> tuple[Plan, list[float]] | None:
    """An option for each state and its width, or None if no option can reach this probability of failure.

    By default the sums are the one energy, or all gaps between several.
    """
    demand = _Demand(tuple(sums or gaps(len(guesses))), failure)
    plans: list[Plan]
    if len(guesses) == 1:
        plans = [(option,) for option in _best_alone(guesses[0], failure)]
    else:
        plans = _plans_for_sums(guesses, demand)
    if not plans:
        return None
    best = plans[0]
    scale = _scale(best, demand, worst_tail_of)
    return best, [scale * option.share for option in best]


def width_alone(schedule: Schedule, failure: float) -> float:
    """The half-width within which one state's own error lies, but for this probability."""
    return _narrowest(schedule.failure, failure)


def _best_alone(guesses: Guesses, failure: float) -> list[Option]:
    """The refined options of one state, from the cheapest on."""
    demand = _Demand(((1,),), failure)
    plans = _ranked([(option,) for option in guesses(failure)], demand)
    return [plan[0] for plan in _ranked([_refined(plan, demand) for plan in plans[:_REFINED]], demand)]


def _plans_for_sums(guesses: Sequence[Guesses], demand: _Demand) -> list[Plan]:
    """Each state's candidates are those that would be best for it alone, at several shares of the failure."""
    failure = demand.failure
    even = failure / len(guesses)
    candidates = [
        [option for share in (even / 2, even, failure) for option in _best_alone(each, share)[:1]]
        for each in guesses
    ]
    if not all(candidates):
        return []
    plan = _balanced([each[0] for each in candidates], demand)
    for place, options in enumerate(candidates):
        others = [_balanced([*plan[:place], option, *plan[place + 1 :]], demand) for option in options]
        plan = min(others, key=lambda each: _toffolis(each, demand))
    return _ranked([_refined(plan, demand)], demand)


def _balanced(options: Sequence[Option], demand: _Demand) -> Plan:
    """The shares that would be best for normal errors, whose spread goes as the root of the bandwidth."""
    sizes = np.abs(demand.sums).max(axis=0).tolist()
    shares = [
        (size**2 * each.schedule.bandwidth / each.price(each.schedule)[1]) ** (1 / 3)
        for each, size in zip(options, sizes, strict=True)
    ]
    return tuple(
        replace(each, share=share / max(shares)) for each, share in zip(options, shares, strict=True)
    )


def _ranked(plans: list[Plan], demand: _Demand) -> list[Plan]:
    costs = [_toffolis(plan, demand) for plan in plans]
    return [plans[place] for place in np.argsort(costs, kind="stable") if math.isfinite(costs[place])]


def _refined(plan: Plan, demand: _Demand) -> Plan:
    """Descend by one parameter at a time, in ever shorter strides."""
    cost = cache(partial(_toffolis, demand=demand))
    for stride in _STRIDES:
        # A gain below a ten-thousandth is not worth another round.
        while better := next(
            (each for each in _neighbours(plan, stride) if cost(each) < 0.9999 * cost(plan)), None
        ):
            plan = better
    return plan


def _neighbours(plan: Plan, stride: float) -> Iterator[Plan]:
    for place, option in enumerate(plan):
        changed = [
            replace(option, schedule=each) for each in option.schedule.neighbours(stride, len(plan) == 1)
        ]
        if len(plan) > 1:
            changed += [replace(option, share=option.share * math.exp(sign * stride / 4)) for sign in (1, -1)]
        yield from ((*plan[:place], each, *plan[place + 1 :]) for each in changed)


def _toffolis(plan: Plan, demand: _Demand) -> float:
    scale = _scale(plan, demand, tail_of)
    prices = [option.price(option.schedule) for option in plan]
    return sum(fixed + rate * scale * each.share for each, (fixed, rate) in zip(plan, prices, strict=True))


def _scale(plan: Plan, demand: _Demand, tail: Callable[[Sequence[Term]], Callable[[float], float]]) -> float:
    """The least factor on the shares at which the widths meet the demand."""
    if len(plan) == 1:
        size = max(abs(coefficient) for (coefficient,) in demand.sums)
        return size * width_alone(plan[0].schedule, demand.failure) / plan[0].share
    # A sum fails if it is too high, or if its negative is.
    sides = [
        [
            Term(option.schedule, sign * coefficient / option.share)
            for option, coefficient in zip(plan, coefficients, strict=True)
            if coefficient
        ]
        for coefficients in demand.sums
        for sign in (1, -1)
    ]
    tails = [tail(terms) for terms in sides]
    lost = sum(option.schedule.lost for option in plan)
    # In this unit, a sum of any length has about the width of one error.
    unit = max(math.hypot(*(term.weight for term in terms)) for terms in sides)
    return unit * _narrowest(lambda width: lost + sum(each(unit * width) for each in tails), demand.failure)


def _narrowest(failure_at: Callable[[float], float], allowed: float) -> float:
    """The least width at which a falling probability is within the allowed one, or infinity."""

    @cache
    def excess(width: float) -> float:
        """The root of −ln p is close to a straight line, on which few iterations are needed."""
        probability = min(max(failure_at(width), 1e-300), 1.0)
        return math.sqrt(-math.log(allowed)) - math.sqrt(-math.log(probability))

    wide = _USUAL_WIDTH
    while excess(wide) > 0:
        wide *= 2
        if wide > _WIDEST:
            return math.inf
    narrow = wide / 2
    while excess(narrow) <= 0:
        narrow /= 2
    return float(brentq(excess, narrow, wide, xtol=_TOLERANCE)) + _TOLERANCE
