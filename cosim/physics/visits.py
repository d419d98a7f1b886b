"""The visits of a vehicle that keeps to the local clock."""

from __future__ import annotations

import re
from datetime import datetime, time, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import PlainValidator, WithJsonSchema

from cosim.errors import ScenarioError
from cosim.physics.resources import Visit
from cosim.scenario.fields import duration_text
from cosim.scenario.timeline import Timeline


def _time_of_day(value: object) -> time:
    if isinstance(value, str) and (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", value)):
        return time(int(match[1]), int(match[2]))
    raise ValueError('which is not a time of day from "00:00" to "23:59"')


TimeOfDay = Annotated[time, PlainValidator(_time_of_day), WithJsonSchema({"type": "string", "format": "time of day"})]


def daily_visits(
    timeline: Timeline, arrival: time, departure: time, *, arrival_kwh: float, due_kwh: float
) -> tuple[Visit, ...]:
    """A visit every day, over the whole steps between two local times. One that is under way begins with the run."""
    zone, step_ticks = ZoneInfo(timeline.zone), timeline.step_ticks
    day, last_day = timeline.time_at(0).date() - timedelta(days=1), timeline.time_at(timeline.end_tick).date()
    visits = []
    while day <= last_day:
        leaves = day + timedelta(days=departure <= arrival)
        start, end = (
            timeline.tick_of(datetime.combine(*moment, zone)) for moment in ((day, arrival), (leaves, departure))
        )
        first_step, end_step = -(-start // step_ticks), end // step_ticks
        if end_step > 0 and first_step < timeline.steps:
            if first_step >= end_step:
                raise ScenarioError(
                    f"a stay from {arrival:%H:%M} to {departure:%H:%M} on {day} holds no whole step of "
                    f"{duration_text(step_ticks)}; shorten time.step"
                )
            visits.append(Visit(max(first_step, 0), end_step, arrival_kwh, due_kwh))
        day += timedelta(days=1)
    return tuple(visits)
