"""Estimates of where the lowest state of a spin lies, and how far above it the next ones do."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ft_rcdf._support.clock import Clock
from ft_rcdf._support.memory import available_memory
from ft_rcdf.classical.choice import why_not_ccsd
from ft_rcdf.classical.coupled_cluster import Ccsd, CcsdT
from ft_rcdf.classical.dmrg import CLEARLY_ABOVE, FIRST_BOND_DIMENSION, Dmrg
from ft_rcdf.classical.dmrg_process import Block2Failed, shared_launcher
from ft_rcdf.classical.fci import Fci, doubles_are_complete
from ft_rcdf.classical.hartree_fock import determinant_energy
from ft_rcdf.classical.lowest_state import disagreement, settled_solution
from ft_rcdf.classical.partners import probed_height
from ft_rcdf.classical.solver import (
    Solution,
    Solver,
    one_blas_thread,
    solved_mean_field,
    transformed,
)
from ft_rcdf.errors import InputError
from ft_rcdf.operators.hamiltonian import Hamiltonian

# Of a height that is only estimated, this share is counted on, less so many Hartree: a loose or truncated
# solution splits even degenerate states.
_TRUSTED_SHARE = 0.5
_FALSE_SPLITTING = 1e-3
# In Hartree. With no other state any separation is true, and a larger one would save nothing.
_NO_OTHER_STATE = 0.5

# FCI finds so many further roots, if they have at most so many amplitudes in all, and always one.
_MOST_FCI_ROOTS = 4
_MOST_FCI_AMPLITUDES = 200_000
# In Hartree, well above what Davidson's method leaves.
_FCI_MARGIN = 1e-6

# EOM-CCSD starts from so many of the lowest excitations, each with a little of so many others, to reach every
# symmetry. It follows more roots than the one that is needed, as their order changes on the way.
_EOM_STARTS = 8
_EOM_MIXED = 100
_EOM_ROOTS = 2
# The norm of those others, and the height in Hartree above the lowest at which one's share is halved.
_EOM_MIXTURE = 0.3
_EOM_REACH = 0.1
# In Hartree: the last change of a root, and its residual. Both are far below the margin.
_EOM_SETTLED = 1e-4
_EOM_RESIDUAL = 1e-2
_EOM_CYCLES = 60
# Bytes for each n⁴: the integrals and intermediates of an open shell, and Davidson's vectors.
_EOM_BYTES = 100.0
# CCSD(T) is taken to be off by its triples, and by this share of its correlation energy for the quadruples.
_QUADRUPLES_SHARE = 0.02

# A DMRG root keeps the symmetry of its random start, so the second can prove lower than the first.
_DMRG_ROOTS = 2
# A height has settled if doubling the bond dimension changes it by less than this share: half of the margin.
_SETTLED_SHARE = 0.25
# In Hartree, for the sweeps' own tolerance.
_DMRG_MARGIN = 1e-4

_fci_roots: WeakKeyDictionary[Hamiltonian, dict[Solver, Solution]] = WeakKeyDictionary()


class Spectrum(NamedTuple):
    """What the strategy "select" assumes of one spin's levels, in Hartree and with every margin in it.

    Attributes:
        separations: Rising lower bounds on how far the next states of this spin lie above the lowest. All
            states that are not listed lie at least as high as the last.
        source: In words: the method that gave them and its margin, or that they were given.
        energy: An estimate of the lowest energy of the operator in the circuit, or None.
        energy_margin: The most by which that can be off, or None if it is not trusted to set a threshold.
        energy_source: In words, where the energy and its margin come from.
        doubt: A reason to distrust the separations, or None.
    """

    separations: tuple[float, ...]
    source: str
    energy: float | None = None
    energy_margin: float | None = None
    energy_source: str = ""
    doubt: str | None = None


def spectrum_of(
    hamiltonian: Hamiltonian, encoded: Hamiltonian, solver: Solver, clock: Clock
) -> Spectrum | None:
    """The levels of the solver's spin in the operator `encoded`.

    It is None if the solver cannot tell: it has no excited states, does not converge, or lacks the memory.
    """
    level = solver.level
    is_tiny = isinstance(solver, Dmrg) and solver.is_tiny(hamiltonian)
    with one_blas_thread():
        if isinstance(solver, Fci) or is_tiny or doubles_are_complete(level, hamiltonian.num_orbitals):
            return _from_fci(hamiltonian, encoded, Fci(level), clock)
        if isinstance(solver, Ccsd):
            return _from_cluster(hamiltonian, encoded, solver, clock)
    if isinstance(solver, Dmrg):
        try:
            return _from_dmrg(hamiltonian, encoded, solver, clock)
        except Block2Failed:
            return None
    return None


def fci_roots(hamiltonian: Hamiltonian, encoded: Hamiltonian, solver: Fci, clock: Clock) -> Solution | None:
    """The lowest few states of `encoded` in the exact solution's orbitals, or None if FCI fails."""
    known = _fci_roots.setdefault(encoded, {})
    if solver not in known:
        n = hamiltonian.num_orbitals
        affordable = max(_MOST_FCI_AMPLITUDES // solver.level.determinants(n), 1)
        several = solver.for_root(min(_MOST_FCI_ROOTS, affordable, solver.level.spin_states(n) - 1))
        try:
            several.check(encoded)
        except InputError:
            return None
        start = replace(solver.solution(hamiltonian, clock), wave_function=None)
        with one_blas_thread():
            known[solver] = several.solve(encoded, clock, start)
    return known[solver] if known[solver].converged else None


def _from_fci(hamiltonian: Hamiltonian, encoded: Hamiltonian, solver: Fci, clock: Clock) -> Spectrum | None:
    from pyscf.fci import direct_spin1

    roots = fci_roots(hamiltonian, encoded, solver, clock)
    if roots is None:
        return None
    integrals = transformed(encoded.one_body, encoded.two_body, roots.orbitals)
    lowest, *others = (
        float(direct_spin1.energy(*integrals, vector, encoded.num_orbitals, solver.level.electrons))
        for vector in roots.wave_function
    )
    source = "computed by FCI of the encoded operator"
    energy = roots.lowest_energy, _FCI_MARGIN, source
    if not others:
        return Spectrum((_NO_OTHER_STATE,), "there is no other", *energy)
    return Spectrum(tuple(max(other - lowest - _FCI_MARGIN, 0.0) for other in others), source, *energy)


def _from_cluster(
    hamiltonian: Hamiltonian, encoded: Hamiltonian, solver: Ccsd, clock: Clock
) -> Spectrum | None:
    """EOM-CCSD puts double excitations far too high. The lowest are two triplets that couple to a singlet.

    So a closed shell's next singlet is taken to lie no higher than twice its first triplet. For an open shell
    the roots include those of the next higher spin, which stand in for them.
    """
    from pyscf import cc
    from pyscf.cc import eom_rccsd, eom_uccsd

    level, n = solver.level, hamiltonian.num_orbitals
    # PySCF's equations need a filled and an empty orbital of each spin.
    if not all(0 < count < n for count in level.electrons) or _EOM_BYTES * n**4 > available_memory():
        return None
    start = Ccsd(level).solution(hamiltonian, clock)
    if not start.converged or not (solution := CcsdT(level).solve(encoded, clock, start)).converged:
        return None
    cluster = cc.CCSD(solved_mean_field(encoded, solution.orbitals, level))
    cluster.incore_complete = True
    cluster.t1, cluster.t2 = solution.wave_function.amplitudes
    equations = (eom_uccsd.EOMEESpinKeep if level.spin else eom_rccsd.EOMEESinglet)(cluster)
    intermediates = equations.make_imds()
    height, converged = _lowest_excitation(equations, intermediates, clock, f"EOM-{solver}")
    origin = "the lowest excitation by EOM-CCSD"
    if not level.spin:
        # A triplet's vector has entries among its doubles that stand for no state, and give the root zero.
        triplet, also_converged = _lowest_excitation(
            eom_rccsd.EOMEETriplet(cluster), intermediates, clock, f"EOM-{solver}: triplet", cluster.t1.size
        )
        converged = converged and also_converged
        if 2 * triplet < height:
            height, origin = 2 * triplet, "twice the lowest triplet excitation by EOM-CCSD"

    doubt = why_not_ccsd(hamiltonian, [level], clock)
    if not converged:
        doubt = doubt or f"EOM-CCSD does not converge for {level}"
    if height < _FALSE_SPLITTING:
        doubt = doubt or f"{origin} is below {1e3 * _FALSE_SPLITTING:g} mHa for {level}"
    triples = solution.energy - solution.wave_function.cheaper_energy
    correlation = solution.energy - determinant_energy(encoded, solution.orbitals, level.electrons)
    return _estimated(height, origin, doubt)._replace(
        energy=solution.energy,
        energy_margin=None if doubt else abs(triples) + _QUADRUPLES_SHARE * abs(correlation),
        energy_source=(
            f"estimated by CCSD(T) of the encoded operator, to within its triples and "
            f"{_QUADRUPLES_SHARE:.0%} of its correlation energy"
        ),
    )


def _estimated(height: float, origin: str, doubt: str | None) -> Spectrum:
    """What is counted on if the next state is estimated to lie this many Hartree higher."""
    source = (
        f"estimated as {_TRUSTED_SHARE:.0%} of {1e3 * height:.3g} mHa, less {1e3 * _FALSE_SPLITTING:g} mHa, "
        f"from {origin} in the encoded operator"
    )
    return Spectrum((max(_TRUSTED_SHARE * height - _FALSE_SPLITTING, 0.0),), source, doubt=doubt)


def _lowest_excitation(
    equations: Any, intermediates: Any, clock: Clock, status: str, first_entries: int | None = None
) -> tuple[float, bool]:
    """The lowest root of one of PySCF's EOM objects in any spatial symmetry, and whether it has converged.

    PySCF's own driver follows the roots that are most like its starts, and these need not be the lowest. With
    `first_entries`, the starts keep to so many entries of the vector.
    """
    from pyscf import lib

    products, diagonal = equations.gen_matvec(intermediates)

    def timed_products(vectors: list[np.ndarray]) -> list[np.ndarray]:
        clock.tick(status)
        return list(products(vectors))

    lowest = np.argsort(diagonal[:first_entries], kind="stable")[:_EOM_MIXED]
    starts = np.zeros((min(_EOM_STARTS, len(lowest)), len(diagonal)))
    # An even mixture would bury each start under high excitations, and a low root could then be passed over.
    shares = 1 / (1 + (diagonal[lowest] - diagonal[lowest[0]]) / _EOM_REACH)
    mixtures = np.random.default_rng(0).normal(size=(len(starts), len(lowest)))
    starts[:, lowest] = _EOM_MIXTURE * mixtures * shares / np.linalg.norm(shares)
    starts[np.arange(len(starts)), lowest[: len(starts)]] += 1
    converged, roots, _ = lib.davidson_nosym1(
        timed_products,
        list(np.linalg.qr(starts.T)[0].T.copy()),
        lib.make_diag_precond(diagonal, 1e-3),
        tol=_EOM_SETTLED,
        tol_residual=_EOM_RESIDUAL,
        max_cycle=_EOM_CYCLES,
        max_space=4 * _EOM_STARTS,
        nroots=min(_EOM_ROOTS, len(starts)),
        verbose=0,
    )
    return float(np.min(np.real(roots))), bool(np.all(converged))


@shared_launcher()
def _from_dmrg(hamiltonian: Hamiltonian, encoded: Hamiltonian, solver: Dmrg, clock: Clock) -> Spectrum:
    """The next root grows only until its height settles. What a search solved for its partners is reused."""
    ladder = [solver.cheaper(), solver]
    while ladder[0].bond_dimension >= 2 * FIRST_BOND_DIMENSION:
        ladder.insert(0, ladder[0].cheaper())

    if solver.is_brief(hamiltonian):
        # A height that has not settled by then is in doubt. Further roots would cost more than the judge.
        ladder = ladder[:2]

    def height_of(solver: Dmrg, root: int) -> float:
        energy = settled_solution(hamiltonian, solver.for_root(root), clock).energy
        return energy - solver.solution(hamiltonian, clock).energy

    solver.solution(hamiltonian, clock)
    rough = replace(solver, bond_dimension=min(ladder[0].bond_dimension, FIRST_BOND_DIMENSION))
    last_root = min(range(1, _DMRG_ROOTS + 1), key=lambda root: height_of(rough, root))
    roots = range(1, last_root + 1)
    for smaller, larger in itertools.pairwise(ladder):
        before, height = (min(height_of(each, root) for root in roots) for each in (smaller, larger))
        if is_settled := abs(height - before) < _SETTLED_SHARE * height:
            break
    next_root = larger.for_root(min(roots, key=lambda root: height_of(larger, root)))
    error, next_error = (each.energy_error(hamiltonian, encoded, clock) for each in (larger, next_root))

    solution = settled_solution(hamiltonian, solver, clock)
    doubt = disagreement(hamiltonian, solver, clock)
    if not is_settled:
        doubt = doubt or (
            f"the next state by {larger} lies {1e3 * height:.3g} mHa higher, "
            f"and {1e3 * before:.3g} mHa at half that bond dimension"
        )
    if (probed := probed_height(hamiltonian, solver.level)) < (1 - _SETTLED_SHARE) * height:
        doubt = doubt or (
            f"the further roots of {solver} miss a state that its first sweeps saw {1e3 * probed:.3g} mHa "
            "above the lowest"
        )
    if abs(next_error - error) > _SETTLED_SHARE * height:
        doubt = doubt or (
            f"the encoded operator moves the next state with {solver.level} by "
            f"{1e3 * (next_error - error):+.3g} mHa, and may move others further"
        )
    origin = f"the next root by DMRG at bond dimensions {smaller.bond_dimension} and {larger.bond_dimension}"
    spectrum = _estimated(min(height, before, probed) + next_error - error, origin, doubt)
    if spectrum.separations[0] > CLEARLY_ABOVE:
        source = f"{spectrum.source}, and cut to the range in which other symmetries were sought"
        spectrum = spectrum._replace(separations=(CLEARLY_ABOVE,), source=source)
    to_gain = solution.energy - solver.floor(hamiltonian, solution, clock)
    if doubt or math.isinf(to_gain):
        return spectrum._replace(energy=solution.energy + error)
    return spectrum._replace(
        energy=solution.energy + error - to_gain / 2,
        energy_margin=to_gain / 2 + abs(error) + _DMRG_MARGIN,
        energy_source=(
            f"estimated by DMRG at bond dimension {solver.bond_dimension}, to within what larger ones may "
            "gain and the size of the encoded operator's error"
        ),
    )
