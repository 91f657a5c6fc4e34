"""The parity of the state under the exchange of all α and β modes, which takes a Toffoli an orbital.

Between two records of that parity on the spin qubit, a Z on an α orbital averages over both spins.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ft_rcdf.bloqs.onehot import arithmetic
from ft_rcdf.bloqs.onehot.gates import GateList


def record_exchange(circuit: GateList) -> None:
    """Flip the spin qubit, which is the last of `ancilla`, if the state is odd under the exchange."""
    with _bell_basis(circuit) as pairs:
        for pair in pairs:
            circuit.product(*pair, circuit.registers["ancilla"][-1])


def reflect_between_records(circuit: GateList, wires: Sequence[int], controls: Sequence[int]) -> None:
    """A record, 2|0⟩⟨0| − 1 on the wires if every control is 1, and a record. One parity serves both."""
    spin = circuit.registers["ancilla"][-1]
    with _bell_basis(circuit) as pairs:
        exchange = circuit.allocate()
        for pair in pairs:
            circuit.product(*pair, exchange)
        circuit.cnot(exchange, spin)
        with circuit.part("reflections"):
            if controls:
                with arithmetic.all_of(circuit, controls) as control:
                    arithmetic.reflect(circuit, wires, control)
            else:
                arithmetic.reflect(circuit, wires, None)
        circuit.cnot(exchange, spin)
        circuit.apply("measure", exchange)
        for pair in pairs:
            circuit.cz(*pair, condition=exchange)


@contextmanager
def _bell_basis(circuit: GateList) -> Iterator[list[tuple[int, int]]]:
    """The basis in which exchanging an orbital's two modes is the sign of their product."""
    system = circuit.registers["system"]
    alpha = system[: len(system) // 2]
    pairs = list(zip(alpha, system[len(alpha) :], strict=True))
    for pair in pairs:
        circuit.cnot(*pair)
    circuit.apply("h", *alpha)
    with circuit.part("spin"):
        yield pairs
    circuit.apply("h", *alpha)
    for pair in pairs:
        circuit.cnot(*pair)
