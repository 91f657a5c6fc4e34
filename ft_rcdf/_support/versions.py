"""The versions that a saved file or a report records."""

from __future__ import annotations

import functools
import importlib.metadata
import platform
from contextlib import suppress

from ft_rcdf._version import __version__


def versions_of(*libraries: str) -> dict[str, str]:
    """Of this package, of Python, and of those of the libraries that are installed."""
    versions = {"ft-rcdf": __version__, "python": platform.python_version()}
    for library in libraries:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[library] = _version(library)
    return versions


# Every checkpoint records them, and each look-up searches the disk.
_version = functools.cache(importlib.metadata.version)
