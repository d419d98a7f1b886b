"""The energy management system."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING

from cosim.arrays import FloatArray
from cosim.engine.agent import RecordingAgent
from cosim.engine.records import Account, Stretches
from cosim.optimize.errors import SolverError
from cosim.physics.resources import Unit
from cosim.registry import roles, strategies
from cosim.scenario.fields import TICKS_PER_HOUR, ticks
from cosim.scenario.timeline import time_text
from cosim.strategies.base import Setpoints, Strategy, on_key
from cosim.strategies.observation import Observation, Report
from cosim.strategies.outlook import Outlook

if TYPE_CHECKING:
    from cosim.engine.model import Microgrid

_FALLBACK = "load_following"


@roles.register("ems")
class Ems(RecordingAgent):
    """Hands its strategy an observation, and gets setpoints. It knows forecasts and planned events, and no more."""

    def __init__(self, model: Microgrid, name: str) -> None:
        super().__init__(model, name)
        ems, timeline = model.case.spec.ems, model.timeline
        horizon_steps = timeline.steps if model.foresight else math.ceil(ticks(ems.horizon) / timeline.step_ticks)
        forecasts = {name: agent.forecasts for name, agent in model.devices.items()}
        known = [outage for outage in model.outages if outage.planned or model.foresight]
        self._outlook = Outlook(timeline, horizon_steps, forecasts, known)
        self._next_edge = 0
        self.strategy = self._make(ems.strategy, model.case.options)
        self._fallback = self._make(_FALLBACK, None)
        self._fallback_steps: set[int] = set()
        self._first_failure = ""
        self._sees_all = len(known) == len(model.outages) and all(
            agent.forecasts[key] is actual for agent in model.devices.values() for key, actual in agent.profiles.items()
        )
        self.valid_until = 0
        """The tick up to which the present dispatch holds, unless something unplanned happens."""

    def _make(self, name: str, options: object) -> Strategy:
        strategy: Strategy = strategies[name](self.model.system, options, self.model.streams.of(self.name, "strategy"))
        return strategy

    def hours_ahead(self) -> float:
        """The time to the end of the interval, or to a planned event before that."""
        model = self.model
        now, end = model.clock.now, (model.interval + 1) * model.timeline.step_ticks
        if self._next_edge <= now:
            self._next_edge = self._outlook.next_edge(now)
        self.valid_until = end if end < self._next_edge else self._next_edge
        return (self.valid_until - now) / TICKS_PER_HOUR

    def observe(self, reports: dict[str, Report]) -> Observation:
        model = self.model
        now = model.clock.now
        return Observation(
            model.interval,
            now,
            (self.valid_until - now) / TICKS_PER_HOUR,
            MappingProxyType(reports),
            model.down,
            model.islands,
            model.timeline,
            partial(self._outlook.window, now, model.surprises),
        )

    def decide(self, observation: Observation, outside: Setpoints) -> Setpoints:
        """The strategy's setpoints, made around any that are given from outside."""
        if outside:
            self._sees_all = False
            observation = self._pin(observation, outside)
        try:
            setpoints = self.strategy.decide(observation)
        except SolverError as error:
            self._note_fallback(observation, error)
            setpoints = self._fallback.decide(observation)
        if outside:
            switches = {on_key(name) for name in outside}
            return {**{key: value for key, value in setpoints.items() if key not in switches}, **outside}
        return setpoints

    def _pin(self, observation: Observation, outside: Setpoints) -> Observation:
        """Narrow the reports of the devices that are set from outside to what they will do."""
        reports = dict(observation.reports)
        pinned = frozenset(outside.keys() & reports.keys())
        for name in pinned:
            report = reports[name]
            if isinstance(self.model.system.resources[name], Unit):
                runs = report.can_run and (not report.can_stop or bool(outside.get(on_key(name), outside[name] > 0)))
                report = report._replace(can_run=runs, can_stop=not runs)
            power_kw = min(max(outside[name], report.low_kw), report.high_kw) * report.can_run
            reports[name] = report._replace(low_kw=power_kw, high_kw=power_kw)
        return observation._replace(reports=MappingProxyType(reports), pinned=pinned)

    def _note_fallback(self, observation: Observation, error: SolverError) -> None:
        if not self._fallback_steps & {observation.step - 1, observation.step}:
            detail = f"The EMS falls back to {_FALLBACK}: {error}."
            self.model.journal.note(observation.tick, "fallback", self.name, detail)
        self._first_failure = self._first_failure or f"first at {time_text(observation.time)}: {error}"
        self._fallback_steps.add(observation.step)

    def account(self, log: Mapping[str, FloatArray], stretches: Stretches) -> Account:
        count, bound = len(self._fallback_steps), self.strategy.lower_bound
        account = Account(totals={("fallback_steps",): count}, warnings=list(self.strategy.warnings))
        account.totals |= {(self.name, key): value for key, value in self.strategy.totals().items()}
        if count:
            account.warnings.append(f"{count:,} of the steps fell back to {_FALLBACK}, {self._first_failure}")
        # A bound on a forecast, or on another objective, is no bound on this run's total cost.
        if bound is not None and self._sees_all and self.model.case.spec.ems.objective == "total":
            account.totals["lower_bound",] = bound
        return account
