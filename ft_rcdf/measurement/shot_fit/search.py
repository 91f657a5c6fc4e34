"""`fit_for_shots`: choosing the number of leaves and the penalty within a time budget."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ft_rcdf._support.clock import Clock, OutOfTime, Reporter
from ft_rcdf._support.options import checked, optional
from ft_rcdf.errors import InputError, warn
from ft_rcdf.measurement.plan import MeasurementPlan
from ft_rcdf.measurement.shot_fit.record import ShotCandidate, ShotSearch
from ft_rcdf.measurement.states import State
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts, require_hamiltonian
from ft_rcdf.operators.states import TrialState

# The leaves to try, as multiples of the number of orbitals.
_LEAVES_PER_ORBITAL = (1.5, 2.5, 4.0)
# Each leaf is one more circuit to run, so more of them must save at least this share of the shots.
_WORTHWHILE = 0.05


def fit_for_shots(
    hamiltonian: Hamiltonian,
    state: TrialState | State | Sequence[TrialState | State],
    accuracy: float = 3e-4,
    max_time: float = 120.0,
    *,
    layers: int | None = None,
    leaves: int | None = None,
    seed: int = 0,
    progress: Reporter | None = None,
) -> MeasurementPlan:
    """Fit the measurement bases so that a state's energy takes the fewest shots.

    With the shots allocated optimally, their number grows as (Σ_g σ_g)², where σ_g is the standard deviation
    of basis g's term. This minimizes ½‖Δ‖² + μ Σ_g σ_g in the trial state, where Δ is the error of the
    integrals. It lowers the penalty μ until the estimated bias is within `accuracy`, and tries more leaves
    while they save shots and the time lasts. The plan gives each trial state's energy exactly.

    The plan holds for this number of electrons only, and is accurate for states like the trial states. Run it
    with `allocation="trial"`. `measurement_plan(plan, device=...)` lays it out for a device.

    Args:
        hamiltonian: The exact integrals, as `load` returns them.
        state: A classical approximation of the state that will be measured: what `trial_state` returns, or a
            `State`. CISD is usually enough. For an energy gap, give a list of them.
        accuracy: The limit on the estimated bias of each energy and each gap, in Hartree.
        max_time: The time limit in seconds. Compiling the fit takes a few seconds, and may overrun it.
        layers: The most layers of Givens gates in a basis change. Without a limit, n orbitals take n layers.
        leaves: The number T of leaves, which gives T + 1 circuits. By default the search chooses it.
        seed: The seed of the random part of each fit's start. A search that ends before its time is up is
            reproducible.
        progress: A function that is called with the share of `max_time` that is used, and a line of status.

    Returns:
        The plan. Its `search` lists every fit that was tried. If none met the accuracy, it is the one that
        came closest, `search.qualified` is false, and there is a warning.

    References:
        - Oumarou et al. (2022), arXiv:2212.07957, for measuring in fitted bases.
        - Choi, Loaiza and Izmaylov (2022), arXiv:2208.14490, for moving one-body terms between them.
    """
    from ft_rcdf.measurement.shot_fit.annealing import Annealer, Outcome
    from ft_rcdf.measurement.shot_fit.trials import checked_trials, trial_of

    n = require_hamiltonian(hamiltonian, "fit_for_shots").num_orbitals
    electron_counts(hamiltonian, "a fit for shots")
    accuracy = checked("accuracy", accuracy)
    clock = Clock(checked("max_time", max_time), progress)
    layers = optional("layers", layers)
    leaf_counts = _leaf_counts(n) if leaves is None else [checked("leaves", leaves)]
    seed = checked("seed", seed)
    try:
        trials = [trial_of(hamiltonian, *each, clock) for each in checked_trials(hamiltonian, state)]
    except OutOfTime as stop:
        raise InputError(f"max_time = {max_time:g} s ran out during {stop}: allow more") from None

    # With n layers every basis is within reach.
    annealer = Annealer(
        hamiltonian, trials, accuracy, layers if layers is not None and layers < n else None, clock
    )
    best: Outcome | None = None
    for count in leaf_counts:
        began = clock.seconds
        outcome = annealer.run(count, seed)
        is_better = best is None or _is_better(outcome.candidate, best.candidate, accuracy)
        if is_better:
            best = outcome
        assert best is not None
        has_settled = not is_better and best.candidate.bias_estimate <= accuracy
        if has_settled or clock.remaining < clock.seconds - began:
            break

    assert best is not None
    search = ShotSearch(
        qualified=best.candidate.bias_estimate <= accuracy,
        accuracy=accuracy,
        chosen=best.candidate,
        candidates=tuple(annealer.candidates),
        variances=best.variances,
        variances_from=tuple(trial.variance.source for trial in trials),
        layers=layers,
        seconds=clock.seconds,
    )
    if not search.qualified:
        limits = [name for name, value in (("layers", layers), ("leaves", leaves)) if value is not None]
        warn(
            f"no fit for shots met the accuracy of {1e3 * accuracy:.3g} mHa; the best has an estimated bias "
            f"of {1e3 * best.candidate.bias_estimate:.3g} mHa. Allow more {' or '.join([*limits, 'time'])}"
        )
    return replace(best.plan, search=search)


def _leaf_counts(num_orbitals: int) -> list[int]:
    return [math.ceil(multiple * num_orbitals) for multiple in _LEAVES_PER_ORBITAL]


def _is_better(new: ShotCandidate, old: ShotCandidate, accuracy: float) -> bool:
    """Whether a fit with more leaves is worth its circuits."""
    if old.bias_estimate > accuracy:
        return new.bias_estimate < old.bias_estimate
    return new.bias_estimate <= accuracy and new.variance < (1 - _WORTHWHILE) * old.variance
