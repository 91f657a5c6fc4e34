"""The planner's windows and choices, against SciPy, published totals and plainer plans."""

import functools
import math

import numpy as np
import pytest
from pyscf import gto, scf
from scipy.signal.windows import dpss

import ft_rcdf
from ft_rcdf.classical.overlaps import DETERMINANT, MPS, SUM, Starts, StartState
from ft_rcdf.classical.solver import Level
from ft_rcdf.encodings.step import Control
from ft_rcdf.errors import InputError
from ft_rcdf.estimation.algorithm import search, window
from ft_rcdf.estimation.algorithm.cost import algorithm_cost
from ft_rcdf.estimation.algorithm.planning import Target, planned
from ft_rcdf.estimation.algorithm.repeat import Repeat, first_guesses
from ft_rcdf.estimation.algorithm.repetition import WalkCost
from ft_rcdf.estimation.algorithm.sought import SoughtState
from tests.helpers import system

ERROR = 0.01
WALK = WalkCost(
    orbitals=20,
    one_norm=60.0,
    bottom=0.0,
    toffolis=1500,
    control=Control.plain(25),
    qubits=200,
    gradient_bits=10,
)


@functools.cache
def stretched():
    molecule = gto.M(atom=[("H", (0, 0, 1.9 * k)) for k in range(4)], basis="sto-3g", verbose=0)
    return ft_rcdf.load(scf.RHF(molecule).run())


@functools.cache
def walk(encoding="onehot", amplify=True):
    fit = ft_rcdf.factorize(stretched(), "xdf", leaves=6)
    return ft_rcdf.estimate(fit, ERROR, encoding, amplify=amplify)


def target(error, *starts):
    return Target(SoughtState(Level((10, 10), 0), Starts(list(starts), "given"), 2.0), WALK, error)


@pytest.mark.parametrize("bandwidth", [1.2, 2.6, 4.8, 9.5, 13.0])
def test_the_tails_are_those_of_scipys_prolate_window(bandwidth):
    tail = 2 * window.prolate(bandwidth).above(bandwidth)
    for length in (2 * window.FEWEST_STEPS, 4000):
        _, (concentration,) = dpss(length, bandwidth / np.pi, 1, return_ratios=True)
        assert 1 - concentration < 1.005 * tail
    assert 1 - concentration > 0.99 * tail


@pytest.mark.parametrize(("confidence", "published"), [(0.95, 7.27e10), (0.99, 1.38e11)])
def test_without_the_offset_the_totals_are_those_of_berry_et_al(confidence, published):
    """FeMoco in arXiv:2409.11748, second-hand. They keep the plain lowest energy, over the worst spectrum."""
    per_width, preparation, overlap = 16_923 * 781.8 / 1e-3, 7.33e8, 0.95**2
    totals = [
        runs
        * (
            preparation
            + per_width * search.width_alone(Repeat(overlap, runs, bandwidth, 0.0), 1 - confidence)
        )
        for runs in (2, 3, 4)
        for bandwidth in window.BANDWIDTHS[20:60]
    ]
    assert min(totals) == pytest.approx(published, rel=0.01)

    def price(schedule):
        return schedule.runs * preparation, schedule.runs * per_width

    def guesses(failure):
        return [search.Option(each, price, None) for each in first_guesses(overlap, failure)]

    (option,), (width,) = search.cheapest_plan([guesses], 1 - confidence)
    assert option.schedule.runs * (preparation + per_width * width) < 0.93 * published


@pytest.mark.parametrize("seed", range(5))
def test_no_spectrum_fails_more_often_than_the_bound(seed):
    random = np.random.default_rng(seed)
    schedule = Repeat(random.uniform(0.3, 1), int(random.integers(1, 8)), 3.0, random.uniform(0, 1))
    tails = window.prolate(3.0)
    distances = random.exponential(4, (20_000, 3)) * random.integers(0, 2, (20_000, 3))
    distances[:100] = 1e3
    weights = (1 - schedule.overlap) * random.dirichlet([0.2] * 3, 20_000)

    def share(tail, edge):
        return schedule.overlap * tail(edge) + np.sum(weights * tail(edge - distances), axis=1)

    low, high = share(tails.below, -2.5 - schedule.offset), share(tails.above, 2.5 - schedule.offset)
    worst = np.max(1 - (1 - low) ** schedule.runs + high**schedule.runs)
    assert 0.97 * schedule.failure(2.5) < worst <= schedule.failure(2.5)


@pytest.mark.parametrize("gap", [None, 0.0, 1e-3, 0.4, 3.0])
@pytest.mark.parametrize("error", [1e-3, 0.3])
def test_the_phase_width_allows_for_the_curvature(gap, error):
    width = window.phase_width(3.0, gap, error)
    phases = np.linspace(0, np.pi if gap is None else np.arccos(1 - gap / 3), 10_001)
    moved = [3 * np.abs(np.cos(phases + sign * width) - np.cos(phases)).max() for sign in (1, -1)]
    assert max(moved) == pytest.approx(error, rel=1e-5)


def test_the_start_state_is_the_cheapest_in_all():
    options = [
        StartState(DETERMINANT, 1, 0.3),
        StartState(SUM, 260_000, 0.8),
        StartState(MPS, 500, 0.999, (1, 4, 16, 64, 256, *[500] * 11, 256, 64, 16, 4, 1)),
    ]
    chosen = [planned([target(error, *options)], 0.95, False)[0].preparation for error in (3.0, 0.1, 1e-4)]
    assert chosen == [DETERMINANT, SUM, MPS]


def test_a_gap_takes_less_than_any_split_into_half_widths():
    easy, hard = (StartState(DETERMINANT, 1, overlap) for overlap in (0.99, 0.2))
    states = planned([target(1e-3, easy), target(1e-3, hard)], 0.95, False)
    assert states[1].error > 1.5 * states[0].error
    for error, power in [(2e-4, 0.2), (3e-4, 0.3), (2e-4, 0.5), (5e-4, 0.5)]:
        first = planned([target(error, easy)], 0.95**power, False)
        second = planned([target(1e-3 - error, hard)], 0.95 ** (1 - power), False)
        assert sum(each.toffolis for each in states) < 0.9 * sum(each.toffolis for each in first + second)


@pytest.mark.parametrize(("count", "most"), [(1, 1.64), (2, 5.0), (3, 9.5)])
def test_perfect_start_states_cost_so_many_published_estimations(count, most):
    states = planned([target(1e-3, StartState(DETERMINANT, 1, 1.0))] * count, 0.95, False)
    published_steps = math.pi / 2 / window.phase_width(WALK.one_norm, 2.0, 1e-3)
    assert 0.98 * most < sum(state.steps for state in states) / published_steps < most


@pytest.mark.parametrize("encoding", ["onehot", "shared", "burg"])
def test_every_encoding_is_costed(encoding):
    estimate = walk(encoding)
    cost = algorithm_cost(stretched(), estimate, spins=(0, 4), overlap={0: 0.5})
    assert [state.overlap_source[:8] for state in cost.states] == ["given", "computed"]
    steps = sum(state.repetitions * state.steps for state in cost.states)
    assert cost.breakdown["walk"] == steps * estimate.toffolis_per_step
    window = max(2 * state.steps - 1 for state in cost.states).bit_length()
    assert cost.total_qubits >= estimate.needed_qubits - estimate.phase_register_qubits + window
    assert (cost.toffoli_depth < cost.toffolis) == (encoding == "onehot")


@pytest.mark.parametrize("method", ["fci", "ccsd(t)", "dmrg"])
def test_the_smallest_molecule_is_costed_in_the_extremes(method):
    if method == "dmrg":
        pytest.importorskip("block2")
    estimate = ft_rcdf.estimate(ft_rcdf.factorize(system("h2"), "df"), amplify=True)
    options = {"spins": (0, 2), "method": method}
    with pytest.warns(ft_rcdf.InputWarning, match="did you mean mHa"):
        coarse = algorithm_cost(system("h2"), estimate, error=50.0, confidence=0.5, **options)
    fine = algorithm_cost(system("h2"), estimate, error=1e-15, confidence=1 - 1e-9, **options)
    assert 0 < coarse.toffolis < 1e4 < 1e15 < fine.toffolis


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confidence": 95}, "confidence must be a probability"),
        ({"overlap": 1.2}, "squared overlap"),
        ({"overlap": 0}, "overlap must be positive"),
        ({"overlap": {2: 0.5}}, "given for 2S = 2"),
        ({"spins": (0, 0)}, "only once"),
        ({"spins": 2}, "list of values"),
        ({"spins": (1,)}, "cannot have spin"),
        ({"method": "hf"}, "method must be one of"),
        ({"bond_dimension": 50}, "'dmrg' only"),
        ({"strategy": "best"}, "strategy must be one of"),
        ({"separation": 0.1}, "applies to the strategy 'select'"),
        ({"strategy": "select", "energy_bounds": (-1, -2)}, "in that order"),
        ({"strategy": "select", "spins": (0, 2), "energy_bounds": (-2, -1)}, "by 2S"),
        ({"error": -1}, "error must be positive"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        algorithm_cost(stretched(), walk(), **options)


def test_an_estimate_of_another_system_is_refused():
    with pytest.raises(InputError, match="for 4 orbitals"):
        algorithm_cost(system("h2"), walk())
