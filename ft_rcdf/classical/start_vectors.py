"""The numbers behind a start state, from which a circuit can prepare it."""

from __future__ import annotations

import numpy as np

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.determinant import HartreeFock
from ft_rcdf.classical.overlaps import DETERMINANT, StartState, offer
from ft_rcdf.classical.solver import Level, Solver
from ft_rcdf.errors import InputError
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.start_vectors import Determinants, StartVector

# A state that is solved anew, as for a saved result, may fall short of its stated overlap by this share.
_SAME_OVERLAP = 1e-3


def start_vector(
    hamiltonian: Hamiltonian,
    encoded: Hamiltonian,
    level: Level,
    solver: Solver | None,
    start: StartState,
    clock: Clock,
) -> StartVector:
    """The state that `start` describes, with M_S = S.

    Args:
        hamiltonian: The exact integrals, whose solution is reused if it is known.
        encoded: The operator in the circuit.
        level: The state that is sought.
        solver: The one for which `start_states` gave `start`. None means that the user gave the overlap,
            which is that of the reference determinant.
        start: Its kind, size and bonds are exactly those of the result.
        clock: For the progress.
    """
    if solver is None:
        if start.kind != DETERMINANT:
            raise InputError(f"a given overlap is that of the reference determinant, not of a {start.kind}")
        orbitals = HartreeFock(level).solution(hamiltonian, clock).orbitals
        filled = np.arange(hamiltonian.num_orbitals) < np.array(level.electrons)[:, None]
        return Determinants(orbitals.copy(), filled.reshape(1, -1), np.ones(1))
    if solver.level != level:
        raise InputError(f"{solver} gives no start state for {level}")
    cuts = offer(hamiltonian, encoded, solver, clock, with_near_weights=bool(start.near_weights)).cuts
    alike = [cut for cut in cuts if _shape(cut.state) == _shape(start)]
    advice = "compute the cost again, as it comes from another release or another solution"
    if not alike:
        with_bonds = " with these bonds" if start.bonds else ""
        raise InputError(f"{solver} now gives no {start.kind} of size {start.size}{with_bonds}: {advice}")
    cut = min(alike, key=lambda each: abs(each.state.overlap - start.overlap))
    if cut.state.overlap < (1 - _SAME_OVERLAP) * start.overlap:
        raise InputError(
            f"{solver} now gives its {start.kind} of size {start.size} an overlap of "
            f"{cut.state.overlap:.4g}, not {start.overlap:.4g}: {advice}"
        )
    return cut.vector()


def _shape(state: StartState) -> tuple[object, ...]:
    """All that the cost of its circuit depends on."""
    return state.kind, state.size, tuple(state.bonds), tuple(state.blocks)
