"""The start states' estimated overlaps against their true ones with FCI's state: start_overlaps.csv.

Every start state is written out as a vector over all determinants.
"""

import functools

import numpy as np
from pyscf import ao2mo, fci, gto, scf
from pyscf.fci import cistring

import ft_rcdf
from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.configurations import places
from ft_rcdf.classical.coupled_cluster import Ccsd
from ft_rcdf.classical.dmrg import Dmrg
from ft_rcdf.classical.overlaps import start_states
from ft_rcdf.classical.solver import Level, canonical_orbitals
from ft_rcdf.classical.start_vectors import start_vector
from ft_rcdf.operators.start_vectors import Determinants


def molecule(atoms, basis="sto-3g", **active):
    return ft_rcdf.load(scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0)).run(), **active)


def chain(atoms, distance):
    return molecule([("H", (0, 0, distance * k)) for k in range(atoms)])


def nitrogen(distance):
    return molecule(f"N 0 0 0; N 0 0 {distance}", "6-31g", active_orbitals=10, active_electrons=10)


def water(stretch):
    x, z = 0.757 * stretch, 0.586 * stretch
    return molecule(f"O 0 0 0; H {x} 0 {z}; H {-x} 0 {z}", "6-31g", active_orbitals=10, active_electrons=8)


# Each with the values of 2S for CCSD, and the bond dimensions for DMRG. Distances are in Å.
SYSTEMS = {
    "H2O": (lambda: water(1.0), (0, 2), ()),
    "H2O, bonds x 1.5": (lambda: water(1.5), (0, 2), ()),
    "H2O, bonds x 2": (lambda: water(2.0), (0,), (6, 12, 25, 50)),
    "N2, 1.1": (lambda: nitrogen(1.1), (0, 2), (6, 12, 25, 50)),
    "N2, 1.3": (lambda: nitrogen(1.3), (0,), ()),
    "N2, 1.8": (lambda: nitrogen(1.8), (0,), (6, 12, 25, 50)),
    "H10, 1.0": (lambda: chain(10, 1.0), (0, 2), (6, 12, 25, 50)),
    "H10, 1.3": (lambda: chain(10, 1.3), (0,), ()),
    "H8, 1.8": (lambda: chain(8, 1.8), (0,), (6, 12, 25)),
}


@functools.cache
def _exact(hamiltonian, level):
    orbitals = canonical_orbitals(hamiltonian, level)
    spin = level.spin / 2
    solver = fci.addons.fix_spin_(fci.direct_spin1.FCI(), 0.1, ss=spin * (spin + 1))
    integrals = (
        orbitals.T @ hamiltonian.one_body @ orbitals,
        ao2mo.full(hamiltonian.two_body.copy(), orbitals),
    )
    _, vector = solver.kernel(*integrals, len(orbitals), level.electrons, tol=1e-9, max_cycle=300)
    if not solver.converged:
        raise RuntimeError("FCI did not converge")
    return orbitals, vector


def exact_vector(hamiltonian, level, orbitals):
    """PySCF's FCI state in these orbitals."""
    own, vector = _exact(hamiltonian, level)
    return np.asarray(fci.addons.transform_ci(vector, level.electrons, own.T @ orbitals))


def strings(n, count):
    """Which orbitals each of PySCF's strings fills."""
    return (cistring.make_strings(range(n), count)[:, None] >> np.arange(n) & 1).astype(bool)


def written_out(vector, electrons):
    """A start state's amplitudes on all of PySCF's determinants."""
    n = len(vector.orbitals)
    alpha, beta = (strings(n, count) for count in electrons)
    if isinstance(vector, Determinants):
        rows = places(alpha, vector.occupations[:, :n])
        columns = places(beta, vector.occupations[:, n:])
        amplitudes = np.zeros((len(alpha), len(beta)))
        amplitudes[rows, columns] = vector.amplitudes
        return amplitudes
    # Each half of the chain is multiplied out, over all its 4^sites states.
    left, right = np.ones((1, 1)), np.ones((1, 1))
    for tensor in vector.tensors[: n // 2]:
        left = np.tensordot(left, tensor, 1).reshape(-1, tensor.shape[-1])
    for tensor in reversed(vector.tensors[n // 2 :]):
        right = np.tensordot(tensor, right, 1).reshape(len(tensor), -1)
    digits = 4 ** np.arange(n)[::-1]
    amplitudes = (left @ right).ravel()[np.add.outer(2 * alpha @ digits, beta @ digits)]
    # PySCF puts all α electrons first, and the tensors go site by site.
    return amplitudes * (-1.0) ** (alpha @ (np.cumsum(beta, axis=1) - beta).T)


def compared(hamiltonian, solver):
    """The start states, and the true overlap of each."""
    level = solver.level
    starts = start_states(hamiltonian, hamiltonian, solver, Clock())
    vectors = [start_vector(hamiltonian, hamiltonian, level, solver, each, Clock()) for each in starts.states]
    # One solver's start states all have the same orbitals.
    exact = exact_vector(hamiltonian, level, vectors[0].orbitals)
    return starts, np.array([np.vdot(written_out(each, level.electrons), exact) ** 2 for each in vectors])


def rows():
    for name, (build, spins, bond_dimensions) in SYSTEMS.items():
        hamiltonian = build()
        levels = [Level.of(hamiltonian, spin, 0, name) for spin in spins]
        for solver in [*map(Ccsd, levels), *(Dmrg(levels[0], size) for size in bond_dimensions)]:
            starts, true = compared(hamiltonian, solver)
            estimated = np.array([each.overlap for each in starts.states])
            best = np.argmax(estimated)
            yield {
                "system": name,
                "spin": solver.level.spin,
                "method": solver.name,
                "bond_dimension": getattr(solver, "bond_dimension", ""),
                "start_states": len(true),
                "best_estimate": estimated[best],
                "its_true_overlap": true[best],
                "largest_excess": np.max(estimated - true),
                "warned": starts.doubt is not None,
            }


if __name__ == "__main__":
    from resource_tables.common import write

    write("start_overlaps", rows())
