"""The `frequency` block."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from cosim.errors import suggestion
from cosim.scenario.fields import Conflict, Duration, Name, NonNegative, Positive, Spec, duration_field

if TYPE_CHECKING:
    from cosim.scenario.scenario import Scenario


class StageSpec(Spec):
    """A stage of under-frequency load shedding."""

    below_hz: Positive
    """The stage's timer runs while the frequency is below this, and is reset when it recovers."""
    delay: Duration = duration_field("0s")
    """How long the timer runs before the stage trips."""
    loads: Annotated[list[Name], Field(min_length=1)]
    """The loads that it disconnects, whole."""


class FrequencySpec(Spec):
    """The limits that an island must keep, and what protects it."""

    nominal_hz: Positive = 60
    """The frequency on the grid, and of an island in balance."""
    min_hz: Positive | None = None
    """An island that falls below this collapses. Default: 56.5 at 60 Hz, in proportion to nominal_hz."""
    max_hz: Positive | None = None
    """An island that rises above this collapses. Default: 62 at 60 Hz, in proportion to nominal_hz."""
    max_rocof_hz_per_s: Positive | None = None
    """The limit on the rate of change of frequency. Default: 3 at 60 Hz, in proportion to nominal_hz."""
    load_damping: NonNegative = 0
    """The per cent by which load falls for each per cent that the frequency falls."""
    restart: Duration = duration_field("0s")
    """In a run, how long a collapsed island stays dark, unless the grid is back sooner."""
    shedding: list[StageSpec] = Field(default_factory=list)
    """The stages of under-frequency load shedding."""
    lose: Name = "grid"
    """What `island` takes away unless told otherwise: `grid`; or, if there is none, a source's name or `largest`."""

    @property
    def range_hz(self) -> tuple[float, float]:
        return self.min_hz or 56.5 * self.nominal_hz / 60, self.max_hz or 62 * self.nominal_hz / 60

    @property
    def rocof_limit_hz_per_s(self) -> float:
        return self.max_rocof_hz_per_s or 3 * self.nominal_hz / 60

    def conflicts(self) -> Iterator[Conflict]:
        low_hz, high_hz = self.range_hz
        nominal = f"nominal_hz ({self.nominal_hz:g})"
        if low_hz >= self.nominal_hz:
            yield "min_hz", f"is {low_hz:g}, but must be below {nominal}"
        if not self.nominal_hz < high_hz < 2 * self.nominal_hz:
            yield "max_hz", f"is {high_hz:g}, but must be above {nominal} and below twice that"
        for number, stage in enumerate(self.shedding):
            if stage.below_hz >= self.nominal_hz:
                yield ("shedding", number, "below_hz"), f"is {stage.below_hz:g}, but must be below {nominal}"

    def conflicts_in(self, scenario: Scenario) -> Iterator[Conflict]:
        loads = [
            name
            for name, device in scenario.devices.items()
            if hasattr(device, "demand_kw") and device.kind != "heat_load"
        ]
        for number, stage in enumerate(self.shedding):
            for name in stage.loads:
                if name not in loads:
                    hint = suggestion(name, loads)
                    yield ("shedding", number, "loads"), f"has {name}, which is not an electric load; {hint}"
