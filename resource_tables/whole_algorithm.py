"""The whole algorithm for the saved one-hot records, by both strategies: whole_algorithm.csv.

python resource_tables/whole_algorithm.py femoco
python resource_tables/whole_algorithm.py fe2s2 FCIDUMP
"""

import sys
import time

import pandas as pd
from common import HERE, write

import ft_rcdf

# Each system's spins, and the classical method that gives its start states and its spectrum.
SYSTEMS = {
    "femoco": {"spins": (0,), "method": "ccsd"},
    "fe2s2": {"spins": (0, 2), "method": "dmrg", "bond_dimension": 100},
}
REACTION_TIME = 1e-5


def rows(name, source):
    hamiltonian = ft_rcdf.load(source)
    estimate = ft_rcdf.estimate(ft_rcdf.load_factorization(HERE / f"{name}_onehot.h5"), as_searched=True)
    for strategy in ("repeat", "select"):
        cost = ft_rcdf.algorithm_cost(hamiltonian, estimate, strategy=strategy, **SYSTEMS[name])
        machine = ft_rcdf.physical_cost(cost, factories=None, reaction_time=REACTION_TIME)
        began = time.process_time()
        program = cost.program(cost.states[0].spin)
        megabytes = len(program.to_qasm()) / 1e6
        export_seconds = time.process_time() - began
        yield {
            "system": name,
            "strategy": strategy,
            "one_estimation": estimate.toffolis,
            "toffolis": cost.toffolis,
            "most_toffolis": cost.most_toffolis,
            "logical_qubits": cost.total_qubits,
            "physical_qubits": machine.physical_qubits,
            "hours": machine.hours,
            "t_gates": cost.t_gates,
            "program_toffolis": program.toffolis,
            "program_megabytes": megabytes,
            "program_seconds": round(export_seconds),
            "start_states": "; ".join(f"{state.preparation} of size {state.size}" for state in cost.states),
            "fine_runs": cost.repetitions,
            "coarse_runs": sum(state.selection.mean_runs for state in cost.states if state.selection),
            "assumptions": " ".join(cost.assumptions),
        }


def main(name, source):
    """The other system's rows are kept."""
    table = list(rows(name, source))
    path = HERE / "whole_algorithm.csv"
    if path.exists():
        table += [row for row in pd.read_csv(path).to_dict("records") if row["system"] != name]
    write("whole_algorithm", sorted(table, key=lambda row: list(SYSTEMS).index(row["system"])))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["femoco"]:
            main("femoco", "femoco")
        case ["fe2s2", path]:
            main("fe2s2", path)
        case _:
            raise SystemExit(__doc__)
