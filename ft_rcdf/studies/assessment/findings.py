"""What `assess` finds, as data. `Assessment` adds the ways to show it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ft_rcdf.classical.accuracy import Accuracy
from ft_rcdf.encodings.step import phase_register, walk_steps
from ft_rcdf.estimation.algorithm.result import AlgorithmCost
from ft_rcdf.estimation.logical import ResourceEstimate
from ft_rcdf.estimation.physical import PhysicalCost
from ft_rcdf.estimation.search_record import Record, Verdict
from ft_rcdf.operators.factorization import Factorization

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Baseline:
    """An established method on the same states, judged in the same way, but before rounding to its bits.

    Attributes:
        label: "RC-DF", "truncated DF", "shifted DF" or "THC".
        setting: The leaves of RC-DF, the threshold of DF or the rank of THC, in words.
        residual: The size ‖Δ‖ of its error in the two-body integrals, in Hartree.
        one_norm: Its λ, in Hartree.
        toffolis: The Toffolis of one phase estimation from the exact eigenstate.
        total_qubits: The logical qubits, with the phase-estimation register.
        error: The judge's worst error over the states and gaps, in Hartree, or None if it was not judged.
        uncertainty: The uncertainty of that error, in Hartree, or None if it was not judged.
        qualified: Whether it meets the same accuracy and the same limit on the residual as our fit must.
        encoding: The circuit that is counted.

    References:
        - Lee et al. (2020), arXiv:2011.03494, for the circuits and costs of both methods.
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
    encoding: str = ""

    def recounted(self, old_error: float, new_error: float) -> Baseline:
        """The same circuit, for another error of phase estimation than it was counted at."""
        before, after = walk_steps(self.one_norm, old_error), walk_steps(self.one_norm, new_error)
        qubits = self.total_qubits - phase_register(before) + phase_register(after)
        return replace(self, toffolis=self.toffolis // max(before, 1) * after, total_qubits=qubits)


@dataclass(frozen=True, eq=False)
class Findings:
    """The data of an `Assessment`, whose docstring describes each attribute."""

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
    shifted_df: Baseline | None = field(default=None, repr=False)
    rcdf: Baseline | None = field(default=None, repr=False)
    repeat: AlgorithmCost | None = field(default=None, repr=False)
    recommended: ResourceEstimate | None = field(default=None, repr=False)

    @property
    def search(self) -> Record:
        """The search's goal, its candidates and the judge's verdicts."""
        return Record.from_mapping(self.factorization.report.search or {})

    @property
    def interval(self) -> float | None:
        """The half-width, in Hartree, within which the result gives the true energy, or each true gap.

        It is phase estimation's, plus the size of the operator's error and that error's uncertainty. It is
        None if the judge did not converge.
        """
        worst = self.limiting_verdict
        return None if worst is None else self.algorithm.error + worst.margin

    @property
    def limiting_verdict(self) -> Verdict | None:
        """The worst verdict on what is sought: the one state's energy, or with several spins their gaps."""
        trial = self.search.chosen_trial
        if trial.total_error is None:
            return None
        gaps = [verdict for verdict in trial.verdicts if len(verdict.spins) == 2]
        return max(gaps or trial.verdicts, key=lambda verdict: verdict.margin, default=None)
