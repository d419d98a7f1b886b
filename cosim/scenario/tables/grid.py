"""The cells of a file as text, before anything is known about them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa

from cosim.arrays import BoolArray, IntArray
from cosim.errors import ScenarioError
from cosim.scenario.limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS

Cells = Any
"""A column of text, as an Arrow array: millions of cells then cost no Python objects."""


@dataclass(frozen=True)
class Grid:
    name: str
    """What to call the file in a message."""
    form: str
    """How it is stored, as in "utf-8, separated by commas"."""
    columns: list[Cells]
    lines: IntArray
    """The line of the file on which each row starts."""
    widths: IntArray
    """How many cells each row was written with."""
    separator: str = ""

    def rows(self, start: int, stop: int) -> list[list[str]]:
        cells = [column[start:stop].to_pylist() for column in self.columns]
        return [[cell.strip() for cell in row] for row in zip(*cells, strict=True)]


def grid_of(name: str, form: str, rows: Sequence[Sequence[str]], lines: Sequence[int], separator: str = "") -> Grid:
    widths = np.array([len(row) for row in rows], dtype=np.int64)
    check_size(name, len(rows), int(widths.max(initial=0)))
    columns = [pa.array(cells, pa.string()) for cells in zip_longest(*rows, fillvalue="")]
    return Grid(name, form, columns, np.array(lines, dtype=np.int64), widths, separator)


def check_size(name: str, rows: int, columns: int) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise ScenarioError(f"{name} has more than the limit of {limit:,} {what}; keep only what the run needs")


def flags(mask: Any) -> BoolArray:
    """An Arrow mask as a NumPy one."""
    return np.array(mask.to_numpy(zero_copy_only=False), dtype=np.bool_)


def distinct(cells: Cells) -> tuple[list[str], IntArray]:
    """The different texts, and which of them each cell holds."""
    coded = cells.dictionary_encode()
    return coded.dictionary.to_pylist(), coded.indices.to_numpy()


def quoted(text: object) -> str:
    shown = str(text)
    return '"' + (shown if len(shown) <= 60 else shown[:57] + "...").replace("\n", " ") + '"'
