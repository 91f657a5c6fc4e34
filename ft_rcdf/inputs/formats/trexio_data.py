"""The items of an open TREXIO file, and its basis as a PySCF molecule."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from ft_rcdf._support.checks import real_array
from ft_rcdf._support.memory import require_memory
from ft_rcdf.errors import InputError
from ft_rcdf.inputs.shells import Shell, molecule_of, spherical_order

_CHUNK = 2**20


class TrexioData:
    """An open file, whose items go by TREXIO's names such as "mo_num"."""

    def __init__(self, library: Any, file: Any) -> None:
        self._library = library
        self._file = file

    def has(self, name: str) -> bool:
        return bool(getattr(self._library, f"has_{name}")(self._file))

    def __getitem__(self, name: str) -> Any:
        if not self.has(name):
            raise InputError(f"the file lacks {name}")
        return getattr(self._library, f"read_{name}")(self._file)

    def array(self, name: str) -> np.ndarray | None:
        return real_array(name, self[name]) if self.has(name) else None

    def is_periodic(self) -> bool:
        return self.has("pbc_periodic") and bool(self["pbc_periodic"])

    def nuclei(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The charges and the positions in bohr, if the file is of a molecule and has them."""
        if self.is_periodic() or not (self.has("nucleus_charge") and self.has("nucleus_coord")):
            return None
        return self["nucleus_charge"], self["nucleus_coord"]

    def listed(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The indices and values of a sparse array."""
        size = getattr(self._library, f"read_{name}_size")(self._file)
        require_memory(name, 100.0 * size)
        read = getattr(self._library, f"read_{name}")
        chunks = [read(self._file, start, min(_CHUNK, size - start)) for start in range(0, size, _CHUNK)]
        indices = np.concatenate([chunk[0] for chunk in chunks])
        return indices, real_array(name, np.concatenate([chunk[1] for chunk in chunks]))


def can_compute_integrals(data: TrexioData) -> bool:
    """Whether the file has a molecule with a Gaussian basis and no core potential."""
    if not data.has("basis_type") or data.is_periodic() or data.has("ecp_num"):
        return False
    has_powers = data.has("basis_r_power") and np.any(data["basis_r_power"])
    return data["basis_type"].lower() == "gaussian" and data.has("ao_num") and not has_powers


def molecule_and_orbitals(data: TrexioData) -> tuple[Any, np.ndarray]:
    """The PySCF molecule, and the orbitals as columns over its basis functions."""
    from pyscf.data.elements import ELEMENTS

    if not data.has("basis_type"):
        raise InputError("the file has neither two-body integrals nor a basis from which to compute them")
    if not can_compute_integrals(data):
        raise InputError(
            "integrals are computed only for a molecule with a Gaussian basis and no core potential: "
            "store them in the file, and choose any active space by size"
        )
    charges = data["nucleus_charge"]
    if not all(charge in range(1, len(ELEMENTS)) for charge in charges):
        raise InputError("nucleus_charge must hold atomic numbers")
    cartesian = bool(data["ao_cartesian"])
    shells = list(_shells(data))
    molecule, places = molecule_of(
        [ELEMENTS[int(charge)] for charge in charges], data["nucleus_coord"], shells, cartesian
    )
    own_norms = np.sqrt(molecule.intor("int1e_ovlp").diagonal())
    listed = real_array("mo_coefficient", data["mo_coefficient"]).T * data["ao_normalization"][:, None]
    shell_of_function = data["ao_shell"]
    coefficients = np.zeros((molecule.nao, listed.shape[1]))
    for number, (shell, own) in enumerate(zip(shells, places, strict=True)):
        rows = own if cartesian else own[spherical_order(shell.momentum)]
        # All of a shell's functions share the factor of its last one in PySCF, which for Cartesians is z^l.
        coefficients[rows] = listed[shell_of_function == number] * _norm(shell) / own_norms[own[-1]]
    return molecule, coefficients


def _shells(data: TrexioData) -> Iterator[Shell]:
    """TREXIO multiplies bare Gaussians. Here they become those normalized with the polynomial z^l."""
    owners = data["basis_shell_index"]
    exponents = data["basis_exponent"]
    weights = data["basis_coefficient"] * data["basis_prim_factor"] * data["basis_shell_factor"][owners]
    atoms = data["basis_nucleus_index"]
    for number, momentum in enumerate(data["basis_shell_ang_mom"].tolist()):
        own = owners == number
        norms = np.sqrt(_gaussian_overlap(momentum, 2 * exponents[own]))
        yield Shell(int(atoms[number]), momentum, exponents[own], weights[own] * norms)


def _gaussian_overlap(momentum: int, exponent: np.ndarray) -> np.ndarray:
    """∫ z^(2l) exp(−a r²) d³r for each exponent a."""
    from scipy.special import gamma

    return np.pi * gamma(momentum + 0.5) / exponent ** (momentum + 1.5)


def _norm(shell: Shell) -> float:
    """The norm of z^l times the radial part, which TREXIO's solid harmonics share."""
    overlaps = _gaussian_overlap(shell.momentum, shell.exponents[:, None] + shell.exponents)
    weights = shell.coefficients / np.sqrt(overlaps.diagonal())
    return float(np.sqrt(weights @ overlaps @ weights))
