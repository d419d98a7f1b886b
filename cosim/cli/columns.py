"""Plain tables for the terminal."""

from __future__ import annotations

from collections.abc import Sequence

from cosim.cli.app import say


def print_columns(header: Sequence[str], rows: Sequence[Sequence[str]], text: Sequence[int]) -> None:
    """The columns numbered in `text` are aligned left and the rest right. An empty column is left out."""
    widths = {i: max(len(row[i]) for row in (header, *rows)) for i in range(len(header)) if any(row[i] for row in rows)}
    for row in (header, *rows):
        cells = (row[i].ljust(width) if i in text else row[i].rjust(width) for i, width in widths.items())
        say("  " + "  ".join(cells).rstrip())
