"""The checked settings of one factorization, and their defaults."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ft_rcdf.errors import InputError, frozen_array, one_of, positive_number, real_array, whole_number
from ft_rcdf.factorization.explicit import Spectrum

_FIT = ("leaves", "tol", "max_iterations", "max_time", "start", "solver")
# The options that each method takes, besides `one_body` and `seed`.
METHODS = {
    "df": ("threshold",),
    "xdf": ("leaves",),
    "cdf": _FIT,
    "rcdf": (*_FIT, "rho", "penalty"),
}
ONE_BODY = ("F", "h", "fock")
SOLVERS = ("joint", "two-step", "two-step-cg")

# The threshold that Lee et al. chose for FeMoco.
DEFAULT_THRESHOLD = 0.00125
DEFAULT_RHO = {"l2": 1e-4, "l1": 1e-6}
DEFAULT_ITERATIONS = 10_000


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of `factorize`. None stands for a default, or for an option that the method lacks."""

    method: str
    one_body: str
    seed: int
    threshold: float | None = None
    leaves: int | None = None
    rho: float | np.ndarray | None = None
    penalty: str | None = None
    tol: float | None = None
    max_iterations: int | None = None
    max_time: float | None = None
    start: str | None = None
    solver: str | None = None

    @classmethod
    def checked(cls, num_orbitals: int, **options: Any) -> Settings:
        """Check every argument, and fill in the defaults that do not depend on the integrals."""
        given = {name: value for name, value in options.items() if value is not None}
        method = one_of("method", given.pop("method", "rcdf"), METHODS)
        one_body = one_of("one_body", given.pop("one_body", "F"), ONE_BODY)
        seed = whole_number("seed", given.pop("seed", 0))
        for name in given:
            if name not in METHODS[method]:
                takers = ", ".join(repr(other) for other, names in METHODS.items() if name in names)
                raise InputError(f"{name} does not apply to method {method!r}, only to {takers}")
        values = _defaults(method, given) | given
        for name, check in _CHECKS.items():
            if name in values:
                values[name] = check(name, values[name])
        if "rho" in values:
            values["rho"] = _checked_rho(values["rho"], values.get("leaves"), num_orbitals)
            if np.ndim(values["rho"]):
                values["leaves"] = len(values["rho"])
        return cls(method, one_body, seed, **values)

    @property
    def fitted(self) -> bool:
        return self.method not in ("df", "xdf")

    def with_leaves(self, spectrum: Spectrum) -> Settings:
        """Fill in the default number of leaves of a fit."""
        if not self.fitted or self.leaves is not None:
            return self
        return replace(self, leaves=default_leaves(spectrum))

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}


def default_leaves(spectrum: Spectrum) -> int:
    """A fitted leaf does the work of three explicit ones or more. Small systems can afford n leaves."""
    return max(min(spectrum.num_orbitals, 20), -(-spectrum.rank_within(0.1) // 3))


_CHECKS: dict[str, Any] = {
    "threshold": lambda name, value: positive_number(name, value, or_zero=True),
    "leaves": lambda name, value: whole_number(name, value, 1, 10**6),
    "tol": lambda name, value: positive_number(name, value, or_zero=True),
    "max_iterations": lambda name, value: whole_number(name, value, 0, 2**31 - 1),
    "max_time": positive_number,
    "solver": lambda name, value: one_of(name, value, SOLVERS),
}


def _defaults(method: str, given: dict[str, Any]) -> dict[str, Any]:
    if method in ("df", "xdf"):
        return {"threshold": DEFAULT_THRESHOLD} if method == "df" else {}
    penalty = one_of("penalty", given.get("penalty", "l2"), DEFAULT_RHO)
    return {
        "penalty": penalty,
        "rho": 0.0 if method == "cdf" else DEFAULT_RHO[penalty],
        "max_iterations": DEFAULT_ITERATIONS,
        "start": "xdf",
        "solver": "joint",
    }


def _checked_rho(rho: Any, leaves: int | None, num_orbitals: int) -> float | np.ndarray:
    array = real_array("rho", rho)
    if np.any(array < 0):
        raise InputError("rho must not be negative")
    if array.ndim == 0:
        return float(array)
    if array.size == 0:
        raise InputError("rho must hold at least one leaf")
    return frozen_array("rho", array, (leaves, num_orbitals, num_orbitals))
