"""The closed forms for preparing states, against the libraries whose constructions they follow."""

import itertools

import numpy as np
import pytest
from openfermion import slater_determinant_preparation_circuit
from qualtran.bloqs.data_loading.qrom import QROM
from qualtran.bloqs.rotations.phase_gradient import AddIntoPhaseGrad, PhaseGradientState
from qualtran.bloqs.state_preparation import StatePreparationViaRotations
from qualtran.cirq_interop.t_complexity_protocol import TComplexity
from qualtran.resource_counting import QECGatesCost, get_cost_value
from scipy.linalg import block_diag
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
        bonds = (1, *[bond] * sites, 1)
        return Counting(12, 0).matrix_product_state(bonds, bonds).toffolis // 10**9

    # An isometry from χ to 4χ dimensions, less the rotation of its input that the site before makes.
    free = 4 * bond**2 - bond * (bond + 1) // 2 - bond * (bond - 1) // 2
    # The two qubits' own rotations come on top, and each layer's table is padded for the shifted pairs.
    spare = 3 * bond + 3 * bond * (2 - bond % 2)
    assert angles(3) - angles(2) == free + spare


def test_a_decision_tree_clears_the_index_with_the_counted_toffolis():
    determinants = np.unique(np.random.default_rng(0).random((300, 12)) < 0.2, axis=0)
    count = len(determinants)
    # One column for each term of the sum. Every gate permutes basis states, so bits simulate it.
    index = np.arange(count)
    ands = []

    def visit(members, control, depth):
        if len(members) == 1:
            index[control] ^= members[0]
            return
        qubit = np.flatnonzero(np.ptp(determinants[members].astype(int), axis=0))[0]
        if depth:
            ands.append(depth)
        child = control & determinants[:, qubit]
        visit(members[determinants[members, qubit]], child, depth + 1)
        visit(members[~determinants[members, qubit]], child ^ control, depth + 1)

    visit(np.arange(count), np.ones(count, dtype=bool), 0)
    assert not index.any()
    synthesis = Synthesis(4, 0)
    part = synthesis.sum_of_determinants(count, 6)
    writing = toffolis(QROM.build_from_data(determinants @ 2 ** np.arange(12)))
    assert part.toffolis == synthesis.amplitudes(count).toffolis + writing + len(ands)
    assert part.qubits >= count.bit_length() + max(ands)


def test_the_blocks_of_a_matrix_share_as_many_layers_as_the_largest_has_rows():
    matrix = block_diag(*(ortho_group.rvs(size, random_state=size) for size in (3, 6, 2, 5)))
    # Six layers in one brick pattern must reach every direction in which the blocks can turn.
    edges = np.cumsum([0, 3, 6, 2, 5])
    pairs = [
        place
        for layer in range(6)
        for first, end in itertools.pairwise(edges)
        for place in range(first, end - 1)
        if place % 2 == layer % 2
    ]
    random = np.random.default_rng(0)
    tangents = []
    for place in pairs:
        tangents.append(np.outer(*matrix[place : place + 2]) - np.outer(*matrix[place : place + 2][::-1]))
        angle = random.uniform(0, np.pi)
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        matrix[place : place + 2] = turn @ matrix[place : place + 2]
    assert np.linalg.matrix_rank(np.reshape(tangents, (len(pairs), -1))) == 3 + 15 + 1 + 10
    # Two more orbitals' rotations: one for each of their qubits, and the layers of the matrix after it.
    short, long = (
        Synthesis(12, 0).matrix_product_state((1, *[16] * sites, 1), (1, *[6] * sites, 1)) for sites in (2, 4)
    )
    assert long.rotations - short.rotations == 2 * 2 * (1 + 6)


@pytest.mark.parametrize(
    ("orbitals", "bond", "published"), [(36, 1000, 4.22e7), (76, 4000, 7.33e8), (76, 6000, 1.36e9)]
)
def test_a_dense_complex_state_would_cost_about_what_berry_et_al_count(orbitals, bond, published):
    class Complex(Synthesis):
        def chosen_rotation(self, entries):
            turns = self.rotation().times(2)
            return self.lookup(entries, 2 * self.bits).then(turns, self.signs(entries))

    bonds = tuple(min(bond, 4 ** min(place, orbitals - place)) for place in range(orbitals + 1))
    counted = Complex(32, 10**6).matrix_product_state(bonds, bonds).toffolis
    assert counted == pytest.approx(published, rel=0.1)
