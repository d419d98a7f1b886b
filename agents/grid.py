"""The connection to the public grid."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from cosim.arrays import FloatArray
from cosim.engine.agent import DeviceAgent, connection, emission_totals
from cosim.engine.records import Account, Stretches
from cosim.physics.costs import EMISSIONS, emission_cost_per_kwh
from cosim.physics.resources import Exchange
from cosim.physics.tolerance import TOLERANCE_KW
from cosim.registry import roles
from cosim.scenario.scenario import Scenario
from cosim.scenario.spec_grid import GridSpec
from cosim.strategies.base import Setpoints
from cosim.strategies.cover import reserve_key
from cosim.strategies.observation import Report

if TYPE_CHECKING:
    from cosim.engine.model import Microgrid


@roles.register("grid")
class Grid(DeviceAgent):
    """Owns the month's peak import."""

    Spec = GridSpec
    logged = ("setpoint_kw", "power_kw", "peak_rise_kw", "reserve_kw")
    resource: Exchange

    @classmethod
    def describe(cls, name: str, spec: GridSpec, scenario: Scenario) -> Exchange:
        low_kw, high_kw = spec.range_kw
        return Exchange(
            **connection(name, spec, scenario),
            import_max_kw=high_kw,
            export_max_kw=abs(low_kw),
            scheduled=spec.exchange_kw is not None,
            local_first=spec.policy == "local_first",
            sells_reserve=spec.reserve_price is not None,
            demand_charge_per_kw=spec.demand_charge_per_kw,
            emissions_g_per_kwh=spec.emissions_g_per_kwh,
            emission_cost_per_kwh=emission_cost_per_kwh(spec.emissions_g_per_kwh, scenario.spec.emission_price_per_kg),
        )

    def __init__(self, model: Microgrid, resource: Exchange, profiles: Mapping[str, FloatArray]) -> None:
        super().__init__(model, resource, profiles)
        self.peak_kw = self.reserve_kw = 0.0
        self.is_free = True
        """Whether it has neither a setpoint nor a schedule, and so takes whatever is left."""
        self._month, self._month_of = 0, model.timeline.months.item
        self._buy_price, self._sell_price = profiles["buy_price"].item, profiles["sell_price"].item
        self._scheduled_kw: float | None = None
        communication = model.case.spec.communication
        self._averages = communication is not None and not communication.perfect
        self._metered_kw = 0.0

    def set_available(self, available: bool) -> None:
        super().set_available(available)
        grid = self.resource
        self.low_kw, self.high_kw = (-grid.export_max_kw, grid.import_max_kw) if available else (0.0, 0.0)

    def sense(self, step: int, hours: float) -> Report:
        if self._month_of(step) != self._month:
            self._month, self.peak_kw = self._month_of(step), 0.0
        if self.resource.scheduled:
            self._scheduled_kw = self.profiles["exchange_kw"].item(step) * self.available
        buy_price, sell_price = self._buy_price(step), self._sell_price(step)
        return Report(self.low_kw, self.high_kw, 0.0, buy_price, sell_price, self.peak_kw, self._scheduled_kw)

    def act(self, setpoints: Setpoints) -> None:
        asked_kw = setpoints.get(self.name, self._scheduled_kw)
        self.is_free = asked_kw is None
        self.setpoint_kw = asked_kw = asked_kw or 0.0
        self.power_kw = self.low_kw if asked_kw < self.low_kw else self.high_kw if asked_kw > self.high_kw else asked_kw
        if self.resource.sells_reserve:
            wanted_kw = setpoints.get(reserve_key(self.name), 0.0) * self.available
            self.reserve_kw = min(max(wanted_kw, 0.0), self.high_kw - self.power_kw)

    def record(self, hours: float) -> None:
        rise_kw, metered_kw = 0.0, self.power_kw
        if self._averages:  # late setpoints split every interval, and a meter sees only its mean
            timeline = self.model.timeline
            self._metered_kw += self.power_kw * hours / timeline.step_h
            ended = self.model.clock.now % timeline.step_ticks == 0
            metered_kw, self._metered_kw = (self._metered_kw, 0.0) if ended else (0.0, self._metered_kw)
        if metered_kw > self.peak_kw:
            rise_kw, self.peak_kw = metered_kw - self.peak_kw, metered_kw
        self.log.add([self.setpoint_kw, self.power_kw, rise_kw, self.reserve_kw])

    def spending(self, log: Mapping[str, FloatArray], stretches: Stretches) -> dict[str, FloatArray]:
        grid, hours, steps = self.resource, stretches.hours, stretches.steps
        import_kw = np.maximum(log["power_kw"], 0.0)
        costs = {
            "import": self.profiles["buy_price"][steps] * import_kw * hours,
            "export": self.profiles["sell_price"][steps] * (log["power_kw"] - import_kw) * hours,
        }
        if grid.demand_charge_per_kw:
            # Each rise of the month's peak is charged when it happens, so the table's costs add up to the bill.
            costs["demand_charge"] = grid.demand_charge_per_kw * log["peak_rise_kw"]
        if grid.sells_reserve:
            costs["reserve"] = self.profiles["reserve_price"][steps] * log["reserve_kw"] * hours
        if grid.emission_cost_per_kwh:
            costs[EMISSIONS] = grid.emission_cost_per_kwh * import_kw * hours
        return costs

    def account(self, log: Mapping[str, FloatArray], stretches: Stretches) -> Account:
        grid, power_kw, hours = self.resource, log["power_kw"], stretches.hours
        import_kw, export_kw = power_kw.clip(min=0), (-power_kw).clip(min=0)
        buy_price, sell_price = (self.profiles[key][stretches.steps] for key in ("buy_price", "sell_price"))
        account = self.power_account(log, stretches)
        account.means |= {f"{self.name}.buy_price": buy_price, f"{self.name}.sell_price": sell_price}
        account.flows_kw = {"import": import_kw, "export": export_kw}
        account.costs = self.spending(log, stretches)
        account.totals |= emission_totals(grid.emissions_g_per_kwh, stretches.integral(import_kw))
        account.totals["peak_import_kw",] = import_kw.max(initial=0)
        if grid.sells_reserve:
            account.means[reserve_key(self.name)] = log["reserve_kw"]
            if self.model.case.spec.reserve.confidence is None and not log["reserve_kw"].any():
                account.warnings.append("grid.reserve_price has no effect without reserve.confidence")
        if grid.scheduled:
            miss_kw = np.abs(power_kw - self.profiles["exchange_kw"][stretches.steps] * stretches.in_service(self.name))
            account.flows_kw["off_schedule"] = miss_kw
            if (miss_kw > TOLERANCE_KW).any():
                account.warnings.append(f"the exchange left grid.exchange_kw by {miss_kw @ hours:,.3f} kWh in all")
        return account
