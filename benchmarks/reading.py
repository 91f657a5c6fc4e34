"""Reading a 54-orbital FCIDUMP file, against PySCF's reader: python benchmarks/reading.py"""

import tempfile
import timeit
from pathlib import Path

from pyscf.tools import fcidump

import ft_rcdf


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "femoco.fcidump")
        ft_rcdf.export.write_fcidump(ft_rcdf.load("femoco"), path)
        readers = (lambda: ft_rcdf.load(path), lambda: fcidump.read(path, verbose=False))
        ours, theirs = (min(timeit.repeat(reader, number=1, repeat=3)) for reader in readers)
    print(f"ours {ours:.2f} s, PySCF {theirs:.2f} s: {theirs / ours:.2f}x as fast")


if __name__ == "__main__":
    main()
