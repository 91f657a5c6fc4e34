"""What all files of a bare geometry share: checks of the distances, the charge and spin, and the SCF."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ft_rcdf.classical.hartree_fock import determinant_energy
from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.molecules import Atoms, molecule_hamiltonian
from ft_rcdf.inputs.request import Request
from ft_rcdf.inputs.stated import SPIN_OPTION, stating
from ft_rcdf.inputs.streams import open_text
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts, with_same_integrals
from ft_rcdf.operators.hints import Guess

BOHR = 0.52917721092  # Ångström, with PySCF's digits
_MAX_CHARACTERS = 2**20
MAX_ATOMS = 10_000
# In Ångström.
FARTHEST = 1e9
_CLOSEST = 0.05
PERIODIC = "the geometry is periodic, which is not supported: write its integrals to an FCIDUMP file"
CHARGE_OPTION = "charge= (--charge) sets another charge"

# A bond's length over the sum of its atoms' covalent radii. That of N2 is 0.77, and that of F2 1.24.
_USUAL_BONDS = (0.75, 1.25)
# Bonds to hydrogen are never multiple, so they vary less.
_USUAL_BONDS_TO_HYDROGEN = (0.9, 1.1)
# Even the sextuple bond of Cr2 has 0.60, while a usual bond that is taken for bohr has 0.53.
_SHORTEST_BOND = 0.59
# Ångström. Twice hydrogen's covalent radius falls a sixth short of it.
_HYDROGEN_MOLECULE = 0.74
_NOBLE_GASES = {"He", "Ne", "Ar", "Kr", "Xe", "Rn"}


class Geometry(NamedTuple):
    """Atoms in Ångström, with a charge and 2S. None means neutral, or the lowest possible spin."""

    atoms: Atoms
    charge: int | None = None
    spin: int | None = None
    guesses: tuple[Guess, ...] = ()

    @property
    def protons(self) -> int:
        from pyscf import gto

        return sum(gto.charge(element) for element, _ in self.atoms)

    def overridden(self, charge: int | None, spin: int | None, source: str) -> Geometry:
        """With the options that are given, and a warning where they contradict the "title" or the "file"."""
        if (charge, spin, self.charge, self.spin) == (None,) * 4 and self.protons % 2 and len(self.atoms) > 1:
            guess = Guess(
                f"the molecule is a neutral radical, as the {source} gives no charge", CHARGE_OPTION
            )
            return self._replace(charge=0, guesses=(*self.guesses, guess))
        if charge is None:
            charge = self.charge or 0
        elif self.charge not in (None, charge):
            warn(f"charge={charge} overrides the {source}'s charge of {self.charge}")
            if spin is None and self.spin is not None:
                warn(f"the {source}'s 2S = {self.spin} belongs to its own charge, so the lowest spin is used")
                return self._replace(charge=charge, spin=None)
        if spin is not None:
            if self.spin not in (None, spin):
                warn(f"spin={spin} overrides the {source}'s 2S = {self.spin}")
            return self._replace(charge=charge, spin=spin)
        electrons = self.protons - charge
        if self.spin is not None and (self.spin < 0 or (electrons - self.spin) % 2):
            raise InputError(
                f"impossible electron count: the {source} states multiplicity {self.spin + 1}, which "
                f"{electrons} electrons cannot have; charge and spin override the {source}"
            )
        return self._replace(charge=charge)


def geometry_text(path: Path) -> str:
    """All of the file, without DOS's end mark and with a word processor's minus signs made plain."""
    with open_text(path) as stream:
        text = stream.read(_MAX_CHARACTERS + 1)
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"a geometry may have at most {_MAX_CHARACTERS} characters")
    return text.replace("\x1a", "").replace("\u2212", "-")


def nearest_neighbours(atoms: Atoms) -> tuple[np.ndarray, np.ndarray]:
    """Each atom's distance to the nearest other one, and which that is. A lone atom's is infinite."""
    from scipy.spatial import KDTree

    positions = np.array([position for _, position in atoms])
    distances, neighbours = KDTree(positions).query(positions, k=2)
    # Of two atoms in one place, either may come first.
    is_itself = neighbours[:, 1] == np.arange(len(atoms))
    return distances[:, 1], np.where(is_itself, neighbours[:, 0], neighbours[:, 1])


def require_apart(atoms: Atoms, numbered: str, numbers: Sequence[int]) -> None:
    """Refuse two atoms in one place. The message gives their `numbers`, as "lines" or "atoms"."""
    distances, neighbours = nearest_neighbours(atoms)
    if distances.min() <= _CLOSEST:
        one, other = sorted((int(distances.argmin()), neighbours[distances.argmin()]))
        raise InputError(f"{numbered} {numbers[one]} and {numbers[other]}: the atoms are in the same place")


def doubt_of_unit(atoms: Atoms, is_stated: bool) -> str | None:
    """Why the bonds' lengths suggest another unit, if they do. A stated unit makes long bonds credible."""
    from pyscf import gto
    from pyscf.data.radii import COVALENT

    bonded = [
        atom for atom in atoms if atom[0] not in _NOBLE_GASES and 0 < gto.charge(atom[0]) < len(COVALENT)
    ]
    if len(bonded) < 2:
        return None
    numbers = np.array([gto.charge(element) for element, _ in bonded])
    distances, neighbours = nearest_neighbours(bonded)
    pairs = np.column_stack([numbers, numbers[neighbours]])
    usual = np.where((pairs == 1).all(axis=1), _HYDROGEN_MOLECULE, BOHR * COVALENT[pairs].sum(axis=1))
    ratios = distances / usual
    found = f"the bonds are about {np.median(ratios):.2f} times their usual length"
    if (ratios < _SHORTEST_BOND).all():
        return f"{found}, as if Ångström had been taken for bohr"
    shortest, longest = np.where((pairs == 1).any(axis=1)[:, None], _USUAL_BONDS_TO_HYDROGEN, _USUAL_BONDS).T
    if not is_stated and ((shortest <= BOHR * ratios) & (BOHR * ratios <= longest)).all():
        return f"{found}, as if they were in bohr"
    return None


def geometry_hamiltonian(geometry: Geometry, request: Request) -> Hamiltonian:
    """Run the SCF of a geometry that has its final charge and spin."""
    if request.basis is None:
        raise InputError("a geometry needs a basis set, such as basis='cc-pvdz' (--basis)")
    hamiltonian = molecule_hamiltonian(
        geometry.atoms,
        request.basis,
        request.active,
        geometry.charge or 0,
        geometry.spin,
        keep_symmetry=request.keep_symmetry,
    )
    guesses = list(geometry.guesses)
    if geometry.spin is None and request.electrons is None:
        guesses += _doubts_of_spin(hamiltonian)
    hamiltonian = stating(hamiltonian, guesses=guesses)
    own = (hamiltonian.num_alpha, hamiltonian.num_beta)
    if request.electrons is None or request.electrons == own:
        return hamiltonian
    alpha, beta = request.electrons
    warn(f"num_alpha={alpha} and num_beta={beta} override the molecule's {own[0]} α and {own[1]} β electrons")
    return with_same_integrals(hamiltonian, num_alpha=alpha, num_beta=beta, reference=None)


def _doubts_of_spin(hamiltonian: Hamiltonian) -> list[Guess]:
    """The lowest spin goes without saying, unless turning one electron's spin lowers the determinant."""
    alpha, beta = electron_counts(hamiltonian, "a geometry")
    orbitals = hamiltonian.reference
    if orbitals is None or beta == 0 or alpha == hamiltonian.num_orbitals:
        return []
    own = determinant_energy(hamiltonian, orbitals, (alpha, beta))
    gain = own - determinant_energy(hamiltonian, orbitals, (alpha + 1, beta - 1))
    if gain <= 0:
        return []
    assumption = (
        f"2S = {alpha - beta}, as the file states no spin, though a determinant with 2S = {alpha - beta + 2} "
        f"lies {1000 * gain:.1f} mHa lower"
    )
    return [Guess(assumption, SPIN_OPTION)]
