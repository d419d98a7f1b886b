"""A result as the output of a notebook's cell."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from html import escape

from matplotlib.figure import Figure

from cosim.report.style import png_bytes
from cosim.report.words import KeyFigure


def cell_html(headline: str, figures: Sequence[KeyFigure], notes: Sequence[str], figure: Figure | None) -> str:
    """It sets no colours for text and has no style sheet, so that it suits the notebook's own theme."""
    tiles = "".join(
        f'<div><div style="opacity:.7;font-size:.85em">{escape(label)}</div><b>{escape(value)}</b> {escape(unit)}</div>'
        for label, value, unit in figures
    )
    parts = [
        f"<p><b>{escape(headline)}</b></p>",
        f'<div style="display:flex;flex-wrap:wrap;gap:.6em 2em;margin-bottom:1em">{tiles}</div>',
        *(f'<p style="border-left:3px solid #e69f00;padding-left:.6em">{escape(note)}</p>' for note in notes),
    ]
    if figure is not None:
        data = base64.b64encode(png_bytes(figure, dpi=100)).decode()
        parts.append(f'<img alt="{escape(headline)}" style="max-width:100%" src="data:image/png;base64,{data}">')
    # The classes keep MathJax from reading the text between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
