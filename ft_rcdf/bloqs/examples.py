"""What the examples of the public bloqs share. Each example stands next to its class."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar, get_type_hints

import numpy as np
from qualtran import Bloq, BloqExample, bloq_example
from qualtran.resource_counting.generalizers import ignore_alloc_free, ignore_split_join

from ft_rcdf.bloqs.onehot.outcomes import Reset
from ft_rcdf.operators.squares import SumOfSquares

_Made = TypeVar("_Made", bound=Bloq)


def _ignore_resets(bloq: Bloq) -> Bloq | None:
    return None if isinstance(bloq, Reset) else bloq


def example(make: Callable[[], _Made]) -> BloqExample[_Made]:
    """Qualtran's `bloq_example`, whose comparisons of counts leave out the bookkeeping."""
    # Qualtran needs the class itself, and our annotations are strings.
    make.__annotations__ = get_type_hints(make)
    return bloq_example(generalizer=[ignore_split_join, ignore_alloc_free, _ignore_resets])(make)


def small_operator() -> SumOfSquares:
    """A made-up operator on two orbitals, with one square of two vectors."""
    return SumOfSquares(
        constant=0.5,
        one_body=np.array([[-0.6, 0.1], [0.1, 0.3]]),
        bases=np.array([[[0.8, -0.6], [0.6, 0.8]]]),
        weights=np.array([[[0.7, -0.4]]]),
        offsets=np.array([[0.3]]),
        signs=np.array([[1.0]]),
    )
