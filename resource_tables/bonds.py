"""Whether each judge finds the lowest state of bonds from equilibrium to dissociation, by PySCF's FCI.

python resource_tables/bonds.py
"""

import json

import numpy as np
from bonds_systems import BONDS, STRETCHES
from common import WORK, write
from pyscf import ao2mo, fci, gto, mcscf, scf, symm

import ft_rcdf
from ft_rcdf._support.clock import Clock
from ft_rcdf.classical.choice import why_not_ccsd
from ft_rcdf.classical.coupled_cluster import CcsdT
from ft_rcdf.classical.dmrg import Dmrg
from ft_rcdf.classical.dmrg_process import shared_launcher
from ft_rcdf.classical.fci import Fci
from ft_rcdf.classical.lowest_state import disagreement
from ft_rcdf.classical.solver import Level

# The smallest that a search gives its judge.
BOND_DIMENSION = 50


def active_space(bond, stretch):
    """The integrals in orbitals of pure symmetry, which is where a solver is most easily trapped."""
    first, second = bond.atoms
    atoms = f"{first} 0 0 0; {second} 0 0 {stretch * bond.length}"
    molecule = gto.M(atom=atoms, basis=bond.basis, spin=bond.spin, symmetry="c2v", verbose=0)
    space = mcscf.CASCI(scf.RHF(molecule).run(max_cycle=200), bond.orbitals, bond.electrons)
    one_body, constant = space.get_h1eff()
    two_body = ao2mo.restore(1, space.get_h2eff(), bond.orbitals)
    symmetries = np.asarray(space._scf.get_orbsym()[space.ncore :])
    return (constant, one_body, two_body, *space.nelecas), symmetries


def exact_levels(integrals, symmetries):
    """The two lowest energies of the spin in each symmetry of C2v. Those of B2 are those of B1."""
    constant, one_body, two_body, alpha, beta = integrals
    spin = (alpha - beta) / 2
    levels = []
    for symmetry in ("A1", "A2", "B1"):
        solver = fci.addons.fix_spin(fci.direct_spin1_symm.FCI(), shift=0.1, ss=spin * (spin + 1))
        solver.wfnsym = symm.irrep_name2id("C2v", symmetry)
        solver.orbsym = symmetries
        solver.verbose = 0
        sizes = len(one_body), (alpha, beta)
        diagonal = solver.make_hdiag(one_body, two_body, *sizes).ravel()
        allowed = np.concatenate(
            fci.direct_spin1_symm.sym_allowed_indices(sizes[1], symmetries, solver.wfnsym)
        )
        # Random starts also reach the symmetries that C2v does not tell apart.
        lowest = allowed[np.argsort(diagonal[allowed])[:60]]
        starts = np.zeros((2, len(diagonal)))
        starts[:, lowest] = np.random.default_rng(0).normal(size=(2, len(lowest)))
        energies, _ = solver.kernel(
            one_body, two_body, *sizes, ci0=list(starts), nroots=2, tol=1e-7, max_cycle=300, ecore=constant
        )
        levels += [(energy, symmetry) for energy in energies]
    return sorted(levels)


def error_of(solver, hamiltonian, exact):
    """None if the solver says that it did not converge."""
    solution = solver.solution(hamiltonian, Clock())
    return solution.energy - exact if solution.converged else None


def point(name, stretch):
    """Each judge gets a Hamiltonian of its own, so that none learns from another."""
    integrals, symmetries = active_space(BONDS[name], stretch)
    (exact, symmetry), (second, _), *_ = exact_levels(integrals, symmetries)
    level = Level(integrals[3:], 0)
    row = {
        "bond": name,
        "stretch": stretch,
        "exact": f"{exact:.6f}",
        "symmetry": symmetry,
        "gap": second - exact,
    }

    row["fci_error"] = error_of(Fci(level), ft_rcdf.Hamiltonian(*integrals), exact)

    hamiltonian = ft_rcdf.Hamiltonian(*integrals)
    row["ccsd_t_trusted"] = why_not_ccsd(hamiltonian, [level], Clock()) is None
    row["ccsd_t_error"] = error_of(CcsdT(level), hamiltonian, exact)
    row["ccsd_t_disputed"] = disagreement(hamiltonian, CcsdT(level), Clock()) is not None

    hamiltonian = ft_rcdf.Hamiltonian(*integrals)
    row["dmrg_error"] = ft_rcdf.trial_state(hamiltonian, "dmrg", bond_dimension=BOND_DIMENSION).energy - exact
    row["dmrg_disputed"] = disagreement(hamiltonian, Dmrg(level, BOND_DIMENSION), Clock()) is not None
    return row


def kept_point(name, stretch):
    WORK.mkdir(exist_ok=True)
    path = WORK / f"bond_{name}_{stretch}.json"
    if not path.exists():
        path.write_text(json.dumps(point(name, stretch)))
    return json.loads(path.read_text())


if __name__ == "__main__":
    with shared_launcher():
        write("bonds", [kept_point(name, stretch) for name in BONDS for stretch in STRETCHES])
