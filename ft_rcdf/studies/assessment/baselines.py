"""The established methods at the accuracy of a matched search, before its judge."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ft_rcdf import storage
from ft_rcdf._support.clock import Clock
from ft_rcdf.estimation.logical import estimate
from ft_rcdf.estimation.search_record import Record
from ft_rcdf.factorization.explicit import Spectrum, truncated_leaves
from ft_rcdf.factorization.finishing.exact_energies import first_order_errors
from ft_rcdf.factorization.objectives.l2 import L2
from ft_rcdf.factorization.settings import default_leaves
from ft_rcdf.fitting import factorize
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.states import TrialState
from ft_rcdf.studies.assessment.findings import Baseline
from ft_rcdf.studies.search.panel import judgement_of

_THRESHOLDS = np.geomspace(0.03, 3e-7, 26)
# THC takes about this many vectors for each eigenvalue of the integrals above the residual.
_VECTORS_PER_EIGENVALUE = 3.3
_GROWTH = 1.25
# Each baseline is judged at most this often, and after the first time only while time remains.
_MOST_JUDGEMENTS = 3
_MOST_FITS = 5
# A fit goes to the judge if the trial states put its errors within this share of the accuracy.
_PROMISING_SHARE = 0.8
# RC-DF's fits have the default leaves times these powers of `_GROWTH`.
_RCDF_STEPS = range(-3, 5)
# Beyond the default leaves its error is mostly its penalty's, so each step also divides ρ by this.
_RHO_STEP = 4
# Fewer leaves are tried only while more than this share of the time is left, as THC comes after them.
_SPARE_SHARE = 0.2


def baselines_of(
    hamiltonian: Hamiltonian,
    states: Sequence[TrialState],
    record: Record,
    thc_file: Path | None,
    resume: bool,
    clock: Clock,
) -> list[Baseline]:
    """Truncated DF, shifted DF, RC-DF and THC.

    Each is the cheapest that was found to qualify, or else the last that was tried. Shifted DF shows how much
    of our gain the symmetry shift alone would give.
    """

    def first_to_qualify(label: str, fits: Iterator[tuple[str, Factorization]]) -> Baseline:
        return _first_to_qualify(label, fits, hamiltonian, record, clock)

    df = first_to_qualify("truncated DF", _truncations(hamiltonian, states, record, clock, shift=False))
    shifted = first_to_qualify("shifted DF", _truncations(hamiltonian, states, record, clock, shift=True))
    rcdf = first_to_qualify("RC-DF", _rcdf_fits(hamiltonian, states, record, clock))
    thc = first_to_qualify(
        "THC", _thc_fits(hamiltonian, states, record, df.one_norm, thc_file, resume, clock)
    )
    return [df, shifted, rcdf, thc]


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
            encoding=cost.encoding,
        )
        if baseline.qualified or count == _MOST_JUDGEMENTS or clock.remaining <= 0:
            break
    return baseline


def _truncations(
    hamiltonian: Hamiltonian, states: Sequence[TrialState], record: Record, clock: Clock, shift: bool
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
        if _is_promising(fit, states, record) or is_last:
            yield f"threshold {threshold:g}", fit


def _is_promising(fit: Factorization, states: Sequence[TrialState], record: Record) -> bool:
    errors = first_order_errors(states, fit.to_hamiltonian())
    worst = max(np.abs(errors).max(), np.ptp(errors))
    return (
        fit.report.residual <= record.goal.max_residual and worst <= _PROMISING_SHARE * record.goal.accuracy
    )


def _rcdf_fits(
    hamiltonian: Hamiltonian, states: Sequence[TrialState], record: Record, clock: Clock
) -> Iterator[tuple[str, Factorization]]:
    """The paper's method, with no shift and no states matched, by rising leaves.

    Half of the default leaves may do for a loose accuracy, so those come first if there is time.
    """
    usual = default_leaves(Spectrum.of(hamiltonian))
    for step in _RCDF_STEPS:
        is_last = step == _RCDF_STEPS[-1]
        if step < 0 and clock.remaining <= _SPARE_SHARE * clock.max_time:
            continue
        fit = factorize(
            hamiltonian,
            "rcdf",
            leaves=math.ceil(usual * _GROWTH**step),
            rho=L2.default_rho / _RHO_STEP ** max(step, 0),
            one_body="fock",
            max_iterations=record.iterations,
            progress=lambda now: clock.tell(f"RC-DF: iteration {now.iteration}, ‖Δ‖ {now.residual:.4g}"),
        )
        if _is_promising(fit, states, record) or is_last or (step >= 0 and clock.remaining <= 0):
            yield f"{fit.leaves} leaves, ρ = {fit.settings['rho']:.2g}", fit


def _thc_fits(
    hamiltonian: Hamiltonian,
    states: Sequence[TrialState],
    record: Record,
    df_norm: float,
    file: Path | None,
    resume: bool,
    clock: Clock,
) -> Iterator[tuple[str, Factorization]]:
    """By rising rank, each matched to the same trial states. With `resume`, a fit in `file` goes on."""
    limit = record.goal.max_residual
    spectrum = Spectrum.of(hamiltonian)
    # As many vectors as there are pairs of orbitals fit any integrals exactly.
    rank = min(math.ceil(_VECTORS_PER_EIGENVALUE * spectrum.rank_within(limit)), len(spectrum.weighted))
    # The penalty balances the misfit at half the limit on the residual.
    rho = (limit / 2) ** 2 / max(df_norm, 1e-6)
    tries = []
    for _ in range(_MOST_FITS):
        tries.append((rank, rho))
        rank, rho = math.ceil(_GROWTH * rank), rho / 2
    saved = _resumable(hamiltonian, states, file) if resume else None
    # The file may be left from a run with another goal. Only a fit that this goal would make counts.
    own = [place for place, each in enumerate(tries) if saved and np.allclose(each, _shape_of(saved), atol=0)]
    for place in range(own[0] if own else 0, _MOST_FITS):
        rank, rho = tries[place]
        options = {"vectors": rank, "rho": rho, "max_iterations": record.iterations, "match": states}
        fit = factorize(
            hamiltonian,
            "thc",
            **({"resume": True} if place in own else options),
            save=file,
            progress=lambda now: clock.tell(f"THC: iteration {now.iteration}, ‖Δ‖ {now.residual:.4g}"),
        )
        if fit.report.residual <= limit or place == _MOST_FITS - 1 or clock.remaining <= 0:
            yield f"rank {rank}", fit


def _shape_of(thc: Factorization) -> tuple[int, float]:
    return thc.settings["vectors"], thc.settings["rho"]


def _resumable(
    hamiltonian: Hamiltonian, states: Sequence[TrialState], file: Path | None
) -> Factorization | None:
    if file is None or not file.exists():
        return None
    fit = storage.load_factorization(file)
    same_states = [each.energy for each in fit.states] == [each.energy for each in states]
    return fit if fit.method == "thc" and fit.fingerprint == hamiltonian.fingerprint and same_states else None
