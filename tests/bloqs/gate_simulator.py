"""A sparse state vector that runs a list of gates, with its measurements drawn at random."""

import numpy as np

PHASES = {"z": -1, "s": 1j, "sdg": -1j}


class State:
    """Distinct basis states as 64-bit keys, each with an amplitude. A wire holds one of the bits."""

    def __init__(self, seed):
        self.keys = np.zeros(1, dtype=np.uint64)
        self.amplitudes = np.ones(1, dtype=complex)
        self.masks = {}
        self.outcomes = {}
        self.spare = [1 << place for place in reversed(range(64))]
        self.random = np.random.default_rng(seed)

    def add(self, wires, vector):
        """New wires, the leading bit first, in a state that is given as a dense vector."""
        values = np.flatnonzero(vector)
        self.keys = np.ravel(self.keys[:, None] | self._new_keys(wires, values))
        self.amplitudes = np.outer(self.amplitudes, np.asarray(vector)[values]).ravel()

    def set_rows(self, registers, columns, amplitudes):
        """Start from basis states that are given as a column of numbers for each register."""
        self.keys = np.zeros(len(amplitudes), dtype=np.uint64)
        self.amplitudes = amplitudes.copy()
        for wires, values in zip(registers, columns, strict=True):
            self.keys |= self._new_keys(wires, values)

    def _new_keys(self, wires, values):
        keys = np.zeros(len(values), dtype=np.uint64)
        for place, wire in enumerate(reversed(wires)):
            self.masks[wire] = self.spare.pop()
            keys |= (values >> place & 1).astype(np.uint64) * np.uint64(self.masks[wire])
        return keys

    def numbers(self, wires):
        return sum((self.parity([wire]) * 2**place for place, wire in enumerate(wires[::-1])), 0)

    def parity(self, wires):
        mask = sum(self.masks[wire] for wire in wires)
        return (self.keys & mask) != 0 if len(wires) == 1 else np.bitwise_count(self.keys & mask) & 1 == 1

    def all_of(self, wires):
        mask = sum(self.masks[wire] for wire in wires)
        return (self.keys & mask) == mask

    def apply(self, gate):
        kind, target, sources, condition, angle = gate
        if condition is not None and not self.outcomes[condition]:
            return
        if kind in ("allocate", "and"):
            self.masks[target] = self.spare.pop()
        mask = np.uint64(self.masks[target])
        if kind == "x":
            self.keys ^= mask
        elif kind == "cx":
            self.keys ^= self.parity(sources) * mask
        elif kind in ("and", "toffoli"):
            self.keys ^= self.all_of(sources) * mask
        elif kind == "cz":
            self.amplitudes[self.parity(sources) & self.parity([target])] *= -1
        elif kind in PHASES:
            self.amplitudes[self.parity([target])] *= PHASES[kind]
        elif kind == "phase":
            self.amplitudes[self.parity([target])] *= np.exp(1j * angle)
        elif kind == "h":
            self._hadamard(target, mask)
        elif kind == "measure":
            # The wire is a function of the others, so both outcomes are equally likely. Were it not, two
            # keys would now coincide, and the next Hadamard or `dense` would find that.
            self.outcomes[target] = self.random.integers(2)
            if self.outcomes[target]:
                self.amplitudes[self.parity([target])] *= -1
            self.keys &= ~mask
        elif kind == "free":
            assert not self.parity([target]).any(), "a freed wire is not zero"
        if kind in ("measure", "free"):
            self.spare.append(self.masks.pop(target))

    def _hadamard(self, wire, mask):
        others, places = np.unique(self.keys & ~mask, return_inverse=True)
        sides = self.parity([wire]) * len(others) + places
        assert np.bincount(sides).max() == 1, "a measured wire was no function of the others"
        pairs = np.zeros(2 * len(others), dtype=complex)
        pairs[sides] = self.amplitudes / np.sqrt(2)
        zero, one = np.split(pairs, 2)
        amplitudes = np.concatenate([zero + one, zero - one])
        kept = np.abs(amplitudes) > 1e-13
        self.keys = np.concatenate([others, others | mask])[kept]
        self.amplitudes = amplitudes[kept]

    def project(self, wire):
        """Keep the part in which the wire is zero."""
        kept = ~self.parity([wire])
        self.keys = self.keys[kept]
        self.amplitudes = self.amplitudes[kept]

    def dense(self, *registers):
        """The amplitudes with an axis for each register. All other wires must be zero."""
        assert len(np.unique(self.keys)) == len(self.keys)
        assert not (self.keys & ~np.uint64(sum(self.masks[w] for wires in registers for w in wires))).any()
        result = np.zeros([2 ** len(wires) for wires in registers], dtype=complex)
        result[tuple(map(self.numbers, registers))] = self.amplitudes
        return result


def run(gates, inputs, seed=0, project=()):
    """Start from (wires, vector) pairs. A wire in `project` is projected on zero after its last gate."""
    state = State(seed)
    for wires, vector in inputs:
        state.add(wires, vector)
    last = {wire: place for place, gate in enumerate(gates) for wire in (gate.target, *gate.sources)}
    for place, gate in enumerate(gates):
        state.apply(gate)
        for wire in project:
            if last[wire] == place:
                state.project(wire)
    return state


def run_part(circuit, vector=None, seed=0, keeps_gradient=False):
    """The dense state of all registers after a circuit that may prepare a phase gradient and discard it.

    A gradient of many bits is too dense to hold. Adding k to it multiplies the state by exp(2πik/2^(bits+2)),
    so unless it is kept, it starts at zero and each value that it reaches is turned into that phase.
    """
    wires = [wire for register in circuit.registers.values() for wire in register]
    state = State(seed)
    state.add(wires, np.eye(1, 2 ** len(wires))[0] if vector is None else vector)
    spans = {span.job: span for span in circuit.spans}
    gradient = spans["gradient"].wires[::-1] if "gradient" in spans else ()

    def absorb():
        state.amplitudes *= np.exp(2j * np.pi * state.numbers(gradient) / 2 ** (len(gradient) + 2))
        state.keys &= ~np.uint64(sum(state.masks[wire] for wire in gradient))

    for place, gate in enumerate(circuit.gates):
        if gradient and place == spans["end of gradient"].start:
            absorb()
            state.keys, owners = np.unique(state.keys, return_inverse=True)
            amplitudes = np.zeros(len(state.keys), dtype=complex)
            np.add.at(amplitudes, owners, state.amplitudes)
            state.amplitudes = amplitudes / np.sqrt(2 ** (len(gradient) * keeps_gradient))
        if gradient and not keeps_gradient:
            if spans["gradient"].start <= place < spans["gradient"].end:
                continue
            # A Hadamard never stands inside an addition.
            if gate.kind == "h" and place < spans["end of gradient"].start and gradient[0] in state.masks:
                absorb()
        state.apply(gate)
    return state.dense(wires)
