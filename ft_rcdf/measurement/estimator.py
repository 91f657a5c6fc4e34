"""The energy as a sum of terms that are diagonal in the measured bases, and its estimate from bits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import cirq
import numpy as np

from ft_rcdf._support.checks import whole_number
from ft_rcdf._support.options import Order
from ft_rcdf.errors import InputError
from ft_rcdf.measurement.circuits.rotations import mode_places
from ft_rcdf.rendering.display import Shown

KEY = "m"

# Whether to keep only shots with the plan's α and β electron counts, or the two counts to keep.
Postselect = bool | tuple[int, int]


@dataclass(frozen=True, eq=False)
class EnergyEstimate(Shown):
    """An energy that was measured with a finite number of shots.

    Attributes:
        energy: The estimate of the state's energy in the factorized Hamiltonian, in Hartree.
        standard_error: Its uncertainty from the randomness of the shots, in Hartree. It includes the shots of
            the corrections. It leaves out the bias from the factorization and from the device.
        discarded: The share of the state's shots that post-selection threw away.
        shots: The state's shots in each basis. They include discarded shots and those of a pilot run.
        variances: The sample variance of a single kept shot in each basis, in Hartree².
        corrections: The names of the corrections that were applied, of "readout" and "determinant".
        correction_shots: The shots that the circuits of those corrections took, besides `shots`.
    """

    _shown = "energy standard_error discarded correction_shots"

    energy: float
    standard_error: float
    discarded: float
    shots: np.ndarray = field(repr=False)
    variances: np.ndarray = field(repr=False)
    corrections: tuple[str, ...] = ()
    correction_shots: int = 0


@dataclass
class _Tally:
    """Running sums over the shots of one basis.

    Attributes:
        by_electrons: How many shots had 0, 1, … 2n electrons, discarded ones included.
        kept: The number of shots that were not discarded.
        mean: Of their values.
        scatter: The sum of their squared deviations from the mean.
    """

    by_electrons: np.ndarray
    kept: float = 0.0
    mean: float = 0.0
    scatter: float = 0.0

    def add(self, values: np.ndarray, counts: np.ndarray) -> None:
        """Pool further values, each seen `counts` times, with the earlier ones."""
        added = counts.sum()
        if added == 0:
            return
        mean = counts @ values / added
        step = mean - self.mean
        share = added / (self.kept + added)
        self.scatter += counts @ (values - mean) ** 2 + step**2 * self.kept * share
        self.mean += step * share
        self.kept += added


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
    order: Order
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

    def term(self, basis: int, occupations: np.ndarray) -> np.ndarray:
        """One basis's term for each row of the orbitals' occupations, which run from 0 to 2."""
        return self._value(basis, occupations - 1.0)

    def _value(self, basis: int, m: np.ndarray) -> np.ndarray:
        return m @ self.linear[basis] + np.sum(m @ self.cores[basis] * m, axis=1) / 2

    def estimate(
        self, results: Sequence[Any], postselect: Postselect, reverse_bits: bool = False
    ) -> EnergyEstimate:
        """The energy from one result for each basis."""
        check_results(results, len(self.linear), "bases")
        parts = [(basis, part) for basis, result in enumerate(results) for part in result_parts(result)]
        return self.estimate_from_parts(parts, postselect, reverse_bits)

    def estimate_from_parts(
        self, parts: Iterable[tuple[int, Any]], postselect: Postselect, reverse_bits: bool = False
    ) -> EnergyEstimate:
        """The energy from pairs of a basis and some of its shots. No bits are kept once they are counted."""
        selected = self.selected(postselect)
        places = mode_places(self.num_orbitals, self.order)
        tallies = [_Tally(np.zeros(places.size + 1)) for _ in self.linear]
        for basis, result in parts:
            bits, counts = outcomes(result, basis, places.size)
            occupations = (bits[:, ::-1] if reverse_bits else bits)[:, places]
            electrons = occupations.sum(axis=2)
            tallies[basis].by_electrons += np.bincount(electrons.sum(axis=1), counts, places.size + 1)
            if selected:
                counts = counts * np.all(electrons == selected, axis=1)
            tallies[basis].add(self.term(basis, occupations.sum(axis=1)), counts)
        for basis, tally in enumerate(tallies):
            self._check_tally(basis, tally, selected)

        taken = np.array([tally.by_electrons.sum() for tally in tallies])
        kept = np.array([tally.kept for tally in tallies])
        variances = np.array([tally.scatter for tally in tallies]) / (kept - 1)
        return EnergyEstimate(
            energy=self.constant + float(np.sum([tally.mean for tally in tallies])),
            standard_error=float(np.sqrt(np.sum(variances / kept))),
            discarded=float(1 - kept.sum() / taken.sum()),
            shots=taken.astype(np.int64),
            variances=variances,
        )

    def _check_tally(self, basis: int, tally: _Tally, selected: tuple[int, int] | None) -> None:
        if tally.kept < 2:
            counts = f"with the electron counts {selected}: does the state have them?"
            raise InputError(f"basis {basis} has fewer than 2 shots {counts if selected else 'at all'}")
        if not selected:
            # Noise changes the count in some shots, so the most frequent one is taken as the state's.
            self.check_electrons(int(tally.by_electrons.argmax()))

    def check_electrons(self, total: int) -> None:
        if self.shifted and self.electrons and total != sum(self.electrons):
            raise InputError(
                f"the state has {total} electrons, but the symmetry shift holds for "
                f"{sum(self.electrons)} only"
            )

    def selected(self, postselect: Postselect) -> tuple[int, int] | None:
        """The α and β counts of the shots that are kept, or None to keep all."""
        if isinstance(postselect, Sequence) or np.ndim(postselect) > 0:
            counts = list(postselect)  # type: ignore[arg-type]
            if isinstance(postselect, str) or len(counts) != 2:
                raise InputError(
                    f"postselect must be True, False or a pair (alpha, beta), not {postselect!r}"
                )
            alpha = whole_number("the α count of postselect", counts[0], 0, self.num_orbitals)
            beta = whole_number("the β count of postselect", counts[1], 0, self.num_orbitals)
            self.check_electrons(alpha + beta)
            return alpha, beta
        if postselect and self.electrons is None:
            raise InputError(
                "post-selection needs the electron counts: give num_alpha and num_beta, or "
                "postselect=(alpha, beta)"
            )
        return self.electrons if postselect else None


def check_results(results: Any, count: int, kind: str) -> None:
    """Refuse anything but a list of this many results, one for each of the "bases" or "jobs"."""
    if not isinstance(results, Sequence) or len(results) != count:
        given = len(results) if isinstance(results, Sequence) else f"a {type(results).__name__}"
        raise InputError(f"results must be a list with one entry for each of the {count} {kind}, not {given}")


def result_parts(result: Any) -> Sequence[Any]:
    """A basis may have a list of results: `run_sweep` gives one, and a large job must be run in parts."""
    is_list = isinstance(result, list | tuple) and len(result) > 0
    return result if is_list and isinstance(result[0], cirq.Result | Mapping) else [result]


def outcomes(result: Any, basis: int, width: int) -> tuple[np.ndarray, np.ndarray]:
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
