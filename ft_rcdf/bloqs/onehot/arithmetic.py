"""Comparisons, additions and reflections from ANDs that are erased by measurement.

The carries follow Gidney, arXiv:1709.06648. Numbers are lists of wires, the lowest bit first.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ft_rcdf.bloqs.onehot.gates import GateList


@contextmanager
def all_of(circuit: GateList, wires: Sequence[int]) -> Iterator[int]:
    """A wire that holds the product of one or more wires, for one AND fewer than they are."""
    chain = [wires[0]]
    for wire in wires[1:]:
        chain.append(circuit.product(chain[-1], wire))
    yield chain[-1]
    for place in range(len(wires) - 1, 0, -1):
        circuit.erase_product(chain[place], chain[place - 1], wires[place])


def phase_if_all(circuit: GateList, wires: Sequence[int], condition: int | None = None) -> None:
    """The sign −1 where every wire is 1."""
    if len(wires) == 1:
        circuit.z(wires[0], condition)
        return
    with all_of(circuit, wires[1:]) as others:
        circuit.cz(wires[0], others, condition)


def flag_if_all(circuit: GateList, wires: Sequence[int]) -> int:
    """A new wire with the product of these, and nothing else left behind."""
    if len(wires) == 1:
        flag = circuit.allocate()
        circuit.cnot(wires[0], flag)
        return flag
    with all_of(circuit, wires[1:]) as others:
        return circuit.product(wires[0], others)


def reflect(circuit: GateList, wires: Sequence[int], control: int | None) -> None:
    """2|0⟩⟨0| − 1 on the wires, if the control is 1 or None."""
    with circuit.negated(wires):
        phase_if_all(circuit, wires if control is None else [control, *wires])
    if control is None:
        # XZXZ = −1, and this sign shows in the walk's phase.
        for kind in "xzxz":
            circuit.apply(kind, wires[0])
    else:
        circuit.z(control)


@contextmanager
def carry(
    circuit: GateList, one: Sequence[int], other: Sequence[int], add: bool, carry_in: int | None = None
) -> Iterator[int | None]:
    """The carry out of a sum, or None for empty numbers. With `add`, `other` is left holding the sum.

    The wire `carry_in` is added too, for no further AND.
    """
    carries = [carry_in]
    for x, y in zip(one, other, strict=True):
        carries.append(_majority(circuit, x, y, carries[-1]))
    yield carries[-1]
    for place in reversed(range(len(one))):
        x = one[place]
        y = other[place]
        below, above = carries[place : place + 2]
        assert above is not None
        if below is not None:
            circuit.cnot(below, above)
        circuit.erase_product(above, x, y)
        if below is not None:
            circuit.cnot(below, *([x] if add else [x, y]))
        if add:
            circuit.cnot(x, y)


def _majority(circuit: GateList, x: int, y: int, below: int | None) -> int:
    """The next carry. It leaves the one below added to x and to y."""
    if below is None:
        return circuit.product(x, y)
    circuit.cnot(below, x, y)
    above = circuit.product(x, y)
    circuit.cnot(below, above)
    return above


def add_to_gradient(
    circuit: GateList, angle: Sequence[int], gradient: Sequence[int], sign: int, carry_in: int | None = None
) -> None:
    """The phase θ, or −θ if `sign` is 1, for an angle below a quarter turn. It takes an AND a bit.

    The angle is added to the gradient's leading bits, or subtracted by complementing those before and after.
    """
    leading = gradient[-len(angle) :]
    circuit.cnot(sign, *leading)
    # The gradient spans a quarter turn. What its two next qubits would do with the carry is Clifford.
    with carry(circuit, angle, leading, add=True, carry_in=carry_in) as overflow:
        assert overflow is not None
        quarter_turn(circuit, overflow, sign)
    circuit.cnot(sign, *leading)


def quarter_turn(circuit: GateList, wire: int, sign: int) -> None:
    """If the wire is 1, the phase π/2, or −π/2 if `sign` is 1."""
    circuit.apply("s", wire)
    circuit.cz(wire, sign)


def add_constant(circuit: GateList, control: int, number: Sequence[int], constant: int) -> None:
    """If the control is 1, add a constant modulo 2^bits, for one AND fewer than the bits."""
    addend = [circuit.allocate() for _ in number]
    ones = [wire for place, wire in enumerate(addend) if constant >> place & 1]
    circuit.cnot(control, *ones)
    with carry(circuit, addend[:-1], number[:-1], add=True) as last:
        if last is not None:
            circuit.cnot(last, number[-1])
    circuit.cnot(addend[-1], number[-1])
    circuit.cnot(control, *ones)
    circuit.apply("free", *addend)


def flag_if_less(circuit: GateList, small: Sequence[int], large: Sequence[int]) -> int:
    """A new wire that says whether small < large, for one AND a bit."""
    with circuit.negated(small), carry(circuit, small[:-1], large[:-1], add=False) as below:
        flag = _majority(circuit, small[-1], large[-1], below)
        if below is not None:
            circuit.cnot(below, small[-1], large[-1])
    return flag


def erase_if_less(circuit: GateList, flag: int, small: Sequence[int], large: Sequence[int]) -> None:
    """Take that wire away again. As a phase, the last carry needs no AND."""
    circuit.apply("measure", flag)
    with circuit.negated(small), carry(circuit, small[:-1], large[:-1], add=False) as below:
        circuit.cz(small[-1], large[-1], condition=flag)
        if below is not None:
            circuit.cz(below, small[-1], condition=flag)
            circuit.cz(below, large[-1], condition=flag)


def flip_if_at_least(circuit: GateList, number: Sequence[int], bound: int, target: int) -> None:
    """Flip the target if number ≥ bound, where 0 < bound < 2^bits."""
    lowest = (bound & -bound).bit_length() - 1

    def climb(reached: int, place: int) -> None:
        """`reached` says whether the bits below this place are at least those of the bound."""
        if place == len(number):
            circuit.cnot(reached, target)
            return
        pair = [reached, number[place]]
        # Where the bound has a 0, either is enough, and an OR is an AND of negations, negated.
        is_or = not bound >> place & 1
        with circuit.negated(pair * is_or), all_of(circuit, pair) as both, circuit.negated([both] * is_or):
            climb(both, place + 1)

    climb(number[lowest], lowest + 1)


def each_value(circuit: GateList, control: int, number: Sequence[int], values: range) -> Iterator[int]:
    """Unary iteration: for each value from the highest down, the control if the number has that value.

    The number must be one of the values if the control is 1. It takes an AND between two values.
    """
    if len(values) == 1:
        yield control
        return
    place = (values[0] ^ values[-1]).bit_length() - 1
    middle = values[-1] >> place << place
    with all_of(circuit, [control, number[place]]) as branch:
        yield from each_value(circuit, branch, number, range(middle, values.stop))
        circuit.cnot(control, branch)
        yield from each_value(circuit, branch, number, range(values.start, middle))
        circuit.cnot(control, branch)


def select_z(
    circuit: GateList, control: int, number: Sequence[int], first: int, targets: Sequence[int]
) -> None:
    """If the control is 1, Z on targets[number − first]."""
    branches = each_value(circuit, control, number, range(first, first + len(targets)))
    for branch, target in zip(branches, reversed(targets), strict=True):
        circuit.cz(branch, target)
