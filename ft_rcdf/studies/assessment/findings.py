"""What `assess` finds, as data. `Assessment` adds the ways to show it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ft_rcdf.classical.accuracy import Accuracy
from ft_rcdf.estimation.algorithm.result import AlgorithmCost
from ft_rcdf.estimation.logical import ResourceEstimate
from ft_rcdf.estimation.physical import PhysicalCost
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.studies.search.records import Record

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Baseline:
    """An established method on the same states, judged in the same way, but before rounding to its bits.

    Attributes:
        label: "truncated DF" or "THC".
        setting: Its threshold or its rank, in words.
        residual: ‖Δ‖.
        one_norm: λ, in Hartree.
        toffolis: Of phase estimation from the exact eigenstate, as `ResourceEstimate.toffolis` counts them.
        total_qubits: With the phase-estimation register.
        error: The judge's worst error over the states and gaps, in Hartree, or None if it was not judged.
        uncertainty: That error's, or None.
        qualified: Whether it meets the same accuracy and the same limit on the residual.
    """

    label: str
    setting: str
    residual: float
    one_norm: float
    toffolis: int
    total_qubits: int
    error: float | None
    uncertainty: float | None
    qualified: bool


@dataclass(frozen=True, eq=False)
class Findings:
    """The cheapest circuit that was found for a Hamiltonian, its errors, and the cost of the whole algorithm.

    Attributes:
        qualified: Whether error plus uncertainty is within the accuracy, for each state and each gap.
        factorization: The fit. Its `report.search` has the verdicts and all the candidates.
        estimate: The cost of one phase estimation from the exact eigenstate, as published tables give it.
        accuracies: The judge's findings on the operator in the circuit, by 2S.
        algorithm: The cost with the start state, the repetitions and a confidence interval.
        physical: That cost on a surface code.
        hardware: Physical qubits against hours, for each hardware model.
        baselines: Truncated DF and THC at the same accuracy.
        name: What the report calls the system.
        settings: The arguments of `assess` that repeat this.
        source: What is known of the input: its fingerprint, and on the command line the options of `load`.
        versions: Of Python and the libraries.
        seconds: The wall time of all runs together.
    """

    qualified: bool
    factorization: Factorization
    estimate: ResourceEstimate = field(repr=False)
    accuracies: dict[int, Accuracy] = field(repr=False)
    algorithm: AlgorithmCost = field(repr=False)
    physical: PhysicalCost = field(repr=False)
    hardware: pd.DataFrame = field(repr=False)
    baselines: tuple[Baseline, ...] = field(repr=False)
    name: str
    settings: dict[str, Any] = field(repr=False)
    source: dict[str, Any] = field(repr=False)
    versions: dict[str, str] = field(repr=False)
    seconds: float

    @property
    def search(self) -> Record:
        """The search's goal, its candidates and the judge's verdicts."""
        return Record.from_mapping(self.factorization.report.search or {})
