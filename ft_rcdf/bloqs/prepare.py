"""State preparation by alias sampling: Babbush et al., arXiv:1805.03662, figure 11."""

from __future__ import annotations

import math
from functools import cached_property

import attrs
import numpy as np
from qualtran import BloqBuilder, QAny, QBit, Register, Side, Signature, SoquetT
from qualtran.bloqs.arithmetic.comparison import LinearDepthGreaterThan
from qualtran.bloqs.basic_gates import Hadamard, OnEach, XGate
from qualtran.bloqs.state_preparation import PrepareUniformSuperposition

from ft_rcdf.bloqs.completed import FredkinCSwap
from ft_rcdf.bloqs.dense import Multiplexed, padded_to_qubits, require_small
from ft_rcdf.bloqs.lookup import Indices, Lookup, Table, index_sizes
from ft_rcdf.bloqs.named import NamedBloq
from ft_rcdf.bloqs.wires import Wires
from ft_rcdf.operators.alias import Distribution


@attrs.frozen
class AliasPrepare(NamedBloq):
    """|x⟩|0⟩ → |x⟩ Σ_i √p(i|x) |i⟩|sign of weight i⟩|junk⟩.

    Attributes:
        distribution: Its leading axes are the conditions, and its last the flattened indices.
        conditions: The registers x, which are only read.
        indices: The registers i.
        log_copies: For each condition and index, log₂ of the entries that the lookup reads at once.

    Registers:
        sigma: The χ qubits of the uniform number that is compared with the threshold.
        negative: The sign, as an output. All further outputs are junk for the adjoint to erase.
    """

    distribution: Distribution = attrs.field(repr=False)
    conditions: Indices
    indices: Indices
    log_copies: tuple[int, ...]

    @cached_property
    def lookup(self) -> Lookup:
        """Gives the threshold, the two signs and each index's alternate."""
        keep, alternate = self.distribution.alias
        negative, sizes = self.distribution.negative, index_sizes(self.indices)
        others = np.unravel_index(alternate, [length for _, length in self.indices])
        fields = {
            "keep": (self._bits, keep),
            "negative": (1, negative),
            "other_negative": (1, np.take_along_axis(negative, alternate, -1)),
            **{
                f"other_{name}": (bits, other)
                for (name, bits), other in zip(sizes.items(), others, strict=True)
            },
        }
        return Lookup(Table("Alias", self.conditions + self.indices, fields, self.log_copies))

    @property
    def _bits(self) -> int:
        assert self.distribution.bits is not None
        return self.distribution.bits

    @cached_property
    def signature(self) -> Signature:
        outputs = [each for each in self.lookup.signature if each.side == Side.RIGHT]
        inputs = Signature.build(**index_sizes(self.conditions + self.indices), sigma=self._bits)
        return Signature([*inputs, *outputs, Register("swapped", QBit(), side=Side.RIGHT)])

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        wires = Wires(bb, soqs)
        for name, length in self.indices:
            wires.apply(PrepareUniformSuperposition(length), target=name)
        wires.apply(OnEach(self._bits, Hadamard()), q="sigma")
        wires.apply(self.lookup)
        wires.allocate("swapped")
        wires.apply(LinearDepthGreaterThan(self._bits), a="keep", b="sigma", target="swapped")
        wires.apply(XGate(), q="swapped")
        for name, bits in (index_sizes(self.indices) | {"negative": 1}).items():
            wires.apply(FredkinCSwap(bits), ctrl="swapped", x=name, y=f"other_{name}")
        return wires.soquets

    def __str__(self) -> str:
        return f"Prepare({', '.join(name for name, _ in self.indices)})"


@attrs.frozen
class IdealPrepare(NamedBloq):
    """`AliasPrepare` with exact amplitudes from a dense gate, and so without sigma and junk."""

    distribution: Distribution = attrs.field(repr=False)
    conditions: Indices
    indices: Indices

    @cached_property
    def signature(self) -> Signature:
        inputs = Signature.build(**index_sizes(self.conditions + self.indices))
        return Signature([*inputs, Register("negative", QAny(1), side=Side.RIGHT)])

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        registers, given = self.conditions + self.indices, len(self.conditions)
        sizes, shape = index_sizes(registers), [length for _, length in registers]
        require_small(sum(sizes.values()) + 1)
        amplitudes = padded_to_qubits(np.sqrt(self.distribution.probabilities).reshape(shape), given)
        widths = [
            (0, 2**bits - length) for bits, length in zip(sizes.values(), amplitudes.shape, strict=True)
        ]
        amplitudes = np.pad(amplitudes, widths).reshape(math.prod(amplitudes.shape[:given]), -1)
        # Minus the Householder reflection about |0⟩ + |amplitudes⟩ takes the one to the other.
        axes = amplitudes + np.eye(1, amplitudes.shape[1])
        matrices = axes[:, :, None] * axes[:, None] / axes[:, :1, None] - np.eye(axes.shape[1])
        negative = padded_to_qubits(self.distribution.negative.reshape(shape), len(shape)).reshape(-1, 1, 1)
        wires = Wires(bb, soqs)
        wires.apply(Multiplexed("Amplitudes", sizes, matrices))
        wires.allocate("negative")
        wires.apply(
            Multiplexed("Sign", sizes | {"negative": 1}, np.where(negative, np.eye(2)[::-1], np.eye(2)))
        )
        return wires.soquets
