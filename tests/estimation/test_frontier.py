"""The models of hardware, against Qualtran's and qdk's own entry points and the papers' formulas."""

import math
import sys

import pandas as pd
import pytest

import ft_rcdf
from ft_rcdf.estimation.frontier import MODELS, physical_frontier
from ft_rcdf.studies.plots import plot_frontier
from tests.estimation.costs import algorithm_cost, state_cost
from tests.helpers import needs_qdk, run_python, system

TOFFOLIS = 300_000_000
QUBITS = 1100
COST = algorithm_cost(state_cost({"walk": TOFFOLIS // 3}, QUBITS, repetitions=3), depth=TOFFOLIS // 2)
# Nothing is known of its gates, so it is given two measurements for each Toffoli.
TICKS = 4 * TOFFOLIS


@pytest.fixture(scope="module")
def frontier():
    return physical_frontier(COST)


def rows_of(table, model):
    return list(table[table["model"] == model].itertuples())


@needs_qdk
def test_each_model_trades_qubits_for_hours_within_the_budget(frontier):
    assert list(frontier["model"].unique()) == list(MODELS)
    assert frontier["failure_probability"].between(1e-4, 0.01).all()
    for _, rows in frontier.groupby("model"):
        assert rows["physical_qubits"].is_monotonic_increasing
        assert (rows["hours"].diff().dropna() < 0).all()


def test_distillation_is_qualtrans_model_while_the_factory_sets_the_time():
    from qualtran.resource_counting import GateCounts
    from qualtran.surface_code import CCZ2TFactory, FastDataBlock, MultiFactory, get_ccz2t_costs

    cost = ft_rcdf.physical_cost(COST, factories=1)
    theirs = get_ccz2t_costs(
        n_logical_gates=GateCounts(toffoli=TOFFOLIS),
        n_algo_qubits=QUBITS,
        phys_err=1e-3,
        cycle_time_us=1,
        factory=MultiFactory(CCZ2TFactory(*cost.factory_distances), 1),
        data_block=FastDataBlock(cost.code_distance),
    )
    assert cost.physical_qubits == theirs.footprint
    assert cost.hours == theirs.duration_hr
    assert cost.failure_probability == theirs.failure_prob


def test_the_data_decay_while_they_wait_for_reactions():
    free = ft_rcdf.physical_cost(COST)
    assert ft_rcdf.physical_cost(COST, reaction_time=1e-6).hours == free.hours
    slow = ft_rcdf.physical_cost(COST, reaction_time=1e-2)
    assert slow.hours == pytest.approx(COST.toffoli_depth * 1e-2 / 3600)
    assert slow.code_distance > free.code_distance
    per_round = 0.1 * 0.1 ** ((slow.code_distance + 1) / 2)
    assert 2 * QUBITS * slow.hours * 3600e6 * per_round < slow.failure_probability <= 0.01


@needs_qdk
def test_no_model_outruns_the_reaction_time(frontier):
    assert frontier["hours"].min() > COST.toffoli_depth * 1e-5 / 3600
    slow = physical_frontier(COST, reaction_time=1e-2)
    assert list(slow["model"]) == list(MODELS)
    assert list(slow["hours"]) == pytest.approx([COST.toffoli_depth * 1e-2 / 3600] * 3)


def test_without_a_known_depth_every_toffoli_waits():
    estimate = ft_rcdf.estimate(ft_rcdf.factorize(system("h2"), "df"))
    table = physical_frontier(estimate, reaction_time=1.0)
    assert table["hours"].min() == pytest.approx(estimate.toffolis / 3600)


@needs_qdk
def test_cultivation_has_beverlands_layout(frontier):
    fastest = rows_of(frontier, "cultivation")[-1]
    distance = fastest.code_distance
    tiles = 2 * QUBITS + math.ceil(math.sqrt(8 * QUBITS)) + 1
    assert fastest.hours == pytest.approx(TICKS * distance * 1e-6 / 3600)
    assert 1 < fastest.physical_qubits / (tiles * (2 * distance**2 - 1)) < 1.03
    assert fastest.failure_probability > tiles * TICKS * 0.03 * 0.1 ** ((distance + 1) / 2)


@needs_qdk
def test_cultivation_is_qdks_own_search(frontier):
    from ft_rcdf._support.qdk import models, qre

    # isort: split
    from qdk.estimator import LogicalCounts
    from qdk.qre.application import QSharpApplication

    code = models.SurfaceCode.q(code_cycle_override=1000, distance=list(range(19, 32, 2)))
    theirs = qre.estimate(
        QSharpApplication(LogicalCounts(ft_rcdf.export.to_logical_counts(COST))),
        models.GateBased(error_rate=1e-3, gate_time=250, measurement_time=250),
        code * models.GSJ24CCXFactory.q(source=code * models.GSJ24Factory.q()),
        qre.PSSPC.q(num_ts_per_rotation=20, ccx_magic_states=True) * qre.LatticeSurgery.q(),
        max_error=0.01,
        use_graph=False,
    )
    expected = min(theirs, key=lambda entry: entry.runtime)
    fastest = rows_of(frontier, "cultivation")[-1]
    assert fastest.physical_qubits == expected.qubits
    assert fastest.hours == pytest.approx(expected.runtime / 3600e9)


@needs_qdk
def test_a_yoked_memory_saves_qubits_and_pays_for_its_exchanges(frontier):
    plain = rows_of(frontier, "cultivation")[0]
    for row in rows_of(frontier, "cultivation, yoked"):
        steps = TICKS * (1 + 3 * row.stored_qubits / QUBITS)
        assert row.hours >= 0.999 * steps * row.code_distance * 1e-6 / 3600
        active_qubits = 2 * (QUBITS - row.stored_qubits) * (2 * row.code_distance**2 - 1)
        assert active_qubits + 200 * row.stored_qubits < row.physical_qubits < plain.physical_qubits


def test_hours_follow_the_cycle_time(frontier):
    slower = physical_frontier(COST, cycle_time=1e-3, reaction_time=1e-2)
    assert list(slower["physical_qubits"]) == list(frontier["physical_qubits"])
    assert list(slower["hours"]) == pytest.approx(list(1000 * frontier["hours"]))


@needs_qdk
@pytest.mark.parametrize(
    ("settings", "cause"), [({"error_rate": 9e-3}, "error rate"), ({"failure_budget": 1e-15}, "budget")]
)
def test_a_model_that_fails_warns_and_gives_no_rows(settings, cause, capfd, tmp_path):
    with pytest.warns(ft_rcdf.InputWarning, match=cause) as warned:
        table = physical_frontier(COST, **settings)
    assert len(warned) == len(MODELS)
    assert table.empty
    assert capfd.readouterr() == ("", "")
    for name in ("none.png", "none.md", "none.csv"):
        ft_rcdf.write_table(table, tmp_path / name)


def test_without_qdk_the_other_rows_stay_and_one_warning_names_the_extra(frontier, monkeypatch):
    monkeypatch.setitem(sys.modules, "qdk", None)
    with pytest.warns(ft_rcdf.InputWarning, match=r"need qdk.*\.\[hardware\]") as warned:
        table = physical_frontier(COST)
    assert len(warned) == 1
    assert not table.empty
    pd.testing.assert_frame_equal(table, frontier[frontier["model"] == "distillation"])


@pytest.mark.parametrize("version", ["1.31.0", "2.0.0"])
def test_a_qdk_outside_the_extras_bounds_is_not_used(version, monkeypatch):
    monkeypatch.setattr("ft_rcdf._support.extras.versions_of", lambda name: {name: version})
    with pytest.warns(ft_rcdf.InputWarning, match="need qdk 1.33.1"):
        assert set(physical_frontier(COST)["model"]) == {"distillation"}


def test_bad_input_is_refused():
    with pytest.raises(ft_rcdf.InputError, match="AlgorithmCost, not int"):
        physical_frontier(3)
    with pytest.raises(ft_rcdf.InputError, match="reaction_time"):
        physical_frontier(COST, reaction_time=-1)
    with pytest.raises(ft_rcdf.InputError, match=r"scheme.*surgery"):
        physical_frontier(COST, scheme="free")


@needs_qdk
def test_qdk_is_imported_without_telemetry_or_a_trace_in_the_environment():
    code = """
import os, urllib.request
urllib.request.urlopen = None  # Even if this test fails, nothing is sent.
os.environ.pop("QDK_PYTHON_TELEMETRY", None)
os.environ.pop("QSHARP_PYTHON_TELEMETRY", None)
import ft_rcdf._support.qdk, qdk.telemetry
print(qdk.telemetry.TELEMETRY_ENABLED, "QDK_PYTHON_TELEMETRY" in os.environ)
"""
    assert run_python(code).stdout == "False False\n"


def test_the_plot_and_the_tables_hold_every_point(frontier, tmp_path):
    for figure in (plot_frontier(frontier), ft_rcdf.plot_table(frontier)):
        drawn = {tuple(point) for line in figure.axes[0].lines for point in line.get_xydata()}
        assert drawn == set(zip(frontier["hours"], frontier["physical_qubits"], strict=True))
    ft_rcdf.write_table(frontier, tmp_path / "frontier.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "frontier.csv"), frontier)
    ft_rcdf.write_table(frontier, tmp_path / "frontier.md")
    text = (tmp_path / "frontier.md").read_text(encoding="utf-8")
    assert all(f"| {qubits:,} |" in text for qubits in frontier["physical_qubits"])
    assert "reaction time 1e-05 s" in text
