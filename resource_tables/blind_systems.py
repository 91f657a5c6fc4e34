"""The molecules of the blind study. Each is small enough for FCI, which the search is not allowed to use."""

import math
import tempfile
from pathlib import Path
from typing import NamedTuple

import ft_rcdf


class System(NamedTuple):
    """Atoms in Ångström, an active space of the determinant with the first spin, and two values of 2S."""

    kind: str
    atoms: list
    basis: str
    electrons: int
    orbitals: int
    spins: tuple[int, int]

    def hamiltonian(self):
        lines = [f"{element} {x!r} {y!r} {z!r}" for element, x, y, z in self.atoms]
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "molecule.xyz"
            path.write_text("\n".join([str(len(lines)), "", *lines]))
            return ft_rcdf.load(
                path,
                basis=self.basis,
                spin=self.spins[0],
                active_electrons=self.electrons,
                active_orbitals=self.orbitals,
                reference="symmetric",
            )


def line(elements, spacing):
    return [(element, 0.0, 0.0, spacing * place) for place, element in enumerate(elements.split())]


def dihydride(centre, length, degrees):
    half = math.radians(degrees) / 2
    hydrogens = [("H", side * length * math.sin(half), 0.0, length * math.cos(half)) for side in (1, -1)]
    return [(centre, 0.0, 0.0, 0.0), *hydrogens]


def hydrogen_ladder(rungs, spacing):
    return [("H", spacing * side, 0.0, spacing * rung) for rung in range(rungs) for side in (0, 1)]


SYSTEMS = {
    "N2, 1.7 Å": System("stretched", line("N N", 1.7), "cc-pvdz", 10, 10, (0, 2)),
    "CO, 1.5 Å": System("stretched", line("C O", 1.5), "cc-pvdz", 10, 10, (0, 2)),
    "H2O, 1.6 Å": System("stretched", dihydride("O", 1.6, 104.5), "6-31g", 8, 10, (0, 2)),
    "H10 chain, 1.5 Å": System("stretched", line("H " * 10, 1.5), "sto-6g", 10, 10, (0, 2)),
    "H10 ladder, 1.4 Å": System("stretched", hydrogen_ladder(5, 1.4), "sto-6g", 10, 10, (0, 2)),
    "C2": System("multiple bond", line("C C", 1.243), "cc-pvdz", 8, 10, (0, 2)),
    "O2": System("open shell", line("O O", 1.208), "cc-pvdz", 12, 10, (2, 0)),
    "CH2": System("open shell", dihydride("C", 1.078, 133.9), "6-31g", 6, 12, (2, 0)),
    "CN": System("open shell", line("C N", 1.172), "cc-pvdz", 9, 10, (1, 3)),
    "NO, 1.4 Å": System("open shell", line("N O", 1.4), "cc-pvdz", 11, 10, (1, 3)),
    "CrH": System("transition metal", line("Cr H", 1.66), "def2-svp", 7, 12, (5, 3)),
    "VO": System("transition metal", line("V O", 1.59), "def2-svp", 9, 10, (3, 1)),
    "TiO": System("transition metal", line("Ti O", 1.62), "def2-svp", 8, 10, (2, 0)),
    "FeO": System("transition metal", line("Fe O", 1.62), "def2-svp", 12, 11, (4, 2)),
}
