"""What every classical solver provides, and the solutions that are kept for each Hamiltonian."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np
from threadpoolctl import threadpool_limits

from ft_rcdf._support.checks import whole_number
from ft_rcdf._support.clock import Clock
from ft_rcdf._support.memory import require_memory
from ft_rcdf.classical.hartree_fock import as_mean_field, reference_orbitals
from ft_rcdf.errors import InputError, warn
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts
from ft_rcdf.operators.states import pure_spin_squared

if TYPE_CHECKING:
    from pyscf.scf.hf import SCF

Densities = tuple[np.ndarray, np.ndarray]

# With a larger error in ⟨S²⟩, a share of a higher spin could pull a state below all those of its own.
_PURE_ENOUGH = 0.01


class Level(NamedTuple):
    """Which state is meant.

    Attributes:
        electrons: The α and β counts in which it is solved. They differ by 2S, so no lower spin is there.
        root: Its place among the states of that spin, with 0 for the lowest.
    """

    electrons: tuple[int, int]
    root: int

    @property
    def spin(self) -> int:
        """2S."""
        return self.electrons[0] - self.electrons[1]

    @classmethod
    def of(cls, hamiltonian: Hamiltonian | Factorization, spin: int | None, root: int, purpose: str) -> Level:
        """Check a request. The spin is by default the difference of the Hamiltonian's α and β counts."""
        alpha, beta = electron_counts(hamiltonian, purpose)
        total = alpha + beta
        n = hamiltonian.num_orbitals
        spin = abs(alpha - beta) if spin is None else whole_number("spin", spin)
        highest = min(total, 2 * n - total)
        if spin > highest or (total - spin) % 2:
            raise InputError(
                f"{total} electrons in {n} orbitals cannot have spin = {spin}: spin is 2S, "
                f"here an {'odd' if total % 2 else 'even'} number up to {highest}"
            )
        level = cls(((total + spin) // 2, (total - spin) // 2), whole_number("root", root))
        if root >= (count := level.spin_states(n)):
            raise InputError(f"there is no root {root}: roots count from 0, and 2S = {spin} has {count} here")
        return level

    def determinants(self, num_orbitals: int) -> int:
        return math.prod(math.comb(num_orbitals, count) for count in self.electrons)

    def spin_states(self, num_orbitals: int) -> int:
        """The determinants less those that higher spins account for."""
        alpha, beta = self.electrons
        higher = Level((alpha + 1, beta - 1), 0).determinants(num_orbitals) if beta else 0
        return self.determinants(num_orbitals) - higher

    def __str__(self) -> str:
        return f"2S = {self.spin}" + (f", root {self.root}" if self.root else "")


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's result. It holds no Hamiltonian, so that keeping it does not keep that alive.

    Attributes:
        energy: The total energy, in Hartree.
        converged: If not, nothing else here has a meaning.
        orbitals: Those in which `wave_function` is written, as columns.
        wave_function: In the solver's own form.
        spin_squared: ⟨S²⟩.
        lower: The 2S and the energy of a state of another spin that was seen to lie lower, or None.
        seconds: How long it took.
        first_root: The energy of the lowest state of this spin, if that was solved along with this one.
        earlier: For DMRG, the solution at the bond dimension before, from which it was swept.
        rivals: For DMRG, other states that may still overtake it at a larger bond dimension.
    """

    energy: float
    converged: bool
    orbitals: np.ndarray
    wave_function: Any
    spin_squared: float
    lower: tuple[int, float] | None = None
    seconds: float = 0.0
    first_root: float | None = None
    earlier: Solution | None = None
    rivals: tuple[Solution, ...] = ()

    @property
    def lowest_energy(self) -> float:
        return self.energy if self.first_root is None else self.first_root


_solutions: WeakKeyDictionary[Hamiltonian, dict[Solver, Solution]] = WeakKeyDictionary()
# Solutions that were replaced by higher ones. They are no solver's any more, but are still evidence.
_replaced: WeakKeyDictionary[Hamiltonian, list[tuple[Solver, Solution]]] = WeakKeyDictionary()


def all_solutions(hamiltonian: Hamiltonian, electrons: tuple[int, int]) -> list[tuple[Solver, Solution]]:
    """All that is known of one spin, with each solver's present solution before any that it has replaced."""
    known = [*_solutions.get(hamiltonian, {}).items(), *_replaced.get(hamiltonian, ())]
    return [(solver, solution) for solver, solution in known if solver.level.electrons == electrons]


def replace_solutions(
    hamiltonian: Hamiltonian, new: Mapping[Solver, Solution], outdated: Iterable[Solver] = ()
) -> None:
    """Give some solvers new solutions, and let the `outdated` ones solve again when they are next asked."""
    known = _solutions.setdefault(hamiltonian, {})
    lowest = min(solution.energy for solution in new.values())
    for solver in [*outdated, *new]:
        old = known.pop(solver, None)
        if old is not None and old.energy < lowest:
            _replaced.setdefault(hamiltonian, []).append((solver, old))
    known.update(new)


@dataclass(frozen=True)
class Solver(ABC):
    """A method with all its settings, so that equal solvers give the same state.

    Attributes:
        level: The state to solve for.
        name: As users give it.
        variational: Whether its density matrices belong to a wave function, which makes its energy a bound.
        is_exact: Whether its energies have no uncertainty.
        can_judge: Whether its state is taken for the true one, and not just for some state of low energy.
        advice: What to do if it has not reached the lowest state.
    """

    level: Level
    name: ClassVar[str]
    variational: ClassVar[bool] = False
    is_exact: ClassVar[bool] = False
    can_judge: ClassVar[bool] = False
    advice: ClassVar[str] = "use 'dmrg' or 'fci'"

    @abstractmethod
    def solve(self, hamiltonian: Hamiltonian, clock: Clock, start: Solution | None = None) -> Solution:
        """Solve anew, or from the solution of a similar Hamiltonian, in whose orbitals it then stays."""

    @abstractmethod
    def densities(self, hamiltonian: Hamiltonian, solution: Solution, clock: Clock) -> Densities:
        """The spin-summed one- and two-particle density matrices, in the solution's orbitals."""

    def check(self, hamiltonian: Hamiltonian) -> None:
        """Refuse what this solver cannot do, before any work. By default that is every excited state."""
        if self.level.root:
            raise InputError(
                f"{self.name.upper()} describes only the lowest state of each spin: "
                f"for root {self.level.root} use 'fci', 'dmrg' or, as a trial state, 'cisd'"
            )

    def cheaper(self) -> Solver | None:
        """The next cheaper solver, against which an error's uncertainty is taken, if there is one."""
        return None

    def for_root(self, root: int) -> Self:
        """The same method for another state of this spin."""
        return replace(self, level=self.level._replace(root=root))

    def ceiling(self, hamiltonian: Hamiltonian, solution: Solution, clock: Clock) -> float:
        """The energy that this solution shows the lowest state of its spin not to exceed."""
        is_pure = abs(solution.spin_squared - pure_spin_squared(self.level.spin)) < _PURE_ENOUGH
        return solution.lowest_energy if self.variational and is_pure else math.inf

    def floor(self, hamiltonian: Hamiltonian, solution: Solution, clock: Clock) -> float:
        """The lowest that the exact energy of the solution's own state can plausibly be."""
        return solution.energy if self.is_exact else -math.inf

    def witness(self) -> Solver | None:
        """A solver whose state is always sought as evidence, for a method that has no check of its own."""
        return None

    def should_reach(self, other: Solver) -> bool:
        """Whether every state that the other solver finds is within this one's reach."""
        return other.name == self.name

    def rough_density(self, hamiltonian: Hamiltonian, solution: Solution, clock: Clock) -> np.ndarray:
        """A one-particle density matrix in the solution's orbitals, good enough to tell states apart."""
        return self.densities(hamiltonian, solution, clock)[0]

    def restart(self, hamiltonian: Hamiltonian, other: Solver, lower: Solution, clock: Clock) -> None:
        """Solve the lowest root again from another solver's lower state, if this method can start there."""
        if other.name == self.name and other.level.root:
            found = self.solve(hamiltonian, clock, lower)
            if found.converged:
                replace_solutions(hamiltonian, {self: found})

    def solution(self, hamiltonian: Hamiltonian, clock: Clock) -> Solution:
        """Of an exact Hamiltonian, which is solved only once, unless a lower state turns up."""
        known = _solutions.setdefault(hamiltonian, {})
        if self not in known:
            self.check(hamiltonian)
            began = clock.seconds
            with one_blas_thread():
                found = self.solve(hamiltonian, clock)
            known[self] = replace(found, seconds=found.seconds or clock.seconds - began)
        return known[self]

    def energy_error(self, exact: Hamiltonian, approximate: Hamiltonian, clock: Clock) -> float:
        """The approximate energy less the exact one, or NaN if either calculation does not converge.

        The approximate problem starts from the exact one's solution, and so follows the same state.
        """
        start = self.solution(exact, clock)
        if not start.converged:
            return math.nan
        with one_blas_thread():
            other = self.solve(approximate, clock, start)
        return other.energy - start.energy if other.converged else math.nan

    def energy_errors(
        self, exact: Hamiltonian, approximate: Hamiltonian, clock: Clock
    ) -> tuple[float, float]:
        """`energy_error` by this solver and by the next cheaper one."""
        cheaper = self.cheaper()
        if cheaper is None and not self.is_exact:
            raise InputError(f"{self} cannot judge: with no cheaper solver, its uncertainty is unknown")
        error = self.energy_error(exact, approximate, clock)
        if cheaper is None or math.isnan(error):
            return error, error
        return error, cheaper.energy_error(exact, approximate, clock)

    def __str__(self) -> str:
        return f"{self.name.upper()} for {self.level}"


def one_blas_thread() -> threadpool_limits:
    """PySCF threads through OpenMP, against which NumPy's own threads only spin."""
    # The limit reaches only libraries that are loaded, and SciPy has a BLAS of its own.
    import scipy.linalg  # noqa: F401

    return threadpool_limits(1, "blas")


def repeatable() -> threadpool_limits:
    """PySCF on one thread. Its threads add up in the order in which they finish, so last digits vary.

    Those are harmless in an energy. But a fit is chaotic, and ends percents away if they enter it.
    """
    return on_threads(1)


def solver_threads() -> int:
    from pyscf import lib

    return int(lib.num_threads())


def on_threads(count: int) -> threadpool_limits:
    """PySCF and block2 on so many threads."""
    # The limit reaches only libraries that are loaded.
    import pyscf.lib  # noqa: F401

    return threadpool_limits(count, "openmp")


def canonical_orbitals(hamiltonian: Hamiltonian, level: Level) -> np.ndarray:
    """The reference determinant for a level's spin, with the diagonal Fock matrix of PySCF's RHF or ROHF."""
    orbitals = reference_orbitals(hamiltonian, "a correlated state", level.electrons)
    mean_field = as_mean_field(hamiltonian, orbitals, level.electrons)
    return np.asarray(mean_field.canonicalize(mean_field.mo_coeff, mean_field.mo_occ)[1])


def solved_mean_field(hamiltonian: Hamiltonian, orbitals: np.ndarray, level: Level) -> SCF:
    """A determinant as PySCF's correlated methods expect it: with its energy and its orbital energies."""
    n = hamiltonian.num_orbitals
    require_memory(f"coupled cluster or CISD in {n} orbitals", 20.0 * n**4, "choose a smaller active space")
    mean_field = as_mean_field(hamiltonian, orbitals, level.electrons)
    mean_field.e_tot = float(mean_field.energy_tot())
    mean_field.mo_energy = np.einsum("pk,pq,qk->k", orbitals, np.asarray(mean_field.get_fock()), orbitals)
    return mean_field


def spin_summed(one_rdm: Any, two_rdm: Any) -> Densities:
    """PySCF's density matrices, which for an open shell come in blocks by spin."""
    if isinstance(two_rdm, np.ndarray) and two_rdm.ndim == 4:
        return one_rdm, two_rdm
    alpha, mixed, beta = two_rdm
    return one_rdm[0] + one_rdm[1], alpha + beta + mixed + mixed.transpose(2, 3, 0, 1)


def transformed(one: np.ndarray, two: np.ndarray, orbitals: np.ndarray) -> Densities:
    """A matrix and a four-index tensor in the orbitals that are the columns of `orbitals`."""
    require_memory(f"transforming a tensor of {len(two)} orbitals", 24.0 * two.size)
    for _ in range(4):
        two = np.tensordot(two, orbitals, (0, 0))
    return orbitals.T @ one @ orbitals, two


def warn_of_lower_spin(level: Level, solution: Solution, spins: Sequence[int] = ()) -> None:
    """Warn if a state that was not asked for lies lower. `spins` lists all the 2S that were, if given."""
    if solution.lower is None or solution.lower[0] in spins:
        return
    spin, energy = solution.lower
    advice = f"spin={spin} (--spin {spin}) selects it"
    if spins:
        listed = ",".join(map(str, (*spins, spin)))
        advice = f"spins=({listed}) (--spins {listed}) includes it"
    warn(
        f"a state with 2S = {spin} lies {1e3 * (solution.energy - energy):.3f} mHa below the one that was "
        f"asked for ({level}); {advice}"
    )
