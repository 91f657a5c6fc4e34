"""The gates for a matrix product state, against dense vectors, their closed form and published counts."""

import itertools
from collections import Counter
from functools import reduce

import numpy as np
import pytest
from openfermion import FermionOperator, normal_ordered
from scipy.stats import ortho_group

from ft_rcdf.bloqs.onehot.gates import GateList, count
from ft_rcdf.bloqs.program import matrix_product
from ft_rcdf.bloqs.program.isometries import givens_layers, site_tables
from ft_rcdf.bloqs.program.matrix_product import prepare_matrix_product
from ft_rcdf.bloqs.program.turning import turning
from ft_rcdf.encodings.matrix_product import matrix_product_cost
from ft_rcdf.encodings.step import lg, lookup_toffolis
from ft_rcdf.encodings.synthesis import Part, Synthesis
from ft_rcdf.errors import InputError
from ft_rcdf.operators.start_vectors import MatrixProduct
from tests.bloqs.gate_simulator import run_part

FILLINGS = list(itertools.product((0, 1), repeat=2))


def random_state(orbitals, electrons, largest, seed):
    """From the last site backwards, with blocks of random sizes in a random order."""
    random = np.random.default_rng(seed)
    bonds = [np.array([electrons])]
    tensors = []
    for place in reversed(range(orbitals)):
        added = np.array(FILLINGS)[:, None]
        sources = (bonds[0] - added).reshape(-1, 2)
        rows, labels = [], []
        for numbers in random.permutation(np.unique(sources, axis=0)):
            if numbers.min() < 0 or numbers.max() > place:
                continue
            allowed = np.flatnonzero((sources == numbers).all(axis=1))
            size = min(len(allowed), random.integers(largest // 2, largest) + 1) if place else 1
            block = np.zeros((size, len(sources)))
            block[:, allowed] = np.linalg.qr(random.normal(size=(len(allowed), size)))[0].T
            rows.append(block * random.choice([-1, 1], size=(size, 1)))
            labels += [numbers] * size
        tensors.insert(0, np.vstack(rows).reshape(len(labels), 2, 2, -1))
        bonds.insert(0, np.array(labels))
    return MatrixProduct(np.eye(orbitals), tuple(tensors), tuple(bonds))


def dense(state):
    """With all α first, and the signs from OpenFermion's normal ordering."""
    orbitals = len(state.tensors)
    amplitudes = reduce(lambda left, right: np.tensordot(left, right, 1), state.tensors)[0, ..., 0]
    modes = np.arange(2 * orbitals).reshape(2, orbitals).T.ravel()
    vector = np.zeros(4**orbitals)
    for filled in np.argwhere(amplitudes):
        # Normal order has the highest mode on the left, so the modes are numbered backwards, as bits are.
        bits = (2 * orbitals - 1 - modes[filled == 1]).tolist()
        (sign,) = normal_ordered(FermionOperator([(bit, 1) for bit in bits])).terms.values()
        vector[sum(2**bit for bit in bits)] = sign * amplitudes[tuple(filled)]
    return vector


def built(state, synthesis):
    circuit = GateList(system=2 * len(state.tensors))
    with turning(circuit, synthesis) as turner:
        prepare_matrix_product(turner, circuit.registers["system"], state)
    return circuit


def cost(state, synthesis):
    bonds = [len(bond) for bond in state.electrons]
    blocks = [max(Counter(map(tuple, bond)).values()) for bond in state.electrons]
    return synthesis.with_gradient(matrix_product_cost(synthesis, bonds, blocks))


def distance(circuit, vector, seed=0):
    found = run_part(circuit, seed=seed)
    return np.linalg.norm(found * np.exp(-1j * np.angle(vector @ found)) - vector)


@pytest.mark.parametrize("bits, room", [(None, 0), (14, 36)])
@pytest.mark.parametrize(
    "orbitals, electrons, largest",
    [
        (1, (1, 0), 1),
        (2, (1, 1), 1),
        (3, (3, 0), 1),
        (3, (2, 1), 2),
        (4, (2, 0), 2),
        (4, (2, 2), 4),
        (5, (3, 2), 1),
        (5, (2, 2), 5),
        (6, (3, 2), 3),
    ],
)
def test_the_gates_give_the_state_whatever_is_measured(orbitals, electrons, largest, bits, room):
    state = random_state(orbitals, electrons, largest, seed=orbitals)
    synthesis = Synthesis(bits, room)
    circuit = built(state, synthesis)
    bound = 1e-11 if bits is None else cost(state, synthesis).roundings * np.pi / 2**bits
    for seed in range(2):
        assert distance(circuit, dense(state), seed) < bound


def test_coarse_angles_still_keep_the_electron_numbers():
    state = random_state(4, (2, 2), 4, seed=0)
    found = run_part(built(state, Synthesis(4, 20)))
    assert np.linalg.norm(found[dense(state) != 0]) == pytest.approx(1)


@pytest.mark.parametrize("bits, room", [(None, 0), (None, 30), (5, 0), (9, 28), (12, 500)])
@pytest.mark.parametrize(
    "orbitals, electrons, largest", [(2, (1, 0), 1), (3, (3, 3), 1), (4, (2, 2), 4), (6, (3, 3), 7)]
)
def test_the_closed_form_equals_the_gates(orbitals, electrons, largest, bits, room):
    state = random_state(orbitals, electrons, largest, seed=room)
    synthesis = Synthesis(bits, room)
    counts = count(built(state, synthesis).gates, 2 * orbitals)
    assert (counts.toffolis, counts.qubits - 2 * orbitals, counts.rotations) == cost(state, synthesis)[:3]


@pytest.mark.parametrize("table", ["alpha", "middle", "beta", "origins", "signs", "angles"])
def test_a_wrong_table_entry_gives_another_state(table, monkeypatch):
    state = random_state(5, (2, 2), 3, seed=1)
    sites = site_tables(state)
    tables = sites[2]._asdict() | sites[2].last._asdict()
    entries = tables[table].reshape(-1)
    if table == "signs":
        entries[np.flatnonzero(sites[2].origins)[0]] *= -1
    elif table == "origins":
        entries[np.flatnonzero(entries)[0]] ^= 1
    else:
        # Not a multiple of π/2: those keep the amplitude off unused states, which the simulator asserts.
        entries[np.argmax(np.abs(np.sin(2 * entries)))] += 0.1
    monkeypatch.setattr(matrix_product, "site_tables", lambda _: sites)
    circuit = built(state, Synthesis(None, 0))
    assert max(distance(circuit, dense(state), seed) for seed in range(4)) > 1e-3


@pytest.mark.parametrize("parity", [0, 1])
@pytest.mark.parametrize("size", [2, 3, 8, 21])
def test_an_orthogonal_matrix_takes_as_many_layers_as_it_has_rows(size, parity):
    for matrix in (ortho_group.rvs(size, random_state=size), -np.eye(size), np.eye(size)[::-1]):
        signs, angles = givens_layers(matrix, parity)
        assert len(angles) == size
        product = np.diag(signs)
        for number, layer in enumerate(angles):
            for place in range((number + parity) % 2, size - 1, 2):
                cosine, sine = np.cos(layer[place]), np.sin(layer[place])
                product[place : place + 2] = [[cosine, -sine], [sine, cosine]] @ product[place : place + 2]
        assert np.allclose(product, matrix, rtol=0, atol=1e-13)


def test_a_state_that_breaks_its_conventions_is_refused():
    state = random_state(4, (2, 2), 4, seed=0)
    first, *others = state.tensors
    scattered = list(state.electrons)
    scattered[2] = np.random.default_rng(0).permutation(scattered[2])
    for cause, changes in {
        "orthonormal": {"tensors": (2 * first, *others)},
        "electron numbers": {"tensors": (first[:, ::-1], *others)},
        "shapes": {"tensors": tuple(others)},
        "one state": {"tensors": tuple(others), "electrons": state.electrons[1:]},
        "stand together": {"electrons": tuple(scattered)},
    }.items():
        with pytest.raises(InputError, match=cause):
            built(state._replace(**changes), Synthesis(None, 0))


class Unlimited(Synthesis):
    """Keeps its room, and with it the methods that a subclass replaces."""

    def beside(self, qubits):
        return self


@pytest.mark.parametrize("bond", [2, 7, 32])
def test_a_dense_state_has_an_angle_for_each_free_parameter(bond):
    class Counting(Unlimited):
        def chosen_rotation(self, entries):
            return Part(rotations=entries)

    def angles(sites):
        return matrix_product_cost(Counting(12, 0), (1, *[bond] * sites, 1), ()).rotations

    # An isometry from χ to 4χ dimensions, less the rotation of its input that the site before makes.
    free = 4 * bond**2 - bond * (bond + 1) // 2 - bond * (bond - 1) // 2
    # The tables of the layers have idle entries for the states at the ends, which have no partner.
    assert free <= angles(3) - angles(2) <= free + 6 * bond


def test_the_largest_block_sets_the_number_of_layers():
    short, long = (
        matrix_product_cost(Synthesis(12, 0), (1, *[16] * sites, 1), (1, *[6] * sites, 1)) for sites in (2, 4)
    )
    # Two more orbitals' rotations: one for each of their qubits, and the layers of the matrix after it.
    assert long.roundings - short.roundings == 2 * 2 * (1 + 6)


@pytest.mark.parametrize(
    "orbitals, bond, published", [(36, 1000, 4.22e7), (76, 4000, 7.33e8), (76, 6000, 1.36e9)]
)
def test_complex_tensors_and_qroam_would_cost_about_what_berry_et_al_count(orbitals, bond, published):
    def qroam(entries, width):
        return min(lookup_toffolis(entries, width, 2**power) for power in range(lg(entries) + 1))

    class ComplexByQroam(Unlimited):
        def chosen_rotation(self, entries):
            return Part(qroam(entries, 2 * self.bits) + qroam(entries, 1)).then(self.rotation().times(2))

    bonds = tuple(min(bond, 4 ** min(place, orbitals - place)) for place in range(orbitals + 1))
    theirs, ours = (
        matrix_product_cost(kind(32, 1000), bonds, bonds).toffolis for kind in (ComplexByQroam, Synthesis)
    )
    assert theirs == pytest.approx(published, rel=0.1)
    assert ours == pytest.approx(published / 2, rel=0.1)
