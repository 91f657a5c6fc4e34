"""The optional libraries: whether one is there, and how to get it."""

from __future__ import annotations

import importlib.util


def is_installed(module: str) -> bool:
    """Whether a top-level module can be imported. It is not imported, which may take seconds."""
    return importlib.util.find_spec(module) is not None


def how_to_install(library: str, extra: str) -> str:
    """The advice for a library that one of the extras in pyproject.toml brings."""
    return f'add {library} by running .venv/bin/uv pip install -p .venv ".[{extra}]" in your clone of ft-rcdf'
