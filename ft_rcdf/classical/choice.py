"""The solvers by name, and what "auto" takes. A new solver is a file of its own, listed here."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import get_args

from ft_rcdf._support.checks import one_of
from ft_rcdf._support.clock import Clock
from ft_rcdf._support.options import JudgeName, TrialMethod, optional
from ft_rcdf.classical import fci
from ft_rcdf.classical.cisd import Cisd
from ft_rcdf.classical.coupled_cluster import LARGEST_AMPLITUDE, Ccsd, CcsdT
from ft_rcdf.classical.determinant import HartreeFock
from ft_rcdf.classical.dmrg import Dmrg, affordable_dmrg
from ft_rcdf.classical.dmrg_process import HOW_TO_INSTALL, has_block2
from ft_rcdf.classical.lowest_state import disagreement
from ft_rcdf.classical.solver import Level, Solver
from ft_rcdf.errors import InputError, warn
from ft_rcdf.operators.hamiltonian import Hamiltonian

SOLVERS: dict[str, type[Solver]] = {
    each.name: each for each in (HartreeFock, Cisd, Ccsd, CcsdT, Dmrg, fci.Fci)
}
TRIAL_METHODS: tuple[str, ...] = get_args(TrialMethod)
JUDGES: tuple[str, ...] = get_args(JudgeName)

# The seconds that FCI takes for each determinant and root, on two cores.
_FCI_SECONDS = 5e-5


def automatic_method(
    hamiltonian: Hamiltonian,
    levels: Sequence[Level],
    clock: Clock,
    fci_seconds: float = math.inf,
    instead_of_dmrg: str | None = None,
) -> str:
    """What "auto" means everywhere: FCI if affordable, else CCSD(T) if CCSD can be trusted, else DMRG.

    Args:
        hamiltonian: The exact integrals. CCSD is solved for them unless FCI is taken, and is remembered.
        levels: The states, which all get the same method.
        clock: Stops that CCSD.
        fci_seconds: The most that FCI may take for one state.
        instead_of_dmrg: For a caller that cannot use DMRG, advice on how to get it. CCSD(T) is then taken
            for lowest states even where it is in doubt, with this advice in a warning.
    """
    if all(fci_is_affordable(hamiltonian, level, fci_seconds) for level in levels):
        return fci.Fci.name
    reason = why_not_ccsd(hamiltonian, levels, clock)
    if reason is None:
        return CcsdT.name
    if instead_of_dmrg is None or any(level.root for level in levels):
        require_dmrg(reason)
        return Dmrg.name
    # A result that did not converge says so itself.
    if all(Ccsd(level).solution(hamiltonian, clock).converged for level in levels):
        warn(f"{reason}, so CCSD(T) may misjudge its error; {instead_of_dmrg}")
    return CcsdT.name


def state_method(method: str) -> str:
    """The method that gives a judge's state. Perturbative triples change the energy, but no amplitude."""
    return Ccsd.name if method == CcsdT.name else method


def fci_is_affordable(hamiltonian: Hamiltonian, level: Level, seconds: float = math.inf) -> bool:
    determinants = level.determinants(hamiltonian.num_orbitals)
    return determinants <= fci.MAX_FCI_DIMENSION and _FCI_SECONDS * determinants * (level.root + 1) <= seconds


def why_not_ccsd(hamiltonian: Hamiltonian, levels: Sequence[Level], clock: Clock) -> str | None:
    """The first reason not to trust coupled cluster for one of these states, or None if there is none."""
    for level in levels:
        if level.root:
            return "CCSD has no excited states"
        largest = Ccsd(level).largest_amplitude(hamiltonian, clock)
        if math.isinf(largest):
            return f"CCSD does not converge for {level}"
        if largest > LARGEST_AMPLITUDE:
            return f"the state with {level} is strongly correlated (a CCSD amplitude is {largest:.2f})"
        if disagreement(hamiltonian, Ccsd(level), clock):
            return f"another method finds a lower state with {level} than that of CCSD"
    return None


def require_dmrg(reason: str) -> None:
    if not has_block2():
        raise InputError(f"{reason}, so DMRG is needed: {HOW_TO_INSTALL}")


def checked_bond_dimension(bond_dimension: int | None, method: str) -> int | None:
    if bond_dimension is not None and method != Dmrg.name:
        raise InputError(f"bond_dimension applies to 'dmrg' only, not to {method!r}")
    return optional("bond_dimension", bond_dimension)


def named_solver(method: str, level: Level, bond_dimension: int | None = None) -> Solver:
    return SOLVERS[method](level) if bond_dimension is None else Dmrg(level, bond_dimension)


def timed_solver(
    hamiltonian: Hamiltonian,
    method: str,
    level: Level,
    bond_dimension: int | None,
    share: float,
    clock: Clock,
) -> Solver:
    """As `named_solver`, but a DMRG of no given size grows within this share of a time limit."""
    if method == Dmrg.name and bond_dimension is None and math.isfinite(clock.max_time):
        return affordable_dmrg(hamiltonian, level, share * clock.max_time, clock)
    return named_solver(method, level, bond_dimension)


def check_judge(hamiltonian: Hamiltonian, method: str, spin: int | None = None, root: int = 0) -> None:
    """Refuse a method or a state for which `check_accuracy` could not run. Nothing is solved for this."""
    level = Level.of(hamiltonian, spin, root, "the accuracy check")
    if one_of("the accuracy method", method, JUDGES) != "auto":
        SOLVERS[method](level).check(hamiltonian)
    elif level.root:
        # An excited state rules out CCSD without running it.
        SOLVERS[automatic_method(hamiltonian, [level], Clock())](level).check(hamiltonian)
    elif fci_is_affordable(hamiltonian, level):
        fci.Fci(level).check(hamiltonian)
