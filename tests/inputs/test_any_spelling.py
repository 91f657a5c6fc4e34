"""Any valid way to write a Hamiltonian or a geometry reads back the same."""

import gzip
import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyscf import ao2mo
from pyscf.data.elements import ELEMENTS
from pyscf.data.nist import BOHR

from ft_rcdf.inputs.formats.xyz import read_xyz
from tests.helpers import random_hamiltonian
from tests.inputs import writers
from tests.inputs.writers import assert_same, cholesky, loaded

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=60)
pytestmark = pytest.mark.filterwarnings("error::ft_rcdf.InputWarning")


@st.composite
def hamiltonians(draw, any_spin=True):
    n = draw(st.integers(1, 4))
    alpha = draw(st.integers(1, n))
    beta = draw(st.integers(0 if any_spin else alpha - 1, alpha))
    rank = draw(st.integers(1, n * (n + 1) // 2))
    return random_hamiltonian(n, draw(st.integers(0, 99)), (alpha, beta), rank=rank)


def one_of(*choices):
    return st.sampled_from(choices)


def saved_as_text(draw, path, lines):
    text = draw(one_of("\n", "\r\n", "\r")).join(lines) + draw(one_of("", "\n", "\n\n"))
    content = text.encode(draw(one_of("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32")))
    path.write_bytes(draw(one_of(bytes, gzip.compress))(content))
    return path


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("spellings") / "file"


@SEEDED
@given(hamiltonians(), st.data(), st.integers(0, 99))
def test_fcidump(path, hamiltonian, data, seed):
    draw = data.draw
    random = np.random.default_rng(seed)
    n, alpha, beta = hamiltonian.num_orbitals, hamiltonian.num_alpha, hamiltonian.num_beta
    rows = [(hamiltonian.constant, (0, 0, 0, 0))]
    for p, q in itertools.combinations_with_replacement(range(n), 2):
        rows.append((hamiltonian.one_body[p, q], (*random.permutation([p + 1, q + 1]), 0, 0)))
    copies = draw(st.integers(1, 3))
    for index in writers.unique_indices(n) * copies:
        partner = random.permutation(random.permuted(np.reshape(index, (2, 2)), axis=1))
        rows.append((hamiltonian.two_body[index], partner.ravel() + 1))
    value = draw(one_of("{:.17g}", "{:+.16E}", "{:26.18f}", "{:.16e} 0.0", "({:.16e}, 0.0)"))
    letter = draw(one_of("E", "D", "d"))
    gap = draw(one_of(" ", "\t", "    ", ", "))
    ending = draw(one_of("", " ", " ! a note"))
    body = [
        gap.join([value.format(rows[row][0]).replace("E", letter), *map(str, rows[row][1])]) + ending
        for row in random.permutation(len(rows))
    ]
    keys = [f"NORB={n}", f"NELEC = {alpha + beta}", f"MS2={alpha - beta}", f"ORBSYM={n}*1", "UHF=.FALSE."]
    start, end = draw(one_of(("&FCI ", " &END"), ("$FCI\n", "\n$END"), (" &FCI ", "\n /")))
    header = start + draw(one_of(",", " ", ",\n")).join(draw(st.permutations(keys))) + end
    lines = [*draw(one_of([], ["A title"])), *draw(one_of(str.upper, str.lower))(header).split("\n"), *body]
    found, said = loaded(saved_as_text(draw, path, lines))
    assert_same(found, hamiltonian)
    assert not said


@SEEDED
@given(hamiltonians(), st.data())
def test_named_arrays(path, hamiltonian, data):
    draw = data.draw
    n, alpha, beta = hamiltonian.num_orbitals, hamiltonian.num_alpha, hamiltonian.num_beta
    factors = cholesky(hamiltonian)
    if draw(st.booleans()):
        name = draw(one_of("eri", "h2e", "mo_eri", "two_body"))
        two_body = ao2mo.restore(draw(one_of(1, 4, 8)), hamiltonian.two_body, n)
    else:
        name = draw(one_of("LXmn", "chol", "cderi"))
        flat = factors.reshape(-1, n * n)
        packed = factors[:, *np.tril_indices(n)]
        two_body = draw(one_of(factors, factors.transpose(1, 2, 0), flat, flat.T, packed))
    counts = [
        {"nelec": [alpha, beta]},
        {"nelec": alpha + beta, "ms2": alpha - beta},
        {"n_electrons": float(alpha + beta), "multiplicity": alpha - beta + 1},
        {"n_alpha": alpha, "n_beta": beta, "norb": n},
    ]
    arrays = draw(st.sampled_from(counts)) | {
        name: two_body.astype(draw(one_of(float, complex, ">f8"))),
        draw(one_of("h1", "hcore", "h1e", "mo_onee")): hamiltonian.one_body,
        draw(one_of("ecore", "e_nuc", "e_core", "constant")): hamiltonian.constant,
    }
    case = draw(one_of(str, str.upper))
    draw(one_of(writers.write_hdf5, writers.write_npz))(path, {case(k): v for k, v in arrays.items()})
    found, said = loaded(path)
    assert_same(found, hamiltonian)
    assert not said


LAYOUTS = {
    "qmcpack": (
        writers.write_qmcpack,
        {"sparse": st.booleans(), "as_complex": st.booleans(), "old": st.booleans()},
    ),
    "qdk json": (writers.write_qdk_json, {"blocked": st.booleans(), "three_center": st.booleans()}),
    "qdk hdf5": (writers.write_qdk_hdf5, {"blocked": st.booleans()}),
    "broombridge": (
        writers.write_broombridge,
        {"version": one_of("0.1", "0.2", "0.3"), "units": one_of("hartree", "ev")},
    ),
    "trexio": (writers.write_trexio, {"factored": st.booleans()}),
}


@pytest.mark.parametrize("name", LAYOUTS)
@settings(SEEDED, max_examples=20)
@given(data=st.data())
def test_other_programs_layouts(path, name, data):
    if name == "trexio":
        pytest.importorskip("trexio")
    hamiltonian = data.draw(hamiltonians(any_spin=name != "broombridge"))
    write, options = LAYOUTS[name]
    write(path, hamiltonian, **data.draw(st.fixed_dictionaries(options)))
    if data.draw(st.booleans()):
        path.write_bytes(gzip.compress(path.read_bytes()))
    counts = {"num_alpha": hamiltonian.num_alpha, "num_beta": hamiltonian.num_beta} if "qdk" in name else {}
    if name == "broombridge":
        counts = {"spin": hamiltonian.num_alpha - hamiltonian.num_beta}
    found, said = loaded(path, **counts)
    # The electronvolt's last digits differ between editions of the constants.
    assert_same(found, hamiltonian, 1e-6 if name == "broombridge" else 1e-10)
    assert not said


@SEEDED
@given(st.lists(st.integers(3, 86), min_size=1, max_size=5), st.integers(-2, 2), st.integers(0, 1), st.data())
def test_xyz(path, numbers, charge, pairs_broken, data):
    draw = data.draw
    spin = (sum(numbers) - charge) % 2 + 2 * pairs_broken
    positions = np.random.default_rng(numbers).normal(size=(len(numbers), 3)) * 5
    unit, length = draw(
        one_of(("", 1), ("in Angstrom", 1), ("(bohr)", BOHR), ("units=au", BOHR), ("unit: pm", 0.01))
    )
    facts = [
        draw(one_of("charge={}", "Charge: {:+d}", 'total_charge="{}"')).format(charge),
        draw(one_of(f"multiplicity={spin + 1}", f"Mult {spin + 1}", f"uhf={spin}")),
        unit,
        draw(one_of("", "E = -76.4 a.u.", "gnorm: 0.001 Eh/bohr", 'pbc="F F F" Lattice="9 0 0 0 9 0 0 0 9"')),
    ]
    layout, row = draw(one_of(("", "{0} {2}"), ("Properties=Z:I:1:species:S:1:pos:R:3", "{1} {0} {2}")))
    name = draw(one_of(str, lambda z: ELEMENTS[z], lambda z: ELEMENTS[z].upper() + "12"))
    letter = draw(one_of("e", "D", "*^"))
    lines = [str(len(numbers)), draw(one_of(" ", ", ")).join(draw(st.permutations(facts))) + " " + layout]
    for number, position in zip(numbers, positions / length, strict=True):
        coordinates = "{:.15e} {:.15e}\t{:.15e}".format(*position).replace("e", letter)
        lines.append(row.format(name(number), number, coordinates))
    geometry = read_xyz(saved_as_text(draw, path, lines))
    assert (geometry.charge, geometry.spin) == (charge, spin)
    assert [element for element, _ in geometry.atoms] == [ELEMENTS[number] for number in numbers]
    np.testing.assert_allclose([position for _, position in geometry.atoms], positions, atol=1e-10)
