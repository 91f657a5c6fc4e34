"""The walk that each encoding hands out, and the counts of those that have no closed form."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from qualtran import Bloq
from qualtran.bloqs.chemistry.df.double_factorization import DoubleFactorizationBlockEncoding

from ft_rcdf.bloqs.block_encoding import SharedBlockEncoding
from ft_rcdf.bloqs.burg import BurgWalk
from ft_rcdf.bloqs.counting import qubit_count, toffoli_count
from ft_rcdf.bloqs.onehot.block_encoding import OneHotBlockEncoding
from ft_rcdf.bloqs.onehot.chained import ChainedStep
from ft_rcdf.bloqs.onehot.gates import Counts, duration
from ft_rcdf.bloqs.walk import Walk
from ft_rcdf.encodings import burg
from ft_rcdf.encodings.onehot import OneHotEncoding
from ft_rcdf.encodings.shared import SharedEncoding
from ft_rcdf.encodings.thc import ThcEncoding
from ft_rcdf.operators.squares import SumOfSquares
from ft_rcdf.operators.tables import Bits


@dataclass(frozen=True)
class Circuit(ABC):
    """One walk step of an operator, with the lookup sizes and the Toffolis that the closed form found."""

    squares: SumOfSquares
    bits: Bits
    copies: tuple[int, ...]
    closed_form_toffolis: int

    @cached_property
    def walk(self) -> Bloq:
        return self._build()

    @abstractmethod
    def _build(self) -> Bloq: ...

    def toffolis(self) -> int | None:
        return None

    def qubits(self) -> int | None:
        return None

    @property
    def gate_counts(self) -> Counts | None:
        """The counts of a walk that is written out in gates."""
        return None

    def duration(self, times: Mapping[str, int]) -> int | None:
        """How long such a walk takes, given the time of each kind of gate."""
        return None


class SharedCircuit(Circuit):
    def _build(self) -> Bloq:
        return Walk(SharedBlockEncoding(self.squares, *self.bits, self.copies))


class OneHotCircuit(Circuit):
    @cached_property
    def _encoding(self) -> OneHotBlockEncoding:
        return OneHotBlockEncoding(self.squares.on_grid(*self.bits), self.copies)

    @cached_property
    def _step(self) -> ChainedStep:
        """What phase estimation repeats, and so what is counted."""
        return ChainedStep(self._encoding)

    def _build(self) -> Bloq:
        return Walk(self._encoding)

    def toffolis(self) -> int:
        return toffoli_count(self._step)

    def qubits(self) -> int:
        return qubit_count(self._step)

    @property
    def gate_counts(self) -> Counts:
        return self._step.counts

    def duration(self, times: Mapping[str, int]) -> int:
        step = self._step
        return duration(step.gate_list.gates, step.signature.n_qubits(), step.counts.qubits, times)


class BurgCircuit(Circuit):
    def _build(self) -> Bloq:
        terms, vectors = burg.BurgEncoding().stored(self.squares)
        block_encoding = DoubleFactorizationBlockEncoding(
            2 * self.squares.num_orbitals,
            terms,
            vectors,
            *self.bits,
            burg.outer_amplification_bits(terms, self.closed_form_toffolis),
            burg.INNER_AMPLIFICATION_BITS,
        )
        return BurgWalk(block_encoding)


class ThcCircuit(Circuit):
    def _build(self) -> Bloq:
        from ft_rcdf.bloqs.thc import thc_walk

        copies = ThcEncoding().bloq_copies(self.squares, self.bits, self.copies[0])
        return thc_walk(self.squares, *self.bits, copies)


CIRCUITS: dict[str, type[Circuit]] = {
    SharedEncoding.name: SharedCircuit,
    OneHotEncoding.name: OneHotCircuit,
    burg.BurgEncoding.name: BurgCircuit,
    ThcEncoding.name: ThcCircuit,
}
