"""The energy of a spin-restricted determinant as a function of its orbitals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ft_rcdf.operators import pairs

# Maps the (2, n, n) α and β densities to the two-body parts J[α + β] − K[spin] of their Fock matrices.
Fields = Callable[[np.ndarray], np.ndarray]
# Below this many orbitals, Python's own overhead takes longer than the n⁴ contraction.
_SIZE_THAT_DOUBLES_THE_WORK = 36


@dataclass(frozen=True)
class Determinant:
    """A determinant in its canonical orbitals.

    Attributes:
        orbitals: (n, n) orthonormal columns: the doubly occupied, the singly occupied, then the empty ones.
        energy: In Hartree, without the core energy.
        focks: The (2, n, n) Fock matrices of the two spins, in these orbitals.
    """

    orbitals: np.ndarray
    energy: float
    focks: np.ndarray


class ScfProblem:
    """A restricted Hartree-Fock problem in an orthonormal basis.

    Attributes:
        one_body: h, of shape (n, n).
        electrons: The two spins' electron counts, the larger first.
        occupations: Of shape (2, n): 1 where an orbital holds an electron of that spin, else 0.
        work: What the fields built so far have cost, in builds for a small system. Unlike seconds, it is
            the same in every run.
    """

    def __init__(
        self,
        one_body: np.ndarray,
        fields: Fields,
        electrons: tuple[int, int],
        slowness: float = 1.0,
        responses: Fields | None = None,
    ) -> None:
        """`slowness` is how many times longer `fields` takes than `stored_fields` would.

        `responses` takes its place for changes of the densities. These only steer a step, so it may be rough.
        """
        self.one_body = one_body
        self.size = len(one_body)
        self.electrons = max(electrons), min(electrons)
        self.occupations = 1.0 * (np.arange(self.size) < np.array(self.electrons)[:, None])
        self.work = 0.0
        num_spins = len(set(electrons))
        self._work_per_build = 1 + num_spins * slowness * (self.size / _SIZE_THAT_DOUBLES_THE_WORK) ** 4
        self._fields = fields
        self._responses = responses or fields

    def fields(self, densities: np.ndarray) -> np.ndarray:
        self.work += self._work_per_build
        return self._fields(densities)

    def responses(self, changes: np.ndarray) -> np.ndarray:
        self.work += self._work_per_build
        return self._responses(changes)

    def spin_free_field(self, density: np.ndarray) -> np.ndarray:
        """The (n, n) field when both spins have this density."""
        return self.fields(np.stack([density, density]))[0]

    def densities(self, orbitals: np.ndarray) -> np.ndarray:
        return (orbitals * self.occupations[:, None]) @ orbitals.T

    def determinant(self, orbitals: np.ndarray) -> Determinant:
        """The determinant that fills the first columns of `orbitals`."""
        densities = self.densities(orbitals)
        focks = self.one_body + self.fields(densities)
        energy = np.vdot(densities, self.one_body + focks) / 2
        mean_fock = (focks[0] + focks[1]) / 2
        more, fewer = self.electrons
        shells = orbitals[:, :fewer], orbitals[:, fewer:more], orbitals[:, more:]
        canonical = np.hstack([shell @ np.linalg.eigh(shell.T @ mean_fock @ shell)[1] for shell in shells])
        return Determinant(canonical, float(energy), canonical.T @ focks @ canonical)


def stored_fields(packed: np.ndarray, open_shell: bool) -> Fields:
    """The fields of packed (P, P) integrals, which are overwritten.

    Exchange is sorted into a matrix over orbital pairs once. A closed shell's field is then one symmetric
    matrix-vector product, which reads an eighth of the full tensor.
    """
    from scipy.linalg.blas import dsymv

    n = pairs.orbital_count(len(packed))
    index = pairs.pair_index(n)
    rows, columns = np.tril_indices(n)
    multiplicity = np.where(rows == columns, 1.0, 2.0)
    # K/2 of a density. Only the lower triangle is read, so each row stops at its own first orbital.
    half_exchange = np.zeros_like(packed)
    for p in range(n):
        end = pairs.pair_count(p + 1)
        slab = packed[index[p, : p + 1], :end][:, index[: p + 1, : p + 1]]
        q, s = rows[:end], columns[:end]
        half_exchange[pairs.pair_count(p) : end, :end] = (slab[q, :, s] + slab[s, :, q]).T / 4
    packed -= half_exchange
    spin_matrix = half_exchange if open_shell else None

    def apply(matrix: np.ndarray, density: np.ndarray) -> np.ndarray:
        return dsymv(1.0, matrix.T, density[rows, columns] * multiplicity)[index]

    def fields(densities: np.ndarray) -> np.ndarray:
        result = np.empty((2, n, n))
        result[:] = apply(packed, densities[0] + densities[1])
        if spin_matrix is not None:
            splitting = apply(spin_matrix, densities[0] - densities[1])
            result[0] -= splitting
            result[1] += splitting
        return result

    return fields
