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

    def lookup(self, entries: int, bits: int) -> Part:
        """A value for each index. Its spare copies are measured, and the next `signs` makes up for that."""
        copies = best_copies(entries, bits, max((self.room - 2 * lg(entries) - 2) // bits, 1))
        return Part(lookup_toffolis(entries, bits, copies), copies * bits + lg(entries))

    def chosen_rotation(self, entries: int) -> Part:
        """By an angle that is looked up among `entries`, and erased again."""
        if entries == 1:
            return self.rotation()
        return self.lookup(entries, self.bits).then(self.rotation(), self.signs(entries))

    def amplitudes(self, count: int) -> Part:
        """Any real state of `count` amplitudes. Each qubit is turned by an angle that those before select."""
        return Part().then(*(self.chosen_rotation(-(-count >> low)) for low in range(1, lg(count) + 1)))

    def sum_of_determinants(self, count: int, orbitals: int) -> Part:
        """Amplitudes on an index, a lookup of each determinant, and the erasure of the index.

        A tree of questions, each about one spin orbital, tells the determinants apart. Unary iteration over
        that tree takes a Toffoli for each fork but the first, and clears the index by CNOTs at each leaf.
        """
        index = lg(count)
        writing = Part(count - 2, index)
        clearing = Part(count - 2, min(count, 2 * orbitals))
        return self.amplitudes(count).then(writing, clearing).holding(index)

    def matrix_product_state(self, bonds: tuple[int, ...], blocks: tuple[int, ...]) -> Part:
        """One isometry for each orbital, from the bond before it to its two qubits and the bond after it.

        A cosine-sine decomposition gives each qubit one rotation that the bond selects, and then an
        orthogonal matrix on the bond that the orbital's qubits so far select. Those matrices keep the
        numbers of α and β electrons, so each is made of blocks that are no larger than the bond's `blocks`.
        """
        parts = []
        for (before, block_before), (after, block_after) in itertools.pairwise(
            zip(bonds, blocks, strict=True)
        ):
            parts += [self.chosen_rotation(before), self._orthogonal(before, block_before, 2)]
            parts.append(self.chosen_rotation(2 * before))
            # Each block moves to its place in the next bond. The old index is measured, which leaves signs.
            parts.append(self.lookup(4 * before, max(lg(after), 1)))
            parts.append(self._orthogonal(after, block_after, 4))
        return Part().then(*parts).holding(lg(max(bonds)))

    def _orthogonal(self, dimension: int, block: int, choices: int) -> Part:
        """One of several block-diagonal matrices: signs, then layers of Givens rotations between neighbours.

        All blocks share the layers, so the largest sets their number. A shift by one changes the pairs.
        """
        shift = Part(lg(dimension), lg(dimension))
        layer = self.chosen_rotation(choices * (dimension // 2 + 1)).then(shift)
        return self.signs(choices * dimension).then(layer.times(block if block > 1 else 0))

    def start_state(self, start: StartState, orbitals: int) -> Part:
        """In the state's own orbitals, where a determinant takes only X gates."""
        if start.kind == MPS:
            return self.matrix_product_state(start.bonds, start.blocks or start.bonds)
        return self.sum_of_determinants(start.size, orbitals) if start.kind == SUM else Part()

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
