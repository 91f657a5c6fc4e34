"""Table lookups as parities of one-hot registers, after arXiv:2611.09822.

Every function of an index is a parity of its one-hot register. It is also a parity of the products of the
index's bits, which are that register after CNOTs. We hold the products, because the bits themselves are
among them and so cost nothing. Product number m is that of the bits that are set in m.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ft_rcdf.bloqs.onehot.gates import GateList, Parity
from ft_rcdf.encodings.onehot import groups

# Stands for the empty product, the constant 1, where no wire holds it.
CONSTANT = -1


class Rows(NamedTuple):
    """The wires of the products of one or more indices, with an axis for each index."""

    wires: np.ndarray

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """For Boolean functions whose leading axes are the indices, which products add up to each."""
        for axis in range(self.wires.ndim):
            values = product_coefficients(values, axis)
        return values.reshape(self.wires.size, *values.shape[self.wires.ndim :])

    def parity(self, coefficients: np.ndarray) -> Parity:
        return Parity(tuple(self.wires.ravel()[1:][coefficients[1:]].tolist()), bool(coefficients[0]))


def product_coefficients(values: np.ndarray, axis: int) -> np.ndarray:
    """The Möbius transform: entry m becomes the sum modulo 2 of those whose bits are all set in m."""
    result = np.moveaxis(values, axis, 0).astype(bool)
    numbers = np.arange(len(result))
    for place in range((len(result) - 1).bit_length()):
        upper = numbers[numbers >> place & 1 == 1]
        result[upper] ^= result[upper - (1 << place)]
    return np.moveaxis(result, 0, axis)


def bits_of(numbers: np.ndarray, count: int) -> np.ndarray:
    """The lowest bits of whole numbers along a new last axis, the lowest first."""
    return numbers[..., None] >> np.arange(count) & 1 == 1


def single_bits(bits: Sequence[int], count: int) -> dict[int, int]:
    """The products that an index below `count` holds by itself."""
    return {1 << place: wire for place, wire in enumerate(bits) if 1 << place < count}


@contextmanager
def products(circuit: GateList, known: dict[int, int], count: int) -> Iterator[list[int]]:
    """The first `count` products. Those that are not `known` take an AND each, and are erased after."""
    wires = [CONSTANT]
    made = []
    for number in range(1, count):
        if number in known:
            wires.append(known[number])
            continue
        lowest = number & -number
        factors = wires[lowest], wires[number - lowest]
        wires.append(circuit.product(*factors))
        made.append((wires[-1], *factors))
    yield wires
    for product in reversed(made):
        circuit.erase_product(*product)


@contextmanager
def crossed(circuit: GateList, one: Sequence[int], other: Sequence[int]) -> Iterator[Rows]:
    """The products of two indices together, from those of each."""
    wires = np.empty((len(one), len(other)), dtype=np.int64)
    wires[:, 0] = one
    wires[0, :] = other
    places = [(row, column) for row in range(1, len(one)) for column in range(1, len(other))]
    for row, column in places:
        wires[row, column] = circuit.product(one[row], other[column])
    yield Rows(wires)
    for row, column in places:
        circuit.erase_product(int(wires[row, column]), one[row], other[column])


@contextmanager
def rows_of(circuit: GateList, address: Sequence[int], entries: int, column_bits: int) -> Iterator[Rows]:
    """The products of an address below `entries`, without its low bits."""
    count = groups(entries, column_bits)
    with products(circuit, single_bits(address[column_bits:], count), count) as wires:
        yield Rows(np.array(wires))


@contextmanager
def columns_of(circuit: GateList, bits: Sequence[int]) -> Iterator[list[int]]:
    """All products of these bits. The constant gets a wire too, as `look_up` adds to it."""
    count = 1 << len(bits)
    one = circuit.allocate()
    with circuit.negated([one]), products(circuit, single_bits(bits, count), count) as wires:
        yield [one, *wires[1:]]
    circuit.apply("free", one)


@contextmanager
def controlled_columns(circuit: GateList, control: int, bits: Sequence[int]) -> Iterator[list[int]]:
    """All products of these bits, each times the control. A lookup with them gives zero if that is off."""
    wires = [control]
    made = []
    for bit in bits:
        for factor in tuple(wires):
            wires.append(circuit.product(factor, bit))
            made.append((wires[-1], factor, bit))
    yield wires
    for product in reversed(made):
        circuit.erase_product(*product)


def folded(table: np.ndarray, columns: int) -> np.ndarray:
    """An (entries, bits) table as (rows, columns, bits), with zeros past its end."""
    padded = np.pad(table, ((0, -len(table) % columns), (0, 0)))
    return padded.reshape(len(padded) // columns, columns, table.shape[1])


def look_up(
    circuit: GateList, rows: Rows, columns: Sequence[int], table: np.ndarray, into: Sequence[int] = ()
) -> list[int]:
    """New wires with an entry of a (rows..., columns, bits) table, for a Toffoli a bit and two columns.

    A bit is Σ x_m y_m, over the products x of the columns, where each y is a parity of the rows. For an even
    m, x_m x_m+1 = x_m+1, so that x_m y_m + x_m+1 y_m+1 = (x_m + y_m+1 + 1)(x_m+1 + y_m) + y_m (y_m+1 + 1).
    The last term is a function of the row, and so a parity again.

    The entry is added to the wires `into` instead, if there are any.
    """
    width = table.shape[-1]
    values = product_coefficients(table, -2)
    of_even = values[..., 0::2, :]
    of_odd = ~values[..., 1::2, :]
    remainders = rows.coefficients(np.logical_xor.reduce(of_even & of_odd, axis=-2))
    # Each column goes straight from one bit's parity to the next one's, and at last back to none.
    changes = [
        np.diff(rows.coefficients(each), axis=-1, prepend=False, append=False) for each in (of_odd, of_even)
    ]
    outputs = dict(enumerate(into))
    for pair in range(len(columns) // 2):
        factors = columns[2 * pair : 2 * pair + 2]
        for bit in range(width + 1):
            for factor, change in zip(factors, changes, strict=True):
                circuit.add_parity(factor, rows.parity(change[:, pair, bit]))
            if bit < width:
                outputs[bit] = circuit.product(factors[0], factors[1], outputs.get(bit))
    for bit, output in outputs.items():
        circuit.add_parity(output, rows.parity(remainders[:, bit]))
    return list(outputs.values())


@contextmanager
def looked_up(
    circuit: GateList, rows: Rows, columns: Sequence[int], table: np.ndarray
) -> Iterator[list[int]]:
    """The wires of `look_up`, which are erased after."""
    wires = look_up(circuit, rows, columns, table)
    yield wires
    circuit.apply("measure", *wires)
    phase_table(circuit, rows, columns, table, wires)


def look_up_rows(circuit: GateList, rows: Rows, table: np.ndarray) -> list[int]:
    """New wires with an entry of a (rows, bits) table, for no Toffoli."""
    outputs = []
    for coefficients in rows.coefficients(table).T:
        outputs.append(circuit.allocate())
        circuit.add_parity(outputs[-1], rows.parity(coefficients))
    return outputs


def phase_table(
    circuit: GateList, rows: Rows, columns: Sequence[int], table: np.ndarray, conditions: Sequence[int | None]
) -> None:
    """For each bit of the table's entry the sign −1, if it and its condition are 1. It takes no Toffoli.

    Measuring a lookup's outputs leaves just these signs, so with their outcomes this completes its erasure.
    """
    coefficients = rows.coefficients(product_coefficients(table, -2))
    for bit, condition in enumerate(conditions):
        for place, column in enumerate(columns):
            circuit.phase_parity(column, rows.parity(coefficients[:, place, bit]), condition)
