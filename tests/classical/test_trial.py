"""Trial states against dense operators and PySCF's own solvers."""

import dataclasses
import functools

import numpy as np
import psutil
import pytest
from pyscf import cc, ci, fci, gto, scf

import ft_rcdf
from ft_rcdf import TrialState, trial_state
from ft_rcdf.classical.dmrg_process import shared_launcher
from ft_rcdf.classical.spin_raising import raising_matrix
from tests.helpers import spin_spectrum, system

RADICALS = {0: "Li 0 0 0; H 0 0 1.6", 1: "O 0 0 0; H 0 0 0.97", 2: "N 0 0 0; H 0 0 1.04"}


@functools.cache
def solved(spin):
    return scf.RHF(gto.M(atom=RADICALS[spin], basis="sto-3g", spin=spin, verbose=0)).run(conv_tol=1e-12)


@functools.cache
def triplet_ground_state():
    """Imidogen in its closed-shell orbitals, where a triplet lies far below the singlet."""
    return ft_rcdf.load(scf.RHF(gto.M(atom=RADICALS[2], basis="sto-3g", verbose=0)).run())


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize(("spin", "root"), [(0, 0), (0, 2), (2, 1), (4, 0)])
def test_fci_gives_each_spin_and_root(spin, root, dense, monkeypatch):
    monkeypatch.setattr("ft_rcdf.classical.fci._LARGEST_DENSE_DIMENSION", 500 if dense else 0)
    chain = ft_rcdf.load("h-chain:6")
    state = trial_state(chain, "fci", spin, root)
    assert state.energy == pytest.approx(spin_spectrum(chain, spin)[root], abs=1e-8)
    assert state.spin_squared == pytest.approx(spin * (spin + 2) / 4, abs=1e-6)
    assert (state.variational, state.spin, state.root) == (True, spin, root)


@pytest.mark.parametrize("dense", [False, True])
def test_a_lower_state_of_another_spin_is_named_and_not_taken(dense, monkeypatch):
    monkeypatch.setattr("ft_rcdf.classical.fci._LARGEST_DENSE_DIMENSION", 500 if dense else 0)
    hamiltonian = ft_rcdf.Hamiltonian(
        *(getattr(triplet_ground_state(), name) for name in ("constant", "one_body", "two_body")), 4, 4
    )
    singlet, triplet = (spin_spectrum(hamiltonian, spin)[0] for spin in (0, 2))
    with pytest.warns(ft_rcdf.InputWarning, match=f"2S = 2 lies {1e3 * (singlet - triplet):.2f}"[:-1]):
        state = trial_state(hamiltonian)
    assert (state.method, state.energy) == ("fci", pytest.approx(singlet, abs=1e-8))


@pytest.mark.parametrize("spin", [0, 1, 2])
def test_the_single_reference_states_are_pyscfs(spin):
    mean_field = solved(spin)
    hamiltonian = ft_rcdf.load(mean_field)
    expected = {
        "hf": mean_field.e_tot,
        "cisd": ci.CISD(mean_field).run().e_tot,
        "ccsd": cc.CCSD(mean_field).run().e_tot,
    }
    for method, energy in expected.items():
        state = trial_state(hamiltonian, method)
        assert state.energy == pytest.approx(energy, abs=2e-6)
        assert state.spin_squared == pytest.approx(spin * (spin + 2) / 4, abs=2e-3)
        assert state.variational == (method != "ccsd")


@pytest.mark.parametrize("method", ["hf", "cisd", "ccsd", "dmrg", "fci"])
@pytest.mark.parametrize("electrons", [(1, 0), (1, 1), (3, 0), (0, 2), (6, 3), (6, 6), (2, 3)])
def test_every_method_takes_empty_and_full_shells(method, electrons):
    chain = system("h-chain:6")
    hamiltonian = ft_rcdf.Hamiltonian(chain.constant, chain.one_body, chain.two_body, *electrons)
    state = trial_state(hamiltonian, method, **({"bond_dimension": 25} if method == "dmrg" else {}))
    exact = spin_spectrum(hamiltonian, abs(electrons[0] - electrons[1]))[0]
    assert exact - 1e-4 < state.energy < exact + (0.1 if method == "hf" else 5e-3)
    assert np.trace(state.one_rdm) == pytest.approx(sum(electrons))


@pytest.mark.parametrize(("spin", "root"), [(0, 1), (0, 2), (2, 1)])
def test_excited_cisd_states_lie_just_above_the_exact_ones(spin, root):
    chain = system("h4")
    state = trial_state(chain, "cisd", spin, root)
    # CISD is exact for the triplet, which then differs by rounding alone.
    assert -1e-10 < state.energy - spin_spectrum(chain, spin)[root] < 0.08
    assert state.spin_squared == pytest.approx(spin * (spin + 2) / 4, abs=0.02)


@pytest.mark.parametrize(("spin", "root"), [(0, 0), (2, 1)])
def test_dmrg_finds_its_own_sites_and_gives_fcis_density_matrices(spin, root, capfd):
    # A copy has no solutions yet, so it is swept.
    chain = dataclasses.replace(system("h-chain:6"))
    seen = []
    state = trial_state(
        chain, "dmrg", spin, root, bond_dimension=50, progress=lambda _, text: seen.append(text)
    )
    exact = trial_state(chain, "fci", spin, root)
    assert state.energy == pytest.approx(exact.energy, abs=1e-6)
    np.testing.assert_allclose(state.two_rdm, exact.two_rdm, atol=1e-3)
    assert any("bond dimension 50, sweep" in text for text in seen)
    assert capfd.readouterr() == ("", "")


def test_auto_takes_ccsd_until_a_second_determinant_matters(monkeypatch):
    monkeypatch.setattr("ft_rcdf.classical.fci.MAX_FCI_DIMENSION", 1)
    monkeypatch.setattr("ft_rcdf.classical.choice.has_block2", lambda: False)
    assert trial_state(system("water")).method == "ccsd"
    atoms = [("H", (0, 0, 2.5 * place)) for place in range(4)]
    stretched = ft_rcdf.load(scf.RHF(gto.M(atom=atoms, basis="sto-3g", verbose=0)).run())
    with pytest.raises(ft_rcdf.InputError, match=r'DMRG is needed.*uv pip install .*"\.\[dmrg\]"'):
        trial_state(stretched)


@pytest.mark.parametrize("method", ["cisd", "ccsd", "dmrg", "fci"])
def test_every_solver_stops_when_its_time_is_up(method):
    with pytest.raises(ft_rcdf.InputError, match="max_time = 1e-06 s ran out"):
        trial_state(ft_rcdf.load("h-chain:6"), method, max_time=1e-6)


def test_a_crash_of_block2_is_one_error(monkeypatch, tmp_path):
    (tmp_path / "worker.py").write_text("import os\nprint('out of stack', flush=True)\nos.abort()")
    monkeypatch.setattr("ft_rcdf.classical.dmrg_process._WORKER", tmp_path / "worker.py")
    with pytest.raises(ft_rcdf.InputError, match=r"block2 stopped.*out of stack"):
        trial_state(ft_rcdf.load("h-chain:6"), "dmrg")


def test_density_matrices_from_pyscf():
    chain = system("h4")
    solver = fci.direct_spin1.FCI()
    energy, vector = solver.kernel(np.array(chain.one_body), np.array(chain.two_body), 4, (3, 1))
    one_rdm, two_rdm = solver.make_rdm12(vector, 4, (3, 1))
    state = TrialState.from_density_matrices(chain, one_rdm, two_rdm)
    assert (state.energy, state.spin_squared) == pytest.approx((energy + chain.constant, 2))
    assert (state.spin, state.variational) == (2, False)
    for wrong, cause in (
        ((one_rdm / 2, two_rdm), "summed over spin"),
        ((one_rdm, two_rdm.transpose(0, 2, 1, 3)), r"transpose\(0, 2, 1, 3\)"),
        ((one_rdm, two_rdm.transpose(0, 2, 3, 1)), r"transpose\(0, 3, 1, 2\)"),
        ((one_rdm, two_rdm / 2), r"N\(N − 1\) = 12"),
        ((one_rdm[:3], two_rdm), "shape"),
    ):
        with pytest.raises(ft_rcdf.InputError, match=cause):
            TrialState.from_density_matrices(chain, *wrong)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"spin": 1}, "even number up to 4"),
        ({"spin": 6}, "cannot have spin"),
        ({"spin": 4, "root": 1}, "no root 1"),
        ({"method": "ccsd", "root": 1}, "only the lowest state"),
        ({"method": "fci", "bond_dimension": 50}, "'dmrg' only"),
        ({"method": "mp2"}, "must be one of"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(ft_rcdf.InputError, match=cause):
        trial_state(system("h4"), **options)


@pytest.mark.parametrize("electrons", [(3, 3), (4, 2), (5, 4), (6, 2), (2, 1), (3, 0)])
def test_the_raising_matrix_gives_pyscfs_spin(electrons):
    raising = raising_matrix(6, electrons)
    vector = np.random.default_rng(0).normal(size=raising.shape[1])
    spin = (electrons[0] - electrons[1]) / 2
    expected = fci.spin_op.contract_ss(vector, 6, electrons).ravel()
    assert raising.T @ (raising @ vector) + spin * (spin + 1) * vector == pytest.approx(expected)


def test_a_slow_iteration_gives_way_to_the_whole_matrix(monkeypatch):
    monkeypatch.setattr("ft_rcdf.classical.fci._DENSE_DIMENSION", 0)
    monkeypatch.setattr("ft_rcdf.classical.fci._DENSE_PRODUCTS", 0.05)
    chain = ft_rcdf.load("h-chain:6")
    steps = []
    state = trial_state(chain, "fci", root=2, progress=lambda _, status: steps.append(status))
    assert state.energy == pytest.approx(spin_spectrum(chain, 0)[2], abs=1e-9)
    assert len(steps) < 12


def test_runs_of_block2_share_a_launcher_and_leave_no_process(monkeypatch, tmp_path):
    before = set(psutil.Process().children(recursive=True))
    launchers = set()
    seen = set()

    def look(*_):
        launchers.update(set(psutil.Process().children()) - before)
        seen.update(set(psutil.Process().children(recursive=True)) - before)

    def interrupt(*_):
        if (tmp_path / "worker.py.started").exists():
            look()
            raise KeyboardInterrupt

    chain = ft_rcdf.load("h-chain:6")
    with shared_launcher():
        for root in (0, 1):
            state = trial_state(chain, "dmrg", root=root, bond_dimension=50, progress=look)
            assert state.energy == pytest.approx(spin_spectrum(chain, 0)[root], abs=1e-5)
        assert len(launchers) == 1
        (tmp_path / "worker.py").write_text("import time\nopen(__file__ + '.started', 'w')\ntime.sleep(600)")
        monkeypatch.setattr("ft_rcdf.classical.dmrg_process._WORKER", tmp_path / "worker.py")
        with pytest.raises(KeyboardInterrupt):
            trial_state(chain, "dmrg", spin=2, progress=interrupt)
    assert len(seen) > 1
    assert not any(process.is_running() for process in seen)
