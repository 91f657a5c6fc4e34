"""`trial_state`: a classical state whose energy a fit can keep."""

from __future__ import annotations

from collections.abc import Sequence
from weakref import WeakKeyDictionary

from ft_rcdf._support.checks import one_of
from ft_rcdf._support.clock import Clock, OutOfTime, Reporter
from ft_rcdf._support.memory import require_memory
from ft_rcdf._support.options import TrialMethod
from ft_rcdf.classical import choice
from ft_rcdf.classical.dmrg import Dmrg
from ft_rcdf.classical.lowest_state import settled_solution, warn_of_lower_state
from ft_rcdf.classical.solver import (
    Level,
    Solution,
    Solver,
    all_solutions,
    one_blas_thread,
    transformed,
    warn_of_lower_spin,
)
from ft_rcdf.errors import InputError
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian, require_hamiltonian
from ft_rcdf.operators.states import TrialState, expectation

_states: WeakKeyDictionary[Solution, TrialState] = WeakKeyDictionary()


def trial_state(
    hamiltonian: Hamiltonian,
    method: TrialMethod = "auto",
    spin: int | None = None,
    root: int = 0,
    *,
    bond_dimension: int | None = None,
    max_time: float | None = None,
    progress: Reporter | None = None,
) -> TrialState:
    """Solve for one state by a classical method, and give its energy and its density matrices.

    Args:
        hamiltonian: The exact integrals, as `load` returns them.
        method: "hf" (Hartree-Fock), "cisd", "ccsd", "dmrg" or "fci". "auto" takes FCI up to a million
            determinants, if the time allows. Otherwise it takes CCSD if that converges with no amplitude
            above 0.2, as a larger one is a sign of strong correlation. Failing that, it takes DMRG.
        spin: Twice the total spin, 2S. The default is the difference of the Hamiltonian's α and β counts.
        root: The state's place among those of its spin, with 0 for the lowest. "hf" and "ccsd" can find only
            the lowest.
        bond_dimension: The size of the matrices in the state of "dmrg". The default is 100, or with
            `max_time` the largest that the time allows.
        max_time: The time limit in seconds. By default there is none.
        progress: A function that is called with the share of `max_time` that is used, and a line of status.

    Returns:
        The state, which `factorize` can `match`.

    Raises:
        InputError: The solver did not converge or ran out of time, or DMRG is needed and not installed.

    References:
        - Sun et al. (2020), arXiv:2002.12531, for PySCF, which runs CISD, CCSD and FCI.
        - Zhai et al. (2023), arXiv:2310.03920, for block2, which runs DMRG.
    """
    level = Level.of(require_hamiltonian(hamiltonian, "trial_state"), spin, root, "a trial state")
    one_of("method", method, choice.TRIAL_METHODS)
    bond_dimension = choice.checked_bond_dimension(bond_dimension, method)
    try:
        return state_by_method(hamiltonian, method, level, Clock(max_time, progress), bond_dimension)
    except OutOfTime as stop:
        raise InputError(
            f"max_time = {max_time:g} s ran out during {stop}: allow more, or use a cheaper method"
        ) from None


def state_by_method(
    hamiltonian: Hamiltonian,
    method: str,
    level: Level,
    clock: Clock,
    bond_dimension: int | None = None,
    spins: Sequence[int] = (),
) -> TrialState:
    """As `state_of`, for one of `choice.TRIAL_METHODS`."""
    if method == "auto":
        method = choice.state_method(choice.automatic_method(hamiltonian, [level], clock, clock.remaining))
    solver = choice.timed_solver(hamiltonian, method, level, bond_dimension, 1.0, clock)
    state = state_of(hamiltonian, solver, clock, spins)
    warn_of_lower_state(hamiltonian, solver, clock)
    return state


def trial_states(
    hamiltonian: Hamiltonian,
    method: TrialMethod,
    spins: Sequence[int | None],
    root: int = 0,
    progress: Reporter | None = None,
) -> list[TrialState]:
    """This root of the first spin, and the lowest state of each other. None is the Hamiltonian's own spin."""
    one_of("method", method, choice.TRIAL_METHODS)
    levels = [
        Level.of(hamiltonian, spin, 0 if place else root, "a trial state") for place, spin in enumerate(spins)
    ]
    named = [level.spin for level in levels]
    clock = Clock(progress=progress)
    return [state_by_method(hamiltonian, method, level, clock, spins=named) for level in levels]


def uncovered_state(hamiltonian: Hamiltonian, fit: Factorization, root: int = 0) -> TrialState | None:
    """The variational state that amplification needs to cover this root of the Hamiltonian's own spin.

    It is None if the fit's determinant or trial states cover that state already.
    """
    asked = hamiltonian.num_alpha, hamiltonian.num_beta
    own = fit.num_alpha, fit.num_beta
    if asked == own and not root and not fit.states:
        return None
    if None in own or sum(filter(None, asked)) != sum(filter(None, own)):
        raise InputError(
            f"amplification is bounded for the fit's own α and β counts {own}, not for {asked}: fit with "
            "those"
        )
    try:
        state = trial_state(hamiltonian, "cisd" if root else "hf", root=root)
    except InputError:
        if not root:
            raise
        # CISD can fail on the close levels of an open shell. For an excited state, "auto" is FCI or DMRG.
        state = trial_state(hamiltonian, "auto", root=root)
    return None if (state.spin, root) in [(each.spin, each.root) for each in fit.states] else state


def state_of(hamiltonian: Hamiltonian, solver: Solver, clock: Clock, spins: Sequence[int] = ()) -> TrialState:
    """A solver's state, in the Hamiltonian's own orbitals. A lower state of `spins` causes no warning."""
    known = all_solutions(hamiltonian, solver.level.electrons)
    if not any(each == solver and solution in _states for each, solution in known):
        n = hamiltonian.num_orbitals
        require_memory(f"a trial state of {n} orbitals", 48.0 * n**4, "choose a smaller active space")
    solution = settled_solution(hamiltonian, solver, clock)
    if not solution.converged:
        raise InputError(f"{solver} did not converge; 'dmrg' also serves strongly correlated states")
    warn_of_lower_spin(solver.level, solution, spins)
    if solution not in _states:
        _states[solution] = _new_state(hamiltonian, solver, solution, clock)
    return _states[solution]


def _new_state(hamiltonian: Hamiltonian, solver: Solver, solution: Solution, clock: Clock) -> TrialState:
    with one_blas_thread():
        densities = solver.densities(hamiltonian, solution, clock)
    one_rdm, two_rdm = transformed(*densities, solution.orbitals.T)
    return TrialState(
        method=solver.name,
        energy=expectation(hamiltonian, one_rdm, two_rdm),
        variational=solver.variational,
        one_rdm=one_rdm,
        two_rdm=two_rdm,
        spin=solver.level.spin,
        root=solver.level.root,
        bond_dimension=solver.bond_dimension if isinstance(solver, Dmrg) else None,
    )


def solver_of(hamiltonian: Hamiltonian, state: TrialState) -> Solver | None:
    """The solver that gives this state, or None if it has none of its own."""
    if state.method not in choice.SOLVERS:
        return None
    level = Level.of(hamiltonian, state.spin, state.root, "a trial state")
    return choice.named_solver(state.method, level, state.bond_dimension)
