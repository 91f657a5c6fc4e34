"""From a planned run to its gates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ft_rcdf._support.clock import Clock
from ft_rcdf.classical import choice
from ft_rcdf.classical.solver import Level, Solver
from ft_rcdf.classical.start_vectors import start_vector
from ft_rcdf.encodings.onehot import OneHotEncoding
from ft_rcdf.errors import InputError
from ft_rcdf.estimation.algorithm.repetition import WalkCost
from ft_rcdf.estimation.algorithm.result import StateCost
from ft_rcdf.estimation.algorithm.sought import SoughtState
from ft_rcdf.estimation.logical import ResourceEstimate
from ft_rcdf.operators.hamiltonian import Hamiltonian

if TYPE_CHECKING:
    from ft_rcdf.bloqs.program.program import Program


@dataclass(frozen=True)
class Origin:
    """Where the start states came from. Their amplitudes are only worked out for a program.

    Attributes:
        hamiltonian: The exact integrals, with which their solutions are kept.
        method: As in `algorithm_cost`, like `bond_dimension`.
        given_spins: Those that start from the reference determinant, as the user gave its overlap.
    """

    hamiltonian: Hamiltonian
    method: str
    bond_dimension: int | None
    given_spins: frozenset[int]

    def solver(self, level: Level) -> Solver | None:
        if level.spin in self.given_spins:
            return None
        return best_solver(self.hamiltonian, level, self.method, self.bond_dimension, Clock())


def best_solver(
    hamiltonian: Hamiltonian, level: Level, method: str, bond_dimension: int | None, clock: Clock
) -> Solver:
    """That whose state stands in for the exact one."""
    if method == "auto":
        method = choice.automatic_method(hamiltonian, [level], clock)
    return choice.named_solver(choice.state_method(method), level, bond_dimension)


def program_of(
    origin: Origin,
    sought: Sequence[SoughtState],
    estimate: ResourceEstimate,
    state: StateCost,
    steps: int,
    bandwidth: float,
) -> Program:
    """One run for this state, in which each part is made as the planner counts it."""
    from ft_rcdf.bloqs.onehot.block_encoding import OneHotBlockEncoding
    from ft_rcdf.bloqs.program.program import Program
    from ft_rcdf.bloqs.program.run import run_calls

    if estimate.encoding != OneHotEncoding.name:
        raise InputError(
            f"a program needs an estimate with encoding='onehot', and this one has {estimate.encoding!r}"
        )
    level, starts = next((each.level, each.starts) for each in sought if each.level.spin == state.spin)
    chosen = (state.preparation, state.size, state.overlap)
    start = next(each for each in starts.states if (each.kind, each.size, each.overlap) == chosen)
    encoded = estimate.encoded.to_hamiltonian()
    vector = start_vector(origin.hamiltonian, encoded, level, origin.solver(level), start, Clock())
    planned = WalkCost.of(estimate).repetition(start, level.electrons, steps, state.tolerance)
    encoding = OneHotBlockEncoding(estimate.encoded, estimate.lookup_copies)
    calls = run_calls(encoding, vector, steps, bandwidth, planned.syntheses)
    # The offset is a fixed share of the error, which grows as the steps shrink.
    offset = state.offset * state.steps / steps
    return Program(calls, encoding, offset, state.tolerance)
