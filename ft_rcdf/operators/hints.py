"""What an input says beside its integrals: about itself, and about its Hartree-Fock determinant."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

# In Hartree. Loose SCF thresholds and the few digits of a text file move an energy by less than this.
ENERGY_TOLERANCE = 1e-5


class Figure(NamedTuple):
    """A number that an input states, with the one that its reader finds from the rest of that input.

    Attributes:
        name: What it is, such as "nuclear repulsion".
        stated: The input's own value. A count is an int, and an energy a float in Hartree.
        found: The value that follows from what was read.
        cause: The likely reason, if the two differ.
        tolerance: The largest difference that is put down to rounding.
    """

    name: str
    stated: float
    found: float
    cause: str
    tolerance: float = ENERGY_TOLERANCE

    @property
    def agrees(self) -> bool:
        return abs(self.stated - self.found) <= self.tolerance


class Guess(NamedTuple):
    """What a reader had to assume, to follow "guessed that", and a clause that says how to override it."""

    assumption: str
    override: str

    def __str__(self) -> str:
        return f"guessed that {self.assumption}; {self.override}"


@dataclass(frozen=True)
class Stated:
    """What an input states about itself, for `classical.evidence` to compare. Energies are totals in Hartree.

    Attributes:
        electrons: The input's own number of electrons in these orbitals, whatever the options ask for.
        spin: Its own 2S. If it states only `electrons`, the spin is a guess.
        scf_energy: The energy of its Hartree-Fock determinant.
        casscf_energy: That of a state in exactly these orbitals, or of an average of such states.
        fci_energy: That of the ground state in exactly these orbitals.
        fci_margin: How far the true ground state may lie from `fci_energy`, if that is only an estimate.
        cause: The likely reason, in this format, if one of those energies is not reproduced.
        figures: Other numbers, which only the reader can recompute.
        guesses: What the reader assumed, other than the spin.
        atoms: The element of each atom, if the input holds a molecule.
        neutral_electrons: The electrons that these orbitals would hold if that molecule had no charge.
    """

    electrons: int | None = None
    spin: int | None = None
    scf_energy: float | None = None
    casscf_energy: float | None = None
    fci_energy: float | None = None
    fci_margin: float = 0.0
    cause: str = "the core energy, a unit or the order of the integrals may be wrong"
    figures: tuple[Figure, ...] = ()
    guesses: tuple[Guess, ...] = ()
    atoms: tuple[str, ...] = ()
    neutral_electrons: int | None = None


@dataclass(frozen=True)
class ReferenceHints:
    """Guides the search for the reference determinant. Hints are only starts, so a wrong one does no harm.

    Attributes:
        orbital_energies: One for each orbital, or none.
        orbital_symmetries: Each orbital's irreducible representation, counted from 1, or none.
        occupied: For each representation, its orbitals that hold any electron (Molpro's OCC), or none.
        closed: For each representation, its doubly occupied orbitals (Molpro's CLOSED), or none.
        keep_symmetry: Take the lowest determinant that has the Hamiltonian's symmetry, even if unstable.
        symmetric_energy: For a geometry whose reference breaks symmetry, the symmetric determinant's
            energy in Hartree. An active space of the broken orbitals no longer shows that symmetry.
        stated: What the input states about itself. It has no part in the search.
    """

    orbital_energies: tuple[float, ...] = ()
    orbital_symmetries: tuple[int, ...] = ()
    occupied: tuple[int, ...] = ()
    closed: tuple[int, ...] = ()
    keep_symmetry: bool = False
    symmetric_energy: float | None = None
    stated: Stated = field(default=Stated(), compare=False, repr=False)
