"""Figures that show whether an input was understood as it was meant."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ft_rcdf._support.memory import require_memory
from ft_rcdf.classical.evidence import Check, compare_with_stated
from ft_rcdf.classical.hartree_fock import determinant_energy, reference_orbitals, symmetric_energy
from ft_rcdf.errors import InputError, warn
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts, require_hamiltonian
from ft_rcdf.operators.pairs import weighted_pairs
from ft_rcdf.rendering.display import Shown

_RANK_THRESHOLD = 1e-8
NOTHING_STATED = "Nothing could be checked: the input states no energy or other figure to compare with."


@dataclass(frozen=True)
class Inspection(Shown):
    """A summary of a Hamiltonian, by which to check that it was read correctly. Energies are in Hartree.

    Attributes:
        num_orbitals: The number n of spatial orbitals.
        num_alpha: The number of α electrons, or None if unknown.
        num_beta: The number of β electrons, or None if unknown.
        constant: The core energy.
        fingerprint: A SHA-256 hash of the core energy and the integrals.
        one_body_trace: The trace of the one-body integrals h.
        two_body_norm: ‖V‖, the square root of the sum of the squares of all n⁴ two-body integrals V.
        two_body_rank: How many eigenvalues of V, as a matrix over orbital pairs, exceed 1e-8 in size.
        lowest_eigenvalue: The lowest eigenvalue of that matrix. Coulomb integrals have no negative one, so a
            large negative value suggests that the integrals are in physicist order.
        reference_energy: The total energy of the reference (Hartree-Fock) determinant. It is None without
            electron counts.
        breaks_symmetry: Whether that determinant breaks spatial symmetry. It is None without electron counts.
        symmetric_energy: If it does, the energy of the lowest symmetric determinant that was found. Otherwise
            it is None.
        checks: Each figure that the input states about itself, as `quantity`, `stated`, `found`, `outcome`
            and `note`. The outcome is "agrees", "contradicts", or "possible" if only a bound was tested.
            It is empty if the input states nothing that could be checked.
        guesses: A sentence for each thing that `load` had to assume.
    """

    _shown = (
        "num_orbitals num_alpha num_beta constant one_body_trace two_body_norm two_body_rank "
        "lowest_eigenvalue reference_energy breaks_symmetry symmetric_energy fingerprint evidence"
    )

    num_orbitals: int
    num_alpha: int | None
    num_beta: int | None
    constant: float
    fingerprint: str
    one_body_trace: float
    two_body_norm: float
    two_body_rank: int
    lowest_eigenvalue: float
    reference_energy: float | None
    breaks_symmetry: bool | None
    symmetric_energy: float | None
    checks: tuple[Check, ...] = ()
    guesses: tuple[str, ...] = ()

    @property
    def evidence(self) -> dict[str, str]:
        """The outcome of each check by its quantity, and the guesses, as a notebook shows them."""
        outcomes: dict[str, str] = {check.quantity: check.outcome for check in self.checks}
        guesses = {f"guess {number}": guess for number, guess in enumerate(self.guesses, start=1)}
        return (outcomes or {"none": NOTHING_STATED}) | guesses


def inspect(hamiltonian: Hamiltonian) -> Inspection:
    """Summarize a Hamiltonian's integrals and its reference determinant, as `ft-rcdf inspect` does.

    Args:
        hamiltonian: The integrals, as `load` returns them.

    Returns:
        Sizes, norms and the Hartree-Fock energy, to compare with the program that wrote the integrals.
    """
    require_hamiltonian(hamiltonian, "inspect")
    n = hamiltonian.num_orbitals
    require_memory(f"inspecting {n} orbitals", 4.5 * n**4)
    eigenvalues = np.linalg.eigvalsh(weighted_pairs(hamiltonian.packed_two_body))
    reference, symmetric = _determinant_energies(hamiltonian)
    return Inspection(
        num_orbitals=n,
        num_alpha=hamiltonian.num_alpha,
        num_beta=hamiltonian.num_beta,
        constant=hamiltonian.constant,
        fingerprint=hamiltonian.fingerprint,
        one_body_trace=float(np.trace(hamiltonian.one_body)),
        two_body_norm=float(np.linalg.norm(eigenvalues)),
        two_body_rank=int(np.sum(np.abs(eigenvalues) > _RANK_THRESHOLD)),
        lowest_eigenvalue=float(eigenvalues[0]),
        reference_energy=reference,
        breaks_symmetry=None if reference is None else symmetric is not None,
        symmetric_energy=symmetric,
        checks=compare_with_stated(hamiltonian, is_thorough=True),
        guesses=tuple(map(str, hamiltonian.hints.stated.guesses)),
    )


def _determinant_energies(hamiltonian: Hamiltonian) -> tuple[float | None, float | None]:
    """The reference determinant's energy, and the symmetric one's if that is another."""
    if hamiltonian.num_alpha is None:
        return None, None
    try:
        orbitals = reference_orbitals(hamiltonian, "inspect")
        symmetric = symmetric_energy(hamiltonian, "inspect")
    except InputError as error:
        # The other figures are what helps to find the fault in such integrals.
        warn(str(error))
        return None, None
    return determinant_energy(hamiltonian, orbitals, electron_counts(hamiltonian, "inspect")), symmetric
