"""What a file format is to `load`: a name, a test that recognizes it and a reader."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ft_rcdf.inputs.request import Request
from ft_rcdf.operators.hamiltonian import Hamiltonian


@dataclass(frozen=True)
class InputFile:
    """A file, with the first look at it by which formats are told apart.

    Attributes:
        path: Where to read it. Text may still be packed by gzip, so open it with `streams.open_text`.
        container: "HDF5", "NPZ" or "text".
        head: The first megabyte of a text file, and otherwise empty.
        names: Those of an HDF5 file's arrays and attributes, as "group/name", and otherwise empty.
    """

    path: Path
    container: str
    head: str = ""
    names: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Format:
    """One file format.

    Attributes:
        name: What `ft-rcdf inspect` and messages call it.
        recognizes: Whether a file is meant to be in this format, however faulty it may be.
        read: The file's Hamiltonian, with the electron counts that `Request.counts` gives.
        has_orbitals: Whether the file holds or yields orbitals from which to choose an active space.
        needs_basis: Whether it is a bare geometry, which takes `basis` and `charge`.
    """

    name: str
    recognizes: Callable[[InputFile], bool]
    read: Callable[[InputFile, Request], Hamiltonian]
    has_orbitals: bool = False
    needs_basis: bool = False
