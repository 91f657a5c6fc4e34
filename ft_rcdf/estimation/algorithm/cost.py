"""`algorithm_cost`: from the cost of a step to that of an energy with a confidence interval."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from ft_rcdf._support.checks import one_of, whole_number
from ft_rcdf._support.clock import Clock, Reporter
from ft_rcdf._support.options import SMALLEST_OVERLAP, JudgeName, Strategy, checked
from ft_rcdf.classical import choice
from ft_rcdf.classical.cisd import Cisd
from ft_rcdf.classical.determinant import HartreeFock
from ft_rcdf.classical.overlaps import DETERMINANT, Starts, StartState, start_states
from ft_rcdf.classical.solver import Level, Solver
from ft_rcdf.classical.spectrum import spectrum_of
from ft_rcdf.classical.trial import state_of
from ft_rcdf.errors import InputError, warn
from ft_rcdf.estimation.algorithm.planning import Target, planned
from ft_rcdf.estimation.algorithm.programs import Origin, best_solver, program_of
from ft_rcdf.estimation.algorithm.repetition import WalkCost, encoded_operator
from ft_rcdf.estimation.algorithm.result import AlgorithmCost, StateCost
from ft_rcdf.estimation.algorithm.sought import Given, SoughtState
from ft_rcdf.estimation.algorithm.sources import assumptions, left_out, sources
from ft_rcdf.estimation.algorithm.sums import Sum
from ft_rcdf.estimation.amplification import gap_bound
from ft_rcdf.estimation.logical import ResourceEstimate
from ft_rcdf.operators.hamiltonian import Hamiltonian, require_hamiltonian
from ft_rcdf.operators.squares import SumOfSquares


def algorithm_cost(
    hamiltonian: Hamiltonian,
    estimate: ResourceEstimate,
    *,
    spins: Sequence[int] | None = None,
    method: JudgeName = "auto",
    bond_dimension: int | None = None,
    error: float | None = None,
    confidence: float = 0.95,
    overlap: float | Mapping[int, float] | None = None,
    progress: Reporter | None = None,
    strategy: Strategy = "repeat",
    separation: float | Mapping[int, float] | None = None,
    energy_bounds: tuple[float, float] | Mapping[int, tuple[float, float]] | None = None,
) -> AlgorithmCost:
    """Count the Toffolis and qubits of the whole algorithm, from the start state to the last run.

    `estimate` assumes that phase estimation starts from the exact eigenstate. A state that can be prepared
    only overlaps with it, so a run may find another state. This chooses the start state, the number of steps
    and the runs that reach the confidence most cheaply.

    Args:
        hamiltonian: The exact integrals, as `load` returns them.
        estimate: What `estimate` returns for a factorization of them, in any encoding.
        spins: Twice the total spin, 2S, of each state that is sought, which is the lowest of that spin. The
            default is the difference of the α and β counts. With several, the results are the gaps between
            them.
        method: The classical method whose state stands in for the exact one: "fci", "ccsd(t)", "ccsd" or
            "dmrg". The start states are truncations of that state. "auto" chooses as `trial_state` does.
        bond_dimension: The size of the matrices in the state of "dmrg". The default is 100.
        error: The half-width of the confidence interval in Hartree. The default is `estimate.error`.
        confidence: The least probability with which all results lie within their intervals.
        overlap: Your own value for the squared overlap of the reference determinant with the state that is
            sought, or a dictionary of them by 2S. A state that has one starts from that determinant, and its
            overlap is not computed.
        progress: A function that is called with a share of the time and a line of status. The share is always
            zero, as there is no time limit.
        strategy: "repeat" keeps the lowest of several runs, and assumes only the overlap. "select" finds the
            state by coarse runs and then refines it once, and also assumes a distance to the next state.
            "auto" takes "select" if the estimate of that distance can be trusted and it is cheaper.
        separation: Your own lower bound, in Hartree, on how far the other states that overlap with the start
            state lie above the one sought, or a dictionary of them by 2S. By default `method` estimates it.
        energy_bounds: Your own lowest and highest value for the state's energy in Hartree, or a dictionary of
            such pairs by 2S. If they are close enough, "select" needs no runs to find its threshold.

    Returns:
        The counts in all and for each state, with their assumptions, sources and what they leave out.

    References:
        - Berry et al. (2024), arXiv:2409.11748, for the window, the repetitions, and preparing a matrix
          product state.
        - Fomichev et al. (2023), arXiv:2310.18410, for preparing a sum of determinants.
        - Low, Kliuchnikov and Schaeffer (2018), arXiv:1812.00954, for preparing the window's state.
        - Babbush et al. (2018), arXiv:1805.03662, for the control of the walk.
    """
    require_hamiltonian(hamiltonian, "algorithm_cost")
    _check_estimate(hamiltonian, estimate)
    error = estimate.error if error is None else checked("error", error)
    confidence = checked("confidence", confidence)
    levels = _levels(hamiltonian, spins)
    given = Given.checked([level.spin for level in levels], strategy, overlap, separation, energy_bounds)
    one_of("method", method, choice.JUDGES)
    bond_dimension = choice.checked_bond_dimension(bond_dimension, method)
    sought = sought_states(
        hamiltonian, estimate, levels, method, bond_dimension, given, Clock(None, progress)
    )
    origin = Origin(hamiltonian, method, bond_dimension, frozenset(given.overlaps))
    return cost_of(sought, estimate, error, confidence, strategy, origin)


def sought_states(
    hamiltonian: Hamiltonian,
    estimate: ResourceEstimate,
    levels: Sequence[Level],
    method: JudgeName,
    bond_dimension: int | None,
    given: Given,
    clock: Clock,
) -> list[SoughtState]:
    """The classical part of `algorithm_cost`, which depends on neither the error nor the confidence."""
    spins = [level.spin for level in levels]
    encoded = encoded_operator(estimate)
    integrals = encoded.to_hamiltonian()
    sought = []
    for level in levels:
        clock.tell(f"start state for {level}")
        needs_spectrum = given.may_select and level.spin not in given.separations
        solver = None
        if needs_spectrum or level.spin not in given.overlaps:
            solver = best_solver(hamiltonian, level, method, bond_dimension, clock)
        # The spectrum comes first, as a further root can prove lower than the first and take its place.
        spectrum = None
        if solver is not None and needs_spectrum:
            spectrum = spectrum_of(hamiltonian, integrals, solver, clock)
        if solver is None or level.spin in given.overlaps:
            starts = Starts([StartState(DETERMINANT, 1, given.overlaps[level.spin])], "given")
        else:
            starts = _usable(start_states(hamiltonian, integrals, solver, clock, needs_spectrum), solver)
        if starts.doubt:
            warn(f"the overlap may be far too high, as {starts.doubt}")
        gap = _covering_gap(hamiltonian, estimate, encoded, level, solver, clock, spins)
        sought.append(SoughtState(level, starts, gap, given.applied_to(spectrum, level.spin)))
    return sought


def cost_of(
    sought: Sequence[SoughtState],
    estimate: ResourceEstimate,
    error: float,
    confidence: float,
    strategy: Strategy,
    origin: Origin | None = None,
) -> AlgorithmCost:
    """The rest of `algorithm_cost`, for which nothing is solved. Without `origin` it has no programs."""
    walk = WalkCost.of(estimate)
    targets = [Target(each, walk, error) for each in sought]
    states = _cheapest_states(targets, confidence, strategy, None)
    return _counted(states, sought, estimate, error, confidence, origin)


class Addend(NamedTuple):
    """One energy of a signed sum, with the circuit that finds it and what the assumptions call it."""

    name: str
    coefficient: int
    sought: SoughtState
    estimate: ResourceEstimate
    origin: Origin | None


def cost_of_sum(
    addends: Sequence[Addend], error: float, confidence: float, strategy: Strategy
) -> AlgorithmCost:
    """The same for a sum of energies that each have their own operator, and so their own walk."""
    targets = [Target(each.sought, WalkCost.of(each.estimate), error) for each in addends]
    states = _cheapest_states(targets, confidence, strategy, [tuple(each.coefficient for each in addends)])
    parts = tuple(
        _counted((state,), [each.sought], each.estimate, state.error, state.confidence, each.origin)
        for each, state in zip(addends, states, strict=True)
    )
    named = zip(addends, parts, strict=True)
    return AlgorithmCost(
        error=error,
        confidence=confidence,
        states=states,
        toffoli_depth=sum(part.toffoli_depth for part in parts),
        sources=sources(states),
        left_out=tuple(dict.fromkeys(left_out([each.sought for each in addends]))),
        assumptions=tuple(f"{each.name}: {text}" for each, part in named for text in part.assumptions),
        parts=parts,
    )


def _cheapest_states(
    targets: Sequence[Target], confidence: float, strategy: Strategy, sums: Sequence[Sum] | None
) -> tuple[StateCost, ...]:
    plans = [] if strategy == "select" else [planned(targets, confidence, selects=False, sums=sums)]
    doubts = [doubt for each in targets if (doubt := why_not_select(each.sought))]
    if strategy == "select" or (strategy == "auto" and not doubts):
        plans.append(planned(targets, confidence, selects=True, sums=sums))
    found = [plan for plan in plans if plan is not None]
    if not found:
        cause = (
            doubts[0] if doubts else "another state lies too close, with too much weight in the start state"
        )
        raise InputError(f"the strategy 'select' cannot reach this confidence, as {cause}: use 'repeat'")
    if strategy == "select" and doubts:
        warn(f"the assumptions of 'select' may not hold, as {doubts[0]}")
    return min(found, key=lambda plan: sum(state.toffolis for state in plan))


def _counted(
    states: tuple[StateCost, ...],
    sought: Sequence[SoughtState],
    estimate: ResourceEstimate,
    error: float,
    confidence: float,
    origin: Origin | None,
) -> AlgorithmCost:
    return AlgorithmCost(
        error=error,
        confidence=confidence,
        states=states,
        toffoli_depth=_toffoli_depth(estimate, states),
        sources=sources(states),
        left_out=tuple(left_out(sought)),
        assumptions=tuple(each for pair in zip(sought, states, strict=True) for each in assumptions(*pair)),
        step=estimate.step,
        _writer=None if origin is None else partial(program_of, origin, sought, estimate),
    )


def why_not_select(sought: SoughtState) -> str | None:
    """A clause that says why the estimates that "select" needs cannot be trusted, or None if they can."""
    if sought.spectrum is None:
        return f"nothing is known of the states above the lowest with 2S = {sought.level.spin}"
    return sought.spectrum.doubt or sought.starts.doubt


def _check_estimate(hamiltonian: Hamiltonian, estimate: ResourceEstimate) -> None:
    if not isinstance(estimate, ResourceEstimate):
        raise InputError(f"expected a ResourceEstimate, not {type(estimate).__name__}: see ft_rcdf.estimate")
    squares = estimate.sum_of_squares
    if squares.num_orbitals != hamiltonian.num_orbitals:
        raise InputError(
            f"the estimate is for {squares.num_orbitals} orbitals, "
            f"but the Hamiltonian has {hamiltonian.num_orbitals}"
        )
    fitted, own = ((each.num_alpha or 0) + (each.num_beta or 0) for each in (squares, hamiltonian))
    if fitted and own and fitted != own:
        raise InputError(f"the estimate is for {fitted} electrons, but the Hamiltonian has {own}")


def _levels(hamiltonian: Hamiltonian, spins: Sequence[int] | None) -> list[Level]:
    purpose = "the cost of the whole algorithm"
    if spins is None:
        return [Level.of(hamiltonian, None, 0, purpose)]
    if not isinstance(spins, Iterable):
        raise InputError(f"spins must be a list of values of 2S, not {spins!r}")
    levels = [Level.of(hamiltonian, whole_number("spin", spin), 0, purpose) for spin in spins]
    if not levels or len(set(levels)) < len(levels):
        raise InputError(f"spins must name at least one 2S, and each only once, not {spins!r}")
    return levels


def _usable(starts: Starts, solver: Solver) -> Starts:
    states = [state for state in starts.states if state.overlap >= SMALLEST_OVERLAP]
    if not states:
        raise InputError(
            f"{solver} gives no start state of any overlap: use a better method, or give overlap"
        )
    return starts._replace(states=states)


def _covering_gap(
    hamiltonian: Hamiltonian,
    estimate: ResourceEstimate,
    encoded: SumOfSquares,
    level: Level,
    solver: Solver | None,
    clock: Clock,
    spins: Sequence[int],
) -> float | None:
    """The estimate's gap, raised if no variational state shows that it reaches this level."""
    if estimate.gap is None:
        return None
    squares = estimate.sum_of_squares
    states = [state for state in squares.states if (state.spin, state.root) == (level.spin, 0)]
    further = [HartreeFock(level), solver if solver and solver.variational else Cisd(level)]
    while True:
        bound = gap_bound(squares, encoded, None, states) if states else float("inf")
        if bound <= estimate.gap * (1 + 1e-9):
            return estimate.gap
        if not further:
            return bound
        states.append(state_of(hamiltonian, further.pop(0), clock, spins))


def _toffoli_depth(estimate: ResourceEstimate, states: Sequence[StateCost]) -> int:
    """Only the "onehot" step has a known depth. All other Toffolis are taken to follow one another."""
    depth = estimate.toffoli_depth_per_step if estimate.encoding == "onehot" else None
    parallel = 0 if depth is None else estimate.toffolis_per_step - depth
    return sum(state.toffolis - state.walk_steps * parallel for state in states)
