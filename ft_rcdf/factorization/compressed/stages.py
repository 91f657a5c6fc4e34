"""C-DF and RC-DF: the starting leaves, and the stages through which a solver is led."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple, Protocol, cast

import numpy as np

from ft_rcdf._support.memory import require_memory
from ft_rcdf.factorization.explicit import Spectrum, explicit_leaves
from ft_rcdf.factorization.monitor import Monitor, Plateau, Stop
from ft_rcdf.factorization.objectives.base import CorePenalty
from ft_rcdf.factorization.settings import Settings
from ft_rcdf.operators.leaves import Leaves, nearest_orthonormal

if TYPE_CHECKING:
    from ft_rcdf.factorization.compressed.joint import JointSolver

# The unit of a stage's length. It is the interval at which the joint solver takes its decisions.
_STAGE_ITERATIONS = 25
# The penalties that empty the surplus leaves of a full X-DF.
_SQUEEZE = (1e-2, 1e-1, 1.0, 1e2)
# The length of the random change to each starting vector. X-DF has the molecule's symmetry, which a
# gradient cannot break.
START_NOISE = 0.1
# A residual below this share of the integrals' norm is rounding error.
_EXACT_SHARE = 1e-10
# Below this many core entries, compiling the loop for an eased misfit takes about as long as it saves.
_EASED_ENTRIES = 20_000
# The eased stages, and some iterations on the true misfit after them.
_EASED_ITERATIONS = 600
# The eased stages, found by trial. A raised penalty first lowers λ. An eased misfit is smaller than the true
# one, so the later stages take only a share of ρ, while a falling relief leads back to the true misfit.
_EASED_STAGES = (
    # The least penalty, the share of ρ, the relative length and the relief.
    (1e-3, 1.0, 1, 32),
    (8e-4, 1.0, 3, 32),
    (3e-4, 1.0, 4, 32),
    (0.0, 1.0, 4, 32),
    (0.0, 0.45, 3, 32),
    (0.0, 0.55, 2, 14),
    (0.0, 0.75, 2, 6),
    (0.0, 1.0, 1, 3),
)
# The eased stages do the slow part of a fit, so this earlier end gives the quality of the usual one.
_EASED_PLATEAU = Plateau(share=2e-2, iterations=50)


class _Stage(NamedTuple):
    """A stage before the fit proper: its penalty tensor, relative length, and relief if it is eased."""

    penalty: np.ndarray
    units: int
    relief: float | None = None


class Solver(Protocol):
    def run(self, leaves: Leaves, rho: np.ndarray, until: int | None) -> tuple[Leaves, Stop | None]: ...


def compress(
    spectrum: Spectrum, settings: Settings, earlier: Leaves | None, monitor: Monitor
) -> tuple[Leaves, Stop]:
    """Minimize ½‖Δ‖² + Σ ρ |Z|^γ over `settings.leaves` orthonormal leaves."""
    count = settings.leaves
    n = spectrum.num_orbitals
    assert count is not None
    full = settings.start == "full" and len(spectrum.values) > count
    size = len(spectrum.values) if full and monitor.iteration < len(_SQUEEZE) * _STAGE_ITERATIONS else count
    require_memory(
        f"a fit of {size} leaves", 8.0 * size * n * (4 * len(spectrum.weighted) + 50 * n), "use fewer leaves"
    )
    rho = np.broadcast_to(np.asarray(settings.rho, dtype=np.float64), (count, n, n))
    # A core is symmetric, so only the symmetric part of ρ enters the cost.
    rho = (rho + rho.swapaxes(1, 2)) / 2

    random = np.random.default_rng(settings.seed)
    leaves = padded(explicit_leaves(spectrum, size) if earlier is None else earlier, size, random)
    if stop := _already_done(spectrum, _first(leaves, count), rho, monitor):
        return _first(leaves, count), stop
    if earlier is None:
        noise = START_NOISE / np.sqrt(n) * random.normal(size=leaves.bases.shape)
        leaves = Leaves(nearest_orthonormal(leaves.bases + noise), leaves.cores)

    solver = _solver(spectrum, settings, monitor)
    stages = list(_stages(settings, rho, len(spectrum.values) if full else count))
    ends = list(accumulate(stage.units * _STAGE_ITERATIONS for stage in stages))
    for (penalty, _, relief), end in zip(stages, ends, strict=True):
        if monitor.iteration < end:
            leaves = _first(leaves, len(penalty))
            if relief is None:
                leaves, stop = solver.run(leaves, penalty, end)
                early = ", while the penalty was still raised for the start"
            else:
                leaves, stop = cast("JointSolver", solver).run_eased(leaves, penalty, end, relief)
                early = f", within the opening stages, which take {ends[-1]} iterations"
            # A tolerance that was met with the surplus leaves says nothing about the fit without them.
            if stop and (len(penalty) == count or not stop.converged):
                reason = stop.reason if stop.converged else stop.reason + early
                return _first(leaves, count), stop._replace(reason=reason)
    if monitor.tol is None and any(stage.relief for stage in stages):
        monitor.plateau_rule = _EASED_PLATEAU
    leaves, stop = solver.run(_first(leaves, count), rho, None)
    assert stop is not None
    return leaves, stop


def core_penalty(settings: Settings) -> CorePenalty:
    assert isinstance(settings.objective, CorePenalty)
    return settings.objective


def padded(leaves: Leaves, count: int, random: np.random.Generator) -> Leaves:
    """Exactly `count` leaves: the first ones, or all of them and then random bases with zero cores."""
    _, n, width = leaves.bases.shape
    extra = max(0, count - len(leaves.cores))
    bases = np.concatenate([leaves.bases, nearest_orthonormal(random.normal(size=(extra, n, width)))])
    return _first(Leaves(bases, np.concatenate([leaves.cores, np.zeros((extra, width, width))])), count)


def _first(leaves: Leaves, count: int) -> Leaves:
    return Leaves(leaves.bases[:count], leaves.cores[:count])


def _already_done(spectrum: Spectrum, leaves: Leaves, rho: np.ndarray, monitor: Monitor) -> Stop | None:
    unpenalized = len(spectrum.values) <= len(rho) and not np.any(rho * leaves.cores)
    if unpenalized and spectrum.residual(leaves) <= _EXACT_SHARE * np.linalg.norm(spectrum.values):
        return Stop(True, "the start is exact")
    return monitor.limit()


def _stages(settings: Settings, rho: np.ndarray, size: int) -> Iterator[_Stage]:
    if size > len(rho):
        for penalty in _SQUEEZE:
            yield _Stage(np.concatenate([rho, np.full((size - len(rho), *rho.shape[1:]), penalty)]), 1)
    if not rho.any() or settings.start == "earlier" or settings.solver != "joint":
        return
    if _is_eased(settings, rho):
        for floor, share, units, relief in _EASED_STAGES:
            yield _Stage(np.maximum(share * rho, floor), units, relief)
        return
    # The leaves localize under the strongest penalty, which takes longer the larger the system is.
    longest = (rho.shape[1] - 10) // 8
    for place, floor in enumerate(core_penalty(settings).warm_up):
        if floor > rho.min():
            yield _Stage(np.maximum(rho, floor), max(1, longest // 3**place))


def _is_eased(settings: Settings, rho: np.ndarray) -> bool:
    """The true residual falls only in the last eased stages, so a fit that may be cut short goes without."""
    will_finish = settings.max_time is None and (settings.max_iterations or 0) >= _EASED_ITERATIONS
    # A single orbital has no traceless direction to ease.
    is_large = rho.size >= _EASED_ENTRIES and rho.shape[1] > 1
    return core_penalty(settings).power == 2 and is_large and will_finish


def _solver(spectrum: Spectrum, settings: Settings, monitor: Monitor) -> Solver:
    l1 = core_penalty(settings).power == 1
    if settings.solver == "joint":
        from ft_rcdf.factorization.compressed.joint import JointSolver

        return JointSolver(spectrum, l1, monitor)
    from ft_rcdf.factorization.compressed.two_step import TwoStepSolver

    return TwoStepSolver(spectrum, l1, monitor, dense=settings.solver == "two-step")
