"""Each strategy's stated confidence and cost, against its exact outcomes on a dense spectrum."""

import math

import numpy as np
import pytest

import ft_rcdf
from resource_tables.outcomes import Levels, sampled
from resource_tables.strategies import ERROR, row, true_levels, walk

TRIALS = 6000
# The allowed failures, and three standard deviations of their count.
MOST_FAILURES = 0.05 + 3 * math.sqrt(0.05 / TRIALS)
WAYS = [("repeat", False), ("select", False), ("select", True)]


@pytest.mark.parametrize(("strategy", "knows_energy"), WAYS)
@pytest.mark.parametrize(
    ("name", "spins"),
    [("stretched H4", (0,)), ("stretched H4", (0, 2)), ("stretched N2", (0,)), ("H4, nearly square", (0,))],
)
def test_the_confidence_holds_and_the_mean_cost_is_the_stated_one(name, spins, strategy, knows_energy):
    found = row(name, spins, strategy, TRIALS, knows_energy=knows_energy)
    assert 0.005 < found["failures"] < MOST_FAILURES
    assert found["mean_over_stated"] == pytest.approx(0.98, abs=0.04)
    assert found["largest_over_most"] < 1.001
    assert abs(found["median_error_mha"]) < 0.15 * 1e3 * ERROR


@pytest.mark.parametrize(("way", "false"), list(zip(WAYS, ["overlap", "separation", "energy"], strict=True)))
def test_a_false_assumption_costs_the_confidence(way, false):
    strategy, knows_energy = way
    found = row("H4, nearly square", (0,), strategy, TRIALS, knows_energy=knows_energy, false=false)
    assert found["failures"] > 0.1


@pytest.mark.parametrize("strategy", ["repeat", "select"])
@pytest.mark.parametrize("share_of_gap", [1.0, 0.1, 0.0])
def test_the_confidence_holds_for_the_worst_spectra_that_the_assumptions_allow(strategy, share_of_gap):
    """The state lies at its bound, below it or at the very bottom, and all the rest at one distance."""
    hamiltonian, estimate = walk("stretched H4")
    given = {"separation": 0.02} if strategy == "select" else {}
    (state,) = ft_rcdf.algorithm_cost(hamiltonian, estimate, overlap=0.7, strategy=strategy, **given).states
    real = true_levels("stretched H4", 0)
    lowest = real.bottom + share_of_gap * state.gap
    failures = []
    for distance in [0.02, 0.04, 1.0] if given else [0.0, ERROR, 2 * ERROR, 3 * ERROR, 1.0]:
        levels = Levels(lowest + np.array([0, distance]), np.array([0.7, 0.3]), real.bottom, real.one_norm)
        failures.append(np.mean(np.abs(sampled(levels, state, ERROR, TRIALS, 0)[0]) > ERROR))
    assert max(failures) < MOST_FAILURES
    # At the bound, little of the allowance is wasted.
    assert max(failures) > 0.035 or share_of_gap < 1


def test_select_lists_its_assumptions_and_auto_takes_the_cheaper():
    hamiltonian, estimate = walk("stretched H4")
    costs = {
        strategy: ft_rcdf.algorithm_cost(hamiltonian, estimate, overlap=0.5, strategy=strategy)
        for strategy in ("repeat", "select", "auto")
    }
    assert costs["auto"] == costs["select"]
    assert (costs["repeat"].strategy, costs["select"].strategy) == ("repeat", "select")
    assert costs["select"].toffolis < costs["select"].most_toffolis
    assert costs["select"].toffolis < costs["repeat"].toffolis == costs["repeat"].most_toffolis
    overlap, separation, energy = costs["select"].assumptions
    assert costs["repeat"].assumptions == (overlap,)
    assert "at least 0.5 (given)" in overlap
    assert "mHa higher" in separation
    assert f"{true_levels('stretched H4', 0).energies[0]:.6f} Ha" in energy
    too_close = ft_rcdf.algorithm_cost(hamiltonian, estimate, overlap=0.5, strategy="auto", separation=1e-4)
    assert too_close.strategy == "repeat"
