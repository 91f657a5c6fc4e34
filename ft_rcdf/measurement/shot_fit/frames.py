"""The two ways in which a fit turns its bases: freely, or by a few layers of Givens gates."""

from __future__ import annotations

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ft_rcdf.operators.arrays import Numeric


class FreeFrames(NamedTuple):
    """Any orthonormal bases, as rotations away from fixed ones.

    Attributes:
        origins: The bases at zero angles, of shape (G, n, n).
    """

    origins: np.ndarray

    def bases(self, angles: Numeric) -> Numeric:
        """From angles of shape (G, n, n), whose antisymmetric part counts, by Cayley's formula."""
        half = (angles - angles.mT) / 4
        identity = np.eye(half.shape[-1])
        return self.origins @ jnp.linalg.solve(identity - half, identity + half)


class LayeredFrames(NamedTuple):
    """Bases that layers of Givens gates reach, with the gates of alternate layers offset like bricks.

    Attributes:
        gates: Of shape (layers, n − 1). Entry k is 1 where a layer has a gate on orbitals k and k + 1.
    """

    gates: np.ndarray

    @classmethod
    def of(cls, num_orbitals: int, layers: int) -> LayeredFrames:
        layer, left = np.indices((layers, num_orbitals - 1))
        return cls(((layer + left) % 2 == 0).astype(float))

    def bases(self, angles: Numeric) -> Numeric:
        """From angles of shape (G, layers, n − 1), as `rotations.layered_network` takes them."""

        def after_layer(bases: Numeric, layer: Numeric) -> tuple[Numeric, None]:
            # No orbital has a gate on both sides, so one of these two angles is zero.
            to_right = jnp.pad(layer, ((0, 0), (0, 1)))[:, None]
            to_left = jnp.pad(layer, ((0, 0), (1, 0)))[:, None]
            turned = jnp.cos(to_right + to_left) * bases
            turned += jnp.sin(to_right) * jnp.roll(bases, -1, axis=2)
            turned -= jnp.sin(to_left) * jnp.roll(bases, 1, axis=2)
            return turned, None

        count, _, gaps = angles.shape
        identities = jnp.tile(jnp.eye(gaps + 1), (count, 1, 1))
        return jax.lax.scan(after_layer, identities, (angles * self.gates).swapaxes(0, 1))[0]


Frames = FreeFrames | LayeredFrames
