"""The meaning of FCIDUMP files: restricted real integrals are read, and all others refused."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ft_rcdf._support.memory import require_orbitals
from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.formats.fcidump_text import HEADER_START, Header, Rows, integer, integers, is_set, parse
from ft_rcdf.inputs.formats.protocol import Format, InputFile
from ft_rcdf.inputs.integrals import UNRESTRICTED, pair_place
from ft_rcdf.inputs.overlap import signs_of_overlap
from ft_rcdf.inputs.request import Request
from ft_rcdf.inputs.spin_orbitals import halved_integrals, over_spatial_orbitals
from ft_rcdf.inputs.stated import stating
from ft_rcdf.inputs.streams import open_text
from ft_rcdf.operators import pairs
from ft_rcdf.operators.hamiltonian import SYMMETRY_TOLERANCE, Hamiltonian
from ft_rcdf.operators.hints import ReferenceHints

_COMPLEX_ORBITALS = "the integrals are over complex orbitals and have no 8-fold symmetry"
# Far above any integral, and far enough below overflow that products of integrals stay finite.
_LARGEST = 1e30
_USED_KEYS = {"NORB", "NELEC", "MS2", "ORBSYM", "ISYM", "OCC", "CLOSED", "UHF", "IUHF", "TREL", "SYMLZ"}
# These describe the orbitals or the listing, and change nothing in the operator.
_DESCRIPTIVE_KEYS = {"IGENERAL", "PNTGRP", "SYML", "FOCK"}


def _read_file(file: InputFile, request: Request) -> Hamiltonian:
    path = file.path
    header, table = _read(path, (0, 1, 2, 3))
    if table.has_only_lz_integrals():
        raise InputError(f"{_COMPLEX_ORBITALS}: SYMLZ is set, and every integral conserves Lz")
    if table.conflict:
        if _read(path, (0, 2, 1, 3))[1].conflict is None:
            raise InputError(
                f"{table.conflict}, as the integrals are in physicist order <ij|kl>; "
                "transpose them to chemist order by swapping the second and third index"
            )
        raise InputError(f"{table.conflict}: the integrals are non-Hermitian, or over complex orbitals")
    if table.lacks_real_partners():
        raise InputError(
            f"{_COMPLEX_ORBITALS}: each (ij|kl) comes with (kl|ij) and (ji|lk), but some lack (ji|kl)"
        )
    if table.constant is None and np.isnan(table.one_body).all():
        raise InputError(
            f"the file seems cut short at line {table.last_line}: it has no one-body integral and no core "
            "energy; if that is meant, end it with the line '0.0 0 0 0 0'"
        )
    total = integer(header, "NELEC")
    spin = None if total is None else integer(header, "MS2")
    hamiltonian = Hamiltonian(
        table.constant or 0.0,
        np.nan_to_num(table.one_body)[pairs.pair_index(table.size)],
        np.nan_to_num(table.two_body),
        *request.counts(total, spin),
        hints=_hints(header, table),
    )
    _warn_of_unused(header)
    if "UHF" not in header and "IUHF" not in header:
        hamiltonian = over_spatial_orbitals(hamiltonian, "add UHF=.FALSE. to the header")
    elif halved_integrals(hamiltonian) is not None:
        warn(
            "the orbitals come in pairs with equal integrals, as spin orbitals do, but are read as spatial "
            "ones because the header says so; if they are spin orbitals, remove its UHF or IUHF"
        )
    return stating(hamiltonian, electrons=total, spin=spin, figures=signs_of_overlap(hamiltonian))


def _read(path: Path, order: tuple[int, ...]) -> tuple[Header, _Table]:
    with open_text(path) as stream:
        header, body = parse(stream)
        for key in ("UHF", "IUHF"):
            if is_set(header, key):
                raise InputError(f"{key} is set in the header: {UNRESTRICTED}")
        if is_set(header, "TREL"):
            raise InputError("TREL is set in the header: complex, spin-dependent integrals are not supported")
        size = integer(header, "NORB")
        if size is None:
            raise InputError("the header has no NORB")
        require_orbitals(size)
        table = _Table(size, integers(header, "SYMLZ"), order)
        for rows in body:
            table.add(rows)
    return header, table


def _hints(header: Header, table: _Table) -> ReferenceHints:
    symmetries = _hint(header, "ORBSYM")
    if symmetries and len(symmetries) != table.size:
        warn(f"ORBSYM is not used: it has {len(symmetries)} entries for {table.size} orbitals")
        symmetries = ()
    # PySCF counts the representations from 0, and Molpro from 1.
    if 0 in symmetries:
        symmetries = tuple(label + 1 for label in symmetries)
    has_energies = not np.isnan(table.orbital_energies).any()
    return ReferenceHints(
        orbital_energies=tuple(table.orbital_energies.tolist()) if has_energies else (),
        orbital_symmetries=symmetries,
        occupied=_hint(header, "OCC"),
        closed=_hint(header, "CLOSED"),
    )


def _hint(header: Header, key: str) -> tuple[int, ...]:
    """A key's counts or labels. The integrals do not depend on them, so a faulty one blocks nothing."""
    try:
        numbers = integers(header, key)
    except InputError as error:
        warn(f"{error}, so it is not used")
        return ()
    if not all(0 <= number < 2**16 for number in numbers):
        warn(f"{key} is not used: it has a negative or huge entry")
        return ()
    return tuple(numbers)


def _warn_of_unused(header: Header) -> None:
    if unknown := sorted(header.keys() - _USED_KEYS - _DESCRIPTIVE_KEYS):
        warn(f"these keys of the header are not used: {', '.join(unknown)}")
    symmetry = _hint(header, "ISYM")
    if symmetry and symmetry[0] > 1:
        warn(f"ISYM={symmetry[0]} is not imposed: states are chosen by energy and spin, in any symmetry")


class _Table:
    """The integrals listed so far, packed, with NaN for the others, and the evidence on their symmetry."""

    def __init__(self, size: int, momenta: list[int], order: tuple[int, ...]) -> None:
        self.size, self._order = size, order
        self.constant: float | None = None
        self.one_body = np.full(pairs.pair_count(size), np.nan)
        self.two_body = np.full(pairs.pair_count(len(self.one_body)), np.nan)
        self.orbital_energies = np.full(size, np.nan)
        self.conflict: str | None = None
        self.last_line = 0
        self._listed = np.zeros((size,) * 4, dtype=bool)
        self._momenta = np.array(momenta) if len(momenta) == size and any(momenta) else None
        self._conserves_lz = True
        self._core_lines: list[int] = []

    def add(self, rows: Rows) -> None:
        if not len(rows.values):
            return
        self._check(rows)
        self.last_line = int(rows.lines[-1])
        count = np.count_nonzero(rows.indices, axis=1)
        for value, line in zip(rows.values[count == 0], rows.lines[count == 0], strict=True):
            self._add_constant(float(value), int(line))
        self.orbital_energies[rows.indices[count == 1, 0] - 1] = rows.values[count == 1]
        one, two = (Rows(*(column[count == kind] for column in rows)) for kind in (2, 4))
        self._assign(self.one_body, pair_place(*(one.indices.T[:2] - 1)), one)
        p, q, r, s = two.indices.T[list(self._order)] - 1
        self._assign(self.two_body, pair_place(pair_place(p, q), pair_place(r, s)), two)
        large = np.abs(two.values) > SYMMETRY_TOLERANCE
        self._listed[p, q, r, s] = True
        if self._momenta is not None:
            change = self._momenta[p] + self._momenta[r] - self._momenta[q] - self._momenta[s]
            self._conserves_lz &= not change[large].any()

    def _check(self, rows: Rows) -> None:
        used = rows.indices != 0
        gaps = (used[:, 1:] & ~used[:, :-1]).any(axis=1) | (used[:, 2] != used[:, 3])
        largest = rows.indices.max(axis=1)
        too_large = f"an index exceeds NORB = {self.size}"
        faults = [
            (~np.isfinite(rows.values), "the value is NaN or infinite"),
            (np.abs(rows.values) > _LARGEST, f"the value exceeds the limit of {_LARGEST:g} Hartree"),
            (
                gaps | (rows.indices < 0).any(axis=1),
                "the indices fit no kind of integral (they count from 1)",
            ),
            (largest > 2 * self.size, too_large),
            (
                largest > self.size,
                f"{too_large}, as when β orbitals are numbered after α ones: {UNRESTRICTED}",
            ),
        ]
        for wrong, cause in faults:
            if wrong.any():
                raise InputError(f"line {rows.lines[wrong.argmax()]}: {cause}")

    def _add_constant(self, value: float, line: int) -> None:
        if self._core_lines and line > self._core_lines[-1] + 1 and not self.constant:
            raise InputError(
                f"line {self._core_lines[-1]}: '0 0 0 0' lines split spin blocks: {UNRESTRICTED}"
            )
        if self.constant and value != self.constant:
            raise InputError(
                f"line {line}: a second core energy contradicts that of line {self._core_lines[-1]}"
            )
        self.constant = value
        self._core_lines = [line]

    def _assign(self, store: np.ndarray, places: np.ndarray, rows: Rows) -> None:
        """Partners may be listed several times, so values are assigned and compared, never added."""
        before = store[places]
        store[places] = rows.values
        other = np.where(np.isnan(before), store[places], before)
        wrong = np.abs(other - rows.values) > SYMMETRY_TOLERANCE
        if self.conflict is None and wrong.any():
            row = wrong.argmax()
            self.conflict = (
                f"line {rows.lines[row]}: symmetry partners disagree ({rows.values[row]:.8g} for "
                f"{' '.join(map(str, rows.indices[row]))} against {other[row]:.8g})"
            )

    def has_only_lz_integrals(self) -> bool:
        return self._momenta is not None and self._conserves_lz

    def lacks_real_partners(self) -> bool:
        """Whether the file lists all the partners that complex orbitals have, but not those of real ones."""
        listed = self._listed
        if any(np.any(listed != listed.transpose(axes)) for axes in ((1, 0, 3, 2), (2, 3, 0, 1))):
            return False
        p, q, r, s = np.nonzero(listed & ~listed.transpose(1, 0, 2, 3))
        return bool(
            np.any(np.abs(self.two_body[pair_place(pair_place(p, q), pair_place(r, s))]) > SYMMETRY_TOLERANCE)
        )


FORMAT = Format("FCIDUMP", lambda file: bool(HEADER_START.search(file.head)), _read_file)
