"""Alias sampling (Babbush et al., arXiv:1805.03662) with signs, which changes its index in place."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager

import numpy as np

from ft_rcdf.bloqs.onehot.arithmetic import erase_if_less, flag_if_less, phase_if_all
from ft_rcdf.bloqs.onehot.gates import GateList
from ft_rcdf.bloqs.onehot.lookups import (
    Rows,
    bits_of,
    columns_of,
    folded,
    look_up,
    looked_up,
    phase_table,
    rows_of,
)
from ft_rcdf.encodings.onehot import erasure_bits
from ft_rcdf.encodings.step import lg
from ft_rcdf.operators.alias import alias_row


class Sampler:
    """Turns a uniform index into one with the probabilities of a table's row, and gives it their signs.

    The steps are `spread`, `load`, `choose`, `undo_choice`, `correct` or `erase`, and `spread` again. The
    signs are applied once, on the way in.

    Args:
        circuit: Where the gates go.
        counts: Signed whole numbers of shape (rows, L). A row's sizes add up to 2^(index and uniform bits).
        index: Its wires, the lowest bit first, as for all numbers here.
        uniform: The wires of the number that is compared with a slot's threshold.
        row: The wires that name the row.
        columns: Into which the table is folded.
        control: If not None, the signs are applied only if this wire is 1.
    """

    def __init__(
        self,
        circuit: GateList,
        counts: np.ndarray,
        index: Sequence[int],
        uniform: Sequence[int],
        row: Sequence[int],
        columns: int,
        control: int | None = None,
    ) -> None:
        self._circuit = circuit
        self._index = index
        self._uniform = uniform
        self._address = [*index, *row]
        self._columns = columns
        self._control = control
        slots = 1 << len(index)
        counts = np.pad(counts, ((0, 0), (0, slots - counts.shape[1])))
        aliases = [alias_row(sizes, 1 << len(uniform)) for sizes in np.abs(counts).tolist()]
        thresholds, alternates = np.array(aliases).swapaxes(0, 1)
        negative = counts < 0
        self._signs = negative.reshape(-1, 1)
        fields = [
            bits_of(thresholds.ravel(), len(uniform)),
            bits_of(np.ravel(alternates ^ np.arange(slots)), len(index)),
            self._signs ^ np.take_along_axis(negative, alternates, axis=1).reshape(-1, 1),
        ]
        self._table = np.hstack(fields)
        self._outputs: list[int] = []
        self._moves = -1

    def spread(self) -> None:
        """Go from zero to the uniform superposition of all slots and uniform numbers, or back."""
        self._circuit.apply("h", *self._index, *self._uniform)

    def rows(self) -> AbstractContextManager[Rows]:
        """The products that `load` and `correct` need."""
        return rows_of(self._circuit, self._address, len(self._table), lg(self._columns))

    def load(self, rows: Rows, further: np.ndarray | None = None) -> list[int]:
        """Look up the slot's threshold and its changes of index and sign.

        Returns the wires of `further` bits, of shape (rows, bits), that are read in the same pass.
        """
        circuit = self._circuit
        with columns_of(circuit, self._address[: lg(self._columns)]) as columns:
            self._apply_own_sign(rows, columns)
            outputs = look_up(circuit, rows, columns, folded(self._with(further), self._columns))
        self._outputs = outputs[: self._table.shape[1]]
        return outputs[self._table.shape[1] :]

    def choose(self) -> None:
        """Move to the slot's alternate unless the uniform number is below the threshold."""
        circuit = self._circuit
        thresholds, changes, signs = self._fields()
        self._moves = flag_if_less(circuit, self._uniform, thresholds)
        circuit.apply("x", self._moves)
        if self._control is None:
            circuit.cz(self._moves, signs[0])
        else:
            phase_if_all(circuit, [self._control, self._moves, signs[0]])
        # Measuring it now frees its qubit. The correction waits until the others are measured too.
        circuit.apply("measure", *signs)
        self._move(changes)

    def undo_choice(self) -> None:
        """Return to the slot, and measure all that was looked up."""
        thresholds, changes, _ = self._fields()
        self._move(changes)
        self._circuit.apply("x", self._moves)
        erase_if_less(self._circuit, self._moves, self._uniform, thresholds)
        self._circuit.apply("measure", *thresholds, *changes)

    def correct(self, rows: Rows) -> None:
        """Take back the measurements' signs, with the products that the next `load` needs anyway."""
        self._correct(rows, lg(self._columns), self._table, self._outputs)

    def erase(self, further: np.ndarray | None = None, wires: Sequence[int] = ()) -> None:
        """Take them back with the fewest ANDs, and erase the wires that hold `further` bits as well."""
        self._circuit.apply("measure", *wires)
        column_bits = erasure_bits(len(self._table))
        with rows_of(self._circuit, self._address, len(self._table), column_bits) as rows:
            self._correct(rows, column_bits, self._with(further), [*self._outputs, *wires])

    def _apply_own_sign(self, rows: Rows, columns: Sequence[int]) -> None:
        """The slot's sign. Under a control it takes a wire, which is gone before the others are looked up."""
        circuit = self._circuit
        signs = folded(self._signs, self._columns)
        if self._control is None:
            phase_table(circuit, rows, columns, signs, [None])
            return
        with looked_up(circuit, rows, columns, signs) as (sign,):
            circuit.cz(self._control, sign)

    def _correct(self, rows: Rows, column_bits: int, table: np.ndarray, outcomes: Sequence[int]) -> None:
        with columns_of(self._circuit, self._address[:column_bits]) as columns:
            phase_table(self._circuit, rows, columns, folded(table, len(columns)), outcomes)

    def _with(self, further: np.ndarray | None) -> np.ndarray:
        if further is None:
            return self._table
        return np.hstack([self._table, np.repeat(further, 1 << len(self._index), axis=0)])

    def _fields(self) -> tuple[list[int], list[int], list[int]]:
        first = len(self._uniform)
        second = first + len(self._index)
        return self._outputs[:first], self._outputs[first:second], self._outputs[second:]

    def _move(self, changes: Sequence[int]) -> None:
        for bit, change in zip(self._index, changes, strict=True):
            self._circuit.product(self._moves, change, bit)
