"""What a strategy sees: the devices' reports, and forecasts over its horizon."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cosim.arrays import BoolArray, FloatArray, IntArray
from cosim.physics.system import Island
from cosim.scenario.fields import TICKS_PER_HOUR
from cosim.scenario.timeline import Timeline


class Report(NamedTuple):
    """A device's state, and the power it could give from now to the end of the interval."""

    low_kw: float
    """For a unit, while it runs; for a load, minus its forecast demand."""
    high_kw: float
    """For a renewable, its forecast."""
    energy_kwh: float = 0.0
    """A store's charge."""
    buy_price: float = 0.0
    sell_price: float = 0.0
    peak_kw: float = 0.0
    """The grid's highest import so far this month."""
    scheduled_kw: float | None = None
    """The grid's fixed exchange, if it has one."""
    on: bool = True
    can_run: bool = True
    can_stop: bool = False
    output_kw: float | None = None
    """A unit's last output, where its ramp depends on it."""
    state_h: float = math.inf
    """How long a committable unit has been on, or off."""
    fuel: float = math.inf
    """What is left in a unit's tank."""


@dataclass(frozen=True)
class Layout:
    """The shape of a window: the length of each slot, and what is out during it.

    A slot is an interval, or a part of one where a known event falls between ticks.
    """

    ticks: tuple[int, ...]
    down: tuple[frozenset[str], ...]

    @cached_property
    def hours(self) -> FloatArray:
        hours: FloatArray = np.array(self.ticks) / TICKS_PER_HOUR
        hours.flags.writeable = False
        return hours

    @cached_property
    def slots_by_outage(self) -> dict[frozenset[str], IntArray]:
        slots: dict[frozenset[str], list[int]] = {}
        for slot, down in enumerate(self.down):
            slots.setdefault(down, []).append(slot)
        return {down: np.array(group) for down, group in slots.items()}

    def in_service(self, name: str) -> BoolArray:
        return np.array([name not in down for down in self.down])


class Window(NamedTuple):
    """The horizon, from now on."""

    layout: Layout
    steps: slice | IntArray
    """The interval that each slot lies in."""
    end_tick: int
    forecast: Callable[[str, str], FloatArray]
    """`forecast(device, key)`: a value for each slot, as in `forecast("grid", "buy_price")`."""


class Observation(NamedTuple):
    """The microgrid at one instant. It never holds the actual future, nor an unplanned event that is yet to come."""

    step: int
    tick: int
    hours: float
    """For how long the setpoints will hold, unless something unplanned happens."""
    reports: Mapping[str, Report]
    """By device, and for `grid`."""
    down: frozenset[str]
    """The devices, lines or `grid` that are out now."""
    islands: tuple[Island, ...]
    timeline: Timeline
    look_ahead: Callable[[], Window]
    pinned: frozenset[str] = frozenset()
    """The devices that are set from outside. Their reports show no other choice."""
    revised: bool = False
    """Whether something from outside, a setpoint or a fed value, has made any earlier plan stale."""

    @property
    def time(self) -> datetime:
        return self.timeline.time_at(self.tick)

    @property
    def islanded(self) -> bool:
        """Whether any area is without the grid."""
        return len(self.islands) > 1 or self.islands[0].grid is None

    def forecast(self, device: str, key: str) -> FloatArray:
        """A series over the horizon, as in `forecast("wards", "demand_kw")`."""
        return self.look_ahead().forecast(device, key)
