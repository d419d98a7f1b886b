"""How a search closed in on its answers, summed over a run."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cosim.arrays import FloatArray
from cosim.scenario.fields import TICKS_PER_HOUR
from cosim.strategies.observation import Observation

if TYPE_CHECKING:
    import pandas as pd


class Convergence:
    """Its size is that of one history, however long the run."""

    def __init__(self) -> None:
        self._total = np.zeros(0)
        self._tick, self._hours, self._latest = 0, 0.0, np.zeros(0)

    def add(self, observation: Observation, history: FloatArray) -> None:
        """`history` is the cost of the step at each iteration, and always has the same length."""
        if not len(self._total):
            self._total = np.zeros(len(history))
        else:
            # An unplanned event cuts a dispatch short, and only the time for which it held counts.
            held_h = (observation.tick - self._tick) / TICKS_PER_HOUR
            self._total += self._latest * min(1.0, held_h / self._hours)
        self._tick, self._hours, self._latest = observation.tick, observation.hours, history

    def details(self) -> dict[str, pd.DataFrame]:
        import pandas as pd

        if not len(self._total):
            return {}
        costs = self._total + self._latest
        return {"convergence": pd.DataFrame({"iteration": np.arange(len(costs)), "best_cost": costs})}
