"""XYZ geometries: an atom count, a title, then an element and three coordinates on each line."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import NamedTuple

from ft_rcdf.errors import InputError, warn
from ft_rcdf.inputs.formats.protocol import Format, InputFile
from ft_rcdf.inputs.formats.xyz_title import Title
from ft_rcdf.inputs.geometries import (
    FARTHEST,
    MAX_ATOMS,
    PERIODIC,
    Geometry,
    atomic_number,
    doubts_of_unit,
    element_of,
    geometry_hamiltonian,
    geometry_text,
    nearest_neighbours,
    require_apart,
)
from ft_rcdf.inputs.request import Request
from ft_rcdf.operators.hamiltonian import Hamiltonian
from ft_rcdf.operators.hints import Guess

_MAX_TITLE = 10_000
_COUNT = r"\d{1,9}"
_CHARGE_AND_MULTIPLICITY = r"[-+]?\d{1,2}[ \t,]+\d{1,2}"
_ATOM = r"[A-Za-z]{1,2}@?\d{0,5}(?:[ \t,]++[-+−]?[\d.][^\s,]*+){3}"
_START = re.compile(rf"\s*+(?:{_COUNT}[^\S\n]*+\n.*+\n|(?:{_CHARGE_AND_MULTIPLICITY}\s++)?{_ATOM})")


class _Line(NamedTuple):
    number: int
    text: str

    @property
    def words(self) -> list[str]:
        text = self.text.partition("#")[0].strip()
        return re.split(r",?\s+", text) if len(text.split()) > 1 else text.split(",")


def read_xyz(path: Path, charge: int | None = None, spin: int | None = None) -> Geometry:
    """Read a file. A charge or 2S that is given overrides the title's, with a warning."""
    title, lines = _title_and_atom_lines(geometry_text(path))
    element_column, first_coordinate = _columns(title, lines)
    atoms = [_atom(line, element_column, first_coordinate) for line in lines]
    unit = title.length_unit(nearest_neighbours(atoms)[0].tolist())
    atoms = [(element, [(unit or 1.0) * value for value in position]) for element, position in atoms]
    require_apart(atoms, "lines", [line.number for line in lines])
    guesses = doubts_of_unit(
        atoms, "units=bohr or units=angstrom in the title sets the unit", unit is not None
    )
    stated_charge = title.charge()
    stated_spin = title.spin(Geometry(atoms).protons - (stated_charge or charge or 0))
    if charge is None and stated_charge is None and title.names_an_ion():
        stated_charge = 0
        guesses.append(
            Guess(
                "the molecule is neutral, though the title hints at a charge", "charge= (--charge) sets one"
            )
        )
    return Geometry(atoms, stated_charge, stated_spin, tuple(guesses)).overridden(charge, spin, "title")


def _read(file: InputFile, request: Request) -> Hamiltonian:
    return geometry_hamiltonian(read_xyz(file.path, request.charge, request.spin), request)


def _title_and_atom_lines(text: str) -> tuple[Title, list[_Line]]:
    """The count may be missing. The title is then missing too, or is a charge and a multiplicity."""
    lines = [_Line(number, line) for number, line in enumerate(text.split("\n"), start=1)]
    first = next((line for line in lines if line.text.strip()), None)
    if first is None:
        raise InputError("the file is empty")
    following = lines[first.number :]
    count = None
    title = ""
    if re.fullmatch(_COUNT, first.text.strip()):
        count = int(first.text.strip())
        title = following.pop(0).text if following else ""
    elif re.fullmatch(_CHARGE_AND_MULTIPLICITY, first.text.strip()):
        title = first.text
    else:
        following.insert(0, first)
    if len(title) > _MAX_TITLE:
        raise InputError(f"the title is longer than the limit of {_MAX_TITLE} characters")
    body = [line for line in following if line.text.strip()]
    # Gaussian's and ASE's lattice vectors look like atoms.
    if Title(title).is_periodic() or any(re.match(r"(?i)\s*(tv|vec[123])\s", line.text) for line in body):
        raise InputError(PERIODIC)
    if not body or count == 0 or len(body) < (count or 0):
        raise InputError(
            f"line {first.number} announces {count} atoms, but {len(body)} follow the title line"
        )
    if (count or len(body)) > MAX_ATOMS:
        raise InputError(f"a geometry may have at most {MAX_ATOMS} atoms")
    if count is not None and len(body) > count:
        _pass_over(body[count:], count)
    return Title(title), body[:count]


def _pass_over(trailer: list[_Line], count: int) -> None:
    """Lines after the atoms may be notes, such as frequencies, but not more atoms."""
    for line in trailer:
        name, *rest = line.words
        if element_of(name) and len(rest) >= 3 and None not in map(_number, rest[:3]):
            raise InputError(
                f"line {trailer[0].number}: more follows the {count} atoms; give one geometry per file"
            )
    warn(f"the lines after the atoms are not used, from line {trailer[0].number}: {trailer[0].text[:40]!r}")


def _columns(title: Title, lines: list[_Line]) -> tuple[int, int]:
    """The column of the element and that of x, counted from 0."""
    columns = title.columns()
    if columns is None:
        return 0, _first_coordinate(lines)
    element = columns.get("species") or columns.get("z")
    if element is None or len(columns.get("pos", ())) != 3:
        raise InputError("the title's Properties need species:S:1 or Z:I:1, and pos:R:3")
    width = max(each.stop for each in columns.values())
    for line in lines:
        if len(line.words) != width:
            raise InputError(f"line {line.number}: the title's Properties announce {width} columns")
    if unused := [name for name in columns if name not in ("species", "z", "pos")]:
        warn(f"these columns of the geometry are not used: {', '.join(unused)}")
    return element.start, columns["pos"].start


def _first_coordinate(lines: list[_Line]) -> int:
    """Most programs add their own columns after the coordinates, but GAMESS and Gaussian put one before."""
    rows = [line.words for line in lines]
    if all(len(row) <= 4 for row in rows):
        return 1
    if all(len(row) >= 5 and None not in map(_number, row[1:5]) for row in rows):
        if all(len(row) == 5 and _number(row[1]) == atomic_number(row[0]) for row in rows):
            warn("the second column is read as the nuclear charge, as in GAMESS, and the rest as x, y, z")
            return 2
        is_whole = all(re.fullmatch(r"[-+]?\d+", row[1]) for row in rows)
        is_flag = all(len(row) == 5 and row[1] in ("0", "-1") for row in rows)
        if is_flag and all("." in word for row in rows for word in row[2:]):
            warn("the second column is read as Gaussian's freeze flag, and the rest as x, y, z")
            return 2
        # If the first and the last number never change, both readings give the same molecule.
        is_same = all(len(row) == 5 and (row[1], row[4]) == (rows[0][1], rows[0][4]) for row in rows)
        if is_whole and not is_same and len(rows[0]) <= 6:
            raise InputError(
                f"line {lines[0].number}: it is ambiguous which three columns are the coordinates; remove "
                "the others, or name them in the title, as in Properties=species:S:1:flag:I:1:pos:R:3"
            )
    warn("the columns after the three coordinates are not used")
    return 1


def _number(word: str) -> float | None:
    """Fortran writes an exponent with D, and Mathematica with *^."""
    try:
        return float(word.upper().replace("D", "E").replace("*^", "E"))
    except ValueError:
        return None


def _atom(line: _Line, element_column: int, first_coordinate: int) -> tuple[str, list[float]]:
    words = line.words
    numbers = map(_number, words[first_coordinate : first_coordinate + 3])
    position = [number for number in numbers if number is not None]
    if len(position) != 3:
        raise InputError(
            f"line {line.number}: expected an element and three coordinates, found {line.text.strip()[:80]!r}"
        )
    if not all(map(math.isfinite, position)):
        raise InputError(f"line {line.number}: a coordinate is NaN or infinite")
    if max(map(abs, position)) > FARTHEST:
        raise InputError(f"line {line.number}: a coordinate exceeds the limit of {FARTHEST:g}")
    element = element_of(words[element_column])
    if element is None:
        raise InputError(f"line {line.number}: {words[element_column][:40]!r} is no element")
    return element, position


FORMAT = Format(
    "XYZ geometry", lambda file: bool(_START.match(file.head)), _read, has_orbitals=True, needs_basis=True
)
