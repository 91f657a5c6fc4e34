"""Operators and costs in other libraries' forms.

Most functions take a Hamiltonian, Factorization or SumOfSquares.
"""

from __future__ import annotations

import io
from typing import TYPE_CHECKING, Any

import numpy as np

from ft_rcdf._support.files import PathLike, atomic_file
from ft_rcdf.errors import InputError
from ft_rcdf.estimation.interchange import to_logical_counts, to_qref
from ft_rcdf.inputs.dfthc import CONSTANT_ARRAY
from ft_rcdf.operators.factorization import Factorization, orthonormal_form
from ft_rcdf.operators.forms import Operator, as_hamiltonian, to_interaction_operator, to_qubit_operator
from ft_rcdf.operators.hamiltonian import electron_counts
from ft_rcdf.operators.squares import SumOfSquares, shift_terms

if TYPE_CHECKING:
    import ffsim

__all__ = [
    "to_ffsim",
    "to_interaction_operator",
    "to_logical_counts",
    "to_qref",
    "to_qubit_operator",
    "write_dfthc",
    "write_fcidump",
    "write_hdf5",
]


def to_ffsim(factorization: Factorization) -> ffsim.DoubleFactorizedHamiltonian:
    """Convert a factorization to ffsim's double-factorized Hamiltonian, with the same leaves.

    A symmetry shift stays in, so the result then holds for the factorization's number of electrons only.

    Args:
        factorization: A factorization with orthonormal leaves, as the methods "df", "xdf", "cdf" and
            "rcdf" give.

    Returns:
        The same operator in ffsim's number representation, in Hartree.

    Raises:
        InputError: The leaves are not orthonormal.

    References:
        - Motta et al. (2018), arXiv:1808.02625, for the double-factorized form.
    """
    from ft_rcdf._support.ffsim import ffsim

    form = orthonormal_form(factorization, "ffsim's double-factorized form")
    return ffsim.DoubleFactorizedHamiltonian(form.kinetic, form.cores, form.bases, form.constant)


def write_fcidump(operator: Operator, path: PathLike) -> None:
    """Write an operator's integrals to an FCIDUMP file, with enough digits to read them back exactly.

    Args:
        operator: A `Hamiltonian`, `Factorization` or `SumOfSquares`. Any symmetry shift is taken back out.
        path: The file to write. An earlier file is replaced only once the new one is complete.

    Raises:
        InputError: The operator has no electron counts, which the file's header needs.

    References:
        - Knowles and Handy (1989), Computer Physics Communications 54, 75, for the format.
    """
    hamiltonian = as_hamiltonian(operator)
    n, (alpha, beta) = hamiltonian.num_orbitals, electron_counts(hamiltonian, "an FCIDUMP file")
    p, q = np.tril_indices(n)
    labels = [f"{first + 1:4d}{second + 1:4d}" for first, second in zip(p, q, strict=True)]
    none = f"{0:4d}{0:4d}"
    with atomic_file(path, "integrals") as file:
        file.write(f" &FCI NORB={n},NELEC={alpha + beta},MS2={alpha - beta},\n".encode())
        file.write(f"  ORBSYM={'1,' * n}\n  ISYM=1,\n &END\n".encode())
        for place, row in enumerate(hamiltonian.packed_two_body):
            entries = zip(row[: place + 1].tolist(), labels, strict=False)
            file.write(
                "".join(
                    f"{value:24.16e}{labels[place]}{label}\n" for value, label in entries if value
                ).encode()
            )
        entries = zip([*hamiltonian.one_body[p, q], hamiltonian.constant], [*labels, none], strict=True)
        file.write("".join(f"{value:24.16e}{label}{none}\n" for value, label in entries).encode())


def write_hdf5(operator: Operator, path: PathLike) -> None:
    """Write an operator's integrals to the HDF5 file that OpenFermion's `load_casfile_to_pyscf` reads.

    The file holds the constant `ecore`, the one-body integrals `h0` and the two-body integrals `eri` in
    chemist order, all in Hartree. If the electron counts are known, they are `active_nalpha` and
    `active_nbeta`.

    Args:
        operator: A `Hamiltonian`, `Factorization` or `SumOfSquares`. Any symmetry shift is taken back out.
        path: The file to write. An earlier file is replaced only once the new one is complete.

    References:
        - McClean et al. (2017), arXiv:1710.07629, for OpenFermion.
    """
    import h5py

    hamiltonian, image = as_hamiltonian(operator), io.BytesIO()
    with h5py.File(image, "w") as file:
        file.update(ecore=hamiltonian.constant, h0=hamiltonian.one_body, eri=hamiltonian.two_body)
        if hamiltonian.num_alpha is not None:
            file.update(active_nalpha=hamiltonian.num_alpha, active_nbeta=hamiltonian.num_beta)
    with atomic_file(path, "integrals") as stream:
        stream.write(image.getbuffer())


def write_dfthc(factorization: Factorization | SumOfSquares, path: PathLike) -> None:
    """Write a sum of squares in the NPZ layout of the package dfthcbe, which `load_dfthc` reads back.

    The layout has no constant, so that goes into the extra array `ft_rcdf_constant`. Trial states, electron
    counts and the integer tables of a grid are not written.

    Args:
        factorization: A `Factorization` or `SumOfSquares` whose squares are all positive.
        path: The file to write. An earlier file is replaced only once the new one is complete.

    Raises:
        InputError: A square is negative, which the layout cannot hold.

    References:
        - Low et al. (2025), arXiv:2502.15882, for the DFTHC form.
    """
    if not isinstance(factorization, Factorization | SumOfSquares):
        raise InputError(
            f"write_dfthc needs a Factorization or a SumOfSquares, not {type(factorization).__name__}"
        )
    form = factorization.to_sum_of_squares() if isinstance(factorization, Factorization) else factorization
    if negative := np.count_nonzero((form.signs < 0) & (form.squares.norms() > 0)):
        raise InputError(
            f"the DFTHC layout holds only positive squares, and this operator has {negative} negative: "
            "fit with method='dfthc' and penalty='effective-lambda'"
        )
    values, vectors = np.linalg.eigh(form.one_body)
    positive = values >= 0
    squares_constant, squares_linear = form.squares.expanded(form.bases)
    shift_constant, shift_linear = shift_terms(form)
    arrays: dict[str, Any] = {
        "U": form.bases.swapaxes(1, 2),
        "W": form.weights.swapaxes(1, 2),
        "w_B": form.offsets,
        "w_plus": values[positive],
        "u_plus": vectors.T[positive],
        "w_minus": -values[~positive],
        "u_minus": vectors.T[~positive],
        "h1_shifted": form.one_body,
        "h_sym": np.zeros_like(form.one_body) if form.shift is None else 2 * form.shift.matrix,
        "h1": form.one_body + squares_linear - shift_linear,
        CONSTANT_ARRAY: form.constant - np.trace(form.one_body) + squares_constant - shift_constant,
    }
    image = io.BytesIO()
    np.savez(image, **arrays)
    with atomic_file(path, "integrals") as stream:
        stream.write(image.getbuffer())
