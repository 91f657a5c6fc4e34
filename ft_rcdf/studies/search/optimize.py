"""`optimize`: the search for the fewest Toffolis at a given accuracy."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np

from ft_rcdf import storage
from ft_rcdf._support.checks import flag, one_of
from ft_rcdf._support.clock import Clock, Reporter
from ft_rcdf._support.files import PathLike, guard
from ft_rcdf._support.options import JudgeName, SearchEncoding, SearchMethod, checked, optional
from ft_rcdf.classical import choice
from ft_rcdf.classical.solver import Level, repeatable
from ft_rcdf.errors import InputError, warn
from ft_rcdf.estimation.search_record import Goal, Record, record_of
from ft_rcdf.fitting import saved_run
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian, require_hamiltonian
from ft_rcdf.studies.cluster import connected
from ft_rcdf.studies.search import destination
from ft_rcdf.studies.search.matched import MatchedSearch
from ft_rcdf.studies.search.onehot import OneHotSearch
from ft_rcdf.studies.search.reduction import frozen_start, reduced_again
from ft_rcdf.studies.search.unmatched import UnmatchedSearch

# Beside two qubits for each orbital, no walk has fewer than these for its index, angle and control.
_FEWEST_WORK_QUBITS = 6


class Searched(NamedTuple):
    """A search's winner, the Hamiltonian that it was fitted to, and the file that holds it, if any."""

    best: Factorization
    hamiltonian: Hamiltonian
    path: Path | None


def optimize(
    hamiltonian: Hamiltonian,
    accuracy: float = 6e-4,
    max_time: float = 1800,
    *,
    error: float = 1e-3,
    amplify: bool = True,
    method: SearchMethod = "dfthc",
    max_residual: float | None = None,
    max_qubits: int | None = None,
    seed: int = 0,
    save: PathLike | None = None,
    resume: bool = False,
    progress: Reporter | None = None,
    spins: int | Sequence[int] | None = None,
    judge: JudgeName | None = None,
    bond_dimension: int | None = None,
    encoding: SearchEncoding = "shared",
    scheduler: str | None = None,
) -> Factorization:
    """Search for the factorization with the fewest Toffolis whose energies meet an accuracy.

    The search varies the shape of the fit, the strength of its penalty, and the bits. Each fit that it tries
    is a candidate. Every candidate has a symmetry shift, and is judged after rounding to its bits.

    Give `spins` or `judge` for a matched search, which is the one to trust. Each fit then keeps the energy
    of a classical trial state for each spin. A more accurate method, the judge, measures the errors, and
    is not used in the fit. A candidate qualifies if the size of the error plus its uncertainty is within
    the accuracy, for each state and for the gap between any two.

    Without those arguments, no state is matched. One ground-state energy then selects among many fits, so
    other states may be far off.

    Under "shared", a candidate must qualify at the default 10 and 16 bits, and its bits are then lowered for
    as long as it still does. Under "onehot" the search is always matched. It chooses the bits before each
    fit, and the fit ends on values that those bits hold exactly.

    Args:
        hamiltonian: The exact integrals, as `load` returns them.
        accuracy: The largest energy error that a candidate may have, in Hartree.
        max_time: The time budget in seconds, for this run and any that it resumes together. At least one
            candidate is finished, however short the time is. If the clock ends the search, `report.reason`
            says so, and resuming with a longer time goes on with it.
        error: The root-mean-square error of phase estimation at which Toffolis are counted, in Hartree.
        amplify: Whether to fit for spectrum amplification, and to count the Toffolis with it.
        method: "dfthc", or "rcdf" for orthonormal leaves. The encoding "onehot" needs "dfthc".
        max_residual: The largest residual ‖Δ‖ of the rounded operator, in Hartree. It protects the states
            that are not judged. The default is 2% of the norm of the two-body integrals or 300 times the
            accuracy, whichever is less.
        max_qubits: The most logical qubits. The phase-estimation register counts towards this under
            "onehot", but not under "shared". By default there is no limit.
        seed: The number from which the random seeds of all fits are derived.
        save: A file in which to keep the best candidate so far. The running fit is kept beside it. If the
            file holds a search that qualified and is not resumed, the better of the two searches gets this
            name and the other a numbered one.
        resume: Whether to go on from the file `save`, if it exists. Only `max_time` may then change.
        progress: A function that is called with the share of the time that is used, from 0 to 1, and a line
            of status.
        spins: The spins whose lowest states matter, each given as 2S. The default is the Hamiltonian's own.
        judge: "fci", "ccsd(t)", "ccsd", "dmrg" or "auto", which is the default of a matched search. That
            takes FCI if the time allows, or else CCSD(T) if CCSD converges with no amplitude above 0.2, or
            else DMRG. DMRG also replaces a judge that does not converge.
        bond_dimension: The bond dimension of the judge "dmrg". The trial states get half of it. The default
            is the largest that the time allows.
        encoding: "shared", or "onehot" for a circuit with far fewer Toffolis and qubits.
        scheduler: The address of a Dask scheduler, for a matched search. Each worker then tries one
            candidate at a time, and the search is saved after each round of them.

    Returns:
        The best factorization. Its `report.search` has the `coefficient_bits`, `rotation_bits` and
        `toffolis`, and lists all `candidates`. If none qualified, the one that came nearest is returned, and
        both `report.converged` and `report.search["qualified"]` are false.

    References:
        - Oumarou et al. (2022), arXiv:2212.07957, for the regularized fit.
        - Low et al. (2025), arXiv:2502.15882, for DFTHC and spectrum amplification.
        - Shirobokov et al. (2026), arXiv:2611.09822, for the one-hot lookups.
    """
    require_hamiltonian(hamiltonian, "optimize")
    goal = checked_goal(
        hamiltonian,
        accuracy=accuracy,
        max_residual=max_residual,
        max_qubits=max_qubits,
        error=error,
        amplify=amplify,
        method=method,
        seed=seed,
        spins=spins,
        judge=judge,
        bond_dimension=bond_dimension,
        encoding=encoding,
    )
    return searched(hamiltonian, goal, max_time, save, resume, progress, scheduler).best


def checked_goal(
    hamiltonian: Hamiltonian,
    *,
    accuracy: float,
    max_residual: float | None,
    max_qubits: int | None,
    error: float,
    amplify: bool,
    method: SearchMethod,
    seed: int,
    spins: int | Sequence[int] | None,
    judge: JudgeName | None,
    bond_dimension: int | None,
    encoding: SearchEncoding,
    freeze: bool = False,
) -> Goal:
    """The arguments of `optimize` or `assess`, with their defaults filled in."""
    is_onehot = one_of("encoding", encoding, get_args(SearchEncoding)) == "onehot"
    one_of("method", method, get_args(SearchMethod))
    if is_onehot and method != "dfthc":
        raise InputError("the onehot grid does not keep leaves orthonormal, so it needs the method 'dfthc'")
    is_matched = is_onehot or spins is not None or judge is not None
    if is_matched:
        judge = "auto" if judge is None else judge
        one_of("judge", judge, choice.JUDGES)
    choice.check_judge(hamiltonian, judge or "auto")
    accuracy = checked("accuracy", accuracy)
    if max_residual is None:
        max_residual = min(0.02 * float(np.linalg.norm(hamiltonian.two_body)), 300 * accuracy) or accuracy
    return Goal(
        accuracy=accuracy,
        max_residual=checked("max_residual", max_residual),
        max_qubits=optional("max_qubits", max_qubits),
        error=checked("error", error),
        amplify=checked("amplify", amplify),
        method=method,
        seed=checked("seed", seed),
        spins=checked_spins(hamiltonian, spins) if is_matched else None,
        judge=judge,
        bond_dimension=choice.checked_bond_dimension(bond_dimension, judge or "auto"),
        encoding=encoding,
        freeze=flag("freeze", freeze),
    )


def searched(
    whole: Hamiltonian,
    goal: Goal,
    max_time: float,
    save: PathLike | None,
    resume: bool,
    progress: Reporter | None,
    scheduler: str | None,
) -> Searched:
    """Run or resume the search for a goal. The arguments are those of `optimize`."""
    if goal.spins is None and scheduler is not None:
        raise InputError("scheduler applies to a matched search: give spins or judge")
    max_time = checked("max_time", max_time)
    hamiltonian, saved = _resumed(whole, goal, save, resume)
    start: Record | None = None
    if goal.freeze and saved is None:
        clock = Clock(progress=progress)
        with repeatable():
            hamiltonian, start = frozen_start(whole, goal, max_time, clock)
        start.seconds = clock.seconds
    _require_enough_qubits(hamiltonian, goal.max_qubits)
    is_onehot = goal.encoding == "onehot"
    kind = OneHotSearch if is_onehot else UnmatchedSearch if goal.spins is None else MatchedSearch

    def run(path: Path | None) -> Factorization:
        with connected(scheduler, hamiltonian) if scheduler else nullcontext() as cluster:
            return kind(hamiltonian, goal, max_time, saved, path, progress, cluster, start).run(resume)

    path = None if save is None else Path(save).expanduser()
    earlier = destination.earlier_winner(path) if path is not None and saved is None else None
    if path is None or earlier is None:
        return Searched(run(path), hamiltonian, path)
    beside = destination.free_name(path)
    warn(f"{save} holds a search that qualified, so this one is saved as {beside} while it runs")
    result = run(beside)
    return Searched(result, hamiltonian, destination.settle(path, earlier, beside, result))


def _resumed(
    whole: Hamiltonian, goal: Goal, save: PathLike | None, resume: bool
) -> tuple[Hamiltonian, Factorization | None]:
    """The Hamiltonian that a saved search is of, and that search. Without one, the destination is checked."""
    if save is None or not resume or not Path(save).expanduser().exists():
        return whole, saved_run(whole, save, resume)
    saved = storage.load_factorization(save)
    guard(save, "saved factorization")
    record = record_of(saved)
    reduction = record and record.reduction
    hamiltonian = whole
    if reduction and reduction.fingerprint == whole.fingerprint:
        # Other electron counts may not even fit in the orbitals that are left.
        counts = [(count or 0) + reduction.frozen for count in (saved.num_alpha, saved.num_beta)]
        if counts != [whole.num_alpha, whole.num_beta]:
            raise InputError(f"{save} was fitted with other electron counts, so it cannot be resumed")
        hamiltonian = reduced_again(whole, reduction)
        # Another processor may give other last digits for the same reduction of the same integrals.
        saved = replace(saved, fingerprint=hamiltonian.fingerprint)
    else:
        saved_run(whole, save, resume)
    _require_same_goal(saved, goal, save)
    return hamiltonian, saved


def checked_spins(hamiltonian: Hamiltonian, spins: int | Sequence[int] | None) -> list[int]:
    asked = list(spins) if isinstance(spins, Iterable) and not isinstance(spins, str) else [spins]
    values = [Level.of(hamiltonian, spin, 0, "optimize").spin for spin in asked]
    if not values or len(set(values)) < len(values):
        raise InputError(f"spins must list one or more different values of 2S, not {spins!r}")
    return values


def _require_enough_qubits(hamiltonian: Hamiltonian, max_qubits: int | None) -> None:
    n = hamiltonian.num_orbitals
    if max_qubits is not None and max_qubits < 2 * n + _FEWEST_WORK_QUBITS:
        raise InputError(
            f"max_qubits = {max_qubits} is too few for any circuit: {n} orbitals take {2 * n} qubits, and "
            f"the walk at least {_FEWEST_WORK_QUBITS} more"
        )


def _require_same_goal(saved: Factorization, goal: Goal, path: PathLike) -> None:
    record = record_of(saved)
    if record is None:
        raise InputError(f"{path} holds a single fit, not a search, so optimize cannot resume it")
    before = asdict(record.goal)
    for name, value in asdict(goal).items():
        if before[name] != value:
            raise InputError(f"cannot resume with another {name}: the file has {before[name]!r}")
