"""Saving a search where an earlier one lies, without losing that."""

from __future__ import annotations

import itertools
from dataclasses import replace
from pathlib import Path

from ft_rcdf import storage
from ft_rcdf.errors import InputError, warn
from ft_rcdf.estimation.logical import cost_for_goal
from ft_rcdf.estimation.search_record import Record, record_of
from ft_rcdf.operators.factorization import Factorization


def earlier_winner(path: Path) -> Factorization | None:
    """The search in this file, if there is one that has qualified."""
    try:
        fit = storage.load_factorization(path)
    except InputError:
        return None
    record = record_of(fit)
    return fit if record is not None and record.qualified else None


def free_name(path: Path) -> Path:
    """For best.h5, the first of best.1.h5, best.2.h5 and so on that is not taken."""
    names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in itertools.count(1))
    return next(name for name in names if not name.exists())


def settle(path: Path, earlier: Factorization, beside: Path, result: Factorization) -> Path:
    """Give `path` to the new result, which is in `beside`, unless the earlier one is better.

    Returns the file in which the new result ends up.
    """
    old, new = record_of(earlier), record_of(result)
    assert old is not None and new is not None
    same_input = _input_of(earlier, old) == _input_of(result, new)
    same_task = same_input and replace(old.goal, seed=new.goal.seed) == new.goal
    # The circuit may have become cheaper since the earlier search recorded its count.
    old_toffolis = cost_for_goal(earlier, old.goal, old.bits).estimate.toffolis
    if not new.qualified or (same_task and old_toffolis < new.toffolis):
        warn(
            f"{path} keeps its earlier search, which is better ({old_toffolis:.3e} Toffolis); this one is "
            f"in {beside}"
        )
        return beside
    # In this order, both results are on the disk at every moment.
    kept = free_name(path)
    storage.save(earlier, kept)
    storage.save(result, path)
    beside.unlink()
    warn(f"{path} now holds this search, and the earlier one is in {kept}")
    return path


def _input_of(fit: Factorization, record: Record) -> str:
    """The fingerprint of the Hamiltonian that the search was given."""
    return fit.fingerprint if record.reduction is None else record.reduction.fingerprint
