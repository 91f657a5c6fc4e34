"""The energy as a sum of terms that are diagonal in the measured bases, and its estimate from bits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import cirq
import numpy as np

from ft_rcdf._support.display import Shown
from ft_rcdf.errors import InputError
from ft_rcdf.measurement.rotations import mode_places

KEY = "m"


@dataclass(frozen=True, eq=False)
class EnergyEstimate(Shown):
    """A measured energy, in Hartree.

    Attributes:
        energy: The estimate of the factorized Hamiltonian's expectation.
        standard_error: From shot noise alone. It leaves out the factorization's bias and hardware errors.
        discarded: The share of the shots that post-selection threw away.
        shots: The shots in each basis, discarded ones included.
        variances: The sample variance of a single shot in each basis.
    """

    _shown = "energy standard_error discarded"

    energy: float
    standard_error: float
    discarded: float
    shots: np.ndarray = field(repr=False)
    variances: np.ndarray = field(repr=False)


@dataclass(frozen=True, eq=False)
class Estimator:
    """constant + Σ_g (linear_g · m + ½ mᵀ cores_g m), with m the occupations less one in basis g.

    Attributes:
        constant: In Hartree.
        linear: Of shape (bases, n).
        cores: Of shape (bases, n, n).
        order: Of the bits.
        electrons: The α and β counts, or None.
        shifted: Whether a symmetry shift ties the estimator to that many electrons.
    """

    constant: float
    linear: np.ndarray
    cores: np.ndarray
    order: str
    electrons: tuple[int, int] | None
    shifted: bool

    @property
    def num_orbitals(self) -> int:
        return self.linear.shape[1]

    @property
    def weights(self) -> np.ndarray:
        """The L2 norm of each basis's Pauli coefficients."""
        squares = self.cores**2
        return np.sqrt(
            np.sum(self.linear**2, axis=1) / 2
            + squares.sum(axis=(1, 2)) / 8
            - np.einsum("gkk->g", squares) / 16
        )

    def values(self, basis: int, alpha: np.ndarray, beta: np.ndarray) -> np.ndarray:
        """One basis's term for every pair of a row of α occupations and a row of β occupations."""
        alpha = alpha - 0.5
        beta = beta - 0.5
        return (
            self._value(basis, alpha)[:, None] + self._value(basis, beta) + alpha @ self.cores[basis] @ beta.T
        )

    def _value(self, basis: int, m: np.ndarray) -> np.ndarray:
        return m @ self.linear[basis] + np.sum(m @ self.cores[basis] * m, axis=1) / 2

    def estimate(
        self, results: Sequence[Any], postselect: bool, reverse_bits: bool = False
    ) -> EnergyEstimate:
        if not isinstance(results, Sequence) or len(results) != len(self.linear):
            given = len(results) if isinstance(results, Sequence) else f"a {type(results).__name__}"
            raise InputError(
                f"results must be a list with one entry for each of the {len(self.linear)} bases, not {given}"
            )
        self.check_postselection(postselect)
        places = mode_places(self.linear.shape[1], self.order)
        rows = []
        for basis, result in enumerate(results):
            bits, counts = _outcomes(result, basis, places.size)
            occupations, taken = (bits[:, ::-1] if reverse_bits else bits)[:, places], counts.sum()
            if self.shifted and not postselect:
                totals = occupations.sum(axis=(1, 2))
                self.check_electrons(int(np.bincount(totals, counts).argmax()))
            if postselect:
                counts = counts * np.all(occupations.sum(axis=2) == self.electrons, axis=1)
            if (kept := counts.sum()) < 2:
                cause = (
                    f"with the electron counts {self.electrons}: does the state have them?"
                    if postselect
                    else "at all"
                )
                raise InputError(f"basis {basis} has fewer than 2 shots {cause}")
            values = self._value(basis, occupations.sum(axis=1) - 1.0)
            mean = counts @ values / kept
            rows.append((mean, counts @ (values - mean) ** 2 / (kept - 1), kept, taken))
        means, variances, kept, taken = np.array(rows).T
        error, discarded = np.sqrt(np.sum(variances / kept)), 1 - kept.sum() / taken.sum()
        return EnergyEstimate(
            self.constant + float(means.sum()),
            float(error),
            float(discarded),
            taken.astype(np.int64),
            variances,
        )

    def check_electrons(self, total: int) -> None:
        if self.shifted and self.electrons and total != sum(self.electrons):
            raise InputError(
                f"the state has {total} electrons, but the symmetry shift holds for "
                f"{sum(self.electrons)} only"
            )

    def check_postselection(self, postselect: bool) -> None:
        if postselect and self.electrons is None:
            raise InputError("post-selection needs the electron counts: give num_alpha and num_beta")


def _outcomes(result: Any, basis: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows of bits, and how often each was seen."""
    if isinstance(result, cirq.Result):
        result = result.measurements.get(KEY)
    if result is None:
        raise InputError(f"the result of basis {basis} (measurement key {KEY!r}) is missing")
    try:
        if isinstance(result, Mapping):
            bits = np.array([[int(bit) for bit in word.replace(" ", "")] for word in result])
            counts = np.array(list(result.values()), dtype=float)
        else:
            bits = np.asarray(result)
            counts = np.ones(len(bits))
        valid = (
            bits.shape[1:] == (width,)
            and np.isin(bits, (0, 1)).all()
            and np.all((counts >= 0) & (counts % 1 == 0))
        )
    except (AttributeError, TypeError, ValueError):
        valid = False
    if not valid:
        raise InputError(
            f"the result of basis {basis} must be a cirq.Result, rows of {width} bits, "
            f"or whole counts by strings of {width} bits"
        )
    return bits.astype(np.int8), counts
