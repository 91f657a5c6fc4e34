"""How results show themselves in Jupyter."""

from __future__ import annotations

import html
from collections.abc import Mapping
from typing import Any, ClassVar


class Shown:
    """Displays the attributes that `_shown` names, separated by spaces, as a table."""

    _shown: ClassVar[str] = ""

    def _repr_html_(self) -> str:
        rows = []
        for path in self._shown.split():
            value: Any = self
            for name in path.split("."):
                value = getattr(value, name)
            entries = (
                {f"{name}: {key}": each for key, each in value.items()}
                if isinstance(value, Mapping)
                else {name: value}
            )
            rows += [
                f"<tr><th>{html.escape(key)}</th><td>{_text(each)}</td></tr>"
                for key, each in entries.items()
                if each is not None
            ]
        return f"<table><caption>{type(self).__name__}</caption>{''.join(rows)}</table>"


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.6f}" if abs(value) >= 1 else f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) and not isinstance(value, bool) else html.escape(str(value))
