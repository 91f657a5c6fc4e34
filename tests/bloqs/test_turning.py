"""Rotations and tables outside the walk, against dense vectors and their closed forms."""

import numpy as np
import pytest

from ft_rcdf.bloqs.onehot.gates import GateList, count
from ft_rcdf.bloqs.program.tables import reader
from ft_rcdf.bloqs.program.turning import turning
from ft_rcdf.encodings.step import lg
from ft_rcdf.encodings.synthesis import Synthesis
from tests.bloqs.gate_simulator import run_part


def counted(circuit):
    inputs = sum(map(len, circuit.registers.values()))
    counts = count(circuit.gates, inputs)
    return counts.toffolis, counts.qubits - inputs, counts.rotations


@pytest.mark.parametrize("bits, room", [(None, 0), (7, 0), (16, 38), (24, 200)])
@pytest.mark.parametrize("size", [2, 3, 13, 70])
def test_any_real_state_is_prepared_at_the_counted_cost(bits, room, size):
    amplitudes = np.random.default_rng(size).normal(size=size)
    amplitudes /= np.linalg.norm(amplitudes)
    synthesis = Synthesis(bits, room)
    circuit = GateList(index=lg(size))
    with turning(circuit, synthesis) as turner:
        turner.prepare(circuit.registers["index"][::-1], amplitudes)
    part = synthesis.with_gradient(synthesis.amplitudes(size))
    assert counted(circuit) == part[:3]
    if part.qubits + lg(size) <= 64:
        found = run_part(circuit, seed=size, keeps_gradient=bits == 7)[:size]
        error = np.linalg.norm(found * np.exp(-1j * np.angle(amplitudes @ found)) - amplitudes)
        assert error < (1e-12 if bits is None else part.roundings * np.pi / 2**bits)


@pytest.mark.parametrize("entries", [2, 5, 33, 100])
@pytest.mark.parametrize("room", [0, 12, 40])
def test_a_table_gives_its_entries_and_signs(entries, room):
    table = np.random.default_rng(entries).random((entries, 3)) < 0.5
    synthesis = Synthesis(None, room)
    circuit = GateList(address=lg(entries))
    address = circuit.registers["address"][::-1]
    with reader(circuit, address, synthesis.lookup_paging(entries, 3)) as read:
        outputs = read.look_up(table)
    assert counted(circuit) == synthesis.lookup(entries, 3)[:3]
    circuit.z(outputs[1])
    circuit.apply("measure", *outputs)
    with reader(circuit, address, synthesis.sign_paging(entries)) as read:
        read.apply_signs(table, outputs)
    assert counted(circuit)[0] == synthesis.lookup(entries, 3).then(synthesis.signs(entries)).toffolis
    uniform = (np.arange(2 ** lg(entries)) < entries) / np.sqrt(entries)
    assert np.allclose(run_part(circuit, uniform)[:entries] * np.sqrt(entries), (-1) ** table[:, 1])
