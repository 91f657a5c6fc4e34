"""`measurement_plan`: the circuits and the estimator of a factorization."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import cirq
import numpy as np

from ft_rcdf._support.defaults import default, given_or, is_given
from ft_rcdf._support.files import PathLike
from ft_rcdf._support.options import Allocation, GateSet, Order, checked
from ft_rcdf.errors import InputError
from ft_rcdf.measurement import prediction
from ft_rcdf.measurement.circuits.compiling import compiled, routed
from ft_rcdf.measurement.circuits.modes import off_uncalibrated_qubits, on_plan_qubits
from ft_rcdf.measurement.circuits.rotations import Rotation, basis_change
from ft_rcdf.measurement.corrections import readout
from ft_rcdf.measurement.corrections.energy import estimate_from
from ft_rcdf.measurement.corrections.request import Correction, check_circuits, determinant_circuit, scheme_of
from ft_rcdf.measurement.devices import hardware
from ft_rcdf.measurement.estimator import KEY, EnergyEstimate, Estimator, Postselect
from ft_rcdf.measurement.files import job_folder
from ft_rcdf.measurement.sampling.allocation import (
    PILOT_SHARE,
    ErrorBudget,
    shares_of,
    whole_shots,
)
from ft_rcdf.measurement.sampling.batches import runnable_shots
from ft_rcdf.measurement.sampling.experiment import Experiment
from ft_rcdf.measurement.shot_fit.record import ShotSearch
from ft_rcdf.measurement.states import (
    State,
    check_state,
    circuit_vector,
    is_determinant,
    sectors_of,
    with_energy,
)
from ft_rcdf.operators.factorization import Factorization, orthonormal_form
from ft_rcdf.operators.forms import Operator
from ft_rcdf.operators.leaves import diagonal_sum
from ft_rcdf.operators.states import TrialState

if TYPE_CHECKING:
    from cirq_google import GoogleNoiseProperties, GridDevice

    from ft_rcdf.measurement.devices.calibration import Calibration


class GateCounts(NamedTuple):
    """The size of one basis change as it is run, without the state's preparation and the measurement.

    Attributes:
        depth: The number of layers of gates, which Cirq calls moments.
        two_qubit_depth: The number of those layers that hold a two-qubit gate.
        two_qubit_gates: The number of gates on two qubits.
        one_qubit_gates: The number of gates on one qubit.
    """

    depth: int
    two_qubit_depth: int
    two_qubit_gates: int
    one_qubit_gates: int


def _gate_counts(circuit: cirq.Circuit) -> GateCounts:
    widths = [[len(gate.qubits) for gate in moment] for moment in circuit]
    return GateCounts(
        depth=len(widths),
        two_qubit_depth=sum(2 in moment for moment in widths),
        two_qubit_gates=sum(moment.count(2) for moment in widths),
        one_qubit_gates=sum(moment.count(1) for moment in widths),
    )


@dataclass(frozen=True, eq=False)
class MeasurementPlan:
    """The circuits that measure an energy, and the rule that turns their bits into that energy.

    A basis is a set of n orbitals in which one term of the Hamiltonian depends only on the occupations. A
    factorization with T leaves takes T + 1 bases: first the one-body term's, and then one for each leaf. Each
    qubit holds one spin orbital, or mode, and a shot is one run of one circuit.

    `measurement_plan` builds a plan from a factorization, and `fit_for_shots` fits one.

    Attributes:
        bases: The orbitals of each basis as columns, of shape (T + 1, n, n).
        gate_set: The two-qubit gate to which the circuits are compiled: "sqrt_iswap", "cz" or "sycamore".
            With None they keep their Givens gates, each of which mixes two neighbouring orbitals.
        device: The `cirq_google` grid device that the circuits are laid out for, or None.
        estimator: The rule that turns measured bits into an energy. It is internal.
        placement: The qubits, and the pairs of them that may share a gate. It is internal.
        angles: If `fit_for_shots` limited the depth, the angles of the Givens gates in radians, of shape (T +
            1, layers, n − 1). Entry k of a layer acts on orbitals k and k + 1, and zero stands for no gate.
            Otherwise it is None.
        search: What `fit_for_shots` tried and chose. It is None for any other plan.

    References:
        - Huggins et al. (2019), arXiv:1907.13117, for measuring in the bases of a factorization.
        - Oumarou et al. (2022), arXiv:2212.07957, for doing so with RC-DF.
        - Kivlichan et al. (2017), arXiv:1711.04789, for changing the basis by Givens gates.
    """

    bases: np.ndarray = field(repr=False)
    gate_set: GateSet | None
    device: GridDevice | None = field(repr=False)
    estimator: Estimator = field(repr=False)
    placement: hardware.Placement = field(repr=False)
    angles: np.ndarray | None = field(default=None, repr=False)
    search: ShotSearch | None = field(default=None, repr=False)

    @property
    def order(self) -> Order:
        """The order of the modes: "interleaved" (2k is α, 2k + 1 is β) or "blocked" (all α first)."""
        return self.estimator.order

    @property
    def qubits(self) -> tuple[cirq.Qid, ...]:
        """The 2n qubits. Entry k holds mode k, with the modes counted in the plan's `order`."""
        return self.placement.qubits

    @cached_property
    def circuits(self) -> tuple[cirq.Circuit, ...]:
        """The circuit that changes to each basis, with no measurement. Each mode ends on its own qubit."""
        return tuple(self._compiled(each.operations + each.unswap) for each in self._rotations)

    @cached_property
    def _rotations(self) -> list[Rotation]:
        angles = [None] * len(self.bases) if self.angles is None else self.angles
        return [
            basis_change(basis, self.qubits, self.order, self.placement.ladder, own_angles)
            for basis, own_angles in zip(self.bases, angles, strict=True)
        ]

    @cached_property
    def _executed(self) -> list[cirq.Circuit]:
        """Swaps just before a measurement are replaced by reading the qubits in another order."""
        return [self._compiled(each.operations) for each in self._rotations]

    def _compiled(self, operations: list[cirq.Operation]) -> cirq.Circuit:
        return compiled(cirq.Circuit(operations), self.gate_set)

    def gate_counts(self) -> list[GateCounts]:
        """Count the gates and the layers of each basis change, as it is run.

        On a line of qubits in interleaved order, `circuits` end with swaps. Those are not run, and so are not
        counted: the `jobs` read the qubits in another order instead.
        """
        return [_gate_counts(circuit) for circuit in self._executed]

    def jobs(
        self, state_circuit: cirq.AbstractCircuit, *, correct: Correction | None = None
    ) -> list[cirq.Circuit]:
        """Build the whole circuits, each of which prepares the state, changes the basis and measures.

        Args:
            state_circuit: The circuit that prepares the state, with no measurement. It may hold mode k on
                `qubits[k]` or on `cirq.LineQubit(k)`. If it could be meant either way, it is taken to be on
                `qubits`, with a warning. It is compiled to the plan's gate set, and on a device its gates on
                distant qubits get swaps.
            correct: The corrections of device errors, whose circuits are to be included.

        Returns:
            One circuit for each basis, which measures all modes under the key "m". If `correct` asks for
            them, the determinant's circuits follow, and then the two that calibrate the readout.
        """
        scheme = scheme_of(self, correct)
        circuits = self._in_every_basis(self._placed(state_circuit))
        if correct is not None and scheme.determinant_jobs:
            determinant = determinant_circuit(correct, self.order)
            check_circuits(self, correct, self._on_qubits(state_circuit), self._on_qubits(determinant))
            circuits += self._in_every_basis(self._placed(determinant))
        if scheme.readout:
            # Every basis reads the qubits in the same order.
            circuits += readout.calibration_circuits(self._rotations[0].outputs)
        if self.device is not None:
            try:
                for circuit in circuits:
                    self.device.validate_circuit(circuit)
            except ValueError as error:
                raise InputError(f"the device refuses the circuit: {error}") from error
        return circuits

    def _on_qubits(self, state: cirq.AbstractCircuit) -> cirq.Circuit:
        if not isinstance(state, cirq.AbstractCircuit):
            raise InputError(f"the state must be a cirq.Circuit, not {type(state).__name__}")
        if state.has_measurements() or cirq.is_parameterized(state):
            raise InputError("the state circuit must have no measurements and no unresolved parameters")
        circuit = off_uncalibrated_qubits(state.unfreeze(), self.placement.uncalibrated, self.qubits)
        return on_plan_qubits(circuit, self.qubits)

    def _placed(self, state: cirq.AbstractCircuit) -> cirq.Circuit:
        circuit = self._on_qubits(state)
        if self.gate_set is None:
            return circuit
        graph = self.placement.graph if self.device is not None else None
        return compiled(routed(circuit, graph), self.gate_set)

    def _in_every_basis(self, state: cirq.Circuit) -> list[cirq.Circuit]:
        return [
            cirq.Circuit.from_moments(*state, *circuit, cirq.measure(*rotation.outputs, key=KEY))
            for circuit, rotation in zip(self._executed, self._rotations, strict=True)
        ]

    def allocate(
        self,
        shots: float,
        allocation: Allocation = "weights",
        proxy: State | None = None,
        *,
        correct: Correction | None = None,
    ) -> np.ndarray:
        """Share a budget of shots among the `jobs`.

        Args:
            shots: The number of shots for all the jobs together.
            allocation: The rule for each basis's share. "uniform" gives equal shares. "weights" goes by the
                L2 norm of the basis's Pauli coefficients. "optimal" goes by its standard deviation in
                `proxy`. "trial" goes by that in the trial states, and needs a plan from `fit_for_shots`. The
                last two still share some shots by the weights, in case those states miss some variance.
            proxy: For "optimal", a state like the one that is to be measured.
            correct: The corrections of device errors. The readout circuits get a tenth of the shots, and a
                determinant gets half of the rest.

        Returns:
            The shots of each job. They add up to `shots`, and each job gets at least two.
        """
        return whole_shots(scheme_of(self, correct).shares(self._shares(allocation, proxy)), shots)

    def _shares(self, allocation: Allocation, proxy: State | None) -> np.ndarray:
        if proxy is not None and allocation != "optimal":
            raise InputError("a proxy state applies to allocation='optimal' only")
        if allocation == "trial":
            if self.search is None:
                raise InputError("allocation='trial' needs a plan from fit_for_shots")
            is_rough = "determinant" in self.search.variances_from
            return shares_of(allocation, self.estimator.weights, self.search.variances.mean(axis=0), is_rough)
        if proxy is None:
            return shares_of(allocation, self.estimator.weights, None)
        check_state(proxy, self.estimator)
        _, variances = prediction.moments(self, proxy)
        return shares_of(allocation, self.estimator.weights, variances, is_determinant(proxy))

    def run(
        self,
        state_circuit: cirq.AbstractCircuit,
        sampler: cirq.Sampler,
        shots: float,
        *,
        allocation: Allocation = "weights",
        proxy: State | None = None,
        postselect: Postselect = False,
        correct: Correction | None = None,
    ) -> EnergyEstimate:
        """Measure the energy of a state on a simulator or on hardware.

        The shots go to the sampler in batches of at most five million.

        Args:
            state_circuit: The circuit that prepares the state, as for `jobs`.
            sampler: Any Cirq simulator or hardware sampler.
            shots: The budget for all the circuits together. It is a whole number, such as 1e6, of at most
                1e10.
            allocation: The rule that shares out the shots: one of those of `allocate`, or "pilot". With
                "pilot", a first batch spends 5% of the shots on finding the variances. Those shots stay out
                of the estimate, which they would bias.
            proxy: For the allocation "optimal", a state like the one that is measured.
            postselect: If true, discard each shot whose α and β electron counts differ from the
                factorization's. A pair such as (3, 1) keeps the shots with those counts instead.
            correct: The corrections of device errors, whose circuits run on the same sampler.

        Returns:
            The energy with its standard error, in Hartree.
        """
        if not isinstance(sampler, cirq.Sampler):
            raise InputError(f"sampler must be a cirq.Sampler, not {type(sampler).__name__}")
        shots = runnable_shots(shots)
        electrons = self.estimator.selected(postselect)
        scheme = scheme_of(self, correct)
        circuits = self.jobs(state_circuit, correct=correct)
        experiment = Experiment(self.estimator, scheme, electrons, circuits, sampler)
        if checked("allocation", allocation) == "pilot":
            return experiment.run_with_pilot(self._shares("uniform", proxy), shots)
        return experiment.run(self._shares(allocation, proxy), shots)

    def estimate(
        self, results: Sequence[Any], postselect: Postselect = False, *, correct: Correction | None = None
    ) -> EnergyEstimate:
        """Compute the energy from the results of `jobs` that you have run yourself.

        Args:
            results: One result for each job, in their order. A result is a `cirq.Result`, an array with a row
                of bits for each shot, or counts by bit string such as `{"0110": 512}`. A job that was run in
                parts has a list of `cirq.Result`s or of counts.
            postselect: Whether to discard shots with the wrong electron counts, as for `run`.
            correct: The same corrections that `jobs` was given.

        Returns:
            The energy with its standard error, in Hartree.
        """
        return estimate_from(results, self.estimator, scheme_of(self, correct), postselect)

    def export(
        self,
        folder: PathLike,
        state_circuit: cirq.AbstractCircuit,
        shots: float,
        allocation: Allocation = "weights",
        proxy: State | None = None,
        *,
        correct: Correction | None = None,
    ) -> None:
        """Write the `jobs` to a folder, so that they can be run elsewhere and read by `read_results`.

        Each job is written as Cirq JSON and as OpenQASM 2. The file shots.csv gives each job's shots and the
        name for its result, and plan.json holds what is needed to turn the results into an energy.

        Args:
            folder: A new or empty folder.
            state_circuit: The circuit that prepares the state, as for `jobs`.
            shots: The number of shots for all the jobs together.
            allocation: The rule that shares them out, as for `allocate`.
            proxy: For the allocation "optimal", a state like the one that is to be measured.
            correct: The corrections of device errors, whose circuits are written too.
        """
        job_folder.write_jobs(
            folder,
            self.estimator,
            scheme_of(self, correct),
            self.jobs(state_circuit, correct=correct),
            self.qubits,
            self.allocate(shots, allocation, proxy, correct=correct),
        )

    def budget(
        self,
        state: State | cirq.AbstractCircuit,
        allocation: Allocation = "weights",
        proxy: State | None = None,
        *,
        hamiltonian: Operator | None = None,
        noise: GoogleNoiseProperties | cirq.Sampler | str | None = None,
        postselect: Postselect = False,
        correct: Correction | None = None,
    ) -> ErrorBudget:
        """Predict the bias and the variances of a `run` with these options, without sampling.

        Args:
            state: A `State`, or a circuit on at most 20 qubits that prepares it. A prediction with noise
                needs a circuit, on at most 12 qubits.
            allocation: The rule that shares out the shots, as for `run`.
            proxy: The state by whose variances the allocation "optimal" goes. The default is `state` itself.
            hamiltonian: The exact integrals. The bias is taken against the state's energy in them. By default
                it is taken against `State.energy`, and for a circuit it is unknown.
            noise: The device's noise. The default is a perfect device. Give "rainbow", "weber",
                "willow_pink", a `cirq_google.GoogleNoiseProperties`, or a `noisy_simulator`. The last
                remembers its circuits, so it saves time over several predictions and runs.
            postselect: Whether to discard shots with the wrong electron counts, as for `run`.
            correct: The corrections of device errors, as for `run`.

        Returns:
            The predicted statistics, which also give the shots that a wanted error takes.
        """
        checked("allocation", allocation)
        is_allocated = proxy is not None or allocation == "trial"
        basis_shares = self._shares(allocation, proxy) if is_allocated else None
        electrons = self.estimator.selected(postselect)
        scheme = scheme_of(self, correct)
        scheme.check_electrons(electrons)
        simulator = None if noise is None else prediction.simulator_for(self, state, noise)
        sectors = prediction.selected_sectors(self._sectors(state), electrons)
        if hamiltonian is not None:
            sectors = [(weight, with_energy(part, hamiltonian)) for weight, part in sectors]
        exact = prediction.exact_energy(sectors)
        ideal = prediction.noiseless_statistics(self, sectors)
        if simulator is None:
            found = prediction.with_noiseless_corrections(ideal, self, scheme, correct)
        else:
            circuits = self.jobs(state, correct=correct)  # type: ignore[arg-type]
            found = prediction.noisy_statistics(self, circuits, scheme, electrons, simulator)

        if basis_shares is None:
            rule: Allocation = "optimal" if allocation == "pilot" else allocation
            basis_shares = shares_of(rule, self.estimator.weights, scheme.by_basis(found.variances))
        shares = scheme.shares(basis_shares)
        discarded = basis_shares @ np.maximum(1 - found.kept[scheme.state_jobs], 0) if electrons else 0.0
        return ErrorBudget(
            energy=found.energy,
            bias=None if exact is None else found.energy - exact,
            variances=found.variances,
            shares=(1 - PILOT_SHARE) * shares if allocation == "pilot" else shares,
            noise=None if simulator is None else simulator.name,
            noise_bias=found.energy - ideal.energy,
            discarded=float(discarded),
            correction_share=float(shares[scheme.num_bases :].sum()),
        )

    def bias_in(self, state: TrialState) -> float:
        """Compute the bias on a perfect device, in a state that is known by its density matrices.

        This serves where there is no state vector for `budget`, as with CCSD or DMRG on many orbitals.

        Args:
            state: What `trial_state` returns for the exact integrals that the plan approximates.

        Returns:
            The energy that the plan would measure in that state, less the state's own, in Hartree.
        """
        if not isinstance(state, TrialState):
            raise InputError(f"bias_in needs a TrialState, not {type(state).__name__}; see also budget")
        if state.num_orbitals != self.estimator.num_orbitals:
            raise InputError(
                f"the state has {state.num_orbitals} orbitals, and the plan {self.estimator.num_orbitals}"
            )
        self.estimator.check_electrons(state.num_electrons)
        linear, quadratic = prediction.occupation_moments(self.bases, state)
        terms = np.vdot(self.estimator.linear, linear) + np.vdot(self.estimator.cores, quadratic)
        return float(self.estimator.constant + terms - state.energy)

    def _sectors(self, state: State | cirq.AbstractCircuit) -> prediction.Sectors:
        if not isinstance(state, cirq.AbstractCircuit):
            check_state(state, self.estimator)
            return [(1.0, state)]
        vector = circuit_vector(self._on_qubits(state), self.qubits)
        sectors = sectors_of(vector, self.estimator.num_orbitals, self.order)
        _, likeliest = max(sectors, key=lambda sector: sector[0])
        check_state(likeliest, self.estimator)
        return sectors


def with_linear_terms(
    plan: MeasurementPlan, one_body: np.ndarray, coefficients: np.ndarray
) -> MeasurementPlan:
    """The plan with these (T, n) one-body terms in its leaves, and the rest of `one_body` in basis 0."""
    energies, orbitals = np.linalg.eigh(one_body - diagonal_sum(plan.bases[1:], coefficients))
    bases = np.concatenate([orbitals[None], plan.bases[1:]])
    bases.setflags(write=False)
    estimator = replace(plan.estimator, linear=np.vstack([energies, coefficients]))
    return replace(plan, bases=bases, estimator=estimator, search=None)


_DEFAULT_ORDER: Order = default("interleaved")
_DEFAULT_NONE = default(None)


def measurement_plan(
    factorization: Factorization | MeasurementPlan,
    *,
    order: Order = _DEFAULT_ORDER,
    gate_set: GateSet | None = _DEFAULT_NONE,
    device: GridDevice | str | None = _DEFAULT_NONE,
    qubits: Sequence[cirq.Qid] | None = _DEFAULT_NONE,
    calibration: Calibration | Literal[False] | None = None,
) -> MeasurementPlan:
    """Build the circuits that measure a factorization's energy, and lay them out on qubits.

    Each of the 2n qubits holds one spin orbital, or mode, under the Jordan-Wigner mapping.

    Args:
        factorization: What `factorize` returns. Its leaves must be orthonormal, as those of DF and RC-DF are.
            It may also be a plan, such as one from `fit_for_shots`, which keeps the order, gate set,
            device and qubits that are not given. Only a gate set that the device lacks, or qubits that do not
            suit the device or the order, are chosen anew. A `calibration` chooses the qubits anew too, and
            None, if it is given, stands for the default below.
        order: The order of the modes. In "interleaved", which is OpenFermion's, α and β modes alternate. In
            "blocked", all α modes come first, which takes fewer gates.
        gate_set: The two-qubit gate to compile to: "sqrt_iswap", "cz" or "sycamore". The default is the first
            of these that the device has. Without a device, it is to keep plain Givens gates.
        device: A `cirq_google` grid device, or the name of one, such as "rainbow" or "willow_pink".
        qubits: The qubit of each mode. They must form a line of neighbours or, in interleaved order, a ladder
            with the α modes on one rail and the β modes on the other. By default they are chosen on the
            device, or else are `cirq.LineQubit.range(2n)`.
        calibration: The error rates by which the qubits are chosen: a `cirq_google.Calibration` or
            `GoogleNoiseProperties`, or False for none. By default, a virtual processor that is given by its
            name uses its median calibration.

    Returns:
        The plan, with one basis for the one-body term and one for each leaf.

    References:
        - Huggins et al. (2019), arXiv:1907.13117, for measuring in the bases of a factorization.
        - Oumarou et al. (2022), arXiv:2212.07957, for doing so with RC-DF.
        - Kivlichan et al. (2017), arXiv:1711.04789, for changing the basis by Givens gates.
    """
    plan = factorization if isinstance(factorization, MeasurementPlan) else _plan_of(factorization)
    n = plan.estimator.num_orbitals
    order = checked("order", given_or(order, plan.order))
    device = given_or(device, plan.device)
    grid = hardware.grid_device(device)
    has_gate_set = grid is None or plan.gate_set in hardware.offered_gate_sets(grid)
    gate_set = given_or(gate_set, plan.gate_set if has_gate_set else None)
    keeps_qubits = not is_given(qubits) and calibration is None and hardware.suits(plan.qubits, order, grid)
    qubits = given_or(qubits, plan.qubits if keeps_qubits else None)

    device, gate_set, placement = hardware.layout(n, order, gate_set, device, qubits, calibration)
    if keeps_qubits:
        placement = placement._replace(uncalibrated=plan.placement.uncalibrated)
    return replace(
        plan,
        gate_set=gate_set,
        device=device,
        estimator=replace(plan.estimator, order=order),
        placement=placement,
    )


def plan_on_a_line(bases: np.ndarray, estimator: Estimator) -> MeasurementPlan:
    """The plan with plain Givens gates on line qubits."""
    placement = hardware.place(estimator.num_orbitals, estimator.order, None, None)
    return MeasurementPlan(bases, None, None, estimator, placement)


def _plan_of(factorization: Factorization) -> MeasurementPlan:
    form = orthonormal_form(factorization, "a measurement plan")
    n = len(form.kinetic)
    sums = form.cores.sum(axis=2)
    one_body = form.kinetic + diagonal_sum(form.bases, sums)
    alpha = factorization.num_alpha
    beta = factorization.num_beta
    estimator = Estimator(
        constant=form.constant + float(np.trace(one_body) - sums.sum() / 2),
        linear=np.zeros((len(sums) + 1, n)),
        cores=np.concatenate([np.zeros((1, n, n)), form.cores]),
        order="interleaved",
        electrons=None if alpha is None or beta is None else (alpha, beta),
        shifted=factorization.shift is not None,
    )
    bases = np.concatenate([np.eye(n)[None], form.bases])
    return with_linear_terms(plan_on_a_line(bases, estimator), one_body, np.zeros_like(sums))
