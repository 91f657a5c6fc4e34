"""THC factors that another program fitted."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import numpy as np

from ft_rcdf._support.checks import frozen_array
from ft_rcdf.errors import InputError
from ft_rcdf.factorization.methods import Fit
from ft_rcdf.factorization.monitor import Model, Stop
from ft_rcdf.factorization.settings import Settings
from ft_rcdf.inputs.arrays import read_thc_factors
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian, require_hamiltonian
from ft_rcdf.operators.leaves import Leaves


def load_thc(source: Any, hamiltonian: Hamiltonian, one_body: str = "F") -> Factorization:
    """Take outside factors with (pq|rs) ≈ Σ η_Pp η_Pq M_PQ η_Qr η_Qs as a THC factorization.

    Args:
        source: An HDF5 or NPZ file with OpenFermion's arrays `etaPp` (M, n) and `MPQ` (M, M), or that pair.
        hamiltonian: The exact integrals, in the orbitals of the factors.
        one_body: As for `factorize`.
    """
    n = require_hamiltonian(hamiltonian, "load_thc").num_orbitals
    if isinstance(source, str | os.PathLike):
        source = read_thc_factors(source)
    if not isinstance(source, tuple | list) or len(source) != 2:
        raise InputError("THC factors must be a file or the pair (etaPp, MPQ)")
    rows = frozen_array("etaPp", source[0], (None, n))
    core = frozen_array("MPQ", source[1], (len(rows), len(rows)))
    # Rounded factors are slightly asymmetric, and Hermitian integrals have the symmetric part alone.
    core = (core + core.T) / 2
    lengths = np.linalg.norm(rows, axis=1)
    if not (used := lengths > 0).any():
        raise InputError("etaPp has no vector")
    leaves = Leaves(
        (rows[used].T / lengths[used])[None],
        (core * np.outer(lengths, lengths) ** 2)[np.ix_(used, used)][None],
    )
    settings = Settings.checked(n, method="xdf", one_body=one_body)
    fit = Fit(hamiltonian, settings, lambda _: None).result(Model(leaves), Stop(True, "read from outside"))
    if fit.report.residual > np.linalg.norm(hamiltonian.two_body) / 2:
        raise InputError(
            f"the factors miss these integrals by {fit.report.residual:.3g}: are they in the same orbitals?"
        )
    return replace(fit, settings={"method": "thc", "one_body": one_body, "vectors": int(used.sum())})
