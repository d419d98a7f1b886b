"""What the EMS knows of the future, cut into windows."""

from __future__ import annotations

import bisect
from collections.abc import Mapping, Sequence

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.scenario.scenario import Outage
from cosim.scenario.timeline import Timeline
from cosim.strategies.observation import Layout, Window


class Outlook:
    """The forecasts and the known outages."""

    def __init__(
        self,
        timeline: Timeline,
        horizon_steps: int,
        forecasts: Mapping[str, Mapping[str, FloatArray]],
        known: Sequence[Outage],
    ) -> None:
        self._timeline = timeline
        self._horizon_steps = horizon_steps
        self._forecasts = forecasts
        self._edges = sorted({0, *(tick for outage in known for tick in (outage.start_tick, outage.end_tick))})
        down: list[set[str]] = [set() for _ in self._edges]
        for outage in known:
            first, last = (bisect.bisect_left(self._edges, tick) for tick in (outage.start_tick, outage.end_tick))
            for stretch in down[first:last]:
                stretch.add(outage.target)
        self._down = [frozenset(names) for names in down]
        self._edges.append(timeline.end_tick + 1)
        self._regular = Layout((), ())

    def next_edge(self, tick: int) -> int:
        """When the next known outage starts or ends."""
        return self._edges[bisect.bisect_right(self._edges, tick)]

    def window(self, tick: int, surprises: frozenset[str]) -> Window:
        """The window from `tick` on. The unplanned outages in `surprises` are taken to last all of it."""
        step_ticks = self._timeline.step_ticks
        first, offset = divmod(tick, step_ticks)
        last = min(first + self._horizon_steps, self._timeline.steps)
        end_tick = last * step_ticks
        stretch = bisect.bisect_right(self._edges, tick)
        steps: slice | IntArray
        if offset == 0 and self._edges[stretch] >= end_tick:
            steps, down = slice(first, last), self._down[stretch - 1] | surprises
            if len(self._regular.ticks) != last - first or self._regular.down[0] != down:
                self._regular = Layout((step_ticks,) * (last - first), (down,) * (last - first))
            layout = self._regular
        else:
            inside = self._edges[stretch : bisect.bisect_left(self._edges, end_tick)]
            starts = np.union1d([tick, *inside], np.arange(first + 1, last) * step_ticks).astype(np.int64)
            stretches = np.searchsorted(self._edges, starts, side="right") - 1
            steps = starts // step_ticks
            layout = Layout(
                tuple(np.diff(starts, append=end_tick).tolist()), tuple(self._down[i] | surprises for i in stretches)
            )
        return Window(layout, steps, end_tick, lambda device, key: self._forecasts[device][key][steps])
