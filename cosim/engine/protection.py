"""What an island goes through in a run: the transient of a surprise, a collapse and its restart, and its frequency."""

from __future__ import annotations

import bisect
import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cosim.arrays import FloatArray
from cosim.engine.agent import DeviceAgent, Monitor
from cosim.engine.point_log import PointLog, is_running
from cosim.engine.records import Account, Stretches
from cosim.engine.telling import tell_aftermath, tell_dispatch
from cosim.physics.aftermath import CRITICAL_SHED, aftermath
from cosim.physics.shock import Points, Shock
from cosim.physics.system import Island
from cosim.physics.tolerance import TOLERANCE_KW
from cosim.scenario.fields import ticks

if TYPE_CHECKING:
    from cosim.engine.model import Microgrid

_NEVER = sys.maxsize


class _Dark(NamedTuple):
    island: Island
    were_running: list[str]
    until_tick: int


class _Watched(NamedTuple):
    """The agents of an island without the grid."""

    stores: list[DeviceAgent]
    """Those that form a grid."""
    units: list[DeviceAgent]
    """Those that form a grid while they run."""
    by_droop: list[DeviceAgent]
    """Those of both whose moves come from their droop, rather than from holding a tie."""
    loads: list[DeviceAgent]


class Protection(Monitor):
    """The transient takes no time and no energy. Only a collapse leaves a mark on the run."""

    def __init__(self, model: Microgrid, name: str) -> None:
        super().__init__(model, name)
        self.restart_tick = _NEVER
        """When the next dark island is due back."""
        self._limits = model.system.settings.frequency
        self._dark: list[_Dark] = []
        self._watched: list[_Watched] = []
        self._collapse_ticks: list[int] = []
        self._untold = False
        self._falls: dict[int, float] = {}
        """By row, where it is not zero: the fall in frequency per unit, which is 1 in the dark."""
        self._unformed: set[int] = set()

    def snapshot(self) -> tuple[Points, frozenset[str]]:
        """The operating point that the agents hold, and what is down at it."""
        log = PointLog(self.model)
        log.add(self.model.clock.now)
        return next(log.points(np.zeros(1, dtype=np.int64)))[1], self.model.down

    def ride_through(self, before: tuple[Points, frozenset[str]]) -> bool:
        """Follow each island that is the poorer for what has gone out since a snapshot. True if one goes dark."""
        model, (point, down_before) = self.model, before
        now, system, went_dark = model.clock.now, model.system, False
        for island in model.islands:
            if island.grid is not None or not island.resources:
                continue
            was = next(one for one in system.islands(down_before) if island.areas[0] in one.areas)
            gone = [one.name for one in was.resources if one.name in model.down]
            if was.areas == island.areas and was.grid is None and not any(_in_use(point, name) for name in gone):
                continue
            outcome = aftermath(Shock(system, point, island), self._limits)
            tell_aftermath(model.journal, now, outcome, self._limits)
            if outcome.cause[0] < CRITICAL_SHED:
                self._collapse_ticks.append(now)
                running = [unit.name for unit in island.units if point.on[unit.name][0]]
                if self._limits.restart:
                    self._dark.append(_Dark(island, running, now + ticks(self._limits.restart)))
                    went_dark = True
                else:
                    self._resume(running)
        self._untold = True
        return went_dark

    def _resume(self, units: Sequence[str]) -> None:
        for name in units:
            if name not in self.model.outaged:
                self.model.devices[name].resume()

    def tell_next_dispatch(self) -> None:
        self._untold = True

    def still_dark(self) -> frozenset[str]:
        """Restart the islands whose time has come or that the grid has reached, and name what is in the others."""
        model = self.model
        fed = model.system.grid_areas(model.outaged)
        for dark in list(self._dark):
            areas = dark.island.areas
            if model.clock.now >= dark.until_tick or any(area in fed for area in areas):
                self._dark.remove(dark)
                self._resume(dark.were_running)
                model.journal.note(model.clock.now, "restart", ", ".join(areas), "The island is live again.")
                self._untold = True
        self.restart_tick = min((dark.until_tick for dark in self._dark), default=_NEVER)
        return frozenset(one.name for dark in self._dark for one in dark.island.resources)

    def watch(self, islands: Sequence[Island]) -> None:
        devices = self.model.devices
        self._watched = []
        for island in islands:
            if island.grid is None and island.resources:
                stores = [devices[store.name] for store in island.stores if store.gain_kw]
                units = [devices[unit.name] for unit in island.units if unit.gain_kw]
                by_droop = stores + [unit for unit in units if not unit.resource.holds_tie]
                self._watched.append(_Watched(stores, units, by_droop, [devices[one.name] for one in island.demands]))

    def record(self, hours: float) -> None:
        if self._untold and not self._dark:
            self._untold = False
            tell_dispatch(self.model, hours)
        fall = 1.0 if self._dark else 0.0
        for stores, units, by_droop, loads in self._watched:
            for agent in by_droop:
                if agent.power_kw != agent.setpoint_kw:
                    fall = max(fall, self._fall(by_droop), key=abs)
                    break
            if not (stores or any(map(is_running, units))) and any(load.power_kw < -TOLERANCE_KW for load in loads):
                self._unformed.add(len(self.model.journal))
        if fall:
            self._falls[len(self.model.journal)] = fall

    def _fall(self, by_droop: Sequence[DeviceAgent]) -> float:
        """Each dispatch restores the nominal frequency, so it is off only by what droop has made up since."""
        steepest = moved_kw = gain_kw = 0.0
        for agent in by_droop:
            if agent.high_kw > agent.low_kw:
                move_kw = agent.power_kw - min(max(agent.setpoint_kw, agent.low_kw), agent.high_kw)
                moved_kw, gain_kw = moved_kw + move_kw, gain_kw + agent.resource.gain_kw
                steepest = max(steepest, move_kw / agent.resource.gain_kw, key=abs)
        if abs(moved_kw) <= TOLERANCE_KW:
            return 0.0
        return moved_kw / gain_kw if self.model.system.adjustable_droop else steepest

    def account(self, log: Mapping[str, FloatArray], stretches: Stretches) -> Account:
        rows, hours = stretches.rows, stretches.hours
        fall = np.array([self._falls.get(row, 0.0) for row in rows]) if self._falls else np.zeros(len(rows))
        dark = fall == 1
        for step in np.unique(stretches.steps[dark]):  # a mean of 60 Hz and none would be no frequency at all
            within = stretches.steps == step
            if (live := within & ~dark).any():
                fall[within & dark] = np.average(fall[live], weights=hours[live])
        unformed_h = float(hours[[row in self._unformed for row in rows]].sum()) if self._unformed and rows else 0.0
        collapses = bisect.bisect_right(self._collapse_ticks, stretches.ticks[-1]) if rows else 0
        account = Account(
            means={"frequency_hz": self._limits.nominal_hz * (1 - fall)},
            totals={("collapses",): collapses, ("dark_hours",): hours[dark].sum(), ("unformed_hours",): unformed_h},
        )
        if unformed_h:
            account.warnings.append(
                f"for {unformed_h:,.4g} h an island served load with no grid-forming unit or battery running, which a "
                "real one could not; give one a droop, or keep one on"
            )
        return account


def _in_use(point: Points, name: str) -> bool:
    """Whether a device gives or takes power, or might lend inertia or droop."""
    if name in point.on:
        return bool(point.on[name][0])
    return name in point.stock or bool(abs(point.power_kw[name][0]) > TOLERANCE_KW)
