"""Table lookup with several entries at once, and its erasure by measurement: Berry et al., arXiv:1902.02134.

Qualtran's `QROAMClean` fails to decompose when only some axes of a table are read in blocks, so the same
circuit is put together here from its QROM, swaps and erasure.
"""

from __future__ import annotations

import itertools
import math
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from qualtran import BloqBuilder, QAny, Register, Side, Signature, SoquetT
from qualtran.resource_counting import QubitCount

from ft_rcdf.bloqs.completed import FredkinCSwap, NamedQROM, QROAMErasure, in_blocks
from ft_rcdf.bloqs.named import NamedBloq
from ft_rcdf.bloqs.wires import Wires
from ft_rcdf.encodings.step import spread

# The name and the number of values, two or more, of each index register.
Indices = tuple[tuple[str, int], ...]


def index_sizes(indices: Indices) -> dict[str, int]:
    return {name: (length - 1).bit_length() for name, length in indices}


@attrs.frozen(eq=False)
class Table:
    """Integer fields over a grid of addresses.

    Attributes:
        label: For diagrams.
        indices: The address registers.
        fields: The bits and the array of each field, by name.
        low_bits: For each index, the low bits whose values are all read at once.
    """

    label: str
    indices: Indices
    fields: dict[str, tuple[int, np.ndarray]] = attrs.field(repr=False)
    low_bits: tuple[int, ...]

    @property
    def copies(self) -> int:
        return int(2 ** sum(self.low_bits))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(length for _, length in self.indices)

    @cached_property
    def blocks(self) -> list[np.ndarray]:
        """Each field by the high address bits, with the entries of a block along a last axis."""
        fields = (data.reshape(self.shape) for _, data in self.fields.values())
        return [in_blocks(data, self.low_bits).astype(np.int64) for data in fields]

    def swaps(self) -> list[tuple[int, int, int]]:
        """The low bit and the two places of each swap. They bring the addressed entry to place 0."""
        levels = range(sum(self.low_bits))
        return [
            (bit, place, place + 2**bit) for bit in levels for place in range(0, self.copies, 2 ** (bit + 1))
        ]

    def loaded(self) -> list[np.ndarray]:
        """What all the places hold after the swaps, by the whole address."""
        orders = np.tile(np.arange(self.copies), (self.copies, 1))
        for bit, one, other in self.swaps():
            active = np.flatnonzero(np.arange(self.copies) >> bit & 1)[:, None]
            orders[active, [one, other]] = orders[active, [other, one]]
        sizes = [2**bits for bits in self.low_bits]
        high, low = zip(*map(np.divmod, np.indices(self.shape), sizes), strict=True)
        return [
            np.take_along_axis(data[high], orders[np.ravel_multi_index(low, sizes)], -1)
            for data in self.blocks
        ]


@attrs.frozen
class Lookup(NamedBloq):
    """Writes each field's entry to a new register, or with `erase` takes those registers away again.

    With several copies, a register `junk_` and the field's name holds the block's other entries.
    """

    table: Table
    erase: bool = False

    @cached_property
    def signature(self) -> Signature:
        side, extra = Side.LEFT if self.erase else Side.RIGHT, self.table.copies - 1
        outputs = [Register(name, QAny(bits), side=side) for name, (bits, _) in self.table.fields.items()]
        junk = [Register(f"junk_{each.name}", each.dtype, (extra,), side) for each in outputs if extra]
        return Signature([*Signature.build(**index_sizes(self.table.indices)), *outputs, *junk])

    @property
    def _targets(self) -> dict[str, Any]:
        bits = tuple(bits for bits, _ in self.table.fields.values())
        return {"target_bitsizes": bits, "target_shapes": ((self.table.copies,),) * len(bits)}

    @property
    def _erasure_bits(self) -> tuple[int, ...]:
        """The phase fix-up is cheapest with about √N entries at once."""
        entries = math.prod(self.table.shape)
        return spread(
            self.table.shape, min(range(entries.bit_length()), key=lambda bits: entries / 2**bits + 2**bits)
        )

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        wires, table = Wires(bb, soqs), self.table
        places = {
            name: [name, *(f"{name}[{copy}]" for copy in range(1, table.copies))] for name in table.fields
        }
        targets = {f"target{number}_": names for number, names in enumerate(places.values())}
        selections = {f"selection{number}": name for number, (name, _) in enumerate(table.indices)}
        junk = {f"junk_{name}": names[1:] for name, names in places.items() if names[1:]}
        if self.erase:
            for register, names in junk.items():
                wires.soquets.update(zip(names, wires.take(register), strict=True))
            erasure = QROAMErasure.build_from_data(
                *table.loaded(), **self._targets, log_block_sizes=self._erasure_bits
            )
            wires.apply(erasure, "", **selections, **targets)
            return wires.soquets

        qubits, low = {name: wires.split(name) for name, _ in table.indices}, []
        high = {
            name: each[: len(each) - bits]
            for (name, each), bits in zip(qubits.items(), table.low_bits, strict=True)
        }
        for name, each in qubits.items():
            low += each[len(high[name]) :]
            wires.join(name, high[name])
        for name, (bits, _) in table.fields.items():
            for place in places[name]:
                wires.allocate(place, bits)
        wires.apply(NamedQROM.build_from_data(*table.blocks, **self._targets), "", **selections, **targets)
        for (bit, one, other), (name, (bits, _)) in itertools.product(table.swaps(), table.fields.items()):
            wires.apply(FredkinCSwap(bits), ctrl=low[-1 - bit], x=places[name][one], y=places[name][other])
        for name, each in qubits.items():
            wires.split(name)
            wires.join(name, each)
        arrays = {register: wires.take(names) for register, names in junk.items()}
        return wires.soquets | arrays

    def build_call_graph(self, ssa: Any) -> Any:
        if not self.erase:
            return super().build_call_graph(ssa)
        # An erasure's cost depends on sizes alone, and its data are as many times larger as there are copies.
        sizes = QROAMErasure.build_from_bitsize(
            self.table.shape, **self._targets, log_block_sizes=self._erasure_bits
        )
        return {sizes: 1}

    def my_static_costs(self, cost_key: Any) -> Any:
        return (
            self.signature.n_qubits() if self.erase and isinstance(cost_key, QubitCount) else NotImplemented
        )

    def adjoint(self) -> Lookup:
        return attrs.evolve(self, erase=not self.erase)

    def __str__(self) -> str:
        return ("Erase" if self.erase else "Load") + self.table.label
