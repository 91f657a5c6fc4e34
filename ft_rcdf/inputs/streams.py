"""Opening a file as bytes or text, whatever its compression, encoding and line ends."""

from __future__ import annotations

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ft_rcdf._support.memory import require_memory
from ft_rcdf.errors import InputError

# Integrals shrink 3 to 30 times. A gzip file may unpack to the larger of these two sizes.
MAX_GZIP_RATIO = 200
_ALWAYS_ALLOWED = 2**26
_BLOCK = 2**22

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class _Unpacked(io.RawIOBase):
    """The content of a gzip file, as long as it stays within the limit."""

    def __init__(self, file: IO[bytes], packed_size: int) -> None:
        self._stream = gzip.GzipFile(fileobj=file)
        self._left = max(_ALWAYS_ALLOWED, MAX_GZIP_RATIO * packed_size)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count = self._stream.readinto(buffer)
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"the gzip data are damaged or cut short ({error})") from error
        self._left -= count
        if self._left < 0:
            raise InputError(
                f"the gzip file unpacks to more than the limit of {MAX_GZIP_RATIO} times its size; "
                "if it does hold integrals, unpack it first"
            )
        return count


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


@contextmanager
def open_bytes(path: Path) -> Iterator[io.BufferedReader]:
    with path.open("rb") as file:
        yield io.BufferedReader(_Unpacked(file, path.stat().st_size), 2**16) if is_gzip(path) else file


@contextmanager
def open_text(path: Path) -> Iterator[IO[str]]:
    """Only titles and comments can be other than ASCII, so an unknown code page does no harm."""
    with open_bytes(path) as stream:
        yield io.TextIOWrapper(stream, encoding=_encoding(stream.peek(4)[:4]), errors="replace")


def plain_text(text: str) -> str:
    """Without DOS's end mark, and with a word processor's minus signs and spaces as ASCII has them."""
    return text.replace("\x1a", "").replace("\u2212", "-").replace("\xa0", " ")


def whole_text(path: Path, bytes_per_character: float) -> str:
    """All of a text file, if a parser that takes so much memory for each character has room for it."""
    blocks = []
    with open_text(path) as stream:
        while block := stream.read(_BLOCK):
            blocks.append(block)
            size = _BLOCK * (len(blocks) - 1) + len(block)
            require_memory("reading this file", bytes_per_character * size)
    return "".join(blocks).replace("\x1a", "")


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start[1::2] == b"\0\0":
        return "utf-16-le"
    return "utf-16-be" if start[::2] == b"\0\0" else "utf-8-sig"
