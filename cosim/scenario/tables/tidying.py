"""Rewrites a table that is laid out for the eye, so that each row has one reading and spells out its time."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cosim.scenario.tables.grid import distinct
from cosim.scenario.tables.spelling import Kind, kind_of
from cosim.scenario.tables.table import Column, Table

_HOUR_RANGE = re.compile(r"([0-9]{1,2})\s?[-–]\s?([0-9]{1,2})")
_HALF_DAY = r"(?i)^[ap]\.?m\.?$"


def tidied(table: Table) -> Table:
    columns: list[Column] = []
    for column in table.columns:
        if columns and columns[-1].kind in (Kind.CLOCK, Kind.STAMP) and _is_half_day(column):
            columns[-1] = replace(columns[-1], cells=pc.binary_join_element_wise(columns[-1].cells, column.cells, " "))
        else:
            columns.append(_hour_ranges(column))
    if any(column.kind is Kind.CLOCK for column in columns):
        columns = [_carried_down(column) if column.kind in (Kind.DATE, Kind.STAMP) else column for column in columns]
    return _unfolded(replace(table, columns=columns))


def _is_half_day(column: Column) -> bool:
    return column.kind is Kind.TEXT and bool(pc.all(pc.match_substring_regex(column.cells[:200], _HALF_DAY)).as_py())


def _hour_ranges(column: Column) -> Column:
    """One cell such as 01-02 could be a date; a column in which each ends an hour after it starts is not."""
    if not _HOUR_RANGE.fullmatch(str(column.cells[0])):
        return column
    texts, codes = distinct(column.cells)
    hours = [(int(match[1]), int(match[2])) for match in map(_HOUR_RANGE.fullmatch, texts) if match]
    if len(hours) < max(len(texts), 2) or any((end - start) % 24 != 1 for start, end in hours):
        return column
    cells = pa.array([f"{start:02}:00 to {end:02}:00" for start, end in hours]).take(codes)
    return replace(column, kind=Kind.CLOCK, cells=cells)


def _carried_down(dates: Column) -> Column:
    """A date that is written once, as in merged cells, holds until the next. A workbook stores it as a midnight."""
    if dates.kind is Kind.STAMP and not pc.all(pc.match_substring_regex(dates.cells[:200], "^$| 00:00:00$")).as_py():
        return dates
    cells = pc.fill_null_forward(pc.if_else(pc.equal(dates.cells, ""), None, dates.cells))
    return replace(dates, cells=cells.fill_null(""))


def _unfolded(table: Table) -> Table:
    """A table with a row a day and a column for each time of day, as one with a row for each reading."""
    slots = [column for column in table.columns if kind_of(column.title) is Kind.CLOCK]
    if len(slots) < 24:
        return table
    days, slot = np.divmod(np.arange(len(table.lines) * len(slots)), len(slots))
    values = pa.concat_arrays([column.cells for column in slots]).take(slot * len(table.lines) + days)
    columns = [
        *(
            Column(c.title, c.labels, Kind.TEXT if c.kind is Kind.NUMBER else c.kind, c.cells.take(days))
            for c in table.columns
            if c not in slots
        ),
        Column("time of day", (), Kind.CLOCK, pa.array([column.title for column in slots]).take(slot)),
        Column("value", slots[0].labels, Kind.NUMBER, values),
    ]
    return replace(table, columns=columns, lines=table.lines[days])
