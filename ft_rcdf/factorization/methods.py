"""One run of a method, from the integrals to a `Factorization`."""

from __future__ import annotations

from collections.abc import Callable

from ft_rcdf._support.memory import require_memory
from ft_rcdf.classical.hartree_fock import reference_orbitals
from ft_rcdf.factorization.compress import compress
from ft_rcdf.factorization.explicit import Spectrum, explicit_leaves, truncated_leaves
from ft_rcdf.factorization.monitor import Model, Monitor, Progress, Stop
from ft_rcdf.factorization.norms import NormModel
from ft_rcdf.factorization.objectives.base import GapState
from ft_rcdf.factorization.settings import Settings
from ft_rcdf.factorization.shift import lowest_shift
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts, spin_densities
from ft_rcdf.operators.mean_field import MeanField
from ft_rcdf.operators.squares import Shift


class Fit:
    """Holds what a run needs, so that its leaves can be made a whole factorization at any time."""

    def __init__(
        self, hamiltonian: Hamiltonian, settings: Settings, progress: Callable[[Progress], None]
    ) -> None:
        self.monitor = Monitor(settings.tol, settings.max_iterations or 0, settings.max_time, progress)
        require_memory(f"factorizing {hamiltonian.num_orbitals} orbitals", 12.0 * hamiltonian.num_orbitals**4)
        self._hamiltonian = hamiltonian
        self._reference = hamiltonian.reference
        electrons = sum(electron_counts(hamiltonian, "a symmetry shift")) if settings.shift else None
        if settings.one_body == "fock":
            self._reference = reference_orbitals(hamiltonian, "one_body='fock'")
        gap_state = None
        if settings.norm.amplifies:
            self._reference = reference_orbitals(hamiltonian, f"penalty={settings.penalty!r}")
            counts = electron_counts(hamiltonian, "a determinant")
            gap_state = GapState(spin_densities(self._reference, *counts))
        mean_field = MeanField.of(hamiltonian, settings.one_body, self._reference)
        self._norms = NormModel(mean_field, electrons, gap_state)
        self._spectrum = Spectrum.of(hamiltonian, settings.shift)
        self._settings = settings.with_shape(self._spectrum)

    def run(self, earlier: Model | None) -> Factorization:
        spectrum, settings, stop = self._spectrum, self._settings, Stop(True, "computed directly")
        if settings.cost_aware:
            from ft_rcdf.factorization.cost_aware import fit_for_cost

            return self.result(*fit_for_cost(spectrum, settings, self._norms, earlier, self.monitor))
        if settings.fitted:
            leaves, stop = compress(spectrum, settings, earlier and earlier.leaves, self.monitor)
        elif settings.threshold is None:
            leaves = explicit_leaves(spectrum, settings.leaves)
        else:
            leaves = truncated_leaves(spectrum, settings.threshold)
        if settings.shift:
            return self.result(
                lowest_shift(spectrum, leaves, self._norms, keep_zeros=bool(settings.threshold)), stop
            )
        return self.result(Model(leaves), stop)

    def result(self, model: Model, stop: Stop) -> Factorization:
        hamiltonian, mean_field, leaves = (
            self._hamiltonian,
            self._norms.mean_field,
            self._spectrum.completed(model.leaves),
        )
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
            shift=None
            if leaves.shift is None
            else Shift(leaves.shift, self._norms.lowest(leaves, model.squares, self._settings.norm)[1]),
        )
