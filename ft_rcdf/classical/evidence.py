"""Compares a Hamiltonian with what its input states about itself.

A consistent input costs one Fock matrix. Anything dearer is done only for few orbitals, or for `inspect`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ft_rcdf.classical.hartree_fock import determinant_energy, reference_orbitals, symmetric_energy
from ft_rcdf.errors import InputError
from ft_rcdf.operators import pairs
from ft_rcdf.operators.hamiltonian import Hamiltonian, spin_densities
from ft_rcdf.operators.hints import ENERGY_TOLERANCE, Figure

Outcome = Literal["agrees", "contradicts", "possible", "unsettled"]

# Up to these sizes, a Hartree-Fock search and a full diagonalization each take under about a second.
_MOST_SEARCHED_ORBITALS = 30
_MOST_DETERMINANTS = 1300
# In Hartree. A converged SCF leaves Fock elements between filled and empty orbitals of 1e-4 or less.
_LARGEST_GRADIENT = 5e-3
_PURPOSE = "checking the input"


@dataclass(frozen=True)
class Check:
    """One figure that an input states, against what was read. Energies are in Hartree.

    Attributes:
        quantity: What is stated, such as "SCF energy".
        stated: The input's value.
        found: The value from what was read.
        outcome: "possible" means that `found` is only a bound, which `stated` obeys. "unsettled" means that
            they differ, and that a dearer calculation might yet reconcile them.
        note: What `found` is and why it may differ, unless the two agree.
    """

    quantity: str
    stated: float
    found: float
    outcome: Outcome
    note: str = ""

    @property
    def difference(self) -> str:
        """Both figures, in words."""
        stated, found = figure_text(self.stated), figure_text(self.found)
        return f"the {self.quantity} is stated as {stated} but read as {found}"


def figure_text(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.6f}"


def compare_with_stated(hamiltonian: Hamiltonian, is_thorough: bool = False) -> tuple[Check, ...]:
    """A check of each stated figure. With `is_thorough`, Hartree-Fock is solved at any size if that helps."""
    stated = hamiltonian.hints.stated
    checks = [_compared(figure) for figure in stated.figures]
    sectors = _sectors(hamiltonian)
    if not sectors:
        return tuple(checks)
    may_search = is_thorough or hamiltonian.num_orbitals <= _MOST_SEARCHED_ORBITALS
    if stated.scf_energy is not None:
        checks += _scf_checks(hamiltonian, stated.scf_energy, sectors, may_search)
    if stated.casscf_energy is not None:
        checks += _casscf_checks(hamiltonian, stated.casscf_energy, sectors[0])
    if stated.fci_energy is not None:
        # Without a stated spin, it may be the lowest state of any spin, or of the one that was asked for.
        own = (hamiltonian.num_alpha, hamiltonian.num_beta)
        candidates = [sectors[0], *(sector for sector in sectors[1:] if sector == own)]
        results = [_fci_check(hamiltonian, stated.fci_energy, each, may_search) for each in candidates]
        checks.append(min(results, key=lambda check: check.outcome == "contradicts"))
    return tuple(checks)


def spin_of_scf_energy(hamiltonian: Hamiltonian) -> int | None:
    """The 2S at which the input's own orbitals give its stated SCF energy, if there is one."""
    energy = hamiltonian.hints.stated.scf_energy
    match = None if energy is None else _matching_filling(hamiltonian, energy, _sectors(hamiltonian))
    return None if match is None else match[1][0] - match[1][1]


def _compared(figure: Figure) -> Check:
    if figure.agrees:
        return Check(figure.name, figure.stated, figure.found, "agrees")
    return Check(figure.name, figure.stated, figure.found, "contradicts", figure.cause)


def _sectors(hamiltonian: Hamiltonian) -> list[tuple[int, int]]:
    """The α and β counts to which the stated energies may belong, from the lowest spin up."""
    stated = hamiltonian.hints.stated
    total = stated.electrons
    if total is None:
        if hamiltonian.num_alpha is None or hamiltonian.num_beta is None:
            return []
        total = hamiltonian.num_alpha + hamiltonian.num_beta
    alphas = range((total + 1) // 2, min(total, hamiltonian.num_orbitals) + 1)
    sectors = [(alpha, total - alpha) for alpha in alphas]
    return [
        (alpha, beta) for alpha, beta in sectors if stated.spin is None or alpha - beta == abs(stated.spin)
    ]


def filling_orders(hamiltonian: Hamiltonian) -> list[np.ndarray]:
    """The orders in which an input's orbitals may be filled: as listed, and by their stated energies."""
    energies = hamiltonian.hints.orbital_energies
    listed = np.arange(hamiltonian.num_orbitals)
    return [listed, np.argsort(energies, kind="stable")] if len(energies) == len(listed) else [listed]


def _filling_energy(hamiltonian: Hamiltonian, order: np.ndarray, electrons: tuple[int, int]) -> float:
    """`determinant_energy` for the Hamiltonian's own orbitals, which needs only n² of the integrals."""
    index = pairs.pair_index(hamiltonian.num_orbitals)
    packed = hamiltonian.packed_two_body
    coulomb = packed[np.ix_(index.diagonal(), index.diagonal())]
    exchange = packed.diagonal()[index]
    alpha, beta = (1.0 * (np.argsort(order) < count) for count in electrons)
    total = alpha + beta
    repulsion = total @ coulomb @ total - alpha @ exchange @ alpha - beta @ exchange @ beta
    return float(hamiltonian.constant + total @ hamiltonian.one_body.diagonal() + repulsion / 2)


def _matching_filling(
    hamiltonian: Hamiltonian, energy: float, sectors: list[tuple[int, int]]
) -> tuple[np.ndarray, tuple[int, int]] | None:
    for electrons in sectors:
        for order in filling_orders(hamiltonian):
            if abs(_filling_energy(hamiltonian, order, electrons) - energy) <= ENERGY_TOLERANCE:
                return order, electrons
    return None


def orbital_gradient(hamiltonian: Hamiltonian, order: np.ndarray, electrons: tuple[int, int]) -> float:
    """The largest Fock element that mixes orbitals of unequal occupation. Hartree-Fock makes it zero."""
    densities = spin_densities(np.eye(len(order))[:, order], *electrons)
    direct = hamiltonian.one_body + hamiltonian.coulomb(densities.sum(axis=0))
    distinct = densities[:1] if electrons[0] == electrons[1] else densities
    product = np.mean([(direct - hamiltonian.exchange(each)) @ each for each in distinct], axis=0)
    return float(np.abs(product - product.T).max())


def _searched_energies(hamiltonian: Hamiltonian, electrons: tuple[int, int]) -> list[float]:
    """That of the lowest determinant found, or none if the integrals defeat the search."""
    try:
        orbitals = reference_orbitals(hamiltonian, _PURPOSE, electrons)
    except InputError:
        return []
    return [determinant_energy(hamiltonian, orbitals, electrons)]


def _scf_checks(
    hamiltonian: Hamiltonian, energy: float, sectors: list[tuple[int, int]], may_search: bool
) -> list[Check]:
    name = "SCF energy"
    cause = hamiltonian.hints.stated.cause
    match = _matching_filling(hamiltonian, energy, sectors)
    own = (hamiltonian.num_alpha, hamiltonian.num_beta)
    order, electrons = match or (
        filling_orders(hamiltonian)[0],
        next((s for s in sectors if s == own), sectors[0]),
    )
    first = Figure(name, energy, _filling_energy(hamiltonian, order, electrons), cause)
    gradient = Figure(
        "SCF's orbital gradient",
        0.0,
        orbital_gradient(hamiltonian, order, electrons),
        "the determinant has the stated energy but does not solve Hartree-Fock, so other states are likely "
        "wrong: the one-body integrals may lack the field of a frozen core, or be damaged",
        _LARGEST_GRADIENT,
    )
    if match:
        return [_compared(first), _compared(gradient)]
    # The orbitals may be localized or natural ones, or be listed in another order.
    if not may_search:
        if gradient.agrees:
            return [_compared(first)]
        note = f"the first orbitals are not Hartree-Fock's, which inspect solves for; or {cause}"
        return [Check(name, energy, first.found, "unsettled", note)]
    found = _searched_energies(hamiltonian, electrons)
    if found and found[0] < energy - ENERGY_TOLERANCE and electrons == own:
        symmetric = symmetric_energy(hamiltonian, _PURPOSE)
        found += [] if symmetric is None else [symmetric]
    closest = min([*found, first.found], key=lambda each: abs(each - energy))
    return [_compared(first._replace(found=closest))]


def _spectrum(hamiltonian: Hamiltonian, electrons: tuple[int, int]) -> np.ndarray | None:
    """Every eigenvalue with these α and β counts, if there are few."""
    n = hamiltonian.num_orbitals
    size = math.prod(math.comb(n, count) for count in electrons)
    if size > _MOST_DETERMINANTS or n > _MOST_SEARCHED_ORBITALS:
        return None
    if size == 1:
        return np.array([_filling_energy(hamiltonian, np.arange(n), electrons)])
    from pyscf.fci.direct_spin1 import pspace

    one_body, two_body = np.array(hamiltonian.one_body), np.array(hamiltonian.packed_two_body)
    return hamiltonian.constant + np.linalg.eigvalsh(pspace(one_body, two_body, n, electrons, np=size)[1])


def _casscf_checks(hamiltonian: Hamiltonian, energy: float, electrons: tuple[int, int]) -> list[Check]:
    """It may be an excited state's or an average, so no determinant bounds it."""
    name = "CASSCF energy"
    spectrum = _spectrum(hamiltonian, electrons)
    if spectrum is None:
        return []
    closest = float(spectrum[np.abs(spectrum - energy).argmin()])
    figure = Figure(name, energy, closest, hamiltonian.hints.stated.cause)
    if figure.agrees or not spectrum[0] < energy < spectrum[-1]:
        return [_compared(figure)]
    note = "no state has it, but it lies above the ground state's, as an average over states does"
    return [Check(name, energy, float(spectrum[0]), "possible", note)]


def _fci_check(
    hamiltonian: Hamiltonian, energy: float, electrons: tuple[int, int], may_search: bool
) -> Check:
    name = "FCI energy"
    cause = hamiltonian.hints.stated.cause
    lowest = min(_filling_energy(hamiltonian, order, electrons) for order in filling_orders(hamiltonian))
    spectrum = _spectrum(hamiltonian, electrons)
    if spectrum is None and may_search:
        lowest = min([lowest, *_searched_energies(hamiltonian, electrons)])
    if lowest < energy - ENERGY_TOLERANCE:
        note = f"a single determinant has that energy, and none can lie below the ground state; {cause}"
        return Check(name, energy, lowest, "contradicts", note)
    if spectrum is None:
        return Check(
            name, energy, lowest, "possible", "it lies below the lowest determinant found, as it must"
        )
    # A state of another spin or symmetry may lie below the one that the input's program solved for.
    matches = spectrum[np.abs(spectrum - energy) <= ENERGY_TOLERANCE]
    found = float(matches[0] if len(matches) else spectrum[0])
    if ENERGY_TOLERANCE < abs(found - energy) <= hamiltonian.hints.stated.fci_margin:
        return Check(name, energy, found, "possible", "the input gives it only as an estimate")
    return _compared(Figure(name, energy, found, cause))
