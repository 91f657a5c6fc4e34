"""The reference determinant of bare integrals."""

import dataclasses
import json
from dataclasses import replace

import numpy as np
import pytest
from pyscf import ao2mo, gto, scf
from pyscf.scf import stability

import ft_rcdf
from ft_rcdf.classical.hartree_fock import as_mean_field, determinant_energy, reference_orbitals
from ft_rcdf.classical.inspection import inspect
from ft_rcdf.classical.scf.newton import Expansion
from ft_rcdf.classical.scf.problem import ScfProblem, stored_fields
from ft_rcdf.classical.scf.starts import hinted_starts
from ft_rcdf.operators.hints import ReferenceHints
from ft_rcdf.operators.pairs import packed_tensor
from tests.helpers import ROOT, random_hamiltonian, run_command, system

CASES = ROOT / "tests" / "data" / "cases"


def solved(hamiltonian, electrons=None):
    """The reference determinant as a PySCF object, which judges it independently."""
    orbitals = reference_orbitals(hamiltonian, "a test", electrons)
    return as_mean_field(hamiltonian, orbitals, electrons or (hamiltonian.num_alpha, hamiltonian.num_beta))


def in_orbitals(hamiltonian, orbitals):
    two_body = np.einsum("pqrs,pi,qj,rk,sl->ijkl", hamiltonian.two_body, *[orbitals] * 4, optimize=True)
    one_body = orbitals.T @ hamiltonian.one_body @ orbitals
    electrons = hamiltonian.num_alpha, hamiltonian.num_beta
    return ft_rcdf.Hamiltonian(hamiltonian.constant, one_body, two_body, *electrons)


def scrambled(hamiltonian):
    """The same Hamiltonian in reversed, permuted and rotated orbitals."""
    n = hamiltonian.num_orbitals
    random = np.random.default_rng(n)
    turns = np.eye(n)[::-1], random.permutation(np.eye(n)), np.linalg.qr(random.normal(size=(n, n)))[0]
    return [in_orbitals(hamiltonian, turn) for turn in turns]


def bare_integrals(mean_field):
    molecule = mean_field.mol
    orbitals = mean_field.mo_coeff
    one_body = orbitals.T @ mean_field.get_hcore() @ orbitals
    return ft_rcdf.Hamiltonian(
        molecule.energy_nuc(), one_body, ao2mo.full(molecule, orbitals), *molecule.nelec
    )


def symmetric_scf(atoms, basis="sto-3g", spin=0, **irreps):
    molecule = gto.M(atom=atoms, basis=basis, spin=spin, symmetry=True, verbose=0)
    return scf.RHF(molecule).run(conv_tol=1e-11, irrep_nelec=irreps)


@pytest.mark.parametrize("electrons", [(2, 2), (3, 1), (2, 0)])
def test_energy_gradient_and_hessian_match_finite_differences(electrons):
    hamiltonian = random_hamiltonian(5, 1, electrons)
    fields = stored_fields(packed_tensor(hamiltonian.two_body), electrons[0] != electrons[1])
    problem = ScfProblem(hamiltonian.one_body, fields, electrons)
    point = problem.determinant(np.eye(5))
    expected = as_mean_field(hamiltonian, np.eye(5), electrons).energy_tot()
    assert hamiltonian.constant + point.energy == pytest.approx(expected)
    assert determinant_energy(hamiltonian, np.eye(5), electrons) == pytest.approx(expected)
    expansion = Expansion(problem, point)
    step = 1e-4 * np.random.default_rng(0).normal(size=len(expansion.gradient))
    ahead = expansion.moved(step).energy
    behind = expansion.moved(-step).energy
    assert (ahead - behind) / 2 == pytest.approx(expansion.gradient @ step, rel=1e-5)
    assert ahead + behind - 2 * point.energy == pytest.approx(step @ expansion.hessian_times(step), rel=1e-5)


@pytest.mark.parametrize(
    ("path", "energy"),
    [
        ("tests/data/cases/01_beh2_by_irrep.fcidump", -15.767319),
        ("tests/data/cases/01_h4_by_irrep.fcidump", -2.160244),
        ("tests/data/cases/01_h4_by_energy.fcidump", -2.160244),
        ("tests/data/cases/02_h2.fcidump", -1.116759),
        ("../shared/fcidump/psi4_n2_sto3g.fcidump", -107.493529),
        ("../shared/public/chemps2_h2o_631g.fcidump", -75.980158),
        ("../shared/public/elemco_ch2_triplet.fcidump", -38.926827),
    ],
)
def test_files_give_pyscfs_energy_in_any_orbitals(path, energy):
    if path.startswith("..") and not (ROOT / path).exists():
        pytest.skip("the public files are absent")
    hamiltonian = ft_rcdf.load(ROOT / path)
    for each in (hamiltonian, *scrambled(hamiltonian)):
        assert solved(each).energy_tot() == pytest.approx(energy, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "method", "energy"),
    [
        ("01_beh2_by_irrep", "ccsd(t)", -15.836230),
        ("02_h2", "fci", -1.137284),
        ("02_h2", "ccsd(t)", -1.137284),
    ],
)
def test_correlated_energies_start_from_the_right_determinant(name, method, energy):
    hamiltonian = ft_rcdf.load(CASES / f"{name}.fcidump")
    accuracy = ft_rcdf.check_accuracy(hamiltonian, hamiltonian, method)
    assert accuracy.exact_energy == pytest.approx(energy, abs=1e-6)


@pytest.mark.parametrize(
    ("atoms", "spin", "irreps"),
    [("N 0 0 0; N 0 0 2", 0, {"A1g": 6, "A1u": 4, "E1ux": 2, "E1uy": 2}), ("O 0 0 0; O 0 0 1.21", 2, {})],
)
def test_an_unstable_symmetric_determinant_is_left_or_kept_in_any_orbitals(atoms, spin, irreps):
    symmetric = symmetric_scf(atoms, spin=spin, **irreps)
    hamiltonian = bare_integrals(symmetric)
    lowest = solved(hamiltonian)
    assert lowest.energy_tot() < symmetric.e_tot - 1e-3
    assert np.linalg.norm(lowest.get_grad(lowest.mo_coeff, lowest.mo_occ)) < 1e-6
    internal = stability.rohf_internal if spin else stability.rhf_internal
    assert internal(lowest, with_symmetry=False, return_status=True)[1]
    for each in (hamiltonian, *scrambled(hamiltonian)):
        report = inspect(each)
        assert report.breaks_symmetry is True
        assert report.reference_energy == pytest.approx(lowest.energy_tot(), abs=1e-7)
        assert report.symmetric_energy == pytest.approx(symmetric.e_tot, abs=1e-7)
        kept = inspect(replace(each, hints=ReferenceHints(keep_symmetry=True)))
        assert kept.breaks_symmetry is False
        assert kept.reference_energy == pytest.approx(symmetric.e_tot, abs=1e-7)


def test_a_degenerate_state_keeps_its_partly_filled_level():
    radical = symmetric_scf("O 0 0 0; H 0 0 0.97", spin=1)
    for each in scrambled(bare_integrals(radical)):
        assert inspect(each).breaks_symmetry is False
        kept = replace(each, hints=ReferenceHints(keep_symmetry=True))
        assert solved(kept).energy_tot() == pytest.approx(radical.e_tot, abs=1e-7)


def test_errors_and_amplified_counts_do_not_depend_on_the_orbitals():
    hamiltonian = ft_rcdf.load(CASES / "01_h4_by_energy.fcidump")
    results = []
    for each in (hamiltonian, ft_rcdf.load(CASES / "01_h4_by_irrep.fcidump"), *scrambled(hamiltonian)):
        fit = ft_rcdf.factorize(each, "xdf", leaves=12, one_body="fock")
        accuracy = ft_rcdf.check_accuracy(each, fit, "ccsd(t)")
        exact = ft_rcdf.factorize(each, "df", threshold=1e-6)
        estimate = ft_rcdf.estimate(exact, amplify=True, coefficient_bits=16, rotation_bits=20)
        results.append((accuracy.total_error, accuracy.correlation_error, estimate.gap, estimate.toffolis))
    for result in results[1:]:
        assert result == pytest.approx(results[0], rel=1e-3, abs=1e-7)


@pytest.mark.parametrize(("charge", "spin"), [(0, 2), (1, 1), (1, -1), (0, 4)])
def test_other_electron_counts_give_their_own_lowest_determinant(charge, spin):
    atoms = "O 0 0 0.1; H 0 0.76 -0.48; H 0 -0.76 -0.48"
    neutral = symmetric_scf(atoms)
    hamiltonian = ft_rcdf.load(neutral)
    other = gto.M(atom=atoms, charge=charge, spin=abs(spin), verbose=0).ROHF().run()
    electrons = other.nelec if spin > 0 else other.nelec[::-1]
    assert solved(hamiltonian, electrons).energy_tot() == pytest.approx(other.e_tot, abs=1e-7)
    assert reference_orbitals(hamiltonian, "a test", (5, 5)) is hamiltonian.reference
    with pytest.raises(ft_rcdf.InputError, match="impossible electron count"):
        reference_orbitals(hamiltonian, "a test", (8, 2))


@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_smallest_systems_lie_below_every_sampled_determinant(n):
    turns = np.linalg.qr(np.random.default_rng(n).normal(size=(200, n, n)))[0]
    for alpha, beta in np.ndindex(n + 1, n + 1):
        hamiltonian = random_hamiltonian(n, alpha, (alpha, beta))
        sampled = min(determinant_energy(hamiltonian, turn, (alpha, beta)) for turn in turns)
        assert inspect(hamiltonian).reference_energy <= sampled + 1e-10


def test_integrals_with_nothing_to_tell_the_orbitals_apart():
    flat = ft_rcdf.Hamiltonian(1.0, -np.eye(4), np.zeros((4, 4, 4, 4)), 2, 1)
    assert inspect(flat).reference_energy == pytest.approx(-2.0)
    assert inspect(flat).breaks_symmetry is False


def test_the_search_gives_the_same_bits_every_time():
    first, second = (reference_orbitals(random_hamiltonian(6, 0), "a test") for _ in range(2))
    assert np.array_equal(first, second)


def test_hints_order_the_starts_and_wrong_ones_do_no_harm():
    hints = ReferenceHints((0.3, 0.1, 0.4, 0.2), (1, 1, 2, 2), occupied=(1, 1), closed=(0, 1))
    orders = [start.argmax(axis=0).tolist() for start in hinted_starts(hints, 4)]
    assert orders == [[2, 0, 1, 3], [1, 3, 0, 2], [0, 1, 2, 3]]
    misled = replace(system("h4"), reference=None, hints=hints)
    assert solved(misled).energy_tot() == pytest.approx(solved(system("h4")).energy_tot(), abs=1e-9)


def test_femoco_has_the_determinant_of_the_published_tables():
    assert solved(ft_rcdf.load("femoco")).energy_tot() == pytest.approx(-13481.668509, abs=1e-6)


def test_inspect_shows_the_same_in_python_and_on_the_command_line():
    water = system("water")
    report = inspect(water)
    assert report.two_body_norm == pytest.approx(np.linalg.norm(water.two_body))
    assert report.reference_energy == pytest.approx(solved(water).energy_tot())
    assert "reference_energy" in report._repr_html_()
    record = json.loads(run_command("inspect", "water", "--json").stdout)
    assert record == {"format": "built-in system"} | json.loads(json.dumps(dataclasses.asdict(report)))
    assert f"{report.reference_energy:.8f}" in run_command("inspect", "water").stdout
    uncounted = inspect(ft_rcdf.Hamiltonian(water.constant, water.one_body, water.two_body))
    assert (uncounted.reference_energy, uncounted.breaks_symmetry) == (None, None)
