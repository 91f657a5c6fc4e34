import gzip
import json
import re

import numpy as np
import pytest
from pyscf.tools import fcidump

import ft_rcdf
from tests.helpers import PUBLIC_FCIDUMPS, fci_energy, system

HEADER = " &FCI NORB=2,NELEC=2,MS2=0,\n  ORBSYM=1,1,\n  ISYM=1,\n &END\n"
TWO_BODY = " 6.1E-01 1 1 1 1\n 1.5E-01 2 1 2 1\n 5.9E-01 2 2 1 1\n 6.4E-01 2 2 2 2\n 2.0E-02 2 1 1 1\n"
REST = " -1.2E+00 1 1 0 0\n 1.0E-01 2 1 0 0\n -5.0E-01 2 2 0 0\n 7.0E-01 0 0 0 0\n"
PLAIN = HEADER + TWO_BODY + REST
MANIFEST = PUBLIC_FCIDUMPS / "manifest.json"


def read(tmp_path, content, **options):
    path = tmp_path / "integrals.xyz"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return ft_rcdf.load(path, **options)


def listing(tensor, keep=lambda *indices: True):
    rows = [(value, *(i + 1 for i in index)) for index, value in np.ndenumerate(tensor) if keep(*index)]
    return "".join("{} {} {} {} {}\n".format(*row) for row in rows)


def plain_tensor():
    tensor = np.zeros((2,) * 4)
    for value, *index in np.loadtxt(TWO_BODY.splitlines()):
        p, q, r, s = (int(i) - 1 for i in index)
        for first in ((p, q), (q, p)):
            for second in ((r, s), (s, r)):
                tensor[first + second] = tensor[second + first] = value
    return tensor


DIALECTS = {
    "plain": PLAIN,
    "slash": PLAIN.replace("&END", "/"),
    "dollars": PLAIN.replace("&", "$"),
    "one line": "&FCI NORB=2 NELEC=2 ORBSYM=2*1 &END\n" + TWO_BODY + REST,
    "key per line": "&FCI\nNORB=2,\nNELEC=2,\nUHF=.FALSE.,\nIUHF=0\nORBSYM=\n0,0\nPNTGRP=D2H\n&END\n"
    + TWO_BODY
    + REST,
    "lower case": PLAIN.lower(),
    "fortran": re.sub(r"E([+-])", r"D\1", PLAIN),
    "bare exponent": PLAIN + " 1.0-100 2 2 2 1\n",
    "title": "H2 / minimal basis, α & β, NORB=7\n\n" + PLAIN,
    "comments": HEADER.replace("ISYM=1,", "ISYM=1, ! C1 / none") + "# two-body\n" + TWO_BODY + REST,
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "tabs and blanks": PLAIN.replace(" ", "\t").replace("\n", "\n\n"),
    "no final newline": PLAIN.rstrip(),
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 unmarked": PLAIN.encode("utf-16-be"),
    "latin-1": ("Ångström\n" + PLAIN).encode("latin-1"),
    "gzip": gzip.compress(PLAIN.encode("utf-16"), mtime=0),
    "orbital energies": PLAIN + " -0.6 1 0 0 0\n 0.7 2 0 0 0\n",
    "upper triangle": PLAIN.replace("2 1 0 0", "1 2 0 0"),
    "four-fold": HEADER + listing(plain_tensor(), lambda p, q, r, s: p >= q and r >= s) + REST,
    "all partners": HEADER + listing(plain_tensor()) + REST,
    "core first": HEADER + "0.7 0 0 0 0\n" + TWO_BODY + REST.replace(" 7.0E-01 0 0 0 0\n", ""),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects_give_the_same_integrals(tmp_path, dialect):
    hamiltonian = read(tmp_path, DIALECTS[dialect])
    assert (hamiltonian.constant, hamiltonian.num_alpha, hamiltonian.num_beta) == (0.7, 1, 1)
    np.testing.assert_array_equal(hamiltonian.one_body, [[-1.2, 0.1], [0.1, -0.5]])
    np.testing.assert_allclose(hamiltonian.two_body, plain_tensor(), rtol=0, atol=1e-99)


def test_size_comes_from_the_header_and_the_core_line_may_be_missing(tmp_path):
    hamiltonian = read(tmp_path, "&FCI NORB=3,NELEC=3,MS2=1 /\n4. 1 1 1 1\n-1. 1 2 0 0\n")
    assert (hamiltonian.num_orbitals, hamiltonian.constant, hamiltonian.num_alpha, hamiltonian.num_beta) == (
        3,
        0,
        2,
        1,
    )


PLANE_WAVES = listing(np.full((3,) * 4, 0.25), lambda p, q, r, s: (p + r - q - s) % 3 == 0)
FAULTS = {
    "UHF is set.*unrestricted": PLAIN.replace("ISYM", "UHF=.TRUE.,ISYM"),
    "IUHF is set.*unrestricted": PLAIN.replace("ISYM", "IUHF=1,ISYM"),
    "line 14.*unrestricted": PLAIN + "0.3 3 3 4 4\n",
    "line 10.*spin blocks": HEADER + 2 * (TWO_BODY + "0.0 0 0 0 0\n") + REST,
    "spin-dependent": PLAIN.replace("ISYM", "TREL=T,ISYM"),
    "line 5: complex": HEADER + "( 0.6, 0.1) 1 1 1 1\n",
    "complex orbitals.*SYMLZ": "&FCI NORB=2,NELEC=2,SYMLZ=-1,1 /\n0.5 1 1 2 2\n0.1 1 2 2 1\n" + REST,
    "complex orbitals.*lack": "&FCI NORB=3,NELEC=2 /\n" + PLANE_WAVES + REST,
    r"line \d+.*non-Hermitian": PLAIN + "0.3 1 2 0 0\n",
    "physicist.*swapping": HEADER + listing(plain_tensor().transpose(0, 2, 1, 3)) + REST,
    "line 7: the value is NaN": HEADER + "\n" + TWO_BODY.replace("1.5E-01", "NaN") + REST,
    "line 13: the last line is cut short": PLAIN[:-4],
    "cut short at line 9": HEADER + TWO_BODY,
    "header is cut short": HEADER[:30],
    "line 6: expected a value": PLAIN.replace("1.5E-01", "*****"),
    "line 5: the indices": PLAIN.replace("1 1 1 1", "0 0 1 1"),
    "line 14: a second core": PLAIN + "0.9 0 0 0 0\n",
    "impossible electron count: 3": PLAIN.replace("NELEC=2", "NELEC=3"),
    "impossible electron count: num_alpha": PLAIN.replace("NELEC=2", "NELEC=6"),
    "100000 orbitals": PLAIN.replace("NORB=2", "NORB=100000"),
    "no NORB": PLAIN.replace("NORB=2,", ""),
    "gzip data are damaged": gzip.compress(PLAIN.encode(), mtime=0)[:-20],
    "empty": "",
    "not an FCIDUMP": "Dear reader\n",
}


@pytest.mark.parametrize("cause", FAULTS)
def test_faults_are_named(tmp_path, cause):
    with pytest.raises(ft_rcdf.InputError, match=cause):
        read(tmp_path, FAULTS[cause])


@pytest.mark.parametrize("filler", [b" ", b" " * 999 + b"\n"], ids=["one line", "blank lines"])
def test_a_gzip_of_gigabytes_is_refused(tmp_path, filler):
    member = gzip.compress(filler * (2**25 // len(filler)))
    with pytest.raises(ft_rcdf.InputError, match="limit"):
        read(tmp_path, gzip.compress(HEADER.encode()) + 100 * member)


def test_a_size_past_the_machines_memory_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("ft_rcdf._support.memory.available_memory", lambda: 10**9)
    with pytest.raises(ft_rcdf.InputError, match=r"9.6 GB of memory, and 1 GB"):
        read(tmp_path, PLAIN.replace("NORB=2", "NORB=200"))


def test_pyscfs_file_is_read_across_blocks(tmp_path, monkeypatch):
    water, path = system("water"), str(tmp_path / "water")
    fcidump.from_integrals(path, water.one_body, water.two_body, 7, 10, water.constant)
    monkeypatch.setattr("ft_rcdf.inputs.formats.fcidump_text.BLOCK", 301)
    np.testing.assert_allclose(ft_rcdf.load(path).two_body, water.two_body, atol=1e-13)
    text = (tmp_path / "water").read_text()
    with pytest.raises(ft_rcdf.InputError, match=f"line {text.count(chr(10)) + 1}: symmetry partners"):
        read(tmp_path, text + "9.0 1 1 1 2\n")


@pytest.mark.parametrize(
    "entry", json.loads(MANIFEST.read_text()) if MANIFEST.exists() else [], ids=lambda e: e["file"]
)
def test_public_files(entry):
    if entry["expected"] != "read":
        cause = re.match(r"refuse: (\w[\w -]*?)(,| \(| without|$)", entry["expected"])[1]
        with pytest.raises(ft_rcdf.InputError, match=f"fcidump: .*{cause}"):
            ft_rcdf.load(PUBLIC_FCIDUMPS / entry["file"])
        return
    hamiltonian, reference = ft_rcdf.load(PUBLIC_FCIDUMPS / entry["file"]), entry["reference"]
    alpha, beta = hamiltonian.num_alpha, hamiltonian.num_beta
    assert (hamiltonian.num_orbitals, alpha + beta, alpha - beta) == (
        entry["norb"],
        entry["nelec"],
        entry["ms2"],
    )
    found = (hamiltonian.constant, np.trace(hamiltonian.one_body), np.linalg.norm(hamiltonian.two_body))
    assert found == pytest.approx(
        [reference[key] for key in ("core_energy", "trace_h1", "eri_frobenius")], abs=1e-9
    )
    if reference["lambda_df_unique"]:
        assert ft_rcdf.factorize(hamiltonian, "xdf").lambda_burg == pytest.approx(
            reference["lambda_df"], rel=1e-7
        )
    if "fci_energy" in reference:
        assert fci_energy(hamiltonian) == pytest.approx(reference["fci_energy"], abs=1e-8)
