"""The two kinds of penalty that a fit adds to ½‖Δ‖²."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from ft_rcdf.operators.arrays import Numeric
from ft_rcdf.operators.leaves import Leaves
from ft_rcdf.operators.weights import Squares


@dataclass(frozen=True)
class CorePenalty:
    """Σ ρ |Z|^power over the cores' entries, which the L-BFGS solvers minimize.

    Attributes:
        name: As users give it.
        default_rho: Its strength, unless another is given.
        power: 1 or 2.
        warm_up: The larger strengths of the first iterations. Directions that leave Δ unchanged have a
            curvature of only ρ, and L-BFGS would crawl along them.
    """

    name: str
    default_rho: float
    power: int
    warm_up: tuple[float, ...]


class GapState(NamedTuple):
    """The state whose height above the bottom of the walk's range is the gap.

    Attributes:
        densities: The (2, n, n) α and β densities of a determinant, or of a mixture of determinants.
        electrons: For a correlated state, its number of electrons. None stands for the determinant itself.
        offset: For a correlated state, how far its energy lies above the mean-field energy of `densities`.
    """

    densities: Numeric
    electrons: Numeric = None
    offset: Numeric = None


class NormParts(NamedTuple):
    """An operator during a fit, for each of the k values of the shift's scalar ξ₀ that may be the best.

    Attributes:
        leaves: With their shift ξ, if there is one.
        squares: None where the cores are fitted.
        one_body: f without ξ₀, of shape (n, n).
        scalars: ξ₀, of shape (k,).
        one_body_norms: Σ |eig f|, of shape (k,).
        one_norms: λ, of shape (k,).
        gap_state: For a penalty that amplifies; else None.
    """

    leaves: Leaves
    squares: Squares | None
    one_body: Numeric
    scalars: Numeric
    one_body_norms: Numeric
    one_norms: Numeric
    gap_state: GapState | None


@dataclass(frozen=True)
class NormPenalty(ABC):
    """ρ times a norm of the block encoding, which Adam minimizes. Its arithmetic serves NumPy and JAX alike.

    Attributes:
        name: As users give it.
        default_rho: Its strength, unless another is given.
        amplifies: Whether it is a cost under spectrum amplification, which needs positive squares and a
            state whose energy bounds the gap.
    """

    name: ClassVar[str]
    default_rho: ClassVar[float]
    amplifies: ClassVar[bool] = False

    @abstractmethod
    def norms(self, parts: NormParts) -> Numeric:
        """The norm for each ξ₀."""
