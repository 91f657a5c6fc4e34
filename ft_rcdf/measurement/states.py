"""States with fixed α and β electron counts, as vectors and as circuits."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import cirq
import numpy as np
from pyscf.fci import cistring, direct_spin1

from ft_rcdf._support.checks import set_fields, whole_number
from ft_rcdf._support.ffsim import ffsim
from ft_rcdf._support.memory import require_memory
from ft_rcdf._support.options import Order
from ft_rcdf.classical.fci import eigenstate
from ft_rcdf.classical.hartree_fock import determinant_energy, reference_orbitals
from ft_rcdf.errors import InputError
from ft_rcdf.measurement.circuits.modes import with_mode_tags
from ft_rcdf.measurement.circuits.rotations import givens_network, mode_places
from ft_rcdf.measurement.circuits.trotter import reordering
from ft_rcdf.measurement.estimator import Estimator
from ft_rcdf.operators.forms import Operator, as_hamiltonian
from ft_rcdf.operators.hamiltonian import electron_counts

# A state circuit is simulated to predict or check its results up to this size. A gate takes milliseconds.
MAX_CIRCUIT_QUBITS = 20
# A pair of electron counts with less probability than this is rounding noise.
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True, eq=False)
class State:
    """A state vector over the determinants that have given numbers of α and β electrons.

    Attributes:
        vector: The amplitude of each determinant, with norm 1. The order is that of ffsim and of PySCF's FCI:
            a matrix with a row for each α occupation string and a column for each β one, flattened.
        num_orbitals: The number n of spatial orbitals.
        num_alpha: The number of α electrons.
        num_beta: The number of β electrons.
        energy: The state's energy in the exact Hamiltonian, in Hartree, or None if it is unknown. The bias of
            a measurement is taken against it.
    """

    vector: np.ndarray = field(repr=False)
    num_orbitals: int
    num_alpha: int
    num_beta: int
    energy: float | None = None

    def __post_init__(self) -> None:
        n = whole_number("num_orbitals", self.num_orbitals, 1)
        dimension = math.prod(
            math.comb(n, whole_number("an electron count", k, 0, n)) for k in self.electrons
        )
        vector = np.array(self.vector, dtype=complex).ravel()
        if vector.size != dimension:
            raise InputError(
                f"the vector has {vector.size} entries, but these electron counts need {dimension}"
            )
        if not abs(np.linalg.norm(vector) - 1) < 1e-6:
            raise InputError("the vector must have norm 1")
        vector /= np.linalg.norm(vector)
        vector.setflags(write=False)
        set_fields(self, vector=vector)

    @property
    def electrons(self) -> tuple[int, int]:
        """The numbers of α and of β electrons, as a pair."""
        return self.num_alpha, self.num_beta

    @cached_property
    def spin_squared(self) -> float:
        """⟨S²⟩, which is S(S + 1) for a pure spin: 0 for a singlet and 2 for a triplet."""
        value = ffsim.spin_square(np.array(self.vector), self.num_orbitals, self.electrons)
        return max(0.0, float(np.real(value)))

    def qubit_vector(self, order: Order = "interleaved") -> np.ndarray:
        """Give the state on 2n qubits, under the Jordan-Wigner mapping.

        Args:
            order: The order of the spin orbitals: "interleaved" (α and β alternate) or "blocked" (α first).

        Returns:
            The 4ⁿ amplitudes. Qubit 0 is the leading bit of their index, as in Cirq.
        """
        n = self.num_orbitals
        require_memory(f"a vector of {2 * n} qubits", 16.0 * 4**n)
        places, signs = _qubit_places(n, self.electrons, order)
        vector = np.zeros(4**n, dtype=complex)
        vector[places] = self.vector * signs
        return vector


def _qubit_places(n: int, electrons: tuple[int, int], order: Order) -> tuple[np.ndarray, np.ndarray]:
    """The place of each determinant among the 4ⁿ amplitudes, and its Jordan-Wigner sign."""
    alpha, beta = (_occupations(n, count) for count in electrons)
    values = 1 << (2 * n - 1 - mode_places(n, order))
    passed = alpha @ (np.cumsum(beta, axis=1) - beta).T if order == "interleaved" else np.zeros(1)
    return np.add.outer(alpha @ values[0], beta @ values[1]).ravel(), (-1.0) ** passed.ravel()


def _occupations(n: int, count: int) -> np.ndarray:
    return (cistring.make_strings(range(n), count)[:, None] >> np.arange(n)) & 1


def circuit_vector(circuit: cirq.AbstractCircuit, qubits: Sequence[cirq.Qid]) -> np.ndarray:
    """The amplitudes that a circuit prepares on a perfect device, with `qubits[0]` as the leading bit."""
    if len(qubits) > MAX_CIRCUIT_QUBITS:
        raise InputError(
            f"a prediction for a circuit takes at most {MAX_CIRCUIT_QUBITS} qubits, not {len(qubits)}: "
            "give the state as a State"
        )
    if not cirq.has_unitary(circuit):
        raise InputError("a prediction needs a state circuit of unitary gates")
    return circuit.final_state_vector(qubit_order=qubits, dtype=np.complex128)


def sectors_of(vector: np.ndarray, n: int, order: Order) -> list[tuple[float, State]]:
    """The parts of 4ⁿ amplitudes that have fixed α and β counts, with their probabilities."""
    sectors = []
    for alpha, beta in itertools.product(range(n + 1), repeat=2):
        places, signs = _qubit_places(n, (alpha, beta), order)
        part = vector[places] * signs
        norm = float(np.linalg.norm(part))
        if norm**2 > _NEGLIGIBLE:
            sectors.append((norm**2, State(part / norm, n, alpha, beta)))
    return sectors


def with_energy(state: State, operator: Operator) -> State:
    """The state with its expectation of this Hamiltonian as its exact energy."""
    hamiltonian = as_hamiltonian(operator)
    n = state.num_orbitals
    if hamiltonian.num_orbitals != n:
        raise InputError(f"the Hamiltonian has {hamiltonian.num_orbitals} orbitals, and the plan {n}")
    # The Hamiltonian is real, so it does not couple the real part to the imaginary part.
    energies = [
        direct_spin1.energy(hamiltonian.one_body, hamiltonian.two_body, part.copy(), n, state.electrons)
        for part in (state.vector.real, state.vector.imag)
    ]
    return replace(state, energy=hamiltonian.constant + float(sum(energies)))


def is_determinant(state: State) -> bool:
    """Whether the density matrix of each spin is a projector."""
    densities = np.asarray(ffsim.rdms(np.array(state.vector), state.num_orbitals, state.electrons))
    return bool(np.abs(densities @ densities - densities).max() < 1e-8)


def string_occupations(state: State) -> list[np.ndarray]:
    """For each spin, the 0/1 occupations of its strings, of shape (strings, n)."""
    return [_occupations(state.num_orbitals, count) for count in state.electrons]


def string_probabilities(state: State, basis: np.ndarray) -> np.ndarray:
    """Of each pair of an α and a β string, in the orbitals that are the columns of `basis`."""
    rotated = ffsim.apply_orbital_rotation(
        np.array(state.vector), basis.T, state.num_orbitals, state.electrons
    )
    alpha_strings = math.comb(state.num_orbitals, state.num_alpha)
    return np.abs(rotated.reshape(alpha_strings, -1)) ** 2


def check_state(state: State, estimator: Estimator) -> None:
    """Refuse a state whose energy the estimator does not give."""
    if not isinstance(state, State):
        raise InputError(f"expected a ft_rcdf.measurement.State, not {type(state).__name__}")
    if state.num_orbitals != estimator.num_orbitals:
        raise InputError(
            f"the state has {state.num_orbitals} orbitals, and the plan {estimator.num_orbitals}"
        )
    estimator.check_electrons(sum(state.electrons))


def _determinant(operator: Operator, purpose: str) -> tuple[Any, np.ndarray, tuple[int, int]]:
    hamiltonian = as_hamiltonian(operator)
    return hamiltonian, reference_orbitals(hamiltonian, purpose), electron_counts(hamiltonian, purpose)


def _rotated_state(
    vector: np.ndarray, orbitals: np.ndarray, electrons: tuple[int, int], energy: float
) -> State:
    rotated = ffsim.apply_orbital_rotation(
        vector.ravel().astype(complex), np.array(orbitals), len(orbitals), electrons
    )
    return State(rotated, len(orbitals), *electrons, energy)


def ground_state(hamiltonian: Operator, spin: int | None = None, root: int = 0) -> State:
    """Find the exact lowest state of one spin, or a higher one, by full configuration interaction (FCI).

    It warns if a state of another spin is seen to lie lower.

    Args:
        hamiltonian: The integrals, or a factorization of them.
        spin: Twice the total spin, 2S. The default is the difference of the Hamiltonian's α and β counts.
            With another value, the state has the same number of electrons, and counts that differ by 2S.
        root: The state's place among those of that spin, with 0 for the lowest.

    Returns:
        The state, with its energy in `hamiltonian`.
    """
    state = eigenstate(as_hamiltonian(hamiltonian), spin, root)
    return _rotated_state(state.vector, state.orbitals, state.electrons, state.energy)


def hartree_fock_state(hamiltonian: Operator) -> State:
    """Give the reference determinant, which is the restricted Hartree-Fock state, as a state vector.

    Args:
        hamiltonian: The integrals, or a factorization of them, with the electron counts.

    Returns:
        The state, with its energy in `hamiltonian`.
    """
    exact, orbitals, electrons = _determinant(hamiltonian, "a Hartree-Fock state")
    dimension = math.prod(math.comb(len(orbitals), count) for count in electrons)
    require_memory(f"a state of {dimension:.3g} determinants", 100.0 * dimension)
    energy = determinant_energy(exact, orbitals, electrons)
    return _rotated_state(np.eye(1, dimension), orbitals, electrons, energy)


def hartree_fock_circuit(hamiltonian: Operator, order: Order = "interleaved") -> cirq.Circuit:
    """Build a circuit that prepares the reference determinant, which is the restricted Hartree-Fock state.

    Args:
        hamiltonian: The integrals, or a factorization of them, with the electron counts.
        order: The order of the spin orbitals: "interleaved" (α and β alternate) or "blocked" (α first). It
            must be that of the plan which measures the state.

    Returns:
        A circuit on `cirq.LineQubit.range(2n)` for n orbitals, whose gates join only neighbours.

    References:
        - Kivlichan et al. (2017), arXiv:1711.04789, for preparing a determinant by Givens gates.
    """
    _, orbitals, electrons = _determinant(hamiltonian, "a Hartree-Fock circuit")
    n = len(orbitals)
    qubits = cirq.LineQubit.range(2 * n)
    places = mode_places(n, order)
    halves = qubits[:n], qubits[n:]
    rotations = [gate for half in halves for gate in givens_network(orbitals, half, signs=True)]
    if not rotations:
        occupied = [mode for spin, count in enumerate(electrons) for mode in places[spin, :count]]
        return with_mode_tags(cirq.Circuit(cirq.X(qubits[mode]) for mode in occupied))
    flips = [cirq.X.on_each(half[:count]) for half, count in zip(halves, electrons, strict=True)]
    return with_mode_tags(cirq.Circuit(flips, rotations, reordering(places.ravel().tolist(), qubits)))


class StateSampler(cirq.Sampler):
    """A noiseless simulator whose circuits start from a given state, for states that have no circuit.

    Give it to `MeasurementPlan.run` with an empty state circuit, `cirq.Circuit()`.

    Args:
        state: The state from which every circuit starts.
        plan: The `MeasurementPlan` that will be run, which says which qubit holds which spin orbital.
        seed: The seed of the random shots. By default they differ from run to run.
    """

    def __init__(self, state: State, plan: Any, seed: int | None = None) -> None:
        check_state(state, plan.estimator)
        self._vector = state.qubit_vector(plan.order)
        self._qubits = plan.qubits
        self._random = np.random.RandomState(seed)

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Sequence[cirq.Result]:
        """Sample a circuit. This is the method that Cirq calls on every sampler.

        Args:
            program: A circuit that has no parameters, and ends with its only measurement.
            params: Cirq's values for the parameters, which are not used.
            repetitions: The number of shots.

        Returns:
            A list with one result.
        """
        ((_, measurement),) = program.findall_operations(cirq.is_measurement)
        final = program.final_state_vector(
            initial_state=self._vector,
            qubit_order=self._qubits,
            ignore_terminal_measurements=True,
            dtype=np.complex128,
        )
        places = [self._qubits.index(qubit) for qubit in measurement.qubits]
        bits = cirq.sample_state_vector(final, places, repetitions=repetitions, seed=self._random)
        return [cirq.ResultDict(measurements={cirq.measurement_key_name(measurement): bits})]
