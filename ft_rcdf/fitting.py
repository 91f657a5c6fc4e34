"""`factorize`: checks the arguments, runs the method, and keeps its progress on disk."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ft_rcdf import storage
from ft_rcdf._files import PathLike
from ft_rcdf._leaves import Leaves
from ft_rcdf.errors import InputError
from ft_rcdf.factorization.methods import Fit
from ft_rcdf.factorization.monitor import Progress, Stop
from ft_rcdf.factorization.result import Factorization
from ft_rcdf.factorization.settings import Settings
from ft_rcdf.hamiltonian import Hamiltonian, is_orthonormal

CHECKPOINT_SECONDS = 10.0
_LIMITS = ("tol", "max_iterations", "max_time")


def factorize(
    hamiltonian: Hamiltonian,
    method: str | None = None,
    *,
    leaves: int | None = None,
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
    save: PathLike | None = None,
    resume: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> Factorization:
    """Approximate the two-body integrals by leaves.

    Args:
        hamiltonian: What `load` returns.
        method: "df" (truncated by `threshold`), "xdf" (the largest `leaves` leaves), "cdf" (a least-squares
            fit) or "rcdf" (the fit with a penalty on the cores; the default).
        leaves: The number T of leaves. X-DF keeps all by default, and never has more than the rank.
        threshold: For "df": a leaf keeps its eigenvalues e with |e| Σ|e| above this. 0.00125 by default.
        rho: The penalty's strength: a number, or an array of shape (T, n, n).
        penalty: "l2" (the default) adds Σ ρ Z² to ½‖Δ‖², and "l1" adds Σ ρ |Z|.
        tol: Stop once ½‖Δ‖² is at most this. Without it a fit goes on while its cost falls by 1% in 100
            iterations, which gives a lower λ at the same residual.
        max_iterations: Stop after this many iterations; 10,000 by default.
        max_time: Stop after about this many seconds.
        seed: Of the start's random part; 0 by default. The same seed and iteration count give the same
            result.
        start: "xdf" (truncated X-DF, the default), "full" (all of X-DF, with a rising penalty on the leaves
            to be dropped) or an earlier factorization, which is cut or padded to `leaves`.
        solver: "joint" (the default), or the paper's "two-step" (dense) or "two-step-cg" (matrix-free).
        one_body: What the approximate operator keeps exact: the paper's "F" (the default), "h", or
            the reference determinant's "fock" matrix and energy, which usually gives the smallest error.
        save: Write the result to this file, and a checkpoint every ten seconds or so and on Ctrl-C.
        resume: Go on from the file `save`, if it exists. Its settings hold; only `tol`, `max_iterations`
            (of all runs together) and `max_time` (of this run) may change.
        progress: Called with a `Progress` as the fit goes on.

    Returns:
        The factorization. A fit that stopped short has `report.converged` false and says why in
        `report.reason`.

    Raises:
        InputError: An argument is out of range or does not apply to the method.
        OSError: A write failed. The earlier file is unchanged.
    """
    if not isinstance(hamiltonian, Hamiltonian):
        raise InputError(f"factorize needs a Hamiltonian, not {type(hamiltonian).__name__}: see ft_rcdf.load")
    earlier = _earlier_leaves(start, hamiltonian.num_orbitals)
    options: dict[str, Any] = {
        "method": method, "leaves": leaves, "threshold": threshold, "rho": rho, "penalty": penalty,
        "tol": tol, "max_iterations": max_iterations, "max_time": max_time, "seed": seed, "solver": solver,
        "start": start if earlier is None else "earlier", "one_body": one_body,
    }  # fmt: skip
    saved = saved_run(hamiltonian, save, resume)
    if saved is not None:
        options = _resumed_options(options, saved)
        if saved.report.converged and options.get("tol") == saved.settings.get("tol"):
            return saved
        earlier = Leaves(saved.bases, saved.cores)
    elif earlier is not None and leaves is None and (rho is None or np.ndim(rho) == 0):
        options["leaves"] = len(earlier.cores)
    settings = Settings.checked(hamiltonian.num_orbitals, **options)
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

    fit = Fit(hamiltonian, settings, observe)
    if saved is not None:
        fit.monitor.go_on_from(saved.report)
    try:
        result = fit.run(earlier)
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
    storage.check_destination(save)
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


def _earlier_leaves(start: str | Factorization | None, num_orbitals: int) -> Leaves | None:
    if start is None or (isinstance(start, str) and start in ("xdf", "full")):
        return None
    if not isinstance(start, Factorization):
        raise InputError(f"start must be 'xdf', 'full' or a Factorization, not {start!r}")
    if start.num_orbitals != num_orbitals:
        raise InputError(f"start has {start.num_orbitals} orbitals, but the Hamiltonian has {num_orbitals}")
    if start.bases.shape[2] != num_orbitals or not is_orthonormal(start.bases):
        raise InputError("start must have leaves that are orthonormal bases of all the orbitals")
    return Leaves(start.bases, start.cores)
