"""The report that goes with a factorization."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ft_rcdf._support.checks import frozen_array, set_fields


@dataclass(frozen=True, eq=False)
class FitReport:
    """How good a factorization is, and why its fit stopped.

    Attributes:
        residual: ‖Δ‖, the Frobenius norm of the error in the two-body integrals, computed in float64.
        iterations: The number of optimizer steps; 0 for the explicit methods.
        converged: Whether the fit met `tol`, or, if none was given, stopped improving.
        seconds: Wall time, compilation included.
        reason: Why the fit stopped, in words.
        history: Rows of (iteration, seconds, residual, cost), in the solver's working precision.
        search: For a result of `optimize`, what was asked, what was chosen and every candidate; else None.
    """

    residual: float
    iterations: int = 0
    converged: bool = True
    seconds: float = 0.0
    reason: str = "computed directly"
    history: np.ndarray = field(default_factory=lambda: np.zeros((0, 4)), repr=False)
    search: dict[str, Any] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        set_fields(self, history=frozen_array("history", self.history, (None, 4)))
