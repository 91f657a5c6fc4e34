"""Qualtran's own walk for the "thc" encoding."""

from __future__ import annotations

import numpy as np
from qualtran import Bloq
from qualtran.bloqs.chemistry.thc.walk_operator import get_walk_operator_for_thc_ham

from ft_rcdf.operators.leaves import cores_of_squares
from ft_rcdf.operators.squares import SumOfSquares


def thc_walk(squares: SumOfSquares, coefficient_bits: int, rotation_bits: int) -> Bloq:
    """From the single leaf of a THC factorization. Qualtran loads the coefficients, but not the angles."""
    (core,) = cores_of_squares(squares.weights, squares.signs)
    values = np.linalg.eigvalsh(squares.one_body)
    return get_walk_operator_for_thc_ham(values, squares.bases[0].T, core, coefficient_bits, rotation_bits)
