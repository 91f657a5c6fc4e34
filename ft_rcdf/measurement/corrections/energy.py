"""The estimator with corrections, and its variance, from measured shots or from exact distributions."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ft_rcdf.errors import InputError
from ft_rcdf.measurement.circuits.rotations import mode_places
from ft_rcdf.measurement.corrections import readout
from ft_rcdf.measurement.estimator import (
    EnergyEstimate,
    Estimator,
    Postselect,
    check_results,
    outcomes,
    result_parts,
)

# The two readout circuits together get this share of the shots.
_READOUT_SHARE = 0.1
# The readout correction works on arrays of about this many numbers at a time.
_CHUNK = 2**19

# Given the places of some jobs, it yields parts of their outcomes: the place, rows of bits, and the count or
# the probability of each row.
Source = Callable[[range], Iterable[tuple[int, np.ndarray, np.ndarray]]]


@dataclass(frozen=True)
class Scheme:
    """The jobs of one experiment: the state in every basis, then the determinant, then the readout circuits.

    Attributes:
        num_bases: T + 1.
        readout: Whether readout errors are corrected.
        determinant_energy: The estimator's exact expectation in the determinant, in Hartree, or None if no
            determinant is run.
        determinant_electrons: Its α and β counts.
    """

    num_bases: int
    readout: bool = False
    determinant_energy: float | None = None
    determinant_electrons: tuple[int, int] | None = None

    @property
    def state_jobs(self) -> range:
        return range(self.num_bases)

    @property
    def determinant_jobs(self) -> range:
        return range(self.num_bases, self.num_bases * (1 if self.determinant_energy is None else 2))

    @property
    def readout_jobs(self) -> range:
        return range(self.determinant_jobs.stop, self.determinant_jobs.stop + (2 if self.readout else 0))

    @property
    def num_jobs(self) -> int:
        return self.readout_jobs.stop

    @property
    def corrections(self) -> tuple[str, ...]:
        jobs = {"readout": self.readout_jobs, "determinant": self.determinant_jobs}
        return tuple(name for name, places in jobs.items() if places)

    def shares(self, basis_shares: np.ndarray) -> np.ndarray:
        """Each job's share of the shots. The determinant is about as noisy as the state, and gets as many."""
        shares = np.tile(basis_shares / 2, 2) if self.determinant_jobs else basis_shares
        if self.readout:
            return np.append((1 - _READOUT_SHARE) * shares, 2 * [_READOUT_SHARE / 2])
        return shares

    def by_basis(self, variances: np.ndarray) -> np.ndarray:
        """The variances of the jobs, added up over the state and the determinant."""
        return variances[: self.determinant_jobs.stop].reshape(-1, self.num_bases).sum(axis=0)

    def check_electrons(self, electrons: tuple[int, int] | None) -> None:
        """Refuse a post-selection that would discard the determinant."""
        if self.determinant_jobs and electrons not in (None, self.determinant_electrons):
            raise InputError(
                f"post-selection keeps the electron counts {electrons}, but the determinant has "
                f"{self.determinant_electrons}: give Correction a Hamiltonian with the state's counts"
            )


class Statistics(NamedTuple):
    """The estimate, in Hartree, and an entry for each job.

    Attributes:
        energy: With the corrections.
        variances: What one shot of the job adds to the variance, whether it is kept or not.
        taken: The shots, or 1 for a distribution.
        kept: Those of them that post-selection does not reject.
    """

    energy: float
    variances: np.ndarray
    taken: np.ndarray
    kept: np.ndarray


class _Pool:
    """The running mean and covariance of a vector that each shot gives."""

    def __init__(self, size: int) -> None:
        self.taken = 0.0
        self.mean = np.zeros(size)
        self.scatter = np.zeros((size, size))

    def add(self, vectors: np.ndarray, counts: np.ndarray) -> None:
        """Pool further vectors, given as columns, each seen `counts` times."""
        added = counts.sum()
        if added == 0:
            return
        mean = vectors @ counts / added
        deviations = vectors - mean[:, None]
        step = mean - self.mean
        share = added / (self.taken + added)
        self.scatter += (deviations * counts) @ deviations.T + np.outer(step, step) * self.taken * share
        self.mean += step * share
        self.taken += added

    def variance(self, direction: np.ndarray) -> float:
        """That of the vector's product with `direction`."""
        return max(0.0, float(direction @ self.scatter @ direction)) / self.taken


class _Ratio:
    """One basis's mean, as the ratio of two sums over the shots."""

    def __init__(
        self, estimator: Estimator, basis: int, electrons: tuple[int, int] | None, levels: np.ndarray | None
    ) -> None:
        self._estimator = estimator
        self._basis = basis
        self._electrons = electrons
        self._levels = levels
        self._slopes = np.zeros((2, 4 * estimator.num_orbitals))
        self.pool = _Pool(2)
        self.kept = 0.0
        self.by_electrons = np.zeros(2 * estimator.num_orbitals + 1)

    def add(self, occupations: np.ndarray, counts: np.ndarray) -> None:
        """Count occupations of shape (rows, 2, n)."""
        electrons = occupations.sum(axis=2)
        passed = np.all(electrons == self._electrons, axis=1) if self._electrons else np.ones(len(counts))
        self.kept += counts @ passed
        self.by_electrons += np.bincount(electrons.sum(axis=1), counts, len(self.by_electrons))
        if self._levels is None:
            values = self._estimator.term(self._basis, occupations.sum(axis=1))
            self.pool.add(np.array([values * passed, passed]), counts)
            return
        linear = self._estimator.linear[self._basis]
        core = self._estimator.cores[self._basis]
        step = max(1, _CHUNK // (len(linear) + 1) ** 2)
        for start in range(0, len(counts), step):
            rows = slice(start, start + step)
            sums, slopes = readout.unfolded(occupations[rows], self._levels, self._electrons, linear, core)
            self.pool.add(sums, counts[rows])
            self._slopes += counts[rows] @ slopes.reshape(*sums.shape, -1)

    def result(self) -> tuple[float, float, np.ndarray]:
        """The mean, the variance of a shot, and the mean's derivatives by the readout levels."""
        numerator, denominator = self.pool.mean
        if denominator < 1e-12:
            raise InputError(
                f"basis {self._basis} has no shots left with the electron counts {self._electrons}: "
                "does the state have them?"
            )
        mean = numerator / denominator
        # To first order, the ratio changes by this vector's product with the change in the two sums.
        direction = np.array([1, -mean]) / denominator
        return mean, self.pool.variance(direction), direction @ self._slopes / self.pool.taken


def statistics(
    estimator: Estimator, scheme: Scheme, electrons: tuple[int, int] | None, source: Source
) -> Statistics:
    """Apply the estimator to what `source` yields, keeping only shots with these counts if any are given."""
    scheme.check_electrons(electrons)
    places = mode_places(estimator.num_orbitals, estimator.order)
    variances, taken, kept = np.zeros((3, scheme.num_jobs))

    pools = {job: _Pool(places.size) for job in scheme.readout_jobs}
    levels = None
    if pools:
        for job, bits, counts in source(scheme.readout_jobs):
            pools[job].add(bits.T.astype(float), counts)
        levels = np.array([pool.mean for pool in pools.values()])
        readout.check_levels(levels)
        levels = levels[:, places]

    energy = estimator.constant if scheme.determinant_energy is None else scheme.determinant_energy
    slopes = np.zeros(2 * places.size)
    for sign, jobs in ((1, scheme.state_jobs), (-1, scheme.determinant_jobs)):
        ratios = {job: _Ratio(estimator, basis, electrons, levels) for basis, job in enumerate(jobs)}
        for job, bits, counts in source(jobs) if jobs else ():
            ratios[job].add(bits[:, places], counts)
        for job, ratio in ratios.items():
            mean, variances[job], own_slopes = ratio.result()
            energy += sign * mean
            slopes += sign * own_slopes
            taken[job] = ratio.pool.taken
            kept[job] = ratio.kept
            if electrons is None:
                # Noise changes the count in some shots, so the most frequent one is taken as the state's.
                estimator.check_electrons(int(ratio.by_electrons.argmax()))

    # Every basis is corrected with the same levels, so their errors add up before they are squared.
    for (job, pool), by_mode in zip(pools.items(), slopes.reshape(2, -1), strict=False):
        variances[job] = pool.variance(by_mode[np.argsort(places.ravel())])
        taken[job] = kept[job] = pool.taken
    return Statistics(float(energy), variances, taken, kept)


def measured_source(
    results: Callable[[range], Iterable[tuple[int, Any]]], width: int, reverse_bits: bool = False
) -> Source:
    """The source of results in any accepted form, which `results` yields with the places of their jobs."""

    def source(jobs: range) -> Iterable[tuple[int, np.ndarray, np.ndarray]]:
        for job, result in results(jobs):
            bits, counts = _merged(*outcomes(result, job, width))
            yield job, bits[:, ::-1] if reverse_bits else bits, counts

    return source


def _merged(bits: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each different row once."""
    packed = np.ascontiguousarray(np.packbits(bits, axis=1))
    words = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, places = np.unique(words, return_index=True, return_inverse=True)
    return bits[first], np.bincount(places, counts)


def corrected_estimate(scheme: Scheme, found: Statistics) -> EnergyEstimate:
    """The estimate from the statistics of measured shots."""
    if found.kept.min() < 2:
        raise InputError(f"job {found.kept.argmin()} has fewer than 2 shots that can be used")
    variances = found.variances * found.kept / (found.kept - 1)
    state = scheme.state_jobs
    return EnergyEstimate(
        energy=found.energy,
        standard_error=float(np.sqrt(np.sum(variances / found.taken))),
        discarded=float(1 - found.kept[state].sum() / found.taken[state].sum()),
        shots=found.taken[state].astype(np.int64),
        variances=variances[state] * found.kept[state] / found.taken[state],
        corrections=scheme.corrections,
        correction_shots=int(found.taken[state.stop :].sum()),
    )


def estimate_from(
    results: Any, estimator: Estimator, scheme: Scheme, postselect: Postselect, reverse_bits: bool = False
) -> EnergyEstimate:
    """The energy from a list with one result for each job."""
    if not scheme.corrections:
        return estimator.estimate(results, postselect, reverse_bits)
    check_results(results, scheme.num_jobs, "jobs")

    def parts(jobs: range) -> Iterable[tuple[int, Any]]:
        return ((job, part) for job in jobs for part in result_parts(results[job]))

    source = measured_source(parts, 2 * estimator.num_orbitals, reverse_bits)
    return corrected_estimate(scheme, statistics(estimator, scheme, estimator.selected(postselect), source))
