"""Molden files: a molecule, a Gaussian basis and orbitals, from which the integrals are computed.

Programs disagree on how the basis functions are normalized, and files do not say. So each known convention
is tried, and the one in which the orbitals are orthonormal is the file's.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.arrays import damage_named
from ft_rcdf.inputs.formats import molden_electrons, molden_text
from ft_rcdf.inputs.formats.protocol import Format, InputFile
from ft_rcdf.inputs.orbital_files import (
    Orbitals,
    as_mean_field,
    filling,
    from_orbitals,
    occupied_electrons,
    orthonormality_error,
    restricted,
)
from ft_rcdf.inputs.request import Request
from ft_rcdf.inputs.shells import MIXED_SHELLS, Shell, cartesian_order, molecule_of, spherical_order
from ft_rcdf.inputs.stated import stating
from ft_rcdf.inputs.streams import whole_text
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.hints import Figure, Guess

_START = re.compile(r"^[^\S\n]*+\[(?:molden format|atoms)]", re.IGNORECASE | re.MULTILINE)
_CARTESIAN_ORDERS = {
    0: [""],
    1: ["x", "y", "z"],
    2: ["xx", "yy", "zz", "xy", "xz", "yz"],
    3: ["xxx", "yyy", "zzz", "xyy", "xxy", "xxz", "xzz", "yzz", "yyz", "xyz"],
    4: [
        *("xxxx", "yyyy", "zzzz", "xxxy", "xxxz", "xyyy", "yyyz", "xzzz"),
        *("yzzz", "xxyy", "xxzz", "yyzz", "xxyz", "xyyz", "xyzz"),
    ],
}
# The angular momenta that each flag makes spherical.
_SPHERICAL_FLAGS = {"5d": {2, 3}, "5d7f": {2, 3}, "5d10f": {2}, "7f": {3}, "9g": {4, 5, 6}}
# Flags, titles, and results of calculations.
_KNOWN_SECTIONS = {
    *("molden format", "title", "atoms", "gto", "mo", "n_atoms", "core", "pseudo", "charge", "program"),
    *(*_SPHERICAL_FLAGS, "6d", "10f", "15g", "6d10f", "molpro variables"),
}


def _read(file: InputFile, request: Request) -> Hamiltonian:
    sections = molden_text.sections(whole_text(file.path, 30.0))
    if any(sections[name].lines for name in ("core", "pseudo") if name in sections):
        raise InputError(molden_text.CORE_POTENTIAL)
    if "cell" in sections:
        raise InputError("the system is periodic, which is not supported: write it to an FCIDUMP file")
    if unused := sorted(sections.keys() - _KNOWN_SECTIONS):
        warn(f"these sections of the file are not used: {', '.join(unused)}")
    symbols, positions = molden_text.atoms(sections["atoms"])
    shells = molden_text.shells(sections["gto"])
    cartesian = _is_cartesian(shells, set(sections))
    variables = sections.get("molpro variables", molden_text.Section("", []))
    orbitals, is_beta = molden_text.orbitals(sections["mo"], sum(shell.size(cartesian) for shell in shells))
    with damage_named("Molden"):
        is_orca = "orca" in file.head[:1000].lower()
        readings = _readings(symbols, positions, shells, cartesian, orbitals.coefficients, is_beta, is_orca)
        lowest, molecule, coefficients = next(readings)
        for reading in readings:
            # A later reading must be clearly better, as some differ only in signs that may not matter.
            if reading[0] < lowest / 2:
                lowest, molecule, coefficients = reading
        orbitals = orbitals._replace(coefficients=coefficients)
        return _hamiltonian(molecule, orbitals, is_beta, variables, request)


def _is_cartesian(shells: list[Shell], flags: set[str]) -> bool:
    present = {shell.momentum for shell in shells if shell.momentum > 1}
    spherical = set().union(*(_SPHERICAL_FLAGS.get(flag, set()) for flag in flags))
    if "10f" in flags:
        spherical.discard(3)
    # Many programs leave out [9G] where all other shells are spherical.
    if {2, 3} <= spherical and "15g" not in flags:
        return False
    if present & spherical and present - spherical:
        raise InputError(MIXED_SHELLS)
    if max(present - spherical, default=0) > max(_CARTESIAN_ORDERS):
        raise InputError("Molden defines no order for Cartesian shells past g")
    return bool(present - spherical)


def _hamiltonian(
    molecule: Any, listed: Orbitals, is_beta: np.ndarray, variables: molden_text.Section, request: Request
) -> Hamiltonian:
    """Settle the electrons and the spin of orbitals over PySCF's functions, and compute the integrals."""
    stated_total = molden_text.variable(variables, "_nelec")
    guesses: list[Guess] = []
    if is_beta.any():
        overlap = molecule.intor("int1e_ovlp")
        orbitals, spin = restricted(listed.selected(~is_beta), listed.selected(is_beta), overlap)
        is_certain = True
    else:
        orbitals, guesses = molden_electrons.with_both_spins(listed, molecule, stated_total)
        spin, is_certain = molden_electrons.likely_spin(np.asarray(orbitals.occupations))
    total, _ = occupied_electrons(np.asarray(orbitals.occupations))
    molden_electrons.check_total(total, molecule, stated_total)
    mean_field = as_mean_field(molecule, orbitals.in_order(), filling(total, spin))
    hamiltonian = from_orbitals(mean_field, request, spin if is_certain else None)
    figures = [] if stated_total is None else [Figure("electron count", round(stated_total), total, "")]
    return stating(hamiltonian, figures=figures, guesses=[] if request.electrons else guesses)


def _readings(
    symbols: list[str],
    positions: np.ndarray,
    shells: list[Shell],
    cartesian: bool,
    listed: np.ndarray,
    is_beta: np.ndarray,
    is_orca: bool,
) -> Iterator[tuple[float, Any, np.ndarray]]:
    """For each convention: how far from orthonormal the orbitals are, the molecule and the orbitals."""
    for variant in (shells, [_with_normalized_primitives(shell) for shell in shells]):
        molecule, places = molecule_of(symbols, positions, variant, cartesian)
        overlap = molecule.intor("int1e_ovlp")
        rows = np.concatenate(
            [own[_order(shell.momentum, cartesian)] for shell, own in zip(shells, places, strict=True)]
        )
        for factors in _cartesian_factors(shells) if cartesian else _spherical_signs(shells, is_orca):
            coefficients = np.empty_like(listed)
            # PySCF's own Cartesian functions are not normalized.
            coefficients[rows] = listed * (factors / np.sqrt(overlap.diagonal()[rows]))[:, None]
            errors = [orthonormality_error(coefficients[:, spin], overlap) for spin in (~is_beta, is_beta)]
            yield max(errors), molecule, coefficients


def _with_normalized_primitives(shell: Shell) -> Shell:
    """ORCA and early Psi4 give coefficients of bare Gaussians, whose norm goes as a^(−(2l + 3)/4)."""
    return shell._replace(coefficients=shell.coefficients / shell.exponents ** ((2 * shell.momentum + 3) / 4))


def _order(momentum: int, cartesian: bool) -> list[int]:
    """PySCF's place of each of a shell's functions."""
    if cartesian or momentum < 2:
        return cartesian_order(_CARTESIAN_ORDERS[momentum])
    return spherical_order(momentum)


def _spherical_signs(shells: list[Shell], is_orca: bool) -> list[np.ndarray]:
    """ORCA's functions with |m| = 3 and 4 have the opposite sign."""
    magnitudes = np.concatenate([(np.arange(shell.size(False)) + 1) // 2 for shell in shells])
    orca = np.where(np.isin(magnitudes, (3, 4)), -1.0, 1.0)
    standard = np.ones(len(orca))
    return [orca, standard] if is_orca else [standard, orca]


def _cartesian_factors(shells: list[Shell]) -> list[np.ndarray]:
    """The norms of the Cartesian functions in the standard, in Turbomole, in Psi4 up to 1.3 and in CFOUR."""

    def squared_norm(name: str) -> int:
        """Of x^a y^b z^c, up to a factor that the shell shares: (2a − 1)!! (2b − 1)!! (2c − 1)!!"""
        return math.prod(math.prod(range(1, 2 * name.count(axis), 2)) for axis in "xyz")

    names = [name for shell in shells for name in _CARTESIAN_ORDERS[shell.momentum]]
    own = np.sqrt([squared_norm(name) for name in names])
    along_an_axis = np.sqrt([squared_norm("x" * len(name)) for name in names])
    return [np.ones(len(names)), along_an_axis, own / along_an_axis, own]


FORMAT = Format("Molden", lambda file: bool(_START.search(file.head)), _read, has_orbitals=True)
