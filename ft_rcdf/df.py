"""The calls of `openfermion.resource_estimates.df`, with the same arguments and return values.

Change the import to `from ft_rcdf import df`, then opt in to a fit with `method="rcdf"`.
"""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ft_rcdf import fitting
from ft_rcdf._support.checks import positive_number, whole_number
from ft_rcdf._support.files import guard, write_text
from ft_rcdf._support.options import JudgeName, checked
from ft_rcdf.classical.accuracy import check_accuracy
from ft_rcdf.encodings.burg import burg_cost, burg_cost_at
from ft_rcdf.encodings.step import StepCost, phase_register, walk_steps
from ft_rcdf.errors import InputError
from ft_rcdf.inputs.loading import load
from ft_rcdf.operators.forms import residual
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.squares import SumOfSquares
from ft_rcdf.operators.tables import checked_bits

__all__ = ["compute_cost", "compute_lambda", "factorize", "generate_costing_table"]
_log = logging.getLogger(__name__)

_Factors = tuple[np.ndarray, np.ndarray, int, int]


def factorize(eri_full: np.ndarray, thresh: float = 0.0, *, method: str = "df", **options: Any) -> _Factors:
    """Write two-body integrals as a sum of L squares, by double factorization or by a fit.

    Args:
        eri_full: The integrals (pq|rs) in chemist order, of shape (n, n, n, n), in Hartree.
        thresh: The truncation threshold, in Hartree. With any method, a square keeps a weight w only if
            |w| times the sum of the sizes of all its weights is above this.
        method: "df" for OpenFermion's truncated double factorization, or another method of
            `ft_rcdf.factorize`, such as "rcdf". A fit that stops short logs a warning.
        **options: Further arguments of `ft_rcdf.factorize`, such as `leaves`. A fit with `shift` is
            refused, as the changed one-body term could not be returned.

    Returns:
        Four values, as in OpenFermion. They are the approximate integrals, their factors of shape
        (n, n, L) in √Hartree, the number L of squares, and the number of weights that are not zero. A
        square with a negative sign has an imaginary factor.

    References:
        - Motta et al. (2018), arXiv:1808.02625, for double factorization.
        - von Burg et al. (2020), arXiv:2007.14460, for the truncation.
        - Oumarou et al. (2022), arXiv:2212.07957, for RC-DF.
    """
    if np.ndim(eri_full) != 4:
        raise InputError(f"eri_full must have four indices, not shape {np.shape(eri_full)}")
    hamiltonian = Hamiltonian(0.0, np.zeros(np.shape(eri_full)[:2]), eri_full)
    return _factorizations(hamiltonian, [thresh], method, options)[0]


def compute_lambda(pyscf_mf: Any, df_factors: np.ndarray) -> float:
    """Compute the one-norm λ = Σ |eig F| + ¼ Σ ‖factor‖₁² of a double factorization.

    F is the one-body matrix of the exact integrals, with the terms that centring the squares adds to it.
    ‖factor‖₁ is the sum of a factor's singular values.

    Args:
        pyscf_mf: The exact Hamiltonian, as a PySCF mean field or anything else that `ft_rcdf.load` takes.
        df_factors: The factors that `factorize` returns, of shape (n, n, L), in √Hartree.

    Returns:
        λ, in Hartree.

    References:
        - von Burg et al. (2020), arXiv:2007.14460, for this norm.
        - Lee et al. (2020), arXiv:2011.03494, appendix C, for the form that OpenFermion uses.
    """
    hamiltonian = load(pyscf_mf)
    n = hamiltonian.num_orbitals
    if np.ndim(df_factors) != 3 or np.shape(df_factors)[:2] != (n, n):
        raise InputError(f"df_factors must have shape ({n}, {n}, L), not {np.shape(df_factors)}")
    centred = hamiltonian.one_body + hamiltonian.coulomb(np.eye(n)) - hamiltonian.exchange(np.eye(n)) / 2
    norms = np.linalg.svd(np.moveaxis(df_factors, 2, 0), compute_uv=False).sum(axis=1)
    return float(np.linalg.norm(centred, "nuc") + np.sum(norms**2) / 4)


def compute_cost(
    n: int, lam: float, dE: float, L: int, Lxi: int, chi: int, beta: int, stps: int, verbose: bool = False
) -> tuple[int, int, int]:
    """Count the Toffolis and logical qubits of phase estimation in the "burg" encoding, from sizes alone.

    Args:
        n: The number of spin orbitals, which is twice that of the spatial orbitals.
        lam: The one-norm λ from `compute_lambda`, in Hartree.
        dE: The root-mean-square error of phase estimation, in Hartree.
        L: The number of squares, as `factorize` returns it.
        Lxi: The number of weights that are not zero, as `factorize` returns it.
        chi: The bits of each probability, elsewhere called `coefficient_bits`.
        beta: The bits of each rotation angle, elsewhere called `rotation_bits`.
        stps: A first guess at the Toffolis of one step, such as 20000. It only sets the precision of an
            amplitude amplification, whose failures cost whole steps.
        verbose: Whether to log the Toffolis of each part of a step. They go to the logger "ft_rcdf.df",
            at level INFO.

    Returns:
        The Toffolis of one step, the Toffolis of all steps, and the logical qubits with the
        phase-estimation register.

    References:
        - Lee et al. (2020), arXiv:2011.03494, appendix C, for the cost model.
        - von Burg et al. (2020), arXiv:2007.14460, for the circuit.
    """
    if whole_number("n", n, 2) % 2:
        raise InputError(f"n counts spin orbitals and must be even, not {n}")
    error = checked("error", dE, called="dE")
    chi, beta = checked_bits(chi, beta)
    sizes = (int(n) // 2, whole_number("L", L), whole_number("Lxi", Lxi))
    cost = burg_cost_at(*sizes, chi, beta, positive_number("stps", stps, or_zero=True))
    if verbose:
        _log.info("Toffolis of one step: %s", cost.parts)
    return _totals(cost, positive_number("lam", lam, or_zero=True), error)


def generate_costing_table(
    pyscf_mf: Any,
    name: str = "molecule",
    thresh_range: Sequence[float] | None = None,
    dE: float = 0.001,
    chi: int = 10,
    beta: int = 20,
    use_kernel: bool = True,
    no_triples: bool = False,
    *,
    method: str = "df",
    **options: Any,
) -> None:
    """Write the error and the cost at each threshold to the file `double_factorization_<name>.txt`.

    As in OpenFermion, λ is that of the operator which keeps the one-body matrix F exact, and the error is
    that of the operator which keeps h exact. These are two different operators. `ft_rcdf.estimate` and
    `ft_rcdf.check_accuracy` describe a single one.

    Args:
        pyscf_mf: The exact Hamiltonian, as a PySCF mean field or anything else that `ft_rcdf.load` takes.
        name: The part of the file's name that tells the molecule. The file goes in the current folder.
        thresh_range: The truncation thresholds in Hartree, one for each row. The default is [0.0001].
        dE: The root-mean-square error of phase estimation, in Hartree.
        chi: The bits of each probability, elsewhere called `coefficient_bits`.
        beta: The bits of each rotation angle, elsewhere called `rotation_bits`.
        use_kernel: Whether to solve Hartree-Fock anew. If not, the first orbitals are taken as occupied.
        no_triples: Whether to take the energy error from CCSD in place of CCSD(T).
        method: "df", or another method of `ft_rcdf.factorize`. A fit is made once, and then truncated for
            each row.
        **options: Further arguments of `ft_rcdf.factorize`, such as `leaves`.

    References:
        - Lee et al. (2020), arXiv:2011.03494, for the cost model and this measure of the error.
        - Oumarou et al. (2022), arXiv:2212.07957, for RC-DF.
    """
    error = checked("error", dE, called="dE")
    chi, beta = checked_bits(chi, beta)
    path = guard(f"double_factorization_{name}.txt", "text")
    exact = load(pyscf_mf)
    n = exact.num_orbitals
    judge: JudgeName = "ccsd" if no_triples else "ccsd(t)"
    exact = replace(exact, reference=None if use_kernel else np.eye(n))
    thresholds = [0.0001] if thresh_range is None else list(thresh_range)
    if not thresholds:
        raise InputError("thresh_range is empty")
    rows = [
        [
            "threshold",
            "||ERI - DF||",
            "L",
            "eigenvectors",
            "lambda",
            f"{judge.upper()} error (mEh)",
            "logical qubits",
            "Toffoli count",
        ]
    ]
    for thresh, (two_body, factors, rank, vectors) in zip(
        thresholds, _factorizations(exact, thresholds, method, options), strict=True
    ):
        approximate = replace(exact, two_body=two_body)
        accuracy = check_accuracy(exact, approximate, judge)
        one_norm = compute_lambda(exact, factors)
        _, toffolis, qubits = _totals(burg_cost(n, rank, vectors, chi, beta), one_norm, error)
        judged = f"{1e3 * accuracy.correlation_error:.2f}" if accuracy.converged else "unconverged"
        rows.append(
            [
                f"{thresh:.6f}",
                f"{residual(exact, approximate):.4e}",
                f"{rank}",
                f"{vectors}",
                f"{one_norm:.1f}",
                judged,
                f"{qubits}",
                f"{toffolis:.1e}",
            ]
        )
    body = ["".join(f"{cell:>20}" for cell in row) for row in rows]
    lines = [
        "",
        f"{name}: {method} in CAS(({exact.num_alpha}a, {exact.num_beta}b), {n}o), burg encoding, dE = "
        f"{error:g}, chi = {chi}, beta = {beta}",
        "lambda is that of the exact F, and the error that of the correlation energy with the exact h.",
        f"E(SCF): {accuracy.exact_energy - accuracy.exact_correlation:.8f}",
        f"{judge.upper()} E(cor): {accuracy.exact_correlation:.8f}",
        f"{judge.upper()} E(tot): {accuracy.exact_energy:.8f}",
    ]
    rule = "=" * len(body[0])
    write_text(path, "\n".join([*lines, rule, body[0], "-" * len(rule), *body[1:], rule, ""]))


def _totals(cost: StepCost, one_norm: float, error: float) -> tuple[int, int, int]:
    steps = walk_steps(one_norm, error)
    return cost.toffolis, cost.toffolis * steps, cost.qubits + phase_register(steps)


def _factorizations(
    hamiltonian: Hamiltonian, thresholds: Sequence[float], method: str, options: dict[str, Any]
) -> list[_Factors]:
    thresholds = [positive_number("thresh", thresh, or_zero=True) for thresh in thresholds]
    if method == "df":
        fits = [fitting.factorize(hamiltonian, "df", threshold=thresh, **options) for thresh in thresholds]
        return [_factors(fit.to_sum_of_squares(), 0.0) for fit in fits]
    if options.get("shift"):
        raise InputError("a symmetry shift changes the one-body term, which these calls cannot return")
    fit = fitting.factorize(hamiltonian, method, **options)
    if not fit.report.converged:
        _log.warning("the fit stopped short: %s", fit.report.reason)
    return [_factors(fit.to_sum_of_squares(), thresh) for thresh in thresholds]


def _factors(squares: SumOfSquares, thresh: float) -> _Factors:
    sizes = np.abs(squares.weights)
    weights = squares.weights * (sizes * sizes.sum(axis=2, keepdims=True) > thresh)
    leaf, square = np.nonzero(weights.any(axis=2))
    bases, signs = squares.bases[leaf], squares.signs[leaf, square]
    factors = np.moveaxis((bases * weights[leaf, square][:, None]) @ bases.swapaxes(1, 2), 0, 2)
    two_body = np.tensordot(factors * signs, factors, axes=(2, 2))
    return two_body, factors * np.emath.sqrt(signs), len(leaf), int(np.count_nonzero(weights))
