"""Series that repeat by the local clock: daily, with weekend and by-month variants."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from cosim.arrays import FloatArray
from cosim.scenario.fields import Conflict, Number, Spec
from cosim.scenario.samples import interval_means
from cosim.scenario.timeline import Timeline, local_times

_MINUTE_MS = 60_000
_DAY_MINUTES = 1440
_MONTHS = "january february march april may june july august september october november december"


def _minute_of_day(text: str) -> int:
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", text)
    if not match:
        raise ValueError('which is not a time of day from "00:00" to "23:59"')
    return int(match[1]) * 60 + int(match[2])


def _clock_time(value: object) -> str:
    _minute_of_day(str(value))
    return str(value)


def _month(word: str) -> int:
    for number, name in enumerate(_MONTHS.split(), 1):
        if word.lstrip("0") == str(number) or (len(word) >= 3 and name.startswith(word)):
            return number
    raise ValueError("which does not name months; write them as jul, jun-sep, 11-2 or 'mar, oct'")


def _months(text: str) -> list[int]:
    months = []
    for part in text.lower().split(","):
        first, _, last = (word.strip() for word in part.partition("-"))
        start, end = _month(first), _month(last or first)
        months += [(start + offset - 1) % 12 + 1 for offset in range((end - start) % 12 + 1)]
    return months


def _month_names(value: object) -> str:
    _months(str(value))
    return str(value)


DayProfile = Annotated[dict[Annotated[str, BeforeValidator(_clock_time)], Number], Field(min_length=1)]


def _by_minute(profile: dict[str, float]) -> FloatArray:
    """The value at each minute of the day. Before the first time, the last value still holds."""
    starts, values = zip(*sorted((_minute_of_day(time), value) for time, value in profile.items()), strict=True)
    return np.array(values, dtype=np.float64)[np.searchsorted(starts, np.arange(_DAY_MINUTES), side="right") - 1]


class Season(Spec):
    """The days of some months."""

    daily: DayProfile
    """The value from each local time of day on, as in {"00:00": 0.14, "16:00": 0.34}."""
    weekend: DayProfile | None = None
    """Replaces `daily` on Saturdays and Sundays."""

    def conflicts(self) -> Iterator[Conflict]:
        for key, profile in (("daily", self.daily), ("weekend", self.weekend or {})):
            if len({_minute_of_day(time) for time in profile}) < len(profile):
                yield key, "gives one time of day twice"

    def by_day_and_minute(self) -> FloatArray:
        return np.stack([_by_minute(self.daily), _by_minute(self.weekend or self.daily)])


class DailySeries(Season):
    """A series that follows the local clock, such as a time-of-use tariff."""

    months: dict[Annotated[str, BeforeValidator(_month_names)], Season] = Field(default_factory=dict)
    """Other days for some months, keyed as in jul, jun-sep or 11-2."""
    scale: Number = 1
    """Multiplies every value."""

    def conflicts(self) -> Iterator[Conflict]:
        yield from super().conflicts()
        seen: set[int] = set()
        for key in self.months:
            if seen & set(_months(key)):
                yield ("months", key), "overlaps other months"
            seen |= set(_months(key))

    def over(self, timeline: Timeline, function: Callable[[FloatArray], FloatArray] = np.asarray) -> FloatArray:
        """The mean over each interval, so that a change of price inside one is weighted by time."""
        table = np.stack([self.by_day_and_minute()] * 13)
        for key, season in self.months.items():
            table[_months(key)] = season.by_day_and_minute()
        changes = np.flatnonzero((np.diff(table, axis=2) != 0).any(axis=(0, 1))) + 1
        # Every zone in use is a whole number of quarter hours from UTC.
        grain_ms = int(np.gcd.reduce([15, *changes])) * _MINUTE_MS
        wanted_ms = timeline.edges_ms
        edges_ms = np.arange(wanted_ms[0] // grain_ms, wanted_ms[-1] // grain_ms + 2) * grain_ms
        clock: pd.DatetimeIndex = local_times(edges_ms[:-1], timeline.zone).tz_localize(None)
        values = table[clock.month, (clock.day_of_week >= 5).astype(int), clock.hour * 60 + clock.minute]
        keep = np.concatenate([[True], np.diff(values) != 0])
        return interval_means(edges_ms[np.append(keep, True)], function(self.scale * values[keep]), wanted_ms)
