"""The checked settings of one factorization, and their defaults."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from ft_rcdf._support.checks import frozen_array, one_of, positive_number, real_array
from ft_rcdf._support.options import FitSolver, Method, OneBody, PenaltyName, checked
from ft_rcdf.errors import InputError
from ft_rcdf.factorization.explicit import Spectrum
from ft_rcdf.factorization.objectives import METHOD_PENALTIES, PENALTIES, Penalty
from ft_rcdf.factorization.objectives.base import NormPenalty
from ft_rcdf.factorization.objectives.one_norm import OneNorm
from ft_rcdf.operators.tables import checked_bits

_FIT = ("tol", "max_iterations", "max_time", "start")
_SQUARES = (*_FIT, "leaves", "vectors", "squares", "rho", "penalty")
# The options that each method takes, besides `one_body`, `shift` and `seed`.
METHODS = {
    "df": ("threshold",),
    "xdf": ("leaves",),
    "cdf": (*_FIT, "leaves", "solver"),
    "rcdf": (*_SQUARES, "solver"),
    "thc": (*_FIT, "vectors", "rho", "penalty"),
    "dfthc": (*_SQUARES, "grid"),
}
# The options whose rule needs nothing but their value.
_PLAIN_OPTIONS = ("threshold", "leaves", "vectors", "squares", "tol", "max_iterations", "max_time", "solver")

# The threshold that Lee et al. chose for FeMoco.
DEFAULT_THRESHOLD = 0.00125
DEFAULT_ITERATIONS = 10_000
# A cost-aware fit always runs all of its iterations.
COST_AWARE_ITERATIONS = 5_000

# A fitted leaf does the work of this many explicit ones or more, counted up to a residual in Hartree.
_EXPLICIT_PER_FITTED_LEAF = 4
_EXPLICIT_RESIDUAL = 0.1
# Small systems need more leaves than that: about this many for each orbital, up to a limit.
_SMALL_LEAVES_PER_ORBITAL = 1.5
_MOST_SMALL_LEAVES = 30
# A low λ takes about this many vectors and squares for each eigenvalue above the residual.
_VECTORS_PER_EIGENVALUE = 5
_SQUARES_PER_EIGENVALUE = Fraction(8, 5)


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of `factorize`. None stands for a default, or for an option that the method lacks."""

    method: Method
    one_body: OneBody
    seed: int
    shift: bool
    threshold: float | None = None
    leaves: int | None = None
    vectors: int | None = None
    squares: int | None = None
    rho: float | np.ndarray | None = None
    penalty: PenaltyName | None = None
    tol: float | None = None
    max_iterations: int | None = None
    max_time: float | None = None
    start: str | None = None
    solver: FitSolver | None = None
    grid: list[Any] | None = None

    @classmethod
    def checked(cls, num_orbitals: int, **options: Any) -> Settings:
        """Check every argument, and fill in the defaults that do not depend on the integrals."""
        given = {name: value for name, value in options.items() if value is not None}
        method = checked("method", given.pop("method", "rcdf"))
        one_body = checked("one_body", given.pop("one_body", "F"))
        seed = checked("seed", given.pop("seed", 0))
        shift = checked("shift", given.pop("shift", False))
        for name in given:
            if name not in METHODS[method]:
                takers = ", ".join(repr(other) for other, names in METHODS.items() if name in names)
                raise InputError(f"{name} does not apply to method {method!r}, only to {takers}")
        values = _defaults(method, given) | given
        values |= {name: checked(name, values[name]) for name in _PLAIN_OPTIONS if name in values}
        if "grid" in values:
            values["grid"] = _checked_grid(values["grid"])
        if "rho" in values:
            values["rho"] = _checked_rho(values["rho"], values.get("leaves"), num_orbitals)
            if np.ndim(values["rho"]):
                values["leaves"] = len(values["rho"])
        settings = cls(method, one_body, seed, shift, **values)
        settings._check_penalty(num_orbitals, given)
        return settings

    def _check_penalty(self, num_orbitals: int, given: dict[str, Any]) -> None:
        if not self.cost_aware:
            if "vectors" in given or "squares" in given:
                raise InputError("vectors and squares apply only to penalty 'lambda' or 'effective-lambda'")
        elif "solver" in given or self.start == "full" or isinstance(self.rho, np.ndarray):
            raise InputError(
                f"a solver, start='full' and an array rho do not apply to penalty {self.penalty!r}"
            )
        elif self.method == "rcdf" and (self.vectors or 0) > num_orbitals:
            raise InputError(
                f"{self.vectors} vectors cannot be orthonormal in {num_orbitals} orbitals: use method 'dfthc'"
            )

    @property
    def fitted(self) -> bool:
        return self.method not in ("df", "xdf")

    @property
    def objective(self) -> Penalty | None:
        return None if self.penalty is None else PENALTIES[self.penalty]

    @property
    def cost_aware(self) -> bool:
        return isinstance(self.objective, NormPenalty)

    @property
    def norm(self) -> NormPenalty:
        """The norm that the fit lowers, or else the one that a symmetry shift does."""
        return self.objective if isinstance(self.objective, NormPenalty) else OneNorm()

    def with_shape(self, spectrum: Spectrum) -> Settings:
        """Fill in the default leaves, vectors and squares of a fit."""
        if self.method == "thc":
            return replace(
                self, vectors=self.vectors or min(6 * spectrum.num_orbitals, len(spectrum.weighted))
            )
        if self.cost_aware:
            residual = 0.01 * float(np.linalg.norm(spectrum.weighted))
            leaves, vectors, squares = shape_for(spectrum, residual, self.leaves, self.vectors)
            return replace(self, leaves=leaves, vectors=vectors, squares=self.squares or squares)
        return replace(self, leaves=self.leaves or default_leaves(spectrum)) if self.fitted else self

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}


def default_leaves(spectrum: Spectrum) -> int:
    for_small_systems = min(int(_SMALL_LEAVES_PER_ORBITAL * spectrum.num_orbitals), _MOST_SMALL_LEAVES)
    explicit = spectrum.rank_within(_EXPLICIT_RESIDUAL)
    return max(for_small_systems, math.ceil(explicit / _EXPLICIT_PER_FITTED_LEAF))


def shape_for(
    spectrum: Spectrum, residual: float, leaves: int | None = None, vectors: int | None = None
) -> tuple[int, int, int]:
    """Leaves, vectors and squares that reach about this residual with a low λ."""
    n = spectrum.num_orbitals
    rank = spectrum.rank_within(residual)
    vectors = vectors or max(min(n, 10), n // 2)
    leaves = leaves or math.ceil(_VECTORS_PER_EIGENVALUE * rank / vectors)
    return leaves, vectors, min(vectors, math.ceil(_SQUARES_PER_EIGENVALUE * rank / leaves))


def _checked_grid(value: object) -> list[Any]:
    """A list, as a saved file gives it back."""
    if not isinstance(value, tuple | list) or len(value) != 2:
        raise InputError(f"grid must be the pair (coefficient_bits, rotation_bits), not {value!r}")
    rotation_bits = positive_number("the grid's rotation_bits", value[1])
    return [checked_bits(value[0], int(rotation_bits)).coefficient_bits, rotation_bits]


def _defaults(method: Method, given: dict[str, Any]) -> dict[str, Any]:
    if method in ("df", "xdf"):
        return {"threshold": DEFAULT_THRESHOLD} if method == "df" else {}
    names = [penalty.name for penalty in METHOD_PENALTIES[method]]
    penalty = PENALTIES[one_of(f"the penalty of method {method!r}", given.get("penalty", names[0]), names)]
    return {
        "penalty": penalty.name,
        "rho": 0.0 if method == "cdf" else penalty.default_rho,
        "max_iterations": COST_AWARE_ITERATIONS if isinstance(penalty, NormPenalty) else DEFAULT_ITERATIONS,
        "start": "xdf",
        **({} if isinstance(penalty, NormPenalty) else {"solver": "joint"}),
    }


def _checked_rho(rho: object, leaves: int | None, num_orbitals: int) -> float | np.ndarray:
    array = real_array("rho", rho)
    if np.any(array < 0):
        raise InputError("rho must not be negative")
    if array.ndim == 0:
        return float(array)
    if array.size == 0:
        raise InputError("rho must hold at least one leaf")
    return frozen_array("rho", array, (leaves, num_orbitals, num_orbitals))
