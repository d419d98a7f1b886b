"""A battery."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from cosim.arrays import FloatArray
from cosim.engine.agent import DeviceAgent, connection
from cosim.engine.records import Account, Stretches
from cosim.physics.resources import Store
from cosim.physics.tolerance import TOLERANCE_KW
from cosim.registry import register_device
from cosim.scenario.fields import Conflict, Efficiency, Fraction, NonNegative, Positive, Rate
from cosim.scenario.scenario import Scenario
from cosim.scenario.spec_device import DeviceSpec
from cosim.strategies.base import Setpoints
from cosim.strategies.observation import Report

if TYPE_CHECKING:
    from cosim.engine.model import Microgrid


class BatterySpec(DeviceSpec):
    """Storage behind an inverter. States of charge are fractions of capacity_kwh."""

    capacity_kwh: NonNegative
    """The energy stored at a state of charge of 1."""
    max_kw: NonNegative
    """At the terminals, both ways."""
    charge_efficiency: Efficiency = 0.95
    """The share of charging energy that is stored."""
    discharge_efficiency: Efficiency = 0.95
    """The share of the energy drawn that is delivered."""
    soc_min: Fraction = 0
    """It never discharges below this."""
    soc_max: Fraction = 1
    """It never charges above this."""
    soc_initial: Fraction = 0.5
    """At the start of the run."""
    soc_final: Fraction | None = None
    """At least this at the run's end, if no load must be shed for it. A miss is reported."""
    soc_reserve: Fraction = 0
    """Kept while the grid is there, and refilled at once after use; free to use in an island."""
    self_discharge_per_h: Rate = 0
    """The share of its energy that is lost in an hour."""
    wear_per_kwh: NonNegative = 0
    """The cost of each kWh delivered."""
    idle_on_grid: bool = False
    """Whether it works only in an island."""
    droop: Positive | None = 0.05
    """Per unit on max_kw: it forms the grid. With ~ it follows the grid, and takes no share of a mismatch."""
    inertia_s: NonNegative = 2
    """Its virtual inertia constant H, on max_kw."""
    response_s: Positive = 0.05
    """The time constant of its droop response."""

    def conflicts(self) -> Iterator[Conflict]:
        yield from super().conflicts()
        for key in ("soc_min", "soc_initial", "soc_final", "soc_reserve"):
            if (getattr(self, key) or 0) > self.soc_max:
                yield key, f"is {getattr(self, key):g}, above soc_max ({self.soc_max:g})"


@register_device("battery")
class Battery(DeviceAgent):
    """Owns its charge. It can stand for any `Store`, also one whose vehicles come and go."""

    Spec: ClassVar[type[Any]] = BatterySpec
    logged = ("setpoint_kw", "power_kw", "energy_kwh")
    resource: Store

    @classmethod
    def describe(cls, name: str, spec: Any, scenario: Scenario) -> Store:
        capacity_kwh = spec.capacity_kwh
        return Store(
            **connection(name, spec, scenario),
            capacity_kwh=capacity_kwh,
            max_kw=spec.max_kw if capacity_kwh else 0,  # an inverter with nothing behind it lends no inertia
            min_kwh=spec.soc_min * capacity_kwh,
            max_kwh=spec.soc_max * capacity_kwh,
            initial_kwh=spec.soc_initial * capacity_kwh,
            reserve_kwh=spec.soc_reserve * capacity_kwh,
            final_kwh=None if spec.soc_final is None else spec.soc_final * capacity_kwh,
            charge_efficiency=spec.charge_efficiency,
            discharge_efficiency=spec.discharge_efficiency,
            self_discharge_per_h=spec.self_discharge_per_h,
            wear_per_kwh=spec.wear_per_kwh,
            idle_on_grid=spec.idle_on_grid,
            droop=spec.droop,
            inertia_s=spec.inertia_s,
            response_s=spec.response_s,
        )

    def __init__(self, model: Microgrid, resource: Store, profiles: Mapping[str, FloatArray]) -> None:
        super().__init__(model, resource, profiles)
        self.energy_kwh = resource.initial_kwh
        self._visit_step = -1
        self._present = True
        self.set_available(True)

    def set_available(self, available: bool) -> None:
        super().set_available(available)
        store = self.resource
        on_grid = store.area in self.model.grid_areas
        working = available and self._present and not (on_grid and store.idle_on_grid)
        self._limits_kw = (-store.charge_limit_kw, store.max_kw) if working else (0.0, 0.0)
        self._floor_kwh = store.floor_kwh(on_grid)

    def sense(self, step: int, hours: float) -> Report:
        store = self.resource
        if store.visits is not None and step != self._visit_step:
            self._follow_visits(step)
        energy_kwh, (lowest_kw, highest_kw) = self.energy_kwh, self._limits_kw
        low_kw = store.power_to_reach_kw(energy_kwh, store.max_kwh, hours)
        high_kw = store.power_to_reach_kw(energy_kwh, self._floor_kwh, hours)
        self.low_kw = low_kw = lowest_kw if low_kw < lowest_kw else low_kw if low_kw < 0 else 0.0
        self.high_kw = high_kw = highest_kw if high_kw > highest_kw else high_kw if high_kw > 0 else 0.0
        return Report(low_kw, high_kw, energy_kwh)

    def _follow_visits(self, step: int) -> None:
        visit = self.resource.visit_at(step)
        if visit is None:
            self.energy_kwh = self.resource.min_kwh
        elif visit.first_step == step:
            self.energy_kwh = visit.arrival_kwh
        self._visit_step, self._present = step, visit is not None
        self.set_available(self.available)

    def act(self, setpoints: Setpoints) -> None:
        self.setpoint_kw = asked_kw = setpoints.get(self.name, 0.0)
        self.power_kw = self.low_kw if asked_kw < self.low_kw else self.high_kw if asked_kw > self.high_kw else asked_kw

    def record(self, hours: float) -> None:
        energy_kwh = self.resource.energy_after_kwh(self.energy_kwh, self.power_kw, hours)
        self.energy_kwh = energy_kwh = energy_kwh if energy_kwh > 0 else 0.0
        self.log.add([self.setpoint_kw, self.power_kw, energy_kwh])

    def account(self, log: Mapping[str, FloatArray], stretches: Stretches) -> Account:
        store, name = self.resource, self.name
        delivered_kwh = log["power_kw"].clip(min=0) * stretches.hours
        last_kwh = float(log["energy_kwh"][-1]) if stretches.rows else store.initial_kwh
        account = self.power_account(log, stretches)
        account.ends[f"{name}.soc"] = store.soc(log["energy_kwh"])
        if store.visits is None:
            account.totals["stored_change_kwh",] = last_kwh - store.initial_kwh
        else:
            account.flows_kw["vehicle"] = -log["power_kw"]
            self._account_departures(account, log["energy_kwh"], stretches)
        account.totals["devices", name, "discharged_kwh"] = delivered_kwh.sum()
        if store.wear_per_kwh:
            account.costs["wear"] = store.wear_per_kwh * delivered_kwh
        if store.final_kwh is not None and not self.model.running:
            account.totals["devices", name, "final_shortfall_kwh"] = short_kwh = max(0.0, store.final_kwh - last_kwh)
            if short_kwh > TOLERANCE_KW:
                account.warnings.append(f"{name} ends {short_kwh:,.3f} kWh short of its soc_final")
        return account

    def _account_departures(self, account: Account, energy_kwh: FloatArray, stretches: Stretches) -> None:
        store, name = self.resource, self.name
        missed_kwh = np.zeros(len(energy_kwh))
        for row in np.flatnonzero(np.diff(stretches.steps, append=-1)).tolist():  # the last row of each interval
            step = int(stretches.steps[row])
            visit = store.visit_at(step)
            if visit is not None and visit.end_step == step + 1:
                missed_kwh[row] = max(0.0, visit.due_kwh - energy_kwh[row])
        account.totals["devices", name, "missed_kwh"] = missed_kwh.sum()
        if store.missed_cost_per_kwh:
            account.costs["missed_charging"] = store.missed_cost_per_kwh * missed_kwh
        if short := np.count_nonzero(missed_kwh > TOLERANCE_KW):
            account.warnings.append(f"{short:,} of the visits to {name} left {missed_kwh.sum():,.3f} kWh short in all")
