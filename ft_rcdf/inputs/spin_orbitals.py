"""Integrals over spin orbitals that do not say so.

Over 2n spin orbitals, h and (pq|rs) are those of n spatial orbitals times a Kronecker delta in the spin of
each pair. Read as 2n spatial orbitals, they would let four electrons share one orbital.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from ft_rcdf.inputs.integrals import rotated
from ft_rcdf.inputs.stated import stating
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.hints import Guess

# Looser than the files' digits, as undoing a mixture of the spins magnifies their rounding.
_TOLERANCE = 1e-5


def over_spatial_orbitals(hamiltonian: Hamiltonian, way_out: str) -> Hamiltonian:
    """The Hamiltonian as it is, or with a warning over half as many orbitals if they were spin orbitals.

    `way_out` tells the owner of a model that truly has this symmetry how to keep all its orbitals.
    """
    halved = halved_integrals(hamiltonian)
    if halved is None:
        return hamiltonian
    assumption = (
        f"the {hamiltonian.num_orbitals} orbitals, which come in pairs with equal integrals, are to be "
        f"taken as spin orbitals, so they are read as {len(halved[0])} spatial orbitals"
    )
    spatial = Hamiltonian(hamiltonian.constant, *halved, hamiltonian.num_alpha, hamiltonian.num_beta)
    guess = Guess(assumption, f"if they are spatial, {way_out}")
    return stating(spatial, guesses=[*hamiltonian.hints.stated.guesses, guess])


def halved_integrals(hamiltonian: Hamiltonian) -> tuple[np.ndarray, np.ndarray] | None:
    """The spatial one- and two-body integrals, or None if these are not over spin orbitals."""
    n, odd = divmod(hamiltonian.num_orbitals, 2)
    most_electrons = max(hamiltonian.num_alpha or 0, hamiltonian.num_beta or 0)
    if odd or most_electrons > n or not _is_paired(hamiltonian.one_body):
        return None
    # Without an interaction, equal pairs are mere degeneracy.
    if np.abs(hamiltonian.packed_two_body).max() < 100 * _TOLERANCE:
        return None
    for orbitals in _spin_bases(hamiltonian):
        one_body = (orbitals.T @ hamiltonian.one_body @ orbitals).reshape(2, n, 2, n)
        spatial = one_body[0, :, 0]
        if np.abs(one_body.reshape(2 * n, 2 * n) - np.kron(np.eye(2), spatial)).max() > _TOLERANCE:
            continue
        two_body = rotated(hamiltonian.two_body, orbitals).reshape((2, n) * 4)
        first = two_body[0, :, 0, :, 0, :, 0]
        gaps = (
            np.abs(two_body[a, :, b, :, c, :, d] - (a == b and c == d) * first).max()
            for a, b, c, d in itertools.product((0, 1), repeat=4)
        )
        if all(gap <= _TOLERANCE for gap in gaps):
            return spatial, first
    return None


def _is_paired(matrix: np.ndarray) -> bool:
    values = np.linalg.eigvalsh(matrix)
    return bool(np.abs(values[::2] - values[1::2]).max() <= _TOLERANCE)


def _spin_bases(hamiltonian: Hamiltonian) -> Iterator[np.ndarray]:
    """Guesses at (2n, 2n) columns that are n α orbitals and then the same n β orbitals."""
    size = hamiltonian.num_orbitals
    # Any Coulomb matrix is blind to spin. That of a random density has no other degeneracy.
    densities = np.random.default_rng(0).normal(size=(2, size, size))
    first, second = (hamiltonian.one_body + hamiltonian.coulomb(density) for density in densities)
    if not _is_paired(first):
        return
    identity = np.eye(size)
    yield np.hstack([identity[:, ::2], identity[:, 1::2]])
    yield identity
    yield _unmixed(first, second)


def _unmixed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Separate the spins of generalized (GHF) orbitals, from two (2n, 2n) matrices that are blind to spin.

    Each pair of eigenvectors of the first is one spatial orbital, with spin axes of its own. Between two
    such pairs, the second matrix is a number times the 2 × 2 rotation that aligns their axes.
    """
    n = len(first) // 2
    vectors = np.linalg.eigh(first)[1].reshape(2 * n, n, 2)
    blocks = np.tensordot(vectors, np.tensordot(second, vectors, 1), (0, 0))
    strengths = np.linalg.norm(blocks, axis=(1, 3))
    aligned = np.arange(n) == 0
    while not aligned.all():
        links = np.where(np.outer(aligned, ~aligned), strengths, -1.0)
        old, new = np.unravel_index(links.argmax(), links.shape)
        left, _, right = np.linalg.svd(vectors[:, new].T @ second @ vectors[:, old])
        vectors[:, new] = vectors[:, new] @ left @ right
        aligned[new] = True
    return np.hstack([vectors[:, :, 0], vectors[:, :, 1]])
