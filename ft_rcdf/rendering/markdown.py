"""Blocks in GitHub's Markdown, without the plots."""

from __future__ import annotations

from collections.abc import Sequence

from ft_rcdf.rendering.blocks import Block, Code, Facts, Items, Paragraph, Plot, Report, Table
from ft_rcdf.rendering.escaping import markdown_text


def markdown_page(report: Report) -> str:
    # A heading would lose a closing "#".
    title = markdown_text(report.title).replace("#", r"\#")
    parts = [f"**{markdown_text(report.verdict)}**\n", f"# {title}\n", markdown_blocks(report.opening)]
    for section in report.sections:
        parts += [f"## {markdown_text(section.heading)}\n", markdown_blocks(section.blocks)]
    return "\n".join(parts)


def markdown_blocks(blocks: Sequence[Block]) -> str:
    return "\n\n".join(filter(None, map(_block, blocks))) + "\n"


def _block(block: Block) -> str:
    match block:
        case Paragraph(text):
            return markdown_text(text)
        case Items(texts):
            return "\n".join(f"- {markdown_text(text)}" for text in texts)
        case Code(text):
            # Unlike a fence, an indented block cannot be closed by what it holds.
            return f"    {text}"
        case Facts(rows):
            return _block(Table(["", ""], "ll", rows))
        case Table(headings, alignment, cells):
            rule = "|" + "".join("---|" if side == "l" else "--:|" for side in alignment)
            return "\n".join([_row(headings), rule, *map(_row, cells)])
        case Plot():
            return ""


def _row(cells: Sequence[str]) -> str:
    return "| " + " | ".join(map(markdown_text, cells)) + " |"
