"""From atoms to integrals, through PySCF."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ft_rcdf._support.checks import whole_number
from ft_rcdf._support.clock import Clock
from ft_rcdf._support.memory import require_memory
from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.avas import avas_targets
from ft_rcdf.inputs.basis_sets import Basis, bare_element, basis_names, core_potential, load_basis
from ft_rcdf.inputs.electrons import split_by_spin
from ft_rcdf.inputs.kept_scf import solve_once
from ft_rcdf.inputs.molecular_scf import new_mean_field, store_integrals
from ft_rcdf.inputs.pyscf_objects import ActiveSpace, from_mean_field
from ft_rcdf.inputs.request import Request
from ft_rcdf.inputs.shells import GHOST
from ft_rcdf.operators.hamiltonian import Hamiltonian, with_same_integrals

# Element symbols, which may have a label as in "C@2", with positions in Ångström.
Atoms = Sequence[tuple[str, Sequence[float]]]
ALL_ORBITALS = ActiveSpace()
# A larger SCF would run for days.
MAX_BASIS_FUNCTIONS = 2000


def molecule_hamiltonian(atoms: Atoms, charge: int, spin: int | None, request: Request) -> Hamiltonian:
    """The Hamiltonian in the orbitals of the lowest RHF or ROHF determinant found.

    The spin 2S is by default the lowest possible. If the request keeps the symmetry, the determinant is the
    lowest that has the molecule's spatial symmetry.
    """
    if request.basis is None:
        raise InputError("a geometry needs a basis set, such as basis='cc-pvdz' (--basis)")
    active = request.active
    keep_symmetry = request.keep_symmetry
    names = basis_names(request.basis, [symbol for symbol, _ in atoms])
    molecule = build_molecule(atoms, names, charge, spin)
    # A mistake in the active space must not wait for the SCF.
    if active.labels is None:
        active.size(molecule.nao, molecule.nelectron, molecule.spin)
    else:
        avas_targets(molecule, active.labels, active.minimal_basis)
    clock = Clock(progress=request.progress)
    mean_field = new_mean_field(molecule, names, request.density_fit)
    symmetric_energy = solve_once(mean_field, keep_symmetry, request.cache, clock)
    clock.tell("the integrals of the active space")
    store_integrals(mean_field)
    hamiltonian = from_mean_field(mean_field, active)
    if symmetric_energy is not None:
        warn(
            f"the lowest Hartree-Fock determinant, at {mean_field.e_tot:.6f} Ha, breaks the molecule's "
            f"symmetry; the lowest symmetric one, at {symmetric_energy:.6f} Ha, can give a better active "
            "space: choose it with reference='symmetric' (--reference symmetric)"
        )
    hints = replace(hamiltonian.hints, keep_symmetry=keep_symmetry, symmetric_energy=symmetric_energy)
    return hamiltonian if hints == hamiltonian.hints else with_same_integrals(hamiltonian, hints=hints)


def build_molecule(atoms: Atoms, basis: Basis, charge: int = 0, spin: int | None = None) -> Any:
    """A PySCF molecule with the core potentials that its basis sets assume."""
    from pyscf import gto

    counts = Counter(symbol for symbol, _ in atoms)
    names = basis_names(basis, counts)
    shells = {symbol: load_basis(name, bare_element(symbol)) for symbol, name in names.items()}
    _require_size(sum(count * _function_count(shells[symbol]) for symbol, count in counts.items()))
    nuclei = [symbol for symbol in shells if not symbol.startswith(GHOST)]
    assumed = {symbol: core_potential(names[symbol], bare_element(symbol)) for symbol in nuclei}
    potentials = {symbol: potential for symbol, potential in assumed.items() if potential}
    for symbol in nuclei:
        # PySCF gives a labelled atom its element's potential, if it has none of its own.
        if symbol not in potentials and bare_element(symbol) in potentials:
            raise InputError(
                f"the basis set of {symbol} treats all electrons, and that of {bare_element(symbol)} has a "
                "core potential: label the atoms that have the potential instead"
            )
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
