"""The syntax of Molden files: sections in brackets that hold atoms, Gaussian shells and orbitals.

PySCF's reader prints to the terminal, lacks sp shells and normalizes each shell as it reads it, which
hides how the file's program had normalized it.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ft_rcdf._support.checks import real_array
from ft_rcdf._support.memory import require_memory
from ft_rcdf.errors import InputError
from ft_rcdf.inputs.orbital_files import Orbitals
from ft_rcdf.inputs.shells import GHOST, Shell
from ft_rcdf.inputs.streams import plain_text
from ft_rcdf.inputs.units import BOHR

CORE_POTENTIAL = (
    "the molecule has a core potential, whose parameters a Molden file does not hold: "
    "use a checkpoint or an FCIDUMP file"
)
_HEADING = re.compile(r"\[([^]]*)](.*)")
_LETTERS = "spdfghi"
# What programs call a centre that has basis functions and no nucleus, alone or beside an element.
_GHOST_NAMES = {"ghost", "gh", "bq", "x"}


class Section(NamedTuple):
    """What follows a section's name on its own line, and the number and words of each further line."""

    remark: str
    lines: list[tuple[int, list[str]]]


def sections(text: str) -> dict[str, Section]:
    """By lower-case name. All words are in lower case too."""
    found: dict[str, Section] = {}
    current = Section("", [])
    for number, line in enumerate(plain_text(text).lower().split("\n"), start=1):
        if heading := _HEADING.match(line.strip()):
            name = heading[1].strip()
            if name in ("atoms", "gto") and name in found:
                raise InputError(f"line {number}: a second [{name}] section; give one molecule per file")
            current = found.setdefault(name, Section(heading[2], []))
        elif words := line.partition("#")[0].replace("=", "= ").split():
            current.lines.append((number, words))
    for name in ("Atoms", "GTO", "MO"):
        if name.lower() not in found or not found[name.lower()].lines:
            raise InputError(f"the file has no [{name}] section: atoms, Gaussians and orbitals are needed")
    return found


@contextmanager
def _expecting(what: str, number: int, words: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, IndexError, OverflowError, StopIteration) as error:
        raise InputError(f"line {number}: expected {what}, found {' '.join(words)[:80]!r}") from error


def _number(word: str) -> float:
    return float(word.replace("d", "e"))


def variable(section: Section, name: str) -> float | None:
    """The value of a line such as "_NELEC= 9.0" among Molpro's variables."""
    for number, words in section.lines:
        key, _, value = "".join(words).partition("=")
        if key == name:
            with _expecting("a number", number, words):
                return float(real_array(name.upper(), _number(value)))
    return None


def atoms(section: Section) -> tuple[list[str], np.ndarray]:
    """PySCF's symbols, and the (atoms, 3) positions in bohr."""
    from pyscf.data.elements import ELEMENTS

    if not re.search("ang|au|a\\.u|bohr", section.remark):
        raise InputError("the [Atoms] section must name its unit, AU or Angs")
    symbols = []
    positions = []
    for number, words in section.lines:
        with _expecting("an element, two whole numbers and three coordinates", number, words):
            name, _, charge, x, y, z = words
            parts = re.findall("[a-z]+", name)
            symbol = next((part for part in parts if part not in _GHOST_NAMES), "x").capitalize()
            if parts[0] in _GHOST_NAMES or parts[-1] == "bq" or _number(charge) == 0:
                symbols.append(f"{GHOST}{symbol}" if symbol in ELEMENTS[1:] else "X")
            elif _number(charge) == ELEMENTS.index(symbol):
                symbols.append(symbol)
            else:
                raise InputError(f"line {number}: {symbol} has the charge {charge}, so {CORE_POTENTIAL}")
            positions.append([_number(x), _number(y), _number(z)])
    return symbols, np.array(positions) / (BOHR if "ang" in section.remark else 1.0)


def shells(section: Section) -> list[Shell]:
    """In the file's order, with its coefficients as they stand. An sp shell becomes two."""
    found = []
    atom = -1
    lines = iter(section.lines)
    for number, words in lines:
        with _expecting("an atom's number, or a shell and its primitives", number, words):
            if words[0].isdecimal():
                atom = int(words[0]) - 1
                continue
            letters = ["s", "p"] if words[0] == "sp" else [words[0]]
            primitives = np.array([list(map(_number, next(lines)[1])) for _ in range(int(words[1]))])
            # As in Gaussian, a third word scales the functions' width. Some programs write 0 for none.
            scale = (_number(words[2]) if len(words) > 2 else 1.0) or 1.0
            for column, letter in enumerate(letters, start=1):
                momentum = list(_LETTERS).index(letter)
                found.append(Shell(atom, momentum, primitives[:, 0] * scale**2, primitives[:, column]))
    return found


def orbitals(section: Section, size: int) -> tuple[Orbitals, np.ndarray]:
    """All orbitals, and which of them are β.

    They are over the `size` basis functions in the file's order. Coefficients that are not listed are zero.
    """
    facts: list[dict[str, float]] = []
    columns: list[np.ndarray] = []
    is_new = True
    for number, words in section.lines:
        with _expecting("a key and its value, or a function's number and its coefficient", number, words):
            key, equals, value = "".join(words).partition("=")
            if not equals:
                place, coefficient = words
                if not 1 <= int(place) <= size:
                    raise InputError(f"line {number}: the basis has only {size} functions, not {place}")
                columns[-1][int(place) - 1] = _number(coefficient)
                is_new = True
                continue
            if is_new:
                require_memory("these orbitals", 24.0 * size * len(columns))
                facts.append({})
                columns.append(np.zeros(size))
                is_new = False
            if key == "spin":
                facts[-1]["beta"] = value.startswith("b")
            if key[:3] in ("ene", "occ"):
                facts[-1][key[:3]] = _number(value)
    if not all("occ" in each for each in facts):
        raise InputError("an orbital lacks its Occup= line")
    listed = Orbitals(
        real_array("the orbitals", np.column_stack(columns)),
        real_array("Occup", [each["occ"] for each in facts]),
        real_array("Ene", [each.get("ene", 0.0) for each in facts]),
    )
    return listed, np.array([bool(each.get("beta")) for each in facts])
