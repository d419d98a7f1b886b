"""Adds the agents' accounts up into a run's table, summary and event log."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from cosim.arrays import FloatArray
from cosim.engine.model import Microgrid
from cosim.engine.records import Account, Stretches
from cosim.physics.tolerance import TOLERANCE_KW
from cosim.scenario.spec_planning import UNBUILT
from cosim.scenario.timeline import local_times

_FLOWS = ("demand", "unserved", "critical_unserved", "import", "export", "curtailed", "dumped", "losses")


class Ledger:
    """The results of the intervals that a model has completed."""

    def __init__(self, model: Microgrid) -> None:
        self._model = model
        steps = model.journal.stretches(range(len(model.journal))).steps
        self._stretches = stretches = model.journal.stretches(range(int(np.searchsorted(steps, model.interval))))
        self._split = len(stretches.rows) > model.interval
        self._last_rows = np.searchsorted(stretches.steps, np.arange(model.interval), side="right") - 1
        self._columns: dict[str, FloatArray] = {}
        self._costs: dict[str, float] = defaultdict(float)
        self._totals: dict[tuple[str, ...], float] = defaultdict(int, {("stored_change_kwh",): 0.0})
        self._cost = self._zeros()
        self._flows_kw: dict[str, FloatArray] = defaultdict(self._zeros, {name: self._zeros() for name in _FLOWS})
        self._flags: dict[str, FloatArray] = defaultdict(self._zeros, reserve_shortfall=self._zeros())
        self._injection_kw = {area: self._zeros() for area in model.system.areas}
        self.warnings = [] if model.system.settings.expansion is None else [UNBUILT]
        for agent in model.recorders:
            account = agent.account(agent.log.columns(stretches.rows) if agent.logged else {}, stretches)
            self._add(account)
            if account.injection_kw is not None:
                area = agent.resource.area if hasattr(agent, "resource") else agent.name
                self._injection_kw[area] += account.injection_kw
        self._add(_network_account(model, stretches, self._injection_kw))

    def _zeros(self) -> FloatArray:
        return np.zeros(len(self._stretches.rows))

    def _add(self, account: Account) -> None:
        for category, money in account.costs.items():
            self._costs[category] += float(money.sum())
            self._cost += money
        for name, power_kw in account.flows_kw.items():
            self._flows_kw[name] += power_kw
        for name, raised in account.flags.items():
            self._flags[name] += raised
        for path, value in account.totals.items():
            self._totals[path] += value
        self._columns |= {name: self._mean(values) for name, values in account.means.items()}
        self._columns |= {name: values[self._last_rows] for name, values in account.ends.items()}
        self.warnings += account.warnings

    def _sum(self, values: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(self._stretches.steps, values, self._model.interval), dtype=np.float64)

    def _mean(self, values: FloatArray) -> FloatArray:
        if not self._split:
            return values
        return self._sum(values * (self._stretches.hours / self._model.timeline.step_h))

    def table(self) -> pd.DataFrame:
        """A row for each interval."""
        totals = {f"{name}_kw": self._mean(self._flows_kw[name]) for name in ("unserved", "curtailed", "dumped")}
        columns = {**self._columns, **totals, "cost": self._sum(self._cost)}
        # Adding zero turns -0.0 into 0.0.
        values = np.array(list(columns.values()))
        values += 0.0
        index = self._model.timeline.index[: self._model.interval]
        return pd.DataFrame(values.T, index=index, columns=list(columns), copy=False)

    def summary(self) -> dict[str, Any]:
        model, hours = self._model, self._stretches.hours
        costs = dict(sorted(self._costs.items()))
        summary: dict[str, Any] = {
            "steps": model.interval,
            "hours": model.interval * model.timeline.step_h,
            "total_cost": sum(costs.values(), 0.0),
            "costs": costs,
            **{f"{name}_kwh": float(power_kw @ hours) for name, power_kw in self._flows_kw.items()},
            "unserved_hours": float(hours[self._flows_kw["unserved"] > TOLERANCE_KW].sum()),
            **{f"{name}_steps": int(np.count_nonzero(self._sum(raised))) for name, raised in self._flags.items()},
            "max_balance_error_kw": model.max_balance_error_kw,
            "emissions_kg": {},
        }
        for (*parents, key), value in sorted(self._totals.items(), key=lambda item: (len(item[0]), item[0])):
            branch = summary
            for parent in parents:
                branch = branch.setdefault(parent, {})
            branch[key] = np.asarray(value + 0).item()
        return summary

    def events(self) -> pd.DataFrame:
        """A row for each thing that happened, in order."""
        timeline = self._model.timeline
        events = [e for e in self._model.journal.events if e.tick < self._model.interval * timeline.step_ticks]
        index = local_times(timeline.start_ms + np.array([e.tick for e in events], dtype=np.int64), timeline.zone)
        rows = [{"kind": e.kind, "target": e.target, "detail": e.detail, **e.numbers} for e in events]
        return pd.DataFrame(rows, index=index, columns=None if rows else ["kind", "target", "detail"])


def _network_account(model: Microgrid, stretches: Stretches, injection_kw: dict[str, FloatArray]) -> Account:
    """The flow on each line, and the share of each interval in which some area had no grid."""
    system, count = model.system, len(stretches.rows)
    flows_kw = {line.name: np.zeros(count) for line in system.lines}
    islanded = np.zeros(count)
    for number, down in enumerate(stretches.outage_sets):
        rows = stretches.outage_set == number
        islanded[rows] = len(system.grid_areas(down)) < len(system.areas)
        for island in system.islands(down):
            if island.lines:
                island_kw = island.area_factors @ np.array([injection_kw[area][rows] for area in island.areas])
                for line, flow_kw in zip(island.lines, island_kw, strict=True):
                    flows_kw[line.name][rows] = flow_kw
    return Account(
        means={**{f"{name}.flow_kw": flow_kw for name, flow_kw in flows_kw.items()}, "islanded": islanded},
        totals={("islanded_hours",): stretches.integral(islanded)},
    )
