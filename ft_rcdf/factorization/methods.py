"""`factorize`: checks the arguments and runs the chosen method."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ft_rcdf._leaves import Leaves
from ft_rcdf.errors import InputError, require_memory
from ft_rcdf.factorization.compress import compress
from ft_rcdf.factorization.explicit import Spectrum, explicit_leaves, truncated_leaves
from ft_rcdf.factorization.monitor import Monitor, Progress, Stop
from ft_rcdf.factorization.one_body import matched_terms
from ft_rcdf.factorization.result import Factorization
from ft_rcdf.factorization.settings import Settings
from ft_rcdf.hamiltonian import Hamiltonian, is_orthonormal


def factorize(
    hamiltonian: Hamiltonian,
    method: str = "rcdf",
    *,
    leaves: int | None = None,
    threshold: float | None = None,
    rho: float | np.ndarray | None = None,
    penalty: str | None = None,
    tol: float | None = None,
    max_iterations: int | None = None,
    max_time: float | None = None,
    seed: int = 0,
    start: str | Factorization | None = None,
    solver: str | None = None,
    one_body: str = "F",
    progress: Callable[[Progress], None] | None = None,
) -> Factorization:
    """Approximate the two-body integrals by leaves.

    Args:
        hamiltonian: What `load` returns.
        method: "df" (truncated by `threshold`), "xdf" (the largest `leaves` leaves), "cdf" (a least-squares
            fit) or "rcdf" (the fit with a penalty on the cores).
        leaves: The number T of leaves. X-DF keeps all by default, and never has more than the rank.
        threshold: For "df": a leaf keeps its eigenvalues e with |e| Σ|e| above this. 0.00125 by default.
        rho: The penalty's strength: a number, or an array of shape (T, n, n).
        penalty: "l2" (the default) adds Σ ρ Z² to ½‖Δ‖², and "l1" adds Σ ρ |Z|.
        tol: Stop once ½‖Δ‖² is at most this. Without it a fit goes on while its cost falls by 1% in 100
            iterations, which gives a lower λ at the same residual.
        max_iterations: Stop after this many iterations; 10,000 by default.
        max_time: Stop after about this many seconds.
        seed: Of the start's random part. The same seed and iteration count give the same result.
        start: "xdf" (truncated X-DF, the default), "full" (all of X-DF, with a rising penalty on the leaves
            to be dropped) or an earlier factorization, which is cut or padded to `leaves`.
        solver: "joint" (the default), or the paper's "two-step" (dense) or "two-step-cg" (matrix-free).
        one_body: What the approximate operator keeps exact: the paper's "F", or "h".
        progress: Called with a `Progress` as the fit goes on.

    Returns:
        The factorization. A fit that stopped short has `report.converged` false and says why in
        `report.reason`.

    Raises:
        InputError: An argument is out of range or does not apply to the method.
    """
    if not isinstance(hamiltonian, Hamiltonian):
        raise InputError(f"factorize needs a Hamiltonian, not {type(hamiltonian).__name__}: see ft_rcdf.load")
    n = hamiltonian.num_orbitals
    earlier = _earlier_leaves(start, n)
    if earlier is not None:
        start = "earlier"
        if leaves is None and np.ndim(rho) == 0:
            leaves = len(earlier.cores)
    settings = Settings.checked(
        n, method, one_body, seed, leaves=leaves, threshold=threshold, rho=rho, penalty=penalty, tol=tol,
        max_iterations=max_iterations, max_time=max_time, start=start, solver=solver,
    )  # fmt: skip
    monitor = Monitor(settings.tol, settings.max_iterations or 0, settings.max_time, progress)
    require_memory(f"factorizing {n} orbitals", 12.0 * n**4)
    spectrum = Spectrum.of(hamiltonian)
    settings = settings.with_leaves(spectrum)

    stop = Stop(True, "computed directly")
    if settings.threshold is not None:
        result = truncated_leaves(spectrum, settings.threshold)
    elif not settings.fitted:
        result = explicit_leaves(spectrum, settings.leaves)
    else:
        result, stop = compress(spectrum, settings, earlier, monitor)
    return Factorization(
        *matched_terms(hamiltonian, result, settings.one_body),
        bases=result.bases,
        cores=result.cores,
        report=monitor.report(result.distance(spectrum.weighted), stop),
        settings=settings.to_dict(),
        num_alpha=hamiltonian.num_alpha,
        num_beta=hamiltonian.num_beta,
        reference=hamiltonian.reference,
        fingerprint=hamiltonian.fingerprint,
    )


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
