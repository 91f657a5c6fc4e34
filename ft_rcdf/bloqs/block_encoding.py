"""The "shared" block encoding of a sum of squares: Lee et al., appendix C, and Low et al."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import attrs
import numpy as np
from qualtran import Bloq, BloqBuilder, Signature, SoquetT
from qualtran.bloqs.arithmetic import LessThanConstant
from qualtran.bloqs.basic_gates import CZ, Hadamard, XGate, ZGate
from qualtran.bloqs.mcmt import And

from ft_rcdf._support.checks import whole_number
from ft_rcdf.bloqs.completed import FredkinCSwap
from ft_rcdf.bloqs.examples import example, small_operator
from ft_rcdf.bloqs.lookup import Indices, index_sizes
from ft_rcdf.bloqs.named import NamedBloq
from ft_rcdf.bloqs.prepare import AliasPrepare, IdealPrepare
from ft_rcdf.bloqs.reflection import Reflection
from ft_rcdf.bloqs.rotation import EXTRA_GRADIENT_BITS, OrbitalRotation, address, ideal_rotation
from ft_rcdf.bloqs.self_inverse import SelfInverseEncoding
from ft_rcdf.bloqs.wires import Wires
from ft_rcdf.encodings.step import spread
from ft_rcdf.errors import InputError
from ft_rcdf.operators.leaves import trace_norm
from ft_rcdf.operators.squares import SumOfSquares
from ft_rcdf.operators.tables import Tables, checked_bits


def _as_tuple(counts: Iterable[int]) -> tuple[int, ...]:
    return tuple(counts)


def _indices(tables: Tables) -> Indices:
    return tuple(zip(("row", "column", "vector"), tables.shape, strict=True))


def _gradient_bits(tables: Tables) -> int:
    needed = tables.rotation_bits is not None and tables.num_orbitals > 1
    return (tables.rotation_bits or 0) + EXTRA_GRADIENT_BITS if needed else 0


@attrs.frozen
class Select(NamedBloq):
    """If `active`, applies ±(2n − 1) for one spin of the orbital (row, vector), or ±1 in the offset's place.

    Over both values of `spin`, 2n − 1 averages to m(u). `negative` gives the sign.
    """

    tables: Tables = attrs.field(repr=False)

    @cached_property
    def signature(self) -> Signature:
        n, sizes = self.tables.num_orbitals, index_sizes(address(self.tables))
        return Signature.build(
            active=1, negative=1, **sizes, spin=1, alpha=n, beta=n, gradient=_gradient_bits(self.tables)
        )

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        wires, n, width = Wires(bb, soqs), self.tables.num_orbitals, self.tables.shape[2] - 1
        kind = ideal_rotation if self.tables.rotation_bits is None else OrbitalRotation
        rotations = [kind(self.tables)] if n > 1 else []
        has_vector = LessThanConstant(width.bit_length(), width)
        wires.apply(CZ(), q1="active", q2="negative")
        wires.apply(FredkinCSwap(n), ctrl="spin", x="alpha", y="beta")
        for rotation in rotations:
            wires.apply(rotation, modes="alpha")
        wires.allocate("has_vector")
        wires.apply(has_vector, x="vector", target="has_vector")
        wires.apply(And(), ctrl=["active", "has_vector"], target="both")
        modes = wires.split("alpha")
        wires.apply(CZ(), q1="both", q2=modes[0])
        wires.apply(ZGate(), q="both")
        wires.join("alpha", modes)
        wires.apply(And().adjoint(), ctrl=["active", "has_vector"], target="both")
        wires.apply(has_vector, x="vector", target="has_vector")
        wires.free("has_vector")
        for rotation in rotations:
            wires.apply(rotation.adjoint(), modes="alpha")
        wires.apply(FredkinCSwap(n), ctrl="spin", x="alpha", y="beta")
        return wires.soquets

    def adjoint(self) -> Select:
        return self


@attrs.frozen
class InnerEncoding(NamedBloq):
    """If `active`, the self-inverse block encoding of (o + Σ w m(u)) / Λ for the term (row, column)."""

    tables: Tables = attrs.field(repr=False)
    copies: int

    @cached_property
    def prepare(self) -> Bloq:
        indices = _indices(self.tables)
        if self.tables.inner.bits is None:
            return IdealPrepare(self.tables.inner, indices[:2], indices[2:])
        return AliasPrepare(self.tables.inner, indices[:2], indices[2:], (0, 0, self.copies.bit_length() - 1))

    @cached_property
    def signature(self) -> Signature:
        n, sizes = self.tables.num_orbitals, index_sizes(_indices(self.tables))
        sigma, gradient = self.tables.inner.bits or 0, _gradient_bits(self.tables)
        return Signature.build(active=1, **sizes, sigma=sigma, spin=1, alpha=n, beta=n, gradient=gradient)

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        wires = Wires(bb, soqs)
        wires.apply(self.prepare)
        wires.apply(Hadamard(), q="spin")
        wires.apply(Select(self.tables))
        wires.apply(Hadamard(), q="spin")
        wires.apply(self.prepare.adjoint())
        return wires.soquets

    def adjoint(self) -> InnerEncoding:
        return self


@attrs.frozen
class SharedBlockEncoding(SelfInverseEncoding):
    """The circuit of the "shared" encoding, in which all squares of a leaf share one table of angles.

    It is a unitary that is its own inverse. Its block, the part in which `ancilla` starts and ends in zero,
    is (H − shift) / alpha. Here H is `encoded`, the sum of squares as rounded to the bits.

    The outer preparation picks a term of H. If that is a square A², two inner encodings of A with a
    reflection between them give 2A² − 1. If it is an eigenvector of the one-body term, only the first
    inner encoding acts.

    Attributes:
        sum_of_squares: The operator before rounding.
        coefficient_bits: The bits χ of each probability. If this and `rotation_bits` are both None, the
            preparations and rotations are exact dense gates. That ideal encoding serves to check small
            cases.
        rotation_bits: The bits b_rot of each rotation angle.
        copies: How many entries the outer and the inner lookup read at once, each a power of two. More
            copies take more qubits and, up to a point, fewer Toffolis.
        control_value: If this is 0 or 1, the bloq has a register `ctrl` and acts only if that qubit has
            this value. With None it has no control.

    Registers:
        - `system`: The 2n spin orbitals under the Jordan-Wigner mapping, with all α first.
        - `ancilla`: The qubits that choose a term. They are all zero in the block.
        - `resource`: Qualtran's `PhaseGradientState` of b_rot + 2 qubits, which is left unchanged. The
          ideal encoding has none.

    References:
        - Low et al. (2025), arXiv:2502.15882, for squares that share their rotations.
        - von Burg et al. (2020), arXiv:2007.14460, for the block encoding of a square.
        - Lee et al. (2020), arXiv:2011.03494, appendix C, for the circuit of double factorization.
        - Babbush et al. (2018), arXiv:1805.03662, for alias sampling.
        - Berry et al. (2019), arXiv:1902.02134, for lookups and their erasure by measurement.
    """

    sum_of_squares: SumOfSquares
    coefficient_bits: int | None = 10
    rotation_bits: int | None = 16
    copies: tuple[int, ...] = attrs.field(default=(1, 1), converter=_as_tuple)
    control_value: int | None = None

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.sum_of_squares, SumOfSquares):
            raise InputError(f"expected a SumOfSquares, not {type(self.sum_of_squares).__name__}")
        if (self.coefficient_bits, self.rotation_bits) != (None, None):
            checked_bits(self.coefficient_bits, self.rotation_bits)  # type: ignore[arg-type]
        if len(self.copies) != 2 or any(
            whole_number("copies", count, 1).bit_count() != 1 for count in self.copies
        ):
            raise InputError(f"copies must be two powers of two, not {self.copies}")

    @property
    def tables(self) -> Tables:
        return self.sum_of_squares.tables(self.coefficient_bits, self.rotation_bits)

    @cached_property
    def encoded(self) -> SumOfSquares:
        """The operator H that the circuit holds: `sum_of_squares`, rounded to the bits."""
        return self.sum_of_squares.decoded(self.tables)

    @property
    def alpha(self) -> float:
        """The one-norm λ by which the block is scaled down, in Hartree."""
        return self.tables.one_norm

    @property
    def shift(self) -> float:
        """The constant that is subtracted from H in the block, in Hartree. It is not a symmetry shift."""
        return self.encoded.centre

    @cached_property
    def epsilon(self) -> float:
        """A bound on the operator norm of what rounding changes in H, in Hartree. Energies move far less."""
        exact, rounded = self.sum_of_squares, self.encoded
        weights, offsets, norms = rounded.weights, rounded.offsets, rounded.squares.norms()
        # m(u) − m(u') has the norm 2 sin θ, where θ is the angle between the two.
        overlaps = np.sum(exact.bases * rounded.bases, axis=1, keepdims=True)
        turns = 2 * np.linalg.norm(rounded.bases - overlaps * exact.bases, axis=1, keepdims=True)
        changes = np.abs(exact.offsets - offsets) + np.sum(
            np.abs(exact.weights - weights) + np.abs(weights) * turns, axis=2
        )
        linear = abs(exact.constant - rounded.constant) + trace_norm(exact.one_body - rounded.one_body)
        return linear + float(np.sum(changes * (exact.squares.norms() + norms))) / 2

    @property
    def _ancilla_sizes(self) -> dict[str, int]:
        row, column, vector = index_sizes(_indices(self.tables)).values()
        sigma = self.coefficient_bits or 0
        sizes = {
            "row": row,
            "column": column,
            "outer_sigma": sigma,
            "vector": vector,
            "sigma": sigma,
            "spin": 1,
        }
        return {name: bits for name, bits in sizes.items() if bits}

    @property
    def system_bitsize(self) -> int:
        return 2 * self.sum_of_squares.num_orbitals

    @property
    def ancilla_bitsize(self) -> int:
        return sum(self._ancilla_sizes.values())

    @property
    def resource_bitsize(self) -> int:
        return _gradient_bits(self.tables)

    @cached_property
    def signature(self) -> Signature:
        sizes = {
            "system": self.system_bitsize,
            "ancilla": self.ancilla_bitsize,
            "resource": self.resource_bitsize,
        }
        return Signature.build(ctrl=int(self.control_value is not None), **sizes)

    @cached_property
    def _outer(self) -> Bloq:
        indices = _indices(self.tables)[:2]
        if self.coefficient_bits is None:
            return IdealPrepare(self.tables.outer, (), indices)
        best = spread(self.tables.shape[:2], self.copies[0].bit_length() - 1)
        return AliasPrepare(self.tables.outer, (), indices, best)

    @cached_property
    def _inner(self) -> InnerEncoding:
        return InnerEncoding(
            self.tables, min(self.copies[1], 2 ** ((self.tables.shape[2] - 1).bit_length() - 1))
        )

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        wires, n, sizes = Wires(bb, soqs), self.sum_of_squares.num_orbitals, self._ancilla_sizes
        inner_sizes = {name: bits for name, bits in sizes.items() if name in ("vector", "sigma", "spin")}
        is_square = LessThanConstant(sizes["row"], self.tables.leaves)
        outer_names = {"prefix": "outer_", "row": "row", "column": "column"}
        wires.divide("ancilla", sizes)
        wires.divide("system", {"alpha": n, "beta": n})
        if self.control_value is None:
            wires.allocate("ctrl")
        if self.control_value != 1:
            wires.apply(XGate(), q="ctrl")

        wires.apply(self._outer, **outer_names)
        wires.apply(CZ(), q1="ctrl", q2="outer_negative")
        wires.apply(self._inner, active="ctrl", gradient="resource")
        wires.allocate("is_square")
        wires.apply(is_square, x="row", target="is_square")
        wires.apply(And(), ctrl=["ctrl", "is_square"], target="again")
        wires.merge("inner", list(inner_sizes))
        wires.apply(Reflection(sum(inner_sizes.values()), is_controlled=True), ctrl="again", x="inner")
        wires.divide("inner", inner_sizes)
        wires.apply(self._inner, active="again", gradient="resource")
        wires.apply(And().adjoint(), ctrl=["ctrl", "is_square"], target="again")
        wires.apply(is_square, x="row", target="is_square")
        wires.free("is_square")
        wires.apply(self._outer.adjoint(), **outer_names)

        if self.control_value != 1:
            wires.apply(XGate(), q="ctrl")
        if self.control_value is None:
            wires.free("ctrl")
        wires.merge("system", ["alpha", "beta"])
        wires.merge("ancilla", list(sizes))
        return wires.soquets

    def reflection(self, is_controlled: bool) -> Reflection:
        """The reflection about the block, on the registers `x` and perhaps `ctrl`."""
        return Reflection(self.ancilla_bitsize, is_controlled)


@example
def shared_example() -> SharedBlockEncoding:
    """Two orbitals, with two bits for a probability and three for an angle."""
    return SharedBlockEncoding(small_operator(), coefficient_bits=2, rotation_bits=3)
