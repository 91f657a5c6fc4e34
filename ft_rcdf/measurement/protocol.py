"""What the predictions and the corrections need to know of a `MeasurementPlan`, which builds on them."""

from __future__ import annotations

from typing import Protocol

import cirq
import numpy as np

from ft_rcdf._support.options import GateSet, Order
from ft_rcdf.measurement.estimator import Estimator


class Plan(Protocol):
    """The members are those of `MeasurementPlan`."""

    @property
    def bases(self) -> np.ndarray: ...

    @property
    def estimator(self) -> Estimator: ...

    @property
    def gate_set(self) -> GateSet | None: ...

    @property
    def order(self) -> Order: ...

    @property
    def qubits(self) -> tuple[cirq.Qid, ...]: ...
