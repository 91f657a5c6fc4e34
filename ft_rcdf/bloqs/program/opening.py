"""The stages that prepare the start state, and turn it into the circuit's orbitals."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import scipy.linalg

from ft_rcdf.bloqs.onehot.gates import GateList
from ft_rcdf.bloqs.onehot.lookups import bits_of
from ft_rcdf.bloqs.onehot.rotations import givens_frame
from ft_rcdf.bloqs.program.matrix_product import prepare_matrix_product
from ft_rcdf.bloqs.program.stage import Stage
from ft_rcdf.bloqs.program.tree import Tree
from ft_rcdf.bloqs.program.turning import turning
from ft_rcdf.encodings.run import ORBITAL_ROTATION, START_STATE
from ft_rcdf.encodings.step import lg
from ft_rcdf.encodings.synthesis import Synthesis
from ft_rcdf.operators.start_vectors import Determinants, MatrixProduct, StartVector


def start_stages(state: StartVector, synthesis: Synthesis) -> list[Stage]:
    """From zeros to the state in its own orbitals. A lone determinant fills each spin's first modes."""
    circuit = GateList(system=2 * len(state.orbitals))
    system = circuit.registers["system"]
    if isinstance(state, MatrixProduct):
        with turning(circuit, synthesis) as turner:
            prepare_matrix_product(turner, system, state)
        return [Stage("Matrix product state", START_STATE, circuit)]
    if len(state.amplitudes) > 1:
        return _sum_stages(state, synthesis)
    for modes, filled in zip(np.split(np.array(system), 2), np.split(state.occupations[0], 2), strict=True):
        circuit.apply("x", *modes[: np.count_nonzero(filled)].tolist())
    return [Stage("Determinant", START_STATE, circuit)]


def _sum_stages(state: Determinants, synthesis: Synthesis) -> list[Stage]:
    """Amplitudes on an index, each determinant looked up by its index, and the index by its determinant."""
    count, modes = state.occupations.shape
    order = np.lexsort(np.packbits(state.occupations, axis=1).T[::-1])
    amplitudes = GateList(index=lg(count))
    with turning(amplitudes, synthesis) as turner:
        turner.prepare(amplitudes.registers["index"][::-1], state.amplitudes[order])

    sizes = {"system": modes, "index": lg(count)}
    system, index = range(modes), range(modes, modes + lg(count))
    rows = np.hstack([state.occupations[order], bits_of(np.arange(count), lg(count))[:, ::-1]])
    return [
        Stage("Amplitudes", START_STATE, amplitudes),
        Stage("Write determinants", START_STATE, Tree.of(sizes, rows, key_wires=index, value_wires=system)),
        Stage("Clear index", START_STATE, Tree.of(sizes, rows, key_wires=system, value_wires=index)),
    ]


def rotation_stage(state: StartVector, orbitals: np.ndarray, synthesis: Synthesis) -> Stage:
    """From the state's own orbitals to these, by Givens rotations between neighbours."""
    own = orbitals.T @ state.orbitals
    columns = [own, own]
    is_banded = False
    if isinstance(state, Determinants) and len(state.amplitudes) == 1:
        columns = [_banded(own[:, filled]) for filled in np.split(state.occupations[0], 2)]
        is_banded = True
    n = len(orbitals)
    circuit = GateList(system=2 * n)
    system = circuit.registers["system"]
    with turning(circuit, synthesis) as turner:
        for modes, wanted in zip((system[:n], system[n:]), columns, strict=True):
            reduced = wanted.copy()
            rotations = list(_eliminations(reduced, is_banded))
            circuit.apply("z", *(modes[place] for place in np.flatnonzero(np.diag(reduced) < 0)))
            for mode, angle in reversed(rotations):
                with givens_frame(circuit, modes[mode : mode + 2]) as (occupied, sign):
                    turner.turn(sign, -angle, control=occupied)
    return Stage("Orbital rotation", ORBITAL_ROTATION, circuit)


def _banded(columns: np.ndarray) -> np.ndarray:
    """Mixing N filled orbitals changes no determinant, and can end column k at row n − N + k."""
    n, count = columns.shape
    if not count:
        return columns
    _, mixing = scipy.linalg.rq(columns[n - count :])
    return np.asarray(columns @ mixing.T)


def _eliminations(matrix: np.ndarray, is_banded: bool) -> Iterator[tuple[int, float]]:
    """Turn neighbouring rows, in place, until the matrix is diagonal. It gives each upper row and angle."""
    n, count = matrix.shape
    for column in range(count):
        last = n - count + column if is_banded else n - 1
        for row in range(last - 1, column - 1, -1):
            angle = math.atan2(matrix[row + 1, column], matrix[row, column])
            cosine, sine = math.cos(angle), math.sin(angle)
            matrix[row : row + 2] = np.array([[cosine, sine], [-sine, cosine]]) @ matrix[row : row + 2]
            yield row, angle
