"""The error that bad input raises, and the checks of arguments that every layer shares."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

MAX_ORBITALS = 256


class InputError(ValueError):
    """Bad input: a file, an object or an argument. The message names the cause."""


def whole_number(name: str, value: Any, minimum: int = 0, maximum: float = math.inf) -> int:
    """Return `value` as an int, if it is an integer within the bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not minimum <= int(value) <= maximum:
        bounds = f"at least {minimum}" if maximum == math.inf else f"between {minimum} and {maximum}"
        raise InputError(f"{name} must be {bounds}, not {value}")
    return int(value)


def positive_number(name: str, value: Any, *, or_zero: bool = False) -> float:
    """Return `value` as a float, if it is finite and positive."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if value < 0 or (value == 0 and not or_zero):
        raise InputError(f"{name} must be {'zero or ' if or_zero else ''}positive, not {value}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return `value`, if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return `value`, if it is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def real_array(name: str, value: Any) -> np.ndarray:
    """Return `value` as finite float64 numbers. The result may share memory with `value`."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} is not a rectangular array of numbers") from error
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers, not values of type {array.dtype}")
    if not np.isfinite(array).all():
        index = tuple(map(int, np.argwhere(~np.isfinite(array))[0]))
        raise InputError(f"{name} holds NaN or infinity" + (f", first at index {index}" if index else ""))
    if array.dtype.kind == "c":
        largest = np.abs(array.imag).max(initial=0.0)
        if largest > 1e-10:
            raise InputError(
                f"{name} is complex (imaginary part up to {largest:.2g}); only real orbitals are supported"
            )
        array = array.real
    return array.astype(np.float64, copy=False)


def frozen_array(name: str, value: Any, shape: tuple[int | None, ...]) -> np.ndarray:
    """Return a read-only float64 copy of `value`, if it has this shape (None allows any length)."""
    array = np.array(real_array(name, value), order="C")
    if array.ndim != len(shape) or any(w not in (None, h) for w, h in zip(shape, array.shape, strict=True)):
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise InputError(f"{name} must have shape ({wanted}), not {array.shape}")
    array.setflags(write=False)
    return array


def available_memory() -> int:
    """Bytes that this process can still take, within its container's limit if it has one."""
    import psutil

    available = int(psutil.virtual_memory().available)
    try:
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
    except (OSError, ValueError):
        return available
    return min(available, limit - psutil.Process().memory_info().rss)


def require_memory(purpose: str, num_bytes: float, advice: str = "") -> None:
    """Refuse work that would not fit in memory, before any of it is allocated."""
    if num_bytes > 2**26 and num_bytes > (available := available_memory()):
        raise InputError(
            f"{purpose} needs about {num_bytes / 1e9:.3g} GB of memory, "
            f"and {available / 1e9:.3g} GB is available" + (f"; {advice}" if advice else "")
        )


def require_orbitals(count: int) -> None:
    """Refuse an orbital count past the limit, or one whose integrals would not fit in memory."""
    if not 1 <= count <= MAX_ORBITALS:
        raise InputError(f"{count} orbitals is outside the supported range of 1 to {MAX_ORBITALS}")
    require_memory(f"a Hamiltonian of {count} orbitals", 20.0 * count**4, "choose a smaller active space")
