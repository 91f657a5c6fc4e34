"""How a command declares its options, and the values of those that were typed."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from ft_rcdf._support.files import Content
from ft_rcdf._support.options import RULES, Rule
from ft_rcdf.errors import InputError, warn

InputKind = Literal["integrals", "saved factorization", "saved plan", "folder of results"]


@dataclass(frozen=True)
class Option:
    """One option. Its name, with dashes, is its flag, and is also the library's name for the argument.

    Attributes:
        kind: The type of one value.
        help: Its line in --help.
        default: What the command takes if the option is not typed. With None, the library chooses.
        flags: Its spellings, if they are not just the name with dashes.
        many: How several values are given: by repeating the flag, or also with commas.
        is_joined: Whether the library takes those values as one text, with commas.
        rule: The check of one value, if it is not the library's rule of this name.
        inputs: The kinds of INPUT that it applies to.
        reads: Whether the value may name a file that the command reads.
        writes: What the command writes at the path that the value names.
    """

    kind: Any
    help: str
    default: object = None
    flags: tuple[str, ...] = ()
    many: Literal["repeated", "commas"] | None = None
    is_joined: bool = False
    rule: Rule | None = None
    inputs: tuple[InputKind, ...] = ("integrals", "saved factorization", "saved plan")
    reads: bool = False
    writes: Content | None = None


Options = Mapping[str, Option]


def switch(help: str, **details: Any) -> Option:
    """An option that takes no value, and is off unless it is typed."""
    return Option(bool, help, default=False, **details)


def only_for(inputs: tuple[InputKind, ...], options: Options) -> dict[str, Option]:
    return {name: replace(option, inputs=inputs) for name, option in options.items()}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


class Typed(dict[str, Any]):
    """The checked values of the options that were typed. One that was not typed is absent."""

    def __init__(self, options: Options, words: Mapping[str, Any]) -> None:
        super().__init__({name: _checked(name, options[name], value) for name, value in words.items()})
        self.options = options

    def value(self, name: str) -> Any:
        """What was typed, or else the command's default."""
        return self.get(name, self.options[name].default)

    def among(self, names: Collection[str], but: Collection[str] = ()) -> dict[str, Any]:
        """Those of these options that were typed, as keyword arguments of the library."""
        return {name: value for name, value in self.items() if name in names and name not in but}

    def refuse(self, names: Iterable[str], cause: str) -> None:
        for name in names:
            if name in self:
                raise InputError(f"{flag_of(name)} {cause}")

    def ignore(self, names: Iterable[str], cause: str) -> None:
        """Drop these options with a warning. A release accepted them here, so they cannot be refused."""
        for name in list(names):
            if name in self:
                warn(f"{flag_of(name)} is ignored, as {cause}")
                del self[name]


def _checked(name: str, option: Option, value: Any) -> Any:
    rule = option.rule or RULES.get(name, lambda _, free_text: free_text)
    if option.many is None:
        return rule(name, value)
    if option.is_joined:
        return rule(name, ",".join(_with_last_plain(name, value)))
    values = _split(name, value, option.kind) if option.many == "commas" else value
    return [rule(name, each) for each in values]


def _split(name: str, words: list[str], kind: type) -> list[Any]:
    try:
        return [kind(word.strip()) for word in ",".join(words).split(",")]
    except ValueError:
        raise InputError(
            f"{flag_of(name)} must be {kind.__name__} values with commas, not {' '.join(words)!r}"
        ) from None


def _with_last_plain(name: str, values: list[str]) -> list[str]:
    """Of the values that have no key, the last counts, as it does for a flag that cannot be repeated."""
    plain = [value for value in values if "=" not in value]
    if len(set(plain)) > 1:
        warn(f"--{name} is given as {' and '.join(plain)}, and only the last counts")
    return [value for value in values if "=" in value] + plain[-1:]
