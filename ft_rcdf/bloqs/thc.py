"""Qualtran's own walk for the "thc" encoding."""

from __future__ import annotations

import numpy as np
from qualtran import Bloq
from qualtran.bloqs.block_encoding.lcu_block_encoding import SelectBlockEncoding
from qualtran.bloqs.chemistry.thc import PrepareTHC, SelectTHC
from qualtran.bloqs.qubitization.qubitization_walk_operator import QubitizationWalkOperator

from ft_rcdf.operators.leaves import cores_of_squares
from ft_rcdf.operators.squares import SumOfSquares


def thc_walk(squares: SumOfSquares, coefficient_bits: int, rotation_bits: int, copies: int) -> Bloq:
    """From the single leaf of a THC factorization. Qualtran loads the coefficients, but not the angles."""
    (core,) = cores_of_squares(squares.weights, squares.signs)
    values = np.linalg.eigvalsh(squares.one_body)
    prepare = PrepareTHC.from_hamiltonian_coeffs(
        values, squares.bases[0].T, core, coefficient_bits, log_block_size=copies.bit_length() - 1
    )
    select = SelectTHC(len(core), 2 * len(values), rotation_bits, prepare.keep_bitsize, kr1=1, kr2=1)
    return QubitizationWalkOperator(block_encoding=SelectBlockEncoding(select=select, prepare=prepare))
