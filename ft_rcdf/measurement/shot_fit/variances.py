"""The variance of one basis's term in a trial state, in a form that JAX can differentiate.

A term is O = X·E + ½ Σ_kl Z_kl n_k n_l, where E holds the spin-summed excitations E_pq, and n_k counts the
electrons in the k-th orbital of the basis.
"""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ft_rcdf.operators import pairs
from ft_rcdf.operators.arrays import Numeric


class Terms(NamedTuple):
    """The terms of G bases.

    Attributes:
        one_body: X in the Hamiltonian's orbitals, of shape (G, n, n).
        bases: The orbitals as columns, of shape (G, n, n).
        cores: Z, of shape (G, n, n).
    """

    one_body: Numeric
    bases: Numeric
    cores: Numeric


def scrambled_variances(terms: Terms, electrons: int) -> Numeric:
    """About those of each term in a state whose electrons are placed at random, of shape (G,)."""
    n = terms.bases.shape[1]
    centring = np.eye(n) - 1 / n
    mean_field = (terms.bases * terms.cores.sum(axis=2)[:, None]) @ terms.bases.mT * electrons / n
    linear = terms.one_body + mean_field
    traces = jnp.einsum("gkk->g", linear)
    linear_part = jnp.sum(linear**2, axis=(1, 2)) - traces**2 / n
    quadratic_part = jnp.sum((centring @ terms.cores @ centring) ** 2, axis=(1, 2))
    return linear_part / 2 + quadratic_part / 8


class VectorVariance(NamedTuple):
    """Exact variances in a state vector, which are quadratic in a term's coefficients.

    Attributes:
        orbitals: Those in which the vector is written, as columns.
        factor: The matrix F from `covariance_factor`. A term with the coefficients v has the variance ‖vF‖².
    """

    orbitals: np.ndarray
    factor: np.ndarray

    @property
    def source(self) -> str:
        return "vector"

    def of(self, terms: Terms) -> Numeric:
        """Of each term, of shape (G,)."""
        numbers = pairs.projectors(self.orbitals.T @ terms.bases)
        linear = pairs.weighted_matrix(self.orbitals.T @ terms.one_body @ self.orbitals)
        quadratic = pairs.weighted_matrix(numbers.mT @ terms.cores @ numbers)
        coefficients = jnp.concatenate([linear, quadratic / 2], axis=1)
        return jnp.sum((coefficients @ self.factor) ** 2, axis=1)


class DeterminantVariance(NamedTuple):
    """Variances by Wick's theorem, from the density matrices alone. They are exact for a determinant.

    Occupations between 0 and 1 stand for a mixture of determinants. That shows a fit some of the variance
    that correlation brings, which it would otherwise be free to inflate.

    Attributes:
        densities: The α and the β density matrix, of shape (2, n, n).
    """

    densities: np.ndarray

    @property
    def source(self) -> str:
        return "determinant"

    def of(self, terms: Terms) -> Numeric:
        """Of each term, of shape (G,)."""
        bases = terms.bases[:, None]
        cores = terms.cores[:, None]
        identity = np.eye(bases.shape[-1])
        # From here on all is in each term's own basis, with the axes (term, spin, k, l).
        particles = bases.mT @ self.densities @ bases
        holes = identity - particles
        occupations = jnp.einsum("gskk->gk", particles)
        coulomb = jnp.einsum("gkl,gl->gk", terms.cores, occupations)[:, None, None] * identity
        fock = bases.mT @ terms.one_body[:, None] @ bases + coulomb + cores * (identity / 2 - particles)
        singles = jnp.sum((fock @ particles) * (holes @ fock), axis=(1, 2, 3))

        # A mixture lets the electron counts vary. A real state does not, so their share is taken off.
        mixing = particles @ holes
        count_variances = jnp.einsum("gskk->gs", mixing) + 1e-9
        singles -= jnp.sum(jnp.sum(fock * mixing, axis=(2, 3)) ** 2 / count_variances, axis=1)

        covariances = jnp.sum(particles * holes, axis=1)
        weighted = terms.cores @ covariances
        direct = jnp.sum(weighted * weighted.mT, axis=(1, 2))
        crossed = particles[:, :, :, None] * holes[:, :, None]
        exchange = jnp.einsum("gkl,gsklm,gslkm->g", terms.cores, crossed @ cores[:, :, None], crossed)
        return singles + (direct - exchange) / 2


Variance = VectorVariance | DeterminantVariance
