"""Runs a dispatch, and judges a loss at many of its instants."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from cosim.arrays import FloatArray, IntArray
from cosim.engine.agent import Monitor
from cosim.engine.model import Microgrid
from cosim.engine.point_log import PointLog
from cosim.physics.aftermath import BLACKOUT, CAUSES, SECURE, Aftermath, judge_loss
from cosim.physics.resources import Machine, Supply
from cosim.physics.shock import Points
from cosim.physics.survival import Survival
from cosim.physics.system import Island, of_shape
from cosim.scenario.fields import TICKS_PER_HOUR
from cosim.scenario.timeline import local_times

LARGEST = "largest"
_TRACE_S = 10


class _Case(NamedTuple):
    """Instants that have the same things out, and lose the same thing."""

    positions: IntArray
    points: Points
    lost: str
    also_lost: frozenset[str]
    """What the scenario's own surprises take out at that very tick."""


class Scan(Monitor):
    """Watches a run from its start. It can then take `lose` away at any tick that the run has passed."""

    def __init__(self, model: Microgrid, lose: str) -> None:
        super().__init__(model, "scan")
        self._lose = lose
        self._points = PointLog(model)
        self._machines = of_shape(model.system.resources.values(), Machine)
        self._survivals: dict[Island, Survival] = {}
        self.overdrawn_instants = 0
        """Of the secure instants so far, those that count on more virtual inertia than a battery has room for."""
        self.already_out_instants = 0
        """Of the instants so far, those at which the scenario's own events had left nothing to lose."""
        self._tick = 0
        self._row_ticks = np.zeros(0, dtype=np.int64)
        model.add_monitor(self)
        model.before_surprise.append(lambda: self._points.add(self._tick))

    def record(self, hours: float) -> None:
        self._points.add(self._tick)
        self._tick = self.model.clock.now

    def table(self, ticks: IntArray, duration_h: float) -> pd.DataFrame:
        """A row for each of some rising ticks."""
        system, timeline, count = self.model.system, self.model.timeline, len(ticks)
        nominal_hz = float(system.settings.frequency.nominal_hz)
        starts = {"lost_kw": 0.0, "steady_hz": nominal_hz, "extreme_hz": nominal_hz, "rocof_hz_per_s": 0.0}
        starts |= {"shed_kw": 0.0, "survived_h": duration_h}
        starts |= {f"{machine.name}.share_kw": 0.0 for machine in self._machines}
        starts |= {f"{line.name}.flow_kw": 0.0 for line in system.lines}
        columns = {name: np.full(count, value) for name, value in starts.items()}
        causes, lost = np.zeros(count, dtype=np.int64), np.empty(count, dtype=object)
        for case in self._cases(ticks):
            rows = case.positions
            causes[rows], outcomes = judge_loss(system, case.points, case.lost, *case.also_lost)
            lost[rows] = case.lost
            self.already_out_instants += len(rows) * (case.lost in case.points.down)
            overdrawn = np.any([outcome.shock.overdraws_inertia() for outcome in outcomes], axis=0)
            self.overdrawn_instants += int((overdrawn & (causes[rows] == SECURE)).sum())
            for outcome in outcomes:
                _merge(columns, rows, outcome, nominal_hz)
                lasted_h = self._survival(outcome.shock.island).hours(case.points, ticks[rows], duration_h)
                columns["survived_h"][rows] = np.minimum(columns["survived_h"][rows], lasted_h)
        columns["steady_hz"][causes == BLACKOUT], columns["extreme_hz"][causes == BLACKOUT] = math.nan, 0
        index = local_times(timeline.start_ms + ticks, timeline.zone)
        table = pd.DataFrame({name: values + 0.0 for name, values in columns.items()}, index)
        words = np.array(list(CAUSES), dtype=object)[causes]
        table.insert(0, "lost", lost)
        table.insert(6, "secure", words == "none")
        table.insert(7, "cause", words)
        return table

    def trace(self, tick: int) -> pd.DataFrame:
        """The frequency after the loss at one tick, in the island where it strays furthest."""
        system = self.model.system
        (case,) = self._cases(np.array([tick]))
        outcomes = judge_loss(system, case.points, case.lost, *case.also_lost, trace_s=_TRACE_S)[1]
        worst = max(outcomes, key=lambda one: abs(one.extreme_hz[0] - system.settings.frequency.nominal_hz))
        return pd.DataFrame(worst.trace, columns=["time_s", "frequency_hz"])

    def _survival(self, island: Island) -> Survival:
        if island not in self._survivals:
            model = self.model
            self._survivals[island] = Survival(model.system, island, model.case.profiles, model.timeline)
        return self._survivals[island]

    def _cases(self, ticks: IntArray) -> Iterator[_Case]:
        if len(self._row_ticks) < len(self._points):
            self._row_ticks = self._points.ticks()
        # Of two rows at one tick, the first is the dispatch that a surprise at that tick was to hit.
        first, after = (np.searchsorted(self._row_ticks, ticks, side) for side in ("left", "right"))
        rows = np.minimum(first, after - 1)
        later_h = (ticks - self._row_ticks[rows]) / TICKS_PER_HOUR
        surprised = rows < after - 1
        groups = [(np.flatnonzero(~surprised), frozenset[str]())]
        groups += [(np.array([one]), self._points.outaged(after[one] - 1)) for one in np.flatnonzero(surprised)]
        for group, also_lost in groups:
            if len(group):
                for positions, points in self._points.points(rows[group], later_h[group] if later_h.any() else None):
                    for chosen, part, lost in self._losses(points):
                        yield _Case(group[positions[chosen]], part, lost, also_lost)

    def _losses(self, points: Points) -> Iterator[tuple[IntArray, Points, str]]:
        """The instants, split by what is taken away."""
        if self._lose != LARGEST or LARGEST in self.model.system.resources:
            yield np.arange(len(points)), points, self._lose
        else:
            by_rating = sorted(self._machines, key=lambda machine: -machine.max_kw) or of_shape(
                self.model.system.resources.values(), Supply
            )
            largest = points.columns([points.power_kw[one.name].round(6) for one in by_rating]).argmax(axis=1)
            for number in np.unique(largest):
                chosen = np.flatnonzero(largest == number)
                yield chosen, points.at(chosen), by_rating[number].name


def _merge(columns: dict[str, FloatArray], rows: IntArray, outcome: Aftermath, nominal_hz: float) -> None:
    """Add one island to its instants' rows. Powers add up, and the worst frequency stands."""
    shock = outcome.shock
    columns["lost_kw"][rows] += shock.lost_kw
    columns["shed_kw"][rows] += outcome.shed_kw.sum(axis=1)
    columns["rocof_hz_per_s"][rows] = np.maximum(columns["rocof_hz_per_s"][rows], outcome.rocof_hz_per_s)
    for name, hz in (("steady_hz", outcome.steady_hz), ("extreme_hz", outcome.extreme_hz)):
        so_far_hz = columns[name][rows]
        columns[name][rows] = np.where(
            np.isnan(hz) | (abs(hz - nominal_hz) > abs(so_far_hz - nominal_hz)), hz, so_far_hz
        )
    for machine, share_kw in zip(shock.machines, outcome.shares_kw.T, strict=True):
        columns[f"{machine.name}.share_kw"][rows] = share_kw
    for line, flow_kw in zip(shock.island.lines, outcome.flows_kw.T, strict=True):
        columns[f"{line.name}.flow_kw"][rows] = flow_kw
