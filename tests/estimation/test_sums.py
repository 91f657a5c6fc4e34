"""The error of a signed sum of energies, against sampling."""

import numpy as np
import pytest

from ft_rcdf.classical.overlaps import DETERMINANT, StartState
from ft_rcdf.estimation.algorithm import window
from ft_rcdf.estimation.algorithm.planning import planned
from ft_rcdf.estimation.algorithm.repeat import Repeat
from ft_rcdf.estimation.algorithm.sums import Term, tail_of
from tests.estimation.test_algorithm import WALK, target

DRAWS = 200_000


def lowest_of(runs, overlap, bandwidth, random):
    """The lowest error of several runs, if every other state lies far above."""
    shape = (DRAWS, runs)
    sizes = window.prolate(bandwidth).error_with(random.uniform(1e-12, 0.5, shape))
    return np.where(random.random(shape) < overlap, sizes * random.choice([-1, 1], shape), 1e9).min(axis=1)


@pytest.mark.parametrize("weights", [(2.0,), (1.0, -1.0), (-2.0, 0.3, 1.0), (1.0, -3.0, 1.5, -0.05, 2.0)])
def test_the_tail_of_a_sum_is_that_of_its_samples(weights):
    random = np.random.default_rng(len(weights))
    # With the overlap 1 there is only one spectrum, so the bound is reached.
    terms = [Term(Repeat(1.0, 1 + place % 3, 2.0 + place, 0.4), each) for place, each in enumerate(weights)]
    sums = sum(weight * (lowest_of(each.runs, 1, each.bandwidth, random) + 0.4) for each, weight in terms)
    for probability in (0.3, 0.03, 0.003):
        found = tail_of(terms)(np.quantile(sums, 1 - probability))
        assert found == pytest.approx(probability, abs=4 * np.sqrt(probability / DRAWS))


@pytest.mark.parametrize(("overlaps", "least"), [((1.0, 1.0, 1.0), 0.045), ((0.9, 0.5, 0.99), 0.02)])
def test_a_planned_reaction_keeps_its_confidence_and_wastes_little(overlaps, least):
    coefficients, error = (-2, -1, 1), 1e-3
    targets = [target(error, StartState(DETERMINANT, 1, overlap)) for overlap in overlaps]
    states = planned(targets, 0.95, False, [coefficients])
    random = np.random.default_rng(0)
    slope = error / window.phase_width(WALK.one_norm, 2.0, error)
    sums = 0
    for coefficient, state in zip(coefficients, states, strict=True):
        lowest = lowest_of(state.repetitions, state.overlap, state.bandwidth, random)
        sums += coefficient * slope * (lowest / state.steps + state.offset)
    assert least < np.mean(np.abs(sums) > error) < 0.051
    assert states[0].error < 0.8 * states[1].error
    # Four equal intervals that add up to the error, each with a third of the failures.
    split = [
        planned([target(error / 4, *each.sought.starts.states)], 1 - 0.05 / 3, False) for each in targets
    ]
    assert sum(each.toffolis for each in states) < 0.6 * sum(each.toffolis for (each,) in split)
