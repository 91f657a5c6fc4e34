"""The cheapest schedules that meet a confidence, for one energy or for every difference of several.

Only the choice is heuristic. Whatever is chosen, its steps come from a bound on its failure probability.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ft_rcdf.estimation.algorithm.repeat import Repeat
from ft_rcdf.estimation.algorithm.select import Select
from ft_rcdf.estimation.algorithm.window import EDGES, MIDDLES

Schedule = Repeat | Select

# The descent changes each parameter by these amounts in turn. The last is the spacing of the bandwidths.
_STRIDES = (0.8, 0.4, 0.2, 0.1)
# So many of the first guesses are refined, from the cheapest on.
_REFINED = 3
# A width is sought from the usual one on, up to the widest and to within the tolerance.
_USUAL_WIDTH = 4.0
_WIDEST = 300.0
_TOLERANCE = 1e-5
# A state that lies below its bound has a smaller error in energy. A difference is checked for these shares.
_SLOPES = ((1.0, 1.0), (1.0, 0.75), (1.0, 0.5), (1.0, 1e-3), (0.75, 1.0), (0.5, 1.0), (1e-3, 1.0))


@dataclass(frozen=True)
class Option:
    """A schedule for one state, with a model of its cost.

    Attributes:
        schedule: The runs.
        price: Gives a schedule's Toffolis at no width, and those for each unit of its width.
        choice: What the caller needs to know to count it exactly, such as the start state.
        share: In a difference, this state's width relative to the others'.
    """

    schedule: Schedule
    price: Callable[[Schedule], tuple[float, float]]
    choice: Any
    share: float = 1.0


# The options of one state that are worth trying, at a probability of failure.
Guesses = Callable[[float], list[Option]]
Plan = tuple[Option, ...]


def cheapest_plan(guesses: Sequence[Guesses], failure: float) -> tuple[Plan, list[float]] | None:
    """An option for each state and its width, or None if no option can reach this probability of failure."""
    plans: list[Plan]
    if len(guesses) == 1:
        plans = [(option,) for option in _best_alone(guesses[0], failure)]
    else:
        plans = _plans_for_differences(guesses, failure)
    if not plans:
        return None
    best = plans[0]
    scale = _scale(best, failure, _SLOPES)
    return best, [scale * option.share for option in best]


def width_alone(schedule: Schedule, failure: float) -> float:
    """The half-width within which one state's own error lies, but for this probability."""
    return _narrowest(schedule.failure, failure)


def _best_alone(guesses: Guesses, failure: float) -> list[Option]:
    """The refined options of one state, from the cheapest on."""
    plans = _ranked([(option,) for option in guesses(failure)], failure)
    return [plan[0] for plan in _ranked([_refined(plan, failure) for plan in plans[:_REFINED]], failure)]


def _plans_for_differences(guesses: Sequence[Guesses], failure: float) -> list[Plan]:
    """Each state's candidates are those that would be best for it alone, at several shares of the failure."""
    even = failure / len(guesses)
    candidates = [
        [option for share in (even / 2, even, failure) for option in _best_alone(each, share)[:1]]
        for each in guesses
    ]
    if not all(candidates):
        return []
    plan = _balanced([each[0] for each in candidates])
    for place, options in enumerate(candidates):
        others = [_balanced([*plan[:place], option, *plan[place + 1 :]]) for option in options]
        plan = min(others, key=lambda each: _toffolis(each, failure))
    return _ranked([_refined(plan, failure)], failure)


def _balanced(options: Sequence[Option]) -> Plan:
    """The shares that would be best for normal errors, whose spread goes as the root of the bandwidth."""
    shares = [(each.schedule.bandwidth / each.price(each.schedule)[1]) ** (1 / 3) for each in options]
    return tuple(
        replace(each, share=share / max(shares)) for each, share in zip(options, shares, strict=True)
    )


def _ranked(plans: list[Plan], failure: float) -> list[Plan]:
    costs = [_toffolis(plan, failure) for plan in plans]
    return [plans[place] for place in np.argsort(costs, kind="stable") if math.isfinite(costs[place])]


def _refined(plan: Plan, failure: float) -> Plan:
    """Descend by one parameter at a time, in ever shorter strides."""
    cost = cache(partial(_toffolis, failure=failure))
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


def _toffolis(plan: Plan, failure: float) -> float:
    scale = _scale(plan, failure, _SLOPES[:1])
    prices = [option.price(option.schedule) for option in plan]
    return sum(fixed + rate * scale * each.share for each, (fixed, rate) in zip(plan, prices, strict=True))


def _scale(plan: Plan, failure: float, slopes: Sequence[tuple[float, float]]) -> float:
    """The least factor on the shares at which the widths meet this probability of failure."""
    if len(plan) == 1:
        return width_alone(plan[0].schedule, failure) / plan[0].share
    lost = sum(option.schedule.lost for option in plan)
    # The distribution that bounds each state's error from above, if that state is found at all.
    cells = [-np.diff(option.schedule.above(EDGES)) for option in plan]

    def failure_at(scale: float) -> float:
        """The errors are independent, so a difference's distribution is their convolution."""
        total = lost
        for upper, lower in itertools.permutations(range(len(plan)), 2):
            # In units of the allowed error in energy.
            errors = MIDDLES / (scale * plan[upper].share)
            unit = scale * plan[lower].share
            total += max(
                cells[upper] @ plan[lower].schedule.below((first * errors - 1) * unit / second)
                for first, second in slopes
            )
        return float(total)

    return _narrowest(failure_at, failure)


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
