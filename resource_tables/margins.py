"""Whether the estimates that rest on coupled cluster hold against FCI: margins.csv and uncertainties.csv.

python resource_tables/margins.py
"""

import warnings
from unittest import mock

import numpy as np
from common import write
from pyscf import gto, scf

import ft_rcdf
from ft_rcdf._support.clock import Clock
from ft_rcdf.classical import window
from ft_rcdf.classical.choice import why_not_ccsd
from ft_rcdf.classical.coupled_cluster import Ccsd
from ft_rcdf.classical.fci import Fci
from ft_rcdf.classical.solver import Level
from ft_rcdf.classical.spectrum import spectrum_of

# The atoms at equilibrium, the basis, 2S, and the active electrons and orbitals.
MOLECULES = {
    "BH": ("B 0 0 0; H 0 0 1.23", "cc-pvdz", 0, 4, 13),
    "BeH2": ("Be 0 0 0; H 0 0 1.33; H 0 0 -1.33", "6-31g", 0, 4, 12),
    "BH2": ("B 0 0 0; H 0 1.07 0.51; H 0 -1.07 0.51", "6-31g", 1, 5, 10),
    "CH2": ("C 0 0 0; H 0 0.99 0.42; H 0 -0.99 0.42", "6-31g", 2, 6, 10),
    "NH2": ("N 0 0 0; H 0 0.8 0.63; H 0 -0.8 0.63", "6-31g", 1, 7, 9),
    "H2O": ("O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59", "6-31g", 0, 8, 9),
    "HCN": ("H 0 0 -1.07; C 0 0 0; N 0 0 1.16", "sto-3g", 0, 10, 9),
    "BF": ("B 0 0 0; F 0 0 1.26", "sto-3g", 0, 10, 8),
    "BO": ("B 0 0 0; O 0 0 1.2", "sto-3g", 1, 9, 8),
    "H4": ("H 0 0 0; H 0 0 0.8; H 0 0 2.1; H 0 0 2.9", "6-31g", 0, 4, 8),
}
STRETCHES = (1.0, 1.3)
THRESHOLDS = (3e-2, 1e-2, 3e-3)
# The window would hold all orbitals of such small molecules, so it is cut to this share of them.
WINDOW_SHARE = 0.6


def integrals(name, stretch):
    atoms, basis, spin, electrons, orbitals = MOLECULES[name]
    stretched = [(element, stretch * np.array(place)) for element, place in gto.format_atom(atoms, unit=1)]
    mean_field = scf.RHF(gto.M(atom=stretched, basis=basis, spin=spin, verbose=0)).newton().run()
    return ft_rcdf.load(mean_field, active_electrons=electrons, active_orbitals=orbitals)


def margins(hamiltonian, approximate, level):
    estimated, exact = (spectrum_of(hamiltonian, approximate, kind(level), Clock()) for kind in (Ccsd, Fci))
    return {
        "separation": estimated.separations[0],
        "true_separation": exact.separations[0],
        "energy_error": estimated.energy - exact.energy,
        "energy_margin": estimated.energy_margin,
        "doubt": estimated.doubt,
    }


def uncertainty(hamiltonian, approximate, level):
    most = round(WINDOW_SHARE * hamiltonian.num_orbitals) - level.spin
    with mock.patch.object(window, "_MOST_ORBITALS", most):
        judged = ft_rcdf.check_accuracy(hamiltonian, approximate, "ccsd(t)")
    return {
        "true_miss": ft_rcdf.check_accuracy(hamiltonian, approximate, "fci").total_error - judged.total_error,
        "window_miss": judged.window_miss,
        "triples": judged.total_error - judged.cheaper_error,
        "uncertainty": judged.uncertainty,
    }


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "a state with 2S")
    tables = {"margins": [], "uncertainties": []}
    for name in MOLECULES:
        for stretch in STRETCHES:
            hamiltonian = integrals(name, stretch)
            level = Level.of(hamiltonian, None, 0, "this study")
            is_trusted = why_not_ccsd(hamiltonian, [level], Clock()) is None
            about = {"molecule": name, "stretch": stretch, "ccsd_trusted": is_trusted}
            for threshold in THRESHOLDS:
                fit = ft_rcdf.factorize(hamiltonian, "df", threshold=threshold).to_hamiltonian()
                row = about | {"threshold": threshold} | uncertainty(hamiltonian, fit, level)
                tables["uncertainties"].append(row)
            tables["margins"].append(about | margins(hamiltonian, fit, level))
            print(tables["margins"][-1], flush=True)
    for table, rows in tables.items():
        write(table, rows)
