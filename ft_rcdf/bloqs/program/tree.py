"""A lookup among any set of keys, by a walk over the tree of the questions that tell them apart."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ft_rcdf.bloqs.onehot.gates import GateList

# The moves of the walk. Above these two, the code 2 + 2w flips the wire w, and 3 + 2w asks about it.
OTHER_BRANCH = 0
BACK = 1
FLIP = 2
ASK = 3


@dataclass(frozen=True, eq=False)
class Tree:
    """Adds a value to one register for each key that another holds, with an AND for each key but one.

    A million keys would be ten million gates, so only the moves are kept. A stack of wires says whether the
    key lies on the branch that the walk has reached. It starts with one wire that is 1, and each move acts
    on its top:

    - `ASK` adds a wire for the branch on which the answer is 1, and `OTHER_BRANCH` turns it into that for 0.
    - `BACK` erases that wire.
    - `FLIP` is a CNOT from it.

    Attributes:
        sizes: Of the registers, by name. Their wires are numbered in this order.
        moves: The codes.
    """

    sizes: dict[str, int]
    moves: np.ndarray

    @classmethod
    def of(cls, sizes: dict[str, int], rows: np.ndarray, key_wires: range, value_wires: range) -> Tree:
        """From (keys, wires) truth values, whose keys are distinct and in rising order."""
        keys, values = (rows[:, wires.start : wires.stop] for wires in (key_wires, value_wires))
        # Each key but the first opens a branch, at the first wire on which it differs from the one before.
        questions = np.concatenate([[0], np.argmax(keys[1:] != keys[:-1], axis=1)])
        moves: list[int] = []
        # A branch only changes the value of the lowest key above it into that of its own lowest key.
        openers, parents, places = [0], [0], [0]

        def visit(first: int, end: int) -> None:
            if end - first == 1:
                return
            opener = first + 1 + int(questions[first + 1 : end].argmin())
            moves.append(ASK + 2 * key_wires[questions[opener]])
            openers.append(opener)
            parents.append(first)
            places.append(len(moves))
            visit(opener, end)
            moves.append(OTHER_BRANCH)
            visit(first, opener)
            moves.append(BACK)

        visit(0, len(rows))
        changes = values[openers] ^ values[parents]
        changes[0] = values[0]
        branches, flipped = np.nonzero(changes)
        flips = FLIP + 2 * (value_wires.start + flipped)
        return cls(sizes, np.insert(moves, np.array(places)[branches], flips).astype(np.int32))

    @cached_property
    def _asks(self) -> np.ndarray:
        return (self.moves >= ASK) & (self.moves % 2 == ASK % 2)

    @property
    def questions(self) -> int:
        """Each takes an AND and a measurement."""
        return int(self._asks.sum())

    @property
    def height(self) -> int:
        """The most wires on the stack."""
        return 1 + int(np.cumsum(self._asks.astype(int) - (self.moves == BACK)).max())

    def written_out(self) -> GateList:
        circuit = GateList(**self.sizes)
        stack = [circuit.allocate()]
        asked: list[int] = []
        circuit.apply("x", *stack)
        for move in self.moves.tolist():
            wire, is_question = divmod(move - FLIP, 2)
            if move in (OTHER_BRANCH, BACK):
                circuit.cnot(stack[-2], stack[-1])
                if move == BACK:
                    circuit.erase_product(stack.pop(), stack[-1], asked.pop())
            elif is_question:
                asked.append(wire)
                stack.append(circuit.product(stack[-1], wire))
            else:
                circuit.cnot(stack[-1], wire)
        circuit.apply("x", *stack)
        circuit.apply("free", *stack)
        return circuit
