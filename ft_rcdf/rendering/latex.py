"""A report as a whole LaTeX document for pdflatex, without the plots, or one table on its own.

Each table of numbers is a plain `tabular` with no macro of ours, so that it can be copied into a paper.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from ft_rcdf.rendering.blocks import Block, Code, Facts, Items, Paragraph, Plot, Report, Table, printable
from ft_rcdf.rendering.escaping import latex_text

_PREAMBLE = r"""\documentclass[10pt]{article}
\usepackage[a4paper,margin=22mm]{geometry}
\usepackage{array,booktabs,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{6pt}
\setlength{\tabcolsep}{4.5pt}
\setlength{\emergencystretch}{3em}
\renewcommand{\labelitemi}{$\bullet$}
\begin{document}"""
# In characters: a longer word may be broken, and a longer cell of words is wrapped.
_LONGEST_WORD = 24
_LONGEST_CELL = 28
_MOST_ROWS = 25
# The typewriter font has its upright quotes in these places, and all else of ASCII in its own.
_TYPEWRITER_PLACES = {"'": 13, "`": 18}


def latex_document(report: Report) -> str:
    parts = [
        f"% {_text(report.verdict)}\n{_PREAMBLE}",
        rf"\textbf{{{_text(report.verdict)}}}",
        rf"{{\raggedright\LARGE {_text(report.title)}\par}}",
        *map(_block, report.opening),
    ]
    for section in report.sections:
        parts += [rf"\section*{{{_text(section.heading)}}}", *map(_block, section.blocks)]
    return "\n\n".join([*filter(None, parts), r"\end{document}"]) + "\n"


def _block(block: Block) -> str:
    match block:
        case Paragraph(text):
            return _text(text)
        case Items(texts):
            return "\n".join(
                [r"\begin{itemize}", *(rf"\item {_text(text)}" for text in texts), r"\end{itemize}"]
            )
        case Code(text):
            typed = " ".join(map(_typed, text.split(" ")))
            return rf"\begin{{flushleft}}\small\ttfamily {typed}\end{{flushleft}}"
        case Facts(rows):
            columns = _wrapped(0.26) + _wrapped(0.71)
            lines = [_line([_text(label), _text(value)]) for label, value in rows]
            return "\n".join(
                [rf"{{\small\begin{{longtable}}{{@{{}}{columns}@{{}}}}", *lines, r"\end{longtable}}"]
            )
        case Table():
            return _table(block)
        case Plot():
            return ""


def _wrapped(share: float) -> str:
    """A column of that share of the line."""
    return rf">{{\raggedright\arraybackslash}}p{{{share}\linewidth}}"


def _table(table: Table) -> str:
    """A long table is cut into several, as a `longtable` would align its headings only in a second run."""
    columns = ""
    for place, side in enumerate(table.alignment):
        is_long = side == "l" and any(len(row[place]) > _LONGEST_CELL for row in table.rows)
        columns += _wrapped(0.27) if is_long else side
    parts = []
    for start in range(0, len(table.rows), _MOST_ROWS):
        rows = _tabular(replace(table, rows=table.rows[start : start + _MOST_ROWS]), f"@{{}}{columns}@{{}}")
        parts.append(rf"\begin{{center}}\small{rows}\end{{center}}")
    return "\n".join(parts)


def latex_table(table: Table, caption: str) -> str:
    """One `tabular` for booktabs, to put into a paper, after its caption as a comment."""
    return f"% {printable(caption)}\n{_tabular(table, table.alignment)}\n"


def _tabular(table: Table, columns: str) -> str:
    forms = [_number if side == "r" else _text for side in table.alignment]
    body = [_line([form(cell) for form, cell in zip(forms, row, strict=True)]) for row in table.rows]
    headings = _line(list(map(_text, table.headings)))
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", headings, r"\midrule", *body, r"\bottomrule"]
    return "\n".join([*lines, r"\end{tabular}"])


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _text(text: str) -> str:
    words = []
    for word in text.split(" "):
        is_long = len(latex_text(word)) > _LONGEST_WORD and (len(word) > _LONGEST_WORD or not word.isascii())
        words.append(r"\allowbreak{}".join(map(latex_text, word)) if is_long else latex_text(word))
    return " ".join(words)


def _number(cell: str) -> str:
    """A cell of numbers, with true minus signs and powers of ten."""
    if power := re.fullmatch(r"([\d.]+)e([+-]\d+)", cell):
        return rf"${power[1]}\times10^{{{int(power[2])}}}$"
    return re.sub(r"^-(?=\d)", "$-$", latex_text(cell))


def _typed(word: str) -> str:
    """A word of code, with each character as it is typed."""
    symbols = []
    for symbol in word:
        if not symbol.isascii():
            symbols.append(latex_text(symbol))
        elif symbol.isalnum() or symbol in "-.,=()/:":
            symbols.append(symbol)
        else:
            symbols.append(rf"\symbol{{{_TYPEWRITER_PLACES.get(symbol, ord(symbol))}}}")
    if len(word) > _LONGEST_WORD:
        return r"\allowbreak{}".join(symbols)
    # A box keeps a flag from being broken at its dashes.
    return rf"\mbox{{{''.join(symbols)}}}"
