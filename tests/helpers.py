"""Independent references: dense Fock-space operators, PySCF's FCI and plain tensor contractions."""

import functools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pyscf import fci

import ft_rcdf
from ft_rcdf._support.extras import has_qdk

ROOT = Path(__file__).parent.parent
PUBLIC_FCIDUMPS = ROOT.parent / "shared" / "fcidump"
needs_qdk = pytest.mark.skipif(not has_qdk(), reason="the extra `hardware` is not installed")


@functools.cache
def system(name):
    return ft_rcdf.load(name)


@functools.cache
def fitted(name, leaves, **options):
    return ft_rcdf.factorize(system(name), leaves=leaves, **options)


def random_hamiltonian(n, seed, electrons=None, indefinite=False, rank=None):
    random = np.random.default_rng(seed)
    rank = rank or n * (n + 1) // 2
    factors = random.normal(size=(rank, n, n)) / n
    factors = factors + factors.swapaxes(1, 2)
    values = 0.5 ** np.arange(rank) * ((-1.0) ** np.arange(rank) if indefinite else 1)
    one_body = random.normal(size=(n, n))
    two_body = np.einsum("t,tpq,trs->pqrs", values, factors, factors)
    return ft_rcdf.Hamiltonian(
        random.normal(), one_body + one_body.T, two_body, *(electrons or ((n + 1) // 2, n // 2))
    )


def random_squares(n, shape, seed, positive=False, electrons=(1, 1)):
    """Non-orthogonal vectors, offsets and mixed signs, with shape = (T, B, C)."""
    random = np.random.default_rng(seed)
    leaves, vectors, squares = shape
    bases, one_body = random.normal(size=(leaves, n, vectors)), random.normal(size=(n, n)) / 2
    signs = np.ones(leaves * squares) if positive else (-1.0) ** np.arange(leaves * squares)
    return ft_rcdf.SumOfSquares(
        random.normal(),
        one_body + one_body.T,
        bases / np.linalg.norm(bases, axis=1, keepdims=True),
        random.normal(size=(leaves, squares, vectors)) / 2,
        random.normal(size=(leaves, squares)) / 2,
        signs.reshape(leaves, squares),
        *electrons,
    )


def fci_energy(hamiltonian, electrons=None):
    electrons = electrons or (hamiltonian.num_alpha, hamiltonian.num_beta)
    solver = fci.direct_spin1.FCI()
    solver.conv_tol, solver.pspace_size, solver.verbose = 1e-13, 1000, 0
    one_body, two_body = np.array(hamiltonian.one_body), np.array(hamiltonian.two_body)
    return solver.kernel(one_body, two_body, hamiltonian.num_orbitals, electrons)[0] + hamiltonian.constant


def spin_spectrum(hamiltonian, spin):
    """All energies of the spin 2S: those that the sector of that S_z has and the next one lacks."""
    n, total = hamiltonian.num_orbitals, hamiltonian.num_alpha + hamiltonian.num_beta

    def spectrum(alpha, beta):
        if beta < 0 or alpha > n:
            return []
        integrals = np.array(hamiltonian.one_body), np.array(hamiltonian.two_body)
        return list(np.linalg.eigvalsh(fci.direct_spin1.pspace(*integrals, n, (alpha, beta), np=10**4)[1]))

    alpha, beta = (total + spin) // 2, (total - spin) // 2
    energies = spectrum(alpha, beta)
    for higher in spectrum(alpha + 1, beta - 1):
        energies.pop(int(np.abs(np.subtract(energies, higher)).argmin()))
    return np.array(energies) + hamiltonian.constant


def two_body_of(bases, cores):
    return np.einsum("tpk,tqk,tkl,trl,tsl->pqrs", bases, bases, cores, bases, bases, optimize=True)


@functools.cache
def excitations(n, blocked=False):
    """E_pq as dense Jordan-Wigner matrices, of shape (n, n, 4ⁿ, 4ⁿ). Qubit 0 is the leading bit."""
    lower, sign, one = np.array([[0.0, 1], [0, 0]]), np.diag([1.0, -1]), np.eye(2)
    modes = np.array(
        [functools.reduce(np.kron, [sign] * k + [lower] + [one] * (2 * n - k - 1)) for k in range(2 * n)]
    )
    spins = (modes[:n], modes[n:]) if blocked else (modes[::2], modes[1::2])
    return sum(spin.swapaxes(1, 2)[:, None] @ spin[None] for spin in spins)


def dense_hamiltonian(hamiltonian, blocked=False):
    e = excitations(hamiltonian.num_orbitals, blocked)
    kinetic = hamiltonian.one_body - np.einsum("prrq->pq", hamiltonian.two_body) / 2
    pairs = (e @ np.tensordot(hamiltonian.two_body, e, 2)).sum(axis=(0, 1))
    return hamiltonian.constant * np.eye(e.shape[2]) + np.tensordot(kinetic, e, 2) + pairs / 2


def dense_squares(squares, blocked=False):
    e = excitations(squares.num_orbitals, blocked)
    one = np.eye(e.shape[2])
    total = (squares.constant - np.trace(squares.one_body)) * one + np.tensordot(squares.one_body, e, 2)
    for t, c in np.ndindex(squares.signs.shape):
        counts = [np.tensordot(np.outer(u, u), e, 2) - one for u in squares.bases[t].T]
        root = squares.offsets[t, c] * one + np.tensordot(squares.weights[t, c], counts, 1)
        total += squares.signs[t, c] * root @ root / 2
    return total


def sector(matrix, n, electrons):
    """The block of an interleaved dense operator with these α and β counts."""
    bits = (np.arange(4**n)[:, None] >> np.arange(2 * n)[::-1]) & 1
    kept = (bits[:, ::2].sum(axis=1) == electrons[0]) & (bits[:, 1::2].sum(axis=1) == electrons[1])
    return matrix[np.ix_(kept, kept)]


def run_python(code, **options):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=environment, **options
    )


def run_command(*words):
    from typer.testing import CliRunner

    from ft_rcdf.cli import app

    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
