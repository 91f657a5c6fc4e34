import pytest
from qualtran import CtrlSpec
from qualtran.bloqs.phase_estimation import RectangularWindowState, TextbookQPE
from qualtran.testing import assert_valid_bloq_decomposition

import ft_rcdf
from ft_rcdf.bloqs.counting import toffoli_count
from tests.helpers import system


def burg_estimate(name):
    return ft_rcdf.estimate(ft_rcdf.factorize(system(name), "df"), encoding="burg")


@pytest.mark.parametrize("name", ["h4", "water", "h-chain:10"])
def test_the_walk_is_counted_inside_qualtrans_phase_estimation(name):
    result = burg_estimate(name)
    step = toffoli_count(result.bloq)
    assert step == pytest.approx(result.toffolis_per_step, rel=0.03)
    assert toffoli_count(result.bloq.adjoint()) == step
    # Three bits take 1 + 2 + 4 controlled steps, and the Fourier transform costs next to nothing.
    estimation = TextbookQPE(result.bloq, RectangularWindowState(3))
    assert 7 * step < toffoli_count(estimation) < 7 * (step + 5)


@pytest.mark.parametrize("value", [0, 1])
def test_a_control_costs_one_toffoli(value):
    walk = burg_estimate("h-chain:10").bloq
    controlled = walk.controlled(CtrlSpec(cvs=value))
    assert_valid_bloq_decomposition(controlled)
    # At this size Qualtran counts the decomposition by itself.
    assert toffoli_count(controlled.decompose_bloq()) == toffoli_count(walk.decompose_bloq()) + 1
    assert toffoli_count(controlled) == toffoli_count(walk) + 1
