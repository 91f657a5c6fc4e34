"""Systems that are known by name."""

from __future__ import annotations

import importlib.util
import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ft_rcdf._support.memory import require_orbitals
from ft_rcdf.errors import InputError
from ft_rcdf.inputs.formats.named_arrays import read_hdf5
from ft_rcdf.inputs.molecular_scf import converged_scf
from ft_rcdf.inputs.molecules import ALL_ORBITALS, Atoms, build_molecule
from ft_rcdf.inputs.pyscf_objects import ActiveSpace, from_mean_field
from ft_rcdf.operators.hamiltonian import Hamiltonian

# Standard aromatic bond lengths in Ångström. The paper gives no geometries.
_CC, _CH = 1.40, 1.09


def openfermion_file(name: str) -> Path:
    """A file of integrals inside the installed OpenFermion, found without the slow import."""
    spec = importlib.util.find_spec("openfermion")
    path = (
        Path(spec.origin).parent / "resource_estimates" / "integrals" / name if spec and spec.origin else None
    )
    if path is None or not path.is_file():
        raise InputError(f"the installed OpenFermion does not ship resource_estimates/integrals/{name}")
    return path


def _polar(radius: float, degrees: float, height: float = 0.0) -> tuple[float, float, float]:
    return radius * math.cos(math.radians(degrees)), radius * math.sin(math.radians(degrees)), height


def _line(elements: Sequence[str], spacing: float) -> Atoms:
    return [(element, (0, 0, spacing * place)) for place, element in enumerate(elements)]


def _molecule(atoms: Atoms, basis: str, active: ActiveSpace = ALL_ORBITALS) -> Hamiltonian:
    """These molecules are near equilibrium, where the plain SCF finds the lowest determinant unaided."""
    from pyscf import scf

    molecule = build_molecule(atoms, basis)
    return from_mean_field(converged_scf(scf.RHF(molecule)), active)


def _water() -> Hamiltonian:
    hydrogens = [("H", _polar(0.9572, side * 104.52 / 2)) for side in (1, -1)]
    return _molecule([("O", (0, 0, 0)), *hydrogens], "sto-3g")


def _ammonia() -> Hamiltonian:
    length = 1.012
    radius = 2 * length * math.sin(math.radians(106.7 / 2)) / math.sqrt(3)
    hydrogens = [
        ("H", _polar(radius, degrees, math.sqrt(length**2 - radius**2))) for degrees in (0, 120, 240)
    ]
    return _molecule([("N", (0, 0, 0)), *hydrogens], "sto-3g")


def _hydrogen_chain(length: str) -> Hamiltonian:
    from pyscf.data.nist import BOHR

    if not (length.isascii() and length.isdigit() and len(length) < 10):
        raise InputError(f"h-chain:N needs a whole number of atoms, as in h-chain:10, not {length!r}")
    require_orbitals(int(length))
    return _molecule(_line("H" * int(length), 1.4 * BOHR), "sto-6g")


def _ring(carbons: Sequence[int], hydrogens: Sequence[int], centre: float = 0.0) -> Atoms:
    """Atoms of a regular hexagon in the xy plane, at these angles from the x axis."""
    atoms = [("C", _polar(_CC, angle)) for angle in carbons] + [
        ("H", _polar(_CC + _CH, angle)) for angle in hydrogens
    ]
    return [(element, (x + centre, y, z)) for element, (x, y, z) in atoms]


def _naphthalene() -> Hamiltonian:
    centre, outer, opposite = _CC * math.sqrt(3) / 2, (30, 90, 270, 330), (90, 150, 210, 270)
    atoms = [*_ring((*outer, 150, 210), outer, centre), *_ring(opposite, opposite, -centre)]
    return _molecule(atoms, "def2-svp", ActiveSpace(labels=["C 2pz"]))


def _para_benzyne() -> Hamiltonian:
    """Six electrons spread over six frontier orbitals by a Gaussian of width 0.1 Ha (FON-HF)."""
    from pyscf import scf
    from scipy.optimize import brentq
    from scipy.special import erfc

    molecule = build_molecule(_ring(range(0, 360, 60), (60, 120, 240, 300)), "cc-pvdz")
    frozen = molecule.nelectron // 2 - 3

    def occupations(mo_energy: np.ndarray, mo_coeff: np.ndarray | None = None) -> np.ndarray:
        def active(level: float) -> np.ndarray:
            return erfc((mo_energy[frozen : frozen + 6] - level) / (0.1 * math.sqrt(2)))

        level = brentq(lambda level: active(level).sum() - 6, -10, 10, xtol=1e-15)
        return np.concatenate([np.full(frozen, 2.0), active(level), np.zeros(len(mo_energy) - frozen - 6)])

    def gradient(mo_coeff: np.ndarray, mo_occ: np.ndarray, fock: np.ndarray) -> np.ndarray:
        return np.ravel(mo_coeff.T @ fock @ mo_coeff * (mo_occ[:, None] - mo_occ))

    mean_field = scf.RHF(molecule)
    mean_field.get_occ, mean_field.get_grad = occupations, gradient
    return from_mean_field(converged_scf(mean_field), ActiveSpace(6, 6))


_SYSTEMS: dict[str, Callable[[], Hamiltonian]] = {
    "femoco": lambda: read_hdf5(openfermion_file("eri_reiher.h5"), (27, 27)),
    "para-benzyne": _para_benzyne,
    "naphthalene": _naphthalene,
    "h2": lambda: _molecule(_line("HH", 0.7414), "sto-3g"),
    "h4": lambda: _molecule(_line("HHHH", 1.0), "sto-3g"),
    "hf": lambda: _molecule(_line("HF", 0.917), "sto-3g"),
    "water": _water,
    "h2o": _water,
    "nh3": _ammonia,
}
NAMES = (*_SYSTEMS, "h-chain:N")


def builtin(name: str) -> Callable[[], Hamiltonian] | None:
    """What builds the system of this name, or None if there is none."""
    family, _, length = name.lower().partition(":")
    return partial(_hydrogen_chain, length) if family == "h-chain" else _SYSTEMS.get(name.lower())
