"""The gates that prepare a matrix product state. A bond's register has its lowest bit first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ft_rcdf.bloqs.onehot.gates import GateList, Parity
from ft_rcdf.bloqs.onehot.lookups import bits_of
from ft_rcdf.bloqs.program.isometries import Site, site_tables
from ft_rcdf.bloqs.program.tables import reader
from ft_rcdf.bloqs.program.turning import Turner
from ft_rcdf.encodings.matrix_product import pair_count
from ft_rcdf.encodings.step import lg
from ft_rcdf.errors import InputError
from ft_rcdf.operators.start_vectors import MatrixProduct


def prepare_matrix_product(turner: Turner, system: Sequence[int], state: MatrixProduct) -> None:
    """From zeros, the state in its own orbitals, up to a global phase. The system has all α first."""
    orbitals = len(state.tensors)
    if len(system) != 2 * orbitals:
        raise InputError(f"A state of {orbitals} orbitals takes {2 * orbitals} qubits, not {len(system)}.")
    alphas, betas = system[:orbitals], system[orbitals:]
    bond: list[int] = []
    for alpha, beta, site in zip(alphas, betas, site_tables(state), strict=True):
        bond = _prepare_site(turner, alpha, beta, bond, site)
    # To come first, each α operator passes the β operators of the sites before it.
    for place, alpha in enumerate(alphas):
        turner.circuit.phase_parity(alpha, Parity(tuple(betas[:place])))


def _prepare_site(turner: Turner, alpha: int, beta: int, bond: list[int], site: Site) -> list[int]:
    """Fill the orbital's two qubits, and replace the bond's register by that of the next bond."""
    circuit = turner.circuit
    width = lg(len(site.origins))
    old, new = (replace(turner, synthesis=turner.synthesis.beside(held)) for held in (len(bond), width))

    old.rotate(alpha, bond, site.alpha)
    _turn_layers(old, [alpha], bond, site.middle)
    old.rotate(beta, [alpha, *bond], site.beta.ravel())

    next_bond = []
    if width:
        with reader(
            circuit, [alpha, beta, *bond], old.synthesis.lookup_paging(site.places.size, width)
        ) as read:
            next_bond = read.look_up(bits_of(site.places.ravel(), width))

    # The old bond is now a function of the rest, so measuring it leaves only signs. They share a table with
    # those of the last matrix.
    circuit.apply("measure", *bond)
    signs = np.column_stack([bits_of(site.origins.ravel(), len(bond)), site.last.signs.ravel() < 0])
    with reader(circuit, [alpha, beta, *next_bond], new.synthesis.sign_paging(len(signs))) as read:
        read.apply_signs(signs, [*bond, None])
    _turn_layers(new, [alpha, beta], next_bond, site.last.angles)
    return next_bond


def _turn_layers(turner: Turner, choice: Sequence[int], bond: Sequence[int], angles: np.ndarray) -> None:
    """The Givens rotations of `Orthogonal.angles`. Each layer is one rotation of the bond's lowest qubit."""
    circuit = turner.circuit
    for number, layer in enumerate(angles):
        shift = number % 2
        # Adding 1 makes the states 2k − 1 and 2k differ in the lowest bit alone.
        by_pair = np.pad(layer, ((shift, 0), (0, 0)))[::2][: pair_count(len(layer), shift)]
        if shift:
            _increment(circuit, bond)
        turner.rotate(bond[0], [*choice, *bond[1:]], by_pair.ravel())
        if shift:
            with circuit.negated(bond):
                _increment(circuit, bond)


def _increment(circuit: GateList, number: Sequence[int]) -> None:
    """Add 1 modulo 2^bits, for two ANDs fewer than the bits."""
    carries = [number[0]]
    for wire in number[1:-1]:
        carries.append(circuit.product(carries[-1], wire))
    for place in range(len(number) - 1, 0, -1):
        circuit.cnot(carries[place - 1], number[place])
        if place > 1:
            circuit.erase_product(carries[place - 1], carries[place - 2], number[place - 1])
    circuit.x(number[0])
