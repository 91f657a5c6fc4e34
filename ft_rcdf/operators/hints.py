"""What an input says about its Hartree-Fock determinant, short of giving it."""

from __future__ import annotations

from dataclasses import dataclass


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
    """

    orbital_energies: tuple[float, ...] = ()
    orbital_symmetries: tuple[int, ...] = ()
    occupied: tuple[int, ...] = ()
    closed: tuple[int, ...] = ()
    keep_symmetry: bool = False
    symmetric_energy: float | None = None
