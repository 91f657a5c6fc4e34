"""What the closed-form models share: the cost of a table lookup, and the form of their result."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np


class StepCost(NamedTuple):
    """One walk step: its Toffolis by part, and its qubits without the phase-estimation register.

    `copies` are the entries that its large lookups read at once.
    """

    parts: dict[str, int]
    qubits: int
    copies: tuple[int, ...] = ()

    @property
    def toffolis(self) -> int:
        return sum(self.parts.values())


class Control(NamedTuple):
    """What it takes to control a walk in blocks of steps, as `PhaseEstimation` does.

    Attributes:
        index_qubits: Those about whose zero the walk reflects. They stay in use from one step to the next.
        reflection: The Toffolis of that reflection under a control. Two stand around each block.
        once: The further Toffolis of a run, such as those that switch its first step on or off.
        gradient_bits: Those of the walk's phase gradient, if its gates are listed.
    """

    index_qubits: int
    reflection: int
    once: int
    gradient_bits: int | None = None

    @classmethod
    def plain(cls, index_qubits: int) -> Control:
        """For a walk in which only the reflections, at a Toffoli a qubit, feel the control."""
        return cls(index_qubits, index_qubits - 1, 1)

    def toffolis(self, steps: int) -> int:
        """Of a run, beyond its steps. Unless they are a power of two, the last block takes two additions."""
        blocks = window_bits(steps) - 1
        additions = 0 if steps.bit_count() == 1 else 2 * (blocks - 1)
        return self.once + 2 * blocks * self.reflection + additions


def lg(count: float) -> int:
    """⌈log₂ count⌉, the bits that index `count` things."""
    return (math.ceil(count) - 1).bit_length()


def lookup_toffolis(entries: int, bits: int, copies: int) -> int:
    """A QROAM lookup that reads `copies` entries at once and then swaps the right one into place."""
    return -(-entries // copies) + bits * (copies - 1)


def best_copies(entries: int, bits: int, most: float = math.inf) -> int:
    """The power of two up to `most` with the fewest Toffolis; the lowest of equals."""
    return min(
        (2**k for k in range(lg(entries) + 1) if 2**k <= most),
        key=lambda copies: entries / copies + bits * copies,
    )


def lookup(entries: int, bits: int, most: float = math.inf) -> int:
    """The Toffolis of the best lookup."""
    return lookup_toffolis(entries, bits, best_copies(entries, bits, most))


def spread(lengths: Sequence[int], total: int) -> tuple[int, ...]:
    """Divide at most `total` low address bits among the axes, so that the fewest blocks are left."""
    choices = itertools.product(*(range((length - 1).bit_length()) for length in lengths))
    return min(
        (logs for logs in choices if sum(logs) <= total),
        key=lambda logs: math.prod(-(-length // 2**log) for length, log in zip(lengths, logs, strict=True)),
    )


def erasure(entries: int) -> int:
    """The Toffolis that erase a lookup's output by measurement."""
    return lookup(entries, 1) + 1


def amplification_bits(amplitude: float, failure_cost: float) -> int:
    """The bits of the rotation in an amplitude amplification, as OpenFermion weighs them against failure."""
    bits = np.arange(1, 21)
    unit = 2 * np.pi / 2.0**bits
    angle = unit * np.round(np.emath.arccos(1 / (2 * amplitude)) / unit)
    with np.errstate(all="ignore"):
        success = np.sin(3 * np.emath.arcsin(np.cos(angle) * amplitude)) ** 2
        return int(bits[np.nanargmin(np.real(failure_cost * (1 / success - 1)) + 4 * bits)])


def two_passes(cost: Callable[[float], StepCost]) -> StepCost:
    """The published tables weigh a failed amplification by the step's own cost, found in a first pass."""
    return cost(cost(20_000).toffolis)


def walk_steps(one_norm: float, error: float) -> int:
    """⌈π λ / 2ε⌉, the steps of phase estimation with a root-mean-square error ε."""
    return math.ceil(math.pi * one_norm / (2 * error))


def phase_register(steps: int) -> int:
    """The control qubits of phase estimation and the ancillas of its unary iteration, as published."""
    return max(2 * lg(steps + 1) - 1, 0)


def window_bits(steps: int) -> int:
    """The qubits of a window of 2 · steps amplitudes. Control in blocks of steps needs no others."""
    return lg(2 * steps) if steps else 0


def step_blocks(steps: int) -> tuple[list[int], int]:
    """The steps that each control qubit but the last stands for, and how many the leading one's lack."""
    blocks = [2**power for power in range(window_bits(steps) - 1)]
    missing = 1 + sum(blocks) - steps
    return [*blocks[:-1], *(last - missing for last in blocks[-1:])], missing


def powers_of_two(up_to: int) -> list[int]:
    return [2**power for power in range(up_to.bit_length())]
