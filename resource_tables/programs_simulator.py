"""The exact distribution of a program's outcomes, from the placed gates that are exported.

The start state, the window, its additions and the Fourier transform are run gate by gate. The walk stays in
a space with two dimensions for each eigenstate of the operator. Each of its stages is run gate by gate on a
random vector of that space, and must act as a small matrix, which then stands in for it. So thousands of
steps cost no more than one.
"""

import numpy as np

from ft_rcdf.bloqs.onehot.placement import placed
from ft_rcdf.bloqs.program.stage import places
from ft_rcdf.encodings import run

QUARTER_TURNS = {"z": 2, "s": 1, "sdg": 3, "cz": 2}
POWERS_OF_I = np.array([1, 1j, -1, -1j])


class Machine:
    """Basis states as the columns of `bits`. Each has a row of `amplitudes`, for several states at once.

    A phase gradient is too dense to hold. It is an eigenstate of the additions to it, so any one of its
    values gives the eigenvalue. Each basis state draws its own value, so that gates which are no such
    addition show up as noise.
    """

    def __init__(self, qubits, random):
        self.random = random
        self.bits = np.zeros((qubits, 1), dtype=bool)
        self.amplitudes = np.ones((1, 1), dtype=complex)
        self.quarter_turns = np.zeros(1, dtype=np.uint8)
        self.gradient = {}
        self.drawn = None

    def set(self, register, values, amplitudes):
        """The register has its leading bit first, and all other qubits are zero."""
        self.bits = np.zeros((len(self.bits), len(values)), dtype=bool)
        for place, qubit in enumerate(reversed(register)):
            self.bits[qubit] = values >> place & 1
        self.amplitudes = np.array(amplitudes, dtype=complex).reshape(len(values), -1)
        self.quarter_turns = np.zeros(len(values), dtype=np.uint8)

    def numbers(self, register):
        return sum(self.bits[qubit].astype(int) << place for place, qubit in enumerate(reversed(register)))

    def dense(self, register):
        """The amplitudes by the register's value."""
        assert not np.delete(self.bits, register, axis=0).any(), "a qubit outside the register is not zero"
        values = self.numbers(register)
        assert np.bincount(values).max() == 1, "an erased qubit was no function of the others"
        result = np.zeros((2 ** len(register), self.amplitudes.shape[1]), dtype=complex)
        result[values] = self.amplitudes
        return result

    def run(self, stage, place, padding=0):
        """Run a stage. An output stays in superposition, on a new qubit, and those qubits are returned.

        The outputs that are measured from a zero are random, and are set to the bits of `padding`.
        """
        circuit = stage.gate_list
        gates = list(placed(circuit, *place))
        spans = {span.job: range(span.start, span.end) for span in circuit.spans}
        preparation, ending = spans.get("gradient", range(0)), spans.get("end of gradient", range(0))
        records = list(range(len(self.bits), len(self.bits) + len(circuit.outputs)))
        self.bits = np.pad(self.bits, ((0, len(records)), (0, 0)))
        outcomes = {}
        for position, gate in enumerate(gates):
            if position in preparation:
                if position == preparation[-1]:
                    self.gradient = gradient_angles(gates[preparation.start : preparation.stop])
            elif position in ending:
                self._settle()
                del self.gradient[gate.target]
            elif gate.kind != "measure":
                is_output = gate.condition is not None and gate.condition < len(records)
                if is_output:
                    self._apply(gate, self.bits[records[gate.condition]])
                elif gate.condition is None or outcomes[gate.condition]:
                    self._apply(gate, np.True_)
            elif gate.condition >= len(records):
                # An erased qubit is a function of the others, so both outcomes are equally likely.
                outcomes[gate.condition] = self.random.integers(2)
                if outcomes[gate.condition]:
                    self._turn(self.bits[gate.target], 2)
                self.bits[gate.target] = False
            elif gate.condition < run.RANDOM_BITS:
                assert not self.bits[gate.target].any()
                self.bits[records[gate.condition]] = padding >> gate.condition & 1
            else:
                self._hadamard(gate.target)
                self.bits[records[gate.condition]] = self.bits[gate.target]
                self.bits[gate.target] = False
        self._settle()
        return records

    def _apply(self, gate, where):
        kind, target, sources, _, angle = gate
        if self.drawn is None and not self.gradient.keys().isdisjoint((target, *sources)):
            size = (len(self.gradient), self.bits.shape[1])
            self.drawn = self.random.integers(2, size=size, dtype=bool)
            self.bits[list(self.gradient)] = self.drawn
        bits = self.bits
        if kind in ("allocate", "free", "and"):
            assert not bits[target].any(), "a spare qubit is not zero"
        if kind in ("cx", "cz"):
            parity = bits[sources[0]].copy()
            for source in sources[1:]:
                parity ^= bits[source]
            where = parity if where is np.True_ else parity & where
        if kind in ("x", "cx"):
            bits[target] ^= where
        elif kind in ("and", "toffoli"):
            bits[target] ^= bits[sources[0]] & bits[sources[1]]
        elif kind in QUARTER_TURNS:
            self._turn(bits[target] if where is np.True_ else bits[target] & where, QUARTER_TURNS[kind])
        elif kind == "phase":
            self.amplitudes[bits[target] & where] *= np.exp(1j * angle)
        elif kind == "h":
            self._hadamard(target)
        else:
            assert kind in ("allocate", "free"), kind

    def _turn(self, where, quarters):
        self.quarter_turns += where.view(np.uint8) * np.uint8(quarters)

    def _settle(self):
        """Move the phases that are pending into the amplitudes."""
        if self.quarter_turns.any():
            self.amplitudes *= POWERS_OF_I[self.quarter_turns & 3][:, None]
            self.quarter_turns[:] = 0
        if self.drawn is not None:
            qubits = list(self.gradient)
            changes = self.drawn.astype(np.int8) - self.bits[qubits]
            self.amplitudes *= np.exp(1j * (np.array(list(self.gradient.values())) @ changes))[:, None]
            self.bits[qubits] = False
            self.drawn = None

    def _hadamard(self, qubit):
        self._settle()
        sides = self.bits[qubit].copy()
        self.bits[qubit] = False
        live = np.flatnonzero(self.bits.any(axis=1))
        # Eight qubits to a byte, so that a basis state is one or two words to sort by.
        packed = np.zeros((8 * (len(live) // 64 + 1), len(sides)), dtype=np.uint8)
        for place, other in enumerate(live):
            packed[place // 8] |= self.bits[other].view(np.uint8) * np.uint8(1 << place % 8)
        words = np.ascontiguousarray(packed.T).view(np.uint64).T
        order = np.argsort(words[0]) if len(words) == 1 else np.lexsort(words)
        words, sides = words.take(order, axis=1), sides[order]
        is_first = np.concatenate([[True], (words[:, 1:] != words[:, :-1]).any(axis=0)])
        owners = order[is_first]
        slots = sides * len(owners) + np.cumsum(is_first) - 1
        assert np.bincount(slots).max() == 1, "an erased qubit was no function of the others"

        pairs = np.zeros((2 * len(owners), self.amplitudes.shape[1]), dtype=complex)
        pairs[slots] = self.amplitudes.take(order, axis=0) * np.sqrt(0.5)
        zero, one = np.split(pairs, 2)
        zero[:], one[:] = zero + one, zero - one
        kept = np.flatnonzero((np.abs(pairs) > 1e-14).any(axis=1))
        sources = np.tile(owners, 2)[kept]
        bits = np.zeros((len(self.bits), len(kept)), dtype=bool)
        for other in live:
            bits[other] = self.bits[other].take(sources)
        bits[qubit] = kept >= len(owners)
        self.bits, self.amplitudes = bits, pairs.take(kept, axis=0)
        self.quarter_turns = np.zeros(len(kept), dtype=np.uint8)


def gradient_angles(gates):
    """The phase of each qubit's state 1, from the gates that prepare a gradient."""
    assert [gate.kind for gate in gates] == ["h", "phase"] * (len(gates) // 2)
    assert [gate.target for gate in gates[::2]] == [gate.target for gate in gates[1::2]]
    return {gate.target: gate.angle for gate in gates[1::2]}


def registers_of(stage, place):
    ends = np.cumsum(list(stage.registers.values()))
    return dict(zip(stage.registers, (each.tolist() for each in np.split(place.inputs, ends)), strict=False))


def assert_equal(actual, expected, what):
    assert np.linalg.norm(actual - expected) < 1e-8, f"{what} does not act as it should"


class Simulation:
    """A program, and the block (H − centre)/λ that it should encode on these values of the system."""

    def __init__(self, program, values, block, seed=0):
        self.qubits = program.qubits
        self.values = values
        self.block = block
        self.random = np.random.default_rng(seed)
        self.calls = [
            (*call, place) for call, place in zip(program._calls, places(program._calls), strict=True)
        ]
        self.named = {stage.name: (stage, place) for stage, _, place in self.calls}
        registers = registers_of(*self.named["Exchange"]) | registers_of(*self.named["Window"])
        self.system = registers["system"]
        self.walked = registers["ancilla"] + self.system
        self.window = registers.get("phase", []) + registers["ctrl"]

    def start(self):
        """The state with which the walk begins, on `values`."""
        machine = Machine(self.qubits, self.random)
        for stage, _, place in self.calls:
            if stage.part in (run.START_STATE, run.ORBITAL_ROTATION):
                machine.run(stage, place)
        vector = machine.dense(self.system)[self.values, 0]
        assert_equal(np.linalg.norm(vector), 1, "the start state")
        return vector

    def outcomes(self, paddings):
        """The outcomes whose random bits are one of `paddings`, and their probabilities by eigenstate.

        The eigenstates are in rising order. Each padding has an equal share of the probability.
        """
        controls = self._check_walk()
        cosines, eigenstates = np.linalg.eigh(self.block)
        # The step has the eigenvalues exp(±iθ) on two vectors, which the reflection exchanges.
        angles = np.concatenate([np.arccos(cosines), -np.arccos(cosines)])
        halves = np.tile(eigenstates.T @ self.start(), 2) / np.sqrt(2)
        machine = Machine(self.qubits, self.random)
        machine.run(*self.named["Window"])
        machine.amplitudes = machine.amplitudes * halves

        names = [stage.name for stage, _, _ in self.calls]
        for stage, times, place in self.calls[names.index("Window") + 1 : -1]:
            if stage.name == "Step":
                machine.amplitudes *= np.exp(1j * times * angles)
                continue
            assert times == 1
            if stage.name == "Controlled step":
                machine.amplitudes[machine.bits[controls[stage]]] *= np.exp(1j * angles)
            elif stage.name == "Reflection":
                rows = ~machine.bits[controls[stage]]
                machine.amplitudes[rows] = np.roll(machine.amplitudes[rows], len(cosines), axis=1)
            elif stage.name != "Exchange":
                machine.run(stage, place)
        walked = machine.dense(self.window)

        outcomes, probabilities = [], []
        for padding in paddings:
            machine = Machine(self.qubits, self.random)
            machine.set(self.window, np.arange(len(walked)), walked)
            records = machine.run(*self.named["Fourier transform"], padding)
            outcomes.append(machine.numbers(records[::-1]))
            probabilities.append(sum(np.split(np.abs(machine.amplitudes) ** 2, 2, axis=1)) / len(paddings))
        return np.concatenate(outcomes), np.concatenate(probabilities)

    def _check_walk(self):
        """Hold each stage of the walk against its matrix, and give the qubit that controls it.

        For every state b of the system, the step S must have the block A, the reflection R must keep b and
        take Sb to 2Ab − Sb, and SRS must keep b. Then the space of all b and Sb is closed. These claims are
        linear in b, so one random b tests them.
        """
        names = [stage.name for stage, _, _ in self.calls if "ancilla" in stage.registers]
        assert names[:3] == ["Phase gradient", "Exchange", "Controlled step"]
        assert set(names[3:-1]) <= {"Reflection", "Step"}
        exchange = self.named["Exchange"]
        state = self.random.normal(size=len(self.values))
        state /= np.linalg.norm(state)
        padded = np.zeros((2, 2 ** len(self.walked)))
        padded[:, self.values] = state, self.block @ state
        before, image = (self._after(*exchange, vector) for vector in padded)

        stage, place = self.named["Controlled step"]
        controls = {stage: self._control(stage, place)}
        idle, stepped = self._after(stage, place, before, controls[stage])
        assert_equal(idle, before, "the controlled step")
        in_system = slice(2 ** len(self.system))
        assert_equal(self._after(*exchange, stepped)[in_system], padded[1, in_system], "the step's block")

        reflected = 2 * image - stepped
        weight = self.random.uniform(1, 2)
        if "Step" in self.named:
            actual = self._after(*self.named["Step"], weight * before + reflected)
            assert_equal(actual, weight * stepped + before, "the step")
        for stage, _, place in self.calls:
            if stage.name == "Reflection" and stage not in controls:
                controls[stage] = self._control(stage, place)
                vector = weight * before + stepped
                actual = self._after(stage, place, vector, controls[stage])
                assert_equal(actual, np.array([weight * before + reflected, vector]), "a reflection")
        return controls

    def _control(self, stage, place):
        touched = {
            qubit for gate in placed(stage.gate_list, *place) for qubit in (gate.target, *gate.sources)
        }
        (control,) = touched & set(self.window)
        return control

    def _after(self, stage, place, vector, control=None):
        """What a stage makes of a vector of the walk's registers, or with a control, for its 0 and its 1."""
        machine = Machine(self.qubits, self.random)
        gradient, gradient_place = self.named["Phase gradient"]
        machine.gradient = gradient_angles(list(placed(gradient.gate_list, *gradient_place)))
        register = self.walked if control is None else [control, *self.walked]
        vector = vector if control is None else np.tile(vector, 2)
        values = np.flatnonzero(np.abs(vector) > 1e-14)
        machine.set(register, values, vector[values])
        machine.run(stage, place)
        result = machine.dense(register)[:, 0]
        return result if control is None else result.reshape(2, -1)
