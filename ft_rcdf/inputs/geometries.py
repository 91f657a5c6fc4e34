"""What all files of a bare geometry share: checks of the distances, the charge and spin, and the SCF."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ft_rcdf._support.checks import real_array
from ft_rcdf.classical.hartree_fock import determinant_energy
from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.basis_sets import bare_element
from ft_rcdf.inputs.molecules import Atoms, molecule_hamiltonian
from ft_rcdf.inputs.request import Request
from ft_rcdf.inputs.stated import SPIN_OPTION, stating
from ft_rcdf.inputs.streams import open_text, plain_text
from ft_rcdf.inputs.units import BOHR
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts, with_same_integrals
from ft_rcdf.operators.hints import Guess

_MAX_CHARACTERS = 2**20
MAX_ATOMS = 10_000
# In Ångström.
FARTHEST = 1e9
_CLOSEST = 0.05
PERIODIC = "the geometry is periodic, which is not supported: write its integrals to an FCIDUMP file"

# A bond's length over the sum of its atoms' covalent radii. That of N2 is 0.77, and that of F2 1.24.
_USUAL_BONDS = (0.75, 1.25)
# Bonds to hydrogen are never multiple, so they vary less.
_USUAL_BONDS_TO_HYDROGEN = (0.9, 1.1)
# Even the sextuple bond of Cr2 has 0.60, while a usual bond that is taken for bohr has 0.53.
_SHORTEST_BOND = 0.59
# Ångström. Twice hydrogen's covalent radius falls a sixth short of it.
_HYDROGEN_MOLECULE = 0.74
_OUR_SETTINGS = {"hf", "rhf", "rohf", "scf", "sp"}
# In Hartree. The spins of a broken bond are degenerate, and rounding must not choose among them.
_LEAST_GAIN = 1e-3
_LONGEST_LIST = 200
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
    """All of the file, as plain text."""
    with open_text(path) as stream:
        text = stream.read(_MAX_CHARACTERS + 1)
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"a geometry may have at most {_MAX_CHARACTERS} characters")
    return plain_text(text)


def atomic_number(name: str) -> int:
    """Of a symbol, which may be written as C12 or C@2, or of the number itself. 0 if it is no element."""
    from pyscf.data.elements import ELEMENTS

    if re.fullmatch(r"[0-9]{1,3}", name):
        return int(name) if int(name) < len(ELEMENTS) else 0
    symbol = re.sub(r"(@[0-9]{1,5}|[0-9]*)$", "", name, count=1).capitalize()
    return ELEMENTS.index(symbol) if symbol in ELEMENTS else 0


def element_of(name: str) -> str | None:
    """The element's symbol, with the atom's label if it has one, as in C@2."""
    from pyscf.data.elements import ELEMENTS

    _, at, label = name.partition("@")
    return ELEMENTS[number] + at + label if (number := atomic_number(name)) else None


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


def doubts_of_unit(atoms: Atoms, override: str, is_stated: bool) -> list[Guess]:
    """A guess, if the bonds' lengths suggest another unit. A stated unit makes long bonds credible."""
    from pyscf import gto
    from pyscf.data.radii import COVALENT

    bonded = [
        atom
        for atom in atoms
        if bare_element(atom[0]) not in _NOBLE_GASES and 0 < gto.charge(atom[0]) < len(COVALENT)
    ]
    if len(bonded) < 2:
        return []
    numbers = np.array([gto.charge(element) for element, _ in bonded])
    distances, neighbours = nearest_neighbours(bonded)
    pairs = np.column_stack([numbers, numbers[neighbours]])
    usual = np.where((pairs == 1).all(axis=1), _HYDROGEN_MOLECULE, BOHR * COVALENT[pairs].sum(axis=1))
    ratios = distances / usual
    assumption = "the file's unit is right" if is_stated else "the coordinates are in Ångström"
    found = f"{assumption}, though the bonds are about {np.median(ratios):.2f} times their usual length"
    if (ratios < _SHORTEST_BOND).all():
        return [Guess(f"{found}, as if Ångström had been taken for bohr", override)]
    shortest, longest = np.where((pairs == 1).any(axis=1)[:, None], _USUAL_BONDS_TO_HYDROGEN, _USUAL_BONDS).T
    if not is_stated and ((shortest <= BOHR * ratios) & (BOHR * ratios <= longest)).all():
        return [Guess(f"{found}, as if they were in bohr", override)]
    return []


def is_same_basis(name: str, request: Request) -> bool:
    """Whether a file names the basis that is asked for, whatever its case and hyphens."""
    return name.lower().replace("-", "") == str(request.basis).lower().replace("-", "")


def warn_of_settings(settings: Sequence[str], request: Request) -> None:
    """Name a job's settings, except those that ask for what is done here anyway."""
    words = [word for setting in settings for word in setting.replace("/", " ").split()]
    unused = [
        word for word in words if word.lower() not in _OUR_SETTINGS and not is_same_basis(word, request)
    ]
    if unused:
        listed = textwrap.shorten(" ".join(unused), _LONGEST_LIST)
        warn(f"only the file's atoms, charge and multiplicity are used, and not: {listed}")


def file_hamiltonian(
    stated: Geometry,
    request: Request,
    unit_override: str = "the format has only one unit, so correct the coordinates if they are in another",
    is_unit_stated: bool = True,
) -> Hamiltonian:
    """Check a geometry that a library has read, apply the options to it, and run its SCF."""
    atoms = stated.atoms
    if not 0 < len(atoms) <= MAX_ATOMS:
        raise InputError(f"a geometry needs between 1 and {MAX_ATOMS} atoms, not {len(atoms)}")
    if np.abs(real_array("the geometry", [position for _, position in atoms])).max() > FARTHEST:
        raise InputError(f"a coordinate exceeds the limit of {FARTHEST:g}")
    require_apart(atoms, "atoms", range(1, len(atoms) + 1))
    geometry = stated._replace(
        guesses=(*stated.guesses, *doubts_of_unit(atoms, unit_override, is_unit_stated))
    )
    return geometry_hamiltonian(geometry.overridden(request.charge, request.spin, "file"), request)


def geometry_hamiltonian(geometry: Geometry, request: Request) -> Hamiltonian:
    """Run the SCF of a geometry that has its final charge and spin."""
    hamiltonian = molecule_hamiltonian(geometry.atoms, geometry.charge or 0, geometry.spin, request)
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
    """The lowest spin goes without saying, unless turning one electron's spin lowers the energy."""
    alpha, beta = electron_counts(hamiltonian, "a geometry")
    orbitals = hamiltonian.reference
    if orbitals is None or beta == 0 or alpha == hamiltonian.num_orbitals:
        return []
    own = determinant_energy(hamiltonian, orbitals, (alpha, beta))
    if alpha == beta:
        # A stretched bond is a singlet of two determinants, and either alone lies above the triplet.
        highest, lowest = orbitals[:, alpha - 1], orbitals[:, alpha]
        excited = determinant_energy(hamiltonian, np.delete(orbitals, alpha - 1, axis=1), (alpha, beta))
        coupling = lowest @ hamiltonian.exchange(np.outer(highest, highest)) @ lowest
        own = np.linalg.eigvalsh([[own, coupling], [coupling, excited]])[0]
    gain = own - determinant_energy(hamiltonian, orbitals, (alpha + 1, beta - 1))
    if gain < _LEAST_GAIN:
        return []
    assumption = (
        f"2S = {alpha - beta}, as the file states no spin, though 2S = {alpha - beta + 2} lies "
        f"{1000 * gain:.1f} mHa lower in its frontier orbitals"
    )
    return [Guess(assumption, SPIN_OPTION)]
