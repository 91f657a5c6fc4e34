"""Basis sets by name, and the effective core potentials that they were made for."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.shells import GHOST

# One name for all atoms, or a name for each element or labelled atom and for the rest.
Basis = str | Mapping[str, str]
_REST = "default"
# A comma in brackets is part of a name, as in 6-31G(d,p).
_BETWEEN_ENTRIES = re.compile(r",(?![^(]*\))")

# PySCF keeps some potentials apart from their basis sets. Each row has a pattern for a basis set's name,
# written without punctuation, the potential's name, and the first atomic number that needs it.
_SEPARATE_POTENTIALS = [
    (r"(ccecp(?:he|reg|28|36)?)(?:aug)?ccpv.z", r"\1", 1),
    (r"bfdv.z", "bfd-pp", 1),
    (r"(?:aug)?ccp(?:wc)?v.zpp", "cc-pvdz-pp", 1),
    (r"(?:ma)?def2.*", "def2-svp", 37),
    (r"qavgvszps", "ecp-q-vszp", 3),
]
# Sets for all electrons reach over 0.9 of the bare nucleus's 1s energy, and valence sets under 0.8.
_LEAST_SHARE_OF_1S = 0.85


def bare_element(symbol: str) -> str:
    """The element of an atom that may be labelled, or a ghost."""
    return symbol.removeprefix(GHOST).partition("@")[0]


def checked_basis(basis: Basis) -> Basis:
    """One name, or a table of names. Text such as "Fe=def2-tzvp,6-31g*" is a table too."""
    if isinstance(basis, Mapping):
        entries = list(basis.items())
    elif not isinstance(basis, str):
        raise InputError(f"basis must be the name of a basis set, or a dict of names, not {basis!r}")
    elif "\n" in basis or os.path.isfile(basis) or not ("=" in basis or _BETWEEN_ENTRIES.search(basis)):
        return basis
    else:
        parts = [part.rpartition("=") for part in _BETWEEN_ENTRIES.split(basis)]
        entries = [(key.strip() or _REST, name.strip()) for key, _, name in parts]
    table: dict[str, str] = {}
    for given, name in entries:
        key = _basis_key(given)
        if not isinstance(name, str) or not name:
            raise InputError(f"the basis for {key} must be the name of a basis set, not {name!r}")
        if table.setdefault(key, name) != name:
            raise InputError(f"basis names two sets for {key}: {table[key]!r} and {name!r}")
    return table


def _basis_key(given: object) -> str:
    from pyscf.data.elements import ELEMENTS

    key = str(given).capitalize()
    if key.lower() == _REST:
        return _REST
    if not re.fullmatch(r"[A-Za-z]+(@[0-9]+)?", key) or bare_element(key) not in ELEMENTS[1:]:
        raise InputError(f"basis has the key {given!r}: use an element, an atom such as 'C@2', or '{_REST}'")
    return key


def basis_names(basis: Basis, symbols: Collection[str]) -> dict[str, str]:
    """The basis set of each kind of atom. A table may name other elements too, as it may serve a reaction."""
    table = {_REST: basis} if isinstance(basis, str) else basis
    if unused := [key for key in table if "@" in key and key not in symbols]:
        warn(f"basis names {', '.join(unused)}, but no atom of this geometry has that label")
    names = {}
    for symbol in sorted(set(symbols)):
        keys = [key for key in (symbol, bare_element(symbol), _REST) if key in table]
        if not keys:
            raise InputError(f"basis names no set for {symbol}: add one for it, or for '{_REST}'")
        names[symbol] = table[keys[0]]
    return names


def load_basis(basis: str, element: str) -> list[Any]:
    """An element's shells, in PySCF's form."""
    from pyscf import gto

    try:
        with warnings.catch_warnings(action="ignore"):
            return gto.format_basis({element: basis})[element]
    except (RuntimeError, KeyError, OSError, ValueError, AssertionError) as error:
        raise InputError(f"PySCF has no basis set {basis!r} for {element}") from error


def core_potential(basis: str, element: str) -> Any:
    """The potential that a basis set assumes for an element, or None if it treats all electrons.

    Raises:
        InputError: The set leaves out the core electrons, and its potential is not known.
    """
    from pyscf import gto

    # Uncontracting ("unc-") and truncating ("@3s2p") change the functions, but not the potential.
    parent = re.sub(r"(?i)^unc[-_ ]?", "", basis).partition("@")[0]
    if potential := _load_potential(parent, element):
        return potential
    name = re.sub(r"[-_ ]", "", parent.lower())
    # A GTH set's potential depends on the density functional, so its name does not determine one.
    needs_one = name.startswith("gth") or name.endswith("gth") or "molopt" in name
    for pattern, potential_name, first_element in _SEPARATE_POTENTIALS:
        if (match := re.fullmatch(pattern, name)) and gto.charge(element) >= first_element:
            if potential := _load_potential(match.expand(potential_name), element):
                return potential
            needs_one = True
    if needs_one or lacks_core(load_basis(basis, element), element):
        raise InputError(
            f"the basis set {basis!r} needs a core potential for {element}, and PySCF names none for it: "
            "choose another set, or run the SCF in PySCF with ecp= or pseudo= and pass that object"
        )
    return None


def lacks_core(shells: list[Any], element: str) -> bool:
    """Whether these shells cannot hold the element's 1s electrons, whatever their set is called."""
    from pyscf import gto
    from scipy.linalg import eigh

    charge = gto.charge(element)
    if charge <= 2:
        return False
    spherical = [shell for shell in shells if shell[0] == 0]
    if not spherical:
        return True
    atom = gto.M(atom=[(element, (0, 0, 0))], basis=spherical, spin=None, verbose=0, parse_arg=False)
    overlap = atom.intor("int1e_ovlp") + 1e-10 * np.eye(atom.nao)
    attraction = atom.intor("int1e_nuc")
    lowest = eigh(atom.intor("int1e_kin") + attraction, overlap, eigvals_only=True)[0]
    # A set contracted for a relativistic calculation also misses that energy, but by being too tight.
    strongest = eigh(attraction, overlap, eigvals_only=True)[0]
    exact = -(charge**2) / 2
    return bool(lowest / exact < _LEAST_SHARE_OF_1S and strongest / (2 * exact) < 1)


def _load_potential(name: str, element: str) -> Any:
    from pyscf import gto

    try:
        with warnings.catch_warnings(action="ignore"):
            return gto.basis.load_ecp(name, element)
    except (RuntimeError, KeyError, OSError, ValueError, TypeError):
        return None
