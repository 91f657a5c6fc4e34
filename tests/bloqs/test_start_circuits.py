"""Each kind of start state comes out of its gates, in the circuit's orbitals."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from pyscf import fci, gto, scf
from scipy.stats import ortho_group

import ft_rcdf
from ft_rcdf._support.clock import Clock
from ft_rcdf.bloqs.onehot.gates import count
from ft_rcdf.bloqs.program import tree
from ft_rcdf.bloqs.program.opening import rotation_stage, start_stages
from ft_rcdf.classical.dmrg import Dmrg
from ft_rcdf.classical.overlaps import MPS, start_states
from ft_rcdf.classical.solver import Level
from ft_rcdf.classical.start_vectors import start_vector
from ft_rcdf.encodings.run import START_STATE
from ft_rcdf.encodings.synthesis import Synthesis
from ft_rcdf.estimation.algorithm.repetition import WalkCost
from ft_rcdf.operators.start_vectors import Determinants
from tests.bloqs.gate_simulator import State, run_part

DIRECT = Synthesis(None, 0)
GRADIENT = Synthesis(14, 40)


def strings(n, electrons):
    return [np.isin(range(n), filled) for filled in itertools.combinations(range(n), electrons)]


def random_sum(n, electrons, size, seed):
    random = np.random.default_rng(seed)
    rows = np.array([np.concatenate(each) for each in itertools.product(*(strings(n, k) for k in electrons))])
    amplitudes = random.normal(size=size)
    orbitals = ortho_group.rvs(n, random_state=seed)
    return Determinants(orbitals, random.permutation(rows)[:size], amplitudes / np.linalg.norm(amplitudes))


def dense(state, orbitals):
    """In other orbitals, a determinant's amplitudes are minors of the overlap matrix."""
    overlaps = orbitals.T @ state.orbitals
    n = len(overlaps)

    def one_spin(filled):
        vector = np.zeros(2**n)
        for row in strings(n, filled.sum()):
            vector[row @ 2 ** np.arange(n)[::-1]] = np.linalg.det(overlaps[row][:, filled])
        return vector

    terms = [np.kron(*map(one_spin, np.split(row, 2))) for row in state.occupations]
    return state.amplitudes @ terms


def prepared(stages, rotation):
    vector = run_part(stages[0].gate_list, seed=1)
    if len(stages) > 1:
        system, index = stages[1].gate_list.registers.values()
        state = State(seed=2)
        state.add(system, [1])
        state.add(index, vector)
        for stage in stages[1:]:
            for gate in stage.gate_list.gates:
                state.apply(gate)
        vector = state.dense(system)
    return run_part(rotation.gate_list, vector, seed=3)


def distance(found, wanted):
    return np.linalg.norm(found * np.exp(-1j * np.angle(wanted @ found)) - wanted)


@pytest.mark.parametrize(("synthesis", "error"), [(DIRECT, 1e-12), (GRADIENT, 5e-3)])
@pytest.mark.parametrize(
    ("n", "electrons", "size"),
    [(4, (2, 2), 1), (5, (5, 0), 1), (6, (4, 1), 1), (4, (2, 2), 2), (5, (3, 2), 37), (6, (3, 3), 130)],
)
def test_determinants_give_their_vector(n, electrons, size, synthesis, error):
    state = random_sum(n, electrons, size, seed=size + n)
    orbitals = ortho_group.rvs(n, random_state=0)
    found = prepared(start_stages(state, synthesis), rotation_stage(state, orbitals, synthesis))
    assert distance(found, dense(state, orbitals)) < error


@pytest.mark.parametrize("which", [1, 2])
def test_a_wrong_entry_of_either_tree_is_noticed(which):
    state = random_sum(4, (2, 2), 9, seed=0)
    stages = start_stages(state, DIRECT)
    moves = stages[which].gates.moves
    last_flip = np.flatnonzero((moves >= tree.FLIP) & (moves % 2 == 0))[-1]
    stages[which] = replace(
        stages[which], gates=replace(stages[which].gates, moves=np.delete(moves, last_flip))
    )
    with pytest.raises(AssertionError):
        found = prepared(stages, rotation_stage(state, state.orbitals, DIRECT))
        assert distance(found, dense(state, state.orbitals)) < 1e-3


def test_a_trees_size_is_that_of_its_gates():
    for stage in start_stages(random_sum(6, (3, 2), 100, seed=1), DIRECT)[1:]:
        counts = count(stage.gate_list.gates, inputs=19)
        assert stage.size == (counts.toffolis, counts.measurements, 0, counts.qubits - 19)


def test_a_state_from_dmrg_has_its_stated_overlap_and_its_planned_cost():
    molecule = gto.M(atom=[("H", (0, 0, 1.8 * place)) for place in range(6)], verbose=0)
    chain = ft_rcdf.load(scf.RHF(molecule).run())
    level = Level.of(chain, 2, 0, "a test")
    solver = Dmrg(level, 50)
    start = min(each for each in start_states(chain, chain, solver, Clock()).states if each.kind == MPS)
    state = start_vector(chain, chain, level, solver, start, Clock())
    walk = ft_rcdf.estimate(ft_rcdf.factorize(chain, "xdf", leaves=2), encoding="onehot")
    planned = WalkCost.of(walk).repetition(start, level.electrons, 100, tolerance=0.3)
    stages = start_stages(state, planned.syntheses[START_STATE])
    assert stages[0].size.toffolis == planned.breakdown[START_STATE]

    found = prepared(start_stages(state, DIRECT), rotation_stage(state, np.eye(6), DIRECT))
    _, exact = fci.direct_spin1.kernel(chain.one_body, chain.two_body, 6, level.electrons, max_cycle=500)
    # PySCF's strings have the first orbital as their lowest bit.
    alpha, beta = (
        [int(f"{each:06b}"[::-1], 2) for each in fci.cistring.make_strings(range(6), k)] for k in (4, 2)
    )
    assert 0.5 < start.overlap <= abs(np.vdot(found.reshape(64, 64)[np.ix_(alpha, beta)], exact)) ** 2
