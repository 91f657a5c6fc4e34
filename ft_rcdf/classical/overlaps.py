"""Simple states from which phase estimation can start, and their overlaps with the best classical state.

Each has a pure spin. Any share of another spin could lie lower, and would then be taken for the result.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.choice import why_not_ccsd
from ft_rcdf.classical.coupled_cluster import Ccsd
from ft_rcdf.classical.dmrg import Dmrg
from ft_rcdf.classical.dmrg_process import read_overlaps
from ft_rcdf.classical.fci import Fci
from ft_rcdf.classical.lowest_state import disagreement, settled_solution
from ft_rcdf.classical.solver import Level, Solution, Solver, one_blas_thread
from ft_rcdf.classical.spectrum import fci_roots
from ft_rcdf.errors import InputError
from ft_rcdf.operators.hamiltonian import Hamiltonian

DETERMINANT = "determinant"
SUM = "sum of determinants"
MPS = "matrix product state"

# Only so many of a wave function's largest terms are looked at.
_MOST_TERMS = 2**18
# The smallest amplitude that is sought in a matrix product state.
_SMALLEST_AMPLITUDE = 5e-3
# Each start state is about this many times as large as the one before.
_GROWTH = math.sqrt(2)
# However well two DMRG states agree, neither is known to be exact.
_LEAST_DOUBT = 1e-4


class StartState(NamedTuple):
    """A state that a circuit can prepare.

    Attributes:
        kind: `DETERMINANT`, `SUM` or `MPS`.
        size: Its number of determinants, or its largest bond dimension.
        overlap: Its squared overlap with the state that is sought.
        bonds: Of a matrix product state on n orbitals, the n + 1 bond dimensions without spin adaptation.
        near_weights: Where they are known, its weights on the lowest one, two and more of the other states.
    """

    kind: str
    size: int
    overlap: float
    bonds: tuple[int, ...] = ()
    near_weights: tuple[float, ...] = ()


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


def start_states(
    hamiltonian: Hamiltonian,
    encoded: Hamiltonian,
    solver: Solver,
    clock: Clock,
    with_near_weights: bool = False,
) -> Starts:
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
        terms = cluster_terms(solution.wave_function.amplitudes, level, hamiltonian.num_orbitals)
        doubt = why_not_ccsd(hamiltonian, [level], clock)
        starts = Starts(leading_sums(*terms, level.spin), "estimated against CCSD", doubt)
    else:
        roots = fci_roots(hamiltonian, encoded, solver, clock) if with_near_weights else None
        if roots is None:
            with one_blas_thread():
                roots = _converged(solver, solver.solve(encoded, clock, solution))
        starts = _from_fci(roots.wave_function, level, hamiltonian.num_orbitals)
    return starts._replace(doubt=disagreement(hamiltonian, solver, clock) or starts.doubt)


def _converged(solver: Solver, solution: Solution) -> Solution:
    if not solution.converged:
        raise InputError(f"{solver} did not converge, so it gives no overlap: use 'dmrg', or give overlap")
    return solution


def leading_sums(
    occupations: np.ndarray, weights: np.ndarray, spin: int, products: Sequence[np.ndarray] = ()
) -> list[StartState]:
    """The best single determinant, and ever longer sums.

    A configuration is all the determinants with the same number of electrons in each orbital. S² does not
    mix configurations, so sums of whole ones keep the spin pure. The overlap of a sum is its weight.

    Args:
        occupations: (terms, n), the electrons in each orbital. Rows may repeat.
        weights: (terms,), the squared amplitudes in the normalized state.
        spin: 2S, which is also the difference of the α and β counts.
        products: For each of the next levels, (terms,): each amplitude times that level's.
    """
    if not len(weights):
        return []
    rows = np.ascontiguousarray(occupations, dtype=np.int8)
    _, first, owner = np.unique(
        rows.view(f"V{rows.shape[1]}").ravel(), return_index=True, return_inverse=True
    )
    weights = np.bincount(owner, weights)
    open_shells = np.sum(rows[first] == 1, axis=1)
    ways = [float(math.comb(count, max(count - spin, 0) // 2)) for count in range(rows.shape[1] + 1)]
    sizes = np.array(ways)[open_shells]

    products = [np.bincount(owner, each) for each in products]

    def start_state(kind: str, kept: np.ndarray) -> StartState:
        overlap = min(float(weights[kept].sum()), 1.0)
        near_weights = np.cumsum([each[kept].sum() ** 2 / overlap for each in products])
        return StartState(kind, int(sizes[kept].sum()), overlap, near_weights=tuple(near_weights.tolist()))

    states = []
    if np.any(sizes == 1):
        states.append(start_state(DETERMINANT, np.argmax(np.where(sizes == 1, weights, -1), keepdims=True)))
    order = np.argsort(-weights / sizes, kind="stable")
    total_sizes = np.cumsum(sizes[order])
    limits = 2.0 ** np.arange(1, math.log2(total_sizes[-1]) + 1, math.log2(_GROWTH)).round(6)
    for count in np.unique(np.searchsorted(total_sizes, limits, side="right")):
        if count and total_sizes[count - 1] > 1:
            states.append(start_state(SUM, order[:count]))
    return states


def _largest(weights: np.ndarray) -> np.ndarray:
    """The flat indices of the terms that are looked at."""
    order = np.argsort(-weights, axis=None)[:_MOST_TERMS]
    return order[weights.ravel()[order] > 0]


def _from_fci(vectors: list[np.ndarray], level: Level, num_orbitals: int) -> Starts:
    """From the normalized CI vectors of the lowest state and of any further ones."""
    from pyscf.fci import cistring

    def strings(count: int) -> np.ndarray:
        filled = np.asarray(cistring.gen_occslst(range(num_orbitals), count), dtype=int)
        return np.eye(num_orbitals, dtype=np.int8)[filled].sum(axis=1, dtype=np.int8)

    alpha, beta = map(strings, level.electrons)
    kept = _largest(vectors[0] ** 2)
    weights, *products = (vectors[0][kept] * each[kept] for each in vectors)
    states = leading_sums(alpha[kept // len(beta)] + beta[kept % len(beta)], weights, level.spin, products)
    return Starts(states, "computed against FCI of the encoded operator")


def cluster_terms(amplitudes: Any, level: Level, num_orbitals: int) -> tuple[np.ndarray, np.ndarray]:
    """The occupations and weights of the reference, the singles and the doubles in exp(T)|reference⟩.

    Let s be the sum of the squared coefficients of the singles and doubles. The squared norm is taken as
    exp(s). For independent pairs of electrons it is Π(1 + t²), which is just below that. The plain 1 + s
    would leave out all higher excitations, and so overstate every overlap.
    """
    unit = np.eye(num_orbitals, dtype=np.int8)
    reference = sum(unit[:count].sum(axis=0, dtype=np.int8) for count in level.electrons)
    occupations = [np.atleast_2d(reference)]
    weights = [np.ones(1)]
    excited = 0.0
    for coefficients, spins in _excitations(amplitudes, level) if amplitudes else ():
        squares = coefficients**2
        excited += squares.sum()
        kept = _largest(squares)
        indices = np.unravel_index(kept, squares.shape)
        rows = np.tile(reference, (len(kept), 1))
        for place, spin in enumerate(spins):
            rows -= unit[indices[place]]
            rows += unit[level.electrons[spin] + indices[len(spins) + place]]
        occupations.append(rows)
        weights.append(squares.ravel()[kept])
    return np.concatenate(occupations), np.concatenate(weights) * math.exp(-excited)


def _excitations(amplitudes: Any, level: Level) -> list[tuple[np.ndarray, tuple[int, ...]]]:
    """Blocks of coefficients c_ia or c_ijab that hold each determinant once, and their electrons' spins."""
    singles, doubles = amplitudes
    if not level.spin:
        same_spin = doubles - doubles.swapaxes(2, 3)
        singles = singles, singles
        doubles = same_spin, doubles, same_spin
    mixed = doubles[1] + np.einsum("ia,jb->ijab", *singles)
    blocks: list[tuple[np.ndarray, tuple[int, ...]]] = [(mixed, (0, 1))]
    for spin in (0, 1):
        product = np.einsum("ia,jb->ijab", singles[spin], singles[spin])
        filled, empty = (np.tri(count, k=-1) for count in singles[spin].shape)
        once = np.multiply.outer(filled, empty)
        blocks.append((singles[spin], (spin,)))
        blocks.append((once * (doubles[2 * spin] + product - product.swapaxes(2, 3)), (spin, spin)))
    return blocks


def _from_dmrg(hamiltonian: Hamiltonian, solver: Dmrg, clock: Clock) -> Starts:
    """The best state is not exact. It is taken to miss as much as the state at half its size misses of it."""
    level = solver.level
    cheaper = solver.cheaper()
    steps = np.arange(0, math.log(solver.bond_dimension, _GROWTH) - 1)
    job = {
        "sites": hamiltonian.num_orbitals,
        "electrons": sum(level.electrons),
        "spin": level.spin,
        "cutoff": _SMALLEST_AMPLITUDE,
        "bond_dimensions": sorted({round(solver.bond_dimension / _GROWTH**step) for step in steps.tolist()}),
    }
    # Starting one of them again can change the other too, so both are read afterwards.
    for each in (cheaper, solver):
        settled_solution(hamiltonian, each, clock)
    runs = [each.solution(hamiltonian, clock).wave_function for each in (solver, cheaper)]
    found = read_overlaps(runs[0], runs[1], job, clock, f"overlaps of {solver}")
    trust = min(float(found["cheaper"]), 1 - _LEAST_DOUBT)
    states = leading_sums(found["occupations"], found["weights"], level.spin)
    for bonds, overlap in zip(found["bonds"].tolist(), found["overlaps"].tolist(), strict=True):
        states.append(StartState(MPS, max(bonds), min(overlap, 1.0), tuple(bonds)))
    source = (
        f"estimated against DMRG at bond dimension {solver.bond_dimension}, "
        f"times that state's overlap of {trust:.4f} with the one at {cheaper.bond_dimension}"
    )
    doubt = f"{solver} is far from converged" if trust < 0.5 else None
    return Starts([state._replace(overlap=trust * state.overlap) for state in states], source, doubt)
