"""THC and DFTHC factors that another program fitted."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ft_rcdf._support.checks import frozen_array, one_of
from ft_rcdf._support.options import OneBody
from ft_rcdf.classical.hartree_fock import reference_orbitals
from ft_rcdf.errors import InputError, warn
from ft_rcdf.factorization.methods import Fit
from ft_rcdf.factorization.monitor import Model, Stop
from ft_rcdf.factorization.outside.same_orbitals import require_same_orbitals
from ft_rcdf.factorization.settings import Settings
from ft_rcdf.inputs.arrays import read_thc_factors
from ft_rcdf.inputs.dfthc import DfthcFactors, read_dfthc_factors
from ft_rcdf.operators import pairs
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts, require_hamiltonian
from ft_rcdf.operators.leaves import Leaves, cores_of_squares
from ft_rcdf.operators.mean_field import MeanField, kept_densities
from ft_rcdf.operators.report import FitReport
from ft_rcdf.operators.squares import Shift

# A file's two accounts of its one-body term must agree to this share of their size.
_AGREEMENT = 1e-6


def load_thc(source: Any, hamiltonian: Hamiltonian, one_body: OneBody = "F") -> Factorization:
    """Read tensor hypercontraction (THC) factors that another program has fitted, as a factorization.

    The factors stand for (pq|rs) ≈ Σ_PQ η_Pp η_Pq M_PQ η_Qr η_Qs over n orbitals.

    Args:
        source: An HDF5 or NPZ file with OpenFermion's arrays `etaPp` and `MPQ`, or that pair of arrays.
            `etaPp` is η, of shape (rank, n), and `MPQ` is M, of shape (rank, rank).
        hamiltonian: The exact integrals, in the orbitals of the factors.
        one_body: What the one-body term keeps exact: "F", "h" or "fock", as for `factorize`.

    Returns:
        A factorization with one leaf, which can be costed and checked like any other.

    References:
        - Lee et al. (2020), arXiv:2011.03494, for THC and its circuit.
    """
    n = require_hamiltonian(hamiltonian, "load_thc").num_orbitals
    if isinstance(source, str | os.PathLike):
        source = read_thc_factors(source)
    if not isinstance(source, tuple | list) or len(source) != 2:
        raise InputError("THC factors must be a file or the pair (etaPp, MPQ)")
    rows = frozen_array("etaPp", source[0], (None, n))
    core = frozen_array("MPQ", source[1], (len(rows), len(rows)))
    # Rounded factors are slightly asymmetric, and Hermitian integrals have the symmetric part alone.
    core = (core + core.T) / 2
    lengths = np.linalg.norm(rows, axis=1)
    if not (used := lengths > 0).any():
        raise InputError("etaPp has no vector")
    leaves = Leaves(
        (rows[used].T / lengths[used])[None],
        (core * np.outer(lengths, lengths) ** 2)[np.ix_(used, used)][None],
    )
    settings = Settings.checked(n, method="xdf", one_body=one_body)
    fit = Fit(hamiltonian, settings, lambda _: None).result(Model(leaves), Stop(True, "read from outside"))
    if fit.report.residual > np.linalg.norm(hamiltonian.two_body) / 2:
        raise InputError(
            f"the factors miss these integrals by {fit.report.residual:.3g}: are they in the same orbitals?"
        )
    return replace(fit, settings={"method": "thc", "one_body": one_body, "vectors": int(used.sum())})


def load_dfthc(
    source: Any, hamiltonian: Hamiltonian, one_body: Literal["own", "F", "h", "fock"] = "own"
) -> Factorization:
    """Read DFTHC factors in the NPZ layout of the package dfthcbe, as a factorization.

    Args:
        source: The file, or a mapping from the names of its arrays to the arrays.
        hamiltonian: The exact integrals, in the orbitals of the factors. They also give what the layout does
            not hold: the electron counts and the core energy.
        one_body: "own" keeps the file's one-body term, and so its operator and its one-norm λ. "F", "h" and
            "fock" replace that term and the constant, as in `factorize`.

    Returns:
        A factorization that can be costed and checked like any other.

    Raises:
        InputError: The file is malformed, or is found to be for other orbitals or another electron count.

    References:
        - Low et al. (2025), arXiv:2502.15882, for double-factorized tensor hypercontraction (DFTHC).
    """
    n = require_hamiltonian(hamiltonian, "load_dfthc").num_orbitals
    one_of("one_body", one_body, ("own", "F", "h", "fock"))
    factors = read_dfthc_factors(source, n)
    fit = _own_operator(factors, hamiltonian)
    if factors.shift is None:
        _check_inferred_electrons(factors, hamiltonian, fit)
    require_same_orbitals(hamiltonian, fit)
    if one_body == "own":
        return _with_inferred_constant(fit, hamiltonian) if factors.shift is None else fit
    reference = reference_orbitals(hamiltonian, "one_body='fock'") if one_body == "fock" else fit.reference
    kept = MeanField.of(hamiltonian, kept_densities(one_body, hamiltonian, reference, ()))
    return replace(
        fit,
        constant=kept.constant(fit.integrals),
        one_body=kept.one_body(fit.integrals),
        reference=reference,
        settings={**fit.settings, "one_body": one_body},
    )


def _own_operator(factors: DfthcFactors, hamiltonian: Hamiltonian) -> Factorization:
    """The factorization whose sum of squares has exactly the file's f, weights and offsets."""
    identity = np.eye(hamiltonian.num_orbitals)
    squares = factors.squares
    leaves = Leaves(factors.bases, cores_of_squares(squares.weights, squares.signs), factors.shift)
    if factors.shift is None:
        leaves = leaves.shifted_to(hamiltonian.coulomb(identity))
    assert leaves.shift is not None

    # With the shift (ξ·E + ξ₀)(N − η), the matrix of E is κ − ηξ + ξ₀. No array holds η or ξ₀.
    shifted_kinetic = _shifted_kinetic(factors)
    stated_kinetic = _exact_kinetic(hamiltonian) if factors.kinetic is None else factors.kinetic
    added = shifted_kinetic - stated_kinetic
    tolerance = _AGREEMENT * (1 + np.linalg.norm(shifted_kinetic))
    shift = None
    kinetic = shifted_kinetic
    if leaves.shift.any() or np.abs(added).max() > tolerance:
        electrons = sum(electron_counts(hamiltonian, "the symmetry shift of these factors"))
        remainder = added + electrons * leaves.shift
        if factors.kinetic is not None and np.linalg.norm(_traceless(remainder)) > tolerance:
            count, misfit = _best_electron_count(added, leaves.shift)
            if misfit <= tolerance:
                raise _other_electrons(count, electrons)
            raise InputError(
                "the factors contradict themselves: for no number of electrons do h1 and h_sym give "
                "the one-body term of u_plus and u_minus"
            )
        shift = Shift(leaves.shift, float(remainder.trace()) / len(identity))
        kinetic = shifted_kinetic + electrons * shift.matrix - shift.scalar * identity

    residual = leaves.distance(pairs.weighted_pairs(hamiltonian.packed_two_body))
    _, num_squares, num_vectors = squares.weights.shape
    return Factorization(
        constant=hamiltonian.constant if factors.constant is None else factors.constant,
        one_body=kinetic + leaves.exchange(identity) / 2,
        bases=leaves.bases,
        cores=leaves.cores,
        report=FitReport(residual, reason="read from outside"),
        settings={
            "method": "dfthc",
            "one_body": "own",
            "vectors": num_vectors,
            "squares": num_squares,
            "shift": shift is not None,
        },
        num_alpha=hamiltonian.num_alpha,
        num_beta=hamiltonian.num_beta,
        reference=hamiltonian.reference,
        fingerprint=hamiltonian.fingerprint,
        squares=squares,
        shift=shift,
    )


def _with_inferred_constant(fit: Factorization, hamiltonian: Hamiltonian) -> Factorization:
    warn(
        "without h_sym and h1 the factors give their operator only up to a constant, which is set so that "
        "the reference determinant has its exact energy"
    )
    reference = reference_orbitals(hamiltonian, "the constant of factors without h_sym and h1")
    exact = MeanField.of(hamiltonian, kept_densities("fock", hamiltonian, reference, ())).energy
    error = fit.to_sum_of_squares().determinant_energy(reference) - exact
    return replace(fit, constant=fit.constant - error, reference=reference)


def _check_inferred_electrons(factors: DfthcFactors, hamiltonian: Hamiltonian, fit: Factorization) -> None:
    """Without the file's own κ, another count shows only if it explains the exact κ far better."""
    if fit.shift is None:
        return
    # A small inferred shift may be no more than the error of a fit that had none, and then tells nothing.
    shift_size = np.sqrt(2 * fit.num_orbitals) * np.linalg.norm(_traceless(fit.shift.matrix))
    if shift_size < max(3 * fit.report.residual, np.linalg.norm(hamiltonian.two_body) / 20):
        return
    electrons = sum(electron_counts(hamiltonian, "the symmetry shift of these factors"))
    added = _shifted_kinetic(factors) - _exact_kinetic(hamiltonian)
    own_misfit = np.linalg.norm(_traceless(added + electrons * fit.shift.matrix))
    count, misfit = _best_electron_count(added, fit.shift.matrix)
    if own_misfit > max(2 * misfit, fit.report.residual, _AGREEMENT):
        raise _other_electrons(count, electrons)


def _best_electron_count(added: np.ndarray, shift: np.ndarray) -> tuple[int, float]:
    """The η that brings `added` + ηξ closest to a multiple of the identity, and the norm that is left."""
    counts = range(2 * len(shift) + 1)
    misfits = [float(np.linalg.norm(_traceless(added + count * shift))) for count in counts]
    return int(np.argmin(misfits)), min(misfits)


def _other_electrons(count: int, electrons: int) -> InputError:
    return InputError(
        f"the symmetry shift of these factors is for {count} electrons, and the integrals have {electrons}"
    )


def _shifted_kinetic(factors: DfthcFactors) -> np.ndarray:
    """The matrix of E once the squares are multiplied out."""
    return factors.one_body + factors.squares.expanded(factors.bases)[1]


def _exact_kinetic(hamiltonian: Hamiltonian) -> np.ndarray:
    return hamiltonian.one_body - hamiltonian.exchange(np.eye(hamiltonian.num_orbitals)) / 2


def _traceless(matrix: np.ndarray) -> np.ndarray:
    return matrix - matrix.trace() / len(matrix) * np.eye(len(matrix))
