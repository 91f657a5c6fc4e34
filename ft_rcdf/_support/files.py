"""The guard of every file that we write, and a write that leaves the earlier file whole if it fails.

A file is known by its identity, so no link or other spelling of its path gets past the guard.
"""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Literal, get_args

from ft_rcdf._support.saved import SavedKind, saved_kind
from ft_rcdf.errors import InputError

PathLike = str | os.PathLike[str]
# What is to be written. "integrals" stands for any export that another program reads.
Content = (
    SavedKind | Literal["integrals", "table", "table or JSON", "report", "text", "folder", "empty folder"]
)

_TABLE_SUFFIXES = (".csv", ".md", ".tex", ".png", ".pdf", ".svg")
# Where the name chooses the format.
_SUFFIXES = {
    "table": _TABLE_SUFFIXES,
    "table or JSON": (".json", *_TABLE_SUFFIXES),
    "report": (".html", ".md", ".tex", ".json", ".csv"),
}
# The files from which this process has loaded integrals, by `_version_of`.
_loaded: set[tuple[int, ...]] = set()


def remember_input(path: Path) -> None:
    """From now on only other integrals may replace this file, whatever its name suggests."""
    _loaded.add(_version_of(path))


def _version_of(path: Path) -> tuple[int, ...]:
    """The size and time are part of it, as a new file may get the inode of a deleted one."""
    status = path.stat()
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def guard(path: PathLike, content: Content) -> Path:
    """The file or folder behind a path and its links, if this content may be written there.

    Call it before the work, so that a refusal loses nothing. A saved factorization or plan replaces only one
    of its own kind, and nothing else replaces it.

    Raises:
        InputError: The path cannot be written, names no format, or holds something that would be lost.
    """
    target = _resolved(path)
    if content in ("folder", "empty folder"):
        _guard_folder(path, target, must_be_empty=content == "empty folder")
        return target
    if content in _SUFFIXES and Path(path).suffix.lower() not in _SUFFIXES[content]:
        suffixes = ", ".join(_SUFFIXES[content])
        raise InputError(f"cannot tell the format of {path}: its name must end in {suffixes}")
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is a folder or a device")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: its folder does not exist")
    if not os.access(target.parent, os.W_OK) or (target.exists() and not os.access(target, os.W_OK)):
        raise InputError(f"cannot write {path}: permission denied")
    if not target.exists() or not target.stat().st_size:
        return target

    held = saved_kind(target) or ("integrals" if _version_of(target) in _loaded else None)
    if held != content and content in get_args(SavedKind):
        raise InputError(f"{path} exists and is not a readable {content}: remove it or choose another name")
    if held not in (None, content):
        what = "the integrals that were loaded" if held == "integrals" else f"a {held}"
        raise InputError(f"{path} holds {what}, which would be lost: choose another name")
    return target


def _guard_folder(path: PathLike, target: Path, must_be_empty: bool) -> None:
    """The folder is made later, with its parents, if it does not exist."""
    nearest = next(each for each in (target, *target.parents) if each.exists())
    if must_be_empty and nearest == target and (not target.is_dir() or any(target.iterdir())):
        raise InputError(
            f"{path} exists and is not an empty folder; results in it would not match new circuits"
        )
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, and {path} must be a folder")
    if nearest != target and not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write {path}: permission denied")


def guard_together(outputs: Iterable[tuple[str, PathLike, Content]], inputs: Mapping[str, PathLike]) -> None:
    """Guard all that one run writes: no output may be an input, or be or lie within another output.

    Args:
        outputs: What the user calls each, its path and its content.
        inputs: The paths that the run reads, by what the user calls them. One that does not exist is a name.
    """
    read = {label: _resolved(path) for label, path in inputs.items() if _resolved(path).exists()}
    written: list[tuple[str, Path, Content]] = []
    for label, path, content in outputs:
        target = _resolved(path)
        for other_label, other in read.items():
            if _is_same(target, other):
                raise InputError(f"{label} {path} is the same file as {other_label}, which would be lost")
        for other_label, other, other_content in written:
            is_within = (other_content == "empty folder" and other in target.parents) or (
                content == "empty folder" and target in other.parents
            )
            # To name one file twice for the same content loses nothing.
            is_repeated = (label, target) == (other_label, other)
            if is_within or (_is_same(target, other) and not is_repeated):
                raise InputError(f"{label} {path} and {other_label} would write to the same place")
        written.append((label, guard(path, content), content))


def _resolved(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a path, not {type(path).__name__}")
    return Path(os.path.realpath(Path(path).expanduser()))


def _is_same(first: Path, second: Path) -> bool:
    """Hard links, and two spellings on a disk that ignores case, have different paths but one inode."""
    return first == second or (first.exists() and second.exists() and first.samefile(second))


@contextmanager
def atomic_file(path: PathLike, content: Content) -> Iterator[IO[bytes]]:
    """A new file that takes the place of `path` in one step, once all of it is on the disk."""
    target = guard(path, content)
    partial = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        os.replace(partial, target)
    except OSError as error:
        raise OSError(
            error.errno, f"cannot write {path}: {error.strerror}; any earlier file is unchanged"
        ) from error
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: PathLike, text: str, content: Content = "text") -> None:
    with atomic_file(path, content) as file:
        file.write(text.encode())
