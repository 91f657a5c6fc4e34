"""`load`: finds out what an input is, and hands it to its reader."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ft_rcdf._support.checks import flag
from ft_rcdf._support.clock import Reporter
from ft_rcdf._support.files import PathLike, guard, remember_input
from ft_rcdf._support.options import Reference, checked, optional
from ft_rcdf.errors import InputError
from ft_rcdf.inputs import formats, operators, pyscf_objects
from ft_rcdf.inputs.basis_sets import checked_basis
from ft_rcdf.inputs.builtin import NAMES, builtin
from ft_rcdf.inputs.pyscf_objects import ActiveSpace
from ft_rcdf.inputs.request import Request
from ft_rcdf.inputs.stated import reviewed
from ft_rcdf.operators.hamiltonian import Hamiltonian, with_same_integrals

_MEAN_FIELD = "PySCF mean field"
_BUILTIN = "built-in system"
# Objects are known by the name of a base class, which spares the import of libraries that are not in use.
_CLASSES = {
    "ft_rcdf.Hamiltonian": "Hamiltonian",
    "openfermion.InteractionOperator": "InteractionOperator",
    "openfermion.MolecularData": "MolecularData",
    "pyscf.CASBase": "PySCF active space",
    "pyscf.SCF": _MEAN_FIELD,
}


def load(
    source: Any,
    *,
    num_alpha: int | None = None,
    num_beta: int | None = None,
    basis: str | Mapping[str, str] | None = None,
    charge: int | None = None,
    spin: int | None = None,
    active_orbitals: int | None = None,
    active_electrons: int | None = None,
    avas: str | Sequence[str] | None = None,
    reference: Reference | None = None,
    density_fit: bool = False,
    avas_basis: str | None = None,
    cache: PathLike | None = None,
    progress: Reporter | None = None,
) -> Hamiltonian:
    """Read a Hamiltonian from a file or another program's object, or compute one for a molecule.

    Args:
        source: The name of a built-in system, such as "water" or "femoco", or the path of a file. It may also
            be a PySCF RHF, ROHF, CASCI or CASSCF object, an OpenFermion InteractionOperator or MolecularData,
            or a `Hamiltonian`. A file's format is recognized by its content. The formats are FCIDUMP, HDF5,
            NPZ, XYZ, MolecularData, ipie, QMCPACK, TREXIO, PySCF checkpoint, Molden, qdk-chemistry,
            Broombridge, Gaussian fchk, Gaussian and ORCA input, SDF, PDB and QCSchema.
        num_alpha: The number of α electrons, in place of the source's. It needs `num_beta` too.
        num_beta: The number of β electrons, in place of the source's. It needs `num_alpha` too.
        basis: The basis set for a geometry, such as "cc-pvdz". A dict gives one for each element or labelled
            atom, as in {"Fe": "def2-tzvp", "C@2": "6-31+g*", "default": "6-31g*"}.
        charge: The charge of that molecule. The default is the one that the file states, or else 0.
        spin: 2S, the number of unpaired electrons. The default is the source's, or else the lowest possible.
            A geometry's orbitals are computed for it. Other sources keep their orbitals, and have their
            electrons split anew into α and β.
        active_orbitals: The number of orbitals to keep above the frozen core. This and the next two options
            choose an active space, and need a source that holds a molecule.
        active_electrons: The number of electrons to keep. The others are frozen in the lowest orbitals.
        avas: Labels of atomic orbitals, such as "C 2pz", or "C@2 2p" for atoms that the file calls C@2. The
            active space is then made of the orbitals that overlap most with those, by the atomic valence
            active space method (AVAS).
        reference: The Hartree-Fock determinant to seek. "lowest", the default, is the lowest stable one.
            "symmetric" is the lowest that keeps the spatial symmetry, even if it is unstable.
        density_fit: Whether a geometry's SCF and integrals are density-fitted. That is far faster for a large
            molecule, and uses all cores.
        avas_basis: The minimal basis that holds the atomic orbitals of `avas`; "minao" by default.
        cache: A folder that keeps a geometry's SCF for other processes, whatever their active space. By
            default nothing is written, and only this process remembers its last few.
        progress: A function that is called during a geometry's SCF with 0, as the share that is done is not
            known, and a line of status.

    Returns:
        The integrals and the electron counts.

    Raises:
        InputError: The source is malformed, too large, or not a real spin-restricted Hamiltonian.

    Warns:
        InputWarning: Part of the source is not used or had to be guessed, an option overrides what it
            states, or it states an energy or a count that contradicts what was read.

    References:
        - Sun et al. (2020), arXiv:2002.12531, for PySCF, which computes a molecule's integrals.
        - Sayfutyarova et al. (2017), arXiv:1701.07862, for AVAS.
        - Knowles and Handy (1989), Computer Physics Communications 54, 75, for FCIDUMP.
    """
    if (num_alpha is None) != (num_beta is None):
        raise InputError("give both num_alpha and num_beta, or neither")
    electrons = None
    if num_alpha is not None and num_beta is not None:
        electrons = checked("num_alpha", num_alpha), checked("num_beta", num_beta)
    reference = optional("reference", reference)
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function, not {progress!r}")
    labels = [avas] if isinstance(avas, str) else avas
    request = Request(
        electrons=electrons,
        spin=optional("spin", spin),
        basis=None if basis is None else checked_basis(basis),
        charge=optional("charge", charge),
        active=ActiveSpace(active_orbitals, active_electrons, labels, avas_basis),
        keep_symmetry=reference == "symmetric",
        density_fit=flag("density_fit", density_fit),
        cache=None if cache is None else guard(cache, "folder"),
        progress=progress,
    )
    try:
        hamiltonian = _read_file(source, request) if _is_file(source) else _read_object(source, request)
    except (InputError, OSError) as error:
        if not isinstance(source, str | os.PathLike):
            raise
        cause = error.strerror or error if isinstance(error, OSError) else error
        raise InputError(f"{os.fspath(source)}: {cause}") from error
    if reference is not None and hamiltonian.hints.keep_symmetry != request.keep_symmetry:
        hints = replace(hamiltonian.hints, keep_symmetry=request.keep_symmetry)
        hamiltonian = with_same_integrals(hamiltonian, hints=hints)
    if isinstance(source, Hamiltonian):
        return hamiltonian
    return reviewed(hamiltonian, is_spin_given=request.spin is not None or request.electrons is not None)


def kind_of(source: Any) -> str:
    """What a source is, in words."""
    if _is_file(source):
        with formats.opened(_existing(source)) as file:
            return formats.format_of(file).name
    if isinstance(source, str):
        return _BUILTIN
    for base in type(source).__mro__:
        if kind := _CLASSES.get(f"{base.__module__.partition('.')[0]}.{base.__name__}"):
            return kind
    raise InputError(
        f"cannot load a {type(source).__name__}: give a path, a built-in name, a PySCF RHF, ROHF, CASCI or "
        "CASSCF object, or an OpenFermion InteractionOperator or MolecularData"
    )


def _is_file(source: Any) -> bool:
    """A built-in name wins over a file of that name."""
    return isinstance(source, os.PathLike) or (isinstance(source, str) and not builtin(source))


def _existing(source: str | os.PathLike[str]) -> Path:
    path = Path(source).expanduser()
    if not path.exists():
        raise InputError(f"no such file, and no built-in system ({', '.join(NAMES)})")
    return path


def _check_options(request: Request, kind: str, has_orbitals: bool, needs_basis: bool = False) -> None:
    if not has_orbitals and request.active != ActiveSpace():
        raise InputError(
            "an active space needs an XYZ geometry or a mean field, or a file of a molecule's orbitals, "
            f"not this {kind}"
        )
    if needs_basis:
        return
    if (request.basis, request.charge) != (None, None):
        raise InputError(f"basis and charge apply to an XYZ or other geometry, not to this {kind}")
    if request.density_fit:
        raise InputError(f"density_fit applies to an XYZ or other geometry, not to this {kind}")
    if request.electrons is not None and request.spin is not None:
        alpha, beta = request.electrons
        if alpha - beta != request.spin:
            raise InputError(f"spin={request.spin} contradicts num_alpha={alpha} and num_beta={beta}")


def _read_file(source: str | os.PathLike[str], request: Request) -> Hamiltonian:
    with formats.opened(_existing(source)) as file:
        found = formats.format_of(file)
        _check_options(request, found.name, found.has_orbitals, found.needs_basis)
        remember_input(_existing(source))
        return found.read(file, request)


def _read_object(source: Any, request: Request) -> Hamiltonian:
    kind = kind_of(source)
    _check_options(request, kind, has_orbitals=kind == _MEAN_FIELD)
    if kind == "InteractionOperator":
        return operators.from_interaction_operator(source, request)
    if kind == "MolecularData":
        return operators.from_molecular_data(source, request)
    if kind == _MEAN_FIELD:
        return request.applied_to(pyscf_objects.from_mean_field(source, request.active))
    if kind == "PySCF active space":
        return request.applied_to(pyscf_objects.from_active_space(source))
    build = builtin(source) if kind == _BUILTIN else None
    # Here the counts are only defaults, so replacing them contradicts nothing.
    return request.applied_to(build() if build else source, is_stated=False)
