"""The choices and the valid range of each option, for the library and the command line alike.

An option has one name and one rule everywhere. This module is quick to import, so a command refuses a
mistyped value before it reads anything. What depends on the input, such as whether it can have a spin, is
checked where the input is known.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, TypeVar, get_args

from ft_rcdf._support.checks import flag, one_of, positive_number, real_array, whole_number
from ft_rcdf.errors import InputError, warn

Reference = Literal["lowest", "symmetric"]
Method = Literal["df", "xdf", "cdf", "rcdf", "thc", "dfthc"]
ComparedMethod = Literal["df", "xdf", "cdf", "rcdf", "thc", "rcdf-lambda", "dfthc"]
SearchMethod = Literal["dfthc", "rcdf"]
PenaltyName = Literal["l2", "l1", "lambda", "effective-lambda"]
FitSolver = Literal["joint", "two-step", "two-step-cg"]
OneBody = Literal["F", "h", "fock", "states"]
TrialMethod = Literal["auto", "hf", "cisd", "ccsd", "dmrg", "fci"]
JudgeName = Literal["auto", "fci", "ccsd(t)", "ccsd", "dmrg"]
EncodingName = Literal["shared", "burg", "thc", "onehot"]
SearchEncoding = Literal["shared", "onehot"]
Strategy = Literal["repeat", "select", "auto"]
Scheme = Literal["pauli", "surgery"]
Order = Literal["interleaved", "blocked"]
GateSet = Literal["sqrt_iswap", "cz", "sycamore"]
DeviceName = Literal["sycamore", "rainbow", "weber", "willow_pink"]
Allocation = Literal["uniform", "weights", "optimal", "trial", "pilot"]

# In Hartree. Double precision cannot resolve less than this in an energy of one Hartree.
_SMALLEST_TOLERANCE = 1e-15
# Sixty times chemical accuracy, and so more likely a value in mHa. A lattice model may still want it.
_SUSPECT_TOLERANCE = 0.1
# This exceeds the whole spectrum of most active spaces, so it asks for nothing.
_LARGEST_TOLERANCE = 1e3
# Two qubits hold one orbital, and no walk has fewer than six more for its index, angle and control.
_FEWEST_QUBITS = 8
# Above this physical error rate, a larger surface code protects no better.
SURFACE_CODE_THRESHOLD = 0.01
# The planner takes differences of probabilities, which lose their digits closer to 1.
_HIGHEST_CONFIDENCE = 1 - 1e-9
# A smaller squared overlap would take billions of repetitions.
SMALLEST_OVERLAP = 1e-9

Value = TypeVar("Value")
# A rule takes an option's name and value, and returns the value in its plain form.
Rule = Callable[[str, Any], Any]


def checked(name: str, value: Value, *, called: str | None = None) -> Value:
    """Return an option's value in its plain form, or raise an `InputError` that names the cause.

    Args:
        name: The option, which chooses the rule.
        value: Its value.
        called: The argument's name for the message, if a function knows the option by another.
    """
    return RULES[name](called or name, value)


def optional(name: str, value: Value | None) -> Value | None:
    """As `checked`, for an option that may be None."""
    return None if value is None else checked(name, value)


def choice(kind: object) -> Rule:
    """The rule that allows the values of a `Literal`."""
    return partial(one_of, choices=get_args(kind))


def _between(minimum: int, maximum: float = math.inf) -> Rule:
    return partial(whole_number, minimum=minimum, maximum=maximum)


def _tolerance(name: str, value: float) -> float:
    """An error that is allowed in an energy."""
    value = positive_number(name, value)
    if not _SMALLEST_TOLERANCE <= value <= _LARGEST_TOLERANCE:
        raise InputError(
            f"{name} is in Hartree, and must be at least {_SMALLEST_TOLERANCE:g} and at most "
            f"{_LARGEST_TOLERANCE:g}, not {value:g}"
        )
    if value >= _SUSPECT_TOLERANCE:
        warn(
            f"{name} is in Hartree, so {value:g} allows {1e3 * value:g} mHa; did you mean mHa? "
            f"For {value:g} mHa, give {value / 1e3:g}"
        )
    return value


def _finite(name: str, value: float) -> float:
    if not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value}")
    return float(value)


def _confidence(name: str, value: float) -> float:
    if not 0.5 <= positive_number(name, value) <= _HIGHEST_CONFIDENCE:
        raise InputError(f"{name} must be a probability from 0.5 to 1 − 1e-9, not {value}")
    return float(value)


def _overlap(name: str, value: float) -> float:
    if not SMALLEST_OVERLAP <= positive_number(name, value) <= 1:
        raise InputError(f"{name} is a squared overlap from {SMALLEST_OVERLAP:g} to 1, not {value}")
    return float(value)


def _bounds(name: str, value: tuple[float, float]) -> tuple[float, float]:
    bounds = real_array(name, value)
    if bounds.shape != (2,) or bounds[0] > bounds[1]:
        raise InputError(f"{name} must be a lowest and a highest energy, in that order, not {value!r}")
    return float(bounds[0]), float(bounds[1])


def _error_rate(name: str, value: float) -> float:
    if positive_number(name, value) >= SURFACE_CODE_THRESHOLD:
        raise InputError(
            f"{name} must be below the surface code's threshold of {SURFACE_CODE_THRESHOLD}, not {value}"
        )
    return float(value)


def _failure_budget(name: str, value: float) -> float:
    if positive_number(name, value) >= 1:
        raise InputError(f"{name} is a probability and must be below 1, not {value}")
    return float(value)


def _factory_distances(name: str, value: tuple[int, int]) -> tuple[int, int]:
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise InputError(f"{name} must be the code distances of two levels")
    first, second = (whole_number("a factory distance", distance, 3, 201) for distance in value)
    if first % 2 == 0 or second % 2 == 0:
        raise InputError("a factory distance must be odd")
    return first, second


_not_negative = partial(positive_number, or_zero=True)

RULES: dict[str, Rule] = {
    # The input.
    "num_alpha": whole_number,
    "num_beta": whole_number,
    "spin": whole_number,
    "charge": _between(-1000, 1000),
    "active_orbitals": _between(1),
    "active_electrons": whole_number,
    "reference": choice(Reference),
    # Fits.
    "method": choice(Method),
    "leaves": _between(1, 10**6),
    "vectors": _between(1, 10**6),
    "squares": _between(1, 10**6),
    "threshold": _not_negative,
    "rho": _not_negative,
    "penalty": choice(PenaltyName),
    "tol": _not_negative,
    # The compiled loops count in 32 bits.
    "max_iterations": _between(0, 2**31 - 1),
    "max_time": positive_number,
    "seed": whole_number,
    "solver": choice(FitSolver),
    "one_body": choice(OneBody),
    "shift": flag,
    # States and their judges.
    "root": whole_number,
    "match": choice(TrialMethod),
    "judge": choice(JudgeName),
    "bond_dimension": _between(4, 2**15),
    "accuracy": _tolerance,
    "max_residual": positive_number,
    # Costs.
    "error": _tolerance,
    "encoding": choice(EncodingName),
    "max_qubits": _between(_FEWEST_QUBITS),
    "amplify": flag,
    "energy": _finite,
    "confidence": _confidence,
    "overlap": _overlap,
    "strategy": choice(Strategy),
    "separation": positive_number,
    "energy_bounds": _bounds,
    "error_rate": _error_rate,
    "cycle_time": positive_number,
    "reaction_time": positive_number,
    "failure_budget": _failure_budget,
    "scheme": choice(Scheme),
    "factories": _between(1),
    "factory_distances": _factory_distances,
    # Measurement.
    "layers": _between(1, 10**6),
    "order": choice(Order),
    "gate_set": choice(GateSet),
    "device": choice(DeviceName),
    "allocation": choice(Allocation),
}
