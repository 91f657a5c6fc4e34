import dataclasses

import pytest
from openfermion.resource_estimates.surface_code_compilation.physical_costing import cost_estimator

import ft_rcdf
from ft_rcdf.estimation.distillation import best_layout
from ft_rcdf.estimation.workload import Workload, tiles
from tests.helpers import fci_energy, fitted, random_squares, system


@pytest.fixture(scope="module")
def published_thc():
    """An estimate with the published counts of THC on FeMoco."""
    counts = {
        "steps": 481_135,
        "breakdown": {"step": 10_912},
        "logical_qubits": 2142,
        "includes_phase_register": True,
    }
    return dataclasses.replace(ft_rcdf.estimate(random_squares(2, (1, 1, 1), 0)), **counts)


def test_physical_cost_is_close_to_openfermions(published_thc):
    theirs, layout = cost_estimator(2142, published_thc.toffolis)
    # OpenFermion gives the gates no time, and has 1.5 tiles for a qubit: as many as ours has for 1,550.
    assert tiles(1550) == 1.5 * 2142
    work = Workload(published_thc.toffolis, 0, 0, 1550, 0.0, 1e-3, 1e-6, failure_budget=0.1)
    ours, (first, second) = best_layout(work, factories=4)
    assert ours.code_distance == layout.logical_data_qubit_distance
    # OpenFermion has 2(d + 1)² qubits in a tile where Qualtran has 2d², and another factory layout.
    assert ours.physical_qubits == pytest.approx(theirs.physical_qubit_count, rel=0.1)
    # Qualtran's factory takes 5.5 max(2 d₁ + 1, d₂) cycles for a Toffoli, and OpenFermion's about 5 d₂.
    slower = 5.5 * max(2 * first + 1, second) / layout.magic_state_factory.rounds
    assert 1 < slower < 1.5
    assert ours.hours == pytest.approx(slower * theirs.duration.total_seconds() / 3600, rel=1e-6)
    assert ours.failure_probability <= 0.1
    assert ft_rcdf.physical_cost(published_thc, failure_budget=0.1).hours > ours.hours


def test_arguments_are_echoed_and_act(published_thc):
    options = {
        "error_rate": 1e-4,
        "cycle_time": 2e-6,
        "failure_budget": 0.05,
        "factories": 1,
        "factory_distances": (11, 19),
    }
    result = ft_rcdf.physical_cost(published_thc, **options)
    assert {name: getattr(result, name) for name in options} == options
    assert result.hours == pytest.approx(published_thc.toffolis * 5.5 * 23 * 2e-6 / 3600)


@pytest.mark.parametrize(
    ("options", "cause"), [({"failure_budget": 1e-9}, "cannot be met"), ({"error_rate": 0.02}, "threshold")]
)
def test_impossible_hardware(published_thc, options, cause):
    with pytest.raises(ft_rcdf.InputError, match=cause):
        ft_rcdf.physical_cost(published_thc, **options)


@pytest.mark.parametrize("encoding", ["shared", "burg"])
def test_max_qubits_trades_toffolis_for_qubits(encoding):
    squares = ft_rcdf.factorize(system("h-chain:16"), leaves=8, max_iterations=20).to_sum_of_squares()
    free = ft_rcdf.estimate(squares, encoding=encoding)
    needed = free.bloq_qubits if encoding == "shared" else free.logical_qubits
    tight = ft_rcdf.estimate(squares, encoding=encoding, max_qubits=needed - 1)
    assert ft_rcdf.estimate(squares, encoding=encoding, max_qubits=needed).toffolis == free.toffolis
    assert tight.logical_qubits < needed
    assert tight.toffolis > free.toffolis
    if encoding == "shared":
        assert tight.bloq_qubits <= tight.logical_qubits
    with pytest.raises(ft_rcdf.InputError, match="too few"):
        ft_rcdf.estimate(squares, encoding=encoding, max_qubits=100)


def test_the_fewest_bits_meet_the_budget():
    fit, exact = fitted("h4", 4), fci_energy(system("h4"))
    choice = ft_rcdf.choose_bits(system("h4"), fit, 2e-4)
    chi, beta = choice.coefficient_bits, choice.rotation_bits
    assert choice.met
    assert abs(fci_energy(fit.to_sum_of_squares().rounded(chi, beta).to_hamiltonian()) - exact) <= 2e-4
    assert not choice.candidates[chi - 1, beta].within(2e-4)
    assert beta < 16
    assert not ft_rcdf.choose_bits(system("h4"), fit, 1e-12).met
