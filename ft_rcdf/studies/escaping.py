"""Keeping text as text in Markdown and LaTeX: no markup, formula or command."""

from __future__ import annotations

import re

_LATEX = {
    **{symbol: "\\" + symbol for symbol in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "‖": r"$\|$",
        "−": "$-$",
    },
    **{
        letter: f"$\\{name}$"
        for letter, name in zip(
            "αβλρχεΔπμ",
            ["alpha", "beta", "lambda", "rho", "chi", "epsilon", "Delta", "pi", "mu"],
            strict=True,
        )
    },
    **{digit: f"$_{place}$" for place, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|~&$])", r"\\\1", text)


def latex_text(text: str) -> str:
    escaped = "".join(_LATEX.get(symbol, symbol) for symbol in text)
    # TeX would join two hyphens into a dash, and set a minus sign as a hyphen.
    return re.sub(r"^-(?=[\d.]+$)", "$-$", re.sub("-(?=-)", "-{}", escaped))
