"""Tables of any size, which are read a page at a time. An address has its lowest bit first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ft_rcdf.bloqs.onehot.arithmetic import each_value
from ft_rcdf.bloqs.onehot.gates import GateList
from ft_rcdf.bloqs.onehot.lookups import Rows, controlled_columns, folded, look_up, phase_table, rows_of
from ft_rcdf.encodings.synthesis import Paging


@dataclass(frozen=True)
class Reader:
    """Reads (entries, bits) tables of truth values, while the products of the row's bits are held."""

    circuit: GateList
    address: Sequence[int]
    paging: Paging
    rows: Rows

    def look_up(self, table: np.ndarray) -> list[int]:
        """New wires with the entry."""
        outputs = [self.circuit.allocate() for _ in range(table.shape[1])]
        for columns, page in self._pages(table):
            look_up(self.circuit, self.rows, columns, page, into=outputs)
        return outputs

    def apply_signs(self, table: np.ndarray, conditions: Sequence[int | None]) -> None:
        """For each bit of the entry the sign −1, if it is 1 and its condition is None or came out as 1."""
        for columns, page in self._pages(table):
            phase_table(self.circuit, self.rows, columns, page, conditions)

    def _pages(self, table: np.ndarray) -> Iterator[tuple[list[int], np.ndarray]]:
        """Each page's columns, which are zero unless the address is on that page, and its entries."""
        circuit, paging = self.circuit, self.paging
        pages = folded(table, 2 * paging.rows).reshape(paging.pages, paging.rows, 2, table.shape[1])
        one = circuit.allocate()
        with circuit.negated([one]):
            branches = each_value(circuit, one, self.address[paging.row_bits + 1 :], range(paging.pages))
            for branch, page in zip(branches, pages[::-1], strict=True):
                with controlled_columns(circuit, branch, self.address[:1]) as columns:
                    yield columns, page
        circuit.apply("free", one)


@contextmanager
def reader(circuit: GateList, address: Sequence[int], paging: Paging) -> Iterator[Reader]:
    """The address must be below the number of entries."""
    with rows_of(circuit, address, 2 * paging.rows, column_bits=1) as rows:
        yield Reader(circuit, address, paging, rows)
