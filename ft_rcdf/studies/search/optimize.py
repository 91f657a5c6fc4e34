"""`optimize`: the search for the fewest Toffolis at a given accuracy."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ft_rcdf import storage
from ft_rcdf._support.checks import flag, one_of, positive_number, whole_number
from ft_rcdf._support.files import PathLike
from ft_rcdf.classical.accuracy import check_accuracy
from ft_rcdf.classical.choice import chosen_judge
from ft_rcdf.errors import InputError
from ft_rcdf.estimation.bits import lowered
from ft_rcdf.estimation.logical import checked_precision, estimate
from ft_rcdf.factorization.explicit import Spectrum
from ft_rcdf.factorization.settings import shape_for
from ft_rcdf.fitting import factorize, saved_run
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian, require_hamiltonian
from ft_rcdf.operators.tables import DEFAULT_BITS, Bits

# One fit takes about this share of the budget, within these bounds on its iterations.
_FIT_SHARE = 1 / 25
_ITERATIONS = (1000, 6000)
_PILOT_ITERATIONS = 300
# The penalties that are tried in turn, relative to the one that balances the misfit.
_PENALTY_FACTORS = (1.0, 2.0, 1.4, 0.7)
# How the residual that is aimed at changes after a candidate that qualifies, that misses narrowly, and that
# misses by more than the last factor. Errors scatter, so a narrow miss says little about a shape.
_LOOSER, _TIGHTER, _MUCH_TIGHTER, _NARROW = 1.2, 0.96, 0.75, 8
# The search ends early after this many qualifying candidates, or this many in all, without a gain.
_PATIENCE = 8, 40


@dataclass(frozen=True)
class Goal:
    accuracy: float
    max_residual: float
    max_qubits: int | None
    error: float
    amplify: bool
    method: str
    seed: int


@dataclass
class Record:
    """All that a search knows, as plain data. It becomes `report.search`, from which a search resumes."""

    qualified: bool = False
    chosen: int = 0
    coefficient_bits: int = DEFAULT_BITS[0]
    rotation_bits: int = DEFAULT_BITS[1]
    toffolis: int = 0
    seconds: float = 0.0
    finished: bool = False
    aim: float = 0.0
    norm: float = 0.0
    iterations: int = 0
    candidates: list[dict[str, Any]] = field(default_factory=list)


def optimize(
    hamiltonian: Hamiltonian,
    accuracy: float = 6e-4,
    max_time: float = 1800,
    *,
    error: float = 1e-3,
    amplify: bool = True,
    method: str = "dfthc",
    max_residual: float | None = None,
    max_qubits: int | None = None,
    seed: int = 0,
    save: PathLike | None = None,
    resume: bool = False,
    progress: Callable[[float, str], None] | None = None,
) -> Factorization:
    """Search shapes, penalty and bits for the fewest Toffolis whose rounded Hamiltonian meets an accuracy.

    Every fit has a symmetry shift and `one_body="fock"`. The energy judges finished fits only.
    A fit must qualify at the default 10 and 16 bits, and then its bits are lowered while it still does.

    Args:
        hamiltonian: What `load` returns.
        accuracy: The largest energy error in Hartree, by FCI where it fits and by CCSD(T) beyond.
        max_time: In seconds, of all runs together. At least one candidate is finished, however short it is.
        error: The phase-estimation error at which Toffolis are counted.
        amplify: Whether they are counted with spectrum amplification.
        method: "dfthc", or "rcdf" for orthonormal leaves.
        max_residual: The largest ‖Δ‖ of the rounded Hamiltonian. The energy error scatters, so a small one
            beside a large residual is luck. By default 2% of ‖V‖ or 300 times the accuracy, whichever is
            less.
        max_qubits: As for `estimate`.
        seed: The first of the fits' seeds.
        save: Keep the best so far in this file, and the running fit beside it.
        resume: Go on from the file `save`, if it exists. Only `max_time` may change.
        progress: Called with the share of the time that is used, and a status.

    Returns:
        The best factorization. `report.search` has its `coefficient_bits`, `rotation_bits` and `toffolis`,
        and all the `candidates`. If none qualified, it is the nearest, and both `report.converged` and
        `report.search["qualified"]` are false.
    """
    chosen_judge(require_hamiltonian(hamiltonian, "optimize"), "auto")
    accuracy = positive_number("accuracy", accuracy)
    if max_residual is None:
        max_residual = min(0.02 * float(np.linalg.norm(hamiltonian.two_body)), 300 * accuracy) or accuracy
    goal = Goal(
        accuracy=accuracy,
        max_residual=positive_number("max_residual", max_residual),
        max_qubits=None if max_qubits is None else whole_number("max_qubits", max_qubits, 1),
        error=checked_precision(error, *DEFAULT_BITS)[0],
        amplify=flag("amplify", amplify),
        method=one_of("method", method, ("dfthc", "rcdf")),
        seed=whole_number("seed", seed),
    )
    max_time, saved = positive_number("max_time", max_time), saved_run(hamiltonian, save, resume)
    return _Search(hamiltonian, goal, max_time, saved, save, progress or (lambda *_: None)).run(resume)


class _Search:
    """Walks a ladder of residuals: each gives a shape and a penalty, and the outcome gives the next."""

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        goal: Goal,
        max_time: float,
        saved: Factorization | None,
        save: PathLike | None,
        progress: Callable[[float, str], None],
    ) -> None:
        self._hamiltonian, self._goal, self._max_time, self._save, self._progress = (
            hamiltonian,
            goal,
            max_time,
            save,
            progress,
        )
        self._best, self._record = saved, Record(aim=0.7 * goal.max_residual)
        if saved is not None:
            if saved.report.search is None:
                raise InputError(f"{save} holds a single fit, not a search, so optimize cannot resume it")
            stored = dict(saved.report.search)
            for name, value in asdict(goal).items():
                if (before := stored.pop(name)) != value:
                    raise InputError(f"cannot resume with another {name}: the file has {before!r}")
            self._record = Record(**stored)
        self._began = time.perf_counter() - self._record.seconds
        self._spectrum = Spectrum.of(hamiltonian, shifted=True)
        self._trial = None if save is None else Path(f"{Path(save).expanduser()}.trial")

    @property
    def _seconds(self) -> float:
        return time.perf_counter() - self._began

    def run(self, resume: bool) -> Factorization:
        record = self._record
        if not record.iterations:
            self._pilot()
        while not record.candidates or self._worth_another():
            began, options = self._seconds, self._options()
            fit = self._fit(self._running_options(options) if resume else options)
            resume = False
            self._judge(fit, began)
            self._keep(finished=False)
        return self._keep(finished=True)

    def _pilot(self) -> None:
        """A short fit gives the size of the norm, which scales the penalty, and the speed."""
        options: dict[str, Any] = self._options() | {"rho": None, "max_iterations": _PILOT_ITERATIONS}
        fit = factorize(self._hamiltonian, **options)
        self._record.norm = self._norm(fit)
        pace = float(np.median(np.diff(fit.report.history[:, 1]) / np.diff(fit.report.history[:, 0])))
        self._record.iterations = int(np.clip(round(_FIT_SHARE * self._max_time / pace, -2), *_ITERATIONS))

    def _norm(self, fit: Factorization) -> float:
        result = estimate(fit, amplify=self._goal.amplify)
        return max(result.one_norm if result.effective_norm is None else result.effective_norm, 1e-6)

    def _options(self) -> dict[str, Any]:
        record, goal, n = self._record, self._goal, self._hamiltonian.num_orbitals
        count = len(record.candidates)
        # The inner index has a place for the offset too, so one short of a multiple of eight wastes none.
        usual = shape_for(self._spectrum, record.aim)[1]
        widths = [usual, min(n, usual | 7), max(min(n, 4), (usual | 7) - 8)]
        leaves, vectors, squares = shape_for(self._spectrum, record.aim, vectors=widths[count % 3])
        return {
            "method": goal.method,
            "leaves": leaves,
            "vectors": vectors,
            "squares": squares,
            "penalty": "effective-lambda" if goal.amplify else "lambda",
            "rho": float(f"{_PENALTY_FACTORS[count % 4] * record.aim**2 / (record.norm or 1):.2g}"),
            "max_iterations": record.iterations,
            "seed": 1000 * goal.seed + count,
            "shift": True,
            "one_body": "fock",
        }

    def _running_options(self, options: dict[str, Any]) -> dict[str, Any]:
        """Go on with the fit that was interrupted, if the trial file holds this candidate."""
        if self._trial is not None and self._trial.exists():
            trial = storage.load_factorization(self._trial)
            same = all(trial.settings.get(name) == options[name] for name in ("method", "penalty", "seed"))
            if same and trial.fingerprint == self._hamiltonian.fingerprint:
                return {"resume": True}
        return options

    def _fit(self, options: dict[str, Any]) -> Factorization:
        return factorize(
            self._hamiltonian,
            **options,
            save=self._trial,
            progress=lambda now: self._tell(f"iteration {now.iteration}, ‖Δ‖ {now.residual:.4g}"),
        )

    def _tell(self, status: str) -> None:
        best = f", best {self._record.toffolis:.3e}" if self._record.qualified else ""
        self._progress(
            min(self._seconds / self._max_time, 1.0),
            f"candidate {len(self._record.candidates) + 1}{best}: {status}",
        )

    def _judge(self, fit: Factorization, began: float) -> None:
        record = self._record
        trials: list[dict[str, Any]] = []

        def passes(bits: Bits) -> bool:
            if trials and self._seconds > self._max_time - trials[-1]["seconds"]:
                return False
            self._tell(f"judging at {bits[0]} and {bits[1]} bits")
            trials.append(self._trial_at(fit, bits))
            return bool(trials[-1]["qualified"])

        qualified, bits = passes(DEFAULT_BITS), DEFAULT_BITS
        seconds = self._seconds - began
        at_best_bits = self._cost(fit, Bits(record.coefficient_bits, record.rotation_bits))[0].toffolis
        if qualified and (not record.qualified or at_best_bits < record.toffolis):
            bits = lowered(bits, passes)
        toffolis = self._cost(fit, bits)[0].toffolis
        names = ("leaves", "vectors", "squares", "rho", "max_iterations", "seed")
        candidate = {name: fit.settings[name] for name in names} | {"seconds": seconds, "trials": trials}
        if qualified:
            better = not record.qualified or toffolis < record.toffolis
        else:
            better = not record.qualified and all(
                self._miss(candidate) < self._miss(each) for each in record.candidates
            )
        if better:
            self._best, record.chosen, record.qualified, record.toffolis = (
                fit,
                len(record.candidates),
                qualified,
                toffolis,
            )
            record.coefficient_bits, record.rotation_bits = bits
        record.candidates.append(candidate)
        record.norm = self._norm(fit)
        # Without an energy there is nothing to say that the shape was too small.
        near = self._miss(candidate)[0] < _NARROW or trials[0]["total_error"] is None
        narrow = near and trials[0]["residual"] <= self._goal.max_residual
        change = _LOOSER if qualified else _TIGHTER if narrow else _MUCH_TIGHTER
        record.aim = min(record.aim * change, 2 * self._goal.max_residual)

    def _cost(self, fit: Factorization, bits: Bits) -> tuple[Any, bool]:
        """The estimate, and whether it is within `max_qubits`."""
        options: dict[str, Any] = {
            "coefficient_bits": bits[0],
            "rotation_bits": bits[1],
            "amplify": self._goal.amplify,
        }
        free = estimate(fit, self._goal.error, "shared", **options)
        try:
            return estimate(
                fit, self._goal.error, "shared", max_qubits=self._goal.max_qubits, **options
            ), True
        except InputError:
            return free, False

    def _trial_at(self, fit: Factorization, bits: Bits) -> dict[str, Any]:
        began, (cost, fits) = self._seconds, self._cost(fit, bits)
        rounded = cost.sum_of_squares.rounded(*bits).to_hamiltonian()
        residual = float(np.linalg.norm(rounded.two_body - self._hamiltonian.two_body))
        judged = check_accuracy(self._hamiltonian, rounded)
        names = (
            "coefficient_bits",
            "rotation_bits",
            "one_norm",
            "toffolis",
            "plain_toffolis",
            "logical_qubits",
        )
        return {name: getattr(cost, name) for name in names} | {
            "residual": residual,
            "judge": judged.method,
            "total_error": judged.total_error if judged.converged else None,
            "correlation_error": judged.correlation_error if judged.converged else None,
            "qualified": fits and residual <= self._goal.max_residual and judged.within(self._goal.accuracy),
            "seconds": self._seconds - began,
        }

    def _miss(self, candidate: dict[str, Any]) -> tuple[float, float, int]:
        """The largest factor by which a candidate exceeds a limit, then what ranks the unjudged."""
        trial, goal = candidate["trials"][0], self._goal
        others = max(
            trial["residual"] / goal.max_residual, trial["logical_qubits"] / (goal.max_qubits or math.inf)
        )
        error = math.inf if trial["total_error"] is None else abs(trial["total_error"]) / goal.accuracy
        return max(error, others), max(others, 1), trial["toffolis"]

    def _worth_another(self) -> bool:
        since = self._record.candidates[self._record.chosen + 1 :]
        stale = (
            sum(each["trials"][0]["qualified"] for each in since) >= _PATIENCE[0]
            or len(since) >= _PATIENCE[1]
        )
        return not stale and self._seconds + 1.2 * self._record.candidates[-1]["seconds"] < self._max_time

    def _keep(self, finished: bool) -> Factorization:
        record = self._record
        assert self._best is not None
        record.seconds, record.finished = self._seconds, finished
        count = len(record.candidates)
        reason = (
            f"the best of {count} candidates"
            if record.qualified
            else f"none of {count} candidates qualified; this is the nearest"
        )
        if record.candidates[record.chosen]["trials"][0]["total_error"] is None:
            reason = f"none of {count} candidates qualified, as CCSD did not converge; this is the nearest"
        report = replace(
            self._best.report,
            converged=record.qualified,
            reason=reason,
            search=asdict(self._goal) | asdict(record),
        )
        result = replace(self._best, report=report)
        if self._save is not None and self._trial is not None:
            storage.save(result, self._save)
            self._trial.unlink(missing_ok=True)
        return result
