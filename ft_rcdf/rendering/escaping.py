"""Keeping text as text in Markdown and LaTeX: no markup, formula or command."""

from __future__ import annotations

import re
import unicodedata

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
_MATHEMATICS = "±×·≤≥≈→⟨⟩⌈⌉⌊⌋√∞γδζηθικνξστυφψωΓΘΛΞΠΣΦΨΩ"
_COMMANDS = (
    "pm times cdot leq geq approx to langle rangle lceil rceil lfloor rfloor surd infty gamma delta zeta eta "
    "theta iota kappa nu xi sigma tau upsilon phi psi omega Gamma Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
# More symbols that have a command in every LaTeX, and the two quotes that its default font would curl.
_SYMBOLS = {
    **{symbol: f"$\\{name}$" for symbol, name in zip(_MATHEMATICS, _COMMANDS.split(), strict=True)},
    **{symbol: f"$^{raised}$" for symbol, raised in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)},
    **{
        "µ": r"$\mu$",
        "°": r"$^\circ$",
        "½": "1/2",
        "§": r"$\S$",
        "…": r"\ldots{}",
        "–": "{--}",
        "—": "{---}",
    },
    **{"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "æ": r"\ae{}", "Æ": r"\AE{}"},
    **{"‘": "{`}", "’": "{'}", "“": "{``}", "”": "{''}"},
    **{'"': r"\texttt{\symbol{34}}", "`": r"\texttt{\symbol{18}}"},
}
# The command of each combining accent.
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|~&$])", r"\\\1", text)


def latex_text(text: str) -> str:
    """The text in pure ASCII, as pdflatex stops at a character that it does not know.

    A character without a command is written as its code point, such as [U+6C34].
    """
    escaped = "".join(_LATEX.get(symbol, symbol) for symbol in unicodedata.normalize("NFC", text))
    # TeX would join two hyphens into a dash, and set a minus sign as a hyphen.
    escaped = re.sub(r"^-(?=[\d.]+$)", "$-$", re.sub("-(?=-)", "-{}", escaped))
    return "".join(map(_ascii_command, escaped))


def _ascii_command(symbol: str) -> str:
    if symbol in _SYMBOLS:
        return _SYMBOLS[symbol]
    if symbol.isascii() and symbol.isprintable():
        return symbol
    letter, *accents = list(unicodedata.normalize("NFD", symbol))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(symbol):04X}{{]}}"
