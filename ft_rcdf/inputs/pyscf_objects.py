"""PySCF's mean-field and active-space objects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ft_rcdf._support.checks import real_array, whole_number
from ft_rcdf._support.memory import require_orbitals
from ft_rcdf.errors import InputError
from ft_rcdf.inputs.electrons import Electrons, split_by_spin
from ft_rcdf.operators.hamiltonian import Hamiltonian


@dataclass(frozen=True)
class ActiveSpace:
    """Which orbitals of a mean field to keep: by size, by AVAS labels, or by default all."""

    orbitals: int | None = None
    electrons: int | None = None
    labels: Sequence[str] | None = None

    def __post_init__(self) -> None:
        if self.labels is not None and (self.orbitals, self.electrons) != (None, None):
            raise InputError(
                "choose the active space by avas or by active_orbitals and active_electrons, not both"
            )
        if self.orbitals is not None:
            require_orbitals(whole_number("active_orbitals", self.orbitals, 1))
        if self.electrons is not None:
            whole_number("active_electrons", self.electrons)

    def size(self, orbitals: int, electrons: int, spin: int) -> tuple[int, int]:
        """The active orbitals and electrons of a molecule that has so many in all."""
        active = electrons if self.electrons is None else self.electrons
        frozen, odd = divmod(electrons - active, 2)
        if frozen < 0 or odd or active < abs(spin):
            raise InputError(
                f"impossible electron count: {active} active electrons of {electrons}, with 2S = {spin}, "
                "leave no closed-shell core"
            )
        count = orbitals - frozen if self.orbitals is None else self.orbitals
        if frozen + count > orbitals:
            raise InputError(f"{count} active and {frozen} core orbitals exceed the {orbitals} of the basis")
        if max(split_by_spin(active, spin)) > count:
            raise InputError(f"impossible electron count: {active} electrons do not fit in {count} orbitals")
        require_orbitals(count)
        return count, active


def from_mean_field(mean_field: Any, active: ActiveSpace) -> Hamiltonian:
    """From RHF or ROHF. A density-fitted one gives the fitted integrals, which match its energy."""
    from pyscf import scf

    _check_mean_field(mean_field)
    mean_field = _quiet(mean_field)
    occupations = np.asarray(mean_field.mo_occ)
    order = np.argsort(-occupations, kind="stable")
    orbitals = real_array("mo_coeff", mean_field.mo_coeff)[:, order]
    alpha, beta = (
        mean_field.nelec
        if isinstance(mean_field, scf.rohf.ROHF)
        else split_by_spin(round(occupations.sum()), 0)
    )
    if active.labels is None:
        count, electrons = active.size(orbitals.shape[1], alpha + beta, alpha - beta)
    else:
        count, electrons, orbitals = _avas(mean_field, active.labels)
    is_determinant = np.array_equal(occupations, np.round(occupations))
    is_hartree_fock = mean_field.converged and is_determinant and not hasattr(mean_field, "xc")
    frozen = (alpha + beta - electrons) // 2
    return _active_hamiltonian(
        mean_field, orbitals, frozen, count, (alpha - frozen, beta - frozen), is_hartree_fock
    )


def from_active_space(solver: Any) -> Hamiltonian:
    """From CASCI or CASSCF, in its current orbitals."""
    from pyscf import mcscf

    if isinstance(solver, mcscf.ucasci.UCASBase):
        raise InputError("unrestricted active spaces are not supported: use CASCI or CASSCF on RHF or ROHF")
    if isinstance(solver, mcscf.mc1step.CASSCF):
        if not solver.converged:
            raise InputError("the CASSCF was not run or did not converge")
    elif solver.mo_coeff is solver._scf.mo_coeff:
        _check_mean_field(solver._scf)
    require_orbitals(solver.ncas)
    solver = _quiet(solver)
    solver._scf = _quiet(solver._scf)
    orbitals = real_array("mo_coeff", solver.mo_coeff)
    one_body, constant = solver.get_h1eff(orbitals)
    return Hamiltonian(constant, one_body, solver.get_h2eff(orbitals), *solver.nelecas)


def _quiet(solver: Any) -> Any:
    """A shallow copy that prints nothing, and takes whatever PySCF caches in place of the user's object."""
    solver = solver.copy()
    solver.verbose = 0
    return solver


def _check_mean_field(mean_field: Any) -> None:
    from pyscf import scf

    kind = type(mean_field).__name__
    if hasattr(mean_field, "cell"):
        raise InputError(
            f"{kind} is periodic, which is not supported: write its integrals to an FCIDUMP file"
        )
    if not isinstance(mean_field, scf.hf.RHF):
        raise InputError(
            f"{kind} is unrestricted or spin-dependent: only RHF and ROHF orbitals are supported"
        )
    if mean_field.mo_coeff is None:
        raise InputError("the SCF has not been run: call its run() first")
    # OpenFermion wraps bare integrals in a mean field without atoms that it never runs.
    holds_integrals = mean_field.mol.natm == 0 and not mean_field.cycles
    if not (mean_field.converged or holds_integrals):
        raise InputError("the SCF did not converge")


def _avas(mean_field: Any, labels: Sequence[str]) -> tuple[int, int, np.ndarray]:
    from pyscf.mcscf import avas

    for label in labels:
        try:
            found = len(mean_field.mol.search_ao_label(label))
        except Exception as error:
            raise InputError(f"the AVAS label {label!r} is malformed; write it as 'C 2pz'") from error
        if not found:
            raise InputError(f"the AVAS label {label!r} matches no atomic orbital; write it as 'C 2pz'")
    # Option 3 keeps every singly occupied orbital active.
    count, electrons, orbitals = avas.kernel(mean_field, list(labels), openshell_option=3, verbose=0)
    if not count:
        raise InputError(f"the AVAS labels {list(labels)} select no valence orbital")
    require_orbitals(count)
    return int(count), int(electrons), orbitals


def _active_hamiltonian(
    mean_field: Any,
    orbitals: np.ndarray,
    frozen: int,
    count: int,
    electrons: Electrons,
    is_hartree_fock: bool,
) -> Hamiltonian:
    from pyscf import ao2mo, lib

    core, active = orbitals[:, :frozen], orbitals[:, frozen : frozen + count]
    constant, one_body = mean_field.energy_nuc(), mean_field.get_hcore()
    if frozen:
        density = 2 * core @ core.T
        # Threads add up these matrices in no fixed order, and the integrals' bits decide a fit.
        with lib.with_omp_threads(1):
            coulomb, exchange = mean_field.get_jk(mean_field.mol, density)
        field = coulomb - exchange / 2
        constant, one_body = constant + np.vdot(density, one_body + field / 2), one_body + field
    if getattr(mean_field, "with_df", None) is not None and hasattr(mean_field.with_df, "ao2mo"):
        two_body = mean_field.with_df.ao2mo(active)
    elif mean_field._eri is not None:
        two_body = ao2mo.full(ao2mo.restore(8, real_array("_eri", mean_field._eri), len(orbitals)), active)
    else:
        two_body = ao2mo.full(mean_field.mol, active, verbose=0)
    reference = np.eye(count) if is_hartree_fock else None
    return Hamiltonian(constant, active.T @ one_body @ active, two_body, *electrons, reference=reference)
