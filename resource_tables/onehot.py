"""Searches for the "onehot" circuit, with every candidate that they tried.

python resource_tables/onehot.py femoco
python resource_tables/onehot.py fe2s2 FCIDUMP
"""

import sys
from dataclasses import replace

from common import HERE, searched, trials, write

import ft_rcdf

FEMOCO = {"encoding": "onehot", "max_residual": 0.238, "max_qubits": 450, "max_time": 630}
FE2S2 = {"encoding": "onehot", "spins": (0, 2), "judge": "dmrg", "bond_dimension": 100, "max_time": 588}


def femoco():
    hamiltonian = ft_rcdf.load("femoco")
    fits = {
        f"seed {seed}": searched(f"femoco_onehot{seed}", hamiltonian, seed=seed, **FEMOCO)
        for seed in range(3)
    }
    write("femoco_onehot_searches", [row for name, fit in fits.items() for row in trials(name, fit)])
    best = min(fits.values(), key=lambda fit: (not fit.report.converged, fit.report.search["toffolis"]))
    # Each state takes 17 MB. The tables are final, so only the state that bounds the gap is still needed.
    bounding = tuple(state for state in best.states if state.variational)
    ft_rcdf.save(replace(best, states=bounding), HERE / "femoco_onehot.h5")


def fe2s2(path):
    fit = searched("fe2s2_onehot", ft_rcdf.load(path), **FE2S2)
    write("fe2s2_onehot_search", trials("Fe2S2", fit))
    ft_rcdf.save(fit, HERE / "fe2s2_onehot.h5")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["femoco"]:
            femoco()
        case ["fe2s2", path]:
            fe2s2(path)
        case _:
            raise SystemExit(__doc__)
