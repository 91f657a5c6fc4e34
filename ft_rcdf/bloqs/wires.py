"""Named wires for writing decompositions."""

from __future__ import annotations

from typing import Any

import numpy as np
from qualtran import Bloq, BloqBuilder, QAny, Side, Signature, SoquetT
from qualtran.bloqs.bookkeeping import Partition


class Wires:
    """Keeps the latest soquet of each wire, so that a circuit reads as a list of gates on names."""

    def __init__(self, builder: BloqBuilder, soquets: dict[str, SoquetT]) -> None:
        self.builder = builder
        self.soquets: dict[str, Any] = dict(soquets)

    def apply(self, bloq: Bloq, prefix: str = "", **names: str | list[str]) -> None:
        """Add a bloq. Each register goes on the wire named for it, or else on `prefix` plus its own name.

        A register with a shape may take a list of wires. Wires appear and vanish with one-sided registers.
        """
        wires = {
            register.name: names.get(register.name, prefix + register.name) for register in bloq.signature
        }
        inputs = {
            register.name: self.take(wires[register.name])
            for register in bloq.signature
            if register.side & Side.LEFT
        }
        for register, soquet in self.builder.add_d(bloq, **inputs).items():
            wire = wires[register]
            self.soquets.update(
                {wire: soquet} if isinstance(wire, str) else zip(wire, np.asarray(soquet), strict=True)
            )

    def take(self, wire: str | list[str]) -> Any:
        return (
            self.soquets.pop(wire)
            if isinstance(wire, str)
            else np.array([self.soquets.pop(each) for each in wire])
        )

    def allocate(self, wire: str, bits: int = 1) -> None:
        self.soquets[wire] = self.builder.allocate(bits)

    def free(self, wire: str) -> None:
        self.builder.free(self.soquets.pop(wire))

    def split(self, wire: str) -> list[str]:
        """Replace a wire by its qubits, the leading bit first."""
        qubits = self.builder.split(self.soquets.pop(wire))
        names = [f"{wire}[{place}]" for place in range(len(qubits))]
        self.soquets.update(zip(names, qubits, strict=True))
        return names

    def join(self, wire: str, qubits: list[str]) -> None:
        self.soquets[wire] = self.builder.join(self.take(qubits), QAny(len(qubits)))

    def divide(self, wire: str, sizes: dict[str, int]) -> None:
        """Replace a wire by several, of these sizes."""
        parts = Signature.build(**sizes)
        self.apply(Partition(parts.n_qubits(), tuple(parts)), x=wire)

    def merge(self, wire: str, parts: list[str]) -> None:
        registers = Signature.build(**{part: self.soquets[part].reg.bitsize for part in parts})
        self.apply(Partition(registers.n_qubits(), tuple(registers)).adjoint(), x=wire)
