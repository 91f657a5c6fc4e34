"""A simulator with the noise of a Google processor, which also gives exact output distributions."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import cirq
import networkx as nx
import numpy as np

from ft_rcdf._support.memory import require_memory
from ft_rcdf.errors import InputError, warn
from ft_rcdf.measurement.devices.calibration import noise_properties
from ft_rcdf.measurement.devices.density import Register

# Two more qubits, which is one more orbital, take 16 times the memory and the time.
MAX_NOISY_QUBITS = 12
_REMEMBERED_CIRCUITS = 512


def noisy_simulator(device: Any, seed: int | None = None) -> cirq.Sampler:
    """Make a simulator with the noise of a Google processor, by Cirq's model of it.

    It holds the whole density matrix, so it takes at most 12 qubits, which is 6 orbitals.

    Args:
        device: "rainbow", "weber" or "willow_pink" for that processor's median calibration, or a
            `cirq_google.GoogleNoiseProperties` of your own.
        seed: The seed of the random shots. By default they differ from run to run.

    Returns:
        A sampler for `MeasurementPlan.run`, which also serves as the `noise` of `MeasurementPlan.budget`.
    """
    return NoisySimulator(device, seed)


def check_noisy_size(num_qubits: int) -> None:
    if num_qubits > MAX_NOISY_QUBITS:
        raise InputError(
            f"{num_qubits} qubits are more than the {MAX_NOISY_QUBITS} that are simulated with noise: "
            "choose a smaller active space, or do without the noise"
        )


class NoisySimulator(cirq.DensityMatrixSimulator):
    """Cirq's simulator, with a faster way to sample circuits that end by measuring all their qubits.

    Attributes:
        name: The processor's, or "custom".
    """

    def __init__(self, device: Any, seed: int | None = None) -> None:
        import cirq_google

        self.name = device if isinstance(device, str) else "custom"
        self._properties = noise_properties(device)
        self._random = cirq.value.parse_random_state(seed)
        self._known: dict[cirq.FrozenCircuit, np.ndarray] = {}
        super().__init__(
            noise=cirq_google.NoiseModelFromGoogleNoiseProperties(self._properties), seed=self._random
        )

    def run_batch(
        self,
        programs: Sequence[cirq.AbstractCircuit],
        params_list: Sequence[cirq.Sweepable] | None = None,
        repetitions: int | Sequence[int] = 1,
    ) -> Sequence[Sequence[cirq.Result]]:
        """As for any sampler. The moments with which all the circuits begin are simulated once."""
        if all(map(_is_plain, programs)):
            self.distributions(programs)
        return super().run_batch(programs, params_list, repetitions)

    def run_sweep_iter(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> Iterator[cirq.Result]:
        """As for any simulator."""
        if not _is_plain(program):
            # Cirq keeps qubits apart until a gate joins them.
            check_noisy_size(max(map(len, program.get_independent_qubit_sets()), default=0))
            yield from super().run_sweep_iter(program, params, repetitions)
            return
        (probabilities,) = self.distributions([program])
        (measurement,) = program[-1]
        for resolver in cirq.to_resolvers(params):
            outcomes = self._random.choice(len(probabilities), repetitions, p=probabilities)
            bits = outcome_bits(len(measurement.qubits))[outcomes]
            yield cirq.ResultDict(
                params=resolver, measurements={cirq.measurement_key_name(measurement): bits}
            )

    def distributions(self, circuits: Sequence[cirq.AbstractCircuit]) -> list[np.ndarray]:
        """The probabilities of the rows of `outcome_bits`, for circuits that end by measuring every qubit."""
        frozen = [circuit.freeze() for circuit in circuits]
        found = {circuit: self._known[circuit] for circuit in frozen if circuit in self._known}
        new = [circuit for circuit in dict.fromkeys(frozen) if circuit not in found]
        for _, members in itertools.groupby(new, key=cirq.FrozenCircuit.all_qubits):
            group = list(members)
            found.update(zip(group, self._simulated(group), strict=True))
        if len(self._known) > _REMEMBERED_CIRCUITS:
            self._known.clear()
        self._known.update(found)
        return [found[circuit] for circuit in frozen]

    def _simulated(self, circuits: list[cirq.FrozenCircuit]) -> Iterator[np.ndarray]:
        """The distributions of circuits on the same qubits."""
        qubits = sorted(circuits[0].all_qubits())
        check_noisy_size(len(qubits))
        require_memory(f"a noisy simulation of {len(qubits)} qubits", 5 * 8.0 * 4 ** len(qubits))
        gates = {gate for circuit in circuits for moment in circuit[:-1] for gate in moment}
        pairs = [gate for gate in gates if len(gate.qubits) == 2]
        model = self._model(qubits, pairs)

        def noisy(moments: Sequence[cirq.Moment]) -> Iterator[cirq.Operation]:
            operations = cirq.flatten_to_ops(model.noisy_moments(moments, qubits))
            return (each for each in operations if not isinstance(each.gate, cirq.MeasurementGate))

        graph = nx.empty_graph(qubits)
        graph.add_edges_from(sorted(gate.qubits for gate in pairs))
        # This order puts the qubits of a line on neighbouring axes.
        register = Register.zeros(list(nx.utils.cuthill_mckee_ordering(graph)))
        shared = _shared_moments(circuits)
        register = register.after(noisy(circuits[0].moments[:shared]))
        for circuit in circuits:
            (measurement,) = circuit[-1]
            yield register.probabilities(noisy(circuit.moments[shared:]), measurement.qubits)

    def _model(self, qubits: Sequence[cirq.Qid], pairs: Sequence[cirq.Operation]) -> cirq.NoiseModel:
        """The noise of these qubits alone, as Cirq searches its whole table of errors for each gate."""
        import cirq_google

        whole = self._properties
        if missing := set(qubits) - set(whole.t1_ns):
            raise InputError(
                f"the noise data ({self.name}) has no qubit {min(missing)}: make the plan for the same device"
            )

        def among_qubits(errors: dict[Any, Any]) -> dict[Any, Any]:
            return {gate: error for gate, error in errors.items() if set(gate.qubits) <= set(qubits)}

        errors = among_qubits(whole.gate_pauli_errors)
        if unknown := [gate for gate in pairs if not any(gate in known for known in errors)]:
            warn(f"the noise data ({self.name}) has no error rate for {min(map(str, unknown))}")
        part = replace(whole, gate_pauli_errors=errors, fsim_errors=among_qubits(whole.fsim_errors))
        return cirq_google.NoiseModelFromGoogleNoiseProperties(part)


def outcome_bits(num_qubits: int) -> np.ndarray:
    """Every row of bits, in the order of the binary numbers that they spell."""
    return (np.arange(2**num_qubits)[:, None] >> np.arange(num_qubits)[::-1] & 1).astype(np.int8)


def _shared_moments(circuits: Sequence[cirq.FrozenCircuit]) -> int:
    """How many moments several circuits begin with in common, before any measures."""
    if len(circuits) == 1:
        return 0
    columns = zip(*(circuit.moments[:-1] for circuit in circuits), strict=False)
    return sum(1 for _ in itertools.takewhile(lambda moments: len(set(moments)) == 1, columns))


def _is_plain(circuit: cirq.AbstractCircuit) -> bool:
    """Whether unitary gates on one or two qubits are followed by one ordinary measurement of all qubits."""
    if len(circuit) == 0 or len(circuit[-1]) != 1 or cirq.is_parameterized(circuit):
        return False
    (last,) = circuit[-1]
    qubits = circuit.all_qubits()
    if (
        not isinstance(last.gate, cirq.MeasurementGate)
        or any(last.gate.invert_mask)
        or last.gate.confusion_map
    ):
        return False
    if set(last.qubits) != qubits or len(qubits) > MAX_NOISY_QUBITS or set(cirq.qid_shape(last)) != {2}:
        return False
    return all(
        each.gate is not None
        and isinstance(each.gate, Hashable)
        and len(each.qubits) in (1, 2)
        and cirq.has_unitary(each)
        for moment in circuit.moments[:-1]
        for each in moment
    )
