"""Matched searches on systems beyond FCI, with every candidate that they tried.

python resource_tables/matched.py femoco
python resource_tables/matched.py fe2s2 FCIDUMP
python resource_tables/matched.py cr2 FCIDUMP
python resource_tables/matched.py c2 FCIDUMP
"""

import contextlib
import sys

from common import ACCURACY, HERE, WORK, chosen_cost, searched, trials, write

import ft_rcdf

SEEDS = range(5)


class FirstCandidateDone(Exception):
    pass


def first_candidate(hamiltonian, seed):
    """Stop a search as it begins its second candidate, so that nothing is selected."""

    def watch(_, status):
        if not status.startswith("candidate 1:"):
            raise FirstCandidateDone

    WORK.mkdir(exist_ok=True)
    path = WORK / f"femoco_matched{seed}.h5"
    if not path.exists():
        with contextlib.suppress(FirstCandidateDone):
            ft_rcdf.optimize(hamiltonian, ACCURACY, 1200, spins=0, seed=seed, save=path, progress=watch)
    return ft_rcdf.load_factorization(path)


def unseen_state(label, hamiltonian, operator, method, **options):
    judged = ft_rcdf.check_accuracy(hamiltonian, operator, method, **options)
    names = ("method", "bond_dimension", "spin", "exact_energy", "total_error", "uncertainty", "converged")
    return {"operator": label} | {name: getattr(judged, name) for name in names}


def femoco():
    hamiltonian = ft_rcdf.load("femoco")
    fits = {f"seed {seed}": first_candidate(hamiltonian, seed) for seed in SEEDS}
    write("femoco_matched", [row for name, fit in fits.items() for row in trials(name, fit)])
    encoded = chosen_cost(fits["seed 0"]).encoded
    write("femoco_unseen", [unseen_state("seed 0", hamiltonian, encoded, "ccsd(t)", spin=2)])


def fe2s2(path):
    hamiltonian = ft_rcdf.load(path)
    fit = searched("fe2s2", hamiltonian, spins=(0, 2), judge="dmrg", bond_dimension=100, max_time=2700)
    write("fe2s2_search", trials("Fe2S2", fit))
    ft_rcdf.save(fit, HERE / "fe2s2_matched.h5")
    size = fit.report.search["judge_bond_dimension"]
    encoded = chosen_cost(fit).encoded
    write(
        "fe2s2_unseen", [unseen_state("chosen", hamiltonian, encoded, "dmrg", spin=10, bond_dimension=size)]
    )


def half_an_hour(name, path):
    fit = searched(name, ft_rcdf.load(path), judge="auto", max_time=1800)
    write(f"{name}_search", trials(name.capitalize(), fit))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["femoco"]:
            femoco()
        case ["fe2s2", path]:
            fe2s2(path)
        case ["cr2" | "c2" as name, path]:
            half_an_hour(name, path)
        case _:
            raise SystemExit(__doc__)
