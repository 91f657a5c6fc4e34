"""Active spaces from atomic orbital labels, by AVAS (Sayfutyarova et al., arXiv:1701.07862)."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ft_rcdf._support.memory import require_orbitals
from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.basis_sets import bare_element, core_potential, lacks_core, load_basis
from ft_rcdf.inputs.electrons import Electrons

# An atomic orbital with a smaller share in the active space counts as left out. It is PySCF's threshold.
_THRESHOLD = 0.2
_MINAO = "minao"


def avas_orbitals(
    mean_field: Any, order: np.ndarray, electrons: Electrons, labels: Sequence[str], basis: str | None
) -> tuple[int, int, np.ndarray]:
    """The numbers of active orbitals and electrons, and all orbitals: core, active, then empty.

    `order` sorts the mean field's orbitals by falling occupation. `basis` holds the atomic orbitals.
    """
    from pyscf.mcscf import avas

    # PySCF takes the first orbitals as the occupied ones, and counts any that smearing has touched.
    determinant = mean_field.copy()
    places = np.arange(len(order))
    determinant.mo_occ = 1.0 * (places < electrons[0]) + (places < electrons[1])
    if not np.array_equal(order, places):
        determinant.mo_coeff = mean_field.mo_coeff[:, order]
        determinant.mo_energy = np.asarray(mean_field.mo_energy)[order]
    determinant.mol = mean_field.mol.copy()
    determinant.mol.nelectron = sum(electrons)
    determinant.mol.spin = abs(electrons[0] - electrons[1])
    determinant.mol.verbose = 0

    minimal, targets = avas_targets(determinant.mol, labels, basis)
    _warn_of_labelled(targets, minimal)
    # Option 3 keeps every singly occupied orbital active.
    count, active_electrons, orbitals = avas.kernel(
        determinant, list(labels), _THRESHOLD, minimal.basis, openshell_option=3, verbose=0
    )
    if not count:
        raise InputError(f"the AVAS labels {list(labels)} select no valence orbital")
    require_orbitals(count)
    frozen = (sum(electrons) - active_electrons) // 2
    _warn_of_unused(targets, minimal, mean_field.mol, orbitals[:, frozen : frozen + count])
    return int(count), int(active_electrons), orbitals


def avas_targets(
    molecule: Any, labels: Sequence[str], basis: str | None
) -> tuple[Any, dict[str, np.ndarray]]:
    """The molecule in the minimal basis, and the places in it that each label names."""
    minimal = _in_minimal_basis(molecule, basis or _MINAO)
    return minimal, {label: _atomic_orbitals(label, minimal, molecule) for label in labels}


def _warn_of_labelled(targets: dict[str, np.ndarray], minimal: Any) -> None:
    """In PySCF "C 2p" passes over the atom C@2, which may come as a surprise if nothing else names it."""
    owners = [symbol for _, symbol, *_ in minimal.ao_labels(fmt=False)]
    named = {owners[place] for places in targets.values() for place in places}
    if passed := sorted(
        {symbol for symbol in owners if symbol not in named and bare_element(symbol) in named}
    ):
        warn(f"the AVAS labels leave out {', '.join(passed)}: a labelled atom must be named with its label")


def _atomic_orbitals(label: str, minimal: Any, molecule: Any) -> np.ndarray:
    """The places in the minimal basis that a label names."""
    try:
        found = minimal.search_ao_label(label)
    except Exception as error:
        raise InputError(f"the AVAS label {label!r} is malformed; write it as 'C 2pz'") from error
    if len(found):
        return found
    if len(molecule.search_ao_label(label)):
        raise InputError(
            f"the AVAS label {label!r} selects nothing: AVAS knows only the shells that the free atom "
            "occupies; leave it out, or choose the orbitals in PySCF and pass a CASCI object"
        )
    raise InputError(
        f"the AVAS label {label!r} matches no atomic orbital outside the core potentials; write it as 'C 2pz'"
    )


def _warn_of_unused(targets: dict[str, np.ndarray], minimal: Any, molecule: Any, active: np.ndarray) -> None:
    from pyscf import gto

    shares = ((gto.intor_cross("int1e_ovlp", minimal, molecule) @ active) ** 2).sum(axis=1)
    for label, places in targets.items():
        if shares[places].max() < _THRESHOLD:
            warn(f"the AVAS label {label!r} selects nothing: this basis set hardly holds that orbital")


def _in_minimal_basis(molecule: Any, basis: str) -> Any:
    """A copy of the molecule with one function for each orbital of the free atoms."""
    minimal = molecule.copy()
    minimal.atom = [(molecule.atom_symbol(i), molecule.atom_coord(i)) for i in range(molecule.natm)]
    minimal.unit = "Bohr"
    minimal.symmetry = False
    minimal.basis = {}
    for atom in range(molecule.natm):
        symbol = molecule.atom_symbol(atom)
        if molecule.atom_charge(atom) == 0:
            minimal.basis[symbol] = _MINAO
        elif symbol not in minimal.basis:
            element = molecule.atom_pure_symbol(atom)
            minimal.basis[symbol] = _free_atom_shells(element, molecule.atom_nelec_core(atom), basis)
    with warnings.catch_warnings(action="ignore"):
        return minimal.build(dump_input=False, parse_arg=False)


def _free_atom_shells(element: str, core_electrons: int, basis: str) -> list[Any]:
    """The free atom's occupied shells outside a core potential that replaces so many electrons.

    PySCF numbers an atom's functions from the first shell outside its potential. If the core shells were
    left in, chlorine's 2p function would be labelled 3p.
    """
    from pyscf import gto
    from pyscf.data.elements import CONFIGURATION

    if basis.lower() == _MINAO:
        shells, missing = _minao_shells(element)
    else:
        shells = load_basis(basis, element)
        potential = core_potential(basis, element)
        missing = potential[0] if potential else 0
        if missing > core_electrons:
            raise InputError(
                f"avas_basis={basis!r} lacks core shells that {element} has here: choose another"
            )
    if shells and missing == core_electrons:
        return shells
    if not shells or missing > core_electrons:
        shells = load_basis("ano", element)
        missing = 0
    absent = gto.ecp.core_configuration(missing, atom_symbol=element)
    core = gto.ecp.core_configuration(core_electrons, atom_symbol=element)
    kept = []
    for momentum, electrons in enumerate(CONFIGURATION[gto.charge(element)]):
        occupied = math.ceil(electrons / (4 * momentum + 2))
        functions = [
            [momentum, *([row[0], row[column]] for row in shell[1:])]
            for shell in shells
            if shell[0] == momentum
            for column in range(1, len(shell[1]))
        ]
        kept += functions[max(core[momentum] - absent[momentum], 0) : occupied - absent[momentum]]
    return kept


def _minao_shells(element: str) -> tuple[list[Any], int]:
    """MINAO's shells, if it has the element, and the number of core electrons that they leave out."""
    try:
        shells = load_basis(_MINAO, element)
        # For heavy elements, MINAO is itself cut from a set with a core potential.
        return shells, core_potential("cc-pvtz-pp", element)[0] if lacks_core(shells, element) else 0
    except InputError:
        return [], 0
