"""The electrons and the spin behind a Molden file's occupations, which is all that most files say of them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.formats.molden_text import CORE_POTENTIAL
from ft_rcdf.inputs.orbital_files import Orbitals
from ft_rcdf.operators.hints import Guess

if TYPE_CHECKING:
    from pyscf.gto import Mole

_HIGHEST_CHARGE = 8
# An ion beyond this charge with no β electron at all is far less likely than halved occupations.
_HIGHEST_CHARGE_WITHOUT_BETA = 3
# Occupations are printed with three decimals or more.
_ROUNDING = 2e-3
_COUNT_OPTIONS = "num_alpha= and num_beta= (--num-alpha, --num-beta) set other counts"


def with_both_spins(
    orbitals: Orbitals, molecule: Mole, stated_total: float | None
) -> tuple[Orbitals, list[Guess]]:
    """Double the occupations of a file that counts only one spin of a closed shell, as CFOUR's do."""
    assert orbitals.occupations is not None
    listed = round(orbitals.occupations.sum())
    if orbitals.occupations.max() > 1 + _ROUNDING:
        return orbitals, []
    doubled = orbitals._replace(occupations=2 * orbitals.occupations)
    if stated_total is not None:
        return doubled if stated_total == 2 * listed else orbitals, []
    charge = int(molecule.atom_charges().sum()) - listed
    if abs(charge - listed) > abs(charge):
        return orbitals, []
    if _is_one_spin_of_two(orbitals, molecule, charge):
        assumption = (
            "the occupations count one spin of a closed shell, as CFOUR's do, and not the α half of an open "
            f"one, so they are doubled to {2 * listed} electrons"
        )
        return doubled, [Guess(assumption, _COUNT_OPTIONS)]
    assumption = "there are no β electrons, though the occupations may count one spin of a closed shell"
    return orbitals, [Guess(assumption, _COUNT_OPTIONS)]


def _is_one_spin_of_two(orbitals: Orbitals, molecule: Mole, charge: int) -> bool:
    """Tell H2 from H2+, for example: β electrons would add their Coulomb field to the orbital energies."""
    from pyscf import scf

    assert orbitals.occupations is not None and orbitals.energies is not None
    stated = orbitals.occupations @ orbitals.energies
    # Programs write zeros or a running number where they know no energies.
    if charge > _HIGHEST_CHARGE_WITHOUT_BETA or stated >= 0:
        return charge > 1
    density = (orbitals.coefficients * orbitals.occupations) @ orbitals.coefficients.T
    coulomb, exchange = scf.hf.get_jk(molecule, density)
    without_beta = np.vdot(density, scf.hf.get_hcore(molecule) + coulomb - exchange)
    return bool(stated > without_beta + np.vdot(density, coulomb) / 2)


def check_total(total: int, molecule: Mole, stated_total: float | None) -> None:
    """Without a stated count, only the charge betrays lost orbitals or an undeclared core potential."""
    if stated_total not in (None, total):
        raise InputError(
            f"the file states {stated_total:g} electrons, but its occupations give {total}: orbitals are "
            "missing, such as the β orbitals of an open shell"
        )
    charge = int(molecule.atom_charges().sum()) - total
    if abs(charge) > _HIGHEST_CHARGE:
        raise InputError(
            f"the occupations give the molecule a charge of {charge}: orbitals are missing, or "
            + CORE_POTENTIAL
        )
    # A stated count leaves out a potential's electrons too, but those come in pairs.
    if charge and (stated_total is None or charge > 1):
        warn(
            f"the occupations give the molecule a charge of {charge:+d}; if it is not an ion, the file lacks "
            "orbitals or a core potential, and the result is wrong"
        )


def likely_spin(occupations: np.ndarray) -> tuple[int, bool]:
    """2S by Hund's rule, and whether it is certain: an open-shell singlet can look like a triplet."""
    lowest = round(occupations.sum()) % 2
    distances = np.abs(occupations - 1)
    if np.sum(distances < 0.5) < lowest + 2:
        return lowest, True
    single = int(np.sum(distances < _ROUNDING))
    return single if single % 2 == lowest else lowest, False
