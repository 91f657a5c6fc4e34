"""Whole programs, simulated, against their predicted outcomes: programs.csv and programs_qdk.csv.

Run it as `python -m resource_tables.programs`. The second table needs qdk.
"""

import importlib
from unittest import mock

import numpy as np
from pyscf import fci
from scipy import stats
from scipy.signal.windows import dpss

import ft_rcdf
from ft_rcdf.bloqs.program import run
from ft_rcdf.encodings.run import RANDOM_BITS
from ft_rcdf.estimation.algorithm.window import prolate
from resource_tables.common import write
from resource_tables.programs_simulator import Simulation


def planned(name, leaves, coefficient_bits, rotation_bits, **options):
    """A coarse operator, as the simulator's time doubles with each of the ancilla's qubits."""
    molecule = ft_rcdf.load(name)
    bits = {"coefficient_bits": coefficient_bits, "rotation_bits": rotation_bits}
    walk = ft_rcdf.estimate(
        ft_rcdf.factorize(molecule, "xdf", leaves=leaves), encoding="onehot", amplify=True, **bits
    )
    return walk, ft_rcdf.algorithm_cost(molecule, walk, strategy="repeat", **options)


class Case:
    """A program, and what PySCF's matrix of the encoded operator predicts for it without any gates."""

    def __init__(self, walk, cost, steps=None):
        (self.state,) = cost.states
        # A program does not keep its start vector, so it is read on the way in.
        with mock.patch.object(run, "run_calls", wraps=run.run_calls) as spy:
            self.program = cost.program(steps=steps)
        self.encoding, start = spy.call_args.args[:2]
        self.operator = walk.encoded.to_hamiltonian()
        self.centre, self.one_norm = walk.encoded.centre, walk.one_norm

        values, matrix = self.matrix(start.orbitals)
        filled = start.occupations @ 2 ** np.arange(start.occupations.shape[1])[::-1]
        self.energies, eigenstates = np.linalg.eigh(matrix)
        self.weights = (start.amplitudes @ eigenstates[[list(values).index(each) for each in filled]]) ** 2
        self.angles = np.arccos((self.energies - self.centre) / self.one_norm)
        self.size = 2 ** len(self.program.keys)

    def matrix(self, orbitals):
        """The determinants in these orbitals as values of the system's qubits, and the operator on them."""
        operator, n = self.operator, len(orbitals)
        electrons = (operator.num_alpha, operator.num_beta)
        one_body = orbitals.T @ operator.one_body @ orbitals
        two_body = np.einsum("pqrs,pa,qb,rc,sd->abcd", operator.two_body, *[orbitals] * 4, optimize=True)
        addresses, matrix = fci.direct_spin1.pspace(
            one_body, np.ascontiguousarray(two_body), n, electrons, np=10**4
        )
        alpha, beta = (
            (2 ** (n - 1 - fci.cistring.gen_occslst(range(n), count))).sum(axis=1) for count in electrons
        )
        values = np.add.outer(np.asarray(alpha) << n, np.asarray(beta)).ravel()[addresses]
        return values, matrix + operator.constant * np.eye(len(matrix))

    def predicted(self):
        """The probability of each outcome."""
        window = dpss(2 * self.program.steps, self.state.bandwidth / np.pi, norm=2)
        total = np.zeros(self.size)
        for weight, angle in zip(self.weights, self.angles, strict=True):
            total += (
                weight
                * np.abs(np.fft.fft(window * np.exp(1j * angle * np.arange(len(window))), self.size)) ** 2
            )
        # The walk has the phases θ and −θ in equal parts.
        return (total + np.roll(total[::-1], 1)) / (2 * self.size)

    def simulation(self):
        values, matrix = self.matrix(self.encoding.orbitals)
        return Simulation(self.program, values, (matrix - self.centre * np.eye(len(matrix))) / self.one_norm)

    def bits(self, outcome):
        return format(outcome, f"0{len(self.program.keys)}b")[::-1]


def compared(case, paddings):
    """The simulation against the prediction, at so many evenly spread values of the random bits."""
    program, state = case.program, case.state
    chosen = [place * 2**RANDOM_BITS // paddings for place in range(paddings)]
    outcomes, by_eigenstate = case.simulation().outcomes(chosen)
    probabilities = by_eigenstate.sum(axis=1)
    predicted = case.predicted()[outcomes] * 2**RANDOM_BITS / paddings
    # The prediction's weight on outcomes that the simulation never gave counts too.
    distance = (np.abs(probabilities - predicted).sum() + abs(1 - predicted.sum())) / 2

    # The result is the lowest of the repetitions, so it is above an energy if all of them are.
    errors = (
        np.array([program.lowest_energy([case.bits(each)]) for each in outcomes.tolist()]) - case.energies[0]
    )
    not_too_low, too_high = (probabilities[errors > edge].sum() for edge in (-state.error, state.error))
    sought = by_eigenstate[:, 0] / by_eigenstate[:, 0].sum()
    phases = 2 * np.pi * np.minimum(outcomes, case.size - outcomes) / case.size
    widths = np.abs(phases - case.angles[0]) * program.steps
    row = {
        "start": state.preparation,
        "determinants": state.size,
        "overlap": case.weights[0],
        "error": state.error,
        "steps": program.steps,
        "repetitions": state.repetitions,
        "qubits": program.qubits,
        "toffolis": program.toffolis,
        "window_toffolis": program.breakdown["window state"],
        "transform_toffolis": program.breakdown["Fourier transform"],
        "distance": distance,
        "tolerance": state.tolerance,
        "planned_confidence": state.confidence,
        "confidence": not_too_low**state.repetitions - too_high**state.repetitions,
    }
    for name, width in (("half_tail", state.bandwidth / 2), ("tail", state.bandwidth)):
        row[f"planned_{name}"] = 2 * float(prolate(state.bandwidth).above(width))
        row[name] = sought[widths > width].sum()
    return row


def qdk_runs(text, shots, seed=0):
    """The bits of each run of an OpenQASM text in qdk's simulator."""
    # This import comes first, as it turns qdk's telemetry off.
    importlib.import_module("ft_rcdf._support.qdk")
    from qdk import openqasm

    return openqasm.run(text, shots=shots, seed=seed)


def sampled(case, shots):
    """qdk's energies against the predicted distribution, by the Kolmogorov-Smirnov test."""
    program = case.program
    measured = np.array([program.energy(bits) for bits in qdk_runs(program.to_qasm(), shots)])
    energies = case.centre + case.one_norm * np.cos(2 * np.pi * np.arange(case.size) / case.size)
    predicted = case.predicted()
    ranks = [predicted[energies < energy].sum() for energy in measured]
    return {
        "steps": program.steps,
        "qubits": program.qubits,
        "shots": shots,
        "fci_energy": case.energies[0],
        "median_energy": np.median(measured),
        "lowest_rank": min(ranks),
        "highest_rank": max(ranks),
        "p_value": stats.kstest(ranks, "uniform").pvalue,
    }


# The molecule, its leaves, the bits of coefficients and rotations, and what the planner is asked.
EXACT = [
    ("h2", 2, 3, 8, {"error": 0.09}),
    ("h2", 2, 3, 8, {"error": 0.03}),
    ("h2", 2, 3, 8, {"error": 0.0016}),
    ("h2", 2, 3, 8, {"error": 0.01, "overlap": 0.9, "confidence": 0.99}),
    ("h4", 2, 2, 8, {"error": 0.0016}),
]


def exact_table():
    rows = []
    for name, leaves, coefficient_bits, rotation_bits, options in EXACT:
        case = Case(*planned(name, leaves, coefficient_bits, rotation_bits, **options))
        fit = {
            "molecule": name,
            "leaves": leaves,
            "coefficient_bits": coefficient_bits,
            "rotation_bits": rotation_bits,
        }
        rows.append(fit | compared(case, paddings=2**RANDOM_BITS))
    write("programs", rows)


def qdk_table():
    """qdk's time grows as the square of the steps, so these runs are shorter than planned."""
    walk, cost = planned("h2", 2, 1, 3, error=0.09)
    write("programs_qdk", [sampled(Case(walk, cost, steps), shots) for steps, shots in ((3, 50), (6, 12))])


if __name__ == "__main__":
    exact_table()
    qdk_table()
