"""The molecule in an input file of Gaussian or ORCA. ASE turns its rows, or its Z-matrix, into positions.

ASE gets only those rows. Its readers of whole files drop the unit, ORCA's charge, and Gaussian's atoms whose
first coordinate is written as 0.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

from ft_rcdf.errors import InputError
from ft_rcdf.inputs.formats.libraries import read_by
from ft_rcdf.inputs.formats.protocol import Format, InputFile
from ft_rcdf.inputs.geometries import (
    PERIODIC,
    Geometry,
    element_of,
    file_hamiltonian,
    geometry_text,
    warn_of_settings,
)
from ft_rcdf.inputs.molecules import Atoms
from ft_rcdf.inputs.request import Request
from ft_rcdf.inputs.shells import GHOST
from ft_rcdf.inputs.units import BOHR
from ft_rcdf.operators.hamiltonian import Hamiltonian

_GAUSSIAN = "Gaussian input"
_ORCA = "ORCA input"
_GAUSSIAN_START = re.compile(r"(?:\s*+[%!].*+)*+\s*+#")
_GAUSSIAN_STATE = re.compile(
    r"^[ \t]*+([-+]?\d+)[ \t,]++(\d+)(?:[ \t,]++[-+]?\d+)*+[ \t]*+(?:!.*)?$", re.MULTILINE
)
_GAUSSIAN_UNITS = re.compile(r"\bunits?\s*=?\s*(\([^)]*\)|\w+)", re.IGNORECASE)
_STORED_GEOMETRY = re.compile(r"\bgeom\w*\s*=?\s*(?:\([^)]*?)?(?:all)?(?:check|chk)", re.IGNORECASE)
_VARIABLE = re.compile(r"\s*([A-Za-z]\w*)[\s=,]+([-+]?[\d.]\S*)\s*")
_ORCA_START = re.compile(
    r"^[ \t]*+(?:\*[ \t]*+([a-z]+)[ \t]++([-+]?\d+)[ \t]++(\d+)(.*)|%coords\b)", re.IGNORECASE | re.MULTILINE
)
# Processors and memory do not bear on the molecule.
_ORCA_RESOURCES = re.compile(r"%pal\b[^%!*]*?\bend\b|%maxcore\s+\d+|\bpal\d+\b", re.IGNORECASE)
# Points that only help to place other atoms. Gaussian gives a bare Bq no basis functions.
_DUMMY = re.compile(r"(?:x|xx|da|bq)\d*", re.IGNORECASE)


def _is_gaussian(file: InputFile) -> bool:
    has_molecule = _GAUSSIAN_STATE.search(file.head) or _STORED_GEOMETRY.search(file.head)
    return bool(_GAUSSIAN_START.match(file.head) and has_molecule)


def _read_gaussian(file: InputFile, request: Request) -> Hamiltonian:
    text = re.sub(r"(?m)^[ \t]*[!%].*\n|!.*", "", geometry_text(file.path))
    job, *later_jobs = re.split(r"(?i)--link1--", text)
    route, *sections = re.split(r"\n\s*\n", job.strip())
    if _STORED_GEOMETRY.search(route):
        raise InputError("the geometry is in a checkpoint: give the fchk file that formchk makes of that")
    if sections and not any(map(_GAUSSIAN_STATE.match, sections[1:2])):
        # The title may be blank.
        sections.insert(0, "")
    if len(sections) < 2 or not (state := _GAUSSIAN_STATE.match(sections[1])):
        raise InputError(
            "expected the route, a title, and the charge and multiplicity, with a blank line between"
        )
    block, *definitions = re.split(r"(?im)^\s*(?:variables|constants)\s*:?\s*$", sections[1][state.end() :])
    unused = [re.sub(r"#[NPT]?\b|#", " ", _GAUSSIAN_UNITS.sub("", route), flags=re.IGNORECASE)]
    for section in sections[2:]:
        is_definition = all(map(_VARIABLE.fullmatch, section.split("\n")))
        (definitions if is_definition else unused).append(section)
    # Isotopes, fragments and the like stand in brackets after an atom's name.
    unused += re.findall(r"\(.*?\)", block)
    units = " ".join(_GAUSSIAN_UNITS.findall(route)).lower()
    is_bohr = bool(re.search(r"\b(au|bohrs?)\b", units))
    rows = _rows(re.sub(r"\(.*?\)", " ", block))
    atoms = _atoms(_GAUSSIAN, rows, "\n".join(definitions), is_bohr, is_radian="rad" in units)
    warn_of_settings([*unused, *("--Link1--" for _ in later_jobs)], request)
    geometry = Geometry(atoms, int(state[1]), int(state[2]) - 1)
    return file_hamiltonian(
        geometry, request, "units=au or units=ang in the route sets the unit", bool(units)
    )


def _read_orca(file: InputFile, request: Request) -> Hamiltonian:
    text = re.sub(r"#[^#\n]*#?", "", geometry_text(file.path))
    job, *later_jobs = re.split(r"(?i)\$new_job", text)
    start = _ORCA_START.search(job)
    if start is None or start[1] is None:
        raise InputError(
            "give ORCA's geometry in the form '* xyz charge multiplicity', not as a %coords block"
        )
    layout, charge, spin = start[1].lower(), int(start[2]), int(start[3]) - 1
    if layout not in ("xyz", "int", "internal", "gzmt"):
        raise InputError(
            f"the geometry is in another file, {start[4].strip()[:80]!r}: give that one, with "
            f"charge={charge} and spin={spin} (--charge, --spin)"
        )
    block, closing, after = job[start.end() :].partition("*")
    if not closing:
        raise InputError("the geometry does not end with *, so the file may be cut short")
    settings = _ORCA_RESOURCES.sub(" ", f"{job[: start.start()]} {start[4]} {after}").replace("!", " ")
    unit_words = re.compile(r"\b(bohrs|angs)\b", re.IGNORECASE)
    units = [word.lower() for word in unit_words.findall(settings)]
    # A colon marks a ghost atom, and a number in brackets a fragment.
    rows = _rows(re.sub(r"[ \t]*:", "-Bq ", re.sub(r"\(\d+\)", "", block)))
    if layout.startswith("int"):
        rows = [_interleaved(row, place) for place, row in enumerate(rows)]
    atoms = _atoms(_ORCA, rows, "", "bohrs" in units, is_radian=False)
    warn_of_settings([unit_words.sub("", settings), *("$new_job" for _ in later_jobs)], request)
    return file_hamiltonian(
        Geometry(atoms, charge, spin), request, "! Bohrs or ! Angs sets the unit", bool(units)
    )


def _rows(block: str) -> list[list[str]]:
    with_plain_exponents = re.sub(r"(?<=[\d.])[Dd](?=[-+]?\d)", "e", block)
    return [words for line in with_plain_exponents.split("\n") if (words := line.replace(",", " ").split())]


def _interleaved(row: list[str], place: int) -> list[str]:
    """ORCA lists three atoms and then three values, where a Z-matrix has each atom beside its value."""
    if len(row) != 7:
        raise InputError(f"expected an element, three atoms and three values, found {' '.join(row)[:80]!r}")
    pairs = list(zip(row[1:4], row[4:], strict=True))[:place]
    return [row[0], *(word for pair in pairs for word in pair)]


def _atoms(kind: str, rows: Sequence[list[str]], definitions: str, is_bohr: bool, is_radian: bool) -> Atoms:
    """In Ångström, from Cartesian rows or a Z-matrix, whose variables `definitions` gives."""
    if not rows:
        raise InputError("the file lists no atoms")
    if any(row[0].lower() == "tv" for row in rows):
        raise InputError(PERIODIC)
    # Gaussian may put a flag for frozen atoms before the coordinates.
    is_cartesian = [len(row) == 4 or (len(row) == 5 and row[1] in ("0", "-1")) for row in rows]
    if all(is_cartesian):
        rows = [[row[0], "0", *row[-3:]] for row in rows]
    else:
        for place, row in enumerate(rows):
            if len(row) != 1 + 2 * min(place, 3) and row[7:] != ["0"]:
                odd = rows[is_cartesian.index(False)] if is_cartesian[0] else row
                raise InputError(
                    "expected three coordinates for every atom, or else a Z-matrix with dihedral angles, "
                    f"but found {' '.join(odd)[:80]!r}"
                )
    variables = {}
    for line in filter(str.strip, definitions.split("\n")):
        if not (variable := _VARIABLE.fullmatch(line)):
            raise InputError(f"expected a variable and one value, found {line.strip()[:80]!r}")
        variables[variable[1]] = variable[2]
    # ASE knows no ghosts, so it gets nameless points that refer to each other by number.
    names = [row[0] for row in rows]
    labels = {name for name, count in Counter(names).items() if count == 1 and not name.isdecimal()}
    numbers = {name: str(names.index(name) + 1) for name in labels - variables.keys()}
    points = [" ".join(["X", *(numbers.get(word, word) for word in row[1:7])]) for row in rows]
    with read_by("ASE", kind):
        from ase.io.zmatrix import parse_zmatrix

        angles = "radians" if is_radian else "degrees"
        values = {name: float(value) for name, value in variables.items()}
        positions = parse_zmatrix(points, angle_units=angles, defs=values).positions
    length = BOHR if is_bohr else 1.0
    return [
        (_centre(row[0]), (length * position).tolist())
        for row, position in zip(rows, positions, strict=True)
        if not _DUMMY.fullmatch(row[0])
    ]


def _centre(name: str) -> str:
    """PySCF's symbol. A force field's type may follow the element, as in C-CT."""
    element = element_of(name.partition("-")[0])
    if element is None:
        raise InputError(f"{name[:40]!r} is no element")
    return GHOST + element if name.lower().endswith("-bq") else element


GAUSSIAN = Format(_GAUSSIAN, _is_gaussian, _read_gaussian, has_orbitals=True, needs_basis=True)
ORCA = Format(
    _ORCA, lambda file: bool(_ORCA_START.search(file.head)), _read_orca, has_orbitals=True, needs_basis=True
)
