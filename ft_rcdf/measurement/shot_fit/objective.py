"""What a fit for shots minimizes: ½‖Δ‖² + μ Σ_g σ_g, with σ_g the standard deviation of basis g's term."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ft_rcdf.factorization.explicit import Spectrum
from ft_rcdf.measurement.shot_fit.frames import Frames, LayeredFrames
from ft_rcdf.measurement.shot_fit.trials import Trial
from ft_rcdf.measurement.shot_fit.variances import Terms, Variance, scrambled_variances
from ft_rcdf.operators import pairs
from ft_rcdf.operators.arrays import Numeric
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.leaves import Leaves
from ft_rcdf.operators.mean_field import MeanField, kept_densities

# In Hartree. It rounds off the cusp that a standard deviation has at zero.
_SMOOTHING = 1e-4
# The fit sees each trial state with this share of random outcomes, as no prepared state is perfect. It would
# otherwise gather the variance in outcomes that are huge, but so rare in the trial state that a run misses
# them.
_SCRAMBLED = 1e-3


class ShotProblem(NamedTuple):
    """All that stays fixed during a search.

    Attributes:
        integrals: The exact V as a weighted (P, P) matrix.
        trace: Σ_r (pq|rr), from which the symmetry shift follows.
        mean_field: Of the trial states' mean density, whose Fock matrix the fit keeps.
        electrons: Their number.
        variances: One for each trial state.
    """

    integrals: np.ndarray
    trace: np.ndarray
    mean_field: MeanField
    electrons: int
    variances: tuple[Variance, ...]

    @classmethod
    def of(cls, hamiltonian: Hamiltonian, spectrum: Spectrum, trials: Sequence[Trial]) -> ShotProblem:
        densities = kept_densities("states", hamiltonian, None, [trial.state for trial in trials])
        return cls(
            integrals=spectrum.weighted,
            trace=spectrum.trace,
            mean_field=MeanField.of(hamiltonian, densities),
            electrons=trials[0].state.num_electrons,
            variances=tuple(trial.variance for trial in trials),
        )


class ShotVariables(NamedTuple):
    """The variables, for G = T + 1 bases. The first basis is the one-body term's, and has no core.

    Attributes:
        angles: As the frames take them.
        cores: Of shape (T, n, n). Their symmetric part is Z.
        linear: Of shape (G, n). A term is Σ_k linear_k δn_k + ½ Σ_kl Z_kl δn_k δn_l, where δn is an
            occupation less its mean. A term's variance is then least near `linear` = 0, whatever its core.
    """

    angles: Numeric
    cores: Numeric
    linear: Numeric


class Model(NamedTuple):
    """The operator at a point, and how far it is from the exact one.

    Attributes:
        terms: Their sum is the operator, up to a constant.
        residual: Δ as a weighted (P, P) matrix, with the best symmetry shift.
        one_body_residual: The error of the Fock matrix, which is zero unless the layers are limited.
    """

    terms: Terms
    residual: Numeric
    one_body_residual: Numeric


def model_at(point: ShotVariables, frames: Frames, problem: ShotProblem) -> Model:
    bases = frames.bases(point.angles)
    cores: Numeric = jnp.pad((point.cores + point.cores.mT) / 2, ((1, 0), (0, 0), (0, 0)))
    n = bases.shape[1]
    identity = np.eye(n)

    occupations = jnp.sum(bases * (problem.mean_field.total @ bases), axis=1)
    diagonals = point.linear - jnp.einsum("gkl,gl->gk", cores, occupations)
    one_body = (bases * diagonals[:, None]) @ bases.mT

    leaves = Leaves(bases[1:], cores[1:]).shifted_to(problem.trace)
    assert leaves.shift is not None
    wanted = problem.mean_field.one_body(leaves) - leaves.exchange(identity) / 2
    # With a fixed number of electrons, the shift's two-body term is this one-body term.
    wanted -= problem.electrons * leaves.shift
    missing = wanted - one_body.sum(axis=0)
    if isinstance(frames, LayeredFrames):
        missing -= jnp.trace(missing) / n * identity
    else:
        # A free first basis diagonalizes whatever is left.
        one_body = one_body.at[0].add(missing)
        missing = jnp.zeros_like(missing)

    numbers = pairs.projectors(bases[1:])
    fitted = jnp.tensordot(numbers, cores[1:] @ numbers, ((0, 1), (0, 1)))
    shift = pairs.weighted_matrix(leaves.shift)[:, None] * pairs.weighted_matrix(identity)
    return Model(Terms(one_body, bases, cores), fitted - shift - shift.T - problem.integrals, missing)


def variances_of(terms: Terms, problem: ShotProblem) -> Numeric:
    """Of shape (states, G)."""
    return jnp.stack([variance.of(terms) for variance in problem.variances])


def cost(point: ShotVariables, frames: Frames, problem: ShotProblem, penalty: float) -> Numeric:
    """With several states, the penalty is on the mean of their sums of standard deviations."""
    model = model_at(point, frames, problem)
    variances = variances_of(model.terms, problem)
    hedge = _SCRAMBLED * scrambled_variances(model.terms, problem.electrons)
    deviations = jnp.sqrt(jnp.abs(variances + hedge) + _SMOOTHING**2)
    misfit = jnp.sum(model.residual**2) + jnp.sum(model.one_body_residual**2)
    return misfit / 2 + penalty * deviations.sum() / len(variances)


cost_and_gradient = jax.jit(jax.value_and_grad(cost))
