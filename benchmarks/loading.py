"""Loading a geometry, against PySCF's own density-fitted SCF with its default settings.

python benchmarks/loading.py complex.xyz --basis '6-31++G(d,p)' --avas 'Fe 3d' --avas 'N 2p'

Our time also has the stability check, the active space and its integrals. Both use the cores that
OMP_NUM_THREADS allows.
"""

import argparse
import time
from pathlib import Path

from pyscf import lib, scf

import ft_rcdf
from ft_rcdf.classical.hartree_fock import determinant_energy
from ft_rcdf.inputs.basis_sets import basis_names, checked_basis
from ft_rcdf.inputs.formats.xyz import read_xyz
from ft_rcdf.inputs.molecules import build_molecule


def timed(function):
    began = time.perf_counter()
    return function(), time.perf_counter() - began


def pyscf_scf(path, basis):
    geometry = read_xyz(path)
    names = basis_names(checked_basis(basis), [symbol for symbol, _ in geometry.atoms])
    molecule = build_molecule(geometry.atoms, names, geometry.charge, geometry.spin)
    # PySCF chooses the auxiliary basis by these names.
    molecule.basis = names
    return scf.RHF(molecule).density_fit().run()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("xyz", type=Path)
    parser.add_argument("--basis", required=True)
    parser.add_argument("--avas", action="append", required=True)
    parser.add_argument("--avas-basis")
    parser.add_argument("--cache", help="a folder in which to keep our SCF; it must not be there yet")
    options = vars(parser.parse_args())
    path = options.pop("xyz")

    def load():
        return ft_rcdf.load(path, density_fit=True, **options)

    hamiltonian, ours = timed(load)
    _, again = timed(load)
    mean_field, theirs = timed(lambda: pyscf_scf(path, options["basis"]))
    electrons = hamiltonian.num_alpha, hamiltonian.num_beta
    energy = determinant_energy(hamiltonian, hamiltonian.reference, electrons)
    outcome = "converged" if mean_field.converged else "not converged"
    print(f"{mean_field.mol.nao} basis functions, {lib.num_threads()} threads")
    print(f"PySCF {theirs:.1f} s: {mean_field.e_tot:.6f} Ha, {outcome} in {mean_field.cycles} iterations")
    size = f"{sum(electrons)} electrons in {hamiltonian.num_orbitals} orbitals"
    print(f"ours {ours:.1f} s: {energy:.6f} Ha, {size}")
    print(
        f"loading takes {ours / theirs:.2f} times PySCF's SCF, and {again / theirs:.2f} once the SCF is kept"
    )


if __name__ == "__main__":
    main()
