"""The optional libraries: whether one is there, and how to get it."""

from __future__ import annotations

import importlib.util
import re

from ft_rcdf._support.versions import versions_of

# The bounds of the extra `hardware` in pyproject.toml.
_OLDEST_QDK = (1, 33, 1)
_NEXT_MAJOR_QDK = (2,)


def is_installed(module: str) -> bool:
    """Whether a top-level module can be imported. It is not imported, which may take seconds."""
    return importlib.util.find_spec(module) is not None


def has_qdk() -> bool:
    """Whether a qdk that we support is there. Qualtran's dependencies may bring in any version, or none."""
    numbers = tuple(map(int, re.findall(r"\d+", versions_of("qdk").get("qdk", ""))))
    return is_installed("qdk") and _OLDEST_QDK <= numbers < _NEXT_MAJOR_QDK


def how_to_install(library: str, extra: str) -> str:
    """The advice for a library that one of the extras in pyproject.toml brings."""
    return f'add {library} by running .venv/bin/uv pip install -p .venv ".[{extra}]" in your clone of ft-rcdf'
