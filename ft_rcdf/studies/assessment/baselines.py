"""Truncated DF, with and without a shift, and THC at the accuracy of a matched search, before its judge."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ft_rcdf import storage
from ft_rcdf._support.clock import Clock
from ft_rcdf.estimation.logical import estimate
from ft_rcdf.estimation.search_record import Record
from ft_rcdf.factorization.correction import first_order_errors
from ft_rcdf.factorization.explicit import Spectrum, truncated_leaves
from ft_rcdf.fitting import factorize
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.studies.assessment.findings import Baseline
from ft_rcdf.studies.search.panel import judgement_of

_THRESHOLDS = np.geomspace(0.03, 3e-7, 26)
# THC takes about this many vectors for each eigenvalue of the integrals above the residual.
_VECTORS_PER_EIGENVALUE = 3.3
_RANK_GROWTH = 1.25
# Each baseline is judged at most this often, and after the first time only while time remains.
_MOST_JUDGEMENTS = 3
_MOST_THC_FITS = 5


def baselines_of(
    hamiltonian: Hamiltonian, best: Factorization, thc_file: Path | None, clock: Clock
) -> tuple[Baseline, Baseline]:
    """Each is the cheapest that was found to qualify, or else the last that was tried."""
    record = Record.from_mapping(best.report.search or {})
    truncations = _truncations(hamiltonian, best, record, clock, shift=False)
    df = _first_to_qualify("truncated DF", truncations, hamiltonian, record, clock)
    fits = _thc_fits(hamiltonian, best, record, df.one_norm, thc_file, clock)
    return df, _first_to_qualify("THC", fits, hamiltonian, record, clock)


def shifted_df_of(hamiltonian: Hamiltonian, best: Factorization, clock: Clock) -> Baseline:
    """Truncated DF with a symmetry shift, which shows how much of our gain the shift alone would give."""
    record = Record.from_mapping(best.report.search or {})
    truncations = _truncations(hamiltonian, best, record, clock, shift=True)
    return _first_to_qualify("shifted DF", truncations, hamiltonian, record, clock)


def _first_to_qualify(
    label: str,
    fits: Iterator[tuple[str, Factorization]],
    hamiltonian: Hamiltonian,
    record: Record,
    clock: Clock,
) -> Baseline:
    for count, (setting, fit) in enumerate(fits, start=1):
        judgement = judgement_of(
            hamiltonian,
            fit.to_hamiltonian(),
            record,
            Clock(progress=lambda _, text: clock.tell(f"{label}: {text}")),
        )
        worst = max(judgement.verdicts, key=lambda verdict: verdict.margin, default=None)
        cost = estimate(fit, record.goal.error)
        baseline = Baseline(
            label=label,
            setting=setting,
            residual=fit.report.residual,
            one_norm=cost.one_norm,
            toffolis=cost.toffolis,
            total_qubits=cost.total_qubits,
            error=None if worst is None else worst.error,
            uncertainty=None if worst is None else worst.uncertainty,
            qualified=judgement.passes and fit.report.residual <= record.goal.max_residual,
        )
        if baseline.qualified or count == _MOST_JUDGEMENTS or clock.remaining <= 0:
            break
    return baseline


def _truncations(
    hamiltonian: Hamiltonian, best: Factorization, record: Record, clock: Clock, shift: bool
) -> Iterator[tuple[str, Factorization]]:
    """By falling threshold, those that the trial states give a chance; and the lowest in any case."""
    spectrum = Spectrum.of(hamiltonian, shift)
    for threshold in (float(f"{each:.2g}") for each in _THRESHOLDS):
        clock.tell(f"truncated DF at the threshold {threshold:g}")
        is_last = math.isclose(threshold, _THRESHOLDS[-1])
        # The residual is known without the search for the best shift, which takes far longer.
        residual = spectrum.residual(truncated_leaves(spectrum, threshold))
        if residual > record.goal.max_residual and not is_last:
            continue
        fit = factorize(hamiltonian, "df", threshold=threshold, one_body="fock", shift=shift)
        errors = first_order_errors(best.states, fit.to_hamiltonian())
        is_promising = max(np.abs(errors).max(), np.ptp(errors)) <= 0.8 * record.goal.accuracy
        if is_promising or is_last:
            yield f"threshold {threshold:g}", fit


def _thc_fits(
    hamiltonian: Hamiltonian,
    best: Factorization,
    record: Record,
    df_norm: float,
    file: Path | None,
    clock: Clock,
) -> Iterator[tuple[str, Factorization]]:
    """By rising rank, each matched to the same trial states. A fit in `file` is resumed first."""
    limit = record.goal.max_residual
    spectrum = Spectrum.of(hamiltonian)
    # As many vectors as there are pairs of orbitals fit any integrals exactly.
    rank = min(math.ceil(_VECTORS_PER_EIGENVALUE * spectrum.rank_within(limit)), len(spectrum.weighted))
    # The penalty balances the misfit at half the limit on the residual.
    rho = (limit / 2) ** 2 / max(df_norm, 1e-6)
    resumed = _resumable(hamiltonian, best, file)
    if resumed is not None:
        rank = resumed.settings["vectors"]
        rho = resumed.settings["rho"]
    for count in range(1, _MOST_THC_FITS + 1):
        options = {"vectors": rank, "rho": rho, "max_iterations": record.iterations, "match": best.states}
        fit = factorize(
            hamiltonian,
            "thc",
            **({"resume": True} if resumed is not None and count == 1 else options),
            save=file,
            progress=lambda now: clock.tell(f"THC: iteration {now.iteration}, ‖Δ‖ {now.residual:.4g}"),
        )
        if fit.report.residual <= limit or count == _MOST_THC_FITS or clock.remaining <= 0:
            yield f"rank {rank}", fit
        rank = math.ceil(_RANK_GROWTH * rank)
        rho /= 2


def _resumable(hamiltonian: Hamiltonian, best: Factorization, file: Path | None) -> Factorization | None:
    if file is None or not file.exists():
        return None
    fit = storage.load_factorization(file)
    same_states = [each.energy for each in fit.states] == [each.energy for each in best.states]
    return fit if fit.method == "thc" and fit.fingerprint == hamiltonian.fingerprint and same_states else None
