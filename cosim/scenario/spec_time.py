"""The `time` and `events` blocks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import BeforeValidator

from cosim.scenario.fields import Conflict, Moment, Name, PositiveDuration, Spec, Time, duration_field
from cosim.scenario.timeline import epoch_ms, parse_zone


class TimeSpec(Spec):
    """When the run starts and ends, and its step."""

    start: Time | None = None
    """Local time. Default: the latest start of the dated files, else 2025-01-01 00:00."""
    step: PositiveDuration = duration_field("1h")
    """The length of an interval."""
    zone: Annotated[str, BeforeValidator(parse_zone)] = "UTC"
    """The IANA time zone of the site, as in Europe/Berlin."""
    duration: PositiveDuration | None = None
    """The length of the run; a day is 24 hours. Without it and `end`: as long as the series, or one step."""
    end: Time | None = None
    """Local time at which the last interval ends."""

    def conflicts(self) -> Iterator[Conflict]:
        if self.duration is not None and self.end is not None:
            yield "end", "is given as well as duration; keep one of them"
        for key, moment in (("start", self.start), ("end", self.end)):
            try:
                if moment is not None:
                    epoch_ms(moment, self.zone)
            except ValueError as error:
                yield key, f"is {moment}, {error}"


class EventSpec(Spec):
    """The loss of the grid, a device or a line."""

    kind: Literal["islanding", "outage"]
    """`islanding` loses the grid; `outage` loses `target`."""
    at: Moment
    """A local time, or an offset from the start."""
    duration: PositiveDuration | None = None
    """Default: to the end of the run."""
    target: Name | None = None
    """The device or line that an outage takes out."""
    planned: bool = False
    """Whether the EMS knows of it beforehand, and when it ends."""

    def conflicts(self) -> Iterator[Conflict]:
        if self.kind == "outage" and self.target is None:
            yield "target", "is missing; name the device or line that goes out"
        if self.kind == "islanding" and self.target is not None:
            yield "target", "does not apply to islanding, which loses the grid; use kind: outage"
