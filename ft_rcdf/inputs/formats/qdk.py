"""The Hamiltonian of Microsoft's qdk-chemistry, as JSON or HDF5.

Its own library is large, and each release reads only its own layout, so the arrays are read directly.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ft_rcdf.errors import InputError
from ft_rcdf.inputs.arrays import Arrays, arrays_of, damage_named, hdf5_arrays
from ft_rcdf.inputs.formats.protocol import Format, InputFile
from ft_rcdf.inputs.integrals import UNRESTRICTED, from_cholesky, orbital_count
from ft_rcdf.inputs.request import Request
from ft_rcdf.inputs.stated import nuclear_repulsion, stating
from ft_rcdf.inputs.streams import whole_text
from ft_rcdf.inputs.units import BOHR
from ft_rcdf.operators.hamiltonian import SYMMETRY_TOLERANCE, Hamiltonian
from ft_rcdf.operators.hints import Figure, Guess, ReferenceHints

_JSON_START = re.compile(r'\s*+\{\s*+(?:"version"\s*+:\s*+"[^"]*+"\s*+,\s*+)?"container"\s*+:')
_CONTAINERS = ("canonical_four_center", "cholesky", "three_center")
# How the name of a tensor's block goes on: by spin in older files, and by number in newer HDF5 and JSON.
_BLOCK = r"(?:[_/](?:alpha|beta|[ab]{2}|[ab]{4})|/block_\d+|/blocks/\d+/block/data)"
_BASIS = "container/orbitals/basis_set"
# The one-body integrals and the core energy already include the inactive orbitals.
_NOT_THE_OPERATOR = (
    *("version", "container/version", "container/type", "container/metadata/", "container/has_"),
    *("container/orbitals/", "container/inactive_fock_matrix", "container/ao_"),
    *("container/one_body_integrals/", "container/two_body_integrals/", "container/three_center_integrals/"),
)


def _recognizes(file: InputFile) -> bool:
    return "container/container_type" in file.names or bool(_JSON_START.match(file.head))


def _read(file: InputFile, request: Request) -> Hamiltonian:
    if file.container == "HDF5":
        with hdf5_arrays(file.path) as arrays:
            return _from_arrays(arrays, request)
    with damage_named("JSON"):
        document = json.loads(whole_text(file.path, 8.0))
        return _from_arrays(arrays_of(dict(_flattened("", document))), request)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """A JSON document as arrays with names like those of HDF5."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(f"{name}/{key}".lstrip("/"), item)
    elif isinstance(value, list) and name.endswith("/blocks"):
        yield from _flattened(name, dict(enumerate(value)))
    elif name.rpartition("/")[2] not in ("keys", "extents", "symmetries", "atoms"):
        yield name, np.asarray(int(value) if isinstance(value, bool) else value)


def _from_arrays(arrays: Arrays, request: Request) -> Hamiltonian:
    kind = arrays.text("container/container_type")
    if kind not in _CONTAINERS:
        raise InputError(f"a container of type {kind!r} is not supported, only {', '.join(_CONTAINERS)}")
    metadata = "container/metadata" if "container/metadata/core_energy" in arrays else "container"
    if f"{metadata}/is_restricted" in arrays and not arrays.count(f"{metadata}/is_restricted"):
        raise InputError(UNRESTRICTED)
    one_body = _tensor(arrays, "one_body_integrals")
    if one_body is None:
        raise InputError("the file holds no Hamiltonian: it lacks one_body_integrals")
    side = round(one_body.size**0.5)
    n = orbital_count("one_body_integrals", (side, one_body.size // max(side, 1)))
    two_body = _tensor(arrays, "two_body_integrals")
    if two_body is None:
        factors = _tensor(arrays, "three_center_integrals")
        if factors is None:
            raise InputError("the file has neither two_body_integrals nor three_center_integrals")
        two_body = _from_three_center(factors.ravel(), n)
    else:
        two_body = two_body.ravel()
    total = None if request.electrons else _neutral_electrons(arrays, n)
    hamiltonian = Hamiltonian(
        arrays.number(f"{metadata}/core_energy"),
        one_body.reshape(n, n),
        two_body,
        *request.counts(total),
        hints=_hints(arrays, n),
    )
    arrays.warn_of_unused(*_NOT_THE_OPERATOR)
    hamiltonian = stating(hamiltonian, figures=_repulsion(arrays, hamiltonian))
    if total is None:
        return hamiltonian
    assumption = (
        f"this is the neutral molecule ({total} active electrons), as the format has no electron count"
    )
    return stating(
        hamiltonian, electrons=total, guesses=[Guess(assumption, "num_alpha and num_beta set another")]
    )


def _block_names(arrays: Arrays, stem: str) -> list[str]:
    return sorted(name for name in arrays if re.fullmatch(f"container/{stem}{_BLOCK}", name))


def _tensor(arrays: Arrays, stem: str) -> np.ndarray | None:
    """The one block of a restricted tensor, which may be stored once for each spin."""
    blocks = [arrays.read(name) for name in _block_names(arrays, stem) if arrays.size(name)]
    for block in blocks[1:]:
        if block.shape != blocks[0].shape or np.abs(block - blocks[0]).max() > SYMMETRY_TOLERANCE:
            raise InputError(f"the blocks of {stem} differ: {UNRESTRICTED}")
    return blocks[0] if blocks else None


def _from_three_center(values: np.ndarray, n: int) -> np.ndarray:
    """An (n², rank) matrix is stored by columns or by rows, and only one reading is symmetric."""
    by_columns = values.reshape(-1, n, n)
    is_symmetric = np.abs(by_columns - by_columns.swapaxes(1, 2)).max() <= SYMMETRY_TOLERANCE
    factors = by_columns if is_symmetric else values.reshape(n, n, -1).transpose(2, 0, 1)
    return from_cholesky("three_center_integrals", factors, n)


def _indices(arrays: Arrays, space: str) -> np.ndarray | None:
    names = _block_names(arrays, f"orbitals/{space}_space_indices")
    return arrays.read(names[0]).astype(int) if names else None


def _charges(arrays: Arrays) -> np.ndarray | None:
    """Those of the nuclei, less the electrons in core potentials."""
    if f"{_BASIS}/structure/elements" not in arrays:
        return None
    charges = arrays.read(f"{_BASIS}/structure/elements").ravel()
    in_potentials = f"{_BASIS}/ecp_electrons"
    has_potentials = in_potentials in arrays and arrays.size(in_potentials) > 0
    return charges - arrays.read(in_potentials).ravel() if has_potentials else charges


def _frozen_orbitals(arrays: Arrays, n: int) -> int | None:
    """Without the list of inactive orbitals, their number is known only if every orbital is active."""
    inactive = _indices(arrays, "inactive")
    if inactive is not None:
        return len(inactive)
    return 0 if _all_orbitals(arrays) == n else None


def _neutral_electrons(arrays: Arrays, n: int) -> int | None:
    """The format has no electron count, but it has the nuclei and the inactive orbitals."""
    charges = _charges(arrays)
    frozen = _frozen_orbitals(arrays, n)
    if charges is None or frozen is None:
        return None
    total = round(charges.sum()) - 2 * frozen
    return total if 0 <= total <= 2 * n else None


def _repulsion(arrays: Arrays, hamiltonian: Hamiltonian) -> list[Figure]:
    """With no frozen orbital, the core energy is the nuclear repulsion."""
    charges = _charges(arrays)
    coordinates, units = f"{_BASIS}/structure/coordinates", f"{_BASIS}/structure/units"
    if charges is None or _frozen_orbitals(arrays, hamiltonian.num_orbitals) != 0:
        return []
    if coordinates not in arrays or arrays.shape(coordinates) != (len(charges), 3):
        return []
    positions = arrays.read(coordinates)
    if units in arrays and arrays.text(units).lower() == "angstrom":
        positions = positions / BOHR
    # The library keeps matrices by columns, and may write them so under the same shape.
    layouts = [positions, positions.reshape(3, -1).T]
    figures = [nuclear_repulsion(hamiltonian.constant, charges, layout) for layout in layouts]
    return [next((figure for figure in figures if figure.agrees), figures[0])]


def _all_orbitals(arrays: Arrays) -> int | None:
    for group in ("container/orbitals", "container/orbitals/metadata"):
        if f"{group}/num_molecular_orbitals" in arrays:
            return arrays.count(f"{group}/num_molecular_orbitals")
    return None


def _hints(arrays: Arrays, n: int) -> ReferenceHints:
    names = _block_names(arrays, "orbitals/energies")
    active = _indices(arrays, "active")
    if not names or active is None or len(active) != n:
        return ReferenceHints()
    return ReferenceHints(orbital_energies=tuple(arrays.read(names[0]).ravel()[active].tolist()))


FORMAT = Format("qdk-chemistry", _recognizes, _read)
