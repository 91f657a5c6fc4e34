"""Checks of arguments. Each returns the value in its plain form, or raises `InputError`.

NumPy is imported only where it is needed, as --help imports this module.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from ft_rcdf.errors import InputError

if TYPE_CHECKING:
    import numpy as np


def whole_number(name: str, value: Any, minimum: int = 0, maximum: float = math.inf) -> int:
    """Return `value` as an int, if it is an integer within the bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not minimum <= int(value) <= maximum:
        bounds = f"at least {minimum}" if maximum == math.inf else f"between {minimum} and {maximum}"
        raise InputError(f"{name} must be {bounds}, not {value}")
    return int(value)


def shot_count(value: Any, minimum: int = 0) -> int:
    """Return a number of shots as an int. Budgets are often written as 1e6, so a whole float will do."""
    is_fractional_type = isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral)
    if is_fractional_type and float(value).is_integer():
        value = int(value)
    # Shots are divided in double precision, which holds whole numbers up to 2⁵³.
    return whole_number("shots", value, minimum, 2**53)


def positive_number(name: str, value: Any, *, or_zero: bool = False) -> float:
    """Return `value` as a float, if it is finite and positive."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    if value < 0 or (value == 0 and not or_zero):
        raise InputError(f"{name} must be {'zero or ' if or_zero else ''}positive, not {value}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return `value`, if it is True or False."""
    import numpy as np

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
    import numpy as np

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
    import numpy as np

    array = np.array(real_array(name, value), order="C")
    if array.ndim != len(shape) or any(w not in (None, h) for w, h in zip(shape, array.shape, strict=True)):
        wanted = ", ".join("any" if length is None else str(length) for length in shape)
        raise InputError(f"{name} must have shape ({wanted}), not {array.shape}")
    array.setflags(write=False)
    return array


def set_fields(value: Any, **fields: Any) -> None:
    """Replace a frozen dataclass's fields by their checked forms, while it is being built."""
    for name, field in fields.items():
        object.__setattr__(value, name, field)
