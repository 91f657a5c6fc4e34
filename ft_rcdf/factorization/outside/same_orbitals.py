"""Whether factors that carry no fingerprint are in the orbitals of given integrals."""

from __future__ import annotations

import numpy as np

from ft_rcdf.errors import InputError, warn
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian

_ADVICE = "give the very integrals that they were fitted to"


def require_same_orbitals(exact: Hamiltonian, fit: Factorization) -> None:
    """Refuse a fit that shows signs of other orbitals, and warn of one that is too far off to tell."""
    residual = fit.report.residual
    size = float(np.linalg.norm(exact.two_body))
    miss = f"the factors miss these integrals by {residual:.3g}"
    if residual > size / 2:
        raise InputError(f"{miss}: are they in the same orbitals?")
    approximate = fit.to_hamiltonian()
    if _has_turned_one_body(exact, approximate):
        raise InputError(f"the factors are in other orbitals, as their one-body term shows: {_ADVICE}")
    gains = _gains_of_sign_changes(exact, approximate)
    if gains.max() > residual**2 / 10 + 1e-12 * size**2:
        raise InputError(
            f"the factors are in other orbitals, as they fit better once orbital {gains.argmax()} "
            f"changes its sign: {_ADVICE}"
        )
    if residual > size / 10:
        warn(f"{miss}, which is {residual / size:.0%} of their norm: are they in the same orbitals?")
    # A term that keeps the Fock matrix of any density lies within this distance of the exact h.
    explained = 4 * np.sqrt(exact.num_orbitals) * residual + 1e-5
    distance = np.linalg.norm(approximate.one_body - exact.one_body)
    if distance > explained:
        warn(
            f"the factors' one-body term is {distance:.3g} Ha from that of these integrals, which is more "
            "than their residual explains: are they for the same system?"
        )


def _has_turned_one_body(exact: Hamiltonian, approximate: Hamiltonian) -> bool:
    """Whether a matrix that fits commonly keep exact has the right eigenvalues, but other entries."""
    for own, right in zip(_kept_matrices(approximate), _kept_matrices(exact), strict=True):
        distance = np.linalg.norm(own - right)
        spectral_distance = np.linalg.norm(np.linalg.eigvalsh(own) - np.linalg.eigvalsh(right))
        # An error of the fit moves the eigenvalues at least in second order, and a rotation not at all.
        if distance > 1e-2 and spectral_distance < 1e-4 * distance**2:
            return True
    return False


def _kept_matrices(hamiltonian: Hamiltonian) -> list[np.ndarray]:
    """h, κ and F."""
    identity = np.eye(hamiltonian.num_orbitals)
    kinetic = hamiltonian.one_body - hamiltonian.exchange(identity) / 2
    return [hamiltonian.one_body, kinetic, kinetic + hamiltonian.coulomb(identity)]


def _gains_of_sign_changes(exact: Hamiltonian, approximate: Hamiltonian) -> np.ndarray:
    """For each orbital, how much ‖Δ‖² falls if it changes its sign in the approximation alone."""
    gains = np.zeros(exact.num_orbitals)
    for p in range(exact.num_orbitals):
        products = exact.two_body[p] * approximate.two_body[p]
        others = np.arange(exact.num_orbitals) != p
        # The integrals that change have p once or three times, and each kind stands in four places.
        once = products[np.ix_(others, others, others)].sum()
        thrice = products[p, p, others].sum()
        gains[p] = -16 * (once + thrice)
    return gains
