"""The `communication` block."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from cosim.errors import suggestion
from cosim.scenario.fields import Conflict, Duration, Fraction, Moment, Name, PositiveDuration, Spec, duration_field

if TYPE_CHECKING:
    from cosim.scenario.scenario import Scenario


class LinkSpec(Spec):
    """One device's link, where it differs from the others."""

    delay: Duration | None = None
    """How long a message takes, one way. Default: communication.delay."""
    loss: Fraction | None = None
    """The chance that a message is lost. Default: communication.loss."""


class LinkOutageSpec(Spec):
    """A time in which some links carry nothing."""

    at: Moment
    """A local time, or an offset from the start."""
    duration: PositiveDuration | None = None
    """Default: to the end of the run."""
    devices: Annotated[list[Name], Field(min_length=1)] | None = None
    """Whose links are out. Default: every device's."""


class CommunicationSpec(Spec):
    """The links that carry reports and setpoints between the EMS and each device."""

    delay: Duration = duration_field("0s")
    """How long a message takes, one way."""
    loss: Fraction = 0
    """The chance that a message is lost, independently of the others."""
    links: dict[Name, LinkSpec] = Field(default_factory=dict)
    """By device: another delay or loss."""
    outages: list[LinkOutageSpec] = Field(default_factory=list)
    """Times in which links carry nothing. The EMS does not know of them beforehand."""
    hold: Duration | None = None
    """How long a device keeps its setpoint once the next is overdue, before local droop. Default: one step."""
    wait: Duration | None = None
    """How long the EMS waits for reports before it decides. Default: the longest delay below half a step."""

    def link(self, device: str) -> tuple[timedelta, float]:
        """A device's delay and loss."""
        own = self.links.get(device, LinkSpec())
        return self.delay if own.delay is None else own.delay, self.loss if own.loss is None else own.loss

    @property
    def perfect(self) -> bool:
        """Whether every message arrives, and at once."""
        faulty = any(link.delay or link.loss for link in self.links.values())
        return not (faulty or self.delay or self.loss or self.outages or self.wait)

    def conflicts_in(self, scenario: Scenario) -> Iterator[Conflict]:
        timeline = scenario.timeline
        named: list[Conflict] = [(("links", name), name) for name in self.links]
        for number, outage in enumerate(self.outages):
            named += [(("outages", number, "devices"), name) for name in outage.devices or ()]
            try:
                timeline.tick_of(outage.at)
            except ValueError as error:
                yield ("outages", number, "at"), f"is {outage.at}, {error}"
        for key, name in named:
            if name not in scenario.devices:
                yield key, f"names {name}, which is no device; {suggestion(name, scenario.devices)}"
        if self.wait is not None and self.wait >= scenario.spec.time.step:
            yield "wait", "must be shorter than time.step"
