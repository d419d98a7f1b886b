"""What a run writes down. A row is a stretch of constant power: an interval, or a part of one that events split off."""

from __future__ import annotations

from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cosim.arrays import BoolArray, FloatArray, IntArray
from cosim.scenario.fields import TICKS_PER_HOUR


class Log:
    """Named numbers, a row at a time, packed as doubles."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        self._values = array("d")
        self.add = self._values.fromlist
        """Add one row, as a list in the order of `names`."""

    def __len__(self) -> int:
        return len(self._values) // len(self.names)

    def columns(self, rows: range) -> dict[str, FloatArray]:
        width = len(self.names)
        table = np.frombuffer(self._values[rows.start * width : rows.stop * width]).reshape(-1, width)
        return dict(zip(self.names, table.T, strict=True))


class Stretches(NamedTuple):
    """When some consecutive rows were."""

    rows: range
    steps: IntArray
    ticks: IntArray
    """When each began."""
    hours: FloatArray
    outage_sets: Sequence[frozenset[str]]
    outage_set: IntArray
    """Which of `outage_sets` was out during each."""

    def integral(self, per_h: FloatArray) -> float:
        """kWh from kW, or any total from its hourly rate."""
        return float(per_h @ self.hours)

    def in_service(self, name: str) -> BoolArray:
        return np.array([name not in down for down in self.outage_sets], dtype=bool)[self.outage_set]


class Event(NamedTuple):
    """A line of the event log."""

    tick: int
    kind: str
    target: str
    detail: str
    numbers: Mapping[str, Any]
    """Further columns, with their units in their names."""


class Journal:
    """The time of each row of the agents' logs, and the event log."""

    def __init__(self, step_ticks: int) -> None:
        self._step_ticks = step_ticks
        self._log = Log(["tick", "ticks", "outage_set"])
        self._rows = 0
        self._outage_sets: dict[frozenset[str], int] = {}
        self.events: list[Event] = []

    def __len__(self) -> int:
        return self._rows

    def add_row(self, tick: int, ticks: int, down: frozenset[str]) -> None:
        sets = self._outage_sets
        self._log.add([tick, ticks, sets.setdefault(down, len(sets))])
        self._rows += 1

    def note(self, tick: int, kind: str, target: str, detail: str, **numbers: Any) -> None:
        self.events.append(Event(tick, kind, target, detail, numbers))

    def stretches(self, rows: range) -> Stretches:
        tick, ticks, outage_set = (column.astype(np.int64) for column in self._log.columns(rows).values())
        return Stretches(rows, tick // self._step_ticks, tick, ticks / TICKS_PER_HOUR, [*self._outage_sets], outage_set)


@dataclass
class Account:
    """What one agent adds to the results. Each array has a value for each row."""

    costs: dict[str, FloatArray] = field(default_factory=dict)
    """Money by category."""
    flows_kw: dict[str, FloatArray] = field(default_factory=dict)
    """Added up over the agents; the flow `import` becomes the summary's `import_kwh`."""
    means: dict[str, FloatArray] = field(default_factory=dict)
    """Table columns that are weighted by time within an interval."""
    ends: dict[str, FloatArray] = field(default_factory=dict)
    """Table columns that take their value at the interval's end."""
    flags: dict[str, BoolArray] = field(default_factory=dict)
    """True where any agent says so; the flag `reserve_shortfall` becomes the summary's `reserve_shortfall_steps`."""
    totals: dict[tuple[str, ...], float] = field(default_factory=dict)
    """Summary fields by path, added up over the agents."""
    injection_kw: FloatArray | None = None
    """The electric power that it put into its area."""
    warnings: list[str] = field(default_factory=list)
