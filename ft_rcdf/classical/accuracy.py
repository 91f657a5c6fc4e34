"""What an approximation does to the ground-state energy, by FCI or by the CCSD(T) heuristic."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from threadpoolctl import threadpool_limits

from ft_rcdf._support.checks import one_of
from ft_rcdf._support.display import Shown
from ft_rcdf._support.memory import require_memory
from ft_rcdf.classical.hartree_fock import as_mean_field, reference_orbitals
from ft_rcdf.errors import InputError
from ft_rcdf.operators.forms import Operator, as_hamiltonian
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts, require_hamiltonian

# Twelve electrons in twelve orbitals.
MAX_FCI_DIMENSION = 10**6
METHODS = ("auto", "fci", "ccsd(t)", "ccsd")
_CCSD_CYCLES = 200


@dataclass(frozen=True)
class Accuracy(Shown):
    """Ground-state energies of an exact and an approximate Hamiltonian, in Hartree.

    Attributes:
        method: "fci", "ccsd(t)" or "ccsd". Only the first is exact.
        exact_energy: The exact Hamiltonian's total energy.
        exact_correlation: Its total energy less that of the reference determinant.
        total_error: The approximate total energy less the exact one.
        correlation_error: The same for the correlation energies, both from the exact Hamiltonian's
            reference determinant. Published tables give this one.
        converged: Whether both calculations converged. If not, the errors mean nothing.
    """

    _shown = "method exact_energy exact_correlation correlation_error total_error converged"

    method: str
    exact_energy: float
    exact_correlation: float
    total_error: float
    correlation_error: float
    converged: bool

    def within(self, budget: float) -> bool:
        """Whether the calculations converged, and both errors are at most `budget` in size."""
        return self.converged and max(abs(self.total_error), abs(self.correlation_error)) <= budget


class _Solution(NamedTuple):
    orbitals: np.ndarray
    reference_energy: float
    correlation: float
    converged: bool
    # The CI vector or the amplitudes. The approximate problem starts from them, and so follows the same
    # state.
    state: Any


_exact: WeakKeyDictionary[Hamiltonian, dict[str, _Solution]] = WeakKeyDictionary()


def check_accuracy(hamiltonian: Hamiltonian, approximation: Operator, method: str = "auto") -> Accuracy:
    """Compare ground-state energies. The exact one is computed once for each `hamiltonian`.

    Args:
        hamiltonian: The exact integrals, whose electron counts and reference determinant are used.
        approximation: A factorization, a sum of squares or another Hamiltonian in the same orbitals.
        method: "fci", "ccsd(t)", "ccsd", or "auto" for FCI up to a million determinants and CCSD(T) beyond.
    """
    require_hamiltonian(hamiltonian, "check_accuracy")
    method = chosen_method(hamiltonian, method)
    electrons = electron_counts(hamiltonian, "the accuracy check")
    approximate = as_hamiltonian(approximation)
    if approximate.num_orbitals != hamiltonian.num_orbitals:
        raise InputError(
            f"the approximation has {approximate.num_orbitals} orbitals, the Hamiltonian "
            f"{hamiltonian.num_orbitals}"
        )
    solved = _exact.setdefault(hamiltonian, {})
    # PySCF threads through OpenMP, against which NumPy's own threads only spin.
    with threadpool_limits(1, "blas"):
        if method not in solved:
            solved[method] = _solve(
                hamiltonian, _canonical_orbitals(hamiltonian, electrons), electrons, method, None
            )
        exact = solved[method]
        other = _solve(approximate, exact.orbitals, electrons, method, exact.state)
    correlation_error = other.correlation - exact.correlation
    return Accuracy(
        method=method,
        exact_energy=exact.reference_energy + exact.correlation,
        exact_correlation=exact.correlation,
        total_error=other.reference_energy - exact.reference_energy + correlation_error,
        correlation_error=correlation_error,
        converged=exact.converged and other.converged,
    )


def chosen_method(hamiltonian: Hamiltonian, method: str) -> str:
    counts = electron_counts(hamiltonian, "the accuracy check")
    dimension = math.prod(math.comb(hamiltonian.num_orbitals, count) for count in counts)
    if one_of("the accuracy method", method, METHODS) == "fci":
        require_memory(f"FCI with {dimension:.3g} determinants", 240.0 * dimension, "use 'ccsd(t)'")
    if method == "auto":
        return "fci" if dimension <= MAX_FCI_DIMENSION else "ccsd(t)"
    return method


def _canonical_orbitals(hamiltonian: Hamiltonian, electrons: tuple[int, int]) -> np.ndarray:
    """The triples correction assumes a diagonal Fock matrix."""
    mean_field = as_mean_field(hamiltonian, reference_orbitals(hamiltonian, "the accuracy check"), electrons)
    return np.asarray(mean_field.canonicalize(mean_field.mo_coeff, mean_field.mo_occ)[1])


def _solve(
    hamiltonian: Hamiltonian, orbitals: np.ndarray, electrons: tuple[int, int], method: str, guess: Any
) -> _Solution:
    from pyscf import cc
    from pyscf.cc import uccsd_t_slow

    mean_field = as_mean_field(hamiltonian, orbitals, electrons)
    mean_field.e_tot = energy = float(mean_field.energy_tot())
    n = hamiltonian.num_orbitals
    if all(count in (0, n) for count in electrons):
        return _Solution(orbitals, energy, 0.0, True, None)
    if method == "fci":
        total, converged, vector = ground_state(hamiltonian, electrons, orbitals, guess)
        return _Solution(orbitals, energy, total - energy, converged, vector)
    mean_field.mo_energy = np.einsum("pk,pq,qk->k", orbitals, np.asarray(mean_field.get_fock()), orbitals)
    solver = cc.CCSD(mean_field)
    solver.max_cycle, solver.conv_tol, solver.conv_tol_normt, solver.diis_space = _CCSD_CYCLES, 1e-8, 1e-5, 12
    solver.incore_complete = True
    try:
        with np.errstate(all="ignore"):
            integrals = solver.ao2mo()
            correlation, *amplitudes = solver.kernel(*(guess or (None, None)), eris=integrals)
            if method == "ccsd(t)" and sum(electrons) > 2:
                # The compiled triples need an empty orbital of each spin.
                slow = max(electrons) == n
                correlation += (
                    uccsd_t_slow.kernel(solver, integrals) if slow else solver.ccsd_t(eris=integrals)
                )
    except (np.linalg.LinAlgError, ValueError) as error:
        # Diverging amplitudes overflow inside DIIS.
        if not (isinstance(error, np.linalg.LinAlgError) or "NaN" in str(error)):
            raise
        return _Solution(orbitals, energy, math.nan, False, None)
    converged = bool(solver.converged and np.isfinite(correlation))
    return _Solution(orbitals, energy, float(correlation), converged, amplitudes if converged else None)


def ground_state(
    hamiltonian: Hamiltonian,
    electrons: tuple[int, int],
    orbitals: np.ndarray,
    guess: np.ndarray | None = None,
) -> tuple[float, bool, np.ndarray]:
    """The lowest energy with these α and β counts, whether it converged, and its CI vector."""
    from pyscf import ao2mo, fci

    n = hamiltonian.num_orbitals
    one_body = orbitals.T @ hamiltonian.one_body @ orbitals
    two_body = ao2mo.restore(
        4, ao2mo.full(ao2mo.restore(8, np.array(hamiltonian.two_body), n), np.array(orbitals)), n
    )
    solver = fci.direct_spin1.FCI()
    solver.verbose, solver.conv_tol, solver.max_cycle, solver.max_space = 0, 1e-11, 500, 24
    diagonal = solver.make_hdiag(one_body, two_body, n, electrons).ravel()
    if guess is None and diagonal.size > solver.pspace_size:
        # A single determinant has a symmetry of its own, which need not be the ground state's.
        guess = np.zeros_like(diagonal)
        lowest = np.argsort(diagonal, kind="stable")[:100]
        guess[lowest] = 0.02 * np.random.default_rng(0).normal(size=100)
        guess[lowest[0]] = 1
        guess /= np.linalg.norm(guess)
    start = guess if diagonal.size > solver.pspace_size else None
    energy, vector = solver.kernel(one_body, two_body, n, electrons, ci0=start)
    return float(energy) + hamiltonian.constant, bool(solver.converged), np.asarray(vector)
