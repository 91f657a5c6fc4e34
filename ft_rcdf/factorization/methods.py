"""One run of a method, from the integrals to a `Factorization`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from ft_rcdf._support.clock import Clock
from ft_rcdf._support.memory import require_memory
from ft_rcdf.classical.hartree_fock import reference_orbitals
from ft_rcdf.factorization.compressed.stages import compress
from ft_rcdf.factorization.explicit import Spectrum, explicit_leaves, truncated_leaves
from ft_rcdf.factorization.finishing.exact_energies import MATCHED, corrected
from ft_rcdf.factorization.monitor import Model, Monitor, Progress, Stop
from ft_rcdf.factorization.objectives.base import GapState
from ft_rcdf.factorization.objectives.matching import Constraints
from ft_rcdf.factorization.objectives.norm_model import NormModel
from ft_rcdf.factorization.settings import Settings
from ft_rcdf.factorization.shift import lowest_shift
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts
from ft_rcdf.operators.mean_field import MeanField, kept_densities
from ft_rcdf.operators.squares import Shift
from ft_rcdf.operators.states import TrialState, by_level

if TYPE_CHECKING:
    from ft_rcdf.factorization.cost_aware.cost import Task

# How often a fit goes on if matching has lifted its residual above `tol`.
_TOLERANCE_ROUNDS = 4
# Gives the coefficient bits and the rotation bits for a fit that is not yet on its grid.
GridChoice = Callable[[Factorization], tuple[int, float]]


class Fit:
    """Holds what a run needs, so that its leaves can be made a whole factorization at any time."""

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        settings: Settings,
        progress: Callable[[Progress], None],
        states: tuple[TrialState, ...] = (),
    ) -> None:
        self.monitor = Monitor(settings.tol, settings.max_iterations or 0, settings.max_time, progress)
        n = hamiltonian.num_orbitals
        require_memory(f"factorizing {n} orbitals", (12.0 + 8 * len(states) + 24 * bool(states)) * n**4)
        self._hamiltonian = hamiltonian
        self._states = states
        self._reference = hamiltonian.reference
        electrons = sum(electron_counts(hamiltonian, "a symmetry shift")) if settings.shift else None
        if settings.one_body == "fock":
            self._reference = reference_orbitals(hamiltonian, "one_body='fock'")
        if settings.norm.amplifies:
            self._reference = reference_orbitals(hamiltonian, f"penalty={settings.penalty!r}")
        densities = kept_densities(settings.one_body, hamiltonian, self._reference, states)
        mean_field = MeanField.of(hamiltonian, densities)

        gap_state = None
        self._highest = _highest_bound(states)
        if settings.norm.amplifies and self._highest is not None:
            state = states[self._highest]
            gap_state = GapState(densities, state.num_electrons, state.energy - mean_field.energy)
        elif settings.norm.amplifies:
            gap_state = GapState(kept_densities("fock", hamiltonian, self._reference, ()))
        self._norms = NormModel(mean_field, electrons, gap_state)
        self._spectrum = Spectrum.of(hamiltonian, settings.shift)
        self._settings = settings.with_shape(self._spectrum)
        self._constraints = Constraints.of(self._spectrum, mean_field, states) if states else None

    def run(self, earlier: Model | None, grid_for: GridChoice | None = None) -> Factorization:
        settings = self._settings
        if settings.grid is not None:
            model, stop = self._solved(settings, earlier)
            if grid_for is not None:
                # Nothing so far depends on the grid, so the new settings reproduce the whole fit.
                self._settings = replace(settings, grid=list(grid_for(self.result(model, stop))))
            return self._on_grid(model, stop)
        model, stop = self._matched(earlier) if self._states else self._solved(settings, earlier)
        if settings.shift and not settings.cost_aware:
            model = lowest_shift(
                self._spectrum, model.leaves, self._norms, keep_zeros=bool(settings.threshold)
            )
        return self.result(model, stop)

    def _task(self, settings: Settings) -> Task:
        from ft_rcdf.factorization.cost_aware.cost import Task

        return Task(self._spectrum, settings, self._norms, self._constraints, self._highest)

    def _solved(self, settings: Settings, earlier: Model | None) -> tuple[Model, Stop]:
        spectrum = self._spectrum
        if settings.cost_aware:
            from ft_rcdf.factorization.cost_aware.adam import fit_for_cost

            return fit_for_cost(self._task(settings), earlier, self.monitor)
        if settings.fitted:
            leaves, stop = compress(spectrum, settings, earlier and earlier.leaves, self.monitor)
        elif settings.threshold is None:
            leaves = explicit_leaves(spectrum, settings.leaves)
            stop = Stop(True, "computed directly")
        else:
            leaves = truncated_leaves(spectrum, settings.threshold)
            stop = Stop(True, "computed directly")
        return Model(leaves), stop

    def _matched(self, earlier: Model | None) -> tuple[Model, Stop]:
        assert self._constraints is not None
        settings = self._settings
        monitor = self.monitor
        clock = Clock(progress=lambda *_: monitor.repeat())
        for _ in range(_TOLERANCE_ROUNDS):
            earlier, stop = self._solved(settings, earlier)
            model, error = corrected(
                earlier, self._constraints, self._states, self._hamiltonian, self._operator, settings, clock
            )
            if error > MATCHED:
                return model, _unmatched(error)
            if settings.tol is None or monitor.tol is None or not stop.converged:
                return model, stop
            surplus = self._spectrum.residual(model.leaves) ** 2 / 2 - settings.tol
            if surplus <= 0:
                return model, Stop(True, f"½‖Δ‖² is within tol = {settings.tol:g}")
            monitor.tol = max(monitor.tol - 2 * surplus, monitor.tol / 4)
            settings = replace(settings, start="earlier")
        return model, Stop(False, f"matching the states lifts ½‖Δ‖² above tol = {settings.tol:g}")

    def _on_grid(self, model: Model, stop: Stop) -> Factorization:
        from ft_rcdf.factorization.finishing.gridding import on_grid

        task = self._task(self._settings)
        operator, error = on_grid(
            task, model, self._hamiltonian, lambda each: self.result(each, stop), self.monitor
        )
        leaves = operator.integrals
        residual = leaves.distance(self._spectrum.weighted)
        if error > MATCHED:
            stop = _unmatched(error)
        elif self._settings.tol is not None and residual**2 / 2 > self._settings.tol and stop.converged:
            stop = Stop(False, f"the grid lifts ½‖Δ‖² above tol = {self._settings.tol:g}")
        integrals = operator.to_hamiltonian()
        return replace(
            self.result(Model(leaves._replace(shift=None), operator.squares), stop),
            constant=integrals.constant,
            one_body=integrals.one_body,
            report=self.monitor.report(residual, stop),
            shift=operator.shift,
            grid=operator.grid,
        )

    def _operator(self, model: Model) -> Hamiltonian:
        return self.result(model, Stop(False, "")).to_hamiltonian()

    def result(self, model: Model, stop: Stop) -> Factorization:
        hamiltonian = self._hamiltonian
        mean_field = self._norms.mean_field
        leaves = self._spectrum.completed(model.leaves)
        shift = None
        if leaves.shift is not None:
            shift = Shift(leaves.shift, self._norms.lowest(leaves, model.squares, self._settings.norm)[1])
        return Factorization(
            constant=mean_field.constant(leaves),
            one_body=mean_field.one_body(leaves),
            bases=leaves.bases,
            cores=leaves.cores,
            report=self.monitor.report(self._spectrum.residual(leaves), stop),
            settings=self._settings.to_dict(),
            num_alpha=hamiltonian.num_alpha,
            num_beta=hamiltonian.num_beta,
            reference=self._reference,
            fingerprint=hamiltonian.fingerprint,
            squares=model.squares,
            shift=shift,
            states=self._states,
        )


def _unmatched(error: float) -> Stop:
    off = "a state is lost" if math.isinf(error) else f"an energy stays {1e3 * error:.2g} mHa off"
    return Stop(False, f"the states are not matched, as {off}: try a larger fit")


def _highest_bound(states: tuple[TrialState, ...]) -> int | None:
    """The place of the state that sets the gap: the highest of each level's best variational one."""
    bounds = [
        min(variational, key=lambda state: state.energy)
        for level in by_level(states).values()
        if (variational := [state for state in level if state.variational])
    ]
    return states.index(max(bounds, key=lambda state: state.energy)) if bounds else None
