"""Systems that are known by name."""

from __future__ import annotations

import importlib.util
import math
from collections.abc import Callable
from pathlib import Path

from ft_rcdf.errors import InputError, require_orbitals
from ft_rcdf.hamiltonian import Hamiltonian
from ft_rcdf.inputs.arrays import read_hdf5
from ft_rcdf.inputs.molecules import molecule_hamiltonian


def openfermion_file(name: str) -> Path:
    """A file of integrals inside the installed OpenFermion, found without the slow import."""
    spec = importlib.util.find_spec("openfermion")
    path = (
        Path(spec.origin).parent / "resource_estimates" / "integrals" / name if spec and spec.origin else None
    )
    if path is None or not path.is_file():
        raise InputError(f"the installed OpenFermion does not ship resource_estimates/integrals/{name}")
    return path


def _water() -> Hamiltonian:
    length, half_angle = 0.9572, math.radians(104.52 / 2)
    y, z = length * math.sin(half_angle), length * math.cos(half_angle)
    return molecule_hamiltonian([("O", (0, 0, 0)), ("H", (0, y, z)), ("H", (0, -y, z))], "sto-3g")


def _hydrogen_chain(length: str) -> Hamiltonian:
    if not (length.isascii() and length.isdigit() and len(length) < 10):
        raise InputError(f"h-chain:N needs a whole number of atoms, as in h-chain:10, not {length!r}")
    count = int(length)
    require_orbitals(count)
    atoms = [("H", (0, 0, 1.4 * place)) for place in range(count)]
    return molecule_hamiltonian(atoms, "sto-6g", unit="bohr", spin=count % 2)


_SYSTEMS: dict[str, Callable[[], Hamiltonian]] = {
    "femoco": lambda: read_hdf5(openfermion_file("eri_reiher.h5"), (27, 27)),
    "h2": lambda: molecule_hamiltonian([("H", (0, 0, 0)), ("H", (0, 0, 0.7414))], "sto-3g"),
    "water": _water,
}
NAMES = (*_SYSTEMS, "h-chain:N")


def builtin(name: str) -> Hamiltonian | None:
    """The system of this name, or None if there is none."""
    family, _, length = name.lower().partition(":")
    if family == "h-chain":
        return _hydrogen_chain(length)
    return _SYSTEMS[name.lower()]() if name.lower() in _SYSTEMS else None
