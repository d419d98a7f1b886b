"""The run's intervals: where they lie in absolute and in local time."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from cosim.arrays import IntArray
from cosim.errors import suggestion
from cosim.scenario.fields import TICKS_PER_HOUR, ticks

DEFAULT_START = datetime(2025, 1, 1)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def parse_zone(name: object) -> str:
    try:
        ZoneInfo(str(name))
    except (KeyError, ValueError, OSError):
        hint = suggestion(name, available_timezones())
        hint = hint if hint.endswith("?") else "write it as Europe/Berlin"
        raise ValueError(f"which is not a known time zone; {hint}") from None
    return str(name)


def epoch_ms(moment: datetime, zone: str) -> int:
    """Milliseconds since 1970 of a time, which is local to `zone` unless it carries an offset."""
    if moment.tzinfo is None:
        first, second = (moment.replace(tzinfo=ZoneInfo(zone), fold=fold) for fold in (0, 1))
        if first.timestamp() > second.timestamp():
            raise ValueError(f"which does not exist in {zone}: the clock skips it")
        if first.timestamp() < second.timestamp():
            raise ValueError(f"which happens twice in {zone}; add the UTC offset, as in {first.isoformat(' ')}")
        moment = first
    return ticks(moment - _EPOCH)


def local_times(instants_ms: IntArray, zone: str) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(instants_ms.astype("datetime64[ms]"), name="time").tz_localize("UTC").tz_convert(zone)


def local_time(instant_ms: int, zone: str) -> datetime:
    return (_EPOCH + timedelta(milliseconds=int(instant_ms))).astimezone(ZoneInfo(zone))


def time_text(moment: datetime) -> str:
    """A local time as a user would type it, with seconds only where they matter."""
    precision = "milliseconds" if moment.microsecond else "seconds" if moment.second else "minutes"
    return moment.replace(tzinfo=None).isoformat(" ", precision)


@dataclass(frozen=True)
class Timeline:
    """Equal intervals in absolute time. A tick is a millisecond since the start."""

    start_ms: int
    step_ticks: int
    steps: int
    zone: str

    @property
    def step_h(self) -> float:
        return self.step_ticks / TICKS_PER_HOUR

    @property
    def end_tick(self) -> int:
        return self.steps * self.step_ticks

    @property
    def edges_ms(self) -> IntArray:
        """The start of every interval and the end of the last, since 1970."""
        return self.start_ms + self.step_ticks * np.arange(self.steps + 1, dtype=np.int64)

    @cached_property
    def index(self) -> pd.DatetimeIndex:
        """The start of every interval, in local time."""
        return local_times(self.edges_ms[:-1], self.zone)

    @cached_property
    def months(self) -> IntArray:
        """The local calendar month in which each interval starts, counted from the first."""
        months = np.asarray(self.index.year * 12 + self.index.month, dtype=np.int64)
        return np.asarray(months - months[0])

    def time_at(self, tick: int) -> datetime:
        return local_time(self.start_ms + tick, self.zone)

    def tick_of(self, moment: datetime | timedelta) -> int:
        """The tick of a time, or of an offset from the start."""
        return ticks(moment) if isinstance(moment, timedelta) else epoch_ms(moment, self.zone) - self.start_ms

    def span_text(self) -> str:
        return f"{time_text(self.time_at(0))} to {time_text(self.time_at(self.end_tick))}"
