"""The optional libraries that read other programs' molecules."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ft_rcdf._support.extras import how_to_install, is_installed
from ft_rcdf.errors import InputError, warn


@contextmanager
def read_by(library: str, kind: str) -> Iterator[None]:
    """Around the import and calls of a library: its absence, its errors and its warnings become ours."""
    if not is_installed(library.lower()):
        raise InputError(f"{kind} files are read through {library}: {how_to_install(library, 'molecules')}")
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    except (InputError, MemoryError):
        raise
    # These libraries raise whatever a faulty line happens to cause, and classes of their own.
    except Exception as error:
        cause = error.__cause__ or error
        reason = " ".join(str(cause.args[0] if cause.args else getattr(cause, "message", "")).split())
        raise InputError(
            f"{library} cannot read this {kind} file, which may be damaged or cut short "
            f"({type(cause).__name__}: {reason[:200]})"
        ) from error
    for each in caught:
        if not issubclass(each.category, DeprecationWarning | PendingDeprecationWarning | FutureWarning):
            warn(f"{library} reports: {each.message}")
