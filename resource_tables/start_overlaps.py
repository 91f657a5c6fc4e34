"""The start states' estimated overlaps against their true ones with FCI's state: start_overlaps.csv.

Every start state is written out as a vector over all determinants.
"""

import functools
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from pyscf import ao2mo, fci, gto, scf
from pyscf.fci import cistring
from scipy import sparse

import ft_rcdf
from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.cluster_state import ClusterState
from ft_rcdf.classical.configurations import places
from ft_rcdf.classical.coupled_cluster import Ccsd
from ft_rcdf.classical.dmrg import Dmrg
from ft_rcdf.classical.overlaps import MPS, cut_dimensions, start_states
from ft_rcdf.classical.solver import Level, canonical_orbitals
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


def cluster_vector(state):
    """exp(T)|reference⟩ by its power series, with T from the sparse matrices of a†_a a_i."""
    n = state.reference.shape[1]
    shape = [cistring.num_strings(n, count) for count in state.electrons]
    excite = []
    for spin, count in enumerate(state.electrons):
        links = cistring.gen_linkstr_index(range(n), count)
        matrices = []
        for hole, particle in np.ndindex(count, n - count):
            old, place = np.nonzero((links[..., 0] == count + particle) & (links[..., 1] == hole))
            new, signs = links[old, place, 2:].T
            factors = [sparse.identity(size) for size in shape]
            factors[spin] = sparse.csr_matrix((signs, (new, old)), (shape[spin],) * 2)
            matrices.append(sparse.kron(*factors, "csr"))
        excite.append(matrices)
    total = term = np.eye(1, shape[0] * shape[1])[0]
    for order in range(1, sum(state.electrons) + 1):
        once = [np.reshape([each @ term for each in matrices], (-1, len(term))) for matrices in excite]
        term = sum(state.blocks[spin,].ravel() @ once[spin] for spin in (0, 1))
        for first, second in ((0, 0), (0, 1), (1, 1)):
            doubles = state.blocks[first, second].swapaxes(1, 2).reshape(len(once[first]), len(once[second]))
            inner = doubles @ once[second] / (4 if first == second else 1)
            term = term + sum(each @ row for each, row in zip(excite[first], inner, strict=True))
        term = term / order
        total = total + term
    return total.reshape(shape)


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


def mps_vectors(run, n, electrons, sizes):
    """A DMRG singlet, cut to each of these bond dimensions."""
    job = json.dumps({"sites": n, "electrons": sum(electrons), "sizes": sizes})
    with tempfile.TemporaryDirectory() as folder:
        for name, content in run.files.items():
            Path(folder, name).write_bytes(content)
        subprocess.run(
            [sys.executable, Path(__file__).with_name("mps_determinants.py"), folder, job], check=True
        )
        for size in sizes:
            with np.load(Path(folder, f"{size}.npz")) as found:
                sites, amplitudes = found["sites"].astype(int), found["amplitudes"]
            alpha, beta = sites & 1, sites >> 1
            # PySCF puts all α electrons first, and block2 goes site by site.
            swaps = np.sum(alpha * (np.cumsum(beta, axis=1) - beta), axis=1)
            places = [cistring.strs2addr(n, electrons[0], each @ 2 ** np.arange(n)) for each in (alpha, beta)]
            vector = np.zeros([cistring.num_strings(n, count) for count in electrons])
            vector[*places] = amplitudes * (-1.0) ** swaps
            yield vector


def leading(vector, n, electrons, size):
    """The vector's heaviest whole configurations, with at most so many determinants in all."""
    alpha, beta = (strings(n, count) @ 3 ** np.arange(n) for count in electrons)
    _, owner, counts = np.unique(np.add.outer(alpha, beta).ravel(), return_inverse=True, return_counts=True)
    order = np.argsort(-np.bincount(owner, vector.ravel() ** 2) / counts, kind="stable")
    kept = order[counts[order] == 1][:1] if size == 1 else order[np.cumsum(counts[order]) <= size]
    return vector * np.isin(owner, kept).reshape(vector.shape)


def compared(hamiltonian, solver):
    """The start states, and the true overlap of each."""
    n, level = hamiltonian.num_orbitals, solver.level
    starts = start_states(hamiltonian, hamiltonian, solver, Clock())
    solution = solver.solution(hamiltonian, Clock())
    orbitals, compressed = solution.orbitals, []
    if isinstance(solver, Dmrg):
        sizes = cut_dimensions(solver.bond_dimension)
        compressed = list(mps_vectors(solution.wave_function, n, level.electrons, sizes))
        whole = compressed[-1]
    else:
        state = ClusterState.of(solution.wave_function.amplitudes, level)
        natural = state.natural_orbitals()
        orbitals, whole = orbitals @ natural, cluster_vector(state.rotated(natural))
    exact = exact_vector(hamiltonian, level, orbitals)
    sums = [leading(whole, n, level.electrons, each.size) for each in starts.states if each.kind != MPS]
    return starts, np.array([np.vdot(each, exact) ** 2 / np.vdot(each, each) for each in sums + compressed])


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
