"""The bloqs from which phase estimation makes many "onehot" steps in a row."""

from __future__ import annotations

from functools import cached_property

import attrs

from ft_rcdf.bloqs.onehot.block_encoding import OneHotBlockEncoding
from ft_rcdf.bloqs.onehot.gates import GateList
from ft_rcdf.bloqs.onehot.listed import ListedBloq
from ft_rcdf.bloqs.onehot.step import chained_reflection_gates, chained_step_gates, record_gates
from ft_rcdf.encodings.onehot import Sizes


@attrs.frozen
class ChainedStep(ListedBloq):
    """The step that an estimate counts. Between two `ExchangeRecord`s, M of these are M steps of the walk."""

    encoding: OneHotBlockEncoding
    is_controlled: bool = False

    @cached_property
    def gate_list(self) -> GateList:
        return chained_step_gates(self.encoding.grid, self.encoding.variant, self.is_controlled)

    def __str__(self) -> str:
        return "C[Step]" if self.is_controlled else "Step"


@attrs.frozen
class ChainedReflection(ListedBloq):
    """The walk's reflection between two chained steps, if `ctrl` is 1."""

    sizes: Sizes

    @cached_property
    def gate_list(self) -> GateList:
        return chained_reflection_gates(self.sizes)

    def __str__(self) -> str:
        return "Reflection"


@attrs.frozen
class ExchangeRecord(ListedBloq):
    """Flips the spin qubit if the state is odd under the exchange of all α and β modes."""

    sizes: Sizes

    @cached_property
    def gate_list(self) -> GateList:
        return record_gates(self.sizes)

    def __str__(self) -> str:
        return "Exchange"
