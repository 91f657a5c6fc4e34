"""The closed forms for preparing states, against the libraries whose constructions they follow."""

import numpy as np
import pytest
from openfermion import slater_determinant_preparation_circuit
from qualtran.bloqs.rotations.phase_gradient import AddIntoPhaseGrad, PhaseGradientState
from qualtran.bloqs.state_preparation import StatePreparationViaRotations
from qualtran.cirq_interop.t_complexity_protocol import TComplexity
from qualtran.resource_counting import QECGatesCost, get_cost_value
from scipy.stats import ortho_group

from ft_rcdf.classical.overlaps import DETERMINANT, StartState
from ft_rcdf.estimation.algorithm.preparation import Synthesis, phase_gradient


def toffolis(bloq):
    return get_cost_value(bloq, QECGatesCost()).total_t_and_ccz_count(ts_per_rotation=0)["n_ccz"]


def test_a_rotation_is_qualtrans_addition():
    assert Synthesis(20, 0).rotation().toffolis == toffolis(AddIntoPhaseGrad(20, 20))


def test_the_phase_gradient_has_qualtrans_rotations():
    gates = get_cost_value(PhaseGradientState(12), QECGatesCost())
    each = TComplexity.rotation_cost(1e-4 / gates.rotation)
    assert phase_gradient(12, 1e-4).toffolis == gates.t + gates.rotation * each


def test_amplitudes_cost_less_than_qualtrans_complex_ones_and_keep_to_their_room():
    state = np.random.default_rng(0).normal(size=256)
    theirs = toffolis(StatePreparationViaRotations(tuple(state / np.linalg.norm(state)), 12))
    # Qualtran also looks up phases, and erases each lookup at its full price.
    assert theirs / 4 < Synthesis(12, 0).amplitudes(256).toffolis < theirs
    narrow, wide = (Synthesis(12, room).amplitudes(2**16) for room in (100, 1000))
    assert narrow.qubits <= 100 < wide.qubits <= 1000
    assert narrow.toffolis > 2 * wide.toffolis


def test_a_determinant_takes_openfermions_givens_rotations():
    orbitals = ortho_group.rvs(7, random_state=0)
    layers = [layer for count in (4, 2) for layer in slater_determinant_preparation_circuit(orbitals[:count])]
    part = Synthesis(12, 0).orbital_rotation(StartState(DETERMINANT, 1, 1.0), 7, (4, 2))
    assert part.rotations == 2 * sum(map(len, layers))


@pytest.mark.parametrize("bond", [2, 7, 32])
def test_a_matrix_product_state_has_an_angle_for_each_free_parameter(bond):
    class Counting(Synthesis):
        def chosen_rotation(self, entries):
            return self.rotation()._replace(toffolis=10**9 * entries)

    def angles(sites):
        return Counting(12, 0).matrix_product_state((1, *[bond] * sites, 1)).toffolis // 10**9

    # An isometry from χ to 4χ dimensions, less the rotation of its input that the site before makes.
    free = 4 * bond**2 - bond * (bond + 1) // 2 - bond * (bond - 1) // 2
    assert free <= angles(3) - angles(2) <= free + 6 * bond
