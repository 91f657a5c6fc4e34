"""The "onehot" block encoding as a Qualtran bloq."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np
from qualtran import Bloq
from qualtran.bloqs.rotations.phase_gradient import PhaseGradientState

from ft_rcdf.bloqs.examples import example, small_operator
from ft_rcdf.bloqs.onehot.gates import GateList
from ft_rcdf.bloqs.onehot.listed import ListedBloq
from ft_rcdf.bloqs.onehot.step import block_encoding_gates, reflection_gates
from ft_rcdf.bloqs.self_inverse import SelfInverseEncoding
from ft_rcdf.encodings.onehot import Sizes, Variant
from ft_rcdf.errors import InputError
from ft_rcdf.operators.grid import Grid
from ft_rcdf.operators.squares import SumOfSquares


def _tuple_or_none(counts: Iterable[int] | None) -> tuple[int, ...] | None:
    return None if counts is None else tuple(counts)


@attrs.frozen
class ListedReflection(ListedBloq):
    """2|0⟩⟨0| − 1 on the register `x`, or only if `ctrl` is 1, with its erasures written out."""

    bits: int
    is_controlled: bool = False

    @cached_property
    def gate_list(self) -> GateList:
        return reflection_gates(self.bits, self.is_controlled)

    def adjoint(self) -> ListedReflection:
        return self

    def __str__(self) -> str:
        return "Reflection"


@attrs.frozen
class OneHotBlockEncoding(ListedBloq, SelfInverseEncoding):
    """The circuit of the "onehot" encoding, which reads its tables as parities of one-hot registers.

    It is a unitary that is its own inverse. Its block, the part in which `ancilla` starts and ends in zero,
    is (H − shift) / alpha. It decomposes into Clifford gates, ANDs, Toffolis, and measurements with their
    corrections.

    Attributes:
        encoded: The operator H. It must lie on the circuit's grid, as the `encoded` operator of a "onehot"
            estimate does.
        copies: Three powers of two that trade Toffolis for qubits, as in an estimate's `lookup_copies`.
            They are the columns of the outer table, those of the inner table, and the number of vectors
            that share a one-hot qubit. None chooses those with the fewest Toffolis.
        control_value: If this is 0 or 1, the bloq has a register `ctrl` and acts only if that qubit has
            this value. With None it has no control.

    Registers:
        - `system`: The 2n spin orbitals of `orbitals` under the Jordan-Wigner mapping, with all α first.
        - `ancilla`: The qubits that choose a term. They are all zero in the block.
        - `resource`: The phase gradient that `resource_state` prepares, which is left unchanged. A system
          of one orbital has none.

    References:
        - Shirobokov et al. (2026), arXiv:2611.09822, appendix I, for the one-hot lookups and the handling of
          spin. We know it only from a summary, so our circuit may differ from it.
        - Low et al. (2025), arXiv:2502.15882, for the sum of squares and its walk.
        - Babbush et al. (2018), arXiv:1805.03662, for alias sampling.
    """

    encoded: SumOfSquares
    copies: tuple[int, ...] | None = attrs.field(default=None, converter=_tuple_or_none)
    control_value: int | None = None

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.encoded, SumOfSquares) or self.encoded.grid is None:
            raise InputError("the one-hot block encoding needs a SumOfSquares on a grid: see its on_grid")
        if self.control_value not in (None, 0, 1):
            raise InputError(f"control_value must be None, 0 or 1, not {self.control_value}")
        variants = self._sizes.variants()
        if self.copies is not None and self.copies not in variants:
            raise InputError(
                f"copies must be three powers of two from {tuple(variants[0])} to {tuple(variants[-1])}, "
                f"not {self.copies}"
            )

    @property
    def grid(self) -> Grid:
        """The integer tables."""
        assert self.encoded.grid is not None
        return self.encoded.grid

    @property
    def orbitals(self) -> np.ndarray:
        """The orbitals in which the circuit works, which are the eigenvectors of the one-body term.

        Each column of this (n, n) matrix gives one of them in the Hamiltonian's orbitals.
        """
        return self.grid.orbitals

    @property
    def alpha(self) -> float:
        """The one-norm λ by which the block is scaled down, in Hartree."""
        return self.grid.one_norm

    @property
    def shift(self) -> float:
        """The constant that is subtracted from H in the block, in Hartree. It is not a symmetry shift."""
        return self.encoded.centre

    @property
    def epsilon(self) -> float:
        """The error of the block, which is zero because the circuit holds `encoded` exactly."""
        return 0.0

    @cached_property
    def _sizes(self) -> Sizes:
        return Sizes.of(self.grid)

    @property
    def system_bitsize(self) -> int:
        return 2 * self._sizes.orbitals

    @property
    def ancilla_bitsize(self) -> int:
        return self._sizes.ancilla_bits

    @property
    def resource_bitsize(self) -> int:
        return self._sizes.gradient_bits

    @property
    def resource_state(self) -> Bloq | None:
        """The bloq that prepares the register `resource`, or None if there is no such register.

        The state is the usual phase gradient without its two leading qubits, whose work Clifford gates do.
        """
        return PhaseGradientState(self.resource_bitsize, exponent=-0.25) if self.resource_bitsize else None

    @cached_property
    def variant(self) -> Variant:
        """`copies` by name, with the default filled in."""
        return Variant(*map(int, self.copies or self._sizes.costs()[0].copies))

    @cached_property
    def gate_list(self) -> GateList:
        return block_encoding_gates(self.grid, self.variant, self.control_value)

    def reflection(self, is_controlled: bool) -> ListedReflection:
        """The reflection about the block, on the registers `x` and perhaps `ctrl`."""
        return ListedReflection(self.ancilla_bitsize, is_controlled)


@example
def onehot_example() -> OneHotBlockEncoding:
    """Two orbitals, with two bits for a probability and three for an angle."""
    return OneHotBlockEncoding(small_operator().on_grid(coefficient_bits=2, rotation_bits=3))
