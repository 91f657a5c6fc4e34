"""How results show themselves in Jupyter."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

from ft_rcdf.rendering.blocks import Table
from ft_rcdf.rendering.html import html_blocks


class Shown:
    """Displays the attributes that `_shown` names, separated by spaces, as a table."""

    _shown: ClassVar[str] = ""

    def _repr_html_(self) -> str:
        rows = []
        for path in self._shown.split():
            value: Any = self
            for name in path.split("."):
                value = getattr(value, name)
            if isinstance(value, Mapping):
                rows += [[f"{name}: {key}", _text(each)] for key, each in value.items() if each is not None]
            elif value is not None:
                rows.append([name, _text(value)])
        return html_blocks([Table.labelled([type(self).__name__, ""], rows)])


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.6f}" if abs(value) >= 1 else f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) and not isinstance(value, bool) else str(value)
