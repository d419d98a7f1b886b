"""Reads what a `FileSeries` names, from the table down to samples in the key's own unit."""

from __future__ import annotations

import dataclasses
import re

import numpy as np

from cosim.arrays import FloatArray
from cosim.errors import ScenarioError
from cosim.scenario.fields import KeyPath, duration_text, ticks
from cosim.scenario.file_doubts import column_doubts, unit_doubts
from cosim.scenario.file_series import FileSeries
from cosim.scenario.inputs import Inputs
from cosim.scenario.quantity import Quantity
from cosim.scenario.samples import Reading, Samples, is_calendar_year
from cosim.scenario.spec_time import TimeSpec
from cosim.scenario.tables.dates import DateHints
from cosim.scenario.tables.gaps import Pieces, filled, join
from cosim.scenario.tables.grid import quoted
from cosim.scenario.tables.numbers import read_numbers
from cosim.scenario.tables.reader import read_tables
from cosim.scenario.tables.row_times import read_times
from cosim.scenario.tables.spacing import Intervals, TimeKeys, dated_intervals, undated_intervals
from cosim.scenario.tables.spelling import DAY_MS, Kind
from cosim.scenario.tables.table import Column, Table, listed
from cosim.scenario.tables.time_columns import calendar_column, refuse_rival_times, time_columns
from cosim.scenario.tables.units import column_unit
from cosim.scenario.timeline import DEFAULT_START

_NO_READING = (-999, -9999, -99999, -999.9, -9999.9, -999.99, -9900)
_STANDBY_SHARE = 0.01


def file_samples(spec: FileSeries, key: KeyPath, quantity: Quantity, time: TimeSpec, inputs: Inputs) -> Samples:
    source = inputs.read((*key, "file"), spec.file)
    named = [spec.time_column] if isinstance(spec.time_column, str) else spec.time_column
    words = tuple(w for w in (spec.column or "", *spec.where, *spec.where.values(), *(named or ())) if not w.isascii())
    stored = (source.path, spec.file, words, spec.encoding, spec.sheet)
    tables = inputs.once(stored, lambda: read_tables(spec.file, source.content, words, spec.encoding, spec.sheet))
    whole = _sheet(tables, spec)
    table = inputs.once((id(whole), *spec.where.items()), lambda: whole.where(spec.where))
    taken = [table.column(title, "where") for title in spec.where]
    chosen = None if spec.column is None else table.column(spec.column)
    roles = {} if named == [] else time_columns(table, named or (), [*taken, *filter(None, [chosen])])
    if named and not roles:
        raise ScenarioError(f"{spec.file}: `time_column` names {listed(named)}, which holds no times")
    column = chosen or _only_column(table, [*taken, *roles.values()])
    if named is None and "stamp" in roles:
        refuse_rival_times(table, roles["stamp"], column)
    timing = (id(table), *map(id, roles.values()), spec.zone, spec.stamp, spec.step, spec.dates, time.start)
    found = inputs.once(timing, lambda: _intervals(table, roles, spec, time))

    numbers = read_numbers(table, column, spec.decimal)
    if np.isnan(numbers.values).all():
        raise ScenarioError(
            f"{table.place(0)}: column {quoted(column.title)} has {quoted(column.cells[0])}, and no number at all"
        )
    unit, unit_source = column_unit(table, column, numbers.unit, spec.unit, quantity)
    subject = f"{spec.file}, column {quoted(column.title)}"
    values = numbers.values * (unit.factor * spec.scale)
    if not quantity.signed and spec.scale > 0:
        values[np.isin(numbers.values, _NO_READING)] = np.nan
    pieces, conflicts = join(found, column, values, spec.fill, per_row=unit.base == "kWh")
    doubts = [*column_doubts(subject, spec, column, unit, unit_source, numbers.values[found.rows], found)]
    if unit_source == "default":
        doubts += unit_doubts(subject, spec, column, quantity, found)
    inputs.warnings += [*found.warnings, *filter(None, [numbers.doubt]), *conflicts, *doubts]
    values, mended = _mended(pieces, spec, quantity, subject, inputs.warnings)
    notes = [
        f"{table.form}; {len(table.lines):,} rows"
        + "".join(f" where {quoted(title)} is {quoted(value)}" for title, value in spec.where.items())
        + ("" if table.has_header else ", no header")
        + (f"; {table.left_out:,} other lines left out as notes or totals" if table.left_out else ""),
        found.notes[0],
        *filter(None, ["; ".join(found.notes[1:])]),
        f"unit: {unit.name}{' per row' if unit.base == 'kWh' else ''}, by {unit_source}"
        + (", with decimal commas" if numbers.decimal == "," else "")
        + (f", times {spec.scale:g}" if spec.scale != 1 else ""),
        *mended,
    ]
    return Samples(
        pieces.edges_ms,
        values,
        dated=found.lacks != "start",
        source=spec.file,
        borrows_date=found.lacks in ("year", "date"),
        typical=found.lacks == "year" and is_calendar_year(pieces.edges_ms),
        fill=spec.fill,
        fault=pieces.fault if np.isnan(values).any() else None,
        reading=Reading(subject, tuple(notes), quantity.unit, spec.unit is not None),
    )


def _sheet(tables: dict[str, Table], spec: FileSeries) -> Table:
    fitting = {title: t for title, t in tables.items() if spec.column is None or t.matches(spec.column)} or tables
    # A sheet of notes or totals may hold a number or two, under the same header.
    longest = max(len(table.lines) for table in fitting.values())
    fitting = {title: table for title, table in fitting.items() if len(table.lines) > 1 or longest == 1}
    if len(fitting) > 1:
        raise ScenarioError(f"{spec.file} has tables on several sheets; set `sheet` to one of {listed(list(fitting))}")
    return next(iter(fitting.values()))


def _only_column(table: Table, taken: list[Column]) -> Column:
    free = [column for column in table.columns if column not in taken]
    numeric = [column for column in free if column.kind is Kind.NUMBER]
    if len(numeric) > 1 and table.has_header and numeric[0].title in ("1", "index"):  # the row numbers of a data frame
        numeric = numeric[1:] if numeric[0].cells[:2].to_pylist() in (["0", "1"], ["1", "2"]) else numeric
    if len(numeric) != 1:
        titles = listed([column.title for column in numeric or table.columns])
        raise ScenarioError(f"{table.name} has {len(numeric)} columns of values; set `column` to one of {titles}")
    return numeric[0]


def _intervals(table: Table, roles: dict[str, Column], spec: FileSeries, time: TimeSpec) -> Intervals:
    keys = TimeKeys(spec.zone, spec.stamp, ticks(spec.step) if spec.step else None, time.zone, ticks(time.step))
    if not roles:
        for name in ("zone", "stamp", "dates"):
            if getattr(spec, name) is not None:
                raise ScenarioError(f"{table.name} has no times, so `{name}` has no effect; set `time_column`")
        if spec.time_column is None:
            _refuse_unread_times(table)
            if keys.step_ms is None and keys.run_step_ms < DAY_MS and (counted := calendar_column(table)):
                raise ScenarioError(
                    f"{table.place(0)}: column {quoted(counted.title)} has {quoted(counted.cells[0])}, so a row seems "
                    "to last a day or more, but has no date; write dates as 2025-07-01 or 2025-07, or set `step`"
                )
        return undated_intervals(table, keys)
    stamps = read_times(table, roles, DateHints(spec.dates, (time.start or DEFAULT_START).date(), bool(time.start)))
    times = [column for column in table.columns if any(column is c for role, c in roles.items() if role != "end")]
    return dated_intervals(table, times, stamps, keys)


def _refuse_unread_times(table: Table) -> None:
    """Times in a form that is not known must not pass for labels, or the rows would be taken for run steps."""
    for column in table.columns:
        first, last = str(column.cells[0]), str(column.cells[-1])
        if column.kind is Kind.TEXT and first != last and re.search(r"\d:\d\d|(?:\d\D*){5}", first):
            raise ScenarioError(
                f"{table.place(0)}: column {quoted(column.title)} has {quoted(first)}, which cannot be read as a time; "
                "write times as 2025-07-01 18:00, or set `time_column: []` and `step` to take the rows in order"
            )


def _mended(
    pieces: Pieces, spec: FileSeries, quantity: Quantity, subject: str, warnings: list[str]
) -> tuple[FloatArray, list[str]]:
    """The values with `fill` applied and NaN for what is still faulty, and notes on what was changed."""
    values, notes = pieces.values, []
    missing = np.isnan(values)
    negative = (values < 0) & (not quantity.signed)
    if missing.all():
        raise ScenarioError(pieces.fault(0))
    if negative.any() and np.nanmin(values) >= -_STANDBY_SHARE * np.nanmax(values):
        warnings.append(
            f"{subject} falls to {np.nanmin(values):.3g} {quantity.unit} in {negative.sum():,} rows, as standby use "
            "or a sensor's offset does; those count as zero"
        )
        values, negative = np.where(negative, 0.0, values), np.zeros_like(negative)
    if spec.fill and missing.any():
        values = filled(dataclasses.replace(pieces, values=values), spec.fill)
        lengths_ms = np.diff(pieces.edges_ms)
        share = lengths_ms[missing].sum() / lengths_ms.sum()
        notes.append(f"`fill: {spec.fill}` stands in for {duration_text(int(lengths_ms[missing].sum()))}")
        if share > 0.25 and missing.sum() > 2:
            warnings.append(f"{subject} has no value for {share:.0%} of its time, and `fill` stands in for all that")
    return np.where(negative, np.nan, values), notes
