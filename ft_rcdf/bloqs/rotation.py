"""Rotating a looked-up orbital onto the first mode, as in von Burg et al. and Lee et al."""

from __future__ import annotations

from functools import cached_property

import attrs
import numpy as np
from qualtran import BloqBuilder, Signature, SoquetT
from qualtran.bloqs.basic_gates import CNOT, Hadamard, SGate
from qualtran.bloqs.mcmt import MultiTargetCNOT

from ft_rcdf.bloqs.completed import AddIntoGradient
from ft_rcdf.bloqs.dense import Multiplexed, padded_to_qubits, require_small
from ft_rcdf.bloqs.lookup import Indices, Lookup, Table, index_sizes
from ft_rcdf.bloqs.named import NamedBloq
from ft_rcdf.bloqs.wires import Wires
from ft_rcdf.operators.tables import Tables

# An angle is kπ/2^b_rot. Each half of a Givens rotation needs the phase of half of that, which is
# k/2^(b_rot + 2) turns.
EXTRA_GRADIENT_BITS = 2


def address(tables: Tables) -> Indices:
    return ("row", tables.shape[0]), ("vector", tables.shape[2])


@attrs.frozen
class Givens(NamedBloq):
    """Takes cos θ |left⟩ + sin θ |right⟩ to |left⟩, for θ = kπ/2^b_rot, at 2 b_rot Toffolis.

    Registers:
        angle: k.
        left: A mode.
        right: The next mode.
        gradient: Qualtran's `PhaseGradientState` of b_rot + 2 qubits, which is left unchanged.
    """

    bits: int

    @cached_property
    def signature(self) -> Signature:
        return Signature.build(angle=self.bits, left=1, right=1, gradient=self.bits + EXTRA_GRADIENT_BITS)

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        wires, width = Wires(bb, soqs), self.bits + EXTRA_GRADIENT_BITS
        # Complementing a register before and after an addition makes that a subtraction.
        complement = MultiTargetCNOT(width)
        # The Clifford gates around the loop turn XY − YX into a Y on each qubit.
        wires.apply(Hadamard(), q="left")
        wires.apply(CNOT(), ctrl="left", target="right")
        for mode in ("left", "right"):
            wires.apply(SGate().adjoint(), q=mode)
            wires.apply(Hadamard(), q=mode)
            wires.apply(complement, control=mode, targets="gradient")
            wires.apply(
                AddIntoGradient(self.bits, width, EXTRA_GRADIENT_BITS), x="angle", phase_grad="gradient"
            )
            wires.apply(complement, control=mode, targets="gradient")
            wires.apply(Hadamard(), q=mode)
            wires.apply(SGate(), q=mode)
        wires.apply(CNOT(), ctrl="left", target="right")
        wires.apply(Hadamard(), q="left")
        return wires.soquets


@attrs.frozen
class OrbitalRotation(NamedBloq):
    """Takes the orbital u of (row, vector) to the first of n modes, by a chain of n − 1 Givens rotations.

    Its outputs, the angles, are for the adjoint to use and erase.
    """

    tables: Tables = attrs.field(repr=False)

    @cached_property
    def lookup(self) -> Lookup:
        # The offset's place has no vector, and any angles will do there.
        data = np.pad(self.tables.angle_table, ((0, 0), (0, 1), (0, 0)), mode="edge")
        fields = {f"angle{place}": (self._bits, data[:, :, place]) for place in range(data.shape[2])}
        return Lookup(Table("Angles", address(self.tables), fields, (0, 0)))

    @property
    def _bits(self) -> int:
        assert self.tables.rotation_bits is not None
        return self.tables.rotation_bits

    @cached_property
    def signature(self) -> Signature:
        others = Signature.build(modes=self.tables.num_orbitals, gradient=self._bits + EXTRA_GRADIENT_BITS)
        return Signature([*self.lookup.signature, *others])

    def build_composite_bloq(self, bb: BloqBuilder, **soqs: SoquetT) -> dict[str, SoquetT]:
        wires = Wires(bb, soqs)
        modes = wires.split("modes")
        wires.apply(self.lookup)
        for place in reversed(range(len(modes) - 1)):
            wires.apply(Givens(self._bits), angle=f"angle{place}", left=modes[place], right=modes[place + 1])
        wires.join("modes", modes)
        return wires.soquets


def ideal_rotation(tables: Tables) -> Multiplexed:
    """`OrbitalRotation` with exact angles, as a dense gate."""
    n, sizes = tables.num_orbitals, index_sizes(address(tables))
    require_small(sum(sizes.values()) + n)
    angles = padded_to_qubits(np.pad(tables.angles, ((0, 0), (0, 1), (0, 0)), mode="edge"), 2).reshape(
        -1, n - 1
    )
    matrices = np.tile(np.eye(2**n), (len(angles), 1, 1))
    for entry, place in np.ndindex(angles.shape):
        cosine, sine = np.cos(angles[entry, place]), np.sin(angles[entry, place])
        gate = np.array([[1, 0, 0, 0], [0, cosine, -sine, 0], [0, sine, cosine, 0], [0, 0, 0, 1]])
        matrices[entry] = matrices[entry] @ np.kron(
            np.kron(np.eye(2**place), gate), np.eye(2 ** (n - place - 2))
        )
    return Multiplexed("Rotation", sizes | {"modes": n}, matrices)
