"""Fuzz the FCIDUMP or the XYZ parser with atheris, which is not among the test dependencies.

    pip install atheris
    python tests/fuzz/fuzz_parsers.py fcidump -max_total_time=600
    python tests/fuzz/fuzz_parsers.py xyz -max_total_time=600

Any input must give a result or an `InputError` within ten seconds, with no warning but an `InputWarning`.
Options that start with a dash go to libFuzzer, which writes a failing input to the current folder.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["ft_rcdf"]):
    from ft_rcdf import InputError, InputWarning, load
    from ft_rcdf._support import memory
    from ft_rcdf.inputs.formats import xyz
    from ft_rcdf.inputs.formats.protocol import InputFile
    from ft_rcdf.inputs.streams import open_text

BODY = "0.61 1 1 1 1\n1.5D-01 2 1 2 1\n0.59 2 2 1 1\n-1.2 1 1 0 0\n-0.5 2 2 0 0\n-0.6 1 0 0 0\n0.7 0 0 0 0\n"
SEEDS = {
    "fcidump": [
        " &FCI NORB=2,NELEC=2,MS2=0,\n ORBSYM=2*1,ISYM=1,OCC=1,CLOSED=1,\n &END\n" + BODY,
        "title\n$FCI NORB=3 NELEC=3 UHF=F SYMLZ=0,0,0 ! note\n/\n(0.5, 0.0) 3 3 3 3\n1.0-100 0.0 3 1 0 0\n",
        "&FCI NORB=2,NELEC=2 /\n1. 1 1 1 1\n1. 1 1 2 2\n1. 2 2 2 2\n-1. 1 1 0 0\n-1. 2 2 0 0\n",
    ],
    "xyz": [
        "2\n-1 1\nO 0 0 0\nH 0 0 9.6*^-1\n4400.0\n",
        '2\nProperties=species:S:1:Z:I:1:pos:R:3 pbc="F F F" charge=0 spin=1\nH 1 0 0 0\nF 9 0 0 0.9\n',
        "O 8.0 0.0 0.0 0.1\nH 1.0 0.0 0.7 -0.4\n",
        "0 2\nO 0 0.0 0.0 0.1\nH -1 0.0 0.7 -0.4\n",
        "2\ntriplet at 1.4 bohr, Charge: 2-, units=nm\n1,0,0,0\nH2,0,0,1.4\n",
    ],
}
WORDS = {
    "fcidump": "&FCI &END NORB= NELEC= MS2= ORBSYM= IUHF= TREL= SYMLZ= OCC= .TRUE. nan inf E+308 D-400 99*",
    "xyz": "charge= mult= spin= uhf= units= bohr angstrom Lattice= pbc= Properties= :R:3 anion nan e308 TV",
}


def parse_geometry(path):
    """All of `load` but the SCF."""
    with open_text(path) as stream:
        xyz.FORMAT.recognizes(InputFile(path, "text", stream.read(2**20)))
    xyz.read_xyz(path)


def main():
    kind, *options = sys.argv[1:]
    parse = {"fcidump": load, "xyz": parse_geometry}[kind]
    # A header may ask for gigabytes, which is valid but slow. Pretend to be a machine that lacks them.
    memory.available_memory = lambda: 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        corpus = folder / "corpus"
        corpus.mkdir()
        for number, seed in enumerate(SEEDS[kind]):
            (corpus / str(number)).write_text(seed)
            # The first call imports libraries, whose own warnings are no finding.
            with warnings.catch_warnings(action="ignore"):
                parse(corpus / str(number))
        (folder / "words").write_text("".join(f'"{word}"\n' for word in WORDS[kind].split()))
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", InputWarning)

        def attempt(data):
            (folder / "input").write_bytes(data)
            try:
                parse(folder / "input")
            except InputError:
                return

        defaults = [f"-dict={folder / 'words'}", "-timeout=10", "-max_len=2000", "-print_final_stats=1"]
        atheris.Setup([sys.argv[0], str(corpus), *defaults, *options], attempt)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
