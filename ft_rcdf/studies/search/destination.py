"""Saving a search where an earlier one lies, without losing that."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ft_rcdf import storage
from ft_rcdf.errors import InputError, warn
from ft_rcdf.estimation.logical import cost_for_goal
from ft_rcdf.estimation.search_record import record_of
from ft_rcdf.operators.factorization import Factorization


def earlier_winner(path: Path) -> Factorization | None:
    """The search in this file, if there is one that has qualified."""
    try:
        fit = storage.load_factorization(path)
    except InputError:
        return None
    record = record_of(fit)
    return fit if record is not None and record.qualified else None


def _names_beside(path: Path) -> Iterator[Path]:
    """For best.h5, these are best.1.h5, best.2.h5 and so on."""
    return (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in itertools.count(1))


def free_name(path: Path) -> Path:
    return next(name for name in _names_beside(path) if not name.exists())


def holder_of(path: Path, result: Factorization) -> Path:
    """The file that holds a search which was saved to `path`, or beside it if `path` has a better one."""
    for name in itertools.takewhile(Path.exists, itertools.chain([path], _names_beside(path))):
        with suppress(InputError):
            # No two searches take the same time to the nanosecond.
            found, own = record_of(storage.load_factorization(name)), record_of(result)
            if found and own and found.seconds == own.seconds:
                return name
    return free_name(path) if path.exists() else path


def settle(path: Path, earlier: Factorization, beside: Path, result: Factorization) -> None:
    """Give `path` to the new result, which is in `beside`, unless the earlier one is better."""
    old, new = record_of(earlier), record_of(result)
    assert old is not None and new is not None
    same_task = (
        earlier.fingerprint == result.fingerprint and replace(old.goal, seed=new.goal.seed) == new.goal
    )
    # The circuit may have become cheaper since the earlier search recorded its count.
    old_toffolis = cost_for_goal(earlier, old.goal, old.bits).estimate.toffolis
    if not new.qualified or (same_task and old_toffolis < new.toffolis):
        warn(
            f"{path} keeps its earlier search, which is better ({old_toffolis:.3e} Toffolis); this one is "
            f"in {beside}"
        )
        return
    # In this order, both results are on the disk at every moment.
    kept = free_name(path)
    storage.save(earlier, kept)
    storage.save(result, path)
    beside.unlink()
    warn(f"{path} now holds this search, and the earlier one is in {kept}")
