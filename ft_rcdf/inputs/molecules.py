"""From atoms to integrals, through PySCF."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ft_rcdf._support.checks import whole_number
from ft_rcdf._support.memory import require_memory
from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.basis_sets import core_potential, load_basis
from ft_rcdf.inputs.electrons import split_by_spin
from ft_rcdf.inputs.molecular_scf import lowest_scf
from ft_rcdf.inputs.pyscf_objects import ActiveSpace, from_mean_field
from ft_rcdf.inputs.shells import GHOST
from ft_rcdf.operators.hamiltonian import Hamiltonian, with_same_integrals

# Element symbols with positions in Ångström.
Atoms = Sequence[tuple[str, Sequence[float]]]
ALL_ORBITALS = ActiveSpace()
# The SCF uses exact integrals on one thread, so a larger one would run for days.
MAX_BASIS_FUNCTIONS = 2000


def molecule_hamiltonian(
    atoms: Atoms,
    basis: str,
    active: ActiveSpace = ALL_ORBITALS,
    charge: int = 0,
    spin: int | None = None,
    keep_symmetry: bool = False,
) -> Hamiltonian:
    """The Hamiltonian in the orbitals of the lowest RHF or ROHF determinant found.

    The spin 2S is by default the lowest possible. With `keep_symmetry`, the determinant is the lowest that
    has the molecule's spatial symmetry.
    """
    molecule = build_molecule(atoms, basis, charge, spin)
    if active.labels is None:
        active.size(molecule.nao, molecule.nelectron, molecule.spin)
    mean_field, symmetric_energy = lowest_scf(molecule, keep_symmetry)
    hamiltonian = from_mean_field(mean_field, active)
    if symmetric_energy is not None:
        warn(
            f"the lowest Hartree-Fock determinant, at {mean_field.e_tot:.6f} Ha, breaks the molecule's "
            f"symmetry; the lowest symmetric one, at {symmetric_energy:.6f} Ha, can give a better active "
            "space: choose it with reference='symmetric' (--reference symmetric)"
        )
    hints = replace(hamiltonian.hints, keep_symmetry=keep_symmetry, symmetric_energy=symmetric_energy)
    return hamiltonian if hints == hamiltonian.hints else with_same_integrals(hamiltonian, hints=hints)


def build_molecule(atoms: Atoms, basis: str, charge: int = 0, spin: int | None = None) -> Any:
    """A PySCF molecule with the core potentials that its basis set assumes."""
    from pyscf import gto

    if not isinstance(basis, str):
        raise InputError(f"basis must be the name of a basis set, not {basis!r}")
    counts = Counter(element for element, _ in atoms)
    shells = {element: load_basis(basis, element.removeprefix(GHOST)) for element in sorted(counts)}
    _require_size(sum(count * _function_count(shells[element]) for element, count in counts.items()))
    nuclei = [element for element in shells if not element.startswith(GHOST)]
    potentials = {element: potential for element in nuclei if (potential := core_potential(basis, element))}
    molecule = gto.M(atom=list(atoms), basis=shells, ecp=potentials, spin=None, verbose=0, parse_arg=False)
    total = molecule.nelectron - whole_number("charge", charge, -1000, 1000)
    molecule.charge = charge
    molecule.spin = total % 2 if spin is None else whole_number("spin", spin)
    if total == 0 or max(split_by_spin(total, molecule.spin)) > molecule.nao:
        raise InputError(f"impossible electron count: {total} electrons in {molecule.nao} basis functions")
    return molecule


def _function_count(shells: list[Any]) -> int:
    """A shell lists its angular momentum, then rows of an exponent and a coefficient for each function."""
    return sum((2 * shell[0] + 1) * (len(shell[-1]) - 1) for shell in shells)


def _require_size(num_functions: int) -> None:
    if num_functions > MAX_BASIS_FUNCTIONS:
        raise InputError(
            f"this geometry has {num_functions} basis functions, and the SCF takes at most "
            f"{MAX_BASIS_FUNCTIONS} whatever the active space: run it in PySCF and pass that object"
        )
    require_memory(f"an SCF with {num_functions} basis functions", 400.0 * num_functions**2)
