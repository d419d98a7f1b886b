"""Operating points of a run, kept so that losses can be judged many at a time."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.engine.agent import DeviceAgent
from cosim.engine.records import Log
from cosim.physics.resources import Demand, Resource, Store, Unit
from cosim.physics.shock import Points
from cosim.physics.system import of_shape
from cosim.physics.tolerance import TOLERANCE_KW

if TYPE_CHECKING:
    from cosim.engine.model import Microgrid


def is_running(agent: DeviceAgent) -> bool:
    """For a unit, between `act` and `record`. One that does not say so runs if it has any output to offer."""
    return bool(getattr(agent, "on", agent.high_kw > 0))


class PointLog:
    """A row holds the power that has just been settled, and the state from before it flows."""

    def __init__(self, model: Microgrid) -> None:
        self._model = model
        resources = model.system.resources.values()
        self._electric = [model.devices[one.name] for one in of_shape(resources, Resource)]
        self._units = [model.devices[one.name] for one in of_shape(resources, Unit)]
        self._stores = of_shape(resources, Store)
        self._critical = [load.name for load in of_shape(resources, Demand) if load.critical]
        self._outage_sets: dict[frozenset[str], int] = {}
        self._groups = {
            "power": [agent.name for agent in self._electric],
            "on": [agent.name for agent in self._units],
            "stock": [agent.name for agent in self._units] + [store.name for store in self._stores],
            "dumped": list(model.areas),
        }
        grouped = [f"{group}.{name}" for group, names in self._groups.items() for name in names]
        self._log = Log(["tick", "outage_set", "dark", *grouped])

    def __len__(self) -> int:
        return len(self._log)

    def add(self, tick: int) -> None:
        model, sets = self._model, self._outage_sets
        reports = model.reports
        self._log.add(
            [tick, sets.setdefault(model.outaged, len(sets)), len(model.down) > len(model.outaged)]
            + [agent.power_kw for agent in self._electric]
            + [is_running(agent) for agent in self._units]
            + [reports[agent.name].fuel for agent in self._units]
            + [reports[store.name].energy_kwh for store in self._stores]
            + [area.dumped_kw for area in model.areas.values()]
        )

    def ticks(self) -> IntArray:
        return self._log.columns(range(len(self)))["tick"].astype(np.int64)

    def outaged(self, row: int) -> frozenset[str]:
        return list(self._outage_sets)[int(self._log.columns(range(row, row + 1))["outage_set"][0])]

    def points(self, rows: IntArray, later_h: FloatArray | None = None) -> Iterator[tuple[IntArray, Points]]:
        """Some rows, in rising order, grouped by what was out; each group comes with its positions in `rows`.

        `later_h` moves each row's charge and fuel on by that long.
        """
        model, first = self._model, int(rows[0])
        columns = self._log.columns(range(first, int(rows[-1]) + 1))
        outage_sets, numbers = list(self._outage_sets), columns["outage_set"][rows - first].astype(np.int64)
        for number in np.unique(numbers):
            positions = np.flatnonzero(numbers == number)
            chosen = rows[positions] - first
            power_kw, on, stock, dumped_kw = (
                {name: columns[f"{group}.{name}"][chosen] for name in names} for group, names in self._groups.items()
            )
            if later_h is not None:
                self._move_on(stock, power_kw, on, later_h[positions])
            steps = columns["tick"][chosen].astype(np.int64) // model.timeline.step_ticks
            shed = np.zeros(len(chosen), dtype=bool)
            for name in self._critical:
                shed |= model.devices[name].profiles["demand_kw"][steps] + power_kw[name] > TOLERANCE_KW
            dark = columns["dark"][chosen] > 0
            yield positions, Points(outage_sets[number], power_kw, on, stock, dumped_kw, shed, dark)

    def _move_on(
        self,
        stock: dict[str, FloatArray],
        power_kw: dict[str, FloatArray],
        on: dict[str, FloatArray],
        hours: FloatArray,
    ) -> None:
        for agent in self._units:
            burnt = agent.resource.fuel.at(power_kw[agent.name]) * on[agent.name] * hours
            stock[agent.name] = (stock[agent.name] - burnt).clip(min=0)
        for store in self._stores:
            after_kwh = np.vectorize(store.energy_after_kwh)(stock[store.name], power_kw[store.name], hours)
            stock[store.name] = after_kwh.clip(min=0)
