"""The bonds on which the choice of the lowest state is tested. The list was fixed before any of them was run.

Each has Π or Δ states of the same spin that come close to the lowest, or cross it, as it is stretched.
"""

from typing import NamedTuple


class Bond(NamedTuple):
    """A diatomic molecule, its equilibrium length in Å, its 2S, and all its orbitals above the cores."""

    atoms: tuple[str, str]
    length: float
    spin: int
    basis: str
    orbitals: int
    electrons: int


BONDS = {
    "BH": Bond(("B", "H"), 1.23, 0, "6-31g", 10, 4),
    "OH": Bond(("O", "H"), 0.97, 1, "6-31g", 10, 7),
    "HF": Bond(("F", "H"), 0.92, 0, "6-31g", 10, 8),
    "C2": Bond(("C", "C"), 1.24, 0, "sto-3g", 8, 8),
    "BN": Bond(("B", "N"), 1.28, 0, "sto-3g", 8, 8),
    "CN": Bond(("C", "N"), 1.17, 1, "sto-3g", 8, 9),
    "CO": Bond(("C", "O"), 1.13, 0, "sto-3g", 8, 10),
}
# The lengths, as multiples of that at equilibrium.
STRETCHES = (1.0, 1.4, 1.8, 2.3, 3.0)
