"""OpenFermion's objects. Its tensors multiply a†_p a†_q a_r a_s, so that entry pqrs is (ps|qr)."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ft_rcdf._support.checks import real_array
from ft_rcdf._support.memory import require_memory, require_orbitals
from ft_rcdf.errors import InputError
from ft_rcdf.inputs.request import Request
from ft_rcdf.inputs.stated import stating
from ft_rcdf.operators.hamiltonian import SYMMETRY_TOLERANCE, Hamiltonian
from ft_rcdf.operators.hints import ReferenceHints

NO_INTEGRALS = "this MolecularData has no integrals: run a calculation on it first"
_TO_CHEMIST = (0, 3, 1, 2)


def molecular_hamiltonian(item: Callable[[str], Any], request: Request) -> Hamiltonian:
    """From a MolecularData or its file. `item` gives the value of a name, or None if there is none."""
    one_body = item("one_body_integrals")
    two_body = item("two_body_integrals")
    orbital_energies = item("orbital_energies")
    if one_body is None or two_body is None:
        raise InputError(NO_INTEGRALS)
    if np.ndim(two_body) != 4:
        raise InputError(f"two_body_integrals must have four indices, not shape {np.shape(two_body)}")
    hints = ReferenceHints()
    if np.shape(orbital_energies) == (len(two_body),):
        hints = ReferenceHints(orbital_energies=tuple(map(float, orbital_energies)))
    total = int(item("n_electrons"))
    spin = int(item("multiplicity")) - 1
    two_body = np.transpose(two_body, _TO_CHEMIST)
    counts = request.counts(total, spin)
    hamiltonian = Hamiltonian(item("nuclear_repulsion"), one_body, two_body, *counts, hints=hints)
    scf_energy, fci_energy = (float(item(name) or 0) or None for name in ("hf_energy", "fci_energy"))
    cause = "the integrals or nuclear_repulsion were changed, or the calculation froze or fitted some of them"
    return stating(
        hamiltonian, electrons=total, spin=spin, scf_energy=scf_energy, fci_energy=fci_energy, cause=cause
    )


def from_molecular_data(data: Any, request: Request) -> Hamiltonian:
    import copy

    # Its properties load from its file into the object itself.
    return molecular_hamiltonian(partial(getattr, copy.copy(data)), request)


def from_interaction_operator(operator: Any, request: Request) -> Hamiltonian:
    """Many tensors stand for one operator, so only the antisymmetrized one is read and checked."""
    if operator.n_qubits % 2:
        raise InputError(f"the operator has {operator.n_qubits} modes, which are not pairs of spin orbitals")
    n = operator.n_qubits // 2
    require_orbitals(n)
    require_memory(f"checking an operator on {2 * n} modes", 48.0 * n**4)
    one_body = real_array("one_body_tensor", operator.one_body_tensor)
    tensor = real_array("two_body_tensor", operator.two_body_tensor)

    def block(*spins: int) -> np.ndarray:
        return tensor[tuple(slice(spin, None, 2) for spin in spins)]

    def antisymmetrized(a: int, b: int, c: int, d: int) -> np.ndarray:
        same = block(a, b, c, d) - block(b, a, c, d).transpose(1, 0, 2, 3)
        return same - (block(a, b, d, c) - block(b, a, d, c).transpose(1, 0, 2, 3)).transpose(0, 1, 3, 2)

    spatial = antisymmetrized(0, 1, 1, 0)
    gap = np.abs(one_body - np.kron(one_body[::2, ::2], np.eye(2))).max()
    for (a, b), (c, d) in itertools.product([(0, 0), (0, 1), (1, 1)], [(0, 0), (1, 0), (1, 1)]):
        expected = (a == d and b == c) * spatial - (a == c and b == d) * spatial.transpose(0, 1, 3, 2)
        gap = max(gap, np.abs(antisymmetrized(a, b, c, d) - expected).max())
    if gap > SYMMETRY_TOLERANCE:
        raise InputError(
            f"the operator is spin-dependent, not spin-free (by {gap:.2g}): it must treat α and β alike, "
            "with mode 2k as α and 2k + 1 as β"
        )
    two_body = spatial.transpose(_TO_CHEMIST)
    # The order of an operator's indices is fixed, so no transposition could mend this.
    if (gap := np.abs(two_body - two_body.transpose(1, 0, 2, 3)).max()) > SYMMETRY_TOLERANCE:
        raise InputError(
            f"the operator lacks the 8-fold symmetry of integrals over real orbitals: (pq|rs) and (qp|rs) "
            f"differ by {gap:.2g}, as with complex orbitals, or spin exchange without pair hopping"
        )
    return Hamiltonian(operator.constant, one_body[::2, ::2], two_body, *request.counts())
