"""A report as one HTML page that needs no other file, and blocks as a fragment for a notebook."""

from __future__ import annotations

import base64
import io
import itertools
from collections.abc import Sequence
from html import escape

from ft_rcdf.rendering.blocks import Block, Code, Facts, Items, Paragraph, Plot, Report, Table

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2127; background: white;
       max-width: 58rem; margin: 0 auto; padding: 1rem 1rem 3rem; overflow-wrap: break-word; }
h1 { font-size: 1.7rem; line-height: 1.25; margin: 1.2rem 0 0.6rem; }
h1 + p { font-size: 1.15rem; }
h2 { font-size: 1.25rem; margin: 2.2rem 0 0.6rem; padding-top: 0.8rem; border-top: 1px solid #d5dae0; }
.verdict { margin: 0; padding: 0.7rem 1rem; border-left: 5px solid #2e7d32; background: #e8f4ea; }
.verdict.failed { border-color: #b3261e; background: #fbe9e7; }
/* A shadow at the right edge shows that a table goes on. The white layer covers it at the table's end. */
.scroll { overflow-x: auto; margin: 1rem 0;
          background: linear-gradient(white, white) right / 1.2rem 100% no-repeat local,
                      linear-gradient(to left, #0005, #0000) right / 1rem 100% no-repeat scroll; }
table { border-collapse: collapse; font-size: 0.93rem; font-variant-numeric: tabular-nums; }
th, td { padding: 0.3rem 0.7rem; border-bottom: 1px solid #e4e7eb; vertical-align: top; }
thead th { border-bottom: 2px solid #9aa3ad; vertical-align: bottom; }
.scroll td { white-space: nowrap; }
.facts { width: 100%; table-layout: fixed; margin: 1rem 0; }
.facts th { width: 27%; padding-left: 0; font-weight: 600; }
pre { padding: 0.7rem 1rem; background: #f3f5f7; white-space: pre-wrap; }
pre span { display: inline-block; max-width: 100%; }
.plots { display: flex; flex-wrap: wrap; gap: 1rem; justify-content: center; }
figure { margin: 0.5rem 0; max-width: 100%; }
img { display: block; max-width: 100%; margin: auto; }
figcaption { width: 0; min-width: 100%; font-size: 0.88rem; color: #525b66; text-align: center; }
@media (max-width: 36rem) {
  .facts th, .facts td { display: block; width: auto; padding: 0 0 0.3rem; }
  .facts th { border: 0; padding: 0.3rem 0 0; }
}
@media print { figure, tr { break-inside: avoid; } h2 { break-after: avoid; } }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# These are inline, as a notebook has no style sheet of ours and would align every cell to the right.
_ALIGNMENT = {"l": 'style="text-align: left"', "r": 'style="text-align: right"'}


def html_page(report: Report) -> str:
    title = report.title if report.qualified else f"NOT QUALIFIED: {report.title}"
    lines = [
        f'<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><title>{escape(title)}</title>',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<link rel="icon" href="data:,">',
        f"<style>{_STYLE}</style></head><body>",
        html_fragment(report, level=1),
        "</body></html>",
    ]
    return "\n".join(lines) + "\n"


def html_fragment(report: Report, level: int = 3) -> str:
    """The report's body, with its title as a heading of that level."""
    classes = "verdict" if report.qualified else "verdict failed"
    parts = [
        f'<p class="{classes}"><strong>{escape(report.verdict)}</strong></p>',
        # The classes keep a notebook's MathJax from reading a name with dollar signs as a formula.
        f'<h{level} class="tex2jax_ignore mathjax_ignore">{escape(report.title)}</h{level}>',
        html_blocks(report.opening),
    ]
    for section in report.sections:
        parts += [f"<h{level + 1}>{escape(section.heading)}</h{level + 1}>", html_blocks(section.blocks)]
    return "\n".join(parts)


def html_blocks(blocks: Sequence[Block]) -> str:
    """Plots that follow one another share a row, where the screen is wide enough."""
    parts = []
    for are_plots, group in itertools.groupby(blocks, lambda block: isinstance(block, Plot)):
        text = "\n".join(map(_block, group))
        parts.append(f'<div class="plots">{text}</div>' if are_plots else text)
    return "\n".join(parts)


def _block(block: Block) -> str:
    match block:
        case Paragraph(text):
            return f"<p>{escape(text)}</p>"
        case Items(texts):
            return "<ul>" + "\n".join(f"<li>{escape(text)}</li>" for text in texts) + "</ul>"
        case Code(text):
            # A word in a span of its own is not broken at the dashes of its flag.
            spans = " ".join(f"<span>{escape(word)}</span>" for word in text.split(" "))
            return f"<pre><code>{spans}</code></pre>"
        case Facts(facts):
            rows = [
                f"<tr>{_cells('th', [label], 'l')}{_cells('td', [value], 'l')}</tr>" for label, value in facts
            ]
            return '<table class="facts">' + "\n".join(rows) + "</table>"
        case Table(headings, alignment, cells):
            head = f"<thead><tr>{_cells('th', headings, alignment)}</tr></thead>"
            body = "\n".join(f"<tr>{_cells('td', row, alignment)}</tr>" for row in cells)
            return f'<div class="scroll"><table>{head}\n<tbody>{body}</tbody></table></div>'
        case Plot():
            return _figure(block)


def _cells(tag: str, texts: Sequence[str], alignment: str) -> str:
    pairs = zip(texts, alignment, strict=True)
    return "".join(f"<{tag} {_ALIGNMENT[side]}>{escape(text)}</{tag}>" for text, side in pairs)


def _figure(plot: Plot) -> str:
    """As an image, each SVG keeps its ids and styles to itself."""
    image = io.BytesIO()
    plot.draw().savefig(image, format="svg", metadata={"Date": None})
    address = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    caption = escape(plot.caption)
    return f'<figure><img alt="{caption}" src="{address}"><figcaption>{caption}</figcaption></figure>'
