"""An assessment's result beside the established methods, as one table."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

from ft_rcdf.studies.assessment.findings import Baseline, Findings

if TYPE_CHECKING:
    import pandas as pd

OURS = "this result"


def compared(findings: Findings) -> list[Baseline]:
    """The methods that stand beside our result. DF with a shift follows DF without one."""
    methods = [findings.rcdf, *findings.baselines[:1], findings.shifted_df, *findings.baselines[1:]]
    return [method for method in methods if method is not None]


def comparison_rows(findings: Findings) -> list[Baseline]:
    """Our result, in the form of a baseline, and then the others."""
    trial = findings.search.chosen_trial
    worst = trial.worst_verdict
    estimate = findings.estimate
    reduction = findings.search.reduction
    ours = Baseline(
        label=OURS,
        setting=reduction.words if reduction else "",
        residual=trial.residual,
        one_norm=estimate.one_norm,
        toffolis=estimate.toffolis,
        total_qubits=estimate.total_qubits,
        error=None if worst is None else worst.error,
        uncertainty=None if worst is None else worst.uncertainty,
        qualified=findings.qualified,
        encoding=estimate.encoding,
    )
    return [ours, *compared(findings)]


def comparison_table(findings: Findings) -> pd.DataFrame:
    import pandas as pd

    table = pd.DataFrame([asdict(row) for row in comparison_rows(findings)])
    # In every table of this package, `error` is that of phase estimation.
    table = table.astype({"error": float, "uncertainty": float}).rename(columns={"error": "total_error"})
    amplified = [findings.estimate.amplified] + [False] * (len(table) - 1)
    return table.assign(error=findings.estimate.error, amplified=amplified)
