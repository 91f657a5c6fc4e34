"""The report that goes with a factorization."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ft_rcdf._support.checks import frozen_array, set_fields


@dataclass(frozen=True, eq=False)
class FitReport:
    """How close a factorization is to the exact integrals, and why its fit stopped.

    Attributes:
        residual: ‖Δ‖ in Hartree, the square root of the sum of the squared errors of all n⁴ two-body
            integrals. It is computed in double precision. It is not an energy error: see `check_accuracy`.
        iterations: The number of the optimizer's steps. It is 0 for "df" and "xdf", which need no fit.
        converged: Whether the fit met `tol`, or, if none was given, stopped improving.
        seconds: The time that the fit took, including the compilation of its code.
        reason: Why the fit stopped, in words.
        history: The fit's progress, of shape (rows, 4). A row has the iteration, the seconds, the residual
            and the cost that is minimized. They are only as precise as the optimizer's own arithmetic.
        search: For a result of `optimize`, what was asked, what was chosen, and every candidate that was
            tried. Otherwise it is None. `estimate` reads it with `as_searched`.
        assessment: For the fit of `assess`, the data that `load_assessment` reads. Otherwise it is None.
    """

    residual: float
    iterations: int = 0
    converged: bool = True
    seconds: float = 0.0
    reason: str = "computed directly"
    history: np.ndarray = field(default_factory=lambda: np.zeros((0, 4)), repr=False)
    search: dict[str, Any] | None = field(default=None, repr=False)
    assessment: dict[str, Any] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        set_fields(self, history=frozen_array("history", self.history, (None, 4)))
