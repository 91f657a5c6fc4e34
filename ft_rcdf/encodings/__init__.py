"""The circuit constructions. A new one is a file with an `Encoding`, listed here."""

from __future__ import annotations

from ft_rcdf._support.checks import flag, one_of
from ft_rcdf.encodings.base import Encoding
from ft_rcdf.encodings.burg import BurgEncoding
from ft_rcdf.encodings.onehot import OneHotEncoding
from ft_rcdf.encodings.shared import SharedEncoding
from ft_rcdf.encodings.thc import ThcEncoding

ENCODINGS: dict[str, Encoding] = {
    each.name: each for each in (SharedEncoding(), BurgEncoding(), ThcEncoding(), OneHotEncoding())
}


def chosen_encoding(name: str | None, method: str | None, amplify: bool, has_grid: bool = False) -> Encoding:
    """The encoding of this name, or else the factorization method's own, if it can do what is asked.

    A factorization that was fitted on a grid belongs to the encoding of that grid.
    """
    if name is None and has_grid:
        name = OneHotEncoding.name
    if name is None:
        defaults = [each.name for each in ENCODINGS.values() if method in each.default_for]
        name = defaults[0] if defaults else SharedEncoding.name
    encoding = ENCODINGS[one_of("encoding", name, ENCODINGS)]
    encoding.check(method, flag("amplify", amplify))
    return encoding
