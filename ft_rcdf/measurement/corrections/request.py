"""`Correction`: which device errors to correct, and the circuits and exact values that this takes."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import cirq
import numpy as np

from ft_rcdf._support.checks import flag
from ft_rcdf._support.options import Order
from ft_rcdf.classical.hartree_fock import reference_orbitals
from ft_rcdf.errors import InputError, warn
from ft_rcdf.measurement.corrections.energy import Scheme
from ft_rcdf.measurement.estimator import Estimator
from ft_rcdf.measurement.protocol import Plan
from ft_rcdf.measurement.states import (
    MAX_CIRCUIT_QUBITS,
    circuit_vector,
    hartree_fock_circuit,
    hartree_fock_state,
)
from ft_rcdf.operators.forms import Operator, as_hamiltonian
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts

_PURPOSE = "the determinant correction"
# Two states count as the same if their squared overlap is this close to 1.
_SAME_STATE = 1e-8


@dataclass(frozen=True, eq=False)
class Correction:
    """The corrections of device errors to apply. Each runs further circuits out of the same budget of shots.

    Pass it as `correct` to the methods of a `MeasurementPlan`.

    Attributes:
        readout: Whether to measure how often each qubit is misread, with two circuits, and undo that.
        determinant: A Hamiltonian, or None. Its reference (Hartree-Fock) determinant is measured in the same
            bases as the state. The determinant's exact energy is known, so the device's error in it is too,
            and that error is subtracted from the state's energy.
        circuit: The circuit that prepares that determinant. The default is `hartree_fock_circuit`. Your state
            circuit with its angles at zero is better, since it has the same gates and so nearly the same
            errors.

    References:
        - Bravyi et al. (2020), arXiv:2006.14044, for undoing independent readout errors.
        - Lolur et al., "Reference-State Error Mitigation", https://doi.org/10.1021/acs.jctc.2c00807, for
          subtracting the error of a determinant.
    """

    readout: bool = False
    determinant: Operator | None = field(default=None, repr=False)
    circuit: cirq.AbstractCircuit | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        flag("readout", self.readout)
        if self.determinant is not None:
            electron_counts(self.hamiltonian, _PURPOSE)
        elif self.circuit is not None:
            raise InputError("the determinant's circuit needs determinant=, the Hamiltonian that defines it")

    @cached_property
    def hamiltonian(self) -> Hamiltonian:
        """The integrals of `determinant`."""
        return as_hamiltonian(self.determinant)  # type: ignore[arg-type]


def scheme_of(plan: Plan, correct: Correction | None) -> Scheme:
    """The jobs that the corrections add to a plan, and the determinant's exact energy."""
    if correct is None:
        return Scheme(len(plan.bases))
    if not isinstance(correct, Correction):
        raise InputError(f"correct must be a ft_rcdf.measurement.Correction, not {type(correct).__name__}")
    if correct.determinant is None:
        return Scheme(len(plan.bases), correct.readout)
    orbitals = reference_orbitals(correct.hamiltonian, _PURPOSE)
    electrons = electron_counts(correct.hamiltonian, _PURPOSE)
    if len(orbitals) != plan.estimator.num_orbitals:
        raise InputError(
            f"the determinant has {len(orbitals)} orbitals, and the plan {plan.estimator.num_orbitals}"
        )
    plan.estimator.check_electrons(sum(electrons))
    energy = _wick_energy(plan.estimator, plan.bases, [orbitals[:, :count] for count in electrons])
    return Scheme(len(plan.bases), correct.readout, energy, electrons)


def _wick_energy(estimator: Estimator, bases: np.ndarray, occupied: list[np.ndarray]) -> float:
    """The estimator's expectation in a determinant, from the occupied orbitals of each spin.

    By Wick's theorem, the occupations of one spin with the density matrix D have the means D_kk and the
    covariances δ_kl D_kk − D_kl².
    """
    energy = estimator.constant
    for place, basis in enumerate(bases):
        densities = np.array([basis.T @ orbitals @ orbitals.T @ basis for orbitals in occupied])
        occupations = np.einsum("skk->k", densities)
        covariance = np.diag(occupations) - np.sum(densities**2, axis=0)
        energy += estimator.term(place, occupations[None])[0]
        energy += np.vdot(estimator.cores[place], covariance) / 2
    return float(energy)


def determinant_circuit(correct: Correction, order: Order) -> cirq.AbstractCircuit:
    if correct.circuit is None:
        return hartree_fock_circuit(correct.hamiltonian, order)
    return correct.circuit


def check_circuits(plan: Plan, correct: Correction, state: cirq.Circuit, determinant: cirq.Circuit) -> None:
    """Check what two circuits on the plan's qubits prepare: the second must be the determinant."""

    def overlap(circuit: cirq.Circuit) -> float | None:
        if len(plan.qubits) > MAX_CIRCUIT_QUBITS or not cirq.has_unitary(circuit):
            return None
        wanted = hartree_fock_state(correct.hamiltonian).qubit_vector(plan.order)
        return abs(np.vdot(wanted, circuit_vector(circuit, plan.qubits))) ** 2

    if correct.circuit is not None:
        found = overlap(determinant)
        if found is None:
            warn(
                "the determinant's circuit cannot be simulated, so it is taken on trust that it prepares the "
                "reference determinant"
            )
        elif found < 1 - _SAME_STATE:
            raise InputError(
                "the determinant's circuit does not prepare the Hamiltonian's reference determinant in "
                f"{plan.order} order: their squared overlap is {found:.8f}"
            )
    if state == determinant or (overlap(state) or 0.0) > 1 - _SAME_STATE:
        warn(
            "the state is the reference determinant itself, so the determinant correction returns an energy "
            "that was known beforehand, and shows nothing about other states"
        )
