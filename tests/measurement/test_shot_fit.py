import functools
import json

import cirq
import numpy as np
import pytest

import ft_rcdf
from ft_rcdf import InputError, InputWarning, measurement
from ft_rcdf._support.clock import Clock, OutOfTime
from ft_rcdf._support.saved import saved_kind
from ft_rcdf.measurement.shot_fit import covariance, descent, search, trials
from tests.helpers import ROOT, fci_energy, run_command, system

SAMPLE = ROOT / "tests" / "data" / "shot_plan_v1.json"
LADDER = [cirq.GridQubit(rail, rung) for rung in range(4) for rail in (0, 1)]


@pytest.fixture(autouse=True)
def short_stages(monkeypatch):
    monkeypatch.setattr(descent, "_MOST_ROUNDS", 1)


def trial(method="cisd", spin=0):
    return ft_rcdf.trial_state(system("h4"), method, spin)


@functools.cache
def exact(spin=0):
    return measurement.ground_state(system("h4"), spin)


@functools.cache
def fitted(layers=None):
    return measurement.fit_for_shots(system("h4"), trial(), max_time=1e4, leaves=6, layers=layers)


def test_a_fit_needs_fewer_shots_than_fluid_fragments_in_a_state_that_it_never_saw():
    plan = fitted()
    baseline = ft_rcdf.measurement_plan(ft_rcdf.factorize(system("h4"), leaves=6))
    baseline = measurement.fluid_fragments(baseline, exact()).budget(exact(), "optimal")
    budget = plan.budget(exact(), "trial")
    assert plan.search.qualified
    assert len(plan.circuits) == 7
    assert abs(budget.energy - fci_energy(system("h4"))) < plan.search.chosen.bias_estimate <= 3e-4
    assert budget.variance < baseline.variance / 1.5
    assert budget.variance == pytest.approx(plan.search.chosen.variance, rel=0.15)
    assert plan.bias_in(trial()) == pytest.approx(0, abs=1e-9)
    assert plan.bias_in(trial("fci")) == pytest.approx(budget.bias, abs=1e-9)
    assert plan.search.chosen in plan.search.candidates


def test_the_search_stops_when_more_leaves_save_no_shots():
    hydrogen = system("h2")
    plan = measurement.fit_for_shots(hydrogen, ft_rcdf.trial_state(hydrogen, "cisd"), max_time=1e4)
    # Three leaves span all of two orbitals' integrals, so five gain nothing and eight are not tried.
    assert {each.leaves for each in plan.search.candidates} == {3, 5}
    assert plan.search.chosen.leaves == len(plan.circuits) - 1 == 3
    budget = plan.budget(measurement.ground_state(hydrogen))
    assert budget.energy == pytest.approx(fci_energy(hydrogen), abs=1e-8)


def test_the_search_takes_more_leaves_when_few_miss_the_accuracy(monkeypatch):
    monkeypatch.setattr(search, "_LEAVES_PER_ORBITAL", (0.25, 1.5))
    plan = measurement.fit_for_shots(system("h4"), trial(), max_time=1e4)
    assert min(each.bias_estimate for each in plan.search.candidates if each.leaves == 1) > 3e-4
    assert plan.search.chosen.leaves == len(plan.circuits) - 1 == 6
    assert plan.budget(exact()).energy == pytest.approx(fci_energy(system("h4")), abs=3e-4)


def test_sampling_gives_the_predicted_energy_and_variance():
    plan = fitted()
    budget = plan.budget(exact(), "trial")
    sampler = measurement.StateSampler(exact(), plan, seed=1)
    result = plan.run(cirq.Circuit(), sampler, 200_000, allocation="trial")
    assert abs(result.energy - budget.energy) < 4 * result.standard_error
    assert result.standard_error == pytest.approx(budget.deviation(200_000), rel=0.05)


def test_the_trial_states_of_a_gap_are_exact_and_their_variances_are_as_recorded():
    states = [exact(0), exact(2)]
    plan = measurement.fit_for_shots(system("h4"), states, max_time=1e4, leaves=6)
    budgets = [plan.budget(state) for state in states]
    assert [each.bias for each in budgets] == pytest.approx([0, 0], abs=1e-8)
    assert plan.search.variances == pytest.approx(np.array([each.variances for each in budgets]), abs=1e-7)


@pytest.mark.parametrize("method", ["hf", "cisd"])
def test_without_a_vector_the_variances_come_from_a_determinant(method, monkeypatch):
    monkeypatch.setattr(covariance, "_MOST_DETERMINANTS", 1)
    plan = measurement.fit_for_shots(system("h4"), trial(method), max_time=1e4, leaves=6)
    assert plan.search.variances_from == ("determinant",)
    assert abs(plan.budget(exact()).bias) < 3e-4
    if method == "hf":
        budget = plan.budget(measurement.hartree_fock_state(system("h4")))
        assert budget.bias == pytest.approx(0, abs=1e-7)
        assert plan.search.variances[0] == pytest.approx(budget.variances, abs=1e-7)


@pytest.mark.parametrize("layout", [{"order": "blocked"}, {}, {"qubits": LADDER}])
def test_circuits_within_a_depth_measure_the_fitted_bases(layout):
    plan = ft_rcdf.measurement_plan(fitted(layers=3), **layout)
    if layout.get("order") == "blocked":
        assert max(each.two_qubit_depth for each in plan.gate_counts()) == 3
    result = plan.run(
        cirq.Circuit(), measurement.StateSampler(exact(), plan, seed=2), 100_000, allocation="trial"
    )
    budget = plan.budget(exact(), "trial")
    assert abs(result.energy - budget.energy) < 4 * result.standard_error
    assert result.standard_error == pytest.approx(budget.deviation(100_000), rel=0.1)
    with pytest.raises(InputError, match="limit on the layers"):
        measurement.fluid_fragments(plan, exact())


def test_covariances_that_run_out_of_time_give_way_to_a_determinant(monkeypatch):
    def too_slow(*_):
        raise OutOfTime

    monkeypatch.setattr(trials, "covariance_factor", too_slow)
    with pytest.warns(InputWarning, match="come from a determinant"):
        assert trials.trial_of(system("h4"), trial(), None, Clock(100)).variance.source == "determinant"


def test_a_missed_accuracy_is_announced():
    with pytest.warns(InputWarning, match="no fit for shots met the accuracy .* more leaves or time"):
        plan = measurement.fit_for_shots(system("h4"), trial(), 1e-12, max_time=0.5, leaves=6)
    assert not plan.search.qualified
    assert plan.search.chosen.bias_estimate == min(each.bias_estimate for each in plan.search.candidates)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"state": []}, "state is empty"),
        ({"state": "cisd"}, "takes TrialState"),
        ({"state": measurement.State([1], 2, 2, 2)}, "4 electrons in 2 orbitals"),
        ({"accuracy": 0}, "accuracy"),
        ({"max_time": None}, "max_time"),
        ({"layers": 0}, "layers"),
        ({"leaves": 1.5}, "leaves"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        measurement.fit_for_shots(**({"hamiltonian": system("h4"), "state": trial()} | change))


def test_a_state_of_other_integrals_is_refused():
    with pytest.raises(InputError, match="other integrals"):
        measurement.fit_for_shots(system("h-chain:4"), trial())


@pytest.mark.parametrize(
    "layout", [{}, {"device": "willow_pink"}, {"device": "sycamore", "order": "blocked"}]
)
def test_a_saved_plan_comes_back_whole(layout, tmp_path):
    plan = ft_rcdf.measurement_plan(fitted(layers=3), **layout)
    measurement.save_plan(plan, tmp_path / "plan.json")
    loaded = measurement.load_plan(tmp_path / "plan.json", system("h4"))
    state = measurement.hartree_fock_circuit(system("h4"), plan.order)
    assert loaded.jobs(state) == plan.jobs(state)
    assert loaded.budget(exact(), "trial").rmse(1e5) == plan.budget(exact(), "trial").rmse(1e5)
    assert loaded.search.candidates == plan.search.candidates


def test_exported_jobs_of_a_fitted_plan_are_read_back(tmp_path):
    plan = fitted()
    state = measurement.hartree_fock_circuit(system("h4"))
    plan.export(tmp_path / "jobs", state, 20_000, "trial")
    circuits = [cirq.read_json(path) for path in sorted((tmp_path / "jobs").glob("basis_*.json"))]
    results = cirq.Simulator(seed=0).run_batch(circuits, repetitions=2000)
    found = measurement.read_results(tmp_path / "jobs", results, postselect=True)
    assert abs(found.energy - trial("hf").energy) < 4 * found.standard_error


def test_the_version_1_sample_opens():
    plan = measurement.load_plan(SAMPLE)
    assert plan.search.layers == 3
    assert plan.device is not None
    assert max(each.two_qubit_depth for each in plan.gate_counts()) == 6
    # The sample's orbitals may differ in sign from those computed here, which a determinant does not see.
    assert abs(plan.budget(measurement.hartree_fock_state(system("h4"))).bias) < 1e-3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 2}, "newer format"),
        ({"format": "other"}, "not written by save_plan"),
        ({"bases": np.ones((7, 4, 4)).tolist()}, "not orthonormal"),
        ({"angles": np.ones((7, 3, 3)).tolist()}, "angles"),
        ({"electrons": [2]}, "damaged"),
        ({"search": {}}, "damaged"),
    ],
)
def test_a_damaged_plan_is_refused(change, message, tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(InputError, match=message):
        measurement.load_plan(tmp_path / "plan.json")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plan_that_an_editor_has_saved_is_still_one(encoding, tmp_path):
    path = tmp_path / "edited.json"
    path.write_text(json.dumps(json.loads(SAMPLE.read_text()), indent=2, sort_keys=True), encoding)
    assert saved_kind(path) == "saved plan"
    assert measurement.load_plan(path).search.chosen == measurement.load_plan(SAMPLE).search.chosen


def test_the_command_fits_saves_and_measures_again(tmp_path):
    path = tmp_path / "plan.json"
    first = run_command(
        "measure", "h4", "--optimize", "--leaves", 6, "--spins", "2,0", "--save", path, "--json"
    )
    assert first.exit_code == 0, first.stderr
    record = json.loads(first.stdout)
    assert record["allocation"] == "trial"
    assert record["search"]["qualified"]
    assert abs(record["energy"] - fci_energy(system("h4"))) < 4 * record["standard_error"] + 3e-4

    triplet = run_command("measure", path, "--integrals", "h4", "--spin", 2, "--postselect", "--no-sample")
    assert triplet.exit_code == 0, triplet.stderr
    assert f"{exact(2).energy:.6f}" in triplet.stdout
    assert "chosen" in triplet.stdout
    assert "other integrals" in run_command("measure", path, "--integrals", "h-chain:4").stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["h4", "--optimize", "--rho", 0.1], "--rho does not apply to --optimize"),
        (["h4", "--layers", 2], "--layers needs --optimize"),
        (["h4", "--allocation", "trial"], "needs --optimize"),
        (["h4", "--optimize", "--spins", 2], "must include the input's own"),
        ([SAMPLE], "--integrals"),
        ([SAMPLE, "--integrals", "h4", "--leaves", 3], "saved plan"),
    ],
)
def test_the_command_refuses_options_that_do_not_go_together(words, message):
    result = run_command("measure", *words)
    assert result.exit_code == 2
    assert message in " ".join(result.stderr.split())
