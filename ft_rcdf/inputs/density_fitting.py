"""Density-fitted Coulomb and exchange matrices, on all cores.

PySCF computes the fitted integrals, (pq|rs) = Σ_P B_Ppq B_Prs. Its own contraction of them adds up the
threads' parts in no fixed order, needs n orbitals' work for a change of density, and uses a BLAS that does
not know recent processors. So they are contracted here.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from pyscf import df, lib
from threadpoolctl import threadpool_limits

from ft_rcdf._support.memory import available_memory
from ft_rcdf.operators.pairs import pair_count, pair_index

# PySCF's buffers, in megabytes. They set the order of its sums, so they must not depend on the machine.
_BUFFERS = 600
# Auxiliary functions: those that are read at once, and those of one thread's task.
_READ = 1024
_TASK = 16
# A density's eigenvalues below this share of its largest entry are rounding errors.
_ROUNDING = 1e-12


class FittedIntegrals(df.DF):
    """PySCF's density fitting, in the auxiliary basis that it chooses for the names of the basis sets.

    Attributes:
        precision: That of the exchange matrices which PySCF's SCF asks for.
    """

    precision: type = np.float64

    def __init__(self, molecule: Any, basis_names: Mapping[str, str]) -> None:
        named = molecule.copy(deep=False)
        named.basis = dict(basis_names)
        # PySCF suggests another package for each element that its auxiliary sets lack.
        with warnings.catch_warnings(action="ignore"):
            super().__init__(molecule, df.make_auxbasis(named))
        # As many as PySCF uses, so that OMP_NUM_THREADS and threadpoolctl govern both.
        self._threads = lib.num_threads()

    def build(self) -> FittedIntegrals:
        """Compute B. If it does not fit in memory, PySCF keeps it in a temporary file."""
        self.auxmol = df.make_auxmol(self.mol, self.auxbasis)
        size = self.auxmol.nao * (pair_count(self.mol.nao) + self.auxmol.nao)
        megabytes = 8 * size / 0.98e6 + _BUFFERS
        with threadpool_limits(self._threads):
            if 1e6 * (megabytes + _BUFFERS) < available_memory():
                self._cderi = df.incore.cholesky_eri(self.mol, auxmol=self.auxmol, max_memory=megabytes)
            else:
                self.max_memory = lib.current_memory()[0] + _BUFFERS
                super().build()
        return self

    def get_jk(self, dm: np.ndarray, *_: Any, **__: Any) -> tuple[np.ndarray, np.ndarray]:
        """PySCF's call for J and K, of one symmetric (n, n) density or of the (2, n, n) of both spins."""
        return self.coulomb_and_exchange(np.asarray(dm), self.precision)

    def coulomb_and_exchange(
        self, densities: np.ndarray, precision: type = np.float64
    ) -> tuple[np.ndarray, np.ndarray]:
        """J and K, each of the densities' shape. K's products are made in the given precision."""
        n = self.mol.nao
        stack = densities.reshape(-1, n, n)
        # The two spins differ in a few orbitals only, so their difference costs next to nothing.
        steps = np.diff(stack, axis=0, prepend=0)
        factors = [_signed_factors(step, _ROUNDING * np.abs(stack).max(), precision) for step in steps]
        rows, columns = np.tril_indices(n)
        packed = stack[:, rows, columns] * np.where(rows == columns, 1.0, 2.0)
        index = pair_index(n)

        def contract(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return (packed @ vectors.T) @ vectors, _exchange(vectors, index, factors, precision)

        coulomb = np.zeros_like(packed)
        exchange = np.zeros_like(stack)
        # The tasks are added up in their own order, so the bits do not depend on the threads.
        with threadpool_limits(1, "blas"), ThreadPoolExecutor(self._threads) as pool:
            for block in self.loop(_READ):
                tasks = [block[first : first + _TASK] for first in range(0, len(block), _TASK)]
                for coulomb_part, exchange_part in pool.map(contract, tasks):
                    coulomb += coulomb_part
                    exchange += exchange_part
        return coulomb[:, index].reshape(densities.shape), exchange.cumsum(axis=0).reshape(densities.shape)

    def ao2mo(self, *arguments: Any, **options: Any) -> np.ndarray:
        """PySCF's transformation, on one thread, as the integrals' bits decide a fit."""
        with threadpool_limits(1):
            return super().ao2mo(*arguments, **options)


def _signed_factors(density: np.ndarray, negligible: float, precision: type) -> dict[int, np.ndarray]:
    """The rows X₊ and X₋ for which the density is X₊ᵀX₊ − X₋ᵀX₋, by their sign. Empty ones are left out."""
    values, vectors = np.linalg.eigh(density)
    scaled: np.ndarray = (vectors * np.sqrt(np.abs(values))).T.astype(precision, order="C")
    factors = {sign: scaled[sign * values > negligible] for sign in (1, -1)}
    return {sign: factor for sign, factor in factors.items() if len(factor)}


def _exchange(
    vectors: np.ndarray, index: np.ndarray, factors: list[dict[int, np.ndarray]], precision: type
) -> np.ndarray:
    """What some packed rows of B add to each density's K, which is Σ ± (XB_P)ᵀ(XB_P)."""
    n = len(index)
    exchange = np.zeros((len(factors), n, n))
    halves: list[dict[int, np.ndarray]] = [
        {sign: np.empty((len(vectors), *factor.shape), precision) for sign, factor in signed.items()}
        for signed in factors
    ]
    # One matrix at a time stays in the processor's cache.
    matrix: np.ndarray = np.empty((n, n), precision)
    for place, vector in enumerate(vectors):
        vector.astype(precision, copy=False).take(index, out=matrix, mode="clip")
        for signed, half in zip(factors, halves, strict=True):
            for sign, factor in signed.items():
                np.matmul(factor, matrix, out=half[sign][place])
    for total, half in zip(exchange, halves, strict=True):
        for sign, transformed in half.items():
            flat = transformed.reshape(-1, n)
            total += sign * (flat.T @ flat)
    return exchange
