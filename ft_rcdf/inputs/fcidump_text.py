"""The syntax of FCIDUMP files: a Fortran namelist, then lines of a value and four indices."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from ft_rcdf.errors import InputError

HEADER_START = re.compile(r"[&$][ \t]*FCI\b(?=\s*,?\s*\w+\s*=)", re.IGNORECASE)
_HEADER_END = re.compile(r"[&$][ \t]*END\b|/|[&$]\s*$", re.IGNORECASE | re.MULTILINE)
_KEY = re.compile(r"\b([A-Za-z]\w*)\s*(?:\([\d:, ]*\))?\s*=")
_COMMENT = re.compile(r"[!#].*")
# Fortran leaves out the letter of a three-digit exponent.
_BARE_EXPONENT = re.compile(r"(?<=[\d.])([+-]\d{3})$")
_PLAIN = str.maketrans({"D": "E", "d": "E", "\x1a": " ", "\xa0": " ", "\ufeff": " ", "\u2212": "-"})
_ROW = np.dtype([("value", "f8"), ("indices", "i4", 4)])
BLOCK = 2**20


class Rows(NamedTuple):
    """A block of the body: values (m,), their 1-based indices (m, 4) and their line numbers (m,)."""

    values: np.ndarray
    indices: np.ndarray
    lines: np.ndarray


def parse(stream: IO[str]) -> tuple[dict[str, list[str]], Iterator[Rows]]:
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
    line = 1 + text.count("\n", 0, start.end()) + rest.count("\n", 0, end.end())
    return header, _body(rest[end.end() :].lstrip(", \t"), stream, line)


def integers(header: dict[str, list[str]], key: str) -> list[int]:
    """A key's whole numbers, with repeats such as 3*1 written out."""
    numbers = []
    for word in header.get(key, []):
        match = re.fullmatch(r"(?:(\d{1,4})\*)?([+-]?\d{1,30})(?:\.0*)?", word)
        if match is None:
            raise InputError(f"{key} in the header must be a whole number, not {word!r}")
        numbers += [int(match[2])] * int(match[1] or 1)
    return numbers


def is_set(header: dict[str, list[str]], key: str) -> bool:
    """Whether a logical or 0/1 key is true."""
    return any(re.match(r"\.?T|0*[1-9]", word, re.IGNORECASE) for word in header.get(key, [])[:1])


def _body(pending: str, stream: IO[str], line: int) -> Iterator[Rows]:
    while True:
        more = stream.read(BLOCK)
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
    words = text.replace(",", " ").split()
    if not words:
        return None
    shown = repr(" ".join(text.split())[:80])
    if "(" in text or (len(words) == 6 and "." in words[1]):
        raise InputError(f"line {line}: complex integrals are not supported: {shown}")
    if len(words) < 5 and last:
        raise InputError(f"line {line}: the last line is cut short: {shown}")
    try:
        value, indices = float(_BARE_EXPONENT.sub(r"E\1", words[0])), [int(word) for word in words[1:]]
    except ValueError:
        indices = []
    if len(indices) != 4 or max(map(abs, indices)) >= 2**31:
        raise InputError(
            f"line {line}: expected a value with a decimal point and four indices, found {shown}"
        )
    return value, indices
