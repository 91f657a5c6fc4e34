"""Simple states from which phase estimation can start, and their overlaps with the best classical state.

Each has a pure spin. Any share of another spin could lie lower, and would then be taken for the result.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ft_rcdf._support.clock import Clock
from ft_rcdf._support.memory import require_memory
from ft_rcdf.classical.choice import why_not_ccsd
from ft_rcdf.classical.cluster_state import ClusterState
from ft_rcdf.classical.configurations import cluster_amplitudes, cluster_terms, keys, largest, places, sizes
from ft_rcdf.classical.coupled_cluster import Ccsd
from ft_rcdf.classical.dmrg import Dmrg
from ft_rcdf.classical.dmrg_process import read_overlaps
from ft_rcdf.classical.fci import Fci
from ft_rcdf.classical.lowest_state import disagreement, settled_solution
from ft_rcdf.classical.matrix_product import SpinAdapted
from ft_rcdf.classical.solver import Level, Solution, Solver, one_blas_thread
from ft_rcdf.classical.spectrum import fci_roots
from ft_rcdf.classical.spin_coupling import coupled_amplitudes, whole_configurations
from ft_rcdf.errors import InputError
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.start_vectors import Determinants, StartVector

DETERMINANT = "determinant"
SUM = "sum of determinants"
MPS = "matrix product state"

# Only so many of a wave function's largest terms are looked at.
_MOST_TERMS = 2**18
# The smallest amplitude that is sought in a matrix product state.
_SMALLEST_AMPLITUDE = 5e-3
# Each start state is about this many times as large as the one before.
_GROWTH = math.sqrt(2)
# However well its checks come out, no state of CCSD or DMRG is known to be exact.
_LEAST_DOUBT = 1e-4
# The next three margins are held against FCI by resource_tables/start_overlaps.py.
# Approximate states have too little weight in small terms, so a cut is taken to lose this much more.
_UNDERSTATED_LOSS = 0.15
# CCSD is taken to miss this share of the weight outside its reference.
_MISSED_BY_CCSD = 0.04
# If each doubling of the bond dimension gains at most three quarters of the one before, DMRG misses at most
# this many times what the last one changed.
_MISSED_BY_DMRG = 3
# A DMRG state whose overlap with the one at half its size is below this says little of the true state.
_LEAST_AGREEMENT = 0.5


class StartState(NamedTuple):
    """A state that a circuit can prepare.

    Attributes:
        kind: `DETERMINANT`, `SUM` or `MPS`.
        size: Its number of determinants, or its largest bond dimension.
        overlap: Its squared overlap with the state that is sought.
        bonds: Of a matrix product state on n orbitals, the n + 1 bond dimensions without spin adaptation.
        near_weights: Where they are known, its weights on the lowest one, two and more of the other states.
        blocks: For each bond, the most of its states that have the same numbers of α and β electrons.
    """

    kind: str
    size: int
    overlap: float
    bonds: tuple[int, ...] = ()
    near_weights: tuple[float, ...] = ()
    blocks: tuple[int, ...] = ()


class Starts(NamedTuple):
    """The start states for one level.

    Attributes:
        states: To choose from.
        source: In words, where their overlaps come from.
        doubt: A reason to distrust those overlaps, or None.
    """

    states: list[StartState]
    source: str
    doubt: str | None = None


class Cut(NamedTuple):
    """A start state, and the function that writes out its numbers."""

    state: StartState
    vector: Callable[[], StartVector]


class Offer(NamedTuple):
    """`Starts` with the way to each state's numbers. It holds a wave function, so no result keeps it."""

    cuts: list[Cut]
    source: str
    doubt: str | None = None


class _Expansion(NamedTuple):
    """A wave function over determinants.

    Attributes:
        orbitals: As columns.
        spin: 2S, which is also the difference of the α and β counts.
        amplitudes: From the determinants of a batch of `whole_configurations` to their amplitudes.
    """

    orbitals: np.ndarray
    spin: int
    amplitudes: Callable[[np.ndarray], np.ndarray]

    def cut_to(self, configurations: np.ndarray) -> Determinants:
        count = sizes(configurations, self.spin).sum()
        require_memory(f"a sum of {count:.3g} determinants", count * (4.0 * len(self.orbitals) + 24))
        batches = [determinants for _, determinants in whole_configurations(configurations, self.spin)]
        amplitudes = np.concatenate([self.amplitudes(batch).ravel() for batch in batches])
        occupations = np.concatenate([batch.reshape(-1, 2 * len(self.orbitals)) for batch in batches])
        return Determinants(self.orbitals.copy(), occupations, amplitudes / np.linalg.norm(amplitudes))


# Finding the cuts takes far longer than writing one out, so they last as long as their solutions.
_cluster_cuts: WeakKeyDictionary[Solution, list[Cut]] = WeakKeyDictionary()
# By the best solution, and then by the cheaper one.
_dmrg_offers: WeakKeyDictionary[Solution, WeakKeyDictionary[Solution, Offer]] = WeakKeyDictionary()


def start_states(
    hamiltonian: Hamiltonian,
    encoded: Hamiltonian,
    solver: Solver,
    clock: Clock,
    with_near_weights: bool = False,
) -> Starts:
    """The sizes and overlaps of all that `offer` gives."""
    cuts, source, doubt = offer(hamiltonian, encoded, solver, clock, with_near_weights)
    return Starts([cut.state for cut in cuts], source, doubt)


def offer(
    hamiltonian: Hamiltonian, encoded: Hamiltonian, solver: Solver, clock: Clock, with_near_weights: bool
) -> Offer:
    """Cut a solver's state down to start states of many sizes.

    Args:
        hamiltonian: The exact integrals, whose solution is reused if it is known.
        encoded: The operator in the circuit. FCI follows its state there, which makes the overlaps exact.
        solver: FCI, CCSD or DMRG, for the lowest state of a spin.
        clock: For the progress.
        with_near_weights: Whether FCI also gives each start state's weights on the next levels.
    """
    if not isinstance(solver, Fci | Ccsd | Dmrg):
        raise InputError(f"{solver} gives no start states: use 'fci', 'ccsd' or 'dmrg', or give overlap")
    if isinstance(solver, Dmrg) and solver.is_tiny(hamiltonian):
        solver = Fci(solver.level)
    solution = _converged(solver, settled_solution(hamiltonian, solver, clock))
    level = solver.level
    if isinstance(solver, Dmrg):
        starts = _from_dmrg(hamiltonian, solver, clock)
    elif isinstance(solver, Ccsd):
        starts = _from_ccsd(hamiltonian, solver.level, solution, clock)
    else:
        roots = fci_roots(hamiltonian, encoded, solver, clock) if with_near_weights else None
        if roots is None:
            with one_blas_thread():
                roots = _converged(solver, solver.solve(encoded, clock, solution))
        starts = _from_fci(roots, level)
    return starts._replace(doubt=disagreement(hamiltonian, solver, clock) or starts.doubt)


def _converged(solver: Solver, solution: Solution) -> Solution:
    if not solution.converged:
        raise InputError(f"{solver} did not converge, so it gives no overlap: use 'dmrg', or give overlap")
    return solution


def _leading_sums(
    expansion: _Expansion, occupations: np.ndarray, weights: np.ndarray, products: Sequence[np.ndarray] = ()
) -> list[Cut]:
    """The best single determinant, and ever longer sums.

    A configuration is all the determinants with the same number of electrons in each orbital. S² does not
    mix configurations, so sums of whole ones keep the spin pure. The overlap of a sum is its weight.

    Args:
        expansion: The state that is cut.
        occupations: (terms, n), the electrons in each orbital. Rows may repeat.
        weights: (terms,), the squared amplitudes in the normalized state.
        products: For each of the next levels, (terms,): each amplitude times that level's.
    """
    if not len(weights):
        return []
    _, first, owner = np.unique(keys(occupations), return_index=True, return_inverse=True)
    weights = np.bincount(owner, weights)
    configurations = occupations[first]
    counts = sizes(configurations, expansion.spin)
    products = [np.bincount(owner, each) for each in products]

    def cut(kind: str, kept: np.ndarray) -> Cut:
        overlap = min(float(weights[kept].sum()), 1.0)
        near_weights = np.cumsum([each[kept].sum() ** 2 / overlap for each in products])
        state = StartState(kind, int(counts[kept].sum()), overlap, near_weights=tuple(near_weights.tolist()))
        return Cut(state, lambda: expansion.cut_to(configurations[kept]))

    cuts = []
    if np.any(counts == 1):
        cuts.append(cut(DETERMINANT, np.argmax(np.where(counts == 1, weights, -1), keepdims=True)))
    order = np.argsort(-weights / counts, kind="stable")
    total_sizes = np.cumsum(counts[order])
    limits = 2.0 ** np.arange(1, math.log2(total_sizes[-1]) + 1, math.log2(_GROWTH)).round(6)
    for count in np.unique(np.searchsorted(total_sizes, limits, side="right")):
        if count and total_sizes[count - 1] > 1:
            cuts.append(cut(SUM, order[:count]))
    return cuts


def _from_fci(roots: Solution, level: Level) -> Offer:
    """From the normalized CI vectors of the lowest state and of any further ones."""
    from pyscf.fci import cistring

    vectors, num_orbitals = roots.wave_function, len(roots.orbitals)

    def strings(count: int) -> np.ndarray:
        filled = np.asarray(cistring.gen_occslst(range(num_orbitals), count), dtype=int)
        return np.eye(num_orbitals, dtype=np.int8)[filled].sum(axis=1, dtype=np.int8)

    alpha, beta = map(strings, level.electrons)

    def amplitudes(determinants: np.ndarray) -> np.ndarray:
        rows, columns = places(alpha, determinants[:, :, 0]), places(beta, determinants[:, :, 1])
        return np.asarray(vectors[0][rows * len(beta) + columns])

    kept = largest(vectors[0] ** 2, _MOST_TERMS)
    weights, *products = (vectors[0][kept] * each[kept] for each in vectors)
    occupations = alpha[kept // len(beta)] + beta[kept % len(beta)]
    cuts = _leading_sums(_Expansion(roots.orbitals, level.spin, amplitudes), occupations, weights, products)
    return Offer(cuts, "computed against FCI of the encoded operator")


def _from_ccsd(hamiltonian: Hamiltonian, level: Level, solution: Solution, clock: Clock) -> Offer:
    """CCSD is not exact. What it misses is taken to grow with the weight outside its reference."""
    amplitudes = solution.wave_function.amplitudes
    if amplitudes is None:
        reference = np.sum(np.arange(hamiltonian.num_orbitals) < np.array(level.electrons)[:, None], axis=0)
        expansion = _Expansion(solution.orbitals, level.spin, lambda _: np.ones(1))
        cuts = _leading_sums(expansion, reference[None], np.ones(1))
        return Offer(cuts, "computed, as this spin has only one determinant")
    if solution not in _cluster_cuts:
        state = ClusterState.of(amplitudes, level)
        natural = state.natural_orbitals()
        state = state.rotated(natural)
        terms = cluster_terms(state, clock)
        expansion = _Expansion(solution.orbitals @ natural, level.spin, partial(cluster_amplitudes, state))
        quality = float(terms.weights[0]) ** _MISSED_BY_CCSD
        _cluster_cuts[solution] = _with_margins(_leading_sums(expansion, *terms), quality)
    source = "estimated against CCSD, less a margin for its error"
    return Offer(_cluster_cuts[solution], source, why_not_ccsd(hamiltonian, [level], clock))


def _with_margins(cuts: list[Cut], quality: float) -> list[Cut]:
    """Overlaps with the true state, from those with an approximate one whose own overlap is `quality`."""
    quality = min(quality, 1 - _LEAST_DOUBT)
    return [
        Cut(state._replace(overlap=quality * state.overlap ** (1 + _UNDERSTATED_LOSS)), vector)
        for state, vector in cuts
    ]


def cut_dimensions(bond_dimension: int) -> list[int]:
    """Those to which a DMRG state is compressed, up to its own."""
    steps = max(math.ceil(math.log(bond_dimension, _GROWTH) - 1), 1)
    return sorted({round(bond_dimension / _GROWTH**step) for step in range(steps)})


def _from_dmrg(hamiltonian: Hamiltonian, solver: Dmrg, clock: Clock) -> Offer:
    solvers = solver.cheaper(), solver
    # Starting one of them again can change the other too, so both are read afterwards.
    for each in solvers:
        settled_solution(hamiltonian, each, clock)
    best, cheaper = (each.solution(hamiltonian, clock) for each in reversed(solvers))
    known = _dmrg_offers.setdefault(best, WeakKeyDictionary())
    if cheaper not in known:
        known[cheaper] = _cut_dmrg(solver, best, cheaper, clock)
    return known[cheaper]


def _cut_dmrg(solver: Dmrg, best: Solution, cheaper: Solution, clock: Clock) -> Offer:
    """The best state is not exact. What it misses is judged by the last doubling and the last sweep."""
    level, num_orbitals = solver.level, len(best.orbitals)
    job = {
        "sites": num_orbitals,
        "electrons": sum(level.electrons),
        "spin": level.spin,
        "cutoff": _SMALLEST_AMPLITUDE,
        "bond_dimensions": cut_dimensions(solver.bond_dimension),
    }
    found = read_overlaps(best.wave_function, cheaper.wave_function, job, clock, f"overlaps of {solver}")
    agreement = min(float(found["cheaper"]), 1.0)
    # Two states can agree because neither has room to improve. Each bond then still discards weight.
    kept = (1 - best.wave_function.discarded) ** num_orbitals
    quality = min(agreement**_MISSED_BY_DMRG, kept)
    occupations, values = found["occupations"], found["amplitudes"]
    amplitudes = partial(coupled_amplitudes, occupations, found["steps"], values, level.spin)
    cuts = _leading_sums(_Expansion(best.orbitals, level.spin, amplitudes), occupations, values**2)
    for place, overlap in enumerate(found["overlaps"].tolist()):
        clock.tick(f"compressed states of {solver}")
        compressed = SpinAdapted(found[f"labels{place}"], found[f"entries{place}"])
        bonds, blocks = compressed.dimensions()
        state = StartState(MPS, max(bonds), min(overlap, 1.0), bonds, blocks=blocks)
        cuts.append(Cut(state, partial(compressed.plain, best.orbitals)))
    source = (
        f"estimated against DMRG at bond dimension {solver.bond_dimension}, "
        f"less a margin for that state's overlap of {agreement:.4f} with the one "
        f"at {solver.cheaper().bond_dimension}"
    )
    doubt = f"{solver} is far from converged" if agreement < _LEAST_AGREEMENT else None
    return Offer(_with_margins(cuts, quality), source, doubt)
