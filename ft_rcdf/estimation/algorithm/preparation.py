"""The Toffolis and work qubits that prepare a state. docs/algorithm.md explains each term.

Every rotation is an addition to a phase gradient, and every state here is real.
"""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

from ft_rcdf.classical.overlaps import DETERMINANT, MPS, SUM, StartState
from ft_rcdf.encodings.step import best_copies, lg, lookup_toffolis


class Part(NamedTuple):
    """A piece of a circuit.

    Attributes:
        toffolis: Its count.
        qubits: The most that it borrows, beside its target and the phase gradient.
        rotations: Those that act in turn. Each adds the rounding error of one angle.
    """

    toffolis: int = 0
    qubits: int = 0
    rotations: int = 0

    def then(self, *others: Part) -> Part:
        toffolis, qubits, rotations = zip(self, *others, strict=True)
        return Part(sum(toffolis), max(qubits), sum(rotations))

    def times(self, count: int) -> Part:
        return Part(count * self.toffolis, self.qubits if count else 0, count * self.rotations)

    def holding(self, qubits: int) -> Part:
        return self._replace(qubits=self.qubits + qubits)


class Synthesis(NamedTuple):
    """How rotations and tables are made.

    Attributes:
        bits: Of each angle, and of the phase gradient.
        room: The idle qubits that a lookup may fill to save Toffolis.
    """

    bits: int
    room: int

    def rotation(self) -> Part:
        """By a known angle: the angle's register and the adder's carries are borrowed."""
        return Part(self.bits - 2, 2 * self.bits, 1)

    def signs(self, entries: int) -> Part:
        """A sign for each value of an index. That is also what erasing a lookup by measurement leaves."""
        copies = best_copies(entries, 1, max(self.room - 2 * lg(entries), 1))
        return Part(lookup_toffolis(entries, 1, copies) + 1, copies + lg(entries))

    def chosen_rotation(self, entries: int) -> Part:
        """By an angle that is looked up among `entries`, and erased again."""
        if entries == 1:
            return self.rotation()
        copies = best_copies(entries, self.bits, max((self.room - 2 * lg(entries) - 2) // self.bits, 1))
        lookup = Part(lookup_toffolis(entries, self.bits, copies), copies * self.bits + lg(entries))
        return lookup.then(self.rotation(), self.signs(entries))

    def amplitudes(self, count: int) -> Part:
        """Any real state of `count` amplitudes. Each qubit is turned by an angle that those before select."""
        return Part().then(*(self.chosen_rotation(-(-count >> low)) for low in range(1, lg(count) + 1)))

    def sum_of_determinants(self, count: int) -> Part:
        """Amplitudes on an index, a lookup of each determinant, and the erasure of the index.

        CNOTs give each determinant a label of 2 lg D − 1 bits, and one test of the label clears its index.
        """
        index = lg(count)
        label = 2 * index - 1
        lookup = Part(count, index)
        clearing = Part(count * (label - 1), 2 * label - 1)
        return self.amplitudes(count).then(lookup, clearing).holding(index)

    def matrix_product_state(self, bonds: tuple[int, ...]) -> Part:
        """One isometry for each orbital, from the bond before it to its two qubits and the bond after it.

        A cosine-sine decomposition gives each qubit one rotation that the bond selects, and then an
        orthogonal matrix on the bond that the orbital's qubits so far select.
        """
        parts = []
        for before, after in itertools.pairwise(bonds):
            for choices, dimension in ((2, before), (4, max(before, after))):
                parts.append(self.chosen_rotation(choices // 2 * before))
                parts.append(self._orthogonal(dimension, choices))
        return Part().then(*parts).holding(lg(max(bonds)))

    def _orthogonal(self, dimension: int, choices: int) -> Part:
        """One of several matrices, as layers of Givens rotations. A shift by one changes the pairs."""
        if dimension == 1:
            return Part()
        shift = Part(lg(dimension), lg(dimension))
        layer = self.chosen_rotation(choices * -(-dimension // 2)).then(shift)
        return layer.times(dimension).then(self.signs(choices * dimension))

    def start_state(self, start: StartState) -> Part:
        """In the state's own orbitals, where a determinant takes only X gates."""
        if start.kind == MPS:
            return self.matrix_product_state(start.bonds)
        return self.sum_of_determinants(start.size) if start.kind == SUM else Part()

    def orbital_rotation(self, start: StartState, orbitals: int, electrons: tuple[int, int]) -> Part:
        """Givens rotations, of two Pauli rotations each. A determinant only mixes filled with empty."""
        if start.kind == DETERMINANT:
            givens = sum(count * (orbitals - count) for count in electrons)
        else:
            givens = orbitals * (orbitals - 1)
        return self.rotation().times(2 * givens)


def phase_gradient(bits: int, error: float) -> Part:
    """Within `error` in norm. Each T gate counts as a Toffoli.

    Its first three qubits take a Z, an S and a T gate, and each other one a synthesized rotation.
    """
    rotations = bits - 3
    t_gates = math.ceil(1.149 * math.log2(rotations / error) + 9.2)
    return Part(1 + rotations * t_gates, 1)
