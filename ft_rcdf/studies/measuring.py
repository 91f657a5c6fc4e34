"""From a measurement plan to an energy: choose the state, predict the error, and then sample or export."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import cirq

from ft_rcdf import measurement
from ft_rcdf._support.options import Allocation
from ft_rcdf.errors import InputError
from ft_rcdf.fitting import factorize
from ft_rcdf.measurement import Correction, EnergyEstimate, ErrorBudget, MeasurementPlan, State
from ft_rcdf.measurement.plan import measurement_plan
from ft_rcdf.measurement.states import MAX_CIRCUIT_QUBITS
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian

StateName = Literal["exact", "hf"]
# Beyond this size, the state vector of one electron count takes longer than a user waits for a command.
MAX_SIMULATED_QUBITS = 24


@dataclass(eq=False)
class Molecule:
    """What is measured. Each of its states is solved for at most once.

    Attributes:
        operator: The exact integrals or, if those are unknown, a factorization that stands for them.
        root: Which exact state of the spin is meant, where 0 is the lowest.
    """

    operator: Hamiltonian | Factorization
    root: int = 0
    _states: dict[StateName, State] = field(default_factory=dict)

    @property
    def hamiltonian(self) -> Hamiltonian | None:
        return self.operator if isinstance(self.operator, Hamiltonian) else None

    @property
    def can_be_simulated(self) -> bool:
        return 2 * self.operator.num_orbitals <= MAX_SIMULATED_QUBITS

    def state(self, name: StateName) -> State:
        if name not in self._states:
            if name == "exact":
                found = measurement.ground_state(self.operator, root=self.root)
            else:
                found = measurement.hartree_fock_state(self.operator)
            # A factorization's own energy would show a bias of zero.
            self._states[name] = found if self.hamiltonian else replace(found, energy=None)
        return self._states[name]


@dataclass(frozen=True, eq=False)
class Experiment:
    """A plan with all that it takes to run it.

    Attributes:
        plan: The circuits and the estimator.
        molecule: The source of the named states.
        state: The name of a state, or the circuit that prepares one.
        shots: The budget.
        allocation: How the shots are divided among the bases.
        proxy: The state from which the allocation "optimal" takes its variances.
        correction: The errors of the device that are corrected, if any.
        postselect: Whether to discard shots with wrong electron counts.
        noise: The processor whose noise is simulated, if any.
        seed: The seed of the simulator.
    """

    plan: MeasurementPlan
    molecule: Molecule
    state: StateName | cirq.AbstractCircuit
    shots: int
    allocation: Allocation
    proxy: StateName
    correction: Correction | None
    postselect: bool
    noise: str | None
    seed: int

    def predict(self) -> ErrorBudget | None:
        """The exact mean and variance of the estimate, or None if the state's vector cannot be had."""
        if isinstance(self.state, str):
            if not self.molecule.can_be_simulated:
                return None
        elif len(self.plan.qubits) > MAX_CIRCUIT_QUBITS or not cirq.has_unitary(self.state):
            return None
        state: State | cirq.AbstractCircuit
        # Noise acts on the gates that prepare the state, so it needs the circuit and not the vector.
        if isinstance(self.state, str) and self.noise is None:
            state, hamiltonian = self.molecule.state(self.state), None
        else:
            state, hamiltonian = self._circuit(), self.molecule.hamiltonian
        return self.plan.budget(
            state,
            hamiltonian=hamiltonian,
            noise=self._noisy_simulator(),
            postselect=self._kept_counts(),
            allocation=self.allocation,
            proxy=self._proxy_state(),
            correct=self.correction,
        )

    def sample(self) -> EnergyEstimate:
        sampler = self._noisy_simulator() or cirq.Simulator(seed=self.seed)
        if self.state == "exact":
            sampler = measurement.StateSampler(self.molecule.state("exact"), self.plan, self.seed)
        return self.plan.run(
            self._circuit(),
            sampler,
            self.shots,
            postselect=self._kept_counts(),
            allocation=self.allocation,
            proxy=self._proxy_state(),
            correct=self.correction,
        )

    def export(self, folder: str) -> None:
        self.plan.export(
            folder,
            self._circuit(),
            self.shots,
            allocation=self.allocation,
            proxy=self._proxy_state(),
            correct=self.correction,
        )

    def _circuit(self) -> cirq.AbstractCircuit:
        """The exact state has none, as its sampler holds the vector."""
        if not isinstance(self.state, str):
            return self.state
        if self.state == "hf":
            return measurement.hartree_fock_circuit(self.molecule.operator, self.plan.order)
        return cirq.Circuit()

    def _proxy_state(self) -> State | None:
        return self.molecule.state(self.proxy) if self.allocation == "optimal" else None

    def _noisy_simulator(self) -> cirq.Sampler | None:
        return None if self.noise is None else measurement.noisy_simulator(self.noise, self.seed)

    def _kept_counts(self) -> bool | tuple[int, int]:
        """One plan may serve states of several spins, each with its own α and β counts."""
        exact = self.molecule.hamiltonian
        if not self.postselect or exact is None or exact.num_alpha is None or exact.num_beta is None:
            return self.postselect
        return exact.num_alpha, exact.num_beta


def for_electrons_of(hamiltonian: Hamiltonian, fit: Factorization) -> Factorization:
    """A saved fit may be measured with other α and β counts, which post-selection must then keep."""
    if fit.shift is not None:
        fitted = (fit.num_alpha or 0) + (fit.num_beta or 0)
        wanted = (hamiltonian.num_alpha or 0) + (hamiltonian.num_beta or 0)
        if wanted != fitted:
            raise InputError(
                f"the state has {wanted} electrons, but the symmetry shift holds for {fitted} only"
            )
    return replace(fit, num_alpha=hamiltonian.num_alpha, num_beta=hamiltonian.num_beta)


def beside_rcdf(plan: MeasurementPlan, molecule: Molecule) -> dict[str, ErrorBudget]:
    """The noiseless budgets of a fit for shots and of the default RC-DF fit, in the exact state.

    RC-DF's fluid fragments and their allocation are tuned on that very state, which the fit for shots has
    not seen. So the comparison favours RC-DF.
    """
    assert molecule.hamiltonian is not None
    state = molecule.state("exact")
    plain = measurement_plan(factorize(molecule.hamiltonian))
    fluid = measurement.fluid_fragments(plain, state)
    return {
        "fitted": plan.budget(state, allocation="trial"),
        "rcdf": plain.budget(state, allocation="weights"),
        "rcdf_fluid": fluid.budget(state, allocation="optimal", proxy=state),
    }
