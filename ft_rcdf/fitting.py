"""`factorize`: checks the arguments, runs the method, and keeps its progress on disk."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ft_rcdf import storage
from ft_rcdf._support.files import PathLike, guard
from ft_rcdf.errors import InputError
from ft_rcdf.factorization.methods import Fit, GridChoice
from ft_rcdf.factorization.monitor import Model, Progress, Stop
from ft_rcdf.factorization.settings import Settings
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian, is_orthonormal, require_hamiltonian
from ft_rcdf.operators.leaves import Leaves
from ft_rcdf.operators.states import TrialState, states_of_hamiltonian

CHECKPOINT_SECONDS = 10.0
_LIMITS = ("tol", "max_iterations", "max_time")


def factorize(
    hamiltonian: Hamiltonian,
    method: str | None = None,
    *,
    leaves: int | None = None,
    vectors: int | None = None,
    squares: int | None = None,
    threshold: float | None = None,
    rho: float | np.ndarray | None = None,
    penalty: str | None = None,
    tol: float | None = None,
    max_iterations: int | None = None,
    max_time: float | None = None,
    seed: int | None = None,
    start: str | Factorization | None = None,
    solver: str | None = None,
    one_body: str | None = None,
    shift: bool | None = None,
    save: PathLike | None = None,
    resume: bool = False,
    progress: Callable[[Progress], None] | None = None,
    match: TrialState | Sequence[TrialState] | None = None,
    grid: tuple[int, float] | None = None,
) -> Factorization:
    """Approximate the two-body integrals by a sum of simple terms, called leaves.

    A leaf has B vectors, which are orbitals of its own, and a core matrix Z that couples their occupations. A
    circuit applies the core as C squares of one-body operators. A fit minimizes ½‖Δ‖², where Δ is the error
    in the integrals over the n orbitals. A penalty can be added to lower the one-norm λ, to which the cost of
    phase estimation is proportional.

    Args:
        hamiltonian: The exact integrals, as `load` returns them.
        method: How the leaves are found. "df" and "xdf" diagonalize the integrals: "df" truncates by
            `threshold`, and "xdf" keeps the largest `leaves`. "cdf" fits leaves of orthonormal vectors, and
            "rcdf", the default, does so with a penalty. "thc" fits one leaf whose vectors need not be
            orthogonal, and "dfthc" fits several such leaves.
        leaves: The number T of leaves. A fit chooses it from the size of the system by default. "xdf" keeps
            all by default, and never has more than the rank of the integrals.
        vectors: The number B of vectors in a leaf, for a fit with a penalty on λ. For THC it is the rank.
        squares: The number C of squares in a leaf, for a fit with a penalty on λ.
        threshold: The truncation of "df", in Hartree. A leaf keeps each of its eigenvalues e for which |e|
            Σ|e| is above this. The default is 0.00125.
        rho: The strength ρ of the penalty. A larger one gives a lower λ and a larger error. It is a number,
            or for "l2" and "l1" an array of shape (T, n, n) with a strength for each entry of the cores.
        penalty: What is added to ½‖Δ‖². "l2" (RC-DF's default) is Σ ρ Z², and "l1" is Σ ρ |Z|. There are two
            penalties on λ. "lambda" (the default of THC and DFTHC) is ρ λ, and "effective-lambda" is ρ λ_eff,
            the norm that sets the cost under spectrum amplification.
        tol: Stop once ½‖Δ‖² is at most this, in Hartree². Without it, a fit goes on while its cost falls by
            1% in 100 iterations, which gives a lower λ at the same residual. A large RC-DF fit may open with
            500 faster iterations on an eased misfit, and then goes on while its cost falls by 2% in 50.
        max_iterations: Stop after this many iterations. The default is 10,000. A fit with a penalty on λ
            takes 5,000 by default and always runs all of them, as its step size falls to zero over that many.
        max_time: Stop after about this many seconds.
        seed: The seed of the start's random part, which is 0 by default. The same seed and number of
            iterations give the same result.
        start: Where a fit begins. "xdf", the default, takes the largest leaves of X-DF. "full" takes all of
            them, and empties those beyond `leaves` by a rising penalty. An earlier factorization is cut or
            padded to `leaves`.
        solver: The optimizer. "joint", the default, varies the vectors and the cores together. The RC-DF
            paper's "two-step" varies the vectors and solves for the cores by dense linear algebra, and
            "two-step-cg" solves for them by conjugate gradients, in less memory.
        one_body: What the one-body term keeps exact, by making up for the average effect of Δ. "F", the
            default, keeps the RC-DF paper's one-body matrix, and "h" keeps the one-body integrals. "fock"
            keeps the reference determinant's Fock matrix and energy, which gives a smaller error. "states"
            does that for the mean density of the states in `match`, and is the default if there are any.
        shift: Whether to lower λ by a symmetry shift, which adds an operator that is zero for this number of
            electrons. The result then holds for that number only.
        save: A file to write the result to. A checkpoint is written there every ten seconds or so, and on
            Ctrl-C.
        resume: Whether to go on from the file `save`, if it exists. Its settings are kept. Only `tol`,
            `max_iterations` (of all runs together) and `max_time` (of this run) may change.
        progress: A function that is called with a `Progress` as the fit goes on.
        match: One or more results of `trial_state`, whose energies the fit is to keep, also once it is
            rounded. After the fit, each state is solved again in the fitted operator, once or a few times.
            `max_time` does not cut that short.
        grid: For "dfthc", the coefficient bits and the rotation bits of the "onehot" circuit. After its last
            iteration the fit then goes on among the numbers that those bits can hold, so the result needs no
            rounding. A fractional number of rotation bits gives the next whole number to some of the angles.

    Returns:
        The factorization. A fit that stopped short has `report.converged` false and says why in
        `report.reason`.

    Raises:
        InputError: An argument is out of range or does not apply to the method.
        OSError: A write failed. The earlier file is unchanged.

    References:
        - Motta et al. (2018), arXiv:1808.02625, and von Burg et al. (2020), arXiv:2007.14460, for DF.
        - Cohn, Motta and Parrish (2021), arXiv:2104.08957, for X-DF and C-DF.
        - Oumarou et al. (2022), arXiv:2212.07957, for RC-DF.
        - Lee et al. (2020), arXiv:2011.03494, for THC.
        - Low et al. (2025), arXiv:2502.15882, for DFTHC and λ_eff.
        - Loaiza and Izmaylov (2023), arXiv:2304.13772, for the symmetry shift.
    """
    require_hamiltonian(hamiltonian, "factorize")
    options: dict[str, Any] = {
        "method": method, "leaves": leaves, "threshold": threshold, "rho": rho, "penalty": penalty,
        "tol": tol, "max_iterations": max_iterations, "max_time": max_time, "seed": seed, "solver": solver,
        "start": start, "match": match, "one_body": one_body, "shift": shift,
        "vectors": vectors, "squares": squares, "grid": grid,
    }  # fmt: skip
    return fit_with(hamiltonian, options, save, resume, progress)


def fit_with(
    hamiltonian: Hamiltonian,
    arguments: Mapping[str, Any],
    save: PathLike | None,
    resume: bool,
    progress: Callable[[Progress], None] | None,
    grid_for: GridChoice | None = None,
) -> Factorization:
    """`factorize` with its other arguments by name. A search may choose the grid late, through `grid_for`."""
    options = dict(arguments)
    match = options.pop("match", None)
    earlier = _earlier_model(options.get("start"), hamiltonian.num_orbitals)
    if earlier is not None:
        options["start"] = "earlier"
    states = states_of_hamiltonian("match", () if match is None else match, hamiltonian)
    saved = saved_run(hamiltonian, save, resume)
    if saved is not None:
        if saved.report.search is not None:
            raise InputError(f"{save} holds a search, which only optimize can resume; it can be a start")
        options = _resumed_options(options, saved)
        states = _resumed_states(states, saved)
        if saved.report.converged and all(
            options.get(name) == saved.settings.get(name) for name in _LIMITS[:2]
        ):
            return saved
        earlier = _earlier_model(saved, hamiltonian.num_orbitals)
    if states and options.get("one_body") is None:
        options["one_body"] = "states"
    settings = Settings.checked(hamiltonian.num_orbitals, **options)
    if states and not settings.fitted:
        raise InputError(f"match does not apply to method {settings.method!r}, which is not fitted")
    if earlier is not None:
        settings = _shaped_like(earlier, settings)
    due = time.perf_counter() + CHECKPOINT_SECONDS / 5

    def observe(now: Progress) -> None:
        nonlocal due
        if save is not None and (began := time.perf_counter()) >= due:
            checkpoint("this is a checkpoint of a fit that was still running")
            # Checkpoints of a large system take a twentieth of the time at most.
            due = time.perf_counter() + CHECKPOINT_SECONDS + 20 * (time.perf_counter() - began)
        if progress:
            progress(now)

    def checkpoint(reason: str) -> None:
        if save is not None and fit.monitor.latest:
            storage.write(fit.result(fit.monitor.latest(), Stop(False, reason)), save, with_squares=False)

    fit = Fit(hamiltonian, settings, observe, states)
    if saved is not None:
        fit.monitor.go_on_from(saved.report)
    try:
        result = fit.run(earlier, grid_for)
        if save is not None:
            storage.save(result, save)
    except KeyboardInterrupt:
        checkpoint("interrupted")
        raise
    return result


def saved_run(hamiltonian: Hamiltonian, save: PathLike | None, resume: bool) -> Factorization | None:
    """Check the destination before any work is done, and read it if it is to be resumed."""
    if save is None:
        if resume:
            raise InputError("resume needs save, the file to go on from")
        return None
    saved = storage.load_factorization(save) if resume and Path(save).expanduser().exists() else None
    guard(save, "saved factorization")
    if saved is not None:
        if saved.fingerprint != hamiltonian.fingerprint:
            raise InputError(
                f"{save} was fitted to other integrals, so it cannot be resumed; it can be a start"
            )
        if (saved.num_alpha, saved.num_beta) != (hamiltonian.num_alpha, hamiltonian.num_beta):
            raise InputError(f"{save} was fitted with other electron counts, so it cannot be resumed")
    return saved


def _resumed_options(options: dict[str, Any], saved: Factorization) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        if name not in _LIMITS and not np.array_equal(value, before := saved.settings.get(name, "none")):
            raise InputError(f"cannot resume with another {name}: the file has {before!r}; it can be a start")
    # C-DF records the penalty that it stands for, but does not take one.
    implied = ("rho", "penalty") if saved.method == "cdf" else ()
    return {name: value for name, value in saved.settings.items() if name not in implied} | given


def _resumed_states(states: tuple[TrialState, ...], saved: Factorization) -> tuple[TrialState, ...]:
    """The file's states hold. A script that computes them anew gets them only nearly the same from DMRG."""
    if states and [each.kind for each in states] != [each.kind for each in saved.states]:
        raise InputError("cannot resume with another match: the file has other states; it can be a start")
    return saved.states


def _earlier_model(start: str | Factorization | None, num_orbitals: int) -> Model | None:
    if start is None or (isinstance(start, str) and start in ("xdf", "full")):
        return None
    if not isinstance(start, Factorization):
        raise InputError(f"start must be 'xdf', 'full' or a Factorization, not {start!r}")
    if start.num_orbitals != num_orbitals:
        raise InputError(f"start has {start.num_orbitals} orbitals, but the Hamiltonian has {num_orbitals}")
    return Model(Leaves(start.bases, start.cores), None if start.squares is None else start.split)


def _shaped_like(earlier: Model, settings: Settings) -> Settings:
    """A fit keeps the sizes of its start, where no others are given."""
    bases, (count, n, width) = earlier.leaves.bases, earlier.leaves.bases.shape
    if settings.method == "thc":
        return replace(settings, vectors=settings.vectors or (width if count == 1 else None))
    if settings.method != "dfthc" and not (is_orthonormal(bases) and (settings.cost_aware or width == n)):
        raise InputError(
            f"a start for {settings.method!r} with this penalty must have whole orthonormal bases as leaves"
        )
    settings = replace(settings, leaves=settings.leaves or count)
    if not settings.cost_aware:
        return settings
    squares = None if earlier.squares is None else earlier.squares.weights.shape[1]
    return replace(settings, vectors=settings.vectors or width, squares=settings.squares or squares)
