"""The type of the values in formulas that NumPy evaluates and JAX differentiates."""

from typing import Any, TypeAlias

# An array or a scalar of either library. They share no base class, and JAX is too slow to import for a union.
Numeric: TypeAlias = Any
