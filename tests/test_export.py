import ffsim
import numpy as np
import openfermion
import pytest
from openfermion.resource_estimates.molecule import load_casfile_to_pyscf, pyscf_to_cas
from pyscf.tools import fcidump

import ft_rcdf
from ft_rcdf import export
from tests.helpers import fci_energy, fitted, sector


@pytest.fixture(scope="module")
def fit():
    return fitted("h4", 2)


@pytest.fixture(scope="module")
def energy(fit):
    return pytest.approx(fci_energy(fit.to_hamiltonian()), abs=1e-9)


@pytest.mark.parametrize("convert", [export.to_interaction_operator, export.to_qubit_operator])
def test_openfermion_operators(fit, energy, convert):
    operator = convert(fit)
    if isinstance(operator, openfermion.InteractionOperator):
        # OpenFermion drops small terms on the way to a matrix.
        matrix = openfermion.get_sparse_operator(operator * 1e6).toarray() / 1e6
    else:
        matrix = openfermion.get_sparse_operator(operator).toarray()
    assert np.linalg.eigvalsh(sector(matrix, 4, (2, 2)))[0] == energy


def test_ffsim(fit, energy):
    assert (
        np.linalg.eigvalsh(ffsim.linear_operator(export.to_ffsim(fit), 4, (2, 2)) @ np.eye(36))[0] == energy
    )


def test_fcidump(fit, energy, tmp_path):
    export.write_fcidump(fit, tmp_path / "a")
    read = fcidump.read(str(tmp_path / "a"), verbose=False)
    assert fci_energy(ft_rcdf.Hamiltonian(read["ECORE"], read["H1"], read["H2"], 2, 2)) == energy
    assert ft_rcdf.load(tmp_path / "a").fingerprint == fit.to_hamiltonian().fingerprint


def test_hdf5(fit, energy, tmp_path):
    export.write_hdf5(fit.to_sum_of_squares(), tmp_path / "a")
    mean_field = load_casfile_to_pyscf(tmp_path / "a")[1]
    one_body, two_body, constant, *electrons = pyscf_to_cas(mean_field)
    assert fci_energy(ft_rcdf.Hamiltonian(constant, one_body, two_body, *electrons)) == energy
    assert fci_energy(ft_rcdf.load(mean_field)) == energy
