"""`estimate`, `choose_bits` and the command under the one-hot encoding."""

import json
from dataclasses import replace

import numpy as np
import pytest

import ft_rcdf
from ft_rcdf.bloqs.onehot.verify import check_tables
from ft_rcdf.operators.grid import Grid
from tests.helpers import dense_squares, fci_energy, fitted, random_squares, run_command, sector, system


def test_the_bits_default_to_the_grids_own():
    squares = random_squares(4, (2, 3, 2), 0)
    plain = ft_rcdf.estimate(squares, encoding="onehot")
    assert (plain.coefficient_bits, plain.rotation_bits) == (10, 16)
    grid = Grid.rounded(squares.one_body, squares.bases, squares.squares, 3, 2)
    on_grid = replace(squares.decoded(grid), grid=grid)
    own = ft_rcdf.estimate(on_grid)
    assert (own.encoding, own.coefficient_bits, own.rotation_bits) == ("onehot", 3, 2)
    assert own.encoded is on_grid
    assert own.bloq.block_encoding.grid is grid
    shared = ft_rcdf.estimate(on_grid, encoding="shared")
    assert (shared.coefficient_bits, shared.rotation_bits) == (10, 16)
    assert ft_rcdf.estimate(on_grid, rotation_bits=7).encoded.grid.bits == (3, 7)
    with pytest.raises(ft_rcdf.InputError, match="rotation_bits"):
        ft_rcdf.estimate(on_grid, rotation_bits=1)


def test_the_limit_is_on_the_total_and_every_variant_is_what_is_counted():
    squares = random_squares(8, (8, 7, 3), 0)
    options = {"encoding": "onehot", "coefficient_bits": 3, "rotation_bits": 4}
    free = ft_rcdf.estimate(squares, **options)
    assert ft_rcdf.estimate(squares, **options, max_qubits=free.total_qubits).toffolis == free.toffolis
    tight = ft_rcdf.estimate(squares, **options, max_qubits=free.total_qubits - 1)
    assert tight.total_qubits < free.total_qubits
    assert tight.toffolis > free.toffolis
    for each in (free, tight):
        assert each.bloq_toffolis_per_step == each.toffolis_per_step
        assert each.bloq_qubits + each.phase_register_qubits == each.total_qubits == each.needed_qubits
        assert 0 < each.toffoli_depth_per_step < each.toffolis_per_step < each.cliffords_per_step
        check_tables(each.bloq.block_encoding, each.encoded.grid)
    with pytest.raises(ft_rcdf.InputError, match="too few"):
        ft_rcdf.estimate(squares, **options, max_qubits=40)


@pytest.mark.parametrize("seed", range(4))
def test_the_gap_bounds_the_ground_state_of_the_encoded_operator(seed):
    squares = random_squares(3, (2, 3, 2), seed, positive=True)
    energy = np.linalg.eigvalsh(sector(dense_squares(squares), 3, (1, 1)))[0]
    state = ft_rcdf.trial_state(squares.to_hamiltonian(), "fci")
    bits = {"coefficient_bits": 1, "rotation_bits": 3}
    result = ft_rcdf.estimate(squares, encoding="onehot", amplify=True, states=state, **bits)
    encoding = result.bloq.block_encoding
    bottom = encoding.shift - encoding.alpha
    assert (
        np.linalg.eigvalsh(sector(dense_squares(result.encoded), 3, (1, 1)))[0] - bottom <= result.gap + 1e-12
    )
    assert result.gap >= min(result.encoded.state_energy(state) - bottom, result.one_norm) - 1e-12
    assert result.gap >= energy - (squares.centre - squares.one_norm) - 1e-9


def test_bits_are_chosen_for_this_rounding():
    hamiltonian = system("h2")
    fit = fitted("h2", 2)
    choice = ft_rcdf.choose_bits(hamiltonian, fit, 2e-4, encoding="onehot")
    bits = {"coefficient_bits": choice.coefficient_bits, "rotation_bits": choice.rotation_bits}
    encoded = ft_rcdf.estimate(fit, encoding="onehot", **bits).encoded
    error = fci_energy(encoded.to_hamiltonian()) - fci_energy(hamiltonian)
    assert choice.met
    assert choice.accuracy.total_error == pytest.approx(error, abs=1e-8)
    again = ft_rcdf.choose_bits(hamiltonian, encoded, 2e-4)
    assert next(iter(again.candidates)) == encoded.grid.bits
    with pytest.raises(ft_rcdf.InputError, match="no tables"):
        ft_rcdf.choose_bits(hamiltonian, fit, encoding="burg")


def test_the_command_gives_the_counts_and_the_rounded_error():
    words = ["estimate", "h2", "--leaves", "2", "--encoding", "onehot", "--accuracy", "1e-3"]
    record = json.loads(run_command(*words, "--json").stdout)
    assert record["bloq_toffolis_per_step"] == record["toffolis_per_step"]
    assert record["cliffords_per_step"] > record["toffoli_depth_per_step"] > 0
    assert record["baseline"]["cliffords_per_step"] is None
    chosen = [record["coefficient_bits"], record["rotation_bits"]]
    (tried,) = [each for each in record["bit_candidates"] if each["bits"] == chosen]
    assert record["accuracy"]["total_error"] == pytest.approx(tried["total_error"], abs=1e-9)
    assert f"{record['cliffords_per_step']:,}" in run_command(*words).stdout


def test_a_saved_fit_on_a_grid_needs_no_options(tmp_path):
    fit = ft_rcdf.factorize(system("h4"), "dfthc", leaves=2, max_iterations=20, grid=(3, 4))
    path = tmp_path / "fit.h5"
    ft_rcdf.save(fit, path)
    record = json.loads(run_command("estimate", path, "--amplify", "--json").stdout)
    assert (record["encoding"], record["coefficient_bits"], record["rotation_bits"]) == ("onehot", 3, 4)
    assert record["toffolis"] == ft_rcdf.estimate(fit, amplify=True).toffolis
    check_tables(
        ft_rcdf.estimate(ft_rcdf.load_factorization(path)).bloq.block_encoding, fit.to_sum_of_squares().grid
    )
