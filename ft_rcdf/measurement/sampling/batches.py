"""Running circuits on a sampler, in batches that Google's Quantum Engine accepts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import cirq

from ft_rcdf._support.checks import shot_count
from ft_rcdf.errors import InputError

# The engine refuses more repetitions than this in one request. The limit also bounds the memory in use.
MAX_BATCH_SHOTS = 5_000_000
# This many shots take a simulator hours, and a processor days.
MAX_RUN_SHOTS = 10**10


def runnable_shots(shots: float) -> int:
    """The budget as an int, if a sampler can take that many shots."""
    count = shot_count(shots)
    if count > MAX_RUN_SHOTS:
        raise InputError(
            f"{count:.3g} shots are too many to run, as the limit is {MAX_RUN_SHOTS:.0e}; "
            "plan.budget and --no-sample predict the error of any number of shots"
        )
    return count


def sampled(
    sampler: cirq.Sampler, circuits: Sequence[cirq.Circuit], shots: Sequence[int]
) -> Iterator[tuple[int, cirq.Result]]:
    """Each result with the index of its circuit. A circuit that spans batches has several results."""
    for batch in _batches(shots):
        sweeps = sampler.run_batch([circuits[index] for index in batch], repetitions=list(batch.values()))
        for index, sweep in zip(batch, sweeps, strict=True):
            yield index, sweep[0]


def _batches(shots: Sequence[int]) -> Iterator[dict[int, int]]:
    """Fill one batch after another. Each maps the index of a circuit to its repetitions."""
    batch: dict[int, int] = {}
    room = MAX_BATCH_SHOTS
    for index, remaining in enumerate(shots):
        while remaining > 0:
            if room == 0:
                yield batch
                batch = {}
                room = MAX_BATCH_SHOTS
            batch[index] = min(remaining, room)
            remaining -= batch[index]
            room -= batch[index]
    yield batch
