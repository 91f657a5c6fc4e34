"""What a PySCF calculation adds to the plain Hamiltonian, or approximates in it."""

from __future__ import annotations

import re
from typing import Any

from ft_rcdf.errors import warn
from ft_rcdf.inputs.basis_sets import lacks_core

_COULOMB_BASIS = re.compile(r"jfit|cfit|weigend(?!jk)|ahlrichs|demon|coulomb")


def warn_of_left_out(*solvers: Any) -> bool:
    """Warn of each term in these solvers' energy that is no part of the integrals; tell if there is any."""
    terms = []
    if any(getattr(solver, "with_solvent", None) is not None for solver in solvers):
        terms.append("solvent model")
    for test, term in (("do_disp", "dispersion correction"), ("do_gcp", "counterpoise correction")):
        if any(hasattr(solver, test) and getattr(solver, test)() for solver in solvers):
            terms.append(term)
    for term in terms:
        warn(f"the {term} is left out of the Hamiltonian, so its energies differ from the PySCF object's")
    return bool(terms)


def warn_of_missing_potentials(molecule: Any) -> None:
    """PySCF puts all electrons into a valence basis set without a word, if it is given no potential."""
    checked = set()
    for atom in range(molecule.natm):
        symbol = molecule.atom_symbol(atom)
        if symbol in checked or molecule.atom_nelec_core(atom) or not molecule.atom_charge(atom):
            continue
        checked.add(symbol)
        shells = [
            [0, *zip(molecule.bas_exp(shell), *molecule.bas_ctr_coeff(shell).T, strict=True)]
            for shell in molecule.atom_shell_ids(atom)
            if molecule.bas_angular(shell) == 0
        ]
        if lacks_core(shells, molecule.atom_pure_symbol(atom)):
            warn(
                f"the basis set of {symbol} has no functions for its core electrons, and the molecule has no "
                "core potential for it: give PySCF's ecp= or pseudo="
            )


def has_unfit_integrals(mean_field: Any) -> bool:
    """Whether a mean field approximates its fields in a way that does not serve for all integrals.

    An auxiliary basis that was used for the Coulomb field alone fits exchange-type integrals badly.
    """
    fitting = getattr(mean_field, "with_df", None)
    if fitting is None:
        return False
    if getattr(mean_field, "only_dfj", False) or not hasattr(fitting, "ao2mo"):
        return True
    # A second-order solver may fit its Hessian only, and then wraps a mean field that is exact.
    if getattr(getattr(mean_field, "_scf", mean_field), "with_df", None) is None:
        return True
    if not hasattr(mean_field, "xc"):
        return False
    from pyscf.dft import libxc

    is_for_exchange = "jk" in _auxiliary_name(mean_field)
    return has_coulomb_basis(mean_field) or not (is_for_exchange or libxc.is_hybrid_xc(mean_field.xc))


def has_coulomb_basis(solver: Any) -> bool:
    """Whether a solver's auxiliary basis is, by its name, one for the Coulomb field alone."""
    return bool(_COULOMB_BASIS.search(_auxiliary_name(solver)))


def _auxiliary_name(solver: Any) -> str:
    return re.sub(r"[-_ ]", "", str(getattr(getattr(solver, "with_df", None), "auxbasis", "")).lower())
