"""A sparse simulator that follows our decompositions down to Qualtran's own bloqs."""

import functools

import numpy as np
from qualtran import Adjoint, Bloq, DecomposeNotImplementedError, DecomposeTypeError, LeftDangle, RightDangle
from qualtran.bloqs.basic_gates import Power
from qualtran.bloqs.bookkeeping import Free

from ft_rcdf.bloqs.completed import AddIntoGradient, FredkinCSwap, NamedQROM, QROAMErasure
from ft_rcdf.bloqs.dense import Multiplexed
from ft_rcdf.bloqs.onehot.listed import ListedBloq
from tests.bloqs.gate_simulator import State

COMPLETED = (AddIntoGradient, FredkinCSwap, NamedQROM, QROAMErasure)
CLASSICAL = (
    "Split",
    "Join",
    "Partition",
    "Allocate",
    "XGate",
    "CNOT",
    "CSwap",
    "And",
    "QRO",
    "LessThan",
    "AddInto",
    "LinearDepth",
    "MultiTarget",
)


def is_ours(bloq):
    inner = bloq.subbloq if isinstance(bloq, Adjoint) else bloq
    return isinstance(inner, Power) or (
        type(inner).__module__.startswith("ft_rcdf") and not isinstance(inner, (Multiplexed, *COMPLETED))
    )


def slots(registers):
    return [(register, index) for register in registers for index in register.all_idxs()]


# A test simulates one circuit for many inputs, so its parts are worked out once.
matrix_of = functools.lru_cache(maxsize=256)(Bloq.tensor_contract)


@functools.lru_cache(maxsize=2**16)
def classical_outputs(bloq, values):
    inputs, places = {}, iter(values)
    for register in bloq.signature.lefts():
        numbers = [next(places) for _ in register.all_idxs()]
        inputs[register.name] = np.reshape(numbers, register.shape) if register.shape else numbers[0]
    if isinstance(bloq, Adjoint):
        assert type(bloq.subbloq).__name__ in ("LinearDepthGreaterThan", "MultiTargetCNOT")
        outputs = bloq.subbloq.on_classical_vals(**inputs)
    else:
        outputs = dict(
            zip((each.name for each in bloq.signature.rights()), bloq.call_classically(**inputs), strict=True)
        )
    return [
        int(np.asarray(outputs[register.name])[index]) for register, index in slots(bloq.signature.rights())
    ]


def distinct_rows(columns, count):
    """For each row the number of its kind, and one row of each kind."""
    kinds = np.zeros(count, dtype=np.int64)
    for column in columns:
        if kinds.max(initial=0) > 2**40:
            kinds = np.unique(kinds, return_inverse=True)[1]
        kinds = kinds * (int(column.max(initial=0)) + 1) + column
    return np.unique(kinds, return_index=True, return_inverse=True)[:0:-1]


class Simulation:
    """Rows of register values, each with an amplitude."""

    def __init__(self, amplitudes):
        self.amplitudes, self.columns = np.asarray(amplitudes, dtype=complex), {}

    def new(self, values):
        self.columns[key := object()] = np.asarray(values, dtype=np.int64)
        return key

    def apply(self, bloq, keys):
        """Run a bloq on the columns of its input slots, and give those of its output slots."""
        if isinstance(bloq, ListedBloq):
            return self._run_gates(bloq.gate_list, keys)
        if is_ours(bloq):
            return self._follow(bloq.decompose_bloq(), keys)
        inputs, count = [self.columns.pop(key) for key in keys], len(self.amplitudes)
        if isinstance(bloq, Free):
            assert not inputs[0].any(), "a freed register is not zero"
            return []
        if any(name in type(getattr(bloq, "subbloq", bloq)).__name__ for name in CLASSICAL):
            kinds, firsts = distinct_rows(inputs, count)
            table = np.array(
                [classical_outputs(bloq, tuple(int(column[row]) for column in inputs)) for row in firsts]
            )
            return [self.new(column[kinds]) for column in table.T]
        return self._apply_matrix(bloq, inputs)

    def _follow(self, composite, keys):
        lefts = slots(composite.signature.lefts())
        wires = {
            (LeftDangle, register.name, index): key
            for (register, index), key in zip(lefts, keys, strict=True)
        }

        def sources(connections, registers):
            found = {(each.right.reg.name, each.right.idx): each.left for each in connections}
            soquets = [found[register.name, index] for register, index in slots(registers)]
            return [wires.pop((each.binst, each.reg.name, each.idx)) for each in soquets]

        for instance, incoming, _ in composite.iter_bloqnections():
            outputs = self.apply(instance.bloq, sources(incoming, instance.bloq.signature.lefts()))
            for (register, index), key in zip(slots(instance.bloq.signature.rights()), outputs, strict=True):
                wires[instance, register.name, index] = key
        ends = [each for each in composite.connections if each.right.binst is RightDangle]
        return sources(ends, composite.signature.rights())

    def _run_gates(self, circuit, keys):
        """Hand the rows to the simulator of gates, with further bits that tell the other columns apart."""
        inputs = [self.columns.pop(key) for key in keys]
        kinds, firsts = distinct_rows(self.columns.values(), len(self.amplitudes))
        label = [("label", place) for place in range(len(firsts).bit_length())]
        registers = [*circuit.registers.values(), label]
        state = State(seed=len(self.amplitudes))
        state.set_rows(registers, [*inputs, kinds], self.amplitudes)
        for gate in circuit.gates:
            state.apply(gate)
        *outputs, kinds = map(state.numbers, registers)
        self.amplitudes = state.amplitudes
        self.columns = {key: column[firsts[kinds]] for key, column in self.columns.items()}
        return [self.new(column) for column in outputs]

    def _apply_matrix(self, bloq, inputs):
        sizes = [
            [2**register.bitsize for register, _ in slots(side)]
            for side in (bloq.signature.lefts(), bloq.signature.rights())
        ]
        matrix = matrix_of(bloq).reshape(int(np.prod(sizes[1])), -1)
        kinds, firsts = distinct_rows(self.columns.values(), len(self.amplitudes))
        table = np.zeros((len(firsts), matrix.shape[1]), dtype=complex)
        table[kinds, np.ravel_multi_index(inputs, sizes[0]) if inputs else 0] = self.amplitudes
        table = table @ matrix.T
        rows, values = np.nonzero(np.abs(table) > 1e-13)
        self.amplitudes = table[rows, values]
        self.columns = {key: column[firsts[rows]] for key, column in self.columns.items()}
        return [self.new(column) for column in (np.unravel_index(values, sizes[1]) if sizes[1] else ())]


def simulate(bloq, **vectors):
    """The final state as a dense tensor with an axis for each register. Inputs not given are zero."""
    inputs = [np.asarray(vectors.get(register.name, [1.0])) for register in bloq.signature.lefts()]
    state = functools.reduce(np.multiply.outer, inputs)
    simulation = Simulation(state[np.nonzero(state)])
    keys = simulation.apply(bloq, [simulation.new(column) for column in np.nonzero(state)])
    result = np.zeros([2**register.bitsize for register in bloq.signature.rights()], dtype=complex)
    result[tuple(simulation.columns[key] for key in keys)] = simulation.amplitudes
    return result


def leaves_of(bloq, keep):
    """Every bloq at which the decomposition stops or `keep` holds, found without any call graph."""
    try:
        parts = [] if keep(bloq) else bloq.decompose_bloq().bloq_instances
    except (DecomposeNotImplementedError, DecomposeTypeError):
        parts = []
    return [leaf for part in parts for leaf in leaves_of(part.bloq, keep)] if parts else [bloq]
