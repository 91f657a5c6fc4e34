"""A PySCF molecule from a file's own list of Gaussian shells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ft_rcdf._support.checks import real_array
from ft_rcdf._support.memory import require_memory
from ft_rcdf.errors import InputError

# PySCF's prefix for an element that lends its basis functions, but has no nucleus. "X" is of no element.
GHOST = "GHOST-"
MIXED_SHELLS = "a basis with both spherical and Cartesian shells is not supported"
_HIGHEST_MOMENTUM = 6
_MOST_PRIMITIVES = 64


class Shell(NamedTuple):
    """Functions on one atom (counted from 0) that share a radial part, a sum of normalized Gaussians."""

    atom: int
    momentum: int
    exponents: np.ndarray
    coefficients: np.ndarray

    def size(self, cartesian: bool) -> int:
        return (self.momentum + 1) * (self.momentum + 2) // 2 if cartesian else 2 * self.momentum + 1


def molecule_of(
    symbols: Sequence[str], positions: np.ndarray, shells: Sequence[Shell], cartesian: bool
) -> tuple[Any, list[np.ndarray]]:
    """The molecule, with positions in bohr, and the places of each shell's functions in its basis."""
    from pyscf import gto

    if not shells:
        raise InputError("the file has no basis functions")
    for shell in shells:
        _check(shell, len(symbols))
    size = sum(shell.size(cartesian) for shell in shells)
    require_memory(f"{size} basis functions", 400.0 * size**2)
    # PySCF keeps the shells by atom, and then by angular momentum.
    order = sorted(range(len(shells)), key=lambda place: shells[place][:2])
    places = [np.zeros(0, dtype=int)] * len(shells)
    bases: list[list[Any]] = [[] for _ in symbols]
    start = 0
    for place in order:
        shell = shells[place]
        places[place] = start + np.arange(shell.size(cartesian))
        start += shell.size(cartesian)
        primitives = np.column_stack([shell.exponents, shell.coefficients])
        bases[shell.atom].append([shell.momentum, *primitives.tolist()])
    for number, (symbol, basis) in enumerate(zip(symbols, bases, strict=True), start=1):
        if not basis and gto.charge(symbol):
            raise InputError(f"atom {number} has no basis functions")
    # AVAS labels match only plain symbols, so an atom is numbered only if its basis is its own.
    labels = [
        symbol if basis == bases[list(symbols).index(symbol)] else f"{symbol}{number}"
        for number, (symbol, basis) in enumerate(zip(symbols, bases, strict=True), start=1)
    ]
    positions = real_array("the atoms' positions", positions)
    # A dummy atom has neither a nucleus nor functions, and only marks a place.
    kept = [atom for atom, basis in enumerate(bases) if basis]
    molecule = gto.M(
        atom=[(labels[atom], positions[atom].tolist()) for atom in kept],
        basis={labels[atom]: bases[atom] for atom in kept},
        unit="Bohr",
        cart=cartesian,
        spin=None,
        verbose=0,
        parse_arg=False,
    )
    return molecule, places


def _check(shell: Shell, num_atoms: int) -> None:
    exponents = real_array("a shell's exponents", shell.exponents)
    coefficients = real_array("a shell's coefficients", shell.coefficients)
    if not 0 <= shell.atom < num_atoms:
        raise InputError(f"a shell sits on atom {shell.atom + 1}, but there are {num_atoms} atoms")
    if not 0 <= shell.momentum <= _HIGHEST_MOMENTUM or len(exponents) > _MOST_PRIMITIVES:
        raise InputError(f"a shell may have l up to {_HIGHEST_MOMENTUM} and {_MOST_PRIMITIVES} primitives")
    if (exponents <= 0).any() or not coefficients.any():
        raise InputError("a shell needs positive exponents, and a coefficient that is not zero")


def cartesian_order(names: Sequence[str]) -> list[int]:
    """PySCF's place of each of a shell's Cartesian functions, which have names such as "xxy"."""
    return [sorted(names).index(name) for name in names]


def spherical_order(momentum: int) -> list[int]:
    """PySCF's place of each spherical function in the order m = 0, +1, −1, +2, −2, …"""
    if momentum == 1:
        # PySCF has x, y, z here, and m = −l, …, l otherwise.
        return [2, 0, 1]
    return [momentum, *(momentum + sign * m for m in range(1, momentum + 1) for sign in (1, -1))]
