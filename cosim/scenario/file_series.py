"""A series from one column of a CSV file."""

from __future__ import annotations

import csv
import io
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from cosim.arrays import IntArray
from cosim.errors import ScenarioError, suggestion
from cosim.scenario.fields import KeyPath, Number, PositiveDuration, Spec, ticks
from cosim.scenario.inputs import Inputs
from cosim.scenario.quantity import Quantity
from cosim.scenario.samples import Samples
from cosim.scenario.spec_time import TimeSpec
from cosim.scenario.timeline import parse_zone


class FileSeries(Spec):
    """A column of a table in a file."""

    file: str
    """The path, relative to the scenario file."""
    column: str | None = None
    """The column's header; may be left out when there is only one."""
    zone: Annotated[str, BeforeValidator(parse_zone)] | None = None
    """The zone of times without an offset; default: time.zone."""
    step: PositiveDuration | None = None
    """The length of a row in a file without times; default: time.step."""
    scale: Number = 1
    """Multiplies every value."""

    def samples(self, key: KeyPath, quantity: Quantity, time: TimeSpec, inputs: Inputs) -> Samples:
        source = inputs.read((*key, "file"), self.file)
        table = inputs.once(source.path, lambda: _read_table(self.file, source.content))
        names = [name for name in table.columns if name != table.time_column]
        if self.column not in names and (self.column is not None or len(names) != 1):
            raise ScenarioError(f'{self.file} has no column "{self.column}"; {suggestion("", names)}')
        column = self.column or names[0]
        values = pd.to_numeric(pd.Series(table.columns[column]), errors="coerce").to_numpy(dtype=np.float64)
        for row in np.flatnonzero(~np.isfinite(values))[:1]:
            raise ScenarioError(f'{self.file}:{table.lines[row]}: column "{column}" has no number')
        if table.time_column is None:
            edges_ms = ticks(self.step or time.step) * np.arange(len(values) + 1)
        else:
            edges_ms = self._edges_ms(table, table.columns[table.time_column], time)
        return Samples(edges_ms, values * self.scale, table.time_column is not None, self.file)

    def _edges_ms(self, table: _Table, stamps: list[str], time: TimeSpec) -> IntArray:
        try:
            times = pd.DatetimeIndex(pd.to_datetime(stamps, format="ISO8601"))
            if times.tz is None:
                times = times.tz_localize(self.zone or time.zone, ambiguous="infer")
        except ValueError as error:
            raise ScenarioError(f"{self.file}: {error}") from None
        starts_ms = times.as_unit("ms").asi8
        step_ms = ticks(self.step or time.step) if self.step or len(times) == 1 else starts_ms[1] - starts_ms[0]
        for row in np.flatnonzero((np.diff(starts_ms) != step_ms) | (step_ms <= 0))[:1] + 1:
            raise ScenarioError(f"{self.file}:{table.lines[row]}: {stamps[row]} is not one step after the row before")
        return np.append(starts_ms, starts_ms[-1] + step_ms)


@dataclass(frozen=True)
class _Table:
    columns: dict[str, list[str]]
    lines: list[int]
    time_column: str | None


def _read_table(name: str, content: bytes) -> _Table:
    try:
        rows = [(n, row) for n, row in enumerate(csv.reader(io.StringIO(content.decode("utf-8-sig"))), 1) if row]
    except (UnicodeDecodeError, csv.Error) as error:
        raise ScenarioError(f"{name} is not a CSV file in UTF-8: {error}") from None
    first = next((i for i, (_, row) in enumerate(rows) if row[0].lstrip(" -.")[:1].isdigit()), 0)
    if first == 0:
        raise ScenarioError(f"{name} has no header with rows of numbers below it")
    header = [cell.strip() for cell in rows[first - 1][1]]
    for line, row in rows[first:]:
        if len(row) != len(header):
            raise ScenarioError(f"{name}:{line}: {len(row)} cells, but the header has {len(header)}")
    columns = {title: [row[i] for _, row in rows[first:]] for i, title in enumerate(header)}
    dated = rows[first][1][0].count("-") >= 2
    return _Table(columns, [line for line, _ in rows[first:]], header[0] if dated else None)
