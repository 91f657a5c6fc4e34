"""The stages of one run of phase estimation, in their order. docs/algorithm.md explains them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from ft_rcdf.bloqs.onehot.arithmetic import add_constant
from ft_rcdf.bloqs.onehot.block_encoding import OneHotBlockEncoding
from ft_rcdf.bloqs.onehot.gates import GateList
from ft_rcdf.bloqs.onehot.spin import reflect_between_records
from ft_rcdf.bloqs.onehot.step import chained_step_gates, record_gates
from ft_rcdf.bloqs.program.opening import rotation_stage, start_stages
from ft_rcdf.bloqs.program.stage import Call, Stage
from ft_rcdf.bloqs.program.turning import prepare_gradient, turning
from ft_rcdf.bloqs.window import window_amplitudes
from ft_rcdf.encodings import run
from ft_rcdf.encodings.onehot import Sizes
from ft_rcdf.encodings.step import step_blocks, window_bits
from ft_rcdf.encodings.synthesis import Synthesis
from ft_rcdf.operators.start_vectors import StartVector

# A window keeps its errors within ± its bandwidth, so one of very few steps cannot have the planned one.
_MOST_BANDWIDTH_PER_STEP = math.pi / 2


def run_calls(
    encoding: OneHotBlockEncoding,
    start: StartVector,
    steps: int,
    bandwidth: float,
    syntheses: Mapping[str, Synthesis],
) -> tuple[Call, ...]:
    """From zeros to measured bits. `syntheses` says how the rotations of each part are made."""
    opening = [
        *start_stages(start, syntheses[run.START_STATE]),
        rotation_stage(start, encoding.orbitals, syntheses[run.ORBITAL_ROTATION]),
        _gradient(Sizes.of(encoding.grid)),
        _window(steps, min(bandwidth, _MOST_BANDWIDTH_PER_STEP * steps), syntheses[run.WINDOW]),
    ]
    return *map(Call, opening), *_walk(encoding, steps), Call(_transform(steps, syntheses[run.TRANSFORM]))


def _on_window(steps: int, **others: int) -> tuple[GateList, list[int]]:
    """A new circuit, and the wires of the window in it, the lowest bit first."""
    circuit = GateList(**others, phase=window_bits(steps) - 1, ctrl=1)
    return circuit, [*circuit.registers["ctrl"], *circuit.registers.get("phase", ())[::-1]]


def _gradient(sizes: Sizes) -> Stage:
    circuit = GateList(ancilla=sizes.ancilla_bits, resource=sizes.gradient_bits)
    prepare_gradient(circuit, circuit.registers.get("resource", ())[::-1])
    return Stage("Phase gradient", run.GRADIENT, circuit)


def _window(steps: int, bandwidth: float, synthesis: Synthesis) -> Stage:
    circuit, window = _on_window(steps)
    with turning(circuit, synthesis) as turner:
        turner.prepare(window, window_amplitudes(2 * steps, bandwidth))
    return Stage("Window", run.WINDOW, circuit)


def _walk(encoding: OneHotBlockEncoding, steps: int) -> Iterator[Call]:
    """The window's value j gets the power j + 1 − steps of the walk, as in `PhaseEstimation`."""
    sizes = Sizes.of(encoding.grid)
    blocks, missing = step_blocks(steps)
    exchange = Stage("Exchange", run.CONTROL, record_gates(sizes))
    first_step = Stage("Controlled step", run.WALK, chained_step_gates(encoding.grid, encoding.variant, True))
    step = Stage("Step", run.WALK, chained_step_gates(encoding.grid, encoding.variant))

    yield from _addition(steps, 2 * missing)
    yield from (Call(exchange), Call(first_step))
    for place, length in enumerate(blocks, start=1):
        # Where this qubit is 0, the reflections on both sides turn the block into its inverse.
        circuit, window = _on_window(steps, system=2 * sizes.orbitals, ancilla=sizes.ancilla_bits)
        with circuit.negated([window[place]]):
            reflect_between_records(circuit, circuit.registers["ancilla"], [window[place]])
        reflection = Stage("Reflection", run.CONTROL, circuit)
        yield from (Call(reflection), Call(step, length), Call(reflection))
    yield Call(exchange)
    yield from _addition(steps, -2 * missing)


def _addition(steps: int, constant: int) -> Iterator[Call]:
    """The leading qubit's block is too short, so where that qubit is 1, the others make up for it."""
    if constant:
        circuit, (*others, leading) = _on_window(steps)
        add_constant(circuit, leading, others, constant)
        yield Call(Stage("Addition", run.CONTROL, circuit))


def _transform(steps: int, synthesis: Synthesis) -> Stage:
    """The inverse Fourier transform with its measurements, which give the outcome's lowest bit first."""
    circuit, window = _on_window(steps)
    # Leading qubits that are zero pad the window, and each of them gives a random bit.
    for _ in range(run.RANDOM_BITS):
        circuit.outputs.append(circuit.allocate())
        circuit.apply("measure", circuit.outputs[-1])
    with turning(circuit, synthesis) as turner:
        for wire in reversed(window):
            turner.turn_back(wire, circuit.outputs)
            circuit.apply("measure", wire)
            circuit.outputs.append(wire)
    return Stage("Fourier transform", run.TRANSFORM, circuit)
