"""The options of `load`, as the readers get them."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from ft_rcdf._support.clock import Reporter
from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.basis_sets import Basis
from ft_rcdf.inputs.electrons import Electrons, split_by_spin
from ft_rcdf.inputs.pyscf_objects import ActiveSpace
from ft_rcdf.operators.hamiltonian import Hamiltonian, with_same_integrals


@dataclass(frozen=True)
class Request:
    """What the caller asked for. None leaves a choice to the input.

    Attributes:
        electrons: The α and β counts.
        spin: 2S, the excess of α over β electrons.
        basis: The basis set of a geometry.
        charge: The charge of a geometry.
        active: The orbitals to keep, of an input that holds a molecule.
        keep_symmetry: Whether the reference determinant must have the orbitals' symmetry.
        density_fit: Whether a geometry's SCF and integrals are density-fitted.
        cache: The folder that keeps a geometry's SCF.
        progress: What is told of a geometry's SCF.
    """

    electrons: Electrons | None = None
    spin: int | None = None
    basis: Basis | None = None
    charge: int | None = None
    active: ActiveSpace = field(default_factory=ActiveSpace)
    keep_symmetry: bool = False
    density_fit: bool = False
    cache: Path | None = None
    progress: Reporter | None = None

    def counts(self, total: int | None = None, spin: int | None = None) -> Electrons | tuple[()]:
        """The α and β counts to use, if the input states this total and this 2S; () if nobody knows.

        The caller's options win, with a warning if they contradict the input.
        """
        if self.electrons is not None:
            alpha, beta = self.electrons
            if total not in (None, alpha + beta) or spin not in (None, alpha - beta):
                stated = f"{total} electrons" + ("" if spin is None else f" with 2S = {spin}")
                warn(f"num_alpha={alpha} and num_beta={beta} override the input's {stated}")
            return self.electrons
        if total is None:
            if self.spin is not None:
                raise InputError(
                    "spin needs the electron count, which this input lacks: give num_alpha and num_beta"
                )
            return ()
        if self.spin is None:
            return split_by_spin(total, total % 2 if spin is None else spin)
        counts = split_by_spin(total, self.spin)
        if spin not in (None, self.spin):
            warn(f"spin={self.spin} overrides the input's 2S = {spin}")
        return counts

    def counts_from(self, alpha: int, beta: int) -> Electrons | tuple[()]:
        """The same for an input that states both counts."""
        return self.counts(alpha + beta, alpha - beta)

    def applied_to(self, hamiltonian: Hamiltonian, is_stated: bool = True) -> Hamiltonian:
        """The Hamiltonian with the counts asked for. Overriding its own warns if the input stated them."""
        alpha = hamiltonian.num_alpha
        beta = hamiltonian.num_beta
        if alpha is None or beta is None:
            counts = self.counts()
        elif is_stated:
            counts = self.counts_from(alpha, beta)
        elif self.electrons is None and self.spin is not None:
            counts = self.counts(alpha + beta)
        else:
            counts = self.electrons or ()
        if not counts or counts == (alpha, beta):
            return hamiltonian
        return with_same_integrals(hamiltonian, num_alpha=counts[0], num_beta=counts[1], reference=None)
