"""Whether the confidence and the mean cost that `algorithm_cost` states are true: strategies.csv.

Each row samples one strategy on one small molecule, from its reference determinant and the true spectrum of
the operator in the circuit. Some rows give the planner a figure that is false.
"""

import functools

import numpy as np
from pyscf import gto, scf

import ft_rcdf
from resource_tables.outcomes import eigenstates, levels_of, sampled

ERROR = 2e-3
TRIALS = 100_000


def molecule(atoms, **options):
    return ft_rcdf.load(scf.RHF(gto.M(atom=atoms, basis="sto-3g", verbose=0)).run(), **options)


SYSTEMS = {
    "stretched H4": lambda: molecule([("H", (0, 0, 1.9 * k)) for k in range(4)]),
    "stretched N2": lambda: molecule("N 0 0 0; N 0 0 1.8", active_orbitals=6, active_electrons=6),
    # Its second singlet lies a few mHa above the first, and the determinant has much weight on it.
    "H4, nearly square": lambda: molecule("H 0 0 0; H 0 2.6 0; H 2.7 2.6 0; H 2.7 0 0"),
}


@functools.cache
def walk(name):
    """The integrals, and the cost of a step for all their leaves."""
    hamiltonian = SYSTEMS[name]()
    fit = ft_rcdf.factorize(hamiltonian, "df", threshold=1e-4)
    return hamiltonian, ft_rcdf.estimate(fit, ERROR, "shared", amplify=True)


@functools.cache
def true_levels(name, spin):
    hamiltonian, estimate = walk(name)
    half = hamiltonian.num_alpha
    determinant = ft_rcdf.trial_state(hamiltonian, "hf", spin)
    orbitals = np.linalg.eigh(-determinant.one_rdm)[1]
    electrons = half + spin // 2, half - spin // 2
    energies, vectors = eigenstates(estimate.encoded.to_hamiltonian(), electrons, orbitals)
    return levels_of(estimate, energies, vectors[0] ** 2)


def row(name, spins, strategy, trials=TRIALS, confidence=0.95, knows_energy=False, false=None):
    """`false` names a figure that the planner gets wrong: the overlap, the separation or the energy."""
    hamiltonian, estimate = walk(name)
    levels = {spin: true_levels(name, spin) for spin in spins}
    given = {"overlap": {spin: each.weights[0] for spin, each in levels.items()}}
    separations = {spin: each.energies[1] - each.energies[0] for spin, each in levels.items()}
    if false == "overlap":
        given["overlap"] = {spin: (1 + value) / 2 for spin, value in given["overlap"].items()}
    if strategy == "select":
        factor = 10 if false == "separation" else 1
        given["separation"] = {spin: factor * value for spin, value in separations.items()}
        # Bounds that are wider than the separation cannot set a threshold, and only size the fine run.
        margin = 0.1 if knows_energy else 10
        shift = 1 if false == "energy" else 0
        given["energy_bounds"] = {
            spin: each.energies[0] + separations[spin] * (shift + np.array([-margin, margin]))
            for spin, each in levels.items()
        }
    cost = ft_rcdf.algorithm_cost(
        hamiltonian, estimate, spins=spins, confidence=confidence, strategy=strategy, **given
    )
    results = [sampled(levels[state.spin], state, ERROR, trials, state.spin) for state in cost.states]
    errors = results[0][0] if len(spins) == 1 else results[1][0] - results[0][0]
    toffolis = sum(each[1] for each in results)
    return {
        "system": name,
        "sought": "energy" if len(spins) == 1 else "gap",
        "strategy": f"{strategy}, energy known" if knows_energy else strategy,
        "false_figure": false or "",
        "overlap": min(each.weights[0] for each in levels.values()),
        "separation_mha": 1e3 * min(separations.values()),
        "failures": np.mean(np.abs(errors) > ERROR),
        "median_error_mha": 1e3 * np.median(errors),
        "stated_toffolis": cost.toffolis,
        "mean_over_stated": toffolis.mean() / cost.toffolis,
        "largest_over_most": toffolis.max() / cost.most_toffolis,
    }


def main():
    from resource_tables.common import write

    ways = [("repeat", False), ("select", False), ("select", True)]
    rows = [
        row(name, spins, strategy, knows_energy=knows_energy)
        for name in SYSTEMS
        for spins in [(0,), (0, 2)]
        for strategy, knows_energy in ways
    ]
    for (strategy, knows_energy), false in zip(ways, ["overlap", "separation", "energy"], strict=True):
        rows += [row(name, (0,), strategy, knows_energy=knows_energy, false=false) for name in SYSTEMS]
    write("strategies", rows)


if __name__ == "__main__":
    main()
