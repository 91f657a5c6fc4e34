import numpy as np
import pytest
from openfermion.resource_estimates import df

import ft_rcdf
from ft_rcdf.bloqs.counting import toffoli_count
from ft_rcdf.encodings.burg import burg_cost
from ft_rcdf.encodings.shared import shared_cost
from ft_rcdf.encodings.step import phase_register, walk_steps
from tests.helpers import fitted, system


def test_truncated_df_on_femoco_gives_the_published_figures():
    fit = ft_rcdf.factorize(system("femoco"), "df", threshold=0.00125)
    result = ft_rcdf.estimate(fit)
    assert (fit.leaves, np.count_nonzero(result.sum_of_squares.weights)) == (360, 13_031)
    assert (result.encoding, result.toffolis_per_step, result.logical_qubits) == ("burg", 21_753, 3_725)
    assert result.one_norm == pytest.approx(294.8, abs=0.05)
    assert result.toffolis == pytest.approx(10_073_183_463, rel=2e-4)
    assert result.bloq_toffolis_per_step == toffoli_count(result.bloq) == pytest.approx(21_753, rel=0.005)


@pytest.mark.parametrize(
    ("sizes", "toffolis", "qubits"),
    [((54, 10, 27, 27, 9, 16), 10_203, 1132), ((76, 15, 57, 19, 9, 15), 14_629, 1454)],
)
def test_shared_gives_the_published_step_counts_and_one_more_qubit(sizes, toffolis, qubits):
    cost = shared_cost(*sizes)
    assert (cost.toffolis, cost.qubits) == (toffolis, qubits + 1)


@pytest.mark.parametrize("seed", range(40))
def test_burg_is_openfermions_model(seed):
    random = np.random.default_rng(seed)
    n, terms, chi, beta = map(int, random.integers([8, 63, 4, 6], [100, 3000, 20, 24]))
    terms = 2 ** int(np.log2(terms + 1)) - 1 if seed % 4 == 0 else terms
    vectors, one_norm = int(terms * n * random.uniform(0.5, 1)), random.uniform(10, 1000)
    arguments = (2 * n, one_norm, 1e-3, terms, vectors, chi, beta)
    cost, steps = burg_cost(n, terms, vectors, chi, beta), walk_steps(one_norm, 1e-3)
    own = (cost.toffolis, cost.toffolis * steps, cost.qubits + phase_register(steps))
    assert own == df.compute_cost(*arguments, df.compute_cost(*arguments, 20_000)[0])


def test_h2_is_costed_where_openfermion_exits():
    result = ft_rcdf.estimate(ft_rcdf.factorize(system("h2"), "df"))
    with pytest.raises(SystemExit):
        df.compute_cost(4, result.one_norm, 1e-3, 3, 6, 10, 16, 20_000)
    assert result.steps == np.ceil(np.pi * result.one_norm / 2e-3)
    assert 100 < result.toffolis_per_step < 1000
    assert (
        result.bloq_toffolis_per_step
        == toffoli_count(result.bloq)
        == pytest.approx(result.toffolis_per_step, rel=0.1)
    )


def test_fits_default_to_shared_which_is_cheaper():
    shared, burg = (ft_rcdf.estimate(fitted("water", 6), encoding=name) for name in (None, "burg"))
    assert (shared.encoding, shared.coefficient_bits, shared.rotation_bits) == ("shared", 10, 16)
    assert shared.one_norm == burg.one_norm
    assert shared.toffolis < burg.toffolis
    assert (shared.total_qubits, burg.total_qubits) == (shared.logical_qubits + 33, burg.logical_qubits)


@pytest.mark.parametrize(
    "options", [{"error": 0}, {"encoding": "dense"}, {"rotation_bits": 2}, {"coefficient_bits": 0}]
)
def test_bad_arguments(options):
    with pytest.raises(ft_rcdf.InputError, match=next(iter(options))):
        ft_rcdf.estimate(fitted("water", 6), **options)
