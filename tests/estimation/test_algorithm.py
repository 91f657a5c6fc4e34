"""The stated confidence, against the exact outcomes of phase estimation on a dense spectrum."""

import dataclasses
import functools
import itertools
import math

import numpy as np
import pytest
from pyscf import ao2mo, fci, gto, scf
from scipy.signal.windows import dpss

import ft_rcdf
from ft_rcdf.classical.overlaps import DETERMINANT, MPS, SUM, Starts, StartState
from ft_rcdf.classical.solver import Level, canonical_orbitals
from ft_rcdf.errors import InputError
from ft_rcdf.estimation.algorithm import window
from ft_rcdf.estimation.algorithm.cost import algorithm_cost
from ft_rcdf.estimation.algorithm.planning import Target, planned
from ft_rcdf.estimation.algorithm.repetition import WalkCost
from tests.helpers import system

ERROR = 0.01
TRIALS = 40_000
WALK = WalkCost(orbitals=20, one_norm=60.0, toffolis=1500, control=2, qubits=200, gradient_bits=10)


@functools.cache
def stretched():
    molecule = gto.M(atom=[("H", (0, 0, 1.9 * k)) for k in range(4)], basis="sto-3g", verbose=0)
    return ft_rcdf.load(scf.RHF(molecule).run())


@functools.cache
def walk(encoding="onehot", amplify=True):
    fit = ft_rcdf.factorize(stretched(), "xdf", leaves=6)
    return ft_rcdf.estimate(fit, ERROR, encoding, amplify=amplify)


def spectrum(estimate, spin):
    """The energies and the eigenvectors of the encoded operator, over determinants of canonical orbitals."""
    electrons = (2 + spin // 2, 2 - spin // 2)
    orbitals = canonical_orbitals(stretched(), Level(electrons, 0))
    encoded = estimate.encoded.to_hamiltonian()
    one_body = orbitals.T @ encoded.one_body @ orbitals
    two_body = ao2mo.full(np.array(encoded.two_body), orbitals)
    operator = fci.direct_spin1.absorb_h1e(one_body, two_body, 4, electrons, 0.5)
    units = np.eye(math.comb(4, electrons[0]) * math.comb(4, electrons[1]))
    matrix = [fci.direct_spin1.contract_2e(operator, unit, 4, electrons).ravel() for unit in units]
    energies, vectors = np.linalg.eigh(matrix)
    return energies + encoded.constant, vectors, electrons


def start_vector(state, ground, electrons):
    """The ground state's heaviest configurations for their size, up to the stated number of determinants."""
    strings = [fci.cistring.make_strings(range(4), count) for count in electrons]
    members = {}
    for place, (alpha, beta) in enumerate(itertools.product(*strings)):
        members.setdefault((alpha & beta, alpha | beta), []).append(place)
    ranked = sorted(members.values(), key=lambda places: -np.mean(ground[places] ** 2))
    kept = list(itertools.chain(*ranked))[: state.size]
    vector = np.zeros(len(ground))
    vector[kept] = ground[kept]
    return vector / np.linalg.norm(vector)


def outcomes(state, shift, one_norm, energies, weights):
    """The energies that a repetition can give, and their probabilities, over 32 offsets of the phase."""
    length = 2 * state.steps
    size = 32 * 2 ** math.ceil(math.log2(length))
    amplitudes = dpss(length, state.bandwidth / np.pi, norm=2)
    probabilities = np.zeros(size)
    for phase, weight in zip(np.arccos((energies - shift) / one_norm), weights, strict=True):
        for sign in (1, -1):
            register = amplitudes * np.exp(1j * sign * phase * np.arange(length))
            probabilities += weight / 2 * np.abs(np.fft.fft(register, size)) ** 2 / size
    return shift + one_norm * np.cos(2 * np.pi * np.arange(size) / size), probabilities


def sampled_errors(estimate, state):
    energies, vectors, electrons = spectrum(estimate, state.spin)
    weights = (start_vector(state, vectors[:, 0], electrons) @ vectors) ** 2
    assert weights[0] == pytest.approx(state.overlap, abs=1e-7)
    encoding = estimate.bloq.block_encoding
    values, probabilities = outcomes(state, encoding.shift, encoding.alpha, energies, weights)
    samples = np.random.default_rng(state.spin).choice(values, (TRIALS, state.repetitions), p=probabilities)
    return samples.min(axis=1) - energies[0]


def tight(estimate):
    """With the gap at the ground energy itself, so that no slack in it hides a fault."""
    energy = spectrum(estimate, 0)[0][0]
    return ft_rcdf.estimate(estimate.sum_of_squares, ERROR, estimate.encoding, amplify=True, energy=energy)


@pytest.mark.parametrize(
    ("encoding", "start", "confidence"),
    [
        ("onehot", SUM, 0.95),
        ("onehot", DETERMINANT, 0.95),
        ("shared", SUM, 0.8),
        ("shared", DETERMINANT, 0.99),
    ],
)
def test_the_confidence_holds_and_is_not_wasteful(encoding, start, confidence):
    estimate = tight(walk(encoding))
    overlap = spectrum(estimate, 0)[1][0, 0] ** 2 if start == DETERMINANT else None
    (state,) = algorithm_cost(stretched(), estimate, confidence=confidence, overlap=overlap).states
    assert state.preparation == start
    assert (state.repetitions > 3) == (start == DETERMINANT)
    failures = np.mean(np.abs(sampled_errors(estimate, state)) > ERROR)
    allowed = 1 - confidence
    assert 0.5 * allowed < failures < allowed + 3 * math.sqrt(allowed / TRIALS)


def test_the_confidence_holds_without_amplification():
    estimate = walk("shared", amplify=False)
    (state,) = algorithm_cost(stretched(), estimate).states
    assert np.mean(np.abs(sampled_errors(estimate, state)) > ERROR) < 0.05
    # The 95% interval reaches 2.56 / steps to each side, and the root-mean-square error is π/2 / steps.
    assert state.steps / estimate.steps == pytest.approx(1.63, abs=0.02)


def test_a_gap_holds_its_confidence_although_the_estimate_covered_one_spin():
    estimate = tight(walk())
    cost = algorithm_cost(stretched(), estimate, spins=(0, 2))
    singlet, triplet = cost.states
    assert singlet.error + triplet.error == pytest.approx(ERROR)
    assert singlet.confidence * triplet.confidence == pytest.approx(0.95)
    height = spectrum(estimate, 2)[0][0] - spectrum(estimate, 0)[0][0] + estimate.gap
    assert triplet.gap >= height - 1e-4 > estimate.gap
    errors = [sampled_errors(estimate, state) for state in cost.states]
    either = (np.abs(errors[0]) > singlet.error) | (np.abs(errors[1]) > triplet.error)
    assert 0.035 < np.mean(either) < 0.053
    assert np.mean(np.abs(errors[1] - errors[0]) > ERROR) < 0.05


@pytest.mark.parametrize(("gap", "share"), [(0.3, 1.0), (0.3, 0.1), (0.02, 1.0), (0.002, 1.0), (5.0, 1.0)])
def test_no_excited_state_gives_a_falsely_low_energy(gap, share):
    one_norm = 5.0
    ground = share * gap
    starts = Starts([StartState(DETERMINANT, 1, 0.3)], "given")
    target = Target(Level((2, 2), 0), starts, gap, dataclasses.replace(WALK, one_norm=one_norm))
    state = target.cheapest(ERROR, 0.95)
    _, (concentration,) = dpss(2 * state.steps, state.bandwidth / np.pi, 1, return_ratios=True)
    values, of_ground = outcomes(state, one_norm, one_norm, np.array([ground]), [1])
    is_low = values < ground - ERROR
    is_high = values > ground + ERROR
    # From degenerate with the ground state up to the top of the range, far beyond the gap.
    for height in ground + np.append(0, np.geomspace(ERROR / 10, 2 * one_norm - ground - 1e-9, 9)):
        _, of_excited = outcomes(state, one_norm, one_norm, np.array([height]), [1])
        assert of_excited[is_low].sum() < 1.03 * (1 - concentration) / 2
        mixed = 0.3 * of_ground + 0.7 * of_excited
        any_low = 1 - (1 - mixed[is_low].sum()) ** state.repetitions
        assert any_low + mixed[is_high].sum() ** state.repetitions < 0.05


@pytest.mark.parametrize("tail", [0.3, 0.05, 1e-3, 1e-7, 1e-10])
def test_the_bandwidth_is_that_of_scipys_prolate_window(tail):
    for length in (8, 2000):
        product = min(window.bandwidth(tail) / np.pi, length / 2 - 1e-3)
        _, (concentration,) = dpss(length, product, 1, return_ratios=True)
        assert 1 - concentration < 1.001 * tail
    assert 1 - concentration > 0.95 * tail


@pytest.mark.parametrize("gap", [None, 0.0, 1e-3, 0.4, 3.0])
@pytest.mark.parametrize("error", [1e-3, 0.3])
def test_the_phase_width_allows_for_the_curvature(gap, error):
    width = window.phase_width(3.0, gap, error)
    phases = np.linspace(0, np.pi if gap is None else np.arccos(1 - gap / 3), 10_001)
    moved = [3 * np.abs(np.cos(phases + sign * width) - np.cos(phases)).max() for sign in (1, -1)]
    assert max(moved) == pytest.approx(error, rel=1e-5)


def test_the_start_state_is_the_cheapest_in_all():
    options = [
        StartState(DETERMINANT, 1, 0.3),
        StartState(SUM, 20_000, 0.8),
        StartState(MPS, 500, 0.999, (1, 4, 16, 64, 256, *[500] * 11, 256, 64, 16, 4, 1)),
    ]
    target = Target(Level((10, 10), 0), Starts(options, "given"), 2.0, WALK)
    chosen = [target.cheapest(error, 0.95).preparation for error in (3.0, 0.1, 1e-4)]
    assert chosen == [DETERMINANT, SUM, MPS]


def test_no_other_split_of_a_gap_is_cheaper():
    easy, hard = (
        Target(Level((10, 10), 0), Starts([StartState(DETERMINANT, 1, overlap)], "given"), 2.0, WALK)
        for overlap in (0.99, 0.2)
    )
    states = planned([easy, hard], 1e-3, 0.95)
    assert states[1].error > 3 * states[0].error
    for error, power in itertools.product((1e-4, 2e-4, 3e-4, 5e-4), (0.1, 0.2, 0.3, 0.5)):
        other = easy.cheapest(error, 0.95**power), hard.cheapest(1e-3 - error, 0.95 ** (1 - power))
        assert sum(each.toffolis for each in states) < 1.002 * sum(each.toffolis for each in other)
    three = planned([easy, hard, easy], 1e-3, 0.95)
    assert max(a.error + b.error for a, b in itertools.combinations(three, 2)) == pytest.approx(1e-3)
    assert math.prod(each.confidence for each in three) == pytest.approx(0.95)


@pytest.mark.parametrize("encoding", ["onehot", "shared", "burg"])
def test_every_encoding_is_costed(encoding):
    estimate = walk(encoding)
    cost = algorithm_cost(stretched(), estimate, spins=(0, 4), overlap={0: 0.5})
    assert [state.overlap_source[:8] for state in cost.states] == ["given", "computed"]
    steps = sum(state.repetitions * state.steps for state in cost.states)
    assert cost.breakdown["walk"] == steps * estimate.toffolis_per_step
    assert cost.total_qubits > estimate.total_qubits
    assert (cost.toffoli_depth < cost.toffolis) == (encoding == "onehot")


@pytest.mark.parametrize("method", ["fci", "ccsd(t)", "dmrg"])
def test_the_smallest_molecule_is_costed_in_the_extremes(method):
    if method == "dmrg":
        pytest.importorskip("block2")
    estimate = ft_rcdf.estimate(ft_rcdf.factorize(system("h2"), "df"), amplify=True)
    options = {"spins": (0, 2), "method": method}
    coarse = algorithm_cost(system("h2"), estimate, error=50.0, confidence=0.5, **options)
    fine = algorithm_cost(system("h2"), estimate, error=1e-15, confidence=1 - 1e-9, **options)
    assert 0 < coarse.toffolis < 1e4 < 1e15 < fine.toffolis


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"confidence": 95}, "confidence must be a probability"),
        ({"overlap": 1.2}, "squared overlap"),
        ({"overlap": 0}, "overlap must be positive"),
        ({"overlap": {2: 0.5}}, "given for 2S = 2"),
        ({"spins": (0, 0)}, "only once"),
        ({"spins": 2}, "list of values"),
        ({"spins": (1,)}, "cannot have spin"),
        ({"method": "hf"}, "method must be one of"),
        ({"bond_dimension": 50}, "'dmrg' only"),
        ({"error": -1}, "error must be positive"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        algorithm_cost(stretched(), walk(), **options)


def test_an_estimate_of_another_system_is_refused():
    with pytest.raises(InputError, match="for 4 orbitals"):
        algorithm_cost(system("h2"), walk())
