import dataclasses
import json

import numpy as np
import pytest

import ft_rcdf
from ft_rcdf.bloqs import SharedBlockEncoding, Walk
from tests.bloqs.simulator import simulate
from tests.helpers import dense_squares, fci_energy, fitted, random_squares, run_command, sector, system

EXACT = {"coefficient_bits": 40, "rotation_bits": 50}


@pytest.mark.parametrize("electrons", [(1, 1), (2, 1), (3, 1), (0, 2)])
@pytest.mark.parametrize("bits", [(40, 50), (3, 4)])
def test_the_gap_is_a_determinants_and_bounds_the_ground_state(electrons, bits):
    squares = dataclasses.replace(
        random_squares(3, (2, 4, 2), 0, positive=True, electrons=electrons), reference=np.eye(3)
    )
    result = ft_rcdf.estimate(squares, amplify=True, coefficient_bits=bits[0], rotation_bits=bits[1])
    dense = dense_squares(squares.rounded(*bits))
    bottom = result.bloq.block_encoding.shift - result.one_norm
    determinant = sum(1 << (5 - 2 * k - spin) for spin, count in enumerate(electrons) for k in range(count))
    assert bottom <= np.linalg.eigvalsh(dense)[0] + 1e-9
    assert np.linalg.eigvalsh(sector(dense, 3, electrons))[0] - bottom - 1e-12 <= result.gap < result.one_norm
    if bits[0] == 40:
        assert result.gap == pytest.approx(dense[determinant, determinant] - bottom, abs=1e-8)
        assert bottom == pytest.approx(squares.constant - np.abs(np.linalg.eigvalsh(squares.one_body)).sum())
    assert result.steps == np.ceil(np.pi * np.sqrt(result.gap * (2 * result.one_norm - result.gap)) / 2e-3)
    assert (result.amplified, result.plain_toffolis) == (
        True,
        ft_rcdf.estimate(squares, coefficient_bits=bits[0], rotation_bits=bits[1]).toffolis,
    )


def test_the_walks_phase_has_the_claimed_slope():
    squares = ft_rcdf.factorize(system("h2"), "xdf", shift=True).to_sum_of_squares()
    values, vectors = np.linalg.eigh(dense_squares(squares, blocked=True))
    state = np.abs(values - fci_energy(system("h2"))).argmin()
    walk = Walk(SharedBlockEncoding(squares, None, None))
    phase = np.arccos(np.vdot(vectors[:, state], simulate(walk, system=vectors[:, state])[:, 0]).real)
    slope = abs(walk.energy(phase + 1e-6) - walk.energy(phase - 1e-6)) / 2e-6
    tight, bounded = (
        ft_rcdf.estimate(squares, amplify=True, energy=energy, **EXACT) for energy in (values[state], None)
    )
    assert slope == pytest.approx(tight.effective_norm, rel=1e-6)
    assert slope < bounded.effective_norm < bounded.one_norm


def test_refusals_name_the_way_out():
    with pytest.raises(ft_rcdf.InputError, match=r"negative.*effective-lambda"):
        ft_rcdf.estimate(fitted("water", 6), amplify=True)
    with pytest.raises(ft_rcdf.InputError, match="not variational"):
        ft_rcdf.estimate(fitted("water", 6, method="xdf"), amplify=True, energy=-1000)


def test_the_command_says_that_it_amplified():
    words = [
        "estimate",
        "h4",
        "--method",
        "xdf",
        "--shift",
        "--amplify",
        "--encoding",
        "shared",
        "--physical",
        "--candidates",
        "--accuracy",
        1e-3,
    ]
    text, record = run_command(*words).stdout, json.loads(run_command(*words, "--json").stdout)
    assert all(
        part in text
        for part in (
            "shared, amplified",
            "without amplification",
            "FCI, rounded",
            "code distance",
            "bits tried",
        )
    )
    assert record["toffolis"] == record["physical"]["toffolis"] < record["plain_toffolis"]
    assert record["rotation_bits"] < 16
    assert abs(record["accuracy"]["total_error"]) < 1e-3
