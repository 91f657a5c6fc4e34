"""Measuring the energy with Cirq, and Trotter steps from the same leaves."""

from ft_rcdf.measurement.baselines.fluid import fluid_fragments
from ft_rcdf.measurement.baselines.pauli import pauli_budget
from ft_rcdf.measurement.circuits.trotter import trotter_circuit
from ft_rcdf.measurement.corrections.request import Correction
from ft_rcdf.measurement.devices.noise import noisy_simulator
from ft_rcdf.measurement.estimator import EnergyEstimate
from ft_rcdf.measurement.files.job_folder import read_results
from ft_rcdf.measurement.files.plan_file import load_plan, save_plan
from ft_rcdf.measurement.plan import GateCounts, MeasurementPlan
from ft_rcdf.measurement.sampling.allocation import ErrorBudget
from ft_rcdf.measurement.shot_fit.record import ShotCandidate, ShotSearch
from ft_rcdf.measurement.shot_fit.search import fit_for_shots
from ft_rcdf.measurement.states import (
    State,
    StateSampler,
    ground_state,
    hartree_fock_circuit,
    hartree_fock_state,
)

__all__ = [
    "Correction",
    "EnergyEstimate",
    "ErrorBudget",
    "GateCounts",
    "MeasurementPlan",
    "ShotCandidate",
    "ShotSearch",
    "State",
    "StateSampler",
    "fit_for_shots",
    "fluid_fragments",
    "ground_state",
    "hartree_fock_circuit",
    "hartree_fock_state",
    "load_plan",
    "noisy_simulator",
    "pauli_budget",
    "read_results",
    "save_plan",
    "trotter_circuit",
]
