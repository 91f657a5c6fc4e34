"""XYZ geometries: an atom count, a title, then an element and three coordinates in Ångström on each line."""

from __future__ import annotations

import math
import re
from pathlib import Path

from ft_rcdf.errors import InputError
from ft_rcdf.inputs.molecules import Atoms
from ft_rcdf.inputs.streams import open_text

_MAX_CHARACTERS = 2**20
_CLOSEST = 0.05
_ATOM = r"[ \t]*\w{1,6}([ \t,]+[-+−]?[\d.]\S*){3}"
XYZ_START = re.compile(rf"\s*(\d+[ \t]*\n.*\n|(?=[A-Za-z]{{1,2}}\d*\s){_ATOM})")


def read_xyz(path: Path) -> Atoms:
    """The count and the title may both be missing."""
    from scipy.spatial import KDTree

    with open_text(path) as stream:
        text = stream.read(_MAX_CHARACTERS + 1)
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"a geometry may have at most {_MAX_CHARACTERS} characters")
    lines = list(enumerate(text.replace("\x1a", "").replace("\u2212", "-").split("\n"), start=1))
    first = next(place for place, (_, line) in enumerate(lines) if line.strip())
    count = int(lines[first][1]) if lines[first][1].strip().isdecimal() else None
    body = [(number, line) for number, line in lines[first if count is None else first + 2 :] if line.strip()]
    atoms = [_atom(line, number) for number, line in body[:count]]
    if not atoms or (count is not None and len(body) < count):
        raise InputError(f"line {first + 1} announces {count} atoms, but {len(body)} follow the title line")
    if len(body) > len(atoms):
        raise InputError(
            f"line {body[len(atoms)][0]}: more follows the {count} atoms; give one geometry per file"
        )
    for one, other in sorted(KDTree([position for _, position in atoms]).query_pairs(_CLOSEST)):
        raise InputError(f"lines {body[one][0]} and {body[other][0]}: the atoms are in the same place")
    return atoms


def _atom(line: str, number: int) -> tuple[str, list[float]]:
    from pyscf.data.elements import ELEMENTS

    name, *words = re.split(r",?\s+", line.strip()) if len(line.split()) > 1 else line.strip().split(",")
    try:
        position = [float(word.upper().replace("D", "E")) for word in words[:3]]
    except ValueError:
        position = []
    if len(position) != 3:
        raise InputError(
            f"line {number}: expected an element and three coordinates, found {line.strip()[:80]!r}"
        )
    if not all(map(math.isfinite, position)):
        raise InputError(f"line {number}: a coordinate is NaN or infinite")
    known = name.isdecimal() and int(name) < len(ELEMENTS)
    element = ELEMENTS[int(name)] if known else name.rstrip("0123456789").capitalize()
    if element not in ELEMENTS[1:]:
        raise InputError(f"line {number}: {name!r} is no element")
    return element, position
