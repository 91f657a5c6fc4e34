"""Defaults that a function can tell from the same value when a caller gives it.

A function needs them where what is left out comes from another argument, such as a saved plan or search.
"""

from __future__ import annotations

from typing import TypeVar, cast

Value = TypeVar("Value")
Other = TypeVar("Other")


class _Default:
    """The mark of a value that no caller gave."""


class _Float(_Default, float):
    pass


class _Text(_Default, str):
    pass


class _Flag(_Default, int):
    """`bool` has no subclasses."""

    def __repr__(self) -> str:
        return repr(bool(self))


class _Nothing(_Default):
    def __repr__(self) -> str:
        return "None"


def default(value: Value) -> Value:
    """A marked float, string, flag or None, which reads as `value` in a signature.

    The first three also act as `value`. A marked None fails `is None`, so pass it through `given_or` first.
    """
    kinds: dict[type, type] = {float: _Float, str: _Text, bool: _Flag}
    return cast(Value, _Nothing() if value is None else kinds[type(value)](value))


def is_given(argument: object) -> bool:
    return not isinstance(argument, _Default)


def given_or(argument: Value, otherwise: Other) -> Value | Other:
    """The argument if the caller gave it, and else `otherwise`."""
    return argument if is_given(argument) else otherwise
