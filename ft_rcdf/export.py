"""Operators in other libraries' forms. Each function takes a Hamiltonian, Factorization or SumOfSquares."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

import numpy as np

from ft_rcdf._support.files import PathLike, atomic_file
from ft_rcdf.operators import pairs
from ft_rcdf.operators.factorization import Factorization, orthonormal_form
from ft_rcdf.operators.forms import Operator, as_hamiltonian, to_interaction_operator, to_qubit_operator
from ft_rcdf.operators.hamiltonian import electron_counts

if TYPE_CHECKING:
    import ffsim

__all__ = ["to_ffsim", "to_interaction_operator", "to_qubit_operator", "write_fcidump", "write_hdf5"]


def to_ffsim(factorization: Factorization) -> ffsim.DoubleFactorizedHamiltonian:
    """The same leaves as ffsim's double-factorized Hamiltonian. They must be orthonormal.

    A symmetry shift stays in, so the result then holds for the factorization's number of electrons only.
    """
    from ft_rcdf._support.ffsim import ffsim

    form = orthonormal_form(factorization, "ffsim's double-factorized form")
    return ffsim.DoubleFactorizedHamiltonian(form.kinetic, form.cores, form.bases, form.constant)


def write_fcidump(operator: Operator, path: PathLike) -> None:
    """Write an FCIDUMP file that holds every non-zero integral to the last bit."""
    hamiltonian = as_hamiltonian(operator)
    n, (alpha, beta) = hamiltonian.num_orbitals, electron_counts(hamiltonian, "an FCIDUMP file")
    p, q = np.tril_indices(n)
    labels = [f"{first + 1:4d}{second + 1:4d}" for first, second in zip(p, q, strict=True)]
    none = f"{0:4d}{0:4d}"
    with atomic_file(path) as file:
        file.write(f" &FCI NORB={n},NELEC={alpha + beta},MS2={alpha - beta},\n".encode())
        file.write(f"  ORBSYM={'1,' * n}\n  ISYM=1,\n &END\n".encode())
        for place, row in enumerate(pairs.packed_tensor(hamiltonian.two_body)):
            entries = zip(row[: place + 1].tolist(), labels, strict=False)
            file.write(
                "".join(
                    f"{value:24.16e}{labels[place]}{label}\n" for value, label in entries if value
                ).encode()
            )
        entries = zip([*hamiltonian.one_body[p, q], hamiltonian.constant], [*labels, none], strict=True)
        file.write("".join(f"{value:24.16e}{label}{none}\n" for value, label in entries).encode())


def write_hdf5(operator: Operator, path: PathLike) -> None:
    """Write the file that OpenFermion's `load_casfile_to_pyscf` reads."""
    import h5py

    hamiltonian, image = as_hamiltonian(operator), io.BytesIO()
    with h5py.File(image, "w") as file:
        file.update(ecore=hamiltonian.constant, h0=hamiltonian.one_body, eri=hamiltonian.two_body)
        if hamiltonian.num_alpha is not None:
            file.update(active_nalpha=hamiltonian.num_alpha, active_nbeta=hamiltonian.num_beta)
    with atomic_file(path) as stream:
        stream.write(image.getbuffer())
