"""Random failures and repairs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cosim.engine.streams import Streams
from cosim.physics.network import Line
from cosim.physics.resources import Resource
from cosim.physics.system import System
from cosim.scenario.fields import TICKS_PER_HOUR
from cosim.scenario.scenario import Outage


def random_outages(system: System, streams: Streams, end_tick: int) -> list[Outage]:
    """The failures of everything that has a `mean_repair`, over a run."""
    parts: list[Resource | Line] = [*system.resources.values(), *system.lines]
    return [
        Outage(part.name, start, min(end, end_tick), random=True)
        for part in parts
        if part.mean_repair_h is not None
        for start, end in _failures(
            part.forced_outage_rate, part.mean_repair_h, streams.of(part.name, "failures"), end_tick
        )
    ]


def _failures(rate: float, repair_h: float, rng: np.random.Generator, end_tick: int) -> Iterator[tuple[int, int]]:
    """A two-state Markov process that is down for the share `rate` of the time, from the first instant on."""
    working_h = repair_h * (1 - rate) / rate

    def draw(mean_h: float) -> int:
        return max(1, round(rng.exponential(mean_h) * TICKS_PER_HOUR))

    start = 0 if rng.random() < rate else draw(working_h)
    while start < end_tick:
        end = start + draw(repair_h)
        yield start, end
        start = end + draw(working_h)
