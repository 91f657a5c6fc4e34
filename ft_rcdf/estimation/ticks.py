"""How long a circuit's gates take on a surface code. A tick is d rounds of error correction, at distance d.

The scheme "pauli" moves every Clifford gate past the Toffolis and measurements, which become measurements of
products of Paulis and run one after another. The scheme "surgery" carries out each gate by lattice surgery.
"""

from __future__ import annotations

from dataclasses import dataclass

from ft_rcdf._support.options import Scheme

# One product of Paulis joins each qubit of a CCZ state to the data (Beverland et al., arXiv:2211.07629).
TICKS_PER_TOFFOLI = 3
# Under "surgery", by the kind of gate. A CNOT or CZ is two joint measurements, however many sources it has.
# Paulis are tracked classically, and a wire starts and ends in zero within one round.
SURGERY_TICKS = {
    **dict.fromkeys(("and", "toffoli"), TICKS_PER_TOFFOLI),
    **dict.fromkeys(("cx", "cz"), 2),
    **dict.fromkeys(("h", "s", "sdg", "measure"), 1),
}
# What one bit of an adder takes under "surgery", with its CNOTs and its erasure. It stands in for each
# Toffoli of a circuit whose gates are not listed, as those circuits are mostly adders and lookups.
UNLISTED_SURGERY_TICKS = 16
SCHEMES: dict[Scheme, str] = {
    "pauli": "The gates are Pauli-based: three ticks for a Toffoli, and one for a measurement.",
    "surgery": (
        "The gates run by lattice surgery. Where they are not listed, "
        f"a Toffoli is estimated at {UNLISTED_SURGERY_TICKS} ticks."
    ),
}


@dataclass(frozen=True)
class Operations:
    """All that takes time in a piece of a circuit.

    Attributes:
        toffolis: Its ANDs and Toffolis.
        measurements: Those outside an AND or a Toffoli.
        surgery_ticks: Its duration under the scheme "surgery".
        is_listed: Whether the last two come from its gates. If not, they are an upper bound and an estimate.
    """

    toffolis: int
    measurements: int
    surgery_ticks: int
    is_listed: bool

    @classmethod
    def unlisted(cls, toffolis: int, looked_up_bits: int) -> Operations:
        """Of a circuit that is known by its Toffolis, and by the most bits that its lookups put out.

        Erasing takes one measurement for each of those bits and for each AND. A lookup's further copies are
        measured too, but each of their bits was moved by a Toffoli that needs no measurement of its own.
        """
        return cls(toffolis, toffolis + looked_up_bits, UNLISTED_SURGERY_TICKS * toffolis, is_listed=False)

    def ticks(self, scheme: Scheme) -> int:
        if scheme == "surgery":
            return self.surgery_ticks
        return TICKS_PER_TOFFOLI * self.toffolis + self.measurements

    def times(self, count: int) -> Operations:
        return Operations(
            count * self.toffolis, count * self.measurements, count * self.surgery_ticks, self.is_listed
        )

    def then(self, other: Operations) -> Operations:
        return Operations(
            self.toffolis + other.toffolis,
            self.measurements + other.measurements,
            self.surgery_ticks + other.surgery_ticks,
            self.is_listed and other.is_listed,
        )
