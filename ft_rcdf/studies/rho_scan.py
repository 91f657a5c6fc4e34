"""The scan that picks ρ for a shot budget."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ft_rcdf._support.checks import positive_number
from ft_rcdf.errors import InputError
from ft_rcdf.fitting import factorize
from ft_rcdf.measurement.plan import measurement_plan
from ft_rcdf.measurement.states import State, hartree_fock_state
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian


@dataclass(frozen=True, eq=False)
class RhoScan:
    """The outcome of `scan_rho`.

    Attributes:
        rho: The chosen strength.
        factorization: Its fit.
        affordable: Whether its standard deviation is within the error. If no ρ's is, the lowest is chosen.
        table: Every ρ that was tried, with its residual, deviation, bias and √MSE in the state.
    """

    rho: float
    factorization: Factorization
    affordable: bool
    table: pd.DataFrame


def scan_rho(
    hamiltonian: Hamiltonian,
    shots: int,
    error: float = 1e-3,
    *,
    state: State | None = None,
    rhos: Sequence[float] = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8),
    **options: Any,
) -> RhoScan:
    """Choose the smallest ρ, and so the least bias, whose shot noise the budget can still pay for.

    The bias is reported but takes no part in the choice, since on hardware it is unknown.

    Args:
        hamiltonian: What `load` returns.
        shots: The budget, allocated by weights.
        error: The largest standard deviation, in Hartree.
        state: In which the variances are taken; by default the Hartree-Fock state.
        rhos: The strengths to try.
        options: For `factorize`, such as `leaves`.
    """
    shots, error = positive_number("shots", shots), positive_number("error", error)  # type: ignore[assignment]
    rhos = sorted({positive_number("rho", rho) for rho in rhos}, reverse=True)
    if not rhos or "rho" in options:
        raise InputError("give the strengths to scan as rhos, and no single rho")
    state = hartree_fock_state(hamiltonian) if state is None else state
    fits, rows = [factorize(hamiltonian, rho=rho, **options) for rho in rhos], []
    for rho, fit in zip(rhos, fits, strict=True):
        budget = measurement_plan(fit).budget(state)
        rmse = None if budget.bias is None else budget.rmse(shots)
        rows.append(
            (rho, fit.report.residual, fit.report.converged, budget.deviation(shots), budget.bias, rmse)
        )
    table = pd.DataFrame(rows, columns=["rho", "residual", "converged", "deviation", "bias", "rmse"])
    affordable = table.index[table["deviation"] <= error]
    chosen = int(affordable[-1] if len(affordable) else table["deviation"].idxmin())
    return RhoScan(rhos[chosen], fits[chosen], bool(len(affordable)), table)
