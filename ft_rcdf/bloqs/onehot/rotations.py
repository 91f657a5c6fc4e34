"""Z on the orbital of a chosen vector: the tree of Givens rotations, Z on the first mode, and the inverse."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ft_rcdf.bloqs.onehot.arithmetic import add_to_gradient, all_of, quarter_turn
from ft_rcdf.bloqs.onehot.gates import GateList, Parity
from ft_rcdf.bloqs.onehot.lookups import Rows, bits_of, controlled_columns, looked_up, phase_table
from ft_rcdf.encodings.onehot import Sizes, Turn, groups
from ft_rcdf.operators.grid import Grid
from ft_rcdf.operators.tree import Node, tree_nodes


class AngleTable(NamedTuple):
    """One node's angles. The root gets twice its own.

    Attributes:
        bits: Of shape (leaf groups, slot groups, vectors per qubit, bits). They are those that the adder
            takes, then that of a quarter turn, then that of a half turn.
        is_lowered: Whether each angle is held one unit too low, which the adder's carry makes up for.
    """

    bits: np.ndarray
    is_lowered: bool


def angle_tables(grid: Grid, leaf_bits: int, slot_bits: int) -> list[AngleTable]:
    """A table for each node. The given low bits of the leaf and of the slot tell a group's vectors apart."""
    turns = Sizes.of(grid).turns
    nodes = tree_nodes(grid.num_orbitals)
    places = {(node.first, node.end): place for place, node in enumerate(nodes)}
    half_turns = 2**grid.angle_bits
    steps = grid.angles.copy()
    lowered = [False] * len(nodes)
    # A half turn is free, and it changes the sign of a node's vector. So a node over more than two modes can
    # trade an obtuse angle θ for π − θ and a half turn of its left child.
    for place, node in enumerate(nodes[:-1]):
        if node.end - node.first > 2:
            child = places[node.first, node.middle]
            obtuse = 2 * grid.angles[..., place] > half_turns[place]
            steps[..., place] = np.where(obtuse, half_turns[place] - steps[..., place], steps[..., place])
            steps[..., child] += obtuse * half_turns[child]
            has_right_angle = bool(np.any(2 * steps[..., place] == half_turns[place]))
            lowered[place] = has_right_angle and not turns[place].has_quarter
            steps[..., place] -= lowered[place]
    steps[..., -1:] *= 2

    leaves, vectors, _ = grid.shape
    shape = groups(leaves, leaf_bits), 1 << leaf_bits, groups(vectors, slot_bits), 1 << slot_bits
    padding = (0, shape[0] * shape[1] - leaves), (0, shape[2] * shape[3] - vectors), (0, 0)
    grouped = np.pad(steps, padding).reshape(*shape, len(nodes)).swapaxes(1, 2)
    grouped = grouped.reshape(shape[0], shape[2], shape[1] * shape[3], len(nodes))
    return [
        AngleTable(
            bits_of(grouped[..., place] << (turn.adder_bits + 1) >> bits, turn.adder_bits + 2), lowered[place]
        )
        for place, (turn, bits) in enumerate(zip(turns, grid.angle_bits, strict=True))
    ]


@contextmanager
def givens_frame(circuit: GateList, modes: Sequence[int], inverse: bool = False) -> Iterator[tuple[int, int]]:
    """The frame in which a Givens rotation of the first and last of some neighbouring modes is a phase.

    It gives the wires `occupied` and `sign`. The phase is 0 unless `occupied`, else θ, or −θ if `sign`.
    """
    sign, *between, occupied = modes
    string = Parity(tuple(between))
    # These CZs take the Jordan-Wigner string off the two modes' hopping term.
    circuit.phase_parity(occupied, string)
    circuit.cnot(sign, occupied)
    circuit.apply("sdg" if inverse else "s", sign)
    circuit.apply("h", sign)
    yield occupied, sign
    circuit.apply("h", sign)
    circuit.apply("s" if inverse else "sdg", sign)
    circuit.cnot(sign, occupied)
    circuit.phase_parity(occupied, string)


@dataclass(frozen=True)
class Rotator:
    """Writes the rotations of the vector that a one-hot register names.

    Attributes:
        circuit: Where the gates go.
        modes: The wires of one spin's modes.
        gradient: The wires of the phase gradient, the lowest bit first.
        rows: The one-hot register.
        shared: The bits that tell the vectors of one of its qubits apart.
    """

    circuit: GateList
    modes: Sequence[int]
    gradient: Sequence[int]
    rows: Rows
    shared: Sequence[int]

    def apply_z(self, active: int, turns: Sequence[Turn], tables: Sequence[AngleTable]) -> None:
        """Z on the vector's orbital, if `active` is 1."""
        circuit = self.circuit
        *others, (root, root_turn, root_table) = zip(tree_nodes(len(self.modes)), turns, tables, strict=True)
        for node, turn, table in others:
            with self._diagonal(node) as (occupied, sign):
                self._phase(occupied, sign, turn, table)
        # Z reverses the root's rotation G, so G† Z G = Z G².
        with self._diagonal(root) as (occupied, sign), all_of(circuit, [occupied, active]) as both:
            self._phase(both, sign, root_turn, root_table)
        circuit.cz(active, self.modes[0])
        for node, turn, table in reversed(others):
            with self._diagonal(node, inverse=True) as (occupied, sign):
                self._phase(occupied, sign, turn, table)

    @contextmanager
    def _diagonal(self, node: Node, inverse: bool = False) -> Iterator[tuple[int, int]]:
        frame = givens_frame(self.circuit, self.modes[node.first : node.middle + 1], inverse)
        with frame as wires, self.circuit.span("turn", wires):
            yield wires

    def _phase(self, control: int, sign: int, turn: Turn, angles: AngleTable) -> None:
        circuit = self.circuit
        table = angles.bits
        with controlled_columns(circuit, control, self.shared) as columns:
            phase_table(circuit, self.rows, columns, table[..., -1:], [None])
            if turn.has_quarter:
                with looked_up(circuit, self.rows, columns, table[..., -2:-1]) as (quarter,):
                    quarter_turn(circuit, quarter, sign)
            if turn.adder_bits:
                with looked_up(circuit, self.rows, columns, table[..., :-2]) as angle:
                    carry_in = control if angles.is_lowered else None
                    add_to_gradient(circuit, angle, self.gradient, sign, carry_in)
