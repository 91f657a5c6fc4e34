"""What an approximation does to the energy of one state."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ft_rcdf._support.clock import Clock, OutOfTime, Reporter
from ft_rcdf._support.options import JudgeName
from ft_rcdf.classical import choice
from ft_rcdf.classical.coupled_cluster import Ccsd, CcsdT
from ft_rcdf.classical.determinant import HartreeFock
from ft_rcdf.classical.dmrg import Dmrg
from ft_rcdf.classical.dmrg_process import HOW_TO_INSTALL, has_block2
from ft_rcdf.classical.lowest_state import settled_solution, warn_of_lower_state
from ft_rcdf.classical.solver import Level, Solution, Solver, warn_of_lower_spin
from ft_rcdf.classical.window import window_miss
from ft_rcdf.errors import warn
from ft_rcdf.operators.forms import Operator, as_hamiltonian, require_same_orbitals
from ft_rcdf.operators.hamiltonian import Hamiltonian, require_hamiltonian
from ft_rcdf.operators.origin import require_same_electrons, warn_of_other_origin
from ft_rcdf.rendering.display import Shown

# Of a time limit, DMRG takes this share for the exact Hamiltonian, and the rest for the approximate one.
_EXACT_SHARE = 0.5
# The uncertainty of CCSD(T) counts the window's miss so many times, as that is scaled up from a part.
_WINDOW_WEIGHT = 2.0
# It counts this share of what the triples change, which also sees the orbitals outside the window.
_TRIPLES_WEIGHT = 0.5
# Rules of thumb: CCSD(T) misses this share of its triples, and CCSD this share of its correlation energy.
_MISSED_TRIPLES = 0.2
_MISSED_CORRELATION = 0.03


@dataclass(frozen=True)
class Accuracy(Shown):
    """The error that an approximate Hamiltonian makes in one state's energy. Energies are in Hartree.

    Attributes:
        method: The method that solved both Hamiltonians: "fci", "dmrg", "ccsd(t)" or "ccsd". Only the first
            is exact.
        exact_energy: The state's total energy in the exact Hamiltonian, by that method.
        exact_correlation: Its correlation energy, which is that energy less the energy of the reference
            determinant of the same spin.
        total_error: The total energy in the approximate Hamiltonian, less that in the exact one.
        correlation_error: The same difference for the correlation energies. Both use the exact Hamiltonian's
            reference determinant. Published tables give this error.
        converged: Whether all calculations converged within the time. If not, the errors mean nothing.
        uncertainty: An estimate, and not a bound, of how far `total_error` is from the true error. It is 0
            for FCI. For CCSD(T) it is twice the size of `window_miss`, plus half the distance from
            `cheaper_error`. Without a `window_miss` it is that whole distance.
        cheaper_error: The total error by the next cheaper method. That is DMRG at half the bond dimension,
            CCSD for CCSD(T), and MP2 for CCSD.
        spin: Twice the state's total spin, 2S.
        root: Its place among the states of that spin, with 0 for the lowest.
        spin_squared: Its ⟨S²⟩ in the exact Hamiltonian. For coupled cluster, this is found by projecting on
            the reference determinant, as its energy is.
        bond_dimension: The size of the matrices in the DMRG state. It is None for any other method.
        window_miss: For CCSD(T), an independent estimate of the true error less `total_error`, from FCI in a
            window of the most correlated natural orbitals. It is None for any other method, or if that check
            did not converge.
        unconverged: How far `exact_energy` is thought to lie above the exact energy. It is an estimate, and
            no bound. It is 0 for FCI, and for DMRG it is extrapolated in the discarded weight. For coupled
            cluster it is a rule of thumb: a fifth of the triples for CCSD(T), and 3% of the correlation
            energy for CCSD. It is None if it is not known, as in a file of an earlier release.
    """

    _shown = (
        "method bond_dimension spin root spin_squared exact_energy exact_correlation correlation_error "
        "total_error uncertainty converged"
    )

    method: str
    exact_energy: float
    exact_correlation: float
    total_error: float
    correlation_error: float
    converged: bool
    uncertainty: float = 0.0
    cheaper_error: float = math.nan
    spin: int = 0
    root: int = 0
    spin_squared: float = 0.0
    bond_dimension: int | None = None
    window_miss: float | None = None
    unconverged: float | None = None

    def within(self, budget: float) -> bool:
        """Tell whether the calculations converged, and both errors are at most `budget` Hartree in size.

        The two errors are the total and the correlation error. The uncertainty is not counted.
        """
        return self.converged and max(abs(self.total_error), abs(self.correlation_error)) <= budget


def check_accuracy(
    hamiltonian: Hamiltonian,
    approximation: Operator,
    method: JudgeName = "auto",
    *,
    spin: int | None = None,
    root: int = 0,
    bond_dimension: int | None = None,
    max_time: float | None = None,
    progress: Reporter | None = None,
) -> Accuracy:
    """Measure the error that an approximate Hamiltonian makes in one state's energy.

    Both Hamiltonians are solved by the same classical method, so most of that method's own error cancels. The
    solution of the exact one is remembered for further calls with the same settings.

    Args:
        hamiltonian: The exact integrals, whose number of electrons and reference determinant are used.
        approximation: A factorization, a sum of squares or another Hamiltonian in the same orbitals.
        method: "fci", "dmrg", "ccsd(t)" or "ccsd". "auto" takes FCI up to a million determinants. Beyond that
            it takes CCSD(T) if CCSD converges with no amplitude above 0.2, and otherwise DMRG, as it does for
            an excited root. If DMRG is not installed, a lowest state gets CCSD(T) with a warning.
        spin: Twice the total spin, 2S. The default is the difference of the Hamiltonian's α and β counts.
        root: The state's place among those of its spin, with 0 for the lowest.
        bond_dimension: The size of the matrices in the state of "dmrg". The default is 100, or with
            `max_time` the largest that the time allows.
        max_time: The time limit in seconds. If it runs out, there is a warning and `converged` is false.
        progress: A function that is called with the share of `max_time` that is used, and a line of status.

    Returns:
        The errors in the total and in the correlation energy, with their uncertainty.

    Raises:
        InputError: Among other causes, the approximation has a symmetry shift for another number of
            electrons.

    References:
        - Lee et al. (2020), arXiv:2011.03494, for judging a factorization by its CCSD(T) correlation energy.
        - Sun et al. (2020), arXiv:2002.12531, for PySCF, which runs FCI and coupled cluster.
        - Zhai et al. (2023), arXiv:2310.03920, for block2, which runs DMRG.
    """
    require_hamiltonian(hamiltonian, "check_accuracy")
    bond_dimension = choice.checked_bond_dimension(bond_dimension, method)
    choice.check_judge(hamiltonian, method, spin, root)
    level = Level.of(hamiltonian, spin, root, "the accuracy check")
    clock = Clock(max_time, progress)
    require_same_orbitals(hamiltonian, approximation)
    require_same_electrons(hamiltonian, approximation)
    warn_of_other_origin(hamiltonian, approximation)
    # Until "auto" has chosen, only coupled cluster runs.
    name = CcsdT.name if method == "auto" else method
    try:
        if method == "auto":
            advice = None if has_block2() else f"for DMRG, {HOW_TO_INSTALL}"
            name = choice.automatic_method(hamiltonian, [level], clock, instead_of_dmrg=advice)
        solver = choice.timed_solver(hamiltonian, name, level, bond_dimension, _EXACT_SHARE, clock)
        return accuracy_by(solver, hamiltonian, as_hamiltonian(approximation), clock)
    except OutOfTime as stop:
        warn(f"max_time = {max_time:g} s ran out during {stop}, so there is no energy error")
        return unknown_accuracy(name, level)


def unknown_accuracy(method: str, level: Level) -> Accuracy:
    """The result of a check that was cut short."""
    return Accuracy(
        method=method,
        exact_energy=math.nan,
        exact_correlation=math.nan,
        total_error=math.nan,
        correlation_error=math.nan,
        converged=False,
        uncertainty=math.nan,
        spin=level.spin,
        root=level.root,
        spin_squared=math.nan,
    )


def accuracy_by(
    solver: Solver, exact: Hamiltonian, approximate: Hamiltonian, clock: Clock, spins: Sequence[int] = ()
) -> Accuracy:
    """One solver's finding. The lowest states of `spins` are judged too, so they cause no warning."""
    solution = settled_solution(exact, solver, clock)
    warn_of_lower_state(exact, solver, clock)
    warn_of_lower_spin(solver.level, solution, spins)
    error, cheaper_error = solver.energy_errors(exact, approximate, clock)
    has_window = isinstance(solver, CcsdT) and not math.isnan(error)
    miss = window_miss(exact, approximate, solver.level, clock) if has_window else None
    unseen = solver.unseen_relaxation(exact, approximate, clock) if isinstance(solver, Dmrg) else 0.0
    determinant = HartreeFock(solver.level._replace(root=0))
    correlation = solution.energy - determinant.solution(exact, clock).energy
    return Accuracy(
        method=solver.name,
        exact_energy=solution.energy,
        exact_correlation=correlation,
        total_error=error,
        correlation_error=error - determinant.energy_error(exact, approximate, clock),
        converged=not math.isnan(error),
        uncertainty=_uncertainty(error - cheaper_error, miss) + unseen,
        cheaper_error=cheaper_error,
        spin=solver.level.spin,
        root=solver.level.root,
        spin_squared=solution.spin_squared,
        bond_dimension=solver.bond_dimension if isinstance(solver, Dmrg) else None,
        window_miss=miss,
        unconverged=_unconverged(solver, exact, solution, correlation, clock),
    )


def _unconverged(
    solver: Solver, exact: Hamiltonian, solution: Solution, correlation: float, clock: Clock
) -> float | None:
    if not solution.converged:
        return None
    if isinstance(solver, Dmrg):
        return solver.unconverged(exact, clock)
    if isinstance(solver, CcsdT):
        return _MISSED_TRIPLES * abs(float(solution.energy - solution.wave_function.cheaper_energy))
    if isinstance(solver, Ccsd):
        return _MISSED_CORRELATION * abs(correlation)
    return 0.0 if solver.is_exact else None


def gap_uncertainty(first: Accuracy, second: Accuracy) -> float:
    """That of the difference of two errors. What the judge misses alike in both states cancels."""
    change = (second.total_error - second.cheaper_error) - (first.total_error - first.cheaper_error)
    if first.window_miss is not None and second.window_miss is not None:
        return _uncertainty(change, second.window_miss - first.window_miss)
    if first.window_miss is None and second.window_miss is None:
        # What a state's uncertainty has beyond its own change is not known to cancel.
        beyond = (each.uncertainty - abs(each.total_error - each.cheaper_error) for each in (first, second))
        return _uncertainty(change, None) + sum(max(each, 0.0) for each in beyond)
    return first.uncertainty + second.uncertainty


def _uncertainty(change: float, miss: float | None) -> float:
    """From the error's change since the cheaper method, and from the window's miss if there is one."""
    return abs(change) if miss is None else _WINDOW_WEIGHT * abs(miss) + _TRIPLES_WEIGHT * abs(change)
