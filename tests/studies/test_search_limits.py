import dataclasses
import json

import pytest

import ft_rcdf
from ft_rcdf.encodings.onehot import onehot_costs
from ft_rcdf.encodings.shared import shared_cost
from ft_rcdf.estimation.search_record import record_of
from ft_rcdf.studies.search import matched, unmatched
from tests.helpers import ROOT, fitted, system

# However short the time is, one candidate is finished. So these searches are the same on any machine.
NO_TIME = 1e-3


def cost_of(best, **options):
    search = best.report.search
    bits = {name: search[name] for name in ("coefficient_bits", "rotation_bits")}
    return ft_rcdf.estimate(best, amplify=True, **bits, **options)


def test_a_search_takes_smaller_lookups_to_stay_within_max_qubits():
    free = ft_rcdf.optimize(system("water"), 0.02, NO_TIME)
    limit = cost_of(free).logical_qubits - 1
    limited = ft_rcdf.optimize(system("water"), 0.02, NO_TIME, max_qubits=limit)
    search = limited.report.search
    cost = cost_of(limited, max_qubits=limit)
    assert (search["qualified"], search["max_qubits"], search["toffolis"]) == (True, limit, cost.toffolis)
    (trial,) = search["candidates"][0]["trials"]
    assert trial["logical_qubits"] == cost.logical_qubits <= limit
    assert ft_rcdf.estimate(limited, as_searched=True).lookup_copies == cost.lookup_copies
    assert search["toffolis"] >= free.report.search["toffolis"]


@pytest.fixture
def short_fits(monkeypatch):
    monkeypatch.setattr(matched.MatchedSearch, "iteration_bounds", (600, 600))
    monkeypatch.setattr(unmatched.UnmatchedSearch, "iteration_bounds", (600, 600))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_qubits": 1}, "max_qubits must be at least"),
        ({"max_qubits": 13}, "too few for any circuit: 7 orbitals take 14"),
        ({"accuracy": 1e-300}, "accuracy is in Hartree"),
        ({"error": 1e6}, "error is in Hartree"),
    ],
)
def test_a_hopeless_goal_is_refused_before_any_fit(options, cause, monkeypatch):
    monkeypatch.delattr("ft_rcdf.studies.search.base.factorize")
    with pytest.raises(ft_rcdf.InputError, match=cause):
        ft_rcdf.optimize(system("water"), **options)


@pytest.mark.parametrize("n", [1, 2, 3, 8, 54])
def test_no_limit_is_refused_that_the_smallest_circuit_would_meet(n):
    assert shared_cost(n, 1, 1, 1, 1, 3, (1, 1)).qubits >= 2 * n + 6
    assert min(cost.qubits for cost in onehot_costs(n, 1, 1, 1, 1, [2] * (n - 1))) >= 2 * n + 6


def test_costs_and_bits_check_their_tolerances_as_the_search_does():
    fit = fitted("h2", 2)
    with pytest.raises(ft_rcdf.InputError, match="error is in Hartree"):
        ft_rcdf.estimate(fit, 1e6)
    with pytest.raises(ft_rcdf.InputError, match="budget is in Hartree"):
        ft_rcdf.choose_bits(system("h2"), fit, 1e-300)
    with pytest.warns(ft_rcdf.InputWarning, match="did you mean mHa"):
        ft_rcdf.choose_bits(system("h2"), fit, 1.6)


@pytest.mark.parametrize("options", [{}, {"judge": "fci"}])
def test_a_candidate_that_misses_only_the_qubits_leads_to_a_rougher_fit(options, short_fits):
    best = ft_rcdf.optimize(system("h2"), 0.02, NO_TIME, max_qubits=10, **options)
    record = record_of(best)
    first_aim = (matched.MatchedSearch if options else unmatched.UnmatchedSearch).first_aim
    assert record.aim > first_aim * record.goal.max_residual
    assert (record.qualified, best.report.converged) == (False, False)

    fewest = record.chosen_trial.fewest_qubits
    assert f"needs {fewest} qubits, where max_qubits is 10" in best.report.reason
    assert cost_of(best, max_qubits=fewest).logical_qubits == fewest
    with pytest.raises(ft_rcdf.InputError, match="too few"):
        cost_of(best, max_qubits=fewest - 1)
    assert ft_rcdf.estimate(best, as_searched=True).toffolis == record.toffolis == cost_of(best).toffolis


@pytest.mark.parametrize("options", [{}, {"judge": "fci"}])
def test_a_search_says_that_the_clock_ended_it_and_goes_on_with_more_time(options, short_fits, tmp_path):
    options = options | {"save": tmp_path / "best.h5", "resume": True}
    first = ft_rcdf.optimize(system("h2"), 0.02, NO_TIME, **options).report
    assert (first.search["finished"], first.search["out_of_time"], first.converged) == (False, True, True)
    assert "the time ran out" in first.reason
    assert json.loads(json.dumps(first.search))["max_time"] == NO_TIME

    same = ft_rcdf.optimize(system("h2"), 0.02, NO_TIME, **options).report
    assert (same.search["candidates"], same.reason) == (first.search["candidates"], first.reason)
    # The first run alone took longer than this.
    longer = ft_rcdf.optimize(system("h2"), 0.02, 2 * NO_TIME, **options).report
    assert len(longer.search["candidates"]) == 2
    assert longer.search["toffolis"] <= first.search["toffolis"]


def saved_search(version=2):
    return ft_rcdf.load_factorization(ROOT / "tests" / "data" / f"search_v{version}.h5")


def with_goal(fit, **goal):
    return dataclasses.replace(fit, report=dataclasses.replace(fit.report, search=fit.report.search | goal))


@pytest.mark.parametrize(("version", "saving"), [(1, 0), (2, 2)])
def test_as_searched_gives_the_saved_count_and_the_same_circuit_at_another_error(version, saving):
    """The "onehot" step has lost a Toffoli for each of the two orbitals since its search was saved."""
    best = saved_search(version)
    own = ft_rcdf.estimate(best, as_searched=True)
    assert own.toffolis == best.report.search["toffolis"] - saving * own.steps
    finer = ft_rcdf.estimate(best, own.error / 2, as_searched=True)
    assert (finer.breakdown, finer.gap) == (own.breakdown, own.gap)
    assert finer.steps in (2 * own.steps - 1, 2 * own.steps)

    rough = with_goal(best, error=5e-3)
    assert ft_rcdf.estimate(rough, as_searched=True).error == 5e-3
    assert ft_rcdf.estimate(rough, 1e-3, as_searched=True).error == 1e-3


def test_as_searched_says_when_a_finer_error_no_longer_fits_in_the_qubits():
    best = with_goal(saved_search(), encoding="onehot")
    limit = ft_rcdf.estimate(best, as_searched=True).total_qubits
    best = with_goal(best, max_qubits=limit)
    assert ft_rcdf.estimate(best, as_searched=True).total_qubits == limit
    with pytest.warns(ft_rcdf.InputWarning, match=f"kept to max_qubits = {limit}") as caught:
        finer = ft_rcdf.estimate(best, 1e-12, as_searched=True)
    assert f"needs {finer.total_qubits} qubits" in str(caught[0].message)


@pytest.mark.parametrize(
    "given",
    [
        {"encoding": "burg"},
        {"coefficient_bits": 10},
        {"rotation_bits": 16},
        {"max_qubits": 500},
        {"amplify": False},
        {"energy": -1.0},
    ],
)
def test_as_searched_refuses_what_the_search_has_set(given):
    with pytest.raises(ft_rcdf.InputError, match=f"{next(iter(given))} does not go with as_searched"):
        ft_rcdf.estimate(saved_search(), as_searched=True, **given)


def test_as_searched_needs_a_search():
    for operator in (fitted("h2", 2), saved_search().to_sum_of_squares()):
        with pytest.raises(ft_rcdf.InputError, match="as_searched needs"):
            ft_rcdf.estimate(operator, as_searched=True)
