"""A table without its notes, and how its columns and rows are picked."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc

from cosim.arrays import BoolArray, IntArray
from cosim.errors import ScenarioError, suggestion
from cosim.scenario.decoding import folded
from cosim.scenario.quantity import without_unit
from cosim.scenario.tables.grid import Cells, distinct, quoted
from cosim.scenario.tables.spelling import Kind


@dataclass(frozen=True, eq=False)
class Column:
    title: str
    """Its header, or its number from 1 if it has none."""
    labels: tuple[str, ...]
    """What else stands above it: a unit, or the name of a group."""
    kind: Kind
    cells: Cells


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    form: str
    separator: str
    columns: list[Column]
    lines: IntArray
    has_header: bool
    left_out: int
    """The number of lines that hold notes or totals."""
    remarks: tuple[str, ...]
    """The lines above the header."""

    def remark(self, label: str) -> str | None:
        """What a line such as "Unit: MWh" says, where `label` is a pattern for its start."""
        matches = (re.fullmatch(rf"(?i)[# ]*(?:{label})\b[ :=]+(.+)", line) for line in self.remarks)
        return next((match[1] for match in matches if match), None)

    def place(self, row: int) -> str:
        return f"{self.name}:{self.lines[row]}"

    def matches(self, wanted: str) -> list[Column]:
        """The columns that best answer to a name: as it is written, else loosely, else by a label above them."""
        key = _letters(wanted)
        for names in (
            lambda c: [c.title] if c.title == wanted else [],
            lambda c: [c.title] if folded(c.title) == folded(wanted) else [],
            lambda c: [c.title],
            lambda c: [without_unit(c.title)],
            lambda c: [name for label in c.labels for name in (f"{c.title} {label}", f"{label} {c.title}")],
            lambda c: c.labels if len(self.columns) > 1 else [],
        ):
            if found := [column for column in self.columns if key in map(_letters, names(column))]:
                return found
        return []

    def column(self, wanted: str, key: str = "column") -> Column:
        found = self.matches(wanted)
        if not found and wanted.isdecimal() and wanted.isascii() and 1 <= int(wanted[:9]) <= len(self.columns):
            found = [self.columns[int(wanted) - 1]]
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " or ".join(f"{self.columns.index(column) + 1} ({column.title})" for column in found[:30])
            raise ScenarioError(f"{self.name} has {len(found)} columns {quoted(wanted)}; set `{key}` to {numbers}")
        if not self.has_header:
            raise ScenarioError(
                f"{self.name} has no header, so no column {quoted(wanted)}; "
                f"set `{key}` to a number from 1 to {len(self.columns)}"
            )
        titles = [column.title for column in self.columns]
        hint = suggestion(wanted, titles)
        hint = f"{hint} It has: {listed(titles)}" if hint.endswith("?") else f"it has: {listed(titles)}"
        raise ScenarioError(f"{self.name} has no column {quoted(wanted)}; {hint}")

    def only(self, rows: BoolArray) -> Table:
        if rows.all():
            return self
        columns = [dataclasses.replace(column, cells=pc.filter(column.cells, rows)) for column in self.columns]
        return dataclasses.replace(self, columns=columns, lines=self.lines[rows])

    def where(self, wanted: Mapping[str, str]) -> Table:
        table = self
        for title, value in wanted.items():
            column = table.column(title, "where")
            texts, codes = distinct(column.cells)
            for form in (str, folded, _identifier):
                hits = np.array([form(text) == form(value) for text in texts])
                if hits.any():
                    break
            if not hits.any():
                raise ScenarioError(
                    f"{self.name} has no row where {quoted(column.title)} is {quoted(value)}; it has: {listed(texts)}"
                )
            table = table.only(hits[codes])
        return table


def listed(texts: list[str]) -> str:
    return ", ".join(quoted(text) for text in texts[:30]) + (", ..." if len(texts) > 30 else "")


def _letters(text: str) -> str:
    return re.sub(r"[\s_()\[\]]+", "", folded(text))


def _identifier(text: str) -> str:
    """YAML reads 0042 as 42, and a spreadsheet may store 42 as 42.0."""
    return re.sub(r"^0+(?=\d)|\.0+$", "", text)
