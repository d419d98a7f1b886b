"""Values that each hold over a stretch of time, and their means over the run's intervals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.errors import ScenarioError
from cosim.scenario.timeline import Timeline, local_time, time_text


@dataclass(frozen=True)
class Samples:
    """`values[i]` holds from `edges_ms[i]` to `edges_ms[i + 1]`."""

    edges_ms: IntArray
    """Since 1970 if `dated`, else since the start of the run."""
    values: FloatArray
    dated: bool
    source: str
    """What to call these samples in a message."""

    def end_ms(self, run_start_ms: int) -> int:
        return int(self.edges_ms[-1]) + (0 if self.dated else run_start_ms)

    def over(self, timeline: Timeline) -> FloatArray:
        """The mean over each interval of the run, which keeps energy."""
        edges_ms = self.edges_ms if self.dated else self.edges_ms + timeline.start_ms
        wanted_ms = timeline.edges_ms
        if edges_ms[0] > wanted_ms[0] or edges_ms[-1] < wanted_ms[-1]:
            first, last = (time_text(local_time(edge, timeline.zone)) for edge in edges_ms[[0, -1]])
            raise ScenarioError(
                f"{self.source} covers {first} to {last}, but the run is from {timeline.span_text()}; "
                "change time.start or time.duration"
            )
        return interval_means(edges_ms, self.values, wanted_ms)


def interval_means(edges_ms: IntArray, values: FloatArray, wanted_ms: IntArray) -> FloatArray:
    """Time-weighted means of a stepped series over other intervals, which must lie within it."""
    inside_ms = edges_ms[(edges_ms > wanted_ms[0]) & (edges_ms < wanted_ms[-1])]
    pieces_ms = np.sort(np.concatenate([wanted_ms, inside_ms]), kind="stable")
    pieces_ms = pieces_ms[np.concatenate([[True], np.diff(pieces_ms) > 0])]
    held = values[np.searchsorted(edges_ms, pieces_ms[:-1], side="right") - 1]
    interval = np.searchsorted(wanted_ms, pieces_ms[:-1], side="right") - 1
    # Weights of exactly 1 leave a value that already fills its interval untouched by rounding.
    weights = np.diff(pieces_ms) / np.diff(wanted_ms)[interval]
    return np.asarray(np.bincount(interval, held * weights, len(wanted_ms) - 1), dtype=np.float64)
