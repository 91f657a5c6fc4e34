"""The solvers by name, and what "auto" takes. A new solver is a file of its own, listed here."""

from __future__ import annotations

import math

from ft_rcdf._support.checks import one_of, whole_number
from ft_rcdf._support.clock import Clock
from ft_rcdf.classical import fci
from ft_rcdf.classical.cisd import Cisd
from ft_rcdf.classical.coupled_cluster import Ccsd, CcsdT
from ft_rcdf.classical.determinant import HartreeFock
from ft_rcdf.classical.dmrg import Dmrg, affordable_dmrg
from ft_rcdf.classical.dmrg_process import HOW_TO_INSTALL, has_block2
from ft_rcdf.classical.solver import Level, Solver
from ft_rcdf.errors import InputError
from ft_rcdf.operators.hamiltonian import Hamiltonian

SOLVERS: dict[str, type[Solver]] = {
    each.name: each for each in (HartreeFock, Cisd, Ccsd, CcsdT, Dmrg, fci.Fci)
}
TRIAL_METHODS = ("auto", "hf", "cisd", "ccsd", "dmrg", "fci")
JUDGES = ("auto", "fci", "ccsd(t)", "ccsd", "dmrg")

# CCSD is trusted if no amplitude is larger. Beyond it, a second determinant rivals the reference.
LARGEST_AMPLITUDE = 0.2
# The seconds that FCI takes for each determinant and root, on two cores.
_FCI_SECONDS = 5e-5


def fci_is_affordable(hamiltonian: Hamiltonian, level: Level, seconds: float = math.inf) -> bool:
    determinants = level.determinants(hamiltonian.num_orbitals)
    return determinants <= fci.MAX_FCI_DIMENSION and _FCI_SECONDS * determinants * (level.root + 1) <= seconds


def why_not_ccsd(hamiltonian: Hamiltonian, level: Level, clock: Clock) -> str | None:
    """The reason not to trust coupled cluster for this state, or None if there is none."""
    if level.root:
        return "CCSD has no excited states"
    largest = Ccsd(level).largest_amplitude(hamiltonian, clock)
    if math.isinf(largest):
        return f"CCSD does not converge for {level}"
    if largest > LARGEST_AMPLITUDE:
        return f"the state with {level} is strongly correlated (a CCSD amplitude is {largest:.2f})"
    return None


def require_dmrg(reason: str) -> None:
    if not has_block2():
        raise InputError(f"{reason}, so DMRG is needed: {HOW_TO_INSTALL}")


def checked_bond_dimension(bond_dimension: int | None, method: str) -> int | None:
    if bond_dimension is None:
        return None
    if method != Dmrg.name:
        raise InputError(f"bond_dimension applies to 'dmrg' only, not to {method!r}")
    return whole_number("bond_dimension", bond_dimension, 4, 2**15)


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
        return affordable_dmrg(hamiltonian, level, share * clock.remaining, clock)
    return named_solver(method, level, bond_dimension)


def chosen_judge(hamiltonian: Hamiltonian, method: str, spin: int | None = None, root: int = 0) -> str:
    """The method that `check_accuracy` takes, if it can be run. Nothing is solved for this."""
    level = Level.of(hamiltonian, spin, root, "the accuracy check")
    if one_of("the accuracy method", method, JUDGES) == "auto":
        beyond_fci = Dmrg.name if level.root else CcsdT.name
        method = fci.Fci.name if fci_is_affordable(hamiltonian, level) else beyond_fci
    SOLVERS[method](level).check(hamiltonian)
    return method
