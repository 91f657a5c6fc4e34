"""What Microsoft's qdk counts in our OpenQASM, beside our own counts: program_counts.csv.

python -m resource_tables.program_counts
"""

import time

import ft_rcdf
from ft_rcdf._support.qdk import qre
from resource_tables.common import HERE, write

# qdk reads a program by running every gate. FeMoco's whole run has 3e10, so it is given this error, in
# Hartree, and a single determinant.
FEMOCO_ERROR = 3.0
FEMOCO_OVERLAP = 0.354
SECONDS_PER_HOUR = 3600


def counted_by_qdk(text):
    """Its counts, and the depth of its lattice-surgery schedule in ticks."""
    from qdk.qre.application import OpenQASMApplication

    trace = OpenQASMApplication(text).get_trace()
    gates = {qre.instruction_name(kind): number for kind, number in trace.gate_counts.items()}
    products = qre.PSSPC(ccx_magic_states=True).transform(trace)
    return {
        "toffolis": gates["CCX"],
        "measurements": gates["MEAS_Z"],
        "qubits": trace.compute_qubits,
        "ticks": qre.LatticeSurgery().transform(products).depth,
    }


def row(name, cost):
    """Ticks and hours are those of one run, at the code distance that we choose."""
    program = cost.program()
    machine = ft_rcdf.physical_cost(cost, factories=None)
    began = time.process_time()
    theirs = counted_by_qdk(program.to_qasm())
    theirs["hours"] = theirs["ticks"] * machine.code_distance * machine.cycle_time / SECONDS_PER_HOUR
    ours = {key: getattr(program, key) for key in ("toffolis", "measurements", "qubits")}
    ours |= {key: getattr(machine, key) / cost.repetitions for key in ("ticks", "hours")}
    result = {"system": name, "start_state": cost.states[0].preparation, "steps": program.steps}
    for key, value in ours.items():
        result |= {key: value, f"qdk_{key}": theirs[key]}
    return result | {"seconds": round(time.process_time() - began)}


def costs():
    chain = ft_rcdf.load("h4")
    fit = ft_rcdf.factorize(chain, "xdf", leaves=6)
    walk = ft_rcdf.estimate(fit, encoding="onehot", amplify=True, coefficient_bits=8, rotation_bits=8)
    yield "h4", ft_rcdf.algorithm_cost(chain, walk)
    walk = ft_rcdf.estimate(ft_rcdf.load_factorization(HERE / "femoco_onehot.h5"), as_searched=True)
    femoco = ft_rcdf.load("femoco")
    yield "femoco", ft_rcdf.algorithm_cost(femoco, walk, error=FEMOCO_ERROR, overlap=FEMOCO_OVERLAP)


if __name__ == "__main__":
    write("program_counts", [row(name, cost) for name, cost in costs()])
