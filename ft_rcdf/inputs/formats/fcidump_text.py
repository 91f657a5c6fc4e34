"""The syntax of FCIDUMP files: a Fortran namelist, then lines of a value and four indices."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from ft_rcdf.errors import InputError

HEADER_START = re.compile(r"[&$][ \t]*+FCI\b(?=\s*+,?\s*+\w++\s*+=)", re.IGNORECASE)
_HEADER_END = re.compile(r"[&$][ \t]*+END\b|/|[&$][^\S\n]*+$", re.IGNORECASE | re.MULTILINE)
_KEY = re.compile(r"\b([A-Za-z]\w*+)\s*+(?:\([\d:, ]*+\))?\s*+=")
_COMMENT = re.compile(r"[!#].*")
# Fortran leaves out the letter of a three-digit exponent.
_BARE_EXPONENT = re.compile(r"(?<=[\d.])([+-]\d{3})$")
_PLAIN = str.maketrans({"D": "E", "d": "E", "\x1a": " ", "\xa0": " ", "\ufeff": " ", "\u2212": "-"})
_ROW = np.dtype([("value", "f8"), ("indices", "i4", 4)])
_COMPLEX = re.compile(r"\s*\(\s*([^\s,()]+)[\s,]+([^\s,()]+)\s*\)")
_LARGEST_IMAGINARY_PART = 1e-10
_MOST_NUMBERS = 10_000
BLOCK = 2**20

# The words of each upper-case key.
Header = dict[str, list[str]]


class Rows(NamedTuple):
    """A block of the body: values (m,), their 1-based indices (m, 4) and their line numbers (m,)."""

    values: np.ndarray
    indices: np.ndarray
    lines: np.ndarray


def parse(stream: IO[str]) -> tuple[Header, Iterator[Rows]]:
    """The header's words by upper-case key, and the body one block at a time."""
    text = stream.read(BLOCK)
    start = HEADER_START.search(text)
    if start is None:
        raise InputError("there is no &FCI header")
    rest = (
        _COMMENT.sub("", text[start.end() : text.rfind("\n") + 1])
        + text[max(start.end(), text.rfind("\n") + 1) :]
    )
    end = _HEADER_END.search(rest)
    if end is None:
        raise InputError("the &FCI header is cut short: it has no &END or /")
    parts = _KEY.split(rest[: end.start()])
    header = {
        key.upper(): re.findall(r"[^\s,;]+", words)
        for key, words in zip(parts[1::2], parts[2::2], strict=True)
    }
    for key, words in zip(parts[1::2], parts[2::2], strict=True):
        if key.upper() in ("NORB", "NELEC", "MS2") and re.findall(r"[^\s,;]+", words) != header[key.upper()]:
            raise InputError(f"the header gives two different values of {key}")
    line = 1 + text.count("\n", 0, start.end()) + rest.count("\n", 0, end.end())
    return header, _body(rest[end.end() :].lstrip(", \t"), stream, line, integer(header, "NORB") or 0)


def integers(header: Header, key: str) -> list[int]:
    """A key's whole numbers, with repeats such as 3*1 written out."""
    numbers = []
    for word in header.get(key, []):
        match = re.fullmatch(r"(?:(\d{1,4})\*)?([+-]?\d{1,30})(?:\.0*)?", word)
        if match is None:
            raise InputError(f"{key} in the header must be a whole number, not {word[:40]!r}")
        numbers += [int(match[2])] * int(match[1] or 1)
        if len(numbers) > _MOST_NUMBERS:
            raise InputError(f"{key} in the header has more than {_MOST_NUMBERS} entries")
    return numbers


def integer(header: Header, key: str) -> int | None:
    """The one whole number of a key, or None if the header lacks it."""
    numbers = integers(header, key)
    if len(numbers) > 1:
        raise InputError(f"{key} in the header must be one number, not {len(numbers)}")
    return numbers[0] if numbers else None


def is_set(header: Header, key: str) -> bool:
    """Whether a logical or 0/1 key is true."""
    return any(re.match(r"\.?T|0*[1-9]", word, re.IGNORECASE) for word in header.get(key, [])[:1])


def _body(pending: str, stream: IO[str], line: int, size: int) -> Iterator[Rows]:
    # Every integral listed under each of its symmetry partners, twice over, with room for comments.
    integrals = size**4 + size**2 + size + 1
    most_lines = line + 4 * integrals + 100_000
    characters_left = 400 * integrals + 2**23
    while True:
        more = stream.read(BLOCK)
        characters_left -= len(more)
        if line > most_lines or characters_left < 0:
            raise InputError(
                f"line {line}: the file is past the limit for NORB = {size}, as so few orbitals have at "
                f"most {integrals} integrals"
            )
        if len(more) == BLOCK and more.isspace():
            raise InputError(
                f"line {line}: the blank space that follows is past the limit of {BLOCK} characters"
            )
        lines = (pending + more).split("\n")
        pending = lines.pop() if more else ""
        if len(pending) > BLOCK:
            raise InputError(f"line {line + len(lines)} is longer than the limit of {BLOCK} characters")
        if lines:
            yield _rows("\n".join(lines).translate(_PLAIN).split("\n"), line, last=not more)
        line += len(lines)
        if not more:
            return


def _rows(lines: list[str], first: int, last: bool) -> Rows:
    numbers = np.arange(first, first + len(lines))
    filled = np.fromiter(map(bool, map(str.strip, lines)), bool, len(lines))
    try:
        table = np.loadtxt(lines, dtype=_ROW, comments=None, ndmin=1) if filled.any() else np.zeros(0, _ROW)
        numbers = numbers[filled]
    except (ValueError, OverflowError):
        # Rare spellings and real faults take the slow way, which knows the line.
        final = numbers[filled][-1] if last else -1
        parsed = [
            (number, _row(text, number, number == final)) for number, text in enumerate(lines, start=first)
        ]
        table = np.array([row for _, row in parsed if row], dtype=_ROW)
        numbers = np.array([number for number, row in parsed if row], dtype=int)
    return Rows(table["value"], table["indices"].astype(np.int64), numbers)


def _row(text: str, line: int, last: bool) -> tuple[float, list[int]] | None:
    text = _COMMENT.sub("", text)
    if not text.replace(",", " ").strip():
        return None
    shown = repr(" ".join(text.split())[:80])
    # A complex value is "(real, imaginary)", or two columns. The point tells those from a decimal comma.
    pair = _COMPLEX.match(text)
    words = [*pair.groups()] if pair else []
    words += text[pair.end() if pair else 0 :].replace(",", " ").split()
    is_complex = bool(pair) or (len(words) == 6 and "." in words[0] + words[1])
    if len(words) < 5 + is_complex and last:
        raise InputError(f"line {line}: the last line is cut short: {shown}")
    try:
        value = _number(words[0])
        imaginary = _number(words.pop(1)) if is_complex else 0.0
        indices = [int(word) for word in words[1:]]
    except ValueError:
        indices = []
    if len(indices) != 4 or max(map(abs, indices)) >= 2**31:
        raise InputError(
            f"line {line}: expected a value with a decimal point and four indices, found {shown}"
        )
    if not abs(imaginary) <= _LARGEST_IMAGINARY_PART:
        raise InputError(f"line {line}: complex integrals are not supported: {shown}")
    return value, indices


def _number(word: str) -> float:
    return float(_BARE_EXPONENT.sub(r"E\1", word))
