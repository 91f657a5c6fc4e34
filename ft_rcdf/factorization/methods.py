"""One run of a method, from the integrals to a `Factorization`."""

from __future__ import annotations

from collections.abc import Callable

from ft_rcdf._leaves import Leaves
from ft_rcdf.errors import require_memory
from ft_rcdf.factorization.compress import compress
from ft_rcdf.factorization.explicit import Spectrum, explicit_leaves, truncated_leaves
from ft_rcdf.factorization.monitor import Monitor, Progress, Stop
from ft_rcdf.factorization.one_body import matched_terms
from ft_rcdf.factorization.result import Factorization
from ft_rcdf.factorization.settings import Settings
from ft_rcdf.hamiltonian import Hamiltonian
from ft_rcdf.inputs.reference import reference_orbitals


class Fit:
    """Holds what a run needs, so that its leaves can be made a whole factorization at any time."""

    def __init__(
        self, hamiltonian: Hamiltonian, settings: Settings, progress: Callable[[Progress], None]
    ) -> None:
        self.monitor = Monitor(settings.tol, settings.max_iterations or 0, settings.max_time, progress)
        require_memory(f"factorizing {hamiltonian.num_orbitals} orbitals", 12.0 * hamiltonian.num_orbitals**4)
        self._hamiltonian, self._reference = hamiltonian, hamiltonian.reference
        if settings.one_body == "fock":
            self._reference = reference_orbitals(hamiltonian, "one_body='fock'")
        self._spectrum = Spectrum.of(hamiltonian)
        self._settings = settings.with_leaves(self._spectrum)

    def run(self, earlier: Leaves | None) -> Factorization:
        spectrum, settings = self._spectrum, self._settings
        if settings.fitted:
            return self.result(*compress(spectrum, settings, earlier, self.monitor))
        if settings.threshold is None:
            leaves = explicit_leaves(spectrum, settings.leaves)
        else:
            leaves = truncated_leaves(spectrum, settings.threshold)
        return self.result(leaves, Stop(True, "computed directly"))

    def result(self, leaves: Leaves, stop: Stop) -> Factorization:
        hamiltonian = self._hamiltonian
        return Factorization(
            *matched_terms(hamiltonian, leaves, self._settings.one_body, self._reference),
            bases=leaves.bases,
            cores=leaves.cores,
            report=self.monitor.report(leaves.distance(self._spectrum.weighted), stop),
            settings=self._settings.to_dict(),
            num_alpha=hamiltonian.num_alpha,
            num_beta=hamiltonian.num_beta,
            reference=self._reference,
            fingerprint=hamiltonian.fingerprint,
        )
