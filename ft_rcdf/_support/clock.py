"""The time limit and the progress report of a long calculation."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from ft_rcdf._support.checks import positive_number

# Called with the share of the time that is used, and a status.
Reporter = Callable[[float, str], None]


class OutOfTime(Exception):
    """Stops a solver from within its iteration. It never reaches the user."""


class Clock:
    """Counts the seconds from its creation. Without `max_time` it never runs out."""

    def __init__(self, max_time: float | None = None, progress: Reporter | None = None) -> None:
        self.max_time = math.inf if max_time is None else positive_number("max_time", max_time)
        self._progress = progress
        self._began = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    @property
    def remaining(self) -> float:
        return self.max_time - self.seconds

    def tell(self, status: str) -> None:
        if self._progress:
            self._progress(min(self.seconds / self.max_time, 1.0), status)

    def tick(self, status: str) -> None:
        """Report one step of a solver, and stop the solver if the time is up."""
        self.tell(status)
        if self.remaining <= 0:
            raise OutOfTime(status)
