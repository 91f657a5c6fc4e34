"""The closed forms of the rotations and tables outside the walk. They equal the gates of `bloqs/program`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from ft_rcdf.encodings.onehot import groups, span
from ft_rcdf.encodings.step import lg

# A gradient is itself some 25 rotations, and an addition to it costs about as much as one. So a part with no
# more rotations than this does without. Simulators can then run small programs, as a gradient is dense.
MOST_DIRECT_ROTATIONS = 100
# The two leading bits of an angle are a half and a quarter turn, which are Clifford gates.
CLIFFORD_BITS = 2


class Part(NamedTuple):
    """A piece of a circuit.

    Attributes:
        toffolis: Its count.
        qubits: The most that it borrows, beside its target.
        rotations: The gates that are left as an angle, and are made of T gates.
        roundings: The angles that act in turn after they were rounded to the gradient's bits.
    """

    toffolis: int = 0
    qubits: int = 0
    rotations: int = 0
    roundings: int = 0

    def then(self, *others: Part) -> Part:
        toffolis, qubits, rotations, roundings = zip(self, *others, strict=True)
        return Part(sum(toffolis), max(qubits), sum(rotations), sum(roundings))

    def times(self, count: int) -> Part:
        qubits = self.qubits if count else 0
        return Part(count * self.toffolis, qubits, count * self.rotations, count * self.roundings)

    def holding(self, qubits: int) -> Part:
        return self._replace(qubits=self.qubits + qubits)


class Paging(NamedTuple):
    """How a table is read: its address is a column bit, then `row_bits`, and then the page.

    The products of the row's bits are made once. Each page then takes a Toffoli for each bit of an entry.
    """

    entries: int
    row_bits: int

    @property
    def rows(self) -> int:
        return min(1 << self.row_bits, groups(self.entries, 1))

    @property
    def pages(self) -> int:
        return groups(self.entries, self.row_bits + 1)

    def scan(self) -> Part:
        """Unary iteration over the pages from a wire that is 1, and each page's product with the column."""
        return Part(2 * self.pages - 1, lg(self.pages) + 2)

    def reading(self, width: int) -> Part:
        """The scan that fills an entry's wires, which it counts as borrowed."""
        return self.scan().then(Part(width * self.pages)).holding(width)

    def with_rows(self, *parts: Part) -> Part:
        products = span(self.rows)
        return Part(products).then(*parts).holding(products)


@dataclass(frozen=True)
class Synthesis:
    """How the rotations and tables of one part of a run are made.

    Attributes:
        bits: Of each angle that is added to a phase gradient, or None if rotations are left as angles.
        room: The qubits that may be borrowed to save Toffolis, without those of the gradient.
    """

    bits: int | None
    room: int

    @classmethod
    def fitting(cls, part: Callable[[Synthesis], Part], room: int, tolerance: float) -> Synthesis:
        """For a part that may borrow `room` qubits in all, and whose rounding may err by `tolerance`."""
        direct = cls(None, room)
        if part(direct).rotations <= MOST_DIRECT_ROTATIONS:
            return direct
        # Each angle is rounded to within π / 2^bits. Their number is the same at any number of bits.
        roundings = part(cls(CLIFFORD_BITS + 1, room)).roundings
        bits = max(lg(math.pi * roundings / tolerance), CLIFFORD_BITS + 1)
        return cls(bits, room - (bits - CLIFFORD_BITS))

    @property
    def gradient_bits(self) -> int:
        return 0 if self.bits is None else self.bits - CLIFFORD_BITS

    def beside(self, qubits: int) -> Synthesis:
        """The same, while so many more qubits are held."""
        return Synthesis(self.bits, self.room - qubits)

    def with_gradient(self, part: Part) -> Part:
        """A whole part, with the preparation of its gradient."""
        return part.then(Part(rotations=self.gradient_bits)).holding(self.gradient_bits)

    def _addition(self) -> Part:
        """Of an angle's wires to the gradient. They and the adder's carries are borrowed."""
        assert self.bits is not None
        return Part(self.gradient_bits, self.bits + self.gradient_bits, roundings=1)

    def rotation(self, is_controlled: bool = False) -> Part:
        """By a known angle."""
        if self.bits is None:
            return Part(rotations=2 if is_controlled else 1)
        return self._addition()

    def rotation_by_outcomes(self, outcomes: int) -> Part:
        """By an angle whose binary digits are the outcomes of measurements."""
        return Part(rotations=outcomes) if self.bits is None else self._addition()

    def chosen_rotation(self, entries: int) -> Part:
        """By one of so many angles, which an address selects."""
        if entries == 1:
            return self.rotation()
        if self.bits is None:
            return Part(rotations=1 << lg(entries))
        paging = self.rotation_paging(entries)
        return self._chosen_apart(entries) if paging is None else self._chosen(paging)

    def signs(self, entries: int) -> Part:
        """Signs that an address selects, of which each may wait for an outcome. There must be two or more."""
        return self._signing(self.sign_paging(entries))

    def lookup(self, entries: int, width: int) -> Part:
        """New wires with one of two or more entries. They count as borrowed."""
        return self._lookup(self.lookup_paging(entries, width), width)

    def amplitudes(self, count: int) -> Part:
        """Any real state of `count` amplitudes. Each qubit is turned by an angle that those before select."""
        return Part().then(*(self.chosen_rotation(groups(count, low)) for low in range(1, lg(count) + 1)))

    def rotation_paging(self, entries: int) -> Paging | None:
        """That of rows which are held from the lookup to its erasure, or None if there is too little room."""
        paging = _best_paging(self, entries, Synthesis._chosen)
        return paging if self.rank(self._chosen(paging)) <= self.rank(self._chosen_apart(entries)) else None

    def rank(self, part: Part) -> tuple[int, int]:
        """The best has the fewest Toffolis within the room. An addition takes its qubits in any case."""
        room = self.room if self.bits is None else max(self.room, self._addition().qubits)
        return max(part.qubits - room, 0), part.toffolis

    def sign_paging(self, entries: int) -> Paging:
        return _best_paging(self, entries, Synthesis._signing)

    def lookup_paging(self, entries: int, width: int) -> Paging:
        return _best_paging(self, entries, Synthesis._lookup, width)

    def _chosen(self, paging: Paging) -> Part:
        assert self.bits is not None
        return paging.with_rows(paging.reading(self.bits), self._addition(), paging.scan())

    def _chosen_apart(self, entries: int) -> Part:
        assert self.bits is not None
        return self.lookup(entries, self.bits).then(self._addition(), self.signs(entries))

    def _signing(self, paging: Paging) -> Part:
        return paging.with_rows(paging.scan())

    def _lookup(self, paging: Paging, width: int) -> Part:
        return paging.with_rows(paging.reading(width))


@lru_cache(maxsize=2**14)
def _best_paging(synthesis: Synthesis, entries: int, cost: Callable[..., Part], *arguments: int) -> Paging:
    pagings = (Paging(entries, row_bits) for row_bits in range(lg(entries)))
    return min(pagings, key=lambda paging: synthesis.rank(cost(synthesis, paging, *arguments)))
